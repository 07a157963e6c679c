"""Reading a matrix of costs between scenarios."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ..core.arrays import Floats, Ints, first_true_cell
from ..core.checks import listed
from ..core.errors import InputError
from ..tables.number_styles import read_block
from ..tables.reading import read_table
from ..tables.table import ONE_SHEET, Head, Outline, Row, checked_dialect
from ..tables.text import PathLike, read_content
from ..tables.text_cells import unguarded
from ..tables.words import positions
from .fans.npy import is_array, parse_array
from .fans.outline import counts_up, find_block, is_remark


def read_costs(
    path: PathLike,
    names: Sequence[str],
    *,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Floats:
    """Return the square matrix in a table or .npy file, with a row and a column for each name.

    A header and a first column may give the names, in any order, or just count the scenarios.

    >>> from pathlib import Path
    >>> _ = Path("costs.csv").write_text(";wet;dry\\nwet;0;2,5\\ndry;4;0\\n")
    >>> read_costs("costs.csv", ["dry", "wet"]).tolist()
    [[0.0, 4.0], [2.5, 0.0]]
    """
    content = read_content(path, encoding)
    count = len(names)
    expected = f"{count:,} rows of {count:,} numbers, one for each scenario"
    if is_array(content):
        if (matrix := parse_array(content)).shape != (count, count):
            raise InputError(f"{path} has shape {matrix.shape}, but needs {expected}")
        return matrix
    outline = Outline(
        expected=expected,
        find_head=partial(_find_matrix, names=names),
        is_footer=is_remark,
        sheet_mend=ONE_SHEET,
    )
    table = read_table(content, outline, checked_dialect(decimal, None, None))
    if not any(table.header) and len(table.lines) == count + 1:
        first = table.row(0)
        table = table.below_first_row()
        table = table if first[-1] else replace(table, header=["", *first[:-1]])
    labelled = len(table.header) - count
    if len(table.lines) != count or labelled not in (0, 1):
        raise InputError(
            f"{path} has {len(table.lines):,} rows of {len(table.header):,} cells, but needs "
            f"{expected}, perhaps with their names above and beside them"
        )
    matrix = read_block(table, range(labelled, labelled + count))
    cell = first_true_cell(np.isnan(matrix))
    if cell is not None:
        row, column = cell
        raise InputError(
            f"{table.place(row, labelled + column)}: the cost is missing; fill in the whole matrix"
        )
    header = table.header[labelled:]
    columns = _positions(header, names, f"{path}: the header") if any(header) else None
    rows = _positions(table.columns[0], names, f"{path}: the first column") if labelled else columns
    return matrix if rows is None else matrix[np.ix_(rows, rows if columns is None else columns)]


def _find_matrix(rows: list[Row], names: Sequence[str]) -> Head | None:
    head = find_block(rows)
    # R leaves out the corner, so that its header ends a cell early.
    if head and head.header is None and head.first and set(rows[head.first - 1]) == set(names):
        return Head(None, head.first - 1)
    return head


def _positions(cells: Row, names: Sequence[str], where: str) -> Ints:
    found = positions(names, [unguarded(cell) for cell in cells])
    if None not in found:
        return np.array(found)
    lacking = [name for name, k in zip(names, found, strict=True) if k is None]
    spare = [cells[k] for k in sorted(set(range(len(cells))) - set(found))]
    numbers = [cell.lstrip("VXvx") for cell in cells]
    if counts_up(numbers) and int(numbers[0]) <= 1:
        return np.arange(len(names))
    raise InputError(
        f"{where} lacks the scenarios {listed(lacking)}, and has {listed(spare)}; "
        "use the fan's names, or none"
    )
