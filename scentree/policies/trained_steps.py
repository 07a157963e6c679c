"""A trained policy's steps along one path: solve today's period, with cuts for all that follows."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ..core.arrays import Floats
from ..core.errors import InputError, SolveError
from ..decomposition.engine.cuts import Cuts
from ..decomposition.engine.family import Family
from ..decomposition.engine.pipeline import Pipeline
from ..decomposition.engine.subproblem import Result, Subproblem
from ..decomposition.sddp.lattice_model import LatticeModel
from ..decomposition.sddp.today import PathPrograms, Today
from ..modelling.compilers import Compiler
from ..modelling.on_tree import TreeForm
from ..modelling.tidying import Tidy, tidied_steps
from ..solvers.checking import violation_of
from ..solvers.conflict import infeasible
from ..solvers.repair import refuse_or_warn
from ..solvers.solution import TOLERANCE, Settings, unbounded
from .pyomo_steps import is_known
from .stepping import Trajectory, held_value
from .trained_cuts import CutsAlongPath

_ONLY = np.zeros(1, dtype=np.int64)
"""The members of a family of one."""

_LEAST_DISCOUNT = 1e-280
"""Not far below this, floating-point numbers lose their digits."""


class TrainedSteps:
    """Keeps from step to step the traced model, the place on the lattice, a thread and a solver.

    The solver is cleared for each step. A basis that it kept would choose among equally good
    decisions, and a backtest would then differ from `decide`.

    Args:
        model: the problem on the lattice, as it was trained.
        cuts: by period and group, in the user's units.
        compiler: the problem as it is now.
        settings: those of each solve.
        tidy: see `Problem.choose_among_equals`.
    """

    def __init__(
        self,
        model: LatticeModel,
        cuts: Sequence[Sequence[Floats]],
        compiler: Compiler,
        settings: Settings,
        tidy: Tidy | None,
    ) -> None:
        self._model = model
        self._cuts = CutsAlongPath(model, cuts)
        self._compiler = compiler
        self._settings = settings
        self._tidy = tidy
        self._programs = PathPrograms(model, compiler)
        self._pipeline = Pipeline(1)  # Its thread ends when this object is dropped.
        options = {"time_limit": settings.time_limit or math.inf, **(settings.options or {})}
        self._setup = model.conditioning.setup(self._pipeline.stop, settings.gap / 100, options)
        self._solver = self._setup.live_solver(max(model.families, key=lambda x: x.pattern.nnz))

    def step(self, history: Floats, before: Trajectory) -> Trajectory:
        """Return `before` with the decisions of the last period of `history`."""
        today = self._programs.today(history)
        programs = today.programs
        if self._settings.relax:
            programs.integer[:] = False
        state = _state(today, before, self._compiler)
        family = self._model.family_of(programs.with_cost_unit(self._cost_unit(programs.period)))
        scaled_state = state / family.units[: len(state)]
        solve = partial(self._solve, family, self._cuts_after(history), scaled_state)
        [result] = self._pipeline.side_by_side([solve])
        if not math.isfinite(result.value):
            raise self._failure(result, today, state)

        scaled = family.cleaned(_ONLY, np.array([result.point[:-1]]))
        point = scaled[0] * family.units + 0.0
        if (family.violations(_ONLY, scaled) > TOLERANCE).any():
            self._tell_of_violation(today, point, family.units)
        point[: len(state)] = state
        earned = float(programs.cost[0] @ point + programs.constant[0])
        taken = dict(zip(programs.columns, point[len(state) :].tolist(), strict=True))
        if self._tidy:
            [taken] = tidied_steps(self._tidy, today.path, before.taken, [taken])
        return replace(before, taken=(*before.taken, taken), earned=(*before.earned, earned))

    def _cost_unit(self, period: int) -> float:
        """In this unit, every lap of a cycle has the costs of the first, and so its cuts."""
        discount = self._model.discount_since_first_lap(period)
        if discount < _LEAST_DISCOUNT:
            raise InputError(
                f"by period {period}, the rule has discounted its costs to nothing; count the "
                "periods from a later start, since whole cycles make no difference to the policy"
            )
        return self._model.unit * discount

    def _cuts_after(self, history: Floats) -> Cuts:
        """Return the cuts in the solver's units."""
        layer = self._model.layer_of(len(history) - 1)
        return Cuts(self._model.scaled_cuts(layer, self._cuts.after(history)))

    def _solve(self, family: Family, cuts: Cuts, state: Floats) -> Result:
        """As in training, far limits are left out unless they turn out to be needed."""
        relaxed = family.without_limits_past(self._setup.far)
        result = self._decide(relaxed, cuts, state)
        if relaxed is family:
            return result
        if math.isfinite(result.value):
            points = relaxed.cleaned(_ONLY, np.array([result.point[:-1]]))
            if family.allows(_ONLY, points):
                return result
        return self._decide(family, cuts, state)

    def _decide(self, family: Family, cuts: Cuts, state: Floats) -> Result:
        subproblem = Subproblem(family, cuts, self._setup, solver=self._solver)
        [result] = subproblem.decide([0], [state])
        if result.value == math.inf:  # Off the lattice, today may be all that can be saved.
            subproblem.give_way(0, state)
            [result] = subproblem.decide([0], [state])
        return result

    def _tell_of_violation(self, today: Today, point: Floats, units: Floats) -> None:
        form = today.form()
        values = _in_columns_of(form, today, point)
        sizes = _in_columns_of(form, today, units)
        refuse_or_warn(violation_of(form, values, sizes, self._settings.relax))

    def _failure(self, result: Result, today: Today, state: Floats) -> SolveError:
        if result.value == -math.inf:
            return unbounded()
        if result.value != math.inf:
            return SolveError(
                "HiGHS found no decisions; allow more time, or check the model's units"
            )
        form = today.form()
        read = slice(len(form.state))
        lower, upper, fixed = form.lower.copy(), form.upper.copy(), form.fixed.copy()
        lower[read] = upper[read] = _in_columns_of(form, today, state)
        fixed[read] = True
        held = replace(form, lower=lower, upper=upper, fixed=fixed)
        return infeasible(held, self._settings.diagnose)


def _state(today: Today, before: Trajectory, compiler: Compiler) -> Floats:
    """Return the earlier decisions that today's program takes, checked against their bounds."""
    programs = today.programs
    taken = before.taken
    if not all(is_known(taken[place.node or 0], place.name) for place in programs.incoming):
        taken = tuple(compiler.completed(today.program, today.path, taken))
    values = []
    for column, place in enumerate(programs.incoming):
        bounds = programs.lower[0, column], programs.upper[0, column]
        values.append(held_value(place, taken, bounds, today.path, before))
    return np.array(values)


def _in_columns_of(form: TreeForm, today: Today, values: Floats) -> Floats:
    """Return values by the program's columns in the order of the form's, whose state may differ."""
    incoming = today.programs.incoming
    of_state = dict(zip(incoming, values.tolist(), strict=False))
    # The form also has any variable whose coefficients are 0 today.
    idle = np.clip(0, form.lower, form.upper)
    read = [of_state.get(place, idle[column]) for column, place in enumerate(form.state)]
    return np.append(read, values[len(incoming) :])
