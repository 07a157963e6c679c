"""Units in which a program's numbers are near 1, whatever units it was written in.

A solver's tolerances are absolute, so they mean little in other units. The units are fitted to the
logarithms of the numbers, as by Curtis and Reid (1972), but to the least absolute error: a big M,
or a rounding error in the data, is then outvoted.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import cg

from ..core.arrays import Bools, Floats
from .matrix_form import INFINITE, MatrixForm, entry_rows
from .solution import Answer

# What each kind of number weighs in the fit, beside a continuous variable's coefficient. A limit
# that rules out 0 tells a size; any other, like a big M, is only a ceiling and may be far off.
_NEED = 0.4
_CEILING = 0.15
_COST = 0.3
_FIXED = 0.02
_ROUNDS = 5

_LOOSE = 1e4
"""A ceiling so many times the model's smaller limits says nothing of a variable's size."""

_NOISE = 1e-12
"""A limit under this may be a rounding error of the data."""


def is_well_scaled(form: MatrixForm) -> bool:
    """Return whether the numbers suit a solver's tolerances as they stand."""
    free = ~form.fixed
    limits = np.abs(
        np.concatenate((form.row_lower, form.row_upper, form.lower[free], form.upper[free]))
    )
    costs = np.abs(form.cost[form.cost != 0])
    if form.hessian is not None:
        costs = np.append(costs, np.abs(form.hessian.data))
    chances = form.tree.probabilities if form.tree else np.ones(1)
    largest = costs.max(initial=0)
    return (
        _within(np.abs(form.matrix.data), 1e-3, 1e5)
        and _within(limits[(limits > 0) & (limits < np.inf)], 1e-4, 1e7)
        and _within(costs, max(1e-7 * largest, 1e-5 * min(largest, 1)) * chances.min(), 1e8)
    )


def _within(sizes: Floats, low: float, high: float) -> bool:
    return not len(sizes) or bool(low <= sizes.min() and sizes.max() <= high)


@dataclass(frozen=True, eq=False)
class Units:
    """What counts as 1 in each column, each row and the objective: powers of 2, which are exact."""

    columns: Floats
    rows: Floats
    objective: float

    def scaled(self, form: MatrixForm) -> MatrixForm:
        """Return `form` in these units, under the same names."""
        columns = self.columns
        rows = self.rows
        hessian = form.hessian
        if self.objective == 1 and (columns == 1).all() and (rows == 1).all():
            return form
        return replace(
            form,
            offset=form.offset / self.objective,
            cost=form.cost * columns / self.objective,
            hessian=None if hessian is None else _times(hessian, columns / self.objective, columns),
            matrix=_times(form.matrix, 1 / rows, columns),
            row_lower=form.row_lower / rows,
            row_upper=form.row_upper / rows,
            lower=form.lower / columns,
            upper=form.upper / columns,
            start_units=columns,
        )

    def restored(self, answer: Answer) -> Answer:
        """Return an answer to the scaled program in the user's units."""
        return replace(
            answer,
            objective=answer.objective * self.objective,
            bound=answer.bound * self.objective,
            values=answer.values * self.columns,
            duals=None if answer.duals is None else answer.duals * self.objective / self.rows,
        )


def units_for(form: MatrixForm, columns: Floats, sparing: bool = False) -> Units:
    """Return units for these sizes of the columns. If `sparing`, moderate ones are left at 1."""
    columns = unit_near(columns, sparing)
    matrix = form.matrix
    terms = np.abs(matrix.data) * columns[matrix.indices]
    rows = row_units(largest_terms(matrix, terms, form.integer), sparing)
    costs = np.abs(form.cost) * columns
    if form.hessian is not None:
        costs = np.maximum(costs, np.abs(form.hessian.diagonal()) * columns**2)
    costs = costs[(costs > 0) & ~form.fixed]
    middle = max(np.median(costs), costs.max() / 1e8) if len(costs) else np.float64(1)
    return Units(columns, rows, float(unit_near(middle, sparing)))


def row_units(largest: Floats, sparing: bool = False) -> Any:
    """A row takes the size of its continuous terms, so that a big M does not drown them."""
    return unit_near(np.where(largest[0], largest[0], largest[1]), sparing)


def largest_terms(matrix: sparse.csr_array, sizes: Floats, integer: Bools) -> Floats:
    """Return by row the largest of the entries' `sizes`: continuous columns', then integers'."""
    largest = np.zeros((2, matrix.shape[0]))
    np.maximum.at(largest, (integer[matrix.indices].astype(int), entry_rows(matrix)), sizes)
    return largest


def unit_near(sizes: Any, sparing: bool = False) -> Any:
    """Return the nearest powers of 2; 1 for a size of 0, and if `sparing` for a moderate one."""
    kept = (sizes == 0) | (sparing & (sizes >= 2.0**-4) & (sizes <= 2.0**10))
    return np.exp2(np.round(np.log2(np.where(kept, 1.0, sizes))))


