"""Kernels for serving a group of scenarios with one path. `form` is that of `PathCosts`."""

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.kernels import kernel, summing_kernel
from ..scenarios.costs import TIE


@kernel
def errors_on(
    path: Floats, members: Ints, paths: tuple[Floats, Floats, Ints, Floats], out: Floats
) -> None:
    """Fill `out` with the expected cost, in each stage, of serving `members` by a flat `path`.

    `paths` holds the flat rows, their probabilities, the stages' edges and the form.
    """
    rows, probabilities, edges, form = paths
    norm = form[0]
    width = int(form[2])
    sums = np.zeros(len(path))
    power = form[1] / 2 if norm == 2 else form[1]
    for i in members:
        share = probabilities[i]
        if norm == form[1]:
            for d in range(len(path)):
                step = rows[i, d] - path[d]
                sums[d] += share * (abs(step) if norm == 1 else step * step)
            continue
        for first in range(0, len(path), width):
            size = 0.0
            for d in range(first, first + width):
                step = abs(rows[i, d] - path[d])
                size = max(size, step) if norm > 2 else size + (step if norm == 1 else step * step)
            size = size if power == 1 else np.sqrt(size) if power == 0.5 else size**power
            sums[first] += share * size
    for stage in range(len(out)):
        total = 0.0
        for d in range(edges[stage], edges[stage + 1]):
            total += sums[d]
        out[stage] = total


@summing_kernel
def best_member(
    points: Floats, shares: Floats, form: Floats, tries: int, work: Floats
) -> tuple[int, float]:
    """Return which column of `points` serves them all best, and the cost.

    The expected cost is convex, so its slope at one member rules out those on the rising side.
    Trying the member nearest the middle of those left settles few components in about log2(members)
    tries. If `tries` do not settle it, the best so far is returned. `work` has 4 long rows.
    """
    size = len(points)
    slope = work[0]
    alive = work[1]
    near = work[2]
    apart = work[3]
    count = points.shape[1]
    best = 0
    least = np.inf
    left = float(count)
    for k in range(count):
        alive[k] = 1.0
    for _ in range(tries):
        for k in range(count):
            near[k] = 0.0 if alive[k] else np.inf
        for d in range(size):
            middle = 0.0
            for k in range(count):
                middle += alive[k] * points[d, k]
            for k in range(count):
                near[k] += (points[d, k] - middle * (1 / left)) ** 2
        tried = 0
        for k in range(count):
            if near[k] < near[tried]:
                tried = k
        cost = _cost_and_slope(points, shares, count, tried, form, slope, apart, near)
        if cost < least * (1 - TIE) or (cost <= least * (1 + TIE) and tried < best):
            best = tried
            least = cost
        rise = near
        for k in range(count):
            rise[k] = 0.0
            apart[k] = 0.0
        for d in range(size):
            here = points[d, tried]
            along = slope[d]
            for k in range(count):
                rise[k] += along * (points[d, k] - here)
                apart[k] += abs(points[d, k] - here)
        left = 0.0
        bar = least * (1 + 10 * TIE) - cost
        for k in range(count):
            alive[k] = 0.0 if (rise[k] > bar) | (apart[k] == 0) else alive[k]
            left += alive[k]
        if left == 0:
            break
    return best, least


@summing_kernel
def _cost_and_slope(
    points: Floats,
    shares: Floats,
    count: int,
    tried: int,
    form: Floats,
    slope: Floats,
    sizes: Floats,
    factors: Floats,
) -> float:
    """Return the expected cost to column `tried`, and put a subgradient there into `slope`."""
    norm = form[0]
    order = form[1]
    width = int(form[2])
    total = 0.0
    if norm == order == 1:
        for d in range(len(points)):
            here = points[d, tried]
            along = 0.0
            for k in range(count):
                step = here - points[d, k]
                total += shares[k] * abs(step)
                along += shares[k] * ((step > 0) - (step < 0))
            slope[d] = along
        return total
    for first in range(0, len(points), width):
        sizes[:count] = 0.0
        for d in range(first, first + width):
            for k in range(count):
                step = abs(points[d, tried] - points[d, k])
                if norm == 1:
                    sizes[k] += step
                else:
                    sizes[k] = sizes[k] + step * step if norm == 2 else max(sizes[k], step)
        for k in range(count):
            size = np.sqrt(sizes[k]) if norm == 2 else sizes[k]
            rate = 1.0 if order == 1 else size if order == 2 else size ** (order - 1)
            total += shares[k] * rate * size
            sizes[k] = size
            factors[k] = shares[k] * order * rate if size > 0 else 0.0
        for d in range(first, first + width):
            slope[d] = 0.0
            for k in range(count):
                step = points[d, tried] - points[d, k]
                if factors[k] > 0 and (norm <= 2 or abs(step) == sizes[k]):
                    slope[d] += factors[k] * (step / sizes[k] if norm == 2 else np.sign(step))
                    if norm > 2:  # The maximum norm rises along one component only.
                        factors[k] = 0.0
    return total
