"""What a layer's earlier solves say about all its nodes, without solving them again.

A solve of node j at the state ŝ gives slopes π, and duals y of the limits b that differ between
nodes. Nodes are of one *kind* if they share a cost-to-go and differ only in such limits. The same
duals are then feasible for each node k of that kind, and by weak duality

    Q_k(s) ≥ Q_j(ŝ) + π · (s − ŝ) + y · (b_k − b_j) + constant_k − constant_j.

A cost-to-go only rises, so such a *plane* stays valid for ever (Philpott and Guan 2008).

With memory, the nodes have one program and so are of one kind. Each meets the planes at the state
that arrives there.
"""

import copy

import numpy as np

from ...core.arrays import Floats, Ints
from ..engine.family import Family
from .policy_graph import Arrival

_SHARED_PLANES, _OWN_PLANES = 256, 64
"""The planes that are kept of a kind of several nodes, and of a single one."""

_FEW_KINDS = 8
"""With more kinds than this, each keeps only the smaller number of planes."""

_AT_ONCE = 2**18
"""The numbers in a temporary array."""

_SOLVED = 12
"""The nodes of a kind that an ordinary backward pass solves."""

_SOLVED_WITH_MEMORY = 3
"""The state is larger then, and it pays better to see more states than more outcomes at each."""


