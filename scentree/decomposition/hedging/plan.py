"""From paths that nearly agree to decisions that are feasible on the whole tree.

The paths' mean x̄ need not be feasible. So the first path through a node decides there, by solving
its penalised problem with all that was decided above held fixed. That may leave some other path
without a solution. Such paths are then settled first, jointly, on the subtree that they make:

    d = min Σ |x − x̄|     over the tied variables, subject to these paths' constraints
    min their expected cost, subject to the same and to Σ |x − x̄| ≤ d

The set of joint paths only grows, so this ends, at worst with the extensive form.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import is_fixed

from ...core.errors import InfeasibleError
from ...solvers.checking import Violation, model_violation, part_violation
from ...solvers.layout import members, node_objectives
from ...solvers.solution import TOLERANCE
from ...solvers.solving import run_solver
from ...solvers.temporary import held, load, minimising, without
from .path_models import variables_of
from .ranks import together

_SLACK = 1e-7
"""How far a solver's value may lie outside a bound."""

_DISTANCE_SLACK = 1e-6
"""Relative and absolute room on the least distance d, which holds only to a solver's tolerance."""


@dataclass(frozen=True)
class Decided:
    """One node's decisions by name, its own objective, and the counts of its variables."""

    values: dict[str, float]
    objective: float
    free: int
    integers: int


Plan = dict[int, Decided]


