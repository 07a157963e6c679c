"""A table with a row for each scenario and a column for each component, as a fan's parts."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Floats, first_true
from ..core.checks import listed, shown
from ..core.errors import InputError


def parts_of(table: Any, probabilities: Any) -> tuple[Floats, Any, list[str] | None, Any]:
    """Return the values, the probabilities, the components and the scenarios' names."""
    frame = _as_frame(table)
    if frame.columns.has_duplicates:
        twice = frame.columns[frame.columns.duplicated()]
        raise InputError(f"the table has the column {listed(twice)} twice; rename one")
    if isinstance(probabilities, pd.Series) and _has_same_labels(probabilities, frame):
        probabilities = probabilities.reindex(frame.index).to_numpy()
    if "scenario" in frame.columns:
        frame = frame.set_index("scenario")
    if "probability" in frame.columns:
        if probabilities is not None:
            raise InputError(
                "the table has a column 'probability', and probabilities= is given too; "
                "leave out one of them"
            )
        probabilities = _numbers(frame, "probability")
        frame = frame.drop(columns="probability")
    if frame.empty:
        raise InputError("the table is empty; it needs a row for each scenario, and a column")
    values = np.column_stack([_numbers(frame, column) for column in frame.columns])
    is_unnamed = isinstance(frame.columns, pd.RangeIndex)
    components = None if is_unnamed else [str(column) for column in frame.columns]
    # A sample drawn with replacement repeats its labels, so its rows are numbered.
    names = None if frame.index.has_duplicates else frame.index
    return values, probabilities, components, names


def _as_frame(table: Any) -> pd.DataFrame:
    kind = type(table).__name__
    if not isinstance(table, pd.DataFrame | pd.Series | Mapping | np.ndarray | list | tuple):
        raise InputError(
            f"the table is a {kind}, but must be a DataFrame with a row for each scenario and a "
            "column for each component; read a file with pandas.read_csv"
        )
    try:
        return pd.DataFrame(table)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"this {kind} is no table with a row for each scenario and a column for each "
            f"component: {error}"
        ) from None


def _has_same_labels(probabilities: "pd.Series[Any]", frame: pd.DataFrame) -> bool:
    are_unique = probabilities.index.is_unique and frame.index.is_unique
    return are_unique and set(probabilities.index) == set(frame.index)


def _numbers(frame: pd.DataFrame, column: Any) -> Floats:
    cells = frame[column]
    is_no_quantity = cells.dtype.kind in "mMc"  # Times would pass for nanoseconds.
    numbers = pd.to_numeric(cells.astype(str) if is_no_quantity else cells, errors="coerce")
    values: Floats = numbers.to_numpy(dtype=float, na_value=np.nan)
    row = first_true(~np.isfinite(values))
    if row is not None:
        raise InputError(
            f"the column {shown(column)} has {shown(cells.iloc[row])} in row "
            f"{shown(frame.index[row])}, but must hold finite numbers; mend the cell, or if the "
            f"column names the scenarios, use table.set_index({shown(column)})"
        )
    return values
