"""A first cut for a cycle, which has no last period to begin from.

Take any slopes h_t for the incoming state s of each period, and let

    m_t = the least of  cost · (s, x) − h_t · s + δ_t h_{t+1} · s′

over its nodes, states and decisions, where s′ is the outgoing state and δ_t the discount. Along any
path the terms in h cancel, so the optimum from period t on is at least

    h_t · s + m_t + δ_t m_{t+1} + δ_t δ_{t+1} m_{t+2} + ...,

a geometric series round the cycle. Mostly h = 0 will do. If an m_t is then minus infinity, as when
a stock without a bound can be sold, h comes from the duals of one LP: that of the directions in
which the cycle's programs can go on without limit.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import optimize, sparse

from ...core.arrays import Floats
from ...core.errors import UnboundedError
from ..engine.cuts import Cuts
from ..engine.family import Family
from ..engine.highs_models import SolverSetup
from ..engine.subproblem import Subproblem
from .live_graph import LiveGraph
from .mean_value_cut import links_of, mean_value_cut
from .policy_graph import GraphLayer


def first_cut_pass(graph: LiveGraph, setup: SolverSetup) -> Iterator[None]:
    """Give the last layer of a cycle a valid cut, unless it has one."""
    last = graph.layers[-1]
    if last.layer.successor is None or last.subproblems[0].cuts.is_optimality.any():
        return
    cycle = graph.layers[last.layer.successor :]
    without_far_limits = [replace(live.layer, family=live.family) for live in cycle]
    cut = _cut(without_far_limits, setup)
    if cut is None:
        cut = _cut([live.layer for live in cycle], setup)
    if cut is None:
        raise UnboundedError(
            "no bound was found on what the periods without end can gain, so the model may be "
            "unbounded; give bounds to the variables that earn, and to those that are read later"
        )
    better = mean_value_cut(without_far_limits)
    for subproblem in last.subproblems:
        subproblem.add_cuts(cut[np.newaxis], np.zeros(len(cut) - 2))
        if better is not None:
            subproblem.add_cuts(better[np.newaxis], np.zeros(len(cut) - 2))
    yield


def _cut(cycle: Sequence[GraphLayer], setup: SolverSetup) -> Floats | None:
    flat = _cut_with([np.zeros(layer.family.states) for layer in cycle], cycle, setup)
    if flat is not None:
        return flat
    slopes = _bounding_slopes(cycle)
    return None if slopes is None else _cut_with(slopes, cycle, setup)


def _cut_with(
    slopes: Sequence[Floats], cycle: Sequence[GraphLayer], setup: SolverSetup
) -> Floats | None:
    """Return the last layer's cut for these h, if every m is finite."""
    arrivals = [layer.mean_arrival() for layer in cycle]
    slopes_before = [h @ matrix for h, (matrix, _) in zip(slopes, arrivals, strict=True)]
    lap, weight = 0.0, 1.0
    for t, layer in enumerate(cycle):
        family = layer.family
        cost = family.cost.copy()
        cost[:, : family.states] -= slopes[t]
        cost[:, family.outgoing] += layer.discount * slopes_before[(t + 1) % len(cycle)]
        alone = Subproblem(replace(family, cost=cost), Cuts.zero(len(family.outgoing)), setup)
        # A node that is infeasible at every state bounds nothing. The passes will report it.
        floors = (alone.floor(node, if_infeasible=0.0) for node in range(len(family)))
        least = min(floors)
        lap += weight * (least + float(slopes[t] @ arrivals[t][1]))
        weight *= layer.discount
    if not np.isfinite(lap):
        return None
    return np.append(1.0, cycle[-1].discount * np.append(lap / (1 - weight), slopes_before[0]))


def _bounding_slopes(cycle: Sequence[GraphLayer]) -> list[Floats] | None:
    """Return the duals of the rows that hand each period's directions on to the next period."""
    members = [(t, node) for t, layer in enumerate(cycle) for node in _unlike_nodes(layer.family)]
    starts = np.cumsum([0, *(layer.family.states for layer in cycle)])
    costs, bounds, rows, links = [], [], [], []
    for t, node in members:
        family = cycle[t].family
        costs.append(family.cost[node])
        limits = np.c_[family.lower[node], family.upper[node]]
        bounds.append(np.where(np.isfinite(limits), 0.0, limits))
        matrix = family.matrix(node)
        has_lower, has_upper = np.isfinite([family.row_lower[node], family.row_upper[node]])
        rows.append(sparse.vstack([-matrix[has_lower], matrix[has_upper]]))
        links.append(links_of(cycle, t))
    at_most: Any = sparse.block_diag(rows)
    equal: Any = sparse.hstack(links)
    result = optimize.linprog(
        np.concatenate(costs),
        A_ub=at_most,
        b_ub=np.zeros(at_most.shape[0]),
        A_eq=equal,
        b_eq=np.zeros(starts[-1]),
        bounds=np.vstack(bounds).tolist(),
    )
    return np.split(result.eqlin.marginals, starts[1:-1]) if result.success else None


def _unlike_nodes(family: Family) -> list[int]:
    """Return one of each set of nodes that differ in finite limits alone."""
    limits = np.hstack([family.lower, family.upper, family.row_lower, family.row_upper])
    traits = np.hstack([family.cost, family.entries, np.isfinite(limits)])
    return list(np.unique(traits, axis=0, return_index=True)[1])
