"""Reading what was observed, or what was done: a table with a row for each period.

Times are found by the words and the forms that a history's reader knows, and read by that reader.
"""

import re
import warnings
from contextlib import suppress
from typing import Protocol

import numpy as np
import pandas as pd

from ..core.arrays import Ints
from ..core.errors import InputError
from ..paths.histories.calendars import PART_NAMES, YEAR_NAMES, is_period, named_column
from ..paths.histories.time_columns import counted_column
from ..scenarios.calendar import MONTHS, SEASONS
from ..scenarios.dates import step_of
from ..tables.number_styles import has_number, holds_words, is_missing, is_word, read_numbers
from ..tables.reading import read_table
from ..tables.table import Dialect, Head, Outline, Row, Table
from ..tables.text import PathLike, read_content
from ..tables.text_cells import unguarded
from ..tables.times import is_stamp, month_number
from ..tables.words import is_summary, is_unit
from .fans.outline import is_remark

_TIMES = "|".join([YEAR_NAMES, *PART_NAMES.values(), "date|datum|day|time|timestamp"])
_YEAR_AND_PART = re.compile(r".*\d{4}.*")


class HistoryReader(Protocol):
    """`read_history` for one file, with the user's other keywords."""

    def __call__(self, *, time_column: str | None, date_order: str | None) -> pd.DataFrame: ...


def read_periods(
    path: PathLike,
    dialect: Dialect,
    encoding: str | None,
    read_history: HistoryReader,
    step: str | None = None,
) -> pd.DataFrame:
    """Return the table's numbers by column, with NaN for an empty cell.

    Its index is named ``period`` if a column numbers the periods, ``time`` if it has dates, and
    ``season`` if it has months or weeks without a year. Else it has no name. The plan's `step`
    settles dates such as 01/02/2025, where only one reading keeps to it.
    """
    outline = Outline(
        "a header of names, and below it a row of numbers for each period", _head, _is_footer
    )
    table = read_table(read_content(path, encoding), outline, dialect)
    numbered = _period_column(table)
    if numbered is not None:
        periods = pd.Index(_whole_numbers(table, numbered), name="period")
        return _numbers(table, numbered).set_axis(periods).sort_index()
    if not _has_dates(table):
        for unit in ("month", "week"):
            column = _season_column(table, unit)
            if column is not None:
                seasons = pd.Index(_seasons(table, column, unit), name="season")
                return _numbers(table, column).set_axis(seasons)
        if not _has_words(table.columns[0]) and _named(table, _TIMES) is None:
            return _numbers(table, None)
    return _dated(table, read_history, step)


def _named(table: Table, names: str) -> int | None:
    """Two letters may well name a series, as "mm" does rain."""
    return named_column([name if len(name) > 2 else "" for name in table.header], names)


def _has_words(cells: list[str]) -> bool:
    return holds_words(cells) or (is_word(cells[0]) and not has_number(cells))


def _is_time(cell: str) -> bool:
    return is_stamp(cell) or is_period(cell)


def _period_column(table: Table) -> int | None:
    """Return the column ``period``, or the one without a name in which pandas writes its index."""
    names = [unguarded(name).lower() for name in table.header]
    if "period" in names:
        column = names.index("period")
        return None if _is_time(table.columns[column][0]) else column
    if "" in names and not _has_dates(table):
        column = names.index("")
        return column if has_number(table.columns[column][:1]) else None
    return None


def _whole_numbers(table: Table, column: int) -> Ints:
    numbers = read_numbers(table, column)
    wrong = ~(numbers % 1 == 0) | pd.Index(numbers).duplicated()
    if wrong.any():
        place = table.cite(int(wrong.argmax()), column)
        raise InputError(f"{place} must be a whole number, and stand only once")
    return numbers.astype(np.int64)


