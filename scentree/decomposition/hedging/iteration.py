"""Solving by progressive hedging, alone or on the ranks of ``mpiexec``."""

import hashlib
import math
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from ...core.checks import counted, positive, whole_number
from ...core.errors import InputError, warn
from ...core.progress import Task, progress
from ...modelling.risk import RiskMeasure
from ...modelling.risk_objective import objective_value
from ...scenarios.tree import IndexedTree
from ...solvers.solution import (
    Settings,
    Solution,
    best_bound,
    checked_settings,
    earnings,
    relative_gap,
    status_for,
)
from ...solvers.temporary import relaxed
from .path_models import Build, PathModels, mpisppy_module
from .penalty import Penalty
from .plan import Plan, Planner
from .ranks import never_alone, together, world

_ITERATIONS = 200
_CHECK_EVERY = 5
"""A check costs two more solves of each path."""

_PATIENCE = 6
"""Checks in a row that may leave the gap as it is."""


def solve_by_hedging(
    build: Build,
    sense: str,
    risk: RiskMeasure | None,
    tree: IndexedTree,
    options: Mapping[str, Any],
) -> Solution:
    """Return the best plan and the best bound that hedging finds, the same on every rank."""
    timer = mpisppy_module("utils.sputils").tt_timer
    ranks = world()
    from .engine import Engine

    with never_alone(ranks), _silenced(timer), progress("progressive hedging") as task:
        with together(ranks):
            search = _Search(sense, tree, dict(options), task)
            paths = PathModels(build, risk, tree)
        _check_ranks(ranks, tree)
        engine = Engine(paths, search.path_settings(ranks.size), search.steer, ranks)
        try:
            return search.run(engine)
        finally:
            engine.close()


class _Search:
    """Keeps the best plan and bound, and says when to stop."""

    def __init__(self, sense: str, tree: IndexedTree, options: dict[str, Any], task: Task) -> None:
        self._iterations = whole_number("iterations", options.pop("iterations", _ITERATIONS), 1)
        rho = options.pop("rho", None)
        self._rho = None if rho is None else positive("rho", rho)
        self._settings = checked_settings(options)
        for name in ("duals", "start"):
            if getattr(self._settings, name):
                raise InputError(
                    f'method="hedging" cannot take {name}=True; use method="extensive"'
                )
        self._sense = sense
        self._tree = tree
        self._task = task
        self._sign = 1 if sense == "min" else -1
        # Both as costs, whatever the sense.
        self._cost = math.inf
        self._bound = -math.inf
        self._claimed = self._settings.bound and self._sign * self._settings.bound
        self._plan: Plan = {}
        self._idle = 0
        self._began = time.perf_counter()

    def path_settings(self, ranks: int) -> Settings:
        """The paths' own gaps add to the whole one, so they must be smaller."""
        limit = self._settings.time_limit
        share = limit and max(limit * ranks / len(self._tree.leaves), 10.0)
        return replace(self._settings, gap=self._settings.gap / 4, time_limit=share, bound=None)

    def run(self, engine: Any) -> Solution:
        built = time.perf_counter()
        models = engine.local_scenarios.values()
        variables = (x for model in models for x in model.component_data_objects(pyo.Var))
        # The penalty takes the square of a binary for the binary itself.
        with relaxed([x for x in variables if self._settings.relax and x.is_integer()]):
            engine.PH_Prep(attach_prox=False)
            self._bound = max(self._bound, self._sign * float(engine.Iter0()))
            self._penalty = Penalty(engine, self._rho)
            self._planner = Planner(engine)
            engine.iterk_loop()
        seconds = {"build": built - self._began, "solve": time.perf_counter() - built}
        objective = self._sign * self._cost
        bound = self._sign * best_bound(self._cost, self._bound, self._claimed)
        found = self._planner.violation(self._plan)
        if found.fault:
            warn(f"the decisions are not quite feasible: {found.fault}; {found.cause}")
            bound = -self._sign * math.inf
        nodes = [self._plan[node] for node in range(len(self._tree))]
        return Solution(
            status=status_for(objective, bound, self._settings.gap),
            objective=objective,
            bound=bound,
            decisions=pd.DataFrame(
                [node.values for node in nodes], self._tree.index(), dtype=float
            ),
            seconds=seconds,
            size=self._size(nodes),
            method="hedging",
            violation=found.size,
            **earnings(self._tree, np.array([node.objective for node in nodes])),
        )

    def steer(self, engine: Any) -> bool:
        done = engine._PHIter - 1
        elapsed = time.perf_counter() - self._began
        late = engine.allreduce_or(elapsed >= (self._settings.time_limit or math.inf))
        last = bool(late) or done >= self._iterations
        if done:
            self._penalty.balance()
        if last or done % _CHECK_EVERY == 0:
            self._check(engine)
        counts = self._claimed is not None and self._claimed <= self._cost
        bound = best_bound(self._cost, self._bound, self._claimed if counts else None)
        gap = relative_gap(self._cost, bound)
        self._task.note = f"{counted(done, 'iteration')}, gap {gap:.3%}"
        proven = status_for(self._cost, bound, self._settings.gap)
        return last or proven == "optimal" or (engine.integer and self._idle >= _PATIENCE)

    def _check(self, engine: Any) -> None:
        before = self._cost - self._bound
        with engine.aside():
            plan = self._planner.plan()
            self._bound = max(self._bound, self._sign * engine.lagrangian_bound())
        own = np.array([plan[node].objective for node in range(len(self._tree))])
        with together(engine.mpicomm):
            cost = self._sign * objective_value(engine.paths.risk, self._sense, self._tree, own)
        cost = engine.mpicomm.bcast(cost)  # Ranks that differed by a rounding error would part.
        if cost < self._cost:
            self._cost = cost
            self._plan = plan
        self._idle = 0 if self._cost - self._bound < 0.99 * before else self._idle + 1

    def _size(self, nodes: list[Any]) -> dict[str, int]:
        integers = 0 if self._settings.relax else sum(node.integers for node in nodes)
        return {"binaries": integers, "continuous": sum(node.free for node in nodes) - integers}


def _check_ranks(ranks: Any, tree: IndexedTree) -> None:
    arrays = (tree.parents, tree.probabilities, tree.values)
    digests = ranks.allgather(hashlib.sha256(b"".join(x.tobytes() for x in arrays)).digest())
    with together(ranks):
        if len(set(digests)) > 1:
            raise InputError("the ranks hold different trees; read one file, or use one seed")
        if ranks.size > len(tree.leaves):
            raise InputError(
                f"there are {ranks.size} ranks for {counted(len(tree.leaves), 'scenario')}, but "
                f"mpi-sppy needs a scenario for each; start at most {len(tree.leaves)}"
            )


@contextmanager
def _silenced(timer: Any) -> Iterator[None]:
    """mpi-sppy prints its steps through one timer."""
    stream = timer.ostream
    timer.ostream = None
    try:
        yield
    finally:
        timer.ostream = stream
