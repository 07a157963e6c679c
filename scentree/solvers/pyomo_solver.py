"""Solving a Pyomo model with any solver but HiGHS, through Pyomo's own interface to it."""

import io
import math
import re
import signal
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.common.log import LoggingIntercept
from pyomo.core.expr import is_fixed
from pyomo.opt import TerminationCondition as Ended
from pyomo.opt.solver import SystemCallSolver

from ..core.errors import InfeasibleError, InputError, SolveError
from ..core.progress import progress
from .checking import nonlinear_violation
from .conflict import infeasible
from .families import family_of, found_solver, in_units, name_of
from .layout import located
from .linear_terms import dual_sign
from .matrix_form import MatrixForm, objective_scale
from .pyomo_form import NotLinearError, PyomoForm, contents, matrix_form, only_objective, rebuilt
from .quadratic import nonconvex_column
from .repair import checked_answer, unproven
from .solution import Answer, NumericalError, Settings, out_of_time, unbounded
from .temporary import (
    held,
    importing_duals,
    load,
    minimising,
    options_set_aside,
    relaxed,
    values_kept_on_error,
    whole_bounds,
)

_OPTIMAL = {Ended.optimal, Ended.globallyOptimal}
_MAYBE_UNBOUNDED = {Ended.unbounded, Ended.infeasibleOrUnbounded}
_FAILED = {Ended.infeasible, Ended.intermediateNonInteger, Ended.error, *_MAYBE_UNBOUNDED}
_GAVE_UP = {Ended.error, Ended.solverFailure, Ended.internalSolverError}


def form_for(model: Any, settings: Settings) -> PyomoForm | None:
    """Return the model's arrays, if it has any. Refuse what the solver would fail on or ignore."""
    family = family_of(settings.solver)
    name = name_of(settings.solver)
    form = None
    try:
        if family.seconds and not family.linear:  # An unknown solver may take disjunctions.
            contents(model, family.ordered_sets)
        with suppress(*[] if family.linear else [NotLinearError]):
            form = matrix_form(model)
        if form and form.hessian is not None and family.linear:
            raise NotLinearError("the objective is quadratic")
    except NotLinearError as error:
        raise NotLinearError(error.args[0], name) from None
    if family.local and not settings.relax and (integers := _integers(_variables(model, form))):
        raise InputError(
            f"{name} would ignore that {located(integers[0])} is an integer; "
            "use relax=True, or name another solver with solver="
        )
    if settings.duals and family.duals is False:
        raise _no_duals(name)
    return form


def solve_with_pyomo(form: PyomoForm, settings: Settings) -> Answer:
    """Return the checked values of the columns, and the duals of the rows if any; or raise."""
    return checked_answer(form, _with_stored_options(settings), partial(_solve_arrays, form))


def _solve_arrays(given: PyomoForm, form: MatrixForm, settings: Settings, tight: bool) -> Answer:
    """The solver gets the user's own model where it can, with its names, suffixes and callbacks."""
    own = given if form is given else rebuilt(form)
    start = own.start()
    answer = _SolverRun(own.model, own, settings, tight).answer()
    values = own.start()
    duals = answer.duals
    load(own.variables, [None if math.isnan(x) else x for x in start.tolist()])
    if duals is not None:
        rows = own.constraints
        duals = np.array([dual_sign(x) * duals[id(x)] if id(x) in duals else 0.0 for x in rows])
    return replace(answer, values=values, duals=duals, size=form.size(settings.relax))


