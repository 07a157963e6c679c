"""Backward reduction: Algorithm 1 of Gröwe-Kuska, Heitsch and Römisch (2003), and a fast form.

Every scenario, deleted or not, knows its two nearest living scenarios. Deleting l then adds
Σ p_i (second_i − first_i) over the scenarios i that l serves.
"""

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.kernels import in_parallel, kernel, spans
from ..core.progress import progress
from ..scenarios.costs import TIE, nearest_columns
from .scenario_costs import ScenarioCosts

_DELETIONS_AT_ONCE = 512
"""The kernel returns after this many, so that progress shows and Ctrl-C is heard."""


def select_backward(
    costs: Floats, probabilities: Floats, keep: int, budget: float
) -> tuple[Ints, Floats]:
    """Delete the cheapest scenario until one is left, and return them as `select_forward` does.

    ``costs[i, j]`` is the cost of replacing scenario i by j. The last deleted come first.
    """
    count = len(probabilities)
    rows = np.arange(count)
    living = np.arange(count)
    neighbours = np.empty((count, 2), dtype=np.int64)
    gaps = np.empty((count, 2))
    in_parallel(
        lambda span: _find_neighbours(costs, span.start, span.stop, living, neighbours, gaps),
        spans(count, count),
    )
    orders = []
    totals = [np.zeros(1)]
    with progress("backward reduction", count - 1) as task:
        while len(living) > 1:
            stop = max(1, len(living) - _DELETIONS_AT_ONCE)
            order, total, living = delete(
                costs, rows, probabilities, living, neighbours, gaps, stop, np.inf
            )
            orders.append(order)
            totals.append(total)
            task.advance(len(order))
    curve = np.concatenate(totals)[::-1]
    size = min(keep, int((curve > budget).sum()) + 1)
    return np.concatenate([*orders, living])[::-1][:size], curve[:size]


@kernel
def delete(
    costs: Floats,
    rows: Ints,
    probabilities: Floats,
    living: Ints,
    neighbours: Ints,
    gaps: Floats,
    keep: int,
    budget: float,
) -> tuple[Ints, Floats, Ints]:
    """Delete greedily; return those deleted, the expected cost after each, and those living.

    Scenario i has its costs in ``costs[rows[i]]``, its two nearest living scenarios in
    ``neighbours[i]`` (itself first, while it lives), and the costs to them in ``gaps[i]``.
    """
    living = living.copy()
    order = np.empty(len(living), dtype=np.int64)
    totals = np.empty(len(living))
    extra = np.empty(len(rows))
    deleted = 0
    while len(living) > keep:
        total = 0.0
        least = np.inf
        extra[:] = 0.0
        for i in range(len(rows)):
            total += probabilities[i] * gaps[i, 0]
            extra[neighbours[i, 0]] += probabilities[i] * (gaps[i, 1] - gaps[i, 0])
        for i in living:
            least = min(least, extra[i])
        if total + least > budget:
            break
        place = 0
        while extra[living[place]] > least + TIE * abs(total + least):
            place += 1
        gone = living[place]
        order[deleted] = gone
        totals[deleted] = total + extra[gone]
        deleted += 1
        for k in range(place, len(living) - 1):
            living[k] = living[k + 1]
        living = living[:-1]
        for i in range(len(rows)):
            if neighbours[i, 0] == gone:
                neighbours[i, 0] = neighbours[i, 1]
                gaps[i, 0] = gaps[i, 1]
            elif neighbours[i, 1] != gone:
                continue
            neighbours[i, 1], gaps[i, 1] = _nearest_other(
                costs[rows[i]], living, neighbours[i, 0], gaps[i, 1]
            )
    return order[:deleted], totals[:deleted], living


@kernel
def _nearest_other(costs: Floats, living: Ints, skipped: int, floor: float) -> tuple[int, float]:
    """Return the cheapest of `living` but for `skipped`, the lowest of a tie, and its cost.

    None is cheaper than `floor`. Stopping there keeps a fan of duplicates from taking cubic time.
    """
    best = -1
    least = np.inf
    bar = np.inf
    for j in living:
        if costs[j] < bar and j != skipped:
            best = j
            least = costs[j]
            bar = costs[j] * (1 - TIE)
            if least <= floor:
                break
    return best, least


@kernel
def _find_neighbours(
    costs: Floats, start: int, stop: int, living: Ints, neighbours: Ints, gaps: Floats
) -> None:
    for i in range(start, stop):
        neighbours[i, 0] = i
        gaps[i, 0] = 0.0
        neighbours[i, 1], gaps[i, 1] = _nearest_other(costs[i], living, i, 0.0)


_SERVERS_AT_ONCE = 128
"""Rows of costs held at a time, which keeps the memory linear in the scenarios."""


def select_fast_backward(costs: ScenarioCosts, keep: int, budget: float) -> tuple[Ints, Floats]:
    """Return the scenarios from the last deleted to the first, and the cost of keeping each prefix.

    The list ends at `keep` scenarios, or as soon as the cost is within `budget`.
    """
    ranking = _deletion_order(costs)[::-1][:keep]
    nearest = np.full(len(costs), np.inf)
    totals = []

    def add(block: Floats, served: slice) -> Floats:
        running = np.minimum(np.minimum.accumulate(block), nearest[served])
        nearest[served] = running[-1]
        return np.asarray(np.einsum("ui,i->u", running, costs.probabilities[served]))

    with progress("measuring the distance", len(ranking)) as task:
        for start in range(0, len(ranking), _SERVERS_AT_ONCE):
            totals.append(np.sum(costs.in_blocks(ranking[start:][:_SERVERS_AT_ONCE], add), axis=0))
            task.advance(len(totals[-1]))
            if totals[-1][-1] <= budget:
                break
    curve = np.concatenate(totals)
    size = int((curve > budget).sum()) + 1
    return ranking[:size], curve[:size]


def _deletion_order(costs: ScenarioCosts) -> Ints:
    count = len(costs)
    everyone = np.arange(count)

    def neighbours(block: Floats, served: slice) -> tuple[Ints, Floats]:
        block[everyone[served], np.arange(block.shape[1])] = np.inf
        return nearest_columns(block.T)

    if count == 1:
        return everyone
    with progress("nearest neighbours") as task:
        indices, gaps = zip(*costs.in_blocks(everyone, neighbours, task), strict=True)
    neighbour = np.concatenate(indices).tolist()
    # Ten digits make ties of scores that differ by rounding alone.
    scores = costs.probabilities * np.concatenate(gaps)
    fraction, exponent = np.frexp(scores)
    deleted = []
    spared = []
    gone = [False] * count
    for scenario in np.argsort(np.ldexp(fraction.round(10), exponent), kind="stable").tolist():
        if gone[neighbour[scenario]]:
            spared.append(scenario)
        else:
            deleted.append(scenario)
            gone[scenario] = True
    return np.array(deleted + spared)
