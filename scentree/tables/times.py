"""Dates and clock times as tables spell them. The order of day and month is never guessed.

A long column holds few different dates and fewer clock times, so each is parsed only once.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import count, pairwise, repeat
from operator import itemgetter
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..core.arrays import Floats, Ints
from ..core.errors import InputError
from .table import TOP_ROWS, MisfitError, Table

_ORDERS = {
    "%Y %m %d": None,
    "%d %m %Y": "dmy",
    "%d %m %y": "dmy",
    "%m %d %Y": "mdy",
    "%m %d %y": "mdy",
    **dict.fromkeys(("%d %b %Y", "%b %d %Y", "%Y %b %d", "%d %b %y", "%b %d %y")),
    "%y %m %d": "ymd",
}
_ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
# How the months start in English, German, French, Spanish, Portuguese, Italian, Dutch and Nordic.
_MONTHS = {
    start: starts[:3]
    for starts in (
        *("jan jän ene gen", "feb fév fev", "mar mär mrz mrt maa", "apr avr abr"),
        *("may mai mei maj mag", "jun juin giu", "jul juil lug", "aug aoû aou ago", "sep set"),
        *("oct okt ott out", "nov", "dec dez déc dic des"),
    )
    for start in starts.split()
}
_MONTH_NAMES = list(dict.fromkeys(_MONTHS.values()))
_MONTH = f"(?:{'|'.join(_MONTH_NAMES)})"
_SHAPE = re.compile(
    rf"\d{{4}} (\d\d?|{_MONTH}) \d\d?|(\d\d? \d\d?|\d\d? {_MONTH}|{_MONTH} \d\d?) (\d\d){{1,2}}"
)
_COMPACT = re.compile(r"((?:1[89]|20)\d\d)([01]\d)([0-3]\d)[t /_-]*")
_PARTS = re.compile(r"\d+|[^\W\d_]+")
_FILLERS = {"t", "st", "nd", "rd", "th", "at", "of", "de", "um", "kl", *"年月日"}


def month_of(word: str) -> str | None:
    """Return "oct" for "Oktober", and None for what is no month."""
    word = word.lower()
    return _MONTHS.get(word[:4]) or _MONTHS.get(word[:3])


def month_number(word: str) -> int:
    """Return 10 for "Oktober", and 0 for what is no month."""
    month = month_of(word)
    return _MONTH_NAMES.index(month) + 1 if month else 0


def is_date(text: str) -> bool:
    """Return whether the text has the shape of a date."""
    return bool(_plain(text))


def read_dates(
    dates: list[str], order: str | None, cite: Callable[[int], str]
) -> tuple[pd.DatetimeIndex, str | None]:
    """Return the dates in the one format that fits them all, and its order in words.

    If none fits, those that the best one fails on are NaT. `cite` gives a date's place.
    """
    plain = pd.Index([_plain(date) for date in dates], dtype=object)
    readings = {
        form: pd.to_datetime(plain, format=form, errors="coerce")
        for form, own in _ORDERS.items()
        if order is None or own in (None, order)
        if pd.to_datetime(plain[:20], format=form, errors="coerce").notna().any()
    }
    fitting = {form: days for form, days in readings.items() if not days.hasnans}
    if not fitting:
        unread = pd.DatetimeIndex([pd.NaT] * len(dates))
        return min(
            readings.values(), key=lambda days: np.count_nonzero(days.isna()), default=unread
        ), None

    (form, days), *rivals = fitting.items()
    for rival, other in rivals:
        # Dots put the day first, unless the other reading brings the dates closer together.
        # A short year stands last, if the other reading would spread them over more time.
        dotted = _ORDERS[form] == "dmy" and re.search(r"\d\. ?\d", dates[0])
        span = days.max() - days.min()
        other_span = other.max() - other.min()
        if (dotted and other_span >= span) or (_ORDERS[rival] == "ymd" and other_span > span):
            continue
        # The first twelve days of each January are rather the first days of the months.
        if (days.day == 1).all() != (other.day == 1).all() and len(set(days.year)) > 1:
            if (other.day == 1).all():
                form = rival
                days = other
            continue
        if (days != other).any():
            date = int(np.argmax(days != other))
            raise InputError(
                f"{cite(date)} is ambiguous: it may be {days[date]:%d %B %Y} or "
                f"{other[date]:%d %B %Y}, and no other date in the file settles it; give "
                f"date_order={_ORDERS[form]!r} or date_order={_ORDERS[rival]!r}, or write dates "
                "as year-month-day"
            )
    return days, _ORDER_NAMES.get(_ORDERS[form] or "")


def _plain(date: str) -> str:
    """Return "Monday, June 3rd, 2024" as "jun 3 2024", and nothing for another shape."""
    date = date.lower()
    if compact := _COMPACT.fullmatch(date):
        return " ".join(compact.groups())
    parts = [part for part in _PARTS.findall(date) if part not in _FILLERS]
    if len(parts) == 4 and parts[0].isalpha():  # A weekday, in whatever language.
        del parts[0]
    plain = " ".join([part if part.isdigit() else month_of(part) or "?" for part in parts])
    return plain if _SHAPE.fullmatch(plain) else ""


_CLOCK = re.compile(
    r"(?P<hour>\d\d?)(?P<turn>[ab](?=:))?"
    r"(?:[:.h]?(?P<minute>[0-5]\d)(?:[:.]?(?P<second>[0-5]\d(?:[.,]\d+)?))?)?"
    r"\s*(?:(?P<half>[ap])\.? ?m\b\.?|h\b|uhr)?\s*(?:\(?(?P<utc>z|utc|gmt))?"
    r"\s*(?:(?P<sign>[+-])(?P<hours>0?\d|1[0-4])(?::?(?P<minutes>00|30|45))?)?\)?"
    r"\s*[(\[]?(?P<zone>[a-z]{3,5}|[a-z]{3,}(?:/[a-z_-]+)+|ce\(s\)t|[abx*])?[)\]]?",
    re.IGNORECASE,
)
_COLONLESS_START = re.compile(
    r"(?:(?<=\dT)|(?<=[./-]\d{4} )|(?<=[./-]\d\d )|(?<=\d{8}[ /]))\d|\d\d?\s?(?:[ap]\.?m|h)\b|$",
    re.IGNORECASE,
)
_BETWEEN_ENDS = re.compile(r"\s+(?:-|to|bis)\s+|\s*[–—~]\s*|/(?=\d{4}-)", re.IGNORECASE)
_HYPHENATED = re.compile(r"(.*?(\d\d?(?::\d\d)?))-(\d\d?(?::\d\d)?)")


class Clock(NamedTuple):
    """Seconds since midnight and ahead of UTC, each NaN if unknown, and a zone's name or a mark."""

    seconds: float
    offset: float = float("nan")
    zone: str = ""


