"""A tree as mpi-sppy sees it: stages, named nodes, and a Pyomo model for each path.

The expected cost on the tree is Σ p(s) · f(s, x), a mean over the paths s, which is what lets them
be solved alone. CVaR is such a mean too, once its threshold u is a decision of the root:

    CVaR(f) = min over u of  Σ p(s) · [u + max(f(s, x) − u, 0) / tail]
"""

import io
from collections import Counter
from collections.abc import Callable
from contextlib import redirect_stdout
from dataclasses import replace
from importlib import import_module
from importlib.util import find_spec
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ...core.arrays import first_true
from ...core.checks import shown
from ...core.errors import InputError
from ...modelling.risk import CVaR, RiskMeasure
from ...scenarios.tree import IndexedTree
from ...solvers.layout import members, refuse_strays
from .ranks import EXTRA, no_library

Build = Callable[[IndexedTree], Any]
"""Makes the Pyomo blocks of a tree, with the mean as their objective."""

_MOST_STAGES = 400
"""mpi-sppy recurses over the stages."""

_INSTEAD = 'use method="extensive"'


def mpisppy_module(name: str) -> Any:
    """Import a module of mpi-sppy without its greeting, or say what to install."""
    if find_spec("mpisppy") is None:
        raise InputError(f"mpi-sppy is not installed; {EXTRA}")
    try:
        with redirect_stdout(io.StringIO()):
            return import_module(f"mpisppy.{name}")
    except RuntimeError as error:  # mpi-sppy does without mpi4py, but not with half of it.
        raise no_library() from error


class PathModels:
    """The scenarios of a model on `tree`. A stage runs from one period that branches to the next.

    Attributes:
        paths: each scenario's nodes, in depth-first order.
        stages: the periods of each stage; the last stage is the leaves'.
        names: the scenarios' names.
        node_names: for each scenario, the name of its node in each stage.
    """

    def __init__(self, build: Build, risk: RiskMeasure | None, tree: IndexedTree) -> None:
        _check(risk, tree)
        self._build = build
        self.risk = risk
        self.tree = tree
        paths = tree.paths()
        self.paths = paths[np.lexsort(paths.T[::-1])]
        periods = paths.shape[1]
        widths = np.bincount(tree.periods)
        forks = (1 + np.flatnonzero(np.diff(widths))).tolist() or [periods]
        if len(forks) > _MOST_STAGES:
            raise InputError(
                f"the tree branches in {len(forks)} periods, but mpi-sppy takes at most "
                f"{_MOST_STAGES}; build it with branch_at=, or {_INSTEAD}"
            )
        self.stages = [range(*span) for span in pairwise([0, *forks, periods])]
        self.names = [f"scen{k}" for k in range(len(paths))]
        self.number_of = {name: k for k, name in enumerate(self.names)}
        self.node_names = self._node_names()

    def all_node_names(self) -> list[str]:
        """Return every node's name once, depth first."""
        return list(dict.fromkeys(name for names in self.node_names for name in names))

    def model(self, name: str) -> Any:
        """Return the model of one path, with an unweighted objective and mpi-sppy's attributes."""
        if name not in self.number_of:
            raise InputError(f"there is no scenario {shown(name)}; take one of scenario_names")
        path = self.paths[self.number_of[name]]
        model = self.neutral_model(path.tolist())
        total = pyo.quicksum(model.node_objective.values())
        if risk := self.risk:
            sign = int(model.objective.sense)
            model.risk = pyo.Block()
            total = sign * risk.measure(model.risk, [sign * total], [1.0])
        model.objective.expr = total
        model.tree = replace(model.tree, probabilities=np.ones(len(path)))
        model._mpisppy_probability = float(self.tree.probabilities[path[-1]])
        model._mpisppy_node_list = self._node_list(model, self.number_of[name])
        return model

    def neutral_model(self, nodes: list[int]) -> Any:
        """Return the extensive form, without risk, on ascending `nodes` that make a subtree."""
        tree = self.tree
        place = {node: k for k, node in enumerate(nodes)}
        part = replace(
            tree,
            labels=[tree.labels[node] for node in nodes],
            parents=np.array([place.get(parent, -1) for parent in tree.parents[nodes].tolist()]),
            probabilities=tree.probabilities[nodes],
            values=tree.values[nodes],
        )
        model = self._build(part)
        refuse_strays(model)
        return model

    def _node_names(self) -> list[list[str]]:
        named: dict[tuple[str, int], str] = {}
        children: Counter[str] = Counter()
        all_names = []
        for path in self.paths.tolist():
            names = ["ROOT"]
            for stage in self.stages[1:]:
                parent = names[-1]
                node = path[stage.start] if stage else -1  # One path alone has an empty last stage.
                if (parent, node) not in named:
                    named[parent, node] = f"{parent}_{children[parent]}"
                    children[parent] += 1
                names.append(named[parent, node])
            all_names.append(names)
        return all_names

    def _node_list(self, model: Any, scenario: int) -> list[Any]:
        new_node = mpisppy_module("scenario_tree").ScenarioNode
        names = self.node_names[scenario]
        nodes = []
        parent_probability = 1.0
        # mpi-sppy divides by the number of shared variables, so there is always this one.
        model.anchor = pyo.Var(bounds=(0, 0))
        model.anchor.fix(0)
        at_root = [model.anchor]
        if self.risk and hasattr(model.risk, "threshold"):
            at_root.append(model.risk.threshold)
        for k, stage in enumerate(self.stages[:-1]):
            shared = [x for period in stage for x in variables_of(model.node[period])]
            if k == 0:
                shared += at_root
            for variable in shared:  # mpi-sppy fails on one that no solver has given a value.
                if variable.value is None and not variable.fixed:
                    variable.set_value(_within_bounds(variable), skip_validation=True)
            probability = float(self.tree.probabilities[self.paths[scenario, stage.start]])
            cost = pyo.quicksum(model.node_objective[period] for period in stage)
            parent = names[k - 1] if k else None
            nodes.append(
                new_node(
                    name=names[k],
                    cond_prob=probability / parent_probability,
                    stage=k + 1,
                    cost_expression=cost,
                    nonant_list=shared,
                    scen_model=model,
                    parent_name=parent,
                )
            )
            parent_probability = probability
        return nodes


def variables_of(block: Any) -> list[Any]:
    """Return a node's variables, in the order of a `Solution`'s columns."""
    return [variable for _, variable in members(block, pyo.Var)]


def _within_bounds(variable: Any) -> float:
    """Return the lower bound if there is one, and else 0 or a negative upper bound."""
    return float(variable.lb or min(variable.ub or 0, 0))


def _check(risk: RiskMeasure | None, tree: IndexedTree) -> None:
    if risk and type(risk) is not CVaR:
        raise InputError(
            f"mpi-sppy cannot take {type(risk).__name__}, which is no mean over the "
            f"paths; use CVaR, or {_INSTEAD}"
        )
    depths = tree.periods[tree.leaves]
    if depths.min() < depths.max():
        raise InputError(
            f"mpi-sppy needs all leaves in one period, but leaf "
            f"{shown(tree.labels[tree.leaves[depths.argmin()]])} lies in period {depths.min()} "
            f"and others in period {depths.max()}; extend it, or {_INSTEAD}"
        )
    node = first_true(tree.probabilities == 0)
    if node is not None:
        raise InputError(
            f"mpi-sppy divides by each node's probability, and that of node "
            f"{shown(tree.labels[node])} is 0; remove it from the tree, or {_INSTEAD}"
        )
