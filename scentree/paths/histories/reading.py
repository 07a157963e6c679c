"""Reading a history: the series of one or more files on one time axis."""

import sys
from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import UTC, timedelta, tzinfo

import numpy as np
import pandas as pd

from ...core.checks import choice, counted, listed, shown, whole_number
from ...core.errors import InputError, warn
from ...tables.extent import checked_lines
from ...tables.table import MisfitError, Table, checked_dialect
from ...tables.text import PathLike, read_content
from ...tables.times import is_stamp
from ...tables.words import column_named, matches, no_such_column
from ..local_time import HOUR, calendar_of, spacing, spelled, stamp, usual_step
from .calendars import numbered_steps, with_first_days, with_named_times
from .finding import LINES_MEND, read_timed_table
from .series import (
    choose_columns,
    energy_columns,
    read_series,
    selected,
    with_hours_in_rows,
    with_series_names,
)
from .steps import FILLS, averaged, checked_step, filled, report_missing, with_absent_rows
from .time_columns import (
    TimeColumns,
    calendar_columns,
    counted_column,
    time_columns,
    with_spelled_times,
)
from .zones import ZONE_MEND, checked_zone, zone_column


def read_history(
    *paths: PathLike,
    columns: Mapping[str, str] | Iterable[str] | None = None,
    names: Iterable[str] | None = None,
    timezone: str | tzinfo | None = None,
    step: str | timedelta | None = None,
    energy: Iterable[str] | None = None,
    fill: str | None = None,
    fill_limit: int | None = None,
    where: Mapping[str, str] | None = None,
    time_column: str | None = None,
    label: str | None = None,
    missing_values: Iterable[str | float] | str | float | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    lines: str | Iterable[int] | None = None,
    quiet: bool = False,
) -> pd.DataFrame:
    """Return the series in CSV files or workbooks, joined on an ascending index of starts.

    Missing cells stay NaN, with a warning. So do absent days, weeks, months and years, while
    absent rows of a shorter step stay absent. What was understood of each file is a line in
    ``.attrs["understood"]``. The line also goes to standard error, unless the file is a plain
    table that left nothing to interpret.

    Args:
        paths: tables with times and columns of numbers. They may hold different
            columns, different stretches of time, or both.
        columns: maps each name wanted to (the start of) the file's, in any letter case; a list
            keeps the names as given. By default every column of numbers.
        names: one for each file, such as its region. It names the file's series, or starts
            their names if there are several.
        timezone: times are converted to this zone, and read in it if the file states none.
        step: brings finer data to this span, such as ``"1h"``: energy is added up, and all else
            is averaged by time. A step that the rows do not cover wholly is NaN.
        energy: the series, by their new names, that are amounts per row. By default those whose
            unit is MWh or the like.
        fill: ``"linear"`` or ``"previous"`` fills what is missing between two values.
        fill_limit: gaps of more rows than this stay as they are.
        where: keeps the rows with these cells, such as ``{"PriceArea": "DK2"}``.
        time_column: (the start of) the name of the column of times, or its number from 1.
        label: whether a time is the ``"start"`` or the ``"end"`` of its step. By default the
            start, unless the file says otherwise.
        missing_values: words and numbers that stand for a missing value. By default short flags
            and sentinels such as -9999 do, with a warning; ``[]`` turns that off.
        decimal: ``"point"`` or ``"comma"``.
        date_order: ``"dmy"``, ``"mdy"`` or ``"ymd"``.
        encoding: of text files, such as ``"cp1250"``.
        sheet: the name of a workbook's sheet.
        lines: those of the header and the table, counted from 1, such as ``"5-120"``, or
            ``"3,8-"`` for a header in line 3 and rows from line 8 on. By default the table is
            the longest run of rows with one kind of time.
        quiet: print nothing. Warnings are still given.

    >>> from pathlib import Path
    >>> _ = Path("load.csv").write_text("time;Load [MW]\\n30.06.2024 13:00;47.857,25\\n")
    >>> history = read_history("load.csv", columns={"load": "Load"}, timezone="Europe/Berlin")
    >>> print(history.index[0], history["load"].iloc[0])
    2024-06-30 13:00:00+02:00 47857.25
    """
    if not paths:
        raise InputError("read_history needs the name of at least one file")
    wanted = _pairs("columns", columns)
    zone = checked_zone(timezone)
    span = checked_step(step)
    label = None if label is None else choice("label", label, ("start", "end"))
    fill = None if fill is None else choice("fill", fill, FILLS)
    fill_limit = None if fill_limit is None else whole_number("fill_limit", fill_limit, 1)
    if fill_limit and not fill:
        raise InputError("fill_limit= needs fill='linear' or fill='previous'; give one of them")
    dialect = checked_dialect(decimal, date_order, sheet, missing_values)
    stretches = checked_lines(lines)

    try:
        tables = [read_timed_table(read_content(x, encoding), dialect, stretches) for x in paths]
        tables = selected(tables, _pairs("where", where) or {})
        tables, times = with_times(tables, time_column, label)
        chosen = choose_columns(tables, times, wanted)
        if names is not None:
            chosen = _renamed(chosen, names)
        amounts = _checked_energy(energy, [name for own in chosen for name in own])
        frames = [read_series(*x, zone, label) for x in zip(tables, times, chosen, strict=True)]
    except MisfitError as error:
        raise InputError(f"{error}; if the table lies elsewhere, {LINES_MEND}") from None
    sources = [table.source for table in tables]
    frames = in_one_zone(frames, sources)

    understood = []
    for k, table in enumerate(tables):
        extent = _extent(frames[k], table, times[k], chosen[k])
        frames[k] = _in_steps(frames[k], table, span, energy_columns(table, chosen[k], amounts))
        understood.append("; ".join([extent, *table.remarks]))
        if table.remarks and not quiet:
            print(understood[-1], file=sys.stderr)
    history = joined(frames, sources)
    history = history[list(wanted if wanted and names is None else history.columns)].rename_axis(
        "time"
    )
    if fill:
        history, note = filled(history, fill, fill_limit)
        understood.append(note)
        if not quiet:
            print(note, file=sys.stderr)
    report_missing(history, ", ".join(sources), after_filling=bool(fill))
    index = pd.DatetimeIndex(history.index)
    if calendar_of(index):
        history = history.reindex(with_absent_rows(index))
    history.attrs["understood"] = understood
    # So that `cut_paths` neither leaves out a column that was asked for, nor advises what was done.
    history.attrs["asked"] = {"columns": list(wanted or ()), "fill": fill, "fill_limit": fill_limit}
    return history


