"""A lattice: a few nodes in each period, and the chances of moving between them."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import Floats, Ints
from ..core.checks import as_list, counted, whole_number
from ..core.errors import InputError
from ..core.memory import require_memory
from .calendar import Calendar, checked_calendar
from .costs import TIE, PathCosts
from .fan import SIMULATED, Fan
from .metric import Metric, checked_metric, scaled
from .probabilities import checked_probabilities
from .tree import Graph, IndexedTree

_BYTES_IN_A_GRAPH = 1200


class Lattice:
    """A Markov chain over the periods. Its paths recombine, so it stays small on a long horizon.

    Args:
        values: for each period, an array of shape (nodes, components). Period 0 has one node.
        transitions: for each period but the last, an array whose row i has the probabilities of
            the next period's nodes after node i. A sum within 1 % of 1 is rescaled.
        components: their names, as for a `Fan`.
        metric: finds the node that is nearest to an observed value.
        calendar: what the periods are, if that is known.
        cycle: so many of the last periods repeat for ever. `transitions` then has one more array,
            from the last period to the first of these.

    Attributes:
        distance: how far it is from the fan that `build_lattice` made it of; else None.
        simulated: whether that fan is labelled as simulated.
        start: the month of period 0, if the calendar tells it.

    >>> lattice = Lattice([[5], [2, 8], [1, 9]], [[[0.5, 0.5]], [[0.9, 0.1], [0.1, 0.9]]])
    >>> lattice
    Lattice(3 periods, 5 nodes, components: value)
    >>> len(lattice.to_tree())
    7
    >>> Lattice([[5], [2, 8]], [[[0.5, 0.5]], [[0.9, 0.1], [0.1, 0.9]]], cycle=1)
    Lattice(2 periods, the last 1 for ever, 3 nodes, components: value)
    """

    distance: float | None = None
    simulated = False
    calendar: Calendar | None = None
    start: str | None = None
    cycle: int | None = None

    def __init__(
        self,
        values: Sequence[ArrayLike],
        transitions: Sequence[ArrayLike],
        *,
        components: Iterable[str] | None = None,
        metric: Metric | None = None,
        calendar: Calendar | None = None,
        cycle: int | None = None,
    ) -> None:
        self.calendar = checked_calendar(calendar)
        self.start = self.calendar.start if self.calendar else None
        self.values = _checked_values(values)
        self.components = Fan([self.values[0]], components=components).components
        given = as_list("transitions", transitions, "[[[0.5, 0.5]]]")
        self.cycle = _checked_cycle(cycle, self.periods)
        needed = self.periods if self.cycle else self.periods - 1
        if len(given) != needed:
            back = f", the last of them back to period {self._repeated(self.periods)}"
            raise InputError(
                f"transitions has {len(given)} entries, but a lattice of "
                f"{counted(self.periods, 'period')} needs {needed}: one for each move"
                + (back if self.cycle else "")
            )
        # Equal rows are kept once: independent outcomes then take no square of their number.
        self.moves = tuple(
            _checked_moves(rows, t, len(self.values[t]), len(self.values[self._repeated(t + 1)]))
            for t, rows in enumerate(given)
        )
        self.metric = checked_metric(metric)
        if isinstance(self.metric.scale, str):
            self.metric = self.metric.fitted(self._quantiles())
        units = Fan([np.eye(len(self.components))], components=self.components)
        self._factors = scaled(units, self.metric)[0].sum(axis=1)

    @classmethod
    def independent(
        cls,
        outcomes: Sequence[ArrayLike],
        probabilities: Sequence[ArrayLike | None] | None = None,
        *,
        components: Iterable[str] | None = None,
        calendar: Calendar | None = None,
        cycle: int | None = None,
    ) -> Lattice:
        """Return the lattice in which no period's outcome depends on an earlier one.

        Args:
            outcomes: as `values`, with one outcome in period 0.
            probabilities: for each period, those of its outcomes; equal ones by default, or where
                an entry is None. Period 0 may be left out.
            components: their names.
            calendar: what the periods are, if that is known.
            cycle: so many of the last periods repeat for ever.

        >>> Lattice.independent([[0], [2, 3]], [[1], [0.25, 0.75]]).transitions[0].tolist()
        [[0.25, 0.75]]
        """
        values = _checked_values(outcomes)
        given = [None] * len(values) if probabilities is None else probabilities
        given = as_list("probabilities", given, "[[1], [0.5, 0.5]]")
        if len(given) not in (len(values), len(values) - 1):
            raise InputError(
                f"probabilities has {len(given)} entries, but needs a list for each of the "
                f"{counted(len(values), 'period')}"
            )
        rows = [
            np.full(len(nodes), 1 / len(nodes))
            if chances is None
            else _checked_row(chances, len(nodes), f" of period {t}")
            for t, (nodes, chances) in enumerate(
                zip(values, [None, *given][-len(values) :], strict=True)
            )
        ]
        if repeated := _checked_cycle(cycle, len(values)):
            rows.append(rows[-repeated])
        moves = [np.broadcast_to(x, (len(values[t]), len(x))) for t, x in enumerate(rows[1:])]
        return cls(values, moves, components=components, calendar=calendar, cycle=cycle)

    @property
    def periods(self) -> int:
        """The number of periods, with those of a cycle counted once."""
        return len(self.values)

    @cached_property
    def transitions(self) -> tuple[Floats, ...]:
        """For each period that another follows, an array of shape (its nodes, the next one's)."""
        return tuple(
            np.broadcast_to(rows if len(rows) == 1 else rows[row_of], (len(row_of), rows.shape[1]))
            for rows, row_of in self.moves
        )

    @cached_property
    def probabilities(self) -> tuple[Floats, ...]:
        """For each period, its nodes' unconditional probabilities; on a cycle, in its first lap."""
        chances = [np.ones(1)]
        for rows, row_of in self.moves[: self.periods - 1]:
            chances.append(np.bincount(row_of, chances[-1]) @ rows)
        return tuple(chances)

    def unrolled(self, periods: int) -> Lattice:
        """Return the lattice that ends after so many periods, with its cycle written out.

        >>> Lattice.independent([[0], [1, 2], [3]], cycle=2).unrolled(6)
        Lattice(6 periods, 9 nodes, components: value)
        """
        periods = whole_number("periods", periods, 1, None if self.cycle else self.periods)
        other = copy.copy(self)
        for cached in ("transitions", "probabilities", "_long_run"):
            vars(other).pop(cached, None)
        other.cycle = None
        other.values = tuple(self.values[self._repeated(t)] for t in range(periods))
        other.moves = tuple(self.moves[self._repeated(t)] for t in range(periods - 1))
        return other

    def usual_path(self, periods: int) -> Floats:
        """Return the mean values of so many periods, by period and component."""
        lattice = self.unrolled(periods)
        return np.array([p @ x for p, x in zip(lattice.probabilities, lattice.values, strict=True)])

    def tree_size(self) -> float:
        """Return the number of nodes that `to_tree` would give."""
        if self.cycle:
            return math.inf
        ways = np.ones(1)
        total = 1.0
        for rows, row_of in self.moves:
            ways = np.minimum(np.bincount(row_of, ways) @ (rows > 0), 1e280)
            total += float(ways.sum())
        return total

    def to_tree(self, *, memory: float | None = None) -> Graph:
        """Return the tree of all paths of positive probability, if it fits in `memory` GB."""
        if self.cycle:
            raise InputError(
                "a lattice with a cycle has no last period, and so no tree; give it an end first, "
                "as lattice.unrolled(6) does"
            )
        size = self.tree_size()
        what = f"the tree of this lattice has {size:.3g} nodes, and"
        require_memory(size * _BYTES_IN_A_GRAPH, memory, what, "use train, or simulate a fan")
        nodes = [np.zeros(1, dtype=np.int64)]
        parents = [np.array([-1])]
        places_of_parents = [np.array([-1])]
        chances = [np.ones(1)]
        for rows, row_of in self.moves:
            above, children = np.nonzero((rows > 0)[row_of[nodes[-1]]])
            parents.append(above + sum(map(len, nodes[:-1])))
            chances.append(chances[-1][above] * rows[row_of[nodes[-1][above]], children])
            places_of_parents.append(above)
            nodes.append(children)
        values = np.vstack(self._values_along(nodes, places_of_parents))
        return IndexedTree(
            labels=range(len(values)),
            parents=np.concatenate(parents),
            probabilities=np.concatenate(chances),
            values=values,
            components=self.components,
            simulated=self.simulated,
            calendar=self.calendar,
        ).to_graph()

    def simulate(self, count: int, seed: int = 0, *, periods: int | None = None) -> Fan:
        """Return `count` equally likely paths, drawn by the transitions.

        By default they have the lattice's `periods`. With a cycle, they may have any number.
        """
        if periods is not None or self.cycle:
            return self.unrolled(self.periods if periods is None else periods).simulate(count, seed)
        count = whole_number("count", count, 1)
        size = 16.0 * count * self.periods * len(self.components)
        require_memory(size, None, f"a fan of {count:,} paths", "simulate fewer")
        random = np.random.default_rng(whole_number("seed", seed, 0))
        nodes = [np.zeros(count, dtype=np.int64)]
        for rows, row_of in self.moves:
            nodes.append(drawn(rows, row_of[nodes[-1]], random.random(count)))
        values = np.stack(self._values_along(nodes, [np.arange(count)] * len(nodes)), axis=1)
        names = (f"{SIMULATED}_{k}" for k in range(count))
        return Fan(values, components=self.components, names=names, calendar=self.calendar)

    def nearest(self, observed: Floats) -> list[int]:
        """Return for each period of a path the nearest node that can be reached.

        Of nodes that are equally near, the likeliest after the path so far wins.
        """
        nodes = [0]
        belief = np.ones(1)
        for period in range(1, len(observed) if self.cycle else min(len(observed), self.periods)):
            belief = self._belief_after(belief, period, observed[period])
            nodes.append(int(belief.argmax()))
        return nodes

    def _belief_after(self, before: Floats, period: int, values: Floats) -> Floats:
        """Return the chances of a period's nearest nodes, given those of the period before."""
        costs = PathCosts(np.zeros((1, 1, len(self.components))), self.metric)
        own = self._repeated(period)
        apart = costs.of_differences((self.values[own] - values) * self._factors)
        near = apart <= apart[self._long_run[own] > 0].min(initial=np.inf) * (1 + TIE)
        rows, row_of = self.moves[self._repeated(period - 1)]
        belief = np.bincount(row_of, before) @ rows * near
        if not belief.any():
            belief = self._long_run[own] * near
        return np.asarray(belief / belief.sum())

    def _repeated(self, period: int) -> int:
        """Return the one of the lattice's own periods that any period repeats."""
        if not self.cycle or period < self.periods:
            return period
        return self.periods - self.cycle + (period - self.periods) % self.cycle

    @cached_property
    def _long_run(self) -> list[Floats]:
        """For each period, its nodes' mean probabilities over enough laps to reach them all."""
        if not self.cycle:
            return list(self.probabilities)
        first = self.periods - self.cycle
        laps = len(self.values[first])
        chances = self.unrolled(first + laps * self.cycle).probabilities
        means = (np.mean(chances[t :: self.cycle], axis=0) for t in range(first, self.periods))
        return [*chances[:first], *means]

    def _values_along(self, nodes: list[Ints], parents: list[Ints]) -> list[Floats]:
        """Return by period the values of these nodes, whose parents have these places."""
        return [values[own] for values, own in zip(self.values, nodes, strict=True)]

    def _quantiles(self) -> Fan:
        """Return paths with each period's distribution, on which a metric can be fitted."""
        shares = (np.arange(256) + 0.5) / 256
        columns = [
            x[np.searchsorted(np.cumsum(p), shares)]
            for x, p in zip(self.values, self.probabilities, strict=True)
        ]
        return Fan(np.stack(columns, axis=1), components=self.components)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Lattice):
            return NotImplemented
        ours, theirs = ([*x.values, *(a for pair in x.moves for a in pair)] for x in (self, other))
        shapes = {(x.components, x.periods, x.cycle) for x in (self, other)}
        return len(shapes) == 1 and all(map(np.array_equal, ours, theirs))

    def __hash__(self) -> int:
        return hash((self.components, self.periods))

    def __getstate__(self) -> dict[str, Any]:
        return {name: x for name, x in vars(self).items() if name != "transitions"}

    def __repr__(self) -> str:
        facts = [counted(self.periods, "period")]
        if self.cycle:
            facts.append(f"the last {self.cycle} for ever")
        facts.append(counted(sum(map(len, self.values)), "node"))
        facts += [] if self.distance is None else [f"distance {self.distance:.4g}"]
        return f"Lattice({', '.join(facts)}, components: {', '.join(self.components)})"


