"""Finding a history's table among titles, footers and other tables.

1. A row's *shape* is the column of its time, and the kind of that time.
2. Rows of one shape are one table, until words interrupt them and the times do not go on.
3. The longest table is the history; of equals, the first.
4. Its header is the row above it that names the most columns. There may be none.

A row of numbers within the table or next to it is never passed over for a garbled time: it stays,
and is refused when the times are read.
"""

import re
from collections import defaultdict
from dataclasses import dataclass, field, replace
from itertools import groupby, pairwise
from typing import NamedTuple

from ...core.errors import warn
from ...tables.extent import Extent, Search, spelled_lines
from ...tables.grid import Grid
from ...tables.number_styles import has_number
from ...tables.reading import find_table
from ...tables.table import TOP_ROWS, Dialect, Row, Table
from ...tables.text import Content
from ...tables.times import is_stamp
from .headers import column_names, explains, find_header
from .runs import (
    MOST_TITLE_LINES,
    STEADY_ROWS,
    VALUE,
    Run,
    Shape,
    heading_of,
    is_remark,
    runs_of,
    shape_of,
)

LINES_MEND = "name the lines of the header and the table with lines="

_EXPECTED = "rows with a time such as 2024-06-30 13:00 and numbers"
_MOST_CANDIDATES = 6
"""Of the longest runs, so many are tried; under a wrong separator there are hundreds."""
_YEAR = re.compile(r"1[6-9]\d\d|2[0-2]\d\d")
_LEFT_UNSPLIT = re.compile(r'[\t;|"]|,$|:\d\d(?: +\d+|  +-\d+)$')
_TIME_AND_DIGITS = re.compile(r"[\d./-]{8,}(?: +[\d:]+)? +(?:\d+|-\d{1,3})")


def read_timed_table(content: Content, dialect: Dialect, lines: list[range] | None) -> Table:
    """Return a file's history, which is in these `lines` if they are given."""
    search = Search(
        expected=_EXPECTED,
        locate=_longest_table if lines is None else _named_table,
        sheet_mend="choose one with sheet=",
        top_rows=MOST_TITLE_LINES,
        lines=lines,
    )
    table, extent = find_table(content, search, dialect)
    if lines is None:
        _warn_of_doubts(table, extent)
    return table


def _warn_of_doubts(table: Table, extent: Extent) -> None:
    body = spelled_lines(extent.body)
    if extent.rival:
        warn(
            f"{table.source} has several tables with such times; {body} were read, and not "
            f"{spelled_lines(extent.rival)}; to choose, {LINES_MEND}"
        )
    if extent.left_out:
        warn(
            f"{table.source}: the times go on after {spelled_lines(extent.left_out[0])}, so {body} "
            f"were read as one table; if they are not, {LINES_MEND}"
        )


class Size(NamedTuple):
    """What makes a table the history: values beside its times, and then the most rows."""

    has_values: bool
    rows: int


@dataclass
class Candidate:
    """Runs of one shape that make a table, with all that lies between them.

    Attributes:
        shape: that of its rows.
        start: the position of its first run among the file's.
        stop: the position after its last.
        size: of the runs that have its shape.
        left_out: lines of words within it.
        times: those of its rows up to the line `seen`, gathered only when words interrupt it.
    """

    shape: Shape
    start: int
    stop: int
    size: Size = Size(has_values=False, rows=0)  # noqa: RUF009
    left_out: list[range] = field(default_factory=list)
    times: set[tuple[str, ...]] = field(default_factory=set)
    seen: int = 0


def _candidates(grid: Grid, runs: list[Run]) -> list[Candidate]:
    tables: defaultdict[Shape, list[Candidate]] = defaultdict(list)
    for k, run in enumerate(runs):
        if run.shape is None:
            continue
        alike = tables[run.shape]
        if not alike or not _goes_on(grid, runs, alike[-1], k):
            alike.append(Candidate(run.shape, start=k, stop=k))
        table = alike[-1]
        table.stop = k + 1
        table.size = Size(
            has_values=table.size.has_values or run.has_values,
            rows=table.size.rows + grid.filled(range(run.first, run.last + 1)),
        )
    return sorted((table for alike in tables.values() for table in alike), key=lambda x: x.start)


