"""Which of the rows above a history's data is its header, and what its columns are called."""

import re
from collections import Counter
from itertools import islice

from ...tables.extent import names_of
from ...tables.grid import Grid
from ...tables.number_styles import has_number, is_missing, is_word
from ...tables.table import TOP_ROWS, Row
from ...tables.words import are_formats, is_unit, words
from .calendars import heads_calendar
from .runs import VALUE, Run, Shape, heading_of, is_remark
from .time_columns import calendar_columns, counted_column, names_time

_MOST_WORDS_IN_A_NAME = 3
_MOST_ROWS_IN_A_NAME = 5


def find_header(
    runs: list[Run], start: int, shape: Shape, separator: str
) -> tuple[int | None, int]:
    """Return the header of the rows from the run `start` on, and the first run of data below it."""
    options = _options(runs, start, shape)
    if not options:
        return None, start
    width = max(map(len, [row for run in runs[start : start + 2] for row in run.rows][:2]))

    def explains_times(k: int) -> bool:
        if shape.kind in ("date", "period") or not runs[start].has_values:
            return False
        below = next(run for run in runs[k + 1 : start + 1] if run.shape and run.has_values)
        return explains(runs[k].row, below.row)

    def names_times(k: int) -> bool:
        return any(map(names_time, runs[k].row[shape.column : shape.column + 1]))

    def merit(k: int) -> tuple[float, ...]:
        row = runs[k].row
        fits = not any(row[width:])
        nearest = k == start - 1
        count = _count_of_names(row, width, names_times(k))
        # Of a header of many rows, the lower ones only describe the series.
        leads = k < start - 2 and width > 2 and names_time(row[0]) and " " not in words(row[0])
        return explains_times(k), fits or nearest, count, fits or names_times(k), leads, k

    header = max(options, key=merit)
    between = [run.row for run in runs[header + 1 : start]]
    certain = explains_times(header) or names_times(header)
    if not certain and _is_title(runs[header].row, between, width, separator):
        return None, start
    doubtful = not certain and header != options[-1]
    for k, row in enumerate(between, start=header + 1):
        if has_number(row) and not _describes(row, runs[start].row, doubtful):
            return header, k
    return header, start


def _describes(row: Row, first: Row, doubtful: bool) -> bool:
    """Return whether a row with numbers, above the `first` of data, just describes the series.

    Below a `doubtful` header any label makes it so; one with a digit may be a garbled time.
    """
    if not any(cell and below for cell, below in zip(row, first, strict=False)):
        return True
    labelled = is_word(row[0]) and not re.search(r"\d", row[0].partition(":")[0])
    return labelled and (doubtful or is_remark(row, first))


def _options(runs: list[Run], start: int, shape: Shape) -> list[int]:
    """Return the runs that may be the header, from the nearest up to a row that has a time."""
    options = []
    for k in reversed(heading_of(runs, start)):
        own = runs[k].shape
        if own and (own.kind == "date" or (own == shape and own.kind != "number")):
            break
        below_names = k > 0 and len(runs[k - 1].row) > 1
        if len(runs[k].row) > 1 and not (below_names and are_formats(runs[k].row)):
            options.append(k)
    return options


def _count_of_names(row: Row, width: int, names_times: bool) -> float:
    count = float(len({cell for cell in row[:width] if not (is_missing(cell) or is_unit(cell))}))
    if has_number(row):
        count -= 0.5
    # An unnamed column of times, as pandas writes it, counts as named.
    if not row[0]:
        count += 1
    # What looks like a unit is a name, if the times have theirs beside it.
    if names_times and any(map(is_unit, row)):
        count += 1
    return count


def _is_title(row: Row, between: list[Row], width: int, separator: str) -> bool:
    """Return whether the likeliest header is just a title, and the table has none."""
    captions = [other[0] for other in between if not any(other[1:])]
    if any(caption.endswith(":") for caption in captions):
        return True
    if separator == " ":
        # Between spaces any sentence would pass for names, unless they must be as many.
        count = sum(cell.isalpha() or not is_unit(cell) for cell in row)
        return count not in (width - 1, width) or (len(captions) > 0 and count != width)
    is_prose = row[0].endswith(":") or len(row[0].split()) > _MOST_WORDS_IN_A_NAME
    return is_prose and (len(captions) > 0 or len(row) < width)


def explains(header: Row, first: Row) -> bool:
    """Return whether the names tell which numbers of the first row are its time."""
    if len(header) < 2:
        return False
    counted = counted_column(header, first) is not None
    return counted or bool(calendar_columns(header)) or heads_calendar(header, first)


def column_names(grid: Grid, body: range, above: list[Row], header: int | None) -> Row:
    """Return a name for each column, from the rows `above`; without a header they are empty."""
    rows = [row for _, row in islice(grid.rows(body[0], body[-1]), TOP_ROWS)]
    first = rows[0]
    if header is not None and len(above[header]) >= len(first):
        return _told_apart(names_of(above, header, first), above[: header + 1])
    width = Counter(map(_width, rows)).most_common(1)[0][0]
    if header is None:
        return [""] * max(width, 2)
    own = above[header]
    # Between spaces, an unnamed column of times or of clock times leaves no trace in the header.
    if grid.separator == " " and len(own) == width - 1:
        if ":" in first[1]:
            return [own[0], "", *own[1:]]
        if explains(["", *own], first) or not explains(own, first):
            return ["", *own]
    # A header that names only the times stands below the series' names and what describes them.
    return names_of(above, header, first[: max(width, len(own))], from_top=len(own) < width)


def _told_apart(names: Row, rows: list[Row]) -> Row:
    """Names that come twice may be written down through several rows, which end in the header."""
    nearby = rows[-_MOST_ROWS_IN_A_NAME:]
    stacked = list(names)
    for k, name in enumerate(names):
        if name and names.count(name) > 1:
            stacked[k] = " ".join(row[k] for row in nearby if k < len(row) and row[k])
    return stacked


def _width(row: Row) -> int:
    """Return how many cells a row has before the words that may end it."""
    width = len(row)
    while width > 1 and is_word(row[width - 1]) and not VALUE.match(row[width - 1]):
        width -= 1
    return width
