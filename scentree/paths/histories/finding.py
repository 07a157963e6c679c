"""Finding a history's table among titles, footers and other tables.

1. A row's *shape* is the column of its time, and the kind of that time.
2. Rows of one shape are one table, until words interrupt them and the times do not go on.
3. The longest table is the history; of equals, the first.
4. Its header is the row above it that names the most columns. There may be none.

A row of numbers within the table or next to it is never passed over for a garbled time: it stays,
and is refused when the times are read.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import islice, pairwise
from typing import NamedTuple

from ...core.errors import InputError, warn
from ...tables.extent import Extent, Search, names_of, spelled_lines
from ...tables.grid import Grid
from ...tables.number_styles import has_number, is_missing, is_word
from ...tables.reading import find_table
from ...tables.table import Dialect, Row, Table
from ...tables.text import Content
from ...tables.times import is_stamp
from ...tables.words import are_formats, is_summary, is_unit, words
from .calendars import heads_calendar, is_month, is_period, is_year, may_be_period
from .time_columns import calendar_columns, counted_column, is_count, names_time

LINES_MEND = "name the lines of the header and the table with lines="
MOST_TITLE_LINES = 500
"""Also the most lines in a row that have no time and no number, anywhere in the file."""

_EXPECTED = "rows with a time such as 2024-06-30 13:00 and numbers"
_STEADY_ROWS = 10
"""After so many rows of one shape, those that are spelled alike are not split one by one."""
_VALUE = re.compile(r"[^\w\s]{0,2}\d")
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
    if row[0].endswith(":"):
        return None
    for column, cell in enumerate(row):
        for kind, fits in _KINDS.items():
            if fits(cell):
                return Shape(column, kind)
        if column < 2 and is_month(cell) and sum(map(is_word, row)) == 1:
            return Shape(column, "month")
    return next((Shape(k, "number") for k, x in enumerate(row) if has_number([x])), None)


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
        return any(is_missing(x) or (_VALUE.match(x) and not is_stamp(x)) for x in cells)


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
        run.rows[_STEADY_ROWS:] = [row]
        run.last = line
        if shape and len(run.rows) > _STEADY_ROWS and (shape.kind != "number" or not shape.column):
            run.last = grid.last_alike(line, shape.column, _spelling(row[shape.column]))
            run.rows[-1] = grid.row(run.last)
        if shape and (run.last > line or '"' in grid.lines[line - 1]):
            run.last = grid.end_of_row(run.last)
            rows = grid.rows(run.last + 1)
    if run:
        yield run


def _spelling(time: str) -> str:
    r"""Return a pattern for times like this one. Digits alone tell their kind by their length.

    >>> _spelling("1 May 2024 13:00"), _spelling("200101")
    ('\\d++\\ [^\\W\\d]++\\ \\d++', '\\d{6}(?![-/\\d])')
    """
    if time.isdigit():
        return rf"\d{{{len(time)}}}(?![-/\d])"
    parts = re.findall(r"(\d+)|([^\W\d]+)|([\W]+)", time)[:5]
    return "".join(
        r"\d++" if digits else r"[^\W\d]++" if letters else re.escape(signs)
        for digits, letters, signs in parts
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


def _heading(runs: list[Run], start: int) -> range:
    """Return the runs above `start`, as far up as another table that words or a gap set apart."""
    apart = False
    for k in range(start - 1, max(start - MOST_TITLE_LINES, 0) - 1, -1):
        run = runs[k]
        apart = apart or run.shape is None or run.last + 1 < runs[k + 1].first
        if apart and run.shape and run.shape.kind != "number" and len(run.rows) > 1:
            return range(k + 1, start)
    return range(max(start - MOST_TITLE_LINES, 0), start)


def _goes_on(grid: Grid, runs: list[Run], table: Candidate, lower: int) -> bool:
    """Return whether the `lower` run belongs to the table; if so, note the lines left out."""
    between = runs[table.stop : lower]
    worded = [run.row for run in between if run.shape is None]
    if not worded:
        return True
    above = [runs[k].row for k in _heading(runs, table.start)]
    if len(between) == 1 and worded[0] in above and len(worded[0]) > 1:
        return True  # The header comes again, where files were pasted together.
    upper = runs[table.start]
    width = min(len(upper.row), len(runs[lower].row))
    new = [row for row in worded if row not in above]
    if any(sum(map(bool, row)) >= max(width - 1, 2) or row[0].endswith(":") for row in new):
        return False
    if len(upper.rows) < 2 or not (upper.has_values and runs[lower].has_values):
        return False
    column = table.shape.column
    years = [_YEAR.search(x[column]) for x in (runs[table.stop - 1].rows[-1], runs[lower].row)]
    if years[0] and years[1] and abs(int(years[0][0]) - int(years[1][0])) > 1:
        return False
    # A time may take several cells, as far as the first that tells two rows apart.
    pairs = enumerate(zip(*upper.rows[:2], strict=False))
    time = slice(column, next((k for k, (a, b) in pairs if k >= column and a != b), column) + 1)
    last = runs[table.stop - 1].last
    table.times.update(tuple(row[time]) for _, row in grid.rows(table.seen or upper.first, last))
    table.seen = last
    if tuple(runs[lower].row[time]) in table.times:
        return False
    if len(new) < len(worded):
        table.left_out.append(range(between[0].first, between[-1].last + 1))
    else:
        table.left_out += [range(x.first, x.last + 1) for x in between if x.shape is None]
    return True


def _longest_table(grid: Grid) -> Extent | None:
    runs = _all_runs(grid)
    if len(runs) == 1 and runs[0].shape is None and len(runs[0].row) > 1:
        return Extent(names=runs[0].row, header=runs[0].first, body=range(0), rank=(0,))

    tables = _candidates(grid, runs)
    for size in sorted({table.size for table in tables}, reverse=True):
        equals = [(table, _extent(grid, runs, table)) for table in tables if table.size == size]
        found = [(table, extent) for table, extent in equals if extent]
        if found:
            table, extent = max(found, key=lambda pair: pair[1].sure)
            return _with_others(extent, table.shape, tables, runs)
    return None


def _with_others(extent: Extent, shape: Shape, tables: list[Candidate], runs: list[Run]) -> Extent:
    """Return the extent with the file's other tables, and the first that may be meant instead."""
    top = extent.header or extent.body.start
    others, rivals = [], []
    for table in tables:
        lines = range(runs[table.start].first, runs[table.stop - 1].last + 1)
        is_below = lines[0] > extent.body[-1]
        is_apart = is_below or lines[-1] < top
        if not (is_apart and table.size.has_values) or table.shape.kind in ("number", "month"):
            continue
        # Small tables among the titles tell of the station, and are no rivals.
        if table.shape == shape and (is_below or 2 * table.size.rows > len(extent.body)):
            rivals.append(lines)
        if table.size.rows > 1:
            others.append(lines)
    return replace(extent, others=others, rival=next(iter(rivals), None))


