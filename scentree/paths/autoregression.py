"""A periodic autoregression: its coefficients, and simulation from them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..core.arrays import Bools, Floats, Ints

_SETTLING_YEARS = 4
_STARTS = 2000


@dataclass(frozen=True, eq=False, kw_only=True)
class Autoregression:
    """n components over S seasons of a year, each with a memory of p scores and a slow level.

    With y = log(value + shift) for a logged component, and y = value for another, the score
    is z = (y - profile) / spread, and in season s::

        z[t] = weights[s] · (z[t-1], ..., z[t-p], level[t-1]) + a row of residuals
        level[t] = level[t-1] + (z[t] - level[t-1]) / S

    Attributes:
        logged, shift: (n,).
        profile, spread: the mean and the standard deviation of y; (S, n).
        lowest, highest: the bounds of a logged component's values; (S, n).
        weights: (S, p + 1, n).
        residuals, residual_seasons: (rows, n), and the season of each row.
        window: a season also draws the residuals of this many seasons on either side.
    """

    logged: Bools
    shift: Floats
    profile: Floats
    spread: Floats
    lowest: Floats
    highest: Floats
    weights: Floats
    residuals: Floats
    residual_seasons: Ints
    window: int

    def paths(
        self, count: int, periods: int, first: int, observed: Floats, generator: np.random.Generator
    ) -> Floats:
        """Return (count, periods, n) values from the season `first`, beginning with `observed`."""
        seasons = (first + np.arange(periods)) % len(self.profile)
        known = len(observed)
        starts, slopes = self._starts(first)
        memory = starts[:, :, generator.integers(starts.shape[2], size=count)]
        scores = np.empty((max(known, 1), *memory.shape[1:]))
        scores[:] = self.scores(observed, seasons[:known])[..., np.newaxis] if known else memory[0]
        # What came before period 0 was not observed, so draw it given period 0.
        memory += slopes * (scores[0] - memory[0])
        for seen in scores[1:]:
            self._remember(memory, seen)
        scores = np.concatenate([scores, self._run(memory, seasons[len(scores) :], generator)])
        values = self.values(scores, seasons).transpose(2, 0, 1)
        values[:, :known] = observed
        return values

    def scores(self, values: Floats, seasons: Ints) -> Floats:
        """Return z for (periods, n) values. One beyond its bounds counts as lying on them."""
        bounded = np.clip(values, self.lowest[seasons], self.highest[seasons]) + self.shift
        logs = np.log(bounded, out=values.copy(), where=self.logged)
        spread = self.spread[seasons]
        return np.asarray((logs - self.profile[seasons]) / np.where(spread > 0, spread, np.inf))

    def values(self, scores: Floats, seasons: Ints) -> Floats:
        """Return the values for scores of shape (periods, n, paths)."""
        values = self.profile[seasons, :, np.newaxis] + self.spread[seasons, :, np.newaxis] * scores
        for k in np.flatnonzero(self.logged):
            bounds = self.lowest[seasons, k, np.newaxis], self.highest[seasons, k, np.newaxis]
            values[:, k] = np.clip(np.exp(values[:, k]) - self.shift[k], *bounds)
        return values

    def settled_year(self, count: int, first: int = 0) -> tuple[Floats, Floats]:
        """Return a year's scores from the season `first`, long after any start, and the memory."""
        generator = np.random.default_rng(0)
        year = len(self.profile)
        memory = np.zeros((*self.weights.shape[1:], count))
        for _ in range(_SETTLING_YEARS):
            scores = self._run(memory, (first + np.arange(year)) % year, generator)
        return scores, memory

    def _starts(self, first: int) -> tuple[Floats, Floats]:
        """Return a sample of the memory after period 0, and its slopes on that period's score."""
        if first not in self._start_cache:
            memory = self.settled_year(_STARTS, first + 1)[1]
            # The sample serves every call, so its error in the mean would never average out.
            memory -= memory.mean(axis=2, keepdims=True)
            moments = (memory * memory[0]).mean(axis=2, keepdims=True)
            slopes = moments / np.where(moments[0] > 0, moments[0], np.inf)
            self._start_cache[first] = memory, slopes
        return self._start_cache[first]

    @cached_property
    def _start_cache(self) -> dict[int, tuple[Floats, Floats]]:
        return {}

    @cached_property
    def _pools(self) -> list[Floats]:
        near = nearby(len(self.profile), self.window)
        pools = [self.residuals[row[self.residual_seasons]] for row in near]
        return [np.ascontiguousarray((pool - pool.mean(axis=0)).T) for pool in pools]

    def _run(self, memory: Floats, seasons: Ints, generator: np.random.Generator) -> Floats:
        """Return the scores that follow `memory` (p + 1, n, paths), which moves along."""
        scores = np.empty((len(seasons), *memory.shape[1:]))
        for score, season in zip(scores, seasons.tolist(), strict=True):
            pool = self._pools[season]
            rows = (generator.random(memory.shape[2]) * pool.shape[1]).astype(np.intp)
            score[:] = np.einsum("kn,knc->nc", self.weights[season], memory) + pool.take(rows, 1)
            self._remember(memory, score)
        return scores

    def _remember(self, memory: Floats, score: Floats) -> None:
        remember(memory, score, len(self.profile))

    def __getstate__(self) -> dict[str, object]:
        """Leave the caches out, so that using a model changes neither its pickle nor its digest."""
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}


def remember(memory: Floats, score: Floats, seasons: int) -> None:
    """Move the memory on by one period, in place."""
    memory[1:-1] = memory[:-2]
    memory[0] = score
    memory[-1] += (score - memory[-1]) / seasons


def nearby(seasons: int, window: int) -> Bools:
    """Return which seasons lie within `window` of each other, around the year."""
    apart = np.abs(np.subtract.outer(np.arange(seasons), np.arange(seasons)))
    return np.asarray(np.minimum(apart, seasons - apart) <= window)


def yearly_persistence(weights: Floats) -> Floats:
    """Return, by component, the share of the most lasting deviation that is left a year later."""
    seasons, size, width = weights.shape
    memory = np.repeat(np.eye(size)[:, np.newaxis], width, axis=1)
    with np.errstate(over="ignore", invalid="ignore"):
        for row in weights:
            remember(memory, np.einsum("kn,knc->nc", row, memory), seasons)
    memory = np.nan_to_num(memory, nan=1e100, posinf=1e100, neginf=-1e100)
    return np.asarray(np.abs(np.linalg.eigvals(memory.transpose(1, 0, 2))).max(axis=1))
