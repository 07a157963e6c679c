"""The instant at which each row of a table starts, also where a day's steps are numbered."""

from collections.abc import Callable
from dataclasses import replace
from datetime import tzinfo

import numpy as np
import pandas as pd

from ...core.arrays import Bools, Floats
from ...core.checks import counted, shown
from ...core.errors import InputError, warn
from ...tables.number_styles import read_numbers
from ...tables.table import Table
from ...tables.times import Stamps, read_stamps
from ...tables.words import words
from ..local_time import DAY, first_days, spelled, usual_step
from .steps import row_seconds
from .time_columns import TimeColumns, names_ends, names_starts
from .zones import (
    ZONE_MEND,
    day_offsets,
    in_zone,
    newest_first,
    offsets_of,
    stated_offsets,
    with_stated_zone,
)


def cite_time(table: Table, columns: TimeColumns, row: int) -> str:
    """Return the place of a row's time, and its one or two cells."""
    cells = " ".join(table.columns[k][row] for k in columns.used)
    return f"{table.place(row, columns.date)}: {shown(cells)}"


def read_times(
    table: Table, columns: TimeColumns, zone: tzinfo | None, label: str | None, empty: Bools
) -> pd.DatetimeIndex:
    """Return the rows' starts; NaT for an `empty` row at a time that the clocks skip.

    Args:
        table: the rows.
        columns: where their times are.
        zone: to which the times are converted; also theirs, if the file states none.
        label: whether a time is its row's ``"start"`` or ``"end"``; by default as the file says.
        empty: which rows have no value.
    """

    def cite(row: int) -> str:
        return cite_time(table, columns, row)

    stamps = read_stamps(table, columns.date, None if columns.numbered else columns.clock)
    if columns.first_days:
        label = "start"
    elif columns.clock is None and not stamps.intervals and label != "start":
        ending = label is None and names_ends(table, columns)
        if (days := first_days(stamps.local, label == "end", ending)) is not None:
            table.remark("each step is dated by its first day")
            stamps = replace(stamps, days=days)
            label = "start"
    asked = zone
    stamps, stated = with_stated_zone(stamps, table, columns, asked, empty)
    if stated is not None:
        zone = stated
        table.remark(f"times in {stated}, as the file says")
    if columns.numbered and columns.clock is not None:
        label = label or ("end" if names_ends(table, columns) else None)
        by_clock = None if stamps.zones else zone
        stamps = with_numbered_steps(stamps, table, columns.clock, label, by_clock)
    offsets = stated_offsets(stamps, zone, cite)
    if stamps.zones:
        table.remark(f"times marked {' and '.join(stamps.zones)}")
    _check_offsets(stamps, offsets, zone, columns.numbered, cite)

    times = in_zone(stamps.local, offsets, zone)
    if _marks_ends(stamps, table, columns, label):
        times = _starts(times, stamps.local, offsets, zone, table)
    elif zone is not None:
        _warn_of_lone_repeated_hour(times, np.isnan(offsets) & ~empty, cite)
    skipped = times.isna() & ~empty
    if skipped.any():
        row = int(np.argmax(skipped))
        raise InputError(
            f"{cite(row)} does not exist in {zone}, where the clocks skip that hour; give "
            "the timezone that the file is written in, or remove the row"
        )
    if times.hasnans:
        table.remark(f"{counted(int(np.sum(times.isna())), 'empty row')} where the clocks skip")
    if zone is None and np.ptp(offsets) > 0:
        warn(
            f"the times in {table.source} have several offsets and were converted to UTC; "
            f"for days that start at local midnight, {ZONE_MEND}"
        )
    if stamps.intervals and not columns.numbered:
        table.remark("intervals, taken by their starts")
    if newest_first(times):
        table.remark("newest row first")
    return times if asked is None else times.tz_convert(asked)


def _check_offsets(
    stamps: Stamps, offsets: Floats, zone: tzinfo | None, numbered: bool, cite: Callable[[int], str]
) -> None:
    """Offsets may stand in just some rows, as around a clock change, if they are the zone's."""
    stated = ~np.isnan(offsets)
    if numbered or stated.all() or not stated.any():
        return
    if zone is not None:
        own = offsets_of(in_zone(stamps.local[stated], offsets[stated], zone))
        # The end of the last hour before a change is still labelled in the old time.
        allowed = 3600 if stamps.zones else 0
        if (np.abs(own - offsets[stated]) <= allowed).all():
            return
    row = int(np.argmax(stated != stated[0]))
    raise InputError(
        f"{cite(row)} has {'an' if stated[row] else 'no'} offset from UTC, unlike the first row; "
        f"give every time an offset, or none, or {ZONE_MEND}, of a zone that has these offsets"
    )


def _marks_ends(stamps: Stamps, table: Table, columns: TimeColumns, label: str | None) -> bool:
    if stamps.intervals or label:
        return label == "end" and not stamps.intervals
    seconds = stamps.seconds
    if not seconds.any() or names_starts(table, columns):
        return False
    if names_ends(table, columns) or (seconds.max() == 86400 and seconds.min() > 0):
        return True
    local = stamps.local
    first, last = local.min(), local.max()
    to_midnight = len(local) >= 24 and last == last.normalize()
    if to_midnight and first - first.normalize() == usual_step(local.unique().sort_values()):
        warn(
            f"{table.source} runs from {first:%H:%M} to a midnight, as if its times ended "
            "their steps, but they were taken as starts; give label='end' or label='start'"
        )
    return False