def _all_runs(grid: Grid) -> list[Run]:
    runs: list[Run] = []
    worded = 0
    for run in _runs(grid):
        worded = worded + 1 if run.shape is None else 0
        if worded > MOST_TITLE_LINES:
            raise InputError(
                f"{grid.source} has more than the limit of {MOST_TITLE_LINES} lines in a row "
                f"without a time, up to line {run.last}; {LINES_MEND}"
            )
        runs.append(run)
    return runs


def _extent(grid: Grid, runs: list[Run], table: Candidate) -> Extent | None:
    """Return the table with its header and the stray rows next to it; None if it is no history."""
    column, kind = table.shape
    start = table.start
    while start and _is_respelled(runs[start - 1], runs[start], column):
        start -= 1
    header, start = _header(runs, start, table.shape, grid.separator)
    rows = [row for run in runs[table.start : table.stop][:_STEADY_ROWS] for row in run.rows]
    first = runs[start].first
    # Some start with a line of their first and last year.
    if header is None and len(rows) > 1 and kind == "year" and 2 * len(rows[0]) < len(rows[1]):
        first = next(grid.rows(first + 1))[0]
    body = range(first, _last_line(runs, table, rows[0]) + 1)
    above = [run.row for run in runs[:start]]
    names = _names(grid, body, above, header)
    sure = header is not None and (kind in ("date", "period") or _explains(names, runs[start].row))
    if not (sure or (table.size.has_values and kind not in ("number", "month"))):
        return None
    badly_split = _is_badly_split(rows[0], has_header=header is not None)
    weight = table.size.rows if table.size.has_values else 0
    return Extent(
        names=names,
        header=None if header is None else runs[header].first,
        body=body,
        rank=(weight if badly_split else 2 * weight, header is not None),
        sure=sure,
        left_out=table.left_out,
    )


def _is_badly_split(row: Row, has_header: bool) -> bool:
    """Return whether a number or a time looks as a wrong separator would leave it."""
    for cell in filter(_VALUE.match, row):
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
    for before, run in pairwise(runs[table.stop - 1 :]):
        apart = run.first > before.last + 1
        if run.shape is None or (apart and run.shape.kind != "number"):
            break
        if not all(_is_remark(row, first_row) for row in run.rows):
            last = run.last
    return last


def _is_remark(row: Row, first_row: Row) -> bool:
    """Return whether a row with numbers is prose, a total or a lone number, and no row of data."""
    opening = next(cell for cell in row if cell)
    if opening[0].isdigit():
        return False
    prose = is_word(opening) and bool(re.search(r"[\s:#©]", opening))
    wordier = sum(map(is_word, row)) > sum(map(is_word, first_row)) + 1
    return prose or wordier or is_summary(opening) or len(row) == 1 or not has_number(row)