def column_sizes(form: MatrixForm, ceilings: bool = False) -> Floats:
    """Return the size that each variable's values are likely to have; 1 for an integer.

    With `ceilings`, the variables are taken to go as far as their limits let them.
    """
    height, width = form.matrix.shape
    columns = np.arange(width)
    rows = width + np.arange(height)
    objective = width + height
    one = objective + 1
    ceiling = 1.0 if ceilings else _CEILING
    of_column = np.where(form.integer, one, columns)
    votes: list[Any] = []

    def vote(first: Any, second: Any, ratio: Any, weight: Any) -> None:
        """The unit `first` should be `ratio` times the unit `second`."""
        table = np.array(np.broadcast_arrays(first, second, np.abs(ratio), weight))
        votes.append(table[:, (table[2] > 0) & (table[2] < np.inf)])

    entries = form.matrix.indices
    weights = np.where(form.integer[entries], _CEILING, 1.0)
    vote(rows[entry_rows(form.matrix)], of_column[entries], form.matrix.data, weights)
    for sign, side, bound in ((1, form.row_lower, form.lower), (-1, form.row_upper, form.upper)):
        twice = np.where(form.row_lower == form.row_upper, 2, 1)
        vote(rows, one, side, np.where(sign * side > 0, _NEED, ceiling) / twice)
        weights = np.where(sign * bound > 0, _NEED, ceiling)
        vote(of_column, one, bound, np.where(form.fixed, _FIXED, weights))
    vote(objective, of_column, form.cost, _COST)
    if form.hessian is not None:
        squares = form.hessian.diagonal()
        vote(of_column, one, form.cost / np.where(squares, squares, np.inf), _NEED)
        products = sparse.triu(form.hessian, 1).tocoo()
        ratios = np.abs(squares[products.col] / np.where(squares, squares, np.inf)[products.row])
        vote(of_column[products.row], of_column[products.col], np.sqrt(ratios), _COST)
    sizes = np.exp2(_fitted(np.hstack(votes), one)[:width])
    if form.hessian is not None:  # The square of too large a unit would drown all other costs.
        reach = np.maximum(-form.lower, form.upper)
        sizes = np.where((squares != 0) & (reach > 0), np.minimum(sizes, reach), sizes)
    return np.where(form.integer, 1.0, sizes)


def without_loose_ceilings(form: MatrixForm, sizes: Floats) -> MatrixForm:
    """Return `form` without the ceilings that dwarf its other limits, given the columns' sizes.

    A modeller who writes 1e9 for "no limit" writes it everywhere, and would win any vote. So each
    distinct number counts once, and the lower quartile of them is the yardstick. If no ceiling
    is loose, the result is `form` itself.
    """
    terms = np.abs(form.matrix.data) * sizes[form.matrix.indices]
    rows = row_units(largest_terms(form.matrix, terms, form.integer))
    limits = np.abs(np.concatenate((form.lower, form.upper, form.row_lower, form.row_upper)))
    relative = limits / np.concatenate((sizes, sizes, rows, rows))
    continuous = np.concatenate((~form.integer, ~form.integer, np.ones(2 * len(rows), dtype=bool)))
    telling = continuous & (limits > _NOISE) & (limits < INFINITE)
    if not telling.any():
        return form
    firsts = np.unique(limits[telling], return_index=True)[1]
    loose = _LOOSE * np.quantile(relative[telling][firsts], 0.25, method="lower")
    if relative[telling].max() <= loose:
        return form

    def opened(ceilings: Floats, floors: Floats, units: Floats) -> Floats:
        return np.where((ceilings > loose * units) & (ceilings != floors), np.inf, ceilings)

    return replace(
        form,
        lower=-opened(-form.lower, -form.upper, sizes),
        upper=opened(form.upper, form.lower, sizes),
        row_lower=-opened(-form.row_lower, -form.row_upper, rows),
        row_upper=opened(form.row_upper, form.row_lower, rows),
    )


def with_mild_squares(form: MatrixForm, sizes: Floats) -> Floats:
    """Return `sizes`, lessened wherever a variable's square would outweigh the linear costs."""
    assert form.hessian is not None
    costs = (np.abs(form.cost) * sizes)[form.cost != 0]
    squares = np.abs(form.hessian.diagonal())
    steep = (squares > 0) & ~form.integer & bool(len(costs))
    mild = sizes.copy()
    mild[steep] = np.sqrt(np.median(costs) / squares[steep]) if steep.any() else 0
    return np.minimum(sizes, mild)


def _fitted(votes: Floats, count: int) -> Floats:
    """Return the units' logarithms by reweighted least squares. Unit number `count` is 1."""
    targets = np.log2(votes[2])
    weights = votes[3]
    starts = np.arange(0, 2 * len(targets) + 1, 2)
    entries = np.tile([1.0, -1.0], len(targets)), votes[:2].T.ravel().astype(np.int64), starts
    differences = sparse.csr_array(entries, (len(targets), count + 1))[:, :count]
    sums = differences.T.tocsr()
    found = np.zeros(count)
    errors = np.ones(len(targets))
    for _ in range(_ROUNDS):
        trust = weights / np.maximum(errors, 1)
        normal = sums @ _times(differences, trust, np.ones(count))
        normal = normal + sparse.eye_array(count) * 1e-6  # What nothing decides stays at 1.
        jacobi = sparse.diags_array(1 / normal.diagonal())
        found = cg(normal, sums @ (trust * targets), found, rtol=1e-4, maxiter=50, M=jacobi)[0]
        errors = np.abs(differences @ found - targets)
    return found


def _times(matrix: sparse.csr_array, rows: Floats, columns: Floats) -> sparse.csr_array:
    data = matrix.data * rows[entry_rows(matrix)] * columns[matrix.indices]
    return sparse.csr_array((data, matrix.indices, matrix.indptr), matrix.shape)
