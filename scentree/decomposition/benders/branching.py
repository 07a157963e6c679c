"""Branch and bound on the live master, with one search tree for all the rounds.

A *region* is a box of bounds on the trunk's integers. The master's relaxation within it bounds all
its points, and the region with the least bound comes first. If the relaxation has a fraction, the
region is halved there. If it has whole numbers, they are priced, which adds cuts for all regions.

A solver that is handed the integer master must search anew after each round of cuts. This search
goes on where it was, but it knows none of a solver's arts, and so suits few integers.
"""

import heapq
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from ...core.arrays import Floats
from ..engine.family import Family
from .master import Optimum

_WHOLE = 1e-7
"""A value so near to a whole number is one."""


@dataclass(order=True)
class _Region:
    bound: float
    lower: Floats = field(compare=False)
    upper: Floats = field(compare=False)


def rising_bounds(
    trunk: Family,
    *,
    relaxation: Callable[[Floats, Floats], Optimum],
    is_hopeless: Callable[[float], bool],
    price: Callable[[Floats], bool],
) -> Iterator[float]:
    """Search, and yield a bound on the optimum after each region. Stop if the master fails.

    Args:
        trunk: its bounds and integers.
        relaxation: solves the master between a lower and an upper bound.
        is_hopeless: whether a region of this bound cannot beat the best point by the gap.
        price: finds the best point with these whole numbers; False if that was done before.
    """
    regions = [_Region(-math.inf, trunk.lower[0], trunk.upper[0])]
    least_closed = math.inf
    while regions:
        region = heapq.heappop(regions)
        value, columns = relaxation(region.lower, region.upper)
        if columns is None and value != math.inf:
            return
        if columns is None or is_hopeless(value):
            least_closed = min(least_closed, value)
        else:
            point = columns[: trunk.width]
            fractions = np.where(trunk.integer[0], np.abs(point - point.round()), 0.0)
            region = replace(region, bound=value)
            if fractions.max() > _WHOLE:
                for half in _halves(region, int(fractions.argmax()), point):
                    heapq.heappush(regions, half)
            elif (regions and regions[0].bound < value) or price(point):
                heapq.heappush(regions, region)  # Others come first, or the cuts have changed.
            else:
                least_closed = min(least_closed, value)
        yield min(least_closed, regions[0].bound if regions else math.inf)


def _halves(region: _Region, column: int, point: Floats) -> tuple[_Region, _Region]:
    upper, lower = region.upper.copy(), region.lower.copy()
    upper[column] = math.floor(point[column])
    lower[column] = math.ceil(point[column])
    return replace(region, upper=upper), replace(region, lower=lower)
