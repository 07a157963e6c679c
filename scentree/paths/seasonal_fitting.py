"""Fitting a periodic autoregression to a daily, weekly or monthly history."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..core.arrays import Bools, Floats, Ints
from ..core.checks import counted, listed
from ..core.errors import InputError, warn
from ..scenarios.calendar import SEASONS, month_of
from .autoregression import Autoregression, nearby, yearly_persistence

FEWEST_YEARS = 3
MOST_LAGS = 4

ENOUGH_ROWS = 25
"""A season with fewer values shares its regression and its residuals with its neighbours."""

BEYOND_RECORD = 2.0
"""A logged value stays within this factor of its season's records: exp has no other end."""

NEAR_ZERO = 0.01
"""The least share of its mean at which a component's logarithm is taken."""

MOST_PERSISTENCE = 0.9


def fit_autoregression(
    values: Floats, seasons: Ints, step: str, components: Sequence[str]
) -> Autoregression:
    """Fit to (periods, n) values of consecutive steps, with NaN in the gaps."""
    year = SEASONS[step]
    # The statistics of a week or a day take in a week on either side.
    smoothing = nearby(year, year // 50)
    _check_years(values, seasons, smoothing, step, components)
    least = np.nanmin(values, axis=0)
    mean = np.nanmean(values, axis=0)
    logged = (least >= 0) & (np.nanmax(values, axis=0) > least)
    shift = np.where(logged, np.maximum(NEAR_ZERO * mean - least, 0), 0)
    logs = np.log(values + shift, out=values.copy(), where=logged)

    profile = _by_season(logs, seasons, smoothing)
    spread = np.sqrt(_by_season((logs - profile[seasons]) ** 2, seasons, smoothing))
    spread[spread <= 1e-12 * np.abs(profile)] = 0
    scores = (logs - profile[seasons]) / np.where(spread > 0, spread, np.inf)[seasons]

    weights = np.zeros((year, MOST_LAGS + 1, len(components)))
    memory = _memory(scores, year)
    for k, name in enumerate(components):
        weights[:, :, k] = _chosen_weights(scores[:, k], memory[:, :, k], seasons, year, name)
    _damp(weights, components)
    terms = np.where(weights[seasons] == 0, 0, weights[seasons] * memory)
    residuals = scores - terms.sum(axis=1)
    together = ~np.isnan(residuals).any(axis=1)
    _check_rows(together, f"in which all of {listed(components)} follow known values")
    lags = max(np.flatnonzero(weights[:, :-1].any(axis=(0, 2))), default=0) + 1

    groups = [values[row[seasons]] for row in smoothing]
    process = Autoregression(
        logged=logged,
        shift=shift,
        profile=profile,
        spread=spread,
        lowest=np.array([np.nanmin(group, axis=0) for group in groups]) / BEYOND_RECORD,
        highest=np.array([np.nanmax(group, axis=0) for group in groups]) * BEYOND_RECORD,
        weights=weights[:, [*range(lags), -1]],
        residuals=residuals[together],
        residual_seasons=seasons[together],
        window=_window(seasons[together], year),
    )
    return _with_means(process, _by_season(values, seasons, smoothing))


def strays(values: Floats) -> Ints:
    """Return the rows of a rare negative value, or of one many times the size of nearly all others.

    The first ends the taking of logarithms, and the second sets its season's mean.
    """
    sizes = np.sort(np.abs(values[~np.isnan(values)]))
    usual = sizes[-2 - len(sizes) // 1000] if len(sizes) >= 30 else 0
    if not usual:
        return np.empty(0, dtype=np.int64)
    rare = (values < 0).sum() <= len(sizes) // 200
    return np.flatnonzero((np.abs(values) > 10 * usual) | ((values < 0) & rare))


def _by_season(values: Floats, seasons: Ints, smoothing: Bools) -> Floats:
    """Return the mean of each season with its neighbours. A constant keeps its last bit."""
    groups = [values[row[seasons]] for row in smoothing]
    least = [np.nanmin(group, axis=0) for group in groups]
    return np.array([x + np.nanmean(g - x, axis=0) for g, x in zip(groups, least, strict=True)])


def _memory(scores: Floats, year: int) -> Floats:
    """Return the lags and the slow level before each period; (periods, MOST_LAGS + 1, n)."""
    memory = np.full((len(scores), MOST_LAGS + 1, scores.shape[1]), np.nan)
    for lag in range(1, MOST_LAGS + 1):
        memory[lag:, lag - 1] = scores[:-lag]
    level = np.zeros(scores.shape[1])
    for period, score in enumerate(np.nan_to_num(scores)):
        memory[period, -1] = level
        level += (score - level) / year
    return memory


def _window(seasons: Ints, year: int) -> int:
    """Return how many neighbours on either side give every season enough rows."""
    counts = np.bincount(seasons, minlength=year)
    windows = range(year // 50, year // 2)
    return next((w for w in windows if (nearby(year, w) @ counts).min() >= ENOUGH_ROWS), year // 2)


def _chosen_weights(scores: Floats, memory: Floats, seasons: Ints, year: int, name: str) -> Floats:
    """Return one component's weights, at the order of least BIC."""
    known = np.cumprod(~np.isnan(np.column_stack([scores, memory[:, :-1]])), axis=1) > 0
    _check_rows(known[:, 1], f"in which {name!r} follows a known value")
    # Orders are compared on the same rows; many gaps leave too few of those for a high order.
    most = int(np.flatnonzero(known.sum(axis=0) >= known[:, 1].sum() / 2)[-1])

    def fitted(order: int, rows: Bools) -> tuple[float, Floats]:
        return _regress(scores[rows], memory[rows], seasons[rows], year, order)

    order = min(range(most + 1), key=lambda order: fitted(order, known[:, most])[0])
    return fitted(order, known[:, order])[1]


def _regress(
    scores: Floats, memory: Floats, seasons: Ints, year: int, order: int
) -> tuple[float, Floats]:
    """Return the BIC and the weights: each season's own for the lags, and one for the level."""
    rows = len(scores)
    near = nearby(year, _window(seasons, year))
    lags = memory[:, :order]
    targets = np.column_stack([scores, memory[:, -1]])
    moments = np.zeros((year, order, order + 2))
    np.add.at(moments, seasons, lags[:, :, np.newaxis] * np.hstack([lags, targets])[:, np.newaxis])
    moments = np.tensordot(near, moments, 1)
    slopes = np.linalg.pinv(moments[:, :, :order], 1e-10, hermitian=True) @ moments[:, :, order:]
    # The level's weight comes from what the lags leave of both (Frisch, Waugh and Lovell).
    left, level = (targets - np.einsum("rk,rkj->rj", lags, slopes[seasons])).T
    regressions = year / near[0].sum()

    def bic(weight: float) -> float:
        variance = max(np.mean((left - weight * level) ** 2), 1e-12)
        penalty = order * regressions * math.log(rows / regressions)
        if weight:
            penalty += math.log(rows)
        return float(rows * math.log(variance) + penalty)

    weight = min(0.0, float(left @ level / max(level @ level, 1e-12)), key=bic)
    weights = np.zeros((year, MOST_LAGS + 1))
    weights[:, :order] = slopes[:, :, 0] - weight * slopes[:, :, 1]
    weights[:, -1] = weight
    return bic(weight), weights


def _damp(weights: Floats, components: Sequence[str]) -> None:
    """Shrink the weights in place, where paths would hardly return to their mean."""
    drifting = yearly_persistence(weights) > MOST_PERSISTENCE
    if drifting.any():
        warn(
            f"the history of {listed(np.array(components)[drifting].tolist())} drifts instead of "
            "returning to a mean, so the model was damped and its paths do not continue the "
            "drift; remove the trend, or choose similar years"
        )
    while drifting.any():
        weights[:, :, drifting] *= 1 - 0.05 / len(weights)
        drifting = yearly_persistence(weights) > MOST_PERSISTENCE


def _with_means(process: Autoregression, means: Floats) -> Autoregression:
    """Move the profile until the simulated means are `means`: exp does not keep a mean."""
    year = len(means)
    scores, _ = process.settled_year(max(100_000 // year, 1000))
    for _ in range(3):
        simulated = process.values(scores, np.arange(year)).mean(axis=2) + process.shift
        ratio = np.divide(
            means + process.shift, simulated, out=np.ones_like(means), where=process.logged
        )
        process = replace(process, profile=process.profile + np.log(ratio))
    return process


def _check_years(
    values: Floats, seasons: Ints, smoothing: Bools, step: str, components: Sequence[str]
) -> None:
    counts = np.zeros((len(smoothing), len(components)), dtype=np.int64)
    np.add.at(counts, seasons, ~np.isnan(values))
    years = -(-(smoothing @ counts) // smoothing[0].sum())
    if years.min() < FEWEST_YEARS:
        season, k = np.argwhere(years == years.min())[0]
        raise InputError(
            f"the history is too short: it has {components[k]!r} for "
            f"{month_of(season, step).title()} in {counted(years.min(), 'year')}, but the model "
            f"needs every part of the year in {FEWEST_YEARS}; give a longer history, choose more "
            "years, or fill its gaps"
        )


def _check_rows(rows: Bools, kind: str) -> None:
    if rows.sum() < ENOUGH_ROWS:
        raise InputError(
            f"the history is too short: it has {counted(int(rows.sum()), 'step')} {kind}, but the "
            f"model needs {ENOUGH_ROWS}; give a longer history, fill its gaps, or drop a column"
        )