def clock_start(cell: str) -> int:
    """Return where the clock time starts in a cell, after its date."""
    if (colon := cell.find(":")) >= 0:
        marked = colon > 2 and cell[colon - 1] in "ABab" and cell[colon - 3].isdigit()
        hour_width = 3 if marked else 2
        return max(colon - hour_width, 0)
    found = _COLONLESS_START.search(cell)
    return found.start() if found else len(cell)


def read_clock(text: str) -> Clock:
    """Return a clock time; an empty one is midnight.

    >>> read_clock("1:30 p.m. -08:00")
    Clock(seconds=48600.0, offset=-28800, zone='')
    """
    found = _CLOCK.fullmatch(text.strip().lstrip("Tt_") or "0")
    if not found or (found["half"] and int(found["hour"]) > 12):
        return Clock(float("nan"))
    hour = int(found["hour"])
    if found["half"]:
        hour = hour % 12 + (12 if found["half"].lower() == "p" else 0)
    seconds = 3600 * hour + 60 * int(found["minute"] or 0)
    in_full = seconds + float((found["second"] or "0").replace(",", "."))
    if in_full > 86400:
        return Clock(float("nan"))
    if found["sign"]:
        offset = 3600 * int(found["hours"]) + 60 * int(found["minutes"] or 0)
        return Clock(in_full, -offset if found["sign"] == "-" else offset)
    zone = found["zone"] or found["turn"] or ""
    zone = zone if "/" in zone else zone.upper()
    return Clock(in_full, 0) if found["utc"] else Clock(in_full, zone=zone)


