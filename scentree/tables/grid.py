"""A file's numbered lines, split into cells only where they are looked at."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import islice, repeat
from typing import Self

from ..core.checks import counted
from ..core.errors import InputError
from .number_styles import is_word
from .table import TOP_ROWS, MisfitError, NumberedRow, Row

_MOST_LINES_IN_A_NAME = 4
_MOST_LINES_AT_ONCE = 1 << 16
# In columns of a fixed width, a long negative number touches the one before it.
_ALIGNED_CELL = re.compile(r"-?\d+\.\d+(?=-\d+\.\d)|\S+")


@dataclass(frozen=True, eq=False)
class Grid:
    """The lines of a text file or of a sheet, numbered from 1.

    Attributes:
        source: the file's name, for messages.
        lines: the text of each; a sheet's has tabs between its cells.
        separator: what stands between the cells; nothing in a sheet.
        sheet_rows: a sheet's cells by line, which need no splitting.
    """

    source: str
    lines: list[str]
    separator: str
    sheet_rows: dict[int, Row] | None = None

    @classmethod
    def of_sheet(cls, source: str, rows: Iterable[NumberedRow]) -> Self:
        """Return the grid of a sheet's rows that are not empty."""
        by_line = dict(rows)
        lines = ["\t".join(by_line.get(k + 1, ())) for k in range(max(by_line, default=0))]
        return cls(source, [line.replace("\n", " ") for line in lines], "", by_line)

    def top(self, count: int) -> Self:
        """Return the grid up to so many lines with text."""
        filled = (k + 1 for k, line in enumerate(self.lines) if line.strip())
        end = max(islice(filled, count), default=0)
        return replace(self, lines=self.lines[:end])

    def only(self, stretches: Iterable[range]) -> Self:
        """Return the grid with all other lines empty."""
        lines = [""] * len(self.lines)
        for stretch in stretches:
            kept = slice(stretch.start - 1, stretch.stop - 1)
            lines[kept] = self.lines[kept]
        return replace(self, lines=lines)

    def without(self, stretches: Sequence[range]) -> Self:
        """Return the grid with these lines empty."""
        if not stretches:
            return self
        lines = list(self.lines)
        for stretch in stretches:
            lines[stretch.start - 1 : stretch.stop - 1] = [""] * len(stretch)
        return replace(self, lines=lines)

    def filled(self, stretch: range) -> int:
        """Return how many of these lines are not empty."""
        return len(stretch) - self.lines[stretch.start - 1 : stretch.stop - 1].count("")

    def row(self, line: int) -> Row:
        """Return the trimmed cells of one line."""
        if self.sheet_rows is None:
            return _split(self.lines[line - 1], self.separator)
        return self.sheet_rows[line] if self.lines[line - 1] else []

    def rows(self, first: int = 1, last: int | None = None) -> Iterator[NumberedRow]:
        """Yield the rows that are not empty, one by one, lest a stray quote swallow the rest."""
        line = first
        while line <= (len(self.lines) if last is None else last):
            row, length = self._row_and_length(line)
            if any(row):
                yield line, row
            line += length

    def _row_and_length(self, line: int) -> tuple[Row, int]:
        if self.sheet_rows is None and self.lines[line - 1].strip():
            for length in range(1, _MOST_LINES_IN_A_NAME + 1):
                # NumPy writes its header as a comment.
                text = " ".join(self.lines[line - 1 : line - 1 + length]).removeprefix("# ")
                if row := _split(text, self.separator, strict=True):
                    return row, length
        return self.row(line), 1

    def last_alike(self, line: int, column: int, pattern: str) -> int:
        """Return the last row from `line` on up to which all cells in `column` start so.

        Many lines are searched as one string, which is far quicker than splitting each.
        """
        unlike = _unlike(self.separator or "\t", column, pattern)
        count = 16
        while line < len(self.lines):
            text = "\n" + "\n".join(self.lines[line : line + count])
            if found := unlike.search(text):
                line += text.count("\n", 0, found.start())
                break
            line = min(line + count, len(self.lines))
            count = min(2 * count, _MOST_LINES_AT_ONCE)
        while not self.lines[line - 1]:
            line -= 1
        return line

    def end_of_row(self, line: int) -> int:
        """Return the line that closes a quote which this line opens, or else this line."""
        if self.sheet_rows is None and self.lines[line - 1].count('"') % 2:
            below = enumerate(self.lines[line : line + TOP_ROWS], start=line + 1)
            return next((k for k, text in below if text.count('"') % 2), line)
        return line

    def columns(self, body: range, header: Row) -> tuple[list[Row], Sequence[int], list[int]]:
        """Return the trimmed cells by column, the rows' lines, and those that end in a remark."""
        if self.sheet_rows is not None:
            return _fitted_columns(self.rows(body.start, body.stop - 1), header, self.source)
        lines = self.lines[body.start - 1 : body.stop - 1]
        trimmed = list(map(str.strip, lines)) if self.separator == " " else lines
        columns = _plain_columns(trimmed, header, self.separator)
        if columns is not None:
            return columns, body, []
        rows = _parsed(trimmed, body.start, self.separator, self.source)
        if self.separator == " ":
            rows = _aligned(rows, self.lines, len(header))
        return _fitted_columns(rows, header, self.source)


