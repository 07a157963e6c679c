"""Getting an answer that passes its check from any solver, or saying why there is none."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ..core.arrays import Floats
from ..core.errors import InfeasibleError, SolveError, UnboundedError, warn
from .checking import RESCALE, Violation, checked, rough_big_m, violation_of, widest_row
from .conflict import infeasible
from .families import cutoff_among, family_of, in_units
from .matrix_form import INFINITE, MatrixForm, refuse_bad_numbers, warn_of_scale
from .scaling import Units, column_sizes, is_well_scaled, units_for, with_mild_squares
from .solution import TOLERANCE, Answer, NumericalError, Settings, status_for

Solver = Callable[[MatrixForm, Settings, bool], Answer]
"""One solve, with tight tolerances if the flag is set. Its duals are None if it has none."""

_USABLE = 1e-3
"""The largest violation with which decisions are still returned."""


def checked_answer(
    form: MatrixForm, settings: Settings, solver: Solver, scale_first: bool = False
) -> Answer:
    """Return the values of the columns, and if asked the duals of the rows; or raise."""
    refuse_bad_numbers(form)
    if not settings.duals or settings.relax or not form.integer.any():
        return _Attempts(form, settings, solver, scale_first).answer()
    found = _Attempts(form, replace(settings, duals=False), solver, scale_first).answer()
    rest = _Attempts(_held(form, found), _for_the_rest(settings), solver, scale_first)
    return found.priced(rest.answer())


def unproven(answer: Answer, found: Violation) -> Answer:
    """Return an answer that failed its check, with a warning and no bound; or raise."""
    refuse_or_warn(found)
    return replace(answer, bound=math.inf if answer.maximise else -math.inf)


def refuse_or_warn(found: Violation) -> None:
    """Tell of a fault, if there is one that nothing more can mend."""
    if not found.size <= _USABLE:
        raise SolveError(f"the solver found no decisions that hold: {found.fault}; {found.cause}")
    doubt = "not quite feasible" if found.size > TOLERANCE else "feasible, but may not be optimal"
    if found.fault:
        warn(f"the decisions are {doubt}: {found.fault}; {found.cause}")


def _false_bound(claim: Answer, better: Answer) -> str:
    return f"the bound {claim.bound:.10g} is false, since a solution has {better.objective:.10g}"


def _held(form: MatrixForm, answer: Answer) -> MatrixForm:
    lower, upper = (np.where(form.integer, answer.values, x) for x in (form.lower, form.upper))
    return replace(form, lower=lower, upper=upper)


def _for_the_rest(settings: Settings) -> Settings:
    return replace(settings, time_limit=None, relax=True, start=False)


class _Attempts:
    """Solves in one set of units after another, and keeps the best of the answers that fail."""

    def __init__(
        self, form: MatrixForm, settings: Settings, solver: Solver, scale_first: bool
    ) -> None:
        self._began = time.perf_counter()
        self._form = form
        self._settings = settings
        self._solver = solver
        self._sign = -1 if form.maximise else 1
        self._scale_first = scale_first
        self._family = family_of(settings.solver)
        self._whole = not settings.relax and bool(form.integer.any())
        self._trusted = not scale_first and is_well_scaled(form)
        if self._trusted and self._whole:
            self._trusted = rough_big_m(form) <= self._family.big_m[0]
        self._failed: list[tuple[Answer, Violation]] = []
        self._errors: list[SolveError] = []

    @cached_property
    def _sizes(self) -> Floats:
        return column_sizes(self._form)

    @cached_property
    def _typical(self) -> Floats:
        return np.ones(len(self._form.cost)) if self._trusted else self._sizes

    @cached_property
    def _units(self) -> Units:
        return units_for(self._form, self._sizes)

    @cached_property
    def _widest(self) -> tuple[float, Violation]:
        if self._trusted or not self._whole:
            return 0.0, Violation(0.0)
        return widest_row(self._form, self._typical)

    @property
    def _too_wide(self) -> Violation | None:
        """A row whose big M leaves no search worth trusting."""
        return self._widest[1] if self._widest[0] > self._family.big_m[1] else None

    def answer(self) -> Answer:
        """Return the first answer that passes."""
        settings = self._settings
        deadline = self._began + (self._settings.time_limit or math.inf)
        for count, (units, tight) in enumerate(self._plans()):
            if count and settings.time_limit:
                left = deadline - time.perf_counter()
                if left <= 0:
                    break
                settings = replace(settings, time_limit=left)
            try:
                if answer := self._attempt(units, settings, tight):
                    return self._timed(answer)
            except SolveError as error:
                self._errors.append(error)
                if self._trusted and not count and not isinstance(error, NumericalError):
                    raise self._explained(error) from error.__cause__
                if isinstance(error, UnboundedError) and self._has_ray():
                    # That counts only if there is a solution at all; else this raises.
                    aimless = replace(self._form, cost=0 * self._form.cost, hessian=None)
                    plain = replace(settings, duals=False, bound=None)
                    _Attempts(aimless, plain, self._solver, self._scale_first).answer()
                    raise
        return self._timed(self._last_resort())

    def _plans(self) -> Iterator[tuple[Units | None, bool]]:
        """Yield the units of each attempt, None for the user's, and whether it is to be tight."""
        form = self._form
        has_duals = self._family.duals
        # An LP's duals show whether it needs other units, which take time to find.
        if self._trusted or (has_duals and not self._whole and form.hessian is None):
            yield None, False
        if not self._trusted:
            if not self._too_wide:
                warn_of_scale(form, self._units.scaled(form).matrix.data)
            if not self._scale_first and self._widest[0] <= self._family.big_m[0]:
                yield units_for(form, self._sizes, sparing=True), False
        yield self._units, True
        if form.hessian is not None:
            yield units_for(form, with_mild_squares(form, self._sizes)), True
        yield units_for(form, column_sizes(form, ceilings=True)), True
        yield None, True

    def _attempt(self, units: Units | None, settings: Settings, tight: bool) -> Answer | None:
        claimed = self._solved(self._form, units, settings, tight)
        if not self._trusted and not units and not tight and claimed.duals is not None:
            answer, found = checked(self._form, claimed, None, settings.relax, 0.0)
            if not found.fault:
                return answer
        answer, found = checked(self._form, claimed, self._typical, settings.relax, settings.gap)
        if self._whole and (found.fault or not self._trusted):
            proven = status_for(claimed.objective, claimed.bound, settings.gap) == "optimal"
            answer, found = self._with_integers_held(answer, found, units, proven)
        feasible = (x for x, _ in self._failed if x.violation <= TOLERANCE)
        if not found.fault and (better := [x for x in feasible if self._refutes(x, answer)]):
            found = found._replace(fault=_false_bound(answer, better[0]))
        if not found.fault and not self._too_wide:
            return answer
        self._failed.append((answer, found if found.fault else self._too_wide or found))
        return None

    def _solved(
        self, form: MatrixForm, units: Units | None, settings: Settings, tight: bool
    ) -> Answer:
        if units is None or (scaled := units.scaled(form)) is form:
            return self._solver(form, settings, tight)
        own = replace(
            settings,
            bound=settings.bound and settings.bound / units.objective,
            options=in_units(settings.options, 1 / units.objective),
        )
        return units.restored(self._solver(scaled, own, tight))

    def _with_integers_held(
        self, answer: Answer, found: Violation, units: Units | None, proven: bool
    ) -> tuple[Answer, Violation]:
        """Solve for the other variables, which mends what rounding broke and tests the bound."""
        gap = self._settings.gap
        held = _held(self._form, answer)
        try:
            rest = self._solved(held, units, _for_the_rest(self._settings), True)
        except SolveError:
            return answer, found
        rest, flaw = checked(held, rest, self._typical, True, gap)
        if flaw.size > TOLERANCE:
            return answer, found
        mended = replace(answer, objective=rest.objective, values=rest.values, violation=flaw.size)
        if flaw.fault or self._refutes(rest, answer):
            return mended, flaw._replace(fault=flaw.fault or _false_bound(answer, rest))
        if not found.fault:
            return answer, found
        if abs(rest.objective - answer.objective) <= TOLERANCE * abs(rest.objective):
            return replace(mended, bound=answer.bound + rest.objective - answer.objective), flaw
        # A search that stopped early proved nothing, so it has nothing to lose.
        lost = status_for(rest.objective, answer.bound, gap) != "optimal" and proven
        return mended, found._replace(size=flaw.size) if lost else flaw

    def _refutes(self, feasible: Answer, other: Answer) -> bool:
        lead = self._sign * (other.bound - feasible.objective)
        terms = float(np.abs(self._form.cost) @ np.abs(feasible.values))
        least = 0.1 if self._trusted else 0.1 * self._units.objective
        return lead > 10 * TOLERANCE * max(terms, abs(feasible.objective), least)

    def _has_ray(self) -> bool:
        """Return whether some direction improves the objective and never meets a limit."""
        form = self._units.scaled(self._form)
        matrix = form.matrix
        sides = (form.row_lower, form.row_upper)
        if form.hessian is not None:
            lengths = abs(form.hessian).sum(axis=1)
            flat = sparse.diags_array(1 / np.where(lengths, lengths, 1)) @ form.hessian
            matrix = sparse.csr_array(sparse.vstack([matrix, flat]))
            sides = np.append(sides[0], 0 * lengths), np.append(sides[1], 0 * lengths)
        cone = replace(
            form,
            offset=0.0,
            hessian=None,
            matrix=matrix,
            row_lower=np.where(np.isinf(sides[0]), -np.inf, 0),
            row_upper=np.where(np.isinf(sides[1]), np.inf, 0),
            lower=-1.0 * np.isinf(form.lower),
            upper=1.0 * np.isinf(form.upper),
        )
        with suppress(SolveError, IndexError):
            ray = self._solver(cone, Settings(self._settings.solver, relax=True), True).values
            holds = not violation_of(cone, ray, np.full(len(ray), 1e-5), relax=True).fault
            return holds and bool(-self._sign * form.cost @ ray > 1e-9)
        return False

    def _last_resort(self) -> Answer:
        feasible = [pair for pair in self._failed if pair[1].size <= TOLERANCE]
        if feasible:
            answer, found = min(feasible, key=lambda pair: self._sign * pair[0].objective)
            return unproven(answer, found)
        kinds = [type(error) for error in self._errors]
        if InfeasibleError in kinds and UnboundedError not in kinds:
            if not self._too_wide:
                raise self._explained(InfeasibleError())
            _, fault, cause = self._too_wide
            raise SolveError(
                f"the solver found no solution, but there may be one: {fault}; {cause}"
            )
        if self._failed:
            answer, found = min(self._failed, key=lambda pair: pair[1].size)
            return unproven(answer, found)
        if UnboundedError in kinds:
            raise SolveError(
                "the solver calls the model unbounded, but no direction improves it without end "
                f"(a limit of {INFINITE:g} or more is read as none); {RESCALE}"
            )
        error = self._errors[0]
        raise SolveError(f"{error}; {RESCALE}") if isinstance(error, NumericalError) else error

    def _explained(self, error: SolveError) -> SolveError:
        if not isinstance(error, InfeasibleError):
            return error
        if cutoff := cutoff_among(self._settings.options):
            return SolveError(f"the solver found no solution as good as its option {cutoff!r} asks")
        form = self._form if self._trusted else self._units.scaled(self._form)
        return infeasible(form, self._settings.diagnose)

    def _timed(self, answer: Answer) -> Answer:
        """Count the check and the attempts that failed as solving."""
        seconds = time.perf_counter() - self._began - answer.seconds["hand_over"]
        answer.seconds["solve"] = seconds
        return answer
