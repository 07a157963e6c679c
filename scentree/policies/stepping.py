"""One step of a policy: solving a tree whose first nodes are decided and gone."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.visitor import identify_variables

from ..core.checks import shown
from ..core.errors import InfeasibleError, InputError, SolveError
from ..modelling.blocks import add_nodes, empty_model, same_state, set_objective, state_of
from ..modelling.on_tree import TreeForm
from ..modelling.tidying import tidied_steps
from ..problem import Problem, arrays_of, compiler_of, overrides, tidy_of, warn_if_untraced
from ..scenarios.tree import IndexedTree
from ..solvers.highs_solver import solve_with_highs
from ..solvers.layout import Place, described, members, refuse_strays
from ..solvers.solution import Answer, Settings, checked_settings, relative_gap, status_for
from ..solvers.solving import run_solver

Decisions: TypeAlias = Mapping[str, float]
"""One node's variables, by the names of a solution's columns."""

_ABSOLUTE, _RELATIVE = 1e-6, 1e-7
"""How far a solver's value may lie from an exactly feasible one. CBC writes eight digits."""


@dataclass(frozen=True)
class Trajectory:
    """How a path has gone so far, period by period.

    Attributes:
        taken: each period's decisions.
        earned: its own objective; NaN if a user told the decisions, and we did not take them.
        nodes: on a fixed tree, the nodes that the periods stood for.
        optimum: that of the last solve.
        proven: whether every solve proved the gap asked for.
        gap: the largest gap of those solves.
        error: why it cannot go on.
    """

    taken: tuple[Decisions, ...] = ()
    earned: tuple[float, ...] = ()
    nodes: tuple[int, ...] = ()
    optimum: float = math.nan
    proven: bool = True
    gap: float = 0.0
    error: SolveError | None = None

    def is_told(self, period: int) -> bool:
        """Whether a period's decisions are a user's word."""
        return period < len(self.earned) and math.isnan(self.earned[period])


def step_settings(options: Mapping[str, Any], study: str) -> Settings:
    """Return the settings of each solve, or refuse options that `study` cannot follow."""
    plain = dict(options)
    method = plain.pop("method", "extensive")
    if method not in ("extensive", "auto"):
        raise InputError(
            f"{study} fixes decisions in the extensive form, so it cannot take "
            f"method={shown(method)}; leave that out"
        )
    if plain.get("bound") is not None:
        raise InputError(f"{study} solves many models, and no one bound= holds for them all")
    return checked_settings(plain)


