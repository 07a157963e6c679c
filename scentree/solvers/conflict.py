"""Saying why a model is infeasible."""

import time
from collections.abc import Iterable
from dataclasses import replace

import highspy
import numpy as np

from ..core.arrays import Ints
from ..core.checks import listed
from ..core.errors import InfeasibleError
from ..core.highs_thread import interruptibly
from .highs_setup import hand_over, new_highs
from .matrix_form import MatrixForm

_INFEASIBLE = "the model is infeasible: no decisions satisfy all its constraints"
_TITLE = "looking for the conflict"
_LARGEST_FILTERED = 3000
"""Rows plus columns. On more, HiGHS's IIS search overruns its time limit many times over."""

_MOST_LINES = 20
_MOST_NODES = 8
_Bound = highspy.IisBoundStatus
_SIDES = {
    int(_Bound.kIisBoundStatusLower): "lower bound",
    int(_Bound.kIisBoundStatusUpper): "upper bound",
    int(_Bound.kIisBoundStatusBoxed): "bounds",
}


def infeasible(form: MatrixForm | None, seconds: float) -> InfeasibleError:
    """Return the error for an infeasible model, with the conflict if `seconds` suffice."""
    if form is None or not seconds:
        return InfeasibleError(_INFEASIBLE)
    return InfeasibleError(_INFEASIBLE + _reason(replace(form, hessian=None), seconds))


def _reason(form: MatrixForm, seconds: float) -> str:
    deadline = time.perf_counter() + seconds
    crossed = np.flatnonzero(form.lower > form.upper)[:1]
    if len(crossed):
        return _described(form, [], [(crossed[0], "bounds")])
    rows = _suspects(form, seconds)
    if rows is None:
        return f"; no conflict was found within {seconds:g} s, so raise diagnose= to see one"
    if not len(rows):
        return _whole_numbers(form)
    part, columns = _part(form, rows)
    left = deadline - time.perf_counter()
    if len(columns) and sum(part.matrix.shape) <= _LARGEST_FILTERED and left > 0:
        strategy = int(highspy.IisStrategy.kIisStrategyIrreducible)
        highs = new_highs({"iis_strategy": strategy, "iis_time_limit": left})
        hand_over(highs, part, 0.0, relax=True)
        status, iis = interruptibly(highs, highs.getIis, _TITLE)
        if status == highspy.HighsStatus.kOk and iis.valid_ and iis.row_index_:
            sides = zip(iis.col_index_, iis.col_bound_, strict=True)
            bounds = [(columns[k], _SIDES[side]) for k, side in sides if side in _SIDES]
            return _described(form, rows[sorted(iis.row_index_)], sorted(bounds))
    fixed = [(column, "") for column in columns[part.fixed].tolist()]
    return _described(form, rows, fixed, ", given their variables' bounds")


def _suspects(form: MatrixForm, seconds: float) -> Ints | None:
    """Return rows that conflict without integrality: none if there are none, None if unknown."""
    empty = np.diff(form.matrix.indptr) == 0
    hopeless = empty & ((form.row_lower > 1e-7) | (form.row_upper < -1e-7))
    hopeless |= form.row_lower > form.row_upper
    if hopeless.any():
        return np.flatnonzero(hopeless)[:1]
    # The proof of infeasibility, a dual ray, uses few rows; presolve would leave none behind.
    highs = new_highs({"presolve": "off", "solver": "simplex", "time_limit": seconds})
    hand_over(highs, form, 0.0, relax=True)
    interruptibly(highs, highs.run, _TITLE)
    if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
        return np.empty(0, dtype=np.int64)
    if highs.getModelStatus() != highspy.HighsModelStatus.kInfeasible:
        return None
    _, found, ray = interruptibly(highs, highs.getDualRay, _TITLE)  # type: ignore[attr-defined]
    return np.flatnonzero(ray) if found and np.any(ray) else None


def _whole_numbers(form: MatrixForm) -> str:
    integers = np.flatnonzero(form.integer).tolist()
    names = {form.place_of_column(k).name.partition("[")[0]: None for k in integers}
    if not names:
        return "; it misses by no more than the solver's tolerances, so check the scaling"
    return (
        f"; with relax=True some do, so the conflict lies in the whole numbers of {listed(names)}"
    )


def _part(form: MatrixForm, rows: Ints) -> tuple[MatrixForm, Ints]:
    matrix = form.matrix[rows]
    columns = np.unique(matrix.indices).astype(np.int64)
    by_column = ("cost", "lower", "upper", "integer", "fixed")
    part = replace(
        form,
        matrix=matrix[:, columns],
        row_lower=form.row_lower[rows],
        row_upper=form.row_upper[rows],
        **{name: getattr(form, name)[columns] for name in by_column},
    )
    return part, columns


def _described(
    form: MatrixForm, rows: Iterable[int], bounds: Iterable[tuple[int, str]], proviso: str = ""
) -> str:
    """Return a line for each name in the conflict, with the nodes at which it takes part."""
    members = [("constraint", form.place_of_row(row)) for row in rows]
    for column, side in bounds:
        kind = "fixed value" if form.fixed[column] else side
        members.append((f"{kind} of", form.place_of_column(column)))
    nodes_of: dict[str, list[int]] = {}
    for kind, (node, name) in members:
        nodes_of.setdefault(f"the {kind} {name}", []).extend([] if node is None else [node])
    tree = form.tree
    lines = []
    for line, nodes in nodes_of.items():
        if tree and nodes:
            first, last = tree.periods[nodes].min(), tree.periods[nodes].max()
            labels = listed((tree.labels[node] for node in sorted(nodes)), _MOST_NODES)
            periods = f"period {first}" if first == last else f"periods {first} to {last}"
            word = "nodes" if len(nodes) > 1 else "node"
            line += f" at {word} {labels} ({periods})"
        lines.append(line)
    if len(lines) > _MOST_LINES:
        lines[_MOST_LINES:] = [f"and {len(lines) - _MOST_LINES} more"]
    return f". These cannot all hold{proviso}:" + "".join(f"\n  {line}" for line in lines)
