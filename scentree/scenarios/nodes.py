"""A tree's nodes as flat arrays, which both a fan and a graph are turned into and read from."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Bools, Floats, Ints
from ..core.checks import listed, shown
from ..core.errors import InputError
from .calendar import Calendar

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Nodes:
    """The fields of an `IndexedTree`, and what follows from them."""

    labels: Sequence[Hashable]
    parents: Ints
    probabilities: Floats
    values: Floats
    components: tuple[str, ...]
    simulated: bool = False
    calendar: Calendar | None = None

    def __len__(self) -> int:
        return len(self.parents)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({len(self)} nodes, {len(self.leaves)} leaves)"

    @cached_property
    def periods(self) -> Ints:
        """Each node's period; 0 at the root."""
        return self.accumulated(np.minimum(np.arange(len(self)), 1))

    @cached_property
    def is_leaf(self) -> Bools:
        """For each node, whether it has no children."""
        return np.asarray(np.bincount(self.parents[1:], minlength=len(self)) == 0)

    @cached_property
    def leaves(self) -> Ints:
        """The nodes without children, ascending."""
        return np.flatnonzero(self.is_leaf)

    @cached_property
    def weights(self) -> Floats:
        """Each node's probability given its parent; equal shares below a parent of none."""
        parents = self.parents[1:]
        shares = 1 / np.bincount(parents, minlength=1)[parents]
        above = self.probabilities[parents]
        np.divide(self.probabilities[1:], above, out=shares, where=above > 0)
        return np.append(1.0, shares)

    def children(self) -> list[list[int]]:
        """Return each node's children, ascending."""
        children: list[list[int]] = [[] for _ in range(len(self))]
        for node, parent in enumerate(self.parents[1:].tolist(), start=1):
            children[parent].append(node)
        return children

    def forks(self) -> list[int]:
        """Return the periods in which a node that can be reached has a sibling."""
        parents = self.parents[1:][self.probabilities[1:] > 0]
        return [
            int(t) + 1 for t in np.unique(self.periods[np.flatnonzero(np.bincount(parents) > 1)])
        ]

    def accumulated(self, values: NDArray[Any], by: np.ufunc = np.add) -> NDArray[Any]:
        """Return for each node the sum, or another fold, of `values` along its path."""
        totals = values.copy()
        above = self.parents.copy()
        while (above >= 0).any():  # Each pass doubles the reach.
            nodes = np.flatnonzero(above >= 0)
            totals[nodes] = by(totals[above[nodes]], totals[nodes])
            above[nodes] = above[above[nodes]]
        return totals

    def ancestors(self, nodes: Ints, steps: Ints) -> Ints:
        """Return the node so many `steps` above each of `nodes`."""
        jumps = self._jumps
        for bit in range(int(steps.max(initial=0)).bit_length()):
            if bit not in jumps:
                jumps[bit] = jumps[bit - 1][jumps[bit - 1]] if bit else np.maximum(self.parents, 0)
            nodes = np.where(steps >> bit & 1, jumps[bit][nodes], nodes)
        return nodes

    @cached_property
    def _jumps(self) -> dict[int, Ints]:
        """For each k that has been needed, the node 2^k steps above each node."""
        return {}

    def component(self, name: str, needed_by: str = "the model") -> Floats:
        """Return a component's value at every node, or say that `needed_by` must go without."""
        if name not in self.components:
            raise InputError(
                f"{needed_by} needs the component {name!r}, but the scenarios have only "
                f"{listed(self.components)}; add it, or rename the one that is meant"
            )
        column = self.values[:, self.components.index(name)]
        if np.isnan(column).any():
            node = int(np.isnan(column).argmax())
            raise InputError(
                f"{needed_by} needs the component {name!r} at every node, but node "
                f"{shown(self.labels[node])} lacks it; add it to that node's values"
            )
        return np.ascontiguousarray(column)

    def index(self) -> pd.Index:
        """Return the labels as the index of a table by node; a tuple stays one label."""
        import pandas as pd

        return pd.Index(list(self.labels), name="node", tupleize_cols=False)

    def paths(self) -> Ints:
        """Return the nodes from the root to each leaf, of shape (leaves, periods)."""
        depths = self.periods[self.leaves]
        if depths.min() < depths.max():
            early = self.labels[self.leaves[depths.argmin()]]
            raise InputError(
                f"the paths are of unequal length: leaf {shown(early)} lies in period "
                f"{depths.min()}, others in period {depths.max()}; extend it to that period"
            )
        paths = np.empty((len(self.leaves), depths[0] + 1), dtype=np.int64)
        paths[:, -1] = self.leaves
        for period in range(depths[0], 0, -1):
            paths[:, period - 1] = self.parents[paths[:, period]]
        return paths


def merged_histories(
    paths: Floats, probabilities: Floats, branch_at: Iterable[int] | None = None
) -> tuple[Ints, Floats, Floats, Ints]:
    """Let equal histories share nodes. Return their parents, probabilities and values, and leaves.

    The paths agree before the first period of `branch_at` (by default every period after the
    root's), and are compared over the whole stage from one such period to the next.
    """
    count, periods, _ = paths.shape
    starts = [0, *(range(1, periods) if branch_at is None else branch_at)]
    node_of = np.full(count, -1)
    group = np.zeros(count, dtype=np.int64)
    firsts = np.zeros(1, dtype=np.int64)
    shares: list[Any] = []
    parents = []
    values = []
    size = 0
    for start, stop in zip(starts, [*starts[1:], periods], strict=True):
        if start and len(firsts) < count:
            group, firsts = _refine(group, paths[:, start:stop].reshape(count, -1))
        for period in range(start, stop):
            parents.append(node_of[firsts])
            shares.append(np.bincount(group, probabilities))
            values.append(paths[firsts, period])
            node_of = size + group
            size = size + len(firsts)
    shares[0] = np.ones(1)
    chances = np.minimum(np.concatenate(shares), 1.0)
    return np.concatenate(parents), chances, np.concatenate(values), node_of


def _refine(group: Ints, keys: Floats) -> tuple[Ints, Ints]:
    """Split groups by key. Return the new groups, siblings together, and each one's first path."""
    order = np.lexsort((*keys.T, group))
    differs = (np.diff(group[order]) != 0) | (keys[order[1:]] != keys[order[:-1]]).any(axis=1)
    opens = np.r_[True, differs]
    firsts = order[opens]
    ranked = np.lexsort((firsts, group[firsts]))
    refined = np.empty_like(group)
    refined[order] = np.argsort(ranked)[np.cumsum(opens) - 1]
    return refined, firsts[ranked]
