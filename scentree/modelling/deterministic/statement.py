"""One build of a user's model, taken apart into *pieces* that can go to different periods.

A piece is a constraint, one bound of a variable, or one term of the objective. Each is a sum:

    lower ≤ Σ coefficient · factor ≤ upper,

where a factor is a variable, a nonlinear operation on variables, or 1. Each summand has the period
from which both its coefficient and its factor are known.
"""

import math
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

import pyomo.environ as pyo
from pyomo.common.numeric_types import native_numeric_types
from pyomo.core.expr import numeric_expr

from ...core.checks import listed
from ...core.errors import InputError
from ..formulas import Formula, Number
from .members import Members
from .timing import Decision
from .traced_numbers import TracedNumber, as_formula, by_period, period_of, value_of


@dataclass(frozen=True)
class Operation:
    """A nonlinear expression. An operand is a variable's number, a `Number`, or an operation.

    Attributes:
        like: the Pyomo expression that it was read from, which can make another of its kind.
    """

    name: str
    operands: tuple[Any, ...]
    like: Any = field(compare=False)


class Constant(NamedTuple):
    """The factor 1. To tell a sum's constants apart, it notes the variable that came before it."""

    after: int | None = None


Factor: TypeAlias = int | Operation | Constant
"""An ``int`` is the number of a variable."""


class Summand(NamedTuple):
    """A coefficient times a factor, both known from `period` on."""

    coefficient: Number
    factor: Factor
    period: int


class Key(NamedTuple):
    """What a piece is called in every build of the model.

    Attributes:
        kind: ``"constraint"``, ``"lower"``, ``"upper"``, ``"fixed"`` or ``"cost"``; or
            ``"total"`` for the row that defines a running total.
        name: the constraint's or the variable's. A cost and a total have a period with theirs.
    """

    kind: str
    name: Any


class Piece(NamedTuple):
    """A sum with its limits. A bound has its variable alone, and a cost has no limits."""

    summands: tuple[Summand, ...]
    lower: Number = -math.inf
    upper: Number = math.inf

    @property
    def period(self) -> int:
        """The latest period of its variables and its data."""
        periods = [summand.period for summand in self.summands]
        return max(period_of(self.lower), period_of(self.upper), *periods)


class Domain(NamedTuple):
    """The values that a variable may take whatever the data, and its initial one."""

    lower: float
    upper: float
    integer: bool
    start: float | None


class Statement(NamedTuple):
    """A model for one path, or in formulas for all.

    Attributes:
        domains: by the variables' numbers.
        numbered: the constraints of a ``ConstraintList``.
    """

    domains: list[Domain]
    pieces: dict[Key, Piece]
    numbered: list[Key]

    def without_numbers(self, decisions: Sequence[Decision]) -> "Statement":
        """Return it with a list's constraints named by their variables, as ``rules[x[2], y[2]]``.

        One that exists for some data only would else change the names of all that follow it.
        """
        pieces = dict(self.pieces)
        for key in self.numbered:
            piece = pieces.pop(key)
            used = sorted({k for summand in piece.summands for k in variables_in(summand.factor)})
            name = f"{key.name.rpartition('[')[0]}[{', '.join(decisions[k].name for k in used)}]"
            while Key("constraint", name) in pieces:
                name += "'"
            pieces[Key("constraint", name)] = piece
        return Statement(self.domains, pieces, [])


def statement_of(members: Members, decisions: Sequence[Decision]) -> Statement:
    """Take a model apart, whose variables must be those of `decisions`."""
    variables = {member.name: member.pyomo for member in members.variables}
    _refuse_other_variables(variables, decisions)
    ordered = [variables[decision.name] for decision in decisions]
    reader = _SumReader(ordered, decisions)
    pieces: dict[Key, Piece] = {}
    for number, (variable, decision) in enumerate(zip(ordered, decisions, strict=True)):
        itself = (Summand(1.0, number, decision.period),)
        for kind, lower, upper in _bounds(variable):
            pieces[Key(kind, decision.name)] = Piece(itself, lower, upper)
    for constraint in members.constraints:
        pieces[Key("constraint", constraint.name)] = reader.row(constraint.pyomo, constraint.name)
    for summand in reader.summands([(1.0, members.objective.expr)], "the objective"):
        key = Key("cost", (label_of(summand.factor), summand.period))
        pieces[key] = Piece((*pieces[key].summands, summand) if key in pieces else (summand,))
    domains = [_domain(x, decision.name) for x, decision in zip(ordered, decisions, strict=True)]
    numbered = [
        Key("constraint", constraint.name)
        for constraint in members.constraints
        if isinstance(constraint.pyomo.parent_component(), pyo.ConstraintList)
    ]
    return Statement(domains, pieces, numbered)


def label_of(factor: Factor) -> Hashable:
    """Return a factor's label in builds on any data: a nonlinear one has its variables'."""
    return frozenset(variables_in(factor)) if isinstance(factor, Operation) else factor


def variables_in(operand: Any) -> Iterator[int]:
    """Yield the numbers of the variables in a factor."""
    if isinstance(operand, Operation):
        for inner in operand.operands:
            yield from variables_in(inner)
    elif type(operand) is int:
        yield operand


def formulas_in(piece: Piece) -> Iterator[Formula]:
    """Yield the numbers of a piece that depend on the data."""
    waiting: list[Any] = [piece.lower, piece.upper]
    for summand in piece.summands:
        waiting += [summand.coefficient, summand.factor]
    for part in waiting:
        if isinstance(part, Operation):
            waiting += part.operands
        elif isinstance(part, Formula):
            yield part


