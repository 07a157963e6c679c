"""Any linear problem as one program for all paths, and the numbers in which its nodes differ.

Within a period, variables and constraints of one name are one column or row. Where a node lacks
one, its coefficients and its right-hand side are 0 there.
"""

import math
from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...core.checks import shown
from ...core.errors import InputError
from ...problem import checked_problem
from ...scenarios.tree import IndexedTree, TreeLike
from ...solvers.matrix_form import INFINITE
from .mps import Column, Entry, MpsModel, Row, check_length, spelt, unused
from .named_form import NamedForm, named_form, sides

MOST_RECORDS = 100_000_000
_REST = "other_objective"


@dataclass(frozen=True)
class RandomCore:
    """A problem on a tree whose paths all have the same length, of two periods or more.

    Attributes:
        tree: the tree, with nodes that do nothing below any leaf that came early.
        core: the rows and columns by period. A random entry holds one of its values, never 0.
        columns, rows: the names in each period; at least one of each.
        random: for each period, the entries that differ between its nodes, by node.
    """

    tree: IndexedTree
    core: MpsModel
    columns: list[list[str]]
    rows: list[list[str]]
    random: list[dict[Entry, dict[int, float]]]

    def at(self, node: int) -> list[tuple[Entry, float]]:
        """Return a node's value of every random entry of its period."""
        entries = self.random[self.tree.periods[node]]
        return [(entry, values.get(node, 0.0)) for entry, values in entries.items()]


class _RowAtNode(NamedTuple):
    """What a row says at one node."""

    node: int
    terms: dict[str, float]
    lower: float
    upper: float


def random_core(problem: object, tree: TreeLike, kind: str) -> RandomCore:
    """Return the problem as files of this `kind` state it, or say why they cannot."""
    if risk := checked_problem(problem).risk:
        raise InputError(
            f"{kind} states an expectation, and cannot hold the risk measure {risk}; write "
            "problem.with_risk(None) and set the measure again after reading, or keep it "
            "with write_extensive_form (an .mps or .lp file)"
        )
    named = named_form(problem, tree, kind)
    if named.form.hessian is not None:
        raise InputError(
            f"the objective is quadratic, which {kind} cannot hold here; "
            "use write_extensive_form (an .mps or .lp file)"
        )
    return _Builder(named, kind).build()


def _padded(tree: IndexedTree) -> IndexedTree:
    """Return the tree with each leaf carried on, under its own label, to the last period."""
    last = max(int(tree.periods.max()), 1)
    sources = list(range(len(tree)))
    parents = tree.parents.tolist()
    for leaf in tree.leaves.tolist():
        for step in range(last - tree.periods[leaf]):
            parents.append(len(parents) - 1 if step else leaf)
            sources.append(leaf)
    labels = [tree.labels[node] for node in sources]
    probabilities = tree.probabilities[sources]
    values = tree.values[sources]
    return IndexedTree(labels, np.array(parents), probabilities, values, tree.components)


