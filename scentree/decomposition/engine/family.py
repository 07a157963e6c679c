"""A family of programs: one pattern of rows and columns, with other numbers for each member.

Member k, given the incoming state s, is

    minimise    cost_k · (s, x) + constant_k
    subject to  row_lower_k ≤ A_k (s, x) ≤ row_upper_k,   lower_k ≤ (s, x) ≤ upper_k.

In SDDP the members are the nodes of a period. They may as well be the branches below a master.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...core.arrays import Bools, Floats, Ints
from ...solvers.matrix_form import entry_rows
from ...solvers.scaling import largest_terms, row_units
from ...solvers.solution import TOLERANCE

_LEAST_SIZE = 0.1
"""What a continuous variable counts as at least, where a violation is set against its row."""

_WIDE = 1000
"""A far limit leaves room only if the opposite one is so many times nearer to 0."""


class Varying(NamedTuple):
    """Where the members differ: in rows' limits, columns' bounds, costs, and matrix entries."""

    rows: Any
    bounds: Any
    costs: Any
    entries: Any


@dataclass(frozen=True, eq=False, kw_only=True)
class Family:
    """Each array from `cost` to `integer` has a row for each member.

    Attributes:
        states: how many columns, from the first on, are the incoming state.
        outgoing: the columns that the cuts are about: the state that is handed on.
        pattern: where the `entries` of the matrix stand.
        units, row_units: what 1 in each column, and in each row, is in the user's model.
        row_names, labels: those of the rows and of the members, for messages.
    """

    states: int
    outgoing: Ints
    pattern: sparse.csr_array
    cost: Floats
    constant: Floats
    lower: Floats
    upper: Floats
    row_lower: Floats
    row_upper: Floats
    entries: Floats
    integer: Bools
    units: Floats
    row_names: Sequence[str]
    labels: Sequence[Any]
    row_units: Floats | float = 1.0

    def __len__(self) -> int:
        return len(self.cost)

    @property
    def width(self) -> int:
        """The number of columns, with the incoming state."""
        return int(self.cost.shape[1])

    @property
    def height(self) -> int:
        """The number of rows."""
        return int(self.row_lower.shape[1])

    @cached_property
    def has_integers(self) -> bool:
        """Whether any member has an integer variable of its own."""
        return bool(self.integer[:, self.states :].any())

    @cached_property
    def varying(self) -> Varying:
        """The places at which the members differ, as HiGHS takes indices."""

        def places(*arrays: Floats) -> Any:
            differs = [(array != array[0]).any(axis=0) for array in arrays]
            return np.flatnonzero(np.any(differs, axis=0)).astype(np.int32)

        return Varying(
            rows=places(self.row_lower, self.row_upper),
            bounds=places(self.lower, self.upper),
            costs=places(self.cost),
            entries=places(self.entries),
        )

    @cached_property
    def varying_limits(self) -> list[tuple[Floats, ...]]:
        """By member, the lower and the upper limits of the `varying` rows, then of the columns."""
        rows, columns = self.varying.rows, self.varying.bounds
        of_rows = self.row_lower.take(rows, axis=1), self.row_upper.take(rows, axis=1)
        of_columns = self.lower.take(columns, axis=1), self.upper.take(columns, axis=1)
        return list(zip(*of_rows, *of_columns, strict=True))

    def matrix(self, member: int) -> sparse.csr_array:
        """Return a member's A."""
        places = self.pattern.indices, self.pattern.indptr
        return sparse.csr_array((self.entries[member], *places), (self.height, self.width))

    def in_units(self, units: Floats) -> "Family":
        """Return it with the columns counted in these `units`, and each row's terms near 1."""
        entries = self.entries * units[self.pattern.indices]
        sizes = np.abs(entries).max(axis=0, initial=0)
        integer = np.asarray(self.integer.any(axis=0))
        rows = row_units(largest_terms(self.pattern, sizes, integer))
        return replace(
            self,
            cost=self.cost * units,
            lower=self.lower / units,
            upper=self.upper / units,
            row_lower=self.row_lower / rows,
            row_upper=self.row_upper / rows,
            entries=entries / rows[entry_rows(self.pattern)],
            units=self.units * units,
            row_units=self.row_units * rows,
        )

    def without_limits_past(self, far: float) -> "Family":
        """Return the relaxation without the bounds and limits that leave so much room.

        If there are none, the result is the family itself.
        """
        opened: dict[str, Any] = {}
        for low, high in (("lower", "upper"), ("row_lower", "row_upper")):
            lower, upper = getattr(self, low), getattr(self, high)
            too_low = np.isfinite(lower) & (lower <= -far) & (upper > -far / _WIDE)
            too_high = np.isfinite(upper) & (upper >= far) & (lower < far / _WIDE)
            if too_low.any() or too_high.any():
                opened[low] = np.where(too_low, -np.inf, lower)
                opened[high] = np.where(too_high, np.inf, upper)
        return replace(self, **opened) if opened else self

    def with_fixed_integers(self, whole_state: Bools) -> "Family":
        """Return the same family, whether ``fix`` or its bounds hold an integer at some members.

        Args:
            whole_state: which of the incoming state's columns are always whole numbers.
        """
        is_free_somewhere = (self.integer & (self.lower < self.upper)).any(axis=0)
        is_fraction = self.integer & (self.lower != self.lower.round())  # Infeasible, if fixed.
        integer = self.is_whole() & is_free_somewhere | is_fraction
        integer[:, : self.states] = whole_state
        return replace(self, integer=integer)

    def is_whole(self) -> Bools:
        """Return by member and column whether it is an integer, or is fixed at a whole number."""
        return np.asarray(
            self.integer | (self.lower == self.upper) & (self.lower == self.lower.round())
        )

    def with_memory(self, count: int) -> "Family":
        """Return it with `count` more states, after the others, that stand in the cuts alone.

        Like any state, they are fixed for each solve, and their reduced costs are slopes.
        """
        at = [self.states] * count

        def moved(columns: Any) -> Any:
            return np.where(columns < self.states, columns, columns + count)

        pattern = self.pattern.data, moved(self.pattern.indices), self.pattern.indptr
        return replace(
            self,
            states=self.states + count,
            outgoing=np.append(moved(self.outgoing), self.states + np.arange(count)),
            pattern=sparse.csr_array(pattern, (self.height, self.width + count)),
            cost=np.insert(self.cost, at, 0.0, axis=1),
            lower=np.insert(self.lower, at, -np.inf, axis=1),
            upper=np.insert(self.upper, at, np.inf, axis=1),
            integer=np.insert(self.integer, at, False, axis=1),
            units=np.insert(self.units, at, 1.0),
        )

    def cleaned(self, members: Ints, points: Floats) -> Floats:
        """Return a solver's points within their bounds, and with their integers rounded."""
        inside = points.clip(self.lower[members], self.upper[members])
        inside = np.where(self.integer[members], inside.round(), inside)
        inside[:, : self.states] = points[:, : self.states]
        return inside

    def violations(self, members: Ints, points: Floats) -> Floats:
        """Return by point and row the violation, as a share of the size of the row's terms.

        A share is the same in the user's units as in any others.
        """
        entries, columns = self.entries[members], self.pattern.indices
        least = np.where(self.integer[members], 0.0, _LEAST_SIZE)
        sizes = np.maximum(np.abs(points), least)
        sums = (entries * points[:, columns]) @ self._row_of_entry
        terms = (np.abs(entries) * sizes[:, columns]) @ self._row_of_entry
        excess = np.maximum(self.row_lower[members] - sums, sums - self.row_upper[members])
        shares = np.zeros(excess.shape)
        np.divide(excess, np.maximum(terms, excess), out=shares, where=excess > 0)
        return shares

    def allows(self, members: Ints, points: Floats) -> bool:
        """Return whether points that were `cleaned` for a relaxation keep all the limits here."""
        is_inside = (self.cleaned(members, points) == points).all()
        return bool(is_inside and (self.violations(members, points) <= TOLERANCE).all())

    @cached_property
    def _row_of_entry(self) -> sparse.csc_array:
        """The matrix that adds up the terms of each row."""
        count = self.pattern.nnz
        ones = np.ones(count), np.arange(count), self.pattern.indptr
        return sparse.csc_array(ones, (count, self.height))