def _refuse_other_variables(variables: Mapping[str, Any], decisions: Sequence[Decision]) -> None:
    expected = {decision.name for decision in decisions}
    if differing := variables.keys() ^ expected:
        raise variables_differ(f"{listed(sorted(differing), 5)} exist for some data only")


def variables_differ(how: str) -> InputError:
    """Return the error for a model whose variables depend on the data."""
    return InputError(
        f"the model's variables differ between paths: {how}. Declare them alike for all data, and "
        "switch off those that a path does not use, as with `model.x[t].fix(0)`"
    )


def _domain(variable: Any, name: str) -> Domain:
    lower, upper, step = variable.domain.get_interval()
    if step is None or (step and not variable.is_integer()):
        raise InputError(
            f"the domain of {name} is no interval of reals or integers; model its values with "
            "binary variables"
        )
    start = value_of(variable.value)
    return Domain(
        lower=-math.inf if lower is None else float(lower),
        upper=math.inf if upper is None else float(upper),
        integer=bool(step),
        start=None if start is None else float(start),
    )


def _bounds(variable: Any) -> Iterator[tuple[str, Number, Number]]:
    """Yield the kind and the limits of each bound that the variable has besides its domain."""
    if variable.fixed:
        value = math.nan if variable.value is None else as_formula(variable.value)
        yield "fixed", value, value
        return
    # Not .lower and .upper, which compare with the domain.
    if variable._lb is not None:
        yield "lower", as_formula(_value(variable._lb)), math.inf
    if variable._ub is not None:
        yield "upper", -math.inf, as_formula(_value(variable._ub))


def _value(expression: Any) -> Any:
    return expression if type(expression) in native_numeric_types else pyo.value(expression)


def _is_data(expression: Any) -> bool:
    return type(expression) in native_numeric_types or not expression.is_potentially_variable()


class _SumReader:
    """Multiplies out the sums of expressions, and leaves what is not linear as it is."""

    def __init__(self, variables: Sequence[Any], decisions: Sequence[Decision]) -> None:
        self._number_of = {id(variable): number for number, variable in enumerate(variables)}
        self._periods = [decision.period for decision in decisions]

    def row(self, constraint: Any, name: str) -> Piece:
        """Return a constraint. A single right-hand side joins the sum, to be known bit by bit."""
        lower, body, upper = constraint.to_bounded_expression()
        if lower is not upper and lower is not None and upper is not None:
            summands = self.summands([(1.0, body)], name)
            return Piece(summands, as_formula(_value(lower)), as_formula(_value(upper)))
        side = upper if lower is None else lower
        parts = [(1.0, body)] if side is None else [(1.0, body), (-1.0, side)]
        return Piece(
            self.summands(parts, name),
            lower=-math.inf if lower is None else 0.0,
            upper=math.inf if upper is None else 0.0,
        )

    def summands(self, parts: list[tuple[Any, Any]], place: str) -> tuple[Summand, ...]:
        """Return the summands of Σ weight · expression."""
        found = []
        latest = None
        waiting = parts[::-1]
        while waiting:
            weight, part = waiting.pop()
            factor: Factor
            if _is_data(part):
                weight = weight * _value(part)
                factor = Constant(latest)
                period = 0
            elif part.is_variable_type():
                factor = latest = self._number(part, place)
                period = self._periods[latest]
            elif inner := _linear_operands(part):
                waiting += [(weight * own, operand) for own, operand in reversed(inner)]
                continue
            elif part.nargs() == 0:  # An empty sum.
                continue
            else:
                factor, period = self._operand(part, place)
            if type(weight) is TracedNumber or weight != 0:
                for known, coefficient in by_period(weight).items():
                    found.append(Summand(coefficient, factor, max(period, known)))
        return tuple(found)

    def _number(self, variable: Any, place: str) -> int:
        if id(variable) not in self._number_of:
            raise InputError(
                f"{place} uses the variable {variable.name}, which is no part of the model that "
                "build returned; declare it on that model"
            )
        return self._number_of[id(variable)]

    def _operand(self, part: Any, place: str) -> tuple[Any, int]:
        """Return part of a nonlinear expression, and the period from which it is known."""
        if _is_data(part):
            number = as_formula(_value(part))
            return number, period_of(number)
        if part.is_variable_type():
            number = self._number(part, place)
            return number, self._periods[number]
        if part.is_named_expression_type():
            return self._operand(part.expr, place)
        operands, periods = zip(*(self._operand(x, place) for x in part.args), strict=True)
        return Operation(part.getname(), operands, part), max(periods)


def _linear_operands(part: Any) -> list[tuple[Any, Any]]:
    """Return the weights and the operands if `part` is their weighted sum; else nothing."""
    if isinstance(part, numeric_expr.SumExpression):
        return [(1.0, operand) for operand in part.args]
    if isinstance(part, numeric_expr.ProductExpression):
        left, right = part.args
        for is_number in (_is_data, _is_fixed):
            if is_number(left):
                return [(_value(left), right)]
            if is_number(right):
                return [(_value(right), left)]
    elif isinstance(part, numeric_expr.DivisionExpression):
        left, right = part.args
        if _is_data(right) or _is_fixed(right):
            return [(1 / _value(right), left)]
    elif isinstance(part, numeric_expr.NegationExpression):
        return [(-1.0, part.args[0])]
    elif part.is_named_expression_type():
        return [(1.0, part.expr)]
    return []


def _is_fixed(expression: Any) -> bool:
    """A product with a fixed variable is linear, as it is to Pyomo's solvers."""
    return bool(expression.is_fixed())
