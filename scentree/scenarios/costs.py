"""The costs between the scenarios of a fan.

The paths on one side lie in *panels*, transposed, so the innermost loop runs across scenarios.
It is vectorised without reordering any sum: equal paths get equal costs to the last bit,
wherever they stand and whichever thread takes them.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.kernels import in_parallel, kernel, spans
from ..core.progress import progress
from .metric import Metric

PANEL = 128
"""Scenarios in a panel."""

UNROLL = 4
"""Coordinates taken at once; a panel's height is a multiple of this."""

# Rows a power of two apart would evict each other from the cache when a tile is read by column.
_STRIDE = PANEL + 8


@kernel
def aligned_empty(size: int) -> Floats:
    """Return an array that starts on a cache line, so that no vector load straddles two."""
    padded = np.empty(size + 8)
    skipped = (8 - np.int64(padded.ctypes.data) // 8 % 8) % 8
    return padded[skipped : skipped + size]


@kernel
def fill_band(paths: Floats, panels: Floats, band: int, form: Floats, out: Floats) -> None:
    """Fill the symmetric `out` from panel `band` rightwards, and its mirror image."""
    tile = aligned_empty(PANEL * _STRIDE).reshape(PANEL, _STRIDE)
    top = band * PANEL
    rows = paths[top : top + PANEL]
    for panel in range(band, len(panels)):
        _fill_tile(rows, panels[panel], form, tile)
        left = panel * PANEL
        width = min(PANEL, len(paths) - left)
        for i in range(len(rows)):
            target = out[top + i, left : left + width]
            source = tile[i]
            for j in range(width):
                target[j] = source[j]
        for j in range(width):
            target = out[left + j, top : top + len(rows)]
            for i in range(len(rows)):
                target[i] = tile[i, j]


@kernel
def fill_rows(paths: Floats, panels: Floats, form: Floats, out: Floats) -> None:
    """Fill `out` with the cost from each of `paths` to each scenario in `panels`."""
    tile = aligned_empty(PANEL * _STRIDE).reshape(PANEL, _STRIDE)
    for top in range(0, len(paths), PANEL):
        rows = paths[top : top + PANEL]
        for panel in range(len(panels)):
            _fill_tile(rows, panels[panel], form, tile)
            left = panel * PANEL
            for i in range(len(rows)):
                target = out[top + i, left : left + PANEL]
                source = tile[i]
                for j in range(len(target)):
                    target[j] = source[j]


@kernel
def add_period(
    point: Floats, others: Floats, form: Floats, sign: float, work: Floats, total: Floats
) -> None:
    """Add `sign` times one period's cost from `point` to each column of `others` to `total`."""
    norm = form[0]
    order = form[1]
    count = len(total)
    if norm == order == 1:
        for component in range(0, len(point) - 1, 2):
            x, y = point[component], point[component + 1]
            for j in range(count):
                step = abs(others[component, j] - x) + abs(others[component + 1, j] - y)
                total[j] += sign * step
        if len(point) % 2:
            x = point[-1]
            component = len(point) - 1
            for j in range(count):
                total[j] += sign * abs(others[component, j] - x)
        return
    for j in range(count):
        work[j] = 0.0
    for component in range(len(point)):
        value = point[component]
        row = others[component]
        if norm == 1:
            for j in range(count):
                work[j] += abs(row[j] - value)
        elif norm == 2:
            for j in range(count):
                work[j] += (row[j] - value) * (row[j] - value)
        else:
            for j in range(count):
                work[j] = max(work[j], abs(row[j] - value))
    power = order / 2 if norm == 2 else order
    if power == 1:
        for j in range(count):
            total[j] += sign * work[j]
    elif power == 2:
        for j in range(count):
            total[j] += sign * work[j] * work[j]
    elif power == 0.5:
        for j in range(count):
            total[j] += sign * np.sqrt(work[j])
    else:
        for j in range(count):
            total[j] += sign * work[j] ** power


@kernel
def path_cost(a: Floats, b: Floats, form: Floats) -> float:
    """Return the cost between two paths of shape (periods, components)."""
    norm = form[0]
    total = 0.0
    power = form[1] / 2 if norm == 2 else form[1]
    for period in range(len(a)):
        size = 0.0
        for component in range(a.shape[1]):
            step = abs(a[period, component] - b[period, component])
            size = (
                size + step if norm == 1 else size + step * step if norm == 2 else max(size, step)
            )
        total += size if power == 1 else size**power
    return total


@kernel
def _fill_tile(rows: Floats, panel: Floats, form: Floats, tile: Floats) -> None:
    """`form` holds the norm, the order and the number of components."""
    tile[: len(rows) + 1] = 0.0
    if form[0] == form[1]:
        # The sums over components and over periods are then one sum.
        for i in range(0, len(rows), 2):
            other = min(i + 1, len(rows) - 1)
            to_a = tile[i, :PANEL]
            to_b = tile[i + 1, :PANEL]
            if form[0] == 1:
                _add_absolute(rows[i], rows[other], panel, to_a, to_b)
            else:
                _add_squares(rows[i], rows[other], panel, to_a, to_b)
        return
    width = int(form[2])
    work = np.empty(PANEL)
    for i in range(len(rows)):
        total = tile[i, :PANEL]
        for d in range(0, len(panel) - width + 1, width):
            add_period(rows[i, d : d + width], panel[d : d + width], form, 1.0, work, total)


@kernel
def _add_absolute(a: Floats, b: Floats, panel: Floats, to_a: Floats, to_b: Floats) -> None:
    for block in range(len(a) // UNROLL):
        d = block * UNROLL
        a0 = a[d]
        a1 = a[d + 1]
        a2 = a[d + 2]
        a3 = a[d + 3]
        b0 = b[d]
        b1 = b[d + 1]
        b2 = b[d + 2]
        b3 = b[d + 3]
        for j in range(len(to_a)):
            p0 = panel[d, j]
            p1 = panel[d + 1, j]
            p2 = panel[d + 2, j]
            p3 = panel[d + 3, j]
            to_a[j] += (abs(p0 - a0) + abs(p1 - a1)) + (abs(p2 - a2) + abs(p3 - a3))
            to_b[j] += (abs(p0 - b0) + abs(p1 - b1)) + (abs(p2 - b2) + abs(p3 - b3))


@kernel
def _add_squares(a: Floats, b: Floats, panel: Floats, to_a: Floats, to_b: Floats) -> None:
    for block in range(len(a) // 2):
        d = block * 2
        a0 = a[d]
        a1 = a[d + 1]
        b0 = b[d]
        b1 = b[d + 1]
        for j in range(len(to_a)):
            p0 = panel[d, j]
            p1 = panel[d + 1, j]
            to_a[j] += (p0 - a0) * (p0 - a0) + (p1 - a1) * (p1 - a1)
            to_b[j] += (p0 - b0) * (p0 - b0) + (p1 - b1) * (p1 - b1)


TIE = 1e-10
"""Costs within this share of each other are equal, so that rounding does not decide a tie."""


class PathCosts:
    """The metric's cost between paths, of shape (S, T, n) and already scaled."""

    def __init__(self, points: Floats, metric: Metric) -> None:
        self.points = points
        self.metric = metric
        self.order = metric.order
        width = points.shape[2]
        self.norm = float(metric.norm)
        if width == 1:  # All norms agree, so take the one with the fastest kernel.
            self.norm = 2.0 if self.order == 2 else 1.0
        self.form = np.array([self.norm, self.order, width], dtype=np.float64)

    def __len__(self) -> int:
        return len(self.points)

    def subset(self, scenarios: Ints | slice, periods: slice = slice(None)) -> PathCosts:
        """Return the costs among some of the paths, over some of the periods."""
        return PathCosts(np.ascontiguousarray(self.points[scenarios, periods]), self.metric)

    def matrix(self) -> Floats:
        """Return the cost between every two paths."""
        out = np.empty((len(self), len(self)))
        flat = self._flat
        panels = self._panels
        with progress("costs between scenarios", len(panels)) as task:
            in_parallel(
                lambda band: fill_band(flat, panels, band, self.form, out), range(len(panels)), task
            )
        return out

    def to(self, others: PathCosts) -> Floats:
        """Return the cost from each of these paths to each of `others`."""
        out = np.empty((len(self), len(others)))
        flat = self._flat
        panels = others._panels
        in_parallel(
            lambda rows: fill_rows(flat[rows], panels, self.form, out[rows]),
            spans(len(self), panels.size // 8),
        )
        return out

    def block(self, rows: Ints, columns: slice) -> Floats:
        """Return the cost from some paths to a run of them that starts at a multiple of `PANEL`."""
        out = np.empty((len(rows), columns.stop - columns.start))
        panels = self._panels[columns.start // PANEL : -(-columns.stop // PANEL)]
        fill_rows(self._flat[rows], panels, self.form, out)
        return out

    def nearest(self, others: PathCosts) -> tuple[Ints, Floats]:
        """Return each path's nearest among `others` and its cost, holding no whole matrix."""
        blocks = [nearest_columns(self.subset(s).to(others)) for s in spans(len(self), len(others))]
        index, cost = zip(*blocks, strict=True)
        return np.concatenate(index), np.concatenate(cost)

    def of_differences(self, differences: Floats) -> Floats:
        """Return one period's cost for each difference; the last axis holds the components."""
        sizes = np.abs(differences)
        if self.norm == 2:
            return np.asarray((sizes**2).sum(axis=-1) ** (self.order / 2))
        return np.asarray((sizes.sum(-1) if self.norm == 1 else sizes.max(-1)) ** self.order)

    def best_single(self, probabilities: Floats) -> tuple[int, float]:
        """Return the best single path, and the expected cost to it: ε_max to the power `order`."""
        if self.norm == self.order == 1:
            totals = np.zeros(len(self))
            for column in self.points.reshape(len(self), -1).T:
                totals += _expected_absolute_differences(column, probabilities)
        elif self.norm == self.order == 2:
            mean = np.tensordot(probabilities, self.points, 1)
            totals = ((self.points - mean) ** 2).sum(axis=(1, 2))
        else:
            blocks = spans(len(self), len(self))
            totals = np.empty(len(self))
            with progress("the best single scenario", len(blocks)) as task:
                for block in blocks:
                    totals[block] = self.subset(block).to(self) @ probabilities
                    task.advance()
        best = int(np.argmax(totals <= totals.min() + TIE * abs(totals.min())))
        return best, float(probabilities @ self.block(np.array([best]), slice(0, len(self)))[0])

    @cached_property
    def _flat(self) -> Floats:
        flat = self.points.reshape(len(self), -1)
        padding = -flat.shape[1] % UNROLL
        return np.pad(flat, ((0, 0), (0, padding))) if padding else flat

    @cached_property
    def _panels(self) -> Floats:
        padded = np.pad(self._flat, ((0, -len(self) % PANEL), (0, 0)))
        panels = aligned_empty(padded.size).reshape(-1, padded.shape[1], PANEL)
        panels[...] = padded.reshape(-1, PANEL, padded.shape[1]).transpose(0, 2, 1)
        return panels


def nearest_columns(costs: Floats) -> tuple[Ints, Floats]:
    """Return each row's cheapest column, the lowest of a tie, and the least cost."""
    least = costs.min(axis=1)
    return np.argmax(costs <= least[:, np.newaxis] * (1 + TIE), axis=1), least


def relative(distance: float, best_single: float) -> float:
    """Return a distance as a share of the best single scenario's; 0 where all paths are equal."""
    return distance / best_single if best_single > 0 else 0.0


def _expected_absolute_differences(values: Floats, probabilities: Floats) -> Floats:
    """Return Σ_i p_i |x_i − x_u| for every u, from one sort."""
    order = np.argsort(values)
    ascending = values[order] - values[0]
    shares = probabilities[order]
    below = np.cumsum(shares)
    moment = np.cumsum(shares * ascending)
    expected = np.empty_like(values)
    expected[order] = ascending * (2 * below - below[-1]) - 2 * moment + moment[-1]
    return expected
