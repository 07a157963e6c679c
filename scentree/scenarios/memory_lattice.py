"""A lattice with memory: its outcomes are independent, but what they bring depends on the past.

Each component is counted in units of its season, x = (value − offset) / size, so that x is 1 on
average. With x′ its last value and s′ its slow level,

    x = ε (a + b x′ + c s′) + η,        s = s′ + (x − s′) / S,

where S is the number of seasons in a year, and an *outcome* gives ε and η for all components. One
that is never negative has its season's mean for a size, η = 0 and a, b, c ≥ 0, so it stays so
(Shapiro, Tekaya, da Costa and Soares 2013). Any other has ε = 1.

The *memory* is the row (x, s). For each outcome it is a linear function of the memory before, which
is what lets SDDP take it as a state.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, fields

import numpy as np

from ..core.arrays import Bools, Floats, Ints
from ..core.checks import counted
from .calendar import Calendar
from .lattice import Lattice

_SETTLING_YEARS = 3
"""After so long, a simulated memory no longer shows where it began."""

_SAMPLED = 400
"""The paths that stand for all that the memory may be."""

_RANDOM_PROBES = 4


@dataclass(frozen=True, eq=False, kw_only=True)
class Recursion:
    """The coefficients for n components, S seasons and K equally likely outcomes.

    Season 0 is that of period 0.

    Attributes:
        is_positive: whether a component is never negative; (n,).
        offset, size: the units of x; (S, n).
        weights: a, b and c; (S, 3, n).
        factors, shifts: ε and η; (S, K, n).
    """

    is_positive: Bools
    offset: Floats
    size: Floats
    weights: Floats
    factors: Floats
    shifts: Floats

    @property
    def seasons(self) -> int:
        """The number of periods in a year."""
        return len(self.size)

    @property
    def outcomes(self) -> int:
        """Their number in each period."""
        return int(self.factors.shape[1])

    @property
    def usual(self) -> Floats:
        """The memory after a long run of average values. It is that of period 0."""
        return np.ones(2 * len(self.is_positive))

    def maps(self, period: int) -> tuple[Floats, Floats]:
        """Return for each outcome the A and d by which the memory m becomes A m + d."""
        season = period % self.seasons
        a, b, c = self.weights[season]
        factors = self.factors[season]
        share = 1 / self.seasons
        of_value = factors[:, :, np.newaxis] * np.hstack([np.diag(b), np.diag(c)])
        level_before = np.hstack([np.zeros((len(a), len(a))), np.eye(len(a))])
        of_level = share * of_value + (1 - share) * level_before
        constant = factors * a + self.shifts[season]
        return np.hstack([of_value, of_level]), np.hstack([constant, share * constant])

    def after_outcomes(self, before: Floats, period: int, outcomes: Ints) -> Floats:
        """Return the memory of each path after its outcome."""
        matrices, constants = self.maps(period)
        return np.asarray(
            np.vecdot(matrices[outcomes], before[:, np.newaxis]) + constants[outcomes]
        )

    def after_observing(self, before: Floats, period: int, values: Floats) -> Floats:
        """Return the memory after a period that had these values."""
        season = period % self.seasons
        size = self.size[season]
        x = np.divide(values - self.offset[season], size, out=np.ones(len(size)), where=size > 0)
        x = np.where(self.is_positive, np.maximum(x, 0), x)
        level = before[len(x) :]
        return np.append(x, level + (x - level) / self.seasons)

    def values(self, memory: Floats, period: int) -> Floats:
        """Return the values of a period after which the memory is this."""
        season = period % self.seasons
        x = memory[..., : len(self.is_positive)]
        return np.asarray(self.offset[season] + self.size[season] * x)

    def settled_years(self, count: int = 1) -> Floats:
        """Return a sample of the memory in some years long after any start, by period and path."""
        random = np.random.default_rng(0)
        memories = [np.tile(self.usual, (_SAMPLED, 1))]
        for period in range((_SETTLING_YEARS + count) * self.seasons):
            outcomes = random.integers(self.outcomes, size=_SAMPLED)
            memories.append(self.after_outcomes(memories[-1], period, outcomes))
        return np.array(memories[-count * self.seasons :])

    def arrays(self) -> dict[str, Floats]:
        """Return the coefficients by name."""
        return {field.name: getattr(self, field.name) for field in fields(self)}


class MemoryLattice(Lattice):
    """What `train` makes of a path model. A node is an outcome.

    Its `values` are those that the outcomes bring after a usual past. The paths of `simulate` and
    `to_tree` follow the `recursion`.

    Args:
        periods: None for a year that repeats for ever.
    """

    def __init__(
        self,
        recursion: Recursion,
        periods: int | None,
        *,
        components: Iterable[str],
        calendar: Calendar | None,
    ) -> None:
        self.recursion = recursion
        values = [recursion.values(recursion.usual[np.newaxis], 0)]
        for period in range(1, periods or 1 + recursion.seasons):
            matrices, constants = recursion.maps(period)
            values.append(recursion.values(matrices @ recursion.usual + constants, period))
        cycle = recursion.seasons if periods is None else None
        super().__init__(
            values,
            Lattice.independent(values, cycle=cycle).transitions,
            components=components,
            calendar=calendar,
            cycle=cycle,
        )

    def probes(self) -> Lattice:
        """Return the values at which to read a rule, to see how it depends on them.

        Node 0 has the usual ones. In each of the next n, one component's x is higher by 1. The
        others show whether the rule is linear: each component's extremes, and some at random.
        """
        recursion = self.recursion
        width = len(self.components)
        steps = 1 + np.vstack([np.zeros(width), np.eye(width)])
        year = recursion.settled_years()[:, :, :width]
        values = [self.values[0]]
        for period in range(1, self.periods):
            sample = year[period % recursion.seasons]
            chosen = np.r_[sample.argmin(axis=0), sample.argmax(axis=0), :_RANDOM_PROBES]
            values.append(recursion.values(np.vstack([steps, sample[chosen]]), period))
        return Lattice.independent(
            values, components=self.components, calendar=self.calendar, cycle=self.cycle
        )

    def usual_path(self, periods: int) -> Floats:
        """Return each period's mean values."""
        return np.array([self.recursion.values(self.recursion.usual, t) for t in range(periods)])

    def _values_along(self, nodes: list[Ints], parents: list[Ints]) -> list[Floats]:
        memory = np.tile(self.recursion.usual, (len(nodes[0]), 1))
        values = [self.recursion.values(memory, 0)]
        for period in range(1, len(nodes)):
            memory = self.recursion.after_outcomes(memory[parents[period]], period, nodes[period])
            values.append(self.recursion.values(memory, period))
        return values

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, MemoryLattice):
            return False
        if (self.components, self.periods, self.cycle) != (
            other.components,
            other.periods,
            other.cycle,
        ):
            return False
        # A fit may be repeated on a machine that rounds differently.
        pairs = zip(
            self.recursion.arrays().values(), other.recursion.arrays().values(), strict=True
        )
        return all(a.shape == b.shape and np.allclose(a, b, 1e-9, 1e-12) for a, b in pairs)

    __hash__ = Lattice.__hash__

    def __repr__(self) -> str:
        length = "no end" if self.cycle else counted(self.periods, "period")
        outcomes = f"{counted(self.recursion.outcomes, 'outcome')} a period"
        return (
            f"Lattice(with memory, {length}, {outcomes}, components: {', '.join(self.components)})"
        )
