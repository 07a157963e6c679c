"""The program on a tree: its extensive form as arrays, for which no Pyomo object is made.

Each node n gets its own copy of its template's columns and rows, and the objective is

    Σ_n probability(n) · (constant_n + cost_n · x).

In a policy's step the first nodes are *decided*. They give no rows and no costs, and of their
columns only the *state* is left: those that an open node reads.
"""

from collections.abc import Callable
from dataclasses import dataclass
from operator import attrgetter
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from scipy import sparse

from ..core.arrays import Bools, Floats, Ints
from ..core.checks import shown
from ..scenarios.tree import IndexedTree
from ..solvers.layout import Place
from ..solvers.matrix_form import INFINITE, MatrixForm
from .formula_tables import FormulaTable, Records
from .program import Program, Template

_Names: TypeAlias = Callable[[Template], tuple[str, ...]]
_COLUMNS: _Names = attrgetter("column_names")
_ROWS: _Names = attrgetter("row_names")
_CONSTRAINTS: _Names = attrgetter("constraint_names")


@dataclass(frozen=True, eq=False, kw_only=True)
class TreeForm(MatrixForm):
    """The columns are the state, then the open nodes' variables, and last a risk measure's.

    Attributes:
        decided: how many nodes, from the root down, are decided.
        state: the place of each of the state's columns.
        first_column, first_row: of each open node, and last the ends.
        costs, constants: the open nodes' own objectives, in the columns before the measure's.
        signs: what gives each row's dual Pyomo's sign.
        initial: the columns' initial values, or NaN.
    """

    tree: IndexedTree
    program: Program
    decided: int
    state: list[Place]
    first_column: Ints
    first_row: Ints
    costs: sparse.csr_array
    constants: Floats
    signs: Any
    initial: Floats

    def columns_of(self, node: int) -> dict[str, int]:
        """Return an open node's columns by name."""
        first = int(self.first_column[node - self.decided])
        return {name: k for k, name in enumerate(self.program.template(node).column_names, first)}

    def place_of_column(self, column: int) -> Place:
        if column < len(self.state):
            return self.state[column]
        return self._place(column, self.first_column, _COLUMNS)

    def place_of_row(self, row: int) -> Place:
        return self._place(row, self.first_row, _ROWS)

    def faulty_objective(self) -> str:
        sizes = abs(self.costs).sum(axis=1) + np.abs(self.constants)
        node = self.decided + int(np.argmin(sizes < INFINITE))
        return f"the objective at node {shown(self.tree.labels[node])}"

    def start(self) -> Floats:
        return np.append(self.initial, np.full(len(self.cost) - len(self.initial), np.nan))

    def node_objectives(self, values: Floats) -> Floats:
        """Return what each open node costs or earns at these values of the columns."""
        return np.asarray(self.costs @ values[: self.costs.shape[1]] + self.constants)

    def decisions(self, values: Floats) -> pd.DataFrame:
        """Return a row for each node, and a column for each name."""
        own = values[self.first_column[0] : self.first_column[-1]]
        return self._by_node(own, _COLUMNS, _COLUMNS)

    def duals(self, duals: Floats) -> pd.DataFrame:
        """Return the same for the duals of the rows. A deactivated constraint has NaN."""
        return self._by_node(duals[: len(self.signs)] * self.signs, _ROWS, _CONSTRAINTS)

    def values_in(self, decisions: pd.DataFrame) -> Floats:
        """Return the values of the nodes' columns that a table of `decisions` has; else NaN."""
        header, cells = self._cells(_COLUMNS, _COLUMNS)
        values = decisions.reindex(columns=header).to_numpy(dtype=float)[cells]
        return np.where(self.fixed[: len(values)], self.lower[: len(values)], values)

    def _place(self, index: int, firsts: Ints, names: _Names) -> Place:
        if index >= firsts[-1]:
            return Place(None, "the risk measure")
        position = int(np.searchsorted(firsts, index, side="right")) - 1
        node = self.decided + position
        return Place(node, names(self.program.template(node))[index - firsts[position]])

    def _by_node(self, values: Floats, names: _Names, headings: _Names) -> pd.DataFrame:
        header, cells = self._cells(names, headings)
        table = np.full((len(self.tree), len(header)), np.nan)
        table[cells] = values
        return pd.DataFrame(table, self.tree.index(), header, copy=False)

    def _cells(self, names: _Names, headings: _Names) -> tuple[list[str], tuple[Ints, Ints]]:
        """Return the header of a table by node, and the cell of each open column or row in it."""
        template_of, used = pd.factorize(self.program.template_of[self.decided :])
        templates = [self.program.templates[k] for k in used]
        header = list(dict.fromkeys(name for x in templates for name in headings(x)))
        position = {name: k for k, name in enumerate(header)}
        records = [[(position[name],) for name in names(template)] for template in templates]
        nodes = np.arange(self.decided, len(self.tree))
        found = FormulaTable({"position": np.int64}, records).at(template_of, self.tree, nodes)
        return header, (np.repeat(nodes, found.counts), found.fields["position"])


