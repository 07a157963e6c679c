"""Holding decisions of the root at the values that a user gives."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd
import pyomo.environ as pyo

from ...core.checks import listed, number, shown, suggestion
from ...core.errors import InfeasibleError, InputError
from ...modelling.on_tree import TreeForm
from ...solvers.layout import members
from ..engine.cuts import room


def checked_fix(fix: object) -> dict[str, float]:
    """Return the values in a dict or a Series, less the NaN that a row of `decisions` has."""
    if not isinstance(fix, Mapping | pd.Series):
        raise InputError(
            f"fix is a {type(fix).__name__}, but must be a dict or a Series of the root's "
            "decisions by name, such as solution.decisions.iloc[0]"
        )
    if isinstance(fix, pd.Series) and fix.index.has_duplicates:
        repeated = fix.index[fix.index.duplicated()].unique()
        raise InputError(f"fix has {listed(repeated)} more than once; keep one value for each")
    given = {str(name): x for name, x in fix.items() if not _is_nan(x)}
    if len(fix) and not given:
        raise InputError("fix has only NaN; take the root's row, solution.decisions.iloc[0]")
    return {name: number(f"fix[{name!r}]", x) for name, x in given.items()}


def held_form(form: TreeForm, fix: Mapping[str, float], relax: bool) -> TreeForm:
    """Return `form` with these variables of the root fixed."""
    columns = form.columns_of(0)
    _refuse_unknown(fix, columns)
    lower, upper = form.lower.copy(), form.upper.copy()
    integer, fixed = form.integer.copy(), form.fixed.copy()
    for name, given in fix.items():
        k = columns[name]
        lower[k] = upper[k] = _allowed(name, given, lower[k], upper[k], integer[k] and not relax)
        integer[k] = False
        fixed[k] = True
    return replace(form, lower=lower, upper=upper, integer=integer, fixed=fixed)


def hold_in_model(model: Any, fix: Mapping[str, float], relax: bool) -> None:
    """Fix these variables of the root in a Pyomo extensive form."""
    variables = dict(members(model.node[0], pyo.Var))
    _refuse_unknown(fix, variables)
    for name, given in fix.items():
        x = variables[name]
        lower, upper = (x.value, x.value) if x.fixed else x.bounds
        lower = -math.inf if lower is None else lower
        upper = math.inf if upper is None else upper
        value = _allowed(name, given, lower, upper, x.is_integer() and not relax)
        x.fix(value, skip_validation=True)


def _is_nan(value: object) -> bool:
    return isinstance(value, float) and math.isnan(value)


def _refuse_unknown(fix: Mapping[str, float], known: Mapping[str, Any]) -> None:
    for name in fix:
        if name not in known:
            raise InputError(
                f"fix names {shown(name)}, but the root decides only {listed(known)}"
                + suggestion(name, known)
            )


def _allowed(name: str, value: float, lower: float, upper: float, is_integer: bool) -> float:
    """Return the value without its rounding error. Fixing overrides bounds, so they are checked."""
    size = max((abs(bound) for bound in (lower, upper) if math.isfinite(bound)), default=0) or 1
    slack = room(value) * min(size, 1)  # In small units, a solver's rounding is small too.
    if not lower - slack <= value <= upper + slack:
        raise InfeasibleError(
            f"the model is infeasible: fix holds {name} at {value:.10g}, outside its bounds "
            f"({lower:g}, {upper:g})"
        )
    if is_integer and abs(value - round(value)) > room(0.0):
        raise InfeasibleError(
            f"the model is infeasible: fix holds {name} at {value:.10g}, but it is an integer; "
            "round it, or use relax=True"
        )
    return float(round(value) if is_integer else min(max(value, lower), upper))
