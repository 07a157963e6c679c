"""The columns of a history's times, and times that are written as numbers."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...core.errors import InputError
from ...tables.number_styles import read_numbers
from ...tables.table import TOP_ROWS, Dialect, MisfitError, Row, Table
from ...tables.times import clock_start, interval_starts, is_clock, is_stamp, read_clock
from ...tables.words import words
from .calendars import MONTH_NAMES, YEAR_NAMES, may_be_period, named_column

_END = re.compile(r"\b(?:(?:hour|interval)?end(?:ing|e|time)?|he|to|until|bis|fin|hasta|slut)\b")
_START = re.compile(r"\b(?:start\w*|begin\w*|from|von|anfang)\b")
_HOUR = re.compile(
    r"\b(?:hours?|hr|he|h|period|interval|time|stunde|uhrzeit|zeit|heure|hora|ora|uur|timme)\b"
    r"|hourending"
)
_NAMES_UTC = re.compile(
    r"(?:(?<![A-Za-z])(?i:utc|gmt)|UTC|GMT)(?![a-z]|\s*[+−-]\s*\d|\s*/|\s*\W?BST)"
)
_NUMBERED = re.compile(r"\d{1,4}[abx*]?", re.IGNORECASE)


@dataclass(frozen=True)
class TimeColumns:
    """A column of times; or one of dates, and one of clock times or of numbered steps.

    `first_days` says that the dates were made from named months or the like, and so are starts.
    `zone` is the column of the rows' zones.
    """

    date: int
    clock: int | None = None
    numbered: bool = False
    first_days: bool = False
    zone: int | None = None

    @property
    def used(self) -> list[int]:
        """The one or two columns."""
        return [self.date] if self.clock is None else [self.date, self.clock]


def time_columns(table: Table, asked: int | None) -> TimeColumns:
    """Return the columns that change from row to row; of several, starts, then UTC, then left."""
    tops = [cells[:TOP_ROWS] for cells in table.columns]
    dates = [k for k, top in enumerate(tops) if _mostly(top, is_stamp)]
    dates = dates or [k for k, top in enumerate(tops) if any(map(is_stamp, top))]
    candidates = [pair for k in dates for pair in _with_clocks(table, tops, k, dates)]
    if asked is not None:
        candidates = [x for x in candidates if asked in x.used]
    if not candidates:
        raise MisfitError(
            f"{table.cite(0, asked or 0)} is no time; write times as 2024-06-30 13:00, or give "
            "the name or the number of their column with time_column="
        )
    variety = {x: len(set(zip(*(tops[k] for k in x.used), strict=True))) for x in candidates}
    varied = [x for x in candidates if 2 * variety[x] > max(variety.values())]
    return min(varied, key=lambda x: (names_ends(table, x), not header_names_utc(table, x)))


def is_time_column(table: Table, column: int) -> bool:
    """Return whether the column starts with a date or a clock time."""
    return is_stamp(table.columns[column][0]) or is_clock(table.columns[column][0])


def names_ends(table: Table, columns: TimeColumns) -> bool:
    """Return whether the header, or a title, says that the times end their steps."""
    name = words(table.header[columns.used[-1]])
    if _START.search(name):
        return False
    titled = any(re.search("(hour|interval|period) ending", words(x)) for x in table.titles)
    return titled or bool(_END.search(name))


def names_starts(table: Table, columns: TimeColumns) -> bool:
    """Return whether the header says that the times start their steps."""
    return bool(_START.search(words(table.header[columns.used[-1]])))


def names_utc(table: Table, columns: TimeColumns) -> bool:
    """Return whether the header, or a title, says that the times are in UTC."""
    # A title with a clock time tells when the file was made.
    titles = [x for x in table.titles if not re.search(r"\d:\d\d", x)]
    said = " ".join([*titles, *(table.header[k] for k in columns.used)])
    doubtful = re.search(r"(?i:lo[ck]al|\bnot\b)|\b(?:[CEW]ES?T|MES?Z|[ECMP][SDP]T)\b", said)
    return header_names_utc(table, columns) or (
        not doubtful and any(map(_NAMES_UTC.search, titles))
    )


def header_names_utc(table: Table, columns: TimeColumns) -> bool:
    """Return whether the header says that the times are in UTC."""
    names = [table.header[k] for k in columns.used]
    return any(_NAMES_UTC.search(f"{name} {table.units.get(name, '')}") for name in names)


def _mostly(cells: list[str], fits: Callable[[str], object]) -> bool:
    return 2 * sum(bool(fits(cell)) for cell in cells[:9]) > len(cells[:9])


def _with_clocks(
    table: Table, tops: list[list[str]], date: int, dates: list[int]
) -> list[TimeColumns]:
    starts = interval_starts(tops[date])
    if any(read_clock(cell[clock_start(cell) :]).seconds > 0 for cell in starts):
        return [TimeColumns(date)]
    repeats = len(set(starts)) < len(starts)
    pairs = []
    for k, top in enumerate(tops):
        named = _HOUR.search(words(table.header[k]))
        if k in dates or not (repeats or named or k == date + 1):
            continue
        if _mostly(top, is_clock):
            pairs.append(TimeColumns(date, k))
        elif named and repeats and _mostly(top, _NUMBERED.fullmatch):
            pairs.append(TimeColumns(date, k, numbered=not all(len(cell) == 4 for cell in top)))
        elif named and repeats and _mostly(top, re.compile(r"\d\d?\.[0-5]\d").fullmatch):
            pairs.append(TimeColumns(date, k))
    return pairs or [TimeColumns(date)]


_TIME_WORD = re.compile(r"\b(?:(?:date)?time(?:stamp)?|date|datum|zeit\w*|unix|epoch|utc|mtu)\b")
_SERIAL = re.compile(r"[1-7]\d{4}(?:[.,]\d+)?")
_DIGITS = re.compile(r"((?:19|20)\d\d)(0\d|1[0-2])([0-3]\d)([0-2]\d)([0-5]\d)?([0-5]\d)?")
_UNIX = re.compile(r"\d{9,10}(?:\d{3})?(?:\.0+)?")
_CALENDAR = (YEAR_NAMES, MONTH_NAMES, "day|dy|dd|tag|d[ií]a|jour|dag")
_FIRST_SERIAL_DAY = np.datetime64("1899-12-30T00:00")
_MOST_SECONDS_OFF = 5


def names_time(name: str) -> bool:
    """Return whether a name is short, and speaks of time."""
    spoken = words(name)
    return len(spoken.split()) <= 4 and bool(_TIME_WORD.search(spoken))


def calendar_columns(header: Row) -> list[int]:
    """Return the columns of the year, the month and the day, if all three are there."""
    found = [named_column(header, name) for name in _CALENDAR]
    return [] if None in found else [k for k in found if k is not None]


def is_count(cell: str) -> bool:
    """Return whether the cell may be a serial day, a Unix time or the digits of a date and hour."""
    return any(form.fullmatch(cell) for form in (_SERIAL, _DIGITS, _UNIX))


def counted_column(header: Row, first: Row, asked: int | None = None) -> int | None:
    """Return the column whose name speaks of time, and whose first number could be one."""
    for k, (name, cell) in enumerate(zip(header, first, strict=False)):
        named = k == asked if asked is not None else names_time(name)
        if named and is_count(cell) and not may_be_period(cell):
            return k
        # Unlike the other counts, the digits of a date and an hour speak for themselves.
        if not (k or name) and _DIGITS.fullmatch(cell) and not may_be_period(cell):
            return k
    return None


def with_spelled_times(table: Table, asked: int | None) -> Table:
    """Return the table with its numeric times as text."""
    column = counted_column(table.header, table.row(0), asked)
    if column is not None:
        return table.with_column(column, _spelled(table, column))
    parts = calendar_columns(table.header)
    if not parts:
        return table
    dates = list(map("-".join, zip(*(table.columns[k] for k in parts), strict=True)))
    hour, minute = (named_column(table.header, x) for x in ("hour|hr|stunde", "minute|min"))
    if hour is not None and minute is not None:
        clocks = zip(dates, table.columns[hour], table.columns[minute], strict=True)
        dates = [f"{date} {hours}:{minutes:0>2}" for date, hours, minutes in clocks]
        parts += [hour, minute]
    return table.with_first_column("-".join(table.header[k] for k in parts), dates, parts)


def _spelled(table: Table, column: int) -> list[str]:
    cells = table.columns[column]
    form = next(form for form in (_SERIAL, _DIGITS, _UNIX) if form.fullmatch(cells[0]))
    found = list(map(form.fullmatch, cells))
    if None in found:
        raise MisfitError(
            f"{table.cite(found.index(None), column)} is no valid time, or is spelled unlike "
            "the others; write all times in one way"
        )
    if form is _DIGITS:
        return ["{}-{}-{} {}:{}:{}".format(*x.groups("00")) for x in found if x]
    mark = "," if "," in "".join(cells) else "."
    numbers = read_numbers(replace(table, dialect=Dialect(mark)), column)
    if form is _UNIX:
        table.remark("Unix times")
        milliseconds = np.where(numbers < 1e11, numbers * 1000, numbers).astype("datetime64[ms]")
        return list(np.datetime_as_string(milliseconds, timezone="UTC").tolist())
    table.remark("serial days, counted from 1899-12-30 as in a spreadsheet")
    minutes = numbers * 1440
    between_minutes = np.abs(minutes - minutes.round()) * 60 > _MOST_SECONDS_OFF
    if between_minutes.any():
        row = int(np.argmax(between_minutes))
        raise InputError(
            f"{table.cite(row, column)} is no whole minute as a serial day; save the times "
            "with more decimals, or as text such as 2024-06-30 13:00"
        )
    times = _FIRST_SERIAL_DAY + minutes.round().astype("timedelta64[m]")
    return list(np.datetime_as_string(times).tolist())
