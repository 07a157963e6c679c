"""A mean over paths, with its confidence interval."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from .arrays import Floats

CONFIDENCE = 0.95


@dataclass(frozen=True, eq=False, repr=False)
class Estimate:
    """A figure for each test path, with their mean and its confidence interval."""

    values: Floats
    probabilities: Floats

    @property
    def mean(self) -> float:
        """The mean by probability. It is not finite if any possible path's figure is not."""
        possible = self.probabilities > 0
        with np.errstate(invalid="ignore"):
            return float((self.probabilities[possible] * self.values[possible]).sum()) + 0.0

    @property
    def interval(self) -> tuple[float, float]:
        """Student's 95 % interval, for ``1 / Σ p²`` independent paths; NaN for a single one."""
        mean = self.mean
        possible = self.probabilities > 0
        count = 1 / float(self.probabilities @ self.probabilities)
        if not math.isfinite(mean) or count < 1 + 1e-9:
            return math.nan, math.nan
        variance = self.probabilities[possible] @ (self.values[possible] - mean) ** 2
        quantile = float(special.stdtrit(count - 1, (1 + CONFIDENCE) / 2))
        reach = quantile * math.sqrt(variance / (count - 1))
        return mean - reach, mean + reach

    def __str__(self) -> str:
        low, high = self.interval
        spread = "" if math.isnan(low) else f", 95 % interval {figure(low)} to {figure(high)}"
        return f"mean {figure(self.mean)}{spread}"

    def __repr__(self) -> str:
        return f"Estimate({self})"


class Census(Estimate):
    """An `Estimate` from every path that there is, which leaves no doubt."""

    @property
    def interval(self) -> tuple[float, float]:
        return self.mean, self.mean

    def __str__(self) -> str:
        return f"mean {figure(self.mean)}, of all paths"


def figure(value: float) -> str:
    """Return a value with 8 digits, and a large one in full."""
    return f"{value:,.0f}" if 1e7 <= abs(value) < 1e15 else f"{value:,.8g}"
