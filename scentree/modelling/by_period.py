"""The program by period: for each period, one pattern of rows and columns that all its nodes share.

A node of period t has the program

    minimise    cost · (s, x) + constant
    subject to  row_lower ≤ A (s, x) ≤ row_upper,   lower ≤ (s, x) ≤ upper,

in which x are its own variables, and s is the *state*: the variables of earlier periods that this
or a later period reads. Only the numbers differ from node to node. Variables and constraints of one
name are one column or row; where a node lacks a variable, that is 0, and a constraint is free.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..core.arrays import Bools, Floats, Ints
from ..scenarios.tree import IndexedTree
from ..solvers.layout import Place
from .program import NoProgramError, Program, Template

NUMBERS = ("cost", "constant", "lower", "upper", "row_lower", "row_upper", "entries", "integer")
"""The arrays of `PeriodPrograms` that have a row for each node."""


@dataclass(frozen=True, eq=False, kw_only=True)
class PeriodPrograms:
    """The programs of a period's nodes: each array of `NUMBERS` has a row for each node.

    The columns are the `incoming` state, with the widest bounds that it has anywhere, and then the
    period's own variables. The place of a state has its period for a node.

    Attributes:
        labels: the nodes'.
        columns, rows: the names of the period's own variables, and of its constraints.
        outgoing: the columns that are the next period's state.
        pattern: where the `entries` of the matrix stand.
    """

    period: int
    labels: Sequence[Any]
    incoming: list[Place]
    columns: list[str]
    rows: list[str]
    outgoing: Ints
    pattern: sparse.csr_array
    cost: Floats
    constant: Floats
    lower: Floats
    upper: Floats
    row_lower: Floats
    row_upper: Floats
    entries: Floats
    integer: Bools

    def __len__(self) -> int:
        return len(self.cost)

    def with_cost_unit(self, unit: float) -> "PeriodPrograms":
        """Return them with the objective counted in `unit`s; a negative one turns the sense."""
        return replace(self, cost=self.cost / unit, constant=self.constant / unit)


def by_period(program: Program, tree: IndexedTree) -> list[PeriodPrograms]:
    """Return the programs of each period, with its nodes in the tree's order.

    Raises:
        NoProgramError: some nodes lack a variable that a later period reads.
    """
    order = np.argsort(tree.periods, kind="stable")
    periods = [
        PeriodNodes(program, tree, nodes)
        for nodes in np.split(order, np.cumsum(np.bincount(tree.periods))[:-1])
    ]
    found: list[PeriodPrograms] = []
    incoming: list[Place] = []
    for period, outgoing in zip(periods, _states(periods), strict=True):
        programs = period.programs(incoming, outgoing)
        if found:
            _widen_state(programs, found[-1])
        found.append(programs)
        incoming = outgoing
    return found


def _states(periods: Sequence["PeriodNodes"]) -> list[list[Place]]:
    """Return the state after each period: what the next one reads, or only hands on."""

    def position(place: Place) -> tuple[int, int]:
        period = place.node or 0
        return period, periods[period].column_number[place.name]

    states: list[list[Place]] = [[]]
    for period in reversed(periods[1:]):
        handed_on = [place for place in states[-1] if place.node != period.period]
        states.append(sorted({*period.reads(), *handed_on}, key=position))
    return states[::-1]


def _widen_state(programs: PeriodPrograms, before: PeriodPrograms) -> None:
    state = slice(len(programs.incoming))
    programs.lower[:, state] = before.lower[:, before.outgoing].min(axis=0)
    programs.upper[:, state] = before.upper[:, before.outgoing].max(axis=0)
    programs.integer[:, state] = before.integer[:, before.outgoing].all(axis=0)


class _TermsByNode(NamedTuple):
    """Terms that are not 0 at every node: the variable and the row of each, and values by node."""

    places: list[Place]
    rows: Ints
    values: Floats


class _Group:
    """The nodes of a period that have one template, with its formulas worked out for each."""

    def __init__(self, program: Program, tree: IndexedTree, nodes: Ints, positions: Ints) -> None:
        self.positions = positions
        self.template: Template = program.template(nodes[0])
        only = np.zeros(len(nodes), dtype=np.int64)

        def by_node(table: Any) -> dict[str, Any]:
            fields = table.at(only, tree, nodes).fields
            return {name: values.reshape(len(nodes), -1) for name, values in fields.items()}

        tables = self.template.tables
        self.columns = by_node(tables.columns)
        self.rows = by_node(tables.rows)
        self.constant = by_node(tables.constant)["value"][:, 0]
        lags = by_node(tables.lags)["steps"][0]
        ancestors = tree.ancestors(np.full(len(lags), nodes[0]), lags)
        self._owners = [program.template(ancestor) for ancestor in ancestors]
        lengths = self.rows["length"][0]
        self.entries = self._terms(by_node(tables.entries), np.arange(len(lengths)).repeat(lengths))
        no_rows = np.zeros(len(self.template.costs), dtype=np.int64)
        self.costs = self._terms(by_node(tables.costs), no_rows)

    def _terms(self, fields: dict[str, Any], rows: Ints) -> _TermsByNode:
        """Add up the terms that a row has of one variable, and drop those that cancel."""
        keys = np.column_stack([rows, fields["lag"][0], fields["column"][0]])
        keys, key_of = np.unique(keys, axis=0, return_inverse=True)
        values = np.zeros((len(self.positions), len(keys)))
        np.add.at(values.T, key_of.ravel(), fields["coefficient"].T)
        used = (values != 0).any(axis=0)
        places = []
        for _, lag, column in keys[used].tolist():
            owner = self._owners[lag]
            places.append(Place(owner.period, owner.column_names[column]))
        return _TermsByNode(places, keys[used, 0], values[:, used])


class PeriodNodes:
    """Some nodes of one period, with their variables and constraints aligned by name."""

    def __init__(self, program: Program, tree: IndexedTree, nodes: Ints) -> None:
        self.period = int(tree.periods[nodes[0]])
        self._labels = [tree.labels[node] for node in nodes.tolist()]
        alike: dict[int, list[int]] = {}
        for position, template in enumerate(program.template_of[nodes].tolist()):
            alike.setdefault(template, []).append(position)
        self._groups = [_Group(program, tree, nodes[x], np.array(x)) for x in alike.values()]
        self.column_number = _numbered(group.template.column_names for group in self._groups)
        self._row_number = _numbered(group.template.row_names for group in self._groups)

    def reads(self) -> set[Place]:
        """Return the variables of earlier periods that stand in a row or a cost."""
        terms = (x for group in self._groups for x in (group.entries, group.costs))
        return {place for own in terms for place in own.places if place.node != self.period}

    def programs(self, incoming: list[Place], outgoing: list[Place]) -> PeriodPrograms:
        """Return their programs with this state, which is free. It must hold all that they read."""
        self._refuse_missing(outgoing)
        own_places = (Place(self.period, name) for name in self.column_number)
        column_of = {place: k for k, place in enumerate([*incoming, *own_places])}
        count = len(self._labels)
        width = len(column_of)
        height = len(self._row_number)
        cost = np.zeros((count, width))
        constant = np.zeros(count)
        lower = np.zeros((count, width))
        upper = np.zeros((count, width))
        lower[:, : len(incoming)] = -np.inf
        upper[:, : len(incoming)] = np.inf
        integer = np.zeros((count, width), dtype=bool)
        row_lower = np.full((count, height), -np.inf)
        row_upper = np.full((count, height), np.inf)
        cells = []  # Of each group's entries: row × width + column.
        for group in self._groups:
            nodes = group.positions[:, np.newaxis]
            columns = len(incoming) + _numbers(self.column_number, group.template.column_names)
            lower[nodes, columns] = group.columns["lower"]
            upper[nodes, columns] = group.columns["upper"]
            integer[nodes, columns] = group.columns["integer"]
            rows = _numbers(self._row_number, group.template.row_names)
            row_lower[nodes, rows] = group.rows["lower"]
            row_upper[nodes, rows] = group.rows["upper"]
            cost[nodes, _numbers(column_of, group.costs.places)] = group.costs.values
            constant[group.positions] = group.constant
            cells.append(
                rows[group.entries.rows] * width + _numbers(column_of, group.entries.places)
            )
        pattern, entries = self._matrix(cells, height, max(width, 1))
        return PeriodPrograms(
            period=self.period,
            labels=self._labels,
            incoming=incoming,
            columns=list(self.column_number),
            rows=list(self._row_number),
            outgoing=_numbers(column_of, outgoing),
            pattern=pattern,
            cost=cost,
            constant=constant,
            lower=lower,
            upper=upper,
            row_lower=row_lower,
            row_upper=row_upper,
            entries=entries,
            integer=integer,
        )

    def _matrix(self, cells: list[Ints], height: int, width: int) -> tuple[Any, Floats]:
        """Return the pattern of the cells that any group uses, and each node's entries in it."""
        used = np.unique(np.concatenate(cells))
        entries = np.zeros((len(self._labels), len(used)))
        for group, own in zip(self._groups, cells, strict=True):
            entries[group.positions[:, np.newaxis], np.searchsorted(used, own)] = (
                group.entries.values
            )
        starts = np.searchsorted(used, np.arange(height + 1) * width)
        pattern = sparse.csr_array((np.ones(len(used)), used % width, starts), (height, width))
        return pattern, entries

    def _refuse_missing(self, outgoing: list[Place]) -> None:
        needed = {place.name for place in outgoing if place.node == self.period}
        for group in self._groups:
            if missing := needed.difference(group.template.column_names):
                raise NoProgramError(
                    f"some nodes of period {self.period} lack {min(missing)}, which is read later"
                )


def _numbered(lists: Iterable[Sequence[str]]) -> dict[str, int]:
    """Number the names in the order in which they first come."""
    names = dict.fromkeys(name for own in lists for name in own)
    return {name: number for number, name in enumerate(names)}


def _numbers(number: Mapping[Any, int], keys: Sequence[Any]) -> Ints:
    return np.array([number[key] for key in keys], dtype=np.int64)
