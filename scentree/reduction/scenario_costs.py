"""The costs that a reduction works with: a metric's, or the user's own matrix."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property, partial
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import Floats, Ints
from ..core.errors import InputError
from ..core.kernels import in_parallel, spans
from ..core.memory import require_memory
from ..core.progress import Task
from ..scenarios.costs import PANEL, PathCosts, nearest_columns
from ..scenarios.fan import Fan, by_name
from ..scenarios.metric import Metric, checked_metric, scaled

Result = TypeVar("Result")


class ScenarioCosts(ABC):
    """What it costs to replace each scenario by another. A distance is a cost's `order`-th root."""

    def __init__(self, probabilities: Floats, order: float) -> None:
        self.probabilities = np.array(probabilities)
        self.order = order

    def __len__(self) -> int:
        return len(self.probabilities)

    @abstractmethod
    def serving(self, servers: Ints, served: slice) -> Floats:
        """Return the cost of replacing each of `served` (columns) by each of `servers` (rows)."""

    @property
    @abstractmethod
    def by_server(self) -> Floats:
        """The whole matrix, with a row for each scenario that replaces others."""

    @property
    def by_served(self) -> Floats:
        """The same with a row for each scenario that is replaced; a metric's is symmetric."""
        return self.by_server

    @abstractmethod
    def central(self, count: int) -> Ints:
        """Return `count` scenarios that are likely to include the best single one."""

    @abstractmethod
    def best_single(self) -> Callable[[], float]:
        """Return a function that gives ε_max to the power `order`, and holds no matrix."""

    def require_matrix(self, memory: float | None, what: str, mend: str, needed: bool) -> None:
        """Refuse `what` if the whole matrix is `needed` and does not fit the budget."""
        size = 8 * len(self) ** 2 if needed else 0
        require_memory(size, memory, f"{what} on {len(self):,} scenarios", mend)

    def in_blocks(
        self, servers: Ints, work: Callable[[Floats, slice], Result], task: Task | None = None
    ) -> list[Result]:
        """Return ``work(costs, served)`` for runs of scenarios that together cover them all."""
        runs = spans(len(self), 4 * len(servers), PANEL)
        return in_parallel(lambda served: work(self.serving(servers, served), served), runs, task)

    def assignment(self, kept: Ints) -> tuple[Ints, float]:
        """Return each scenario's nearest among `kept`, as a place in it, and the expected cost."""
        places, costs = zip(*self.in_blocks(kept, lambda b, _: nearest_columns(b.T)), strict=True)
        place = np.concatenate(places)
        place[kept] = np.arange(len(kept))
        return place, float(self.probabilities @ np.concatenate(costs))


class MetricCosts(ScenarioCosts):
    """A metric's costs, worked out in blocks unless the whole matrix has been asked for."""

    def __init__(self, fan: Fan, metric: Metric) -> None:
        super().__init__(fan.probabilities, metric.order)
        self._paths = PathCosts(scaled(fan, metric), metric)

    def serving(self, servers: Ints, served: slice) -> Floats:
        if "by_server" in vars(self):
            return self.by_server[servers, served]
        return self._paths.block(servers, served)

    @cached_property
    def by_server(self) -> Floats:
        return self._paths.matrix()

    def central(self, count: int) -> Ints:
        points = self._paths.points
        mean = np.tensordot(self.probabilities, points, 1)[np.newaxis]
        costs = PathCosts(mean, self._paths.metric).to(self._paths)[0]
        return np.argsort(costs, kind="stable")[:count]

    def best_single(self) -> Callable[[], float]:
        return partial(_best_single, self._paths.subset(slice(None)), self.probabilities)


class MatrixCosts(ScenarioCosts):
    """The user's matrix, whose entry (i, j) is the cost of replacing scenario i by j."""

    def __init__(self, fan: Fan, matrix: ArrayLike) -> None:
        super().__init__(fan.probabilities, 1.0)
        self._matrix = _checked_matrix(by_name(matrix, fan.names), len(fan))
        self._alone = self.probabilities @ self._matrix

    def serving(self, servers: Ints, served: slice) -> Floats:
        return np.ascontiguousarray(self._matrix[served, servers].T)

    @cached_property
    def by_server(self) -> Floats:
        return self._matrix.T.copy(order="C")

    @property
    def by_served(self) -> Floats:
        return self._matrix

    def central(self, count: int) -> Ints:
        return np.argsort(self._alone, kind="stable")[:count]

    def best_single(self) -> Callable[[], float]:
        return partial(float, self.assignment(self.central(1))[1])


def scenario_costs(fan: Fan, metric: Metric | None, costs: ArrayLike | None) -> ScenarioCosts:
    """Return the costs that the arguments describe."""
    if costs is None:
        return MetricCosts(fan, checked_metric(metric))
    if metric is not None:
        raise InputError("both metric and costs were given; costs replace the metric, so give one")
    return MatrixCosts(fan, costs)


def _best_single(paths: PathCosts, probabilities: Floats) -> float:
    return paths.best_single(probabilities)[1]


def _checked_matrix(given: ArrayLike, count: int) -> Floats:
    try:
        matrix = np.ascontiguousarray(given, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"costs must be a matrix of numbers: {error}") from None
    if matrix.shape != (count, count):
        raise InputError(
            f"costs has shape {matrix.shape}, but a fan of {count} scenarios needs "
            f"({count}, {count})"
        )
    if not (matrix.min() >= 0 and matrix.max() < np.inf):
        i, j = np.argwhere(~((matrix >= 0) & np.isfinite(matrix)))[0]
        raise InputError(f"costs[{i}, {j}] is {matrix[i, j]}, but must be finite and not negative")
    if matrix.diagonal().any():
        i = np.flatnonzero(matrix.diagonal())[0]
        raise InputError(
            f"costs[{i}, {i}] is {matrix[i, i]}, but keeping a scenario costs nothing; "
            "set the diagonal to 0"
        )
    return matrix
