"""The policy of planning on one fixed tree, from its node that is nearest to what was seen.

With ξ_0, ..., ξ_t observed, the nearest node of period t is the n that minimises

    Σ_s cost(ξ_s − the values of n's ancestor in period s),

by the metric's cost. The observed path takes the place of n and its ancestors, and n's descendants
keep their values and their probabilities given n. The problem is solved on that tree, with the
earlier decisions fixed.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..core.arrays import Floats, Ints
from ..problem import Problem
from ..scenarios.costs import TIE, PathCosts
from ..scenarios.fan import Fan
from ..scenarios.metric import Metric, scaled
from ..scenarios.tree import IndexedTree
from .policy import Planner
from .stepping import Stepper, Trajectory


class FixedTree(Planner):
    """Finds the node with the nearest history, and hangs its descendants behind a path."""

    periods: int

    def __init__(self, problem: Problem, tree: IndexedTree, metric: Metric) -> None:
        self.problem = problem
        self.tree = tree
        self.components = tree.components
        self.calendar = tree.calendar
        self.periods = int(tree.periods.max()) + 1
        self._earliest_first = np.argsort(tree.periods, kind="stable")
        self._costs = PathCosts(np.zeros((1, 1, len(tree.components))), metric)
        self._factors = _factors(tree, metric)

    def advance(
        self, stepper: Stepper, history: Floats, before: Trajectory, goes_on: bool
    ) -> Trajectory:
        tree, nodes = self.revealed(before.nodes, history, goes_on)
        after = stepper.step(tree, before, len(history))
        return replace(after, nodes=tuple(nodes[: len(history)].tolist()))

    def lengths(self) -> list[int]:
        return [int(last) + 1 for last in np.unique(self.tree.periods[self.tree.leaves])]

    def forks(self) -> Sequence[int]:
        return self.tree.forks()

    def alone(self, path: Floats) -> IndexedTree:
        return self.revealed((), path, goes_on=False)[0]

    def nearest(self, history: Floats, goes_on: bool) -> int:
        """Return the nearest node of the history's last period, with children if it `goes_on`.

        Of equally near ones the likeliest wins, and then the first.
        """
        tree = self.tree
        today = len(history) - 1
        can_follow = ~tree.is_leaf if goes_on else tree.is_leaf
        candidates = np.flatnonzero((tree.periods == today) & can_follow)
        if len(candidates) == 1:
            return int(candidates[0])
        differences = np.nan_to_num(tree.values - history[np.minimum(tree.periods, today)])
        own_costs = self._costs.of_differences(differences * self._factors)
        distances = tree.accumulated(own_costs)[candidates]
        nearest = candidates[distances <= distances.min() * (1 + TIE)]
        chances = tree.probabilities[nearest]
        likeliest = nearest[chances >= chances.max() * (1 - TIE)]
        return int(likeliest[0])

    def revealed(
        self, past: Sequence[int], history: Floats, goes_on: bool
    ) -> tuple[IndexedTree, Ints]:
        """Return `history` with the nearest node's descendants behind it, and each node's origin.

        `past` are the nodes that the earlier periods stood for when they were decided.
        """
        tree = self.tree
        count = len(history)
        today = self.nearest(history, goes_on)
        undecided = [today]
        while len(past) + len(undecided) < count:
            undecided.append(int(tree.parents[undecided[-1]]))
        later = self._descendants(today)
        origins = np.append([*past, *reversed(undecided)], later)

        new_number = np.empty(len(tree), dtype=int)
        new_number[today] = count - 1
        new_number[later] = count + np.arange(len(later))
        parents = np.append(np.arange(count) - 1, new_number[tree.parents[later]])
        values = tree.values[origins]
        # A component that the tree's node lacks stays absent, as the rule expects.
        values[:count] = np.where(np.isnan(values[:count]), np.nan, history)
        labels = [tree.labels[node] for node in origins.tolist()]
        shape = replace(tree, labels=labels, parents=parents, values=values)
        weights = np.append(np.ones(count), tree.weights[later])
        return replace(shape, probabilities=shape.accumulated(weights, np.multiply)), origins

    def _descendants(self, node: int) -> Ints:
        """Return the nodes below `node`, period by period."""
        tree = self.tree
        later = self._earliest_first[tree.periods[self._earliest_first] > tree.periods[node]]
        steps_up = tree.periods[later] - tree.periods[node]
        return np.asarray(later[tree.ancestors(later, steps_up) == node])


def _factors(tree: IndexedTree, metric: Metric) -> Floats:
    """Return what the metric multiplies each component by."""
    if not tree.components:
        return np.empty(0)
    if isinstance(metric.scale, str):
        metric = metric.fitted(_as_fan(tree))
    units = np.eye(len(tree.components))[np.newaxis]
    return np.asarray(scaled(Fan(units, components=tree.components), metric)[0].sum(axis=1))


def _as_fan(tree: IndexedTree) -> Fan:
    """Return the tree's paths. What a path lacks is its period's mean, and so adds no spread."""
    values = np.full((len(tree.leaves), tree.periods.max() + 1, len(tree.components)), np.nan)
    rows = np.arange(len(tree.leaves))
    nodes = tree.leaves
    while len(nodes):
        values[rows, tree.periods[nodes]] = tree.values[nodes]
        rows = rows[nodes > 0]
        nodes = tree.parents[nodes[nodes > 0]]
    chances = tree.probabilities[tree.leaves]
    known = ~np.isnan(values)
    mass = np.tensordot(chances, known, 1)
    means = np.tensordot(chances, np.nan_to_num(values), 1) / np.where(mass > 0, mass, 1)
    return Fan(np.where(known, values, means), chances, components=tree.components)
