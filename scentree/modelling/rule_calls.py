"""Calling a rule on a block of a scratch model, and reading what it did into a `Template`."""

import copy
import math
from typing import Any

import pyomo.environ as pyo

from ..solvers.layout import members
from ..solvers.linear_terms import NonlinearError, Terms, dual_sign
from ..solvers.pyomo_form import NotLinearError, contents
from .blocks import Rule, same_state, state_of
from .node import Node, Past
from .program import Column, NoProgramError, Row, Template, Term
from .risk_objective import is_objective
from .symbols import as_number, note_if_the_user_asks, symbolic_value

CHANGES_THE_PAST = "it changes the block of an earlier node, or the model itself"

_OF_ANY_BLOCK = {"index", *vars(pyo.Block())}


class RuleCall:
    """One call of a rule, below the call for its `parent`. It keeps its block for later calls.

    Raises:
        NoProgramError: what the rule did is no template.
    """

    def __init__(self, rule: Rule, node: Node, parent: "RuleCall | None") -> None:
        self._is_root = parent is None
        self._is_repeat = False
        if parent is None:
            self.model: Any = pyo.ConcreteModel()
            self.model.calls = pyo.Block(pyo.Any)
            self._places: dict[int, tuple[int, int]] = {}  # By a variable's id: depth and column.
            self._depth: int = 0  # Counts blocks, and a repeat has none of its own.
            earlier = Past()
        else:
            self.model = parent.model
            self._places = parent._places
            self._depth = parent._depth + 1
            earlier = parent._past
        self._number = len(self.model.calls)
        self.block = self.model.calls[self._number]
        self.block.index = self._index
        self._past: Past = Past(self.block, earlier)
        own = rule(self.block, node, earlier)
        self.template = self._read(node.period, own)
        self._state = self._present_state()

    def repeated(self) -> "RuleCall":
        """Return the call that does the same a period later, without calling the rule."""
        later = copy.copy(self)
        later.template = self.template.later()
        later._is_repeat = True
        return later

    def standing_for(self, periods: int) -> "RuleCall":
        """Return a call that lies so many periods later, with this block in each of them."""
        later = copy.copy(self)
        later._depth += periods
        for _ in range(periods):
            later._past = Past(self.block, later._past)
        return later

    def discard(self) -> None:
        """Take the newest call out of the model."""
        for _ in self.template.columns:
            self._places.popitem()
        del self.model.calls[self._number]

    def is_unchanged(self) -> bool:
        """Return whether later calls have left this one's block, and the model, alone."""
        return self._is_repeat or same_state(self._state, self._present_state())

    def holds_data(self) -> bool:
        """Return whether a later call could find this node's values in the block."""
        added = (x for name, x in vars(self.block).items() if name not in _OF_ANY_BLOCK)
        return not all(isinstance(x, pyo.Var | pyo.Constraint | pyo.Set) for x in added)

    def _index(self) -> int:
        note_if_the_user_asks("uses the index of a block")
        return self._number

    def _present_state(self) -> list[Any]:
        components = list(self.block.component_map().values())
        if self._is_root:
            components += (
                x for x in self.model.component_map().values() if x is not self.model.calls
            )
        return [self.block.active, *state_of(components)]

    def _read(self, period: int, own: Any) -> Template:
        if own is not None and not is_objective(own):
            raise NoProgramError("it returns no cost or reward")
        variables = dict(members(self.block, pyo.Var))
        constraints = dict(members(self.block, pyo.Constraint))
        active = {name: row for name, row in constraints.items() if row.active}
        self._take_in(list(variables.values()), len(active))
        columns = tuple(map(_column, variables.values()))
        rows = tuple(self._row(name, row) for name, row in active.items())
        costs = Terms(value=symbolic_value)
        try:
            constant = 0.0 if own is None else costs.add(own, 1.0)
        except NonlinearError:
            raise NoProgramError("its objective is not linear") from None
        return Template(
            period=period,
            column_names=tuple(variables),
            columns=columns,
            row_names=tuple(active),
            rows=rows,
            constraint_names=tuple(constraints),
            costs=self._terms(costs),
            constant=as_number(constant),
            has_cost=own is not None,
        )

    def _take_in(self, variables: list[Any], active_rows: int) -> None:
        """Note where the block's variables stand, if they and its rows are all that was added."""
        try:
            held, rows, objectives = contents(self.block)
        except NotLinearError as error:
            raise NoProgramError(error.args[0]) from None
        shared = self.model.component_map((pyo.Var, pyo.Constraint, pyo.Objective, pyo.Block))
        if len(shared) > 1 or objectives:
            raise NoProgramError("it adds an objective, or adds to the model itself")
        before = len(self._places)
        for column, variable in enumerate(variables):
            self._places[id(variable)] = self._depth, column
        are_new = len(held) == len(variables) == len(self._places) - before
        if not are_new or len(rows) != active_rows:
            raise NoProgramError("a block is deactivated, or holds a Reference")

    def _row(self, name: str, constraint: Any) -> Row:
        terms = Terms(value=symbolic_value)
        try:
            lower, upper = terms.add_row(constraint)
        except NonlinearError:
            raise NoProgramError(f"{name} is not linear") from None
        return Row(
            lower=as_number(lower),
            upper=as_number(upper),
            terms=self._terms(terms),
            sign=dual_sign(constraint),
        )

    def _terms(self, terms: Terms) -> tuple[Term, ...]:
        found = []
        for variable, coefficient in zip(terms.variables, terms.coefficients, strict=True):
            place = self._places.get(id(variable))
            if place is None:
                raise NoProgramError(f"the variable {variable.name} belongs to no node")
            depth, column = place
            found.append(Term(as_number(coefficient), self._depth - depth, column))
        return tuple(found)


def _column(variable: Any) -> Column:
    if variable.fixed:
        value = math.nan if variable.value is None else variable.value
        return Column(value, value, fixed=True, start=variable.value)
    lower, upper, step = variable.domain.get_interval()
    if step is None or (step and not variable.is_integer()):
        raise NoProgramError(f"the domain of {variable.local_name} is no interval")
    if variable._lb is not None or variable._ub is not None:
        lower, upper = variable.lower, variable.upper
    return Column(
        lower=-math.inf if lower is None else as_number(symbolic_value(lower)),
        upper=math.inf if upper is None else as_number(symbolic_value(upper)),
        integer=bool(step),
        start=variable.value,
    )
