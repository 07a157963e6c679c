"""When probabilities count as adding up."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import Floats
from ..core.errors import InputError, warn

MOST_OFF = 0.01 + 1e-12
"""A sum further off than this share is an error; a nearer one is rescaled."""

ROUNDING = 1e-4 + 1e-12
"""A sum this near is put down to rounded decimals, and rescaled without a warning."""

EXACT = 1e-12
"""A sum this near is left alone, so that what is written reads back bit for bit."""


def checked_probabilities(given: ArrayLike, owners: Sequence[str], where: str = "") -> Floats:
    """Return one probability for each of `owners` ("scenario 'a'"), adding up to 1."""
    try:
        probabilities = np.array(given, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"the probabilities{where} must be numbers: {error}") from None
    if probabilities.shape != (len(owners),):
        raise InputError(
            f"the probabilities{where} have shape {probabilities.shape}, "
            f"but a list of {len(owners)} is needed, one for each scenario"
        )
    wrong = ~np.isfinite(probabilities) | (probabilities < 0)
    if wrong.any():
        index = int(wrong.argmax())
        kind = "negative" if probabilities[index] < 0 else "not finite"
        raise InputError(
            f"the probability of {owners[index]}{where} is {kind} ({probabilities[index]}); "
            "it must be a number from 0 to 1"
        )
    total = float(probabilities.sum())
    if abs(total - 1) > MOST_OFF:
        raise InputError(
            f"the probabilities{where} sum to {total:.6g}, more than 1 % away from 1; "
            "correct them, or divide them by their sum if they are weights"
        )
    if abs(total - 1) > ROUNDING:
        warn(f"the probabilities{where} sum to {total:.6g}; they were rescaled to sum to 1")
    return probabilities if abs(total - 1) <= EXACT else probabilities / total
