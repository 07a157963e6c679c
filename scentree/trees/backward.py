"""Backward tree construction: Algorithm 3 of Gröwe-Kuska, Heitsch and Römisch (2003)."""

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.kernels import in_parallel, kernel, spans
from ..reduction.backward import delete
from ..scenarios.costs import TIE, add_period, path_cost
from .grouping import Stages

# Subtracting periods leaves an error of about 1e-16 of the largest cost for each. A cost under
# this share of the largest is worked out afresh, so that equal histories cost exactly 0.
_UNTRUSTED = 1e-5

_BLOCK = 64


class BackwardConstruction:
    """From the last stage to the first, bundle the living scenarios by their history so far."""

    def __init__(self, stages: Stages) -> None:
        self._stages = stages
        paths = stages.paths
        self._costs = paths.matrix()
        self._work = np.empty_like(self._costs)
        self._untrusted = _UNTRUSTED * float(self._costs.max())
        self._by_period = np.ascontiguousarray(paths.points.transpose(1, 2, 0))

    def group(self, budgets: Floats) -> Ints:
        """Return representatives such that each stage's deletions cost at most its budget."""
        stops = self._stages.stops
        representatives = self._stages.own_representatives()
        scenarios = place = living = np.arange(len(self._costs))
        probabilities = self._stages.probabilities
        source = self._costs
        for stage in range(len(stops) - 1, 0, -1):
            if len(scenarios) > 1:
                dropped = slice(stops[stage], stops[min(stage + 1, len(stops) - 1)])
                neighbours, gaps = self._step_back(source, scenarios, living, dropped)
                source = self._work
                everyone = np.arange(len(scenarios))
                budget = budgets[stage] * (1 + TIE)
                living = delete(
                    source, scenarios, probabilities, everyone, neighbours, gaps, 1, budget
                )[2]
                heirs = np.searchsorted(living, neighbours[:, 0])
                probabilities = np.bincount(heirs, probabilities).astype(np.float64)
                scenarios = scenarios[living]
                place = heirs[place]
            representatives[stage] = scenarios[place]
        return representatives

    def _step_back(
        self, source: Floats, scenarios: Ints, columns: Ints, dropped: slice
    ) -> tuple[Ints, Floats]:
        neighbours = np.empty((len(scenarios), 2), dtype=np.int64)
        gaps = np.empty((len(scenarios), 2))
        later = np.ascontiguousarray(self._by_period[dropped][:, :, scenarios])
        paths = self._stages.paths
        history = (paths.points, dropped.start, paths.form, self._untrusted)

        def shorten(rows: slice) -> None:
            _shorten(
                source, self._work, scenarios, columns, rows.start, rows.stop, later, history,
                neighbours, gaps,
            )  # fmt: skip

        in_parallel(shorten, spans(len(scenarios), 4 * len(scenarios) * max(len(later), 1)))
        return neighbours, gaps


@kernel
def _shorten(
    source: Floats,
    target: Floats,
    scenarios: Ints,
    columns: Ints,
    start: int,
    stop: int,
    later: Floats,
    history: tuple[Floats, int, Floats, float],
    neighbours: Ints,
    gaps: Floats,
) -> None:
    """Pack the living `columns` of some rows, take the `later` periods off, and find neighbours."""
    points, periods, form, untrusted = history
    work = np.empty(len(columns))
    for i in range(start, stop):
        own = scenarios[i]
        before = source[own]
        row = target[own, : len(columns)]
        for j in range(len(columns)):
            row[j] = before[np.uint64(columns[j])]
        for period in range(len(later)):
            add_period(points[own, periods + period], later[period], form, -1.0, work, row)
        row[i] = np.inf
        best = -1
        least = np.inf
        bar = np.inf
        for block in range(0, len(row), _BLOCK):
            if not _any_below(row[block : block + _BLOCK], max(bar, untrusted)):
                continue
            for j in range(block, min(block + _BLOCK, len(row))):
                if row[j] < untrusted:
                    row[j] = path_cost(points[own, :periods], points[scenarios[j], :periods], form)
                if row[j] < bar:
                    best = j
                    least = row[j]
                    bar = row[j] * (1 - TIE)
        neighbours[i, 0] = i
        neighbours[i, 1] = best
        gaps[i, 0] = 0.0
        gaps[i, 1] = least


@kernel
def _any_below(costs: Floats, bar: float) -> bool:
    """Counting, unlike a search for the least, uses vector instructions."""
    below = 0
    for j in range(len(costs)):
        below += costs[j] < bar
    return below > 0
