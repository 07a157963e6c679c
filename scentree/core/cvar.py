"""The conditional value at risk of a vector of costs (Rockafellar and Uryasev 2002).

    CVaR = min over η of η + E[(cost − η)⁺] / tail = Σ q · cost

The least η is the value at risk. The weights q give the dearest outcomes their probabilities,
divided by `tail`, until they add up to 1.
"""

import numpy as np

from .arrays import Floats

_LEAST_TAIL = 1e-300
"""Stands for a tail of 0, which puts all the weight on the dearest outcome that is possible."""


def tail_weights(costs: Floats, probabilities: Floats, tail: float) -> Floats:
    """Return q along the last axis. Of equal costs, the first counts as the dearer.

    >>> tail_weights(np.array([10, 30, 20]), np.array([0.5, 0.25, 0.25]), 0.5).tolist()
    [0.0, 0.5, 0.5]
    """
    tail = max(tail, _LEAST_TAIL)
    costs, probabilities = np.broadcast_arrays(costs, probabilities)
    dearest_first = np.argsort(-costs, axis=-1, kind="stable")
    reached = np.take_along_axis(probabilities, dearest_first, axis=-1).cumsum(axis=-1)
    shares = np.diff(np.minimum(reached, tail) / tail, axis=-1, prepend=0)
    weights = np.empty(costs.shape)
    np.put_along_axis(weights, dearest_first, shares, axis=-1)
    return weights


def cvar(costs: Floats, probabilities: Floats, tail: float) -> float:
    """Return the mean of the dearest `tail` share of the costs.

    >>> cvar(np.array([10, 30, 20]), np.array([0.5, 0.25, 0.25]), 0.5)
    25.0
    """
    weights = tail_weights(costs, probabilities, tail)
    in_tail = weights > 0
    return float(weights[in_tail] @ costs[in_tail])


def value_at_risk(costs: Floats, probabilities: Floats, tail: float) -> float:
    """Return the least cost that is exceeded with a probability of at most `tail`.

    >>> value_at_risk(np.array([10, 30, 20]), np.array([0.5, 0.25, 0.25]), 0.25)
    20.0
    """
    return float(np.quantile(costs, 1 - tail, weights=probabilities, method="inverted_cdf"))