def is_clock(cell: str) -> bool:
    """Return whether the cell is a clock time, or an interval of two, and no mere number."""
    start = interval_starts([cell])[0]
    marked = start != cell or re.search(r"[:h-]|[ap]\.?m", cell, re.IGNORECASE)
    return bool(marked) and cell[:1].isdigit() and read_clock(start).seconds >= 0


def interval_starts(cells: list[str]) -> list[str]:
    """Return the starts of intervals; `cells` itself, if it holds none.

    >>> interval_starts(["00:00-01:00", "01:00-02:00"]), interval_starts(["00:00-01:00"])
    (['00:00', '01:00'], ['00:00-01:00'])
    """
    for between in _BETWEEN_ENDS.finditer(cells[0]):
        start, end = cells[0][: between.start()], cells[0][between.end() :]
        # A dash may also stand between a date and its clock time.
        if start and end and (not is_date(start) or is_date(end[: clock_start(end)])):
            sign = between[0]
            return [cell.partition(sign)[0] for cell in cells]
    # After a bare hyphen may come an offset; but only an end is the next row's start.
    ends = list(filter(None, map(_HYPHENATED.fullmatch, cells[:TOP_ROWS])))
    chained = sum(a[3] == b[2] or a[2] == b[3] for a, b in pairwise(ends) if a[3] != b[3])
    if chained and 2 * chained >= len({x[3] for x in ends}) and not is_date(cells[0]):
        return [cell.rpartition("-")[0] for cell in cells]
    return cells


_MEND = "write times as 2024-06-30 13:00, or with an offset as 2024-06-30T13:00+02:00"
_SEVERAL_CELLS = re.compile(r"[\t;|]|,\d+[.,]|^[\d.,]*,[\d.,]*$|^[\d.]+e[+-]?\d+$", re.IGNORECASE)
_LONGEST = 100


@dataclass(frozen=True, eq=False)
class Stamps:
    """Times as the clock showed them.

    Attributes:
        days: each row's date.
        seconds: since its midnight, up to a whole day.
        offsets: seconds ahead of UTC; NaN where not stated.
        zones: the rows that name each zone, such as ``PDT``, or bear a mark of the repeated hour.
        intervals: whether these are the starts of labels that gave the ends too.
    """

    days: pd.DatetimeIndex
    seconds: Floats
    offsets: Floats
    zones: dict[str, Ints]
    intervals: bool

    @cached_property
    def local(self) -> pd.DatetimeIndex:
        """The dates and clock times together."""
        since_midnight = np.rint(self.seconds * 1e6).astype("timedelta64[us]")
        return pd.DatetimeIndex(self.days.to_numpy() + since_midnight)


def is_stamp(cell: str) -> bool:
    """Return whether the cell has the shape of a date, perhaps with a clock time after it."""
    if not 6 <= len(cell) <= _LONGEST or _SEVERAL_CELLS.search(cell):
        return False
    start = interval_starts([cell])[0]
    return is_date(start[: clock_start(start)])


