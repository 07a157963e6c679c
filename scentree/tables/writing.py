"""Writing a table as CSV or xlsx, in which text stays text and numbers keep every digit."""

import io
from functools import cache
from numbers import Number
from typing import Any

import numpy as np
import pandas as pd

from ..core.checks import shown
from ..core.errors import InputError
from .atomic import atomic_path
from .text import PathLike
from .text_cells import guarded, guarded_in_workbook
from .workbooks import MOST_ROWS


def write_csv(frame: pd.DataFrame, path: PathLike) -> None:
    """Write `frame` without its index, whole or not at all, with every digit of its numbers.

    Text that a spreadsheet would run or rewrite, in a cell or the header, follows an apostrophe.

    >>> write_csv(pd.DataFrame({"unit": ["=A1", "a,b"], "cost": [-1.5, 2]}), "costs.csv")
    >>> from pathlib import Path
    >>> print(Path("costs.csv").read_text(), end="")
    unit,cost
    '=A1,-1.5
    "a,b",2.0
    """
    cells = pd.DataFrame({k: _guarded_column(frame.iloc[:, k]) for k in range(frame.shape[1])})
    header = [guarded(str(name)) for name in frame.columns]
    text = cells.to_csv(header=header, index=False, lineterminator="\n")
    # Without the byte-order mark, Excel reads UTF-8 as the local code page.
    data = text.encode("ascii" if text.isascii() else "utf-8-sig")
    with atomic_path(path) as temporary:
        temporary.write_bytes(data)


def _guarded_column(column: pd.Series) -> pd.Series:
    column = column.reset_index(drop=True)
    if column.dtype.kind in "biufmM":
        return column
    guard = cache(guarded)
    cells = [
        cell if absent or isinstance(cell, Number | np.bool_) else guard(str(cell))
        for cell, absent in zip(column.tolist(), column.isna().tolist(), strict=True)
    ]
    return pd.Series(cells, dtype=object)


_MOST_COLUMNS = 16_384
_MOST_LETTERS = 32_767


def write_workbook(frame: pd.DataFrame, path: PathLike, sheet_name: str) -> None:
    """Write a frame of text and finite numbers, without its index, whole or not at all."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    _check_size(frame, path)

    def cell(value: object) -> Any:
        # Left to itself, openpyxl makes a formula of "=A1" and cuts numbers to 16 digits.
        if isinstance(value, str):
            made = WriteOnlyCell(sheet, guarded_in_workbook(value))
            made.data_type = "s"
            made.number_format = "@"
        else:
            made = WriteOnlyCell(sheet, repr(value))
            made.data_type = "n"
        return made

    with atomic_path(path) as temporary:
        book = Workbook(write_only=True)
        sheet = book.create_sheet(sheet_name)
        sheet.freeze_panes = "A2"
        sheet.append([cell(str(name)) for name in frame.columns])
        for row in zip(*(column.tolist() for _, column in frame.items()), strict=True):
            sheet.append([cell(value) for value in row])
        packed = io.BytesIO()
        book.save(packed)
        temporary.write_bytes(packed.getvalue())


def _check_size(frame: pd.DataFrame, path: PathLike) -> None:
    if len(frame) >= MOST_ROWS or frame.shape[1] > _MOST_COLUMNS:
        raise InputError(
            f"{path}: {len(frame) + 1:,} rows of {frame.shape[1]:,} columns do not fit into a "
            f"sheet's {MOST_ROWS:,} of {_MOST_COLUMNS:,}; write a .csv or .npy file"
        )
    texts = [x.unique() for _, x in frame.items() if x.dtype.kind not in "iuf"]
    for text in (str(text) for group in (frame.columns, *texts) for text in group):
        if len(guarded_in_workbook(text)) > _MOST_LETTERS:
            raise InputError(
                f"{path}: the name {shown(text)} does not fit into a cell's {_MOST_LETTERS:,} "
                "letters; shorten it"
            )