def solve_nonlinear(model: Any, settings: Settings) -> Answer:
    """Solve a model that has no arrays and load its checked solution, or raise and load nothing."""
    settings = _with_stored_options(settings)
    variables = _variables(model, None)
    integers = [] if settings.relax else _integers(variables)
    first = replace(settings, duals=False) if integers else settings
    rest = replace(settings, time_limit=None, relax=True)
    with values_kept_on_error(variables):
        try:
            answer = _SolverRun(model, None, first, False).answer()
        except InfeasibleError as error:
            raise error if error.args else infeasible(None, 0) from None
        found = nonlinear_violation(model, settings.relax)
        left = settings.time_limit
        left = left and left - answer.seconds["solve"]
        if found.fault and (left is None or left > 0):
            with suppress(SolveError):
                answer = _SolverRun(model, None, replace(first, time_limit=left), True).answer()
                found = nonlinear_violation(model, settings.relax)
        if integers and (found.fault or settings.duals):
            with suppress(InfeasibleError), held(integers):
                again = _SolverRun(model, None, rest, bool(found.fault)).answer()
                answer = replace(answer, objective=again.objective, duals=again.duals)
                after = nonlinear_violation(model)
                found = found._replace(size=after.size) if found.fault else after
        answer = replace(answer, violation=found.size)
        return unproven(answer, found) if found.fault else answer


def _variables(model: Any, form: PyomoForm | None) -> list[Any]:
    return form.variables if form else list(model.component_data_objects(pyo.Var))


def _integers(variables: list[Any]) -> list[Any]:
    return [x for x in variables if x.is_integer() and not x.fixed]


def _no_duals(name: str) -> InputError:
    return InputError(f"{name} gives Pyomo no duals; name another with solver=")


def _with_stored_options(settings: Settings) -> Settings:
    """Those that a solver's object holds count too, but `gap` and `time_limit` come first."""
    family = family_of(settings.solver)
    stored = dict(getattr(settings.solver, "options", {}))
    for ours in (family.gap, settings.time_limit and family.seconds):
        stored.pop(ours, None)
    return replace(settings, options=stored | dict(settings.options or {}))


@contextmanager
def _hearing_ctrl_c(solver: Any) -> Iterator[None]:
    """Raise what Ctrl-C raises, even if that happened in a callback, where a solver drops it."""
    usual = signal.getsignal(signal.SIGINT)
    raised = []
    if not callable(usual) or threading.current_thread() is not threading.main_thread():
        yield
        return

    def handler(number: int, frame: Any) -> None:
        try:
            usual(number, frame)
        except BaseException as error:
            raised.append(error)
            getattr(getattr(solver, "_solver_model", None), "cancelSolve", lambda: None)()
            raise

    signal.signal(signal.SIGINT, handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)
        if raised:
            raise raised[0]


