"""A binary hierarchy of the scenarios, and what one chain of nodes costs for each cluster."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.kernels import in_parallel, kernel, summing_kernel
from ...core.progress import progress
from ..centres import best_member, errors_on
from ..grouping import Stages


class Dendrogram(NamedTuple):
    """Clusters numbered from the root 0, depth first, so that each subtree is a run of numbers.

    Attributes:
        halves: each cluster's two halves; -1 for a single scenario.
        parents: the cluster that each is a half of.
        scenarios: in an order in which each cluster is a run.
        runs: where that run starts and stops.
    """

    halves: Ints
    parents: Ints
    scenarios: Ints
    runs: Ints


def ward(rows: Floats, probabilities: Floats) -> Dendrogram:
    """Merge the two clusters that add the least weighted variance, until one is left.

    scipy's linkage knows no weights, and needs a matrix. This follows chains of nearest
    neighbours, with the clusters' means alone.
    """
    count = len(rows)
    means = (rows - rows[0]).astype(np.float64)
    weights = probabilities.copy()
    means = (means / (np.abs(means).max() or 1)).astype(np.float32)
    halves = np.full((2 * count - 1, 2), -1)
    clusters = np.arange(count)
    with progress("clustering the paths", count - 1) as task:
        for alive in range(count, 1, -256):
            _merge(means, weights, clusters, halves, alive, max(alive - 256, 1))
            task.advance(min(256, alive - 1))
    return depth_first(halves, 2 * count - 2, np.arange(2 * count - 1))


@kernel
def _merge(
    means: np.ndarray, weights: Floats, clusters: Ints, halves: Ints, alive: int, stop: int
) -> None:
    """Merge until `stop` clusters are left. The living ones fill the first rows."""
    chain = np.empty(alive, dtype=np.int64)
    length = 0
    start = 0
    while alive > stop:
        if length == 0:
            start = (start + 1) % alive  # Moving on keeps equal paths from forming one long comb.
            chain[0] = start
            length = 1
        last = chain[length - 1]
        before = chain[length - 2] if length > 1 else -1
        nearest = before
        least = _added(means, weights, last, before) if length > 1 else np.inf
        for step in range(1, alive):
            other = last + step - (alive if last + step >= alive else 0)
            added = _added(means, weights, last, other)
            if added < least:
                nearest = other
                least = added
        if nearest not in chain[:length]:
            chain[length] = nearest
            length = length + 1
            continue
        length = length - 2 if nearest == before else 0
        kept = min(last, nearest)
        freed = max(last, nearest)
        merged = 2 * len(means) - alive
        halves[merged, 0] = clusters[kept]
        halves[merged, 1] = clusters[freed]
        weights[kept] += weights[freed]
        alive = alive - 1
        share = weights[freed] / weights[kept]
        for d in range(means.shape[1]):
            means[kept, d] += share * (means[freed, d] - means[kept, d])
            means[freed, d] = means[alive, d]
        clusters[kept], clusters[freed], weights[freed] = merged, clusters[alive], weights[alive]
        for link in range(length):
            if chain[link] == alive:
                chain[link] = freed


@summing_kernel
def _added(means: np.ndarray, weights: Floats, a: int, b: int) -> float:
    squares = np.float32(0)
    for d in range(means.shape[1]):
        step = means[a, d] - means[b, d]
        squares += step * step
    return float(squares / (1 / weights[a] + 1 / weights[b]))


@kernel
def depth_first(halves: Ints, root: int, scenario_of: Ints) -> Dendrogram:
    """Return the hierarchy below `root`, whose clusters are numbered in any way."""
    size = len(halves)
    numbered = np.full((size, 2), -1)
    parents = np.full(size, -1)
    scenarios = np.empty((size + 1) // 2, dtype=np.int64)
    runs = np.empty((size, 2), dtype=np.int64)
    waiting = [(root, -1, 0)]
    placed = 0
    for cluster in range(size):
        old, parent, side = waiting.pop()
        parents[cluster] = parent
        runs[cluster, 0] = placed
        if parent >= 0:
            numbered[parent, side] = cluster
        if halves[old, 0] < 0:
            scenarios[placed] = scenario_of[old]
            placed = placed + 1
        else:
            waiting.append((halves[old, 1], cluster, 1))
            waiting.append((halves[old, 0], cluster, 0))
    for cluster in range(size - 1, -1, -1):
        second = numbered[cluster, 1]
        runs[cluster, 1] = runs[cluster, 0] + 1 if second < 0 else runs[second, 1]
    return Dendrogram(halves=numbered, parents=parents, scenarios=scenarios, runs=runs)


_TRIES = 16
_WORK_A_PIECE = 100_000


class Tables(NamedTuple):
    """By cluster: each stage's error and representative, and the flat path that serves it."""

    dendrogram: Dendrogram
    errors: Floats
    representatives: Ints
    centres: Floats
    keys: np.ndarray


