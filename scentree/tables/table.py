"""A table as columns of text cells that know their place, whatever file they came from."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import NamedTuple, TypeAlias

from ..core.checks import choice, shown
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


class MisfitError(InputError):
    """A line does not fit the table, perhaps because it is none of its rows."""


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
        footers: the lines below the data.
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
    footers: Sequence[str] = ()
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


def carried_on(cells: Row) -> Row:
    """Return the cells with each empty one like the one before it, as merged cells are meant."""
    filled = list(cells)
    for k in range(1, len(filled)):
        filled[k] = filled[k] or filled[k - 1]
    return filled


def no_rows(source: str, line: int) -> InputError:
    """Return the error for a header that nothing follows."""
    return InputError(f"{source} has no rows below its header in line {line}; add the data")