def checked_lattice(lattice: object) -> Lattice:
    """Return `lattice`, if it is one."""
    if not isinstance(lattice, Lattice):
        raise InputError(
            f"a Lattice is needed, but a {type(lattice).__name__} was given; make one with "
            "build_lattice(fan, states=20) or Lattice.independent(outcomes)"
        )
    return lattice


def drawn(rows: Floats, row_of: Ints, uniforms: Floats) -> Ints:
    """Return for each uniform number a column, by the weights in its row."""
    columns = np.empty(len(row_of), dtype=np.int64)
    for row in set(row_of.tolist()):
        sums = np.cumsum(rows[row])
        own = row_of == row
        columns[own] = np.searchsorted(sums, uniforms[own] * sums[-1], side="right")
    return columns


def _checked_cycle(cycle: object, periods: int) -> int | None:
    return None if cycle is None else whole_number("cycle", cycle, 1, periods)


def _checked_values(given: Any) -> tuple[Floats, ...]:
    periods = as_list("values", given, "[[5], [2, 8]]")
    if not periods:
        raise InputError("values is empty, but a lattice needs at least the one node of period 0")
    arrays = [_numbers(x, f"the values of period {t}") for t, x in enumerate(periods)]
    if arrays[0].ndim < 2 and arrays[-1].shape[1:] == (arrays[0].size,):
        arrays[0] = arrays[0].reshape(1, -1)
    arrays = [x.reshape(-1, 1) if x.ndim < 2 else x for x in arrays]
    for t, array in enumerate(arrays):
        if not array.size or array.shape[1:] != arrays[0].shape[-1:]:
            raise InputError(
                f"the values of period {t} have the shape {array.shape}, but need a row for each "
                f"node, at least one, and {counted(arrays[0].shape[-1], 'column')} as in period 0"
            )
        finite = np.isfinite(array).all(axis=1)
        if not finite.all():
            node = finite.argmin()
            raise InputError(
                f"node {node} of period {t} has a value that is not finite; fill it in"
            )
        arrays[t] = array + 0.0
        arrays[t].flags.writeable = False
    if len(arrays[0]) > 1:
        raise InputError(
            f"period 0 has {len(arrays[0])} nodes, but must have one; if the first values are "
            "random, put a root in front"
        )
    return tuple(arrays)