def on_tree(program: Program, tree: IndexedTree, maximise: bool, decided: int = 0) -> TreeForm:
    """Return the program of the mean over the open nodes. Its state is free within its bounds.

    Raises:
        UntraceableError: a formula cannot be worked out at some node.
    """
    tables = program.templates.tables
    nodes = np.arange(len(tree))
    columns = tables.columns.at(program.template_of, tree, nodes)
    rows, entries, costs, constant, lags = (
        table.at(program.template_of[decided:], tree, nodes[decided:])
        for table in (tables.rows, tables.entries, tables.costs, tables.constant, tables.lags)
    )

    # A term names its column within an ancestor's template. Find it among those of all nodes.
    ancestors = tree.ancestors(np.repeat(nodes[decided:], lags.counts), lags.fields["steps"])
    first_of_ancestor = columns.firsts[ancestors].astype(np.int32)

    def columns_in(terms: Records) -> Any:
        lag = terms.fields["lag"] + np.repeat(lags.firsts.astype(np.int32), terms.counts)
        return first_of_ancestor[lag] + terms.fields["column"]

    entry_columns = columns_in(entries)
    cost_columns = columns_in(costs)
    first_column = np.append(columns.firsts[decided:], columns.counts.sum())
    fields = columns.fields
    state: list[Place] = []
    if decided:  # Drop the decided columns that nothing reads, and number the rest anew.
        kept = np.arange(first_column[-1]) >= first_column[0]
        kept[entry_columns] = True
        kept[cost_columns] = True
        state = _places(program, columns.firsts, kept[: first_column[0]])
        new_number = np.cumsum(kept) - 1
        entry_columns = new_number[entry_columns]
        cost_columns = new_number[cost_columns]
        first_column = first_column - first_column[0] + len(state)
        fields = {name: values[kept] for name, values in fields.items()}

    width = int(first_column[-1])
    matrix = _matrix(entries.fields["coefficient"], entry_columns, rows.fields["length"], width)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    probabilities = tree.probabilities[decided:]
    weighted = costs.fields["coefficient"] * np.repeat(probabilities, costs.counts)
    return TreeForm(
        tree=tree,
        maximise=maximise,
        offset=float(probabilities @ constant.fields["value"]),
        cost=np.bincount(cost_columns, weighted, width).astype(np.float64),
        hessian=None,
        matrix=matrix,
        row_lower=rows.fields["lower"],
        row_upper=rows.fields["upper"],
        lower=fields["lower"],
        upper=fields["upper"],
        integer=fields["integer"],
        fixed=fields["fixed"],
        program=program,
        decided=decided,
        state=state,
        first_column=first_column,
        first_row=np.append(rows.firsts, matrix.shape[0]),
        costs=_matrix(costs.fields["coefficient"], cost_columns, costs.counts, width),
        constants=constant.fields["value"],
        signs=rows.fields["sign"],
        initial=fields["start"],
    )


def _places(program: Program, firsts: Ints, chosen: Bools) -> list[Place]:
    """Return the node and the name of some columns, given each node's first column."""
    places = []
    for column in np.flatnonzero(chosen).tolist():
        node = int(np.searchsorted(firsts, column, side="right")) - 1
        places.append(Place(node, program.template(node).column_names[column - firsts[node]]))
    return places


def _matrix(values: Floats, columns: Any, lengths: Any, width: int) -> sparse.csr_array:
    starts = np.append(0, np.cumsum(lengths)).astype(np.int32)
    return sparse.csr_array((values, columns, starts), (len(lengths), width))
