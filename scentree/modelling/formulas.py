"""A number of the model that depends on the data, as a formula that numpy works out for many nodes.

``2 * price[t] + 1`` has the *shape* ``(add, (multiply, None, price), None)`` and the *numbers*
``(2, t, 1)``. With these kept apart, the formulas of all periods that have one shape are worked out
together.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, TypeAlias

from ..core.arrays import Floats

PROBABILITY = -1
"""Stands for a node's probability, in place of a component's index."""


class UntraceableError(Exception):
    """A model cannot be put into formulas, and has to be built with real numbers."""


@dataclass(frozen=True, slots=True)
class Formula:
    """A formula in the data of a node and its ancestors.

    Attributes:
        shape: None for a number, a component's index for a datum, or ``(function, *shapes)``.
        numbers: for each leaf of `shape`, the number, or the period of the datum.
    """

    shape: Any
    numbers: tuple[float, ...]

    @classmethod
    def datum(cls, component: int, period: int) -> "Formula":
        """Return the value of a component in a period."""
        return cls(component, (period,))

    @classmethod
    def of(cls, function: Callable[..., Any], *operands: "Number") -> "Formula":
        """Return a function of arrays, applied to these operands."""
        shapes: list[Any] = []
        numbers: list[float] = []
        for operand in operands:
            if isinstance(operand, Formula):
                shapes.append(operand.shape)
                numbers.extend(operand.numbers)
            else:
                shapes.append(None)
                numbers.append(float(operand))
        return cls((function, *shapes), tuple(numbers))

    def data(self) -> Iterator[tuple[int, int]]:
        """Yield the component and the period of each datum in the formula."""
        for component, number in self._leaves():
            if component is not None:
                yield component, int(number)

    def later(self) -> "Formula":
        """Return the same formula in the data of one period later."""
        numbers = (x if component is None else x + 1 for component, x in self._leaves())
        return Formula(self.shape, tuple(numbers))

    def _leaves(self) -> Iterator[tuple[int | None, float]]:
        numbers = iter(self.numbers)
        waiting = [self.shape]
        while waiting:
            shape = waiting.pop()
            if isinstance(shape, tuple):
                waiting.extend(reversed(shape[1:]))
            else:
                yield shape, next(numbers)


Number: TypeAlias = float | Formula


def evaluated(shape: Any, numbers: Iterator[Floats], datum: Callable[[int, Floats], Floats]) -> Any:
    """Work out formulas of one shape; ``datum(component, periods)`` gives their data."""
    if isinstance(shape, tuple):
        function, *operands = shape
        return function(*(evaluated(operand, numbers, datum) for operand in operands))
    if shape is None:
        return next(numbers)
    return datum(shape, next(numbers))