def _goes_on(grid: Grid, runs: list[Run], table: Candidate, lower: int) -> bool:
    """Return whether the `lower` run belongs to the table; if so, note the lines left out."""
    between = runs[table.stop : lower]
    worded = [run.row for run in between if run.shape is None]
    if not worded:
        return True
    heading = [runs[k].row for k in heading_of(runs, table.start)]
    new = [row for row in worded if row not in heading]
    if len(between) == 1 and not new and len(worded[0]) > 1:
        return True  # The header comes again, where files were pasted together.
    width = min(len(runs[table.start].row), len(runs[lower].row))
    if any(_announces_a_table(row, width) for row in new):
        return False
    if not _times_go_on(grid, runs, table, runs[lower]):
        return False
    if len(new) < len(worded):  # The titles come again, and may have numbers.
        table.left_out.append(range(between[0].first, between[-1].last + 1))
    else:
        table.left_out += [range(x.first, x.last + 1) for x in between if x.shape is None]
    return True


def _announces_a_table(row: Row, width: int) -> bool:
    return sum(map(bool, row)) >= max(width - 1, 2) or row[0].endswith(":")


def _times_go_on(grid: Grid, runs: list[Run], table: Candidate, lower: Run) -> bool:
    """Return whether the `lower` run starts at a new time, near the table's last."""
    upper = runs[table.start]
    last = runs[table.stop - 1]
    column = table.shape.column
    if len(upper.rows) < 2 or not (upper.has_values and lower.has_values):
        return False
    if _are_years_apart(last.rows[-1], lower.row, column):
        return False
    # A time may take several cells, as far as the first that tells two rows apart.
    pairs = enumerate(zip(*upper.rows[:2], strict=False))
    time = slice(column, next((k for k, (a, b) in pairs if k >= column and a != b), column) + 1)
    unseen = grid.rows(table.seen or upper.first, last.last)
    table.times.update(tuple(row[time]) for _, row in unseen)
    table.seen = last.last
    return tuple(lower.row[time]) not in table.times


def _are_years_apart(upper: Row, lower: Row, column: int) -> bool:
    one, other = (_YEAR.search("".join(row[column : column + 1])) for row in (upper, lower))
    return one is not None and other is not None and abs(int(one[0]) - int(other[0])) > 1


def _longest_table(grid: Grid) -> Extent | None:
    runs = runs_of(grid)
    if len(runs) == 1 and runs[0].shape is None and len(runs[0].row) > 1:
        return Extent(names=runs[0].row, header=runs[0].first, body=range(0), rank=(0,))

    tables = _candidates(grid, runs)
    longest = sorted(tables, key=lambda table: table.size, reverse=True)[:_MOST_CANDIDATES]
    for _, equals in groupby(longest, key=lambda table: table.size):
        extents = [(table, _extent(grid, runs, table)) for table in equals]
        found = [(table, extent) for table, extent in extents if extent]
        if found:
            table, extent = max(found, key=lambda pair: pair[1].sure)
            return _with_others(extent, table, tables, runs)
    return None


def _with_others(
    extent: Extent, chosen: Candidate, tables: list[Candidate], runs: list[Run]
) -> Extent:
    """Return the extent with the file's other tables, and the first that may be meant instead."""
    top = extent.header or extent.body.start
    others = []
    rivals = []
    for table in tables:
        lines = range(runs[table.start].first, runs[table.stop - 1].last + 1)
        is_below = lines[0] > extent.body[-1]
        is_apart = is_below or lines[-1] < top
        if not (is_apart and table.size.has_values) or table.shape.kind in ("number", "month"):
            continue
        if table.shape == chosen.shape and (is_below or _is_no_title(table, chosen, runs)):
            rivals.append(lines)
        if table.size.rows > 1:
            others.append(lines)
    return replace(extent, others=others, rival=next(iter(rivals), None))


def _is_no_title(upper: Candidate, chosen: Candidate, runs: list[Run]) -> bool:
    """Small tables among the titles tell of the station, unless they may be the first rows."""
    column = chosen.shape.column
    own, other = runs[upper.start].row, runs[chosen.start].row
    alike = len(own) == len(other) and len(own[column]) == len(other[column])
    leads_up = alike and not _are_years_apart(own, other, column)
    return leads_up or 2 * upper.size.rows > chosen.size.rows


