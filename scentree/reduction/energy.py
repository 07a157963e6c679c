"""The energy distance between a fan and some of its scenarios (Ziel 2021), as a Gram matrix.

Let D hold the Euclidean distances between whole paths, and p the fan's probabilities. The energy
distance to the same paths with the probabilities w is

    2 pᵀDw − pᵀDp − wᵀDw.

Its first term draws the kept scenarios to the fan, and its last keeps them apart, which saves the
spread. With the mean distances m = Dp it equals wᵀKw, where K_ij = m_i + m_j − pᵀm − D_ij.
"""

import numpy as np

from ..core.arrays import Floats
from ..core.kernels import in_parallel
from ..core.progress import progress
from ..scenarios.costs import PANEL, PathCosts
from ..scenarios.fan import Fan
from ..scenarios.metric import Metric, scaled
from .gram import Gram

_SQUARES = Metric(norm=2, order=2)
"""Its cost is the square of the Euclidean distance between two whole paths."""

_BANDS_AT_ONCE = 64
"""Each band gives a vector as long as the fan, so they are summed as they come."""


def energy_gram(fan: Fan, metric: Metric) -> Gram:
    """Return K in the metric's scale and weights. Its norm and order play no part."""
    points = scaled(fan, metric)
    points = points - points[0]
    unit = float(np.abs(points).max()) or 1.0  # In this unit no square leaves the range of floats.
    squares = PathCosts(points / unit, _SQUARES)
    means = _mean_distances(squares, fan.probabilities)
    overall = float(fan.probabilities @ means)

    def column(scenario: int) -> Floats:
        distances = np.sqrt(squares.block(np.array([scenario]), slice(0, len(fan)))[0])
        return np.asarray(unit * (means + (means[scenario] - overall) - distances))

    return Gram(diagonal=unit * np.maximum(2 * means - overall, 0.0), column=column)


def _mean_distances(squares: PathCosts, probabilities: Floats) -> Floats:
    """Return Dp from the upper triangle of D, of which a thread holds one band at a time."""
    count = len(probabilities)

    def share_of(top: int) -> Floats:
        rows = np.arange(top, min(top + PANEL, count))
        band = squares.block(rows, slice(top, count))
        np.sqrt(band, out=band)
        share = np.einsum("i,ij->j", probabilities[rows], band)
        share[: len(rows)] = np.einsum("ij,j->i", band, probabilities[top:])
        return np.asarray(share)

    means = np.zeros(count)
    tops = range(0, count, PANEL)
    with progress("distances between scenarios", len(tops)) as task:
        for first in range(0, len(tops), _BANDS_AT_ONCE):
            for share in in_parallel(share_of, tops[first : first + _BANDS_AT_ONCE], task):
                means[count - len(share) :] += share
    return means