class Stepper:
    """Takes the steps along one path.

    Of the past, a traced rule needs only the values of its state. For any other rule the past's
    Pyomo blocks are kept from step to step, with their variables fixed.
    """

    def __init__(self, problem: Problem, settings: Settings) -> None:
        self.problem, self.settings = problem, settings
        self.compiler = compiler_of(problem)
        self._model: Any = None

    def step(
        self, tree: IndexedTree, before: Trajectory, end: int, given: Decisions | None = None
    ) -> Trajectory:
        """Solve `tree`, whose first `end` nodes are a chain, and keep the decisions up to there.

        `given` fixes some variables of the first open node.
        """
        held, done = [*before.taken, given or {}], len(before.taken)
        if form := arrays_of(self.problem, tree, self.settings, self.compiler, done):
            answer = self._solve_arrays(form, before, held)
            columns = [form.columns_of(node) for node in range(done, end)]
            taken = [
                dict(zip(x, answer.values[[*x.values()]].tolist(), strict=True)) for x in columns
            ]
            earned = form.node_objectives(answer.values)[: end - done].tolist()
        else:
            model, undisturbed = self._grown(tree, done, end, before)
            kept = (x for node in range(end) for _, x in members(model.node[node], pyo.Var))
            initial = [(x, x.value) for x in kept]
            answer = self._solve_model(model, before, held)
            blocks = (members(model.node[node], pyo.Var) for node in range(done, end))
            taken = [{name: _value(x) for name, x in block} for block in blocks]
            earned = [float(pyo.value(model.node_objective[node])) for node in range(done, end)]
            for variable, value in initial:  # A later node's rule may read them.
                variable.set_value(value, skip_validation=True)
            self._model = _pruned(model, done, end) if undisturbed else None
        if tidy := tidy_of(self.problem):
            taken = tidied_steps(tidy, tree, before.taken, taken, given)
        proof = answer.objective, answer.bound
        return replace(
            before,
            taken=(*before.taken, *taken),
            earned=(*before.earned, *earned),
            optimum=answer.objective,
            proven=before.proven and status_for(*proof, self.settings.gap) == "optimal",
            gap=max(before.gap, relative_gap(*proof)),
        )

    def _solve_arrays(self, form: TreeForm, before: Trajectory, held: list[Decisions]) -> Answer:
        """Earlier decisions hold only to a solver's tolerance, so a second try gives them room."""
        places = dict(enumerate(form.state))
        given = form.columns_of(form.decided).items() if held[-1] else ()
        places |= {k: Place(form.decided, x) for x, k in given if _known(held[-1], x)}
        lower, upper = form.lower.copy(), form.upper.copy()
        integer, fixed = form.integer.copy(), form.fixed.copy()
        for k, place in places.items():
            value = held_value(place, held, (lower[k], upper[k]), form.tree, before)
            lower[k], upper[k], integer[k], fixed[k] = value, value, False, True
        loose = [
            k for k in places if not form.fixed[k] and (self.settings.relax or not form.integer[k])
        ]
        offset = form.offset + float(np.nansum(before.earned))
        form = replace(form, lower=lower, upper=upper, integer=integer, fixed=fixed, offset=offset)
        settings = self.settings
        if settings.relax or not integer.any():  # Presolve takes longer than a step's simplex.
            settings = replace(settings, options={"presolve": "off", **(settings.options or {})})
        if loose:
            with suppress(InfeasibleError):
                return solve_with_highs(form, replace(settings, diagnose=0))
            room = _room(lower[loose])
            lower[loose], upper[loose] = lower[loose] - room, upper[loose] + room
        return solve_with_highs(form, settings)

    def _grown(
        self, tree: IndexedTree, done: int, end: int, before: Trajectory
    ) -> tuple[Any, bool]:
        """Return the model of `tree`, and whether its first `end` blocks can serve again."""
        problem, model, self._model = self.problem, self._model, None
        if overrides(problem, "extensive_form"):
            model, undisturbed = problem.extensive_form(tree), False
            _retire(model, range(done if before.is_told(0) else 0))
        else:
            problem.check_tree(tree)
            rule = self.compiler.rule_on(tree)
            if model is None or len(model.node) != done:
                model = empty_model(pyo.Any)
                add_nodes(model, rule, tree, range(done))
                _retire(model, range(done))
            add_nodes(model, rule, tree, range(done, end))
            state = _state(model, end)
            add_nodes(model, rule, tree, range(end, len(tree)))
            # What a future that may not come has asked of an earlier block must not outlast it.
            undisturbed = same_state(state, _state(model, end))
            set_objective(model, problem.sense, problem.risk)
            warn_if_untraced(problem, self.compiler)
        refuse_strays(model)
        for node, earned in enumerate(before.earned):
            model.node_objective[node] = 0.0 if math.isnan(earned) else earned
        return model, undisturbed

    def _solve_model(self, model: Any, before: Trajectory, held: list[Decisions]) -> Answer:
        fixed, read = [], None
        for node, decisions in enumerate(held):
            for name, variable in members(model.node[node], pyo.Var):
                if not _known(decisions, name):
                    if variable.fixed or not before.is_told(node):
                        continue
                    read = _variables_in_use(model) if read is None else read
                    if id(variable) not in read:
                        continue
                bounds = (variable.value,) * 2 if variable.fixed else variable.bounds
                value = held_value(Place(node, name), held, bounds, model.tree, before)
                if not variable.fixed:
                    variable.fix(value, skip_validation=True)
                    fixed.append(variable)
        domains = [(x.domain, x.lower, x.upper) for x in fixed]
        try:
            if fixed:
                with suppress(InfeasibleError):
                    return run_solver(model, replace(self.settings, diagnose=0))
                _loosen(
                    [model.node[k] for k, x in enumerate(held) if x], fixed, self.settings.relax
                )
            return run_solver(model, self.settings)
        finally:
            for variable, (domain, *bounds) in zip(fixed, domains, strict=True):
                variable.fixed, variable.domain, variable.bounds = False, domain, bounds


def held_value(
    place: Place, held: list[Decisions], bounds: Any, tree: IndexedTree, before: Trajectory
) -> float:
    """Return a decision that is taken. Fixing overrides bounds, so they are checked here."""
    node, (low, high) = place.node or 0, bounds
    if not _known(held[node], place.name):
        raise InputError(
            f"past lacks {place.name} of period {node}, which the rule reads; add it to that row"
        )
    value = held[node][place.name]
    if (low is not None and value < low - _room(value)) or (
        high is not None and value > high + _room(value)
    ):
        outside = f"{value:g}, outside its bounds ({low}, {high})"
        if before.is_told(node):
            raise InputError(f"past has {place.name} of period {node} as {outside}; mend it")
        raise InfeasibleError(
            f"the model is infeasible: {described(place, tree)} was decided as {outside}"
        )
    return value


def _known(decisions: Decisions, name: str) -> bool:
    return not math.isnan(decisions.get(name, math.nan))


def _value(variable: Any) -> float:
    return math.nan if variable.value is None else float(variable.value)


def _room(size: Any) -> Any:
    return _ABSOLUTE + _RELATIVE * abs(size)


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
            if min(constraint.lslack(), constraint.uslack()) >= -100 * _room(size):
                constraint.deactivate()
    for variable in fixed:
        if variable.is_continuous() or relax:
            value, room = variable.value, _room(variable.value)
            variable.unfix()
            variable.domain, variable.bounds = pyo.Reals, (value - room, value + room)
