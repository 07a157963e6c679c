"""How far apart two scenarios are."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..core.arrays import Floats
from ..core.checks import choice, listed, number, positive, shown, suggestion
from ..core.errors import InputError
from .fan import Fan, per_component


@dataclass(frozen=True)
class Metric:
    """The cost between two paths: the sum over periods of ``‖difference‖ ** order``.

    A distance is an expected cost to the power ``1 / order``. Scaling never alters the values
    that a function returns.

    Args:
        norm: over the components of one period: 1, 2 or ``"inf"``.
        order: any number from 1.
        scale: what each component is divided by. ``"spread"`` is the root of its variance across
            scenarios, averaged over periods (a lone or a constant component keeps its unit);
            ``"max"`` is its largest absolute value, as in SCENRED2; ``None`` is 1. A dict or a
            sequence gives a divisor for each component.
        weights: factors by component, applied after scaling; 0 ignores a component.

    >>> fan = Fan([[[0, 0]], [[200, 4]]], components=["load", "price"])
    >>> Metric().fitted(fan).scale
    {'load': 100.0, 'price': 2.0}
    """

    norm: float | str = 1
    order: float = 1
    scale: str | Mapping[str, float] | Sequence[float] | None = "spread"
    weights: Mapping[str, float] | None = None

    def __post_init__(self) -> None:
        if isinstance(self.norm, bool) or self.norm not in (1, 2, math.inf, "inf"):
            raise InputError(f"norm is {shown(self.norm)}, but must be 1, 2 or 'inf'")
        checked: dict[str, Any] = {
            "norm": math.inf if self.norm in (math.inf, "inf") else int(self.norm),
            "order": number("order", self.order, 1),
        }
        if isinstance(self.scale, str):
            choice("scale", self.scale, ["spread", "max"])
        elif isinstance(self.scale, Mapping):
            checked["scale"] = {
                c: positive(f"the scale of {c!r}", x) for c, x in self.scale.items()
            }
        elif self.scale is not None:
            checked["scale"] = tuple(positive("a scale", x) for x in np.ravel(self.scale).tolist())
        if isinstance(self.weights, Mapping):
            checked["weights"] = {
                c: number(f"the weight of {c!r}", x, 0) for c, x in self.weights.items()
            }
        elif self.weights is not None:
            raise InputError(
                f"weights is {shown(self.weights)}, but must be a dict such as {{'price': 2}}"
            )
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    def fitted(self, fan: Fan) -> Metric:
        """Return this metric with its divisors worked out on `fan`."""
        divisors = self._divisors(fan).tolist()
        return replace(self, scale=dict(zip(fan.components, divisors, strict=True)))

    def to_dict(self) -> dict[str, Any]:
        """Return plain data, from which ``Metric(**data)`` makes this metric again."""
        return {**vars(self), "norm": "inf" if self.norm == math.inf else self.norm}

    def _divisors(self, fan: Fan) -> Floats:
        values = fan.values
        probabilities = fan.probabilities
        if self.scale is None or (self.scale == "spread" and len(fan.components) == 1):
            return np.ones(len(fan.components))
        if self.scale == "max":
            divisors = np.abs(values).max(axis=(0, 1))
        elif self.scale == "spread":
            # Measured from one of the paths, a constant component's variance is exactly 0.
            offsets = values - values[np.argmax(probabilities)]
            offsets -= np.tensordot(probabilities, offsets, 1)
            # A power of two changes no digit, and keeps the squares within range.
            unit = np.ldexp(1.0, np.frexp(np.abs(offsets).max(axis=(0, 1)))[1] - 1)
            squares = np.tensordot(probabilities, (offsets / unit) ** 2, 1)
            divisors = unit * np.sqrt(squares.mean(axis=0))
            # Differences in the last bits of a constant are no spread to blow up.
            divisors[divisors <= 1e-14 * np.abs(values).max(axis=(0, 1))] = 0
        else:
            return per_component("the scales", self.scale, fan.components)
        return np.where(divisors > 0, divisors, 1.0)


def checked_metric(metric: object) -> Metric:
    """Return the metric given, also as a tree records it; the default one for None."""
    if metric is None:
        return Metric()
    if isinstance(metric, Mapping) and set(metric) <= set(vars(Metric())):
        return Metric(**metric)
    if not isinstance(metric, Metric):
        raise InputError(f"metric is {shown(metric)}, but must be a Metric, such as Metric(norm=2)")
    return metric


def scaled(fan: Fan, metric: Metric) -> Floats:
    """Return the fan's values in the metric's units, without the components that it ignores."""
    weights = metric.weights or {}
    for name in weights:
        if name not in fan.components:
            raise InputError(
                f"weights names {name!r}, but the components are {listed(fan.components)}"
                + suggestion(str(name), fan.components)
            )
    factors = np.array([weights.get(name, 1.0) for name in fan.components])
    if not factors.any():
        raise InputError("every component has weight 0; give at least one a weight above 0")
    counts = factors > 0
    points = fan.values[:, :, counts] * (factors / metric._divisors(fan))[counts]
    reach = float((points.max(axis=0) - points.min(axis=0)).sum(axis=1).max())
    if reach and not abs(math.log10(reach)) * max(metric.order, 2 if metric.norm == 2 else 1) < 290:
        raise InputError(
            f"differences of {reach:.3g} to the power {metric.order:g} are past the range of "
            "floating-point numbers; lower the order, or give the metric scale='max'"
        )
    return np.ascontiguousarray(points)
