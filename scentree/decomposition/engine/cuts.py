"""Cuts: planes that stand for all that comes after a decision (Van Slyke and Wets 1969).

A row (w, a, g) of a table of cuts says, of the outgoing state s and the cost-to-go θ,

    w θ ≥ a + g · s.

An *optimality cut* has w = 1, and lies below the cost-to-go. A *feasibility cut* has w = 0, and
keeps s away from states from which what follows is infeasible.
"""

import math
from typing import Any, TypeAlias

import numpy as np

from ...core.arrays import Bools, Floats

Reasons: TypeAlias = frozenset[tuple[str, Any]]
"""The constraints that a feasibility cut comes from, each with its member's label."""

NO_SLOPE = 1e-11
"""A slope under this is a rounding error, and would only spoil a solver's scaling."""

_ABSOLUTE_GAIN, _RELATIVE_GAIN = 1e-9, 1e-10
"""By how much a new cut must lie above the others to be more than their rounding error."""


class Cuts:
    """A cost-to-go, as the highest of its cuts.

    Attributes:
        table: a row (w, a, g) for each cut.
        reasons: those of the feasibility cuts, by row.
    """

    def __init__(self, table: Floats) -> None:
        self.table = table
        self.reasons: dict[int, Reasons] = {}

    @classmethod
    def zero(cls, states: int = 0) -> "Cuts":
        """Return θ ≥ 0, for a program after which nothing comes."""
        return cls(np.append(1.0, np.zeros(1 + states))[np.newaxis])

    def __len__(self) -> int:
        return len(self.table)

    @property
    def is_optimality(self) -> Bools:
        """For each cut, whether it bounds θ."""
        return np.asarray(self.table[:, 0] > 0)

    def heights(self, state: Floats) -> Floats:
        """Return a + g · s for each cut."""
        return np.asarray(self.table[:, 1] + self.table[:, 2:] @ state)

    def at(self, state: Floats) -> tuple[float, Floats]:
        """Return the value and the slopes: infinite if cut off, and minus that without any cut."""
        heights, is_optimality = self.heights(state), self.is_optimality
        if (heights[~is_optimality] > room(np.abs(state).max(initial=0))).any():
            return math.inf, np.full(len(state), np.nan)
        if not is_optimality.any():
            return -math.inf, np.full(len(state), np.nan)
        highest = np.where(is_optimality, heights, -np.inf).argmax()
        return float(heights[highest]), self.table[highest, 2:]

    def add(self, cuts: Floats, states: Floats, reasons: Reasons = frozenset()) -> list[bool]:
        """Append those of some cuts of one sort that are the highest at their own state.

        Return for each whether it lies above the *earlier* cuts there.
        """
        points = np.empty_like(cuts)  # Rows (0, 1, s), whose product with a cut is its height.
        points[:, 0] = 0
        points[:, 1] = 1
        points[:, 2:] = states
        same_sort = self.table[:, 0] == cuts[0, 0]
        earlier = (points @ self.table.T).max(axis=1, initial=-np.inf, where=same_sort).tolist()
        raises: list[bool] = []
        kept: list[int] = []
        for k, heights in enumerate((points @ cuts.T).tolist()):
            own = heights[k] - _RELATIVE_GAIN * abs(heights[k]) - _ABSOLUTE_GAIN
            raises.append(own > earlier[k])
            if raises[k] and all(own > heights[other] for other in kept):
                kept.append(k)
        if kept:
            if reasons:
                self.reasons[len(self)] = reasons
            self.table = np.concatenate([self.table, cuts[kept]])
        return raises

    def admitting(self, state: Floats) -> "Cuts":
        """Return them with the feasibility cuts moved back just so far that they allow `state`."""
        table = self.table.copy()
        table[:, 1] -= np.where(self.is_optimality, 0.0, np.maximum(self.heights(state), 0))
        return Cuts(table)


def room(state: Any) -> Any:
    """Return how far a solver's value may lie from an exactly feasible one."""
    return 1e-6 + 1e-9 * np.abs(state)
