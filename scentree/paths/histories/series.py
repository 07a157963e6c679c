"""One table's series: which columns they are, and their values with one row for each time."""

import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from datetime import tzinfo
from pathlib import Path

import numpy as np
import pandas as pd

from ...core.arrays import Bools
from ...core.checks import counted, listed
from ...core.errors import InputError, warn
from ...tables.missing_values import read_values
from ...tables.number_styles import holds_words, is_missing
from ...tables.table import Table
from ...tables.text_cells import unguarded
from ...tables.times import is_clock, is_stamp
from ...tables.words import column_named, is_identifier, matches, no_such_column, words
from ..local_time import instants
from .time_axis import cite_time, read_times
from .time_columns import TimeColumns, is_time_column
from .zones import ZONE_MEND

_ENERGY = re.compile(r"(?<![a-z])(?:[kmgt]wh|(?:kilo|mega|giga)watt[ -]?hours?)(?![a-z])")
# A price or a rate has energy in its unit, and a stock is energy that must not be added up.
_NO_FLOW = re.compile(
    r"/\W*[kmgt]wh|wh\W*/|(?<![a-z])(?:per|pro|eur|euro|usd|gbp|chf|[dns][keo]k|ct|soc)(?![a-z])"
    r"|[€$£]|price|preis|prix|precio|cost|level|stand\b|stored|content|capacity|cumul|reading"
)


def choose_columns(
    tables: list[Table], times: list[TimeColumns], wanted: dict[str, str] | None
) -> list[dict[str, int]]:
    """Return for each table the columns to read, by the names that they get."""
    if wanted is None:
        return [_columns_of_numbers(table, own) for table, own in zip(tables, times, strict=True)]
    chosen: list[dict[str, int]] = [{} for _ in tables]
    for ours, theirs in wanted.items():
        found = matches([table.header for table in tables], theirs)
        if not any(found):
            raise no_such_column(tables, theirs)
        for table, columns, has in zip(tables, chosen, found, strict=True):
            if has:
                columns[ours] = column_named(table, theirs)
    for table, columns in zip(tables, chosen, strict=True):
        if not columns:
            raise InputError(
                f"{table.source} has none of the columns {listed(wanted.values())}, only "
                f"{listed(table.header)}; name one of these too, or leave the file out"
            )
    return chosen


def with_series_names(table: Table, times: TimeColumns) -> Table:
    """Return a table that has no header with its series named after the file."""
    series = [
        k
        for k, name in enumerate(table.header)
        if not (name or k in times.used or is_time_column(table, k))
        and not _holds_labels(table, k, leading=k < times.date)
    ]
    if not series:
        return table
    stem = Path(table.source).stem
    header = list(table.header)
    for number, k in enumerate(series, start=1):
        header[k] = f"{stem}_{number}" if len(series) > 1 else stem
    table.remark(f"no header, so read as {listed((header[k] for k in series), most=3)}")
    return replace(table, header=header)


def energy_columns(
    table: Table, chosen: dict[str, int], asked: Collection[str] | None
) -> list[str]:
    """Return the series that are energy per row: those `asked` for, or else by their units."""
    if asked is not None:
        return [name for name in chosen if name in asked]
    names = {ours: table.header[k] for ours, k in chosen.items()}
    said = {ours: f"{name} {table.units.get(name, '')}".lower() for ours, name in names.items()}
    return [
        ours for ours, text in said.items() if _ENERGY.search(text) and not _NO_FLOW.search(text)
    ]


def read_series(
    table: Table,
    columns: TimeColumns,
    chosen: dict[str, int],
    zone: tzinfo | None,
    label: str | None,
) -> pd.DataFrame:
    """Return the chosen columns on an ascending index of the rows' starts."""
    related = [k for k in range(len(table.header)) if k not in columns.used]
    frame = pd.DataFrame(
        {name: read_values(table, [k], related)[:, 0] for name, k in chosen.items()}
    )
    frame.index = read_times(table, columns, zone, label, frame.isna().all(axis=1).to_numpy())
    kept = np.array(frame.index.notna())
    if not kept.any():
        raise InputError(f"{table.source} has only rows that the clocks skip; add the data")
    ascending = frame[kept].sort_index()
    if (np.diff(instants(pd.DatetimeIndex(ascending.index))) > np.timedelta64(0)).all():
        return ascending
    kept &= ~_exact_repeats(frame, table, columns)
    return frame[kept].sort_index()