def _pairs(keyword: str, given: object) -> dict[str, str] | None:
    if given is None:
        return None
    names = [given] if isinstance(given, str) else given
    pairs: list[tuple[object, object]] = []
    if isinstance(names, Mapping):
        pairs = list(names.items())
    elif isinstance(names, Iterable) and keyword == "columns":
        pairs = [(name, name) for name in names]
    if not pairs or not all(isinstance(x, str) and x.strip() for pair in pairs for x in pair):
        example = {"load": "load_mw"} if keyword == "columns" else {"PriceArea": "DK2"}
        raise InputError(
            f"{keyword} is {shown(given)}, but must map names to text in the file, "
            f"such as {example}"
        )
    return {str(ours): str(theirs) for ours, theirs in pairs}


def _renamed(chosen: list[dict[str, int]], given: object) -> list[dict[str, int]]:
    names = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if len(names) != len(chosen) or not all(isinstance(x, str) and x.strip() for x in names):
        raise InputError(
            f"names is {shown(given)}, but must have a name for each file, of which there "
            f"{'is' if len(chosen) == 1 else 'are'} {len(chosen)}"
        )
    return [
        {f"{name}_{series}" if len(own) > 1 else name: k for series, k in own.items()}
        for name, own in zip(map(str, names), chosen, strict=True)
    ]


def _checked_energy(energy: object, series: list[str]) -> list[str] | None:
    if energy is None:
        return None
    several = isinstance(energy, Iterable) and not isinstance(energy, str)
    names = list(energy) if several else [energy]  # type: ignore[call-overload]
    return [choice("an entry of energy", name, dict.fromkeys(series)) for name in names]


def with_times(
    tables: list[Table], name: str | None, label: str | None
) -> tuple[list[Table], list[TimeColumns]]:
    """Return the tables with a row for each time, and where their times are.

    Args:
        tables: as they were found in their files.
        name: that of the column of times, if the user gave it.
        label: whether a time is its row's ``"start"`` or ``"end"``, if the user said so.
    """

    if name is not None and all(_asked_column(table, str(name)) is None for table in tables):
        raise no_such_column(tables, str(name))

    def asked(table: Table) -> int | None:
        return None if name is None else _asked_column(table, str(name))

    spelled_out = [_with_dates_as_text(table, asked(table)) for table in tables]
    steps = [None if _has_dates(x) else numbered_steps(x, label) for x in spelled_out]
    timed = []
    times = []
    for given, table, own in zip(tables, spelled_out, steps, strict=True):
        if own:
            table = with_first_days(own, [other for other in steps if other])
            columns = TimeColumns(0, first_days=True)
        else:
            table = with_hours_in_rows(table)
            columns = replace(time_columns(table, asked(table)), zone=zone_column(table))
        timed.append(table if any(given.header) else with_series_names(table, columns))
        times.append(columns)
    return timed, times


