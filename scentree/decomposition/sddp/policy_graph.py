"""The graph that the passes walk (Dowson 2020), with the nodes of one period gathered in a layer.

A node is a member of its layer's family. Its children lie in the layer's `successor`, and the row
of `transitions` of its group gives their probabilities. A successor may be an earlier layer: the
graph then has a cycle, on which some `discount` must be under 1.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints
from ..engine.family import Family


class Arrival(NamedTuple):
    """What becomes of the state s on its way into node k: it arrives as A_k s + d_k."""

    matrices: Floats
    constants: Floats

    def of(self, nodes: Any, states: Floats) -> Floats:
        """Return the states as they arrive at these nodes."""
        products = self.matrices[nodes] @ states[..., np.newaxis]
        return np.asarray(products[..., 0] + self.constants[nodes])

    def slopes_before(self, nodes: Any, slopes: Floats) -> Floats:
        """Return slopes by the arrived state as slopes by s: the chain rule."""
        return np.asarray(slopes[..., np.newaxis, :] @ self.matrices[nodes])[..., 0, :]

    def cut_before(self, node: int, cut: Floats) -> Floats:
        """Return a cut on the arrived state as one on s."""
        constant = cut[1] + cut[2:] @ self.constants[node]
        return np.asarray(np.r_[cut[0], constant, self.slopes_before(node, cut[2:])])


@dataclass(frozen=True, eq=False, kw_only=True)
class GraphLayer:
    """The nodes of one period, and the edges to their children.

    Attributes:
        family: the nodes' programs.
        group_of: each node's group. A group has the same children, and so one cost-to-go.
        transitions: from each group to the nodes of the `successor`.
        successor: the layer of the children, or None if there are none.
        discount: what the children's costs count for here.
        arrival: if there is one, the nodes have one program, and differ in this alone.
    """

    period: int
    family: Family
    group_of: Ints
    transitions: Floats
    successor: int | None
    discount: float = 1.0
    arrival: Arrival | None = None

    def mean_arrival(self) -> tuple[Floats, Floats]:
        """Return the mean A and d of the nodes, which are equally likely if these differ."""
        if self.arrival is None:
            return np.eye(self.family.states), np.zeros(self.family.states)
        return self.arrival.matrices.mean(axis=0), self.arrival.constants.mean(axis=0)

    def chances_after(self, nodes: Ints) -> Floats:
        """Return a row for each of these nodes, with the probabilities of its children."""
        return np.asarray(self.transitions[self.group_of[nodes]])


@dataclass(frozen=True, eq=False)
class PolicyGraph:
    """Layer 0 has one node, the root, which has no incoming state."""

    layers: Sequence[GraphLayer]

    def route(self, first: int = 0, length: int | None = None) -> list[int]:
        """Return the layers that a path from `first` meets, up to the end or to this `length`.

        Without a `length`, a route on a cycle stops before it would meet a layer again.
        """
        route = [first]
        while len(route) < (length or len(self.layers) - first):
            successor = self.layers[route[-1]].successor
            if successor is None:
                break
            route.append(successor)
        return route

    @property
    def lap(self) -> int | None:
        """The number of layers on the cycle, if there is one."""
        back = self.layers[-1].successor
        return None if back is None else len(self.layers) - back
