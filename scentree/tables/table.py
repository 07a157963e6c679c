"""A table as columns of text cells that know their place, whatever file they came from."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import zip_longest
from numbers import Real
from typing import NamedTuple, TypeAlias

from ..core.checks import choice, counted, shown
from ..core.errors import InputError
from .text import TOO_LARGE_MEND

Row: TypeAlias = list[str]
NumberedRow: TypeAlias = tuple[int, Row]

TOP_ROWS = 100
"""The header must be among this many rows that are not empty; a footer may have as many."""

MOST_CELLS = 16_000_000
"""With the empty ones between the others. Reading so many takes less than 4 GB."""

ONE_SHEET = "save the one that is meant as a file of its own"

_MARKS = {"point": ".", "comma": ","}


@dataclass(frozen=True)
class Dialect:
    """What the user settled about a file; None leaves it to the file."""

    decimal: str | None = None
    date_order: str | None = None
    sheet: str | None = None
    missing_values: tuple[str, ...] | None = None


def checked_dialect(
    decimal: object, date_order: object, sheet: object, missing_values: object = None
) -> Dialect:
    """Return the readers' keywords of these names."""
    if decimal not in (None, ".", ","):
        decimal = _MARKS[choice("decimal", decimal, _MARKS)]
    if date_order is not None:
        choice("date_order", date_order, ("dmy", "mdy", "ymd"))
    marks = None
    if missing_values is not None:
        several = isinstance(missing_values, Iterable) and not isinstance(missing_values, str)
        given = list(missing_values) if several else [missing_values]  # type: ignore[call-overload]
        if isinstance(missing_values, Mapping) or not all(isinstance(x, str | Real) for x in given):
            raise InputError(
                f"missing_values is {shown(missing_values)}, but must list numbers or text, "
                "such as [-9999, 'offline']"
            )
        marks = tuple(str(x).strip().replace("−", "-") for x in given)
    decimal, date_order, sheet = (x if x is None else str(x) for x in (decimal, date_order, sheet))
    return Dialect(decimal=decimal, date_order=date_order, sheet=sheet, missing_values=marks)


def check_cells(count: int, source: str) -> None:
    """Refuse a table that would not fit into memory."""
    if count > MOST_CELLS:
        raise InputError(
            f"{source} spans more than the limit of {MOST_CELLS:,} cells; {TOO_LARGE_MEND}"
        )


def check_footer(lines: int, source: str) -> None:
    """Refuse a footer so long that it may be data."""
    if lines > TOP_ROWS:
        raise InputError(
            f"{source} ends in more than the limit of {TOP_ROWS} lines that are no rows of its "
            "table; remove them, or write them like the rows above"
        )


class Head(NamedTuple):
    """Where a table starts among a file's first rows.

    Attributes:
        header: the row of names, if there is one.
        first: the first row of data.
        sure: whether no other way to split the lines could be meant.
    """

    header: int | None
    first: int
    sure: bool = False


@dataclass(frozen=True)
class Outline:
    """How to tell one kind of table from the text around it.

    Attributes:
        expected: what the table looks like, for messages.
        find_head: looks at the first rows; gives None if they hold no such table.
        is_footer: says whether a row at the end is a remark, given the first row of data.
        sheet_mend: what to do if several sheets of a workbook have such a table.
    """

    expected: str
    find_head: Callable[[list[Row]], Head | None]
    is_footer: Callable[[Row, Row], bool]
    sheet_mend: str = "choose one with sheet="


@dataclass(frozen=True, eq=False)
class Table:
    """Trimmed text cells by column.

    Attributes:
        source: the file's name, for messages.
        header: a name for each column, which may be empty.
        columns: the cells below the header, without empty rows.
        lines: each row's line in the file, from 1.
        separator: what stood between the cells; nothing in a workbook.
        dialect: what the user settled.
        titles: the lines above the header.
        units: what stood between a name in the header and the data.
        remarks: what was understood so far, beyond a plain table.
    """

    source: str
    header: Row
    columns: list[list[str]]
    lines: Sequence[int]
    separator: str
    dialect: Dialect = field(default_factory=Dialect)
    titles: Sequence[str] = ()
    units: dict[str, str] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)

    def place(self, row: int, column: int) -> str:
        """Return "file, line 3, column 'load'"."""
        name = shown(self.header[column] or column + 1)
        return f"{self.source}, line {self.lines[row]}, column {name}"

    def cite(self, row: int, column: int) -> str:
        """Return the place of a cell, and the cell."""
        return f"{self.place(row, column)}: {shown(self.columns[column][row])}"

    def remark(self, text: str) -> None:
        """Note, once, something that was understood."""
        if text not in self.remarks:
            self.remarks.append(text)

    def row(self, row: int) -> Row:
        """Return the cells of one row."""
        return [cells[row] for cells in self.columns]

    def with_rows(self, rows: Sequence[int]) -> "Table":
        """Return the table of just these rows."""
        columns = [[cells[row] for row in rows] for cells in self.columns]
        return replace(self, columns=columns, lines=[self.lines[row] for row in rows])

    def with_column(self, column: int, cells: list[str]) -> "Table":
        """Return the table with other cells in one column."""
        return replace(self, columns=[*self.columns[:column], cells, *self.columns[column + 1 :]])

    def with_first_column(self, name: str, cells: list[str], instead: Sequence[int]) -> "Table":
        """Return the table with a new first column instead of some others."""
        kept = [k for k in range(len(self.header)) if k not in instead]
        header = [name, *(self.header[k] for k in kept)]
        return replace(self, header=header, columns=[cells, *(self.columns[k] for k in kept)])

    def melted(
        self, cells: list[tuple[int, int]], keys: dict[int, str], kept: list[int], names: Row
    ) -> "Table":
        """Return a row for each of the `cells`: the columns `kept`, its key, and itself."""
        columns = [[self.columns[k][row] for row, _ in cells] for k in kept]
        columns += [[keys[k] for _, k in cells], [self.columns[k][row] for row, k in cells]]
        return replace(
            self,
            header=[*(self.header[k] for k in kept), *names],
            columns=columns,
            lines=[self.lines[row] for row, _ in cells],
            units={names[1]: self.units.get(self.header[cells[0][1]], "")},
        )

    def below_first_row(self) -> "Table":
        """Return the table that has this one's first row as its header."""
        if len(self.lines) == 1:
            raise no_rows(self.source, self.lines[0])
        return replace(self.with_rows(range(1, len(self.lines))), header=self.row(0))


