"""Reading the decisions of a root from a table: a row of values below their names, or a list."""

import numpy as np

from ..core.arrays import Floats
from ..core.checks import listed
from ..core.errors import InputError
from ..tables.number_styles import has_number, read_block
from ..tables.reading import read_table
from ..tables.table import Dialect, Head, Outline, Row, Table
from ..tables.text import PathLike, read_content
from ..tables.text_cells import unguarded

_PLACES = ["node", "parent", "period", "probability"]
"""The columns with which the table of a solve's decisions begins."""

_EXPECTED = (
    "a header of names with one row of values, a name and a value in each row, or the "
    "decisions.csv of a solve"
)


def read_decisions(path: PathLike, dialect: Dialect, encoding: str | None) -> dict[str, float]:
    """Return the values by name. An empty cell is left out."""
    outline = Outline(_EXPECTED, _head, lambda row, first: False)
    table = read_table(read_content(path, encoding), outline, dialect)
    header = [unguarded(name) for name in table.header]
    if header[: len(_PLACES)] == _PLACES:
        if table.columns[2].count("0") != 1:
            raise InputError(f"{table.source} needs one row of period 0, which is the root's")
        root = table.with_rows([table.columns[2].index("0")])
        names, values = header[len(_PLACES) :], _numbers(root, len(_PLACES))[0]
    elif len(header) == 2 and not has_number(table.columns[0]):
        names, values = [unguarded(name) for name in table.columns[0]], _numbers(table, 1)[:, 0]
    elif len(table.lines) == 1:
        names, values = header, _numbers(table, 0)[0]
    else:
        raise InputError(f"{table.source} has {len(table.lines)} rows, but needs {_EXPECTED}")
    repeated = sorted({name for name in names if names.count(name) > 1})
    if repeated:
        raise InputError(f"{table.source} has {listed(repeated)} twice; keep one value for each")
    return {name: float(x) for name, x in zip(names, values, strict=True) if not np.isnan(x)}


def _head(rows: list[Row]) -> Head | None:
    """A list of names and values may come without a header."""
    first = next((k for k, row in enumerate(rows) if has_number(row)), None)
    if first is None:
        return None
    if not rows[first][0] and len(rows[first]) == 2 and len(rows) > first + 1:
        return Head(first, first + 1)  # pandas heads a row of decisions with its node's number.
    return Head(first - 1 if first else None, first)


def _numbers(table: Table, first: int) -> Floats:
    """Return the columns from the `first` on."""
    return read_block(table, range(first, len(table.header)))
