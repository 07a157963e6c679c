"""Reducing a tree to some of its scenarios."""

from typing import Any

import numpy as np

from ..reduction.reducing import reduce
from ..scenarios.metric import Metric, checked_metric
from ..scenarios.tree import Graph, IndexedTree, TreeLike, index_tree


def reduce_tree(
    tree: TreeLike,
    *,
    keep: int | None = None,
    tolerance: float | None = None,
    method: str = "forward",
    metric: Metric | None = None,
    **options: Any,
) -> Graph:
    """Return the subtree of the scenarios that `reduce` keeps, with their new probabilities.

    The nodes are numbered anew, and each has its old label as ``original``. ``leaf_of`` and the
    distances refer to the scenarios of ``Fan.from_tree(tree)``. `options` go to `reduce`.

    >>> from scentree import grow_tree
    >>> tree = grow_tree(0, lambda period, x: [(0.5, x - 1), (0.5, x + 1)], periods=3)
    >>> list(reduce_tree(tree, keep=2).nodes(data="original"))
    [(0, 0), (1, 1), (2, 2), (3, 4), (4, 5)]
    """
    whole = index_tree(tree)
    fan = whole.to_fan()
    reduction = reduce(fan, keep=keep, tolerance=tolerance, method=method, metric=metric, **options)
    paths = whole.paths()[reduction.kept]
    nodes, places = np.unique(paths, return_inverse=True)
    probabilities = np.bincount(places.ravel(), np.repeat(reduction.fan.probabilities, fan.periods))
    subtree = IndexedTree(
        labels=range(len(nodes)),
        parents=np.append(-1, np.searchsorted(nodes, whole.parents[nodes[1:]])),
        probabilities=np.append(1.0, np.minimum(probabilities[1:], 1.0)),
        values=whole.values[nodes],
        components=whole.components,
        simulated=whole.simulated,
        calendar=whole.calendar,
    ).to_graph()
    for node, original in enumerate(nodes):
        subtree.nodes[node]["original"] = whole.labels[original]
    subtree.graph.update(
        distance=reduction.distance,
        relative_distance=reduction.relative_distance,
        leaf_of=np.searchsorted(nodes, whole.leaves[reduction.assignment]).tolist(),
    )
    if options.get("costs") is None:
        subtree.graph["metric"] = checked_metric(metric).fitted(fan).to_dict()
    if reduction.lower_bound is not None:
        subtree.graph.update(lower_bound=reduction.lower_bound, proven=reduction.proven)
    return subtree
