"""The model of an SMPS instance: the core's numbers, but the node's for the random entries.

Each period of the core is one template of the program, with a formula for each random entry. The
same period as Pyomo components serves `extensive_form` and other solvers.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.numeric_expr import LinearExpression, MonomialTermExpression

from ...core.checks import counted
from ...core.errors import InputError
from ...modelling import program
from ...modelling.compilers import Compiler, CompilingRule, RuleCompiler
from ...modelling.formulas import Formula, Number, UntraceableError
from ...modelling.node import Node
from ...scenarios.tree import IndexedTree
from ...solvers.matrix_form import INFINITE, as_highs_reads
from .core_file import Core
from .mps import Entry, unspelt, unused
from .time_file import Periods

_DIRECTIONS = {"L": -1, "E": 0, "G": 1}
"""The side of the right-hand side on which a row has room; an equation's range says its own."""


@dataclass
class _Period:
    """The random entries, and the name on the block of each column and row."""

    random: dict[Entry, str] = field(default_factory=dict)
    columns: dict[str, str] = field(default_factory=dict)
    rows: dict[str, str] = field(default_factory=dict)
    reach: int = 0


class CoreRule(CompilingRule):
    """The rule of an SMPS instance. Each column is a variable, and each row a constraint."""

    def __init__(
        self, name: str, core: Core, periods: Periods, components: Mapping[Entry, str], shift: int
    ) -> None:
        self.__name__ = name
        self._core = core
        self._period_of = periods.of_column
        self._shift = shift
        self._periods = [_Period() for _ in range(len(periods))]
        for entry, component in components.items():
            self._periods[periods.of(entry)].random[entry] = component
            core[entry] = core[entry]  # Gives it a place, if the core has none.
        reserved = set(dir(pyo.ConcreteModel()))
        taken = [set(reserved) for _ in self._periods]

        def label(name: str, period: int) -> str:
            chosen = unused(unspelt(name) if core.encoded else name, taken[period])
            taken[period].add(chosen)
            return chosen

        for column in core.columns:
            period = periods.of_column[column]
            self._periods[period].columns[column] = label(column, period)
        for row, content in core.rows.items():
            period = periods.of_row[row]
            own = self._periods[period]
            own.rows[row] = label(row, period)
            own.reach = max([own.reach, *(period - periods.of_column[c] for c in content.terms)])

    def compiler(self) -> Compiler:
        return _CoreCompiler(self)

    def __call__(self, b: Any, node: Node, past: Sequence[Any]) -> Any:
        period = node.period - self._shift
        last = len(self._periods) - 1
        if period > last or (node.is_leaf and period < last):
            raise InputError(
                f"{self.__name__} needs paths of {counted(last + 1 + self._shift, 'period')}; "
                "use the tree that was read with it, or one made from that"
            )
        if period < 0:
            return None
        own = self._periods[period]
        data = {entry: node[component] for entry, component in own.random.items()}
        template = self._template(period, data)
        for name, column in zip(template.column_names, template.columns, strict=True):
            domain = pyo.Integers if column.integer else pyo.Reals
            b.add_component(
                name, pyo.Var(domain=domain, bounds=_finite(column.lower, column.upper))
            )
        blocks = [b, *islice(past, own.reach)]
        names = [list(self._periods[period - lag].columns.values()) for lag in range(len(blocks))]

        def weighted(terms: Iterable[program.Term]) -> Any:
            pairs = ((x, blocks[lag].component(names[lag][column])) for x, lag, column in terms)
            return LinearExpression([MonomialTermExpression(pair) for pair in pairs])

        for name, row in zip(template.row_names, template.rows, strict=True):
            lower, upper = _finite(row.lower, row.upper)
            body = weighted(row.terms)
            relation = (body, lower) if lower == upper else (lower, body, upper)
            b.add_component(name, pyo.Constraint(expr=relation))
        for name, label in own.columns.items():
            if self._core.columns[name].semicontinuous:
                _allow_zero(b, label)
        return weighted(template.costs) + template.constant

    def templates(self, components: Sequence[str]) -> program.Templates:
        """Return a template for each period of a tree with these components."""
        if any(column.semicontinuous for column in self._core.columns.values()):
            raise UntraceableError("a column is semicontinuous")
        index_of = {name: index for index, name in enumerate(components)}
        templates = [program.Template(period=0)] if self._shift else []
        for period, own in enumerate(self._periods):
            if not index_of.keys() >= set(own.random.values()):
                raise UntraceableError("the tree lacks a random entry")
            data = {
                entry: Formula.datum(index_of[component], period + self._shift)
                for entry, component in own.random.items()
            }
            templates.append(self._template(period, data))
        return program.Templates(templates)

    def _template(self, period: int, data: Mapping[Entry, Number]) -> program.Template:
        """Return a period of the core, with `data` for its random entries."""
        own = self._periods[period]
        positions = {
            name: (period - earlier, position)
            for earlier in range(period - own.reach, period + 1)
            for position, name in enumerate(self._periods[earlier].columns)
        }
        columns = []
        costs = []
        for name in own.columns:
            column = self._core.columns[name]
            lower = data.get(Entry("lower", column=name), column.lower)
            upper = data.get(Entry("upper", column=name), column.upper)
            bounds = _applied(_opened, lower), _applied(_opened, upper)
            columns.append(program.Column(*bounds, integer=column.integer))
            if cost := data.get(Entry("cost", column=name), column.cost):
                costs.append(program.Term(cost, *positions[name]))
        rows = {}
        for name, label in own.rows.items():
            lower, upper = self._limits(name, data)
            terms = tuple(
                program.Term(data.get(Entry("coefficient", name, column), x), *positions[column])
                for column, x in self._core.rows[name].terms.items()
            )
            if (lower, upper) != (-math.inf, math.inf):
                rows[label] = program.Row(lower, upper, terms)
        is_last = period == len(self._periods) - 1
        return program.Template(
            period=period + self._shift,
            column_names=tuple(own.columns.values()),
            columns=tuple(columns),
            row_names=tuple(rows),
            rows=tuple(rows.values()),
            constraint_names=tuple(rows),
            costs=tuple(costs),
            constant=data.get(Entry("constant"), self._core.constant) if is_last else 0.0,
        )

    def _limits(self, name: str, data: Mapping[Entry, Number]) -> tuple[Number, Number]:
        row = self._core.rows[name]
        rhs = data.get(Entry("rhs", name), row.rhs)
        width = data.get(Entry("range", name), row.range)
        if width is None:
            rhs = _applied(_opened, rhs)
            return -math.inf if row.sense == "L" else rhs, math.inf if row.sense == "G" else rhs
        operands = rhs, width, _DIRECTIONS[row.sense]
        return _applied(_lower_end, *operands), _applied(_upper_end, *operands)


