"""Forward tree construction (Heitsch and Römisch 2009), which never looks ahead."""

import heapq

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.kernels import kernel, summing_kernel
from ..reduction.forward import gain_of
from ..scenarios.costs import TIE, add_period
from .centres import best_member
from .grouping import Stages

_FEW_COORDINATES = 4
_FEW_SCENARIOS = 40
"""With more coordinates or fewer scenarios, trying every member is the faster way to the best."""


class ForwardConstruction:
    """Stage by stage, split each node's scenarios by forward selection on that stage."""

    def __init__(self, stages: Stages) -> None:
        self._stages = stages
        self._columns = np.ascontiguousarray(stages.rows.T)

    def group(self, budgets: Floats, most_children: Ints | None = None) -> Ints:
        """Return representatives that keep each stage's error in its budget, if children allow."""
        stages = self._stages
        representatives = self._stages.own_representatives()
        count = len(stages.paths)
        for stage in range(1, len(representatives)):
            order = np.argsort(representatives[stage - 1], kind="stable")
            bounds = np.flatnonzero(
                np.diff(representatives[stage - 1, order], prepend=-1, append=-1)
            )
            if len(bounds) > count:
                break
            points = self._columns[stages.edges[stage] : stages.edges[stage + 1]]
            chosen = _split_nodes(
                points.take(order, axis=1),
                stages.probabilities[order],
                bounds,
                stages.paths.form,
                budgets[stage] * (1 + TIE),
                count if most_children is None else most_children[stage],
            )
            representatives[stage, order] = order[chosen]
        return representatives


@kernel
def _split_nodes(
    points: Floats, shares: Floats, bounds: Ints, form: Floats, budget: float, most_children: int
) -> Ints:
    """Return the column that serves each column; those between two `bounds` share a parent."""
    count = len(shares)
    nodes = len(bounds) - 1
    chosen = np.empty(count, dtype=np.int64)
    nearest = np.empty(count)
    work = np.empty((4, max(count, len(points))))
    errors = np.empty(nodes)
    own = [points[:, bounds[node] : bounds[node + 1]].copy() for node in range(nodes)]
    for node in range(nodes):
        span = slice(bounds[node], bounds[node + 1])
        best = _best_single(own[node], shares[span], form, work)
        _costs_from(own[node], best, form, work[0], nearest[span])
        chosen[span] = bounds[node] + best
        errors[node] = (shares[span] * nearest[span]).sum()

    # A node's entry bounds what its next child gains: at first by its whole error, and then by
    # gains worked out earlier, since those only shrink. Only the top entry is made exact.
    gains = np.full(count, np.inf)
    children = np.ones(nodes, dtype=np.int64)
    heap = [(-errors[node], node, -1) for node in range(nodes)]
    heapq.heapify(heap)
    total = errors.sum()
    while heap and total > budget:
        _, node, child = heapq.heappop(heap)
        span = slice(bounds[node], bounds[node + 1])
        costs = work[1, : own[node].shape[1]]
        if errors[node] == 0 or children[node] >= most_children:
            continue
        if child < 0:
            child = _best_addition(own[node], shares[span], nearest[span], gains[span], form, work)
            heapq.heappush(heap, (-gains[bounds[node] + child], node, child))
            continue
        _costs_from(own[node], child, form, work[0], costs)
        for k in range(len(costs)):
            place = bounds[node] + k
            server = bounds[node] + child
            tied = costs[k] <= nearest[place] * (1 + TIE) and server < chosen[place]
            if tied or costs[k] < nearest[place] * (1 - TIE):
                chosen[place] = server
                nearest[place] = costs[k]
        errors[node] = (shares[span] * nearest[span]).sum()
        total = errors.sum()
        children[node] = children[node] + 1
        heapq.heappush(heap, (-min(errors[node], gains[bounds[node] + child]), node, -1))
    return chosen


@kernel
def _best_single(points: Floats, shares: Floats, form: Floats, work: Floats) -> int:
    count = len(shares)
    if len(points) <= _FEW_COORDINATES and count > _FEW_SCENARIOS:
        return best_member(points, shares, form, count, work)[0]
    best = 0
    least = np.inf
    costs = work[1, :count]
    for k in range(count):
        _costs_from(points, k, form, work[0], costs)
        cost = _expected(costs, shares)
        if cost < least * (1 - TIE):
            best = k
            least = cost
    return best


@kernel
def _best_addition(
    points: Floats, shares: Floats, nearest: Floats, gains: Floats, form: Floats, work: Floats
) -> int:
    """Return the column that gains most, the lowest of a tie; `gains` are upper bounds."""
    costs = work[1, : len(shares)]
    best = 0.0
    slack = TIE * _expected(nearest, shares)
    for k in np.argsort(-gains):
        if gains[k] < best - slack:
            break
        gains[k] = -np.inf
        if nearest[k] > 0:
            _costs_from(points, k, form, work[0], costs)
            gains[k] = gain_of(costs, shares, nearest)
        best = max(best, gains[k])
    return int(np.argmax(gains >= best - slack))


@kernel
def _costs_from(points: Floats, k: int, form: Floats, work: Floats, costs: Floats) -> None:
    width = int(form[2])
    costs[:] = 0.0
    for d in range(0, len(points), width):
        add_period(points[d : d + width, k], points[d : d + width], form, 1.0, work, costs)


@summing_kernel
def _expected(costs: Floats, shares: Floats) -> float:
    total = 0.0
    for k in range(len(costs)):
        total += shares[k] * costs[k]
    return total