def _header(runs: list[Run], start: int, shape: Shape, separator: str) -> tuple[int | None, int]:
    """Return the header of the rows from `start` on, and the first run of data below it."""
    width = max(map(len, [row for run in runs[start : start + 2] for row in run.rows][:2]))
    options = []
    for k in reversed(_heading(runs, start)):
        own = runs[k].shape
        if own and (own.kind == "date" or (own == shape and own.kind != "number")):
            break
        row = runs[k].row
        if len(row) > 1 and not (k and are_formats(row) and runs[k - 1].row[1:]):
            options.append(k)

    def explains(k: int) -> bool:
        below = next(run.row for run in runs[k + 1 : start + 1] if run.shape and run.has_values)
        return _explains(runs[k].row, below)

    def has_time_name(k: int) -> bool:
        return any(map(names_time, runs[k].row[shape.column : shape.column + 1]))

    def merit(k: int) -> tuple[float, ...]:
        row = runs[k].row
        names = float(len({x for x in row[:width] if not (is_missing(x) or is_unit(x))}))
        if has_number(row):
            names -= 0.5
        # An unnamed column of times, as pandas writes it, counts as named.
        if not row[0]:
            names += 1
        # What looks like a unit is a name, if the times have theirs beside it.
        if has_time_name(k) and any(map(is_unit, row)):
            names += 1
        fits = not any(row[width:])
        nearest = k == start - 1
        # Of a header of many rows, the lower ones only describe the series.
        heads = k < start - 2 and width > 2 and names_time(row[0]) and " " not in words(row[0])
        return k in named, fits or nearest, names, fits or has_time_name(k), heads, k

    # Times that are bare numbers may have a header that says what they are.
    bare = shape.kind not in ("date", "period") and runs[start].has_values
    named = [k for k in options if bare and explains(k)]
    header = max(options, key=merit, default=None)
    if header is None:
        return None, start
    row = runs[header].row
    between = range(header + 1, start)
    certain = header in named or has_time_name(header)
    # Between spaces, any sentence would pass for names.
    count = sum(not is_unit(x) or x.isalpha() for x in row)
    if separator == " " and not certain and count not in (width - 1, width):
        return None, start
    captions = [runs[k].row[0] for k in between if not any(runs[k].row[1:])]
    if not certain and any(x.endswith(":") or header != options[-1] for x in captions):
        return None, start
    certain = certain or header == options[-1]
    for k in between:
        below = runs[k].row
        labelled = is_word(below[0]) and not re.search(r"\d", below[0])
        is_row = has_number(below) and not _is_remark(below, runs[start].row)
        if is_row and (certain or not labelled):
            return header, k
    return header, start


def _explains(header: Row, first: Row) -> bool:
    """Return whether the names tell which numbers of the first row are its time."""
    if len(header) < 2:
        return False
    counted = counted_column(header, first) is not None
    return counted or bool(calendar_columns(header)) or heads_calendar(header, first)


def _names(grid: Grid, body: range, above: list[Row], header: int | None) -> Row:
    """Return a name for each column; without a header they are empty."""
    rows = [row for _, row in islice(grid.rows(body[0], body[-1]), _STEADY_ROWS**2)]
    width = Counter(map(_width, rows)).most_common(1)[0][0]
    if header is None:
        return [""] * max(width, 2)
    own = above[header]
    # Between spaces, an unnamed column of times leaves no trace in the header.
    if grid.separator == " " and len(own) == width - 1:
        if ":" in rows[0][1]:
            return [own[0], "", *own[1:]]
        if _explains(["", *own], rows[0]) or not _explains(own, rows[0]):
            return ["", *own]
    # A header that names only the times stands below the series' names and what describes them.
    names = names_of(above, header, rows[0][: max(width, len(own))], from_top=len(own) < width)
    # Names that still come twice may be written down through several rows.
    twice = [k for k, name in enumerate(names) if name and names.count(name) > 1]
    stack = [row for row in above[max(header - 4, 0) : header + 1] if len(row) > max(twice or [0])]
    for k in twice:
        names = [*names[:k], " ".join(row[k] for row in stack if row[k]), *names[k + 1 :]]
    return names


def _width(row: Row) -> int:
    """Return how many cells a row has before the words that may end it."""
    width = len(row)
    while width > 1 and is_word(row[width - 1]) and not _VALUE.match(row[width - 1]):
        width -= 1
    return width


def _named_table(grid: Grid) -> Extent | None:
    """Return all the lines as the table. Those above the first time or number are its header."""
    numbered = list(grid.top(MOST_TITLE_LINES).rows())
    rows = [row for _, row in numbered]
    if not any(len(row) > 1 for row in rows):
        return None
    shapes = [shape_of(row) for row in rows[: _STEADY_ROWS**2]]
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
        names=_names(grid, body, rows[:first], header),
        header=None if header is None else numbered[header][0],
        body=body,
        rank=(well_split, timed, len(rows[0]) > 1),
    )
