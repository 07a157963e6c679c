"""One step of a policy: solving a tree whose first nodes are decided and gone.

The decided nodes are a chain from the root. Their variables are held at the values taken, their
constraints are dropped, and what they earned is a constant. The step solves for the rest, and keeps
the decisions of the next nodes of the chain.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..core.checks import counted, shown
from ..core.errors import InfeasibleError, InputError, SolveError
from ..modelling.compilers import Compiler
from ..modelling.on_tree import TreeForm
from ..modelling.tidying import tidied_steps
from ..problem import Problem, arrays_of, assessed, compiler_of, tidy_of
from ..scenarios.tree import IndexedTree
from ..solvers.highs_solver import solve_with_highs
from ..solvers.layout import Place, described
from ..solvers.solution import Answer, Settings, checked_settings, relative_gap, status_for
from .pyomo_steps import Decisions, Held, PyomoSteps, SolvedStep, is_known, room

_BROKEN = 1e-4
"""A relative violation that the room given to each step's decisions cannot add up to."""


@dataclass(frozen=True)
class Trajectory:
    """How a path has gone so far, period by period.

    Attributes:
        taken: each period's decisions.
        earned: its own objective; NaN if a user told the decisions, and we did not take them.
        nodes: on a fixed tree, the nodes that the periods stood for.
        schedule: for a policy that keeps to one, its decisions in all periods.
        optimum: that of the last solve.
        proven: whether every solve proved the gap asked for.
        gap: the largest gap of those solves.
        error: why it cannot go on.
    """

    taken: tuple[Decisions, ...] = ()
    earned: tuple[float, ...] = ()
    nodes: tuple[int, ...] = ()
    schedule: tuple[Decisions, ...] = ()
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
    """Takes the steps along one path: on the program's arrays, or else in Pyomo."""

    def __init__(
        self, problem: Problem, settings: Settings, compiler: Compiler | None = None
    ) -> None:
        self.problem = problem
        self.settings = settings
        self.compiler = compiler or compiler_of(problem)
        self.kept: Any = None  # For a policy that takes its own steps, and has things to keep.
        self._in_pyomo = PyomoSteps(problem, self.compiler)

    @contextmanager
    def without_diagnosis(self) -> Iterator[None]:
        """Spare the search for why a step is infeasible, where that is no fault."""
        settings = self.settings
        self.settings = replace(settings, diagnose=0)
        try:
            yield
        finally:
            self.settings = settings

    def step(
        self, tree: IndexedTree, before: Trajectory, end: int, given: Decisions | None = None
    ) -> Trajectory:
        """Solve `tree`, whose first `end` nodes are a chain, and keep the decisions up to there.

        `given` fixes some variables of the first open node.
        """
        decisions = [*before.taken, given or {}]

        def value_of(place: Place, bounds: Any) -> float:
            return held_value(place, decisions, bounds, tree, before)

        held = Held(decisions, before.earned, value_of)
        form = self._form(tree, len(before.taken))
        if form is None:
            answer, taken, earned = self._in_pyomo.step(tree, held, end, self.settings)
        else:
            answer, taken, earned = self._on_arrays(form, held, end)
        if tidy := tidy_of(self.problem):
            taken = tidied_steps(tidy, tree, before.taken, taken, given)
        status = status_for(answer.objective, answer.bound, self.settings.gap)
        after = replace(
            before,
            taken=(*before.taken, *taken),
            earned=(*before.earned, *earned),
            optimum=answer.objective,
            proven=before.proven and status == "optimal",
            gap=max(before.gap, relative_gap(answer.objective, answer.bound)),
        )
        is_over = end == len(tree) and tree.is_leaf[-1]
        if is_over and self.compiler.may_move_costs() and not after.is_told(0):
            return self._settled(tree, after)
        return after

    def _form(self, tree: IndexedTree, decided: int) -> TreeForm | None:
        """Return the step's program as arrays, or None if it has to be built in Pyomo."""
        return arrays_of(self.problem, tree, self.settings, self.compiler, decided)

    def _settled(self, path: IndexedTree, whole: Trajectory) -> Trajectory:
        """Score a finished path anew. On a step's own tree, a later datum may have seemed known."""
        decisions = pd.DataFrame(list(whole.taken), path.index(), dtype=float)
        earned, violation, _ = assessed(self.problem, path, decisions, self.settings.relax)
        if violation.size > _BROKEN:
            raise InfeasibleError(f"the model is infeasible on this path: {violation.fault}")
        return replace(whole, earned=tuple(earned.tolist()))

    def _on_arrays(self, form: TreeForm, held: Held, end: int) -> SolvedStep:
        answer = self._solve(form, held)
        taken = []
        for node in range(form.decided, end):
            columns = form.columns_of(node)
            values = answer.values[list(columns.values())].tolist()
            taken.append(dict(zip(columns, values, strict=True)))
        earned = form.node_objectives(answer.values)[: end - form.decided]
        return SolvedStep(answer, taken, earned.tolist())

    def _solve(self, free: TreeForm, held: Held) -> Answer:
        """Earlier decisions hold only to a solver's tolerance, so a second try gives them room."""
        settings = self.settings
        places = _held_columns(free, held.decisions[-1])
        form = replace(
            free,
            lower=free.lower.copy(),
            upper=free.upper.copy(),
            integer=free.integer.copy(),
            fixed=free.fixed.copy(),
            offset=free.offset + float(np.nansum(held.earned)),
        )
        for column, place in places.items():
            value = held.value_of(place, (free.lower[column], free.upper[column]))
            form.lower[column] = form.upper[column] = value
            form.integer[column] = False
            form.fixed[column] = True
        if settings.relax or not form.integer.any():  # Presolve takes longer than a step's simplex.
            settings = replace(settings, options={"presolve": "off", **(settings.options or {})})
        inexact = [
            k for k in places if not free.fixed[k] and (settings.relax or not free.integer[k])
        ]
        if inexact:
            with suppress(InfeasibleError):
                return solve_with_highs(form, replace(settings, diagnose=0))
            leeway = room(form.lower[inexact])
            form.lower[inexact] -= leeway
            form.upper[inexact] += leeway
        return solve_with_highs(form, settings)


def _held_columns(form: TreeForm, given: Decisions) -> dict[int, Place]:
    """Return the state's columns, and those of the first open node that are `given`."""
    places = dict(enumerate(form.state))
    if given:
        for name, column in form.columns_of(form.decided).items():
            if is_known(given, name):
                places[column] = Place(form.decided, name)
    return places


def held_value(
    place: Place, held: Sequence[Decisions], bounds: Any, tree: IndexedTree, before: Trajectory
) -> float:
    """Return a decision that is taken. Fixing overrides bounds, so they are checked here."""
    node = place.node or 0
    period = tree.periods.item(0) + node
    if not is_known(held[node], place.name):
        raise InputError(
            f"past lacks {place.name} of period {period}, which the rule reads; add it to that "
            f"row, which lies {counted(len(before.taken) - node, 'period')} before today"
        )
    value = held[node][place.name]
    low, high = bounds
    is_too_low = low is not None and value < low - room(value)
    is_too_high = high is not None and value > high + room(value)
    if is_too_low or is_too_high:
        outside = f"{value:g}, outside its bounds ({low}, {high})"
        if before.is_told(node):
            raise InputError(f"past has {place.name} of period {period} as {outside}; mend it")
        raise InfeasibleError(
            f"the model is infeasible: {described(place, tree)} was decided as {outside}"
        )
    return value
