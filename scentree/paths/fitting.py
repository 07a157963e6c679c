"""Fitting a `PathModel` to a history: the choice of model, and the hourly one."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from ..core.arrays import Floats, Ints
from ..core.checks import counted, listed
from ..core.errors import InputError, warn
from ..scenarios.calendar import SEASONS, WEEKDAYS, Calendar, checked_start, middles_of_weeks
from ..scenarios.fan import Fan
from .cutting import _checked_history, _covered, _whole_numbers, cut_paths
from .local_time import DAY, HOUR, DaySteps, calendar_of, midnights, spacing, usual_step
from .path_model import LEVEL_MEMORY, PathModel, SeasonalPathModel, memory_of, persistence
from .seasonal_fitting import fit_autoregression, strays

FEWEST_WEEKS = 3
DAYS_PER_COMPONENT = 14
"""Twice the coefficients that a component adds to each regression."""

MOST_PERSISTENCE = 0.999


def fit_paths(
    history: pd.DataFrame | pd.Series,
    *,
    months: int | Iterable[int] | None = None,
    years: int | Iterable[int] | None = None,
    start: str = "january",
    credit: str = "",
) -> PathModel:
    """Fit a model of paths to an hourly, daily, weekly or monthly history.

    Days, weeks and months get a periodic autoregression: each component is logged unless it has
    negative values, standardised by its season, and regressed on its own past at the order of
    least BIC. The residuals of all components are drawn together, from those of the season.

    Hours get a profile of the week, a vector autoregression for the daily means, and a regression
    for each hour, with normal noise. `PathModel` has the equations.

    Args:
        history: a column per component on a time index, whose own zone sets the days.
            Days, weeks and months may have gaps, and need every part of the year in 3 years.
            Of hours, a day with a gap is left out with a warning, and one with a clock change
            silently; it takes 14 days per component, at least 21, that follow a whole day.
        months: those of an hourly history to use. They are pooled, so choose similar ones.
        years: those to use; all by default.
        start: the month in which paths of days, weeks or months start; for weeks also such as
            ``"week 23"``.
        credit: the history's source and licence, which the model keeps.

    >>> dates = pd.date_range("1990-01", "2019-12", freq="MS")
    >>> river = np.random.default_rng(0).lognormal(size=len(dates))
    >>> fit_paths(pd.DataFrame({"river": river}, index=dates), start="october")
    PathModel(monthly from October, components: river)
    >>> hours = pd.date_range("2024-01-01", periods=10 * 168, freq="h")
    >>> wind = np.random.default_rng(0).normal(100, 10, len(hours))
    >>> model = fit_paths(pd.DataFrame({"wind": wind}, index=hours))
    >>> model.simulate(20)
    Fan(20 simulated scenarios, 168 periods, components: wind)
    """
    start = checked_start("start", start)
    times, values, components = _checked_history(history)
    calendar = calendar_of(times)
    if calendar and calendar.unit in SEASONS:
        if months is not None:
            raise InputError(
                f"months was given, but a model of {calendar.unit}s follows the seasons and needs "
                "the whole year; leave it out, and choose the paths' first month with start="
            )
        unchosen = history.attrs.get("asked", {}).get("columns") == []
        times, values, components = _covered(times, values, components, unchosen)
        table = pd.DataFrame(values, times.tz_localize(None).normalize(), components)
        return _fit_seasonal(table, calendar, _whole_numbers("years", years, 9999), start, credit)
    if (step := usual_step(times) or HOUR) != HOUR:
        raise InputError(
            "the history is not hourly, daily, weekly or monthly, but has a row every "
            f"{spacing(times)}; "
            + (
                f"average it with step='{'1h' if step < HOUR else '1d'}' when reading it"
                if step <= DAY
                else "give one of those, dated by each step's first day"
            )
        )
    if start != "january":
        raise InputError(
            f"start is {start!r}, but a model of hours has no seasons, and its paths start on a "
            "Monday; choose the part of the year with months="
        )
    return _fit_hourly(history, months, years, credit)


def _fit_seasonal(
    table: pd.DataFrame, calendar: DaySteps, years: list[int] | None, start: str, credit: str
) -> PathModel:
    step = calendar.unit
    components = tuple(table.columns)
    values = table.reindex(calendar.days).to_numpy(copy=True)
    middles = middles_of_weeks(calendar.days) if step == "week" else calendar.days
    values[~middles.year.isin(years or middles.year)] = np.nan
    if np.isinf(values).any():
        row, k = np.argwhere(np.isinf(values))[0]
        raise InputError(
            f"{components[k]!r} is infinite at {calendar.days[row]:%Y-%m-%d}; correct it, or "
            "leave the cell empty"
        )
    fitted_years = tuple(middles.year[~np.isnan(values).all(axis=1)].unique().tolist())
    if absent := sorted(set(years or ()) - set(fitted_years)):
        finding = (
            f"the history has no value in {listed(absent)}: it runs from "
            f"{table.index[0]:%Y-%m-%d} to {table.index[-1]:%Y-%m-%d}"
        )
        if not fitted_years:
            raise InputError(f"{finding}; choose years among those")
        warn(finding)
    for k, name in enumerate(components):
        rows = strays(values[:, k])
        if len(rows):
            row = rows[0]
            warn(
                f"{name!r} is {values[row, k]:g} at {calendar.days[row]:%Y-%m-%d}, unlike the rest "
                "of the history, and sways the whole model; if it is a slip, correct it or leave "
                "the cell empty"
            )
    seasons = Calendar(step).seasons_of(calendar.days)
    process = fit_autoregression(values, seasons, step, components)
    return SeasonalPathModel(
        components=components,
        credit=credit,
        fitted_years=fitted_years,
        step=step,
        start=start,
        **vars(process),
    )


def _fit_hourly(
    history: pd.DataFrame | pd.Series,
    months: int | Iterable[int] | None,
    years: int | Iterable[int] | None,
    credit: str,
) -> PathModel:
    whole = cut_paths(history, length=24, start="day", months=months, years=years, missing="drop")
    dates, days = _without_clock_changes(whole, pd.DatetimeIndex(history.index))
    # Day 0 of numpy's calendar, 1 January 1970, was a Thursday.
    weekdays = (dates + 3) % 7
    pairs = np.flatnonzero(np.diff(dates) == 1)
    _check_enough(len(pairs), weekdays, len(whole.components))

    profile, spread = _weekly_profile(days, weekdays)
    scores = (days - profile[weekdays]) / np.where(spread > 0, spread, np.inf)[weekdays]
    means = scores.mean(axis=1)
    shapes = (scores - means[:, np.newaxis]).reshape(len(days), -1)
    memory = memory_of(scores, _slow_levels(means, dates))

    before, after = memory[pairs], pairs + 1
    mean_weights, mean_noise = _regress(means[after], before)
    shape_weights, shape_noise = _regress(shapes[after], np.hstack([means[after], before]))
    _damp(mean_weights, shape_weights)
    return PathModel(
        components=whole.components,
        credit=credit,
        fitted_years=tuple({int(date[:4]) for date in whole.names}),
        profile=profile.reshape(168, -1),
        spread=spread.reshape(168, -1),
        mean_weights=mean_weights,
        mean_noise=mean_noise,
        shape_weights=shape_weights,
        shape_noise=shape_noise,
        start_noise=_noise_like(memory),
    )


def _without_clock_changes(days: Fan, times: pd.DatetimeIndex) -> tuple[Ints, Floats]:
    """Return the dates, counted from 1970, and values of the days that last 24 hours."""
    starts = midnights(pd.DatetimeIndex([times.min(), times.max() + 2 * DAY]))
    changes = starts[:-1][starts[1:] - starts[:-1] != DAY].strftime("%Y-%m-%d")
    ordinary = ~pd.Index(days.names).isin(changes)
    dates = np.array(days.names, dtype="datetime64[D]").astype(np.int64)
    return dates[ordinary], days.values[ordinary]


def _check_enough(pairs: int, weekdays: Ints, width: int) -> None:
    needed = max(7 * FEWEST_WEEKS, DAYS_PER_COMPONENT * width)
    mend = "give a longer history, choose more months or years, or fill its gaps"
    if pairs < needed:
        raise InputError(
            f"the history is too short: it has {counted(pairs, 'whole day')} following a whole "
            f"day, but a model of {counted(width, 'component')} needs {needed}; {mend}"
        )
    counts = np.bincount(weekdays, minlength=7)
    if counts.min() < FEWEST_WEEKS:
        name = WEEKDAYS[counts.argmin()].title()
        raise InputError(
            f"the history has {counted(counts.min(), f'whole {name}')}, "
            f"but the weekly profile needs {FEWEST_WEEKS} of each weekday; {mend}"
        )


def _weekly_profile(days: Floats, weekdays: Ints) -> tuple[Floats, Floats]:
    """Return the mean and the standard deviation, each of shape (7, 24, n)."""
    alike = [days[weekdays == weekday] for weekday in range(7)]
    # Measured from one of its values, a constant keeps its last bit and has no spread at all.
    profile = [group[0] + (group - group[0]).mean(axis=0) for group in alike]
    return np.array(profile), np.array([(group - group[0]).std(axis=0) for group in alike])


def _slow_levels(means: Floats, dates: Ints) -> Floats:
    """Return the exponentially weighted means, by the calendar: a long gap starts them afresh."""
    levels = means.copy()
    weight = 1.0
    for day, kept in enumerate(LEVEL_MEMORY ** np.diff(dates), start=1):
        weight = kept * weight + 1
        levels[day] = levels[day - 1] + (means[day] - levels[day - 1]) / weight
    return levels


def _regress(targets: Floats, regressors: Floats) -> tuple[Floats, Floats]:
    """Return the least-squares weights and the residuals' noise."""
    # The cut-off gives no weight to what constant or duplicated components leave undetermined.
    weights = np.linalg.lstsq(regressors, targets, rcond=1e-6)[0]
    return np.asarray(weights, dtype=np.float64), _noise_like(targets - regressors @ weights)


def _noise_like(rows: Floats) -> Floats:
    """Return the symmetric root of the rows' second moments: unique even if they are singular."""
    _, sizes, axes = np.linalg.svd(rows / np.sqrt(len(rows)), full_matrices=False)
    return np.asarray((axes.T * sizes) @ axes)


def _damp(mean_weights: Floats, shape_weights: Floats) -> None:
    """Shrink the memory's weights in place, if paths would otherwise grow without end."""
    if persistence(mean_weights, shape_weights) <= MOST_PERSISTENCE:
        return
    warn(
        "the history drifts instead of returning to a mean, so the model was damped and its "
        "paths do not continue the drift; remove the trend, or choose similar months and years"
    )
    while persistence(mean_weights, shape_weights) > MOST_PERSISTENCE:
        mean_weights *= 0.995
        shape_weights[-len(mean_weights) :] *= 0.995
