"""A cut for a cycle from its mean-value problem, which spares the passes a long climb.

Suppose that each period's outcomes are independent, and differ only in limits or in the memory that
arrives. Weigh the decisions of lap j by (1 − ρ) ρ^j, and take their mean over laps and paths. By
linearity these means z_t satisfy period t's constraints at its mean limits. They hand their state
on as ever, except that the cycle is entered with

    (1 − ρ) s + ρ (the state that the last z leaves),

where s is the state before the first lap. So the least Σ cost_t · z_t, divided by 1 − ρ, lies below
the optimum from s on (Jensen's inequality), and the duals of that one LP are slopes.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import optimize, sparse

from ...core.arrays import Floats
from .policy_graph import GraphLayer


def mean_value_cut(cycle: Sequence[GraphLayer]) -> Floats | None:
    """Return a cut for the last of these layers, or None if they are not of that sort."""
    for layer in cycle:
        varying = layer.family.varying
        if len(layer.transitions) > 1 or len(varying.costs) or len(varying.entries):
            return None
    if not any(layer.family.width for layer in cycle):
        return None
    discount = cycle[-1].discount
    state = _middle_state(cycle[0])
    bounds: list[tuple[float, float]] = []
    rows, limits, arriving = [], [], []
    constant = 0.0
    for layer, before in zip(cycle, [cycle[-1], *cycle], strict=False):
        family, chances = layer.family, before.transitions[0]
        bounds += zip(chances @ family.lower, chances @ family.upper, strict=True)
        sides = np.append(-chances @ family.row_lower, chances @ family.row_upper)
        rows.append(sparse.vstack([-family.matrix(0), family.matrix(0)], "csr")[np.isfinite(sides)])
        limits.append(sides[np.isfinite(sides)])
        arriving.append(layer.mean_arrival()[1])
        constant += float(chances @ family.constant)
    entering = cycle[0].mean_arrival()[0]
    arriving[0] = arriving[0] + (1 - discount) * entering @ state
    at_most: Any = sparse.block_diag(rows)
    equal: Any = sparse.hstack([links_of(cycle, t) for t in range(len(cycle))])
    result = optimize.linprog(
        np.concatenate([layer.family.cost[0] for layer in cycle]),
        A_ub=at_most,
        b_ub=np.concatenate(limits),
        A_eq=equal,
        b_eq=np.concatenate(arriving),
        bounds=bounds,
    )
    if result.fun is None or not result.success:
        return None
    value = (result.fun + constant) / (1 - discount)
    slopes = result.eqlin.marginals[: len(entering)] @ entering
    return np.append(1.0, discount * np.append(value - slopes @ state, slopes))


def links_of(cycle: Sequence[GraphLayer], t: int) -> sparse.csr_array:
    """Return the columns of layer t in the rows that hand each layer's state on to the next."""
    starts = np.cumsum([0, *(layer.family.states for layer in cycle)])
    family, after = cycle[t].family, (t + 1) % len(cycle)
    links = np.zeros((starts[-1], family.width))
    links[starts[t] : starts[t + 1], : family.states] = np.eye(family.states)
    handed_on = cycle[t].discount * cycle[after].mean_arrival()[0]
    links[starts[after] : starts[after + 1], family.outgoing] -= handed_on
    return sparse.csr_array(links)


def _middle_state(layer: GraphLayer) -> Floats:
    """Any state gives a valid cut. Without both bounds, 1 is usual for a memory."""
    family = layer.family
    lower, upper = family.lower[0, : family.states], family.upper[0, : family.states]
    with np.errstate(invalid="ignore"):
        middle = (lower + upper) / 2
    return np.where(np.isfinite(middle), middle, np.clip(1, lower, upper))