def _extent(grid: Grid, runs: list[Run], table: Candidate) -> Extent | None:
    """Return the table with its header and the stray rows next to it; None if it is no history."""
    column, kind = table.shape
    start = table.start
    while start and _is_respelled(runs[start - 1], runs[start], column):
        start -= 1
    header, start = find_header(runs, start, table.shape, grid.separator)
    rows = [row for run in runs[table.start : table.stop][:STEADY_ROWS] for row in run.rows]
    first = runs[start].first
    # Some start with a line of their first and last year.
    if header is None and len(rows) > 1 and kind == "year" and 2 * len(rows[0]) < len(rows[1]):
        first = next(grid.rows(first + 1))[0]
    body = range(first, _last_line(runs, table, rows[0]) + 1)
    above = [run.row for run in runs[:start]]
    names = column_names(grid, body, above, header)
    sure = header is not None and (kind in ("date", "period") or explains(names, runs[start].row))
    if not (sure or (table.size.has_values and kind not in ("number", "month"))):
        return None
    badly_split = _is_badly_split(rows[0], has_header=header is not None)
    weight = table.size.rows if table.size.has_values else 0
    return Extent(
        names=names,
        header=None if header is None else runs[header].first,
        body=body,
        # A reading with such leftovers wins only if it has twice the rows.
        rank=(weight if badly_split else 2 * weight, header is not None),
        sure=sure,
        left_out=table.left_out,
    )


def _is_badly_split(row: Row, has_header: bool) -> bool:
    """Return whether a number or a time looks as a wrong separator would leave it."""
    for cell in filter(VALUE.match, row):
        stray_comma = "," in cell and not (has_number([cell]) or is_stamp(cell))
        # Without a header, "30.06.2024 1,5" is rather one and a half than five at one o'clock.
        cut_number = not has_header and _TIME_AND_DIGITS.fullmatch(cell)
        if stray_comma or cut_number or _LEFT_UNSPLIT.search(cell):
            return True
    return False


def _is_respelled(upper: Run, lower: Run, column: int) -> bool:
    """Return whether the rows just above differ only in how their times are written."""
    if upper.shape is None or upper.last + 1 < lower.first or len(upper.row) != len(lower.row):
        return False
    return upper.shape.column == column and upper.shape.kind != "number" and upper.has_values


def _last_line(runs: list[Run], table: Candidate, first_row: Row) -> int:
    """Return where the table ends, with the rows of other shapes that cling to it."""
    last = runs[table.stop - 1].last
    finer = table.shape.kind in ("date", "period", "digits")
    for before, run in pairwise(runs[table.stop - 1 :]):
        apart = run.first > before.last + 1
        yearly = finer and run.shape == (table.shape.column, "year") and len(run.rows) > 1
        if run.shape is None or yearly or (apart and run.shape.kind != "number"):
            break
        if not all(is_remark(row, first_row) for row in run.rows):
            last = run.last
    return last


def _named_table(grid: Grid) -> Extent | None:
    """Return all the lines as the table. Those above the first time or number are its header."""
    numbered = list(grid.top(MOST_TITLE_LINES).rows())
    rows = [row for _, row in numbered]
    if not any(len(row) > 1 for row in rows):
        return None
    shapes = [shape_of(row) for row in rows[:TOP_ROWS]]
    headless = shapes[0] is not None and shapes[1:2] in ([], shapes[:1])
    first = 0 if headless else next((k for k, x in enumerate(shapes) if k and x), 1)
    if first == len(rows):
        return Extent(names=rows[0], header=numbered[0][0], body=range(0), rank=(0,))
    last = next(k for k in range(len(grid.lines), 0, -1) if grid.lines[k - 1].strip())
    body = range(numbered[first][0], last + 1)
    header = max(range(first), key=lambda k: sum(map(bool, rows[k])), default=None)
    timed = sum(shape is not None and shape.kind != "number" for shape in shapes[first:])
    well_split = len(rows[first]) > 1 and not _is_badly_split(rows[first], not headless)
    return Extent(
        names=column_names(grid, body, rows[:first], header),
        header=None if header is None else numbered[header][0],
        body=body,
        rank=(well_split, timed, len(rows[0]) > 1),
    )
