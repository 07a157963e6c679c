"""Checking decisions, and the bound that comes with them, in the user's own model."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import SumExpression

from ..core.arrays import Floats
from .layout import located
from .matrix_form import MatrixForm, entry_rows
from .pyomo_form import NotLinearError, matrix_form
from .scaling import column_sizes, is_well_scaled, largest_terms
from .solution import TOLERANCE, Answer, relative_gap, status_for

RESCALE = "the model may be badly scaled, so choose units in which its numbers are nearer to 1"
_ROUNDING = 1e-7
"""The share of its terms to which a sum is known. CBC writes eight digits."""

_BIG_M = 1e4


class Violation(NamedTuple):
    """The largest relative violation and, if that is too large, what is broken and maybe why."""

    size: float
    fault: str = ""
    cause: str = RESCALE


def violation_of(
    form: MatrixForm, values: Floats, typical: Floats | None = None, relax: bool = False
) -> Violation:
    """Return the largest violation of a row or a bound, as a share of the size of its terms.

    A continuous variable counts as at least a tenth of its `typical` size: where all terms are 0
    but for rounding, any error would else be the whole of them. NaN values are passed over.
    """
    if typical is None:
        typical = np.ones(len(values)) if is_well_scaled(form) else column_sizes(form)
    sizes = np.abs(values)
    matrix = form.matrix
    least = 0.1 * np.minimum(typical, np.fmax.reduce(sizes, initial=1.0))
    sizes = np.maximum(sizes, least if relax else least * ~form.integer)
    sums = matrix @ values
    excess = np.maximum(form.row_lower - sums, sums - form.row_upper)
    shares = [np.zeros(1)] * 3
    if (excess > 0).any():
        shares[0] = _share(excess, abs(matrix) @ sizes)
    shares[1] = _share(np.maximum(form.lower - values, values - form.upper), sizes)
    if not relax:
        shares[2] = np.where(form.integer, np.fmax(np.abs(values - values.round()), 0), 0)
    largest = [float(share.max(initial=0)) for share in shares]
    size = max(largest)
    if size <= TOLERANCE:
        return Violation(size)
    kind = largest.index(size)
    k = int(shares[kind].argmax())
    if kind:
        flaw = "is outside its bounds" if kind == 1 else "is no whole number"
        return Violation(size, f"{form.column(k)} {flaw}, at {values[k]:.10g}")
    fault = f"the constraint {form.row(k)} is broken by {excess[k]:.3g}"
    return Violation(size, fault, _big_m(form, k, typical) or RESCALE)


def _share(excess: Floats, sizes: Floats) -> Floats:
    shares = np.zeros(len(excess))
    return np.divide(excess, np.maximum(sizes, excess), out=shares, where=excess > 0)


def _big_m(form: MatrixForm, row: int, typical: Floats) -> str:
    """Blame an integer's coefficient that dwarfs the row's other terms, if there is one."""
    entries = slice(*form.matrix.indptr[row : row + 2])
    columns = form.matrix.indices[entries]
    sizes = np.abs(form.matrix.data[entries])
    terms = sizes * typical[columns]
    if not len(terms) or not form.integer[columns[terms.argmax()]]:
        return ""
    if terms.max() <= _BIG_M * terms.min():
        return ""
    return (
        f"the likely cause is the big M of {sizes[terms.argmax()]:g} on "
        f"{form.place_of_column(columns[terms.argmax()]).name}, so use the smallest that is valid"
    )


def rough_big_m(form: MatrixForm) -> float:
    """Return the largest coefficient of an integer; more, if most sides are far under 1."""
    sides = np.abs(np.concatenate((form.row_lower, form.row_upper)))
    sides = sides[(sides > 0) & (sides < np.inf)]
    largest = np.abs(form.matrix.data[form.integer[form.matrix.indices]]).max(initial=0)
    return float(largest / (min(np.median(sides), 1) if len(sides) else 1))


def widest_row(form: MatrixForm, typical: Floats) -> tuple[float, Violation]:
    """Return the most that an integer's term outweighs the continuous ones of a row, and where."""
    matrix = form.matrix
    largest = largest_terms(matrix, np.abs(matrix.data) * typical[matrix.indices], form.integer)
    ratios = largest[1] / np.where(largest[0], largest[0], np.inf)
    if not ratios.any():
        return 0.0, Violation(0.0)
    row = int(ratios.argmax())
    fault = f"the constraint {form.row(row)} is beyond a solver's precision"
    return ratios[row], Violation(0.0, fault, _big_m(form, row, typical))


