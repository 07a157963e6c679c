"""A fan as a table, and back."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Floats, Ints
from ..core.checks import counted, listed, shown
from ..core.errors import InputError, warn
from .calendar import SEASONS, Calendar
from .dates import Dates, Seasons, calendar_of_paths, understood

KEY_COLUMNS = ("scenario", "period", "probability")
_COUNTS_PERIODS = re.compile(r"\D*\d.*", re.DOTALL)


def long_table(
    values: Floats, probabilities: Floats, components: Sequence[str], names: Sequence[str]
) -> pd.DataFrame:
    """Return a row for each scenario and period."""
    count, periods, width = values.shape
    for component in components:
        if component in KEY_COLUMNS:
            raise InputError(
                f"a component is named {component!r}, like one of the table's own columns "
                f"({listed(KEY_COLUMNS)}); rename it"
            )
    columns = {
        "scenario": np.repeat(np.array(names, dtype=object), periods),
        "period": np.tile(np.arange(periods), count),
        "probability": np.repeat(probabilities, periods),
    }
    rows = values.reshape(-1, width)
    return pd.DataFrame(columns | dict(zip(components, rows.T, strict=True)))


def wide_parts(frame: Any) -> tuple[Any, Calendar | None]:
    """Return a table with a column for each period in their order, and their calendar."""
    found = _as_times(frame.columns)
    if isinstance(found, Dates):
        order = found.times.argsort(kind="stable")
        return frame.iloc[:, order], calendar_of_paths([found.times[order]], found.step)
    if isinstance(found, Seasons):
        in_turn = (np.diff(found.seasons) % SEASONS[found.step] == 1).all()
        return frame, Calendar(found.step, int(found.seasons[0])) if in_turn else None
    dated_rows = isinstance(frame.index, pd.DatetimeIndex | pd.PeriodIndex)
    numbered = all(_COUNTS_PERIODS.fullmatch(str(name)) for name in frame.columns)
    stems = {re.sub(r"\d+", "", str(name)) for name in frame.columns}
    if found is None and not (numbered and len(stems) == 1):
        warn(
            f"the columns {listed(frame.columns, 4)} became the fan's periods, and their names "
            "were dropped. If they are components, "
            + (
                "cut the history into paths with cut_paths"
                if dated_rows
                else "give Fan([frame], components=frame.columns) for one path"
            )
            + ", or use Fan.from_frame; if they are periods, give frame.to_numpy()"
        )
    return frame, None


def _as_times(labels: "pd.Index[Any]") -> Dates | Seasons | Ints | None:
    """Periods need no dates, so labels that are not clearly dates are no reason to stop."""
    try:
        return understood(labels)
    except InputError:
        return None


def parts_of(
    frame: pd.DataFrame,
) -> tuple[Floats, Floats | None, list[str], list[str], Calendar | None]:
    """Return the arguments of `long_table` and the calendar; scenarios keep their order."""
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"a pandas DataFrame is needed, but a {type(frame).__name__} was given")
    if {"scenario", "period"} & (set(frame.index.names) - set(frame.columns)):
        frame = frame.reset_index()
    components = [column for column in frame.columns if column not in KEY_COLUMNS]
    if not {"scenario", "period"} <= set(frame.columns) or not components:
        raise InputError(
            f"the table has the columns {listed(frame.columns)}, but a fan needs 'scenario', "
            "'period', perhaps 'probability', and a column for each component"
        )
    if frame.columns.has_duplicates:
        twice = frame.columns[frame.columns.duplicated()]
        raise InputError(f"the table has the column {listed(twice)} twice; rename one")
    if frame.empty:
        raise InputError("the table has no rows; a fan needs at least one scenario")

    for column in ("scenario", "period"):
        lacking = frame.index[frame[column].isna()]
        if len(lacking):
            raise InputError(f"row {shown(lacking[0])} has no {column}; fill it in")
    period_of_row, calendar = _periods(frame)
    names, rows = _grid_of_rows(frame["scenario"], period_of_row)
    values = np.stack([_numbers(frame, column)[rows] for column in components], axis=2)
    probabilities = None
    if "probability" in frame.columns:
        probabilities = _one_per_scenario(_numbers(frame, "probability")[rows], names)
    return values, probabilities, components, names, calendar


def _periods(frame: pd.DataFrame) -> tuple[pd.Series, Calendar | None]:
    """Return the rows' periods as numbers or times, since as text 't10' would sort before 't2'."""
    labels = frame["period"]
    if labels.dtype.kind in "iufm":
        return labels, None
    label_of_row, distinct = pd.factorize(labels)
    found = understood(pd.Index(distinct))
    if isinstance(found, Dates):
        times = pd.Series(found.times[label_of_row])
        by_scenario = times.groupby(frame["scenario"].to_numpy(), sort=False)
        if by_scenario.min().nunique() == 1:
            return times, calendar_of_paths([found.times.sort_values()], found.step)
        paths = [pd.DatetimeIndex(own).sort_values() for _, own in by_scenario]
        calendar = calendar_of_paths(paths, found.step)
        if calendar is None or calendar.first is None:
            return times, None  # Some scenario lacks the first period, which will be said.
        return by_scenario.rank().astype(int) - 1, calendar
    numbers = pd.to_numeric(labels, errors="coerce")
    if numbers.isna().any():
        raise InputError(
            f"the period {shown(labels[numbers.isna()].iloc[0])} is no number and no date; "
            "number the periods 0, 1, 2, ..."
        )
    return numbers, None


