"""The reduced costs of the Fortet-Mourier metric (Heitsch and Römisch 2007)."""

from dataclasses import replace

import numpy as np

from ..core.arrays import Floats
from ..core.checks import number
from ..core.errors import InputError
from ..core.kernels import kernel, spans
from ..core.memory import require_memory
from ..core.progress import progress
from ..scenarios.costs import PathCosts
from ..scenarios.fan import Fan, checked_fan
from ..scenarios.metric import Metric, checked_metric, scaled


def fortet_mourier_costs(
    fan: Fan, order: float, *, metric: Metric | None = None, memory: float | None = None
) -> Floats:
    """Return a matrix for ``costs=``, with which a reduction's distance is Fortet-Mourier's.

    A step from x to y costs ``max(1, |x|, |y|) ** (order − 1) · |x − y|``, and an entry is the
    cheapest chain of steps through the fan's scenarios. ``|·|`` is the `metric`'s cost at order 1,
    after its scaling. The time is cubic in the scenarios.

    >>> fortet_mourier_costs(Fan([[0], [1], [3]]), order=2)[0].tolist()
    [0.0, 1.0, 7.0]
    """
    fan = checked_fan(fan)
    order = number("order", order, 1)
    metric = replace(checked_metric(metric), order=1)
    what = f"the matrix of {len(fan):,} scenarios"
    require_memory(8 * len(fan) ** 2, memory, what, "reduce the fan with method='sampled' first")
    paths = PathCosts(scaled(fan, metric), metric)
    costs = paths.matrix()
    if order > 1:
        with np.errstate(over="ignore", invalid="ignore"):
            growth = np.maximum(paths.of_differences(paths.points).sum(axis=1), 1) ** (order - 1)
            if not np.isfinite(growth.max() * costs.max()):
                raise InputError(f"order {order:g} makes the costs overflow; lower it")
        for row, own in zip(costs, growth, strict=True):
            row *= np.maximum(growth, own)
        with progress("cheapest chains", len(costs)) as task:
            for stops in spans(len(costs), costs.size // 50):
                _allow_stops(costs, stops.start, stops.stop)
                task.advance(stops.stop - stops.start)
    return costs


@kernel
def _allow_stops(costs: Floats, first: int, last: int) -> None:
    """Floyd and Warshall's steps for the scenarios from `first` to `last`."""
    for stop in range(first, last):
        onward = costs[stop].copy()
        for row in costs:
            there = row[stop]
            for j in range(len(row)):
                row[j] = there + onward[j] if there + onward[j] < row[j] else row[j]