class _Builder:
    def __init__(self, named: NamedForm, kind: str) -> None:
        self._named = named
        self._kind = kind
        self._tree = _padded(named.tree)
        self._period_of: list[int] = self._tree.periods.tolist()
        self._widths: list[int] = np.bincount(self._tree.periods).tolist()
        paths = self._tree.paths()
        through = np.empty(len(self._tree), dtype=np.int64)
        through[paths] = np.arange(len(paths))[:, None]
        lists = paths.tolist()
        self._path_of = [lists[path] for path in through]
        # What stands in no node's block is decided once, so it belongs to the root.
        self._node_of = [max(place.node, 0) for place in named.columns]
        self._name_of = [""] * len(named.columns)
        self._columns: list[dict[str, Column]] = [{} for _ in self._widths]
        self._cases: list[dict[str, list[_RowAtNode]]] = [defaultdict(list) for _ in self._widths]
        self._values: list[dict[Entry, dict[int, float]]] = [
            defaultdict(dict) for _ in self._widths
        ]

    def build(self) -> RandomCore:
        self._add_columns()
        self._add_constraints()
        rests = self._add_costs()
        core = MpsModel(self._named.form.maximise)
        rows = []
        random = []
        for period, width in enumerate(self._widths):
            own = self._rows(period)
            if rests[period] or not own or not self._columns[period]:
                self._add_rest(period, rests[period], own)
            core.columns |= self._columns[period]
            core.rows |= own
            rows.append(list(own))
            differing = {}
            for entry, values in self._values[period].items():
                core[entry] = first = next(iter(values.values()))
                if len(values) < width or any(value != first for value in values.values()):
                    differing[entry] = values
            random.append(differing)
        records = sum(len(own) * width for own, width in zip(random, self._widths, strict=True))
        if records > MOST_RECORDS:
            raise InputError(
                f"{self._kind} would need {records:,} random numbers, past the limit of "
                f"{MOST_RECORDS:,}; give a period's variables the same names at all its nodes, "
                "or reduce the tree"
            )
        check_length(max([*core.columns, *core.rows], key=len))
        return RandomCore(
            tree=self._tree,
            core=core,
            columns=[list(own) for own in self._columns],
            rows=rows,
            random=random,
        )

    def _add_columns(self) -> None:
        columns = list(self._named.each_column())
        groups: dict[tuple[int, str, bool], list[int]] = defaultdict(list)
        for index, (node, name) in enumerate(self._named.columns):
            groups[self._period_of[self._node_of[index]], name, node < 0].append(index)
        for (period, name, _), group in groups.items():
            # A variable that is fixed at a whole number fits an integer column.
            whole = [j for j in group if columns[j].integer]
            if whole:
                whole += [j for j in group if not columns[j].integer and _is_whole(columns[j])]
            for part in (whole, sorted(set(group) - set(whole))):
                if part:
                    self._add_column(period, name, {j: columns[j] for j in part}, part is whole)

    def _add_column(self, period: int, name: str, cases: dict[int, Column], whole: bool) -> None:
        """Bounds that differ by node become rows, since few readers know random bounds."""
        word = unused(spelt(f"t{period}", name), self._columns[period])
        lowers, uppers = [c.lower for c in cases.values()], [c.upper for c in cases.values()]
        self._columns[period][word] = Column(
            cost=0.0, lower=min(lowers), upper=max(uppers), integer=whole
        )
        low_differs, high_differs = len(set(lowers)) > 1, len(set(uppers)) > 1
        for index, column in cases.items():
            self._name_of[index] = word
            if low_differs or high_differs:
                lower = column.lower if low_differs else -math.inf
                upper = column.upper if high_differs else math.inf
                self._add_case(
                    word + "~bound",
                    _RowAtNode(
                        node=self._node_of[index], terms={word: 1}, lower=lower, upper=upper
                    ),
                )

    def _add_constraints(self) -> None:
        named = self._named
        for row, (terms, lower, upper) in enumerate(named.each_row()):
            home, name = named.rows[row]
            nodes = {max(home, 0), *(self._node_of[index] for index in terms)}
            node = max(nodes, key=self._period_of.__getitem__)
            if not self._lie_above(nodes, node):
                raise self._off_the_path(named.form.row(row))
            by_name = {self._name_of[index]: value for index, value in terms.items()}
            word = spelt(f"t{self._period_of[node]}", name)
            self._add_case(word, _RowAtNode(node=node, terms=by_name, lower=lower, upper=upper))

    def _add_case(self, word: str, case: _RowAtNode) -> None:
        self._cases[self._period_of[case.node]][word].append(case)

    def _lie_above(self, used: set[int], node: int) -> bool:
        path = self._path_of[node]
        period = self._period_of[node]
        return all(self._period_of[n] <= period and path[self._period_of[n]] == n for n in used)

    def _off_the_path(self, user: str) -> InputError:
        return InputError(
            f"{user} uses variables that do not lie on one path up to its node, which "
            f"{self._kind} cannot state; use write_extensive_form (an .mps or .lp file)"
        )

    def _add_costs(self) -> list[list[_RowAtNode]]:
        """Return by period what is no cost of a node's own column: constants, and earlier ones'."""
        rests: list[list[_RowAtNode]] = [[] for _ in self._widths]
        for node, (costs, constant) in enumerate(self._named.each_objective()):
            period = self._period_of[node]
            if not self._lie_above({self._node_of[index] for index in costs}, node):
                raise self._off_the_path(f"the objective at node {shown(self._tree.labels[node])}")
            earlier = {}
            for index, cost in costs.items():
                if self._node_of[index] == node:
                    self._set(Entry("cost", column=self._name_of[index]), node, cost)
                elif cost:
                    earlier[self._name_of[index]] = -cost
            if earlier or constant:
                rests[period].append(
                    _RowAtNode(node=node, terms=earlier, lower=constant, upper=constant)
                )
        return rests

    def _add_rest(self, period: int, cases: list[_RowAtNode], rows: dict[str, Row]) -> None:
        """A free column of cost 1, which a row ties to the rest."""
        word = unused(spelt(f"t{period}", _REST), {*self._columns[period], *rows})
        self._columns[period][word] = Column(1.0, -math.inf)
        row = unused(word + "~row", rows)
        rows[row] = Row("E", terms={word: 1.0})
        for case in cases:
            self._set_row(row, case, case.lower)

    def _rows(self, period: int) -> dict[str, Row]:
        rows: dict[str, Row] = {}
        for word, all_cases in self._cases[period].items():
            for cases in _one_per_node(all_cases):
                lowers, uppers = [c.lower for c in cases], [c.upper for c in cases]
                for ending, sense, limits in sides(lowers, uppers):
                    # mpi-sppy cannot read a row that is named as a column is.
                    own = word + (ending or ("~row" if word in self._columns[period] else ""))
                    name = unused(own, rows)
                    rows[name] = Row(sense)
                    for case, limit in zip(cases, limits, strict=True):
                        if abs(limit) < INFINITE:
                            self._set_row(name, case, limit)
        return rows

    def _set_row(self, name: str, case: _RowAtNode, rhs: float) -> None:
        self._set(Entry("rhs", name), case.node, rhs)
        for column, value in case.terms.items():
            self._set(Entry("coefficient", name, column), case.node, value)

    def _set(self, entry: Entry, node: int, value: float) -> None:
        if value:
            self._values[self._period_of[node]][entry][node] = value


def _is_whole(column: Column) -> bool:
    return column.lower == column.upper and column.lower.is_integer()


def _one_per_node(cases: list[_RowAtNode]) -> list[list[_RowAtNode]]:
    """Split the cases of one name, should a rule have put one on another node's block."""
    layers: list[dict[int, _RowAtNode]] = []
    for case in cases:
        if all(case.node in layer for layer in layers):
            layers.append({})
        next(layer for layer in layers if case.node not in layer)[case.node] = case
    return [list(layer.values()) for layer in layers]
