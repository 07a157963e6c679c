"""A series' values, without the flags and the numbers that only stand for missing ones."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ..core.arrays import Floats
from ..core.checks import listed
from ..core.errors import InputError, warn
from .number_styles import has_number, is_missing, read_block
from .table import Table

_FLAG = re.compile(r"(?!inf$)(?:[^\W\d_][./]?){1,3}|[*?#/_]+", re.IGNORECASE)
_NINES = [float("9" * whole + "." + "9" * part) for whole in range(1, 9) for part in range(4)]
_NINES_IN_TEXT = re.compile(r"(?<![\w.-])-?9+(?:[.,]9*0*)?(?!\d)")
# These letters are left out, because they may multiply the number: k, m, g, t and b.
_FLAGGED = re.compile(
    r"(?P<number>[-+−]?[\d.,]*\d|-+) *"
    r"(?P<flag>[*#†‡?!$]+(?: *[a-z]\D*)?|[acdefinprsuvx]|[(\[][a-z]{1,3}[)\]])",
    re.IGNORECASE,
)
_APART = 0.25
"""Of the other values' spread. A real extreme seldom recurs so far beyond the next one."""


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
    marks = table.dialect.missing_values
    try:
        block = read_block(table, columns, related)
    except InputError:
        block = _read_without_flags(table, columns, related)
    if marks is not None:
        numbers = pd.to_numeric(pd.Series([x.replace(",", ".") for x in marks]), errors="coerce")
        return np.where(np.isin(block, numbers), np.nan, block)
    for sentinel, is_certain in _sentinels(block, table):
        row, k = np.argwhere(block == sentinel)[0]
        finding = f"{table.cite(row, columns[k])} lies far from the other values"
        if is_certain and not exact:
            warn(f"{finding}, and was read as missing; to keep it, give missing_values='none'")
            block[block == sentinel] = np.nan
        else:
            warn(f"{finding}, but was read as one; if it is none, name it in missing_values=")
    return block


def _read_without_flags(table: Table, columns: Sequence[int], related: Iterable[int]) -> Floats:
    """A flag stands for a missing value, or else follows one that is estimated or the like."""
    cells = set().union(*(table.columns[k] for k in columns))
    flagged = list(filter(None, map(_FLAGGED.fullmatch, cells)))
    # A letter after every number is a unit.
    if not has_number(list(cells)):
        flagged = [found for found in flagged if not found["flag"].isalpha()]
    bare = {found[0]: found["number"] for found in flagged}
    alone = set()
    if table.dialect.missing_values is None and has_number([*cells, *bare.values()]):
        alone = {cell for cell in filter(_FLAG.fullmatch, cells) if not is_missing(cell)}
    replaced = bare | dict.fromkeys(alone, "")
    plain = list(table.columns)
    for k in columns:
        plain[k] = [replaced.get(cell, cell) for cell in plain[k]]
    block = read_block(replace(table, columns=plain), columns, related)
    if flagged:
        table.remark(f"{listed(sorted({x['flag'] for x in flagged}))} after values passed over")
    note = f"{listed(sorted(alone))} read as missing"
    if alone and note not in table.remarks:
        table.remark(note)
        k = next(k for k in columns if alone.intersection(table.columns[k]))
        row = next(row for row, cell in enumerate(table.columns[k]) if cell in alone)
        warn(f"{table.place(row, k)}: {note}, as a flag among numbers (see missing_values=)")
    return block


def _sentinels(block: Floats, table: Table) -> Iterator[tuple[float, bool]]:
    """Yield numbers such as -9999 that lie beyond the rest, and whether they surely are no values.

    They are none if the text around the table names them. Negative ones are none, too, if they
    have another sign than the rest, lie far below it, or recur well below it. Prices do stop at
    9999, but hardly fall to -9999.
    """
    known = block[~np.isnan(block)]
    if not len(known) or not (-known.min() in _NINES or known.max() in _NINES):
        return
    around = " ".join([*table.titles, *table.footers]).replace("−", "-")
    named = {float(x.replace(",", ".")) for x in _NINES_IN_TEXT.findall(around)}
    suspect = np.isin(np.abs(known), [x for x in _NINES if x >= 99 or -x in named])
    rest = known[~suspect]
    low, high = (rest.min(), rest.max()) if len(rest) else (0, np.inf)
    spread = high - low
    for nines, count in zip(*np.unique(known[suspect], return_counts=True), strict=True):
        if nines >= 999 and nines > max(high + spread, 2 * high):
            yield nines, nines in named
        elif nines < min(low, 0):
            apart = nines < low - _APART * spread
            far = low >= 0 or nines < low - spread
            if nines in named or far or (apart and count > 1):
                yield nines, True
            elif apart or nines % 1:
                yield nines, False
