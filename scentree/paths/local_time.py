"""A time index's step, by the clock or by the calendar, and its local midnights."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..core.checks import counted

HOUR = pd.Timedelta(hours=1)
DAY = pd.Timedelta(days=1)


def usual_step(times: pd.DatetimeIndex) -> pd.Timedelta | None:
    """Return the commonest span between ascending times, the shortest of equals, if any."""
    if len(times) < 2:
        return None
    step = pd.Timedelta(pd.Series(times[1:] - times[:-1]).mode().iloc[0])
    # A day with a clock change is a day all the same.
    return step.round("D") if step >= DAY - HOUR and times.tz else step


class DaySteps(NamedTuple):
    """Steps of whole days.

    Attributes:
        unit: "day", "week", "month", "quarter" or "year".
        days: the first day of every step from the first time to the last, without a zone.
    """

    unit: str
    days: pd.DatetimeIndex

    @property
    def per_year(self) -> int:
        """The steps in a common year."""
        return {"day": 365, "week": 52, "month": 12, "quarter": 4, "year": 1}[self.unit]


def calendar_of(times: pd.DatetimeIndex) -> DaySteps | None:
    """Return the calendar steps that start at these ascending times, if any do.

    Weeks last 7 days, or are counted from each 1 January, which makes the 52nd longer.

    >>> unit, days = calendar_of(pd.DatetimeIndex(["1990-01-01", "1990-02-01", "1990-04-01"]))
    >>> unit, days.month.tolist()
    ('month', [1, 2, 3, 4])
    """
    if len(times) < 2 or times[1] - times[0] < DAY - HOUR:
        return None
    local = times.tz_localize(None)
    dates = local.normalize()
    # Where the clocks skip midnight, the day starts later.
    if not (local == dates).all() and not (times.tz and times.isin(midnights(times)).all()):
        return None
    days = pd.date_range(dates[0], dates[-1], freq="D", unit=times.unit)
    if (dates.day == 1).all():
        months = _months_apart(dates)
        unit = {1: "month", 3: "quarter", 12: "year"}[months]
        return DaySteps(unit, days[days.day == 1][::months])
    for weeks in (days[(days.day_of_year % 7 == 1) & (days.day_of_year < 365)], days[::7]):
        if dates.isin(weeks).all():
            return DaySteps("week", weeks)
    return DaySteps("day", days) if (dates[1:] - dates[:-1]).min() == DAY else None


def first_days(
    times: pd.DatetimeIndex, ends: bool = False, last_days: bool = False
) -> pd.DatetimeIndex | None:
    """Return the first days of months, quarters or years that are dated by their middle or end.

    With `ends`, the first of a month ends the step before it. With `last_days`, weeks are dated
    by their last days. Any other times give None.
    """
    dates = times.tz_localize(None)
    if not dates.is_normalized:
        return None
    distinct = dates.unique().sort_values()
    months = dates.to_period("M")
    if last_days and usual_step(distinct) == 7 * DAY:
        return dates - 6 * DAY
    if len(distinct) < 2 or (distinct[1:] - distinct[:-1]).min() < 25 * DAY:
        return None
    if ends and (dates.day == 1).all():
        return (months - _months_apart(distinct)).to_timestamp().as_unit(times.unit)
    # The last working day of a month may be its 26th.
    if (dates.day >= 26).all():
        return (months - (_months_apart(distinct) - 1)).to_timestamp().as_unit(times.unit)
    middles = dates.day.isin((14, 15, 16)).all() and _months_apart(distinct) == 1
    return months.to_timestamp().as_unit(times.unit) if middles else None


def _months_apart(dates: pd.DatetimeIndex) -> int:
    apart = np.diff(12 * dates.year + dates.month)
    return next(months for months in (12, 3, 1) if not (apart % months).any())


def localized(local: pd.DatetimeIndex, like: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Return the first instants at which the clocks in the zone of `like` show these times."""
    earlier = np.ones(len(local), dtype=bool)
    return local.tz_localize(like.tz, ambiguous=earlier, nonexistent="shift_forward")


def spacing(times: pd.DatetimeIndex) -> str:
    """Return the step of at least two ascending times in words, such as "1 month"."""
    calendar = calendar_of(times)
    return f"1 {calendar.unit}" if calendar else spelled(usual_step(times) or HOUR)


def instants(times: pd.DatetimeIndex) -> NDArray[np.datetime64]:
    """Return the times as an array; in UTC if they have a zone."""
    return (times.tz_convert(None) if times.tz else times).to_numpy()


def midnights(times: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Return the first instant of each local day from that of the first time to the last's."""
    first, last = times[[0, -1]].tz_localize(None).normalize()
    return localized(pd.date_range(first, last, freq="D", unit=times.unit), times)


def spelled(span: pd.Timedelta) -> str:
    """Return "15 minutes" or "1 hour"."""
    for name, unit in (("day", DAY), ("hour", HOUR), ("minute", HOUR / 60)):
        if not span % unit:
            return counted(span // unit, name)
    return f"{span.total_seconds():g} seconds"


def stamp(time: pd.Timestamp) -> str:
    """Return a time for a message, to the minute and with its offset."""
    return time.isoformat(sep=" ", timespec="minutes")


def clock_steps(times: pd.DatetimeIndex, step: pd.Timedelta) -> pd.DatetimeIndex | None:
    """Return the steps from each local midnight, to past the last time, if they are 2 to 12 hours.

    Every day has as many, so the one with a clock change is an hour shorter or longer.
    """
    if times.tz is None or not HOUR < step < DAY or DAY % step or step % HOUR:
        return None
    first, last = times[[0, -1]].tz_localize(None).normalize()
    return localized(pd.date_range(first, last + DAY, freq=step, unit=times.unit), times)


def keeps_to_the_clock(times: pd.DatetimeIndex, step: pd.Timedelta) -> bool:
    """Return whether all times are among the `clock_steps`."""
    steps = clock_steps(times, step)
    return steps is not None and bool(times.isin(steps).all())
