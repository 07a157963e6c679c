"""Numbers that stand for a node's data while a rule is traced.

A symbol acts as a float would in arithmetic, and remembers the steps, so that numpy can repeat them
for many nodes, to the last bit. What needs a real number is noted before it fails: unlike with a
Pyomo ``Param``, a rule that catches the error is still found out.
"""

import sys
import traceback
from collections.abc import Callable
from contextvars import ContextVar
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
import pyomo.environ as pyo
from pyomo.common.numeric_types import native_numeric_types
from pyomo.core.expr.numeric_expr import NumericValue

from ..core.errors import InputError, users_frames
from .formulas import Formula, Number, UntraceableError
from .program import NoProgramError

MOST_NUMBERS = 2000
"""In one formula. A recursion that uses its last result twice doubles them at each step."""

_LIBRARIES = ("scentree.", "pyomo.", "numpy", "pandas", "abc", "collections.", "inspect")
_FUNCTIONS = {"max": "maximum", "min": "minimum"}
_FUNCTIONS |= {f"a{name}{h}": f"arc{name}{h}" for name in ("sin", "cos", "tan") for h in ("", "h")}

obstacles: ContextVar[list[str]] = ContextVar("obstacles")
"""Why the rule that is being traced cannot be."""


def refuse(what: str, noted_only: bool = False) -> Any:
    """Note that the rule does `what`, with the line at which it does, and stop it."""
    frame: Any = sys._getframe(1)
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(_LIBRARIES):
        frame = frame.f_back
    obstacle = f"line {frame.f_lineno} of {Path(frame.f_code.co_filename).name} {what}"
    obstacles.get([]).append(obstacle)
    if not noted_only:
        raise UntraceableError(obstacle)


def note_if_the_user_asks(what: str) -> None:
    """Note that the rule does `what`, unless it is a library that asks our caller."""
    frame: Any = sys._getframe(2)
    if frame.f_code.co_name in ("__instancecheck__", "isscalar"):
        frame = frame.f_back
    if not frame.f_globals.get("__name__", "").startswith(_LIBRARIES):
        refuse(what, noted_only=True)


def obstacle_in(error: BaseException) -> str:
    """Return what an error that was raised while tracing says of the user's code."""
    frames = traceback.extract_tb(users_frames(error))
    if isinstance(error, UntraceableError | NoProgramError | InputError) or not frames:
        return str(error)
    own = [frame for frame in frames if "site-packages" not in frame.filename] or frames
    return f"line {own[-1].lineno} of {Path(own[-1].filename).name} raises {type(error).__name__}"


def _needs_a_number(*_: Any, **__: Any) -> NoReturn:
    raise refuse("needs a node's value as a number")


def _operator(function: np.ufunc, reflected: bool = False) -> Callable[..., Any]:
    def operate(self: "Symbol", other: Any) -> Any:
        if type(other) is not Symbol and not isinstance(other, int | float | np.number):
            return NotImplemented  # Pyomo takes over, as it would from a float.
        if reflected:
            return _combined(function, other, self)
        return _combined(function, self, other)

    return operate


def _comparison(self: "Symbol", other: Any) -> Any:
    varies = isinstance(other, NumericValue) and other.is_potentially_variable()
    return NotImplemented if varies else _needs_a_number()


class Symbol(NumericValue):  # type: ignore[misc]
    """A `Formula` that Pyomo takes for a parameter."""

    __slots__ = ("formula",)

    def __init__(self, formula: Formula) -> None:
        self.formula = formula

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        # isinstance asks this of an object whose type it has not recognised.
        note_if_the_user_asks("asks for the type of a node's value")
        return Symbol

    def __getattr__(self, name: str) -> NoReturn:
        if name[0] != "_" and hasattr(float, name):
            _needs_a_number()
        raise AttributeError(name)

    def __array_ufunc__(self, *operands: Any, **keywords: Any) -> Any:
        try:
            return super().__array_ufunc__(*operands, **keywords)
        except (AttributeError, TypeError):
            _needs_a_number()

    def is_potentially_variable(self) -> bool:
        return False

    def is_fixed(self) -> bool:
        return True

    def _compute_polynomial_degree(self, _: Any) -> int:
        return 0

    def __neg__(self) -> "Symbol":
        return _combined(np.negative, self)

    def __abs__(self) -> "Symbol":
        return _combined(np.absolute, self)

    __add__ = __iadd__ = _operator(np.add)
    __sub__ = __isub__ = _operator(np.subtract)
    __mul__ = __imul__ = _operator(np.multiply)
    __truediv__ = __itruediv__ = _operator(np.divide)
    __pow__ = __ipow__ = _operator(np.power)
    __radd__ = _operator(np.add, reflected=True)
    __rsub__ = _operator(np.subtract, reflected=True)
    __rmul__ = _operator(np.multiply, reflected=True)
    __rtruediv__ = _operator(np.divide, reflected=True)
    __rpow__ = _operator(np.power, reflected=True)
    __lt__ = __le__ = __gt__ = __ge__ = __eq__ = __ne__ = _comparison
    __call__ = __bool__ = __float__ = __int__ = __index__ = __round__ = _needs_a_number
    __hash__ = __str__ = __format__ = __mod__ = __floordiv__ = _needs_a_number
    __trunc__ = __divmod__ = __rdivmod__ = __rmod__ = __rfloordiv__ = _needs_a_number


def _combined(function: np.ufunc, *operands: Any) -> Symbol:
    formula = Formula.of(function, *map(as_number, operands))
    if len(formula.numbers) > MOST_NUMBERS:
        refuse(f"makes one number of over {MOST_NUMBERS:,} others")
    return Symbol(formula)


def as_number(value: Any) -> Number:
    """Return a symbol's formula, and any other value as it is."""
    return value.formula if type(value) is Symbol else value


def symbolic_value(expression: Any) -> Any:
    """Return what `pyo.value` would, or a `Symbol` if that depends on a node's data."""
    if type(expression) is Symbol or type(expression) in native_numeric_types:
        return expression
    if not expression.is_expression_type():
        return pyo.value(expression)
    operands = [symbolic_value(part) for part in expression.args]
    name = expression.getname()
    function: Any = getattr(np, _FUNCTIONS.get(name, name), None)
    is_function = isinstance(function, np.ufunc) and not expression.is_named_expression_type()
    if is_function and Symbol in map(type, operands):
        return _combined(function, *operands)
    return expression._apply_operation(operands)
