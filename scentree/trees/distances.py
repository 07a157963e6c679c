"""The Kantorovich distance, and the nested distance of Pflug and Pichler (2012)."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..core.arrays import Floats, Ints
from ..core.checks import counted, listed
from ..core.errors import InputError
from ..core.kernels import in_parallel, kernel, spans
from ..core.memory import require_memory
from ..core.progress import progress
from ..reduction.transport import BYTES_A_PAIR, NO_FLOW, WIDEST, transport_cost
from ..scenarios.costs import PathCosts
from ..scenarios.fan import Fan, rooted
from ..scenarios.metric import Metric, checked_metric, scaled
from ..scenarios.tree import IndexedTree, TreeLike, index_tree


def kantorovich(
    a: TreeLike, b: TreeLike, *, metric: Metric | None = None, memory: float | None = None
) -> float:
    """Return the least expected cost of moving `a`'s scenarios onto `b`'s, to the power 1 / order.

    Fans are taken as they are, and trees as their paths. The scales are worked out on `a`.

    >>> kantorovich(Fan([[0, 0], [0, 4]]), Fan([[0, 1]]))
    2.0
    """
    first, second = (x if isinstance(x, Fan) else Fan.from_tree(x) for x in (a, b))
    second = aligned(second, first)
    what = f"the transport from {len(first):,} to {len(second):,} scenarios"
    require_memory(BYTES_A_PAIR * len(first) * len(second), memory, what, "reduce them first")
    metric = checked_metric(metric).fitted(first)
    costs = PathCosts(scaled(first, metric), metric).to(PathCosts(scaled(second, metric), metric))
    total = transport_cost(costs, first.probabilities, second.probabilities)
    return float(total ** (1 / metric.order))


def aligned(fan: Fan, model: Fan) -> Fan:
    """Return `fan` with its components in the order of `model`, which it must match."""
    if fan.periods != model.periods or set(fan.components) != set(model.components):
        raise InputError(
            f"the first has {counted(model.periods, 'period')} of {listed(model.components)}, but "
            f"the second {counted(fan.periods, 'period')} of {listed(fan.components)}; "
            "a distance needs the same periods and components on both sides"
        )
    values = fan.values[:, :, [fan.components.index(name) for name in model.components]]
    return Fan(values, fan.probabilities, components=model.components, names=fan.names)


@dataclass(frozen=True, eq=False)
class _Level:
    """The nodes of one period, siblings together: those between two `bounds` share a parent."""

    points: Floats
    weights: Floats
    bounds: Ints

    @property
    def averaging(self) -> sparse.csr_array:
        return sparse.csr_array((self.weights, np.arange(len(self.weights)), self.bounds))


def nested_distance(
    a: TreeLike, b: TreeLike, *, metric: Metric | None = None, memory: float | None = None
) -> float:
    """Return the least expected cost of a transport that knows no more than the trees do.

    Backwards over the pairs of nodes of each period, a pair's value is its own cost plus the
    value of the transport between its children. The result is the roots' value to the power
    1 / order. It is at least the Kantorovich distance, and also sees *when* things become known.
    A fan counts as its tree of tolerance 0. The scales are worked out on `a`.

    >>> late, early = Fan([[0, 0, 5], [0, 0, -5]]), Fan([[0, 0.1, 5], [0, -0.1, -5]])
    >>> round(nested_distance(late, early), 6)
    5.1
    """
    trees = index_tree(a), index_tree(b)
    first = trees[0].to_fan()
    second = aligned(trees[1].to_fan(), first)
    what = f"the distance between {len(first):,} and {len(second):,} scenarios"
    require_memory(BYTES_A_PAIR * len(first) * len(second), memory, what, "reduce them first")
    metric = checked_metric(metric).fitted(rooted(a) if isinstance(a, Fan) else first)
    ours, theirs = (
        _levels(tree, scaled(fan, metric)) for tree, fan in zip(trees, (first, second), strict=True)
    )
    values = np.zeros((len(first), len(second)))
    with progress("nested distance", first.periods) as task:
        for left, right in zip(ours[::-1], theirs[::-1], strict=True):
            values += PathCosts(left.points, metric).to(PathCosts(right.points, metric))
            values = _between_parents(values, left, right)
            task.advance()
    return float(values[0, 0] ** (1 / metric.order))


def _levels(tree: IndexedTree, points: Floats) -> list[_Level]:
    paths = tree.paths()
    order = np.lexsort(paths.T[::-1])
    levels = []
    parents = np.full(len(paths), -1)
    for period, nodes in enumerate(paths[order].T):
        firsts = np.flatnonzero(np.diff(nodes, prepend=-1))
        bounds = np.flatnonzero(np.diff(parents[firsts], prepend=-2, append=-2))
        weights = tree.weights[nodes[firsts]]
        weights = weights / np.repeat(np.add.reduceat(weights, bounds[:-1]), np.diff(bounds))
        levels.append(_Level(points[order[firsts], period, np.newaxis], weights, bounds))
        parents = nodes
    return levels


def _between_parents(costs: Floats, left: _Level, right: _Level) -> Floats:
    """Return the value of the transport between the children of each two parents."""
    # Where either has one child there is only one way, and it costs the average.
    values = np.ascontiguousarray((right.averaging @ (left.averaging @ costs).T).T)
    sizes = np.diff(left.bounds), np.diff(right.bounds)
    rows, columns = np.flatnonzero(sizes[0] > 1), np.flatnonzero(sizes[1] > 1)
    sides = (left.weights, left.bounds), (right.weights, right.bounds)
    in_parallel(
        lambda some: fill_transports(costs, *sides, rows[some], columns, values),
        spans(len(rows), 1000 * len(columns)),
    )
    for i in rows:
        for j in columns[np.isnan(values[i, columns])]:
            ours = slice(*left.bounds[i : i + 2])
            theirs = slice(*right.bounds[j : j + 2])
            values[i, j] = transport_cost(
                costs[ours, theirs], left.weights[ours], right.weights[theirs]
            )
    return values


MOST_PAIRS = 200
"""Larger problems are left to POT."""


@kernel
def fill_transports(
    costs: Floats,
    left: tuple[Floats, Ints],
    right: tuple[Floats, Ints],
    rows: Ints,
    columns: Ints,
    values: Floats,
) -> None:
    """Solve the small blocks of `costs`; each side is its weights and the bounds of its blocks.

    A block that is too large, or has an outlier, gets NaN.
    """
    for i in rows:
        ours = slice(left[1][i], left[1][i + 1])
        for j in columns:
            theirs = slice(right[1][j], right[1][j + 1])
            block = costs[ours, theirs]
            values[i, j] = np.nan
            if block.size <= MOST_PAIRS:
                value = _transport(block, left[0][ours].copy(), right[0][theirs].copy())
                if value == 0 or block.max() <= WIDEST * value:
                    values[i, j] = value


@kernel
def _transport(costs: Floats, supply: Floats, demand: Floats) -> float:
    """Ship along shortest paths, which may undo earlier shipments, until nothing is left."""
    sources, sinks = costs.shape
    flow = np.zeros((sources, sinks))
    slack = 1e-13 * costs.max()
    to_source = np.empty(sources)
    to_sink = np.empty(sinks)
    via_sink = np.empty(sources, dtype=np.int64)
    via_source = np.empty(sinks, dtype=np.int64)
    while supply.max() > NO_FLOW and demand.max() > NO_FLOW:
        to_sink[:] = np.inf
        shorter = True
        for i in range(sources):
            to_source[i] = 0.0 if supply[i] > NO_FLOW else np.inf
            via_sink[i] = -1
        while shorter:
            shorter = False
            for i in range(sources):
                for j in range(sinks):
                    if to_source[i] + costs[i, j] < to_sink[j] - slack:
                        to_sink[j] = to_source[i] + costs[i, j]
                        via_source[j] = i
                        shorter = True
                    back = to_sink[j] - costs[i, j]
                    if flow[i, j] > 0 and supply[i] <= NO_FLOW and back < to_source[i] - slack:
                        to_source[i] = back
                        via_sink[i] = j
                        shorter = True
        end = -1
        for j in range(sinks):
            if demand[j] > NO_FLOW and (end < 0 or to_sink[j] < to_sink[end]):
                end = j
        amount = demand[end]
        i = via_source[end]
        while via_sink[i] >= 0:
            amount = min(amount, flow[i, via_sink[i]])
            i = via_source[via_sink[i]]
        amount = min(amount, supply[i])
        supply[i] -= amount
        demand[end] -= amount
        while end >= 0:
            i = via_source[end]
            flow[i, end] += amount
            end = via_sink[i]
            if end >= 0:
                flow[i, end] -= amount
    return float((flow * costs).sum())
