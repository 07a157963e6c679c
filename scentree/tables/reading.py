"""The table in a file: in which sheet of a workbook, or with which separator in text."""

import re
from contextlib import suppress
from dataclasses import replace

from ..core.checks import listed, shown
from ..core.errors import InputError
from .extent import Extent, Search, cut_out, search_by
from .grid import Grid
from .missing_values import without_marks
from .table import TOP_ROWS, Dialect, MisfitError, Outline, Table, check_cells
from .text import Content
from .workbooks import is_workbook, read_sheets

# The comma and the space come last, because they also stand inside numbers and dates.
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_FEW_ROWS = 50
"""A table that fills half of the first so many lines settles the separator."""
_ONE_CELL = re.compile(r'^"((?:[^"\n]|"")++)"[,;]*$', re.MULTILINE)


def read_table(content: Content, outline: Outline, dialect: Dialect) -> Table:
    """Return the table of that outline."""
    return find_table(content, search_by(outline), dialect)[0]


def find_table(content: Content, search: Search, dialect: Dialect) -> tuple[Table, Extent]:
    """Return the table that is searched for, and where it lies."""
    if is_workbook(content):
        grid, remarks = _sheet(content, search, dialect.sheet)
    else:
        grid, remarks = _split_text(content, search)
    within = search.within(grid)
    extent = search.locate(within)
    if extent is None:
        raise MisfitError(
            f"{content.source} needs {search.expected} in its first {search.top_rows} rows"
        )
    table = cut_out(grid, within, extent, dialect)
    return without_marks(replace(table, remarks=remarks + table.remarks)), extent


def _sheet(content: Content, search: Search, wanted: str | None) -> tuple[Grid, list[str]]:
    """Return the sheet that was asked for, or the only one that has such a table."""
    source = content.source
    sheets = read_sheets(content, wanted)
    if len(sheets) == 1:
        [(name, rows)] = sheets.items()
        return Grid.of_sheet(source, rows(None)), [f"sheet {name!r}"]
    count = search.top_rows + max((x.start for x in search.lines or ()), default=0)
    tops = {name: Grid.of_sheet(source, rows(count)) for name, rows in sheets.items()}
    extents = {name: search.locate(search.within(top)) for name, top in tops.items()}
    sure = [name for name, extent in extents.items() if extent and extent.sure]
    found = sure or [name for name, extent in extents.items() if extent]
    if not found:
        raise MisfitError(
            f"{source} needs {search.expected}; no sheet has that in its first {search.top_rows} "
            f"rows: {listed(tops)}"
        )
    if len(found) > 1:
        raise InputError(f"{source} has tables in the sheets {listed(found)}; {search.sheet_mend}")
    return Grid.of_sheet(source, sheets[found[0]](None)), [f"sheet {found[0]!r}"]


def _split_text(content: Content, search: Search) -> tuple[Grid, list[str]]:
    text, encoding = content.decoded
    if text.lstrip()[:100].lower().startswith(("<!doctype", "<html", "<?xml", "<table")):
        raise InputError(
            f"{content.source} is a web page or XML, not a table; export the data as CSV or .xlsx"
        )
    grid, remarks = _separated(text, content.source, search)
    if not encoding.startswith("utf-8"):
        remarks.append(f"encoding {encoding}")
    return grid, remarks


def _best_separator(top: Grid, search: Search) -> str | None:
    """Most tables fill the first few lines, which spares a look at all that may be titles."""
    best = None
    for count in (_FEW_ROWS, search.top_rows) if search.top_rows > TOP_ROWS else (TOP_ROWS,):
        sample = top.top(count)
        located = {x: search.locate(replace(sample, separator=x)) for x in _SEPARATORS}
        extents = {separator: extent for separator, extent in located.items() if extent}
        best = max(extents, key=lambda x: extents[x].rank, default=None)
        if sample.lines == top.lines or (best and 2 * len(extents[best].body) > len(sample.lines)):
            break
    return best


def _separated(text: str, source: str, search: Search) -> tuple[Grid, list[str]]:
    """Return the lines with the separator under which their top looks most like the table."""
    separators = [text.count(separator) for separator in "\t;|," if separator in text]
    check_cells(text.count("\n") + max(separators, default=0), source)
    lines = text.replace("\ufeff", "").replace("\u200b", "").split("\n")
    grid = Grid(source, lines, ",")
    top = search.within(grid).top(search.top_rows)
    filled = [(k, line.strip()) for k, line in enumerate(top.lines, start=1) if line.strip()]
    if not filled:
        where = " in the lines that lines= names" if search.lines else ""
        raise InputError(f"{source} is empty{where}; it needs {search.expected}")
    # A spreadsheet that expected another separator saves each line as one cell.
    if 2 * sum(bool(_ONE_CELL.match(line)) for _, line in filled) > len(filled):
        with suppress(InputError):
            inner = _ONE_CELL.sub(lambda line: line[1].replace('""', '"'), text)
            if inner != text:
                grid, remarks = _separated(inner, source, search)
                return grid, [*remarks, "each line was one quoted cell"]
    best = _best_separator(top, search)
    if best:
        remarks = [] if best == "," else [f"{_SEPARATORS[best]} between cells"]
        return replace(grid, separator=best), remarks
    start = " / ".join(shown(line) for _, line in filled[:2])
    message = (
        f"{source} needs {search.expected}, separated by commas, semicolons or tabs; "
        f"but it starts, in line {filled[0][0]}, with {start}"
    )
    if len(filled) == search.top_rows:
        message += f"; the limit is {search.top_rows} lines above the data"
    raise MisfitError(message)