class Planes:
    """For each kind, a fixed number of slots with the planes that were last the highest.

    Attributes:
        rank: each node's place in an order by group, in which neighbours have like data.
        is_shared: whether any kind has several nodes.
    """

    def __init__(self, family: Family, group_of: Ints, arrival: Arrival | None = None) -> None:
        self._arrival = arrival
        rows, bounds, costs, entries = family.varying
        lower = np.hstack([family.row_lower[:, rows], family.lower[:, bounds]])
        upper = np.hstack([family.row_upper[:, rows], family.upper[:, bounds]])
        limits = np.hstack([lower, upper])
        self._limits = np.where(np.isfinite(limits), limits, 0.0)
        self._constants = family.constant

        coefficients = np.hstack([family.cost[:, costs], family.entries[:, entries]])
        if family.has_integers and not arrival:  # A lifted plane holds for its own node alone.
            self._kind_of = np.arange(len(family))
        else:
            self._kind_of = _numbered_rows(np.c_[group_of, coefficients, np.isfinite(limits)])
        self._kind_sizes = np.bincount(self._kind_of)
        self._kind_firsts = np.cumsum(self._kind_sizes) - self._kind_sizes
        self.is_shared = bool(self._kind_sizes.max() > 1)

        data = np.c_[self._limits, coefficients, family.constant]
        if arrival:  # What the states that arrive add to the rows, if all those before are 1.
            arrived = arrival.matrices.sum(axis=2) + arrival.constants
            data = np.c_[data, arrived @ family.matrix(0)[:, : family.states].T]
        position = _along_main_axis(data)
        self._by_kind = np.lexsort((position, self._kind_of))
        self.rank = np.argsort(np.lexsort((position, group_of)))

        kinds = len(self._kind_sizes)
        slots = _SHARED_PLANES if self.is_shared and kinds <= _FEW_KINDS else _OWN_PLANES
        self._intercepts = np.full((len(family), slots), -np.inf)
        self._slopes = np.zeros((kinds, slots, family.states))
        self._last_used = np.zeros((kinds, slots), dtype=np.int64)
        self._clock = 0

    def sample(self, uniform: float) -> set[int]:
        """Return some nodes of each kind, evenly spread from a random start."""
        count = _SOLVED_WITH_MEMORY if self._arrival else _SOLVED
        shares = (np.arange(count) + uniform) / count
        steps = (self._kind_sizes[:, np.newaxis] * shares).astype(np.int64)
        return set(self._by_kind[self._kind_firsts[:, np.newaxis] + steps].ravel().tolist())

    def add(self, nodes: Ints, state: Floats, values: Floats, duals: Floats) -> None:
        """Keep the planes of these nodes' solves, in place of those longest out of use."""
        self._clock += 1
        solves = np.argsort(self._kind_of[nodes], kind="stable")
        kinds = self._kind_of[nodes[solves]]
        place_in_kind = np.arange(len(solves)) - np.searchsorted(kinds, kinds)
        fits = place_in_kind < self._last_used.shape[1] // 4  # Most of the old planes must stay.
        solves, kinds = solves[fits], kinds[fits]
        slots = np.argsort(self._last_used, axis=1)[kinds, place_in_kind[fits]]

        slopes = duals[solves, : len(state)]
        arrived = self._arrival.of(nodes[solves], state) if self._arrival else state
        at_states = np.vecdot(slopes, arrived) if self._arrival else slopes @ state
        of_limits = duals[solves, len(state) :]
        # A positive dual belongs to the lower limit, and a negative one to the upper.
        of_limits = np.concatenate([np.maximum(of_limits, 0), np.minimum(of_limits, 0)], axis=1)
        by_node = of_limits @ self._limits.T + self._constants  # y · b_k + constant_k
        common = values[solves] - at_states - by_node[np.arange(len(solves)), nodes[solves]]

        plane, node = np.nonzero(kinds[:, np.newaxis] == self._kind_of)
        self._intercepts[node, slots[plane]] = by_node[plane, node] + common[plane]
        self._slopes[kinds, slots] = slopes
        self._last_used[kinds, slots] = self._clock

    def at(self, states: Floats, mark_used: bool = False) -> tuple[Floats, Floats]:
        """Return the value and the slopes of the highest plane, by state and node."""
        if self._arrival:
            return self._at_arrival(self._arrival, states, mark_used)
        highest = np.empty((len(states), len(self.rank)), dtype=np.int64)
        step = 1 + _AT_ONCE // self._intercepts.size
        for first in range(0, len(states), step):
            part = slice(first, first + step)
            rises = (self._slopes @ states[part].T).transpose(2, 0, 1).copy()  # state, kind, slot
            if len(self._kind_sizes) > 1:
                rises = rises[:, self._kind_of]
            highest[part] = (self._intercepts + rises).argmax(axis=2)
        if mark_used:
            self._last_used[self._kind_of, highest] = self._clock
        slopes = self._slopes[self._kind_of, highest]
        intercepts = self._intercepts[np.arange(len(self.rank)), highest]
        return intercepts + np.vecdot(slopes, states[:, np.newaxis]), slopes

    def _at_arrival(
        self, arrival: Arrival, states: Floats, mark_used: bool
    ) -> tuple[Floats, Floats]:
        everywhere = slice(None)
        arrived = arrival.of(everywhere, states[:, np.newaxis])  # state, node, column
        intercepts, slopes = self._intercepts[0], self._slopes[0]
        highest = np.array([(own @ slopes.T + intercepts).argmax(axis=1) for own in arrived])
        if mark_used:
            self._last_used[0, highest] = self._clock
        values = intercepts[highest] + np.vecdot(slopes[highest], arrived)
        return values, arrival.slopes_before(everywhere, slopes[highest])

    def copy(self) -> "Planes":
        """Return the planes as they are now, for a pass to take to the period before."""
        other = copy.copy(self)
        other._intercepts = self._intercepts.copy()
        other._slopes = self._slopes.copy()
        return other


def _numbered_rows(table: Floats) -> Ints:
    """Return a number for each row, the same for equal rows."""
    numbers: dict[bytes, int] = {}
    return np.array([numbers.setdefault(row.tobytes(), len(numbers)) for row in table])


def _along_main_axis(data: Floats) -> Floats:
    """Return each row's first principal component."""
    centred = data - data.mean(axis=0)
    return np.asarray(centred @ np.linalg.svd(centred, full_matrices=False)[2][0])
