"""A policy's steps for a model that has no program, and so is built in Pyomo.

The blocks of the decided periods are kept from step to step, with their constraints switched off.
Each step adds the blocks of its own future, fixes the decided variables, solves, and takes that
future away again.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias

import pyomo.environ as pyo
from pyomo.core.expr.visitor import identify_variables

from ..core.errors import InfeasibleError
from ..modelling.blocks import add_nodes, empty_model, same_state, set_objective, state_of
from ..modelling.compilers import Compiler
from ..problem import Problem, overrides, warn_if_untraced
from ..scenarios.tree import IndexedTree
from ..solvers.layout import Place, members, refuse_strays
from ..solvers.solution import Answer, Settings
from ..solvers.solving import run_solver

Decisions: TypeAlias = Mapping[str, float]
"""One node's variables, by the names of a solution's columns."""

_ABSOLUTE = 1e-6
_RELATIVE = 1e-7
"""How far a solver's value may lie from an exactly feasible one. CBC writes eight digits."""


class Held(NamedTuple):
    """What a step must leave as it is.

    Attributes:
        decisions: those of each decided period, and last any that are given for the first open one.
        earned: each decided period's own objective; NaN if a user told its decisions.
        value_of: returns a held variable's value, given its place and its bounds, or raises.
    """

    decisions: Sequence[Decisions]
    earned: Sequence[float]
    value_of: Callable[[Place, Any], float]

    def is_told(self, period: int) -> bool:
        """Whether a period's decisions are a user's word."""
        return period < len(self.earned) and math.isnan(self.earned[period])


class SolvedStep(NamedTuple):
    """A solve, with the decisions and the own objective of each period that it settles."""

    answer: Answer
    taken: list[dict[str, float]]
    earned: list[float]


def is_known(decisions: Decisions, name: str) -> bool:
    """Return whether there is a value under this name."""
    return not math.isnan(decisions.get(name, math.nan))


def room(size: Any) -> Any:
    """Return how far from its true value a decision of this size may have been reported."""
    return _ABSOLUTE + _RELATIVE * abs(size)


class PyomoSteps:
    """Takes the steps along one path."""

    def __init__(self, problem: Problem, compiler: Compiler) -> None:
        self._problem = problem
        self._compiler = compiler
        self._kept: Any = None

    def step(self, tree: IndexedTree, held: Held, end: int, settings: Settings) -> SolvedStep:
        """Solve `tree`, whose first `end` nodes are a chain, and settle those that are open."""
        done = len(held.earned)
        model, can_be_kept = self._grown(tree, held, end)
        variables = (x for node in range(end) for _, x in members(model.node[node], pyo.Var))
        initial = [(variable, variable.value) for variable in variables]
        step = SolvedStep(
            answer=self._solve(model, held, settings),
            taken=[_values(model.node[node]) for node in range(done, end)],
            earned=[float(pyo.value(model.node_objective[node])) for node in range(done, end)],
        )
        for variable, value in initial:  # A later node's rule may read them.
            variable.set_value(value, skip_validation=True)
        if can_be_kept:
            self._kept = _pruned(model, done, end)
        return step

    def _grown(self, tree: IndexedTree, held: Held, end: int) -> tuple[Any, bool]:
        """Return the model of `tree`, and whether its first `end` blocks can serve again."""
        problem = self._problem
        done = len(held.earned)
        model = self._kept
        self._kept = None
        if overrides(problem, "extensive_form"):
            model = problem.extensive_form(tree)
            can_be_kept = False
            if held.is_told(0):
                _retire(model, range(done))
        else:
            problem.check_tree(tree)
            rule = self._compiler.rule_on(tree)
            if model is None or len(model.node) != done:
                model = empty_model(pyo.Any)
                add_nodes(model, rule, tree, range(done))
                _retire(model, range(done))
            add_nodes(model, rule, tree, range(done, end))
            state = _state(model, end)
            add_nodes(model, rule, tree, range(end, len(tree)))
            # What a future that may not come has asked of an earlier block must not outlast it.
            can_be_kept = same_state(state, _state(model, end))
            set_objective(model, problem.sense, problem.risk)
            warn_if_untraced(problem, self._compiler)
        refuse_strays(model)
        for node, earned in enumerate(held.earned):
            model.node_objective[node] = 0.0 if math.isnan(earned) else earned
        return model, can_be_kept

    def _solve(self, model: Any, held: Held, settings: Settings) -> Answer:
        """Earlier decisions hold only to a solver's tolerance, so a second try gives them room."""
        fixed = _fix_held(model, held)
        domains = [(variable.domain, variable.lower, variable.upper) for variable in fixed]
        try:
            if fixed:
                with suppress(InfeasibleError):
                    return run_solver(model, replace(settings, diagnose=0))
                blocks = [model.node[node] for node, own in enumerate(held.decisions) if own]
                _loosen(blocks, fixed, settings.relax)
            return run_solver(model, settings)
        finally:
            for variable, (domain, lower, upper) in zip(fixed, domains, strict=True):
                variable.unfix()
                variable.domain = domain
                variable.bounds = lower, upper


