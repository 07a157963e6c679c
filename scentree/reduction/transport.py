"""The transport problem: the least cost of moving one set of probabilities onto another."""

import math
import warnings

import numpy as np

from ..core.arrays import Floats
from ..core.errors import SolveError, warn

BYTES_A_PAIR = 48
"""What the network simplex holds for each pair of a source and a sink."""

NO_FLOW = 1e-15
"""A probability below this is what rounding has left."""

WIDEST = 1e6
"""A transport's value is trusted while no cost is more times as large."""


def transport_cost(costs: Floats, supply: Floats, demand: Floats) -> float:
    """Return the value of the transport problem, by POT's network simplex.

    Its tolerance is a share of the largest cost. If that dwarfs the value, the costs are capped and
    it solves again: every plan bounds the value from above, and its duals bound it from below.
    """
    cap = float(costs.max())
    value = math.inf
    bound = 0.0
    while cap > 0:
        plan, prices = _network_simplex(np.minimum(costs, cap) / cap, supply, demand)
        used = plan > NO_FLOW
        value = min(value, float(plan[used] @ costs[used]))
        if cap <= WIDEST * value:
            bound = max(bound, float(plan[used] @ np.minimum(costs[used], cap)))
            break
        prices = cap * (prices - np.median(prices))
        bound = max(bound, prices @ supply + (costs - prices[:, None]).min(axis=0) @ demand)
        if value - bound <= 1e-9 * value:
            break
        cap = WIDEST * value / 100
    else:
        return 0.0
    if value - bound > 1e-5 * value:
        warn(
            f"the distance may be too large: the transport costs between {bound:.6g} and "
            f"{value:.6g}; look for an outlier among the scenarios"
        )
    return value


def _network_simplex(costs: Floats, supply: Floats, demand: Floats) -> tuple[Floats, Floats]:
    """Return an optimal plan, and the duals of the supplies."""
    import ot

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # Its status is raised below.
        plan, log = ot.emd(np.array(supply), np.array(demand), costs, 2**31 - 1, log=True)
    if log["warning"]:
        raise SolveError(f"the transport problem was not solved: {log['warning']}")
    return plan, log["u"]