def _grid_of_rows(scenario_of_row: pd.Series, period_of_row: pd.Series) -> tuple[list[str], Ints]:
    """Return the scenarios' names, and the row that holds each scenario and period."""
    scenario, labels = pd.factorize(scenario_of_row)
    period, periods = pd.factorize(period_of_row, sort=True)
    names = [str(label) for label in labels]

    lengths = np.bincount(scenario)
    cells = pd.Index(scenario * len(periods) + period)
    if cells.has_duplicates:
        row = cells.duplicated().argmax()
        raise InputError(
            f"scenario {names[scenario[row]]!r} has period {periods[period[row]]} twice; "
            "keep one row for each scenario and period"
        )
    is_short = lengths < len(periods)
    if is_short.any():
        short = int(is_short.argmax())
        lacking = np.setdiff1d(np.arange(len(periods)), period[scenario == short])[0]
        raise InputError(
            f"the paths are of unequal length: scenario {names[short]!r} has "
            f"{counted(lengths[short], 'period')} of {len(periods)}, and lacks period "
            f"{periods[lacking]}; every scenario needs a row for every period"
        )
    if pd.api.types.is_numeric_dtype(periods) and len(periods) > 2:
        steps = np.diff(np.asarray(periods, dtype=np.float64))
        jumps = steps > 1.5 * steps.min()
        if jumps.any():
            gap = jumps.argmax()
            raise InputError(
                f"the periods jump from {periods[gap]} to {periods[gap + 1]}; "
                "add the rows between them, or number the periods 0, 1, 2, ..."
            )
    return names, np.argsort(cells.to_numpy()).reshape(len(names), len(periods))


def _numbers(frame: pd.DataFrame, column: str) -> Floats:
    cells = frame[column]
    if cells.dtype.kind in "mM":
        raise InputError(f"the column {column!r} holds times, not numbers; leave it out")
    numbers = pd.to_numeric(cells, errors="coerce")
    unreadable = numbers.isna() & cells.notna()
    if unreadable.any():
        row = int(unreadable.argmax())
        raise InputError(
            f"{column!r} is {shown(cells.iloc[row])} in scenario "
            f"{str(frame['scenario'].iloc[row])!r}, period {frame['period'].iloc[row]}, "
            "but must be a number"
        )
    return numbers.to_numpy(dtype=np.float64, na_value=np.nan)


def _one_per_scenario(cells: Floats, names: list[str]) -> Floats:
    """Return each scenario's probability, which may stand in all its rows or in just one."""
    low, high = np.fmin.reduce(cells, axis=1), np.fmax.reduce(cells, axis=1)
    varies = high - low > 1e-9 * np.abs(high)
    if varies.any():
        scenario = varies.argmax()
        raise InputError(
            f"scenario {names[scenario]!r} has the probabilities {low[scenario]} and "
            f"{high[scenario]}; a scenario has one probability, the same in all its rows"
        )
    return np.asarray(high)
