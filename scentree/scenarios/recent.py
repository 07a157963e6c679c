"""Placing some recent observations, and the last decisions, on a horizon that has no end.

Today is the last observed period, and its date tells its season. All other rows are counted back
from it, so a year of 53 weeks needs no care: its last week counts as a second week 52. Period 0 is
then the calendar's first season, in the latest year that leaves room for every row.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..core.arrays import Ints
from ..core.checks import listed
from ..core.errors import InputError
from .calendar import MONTHS_IN, SEASONS, Calendar, first_season
from .dates import (
    Dates,
    Seasons,
    check_dates,
    check_step,
    containing,
    in_period_order,
    periods_of_past,
    starts_of,
    step_of,
    understood,
    written,
)

_LENGTHS = {
    "hour": pd.Timedelta(hours=1),
    "day": pd.Timedelta(days=1),
    "week": pd.Timedelta(7, "D"),
}
_ANY_LENGTH = 10**9


class Placed(NamedTuple):
    """Observations and decisions in their periods.

    Attributes:
        observed: the rows in their order.
        today: the period of the last of them.
        past: the period of each row of what was done.
    """

    observed: Any
    today: int
    past: list[Any]


def placed(
    observed: Any,
    past: "pd.Index[Any] | int",
    calendar: Calendar | None,
    through_today: bool = False,
) -> Placed:
    """Return the periods of recent observations, and of the rows of what was done.

    Args:
        observed: a table, with dates, seasons or periods in its index. An array begins in period 0.
        past: the labels of what was done, or the count of rows that end with yesterday's.
        calendar: the plan's.
        through_today: whether what was done may have a row for today.

    >>> january = pd.Series([5.0], pd.to_datetime(["2031-01-01"]))
    >>> placed(january, pd.Index(["2030-12"]), Calendar("month", "january"))[1:]
    (12, [11])
    """
    is_table = isinstance(observed, pd.DataFrame | pd.Series) and not observed.empty
    found = understood(observed.index) if is_table else None
    calendar = _with_step(calendar, found)
    is_seasonal = isinstance(found, Dates | Seasons) and calendar.first is not None
    if not is_seasonal or calendar.step is None:
        return _by_numbers(observed, found, past, calendar, through_today)

    assert isinstance(found, Dates | Seasons)
    observed, found = _in_order(observed, found, calendar)
    today = _earliest_period(found, calendar)
    today += _whole_years(len(observed) - 1 - today, calendar)
    labels = None if isinstance(past, int) else understood(past)
    if isinstance(past, int):
        ago = np.arange(past, 0, -1)
    elif isinstance(labels, Dates | Seasons):
        check_step("the rows of past", labels.step, calendar)
        ago = _periods_ago(labels, found, calendar, through_today)
        _check_past(ago, past, calendar, through_today)
    else:
        return Placed(observed, today, (past if labels is None else labels).tolist())
    today += _whole_years(int(ago.max(initial=0)) - today, calendar)
    return Placed(observed, today, (today - ago).tolist())


def _with_step(calendar: Calendar | None, found: Any) -> Calendar:
    """A plan that knows only its first month takes the step of the observations."""
    if calendar is None or calendar.step or not isinstance(found, Dates | Seasons):
        return calendar or Calendar(None)
    step = found.step or (step_of(found.times.sort_values()) if isinstance(found, Dates) else None)
    if calendar.start is None or step in (None, "hour"):
        return calendar
    return Calendar(step, first_season(calendar.start, step))


def _by_numbers(
    observed: Any, found: Any, past: "pd.Index[Any] | int", calendar: Calendar, through_today: bool
) -> Placed:
    """Numbers that follow each other are periods. Without any, the first row is period 0."""
    first = 0
    if isinstance(found, np.ndarray) and found.min() > 0 and (np.diff(np.sort(found)) == 1).all():
        first = int(found.min())
        observed = observed.iloc[np.argsort(found)]
    else:
        observed = in_period_order(observed, calendar, _ANY_LENGTH)
    today = first + len(observed) - 1
    if isinstance(past, int):
        return Placed(observed, today, list(range(today - past, today)))
    last = today if through_today else today - 1
    return Placed(observed, today, periods_of_past(past, observed, calendar, last))


def _in_order(
    observed: Any, found: Dates | Seasons, calendar: Calendar
) -> tuple[Any, Dates | Seasons]:
    """Return the observations by time, or refuse gaps. They may begin in any season."""
    any_start = Calendar(calendar.step)
    if isinstance(found, Dates):
        order = found.times.argsort(kind="stable")
        dates = Dates(found.times[order], found.step)
        check_dates(dates, any_start)
        return observed.iloc[order], dates
    check_step("the observations", found.step, calendar)
    last = SEASONS[found.step] - 1
    before, after = found.seasons[:-1], found.seasons[1:]
    if not ((after == before + 1) | ((before >= last) & (after == 0))).all():
        observed = in_period_order(observed, any_start, _ANY_LENGTH)
    seasons = understood(observed.index)
    assert isinstance(seasons, Seasons)
    return observed, seasons


def _seasons(found: Dates | Seasons, calendar: Calendar) -> Ints:
    if isinstance(found, Seasons):
        return found.seasons
    return calendar.seasons_of(starts_of(found.times, calendar.step))


def _earliest_period(observed: Dates | Seasons, calendar: Calendar) -> int:
    """Return the first period that has today's season."""
    season = int(_seasons(observed, calendar)[-1])
    if calendar.step == "week":
        season = min(season, SEASONS["week"] - 1)
    for period in range(calendar.cycle or 0):
        if calendar.season(period) == season:
            return period
    raise InputError(
        f"the last observation is of {Calendar(calendar.step, season).label(0)}, but the periods "
        f"are {calendar}; date each row by its period's first month"
    )


