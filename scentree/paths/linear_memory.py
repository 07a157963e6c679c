"""Fitting the linear `Recursion` that SDDP can take to the paths of a seasonal model.

A path model is linear in logarithms, but a cut must be linear in the state. So the model is run for
many years, and for each season and component the mean of x, given its last value and slow level,

    μ = a + b x′ + c s′,

is fitted to those. A river's errors grow with its flow, so they are taken as relative: the fit
minimises Σ (x − μ)² / w² over a, b, c ≥ 0, with w the last round's μ. The outcomes are some of the
residuals x / μ, of all components together.
"""

import numpy as np
from scipy.optimize import nnls

from ..core.arrays import Bools, Floats
from ..scenarios.memory_lattice import Recursion
from .path_model import SeasonalPathModel

YEARS = 2000
"""The simulated years on which each season is fitted."""

_SETTLING_YEARS = 3
"""They come first, since the slow level starts from its mean."""

_ROUNDS = 3

_LEAST_MEAN = 0.05
"""No row of the fit weighs more than one with this μ, and no residual is relative to less."""

_NO_VARIANCE = 1e-10


def fit_recursion(model: SeasonalPathModel, first: int, outcomes: int) -> Recursion:
    """Return the recursion with so many outcomes, for a period 0 in the season `first`."""
    process = model.process
    seasons, width = process.profile.shape
    periods = (_SETTLING_YEARS + 1) * seasons
    paths = process.paths(YEARS, periods, first, np.empty((0, width)), np.random.default_rng(0))
    by_season = paths.reshape(-1, seasons, width)
    is_positive = np.asarray(by_season.min(axis=(0, 1)) >= 0)
    mean = by_season.mean(axis=0)
    size = np.where(is_positive, mean, by_season.std(axis=0))
    offset = mean - size
    shares = np.divide(by_season - offset, size, out=np.ones(by_season.shape), where=size > 0)
    shares = shares.reshape(paths.shape)

    weights, residuals = [], []
    level = np.ones((YEARS, width))
    for period in range(1, periods):
        x, last = shares[:, period], shares[:, period - 1]
        level += (last - level) / seasons
        if period >= _SETTLING_YEARS * seasons:
            terms = np.stack([np.ones(x.shape), last, level], axis=1)
            own = [_regress(x[:, k], terms[:, :, k], is_positive[k]) for k in range(width)]
            weights.append(np.transpose(own))
            expected = (terms * weights[-1]).sum(axis=1)
            relative = x / np.maximum(expected, _LEAST_MEAN)
            errors = np.where(is_positive, relative, 1 + x - expected)
            residuals.append(_few_of(errors, size[period % seasons], is_positive, outcomes))
    return Recursion(
        is_positive=is_positive,
        offset=offset,
        size=size,
        weights=np.array(weights),
        factors=np.where(is_positive, residuals, 1.0),
        shifts=np.where(is_positive, 0.0, np.array(residuals) - 1),
    )


def _regress(x: Floats, terms: Floats, is_positive: bool) -> Floats:
    """Return a, b and c. They add up to 1, so that a usual past leads to the season's mean."""
    if x.std() < _NO_VARIANCE:
        return np.array([1.0, 0.0, 0.0])
    if not is_positive:
        slopes = np.linalg.lstsq(terms[:, 1:] - 1, x - 1, rcond=1e-9)[0]
        return np.append(1 - slopes.sum(), slopes)
    expected = np.ones(len(x))
    for _ in range(_ROUNDS):
        weights = nnls(terms / expected[:, np.newaxis], x / expected)[0]
        expected = np.maximum(terms @ weights, _LEAST_MEAN)
    return np.asarray(weights / weights.sum())


def _few_of(errors: Floats, sizes: Floats, is_positive: Bools, count: int) -> Floats:
    """Return `count` rows with the mean 1, and about the covariance of all the `errors`.

    They are evenly spaced by the components' total, and then stretched (Høyland and Wallace 2001).
    """
    by_total = np.argsort(errors @ sizes, kind="stable")
    few = errors[by_total[((np.arange(count) + 0.5) / count * len(errors)).astype(np.int64)]]
    centred = few - few.mean(axis=0)
    if count > 2 * len(sizes):
        centred = centred @ _covariance_to(centred, -0.5) @ _covariance_to(errors, 0.5)
    else:  # So few cannot show how the components move together.
        centred *= errors.std(axis=0) / np.maximum(centred.std(axis=0), _NO_VARIANCE)
    few = 1 + centred
    few = np.where(is_positive, np.maximum(few, errors.min(axis=0)), few)
    return np.asarray(few / few.mean(axis=0))


def _covariance_to(rows: Floats, power: float) -> Floats:
    """Return a power of the rows' covariance, in the directions in which they vary."""
    centred = rows - rows.mean(axis=0)
    variances, axes = np.linalg.eigh(centred.T @ centred / len(rows))
    varies = variances > _NO_VARIANCE
    return np.asarray(axes[:, varies] * variances[varies] ** power @ axes[:, varies].T)
