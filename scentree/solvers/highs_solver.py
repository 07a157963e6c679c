"""The default solver: HiGHS, and Clarabel for a quadratic objective."""

import math
import time
from dataclasses import replace
from typing import Any

import highspy
import numpy as np

from ..core.errors import InfeasibleError, InputError, SolveError, UnboundedError
from ..core.highs_thread import run
from .families import TIGHT_HIGHS, in_units
from .highs_setup import hand_over, new_highs
from .matrix_form import MatrixForm, objective_scale, refuse_bad_numbers
from .quadratic import minimise_quadratic, nonconvex_column
from .repair import checked_answer
from .solution import Answer, NumericalError, Settings, out_of_time, unbounded

Status = highspy.HighsModelStatus
_FEASIBLE = int(highspy.SolutionStatus.kSolutionStatusFeasible)
_GAVE_UP = {
    Status.kNotset,
    Status.kUnknown,
    Status.kSolveError,
    Status.kPresolveError,
    Status.kPostsolveError,
}


def solve_with_highs(form: MatrixForm, settings: Settings) -> Answer:
    """Return the checked values of the columns, and if asked the duals of the rows; or raise."""
    if form.hessian is not None:
        _check_quadratic(form, settings)
    return checked_answer(form, settings, _solve, scale_first=form.hessian is not None)


def _solve(form: MatrixForm, settings: Settings, tight: bool) -> Answer:
    if form.hessian is not None:
        return _solve_quadratic(form, settings)
    began = time.perf_counter()
    limit = settings.time_limit or math.inf
    has_integers = not settings.relax and bool(form.integer.any())
    factor = objective_scale(form) * (-1 if form.maximise else 1)
    options: dict[str, Any] = dict(TIGHT_HIGHS) if tight else {}
    if has_integers:
        options |= {"mip_rel_gap": settings.gap, "mip_abs_gap": 0.0}
    if limit < math.inf:
        # Rounding from the analytic centre ignores the limit, for minutes on a large model.
        options |= {"time_limit": limit, "mip_find_analytic_centre": False}
    options |= in_units(settings.options, factor)
    highs = new_highs(options)
    hand_over(highs, form, factor, settings.relax)
    if settings.start and has_integers:
        _give_start(highs, form)
    if settings.bound is not None and has_integers:
        known = factor * settings.bound
        near_enough = known / max(1 - math.copysign(settings.gap, known), 1e-9)
        highs.setOptionValue("objective_target", near_enough)
    handed_over = time.perf_counter()

    status = run(highs) if len(form.cost) else _status_without_variables(form)
    if status == Status.kUnboundedOrInfeasible:
        status = _tell_apart(form, options, settings.relax)
    info = highs.getInfo()
    found = highs.getSolution()
    _raise_without_solution(highs, status, info.primal_solution_status == _FEASIBLE)
    values = np.array(found.col_value)
    duals = None
    objective = info.objective_function_value / factor if len(form.cost) else form.offset
    if has_integers:
        bound = info.mip_dual_bound / factor
    elif status == Status.kOptimal:
        bound = objective
        duals = np.array(found.row_dual) / factor if len(values) else np.zeros(len(form.row_lower))
    elif settings.duals:
        raise SolveError("HiGHS stopped before the optimum, so there are no duals; allow more time")
    else:
        bound = -math.inf / factor
    values = values.clip(form.lower, form.upper)
    if has_integers:
        values[form.integer] = values[form.integer].round()
    seconds = {"hand_over": handed_over - began}
    size = form.size(settings.relax)
    return Answer(
        objective=objective,
        bound=bound,
        maximise=form.maximise,
        size=size,
        seconds=seconds,
        values=values + 0.0,
        duals=duals,
    )


def _solve_quadratic(form: MatrixForm, settings: Settings) -> Answer:
    assert form.hessian is not None
    factor = -1 if form.maximise else 1
    try:
        values, duals = minimise_quadratic(form, factor, settings.time_limit)
    except (NumericalError, UnboundedError):
        # The simplex method is the better judge of whether there is a solution at all.
        _solve(replace(form, hessian=None, cost=0 * form.cost), settings, False)
        raise
    values = values.clip(form.lower, form.upper) + 0.0
    objective = form.offset + float((form.cost + form.hessian @ values / 2) @ values)
    size = form.size(settings.relax)
    seconds = {"hand_over": 0.0}
    return Answer(
        objective=objective,
        bound=objective,
        maximise=form.maximise,
        size=size,
        seconds=seconds,
        values=values,
        duals=duals / factor,
    )


def _check_quadratic(form: MatrixForm, settings: Settings) -> None:
    refuse_bad_numbers(form)
    new_highs(settings.options or {})
    if form.integer.any() and not settings.relax:
        raise InputError(
            "the default solver takes a quadratic objective only without integer variables, and "
            f"{form.column(form.integer.argmax())} is one; use relax=True, or name "
            "a solver that can with solver=, such as 'scip_direct' or 'gurobi'"
        )
    if (wrong := nonconvex_column(form)) is not None:
        raise InputError(
            f"the quadratic objective is not {'concave' if form.maximise else 'convex'} in "
            f"{form.column(wrong)}, which the default solver cannot take; name a global solver "
            "with solver=, such as 'scip_direct' or 'gurobi'"
        )


def _give_start(highs: highspy.Highs, form: MatrixForm) -> None:
    values = form.start() / form.start_units
    known = np.flatnonzero(np.isfinite(values))
    within = np.clip(values, form.lower, form.upper)[known]
    if highs.setSolution(len(known), known.astype(np.int32), within) == highspy.HighsStatus.kError:
        raise SolveError("HiGHS rejected the start; options={'output_flag': True} shows its reason")


def _status_without_variables(form: MatrixForm) -> highspy.HighsModelStatus:
    holds = (form.row_lower <= 1e-7).all() and (form.row_upper >= -1e-7).all()
    return Status.kOptimal if holds else Status.kInfeasible


def _tell_apart(form: MatrixForm, options: dict[str, Any], relax: bool) -> highspy.HighsModelStatus:
    """Without an objective nothing is unbounded, so a second solve shows which it is."""
    highs = new_highs(options)
    hand_over(highs, form, 0.0, relax)
    status = run(highs)
    return Status.kUnbounded if status == Status.kOptimal else status


def _raise_without_solution(
    highs: highspy.Highs, status: highspy.HighsModelStatus, feasible: bool
) -> None:
    if status == Status.kInfeasible:
        raise InfeasibleError
    if status == Status.kUnbounded:
        raise unbounded()
    if status == Status.kTimeLimit and not feasible:
        raise out_of_time("HiGHS")
    if status != Status.kOptimal and not feasible:
        kind = NumericalError if status in _GAVE_UP else SolveError
        raise kind(f"HiGHS stopped without a solution: {highs.modelStatusToString(status)}")