def _whole_years(periods: int, calendar: Calendar) -> int:
    """Return the periods of the fewest whole years that are at least so long."""
    year = calendar.cycle or 1
    return max(-(-periods // year), 0) * year


def _periods_ago(
    past: Dates | Seasons, observed: Dates | Seasons, calendar: Calendar, through_today: bool
) -> Ints:
    """Return how many periods before today each row of the past lies."""
    if isinstance(past, Dates) and isinstance(observed, Dates):
        starts = starts_of(observed.times, calendar.step)
        step = calendar.step or ""
        return len(starts) - 1 - _periods_from(starts, past.times, step)

    # Without years, a row is of the latest period of its season, and an earlier twin a year older.
    seasons = _seasons(past, calendar)
    today = int(_seasons(observed, calendar)[-1])
    year = max(calendar.cycle or 1, today + 1, int(seasons.max()) + 1)
    nearest = 0 if through_today else 1
    order = (
        past.times.argsort(kind="stable") if isinstance(past, Dates) else np.arange(len(seasons))
    )
    latest_first = pd.Series(seasons[order[::-1]], order[::-1])
    years = latest_first.groupby(latest_first).cumcount().sort_index().to_numpy()
    return np.asarray((today - seasons - nearest) % year + nearest + year * years)


def _periods_from(starts: pd.DatetimeIndex, times: pd.DatetimeIndex, step: str) -> Ints:
    """Return the periods in which `times` lie, where the observed ones count from 0."""
    if starts.tz is None or times.tz is None:
        starts = starts.tz_localize(None)
        times = times.tz_localize(None)
    if step in MONTHS_IN:
        months = 12 * (times.year - starts[0].year) + times.month - starts[0].month
        return np.asarray(months // MONTHS_IN[step], dtype=np.int64)
    if step == "week" and _start_anew_each_year(pd.DatetimeIndex(starts.append(times))):
        weeks = SEASONS["week"] * times.year + (times.day_of_year - 1) // 7
        first = SEASONS["week"] * starts[0].year + (starts[0].day_of_year - 1) // 7
        return np.asarray(weeks - first, dtype=np.int64)
    before = np.asarray((times - starts[0]) // _LENGTHS[step], dtype=np.int64)
    after = len(starts) - 1 + np.asarray((times - starts[-1]) // _LENGTHS[step], dtype=np.int64)
    inside = np.where(times < starts[-1], containing(starts, times), after)
    return np.where(before < 0, before, inside)


def _start_anew_each_year(weeks: pd.DatetimeIndex) -> bool:
    """Return whether these are weeks counted from 1 January, of which the 52nd is longer."""
    days = np.asarray(weeks.day_of_year - 1)
    without_leap_day = days - np.asarray(weeks.is_leap_year & (weeks.month > 2))
    on_grid = ((days % 7 == 0) | (without_leap_day % 7 == 0)) & (days < 7 * SEASONS["week"])
    return bool(on_grid.all()) and weeks.day_of_week.nunique() > 1


def _check_past(
    ago: Ints, labels: "pd.Index[Any]", calendar: Calendar, through_today: bool
) -> None:
    names = np.array([written(x) if isinstance(x, pd.Timestamp) else str(x) for x in labels])
    too_late = ago < (0 if through_today else 1)
    if too_late.any():
        raise InputError(
            f"past has a row of {names[too_late][0]}, which is not before the last observation; "
            "add today's observation, or leave out that row"
        )
    twice = pd.Index(ago).duplicated(keep=False)
    if twice.any():
        raise InputError(
            f"past has rows of {listed(names[twice].tolist(), 2)}; keep one row for each "
            f"{calendar.step}"
        )
