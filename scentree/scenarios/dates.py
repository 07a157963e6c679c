"""From the labels of a pandas table to periods: dates, names of seasons, or period numbers."""

import re
from collections.abc import Hashable, Sequence
from datetime import date
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..core.arrays import Bools, Ints
from ..core.checks import counted, listed
from ..core.errors import InputError, warn
from .calendar import (
    MONTHS,
    MONTHS_IN,
    SEASONS,
    STEPS,
    Calendar,
    first_season,
    middles_of_weeks,
)

_HOURS_APART = {"hour": (1, 1), "day": (23, 25), "week": (167, 217)}
"""Clocks change, and a year's last week may have 9 days."""

_SHORTEST_MONTH = pd.Timedelta(days=25)
_MONTH_ENDS_FROM = 26
"""A month may be dated by its last working day."""

_FREQUENCIES = {"h": "hour", "D": "day", "W": "week", "M": "month", "Q": "quarter", "Y": "year"}
_ISO_WEEK = re.compile(r"(\d{4})-?W(\d\d?)", re.IGNORECASE)
_WEEK_ALONE = re.compile(r"w(?:eek)? ?(\d\d?)", re.IGNORECASE)
_YEAR_LAST = re.compile(r"\d\d?[./-]\d\d?[./-]\d{4}")
_HAS_YEAR = re.compile(r"(?<!\d)(?:1[6-9]|2[01])\d\d(?!\d)")


class Dates(NamedTuple):
    """Labels as times, with their step if they name whole months or the like."""

    times: pd.DatetimeIndex
    step: str | None = None


class Seasons(NamedTuple):
    """Labels that name months or weeks, but no year. A 53rd week is number 52 here."""

    seasons: Ints
    step: str


def understood(labels: "pd.Index[Any]") -> Dates | Seasons | Ints | None:
    """Return labels as dates, as seasons or as whole numbers; None if they say nothing of time.

    >>> understood(pd.Index(["2025-06"])).step, understood(pd.Index(["Jun"])).seasons.tolist()
    ('month', [5])
    """
    if isinstance(labels, pd.MultiIndex):
        named = "period" in labels.names
        return understood(labels.get_level_values("period")) if named else None
    if isinstance(labels, pd.DatetimeIndex) and not labels.hasnans:
        return Dates(labels)
    items = labels.tolist()
    if all(map(_is_whole, items)):
        return np.array(items, dtype=np.int64)
    seasons = [_season(item) for item in items]
    steps = {season[0] for season in seasons if season}
    if all(seasons) and len(steps) == 1:
        return Seasons(np.array([season[1] for season in seasons if season]), steps.pop())
    day_first = _is_day_first(items)
    dates = [_dated(item, day_first) for item in items]
    if not any(dates):
        return None
    if None in dates:
        raise InputError(
            f"{items[dates.index(None)]!r} stands among dates, but is none; write dates as "
            "2025-06-30, or convert them with pd.to_datetime"
        )
    times = [own[0] for own in dates if own]
    if len({time.tzinfo is None for time in times}) > 1:
        raise InputError("only some of the dates have a time zone; give one to all, or to none")
    if times[0].tzinfo:
        times = [time.tz_convert(times[0].tzinfo) for time in times]
    return Dates(pd.DatetimeIndex(times), next(own[1] for own in dates if own))


def _is_whole(label: Any) -> bool:
    if isinstance(label, str):
        return label.isdecimal() and len(label) < len("20250630")
    return isinstance(label, Real) and float(label).is_integer()


def _season(label: Hashable) -> tuple[str, int] | None:
    if not isinstance(label, str):
        return None
    word = label.strip().lower()
    week = _WEEK_ALONE.fullmatch(word)
    if week and 1 <= int(week[1]) <= SEASONS["week"] + 1:
        return "week", int(week[1]) - 1
    months = [k for k, name in enumerate(MONTHS) if len(word) >= 3 and name.startswith(word)]
    return ("month", months[0]) if months else None