def _columns_of_numbers(table: Table, times: TimeColumns) -> dict[str, int]:
    chosen: dict[str, int] = {}
    skipped: list[str | int] = []
    for column, (cell, cells) in enumerate(zip(table.header, table.columns, strict=True)):
        name = unguarded(cell)
        if column in (*times.used, times.zone) or is_time_column(table, column):
            continue
        if name and not _holds_labels(table, column, column < times.date):
            if chosen.setdefault(name, column) != column:
                raise InputError(
                    f"{table.source} has the column {name!r} twice; rename one, or name just the "
                    "rows below the header with lines=, which numbers the series"
                )
        elif name and len(set(cells)) == 1:
            table.remark(f"{name!r} is {cells[0]!r} throughout")
        else:
            skipped.append(name or column + 1)
    if not chosen:
        raise InputError(
            f"{table.source} has no named column of numbers among {listed(table.header)}; "
            "give each series a name in the header, and numbers without units"
        )
    if skipped:
        warn(f"{table.source}: left out the columns without a name or numbers: {listed(skipped)}")
    return chosen


def _holds_labels(table: Table, column: int, leading: bool = False) -> bool:
    cells = table.columns[column]
    return holds_words(cells) or is_identifier(table.header[column], cells, leading)


def _exact_repeats(frame: pd.DataFrame, table: Table, columns: TimeColumns) -> Bools:
    timed = frame.index.notna()
    repeated = frame.index.duplicated() & timed
    copies = frame.reset_index(allow_duplicates=True).duplicated().to_numpy() & timed
    conflicts = repeated & ~copies
    if conflicts.any():
        row = int(np.argmax(conflicts))
        first = int(np.argmax(frame.index == frame.index[row]))
        raise InputError(
            f"{cite_time(table, columns, row)} comes twice, with other values in line "
            f"{table.lines[first]}; {_repeat_mend(frame, table, first, row)}"
        )
    if copies.any():
        warn(
            f"{table.source}: left out {counted(int(copies.sum()), 'exact duplicate')} of earlier "
            f"rows, the first in line {table.lines[int(np.argmax(copies))]}"
        )
    return copies


def _repeat_mend(frame: pd.DataFrame, table: Table, first: int, second: int) -> str:
    for k, cells in enumerate(table.columns):
        if (
            cells[first] != cells[second]
            and _holds_labels(table, k)
            and not is_time_column(table, k)
        ):
            return (
                f"the column {table.header[k]!r} has {listed(dict.fromkeys(cells))}: "
                "choose one of them with where="
            )
    naive = pd.DatetimeIndex(frame.index).tz is None
    mend = (
        "keep one row for each time, or name the column of times with time_column=, or the lines "
        "of one table with lines="
    )
    return f"{mend}; if the clocks went back then, {ZONE_MEND}" if naive else mend


_HOUR_NAME = re.compile(r"(?:(h|he|hr|hour|hour ending|stunde|hora|heure) )?(\d\d?)(?: ([ab]))?")
_FEWEST_HOURS = 23


def selected(tables: list[Table], where: Mapping[str, str]) -> list[Table]:
    """Return the rows that have the wanted cells, in each table that has those columns."""
    for name, wanted in where.items():
        found = matches([table.header for table in tables], name)
        if not any(found):
            raise no_such_column(tables, name)
        tables = [
            _rows_with(table, column_named(table, name), wanted) if has else table
            for table, has in zip(tables, found, strict=True)
        ]
    return tables


def with_hours_in_rows(table: Table) -> Table:
    """Return a table with a row for each day and a column for each hour as one series."""
    hours = {k: name for k, name in enumerate(table.header) if is_clock(name)}
    clock_name = "time"
    if len(hours) < _FEWEST_HOURS:
        named = [_HOUR_NAME.fullmatch(words(name)) for name in table.header]
        hours = {k: found[2] + (found[3] or "") for k, found in enumerate(named) if found}
        clock_name = "hour"
    date = next((k for k, cells in enumerate(table.columns) if is_stamp(cells[0])), None)
    if (
        len(hours) < _FEWEST_HOURS
        or date is None
        or re.search(":(?!00)|[1-9]\\d?:", "".join(table.columns[date][:3]))
    ):
        return table
    table.remark(
        f"a column for each time of day, {listed(hours.values(), most=2)}, read as 'value'"
    )
    # Only the day on which the clocks go back fills the spare columns; a short one lacks its last.
    spare = {k for k, name in hours.items() if name in ("24", "25") or name.endswith("b")}
    cells = [
        (row, k)
        for row in range(len(table.lines))
        for k in hours
        if k not in spare or not is_missing(table.columns[k][row])
    ]
    labels = [
        k for k, x in enumerate(table.columns) if k == date or (k not in hours and holds_words(x))
    ]
    return table.melted(cells, hours, labels, [clock_name, "value"])


def _rows_with(table: Table, column: int, wanted: str) -> Table:
    cells = table.columns[column]
    rows = [row for row, cell in enumerate(cells) if cell.casefold() == wanted.casefold()]
    if not rows:
        raise InputError(
            f"{table.source} has no row with {wanted!r} in the column {table.header[column]!r}, "
            f"only {listed(dict.fromkeys(cells))}"
        )
    table.remark(f"only the rows of {wanted!r}")
    return table.with_rows(rows)
