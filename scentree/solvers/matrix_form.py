"""A program as arrays, which a solver takes in one call, and the numbers that it would misread."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse

from ..core.arrays import Bools, Floats, Ints, first_true
from ..core.errors import InputError, warn
from ..scenarios.tree import IndexedTree
from .layout import Place, described

LARGEST = 1e15
"""HiGHS rejects a matrix with a coefficient of this size."""

SMALLEST = 1e-9
"""HiGHS drops a coefficient of this size or less."""

INFINITE = 1e20
"""HiGHS reads a bound or a cost of this size as infinite."""

_LARGEST_SCALED_COST = 1e9


@dataclass(frozen=True, eq=False)
class MatrixForm(ABC):
    """Optimise ``offset + cost·x + x·hessian·x / 2`` with ``row_lower ≤ matrix x ≤ row_upper``.

    Every variable has a column, used or not; a fixed one has equal bounds. A subclass knows
    where the rows and columns came from, which only messages ask. In a scaled copy, `start` is
    still in the user's units, and must be divided by `start_units`.
    """

    tree: IndexedTree | None
    maximise: bool
    offset: float
    cost: Floats
    hessian: sparse.csr_array | None
    matrix: sparse.csr_array
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    integer: Bools
    fixed: Bools
    start_units: Floats | float = field(default=1.0, kw_only=True)

    @abstractmethod
    def place_of_column(self, column: int) -> Place: ...

    @abstractmethod
    def place_of_row(self, row: int) -> Place: ...

    @abstractmethod
    def faulty_objective(self) -> str:
        """Name the first node's objective with a number that is not finite."""

    @abstractmethod
    def start(self) -> Floats:
        """Return the variables' present values; NaN where there is none."""

    def column(self, column: Any) -> str:
        """Name a variable and its node, for a message."""
        return described(self.place_of_column(int(column)), self.tree)

    def row(self, row: Any) -> str:
        """Name a constraint and its node, for a message."""
        return described(self.place_of_row(int(row)), self.tree)

    def slopes(self, values: Floats) -> Floats:
        """Return the objective's gradient."""
        return self.cost if self.hessian is None else self.cost + self.hessian @ values

    def size(self, relax: bool = False) -> dict[str, int]:
        """Return the counts of a `Solution`'s size."""
        integers = 0 if relax else int(self.integer.sum())
        return {
            "binaries": integers,
            "continuous": int((~self.fixed).sum()) - integers,
            "nonzeros": int((~self.fixed[self.matrix.indices]).sum()),
        }


def entry_rows(matrix: sparse.csr_array) -> Ints:
    """Return the row of each of the matrix's entries."""
    return np.arange(matrix.shape[0]).repeat(matrix.indptr[1:] - matrix.indptr[:-1])


def as_highs_reads(limits: Floats) -> Floats:
    """Return the limits with infinity for those that are large enough to mean none."""
    return np.where(np.abs(limits) < INFINITE, limits, np.copysign(np.inf, limits))


def check_numbers(form: MatrixForm) -> None:
    """Refuse data that is not finite or is too large, and warn of data that is badly scaled."""
    refuse_bad_numbers(form)
    warn_of_scale(form, form.matrix.data)


def refuse_bad_numbers(form: MatrixForm) -> None:
    """Refuse data that is not finite or is too large."""
    costs = form.cost if form.hessian is None else np.append(form.cost, form.hessian.data)
    if not (np.abs(costs).max(initial=0) < INFINITE and math.isfinite(form.offset)):
        raise InputError(
            f"{form.faulty_objective()} has a cost that is NaN or not finite (HiGHS reads "
            f"{INFINITE:g} as infinite); mend the data"
        )
    entry = first_true(~(np.abs(form.matrix.data) < LARGEST))
    if entry is not None:
        raise InputError(
            f"{_entry(form, entry)}, but must be finite and under {LARGEST:g}; "
            "mend the data, or use larger units"
        )
    for named, lower, upper in (
        (form.row, form.row_lower, form.row_upper),
        (form.column, form.lower, form.upper),
    ):
        k = first_true(~(np.maximum(lower, -upper) < INFINITE))
        if k is not None:
            limit = upper[k] if lower[k] < INFINITE else lower[k]
            raise InputError(
                f"{named(k)} has a limit or a fixed value of {limit:g}, which is not "
                f"finite (HiGHS reads {INFINITE:g} as infinite); mend the data"
            )


def warn_of_scale(form: MatrixForm, scaled: Floats) -> None:
    """Warn of coefficients that are too small or too far apart, and still are when `scaled`."""
    sizes = np.abs(form.matrix.data)
    scaled = np.abs(scaled)
    both = np.maximum(sizes, scaled)
    if len(sizes) and both.min() <= SMALLEST:
        warn(f"{_entry(form, both.argmin())}, which HiGHS takes as 0; use smaller units")
    elif len(sizes) and all(x.max() > 1e10 * x.min() for x in (sizes, scaled)):
        warn(
            f"the model is badly scaled, so its solution may be inexact: "
            f"{_entry(form, sizes.argmax())}, and {_entry(form, sizes.argmin())}; change the units"
        )


def objective_scale(form: MatrixForm) -> float:
    """Return the power of 2 that lifts the costs of unlikely nodes over the dual tolerance."""
    largest = float(np.abs(form.cost).max(initial=0))
    if form.hessian is not None:
        largest = max(largest, float(np.abs(form.hessian.data).max()))
    if largest == 0:
        return 1.0
    tree = form.tree
    least_likely = float(tree.probabilities[tree.probabilities > 0].min()) if tree else 1.0
    wanted = max(1.0, 1 / largest) / least_likely
    scale = min(wanted, max(_LARGEST_SCALED_COST / largest, 1.0))
    if scale * largest * least_likely < 1e-5:
        warn(
            f"a node has the probability {least_likely:.3g}, too small to weigh on the solver; "
            "the objective is right, but that node's decisions may be merely feasible"
        )
    return float(2.0 ** math.floor(math.log2(scale)))


def _entry(form: MatrixForm, entry: int | np.integer[Any]) -> str:
    row = np.searchsorted(form.matrix.indptr, entry, side="right") - 1
    variable = form.place_of_column(form.matrix.indices[entry]).name
    return (
        f"in the constraint {form.row(row)}, the coefficient of {variable} is "
        f"{abs(form.matrix.data[entry]):g}"
    )