def _is_day_first(labels: Sequence[Hashable]) -> bool:
    """Return the order of dates such as 30/06/2025, which is never guessed."""
    texts = [x for x in labels if isinstance(x, str) and _YEAR_LAST.match(x)]
    pairs = [[int(part) for part in re.split(r"\D", text)[:2]] for text in texts]
    if all(left == right for left, right in pairs) or any(right > 12 for _, right in pairs):
        return False
    if any(left > 12 for left, _ in pairs):
        return True
    raise InputError(
        f"the dates {listed(texts, 3)} may have the day or the month first; write them as "
        "2025-06-30, or convert them with pd.to_datetime"
    )


def _dated(label: Any, day_first: bool) -> tuple[pd.Timestamp, str | None] | None:
    """Return the time at which a label starts, and the step if it names a whole one."""
    if isinstance(label, pd.Period):
        return label.start_time, _FREQUENCIES.get(label.freqstr.partition("-")[0])
    if isinstance(label, date | np.datetime64):
        return None if pd.isna(label) else (pd.Timestamp(label), None)
    if not isinstance(label, str):
        return None
    text = label.strip()
    week = _ISO_WEEK.fullmatch(text)
    try:
        if week:
            return pd.Timestamp(date.fromisocalendar(int(week[1]), int(week[2]), 1)), "week"
        if _YEAR_LAST.match(text):
            return pd.to_datetime(text, format="mixed", dayfirst=day_first), None
        if not _HAS_YEAR.search(text) and not text.isdecimal():
            return None
        period = pd.Period(text)
        if period.freqstr[0] in "MQW":
            return _dated(period, day_first)
        return pd.Timestamp(text), None
    except ValueError:
        return None


def step_of(times: pd.DatetimeIndex) -> str | None:
    """Return the step by which ascending times follow each other, if there is one."""
    if len(times) < 2:
        return None
    return next((step for step in STEPS if _follow(times, step).all()), None)


def _follow(times: pd.DatetimeIndex, step: str | None) -> Bools:
    """Return for each time after the first whether it lies one step after the one before."""
    spans = times[1:] - times[:-1]
    if step in _HOURS_APART:
        shortest, longest = _HOURS_APART[step]
        hours = np.asarray(spans / pd.Timedelta(hours=1))
        return np.asarray((shortest <= hours) & (hours <= longest))
    months = np.diff(12 * times.year + times.month)
    if step is None:  # Whatever the step, no month is skipped, unless it is a year.
        return np.asarray((months <= 1) | (months == 12).all())
    return np.asarray((months == MONTHS_IN[step]) & (spans >= _SHORTEST_MONTH))


def starts_of(times: pd.DatetimeIndex, step: str | None) -> pd.DatetimeIndex:
    """Return when the periods begin that are dated by any of their days, or at any hour."""
    if step is None or step == "hour":
        return times
    days = times.tz_localize(None).normalize()
    if step not in MONTHS_IN:
        return days
    months = days.to_period("M")
    if (days.day >= _MONTH_ENDS_FROM).all():
        months = months - (MONTHS_IN[step] - 1)
    return months.to_timestamp()


def _may_begin(calendar: Calendar, start: pd.DatetimeIndex) -> list[int]:
    """Return the values of `Calendar.first` that suit a path from this one time.

    Weeks drift against the months, so a month's first week may lie in either of two seasons.
    """
    seasons = [int(calendar.seasons_of(start)[0])]
    middle = middles_of_weeks(start)[0]
    if calendar.step in ("week", None) and middle.day <= 7:
        seasons.insert(0, first_season(MONTHS[middle.month - 1], calendar.step))
    return seasons


def calendar_of_paths(paths: Sequence[pd.DatetimeIndex], step: str | None) -> Calendar | None:
    """Return the calendar of paths with these ascending dates, if all keep to one step."""
    step = step or step_of(paths[0])
    if step is None or not all(_follow(times, step).all() for times in paths):
        return None
    firsts = [_may_begin(Calendar(step), starts_of(times, step)[:1]) for times in paths]
    shared = [first for first in firsts[0] if all(first in own for own in firsts)]
    return Calendar(step, shared[0] if shared else None)


