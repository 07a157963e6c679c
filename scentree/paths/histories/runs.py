"""A file as runs of rows that have the same kind of time in the same column."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

from ...tables.grid import Grid
from ...tables.number_styles import has_number, is_missing, is_word
from ...tables.table import MisfitError, Row
from ...tables.times import is_stamp
from ...tables.words import is_summary, words
from .calendars import is_month, is_period, is_year, may_be_period
from .time_columns import is_count

MOST_TITLE_LINES = 500
"""Also the most lines in a row that have no time and no number, anywhere in the file."""
STEADY_ROWS = 10
"""After so many rows of one shape, those that are spelled alike are not split one by one."""
VALUE = re.compile(r"[^\w\s]{0,2}\d")
"""How a number starts, even if a unit or a flag follows it."""


class Shape(NamedTuple):
    """Where a row has its time, and its kind; a row without any has just a ``"number"``."""

    column: int
    kind: str


_KINDS = {"period": is_period, "year": is_year, "digits": may_be_period, "count": is_count}


def shape_of(row: Row) -> Shape | None:
    """Return None for a row of words.

    >>> shape_of(["DK1", "2024-06-30", "7"]), shape_of(["Height:", "1990"])
    (Shape(column=1, kind='date'), None)
    """
    opening = words(row[0]).partition(" ")[0]
    if not any(row[1:]) and opening.isalpha() and not is_month(opening):
        return None  # Such as "Exported 2024-07-01".
    for column, cell in enumerate(row):
        if is_stamp(cell):
            return Shape(column, "date")
    if row[0].endswith(":") or _lists_years(row):
        return None
    for column, cell in enumerate(row):
        for kind, fits in _KINDS.items():
            if fits(cell):
                return Shape(column, kind)
        if column < 2 and is_month(cell) and sum(map(is_word, row)) == 1:
            return Shape(column, "month")
    return next((Shape(k, "number") for k, x in enumerate(row) if has_number([x])), None)


def _lists_years(row: Row) -> bool:
    """Return whether the row is a header such as "week, 2019, 2020, median"."""
    if VALUE.match(row[0]) or is_month(row[0]):
        return False
    years = [int(cell) if cell.isdecimal() else 0 for cell in filter(VALUE.match, row)]
    in_a_row = all(abs(b - a) == 1 for a, b in pairwise(years))
    return len(years) > 2 and in_a_row and is_year(str(years[0]))


@dataclass
class Run:
    """Rows of one shape with only empty lines between them, or one row of words.

    Attributes:
        shape: None for words.
        first: the line of the first row.
        last: the line of the last.
        rows: the first few rows, and the last.
    """

    shape: Shape | None
    first: int
    last: int
    rows: list[Row] = field(default_factory=list)

    @property
    def row(self) -> Row:
        """The first row."""
        return self.rows[0]

    @property
    def has_values(self) -> bool:
        """Whether a number, or a mark for a missing one, stands beside the times."""
        time = self.shape.column if self.shape else None
        cells = (x for row in self.rows for k, x in enumerate(row) if x and k != time)
        return any(is_missing(x) or (VALUE.match(x) and not is_stamp(x)) for x in cells)


def _runs(grid: Grid) -> Iterator[Run]:
    """Yield the file from top to bottom."""
    run = None
    rows = grid.rows()
    while numbered := next(rows, None):
        line, row = numbered
        shape = shape_of(row)
        if run is None or shape is None or shape != run.shape:
            if run:
                yield run
            run = Run(shape=shape, first=line, last=line)
        run.rows[STEADY_ROWS:] = [row]
        run.last = line
        if shape and len(run.rows) > STEADY_ROWS and (shape.kind != "number" or not shape.column):
            run.last = grid.last_alike(line, shape.column, _spelling(row[shape.column]))
            run.rows[-1] = grid.row(run.last)
        if shape and (run.last > line or '"' in grid.lines[line - 1]):
            run.last = grid.end_of_row(run.last)
            rows = grid.rows(run.last + 1)
    if run:
        yield run


def _spelling(time: str) -> str:
    r"""Return a pattern for times like this one. Digits alone tell their kind by their length.

    >>> print(_spelling("2024-06-30 13:00"), _spelling("200101"))
    [0-9]++\-[0-9]++\-[0-9]++ \d{6}(?![-/\d])
    """
    if time.isdigit():
        return rf"\d{{{len(time)}}}(?![-/\d])"
    parts = re.findall(r"\d+|[^\W\d]+|\W+", time)
    numbers = [k for k, part in enumerate(parts) if part.isdigit()]
    # With any word for its month, "May 2024" would be like "Copyright 2024".
    any_word = len(numbers) > 1
    pattern = ""
    for part in parts[: max(numbers[:3], default=len(parts)) + 1]:
        if part.isdigit():
            pattern += "[0-9]++"
        else:
            pattern += r"[^\W\d]++" if any_word and part.isalpha() else re.escape(part)
    return pattern


def runs_of(grid: Grid) -> list[Run]:
    runs: list[Run] = []
    worded = 0
    for run in _runs(grid):
        worded = worded + 1 if run.shape is None else 0
        if worded > MOST_TITLE_LINES:
            raise MisfitError(
                f"{grid.source} has more than the limit of {MOST_TITLE_LINES} lines in a row "
                f"without a time, up to line {run.last}"
            )
        runs.append(run)
    return runs


def heading_of(runs: list[Run], start: int) -> range:
    """Return the runs above `start`, as far up as another table that words or a gap set apart."""
    apart = False
    for k in range(start - 1, max(start - MOST_TITLE_LINES, 0) - 1, -1):
        run = runs[k]
        apart = apart or run.shape is None or run.last + 1 < runs[k + 1].first
        if apart and run.shape and run.shape.kind != "number" and len(run.rows) > 1:
            return range(k + 1, start)
    return range(max(start - MOST_TITLE_LINES, 0), start)


def is_remark(row: Row, first_row: Row) -> bool:
    """Return whether a row with numbers is prose, a total or a lone number, and no row of data."""
    opening = next(cell for cell in row if cell)
    if opening[0].isdigit():
        return False
    prose = is_word(opening) and bool(re.search(r"[\s:#©]", opening))
    wordier = sum(map(is_word, row)) > sum(map(is_word, first_row)) + 1
    return prose or wordier or is_summary(opening) or len(row) == 1 or not has_number(row)