class _CoreCompiler(RuleCompiler):
    """Takes the templates from the core, in place of tracing the rule."""

    def __init__(self, rule: CoreRule) -> None:
        super().__init__(rule, may_trace=True)
        self._core_rule = rule
        self._templates: dict[tuple[str, ...], program.Templates] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return _CoreCompiler, (self._core_rule,)

    def traced(self, tree: IndexedTree) -> program.Program:
        if tree.components not in self._templates:
            self._templates[tree.components] = self._core_rule.templates(tree.components)
        templates = self._templates[tree.components]
        ends_with_the_core = tree.is_leaf == (tree.periods == len(templates) - 1)
        if not ends_with_the_core.all() or np.isnan(tree.values).any():
            raise UntraceableError("the tree does not fit the core")  # The rule will say how.
        return program.Program(templates, tree.periods)


def _applied(function: Any, *operands: Number) -> Number:
    if any(isinstance(operand, Formula) for operand in operands):
        return Formula.of(function, *operands)
    return float(function(*operands))


def _opened(limit: Any) -> Any:
    """Return infinity for a limit that is large enough to mean none."""
    if isinstance(limit, np.ndarray):
        return as_highs_reads(limit)
    return limit if abs(limit) < INFINITE else math.copysign(math.inf, limit)


def _lower_end(rhs: Any, width: Any, direction: Any) -> Any:
    return _opened(rhs + np.minimum(_signed(width, direction), 0))


def _upper_end(rhs: Any, width: Any, direction: Any) -> Any:
    return _opened(rhs + np.maximum(_signed(width, direction), 0))


def _signed(width: Any, direction: Any) -> Any:
    return np.where(direction == 0, width, np.copysign(width, direction))


def _finite(lower: Number, upper: Number) -> tuple[Number | None, Number | None]:
    return (None if lower == -math.inf else lower), (None if upper == math.inf else upper)


def _allow_zero(b: Any, label: str) -> None:
    """Let a binary variable choose between 0 and the variable's bounds."""
    x = getattr(b, label)
    lower, upper = x.bounds
    if (lower or 0) <= 0 <= (upper or 0):
        return
    if lower is None or upper is None:
        raise InputError(f"the semicontinuous column {label} needs finite bounds; give it both")
    x.bounds = (min(lower, 0), max(upper, 0))
    switch = pyo.Block(concrete=True)
    b.add_component(unused(f"{label}~switch", b.component_map()), switch)
    switch.on = pyo.Var(domain=pyo.Binary)
    switch.least = pyo.Constraint(expr=x >= lower * switch.on)
    switch.most = pyo.Constraint(expr=x <= upper * switch.on)
