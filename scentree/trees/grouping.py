"""What every construction works on, and what it gives back.

The periods fall into *stages*, within which the tree does not branch. A construction names,
for each stage and scenario, a *representative*: scenarios with the same one share a chain of
nodes, and it is one of them. They also share the representative of the stage before.
"""

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Floats, Ints
from ..scenarios.costs import PathCosts


@dataclass(frozen=True, eq=False)
class Measured:
    """A tree's size, and its distance from the fan."""

    nodes: int
    distance: float


@dataclass(frozen=True, eq=False)
class Grouping(Measured):
    """Representatives by stage and scenario, with the size and distance of the tree that they make.

    `nodes` is counted before siblings with equal values are merged, so it is never too low.
    """

    representatives: Ints


class Stages:
    """Paths of positive probability, cut where the tree may branch.

    `rows` are the paths laid flat, in which `edges` bound the stages. Kernels take `arrays`.
    """

    def __init__(
        self, paths: PathCosts, probabilities: Floats, branch_at: list[int], use_means: bool
    ) -> None:
        self.paths = paths
        self.probabilities = probabilities
        self.use_means = use_means
        self.starts = np.array([0, *branch_at])
        self.stops = np.array([*branch_at, paths.points.shape[1]])
        self.lengths = self.stops - self.starts
        self.rows = paths.points.reshape(len(paths), -1)
        self.edges = np.append(self.starts, self.stops[-1]) * paths.points.shape[2]
        self.arrays = self.rows, probabilities, self.edges, paths.form
        trunk = paths.subset(slice(None), slice(0, self.stops[0]))
        self._root_representative = trunk.best_single(probabilities)[0] if self.stops[0] > 1 else 0

    def own_representatives(self) -> Ints:
        """Return the finest grouping: after the root's stage, each scenario stands for itself."""
        representatives = np.tile(np.arange(len(self.paths)), (len(self.starts), 1))
        representatives[0] = self._root_representative
        return representatives

    def measured(self, representatives: Ints) -> Grouping:
        """Return `representatives` with their tree's size and distance."""
        points = self.paths.points
        costs = self.paths.of_differences(points - self.served(points, representatives)).sum(axis=1)
        chains = (representatives == np.arange(len(points))).sum(axis=1)
        distance = float(self.probabilities @ costs) ** (1 / self.paths.order)
        return Grouping(int(chains @ self.lengths), distance, representatives)

    def served(self, values: Floats, representatives: Ints) -> Floats:
        """Return, for each scenario, the values of the nodes that stand for it."""
        _, periods, width = values.shape
        cells = (
            np.repeat(representatives, self.lengths, axis=0).T * periods + np.arange(periods)
        ).ravel()
        rows = values.reshape(-1, width)
        served = rows.take(cells, axis=0)
        if self.use_means:
            # As offsets from the representative, equal values keep their mean to the last bit.
            shares = np.repeat(self.probabilities, periods)
            shares = shares / np.bincount(cells, shares)[cells]
            for component, offsets in enumerate((rows - served).T):
                served[:, component] += np.bincount(cells, shares * offsets)[cells]
        return np.asarray(served.reshape(values.shape))
