"""Choose the period in which each cluster branches.

A cluster has its own nodes from the stage in which its parent branches, up to that in which it
branches itself. With e(C, t) the error of one node for C, and λ the price of a node,

    f(C, t) = min( e(C, t) + λ + f(C, t + 1),  f(L, t) + f(R, t) )

is the least error and price from stage t on.
"""

import math
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.kernels import kernel
from ...scenarios.costs import TIE
from ..calibration import Goal
from ..grouping import Measured, Stages
from .dendrogram import Dendrogram, Tables

_RESOLUTION = 0.002
_WIDEST = 150.0
_HIGHEST = 690.0


@dataclass(frozen=True, eq=False)
class Timing(Measured):
    """The stage in which each cluster branches, the number of stages if never; and the tree."""

    branch_at: Ints


def best_timing(stages: Stages, tables: Tables, goal: Goal, level: float) -> tuple[float, Timing]:
    """Bisect on the logarithm of λ from `level`; return it and the best timing for `goal`."""
    tree = tables.dendrogram
    errors = tables.errors
    lengths = stages.lengths
    order = stages.paths.order
    table = np.empty(errors.shape)

    def measured(branch_at: Ints) -> Timing:
        nodes, error = _totals(tree.parents, errors, lengths, branch_at)
        return Timing(nodes, error ** (1 / order), branch_at)

    def priced(level: float) -> Timing:
        prices = math.exp(min(level, _HIGHEST)) * lengths
        return measured(cheapest_branching(tree, errors, prices, table))

    sides: dict[bool, tuple[float, Timing]] = {}
    start = level
    step = 0.02
    while len(sides) < 2 and step < _WIDEST:
        timing = priced(level)
        too_coarse = goal.wants_finer(timing)
        sides[too_coarse] = level, timing
        level = level - step if too_coarse else level + step
        step = 3 * step
    while len(sides) == 2 and sides[True][0] - sides[False][0] > _RESOLUTION:
        level = (sides[True][0] + sides[False][0]) / 2
        timing = priced(level)
        sides[goal.wants_finer(timing)] = level, timing

    # No price gives the trees in between, so walk toward them from both sides, node by node.
    most_nodes = goal.nodes or np.inf
    most_error = np.inf if goal.distance is None else (goal.distance * (1 + TIE / 2)) ** order
    found = [timing for _, timing in sides.values()]
    for timing in found[:]:
        branch_at = timing.branch_at.copy()
        for direction in (1, -1) if goal.nodes else (-1, 1):
            nodes, error = _totals(tree.parents, errors, lengths, branch_at)
            left = (float(most_nodes - nodes), float(most_error - error))
            _shift_branchings(tree, errors, lengths, branch_at, direction, *left)
        found.append(measured(branch_at))
    return level if len(sides) == 2 else start, min(found, key=goal.rank)


@kernel
def cheapest_branching(tree: Dendrogram, errors: Floats, prices: Floats, table: Floats) -> Ints:
    """Fill `table` with f, and return the stage in which each cluster branches."""
    halves = tree.halves
    parents = tree.parents
    clusters, stages = errors.shape
    for cluster in range(clusters - 1, -1, -1):
        first = halves[cluster, 0]
        second = halves[cluster, 1]
        later = 0.0
        for t in range(stages - 1, -1, -1):
            later += errors[cluster, t] + prices[t]
            if first >= 0 and t > 0:
                later = min(later, table[first, t] + table[second, t])
            table[cluster, t] = later
    branch_at = np.full(clusters, stages)
    for cluster in range(clusters):
        first, second = halves[cluster, 0], halves[cluster, 1]
        if first >= 0:
            t = branch_at[parents[cluster]] if cluster else 1
            while t < stages and table[cluster, t] != table[first, t] + table[second, t]:
                t += 1
            branch_at[cluster] = t
    return branch_at


@kernel
def _totals(parents: Ints, errors: Floats, lengths: Ints, branch_at: Ints) -> tuple[int, float]:
    nodes = 0
    error = 0.0
    for cluster in range(len(branch_at)):
        for t in range(branch_at[parents[cluster]] if cluster else 0, branch_at[cluster]):
            nodes = nodes + lengths[t]
            error = error + errors[cluster, t]
    return nodes, error


@kernel
def _shift_branchings(
    tree: Dendrogram,
    errors: Floats,
    lengths: Ints,
    branch_at: Ints,
    direction: int,
    nodes_left: float,
    error_left: float,
) -> None:
    """Move branchings one stage later (1) or earlier (-1), the best bargain first.

    Go on while a budget is overdrawn that this direction mends, or one is left that it spends.
    """
    halves = tree.halves
    parents = tree.parents
    stages = errors.shape[1]
    while True:
        mended, spent = (nodes_left, error_left) if direction > 0 else (error_left, nodes_left)
        if mended >= 0 and spent == np.inf:
            return
        best = -1
        best_rate = np.inf
        best_saving = 0.0
        best_length = 0
        for cluster in range(len(branch_at)):
            first, second = halves[cluster, 0], halves[cluster, 1]
            t = branch_at[cluster] if direction > 0 else branch_at[cluster] - 1
            earliest = branch_at[parents[cluster]] if cluster else 1
            if first < 0 or not earliest <= t < min(stages, branch_at[first], branch_at[second]):
                continue
            saving = errors[cluster, t] - errors[first, t] - errors[second, t]
            affordable = saving <= spent if direction > 0 else lengths[t] <= spent and saving > 0
            if (affordable or mended < 0) and direction * saving / lengths[t] < best_rate:
                best = cluster
                best_rate = direction * saving / lengths[t]
                best_saving = saving
                best_length = lengths[t]
        if best < 0:
            return
        branch_at[best] += direction
        nodes_left += direction * best_length
        error_left -= direction * best_saving
