"""Cutting a history into paths: each day, week or year becomes a scenario."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from ..core.arrays import Bools, Floats
from ..core.checks import choice, counted, listed, shown, whole_number
from ..core.errors import InputError, warn
from ..scenarios.calendar import (
    HOURS_IN_A_WEEK,
    MONTHS,
    MONTHS_IN,
    WEEKDAYS,
    Calendar,
    checked_start,
    first_season,
    is_a_week,
    middles_of_weeks,
)
from ..scenarios.fan import Fan
from .local_time import (
    DAY,
    HOUR,
    DaySteps,
    calendar_of,
    first_days,
    instants,
    keeps_to_the_clock,
    midnights,
    spelled,
    stamp,
    usual_step,
)

_AVERAGE = "bring finer data to hours with step='1h' when reading the history"

# The defaults suit hours. Their types tell them from the same values given on purpose.
_A_WEEK: int = type("Default", (int,), {})(HOURS_IN_A_WEEK)
_MONDAY: str = type("Default", (str,), {})("monday")


def cut_paths(
    history: pd.DataFrame | pd.Series,
    *,
    length: int = _A_WEEK,
    start: str = _MONDAY,
    months: int | Iterable[int] | None = None,
    years: int | Iterable[int] | None = None,
    count: int | None = None,
    missing: str = "raise",
) -> Fan:
    """Return equally likely paths from a history, in time order, named by their first dates.

    A path is `length` consecutive steps from a midnight in the index's own time zone, so 168
    hours stay 168 across a clock change. One that reaches past an end of the history is no path.
    Steps of 2 to 12 hours may follow the local clock instead. Columns without any value are left
    out with a warning, if `read_history` read them for want of `columns`; else they are refused.

    Args:
        history: a column of numbers for each component, on a time index.
        length: steps in a path. The default means a week of hours, or a year of days, weeks or
            months.
        start: the weekday or the month in which paths start, or ``"day"`` for every day that
            starts a step. Weeks may start in such as ``"week 23"``. Years start in January by
            default.
        months: those in which a path may start, from 1 to 12, such as ``[6, 7, 8]``.
        years: those in which a path may start, such as ``range(2015, 2021)``. A path of days,
            weeks or months that starts in a given month must lie in them wholly.
        count: how many of the earliest paths to take; by default all.
        missing: ``"raise"`` refuses a chosen path with a gap (a NaN or an absent row);
            ``"drop"`` passes over it, with a warning.

    >>> hours = pd.date_range("2024-05-25", "2024-06-20", freq="h", tz="Europe/Berlin")
    >>> fan = cut_paths(pd.DataFrame({"load": 50.0}, index=hours), months=[6])
    >>> fan.names, fan.periods
    (('2024-06-03', '2024-06-10'), 168)
    >>> months = pd.date_range("1990-01", "1992-12", freq="MS")
    >>> cut_paths(pd.DataFrame({"inflow": 1.0}, index=months), length=24, start="january").names
    ('1990-01-01', '1991-01-01')
    """
    no_length = length is _A_WEEK
    no_start = start is _MONDAY
    length = whole_number("length", length, 1)
    start = start.lower() if isinstance(start, str) else start
    if is_a_week(start):
        start = checked_start("start", start)
    else:
        start = choice("start", start, (*WEEKDAYS, "day", *MONTHS))
    months = _whole_numbers("months", months, 12)
    years = _whole_numbers("years", years, 9999)
    count = None if count is None else whole_number("count", count, 1)
    choice("missing", missing, ("raise", "drop"))
    times, values, components = _checked_history(history)
    calendar = calendar_of(times)
    if is_a_week(start):
        first_season(start, calendar.unit if calendar else None)  # It refuses any other step.
    step = DAY if calendar else _checked_step(times, length)
    read_with = history.attrs.get("asked", {})
    times, values, components = _covered(times, values, components, read_with.get("columns") == [])
    if step >= DAY:
        times = times.tz_localize(None).normalize() if calendar else times.tz_localize(None)
    elif keeps_to_the_clock(times, step):
        times = times.tz_localize(None).floor(step)

    if calendar:
        calendar = calendar._replace(
            days=calendar.days[calendar.days.slice_indexer(*times[[0, -1]])]
        )
        start = _calendar_start(calendar, start, no_start, no_length, months)
        length = _calendar_length(calendar, start) if no_length else length
        starts = _calendar_starts(calendar, length, start, months, years)
    else:
        starts = _starts(times, step, length, start, months, years)
    asked = _described(times, length, start, months, years, calendar)
    if starts.empty:
        raise InputError(f"there is no path {asked}; ask for other dates, or a shorter length")
    if calendar:
        rows = calendar.days.searchsorted(starts)[:, np.newaxis] + np.arange(length)
        paths = pd.DataFrame(values, times).reindex(calendar.days).to_numpy()[rows]
        present = calendar.days.isin(times)[rows]
    else:
        paths, present = _gathered(times, values, starts, step, length)
    whole = np.asarray(~np.isnan(paths).any(axis=(1, 2)))
    usable = np.flatnonzero(whole) if missing == "drop" else np.arange(len(starts))
    chosen = usable[:count]
    names = np.array(starts.strftime("%Y-%m-%d"), dtype=object)

    if not len(chosen) or len(chosen) < (count or 0):
        found = counted(len(chosen), "complete path" if missing == "drop" else "path")
        raise InputError(
            (f"count is {count}, but the history has only" if count else "the history has")
            + f" {found} {asked}; "
            + (
                "lower count, or allow more dates"
                if len(chosen)
                else "each has a gap: ask for other dates or columns, or a shorter length"
            )
        )
    if not calendar:
        _check_no_finer_rows(times, starts[chosen], step * length, present[chosen])
    if not whole[chosen].all():
        path = chosen[~whole[chosen]][0]
        period, component = np.argwhere(np.isnan(paths[path]))[0]
        lacking = f"{components[component]!r} is missing" if present[path, period] else "no row"
        time = calendar.days[rows[path, period]] if calendar else starts[path] + period * step
        hint = (
            "" if present[path, period] else clock_change_hint(times, times.searchsorted(time) - 1)
        )
        known = times[~np.isnan(values[:, component])]
        if not known[0] < time < known[-1]:
            mend = f"it has values only from {stamp(known[0])} to {stamp(known[-1])}, so "
        elif read_with.get("fill"):
            mend = "raise fill_limit=, or " if read_with.get("fill_limit") else ""
        else:
            mend = "read the history with fill='linear', or "
        raise InputError(
            f"the path from {names[path]} has a gap: {lacking} at {stamp(time)}{hint}; {mend}"
            "leave such paths out with missing='drop'"
        )
    passed_over = names[~whole & (np.arange(len(starts)) < (chosen[-1] if count else len(starts)))]
    if len(passed_over):
        warn(f"left out {counted(len(passed_over), 'path')} with a gap: {listed(passed_over)}")
    unit = calendar.unit if calendar else "hour" if step == HOUR else None
    own = _calendar_of_paths(unit, start, starts[chosen])
    return Fan(paths[chosen], components=components, names=names[chosen], calendar=own)


def _calendar_of_paths(step: str | None, start: str, starts: pd.DatetimeIndex) -> Calendar | None:
    """Paths that were to start on any day have no first season, though a few may share one."""
    if step is None:
        return None
    if step == "hour":
        return Calendar(step, start if start in WEEKDAYS else None)
    if step not in MONTHS_IN and start in (*WEEKDAYS, "day"):
        return Calendar(step)
    if is_a_week(start):
        return Calendar(step, start)
    months = (middles_of_weeks(starts) if step == "week" else starts).month.unique()
    return Calendar(step, MONTHS[months[0] - 1] if len(months) == 1 else None)


def clock_change_hint(times: pd.DatetimeIndex, row: int | np.integer) -> str:
    """Return a remark if the gap after `row` may be the hour that clocks skip, and else nothing."""
    before, after = times[int(row)], times[int(row) + 1]
    skipped = times.tz is None and before.hour < 4 and HOUR < after - before <= 2 * HOUR
    return (
        " (if the clocks skip that hour, it is no gap: read the history with timezone=)"
        if skipped
        else ""
    )


def _covered(
    times: pd.DatetimeIndex, values: Floats, components: list[str], unchosen: bool
) -> tuple[pd.DatetimeIndex, Floats, list[str]]:
    """Return the history without empty columns, and without empty rows at its ends."""
    known = ~np.isnan(values)
    kept = np.asarray(known.any(axis=0))
    empty = [name for name, own in zip(components, kept, strict=True) if not own]
    if not kept.any() or (empty and not unchosen):
        raise InputError(
            f"the history has no value at all of {listed(empty)}; choose the columns to read "
            "with columns= (--column), and leave these out"
        )
    if empty:
        warn(f"left out {counted(len(empty), 'column')} without any value: {listed(empty)}")
    first, last = np.flatnonzero(known.any(axis=1))[[0, -1]]
    rows = slice(first, last + 1)
    return times[rows], values[rows, kept], [x for x in components if x not in empty]


def _whole_numbers(name: str, given: object, high: int) -> list[int] | None:
    if given is None:
        return None
    several = isinstance(given, Iterable) and not isinstance(given, str)
    items = list(given) if several else [given]  # type: ignore[call-overload]
    if not items:
        raise InputError(f"{name} is empty; give at least one, or None for all")
    return sorted({whole_number(f"an entry of {name}", item, 1, high) for item in items})


def _checked_history(history: object) -> tuple[pd.DatetimeIndex, Floats, list[str]]:
    if isinstance(history, pd.Series):
        history = history.to_frame("value" if history.name is None else history.name)
    if not isinstance(history, pd.DataFrame):
        raise InputError(
            f"a history must be a pandas DataFrame, but a {type(history).__name__} was given; "
            "read one with read_history(path)"
        )
    if isinstance(history.index, pd.PeriodIndex):
        history = history.to_timestamp()
    if not isinstance(history.index, pd.DatetimeIndex) or history.index.hasnans:
        raise InputError(
            "the history's index must hold a time for every row; read it with "
            "read_history(path), or use frame.set_index(pd.to_datetime(frame.pop('time')))"
        )
    if history.shape[1] == 0:
        raise InputError("the history has no columns; it needs one for each component")
    if history.index.has_duplicates:
        time = history.index[history.index.duplicated()][0]
        raise InputError(
            f"the history has {stamp(time)} twice; keep one row for each time, or, if the clocks "
            "went back then, give the index its time zone"
        )
    history = history.sort_index()
    values = np.empty(history.shape)
    for column, (name, cells) in enumerate(history.items()):
        numbers = pd.to_numeric(cells, errors="coerce")
        wrong = cells.notna() & (numbers.isna() | (cells.dtype.kind in "cmM"))
        if wrong.any():
            label, cell = next(iter(cells[wrong].items()))
            raise InputError(
                f"{shown(name)} is {shown(cell)} at {label}, but must be a number; "
                "correct it, or leave the column out"
            )
        values[:, column] = numbers.to_numpy(dtype=np.float64, na_value=np.nan)
    times = pd.DatetimeIndex(history.index)
    # Days and months are also stamped at noon, or at the hour of their reading.
    if times.tz is None and (times - times.normalize()).nunique() == 1:
        times = times.normalize()
    days = first_days(times) if len(times) else None
    if days is not None:
        times = days
    return times, values, [str(name) for name in history.columns]


def _checked_step(times: pd.DatetimeIndex, length: int) -> pd.Timedelta:
    step = usual_step(times)
    if step is None:
        raise InputError(f"the history has {counted(len(times), 'row')}; it needs at least two")
    if step == HOUR:
        return step
    finding = f"the history is not hourly, but has a row every {spelled(step)}"
    if length == HOURS_IN_A_WEEK:
        raise InputError(
            f"{finding}, so {length} steps are no week; {_AVERAGE}, or give length in its own steps"
        )
    if length <= len(times) and (step * length) % DAY:
        warn(f"{finding}, so a path of {counted(length, 'step')} lasts {spelled(step * length)}")
    return step


def _starts(
    times: pd.DatetimeIndex,
    step: pd.Timedelta,
    length: int,
    start: str,
    months: list[int] | None,
    years: list[int] | None,
) -> pd.DatetimeIndex:
    days = midnights(times)
    fits = (days >= times[0]) & ((times[-1] - days) // step >= length - 1)
    if start in MONTHS:
        fits &= (days.month == MONTHS.index(start) + 1) & (days.day == 1)
    elif start != "day":
        fits &= days.day_of_week == WEEKDAYS.index(start)
    if months:
        fits &= days.month.isin(months)
    if years:
        fits &= days.year.isin(years)
    starts = days[fits]
    without = sorted(set(years or ()) - set(starts.year))
    if len(starts) and without:
        warn(f"no path starts in {listed(without)}: {_extent(times)}")
    return starts


def _calendar_start(
    calendar: DaySteps, start: str, no_start: bool, no_length: bool, months: list[int] | None
) -> str:
    """Return where paths start; "month" stands for each of `months`."""
    weekdays = set(calendar.days.day_of_week)
    by_weekday = calendar.unit == "day" or (
        calendar.unit == "week" and start in WEEKDAYS and weekdays == {WEEKDAYS.index(start)}
    )
    if no_start and (no_length or not by_weekday):
        return "day" if calendar.unit == "year" else "month" if months else "january"
    if start in WEEKDAYS and not by_weekday:
        raise InputError(
            f"start is {start!r}, but the history's {calendar.unit}s do not start on that weekday; "
            "give a month such as 'january', or 'day' for a path from every step"
        )
    return start


def _calendar_length(calendar: DaySteps, start: str) -> int:
    if calendar.unit == "year":
        raise InputError("the history has a row for each year; give the years in a path as length")
    return 7 if calendar.unit == "day" and start in WEEKDAYS else calendar.per_year


def _calendar_starts(
    calendar: DaySteps, length: int, start: str, months: list[int] | None, years: list[int] | None
) -> pd.DatetimeIndex:
    days = calendar.days
    if start in (*WEEKDAYS, "day"):
        fitting = days[: max(len(days) - length + 1, 0)]
        starts = _starts(fitting, DAY, 1, start, months, years) if len(fitting) else fitting
        return starts[starts.isin(days)]
    # A week belongs to the month and the year of its middle.
    weekly = calendar.unit == "week"
    middles = middles_of_weeks(days) if weekly else days
    fits = middles.day <= (7 if weekly else 1)
    if is_a_week(start):
        seasons = Calendar("week").seasons_of(days)
        is_53rd = np.append(False, seasons[1:] == seasons[:-1])
        fits = (seasons == first_season(start, "week")) & ~is_53rd
    fits &= np.arange(len(days)) <= len(days) - length
    if start in MONTHS:
        fits &= middles.month == MONTHS.index(start) + 1
    if months:
        fits &= middles.month.isin(months)
    if years and fits.any():
        outside = np.r_[0, np.cumsum(~middles.year.isin(years))]
        fits[: len(days) - length + 1] &= outside[length:] == outside[:-length]
        without = sorted(set(years) - set(middles.year))
        if fits.any() and without:
            warn(f"no path starts in {listed(without)}: {_extent(days)}")
    return days[fits]


def _gathered(
    times: pd.DatetimeIndex,
    values: Floats,
    starts: pd.DatetimeIndex,
    step: pd.Timedelta,
    length: int,
) -> tuple[Floats, Bools]:
    """Return the paths, with NaN for absent rows, and where the rows are present."""
    wanted = instants(starts)[:, np.newaxis] + np.arange(length) * step.to_timedelta64()
    rows = np.searchsorted(instants(times), wanted)
    present = instants(times)[rows] == wanted
    if not present.any() and (times[0] - starts[0]) % step:
        raise InputError(
            f"no row lies on a step from midnight: the first is at {stamp(times[0])}; "
            "label each step by its start, in the local time zone"
        )
    astray = ~present.any(axis=1) & (rows[:, -1] > rows[:, 0]) & (step > HOUR)
    if astray.any():
        row = rows[astray, 0][0]
        raise InputError(
            f"the row at {stamp(times[row])} lies on no step of {spelled(step)} from midnight; "
            "read finer data with step=, or give the timezone= in which the steps start at midnight"
        )
    return np.where(present[:, :, np.newaxis], values[rows], np.nan), present


def _check_no_finer_rows(
    times: pd.DatetimeIndex, starts: pd.DatetimeIndex, span: pd.Timedelta, present: Bools
) -> None:
    """Taking every fourth row of a stretch in quarter hours would pass for hourly means."""
    within = times.searchsorted(starts + span) - times.searchsorted(starts)
    too_fine = within > present.sum(axis=1)
    if too_fine.any():
        start = starts[too_fine][0]
        raise InputError(
            f"the history is not evenly spaced: the path from {start:%Y-%m-%d} has rows between "
            f"its steps of {spelled(span / present.shape[1])}; {_AVERAGE}"
        )


def _described(
    times: pd.DatetimeIndex,
    length: int,
    start: str,
    months: list[int] | None,
    years: list[int] | None,
    calendar: DaySteps | None,
) -> str:
    origin = {"day": "midnight", "month": "month's start"}.get(start, start.title())
    wholly = " wholly" if calendar and start in (*MONTHS, "month") else ""
    return (
        f"of {counted(length, calendar.unit if calendar else 'step')} from a {origin}"
        + (f" in the months {listed(months)}" if months else "")
        + (f"{wholly} in the years {listed(years)}" if years else "")
        + f" ({_extent(times)})"
    )


def _extent(times: pd.DatetimeIndex) -> str:
    return f"the history runs from {stamp(times[0])} to {stamp(times[-1])}"