def checked(
    form: MatrixForm, answer: Answer, typical: Floats | None, relax: bool, gap: float
) -> tuple[Answer, Violation]:
    """Return `answer` with its objective computed again, and what is wrong with it, if anything.

    Without `typical` sizes, no error is excused as small beside them.
    """
    values = answer.values
    sign = -1 if form.maximise else 1
    far = np.inf if typical is None else np.maximum(1e3 * np.maximum(np.abs(values), typical), 1)
    typical = np.zeros(len(values)) if typical is None else typical
    found = violation_of(form, values, typical, relax)
    slopes = form.cost if form.hessian is None else form.cost + form.hessian @ values / 2
    objective = form.offset + float(slopes @ values) + 0.0
    noise = TOLERANCE * abs(objective) + 1e-15 * float(np.abs(form.cost) @ np.abs(values))

    def is_noise(error: float) -> bool:
        if error <= noise:
            return True
        costs = (np.abs(form.cost) * typical)[form.cost != 0]
        return bool(error <= _ROUNDING * (np.median(costs) if len(costs) else 1e-2))

    bound = answer.bound
    drift = objective - answer.objective
    if is_noise(abs(drift)):
        bound = objective if bound == answer.objective else bound + drift
    elif not found.fault and math.isfinite(bound):
        lost = status_for(objective, bound, gap) != status_for(answer.objective, bound, gap)
        if lost or sign * (bound - objective) > 0:
            fault = f"the objective is {objective:.10g}, not the solver's {answer.objective:.10g}"
            found = Violation(found.size, fault)
    if answer.duals is not None and math.isfinite(bound) and not found.fault:
        gains = _possible_gains(form, values, sign * answer.duals, far)
        gain = float(gains.sum())
        if not is_noise(gain):
            bound = sign * min(sign * bound, sign * objective - gain)
            if not gain <= gap * abs(objective):
                k = int(gains.argmax())
                where = form.column(k) if k < len(values) else form.row(k - len(values))
                found = Violation(found.size, f"the duals show that {where} may not be at its best")
    bound = sign * min(sign * bound, sign * objective) + 0.0
    apart = abs(objective - bound)
    if not relative_gap(objective, bound) and apart > gap * abs(objective) and not is_noise(apart):
        bound = -sign * math.inf  # In such small units, a gap would be taken for rounding.
    return replace(answer, objective=objective, bound=bound, violation=found.size), found


def _possible_gains(form: MatrixForm, values: Floats, duals: Floats, far: Any) -> Floats:
    """Return what each column, then each row, adds to the duality gap of the minimisation.

    Times an endless way, any rounding error in the duals would refute every bound. So a variable
    that nothing else holds is taken to move no more than `far`.
    """
    matrix = form.matrix
    sign = -1 if form.maximise else 1
    sizes = np.abs(values)
    rows = entry_rows(matrix)
    columns = matrix.indices
    (height, width) = matrix.shape
    terms = matrix.data * values[columns]
    sums = np.bincount(rows, terms, height)
    slack = np.where(duals > 0, sums - form.row_lower, form.row_upper - sums)
    binds = slack < np.inf
    duals = duals * binds
    slack = np.where(binds, slack, 0) - _ROUNDING * np.bincount(rows, np.abs(terms), height)
    prices = matrix.data * duals[rows]
    slopes = form.cost
    scale = np.abs(form.cost)
    if form.hessian is not None:
        slopes = slopes + form.hessian @ values
        scale = scale + abs(form.hessian) @ sizes
    reduced = sign * slopes - np.bincount(columns, prices, width)
    scale = scale + np.bincount(columns, np.abs(prices), width)
    room = np.where(reduced > 0, values - form.lower, form.upper - values)
    reduced = np.maximum(np.abs(reduced) - _ROUNDING * scale, 0)
    room = np.where((form.cost != 0) & (room < np.inf), room, np.minimum(room, far))
    if form.hessian is not None:
        squares = np.abs(form.hessian.diagonal())
        room = np.divide(1e3 * reduced, squares, out=room, where=1e3 * reduced < squares * room)
    return np.concatenate(
        (reduced * np.where(reduced, room, 0), np.abs(duals) * np.maximum(slack, 0))
    )


def model_violation(model: Any, relax: bool = False) -> Violation:
    """Return the same as `violation_of` for the present values of any Pyomo model."""
    try:
        form = matrix_form(model)
    except NotLinearError:
        return nonlinear_violation(model, relax)
    return violation_of(form, form.start(), relax=relax)


def nonlinear_violation(model: Any, relax: bool = False) -> Violation:
    """Return it for a model that has no arrays, and so no typical sizes: they are taken as 1."""
    worst: tuple[float, Any] = 0.0, None
    for kind in (pyo.Constraint, pyo.SOSConstraint, pyo.Var):
        for part in model.component_data_objects(kind, active=True):
            if (size := part_violation(part, relax)) > worst[0]:
                worst = size, part
    if worst[0] <= TOLERANCE:
        return Violation(worst[0])
    what = "the domain of" if worst[1].ctype is pyo.Var else "the constraint"
    return Violation(
        worst[0], f"{what} {located(worst[1])} is broken", "look for a big M, or " + RESCALE
    )


def part_violation(part: Any, relax: bool = False) -> float:
    """Return the relative violation of one constraint, ordered set or variable."""
    if part.ctype is pyo.SOSConstraint:
        ordered = sorted(part.get_items(), key=lambda item: item[1])
        sizes = np.abs([variable.value or 0.0 for variable, _ in ordered] or [0.0])
        allowed = np.convolve(sizes, np.ones(part.level)).max()
        return float((sizes.sum() - allowed) / max(sizes.sum(), 1))
    is_variable = part.ctype is pyo.Var
    if is_variable and part.fixed:
        return 0.0
    body = part if is_variable else part.body
    if (value := pyo.value(body, exception=False)) is None:
        return 0.0
    low, high = part.lb, part.ub
    excess = max(0 if low is None else low - value, 0 if high is None else value - high, 0)
    if is_variable and part.is_integer() and not relax:
        return float(max(excess, abs(value - round(value))))
    if not excess:
        return 0.0
    is_sum = isinstance(body, SumExpression)
    size = sum(abs(pyo.value(term)) for term in body.args) if is_sum else abs(value)
    return float(excess / max(1 + size, excess))
