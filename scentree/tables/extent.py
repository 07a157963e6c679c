"""Where a table lies among the lines of a file, and cutting it out."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice, zip_longest
from numbers import Integral

from ..core.checks import counted, shown
from ..core.errors import InputError
from .grid import Grid
from .table import TOP_ROWS, Dialect, Outline, Row, Table, carried_on, check_cells, no_rows

_NEARBY_ROWS = 3
"""The other half of a name may stand so far above the header."""
_STRETCH = re.compile(r"\s*([1-9]\d{0,8})\s*(?:([-–])\s*([1-9]\d{0,8})?\s*)?")
_LAST_LINE = 10**9


@dataclass(frozen=True)
class Extent:
    """A table's place in a file, in lines from 1.

    Attributes:
        names: one for each column, which may be empty.
        header: the line of the names, if there is one.
        body: the lines from the first row of data to the last.
        rank: of two ways to split the lines into cells, the higher is the likelier.
        sure: whether this is surely a table, and not just some rows that look like one.
        left_out: lines within the body that are no rows.
        others: the bodies of other tables in the file.
        rival: one of these that may as well be meant.
    """

    names: Row
    header: int | None
    body: range
    rank: tuple[int, ...]
    sure: bool = True
    left_out: Sequence[range] = ()
    others: Sequence[range] = ()
    rival: range | None = None


@dataclass(frozen=True)
class Search:
    """How to find one kind of table.

    Attributes:
        expected: what the table looks like, for messages.
        locate: gives None if the lines hold no such table.
        sheet_mend: what to do if several sheets of a workbook have such a table.
        top_rows: the table starts among this many lines with text.
        lines: those to which the user has confined it, if any.
    """

    expected: str
    locate: Callable[[Grid], Extent | None]
    sheet_mend: str
    top_rows: int = TOP_ROWS
    lines: Sequence[range] | None = None

    def within(self, grid: Grid) -> Grid:
        """Return the lines that may belong to the table."""
        return grid if self.lines is None else grid.only(self.lines)


def checked_lines(lines: object) -> list[range] | None:
    """Return stretches of lines, from numbers or from text as in a dialog for printing.

    >>> checked_lines("3, 7-9"), checked_lines([3, 4])
    ([range(3, 4), range(7, 10)], [range(3, 4), range(4, 5)])
    """
    if lines is None:
        return None
    if isinstance(lines, range) and lines.step == 1:
        parts = [f"{lines.start}-{lines.stop - 1}"]
    elif isinstance(lines, str):
        parts = lines.split(",")
    elif isinstance(lines, Iterable):
        parts = [str(line) if isinstance(line, Integral) else "" for line in lines]
    else:
        parts = []
    stretches = list(map(_stretch, parts))
    if not stretches or not all(stretches):
        raise InputError(
            f"lines is {shown(lines)}, but must name the header's line and the table's, counted "
            "from 1, such as '5-120', or '3,8-' for line 3 and all from line 8 on"
        )
    return stretches


def _stretch(text: str) -> range:
    found = _STRETCH.fullmatch(text)
    if not found:
        return range(0)
    first, dash, last = found.groups()
    return range(int(first), int(last or _LAST_LINE if dash else first) + 1)


def spelled_lines(lines: range) -> str:
    """Return "line 3" or "lines 3-8"."""
    return f"line {lines[0]}" if len(lines) == 1 else f"lines {lines[0]}-{lines[-1]}"


def search_by(outline: Outline) -> Search:
    """Return the search for a table that its first rows give away, and that only a footer ends."""
    return Search(outline.expected, partial(_located, outline), outline.sheet_mend)


def _located(outline: Outline, grid: Grid) -> Extent | None:
    top = grid.top(TOP_ROWS)
    numbered = list(top.rows())
    rows = [row for _, row in numbered]
    head = outline.find_head(rows)
    if head is None:
        return None
    if head.first >= TOP_ROWS and any(grid.rows(len(top.lines) + 1)):
        raise InputError(f"{grid.source} has {TOP_ROWS} lines above its data; remove some titles")
    body = range(0)
    if head.first < len(rows):
        first, first_row = numbered[head.first]
        body = range(first, _last_above_footer(grid, first, first_row, outline) + 1)
    # A separator in a title or a name splits only a few of the lines.
    split = [len(row) > 1 for row in rows[head.first :]]
    rank = (head.sure, 2 * sum(split) >= len(split))
    if head.header is None:
        names = [""] * max(map(len, rows[head.first :]))
        return Extent(names=names, header=None, body=body, rank=rank)
    names = names_of(rows[: head.first], head.header, next(iter(rows[head.first :]), []))
    return Extent(names=names, header=numbered[head.header][0], body=body, rank=rank)


def _last_above_footer(grid: Grid, first: int, first_row: Row, outline: Outline) -> int:
    footer = 0
    for last in range(len(grid.lines), first, -1):
        text = grid.lines[last - 1]
        closes_a_cell = grid.separator and text.count('"') % 2 and text.endswith('"')
        row = grid.row(last)
        if closes_a_cell or (any(row) and not outline.is_footer(row, first_row)):
            return last
        if any(row):
            footer += 1
        if footer > TOP_ROWS:
            raise InputError(
                f"{grid.source} ends in more than the limit of {TOP_ROWS} lines that are no rows "
                "of its table; remove them, or write them like the rows above"
            )
    return first


def names_of(above: list[Row], header: int, first: Row, from_top: bool = False) -> Row:
    """Return the header among the rows `above` the `first` of data.

    Names that are missing or come twice may have their other half in a row nearby: the lowest
    that tells them apart, or the highest if `from_top`.

    >>> names_of([["", "rain", "", "snow"], ["id", "a", "b", "a"]], 1, ["x", "1", "2", "3"])
    ['id', 'rain a', 'rain b', 'snow a']
    """
    used = [k for k, cell in enumerate(first) if k and cell]

    def are_distinct(names: Row) -> bool:
        return len({names[k] for k in used if k < len(names)} - {""}) == len(used)

    if are_distinct(above[header]):
        return above[header]
    nearby = [k for k in range(max(header - _NEARBY_ROWS, 0), len(above)) if k != header]
    for other in nearby if from_top else reversed(nearby):
        upper, lower = (above[k] for k in sorted((other, header)))
        spread = carried_on(upper[1:] + [""] * (len(first) - len(upper)))
        pairs = zip_longest(spread, lower[1:], fillvalue="")
        names = [above[header][0] or above[other][0], *(" ".join(x).strip() for x in pairs)]
        if are_distinct(names) and not any(above[other][len(first) :]):
            wanted = {0, *used, *(k for k, name in enumerate(lower) if name)}
            return [name if k in wanted else "" for k, name in enumerate(names)]
    return above[header]


def cut_out(grid: Grid, within: Grid, extent: Extent, dialect: Dialect) -> Table:
    """Return the table from the lines `within`, with what the whole `grid` has around it."""
    body = extent.body
    header = extent.names
    if not body:
        raise no_rows(grid.source, extent.header or 1)
    if grid.sheet_rows is not None:
        # A sheet's rows end at their last cell, so the header may be the shorter.
        widest = max(len(row) for line, row in grid.sheet_rows.items() if line in body)
        header = header + [""] * (widest - len(header))
    width = len(header)
    check_cells(width * len(body), grid.source)
    columns, lines, remarked = within.without(extent.left_out).columns(body, header)
    if not lines:
        raise no_rows(grid.source, extent.header or 1)
    used = [k for k in range(width) if header[k] or any(columns[k])]

    top = extent.header or body.start
    titles = _rows_around(grid, range(1, top), extent.others)
    between = [row for _, row in islice(grid.rows(top, body.start - 1), 1, None)]
    footers = _rows_around(grid, range(body.stop, len(grid.lines) + 1), extent.others)
    around = {"title line": titles, "unit line": between, "footer line": footers}
    passed_over = [counted(len(rows), noun) for noun, rows in around.items() if rows]
    passed_over += _first_of([f"another table in {spelled_lines(x)}" for x in extent.others])
    passed_over += _first_of([f"{spelled_lines(x)} within the table" for x in extent.left_out])
    passed_over += _first_of([f"a remark after the row in line {line}" for line in remarked])
    return Table(
        source=grid.source,
        header=[header[k] for k in used],
        columns=[columns[k] for k in used],
        lines=lines,
        separator=grid.separator,
        dialect=dialect,
        titles=[" ".join(row) for row in titles],
        footers=[" ".join(row) for row in footers],
        units={header[k]: " ".join(row[k] for row in between if k < len(row)) for k in used},
        remarks=[f"{what} passed over" for what in passed_over],
    )


def _rows_around(grid: Grid, lines: range, tables: Sequence[range]) -> list[Row]:
    if not lines:
        return []
    return [row for _, row in grid.without(tables).rows(lines[0], lines[-1])]


def _first_of(things: list[str]) -> list[str]:
    return things if len(things) < 2 else [f"{things[0]} and {len(things) - 1:,} more"]