class _SolverRun:
    """One solve. The solver always minimises, since CBC's signs are unsafe when it maximises."""

    def __init__(self, model: Any, form: PyomoForm | None, settings: Settings, tight: bool) -> None:
        self._model = model
        self._form = form
        self._settings = settings
        self._tight = tight
        self._solver = found_solver(settings.solver)
        self._family = family_of(settings.solver)
        self._name = name_of(settings.solver)
        self._objective = only_objective(model)
        self._variables = _variables(model, form)
        self._integers = _integers(self._variables)
        self._whole = bool(self._integers) and not settings.relax
        # SCIP, which has no duals, solves even a convex QP by a search with a gap.
        searched = self._whole or (
            form and form.hessian is not None and self._family.duals is False
        )
        self._convex = bool(form and not searched and nonconvex_column(form) is None)
        self._factor = self._objective.sense * (objective_scale(form) if form else 1.0)
        self._log = ""
        self._claimed = math.nan

    def answer(self) -> Answer:
        """Load a solution and return the solver's word on it, or raise and load nothing."""
        began = time.perf_counter()
        model = self._model
        settings = self._settings
        priced = settings.duals or (self._convex and bool(self._family.duals))
        with ExitStack() as changes:
            changes.enter_context(values_kept_on_error(self._variables))
            changes.enter_context((relaxed if settings.relax else whole_bounds)(self._integers))
            # Only the solvers that run as programs pass over a suffix that they cannot fill.
            if priced or not (self._convex or isinstance(self._solver, SystemCallSolver)):
                changes.enter_context(importing_duals(model, priced))
            bound = self._solve() / self._factor
            duals = {id(row): dual for row, dual in model.dual.items()} if priced else {}
        integers = len(self._integers) * self._whole
        free = sum(not variable.fixed for variable in self._variables)
        size = {"binaries": integers, "continuous": free - integers}
        seconds = {"hand_over": 0.0, "solve": time.perf_counter() - began}
        objective = self._claimed / self._factor if self._form else pyo.value(self._objective)
        known = duals if duals or settings.duals else None
        return Answer(
            objective=float(objective),
            bound=bound,
            maximise=self._factor < 0,
            size=size,
            seconds=seconds,
            duals=known,
        )

    def _solve(self) -> float:
        """Load a solution, and return the bound on the factor times the objective."""
        goal = self._factor * self._objective.expr
        began = time.perf_counter()
        for variable in self._variables:  # A solver never sees one that no constraint uses.
            low, high = (None, None) if variable.fixed else variable.bounds
            if low is not None and high is not None and low > high + 1e-9:
                raise InfeasibleError(
                    f"the model is infeasible: no value of {located(variable)} is within its bounds"
                )
        if all(variable.fixed for variable in self._variables):
            if nonlinear_violation(self._model).fault:
                raise InfeasibleError
            self._claimed = float(pyo.value(goal))
            return self._claimed
        ended, results = self._minimise(goal)
        if results is None:
            raise self._failure(ended, time.perf_counter() - began)
        if self._settings.duals:
            self._check_duals(ended)
        value = self._claimed
        if self._convex and ended in _OPTIMAL:
            return value
        if self._convex or self._family.local:
            return -math.inf
        if self._family.read_bound and self._log:
            return min(self._family.read_bound(self._log, value), value)
        reported = results.problem.lower_bound
        known = isinstance(reported, int | float) and abs(reported) < 1e20
        return min(reported, value) if known else -math.inf

    def _check_duals(self, ended: Any) -> None:
        if ended not in {Ended.locallyOptimal, *_OPTIMAL}:
            raise SolveError(f"{self._name} stopped before the optimum, so there are no duals")
        rows = self._model.component_data_objects(pyo.Constraint, active=True)
        if not self._model.dual and not all(is_fixed(row.body) for row in rows):
            raise _no_duals(self._name)

    def _minimise(self, goal: Any) -> tuple[Any, Any]:
        """Return how the solver ended, and its results if they gave a solution, now loaded."""
        model = self._model
        with minimising(model, self._objective, goal), progress(f"solving with {self._name}"):
            try:
                results = self._call()
            except InfeasibleConstraintException:
                return Ended.infeasible, None
            ended = self._ending(results)
            if ended in _FAILED or not len(results.solution):
                return ended, None
            results.solver.status = pyo.SolverStatus.ok  # Pyomo refuses to load after a limit.
            model.solutions.load_from(results)
            model.solutions.clear()
        for suffix in map(model.component, ("dual", "rc")):
            if isinstance(suffix, pyo.Suffix) and suffix.import_enabled():
                suffix.update([(member, value / self._factor) for member, value in suffix.items()])
        self._tidy(whole=False)
        self._claimed = float(pyo.value(goal))
        self._tidy(whole=True)
        if self._convex and ended not in _OPTIMAL and self._claimed < -1e18:
            return Ended.unbounded, None  # Ipopt runs on until its iterations are spent.
        # A solver that was stopped may hand back a point that is far from feasible.
        usable = ended in _OPTIMAL or nonlinear_violation(model).size < 1e-3
        return ended, results if usable else None

    def _ending(self, results: Any) -> Any:
        """Return how the solver ended. Many catch Ctrl-C themselves, and return as if done."""
        ended = results.solver.termination_condition
        said = f"{results.solver.message} {getattr(results.solver, 'termination_message', '')}"
        by_user = re.search(r"by the user|user interrupt|\.interrupted", said)
        if by_user or self._family.interrupted(getattr(self._solver, "_solver_model", None)):
            raise KeyboardInterrupt
        return Ended.infeasibleOrUnbounded if "infeasible or unbounded" in said else ended

    def _call(self) -> Any:
        solver = self._solver
        messages = io.StringIO()
        keywords = {"load_solutions": False, "options": self._options()}
        if self._settings.start and self._whole and solver.warm_start_capable():
            keywords["warmstart"] = True
        with tempfile.TemporaryDirectory() as folder, LoggingIntercept(messages, "pyomo"):
            log = Path(folder, "solver.log")
            if isinstance(solver, SystemCallSolver):
                keywords["logfile"] = str(log)
            try:
                with options_set_aside(solver), _hearing_ctrl_c(solver):
                    if hasattr(solver, "set_instance"):  # That also forgets earlier options.
                        solver.set_instance(self._model)
                    return solver.solve(self._model, **keywords)
            except InfeasibleConstraintException:
                raise
            except Exception as error:
                said = messages.getvalue().strip()[-500:]
                raise SolveError(f"{self._name} failed: {error}\n{said}".strip()) from error
            finally:
                self._log = log.read_text(errors="replace") if log.exists() else ""
                self._check_options(self._log + messages.getvalue())

    def _options(self) -> dict[str, Any]:
        family = self._family
        gap = self._settings.gap
        limit = self._settings.time_limit
        options = {**family.always, **(family.tight if self._tight else {})}
        if family.gap and not self._convex:
            gap = min(gap, 1e-7) if self._form and not self._whole else gap
            options[family.gap] = gap / (1 + gap)  # Some divide by the bound, not the objective.
        if limit and math.isfinite(limit):
            if not family.seconds:
                raise InputError(
                    f"time_limit= cannot be passed to {self._name}, whose name for it is not "
                    "known here; give it among the solver's own options"
                )
            options[family.seconds] = math.ceil(limit) if family.whole_seconds else limit
        return options | in_units(self._settings.options, self._factor)

    def _check_options(self, log: str) -> None:
        pattern = self._family.bad_option
        if pattern and self._settings.options and (refusal := re.search(pattern, log)):
            raise InputError(
                f"{self._name} refuses one of the options: {refusal[0].strip()}; see its manual"
            )

    def _tidy(self, whole: bool) -> None:
        """Bring each variable within its bounds, if the solver saw it or not; or round integers."""
        for variable in self._integers if whole else self._variables:
            if not variable.fixed:
                low, high = variable.bounds
                low, high = -math.inf if low is None else low, math.inf if high is None else high
                value = variable.value or 0.0
                if whole and variable.is_integer():
                    value = round(value)
                    low = np.ceil(low - 1e-9)
                    high = np.floor(high + 1e-9)
                variable.set_value(float(min(max(value, low), high)) + 0.0, skip_validation=True)

    def _failure(self, ended: Any, seconds: float) -> SolveError:
        # CBC says "infeasible" when the time runs out in its preprocessing.
        if ended == Ended.maxTimeLimit or seconds >= (self._settings.time_limit or math.inf):
            return out_of_time(self._name)
        if ended in _MAYBE_UNBOUNDED or re.search("UNBOUNDED|NO DUAL FEAS", self._log):
            # Without an objective nothing is unbounded, so a second solve shows which it is.
            ended, results = self._minimise(0)
            if results is not None:
                return unbounded()
        if ended == Ended.infeasible and self._family.local and not self._form:
            return SolveError(f"{self._name} found no feasible point near its start; try another")
        if ended in {Ended.infeasible, *_MAYBE_UNBOUNDED} or re.search("HAS NO .*FEAS", self._log):
            return InfeasibleError()
        if ended == Ended.minFunctionValue:  # Gurobi's word for a cutoff that nothing meets.
            return InfeasibleError()
        kind = NumericalError if ended in _GAVE_UP else SolveError
        return kind(f"{self._name} stopped without a solution: {ended}")