@lru_cache
def _unlike(separator: str, column: int, pattern: str) -> re.Pattern[str]:
    between = re.escape(separator)
    cell = rf' *+(?:"[^"\n]*+"|[^{between}\n]*+){between}'
    return re.compile(rf'\n(?!{cell * column}[ "]*+{pattern}|\n|\Z)')


def _split(line: str, separator: str, strict: bool = False) -> Row:
    reader = csv.reader(
        [line.strip(" ")], delimiter=separator, skipinitialspace=True, strict=strict
    )
    try:
        return [cell.strip() for cell in next(reader)]
    except csv.Error:
        return []


def _plain_columns(body: list[str], header: Row, separator: str) -> list[Row] | None:
    """Split all lines at once, if they have no quotes and all are full rows of data."""
    if set(map(str.count, body, repeat(separator))) != {len(header) - 1}:
        return None
    text = separator.join(body)
    if '"' in text or (separator == " " and "  " in text):
        return None
    cells = text.split(separator)
    columns = [cells[k :: len(header)] for k in range(len(header))]
    if _may_be_padded(text, separator):
        columns = list(map(_trimmed, columns))
    return None if "" in columns[0] or header[0] in columns[0] else columns


def _may_be_padded(text: str, separator: str) -> bool:
    """A few searches of the whole text are quicker than trimming each cell."""
    if not text.isascii() or text[:1].isspace() or text[-1:].isspace():
        return True
    blanks = [blank for blank in " \t\v\f" if blank != separator and blank in text]
    return any(blank + separator in text or separator + blank in text for blank in blanks)


def _trimmed(cells: Row) -> Row:
    return list(map(str.strip, cells))


def _parsed(body: list[str], first: int, separator: str, source: str) -> Iterator[NumberedRow]:
    lines = map(str.__add__, body, repeat("\n"))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    line = first
    try:
        for row in reader:
            yield line, row
            line = first + reader.line_num
    except csv.Error as error:
        raise InputError(
            f"{source}, line {line}: the cells cannot be told apart ({error}); "
            "close each quote right before the next separator"
        ) from None


def _aligned(rows: Iterable[NumberedRow], lines: list[str], width: int) -> Iterator[NumberedRow]:
    """Between spaces an empty cell leaves no trace but the place of the cells after it."""
    full_line = ""
    for line, row in rows:
        if len(row) >= width:
            full_line = lines[line - 1]
        elif row:
            edges = [cell.end() for cell in _ALIGNED_CELL.finditer(full_line)][:width]
            cells = {cell.end(): cell[0] for cell in _ALIGNED_CELL.finditer(lines[line - 1])}
            if len(cells) == width and '"' not in lines[line - 1]:
                row = list(cells.values())
            elif set(cells) <= set(edges):
                row = [cells.get(edge, "") for edge in edges]
        yield line, row


def _fitted_columns(
    rows: Iterable[NumberedRow], header: Row, source: str
) -> tuple[list[Row], list[int], list[int]]:
    width = len(header)
    # Where files were pasted together the header comes again; a row of numbers may well repeat.
    repeated = header if any(map(str.isalpha, "".join(header))) else None
    cells: Row = []
    lines: list[int] = []
    remarked: list[int] = []
    for line, row in rows:
        if len(row) != width or not row[0].strip() or row == repeated:
            if not "".join(row).strip() or row == repeated:
                continue
            if "".join(row[width:]).strip():
                _check_remark(row, width, cells[-1] if cells else "", f"{source}, line {line}")
                remarked.append(line)
            # Spreadsheets add and drop empty cells at the end of a row.
            row = row[:width] + [""] * (width - len(row))
        cells += row
        lines.append(line)
    return [_trimmed(cells[k::width]) for k in range(width)], lines, remarked


def _check_remark(row: Row, width: int, last_above: str, place: str) -> None:
    """Words may follow a row, unless a cell that was split in two has pushed them there."""
    extra = next(cell.strip() for cell in row[width:] if cell.strip())
    is_remark = is_word(extra) and not re.match(r"[-+.,]?\d", extra)
    pushed = re.match(r"\s*[^\W\d]", last_above) and is_word(last_above.strip())
    if not is_remark or (pushed and not is_word(row[width - 1].strip())):
        raise MisfitError(
            f"{place} has {counted(len(row), 'cell')}, but the table has {width} columns; remove "
            "the extra ones, or put quotes around a cell that holds the separator"
        )
