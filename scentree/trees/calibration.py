"""Searching a construction's one parameter for the tree that was asked for."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from ..core.progress import progress
from ..scenarios.costs import TIE
from .grouping import Grouping, Measured

_RESOLUTION = 0.002
"""The search ends when the parameter is known to this share."""

_NEAR_ENOUGH = 0.002
"""Without spare trials, it also ends at a tree that uses all but this share of its allowance."""

_TINY = 1e-300

_NEIGHBOURHOOD = 0.25
"""Size and distance are jagged in the parameter, so spare trials go this far past the crossing."""


@dataclass(frozen=True)
class Goal:
    """The fewest nodes within `distance`, or the least distance within `nodes`."""

    distance: float | None = None
    nodes: int | None = None

    def is_met(self, grouping: Measured) -> bool:
        """Whether the tree is within the distance, or the nodes, asked for."""
        if self.distance is not None:
            return grouping.distance <= self.distance * (1 + TIE)
        return self.nodes is not None and grouping.nodes <= self.nodes

    def rank(self, grouping: Measured) -> tuple[float, ...]:
        """Return a key by which the best grouping sorts first, and then the nearest miss."""
        size = grouping.nodes
        distance = grouping.distance
        met = self.is_met(grouping)
        by_size = met == (self.nodes is None)
        return (not met, size, distance) if by_size else (not met, distance, size)

    def wants_finer(self, grouping: Measured) -> bool:
        """Whether the best tree is to be sought among those finer than this one."""
        return self.is_met(grouping) == (self.nodes is not None)

    def coarseness(self, grouping: Measured) -> float:
        """Return the logarithm of the factor by which a tree is coarser than asked for."""
        if self.nodes is not None:
            return math.log(self.nodes / grouping.nodes)
        return math.log(max(grouping.distance, _TINY)) - math.log(max(self.distance or 0, _TINY))


def calibrate(
    construct: Callable[[float], Grouping],
    goal: Goal,
    guess: float,
    limits: tuple[float, float],
    spare_trials: int,
) -> Grouping:
    """Return the grouping that serves `goal` best, which may still miss it.

    A level is the logarithm of the parameter, within `limits`; higher ones give coarser trees.
    """
    best: list[Grouping] = []
    coarseness: dict[float, float] = {}
    with progress("searching for the tree") as task:

        def wants_finer(level: float) -> bool:
            grouping = construct(level)
            best[:] = [min([*best, grouping], key=goal.rank)]
            coarseness[level] = goal.coarseness(grouping)
            task.advance(note=f"{grouping.nodes:,} nodes")
            return goal.wants_finer(grouping)

        low, high = _bracket(wants_finer, min(max(guess, limits[0]), limits[1]), limits)
        while high - low > _RESOLUTION:
            share = 0.5
            if not spare_trials:  # Trials are dear, and with many paths the curve is smooth.
                if goal.is_met(best[0]) and abs(goal.coarseness(best[0])) < _NEAR_ENOUGH:
                    break
                aim = math.copysign(_NEAR_ENOUGH / 2, 1 if goal.nodes else -1)
                rise = max(coarseness[high] - coarseness[low], _TINY)
                share = min(max((aim - coarseness[low]) / rise, 0.1), 0.9)
            middle = low + share * (high - low)
            low, high = (low, middle) if wants_finer(middle) else (middle, high)
        for trial in range(spare_trials):
            reach = _NEIGHBOURHOOD * ((trial + 1) / spare_trials) ** 2
            wants_finer(min(low + math.copysign(reach, trial % 2 - 0.5), limits[1]))
    return best[0]


def _bracket(
    wants_finer: Callable[[float], bool], level: float, limits: tuple[float, float]
) -> tuple[float, float]:
    """Walk from `level` in growing steps, until the answer changes or a limit is reached."""
    downwards = wants_finer(level)
    step = 0.7
    end = limits[0] if downwards else limits[1]
    while level != end:
        further = max(level - step, limits[0]) if downwards else min(level + step, limits[1])
        if wants_finer(further) != downwards:
            return min(level, further), max(level, further)
        level = further
        step = 2 * step
    return level, level