def read_stamps(table: Table, column: int, clock_column: int | None = None) -> Stamps:
    """Return the times in a column, or its dates at the clock times in another.

    >>> table = Table("t.csv", ["time"], [["Jun 30, 2024 1:00 PM"]], [2], ";")
    >>> str(read_stamps(table, 0).local[0])
    '2024-06-30 13:00:00'
    """
    cells = interval_starts(table.columns[column])
    intervals = cells is not table.columns[column]
    date_cells, clock_cells = _halves(cells)
    date_of, dates = _distinct(date_cells)
    if clock_column is None:
        clock_column = column
    else:
        clock_cells = interval_starts(table.columns[clock_column])
        intervals = clock_cells is not table.columns[clock_column]
        if "" in clock_cells:
            raise _no_time(table, clock_cells.index(""), clock_column)

    days, order = read_dates(
        dates, table.dialect.date_order, lambda k: table.cite(int(np.argmax(date_of == k)), column)
    )
    if days.hasnans:
        raise _no_time(table, int(np.argmax(days.isna()[date_of])), column)
    if order:
        table.remark(f"dates {order}")
    seconds, offsets, zones = _clocks(clock_cells)
    if np.isnan(seconds).any():
        raise _no_time(table, int(np.argmax(np.isnan(seconds))), clock_column)
    # A zone after an interval's end holds for its start too.
    if intervals and not zones and np.isnan(offsets).all():
        whole = table.columns[clock_column]
        end = read_clock(_end_clock(whole[0]))
        if end.zone or not np.isnan(end.offset):
            _, offsets, zones = _clocks(map(_end_clock, whole))
    return Stamps(
        days=days.as_unit("us")[date_of],
        seconds=seconds,
        offsets=offsets,
        zones=zones,
        intervals=intervals,
    )


def _clocks(cells: Iterable[str]) -> tuple[Floats, Floats, dict[str, Ints]]:
    """Return the seconds and offsets of clock times, and the rows that name each zone."""
    clock_of, texts = _distinct(cells)
    clocks = [read_clock(text) for text in texts]
    seconds, offsets = np.array([clock[:2] for clock in clocks]).T[:, clock_of]
    names = np.array([clock.zone for clock in clocks])
    zones = {str(x): np.flatnonzero((names == x)[clock_of]) for x in np.unique(names) if x}
    return seconds, offsets, zones


def _end_clock(interval: str) -> str:
    end = _BETWEEN_ENDS.split(interval)[-1]
    end = interval.rpartition("-")[2] if end == interval else end
    return end[clock_start(end) :]


def _halves(cells: list[str]) -> tuple[Iterable[str], Iterable[str]]:
    """Return each cell's date and its clock time."""
    colons = set(map(str.find, cells, repeat(":")))
    if len(colons) == 1 and -1 not in colons:
        cut = clock_start(cells[0])
        return map(itemgetter(slice(cut)), cells), map(itemgetter(slice(cut, None)), cells)
    cut_of = {cell: clock_start(cell) for cell in set(cells)} if colons == {-1} else None
    cuts = list(map(cut_of.__getitem__ if cut_of else clock_start, cells))
    return (
        (cell[:cut] for cell, cut in zip(cells, cuts, strict=True)),
        (cell[cut:] for cell, cut in zip(cells, cuts, strict=True)),
    )


def _distinct(texts: Iterable[str]) -> tuple[Ints, list[str]]:
    """Number the texts as they first appear, without keeping a copy of each."""
    number_of: defaultdict[str, int] = defaultdict(count().__next__)
    return np.fromiter(map(number_of.__getitem__, texts), dtype=np.int64), list(number_of)


def _no_time(table: Table, row: int, column: int) -> InputError:
    if not table.columns[column][row]:
        return InputError(
            f"{table.place(row, column)}: the time is missing; add it or drop the row"
        )
    order = table.dialect.date_order
    return MisfitError(
        f"{table.cite(row, column)} is no valid time"
        + (f" with date_order={order!r}" if order else "")
        + f", or is spelled unlike the others; {_MEND}"
    )
