"""Numbers that carry their value and their formula through a user's `build`.

Pyomo takes them for plain numbers, so they may stand in a ``Param``, and pandas keeps them as
objects. They are no subclass of ``float``, which pandas would silently turn into one.

Arithmetic is remembered. Anything else that asks for the value depends on who asks:

- Pyomo's expressions ask whether a factor is 0 or 1, to shorten a product. The answer is no, since
  the product as it stands is right for all values.
- Pyomo checks a value against a domain, and a range's limits against each other. It gets the true
  answer, which is kept as a *guard*: the formulas serve the data for which it holds too.
- Anyone else may do something different for other data, so the model cannot be traced.
"""

import math
import operator
import sys
from collections import defaultdict
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any, NoReturn

import numpy as np
from pyomo.common.numeric_types import RegisterNumericType

from ..formulas import Formula, Number, UntraceableError
from ..symbols import MOST_NUMBERS, note_if_the_user_asks, refuse

_SHORTCUTS = "pyomo.core.expr.numeric_expr"
_RANGES = "pyomo.core.base.range"
_CHECKS = (
    _RANGES,
    "pyomo.core.base.set",
    "pyomo.core.base.var",
    "pyomo.core.expr.relational_expr",
)
_PLAIN = (int, float, np.number, np.bool_)
_MOST_SUMMANDS = 100_000

guards: ContextVar[list["TracedNumber"]] = ContextVar("guards")
"""Comparisons, each of which must come out as its `value` did."""


def _needs_a_number(*_: Any, **__: Any) -> NoReturn:
    raise refuse("needs the data as plain numbers")


def _asker() -> str:
    """Return the module that called our caller, if it is one of Pyomo's that we know."""
    frame = sys._getframe(2)
    is_evaluating = frame.f_code.co_name == "_apply_operation"  # On behalf of pyo.value.
    return "" if is_evaluating else str(frame.f_globals.get("__name__", ""))


def _arithmetic(function: np.ufunc, plain: Any, reflected: bool = False) -> Callable[..., Any]:
    def operate(self: "TracedNumber", other: Any) -> Any:
        if type(other) is not TracedNumber and not isinstance(other, _PLAIN):
            return NotImplemented  # Pyomo or pandas takes over, as it would from a float.
        operands = (other, self) if reflected else (self, other)
        return TracedNumber(plain(*map(value_of, operands)), function, operands)

    return operate


def _function(function: np.ufunc) -> Callable[..., "TracedNumber"]:
    def apply(self: "TracedNumber") -> "TracedNumber":
        return TracedNumber(float(function(self.value)), function, (self,))

    return apply


def _comparison(function: np.ufunc) -> Callable[..., Any]:
    def compare(self: "TracedNumber", other: Any) -> Any:
        if type(other) is not TracedNumber and not isinstance(other, _PLAIN):
            return NotImplemented  # With a variable, that makes a constraint.
        asker = _asker()
        if asker == _SHORTCUTS and function in (np.equal, np.not_equal):
            return function is np.not_equal
        if asker not in _CHECKS:
            _needs_a_number()
        outcome = bool(function(self.value, value_of(other)))
        if type(other) is TracedNumber or math.isfinite(other):
            guards.get([]).append(TracedNumber(outcome, function, (self, other)))
        return outcome

    return compare


class TracedNumber:
    """The result of `function` on `operands`; or without one, the datum ``(component, period)``."""

    __slots__ = ("function", "operands", "value")

    def __init__(self, value: float, function: Any, operands: tuple[Any, ...]) -> None:
        self.value = value
        self.function = function
        self.operands = operands

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        # isinstance asks this of an object whose type it has not recognised.
        note_if_the_user_asks("asks for the type of a datum")
        return TracedNumber

    def __bool__(self) -> bool:
        return _asker() == _SHORTCUTS or _needs_a_number()

    def __float__(self) -> float:
        if _asker() != _RANGES:
            _needs_a_number()
        # A domain of integers is about to take the remainder.
        whole = TracedNumber(round(self.value), np.rint, (self,))
        guards.get([]).append(TracedNumber(whole.value == self.value, np.equal, (whole, self)))
        return self.value

    def __hash__(self) -> int:
        return id(self) if _asker() == _SHORTCUTS else _needs_a_number()

    def __getattr__(self, name: str) -> NoReturn:
        if name[0] != "_" and hasattr(float, name):
            _needs_a_number()
        raise AttributeError(name)

    def __deepcopy__(self, _: Any) -> "TracedNumber":
        return self

    def __pos__(self) -> "TracedNumber":
        return self

    def __repr__(self) -> str:
        note_if_the_user_asks("needs the data as text")
        return repr(self.value)

    __add__ = _arithmetic(np.add, operator.add)
    __sub__ = _arithmetic(np.subtract, operator.sub)
    __mul__ = _arithmetic(np.multiply, operator.mul)
    __truediv__ = _arithmetic(np.divide, operator.truediv)
    __pow__ = _arithmetic(np.power, operator.pow)
    __radd__ = _arithmetic(np.add, operator.add, reflected=True)
    __rsub__ = _arithmetic(np.subtract, operator.sub, reflected=True)
    __rmul__ = _arithmetic(np.multiply, operator.mul, reflected=True)
    __rtruediv__ = _arithmetic(np.divide, operator.truediv, reflected=True)
    __rpow__ = _arithmetic(np.power, operator.pow, reflected=True)
    __neg__ = _function(np.negative)
    __abs__ = _function(np.absolute)
    exp = _function(np.exp)  # numpy looks for these on an object.
    log = _function(np.log)
    sqrt = _function(np.sqrt)
    __lt__ = _comparison(np.less)
    __le__ = _comparison(np.less_equal)
    __gt__ = _comparison(np.greater)
    __ge__ = _comparison(np.greater_equal)
    __eq__ = _comparison(np.equal)
    __ne__ = _comparison(np.not_equal)
    __int__ = __index__ = __round__ = __trunc__ = __format__ = _needs_a_number
    __mod__ = __floordiv__ = __divmod__ = __rmod__ = __rfloordiv__ = __rdivmod__ = _needs_a_number