def first_month(labels: "pd.Index[Any]", step: str | None) -> str | None:
    """Return the month of the earliest of some periods, if their labels tell it."""
    if step == "hour":
        return None  # Their seasons are those of the week.
    found = understood(labels)
    if isinstance(found, Dates):
        start = starts_of(found.times.sort_values(), step)[:1]
        return MONTHS[(middles_of_weeks(start) if step == "week" else start)[0].month - 1]
    if isinstance(found, Seasons):
        seasons = np.minimum(found.seasons, SEASONS[found.step] - 1)
        opening = seasons[~np.isin((seasons - 1) % SEASONS[found.step], seasons)]
        return Calendar(found.step, int([*opening, *seasons][0])).start
    return None


def in_period_order(observed: Any, calendar: Calendar | None, periods: int) -> Any:
    """Return a table with its rows from period 0 on, or refuse labels that do not fit.

    Arrays have no labels, and stay as they are. A path has at most so many `periods`.
    """
    if not isinstance(observed, pd.DataFrame | pd.Series) or observed.empty:
        return observed
    labels = observed.index
    found = understood(observed.index)
    if found is None:
        return observed
    if isinstance(found, Dates):
        order = found.times.argsort(kind="stable")
        check_dates(Dates(found.times[order], found.step), calendar or Calendar(None))
    elif isinstance(found, Seasons):
        order = _order_of_seasons(found, labels, calendar or Calendar(None))
    else:
        order = _order_of_numbers(found, "period" in labels.names, periods)
    return observed.iloc[order]


def check_dates(dates: Dates, calendar: Calendar) -> None:
    times = dates.times
    if times.has_duplicates:
        twice = written(times[times.duplicated()][0])
        raise InputError(f"the observations have {twice} twice; keep one row for each period")
    check_step("the observations", dates.step or step_of(times), calendar)
    if calendar.first is not None:
        start = starts_of(times, calendar.step)[:1]
        if calendar.first not in _may_begin(calendar, start):
            raise InputError(
                f"the observations begin at {written(times[0])}, but the periods are {calendar}; "
                "give all the values since then, or plan with another start"
            )
    if calendar.step or calendar.first is not None:
        gaps = np.flatnonzero(~_follow(times, calendar.step))
        if len(gaps):
            raise InputError(
                f"the observations go from {written(times[gaps[0]])} to "
                f"{written(times[gaps[0] + 1])}, but the periods are {calendar}; give one row "
                f"for every {calendar.step or 'period'}"
            )


def check_step(what: str, step: str | None, calendar: Calendar) -> None:
    if step and calendar.step and step != calendar.step:
        raise InputError(
            f"{what} are dated by {step}s, but the periods are {calendar}; give one row for "
            f"every {calendar.step}"
        )


def _order_of_seasons(found: Seasons, labels: "pd.Index[Any]", calendar: Calendar) -> Ints:
    """A season that stands twice is a year later the second time."""
    check_step("the observations", found.step, calendar)
    year = SEASONS[found.step]
    first = calendar.first
    if calendar.step is None and calendar.start:
        first = first_season(calendar.start, found.step)
    repeats = pd.Series(found.seasons).groupby(found.seasons).cumcount().to_numpy()
    for start in found.seasons.tolist() if first is None else [first]:
        periods = (found.seasons - start) % year + year * repeats
        if periods.max() == len(periods) - 1:
            return np.asarray(np.argsort(periods))
    raise InputError(
        f"the observations are of {listed(labels.tolist(), 4)}, but the periods are {calendar}; "
        f"give one row for every {found.step} from the first on"
    )


