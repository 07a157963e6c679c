"""The program: a linear or integer model as names, numbers and formulas, with no Pyomo in it.

A *template* says what one node adds to the model:

    columns x,  with  lower ≤ x ≤ upper,
    rows        lower ≤ Σ coefficient · column ≤ upper,
    a cost      constant + Σ coefficient · column,

where a column is the node's own or an ancestor's, and each number may be a formula in the data. A
traced model has one template for each period. Any other has one for each node.

Every method works from one of the program's two views: `on_tree.py` and `by_period.py`.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import Ints
from ..core.memory import collector_paused
from .formula_tables import FormulaTable
from .formulas import Formula, Number


class NoProgramError(Exception):
    """A model cannot be a program, for the reason given: it is not linear, for example."""


class Column(NamedTuple):
    """A variable. A fixed one has equal bounds; `start` is its initial value, if it has one."""

    lower: Number
    upper: Number
    integer: bool = False
    fixed: bool = False
    start: float | None = None


class Term(NamedTuple):
    """A multiple of the `column` of the node that lies `lag` periods back; 0 is the node itself."""

    coefficient: Number
    lag: int
    column: int


class Row(NamedTuple):
    """A constraint. `sign` turns its dual into the one that Pyomo would report."""

    lower: Number
    upper: Number
    terms: tuple[Term, ...]
    sign: int = 1


@dataclass(frozen=True, kw_only=True)
class Template:
    """What a node of `period` adds to the model.

    Attributes:
        column_names, row_names: those of `columns` and of `rows`.
        constraint_names: `row_names`, with any deactivated constraints among them.
        has_cost: False if the rule returned None.
    """

    period: int
    column_names: tuple[str, ...] = ()
    columns: tuple[Column, ...] = ()
    row_names: tuple[str, ...] = ()
    rows: tuple[Row, ...] = ()
    constraint_names: tuple[str, ...] = ()
    costs: tuple[Term, ...] = ()
    constant: Number = 0.0
    has_cost: bool = True

    def data(self) -> set[tuple[int, int]]:
        """Return the component and the period of each datum that its numbers are made of."""
        formulas = (number for number in self._numbers() if isinstance(number, Formula))
        return {datum for formula in formulas for datum in formula.data()}

    def later(self) -> "Template":
        """Return the template that does the same one period later."""
        return replace(
            self,
            period=self.period + 1,
            columns=tuple(map(_later, self.columns)),
            rows=tuple(map(_later_row, self.rows)),
            costs=_later_terms(self.costs),
            constant=self.constant.later() if isinstance(self.constant, Formula) else self.constant,
        )

    @cached_property
    def tables(self) -> "TemplateTables":
        """Its numbers as arrays, for nodes that all have this template."""
        return tables_of([self])

    def _numbers(self) -> Iterator[Number]:
        yield self.constant
        for column in self.columns:
            yield from (column.lower, column.upper)
        for row in self.rows:
            yield from (row.lower, row.upper)
            yield from (term.coefficient for term in row.terms)
        yield from (term.coefficient for term in self.costs)


def _later(record: Any) -> Any:
    """Return a column, a row or a term with its own formulas one period later."""
    if Formula not in map(type, record):
        return record
    return record._make(x.later() if type(x) is Formula else x for x in record)


def _later_terms(terms: tuple[Term, ...]) -> tuple[Term, ...]:
    if Formula not in [type(term.coefficient) for term in terms]:
        return terms
    return tuple(map(_later, terms))


def _later_row(row: Row) -> Row:
    terms = _later_terms(row.terms)
    later: Row = _later(row if terms is row.terms else row._replace(terms=terms))
    return later


class TemplateTables(NamedTuple):
    """Some templates as arrays.

    Attributes:
        rows: with the ``length`` of each in `entries`.
        entries, costs: the terms. Their ``lag`` is a place in the template's `lags`.
        lags: each lag that a template has, once, so that an ancestor is looked up only once.
    """

    columns: FormulaTable
    rows: FormulaTable
    entries: FormulaTable
    costs: FormulaTable
    constant: FormulaTable
    lags: FormulaTable


_COLUMN = {"lower": float, "upper": float, "integer": bool, "fixed": bool, "start": float}
_ROW = {"lower": float, "upper": float, "length": np.int32, "sign": np.int8}
_TERM = {"coefficient": float, "lag": np.int32, "column": np.int32}


@collector_paused()
def tables_of(templates: Sequence[Template]) -> TemplateTables:
    """Return these templates as arrays."""
    rows = []
    entries: list[list[tuple[Any, ...]]] = []
    costs = []
    lags = []
    last_terms: list[Term] = []
    in_rows: dict[int, int] = {}
    for template in templates:
        terms = [term for row in template.rows for term in row.terms]
        if entries and terms == last_terms:  # As in most periods of most models.
            entries.append(entries[-1])
        else:
            last_terms = terms
            in_rows = {}
            entries.append(_with_places_for_lags(terms, in_rows))
        places = dict(in_rows)
        rows.append([(row.lower, row.upper, len(row.terms), row.sign) for row in template.rows])
        costs.append(_with_places_for_lags(template.costs, places))
        lags.append([(lag,) for lag in places])
    return TemplateTables(
        columns=FormulaTable(_COLUMN, [template.columns for template in templates]),
        rows=FormulaTable(_ROW, rows),
        entries=FormulaTable(_TERM, entries),
        costs=FormulaTable(_TERM, costs),
        constant=FormulaTable({"value": float}, [[(x.constant,)] for x in templates]),
        lags=FormulaTable({"steps": np.int64}, lags),
    )


def _with_places_for_lags(terms: Sequence[Term], places: dict[int, int]) -> list[tuple[Any, ...]]:
    return [(value, places.setdefault(lag, len(places)), column) for value, lag, column in terms]


class Templates(tuple[Template, ...]):
    """The templates of a program. The programs of several trees share them, and their arrays."""

    @cached_property
    def tables(self) -> TemplateTables:
        """All of them as arrays."""
        return tables_of(self)


@dataclass(frozen=True, eq=False)
class Program:
    """A model for the trees of one shape.

    Attributes:
        template_of: for each node, its place in `templates`.
    """

    templates: Templates
    template_of: Ints

    def template(self, node: int) -> Template:
        """Return what a node adds."""
        return self.templates[self.template_of.item(node)]

    def has_cost(self) -> bool:
        """Return whether any node has a cost or a reward."""
        return any(
            self.templates[k].has_cost for k in np.flatnonzero(np.bincount(self.template_of))
        )

    def along(self, nodes: Ints) -> "Program":
        """Return the program for a tree of only these nodes, such as the start of a path."""
        return Program(self.templates, self.template_of[nodes])