def _asked_column(table: Table, name: str) -> int | None:
    """A column that has no name goes by its number, as in the messages."""
    if name.isdecimal() and name not in table.header and 1 <= int(name) <= len(table.header):
        return int(name) - 1
    return column_named(table, name) if any(matches([table.header], name)) else None


def _has_dates(table: Table) -> bool:
    return any(map(is_stamp, table.row(0)))


def _with_dates_as_text(table: Table, asked: int | None) -> Table:
    if _has_dates(table):
        return table if asked is None else with_spelled_times(table, asked)
    counted = counted_column(table.header, table.row(0), asked) is not None
    if not counted and not calendar_columns(table.header):
        table = with_named_times(table, asked)
    return with_spelled_times(table, asked)


def _extent(frame: pd.DataFrame, table: Table, times: TimeColumns, chosen: dict[str, int]) -> str:
    index = pd.DatetimeIndex(frame.index)
    renamed = [f"{x} = {table.header[k]!r}" for x, k in chosen.items() if x != table.header[k]]
    return (
        f"{table.source}: {counted(len(frame), 'row')}"
        + (f", one every {spacing(index)}," if len(index) > 1 else "")
        + f" from {stamp(index[0])} to {stamp(index[-1])} ({index.tz or 'no time zone'}), by "
        + " and ".join(shown(table.header[k] or k + 1) for k in times.used)
        + "".join(f"; {pair}" for pair in renamed)
    )


def _in_steps(
    frame: pd.DataFrame, table: Table, span: pd.Timedelta | None, energy: list[str]
) -> pd.DataFrame:
    own = usual_step(pd.DatetimeIndex(frame.index))
    if span is None:
        if energy and own is not None and own < HOUR:
            table.remark(
                f"energy per {spelled(own)}, not power, in {listed(energy, most=3)}: "
                "step='1h' adds it up to hours"
            )
        return frame
    result = averaged(frame, span, table.source, energy)
    if own is not None and own != span:
        if energy:
            table.remark(f"energy added up to {spelled(span)}: {listed(energy, most=3)}")
        if others := [name for name in frame.columns if name not in energy]:
            table.remark(f"averaged over {spelled(span)}: {listed(others, most=3)}")
    return result


def in_one_zone(frames: list[pd.DataFrame], sources: list[str]) -> list[pd.DataFrame]:
    """Return the frames in UTC, if their zones differ."""
    zones = [pd.DatetimeIndex(frame.index).tz for frame in frames]
    if all(zone == zones[0] for zone in zones):
        return frames
    if None in zones:
        raise InputError(
            f"the times in {sources[zones.index(None)]} have no offset from UTC, but those in "
            f"another file do; to join them, {ZONE_MEND}"
        )
    warn(
        "the files' times have different offsets and were converted to UTC; "
        f"for days that start at local midnight, {ZONE_MEND}"
    )
    return [frame.tz_convert(UTC) for frame in frames]


def joined(frames: list[pd.DataFrame], sources: list[str]) -> pd.DataFrame:
    """Return the frames side by side and end to end; where they overlap they must agree."""
    history = frames[0]
    for count, frame in enumerate(frames[1:], start=1):
        earlier, later = history.align(frame, join="inner")
        conflicts = np.argwhere(((earlier - later).abs() > 0).to_numpy())
        if len(conflicts):
            row, column = conflicts[0]
            raise InputError(
                f"{earlier.columns[column]!r} at {stamp(earlier.index[row])} is "
                f"{shown(later.iat[row, column])} in {sources[count]}, but "
                f"{shown(earlier.iat[row, column])} in {' or '.join(sources[:count])}; "
                "cut the overlap from one file, or, if the files hold different series, give "
                "each its own name with names="
            )
        order = list(dict.fromkeys([*history.columns, *frame.columns]))
        history = history.combine_first(frame)[order].sort_index()
    return history