def tabulate(stages: Stages, dendrogram: Dendrogram, known: Tables | None) -> Tables:
    """Return the tables of `dendrogram`, taking from `known` the clusters that it has too."""
    rows = stages.rows
    runs = dendrogram.runs
    size = len(dendrogram.runs)
    tags = np.random.default_rng(0).integers(2**64, size=len(rows), dtype=np.uint64)
    sums = np.append(np.uint64(0), tags[dendrogram.scenarios].cumsum())
    keys = sums[runs[:, 1]] - sums[runs[:, 0]]
    if known is None:
        fresh = np.arange(size)
        shape = (size, len(stages.starts))
        errors = np.empty(shape)
        representatives = np.empty(shape, dtype=np.int64)
        centres = np.empty((size, rows.shape[1]))
    else:
        order = np.argsort(known.keys)
        old = order[np.searchsorted(known.keys[order], keys) % size]
        fresh = np.flatnonzero(known.keys[old] != keys)
        errors = known.errors[old]
        representatives = known.representatives[old]
        centres = known.centres[old]

    tables = Tables(
        dendrogram=dendrogram,
        errors=errors,
        representatives=representatives,
        centres=centres,
        keys=keys,
    )
    work = np.cumsum(runs[fresh, 1] - runs[fresh, 0]) * rows.shape[1] // _WORK_A_PIECE
    pieces = np.split(fresh, np.flatnonzero(np.diff(work)) + 1)
    in_parallel(lambda clusters: _fill(tables, clusters, stages.arrays, stages.use_means), pieces)
    return tables


@kernel
def _fill(
    tables: Tables, clusters: Ints, paths: tuple[Floats, Floats, Ints, Floats], use_means: bool
) -> None:
    tree, errors, representatives, centres, _ = tables
    rows, probabilities, edges, form = paths
    for cluster in clusters:
        members = tree.scenarios[tree.runs[cluster, 0] : tree.runs[cluster, 1]]
        shares = probabilities[members]
        centre = centres[cluster]
        # Of one or two scenarios, the likelier is the best throughout.
        likeliest = members[np.argmax(shares)]
        for d in range(len(centre)):
            centre[d] = rows[likeliest, d]
        representatives[cluster] = likeliest
        if use_means:
            for i, share in zip(members, shares / shares.sum()):  # noqa: B905
                for d in range(len(centre)):
                    centre[d] += share * (rows[i, d] - rows[likeliest, d])
        if use_means or len(members) <= 2:
            errors_on(centre, members, paths, errors[cluster])
            continue
        points = rows[members].T.copy()
        work = np.empty((4, max(len(members), len(centre))))
        for t in range(len(edges) - 1):
            stage = points[edges[t] : edges[t + 1]]
            best, errors[cluster, t] = best_member(stage, shares, form, _TRIES, work)
            representatives[cluster, t] = members[best]
            for d in range(edges[t], edges[t + 1]):
                centre[d] = points[d, best]
