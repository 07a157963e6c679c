"""Finding where a rule begins to repeat, and its discount (Shapiro and Ding 2020).

A lattice may repeat its last n periods for ever. Suppose that from some period f on, the rule gives
in period t + n the constraints of period t, and ρ < 1 times its costs. Then the same holds of all
that comes after:

    V_{t+n}(s) = ρ V_t(s)    for t ≥ f.

So the periods up to f + n − 1 are enough. The last of them has period f for its successor, at the
discount ρ, and all the years share their cuts.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core.checks import counted
from ...core.errors import InputError
from ...modelling.by_period import PeriodPrograms
from ...solvers.layout import Place
from .layers import Layer

_ALIKE = 1e-9
"""The share by which numbers may differ from a cycle earlier, by rounding."""

_CONFIRMING = 12
"""The periods that must repeat beyond one lap. That alone would agree with a ρ taken from it."""

_WITHOUT_COSTS = 0.5
"""The discount of a cycle in which nothing costs anything. Any would do."""

_DATA = ""
"""The name under which a period's data stand among the variables that are read later."""


class NoCycleError(InputError):
    """The rule does not repeat within the periods that were looked at."""


@dataclass(frozen=True, kw_only=True)
class Cycle:
    """The periods from `first` on repeat after `length`, with their costs times `discount`.

    Attributes:
        lasting: the variables and data of the periods before it that every lap reads.
    """

    first: int
    length: int
    discount: float
    lasting: frozenset[Place]

    @property
    def end(self) -> int:
        """The first period of the second lap."""
        return self.first + self.length

    def laps_before(self, period: int) -> int:
        """Return how many whole laps lie before a period."""
        return max(period - self.first, 0) // self.length

    def laps_until(self, weight: float) -> int:
        """Return after how many laps a cost counts for no more than `weight`."""
        return max(math.ceil(math.log(weight) / math.log(self.discount)), 1)

    def moved(self, place: Place, laps: int) -> Place:
        """Return the variable that plays the same part so many laps later."""
        if place in self.lasting:
            return place
        return Place((place.node or 0) + laps * self.length, place.name)

    def moved_data(self, period: int, laps: int) -> int:
        """Return the period whose data play the same part so many laps later."""
        return self.moved(Place(period, _DATA), laps).node or 0


def cycle_of(
    programs: Sequence[PeriodPrograms], layers: Sequence[Layer], length: int, earliest: int
) -> Cycle:
    """Return the cycle that begins soonest from `earliest` on, and holds in all these periods."""
    last = len(programs) - 1 - length  # The last period that has its like among them.
    discount = _discount(programs[last - length + 1 :], length)
    first = last + 1
    while first > earliest:
        now, later = first - 1, first - 1 + length
        difference = _of_nodes(layers[now], layers[later], length) or _of_programs(
            programs[now], programs[later], discount
        )
        if difference:
            if last - now < length + _CONFIRMING:
                raise NoCycleError(
                    f"SDDP without end needs a rule that repeats after {counted(length, 'period')}"
                    f", but period {later} differs from period {now}: {difference}; make the rule "
                    "repeat, lengthen the cycle, or give the horizon an end"
                )
            break
        first = now
    if discount > 1 - _ALIKE:
        times = "the same as" if discount < 1 + _ALIKE else f"{discount:.6g} times"
        raise InputError(
            f"SDDP without end needs a rule that discounts, but its costs are {times} those of "
            f"{counted(length, 'period')} before, so their sum has no limit; multiply them by "
            "a factor such as 0.99 ** node.period (a system of reservoirs has a discount for "
            "that), or give the horizon an end"
        )
    entering = _reads(programs[first], layers[first])
    again = _reads(programs[first + length], layers[first + length])
    lasting = frozenset(x for x, other in zip(entering, again, strict=True) if x == other)
    return Cycle(first=first, length=length, discount=discount, lasting=lasting)


def _discount(two_laps: Sequence[PeriodPrograms], length: int) -> float:
    """Return the ratio of the costs' sizes, in the first period that has costs in both laps."""
    for now, later in zip(two_laps[:length], two_laps[length:], strict=True):
        sizes = [np.abs(x.cost).sum() + np.abs(x.constant).sum() for x in (now, later)]
        if min(sizes) > 0:
            return float(f"{sizes[1] / sizes[0]:.13g}")  # Without the noise of rounding.
    return _WITHOUT_COSTS


def _reads(programs: PeriodPrograms, layer: Layer) -> list[Place]:
    return [*programs.incoming, *_data(layer)]


def _data(layer: Layer) -> list[Place]:
    return [Place(period, _DATA) for period in layer.periods]


def _are_moved(now: Sequence[Place], later: Sequence[Place], length: int) -> bool:
    """Return whether each place comes again a cycle later, or else is the very same."""
    return len(now) == len(later) and all(
        other in (place, Place((place.node or 0) + length, place.name))
        for place, other in zip(now, later, strict=True)
    )


def _of_nodes(now: Layer, later: Layer, length: int) -> str:
    """Return in words how the nodes of a period differ from those a cycle later, if they do."""
    if not _are_moved(_data(now), _data(later), length):
        return "it reads the data of other periods"
    arrays = ((getattr(now, x), getattr(later, x)) for x in ("nodes", "group_of", "transitions"))
    if not all(np.array_equal(*pair) for pair in arrays):
        return "other nodes of the lattice can be reached"
    return ""


def _of_programs(now: PeriodPrograms, later: PeriodPrograms, discount: float) -> str:
    """Return in words how a period's programs differ from those a cycle later, if they do."""
    if (now.columns, now.rows) != (later.columns, later.rows):
        return "it has other variables or constraints"
    has_same_state = _are_moved(now.incoming, later.incoming, later.period - now.period)
    if not has_same_state or not np.array_equal(now.outgoing, later.outgoing):
        return "it reads or hands on other variables"
    if (now.pattern - later.pattern).count_nonzero():
        return "its constraints have other variables"
    columns = [*(place.name for place in now.incoming), *now.columns]
    row_of_entry = [now.rows[row] for row in now.pattern.tocoo().row]
    comparisons = [
        ("lower", 1.0, columns, "the lower bound of {} is another"),
        ("upper", 1.0, columns, "the upper bound of {} is another"),
        ("integer", 1.0, columns, "{} is an integer in only one of them"),
        ("row_lower", 1.0, now.rows, "the constraint {} has another limit"),
        ("row_upper", 1.0, now.rows, "the constraint {} has another limit"),
        ("entries", 1.0, row_of_entry, "the constraint {} has other coefficients"),
        ("cost", discount, columns, f"the cost of {{}} is not {discount:.6g} times as much"),
        ("constant", discount, [""], f"its constant cost is not {discount:.6g} times as much"),
    ]
    for field, factor, names, words in comparisons:
        expected = factor * getattr(now, field).reshape(len(now), -1)
        found = getattr(later, field).reshape(expected.shape)
        # A seasonal sine comes out as 1e-16 in one year, and as 4e-16 in the next.
        noise = 1e-13 * np.abs(expected[np.isfinite(expected)]).max(initial=0)
        is_alike = np.isclose(found, expected, rtol=_ALIKE, atol=noise, equal_nan=True).all(axis=0)
        if not is_alike.all():
            return words.format(names[is_alike.argmin()])
    return ""
