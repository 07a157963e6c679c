"""Solving by progressive hedging, alone or on the ranks of ``mpiexec``.

Each path s, of probability p(s) and cost f(s, x), gets its own copy x(s) of the decisions.
The copies of the paths through a node must agree there: they are *tied*. The paths are first solved
alone, with the weights w = 0. Each iteration then does this:

    x̄    = the mean of x(s) over the paths through each node
    w(s) = w(s) + ρ · (x(s) − x̄)
    x(s) = argmin  f(s, x) + w(s) · x + ρ/2 · ‖x − x̄‖²

The weights have the mean 0 at each node, so they add nothing to the cost of a plan whose copies
agree. Hence, with integers too,

    Σ p(s) · min [f(s, x) + w(s) · x]  ≤  the optimum  ≤  the cost of any feasible plan.

mpi-sppy runs the iteration (`engine`), with our choice of ρ (`penalty`). This file works out both
sides every few iterations, with a plan made from x̄ (`plan`), and stops once they are close.

The method is that of Rockafellar and Wets (1991).
"""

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
from .plan import Decided, Plan, PlanMaker
from .ranks import never_alone, together, world

_ITERATIONS = 200
_CHECK_EVERY = 5
"""A check costs two more solves of each path."""

_PATIENCE = 6
"""Checks in a row that may leave the gap as it is. Only with integers may it never close."""

_NARROWER = 0.99
"""A check counts as progress if it leaves less than this share of the gap."""

_PATH_GAP_SHARE = 0.25
"""The paths' own gaps add to the whole one, so they must be smaller."""

_LEAST_PATH_SECONDS = 10.0
"""Under a time limit, a path still needs time to find some solution."""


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
            hedging = _Hedging(sense, tree, dict(options), task)
            paths = PathModels(build, risk, tree)
        _check_ranks(ranks, tree)
        engine = Engine(paths, hedging.path_settings(ranks.size), hedging.steer, ranks)
        try:
            return hedging.run(engine)
        finally:
            engine.close()


class _Hedging:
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
        # These three are costs, whatever the sense.
        self._cost = math.inf
        self._bound = -math.inf
        given = self._settings.bound
        self._users_bound = None if given is None else self._sign * given
        self._plan: Plan = {}
        self._idle_checks = 0
        self._began = time.perf_counter()

    def path_settings(self, ranks: int) -> Settings:
        """Return the settings of one path's solve, with its share of the gap and of the time."""
        seconds = self._settings.time_limit
        if seconds is not None:
            seconds = max(seconds * ranks / len(self._tree.leaves), _LEAST_PATH_SECONDS)
        gap = _PATH_GAP_SHARE * self._settings.gap
        return replace(self._settings, gap=gap, time_limit=seconds, bound=None)

    def run(self, engine: Any) -> Solution:
        """Iterate until `steer` says to stop, and return the best plan, checked."""
        built = time.perf_counter()
        models = engine.local_scenarios.values()
        variables = (x for model in models for x in model.component_data_objects(pyo.Var))
        # The penalty takes the square of a binary for the binary itself.
        with relaxed([x for x in variables if self._settings.relax and x.is_integer()]):
            engine.PH_Prep(attach_prox=False)
            # With w = 0, the bound is the mean of the paths solved alone.
            self._bound = max(self._bound, self._sign * float(engine.Iter0()))
            self._penalty = Penalty(engine, self._rho)
            self._plan_maker = PlanMaker(engine)
            engine.iterk_loop()
        seconds = {"build": built - self._began, "solve": time.perf_counter() - built}
        objective = self._sign * self._cost
        bound = self._sign * best_bound(self._cost, self._bound, self._users_bound)
        violation = self._plan_maker.violation(self._plan)
        if violation.fault:
            warn(f"the decisions are not quite feasible: {violation.fault}; {violation.cause}")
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
            violation=violation.size,
            **earnings(self._tree, np.array([node.objective for node in nodes])),
        )

    def steer(self, engine: Any) -> bool:
        """Adjust ρ before an iteration, check at times, and return whether to stop."""
        done = engine._PHIter - 1
        elapsed = time.perf_counter() - self._began
        is_late = engine.allreduce_or(elapsed >= (self._settings.time_limit or math.inf))
        is_last = bool(is_late) or done >= self._iterations
        if done:
            self._penalty.balance()
        if is_last or done % _CHECK_EVERY == 0:
            self._check(engine)
        users_bound = self._users_bound
        if users_bound is not None and users_bound > self._cost:
            users_bound = None  # It is refuted, of which `run` warns once.
        bound = best_bound(self._cost, self._bound, users_bound)
        gap = relative_gap(self._cost, bound)
        self._task.note = f"{counted(done, 'iteration')}, gap {gap:.3%}"
        is_proven = status_for(self._cost, bound, self._settings.gap) == "optimal"
        is_stalled = engine.has_integers and self._idle_checks >= _PATIENCE
        return is_last or is_proven or is_stalled

    def _check(self, engine: Any) -> None:
        """Make a plan and a bound, and keep each if it is the best so far."""
        gap_before = self._cost - self._bound
        with engine.aside():
            plan = self._plan_maker.plan()
            self._bound = max(self._bound, self._sign * engine.lagrangian_bound())
        own = np.array([plan[node].objective for node in range(len(self._tree))])
        with together(engine.mpicomm):
            cost = self._sign * objective_value(engine.paths.risk, self._sense, self._tree, own)
        cost = engine.mpicomm.bcast(cost)  # Ranks that differed by a rounding error would part.
        if cost < self._cost:
            self._cost = cost
            self._plan = plan
        if self._cost - self._bound < _NARROWER * gap_before:
            self._idle_checks = 0
        else:
            self._idle_checks += 1

    def _size(self, nodes: list[Decided]) -> dict[str, int]:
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
