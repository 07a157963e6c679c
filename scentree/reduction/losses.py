"""What a reduced fan has lost of its fan's mean and spread."""

from collections.abc import Mapping

import numpy as np

from ..core.arrays import Floats
from ..scenarios.fan import Fan

_DIGITS = 12
"""Shares are rounded to this many decimals, so that rounding errors read as no loss."""

_CONSTANT = 1e-14
"""A component whose deviation is below this share of its size differs only in its last bits."""


def bias_of(reduced: Fan, fan: Fan) -> dict[str, float]:
    """Return each component's summed error of the mean, over the fan's mean absolute sum."""
    errors = (reduced.mean_path().values[0] - fan.mean_path().values[0]).sum(axis=0)
    sizes = fan.probabilities @ np.abs(fan.values).sum(axis=1)
    return _by_component(fan, errors / np.where(sizes > 0, sizes, 1))


def spread_of(reduced: Fan, fan: Fan) -> dict[str, float]:
    """Return each component's standard deviation as a share of the fan's; 1 if that has none."""
    sizes = np.abs(fan.values).max(axis=(0, 1))
    units = np.where(sizes > 0, sizes, 1)
    whole = _deviations(fan, units)
    shares = np.divide(
        _deviations(reduced, units), whole, np.ones(len(whole)), where=whole > _CONSTANT
    )
    return _by_component(fan, shares)


def worst_losses(bias: Mapping[str, float], spread: Mapping[str, float]) -> dict[str, str]:
    """Return the largest bias and the least spread as text, with their components if several."""
    if not bias:
        return {}
    most_biased = max(bias, key=lambda name: abs(bias[name]))
    narrowest = min(spread, key=lambda name: spread[name])
    texts = {"bias": f"{bias[most_biased]:+z.1%}", "spread": f"{spread[narrowest]:.0%}"}
    if len(bias) > 1:
        texts["bias"] += f" in {most_biased}"
        texts["spread"] += f" in {narrowest}"
    return texts


def _deviations(fan: Fan, units: Floats) -> Floats:
    """Return the root of each component's variance across scenarios, averaged over the periods."""
    offsets = (fan.values - fan.mean_path().values) / units
    return np.asarray(np.sqrt(np.tensordot(fan.probabilities, offsets**2, 1).mean(axis=0)))


def _by_component(fan: Fan, shares: Floats) -> dict[str, float]:
    rounded = shares.round(_DIGITS) + 0.0  # The sum turns −0 into 0.
    return dict(zip(fan.components, rounded.tolist(), strict=True))