def header_of(top: list[NumberedRow], head: Head) -> Row:
    """Return the header; without one, an empty name for each cell of the first row."""
    if head.header is None:
        return [""] * max(len(row) for _, row in top[head.first :])
    header = top[head.header][1]
    first = top[head.first][1] if head.first < len(top) else []
    used = [k for k, cell in enumerate(first) if k and cell]

    def clear(names: Row) -> bool:
        return len({names[k] for k in used if k < len(names)} - {""}) == len(used)

    # Names that are missing or come twice may have their other half in a row nearby.
    for other in reversed(range(max(head.header - 3, 0), head.first)) if not clear(header) else ():
        upper, lower = (top[k][1] for k in sorted((other, head.header)))
        padded: Row = upper[1:] + [""] * (len(first) - len(upper))
        spread = carried_on(padded)
        pairs = zip_longest(spread, lower[1:], fillvalue="")
        names = [header[0] or top[other][1][0], *(" ".join(pair).strip() for pair in pairs)]
        if other != head.header and clear(names) and not any(top[other][1][len(first) :]):
            return [x * (k in used or not k or any(lower[k : k + 1])) for k, x in enumerate(names)]
    return header


def carried_on(cells: Row) -> Row:
    """Return the cells with each empty one like the one before it, as merged cells are meant."""
    filled = list(cells)
    for k in range(1, len(filled)):
        filled[k] = filled[k] or filled[k - 1]
    return filled


def flattened(rows: Iterable[NumberedRow], header: Row, source: str) -> tuple[Row, list[int]]:
    """Return the cells row after row, and the rows' lines, without empty rows and headers."""
    width = len(header)
    # Where files were pasted together the header comes again; a row of numbers may well repeat.
    repeated = header if any(map(str.isalpha, "".join(header))) else None
    cells: Row = []
    lines: list[int] = []
    for line, row in rows:
        if len(row) != width or not row[0].strip() or row == repeated:
            if not "".join(row).strip() or row == repeated:
                continue
            row = _fitted(row, width, f"{source}, line {line}")
        cells += row
        lines.append(line)
    return cells, lines


def assembled(
    blank: Table, top: list[NumberedRow], head: Head, cells: Row, footer_lines: int
) -> Table:
    """Return `blank`, which has only its header and lines, with the cells and what is around."""
    header, width = blank.header, len(blank.header)
    if not blank.lines:
        raise no_rows(blank.source, top[head.header or 0][0])
    above = head.first if head.header is None else head.header
    between = [row for _, row in top[above + 1 : head.first]]
    columns = [list(map(str.strip, cells[k::width])) for k in range(width)]
    used = [k for k in range(width) if header[k] or any(columns[k])]
    for count, noun in ((above, "title"), (len(between), "unit"), (footer_lines, "footer")):
        if count:
            blank.remark(f"{counted(count, f'{noun} line')} passed over")
    return replace(
        blank,
        header=[header[k] for k in used],
        columns=[columns[k] for k in used],
        titles=[" ".join(row) for _, row in top[:above]],
        units={header[k]: " ".join(row[k] for row in between if k < len(row)) for k in used},
    )


def no_rows(source: str, line: int) -> InputError:
    """Return the error for a header that nothing follows."""
    return InputError(f"{source} has no rows below its header in line {line}; add the data")


def _fitted(row: Row, width: int, place: str) -> Row:
    """Spreadsheets add and drop empty cells at the end of a row."""
    if "".join(row[width:]).strip():
        raise InputError(
            f"{place} has {counted(len(row), 'cell')}, but the table has {width} columns; remove "
            "the extra ones, or put quotes around a cell that holds the separator"
        )
    return row[:width] + [""] * (width - len(row))
