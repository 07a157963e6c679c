"""The nodes that SDDP solves: those of a lattice, with what the rule needs of their past."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.errors import InputError
from ...modelling.partial_trees import PartialTree
from ...scenarios.lattice import Lattice

_MOST_COMBINATIONS = 20_000

NO_END = -1
"""The last period of a horizon that has none."""


class Layer(NamedTuple):
    """The nodes of one period that can be reached.

    Attributes:
        periods: the earlier periods whose data the rule still reads, and last its own.
        nodes: a row for each node, with the lattice's node in each of those periods.
        parents: for each, one that it can follow.
        group_of: its group. The nodes of a group have one future, and so one cost-to-go.
        transitions: from each group to the next period's nodes.
    """

    periods: list[int]
    nodes: Ints
    parents: Ints
    group_of: Ints
    transitions: Floats

    def group_along(self, path: Sequence[int]) -> int:
        """Return the group for the lattice's nodes in its `periods`. The later ones count most."""
        differs = self.nodes != path
        return int(self.group_of[np.lexsort(differs.T)[0]])


def layers_of(lattice: Lattice, reads: Sequence[set[int]]) -> list[Layer]:
    """Return the layers for a rule that in period t reads the data of the periods `reads[t]`."""
    last_read = {source: t for t, sources in enumerate(reads) for source in sources}
    layers = []
    periods = [0]
    nodes = np.zeros((1, 1), dtype=np.int64)
    parents = np.array([-1])
    for t, (rows, row_of) in enumerate(lattice.moves):
        # A node's future is set by its row of transitions, and by the data that is still read.
        kept = [k for k, period in enumerate(periods) if last_read.get(period, 0) > t]
        futures = np.c_[row_of[nodes[:, -1]], nodes[:, kept]]
        groups, first_node, group_of = np.unique(
            futures, return_index=True, return_inverse=True, axis=0
        )
        # Each possible move leads to a child: that data, and the lattice's next node.
        group, target = np.nonzero((rows > 0)[groups[:, 0]])
        children, first_move, child_of = np.unique(
            np.c_[groups[group, 1:], target], return_index=True, return_inverse=True, axis=0
        )
        if len(children) > max(_MOST_COMBINATIONS, rows.shape[1]):
            raise InputError(
                f"the rule reads the data of earlier periods, which in period {t + 1} come in "
                f"{len(children):,} combinations, past the limit of {_MOST_COMBINATIONS:,}; keep "
                "such a value in a variable, as b.rain == node['rain'], and read that later"
            )
        transitions = np.zeros((len(groups), len(children)))
        transitions[group, child_of.ravel()] = rows[groups[group, 0], target]
        layers.append(Layer(periods, nodes, parents, group_of.ravel(), transitions))
        periods = [*(periods[k] for k in kept), t + 1]
        nodes = children
        parents = first_node[group[first_move]]
    one_group = np.zeros(len(nodes), dtype=np.int64)
    return [*layers, Layer(periods, nodes, parents, one_group, np.zeros((1, 0)))]


def skeleton_of(
    lattice: Lattice, layers: Sequence[Layer], ends: bool, probes: Ints | None = None
) -> PartialTree:
    """Return each node once, under one of its parents, period by period.

    Each row of `probes` is a path of nodes. They come again, after their periods' other nodes.
    Unless the horizon `ends` with these layers, no node is a leaf.
    """
    if probes is None:
        probes = np.empty((0, len(layers)), dtype=np.int64)
    labels = [(0, 0)]
    parents = [np.array([-1])]
    values = [lattice.values[0]]
    first_before = 0  # The first node of the period before.
    for t, layer in enumerate(layers[1:], start=1):
        if t == 1:
            probes_before = np.zeros(len(probes), dtype=np.int64)
        else:
            probes_before = len(layers[t - 1].nodes) + np.arange(len(probes))
        parents.append(first_before + np.r_[layer.parents, probes_before])
        first_before = len(labels)
        own = np.r_[layer.nodes[:, -1], layer.nodes[probes[:, t], -1]]
        labels += [(t, node) for node in own.tolist()]
        values.append(lattice.values[t][own])
    return PartialTree(
        labels=labels,
        parents=np.concatenate(parents),
        probabilities=np.ones(len(labels)),
        values=np.vstack(values),
        components=lattice.components,
        last=len(layers) - 1 if ends else NO_END,
        is_of_lattice=True,
    )