class PlanMaker:
    """Makes plans. It remembers the paths that were in trouble, as they will be again."""

    def __init__(self, engine: Any) -> None:
        self._engine = engine
        self._paths = engine.paths.paths
        self._local = {engine.paths.number_of[k]: m for k, m in engine.local_scenarios.items()}
        self._paths_through = np.bincount(self._paths.ravel())
        self._joint_paths: set[int] = set()

    def plan(self) -> Plan:
        """Return the same feasible decisions for every node on every rank."""
        means = self._means()
        while True:
            plan = self._joint_plan(means) if self._joint_paths else {}
            failed = self._complete(plan)
            if not failed:
                return plan
            if failed <= self._joint_paths:
                # Rounding errors have spoilt it, so from now on take their joint plan whole.
                self._paths_through[self._paths[list(failed)]] = len(self._paths)
            self._joint_paths |= failed

    def violation(self, plan: Plan) -> Violation:
        """Return the plan's largest violation on any path, the same on every rank."""
        found = []
        with together(self._engine.mpicomm):
            for scenario, model in self._local.items():
                for node, block in zip(self._paths[scenario], model.node.values(), strict=True):
                    load(variables_of(block), list(plan[node].values.values()))
                ours = [x for x in map(model.component, ("penalty", "risk")) if x is not None]
                total = pyo.quicksum(model.node_objective.values())
                with without(ours), minimising(model, model.objective, total):
                    found.append(model_violation(model, self._engine.settings.relax))
        worst: Violation = max(self._engine.mpicomm.allgather(max(found)))
        return worst

    def _complete(self, plan: Plan) -> set[int]:
        """Decide the open nodes, in waves of paths that share none. Return the paths that fail."""
        while wave := self._next_wave(plan):
            with together(self._engine.mpicomm):
                own = {k: self._follow(k, plan) for k in wave if k in self._local}
            found = self._of_all_ranks(own)
            failed = {scenario for scenario, decided in found.items() if decided is None}
            if failed:
                return failed
            for decided in found.values():
                plan.update(decided)
        return set()

    def _next_wave(self, plan: Plan) -> list[int]:
        """Return the first path through each open node whose ancestors are all decided."""
        first_through: dict[int, int] = {}
        for scenario, path in enumerate(self._paths.tolist()):
            if path[-1] not in plan:
                highest_open = next(node for node in path if node not in plan)
                first_through.setdefault(highest_open, scenario)
        return list(first_through.values())

    def _of_all_ranks(self, own: dict[Any, Any]) -> dict[Any, Any]:
        """Return the ranks' dicts joined."""
        joined = {}
        for of_rank in self._engine.mpicomm.allgather(own):
            joined.update(of_rank)
        return joined

    def _follow(self, scenario: int, plan: Plan) -> Plan | None:
        """Return the path's best decisions at its open nodes, or None if it has none."""
        model = self._local[scenario]
        path = self._paths[scenario].tolist()
        given: list[Any] = []
        rows: list[Any] = []
        for node, block in zip(path, model.node.values(), strict=True):
            if node in plan:
                variables = variables_of(block)
                values = list(plan[node].values.values())
                if not all(map(_allows, variables, values)):
                    return None
                load(variables, values)
                given += variables
                rows += block.component_data_objects(pyo.Constraint, active=True)
        try:
            # Another path's solve met the rows of decided nodes only to its tolerance.
            with held(given), without([row for row in rows if _is_settled(row)]):
                self._engine.solve_path(model, diagnose=0)
        except InfeasibleError:
            return None
        return {node: x for node, x in _decided(model, path).items() if node not in plan}

    def _means(self) -> dict[tuple[int, str], float]:
        """Return the paths' mean of each variable that hedging ties, by node and name."""
        means = {}
        for scenario, model in self._local.items():
            index_of = model._mpisppy_data.varid_to_nonant_index
            xbars = model._mpisppy_model.xbars
            path = self._paths[scenario].tolist()
            for node, block in zip(path, model.node.values(), strict=True):
                for name, variable in members(block, pyo.Var):
                    if id(variable) in index_of:
                        means[node, name] = xbars[index_of[id(variable)]].value
        return self._of_all_ranks(means)

    def _joint_plan(self, means: dict[tuple[int, str], float]) -> Plan:
        """Return the joint paths' decisions at the nodes that they share with any path."""
        engine = self._engine
        plan = {}
        with together(engine.mpicomm):
            if engine.cylinder_rank == 0:
                nodes = np.unique(self._paths[list(self._joint_paths)]).tolist()
                decided = self._nearest(nodes, means)
                plan = {node: decided[node] for node in nodes if self._paths_through[node] > 1}
        return dict(engine.mpicomm.bcast(plan))

    def _nearest(self, nodes: list[int], means: dict[tuple[int, str], float]) -> Plan:
        """Return the cheapest of the decisions on a subtree that are nearest to the means."""
        model = self._engine.paths.neutral_model(nodes)
        tied = [
            (variable, means[node, name])
            for node, block in zip(nodes, model.node.values(), strict=True)
            for name, variable in members(block, pyo.Var)
            if (node, name) in means
        ]
        model.apart = pyo.Var(range(len(tied)), [1, -1], bounds=(0, None))
        model.apart_is = pyo.ConstraintList()
        for k, (variable, mean) in enumerate(tied):
            model.apart_is.add(variable - mean == model.apart[k, 1] - model.apart[k, -1])
        settings = replace(self._engine.settings, time_limit=None, start=False)
        distance = pyo.quicksum(model.apart.values())
        with minimising(model, model.objective, distance):
            least = run_solver(model, settings).objective
        if tied:
            model.near = pyo.Constraint(
                expr=distance <= least * (1 + _DISTANCE_SLACK) + _DISTANCE_SLACK
            )
        run_solver(model, settings)
        return _decided(model, nodes)


def _decided(model: Any, nodes: list[int]) -> Plan:
    own = node_objectives(model).tolist()
    plan = {}
    for node, block, objective in zip(nodes, model.node.values(), own, strict=True):
        variables = dict(members(block, pyo.Var))
        free = [variable for variable in variables.values() if not variable.fixed]
        integers = [variable for variable in free if variable.is_integer()]
        values = {name: variable.value for name, variable in variables.items()}
        plan[node] = Decided(
            values=values, objective=objective, free=len(free), integers=len(integers)
        )
    return plan


def _is_settled(row: Any) -> bool:
    return is_fixed(row.body) and part_violation(row) <= TOLERANCE


def _allows(variable: Any, value: float) -> bool:
    """A solver ignores the bounds of a fixed variable, and a later node may have narrowed them."""
    low, high = (variable.value, variable.value) if variable.fixed else variable.bounds
    return (low is None or low - _SLACK <= value) and (high is None or value <= high + _SLACK)
