"""A series' values, without the flags and the numbers that only stand for missing ones."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ..core.arrays import Floats
from ..core.checks import listed
from ..core.errors import InputError, warn
from .number_styles import has_number, is_missing, read_block
from .table import Table

_FLAG = re.compile(r"(?!inf$)(?:[^\W\d_][./]?){1,3}|[*?#/_]+", re.IGNORECASE)
_NINES = [float("9" * whole + "." + "9" * part) for whole in range(2, 9) for part in range(4)]


def without_marks(table: Table) -> Table:
    """Return the table with a dash for each word that the user gave as a missing value."""
    marks = {x.casefold() for x in table.dialect.missing_values or () if x and not has_number([x])}
    if not marks:
        return table
    columns = [["-" if x.casefold() in marks else x for x in cells] for cells in table.columns]
    return replace(table, columns=columns)


def read_values(
    table: Table, columns: Sequence[int], related: Iterable[int] = (), exact: bool = False
) -> Floats:
    """Return `read_block`, with NaN for the user's `missing_values`, or else for likely ones.

    With `exact`, a number that looks like a mark is only warned of.
    """
    if (marks := table.dialect.missing_values) is not None:
        block = read_block(table, columns, related)
        numbers = pd.to_numeric(pd.Series([x.replace(",", ".") for x in marks]), errors="coerce")
        return np.where(np.isin(block, numbers), np.nan, block)
    try:
        block = read_block(table, columns, related)
    except InputError:
        cells = set().union(*(table.columns[k] for k in columns))
        flags = {x for x in filter(_FLAG.fullmatch, cells) if not is_missing(x)}
        if not flags or not has_number(list(cells)):
            raise
        bare = list(table.columns)
        for k in columns:
            bare[k] = ["" if x in flags else x for x in bare[k]]
        block = read_block(replace(table, columns=bare), columns, related)
        if (note := f"{listed(sorted(flags))} read as missing") not in table.remarks:
            table.remark(note)
            k = next(k for k in columns if flags.intersection(table.columns[k]))
            row = next(row for row, cell in enumerate(table.columns[k]) if cell in flags)
            warn(f"{table.place(row, k)}: {note}, as a flag among numbers (see missing_values=)")
    for sentinel in _sentinels(block):
        row, k = np.argwhere(block == sentinel)[0]
        finding = f"{table.cite(row, columns[k])} lies far from the other values"
        # Prices do stop at 9999, but hardly fall to -9999.
        if exact or sentinel > 0:
            warn(f"{finding}, but was read as one; if it is none, name it in missing_values=")
        else:
            warn(f"{finding}, and was read as missing; to keep it, give missing_values='none'")
            block[block == sentinel] = np.nan
    return block


def _sentinels(block: Floats) -> list[float]:
    """Return numbers such as -9999 that have another sign than the rest, or lie far beyond it."""
    known = block[~np.isnan(block)]
    if not len(known) or not (-known.min() in _NINES or known.max() in _NINES[4:]):
        return []
    suspect = np.isin(np.abs(known), _NINES)
    nines = np.unique(known[suspect]).tolist()
    rest = known[~suspect]
    low, high = (rest.min(), rest.max()) if len(rest) else (0, np.inf)
    lowest, highest = 2 * low - high, max(2 * high - low, 2 * high, 998)
    return [x for x in nines if x < 0 <= low or not lowest <= x <= highest]
