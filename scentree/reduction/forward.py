"""Fast forward selection: Algorithm 2 of Gröwe-Kuska, Heitsch and Römisch (2003), also sampled."""

import heapq

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.kernels import in_parallel, kernel, spans, summing_kernel
from ..core.progress import progress
from ..scenarios.costs import TIE
from .scenario_costs import ScenarioCosts

_EARLY_STEPS = 3
"""At first nearly every gain goes stale, and refreshing all can use every thread."""

_STEPS_AT_ONCE = 128
"""The kernel returns after this many, so that progress shows and Ctrl-C is heard."""


def select_forward(
    serving: Floats, probabilities: Floats, keep: int, budget: float
) -> tuple[Ints, Floats]:
    """Add the scenario that lowers the expected cost most, until `keep` or within `budget`.

    ``serving[u, i]`` is the cost of replacing scenario i by u. Return the scenarios in the order
    chosen, and the expected cost after each.
    """
    count = len(probabilities)
    chosen = np.empty(keep, dtype=np.int64)
    totals = np.empty(keep)
    blocks = spans(count, count)
    alone = np.concatenate(
        in_parallel(lambda rows: np.einsum("ui,i->u", serving[rows], probabilities), blocks)
    )
    chosen[0] = np.argmax(alone <= alone.min() * (1 + TIE))
    totals[0] = alone[chosen[0]]
    size = 1
    nearest = serving[chosen[0]].copy()

    gains = np.empty(count)
    with progress("forward selection", keep) as task:
        while size < keep and totals[size - 1] > budget:
            early = size <= _EARLY_STEPS
            if early:
                gains = all_gains(serving, probabilities, nearest)
                gains[chosen[:size]] = -1.0
            stop = min(size + (2 if early else _STEPS_AT_ONCE), keep)
            size = _extend(
                serving, probabilities, nearest, gains, chosen, totals, size, stop, budget
            )
            task.advance(size - task.done)
    return chosen[:size], totals[:size]


def all_gains(serving: Floats, probabilities: Floats, nearest: Floats) -> Floats:
    """Return every scenario's `gain_of`, worked out on all threads."""
    blocks = spans(len(serving), len(probabilities))
    return np.concatenate(
        in_parallel(lambda rows: _gains(serving[rows], probabilities, nearest), blocks)
    )


@summing_kernel
def gain_of(costs: Floats, probabilities: Floats, nearest: Floats) -> float:
    """Return by how much the expected cost falls once a scenario with these `costs` is kept."""
    total = 0.0
    for i in range(len(costs)):
        saving = nearest[i] - costs[i]
        total += probabilities[i] * (saving if saving > 0 else 0.0)
    return total


@kernel
def _gains(serving: Floats, probabilities: Floats, nearest: Floats) -> Floats:
    return np.array([gain_of(serving[u], probabilities, nearest) for u in range(len(serving))])


@kernel
def _extend(
    serving: Floats,
    probabilities: Floats,
    nearest: Floats,
    gains: Floats,
    chosen: Ints,
    totals: Floats,
    size: int,
    stop: int,
    budget: float,
) -> int:
    """Go on from `size` chosen scenarios; `gains` are upper bounds, and negative once chosen."""
    heap = [(-gains[u], u) for u in range(len(gains)) if gains[u] >= 0]
    heapq.heapify(heap)
    refreshed = np.empty(len(gains), dtype=np.int64)
    while size < stop and totals[size - 1] > budget:
        # Gains only shrink, so a stale gain below the best fresh one cannot win.
        slack = TIE * totals[size - 1]
        best = -1.0
        count = 0
        while slack > 0 and heap and -heap[0][0] >= best - slack:
            u = heapq.heappop(heap)[1]
            gains[u] = gain_of(serving[u], probabilities, nearest)
            best = max(best, gains[u])
            refreshed[count] = u
            count += 1
        # Once nothing is left to gain, none is refreshed, and every scenario ties.
        winner = len(gains) if count else int(np.argmax(gains >= 0))
        for u in refreshed[:count]:
            if gains[u] >= best - slack:
                winner = min(winner, u)
        for u in refreshed[:count]:
            if u != winner:
                heapq.heappush(heap, (-gains[u], u))
        total = 0.0
        for i in range(len(nearest)):
            nearest[i] = min(nearest[i], serving[winner, i])
            total += probabilities[i] * nearest[i]
        gains[winner] = -1.0
        chosen[size] = winner
        totals[size] = total
        size += 1
    return size


DRAWN = 256
"""Candidates drawn afresh at each step: one fixed sample would miss the same ones every time."""

CARRIED = 128
"""Runners-up that stay candidates, since a scenario that gains much now will gain much next."""


def select_sampled(
    costs: ScenarioCosts, keep: int, budget: float, seed: int
) -> tuple[Ints, Floats]:
    """Select forward among sampled candidates; the expected costs returned are the true ones."""
    generator = np.random.default_rng(seed)
    probabilities = costs.probabilities
    candidates = np.sort(costs.central(DRAWN + CARRIED))
    alone = np.sum(costs.in_blocks(candidates, lambda b, s: b @ probabilities[s]), axis=0)
    winner = candidates[np.argmax(alone <= alone.min() * (1 + TIE))]
    nearest = np.full(len(costs), np.inf)
    free = np.ones(len(costs), dtype=bool)
    chosen = []
    totals = []

    def gains_in(block: Floats, served: slice) -> Floats:
        return _gains(block, probabilities[served], nearest[served])

    with progress("sampled selection", keep) as task:
        while True:
            own = costs.serving(np.array([winner]), slice(0, len(costs)))[0]
            np.minimum(nearest, own, out=nearest)
            losses = probabilities * nearest
            free[winner] = False
            chosen.append(winner)
            totals.append(losses.sum())
            task.advance()
            if len(chosen) == keep or totals[-1] <= budget:
                return np.array(chosen), np.array(totals)
            candidates = np.union1d(candidates[free[candidates]], _draw(generator, free, losses))
            gains = np.sum(costs.in_blocks(candidates, gains_in), axis=0)
            winner = candidates[np.argmax(gains >= gains.max() - TIE * totals[-1])]
            candidates = candidates[np.argsort(-gains, kind="stable")[:CARRIED]]


def _draw(generator: np.random.Generator, free: np.ndarray, losses: Floats) -> Ints:
    """Draw evenly, and also by loss, which finds the few scenarios that carry much of it."""
    pool = np.flatnonzero(free)
    if len(pool) <= DRAWN + CARRIED or not losses.any():
        return pool[: DRAWN + CARRIED]
    by_loss = generator.choice(len(losses), DRAWN // 4, p=losses / losses.sum())
    return np.append(generator.choice(pool, DRAWN - len(by_loss), replace=False), by_loss)
