"""A node's share of a deterministic model as Pyomo components, and the value of its sums."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ...core.arrays import Floats
from ..formulas import Formula, Number, evaluated
from .placing import Share
from .statement import Constant, Operation, Summand


class OnPath:
    """Turns numbers and sums into floats and expressions, for the data of one path.

    Args:
        values: the path's, by period and component.
        variable: gives what stands for the variable of a number: one of Pyomo's, or a value.
    """

    def __init__(self, values: Floats, variable: Callable[[int], Any]) -> None:
        self._values = values
        self._variable = variable

    def number(self, number: Number) -> float:
        """Return a number's value on this path."""
        if not isinstance(number, Formula):
            return number
        with np.errstate(all="raise", under="ignore"):
            return float(evaluated(number.shape, iter(number.numbers), self._datum))  # type: ignore[arg-type]

    def terms(self, summands: Iterable[Summand]) -> list[Any]:
        """Return each summand as an expression."""
        return [self.number(x.coefficient) * self._operand(x.factor) for x in summands]

    def _datum(self, component: int, period: Any) -> Any:
        return self._values[int(period), component]

    def _operand(self, operand: Any) -> Any:
        if isinstance(operand, Constant):
            return 1.0
        if isinstance(operand, Operation):
            operands = tuple(map(self._operand, operand.operands))
            return operand.like.create_node_with_local_data(operands)
        return self._variable(operand) if type(operand) is int else self.number(operand)


def add_share(block: Any, past: Sequence[Any], share: Share, values: Floats) -> Any:
    """Add a node's variables and constraints to its block, and return its cost."""
    variables = share.variables

    def variable(number: int) -> Any:
        lag = share.period - variables.decisions[number].period
        return (past[lag - 1] if lag else block)._columns[variables.column[number]]

    on_path = OnPath(values, variable)
    block._columns = _add_variables(block, share)
    for number, added in zip(variables.of_period[share.period], block._columns, strict=True):
        column = share.column(number)
        lower, upper = on_path.number(column.lower), on_path.number(column.upper)
        if column.fixed:
            added.fix(lower, skip_validation=True)
        else:
            added.domain = pyo.Integers if column.integer else pyo.Reals
            added.bounds = _finite(lower), _finite(upper)
            added.set_value(column.start, skip_validation=True)
    for name, piece in share.rows.items():
        lower, upper = on_path.number(piece.lower), on_path.number(piece.upper)
        if (lower, upper) == (-math.inf, math.inf):
            continue
        # As an Expression, even a sum without variables is a body that Pyomo takes.
        body = pyo.quicksum(on_path.terms(piece.summands))
        if pyo.is_constant(body) or not body.is_potentially_variable():
            body = pyo.Expression(expr=body)
            body.construct()
        relation = (body, lower) if lower == upper else (_finite(lower), body, _finite(upper))
        block.add_component(name, pyo.Constraint(expr=relation))
    return pyo.quicksum(on_path.terms(share.costs))


def _add_variables(block: Any, share: Share) -> list[Any]:
    """Add a ``Var`` for each component, so that ``block.on["coal"]`` works as in a rule."""
    decisions = [share.variables.decisions[x] for x in share.variables.of_period[share.period]]
    indices = defaultdict(list)
    for decision in decisions:
        indices[decision.component].append(decision.indices)
    added: dict[Any, Any] = {}
    for component, own in indices.items():
        if () in own:  # Beside a scalar, those that keep their time are scalars under full names.
            continue
        block.add_component(component, pyo.Var(pyo.Set(initialize=own, dimen=None)))
        added |= {(component, index): block.component(component)[index] for index in own}
    for decision in decisions:
        if (decision.component, decision.indices) not in added:
            block.add_component(decision.column, pyo.Var())
            added[decision.component, decision.indices] = block.component(decision.column)
    return [added[decision.component, decision.indices] for decision in decisions]


def _finite(limit: float) -> float | None:
    return None if math.isinf(limit) else limit