def _fix_held(model: Any, held: Held) -> list[Any]:
    """Fix the held variables, and return those that the rule had not fixed itself."""
    in_use: set[int] | None = None
    fixed = []
    for node, decisions in enumerate(held.decisions):
        for name, variable in members(model.node[node], pyo.Var):
            if not is_known(decisions, name):
                if variable.fixed or not held.is_told(node):
                    continue
                if in_use is None:
                    in_use = _variables_in_use(model)
                if id(variable) not in in_use:  # A user need only tell what is read.
                    continue
            bounds = (variable.value, variable.value) if variable.fixed else variable.bounds
            value = held.value_of(Place(node, name), bounds)
            if not variable.fixed:
                variable.fix(value, skip_validation=True)
                fixed.append(variable)
    return fixed


def _values(block: Any) -> dict[str, float]:
    variables = members(block, pyo.Var)
    return {name: math.nan if x.value is None else float(x.value) for name, x in variables}


def _state(model: Any, end: int) -> list[Any]:
    shared = [
        x
        for x in model.component_map().values()
        if x is not model.node and x is not model.node_objective
    ]
    blocks = [model.node[k] for k in range(end)]
    own = (x for block in blocks for x in block.component_map().values())
    plain = (x for block in blocks for name, x in vars(block).items() if name[0] != "_")
    return [*state_of([*shared, *own]), *plain]


def _retire(model: Any, nodes: range) -> None:
    for node in nodes:
        for _, constraint in members(model.node[node], pyo.Constraint):
            constraint.deactivate()


def _pruned(model: Any, done: int, end: int) -> Any:
    _retire(model, range(done, end))
    for node in range(end, len(model.node)):
        del model.node[node], model.node_objective[node]
    model.del_component("objective")
    model.del_component("risk")
    return model


def _variables_in_use(model: Any) -> set[int]:
    parts = model.component_data_objects((pyo.Constraint, pyo.Objective), active=True)
    return {id(variable) for part in parts for variable in identify_variables(part.expr)}


def _loosen(blocks: list[Any], fixed: list[Any], relax: bool) -> None:
    """Drop the constraints that hold but for rounding, and give the fixed variables room."""
    for constraint in (x for b in blocks for x in b.component_data_objects(pyo.Constraint, True)):
        variables = list(identify_variables(constraint.body))
        if all(variable.fixed for variable in variables):
            # Rounding an integer moves a big-M constraint by far more than the tolerance.
            size = max((abs(variable.value) for variable in variables), default=0.0)
            if min(constraint.lslack(), constraint.uslack()) >= -100 * room(size):
                constraint.deactivate()
    for variable in fixed:
        if variable.is_continuous() or relax:
            value = variable.value
            variable.unfix()
            variable.domain = pyo.Reals
            variable.bounds = value - room(value), value + room(value)