def _checked_moves(given: Any, period: int, here: int, there: int) -> tuple[Floats, Ints]:
    """Return the distinct rows of a period's transitions, and each node's among them."""
    array = _numbers(given, f"the transitions from period {period}")
    if array.shape != (here, there) and (here, array.shape) != (1, (there,)):
        raise InputError(
            f"the transitions from period {period} have the shape {array.shape}, but need "
            f"{(here, there)}: a row for each of its nodes, and a column for each of the next"
        )
    array = array.reshape(here, there)
    numbers: dict[bytes, int] = {}
    rows: list[Floats] = []
    row_of = np.zeros(here, dtype=np.int64)
    for node, row in enumerate(array if array.strides[0] else array[:1]):
        row_of[node] = numbers.setdefault(row.tobytes(), len(rows))
        if len(numbers) > len(rows):
            rows.append(_checked_row(row, there, f" after node {node} of period {period}"))
    distinct = np.array(rows)
    distinct.flags.writeable = False
    return distinct, row_of


def _checked_row(given: Any, count: int, where: str) -> Floats:
    row = _numbers(given, f"the probabilities{where}").ravel()
    if len(row) != count:
        raise InputError(f"the probabilities{where} are {len(row)}, but need to be {count}")
    return checked_probabilities(row, [f"node {k}" for k in range(count)], where)


def _numbers(given: Any, what: str) -> Floats:
    try:
        if np.iscomplexobj(given):
            raise TypeError("complex numbers are not ordered")
        return np.asarray(given, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must be an array of numbers: {error}") from None