def _starts(
    ends: pd.DatetimeIndex,
    local: pd.DatetimeIndex,
    offsets: Floats,
    zone: tzinfo | None,
    table: Table,
) -> pd.DatetimeIndex:
    distinct = ends.dropna().unique().sort_values()
    step = usual_step(distinct)
    if step is None:
        raise InputError(
            f"{table.source} has one time only, which ends a step of unknown length; add a row, "
            "or give label='start'"
        )
    table.remark(f"times that end their steps, moved back by {spelled(step)} to the starts")
    if step >= DAY:
        return in_zone(local - step, offsets, zone)
    seconds = pd.Series(row_seconds(distinct, ends=True), distinct).reindex(ends)
    lengths = pd.TimedeltaIndex(pd.to_timedelta(seconds, unit="s").fillna(step)).as_unit(ends.unit)
    # At a clock change, some give the end by the new clock, and some by that of the start.
    readings = (ends - lengths, in_zone(local - lengths, offsets, zone))
    return min(readings, key=lambda times: int((times.isna() | times.duplicated()).sum()))


def _warn_of_lone_repeated_hour(
    times: pd.DatetimeIndex, doubtful: Bools, cite: Callable[[int], str]
) -> None:
    if not doubtful.any():
        return
    local = times.tz_localize(None)
    twice = np.logical_and(local.tz_localize(times.tz, ambiguous="NaT").isna(), local.notna())
    rows = np.flatnonzero(twice)
    lone = rows[doubtful[rows] & ~local[rows].duplicated(keep=False)]
    if len(lone):
        warn(
            f"{cite(int(lone[0]))} comes twice in {times.tz}, but once in the file; it was read as "
            "the time before the clocks go back"
        )


_STEPS_IN_A_DAY = (24, 48, 96, 288)


def with_numbered_steps(
    dates: Stamps, table: Table, column: int, label: str | None, zone: tzinfo | None
) -> Stamps:
    """Return the start of each step. Numbers from 0 give starts, and those from 1 give ends."""
    # 3A and 3B are the hour that comes twice.
    bare = [cell.rstrip("abxABX*") for cell in table.columns[column]]
    numbers = read_numbers(table.with_column(column, bare), column)
    whole = (numbers >= 0) & (numbers % 1 == 0)
    if not whole.all():
        row = int(np.argmin(whole))
        raise InputError(f"{table.cite(row, column)} numbers no hour; give a whole number")
    count = _steps_in_a_day(numbers, table, column)
    if label is None and numbers.min() > 0 and numbers.max() < count:
        raise InputError(
            f"{table.source}: the column {table.header[column]!r} has neither 0 nor {count}; give "
            "label='start' if each day counts from 0, or label='end' if it counts from 1"
        )
    from_one = label == "end" if label else numbers.min() > 0
    first = 1 if from_one else 0
    table.remark(f"steps of {spelled(DAY / count)}, numbered from {first} in each day")
    stamps = replace(dates, seconds=(numbers - first) * (86400 / count), intervals=True)
    past_the_day = stamps.seconds >= 86400
    if zone is not None:
        stamps, past_the_day = _across_clock_changes(stamps, zone, 86400 / count)
    outside = past_the_day | (numbers < first)
    if outside.any():
        row = int(np.argmax(outside))
        raise InputError(
            f"{table.cite(row, column)} lies outside its day, if days count from {first}; "
            f"correct it, or, if the clocks went back that day, {ZONE_MEND}"
        )
    _check_spare_hour(numbers, count, table, column)
    return stamps


def _steps_in_a_day(numbers: Floats, table: Table, column: int) -> int:
    most = numbers.max()
    for count in _STEPS_IN_A_DAY:
        if abs(most - count) <= count / 24:
            return count
    if most < 24 and not {"period", "interval"} & set(words(table.header[column]).split()):
        return 24
    raise InputError(
        f"{table.source}: the column {table.header[column]!r} counts to {most:g}, which is no "
        "whole day of hours, half hours or quarter hours; give clock times such as 13:00"
    )


def _across_clock_changes(stamps: Stamps, zone: tzinfo, step: float) -> tuple[Stamps, Bools]:
    """On a day of 23 or 25 hours, numbers count the time gone by, unless they still end at 24."""
    day_of, distinct = pd.factorize(stamps.days)
    begin, end = day_offsets(pd.DatetimeIndex(distinct), zone)
    last = pd.Series(stamps.seconds).groupby(day_of).max().to_numpy() + step
    repeats = (
        pd.DataFrame({"day": day_of, "at": stamps.seconds})
        .duplicated()
        .groupby(day_of)
        .any()
        .to_numpy()
    )
    elapsed = ((begin != end) & (last != 86400) & ~repeats)[day_of]
    length = np.where(elapsed, (86400 + begin - end)[day_of], 86400)
    offsets = np.where(elapsed, begin[day_of], stamps.offsets)
    return replace(stamps, offsets=offsets), stamps.seconds >= length


def _check_spare_hour(numbers: Floats, count: int, table: Table, column: int) -> None:
    """Some call the repeated hour 25, which would shift the rest of its day if taken as last."""
    for row in np.flatnonzero(numbers == count + 1):
        if count not in numbers[max(row - 1, 0) : row + 2]:
            raise InputError(
                f"{table.cite(int(row), column)} does not stand beside {count}; if it is the hour "
                "that comes twice, give it that hour's number"
            )