def _order_of_numbers(numbers: Ints, named: bool, periods: int) -> Ints:
    """Numbers that cannot be periods are the rows' own, as in a slice of a longer table."""
    rows = np.arange(len(numbers))
    if np.array_equal(np.sort(numbers), rows):
        return np.argsort(numbers)
    if not named and numbers.max() >= periods and (np.diff(numbers) > 0).all():
        return rows
    if not named and len(set(numbers.tolist())) < len(numbers):
        warn(
            f"the observations' index {listed(numbers.tolist(), 4)} repeats a number, so the rows "
            "were taken in their order; number them with reset_index(drop=True)"
        )
        return rows
    raise InputError(
        f"the observations are of the periods {listed(numbers.tolist())}, but need a row for every "
        "period from 0 to today; add the others, or number the rows anew from 0"
    )


def periods_of_past(
    labels: "pd.Index[Any]", observed: Any, calendar: Calendar | None, last: int
) -> list[Any]:
    """Return the period of each row of what was done, up to period `last`.

    A date stands for the period in which it lies. `observed` is in the order of the periods; if it
    has no dates, a row belongs to the latest periods of its season. Numbers are periods already.
    """
    found = understood(labels)
    if not isinstance(found, Dates | Seasons):
        return (labels if found is None else found).tolist()
    seen = understood(observed.index) if isinstance(observed, pd.DataFrame | pd.Series) else None
    calendar = calendar or Calendar(None)
    if isinstance(seen, Dates):
        own = calendar_of_paths([seen.times], calendar.step or seen.step or found.step)
        calendar = calendar if own is None or None not in calendar else own
    elif isinstance(seen, Seasons):
        calendar = Calendar(seen.step, int(seen.seasons[0]))
    check_step("the rows of past", found.step, calendar)
    if isinstance(found, Dates) and isinstance(seen, Dates):
        periods = containing(starts_of(seen.times, calendar.step), found.times)
        known = f"the observations run from {written(seen.times[0])} to {written(seen.times[-1])}"
    elif calendar.step and calendar.first is not None:
        periods = _latest(found, calendar, last)
        known = f"the periods are {calendar}, and today's is number {len(observed) - 1}"
    else:
        raise InputError(
            "past is dated, but neither the observations nor the plan tell when period 0 was; "
            "date the observations too, or index past by period, counted from 0"
        )
    names = [written(x) if isinstance(x, pd.Timestamp) else str(x) for x in labels]
    stray = np.flatnonzero((periods < 0) | (periods > last))
    if len(stray):
        raise InputError(
            f"past has a row of {names[stray[0]]}, but {known}; keep only rows of the first "
            f"{counted(last + 1, 'period')}"
        )
    twice = np.flatnonzero(pd.Index(periods).duplicated(keep=False))
    if len(twice):
        raise InputError(
            f"past has rows of {listed([names[k] for k in twice], 2)}, but {known}; keep one row "
            f"for each {calendar.step or 'period'}"
        )
    return list(periods.tolist())


def containing(starts: pd.DatetimeIndex, times: pd.DatetimeIndex) -> Ints:
    if starts.tz is None or times.tz is None:
        starts = starts.tz_localize(None)
        times = times.tz_localize(None)
    periods = starts.as_unit("us").searchsorted(times.as_unit("us"), side="right") - 1
    if len(starts) > 1:
        longest = (starts[1:] - starts[:-1]).max()
        periods[times > starts[-1] + longest] = len(starts)
    return np.asarray(periods)


def _latest(found: Dates | Seasons, calendar: Calendar, last: int) -> Ints:
    """Return the latest periods up to `last` that have these seasons; -1 where there is none."""
    if isinstance(found, Dates):
        seasons = calendar.seasons_of(starts_of(found.times, calendar.step))
        order = found.times.argsort(kind="stable")
    else:
        seasons = found.seasons
        order = np.arange(len(found.seasons))
    free: dict[int | None, list[int]] = {}
    for period in range(last + 1):
        free.setdefault(calendar.season(period), []).append(period)
    periods = np.full(len(seasons), -1)
    for row in order[::-1]:
        if free.get(seasons[row]):
            periods[row] = free[seasons[row]].pop()
    return periods


def written(time: pd.Timestamp) -> str:
    return f"{time:%Y-%m-%d %H:%M}" if time.hour or time.minute else f"{time:%Y-%m-%d}"
