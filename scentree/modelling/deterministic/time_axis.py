"""Finding the place of time in a variable's index.

A place is time if its values are the labels of the data, give or take one at either end.
"""

from collections.abc import Hashable, Sequence
from contextlib import suppress
from itertools import pairwise
from typing import Any

import pandas as pd


class TimeAxis:
    """The labels of the data's rows. One of a ``MultiIndex`` takes `width` places of an index."""

    def __init__(self, index: pd.Index) -> None:
        self.labels: list[Any] = index.tolist()
        self.width: int = index.nlevels
        self._period_of = {label: period for period, label in enumerate(self.labels)}

    def __len__(self) -> int:
        return len(self.labels)

    def label_in(self, index: tuple[Any, ...], position: int) -> Hashable:
        """Return what stands at a position of an index."""
        label: Hashable = index[position : position + self.width]
        return label if self.width > 1 else index[position]

    def periods_of(
        self, values: Sequence[Hashable], is_ordered: bool
    ) -> dict[Hashable, int] | None:
        """Return the period of each of these distinct values, or None if they are no times.

        One before the first label has -1, and one after the last has the number of labels. Which of
        the two a name is, only its place can tell, and only if the values' set `is_ordered`.
        """
        periods: dict[Hashable, int] = {}
        for place, value in enumerate(values):
            period = self._period_of.get(value)
            if period is None and not self._is_named(value):
                period = self._beside(value)
            elif period is None and is_ordered:
                period = {0: -1, len(values) - 1: len(self)}.get(place)
            if period is None:
                return None
            periods[value] = period
        known = sum(0 <= period < len(self) for period in periods.values())
        is_one_to_one = len(set(periods.values())) == len(periods)
        return periods if known and is_one_to_one else None

    def is_covered_by(self, periods: set[int]) -> bool:
        """Return whether these are all the periods, but perhaps for one at either end."""
        inside = periods.intersection(range(len(self)))
        return inside.issuperset(range(1, len(self) - 1)) and len(inside) >= min(2, len(self))

    def _is_named(self, value: Any) -> bool:
        return isinstance(value, str) or isinstance(self.labels[0], str) or self.width > 1

    def _beside(self, value: Any) -> int | None:
        """Return the period of a number or a date that lies one step outside the labels."""
        with suppress(TypeError, ValueError):
            value, *points = (getattr(x, "start_time", x) for x in (value, *self.labels))
            steps = [later - earlier for earlier, later in pairwise(points)]
            reach = 1.2 * max(steps) if steps else None  # Months differ in length.
            if value < points[0] and (reach is None or points[0] - value <= reach):
                return -1
            if value > points[-1] and (reach is None or value - points[-1] <= reach):
                return len(self)
        return None
