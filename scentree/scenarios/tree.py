"""Any tree, graph or fan as one checked type, and the way back to a graph or a fan."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.memory import collector_paused
from .fan import Fan, nodes_of
from .nodes import Nodes, merged_histories

if TYPE_CHECKING:
    import networkx as nx

Graph: TypeAlias = "nx.DiGraph[Any]"
TreeLike: TypeAlias = "nx.DiGraph[Any] | Fan | IndexedTree"


class IndexedTree(Nodes):
    """A checked tree, its N nodes numbered from the root 0 with parents before children.

    Attributes:
        labels: each node's label in the graph.
        parents: each node's parent; -1 for the root.
        probabilities: unconditional.
        values: of shape (N, components); NaN where a node lacks a component.
        components: their names.
        simulated: whether the tree is labelled as made from simulated paths.
        calendar: what the periods are; None if that is not known.
    """

    def to_fan(self) -> Fan:
        """Return the paths from the root to the leaves."""
        return Fan.from_tree(self)

    @collector_paused()
    def to_graph(self) -> Graph:
        """Return a networkx graph with the documented attributes."""
        import networkx as nx

        graph: Graph = nx.DiGraph()
        rows = zip(
            self.values.tolist(), self.probabilities.tolist(), self.periods.tolist(), strict=True
        )
        for label, (row, probability, period) in zip(self.labels, rows, strict=True):
            values = {name: x for name, x in zip(self.components, row, strict=True) if x == x}
            graph.add_node(label, values=values, probability=probability, period=period)
        parents = [self.labels[parent] for parent in self.parents[1:].tolist()]
        edges = zip(parents, self.labels[1:], self.weights[1:].tolist(), strict=True)
        graph.add_weighted_edges_from(edges)
        graph.graph["calendar"] = self.calendar
        if self.simulated:
            graph.graph["simulated"] = True
        return graph


def index_tree(tree: TreeLike) -> IndexedTree:
    """Check a `DiGraph` and return it as arrays. A `Fan` gives its tree of tolerance 0.

    >>> index_tree(Fan([[0, 1, 2], [0, 1, 3]])).parents.tolist()
    [-1, 0, 1, 1]
    """
    return tree if isinstance(tree, IndexedTree) else IndexedTree(*nodes_of(tree))


def merge_paths(
    paths: Floats, probabilities: Floats, source: Fan, branch_at: Iterable[int] | None = None
) -> tuple[IndexedTree, Ints]:
    """Return the tree of `merged_histories` with the labels of `source`, and each path's leaf."""
    parents, chances, values, leaves = merged_histories(paths, probabilities, branch_at)
    tree = IndexedTree(
        labels=range(len(parents)),
        parents=parents,
        probabilities=chances,
        values=values,
        components=source.components,
        simulated=source.simulated,
        calendar=source.calendar,
    )
    return tree, leaves


def nodes_down_to(tree: IndexedTree, node: int) -> list[int]:
    """Return the nodes from the root down to this one."""
    nodes = [int(node)]
    while nodes[-1]:
        nodes.append(tree.parents.item(nodes[-1]))
    return nodes[::-1]


def chain(labels: Sequence[Hashable], values: Floats, components: tuple[str, ...]) -> IndexedTree:
    """Return the tree of one certain path."""
    return IndexedTree(labels, np.arange(len(values)) - 1, np.ones(len(values)), values, components)
