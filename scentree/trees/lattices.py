"""From a fan to a lattice: cluster each period's values, and count the moves between clusters."""

from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from ..core.arrays import Floats, Ints
from ..core.checks import whole_number
from ..core.memory import require_memory
from ..core.progress import progress
from ..scenarios.fan import Fan, checked_fan, rooted
from ..scenarios.lattice import Lattice
from ..scenarios.metric import Metric, checked_metric, scaled

_MOST_ROUNDS = 50
_NORMS: dict[Any, Any] = {1: "cityblock", 2: "euclidean", np.inf: "chebyshev"}


def build_lattice(fan: Fan, *, states: int, metric: Metric | None = None) -> Lattice:
    """Return a lattice with at most `states` nodes in each period.

    A node is the mean of a cluster of the period's values (k-means, with the nearest node by
    `metric`), so every period keeps its mean. A transition is the share of a cluster's paths that
    move to the other cluster: take some hundred paths for each state. As in `build_tree`, period 0
    becomes its mean. The lattice's `distance` is that between each path and the nodes that stand
    for it; it does not measure what is lost by forgetting how a node was reached.

    >>> lattice = build_lattice(Fan([[0, 1, 1], [0, 3, 2], [0, 10, 9], [0, 12, 1]]), states=2)
    >>> lattice.values[1].tolist(), lattice.transitions[1].tolist()
    ([[2.0], [11.0]], [[1.0, 0.0], [0.5, 0.5]])
    """
    fan = rooted(checked_fan(fan), say=True)
    states = whole_number("states", states, 1)
    metric = checked_metric(metric).fitted(fan)
    possible = fan.probabilities > 0
    most = min(states, len(fan))
    size = 8.0 * most * (len(fan) + 2 * most * fan.periods)
    require_memory(size, None, f"a lattice of {most:,} states", "ask for fewer")
    points = scaled(fan, metric)[possible]
    paths = fan.values[possible]
    chances = fan.probabilities[possible]
    values = []
    transitions = []
    cost = 0.0
    before = np.zeros(len(paths), dtype=np.int64)
    with progress("building the lattice", fan.periods) as task:
        for t in range(fan.periods):
            cluster = _clusters(np.ascontiguousarray(points[:, t]), chances, states, metric)
            cluster = np.argsort(np.lexsort(_means(paths[:, t], chances, cluster).T[::-1]))[cluster]
            values.append(_means(paths[:, t], chances, cluster))
            errors = points[:, t] - _means(points[:, t], chances, cluster)[cluster]
            cost += chances @ np.linalg.norm(errors, float(metric.norm), axis=1) ** metric.order
            moves = np.zeros((before.max() + 1, cluster.max() + 1))
            np.add.at(moves, (before, cluster), chances)
            transitions.append(moves / moves.sum(axis=1, keepdims=True))
            before = cluster
            task.advance()
    lattice = Lattice(
        values, transitions[1:], components=fan.components, metric=metric, calendar=fan.calendar
    )
    lattice.distance = float(cost ** (1 / metric.order))
    lattice.simulated = fan.simulated
    return lattice


def _clusters(points: Floats, chances: Floats, most: int, metric: Metric) -> Ints:
    """Return each point's cluster, by Lloyd's method from a seeded k-means++ start."""
    random = np.random.default_rng(0)
    norm = _NORMS[metric.norm]
    centres = [points[np.argmax(chances)]]
    apart = cdist(centres, points, norm)[0]
    while len(centres) < most and apart.any():
        weights = chances * (apart / apart.max()) ** metric.order
        tried = points[random.choice(len(points), 5, p=weights / weights.sum())]
        then = np.minimum(apart, cdist(tried, points, norm))
        best = np.argmin(then**metric.order @ chances)
        centres.append(tried[best])
        apart = then[best]
    cluster = cdist(points, centres, norm).argmin(axis=1)
    for _ in range(_MOST_ROUNDS):
        nearest = cdist(points, _means(points, chances, cluster), norm).argmin(axis=1)
        if np.array_equal(nearest, cluster):
            break
        cluster = (np.cumsum(np.bincount(nearest) > 0) - 1)[nearest]
    return np.asarray(cluster)


def _means(points: Floats, chances: Floats, cluster: Ints) -> Floats:
    """Measured from one of its members, a cluster of equal points keeps every bit."""
    members = np.empty(cluster.max() + 1, dtype=np.int64)
    members[cluster] = np.arange(len(cluster))
    sums = [np.bincount(cluster, chances * x) for x in (points - points[members[cluster]]).T]
    return np.asarray(points[members] + (np.array(sums) / np.bincount(cluster, chances)).T)