RegisterNumericType(TracedNumber)


def value_of(number: Any) -> Any:
    """Return a number's value for the data that it was traced on."""
    return number.value if type(number) is TracedNumber else number


def by_period(number: Any) -> dict[int, Number]:
    """Return summands that add up to `number`, each under the period in which it becomes known.

    So a sum over the horizon is known piece by piece. A plain number is known in period 0.
    """
    if type(number) is not TracedNumber:
        return {0: float(number)}
    parts: dict[int, list[Number]] = defaultdict(list)
    for part in _summands(number):
        parts[period_of(part)].append(part)
    return {period: summed(own) for period, own in parts.items()}


def as_formula(number: Any) -> Number:
    """Return a traced number's formula, and a plain one as a float."""
    return summed(_summands(number)) if type(number) is TracedNumber else float(number)


def period_of(number: Number) -> int:
    """Return the period in which a number becomes known."""
    return max(period for _, period in number.data()) if isinstance(number, Formula) else 0


def summed(numbers: list[Number]) -> Number:
    """Return the sum, as a formula that is no deeper for having many summands."""
    plain = math.fsum(x for x in numbers if not isinstance(x, Formula))
    formulas: list[Number] = [x for x in numbers if isinstance(x, Formula)]
    if not formulas:
        return plain
    if plain:
        formulas.append(plain)
    return formulas[0] if len(formulas) == 1 else Formula.of(_sum, *formulas)


def negated(number: Number) -> Number:
    """Return minus the number."""
    return Formula.of(np.negative, number) if isinstance(number, Formula) else -number


def _sum(*summands: Any) -> Any:
    return sum(summands)


def _summands(number: TracedNumber) -> list[Number]:
    """Multiply out the sums and the plain factors at the top of a traced number."""
    found: list[Number] = []
    waiting: list[tuple[float, Any]] = [(1.0, number)]
    while waiting:
        if len(found) > _MOST_SUMMANDS:
            raise UntraceableError(f"it adds up over {_MOST_SUMMANDS:,} data to one number")
        factor, part = waiting.pop()
        if type(part) is not TracedNumber:
            found.append(factor * float(part))
        elif inner := _linear_operands(part):
            waiting.extend((factor * weight, operand) for weight, operand in reversed(inner))
        elif factor == 1:
            found.append(_formula(part))
        else:
            found.append(Formula.of(np.multiply, factor, _formula(part)))
    return found


def _linear_operands(number: TracedNumber) -> list[tuple[float, Any]]:
    """Return the weights and the operands if the number is their weighted sum; else nothing."""
    function = number.function
    if function is np.negative:
        return [(-1.0, number.operands[0])]
    if function not in (np.add, np.subtract, np.multiply, np.divide):
        return []
    left, right = number.operands
    if function is np.add:
        return [(1.0, left), (1.0, right)]
    if function is np.subtract:
        return [(1.0, left), (-1.0, right)]
    if type(right) is not TracedNumber:
        return [(float(right) if function is np.multiply else 1 / float(right), left)]
    if type(left) is not TracedNumber and function is np.multiply:
        return [(float(left), right)]
    return []


def _formula(number: TracedNumber) -> Formula:
    if number.function is None:
        return Formula.datum(*number.operands)
    formula = Formula.of(number.function, *map(as_formula, number.operands))
    if len(formula.numbers) > MOST_NUMBERS:
        raise UntraceableError(f"it makes one number of over {MOST_NUMBERS:,} others")
    return formula
