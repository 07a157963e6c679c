"""From paths that nearly agree to decisions that are feasible on the whole tree.

The first path through a node decides there, given what was decided above. If that leaves some path
without a solution, the paths in trouble are settled jointly, as near to their mean as they can be.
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


@dataclass(frozen=True)
class Decided:
    """One node's decisions by name, its own objective, and the counts of its variables."""

    values: dict[str, float]
    objective: float
    free: int
    integers: int


Plan = dict[int, Decided]


class Planner:
    """Makes plans. It remembers the paths that were in trouble, as they will be again."""

    def __init__(self, engine: Any) -> None:
        self._engine = engine
        self._paths = engine.paths.paths
        self._local = {engine.paths.number_of[k]: m for k, m in engine.local_scenarios.items()}
        self._through = np.bincount(self._paths.ravel())
        self._troubled: set[int] = set()

    def plan(self) -> Plan:
        """Return the same feasible decisions for every node on every rank."""
        wishes = self._wishes()
        while True:
            plan = self._joint_plan(wishes) if self._troubled else {}
            failed = self._complete(plan)
            if not failed:
                return plan
            if failed <= self._troubled:
                # Rounding errors have spoilt it, so from now on take their joint plan whole.
                self._through[self._paths[list(failed)]] = len(self._paths)
            self._troubled |= failed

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
        waiting = list(range(len(self._paths)))
        while waiting := [k for k in waiting if self._paths[k, -1] not in plan]:
            firsts: dict[int, int] = {}
            for k in waiting:
                firsts.setdefault(next(n for n in self._paths[k].tolist() if n not in plan), k)
            with together(self._engine.mpicomm):
                own = {k: self._follow(k, plan) for k in firsts.values() if k in self._local}
            found = {k: x for part in self._engine.mpicomm.allgather(own) for k, x in part.items()}
            if failed := {k for k, decided in found.items() if decided is None}:
                return failed
            for decided in found.values():
                plan.update(decided)
        return set()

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

    def _wishes(self) -> dict[tuple[int, str], float]:
        """Return the paths' mean of each variable that hedging ties, by node and name."""
        wishes = {}
        for scenario, model in self._local.items():
            index_of = model._mpisppy_data.varid_to_nonant_index
            for node, block in zip(
                self._paths[scenario].tolist(), model.node.values(), strict=True
            ):
                for name, variable in members(block, pyo.Var):
                    if id(variable) in index_of:
                        wishes[node, name] = model._mpisppy_model.xbars[
                            index_of[id(variable)]
                        ].value
        return {k: x for part in self._engine.mpicomm.allgather(wishes) for k, x in part.items()}

    def _joint_plan(self, wishes: dict[tuple[int, str], float]) -> Plan:
        engine = self._engine
        plan = {}
        with together(engine.mpicomm):
            if engine.cylinder_rank == 0:
                nodes = np.unique(self._paths[list(self._troubled)]).tolist()
                decided = self._nearest(nodes, wishes)
                plan = {node: decided[node] for node in nodes if self._through[node] > 1}
        return dict(engine.mpicomm.bcast(plan))

    def _nearest(self, nodes: list[int], wishes: dict[tuple[int, str], float]) -> Plan:
        model = self._engine.paths.neutral_model(nodes)
        tied = [
            (variable, wishes[node, name])
            for node, block in zip(nodes, model.node.values(), strict=True)
            for name, variable in members(block, pyo.Var)
            if (node, name) in wishes
        ]
        model.apart = pyo.Var(range(len(tied)), [1, -1], bounds=(0, None))
        model.apart_is = pyo.ConstraintList()
        for k, (variable, wish) in enumerate(tied):
            model.apart_is.add(variable - wish == model.apart[k, 1] - model.apart[k, -1])
        settings = replace(self._engine.settings, time_limit=None, start=False)
        distance = pyo.quicksum(model.apart.values())
        with minimising(model, model.objective, distance):
            least = run_solver(model, settings).objective
        if tied:
            model.near = pyo.Constraint(expr=distance <= least * (1 + 1e-6) + 1e-6)
        run_solver(model, settings)
        return _decided(model, nodes)


def _decided(model: Any, nodes: list[int]) -> Plan:
    own = node_objectives(model).tolist()
    plan = {}
    for node, block, objective in zip(nodes, model.node.values(), own, strict=True):
        variables = dict(members(block, pyo.Var))
        free = [variable.is_integer() for variable in variables.values() if not variable.fixed]
        values = {name: variable.value for name, variable in variables.items()}
        plan[node] = Decided(values=values, objective=objective, free=len(free), integers=sum(free))
    return plan


def _is_settled(row: Any) -> bool:
    return is_fixed(row.body) and part_violation(row) <= TOLERANCE


def _allows(variable: Any, value: float) -> bool:
    """A solver ignores the bounds of a fixed variable, and a later node may have narrowed them."""
    low, high = (variable.value,) * 2 if variable.fixed else variable.bounds
    return (low is None or low - _SLACK <= value) and (high is None or value <= high + _SLACK)