def _has_dates(table: Table) -> bool:
    return (
        any(map(_is_time, table.row(0)))
        or _named(table, YEAR_NAMES) is not None
        or _serial_column(table) is not None
    )


def _serial_column(table: Table) -> int | None:
    """Return the column of a spreadsheet's serial days, or the like, under a name of times."""
    named = _named(table, _TIMES)
    return None if named is None else counted_column(table.header, table.row(0), named)


def _season_column(table: Table, unit: str) -> int | None:
    """Return the column of months or weeks. Under another header, months must be spelled out."""
    column = named_column(table.header, "kw|wk") if unit == "week" else None
    if column is None:
        column = _named(table, PART_NAMES[unit])
    if column is not None:
        return column if not _YEAR_AND_PART.fullmatch(table.columns[column][0]) else None
    spelled = [k for k, cells in enumerate(table.columns) if all(map(month_number, cells))]
    return spelled[0] if spelled and unit == "month" else None


def _seasons(table: Table, column: int, unit: str) -> list[str]:
    """Return the seasons as a policy takes them: "January", or "week 1"."""
    seasons = []
    for row, cell in enumerate(table.columns[column]):
        digits = re.fullmatch(r"\D*(\d\d?)(?:[.,]0*)?", cell)
        number = int(digits[1]) if digits else month_number(cell) if unit == "month" else 0
        most = SEASONS[unit] + 1 if unit == "week" else SEASONS[unit]
        if not 1 <= number <= most:
            raise InputError(
                f"{table.cite(row, column)} is no {unit} from 1 to {most}; correct it, "
                "add a column of years, or name the column period and count from 0"
            )
        seasons.append(MONTHS[number - 1].title() if unit == "month" else f"week {number}")
    return seasons


def _numbers(table: Table, labels: int | None) -> pd.DataFrame:
    """Return the named columns of numbers, but for that of the rows' `labels`."""
    names = [unguarded(name) for name in table.header]
    kept = [
        k
        for k, cells in enumerate(table.columns)
        if k != labels and names[k] and not _has_words(cells) and not _is_time(cells[0])
    ]
    if len({names[k] for k in kept}) < len(kept):
        raise InputError(f"{table.source} has two columns of one name; rename or remove one")
    columns = {names[k]: read_numbers(table, k, kept) for k in kept}
    return pd.DataFrame(columns, range(len(table.lines)))


def _dated(table: Table, read_history: HistoryReader, step: str | None) -> pd.DataFrame:
    serial = _serial_column(table)
    time_column = None if serial is None else table.header[serial]
    try:
        return read_history(time_column=time_column, date_order=table.dialect.date_order)
    except InputError:
        if table.dialect.date_order or step is None:
            raise
        readings = []
        for order in ("dmy", "mdy"):
            with suppress(InputError), warnings.catch_warnings(action="ignore"):
                times = pd.DatetimeIndex(read_history(time_column=None, date_order=order).index)
                if step_of(times) == step:
                    readings.append(order)
        if len(readings) != 1:
            raise
    return read_history(time_column=None, date_order=readings[0])


def _head(rows: list[Row]) -> Head | None:
    """The header is the last row of names above the first row with a number."""
    first = next((k for k, row in enumerate(rows) if k and has_number(row)), None)
    if first is None:
        return None
    # The first periods may lack their values.
    while first > 1 and _comes_before(rows[first - 1], rows[first]):
        first -= 1
    header = first - 1
    if header and all(is_unit(cell) or is_missing(cell) for cell in rows[header]):
        header -= 1
    return Head(header, first)


def _comes_before(row: Row, below: Row) -> bool:
    """Return whether two rows have a time or a month in the same column."""
    return any(
        (_is_time(upper) and _is_time(lower)) or (month_number(upper) and month_number(lower))
        for upper, lower in zip(row, below, strict=False)
    )


def _is_footer(row: Row, first: Row) -> bool:
    return is_remark(row, first) or is_summary(next(cell for cell in row if cell))
