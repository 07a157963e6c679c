"""Exchanging a kept for a deleted scenario while the distance falls.

The bookkeeping is that of FasterPAM (Schubert and Rousseeuw 2021), with weights: one pass over a
candidate's costs prices its exchange with every kept scenario at once.
"""

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.kernels import kernel
from ..core.progress import progress
from ..scenarios.costs import TIE

_CANDIDATES_AT_ONCE = 1000
"""The kernel returns after this many, so that progress shows and Ctrl-C is heard."""


def improve_by_swaps(serving: Floats, probabilities: Floats, kept: Ints) -> tuple[Ints, float]:
    """Return a set as large as `kept` that no single exchange improves, and its expected cost."""
    kept = kept.copy()
    count = len(probabilities)
    places = np.full((2, count), -1)
    gaps = np.empty((2, count))
    total = _update(serving, probabilities, kept, -1, places, gaps)
    candidate = 0
    # Alone, a scenario has no second nearest; and forward selection has found the best one.
    unchanged = 0 if 1 < len(kept) < count else count
    with progress("exchanging scenarios") as task:
        while unchanged < count:
            candidate, unchanged, total = _try_candidates(
                serving, probabilities, kept, places, gaps, candidate, unchanged, total
            )
            task.advance()
    return kept, total


@kernel
def _try_candidates(
    serving: Floats,
    probabilities: Floats,
    kept: Ints,
    places: Ints,
    gaps: Floats,
    candidate: int,
    unchanged: int,
    total: float,
) -> tuple[int, int, float]:
    """Try some candidates in turn, and take each exchange that gains."""
    count = len(probabilities)
    first = gaps[0]
    second = gaps[1]
    removal = np.empty(len(kept))
    change = np.empty(len(kept))
    close = np.empty(count, np.uint32)
    stale = True
    for _ in range(_CANDIDATES_AT_ONCE):
        if unchanged >= count:
            break
        if stale:
            removal[:] = 0.0
            stale = False
            for i in range(count):
                removal[places[0, i]] += probabilities[i] * (second[i] - first[i])
        # Few scenarios are nearer to the candidate than to their second; list them. The
        # comparison is added as a number because a branch here could not be predicted.
        costs = serving[candidate]
        found = np.uint64(0)
        for i in range(count):
            close[found] = i
            found += np.uint64(costs[i] < second[i])
        shared = 0.0
        for place in range(len(kept)):
            change[place] = removal[place]
        for i in close[:found]:
            shared += probabilities[i] * min(costs[i] - first[i], 0.0)
            change[places[0, i]] += probabilities[i] * (max(costs[i], first[i]) - second[i])
        place = int(np.argmin(change))
        unchanged += 1
        if total > 0 and shared + change[place] < -TIE * (total + removal[place]):
            kept[place] = candidate
            unchanged = 0
            stale = True
            total = _update(serving, probabilities, kept, place, places, gaps)
        candidate = (candidate + 1) % count
    return candidate, unchanged, total


@kernel
def _update(
    serving: Floats, probabilities: Floats, kept: Ints, changed: int, places: Ints, gaps: Floats
) -> float:
    """Bring each scenario's two nearest up to date with ``kept[changed]``; return the cost."""
    total = 0.0
    for i in range(len(probabilities)):
        start = changed
        stop = changed + 1
        if places[0, i] == changed or places[1, i] == changed:
            start = 0
            stop = len(kept)
            gaps[0, i] = gaps[1, i] = np.inf
        for place in range(start, stop):
            cost = serving[kept[place], i]
            if cost < gaps[0, i]:
                places[1, i] = places[0, i]
                gaps[1, i] = gaps[0, i]
                places[0, i] = place
                gaps[0, i] = cost
            elif cost < gaps[1, i]:
                places[1, i] = place
                gaps[1, i] = cost
        total += probabilities[i] * gaps[0, i]
    return total
