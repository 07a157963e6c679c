"""The order of a fan's periods, from labels that are numbers, times or words."""

import calendar
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...core.arrays import Ints, first_true
from ...core.checks import listed
from ...core.errors import InputError, warn
from ...tables.number_styles import has_number, read_numbers
from ...tables.table import Table
from ...tables.times import (
    interval_starts,
    is_clock,
    is_stamp,
    month_number,
    read_clock,
    read_stamps,
)
from .outline import stems

_LAST_OF_A_CYCLE = (12, 23, 24, 52, 53)
"""Months, hours and weeks start again."""


def period_numbers(table: Table, column: int) -> tuple[Ints, Sequence[object]]:
    """Return each row's period from 0, and the periods' labels in order."""
    label_of, labels = pd.factorize(np.array(table.columns[column], dtype=object))
    firsts = table.with_rows(np.unique(label_of, return_index=True)[1].tolist())
    keys = _sort_keys(firsts, column)
    if keys is None:
        warn(
            f"{table.source}: the periods are no numbers or times, and were taken as they "
            f"first appear: {listed(labels)}"
        )
        return label_of, list(labels)
    if keys.hasnans:
        row = int(keys.isna().argmax())
        raise InputError(
            f"{firsts.cite(row, column)} is no period; number the periods 0, 1, 2, ..."
        )
    months = list(labels) if _are_months(list(labels)) else []
    if months and _in_one_order(label_of) and _skips_months(months, table.source):
        return label_of, list(labels)
    if _in_one_order(label_of) and (turned := _round_the_cycle(keys)) is not None:
        if not months:
            warn(
                f"{table.source}: the periods start again within each scenario, and were taken "
                f"as {listed(labels[turned], most=24)}"
            )
        return np.argsort(turned)[label_of], list(labels[turned])
    period_of, periods = pd.factorize(keys, sort=True)
    if isinstance(periods, pd.DatetimeIndex):
        _warn_of_gaps(periods, table.source)
        return period_of[label_of], list(periods)
    spelled = labels[np.unique(period_of, return_index=True)[1]]
    steps = np.diff(np.asarray(periods, dtype=np.float64))
    gap = first_true(steps > 1.5 * steps.min(initial=np.inf))
    if gap is not None:
        raise InputError(
            f"{table.source}: the periods jump from {spelled[gap]} to {spelled[gap + 1]}; "
            "add the rows between them, or number the periods 0, 1, 2, ..."
        )
    return period_of[label_of], list(spelled)


def period_order(labels: Table) -> tuple[Ints, Sequence[object] | None]:
    """Return the order of a wide table's periods, and their times if they have any.

    Times are sorted. Numbers are only turned round if they fall throughout, since they may start
    again: a water year has the months 10, ..., 9. Names of months in no such order are sorted.
    """
    order = np.arange(len(labels.lines))
    keys = _sort_keys(labels, 0)
    if keys is not None and _are_months(labels.columns[0]):
        steps = np.diff(keys) % 12
        if (steps == 1).all() or (steps == 11).all():
            return order if (steps == 1).all() else order[::-1], None
        if _skips_months(labels.columns[0], labels.source):
            return order, None
        if keys.is_unique and sum(np.diff(keys) < 0) > 1:
            warn(f"{labels.source}: the months are in no order, and were sorted from January on")
            return keys.argsort(), None
    if keys is None or keys.hasnans:
        return order, None
    timed = isinstance(keys, pd.DatetimeIndex)
    if keys.is_unique and (timed or (keys.is_monotonic_decreasing and len(keys) > 2)):
        order = keys.argsort()
    elif not (keys.is_monotonic_increasing and keys.is_unique):
        row = 1 + int(np.argmax(keys[1:] <= keys[:-1]))
        warn(
            f"{labels.source}: the period {labels.columns[0][row]!r} follows "
            f"{labels.columns[0][row - 1]!r}; the periods were taken in the order of the file"
        )
    if timed:
        _warn_of_gaps(pd.DatetimeIndex(keys[order]), labels.source)
    elif len(order) > 3:
        steps = np.diff(keys[order])
        usual = np.median(steps)
        gap = first_true(steps > 1.5 * usual)
        if usual > 0 and gap is not None:
            cells = [labels.columns[0][k] for k in order]
            jump = f"from {cells[gap]} to {cells[gap + 1]}"
            warn(f"{labels.source}: the periods jump {jump}; none was added")
    return order, list(keys[order]) if timed else None


def _are_months(cells: Sequence[str]) -> bool:
    return all(cell.strip(".").isalpha() and month_number(cell) for cell in cells)


def _skips_months(names: Sequence[str], source: str) -> bool:
    """Warn, and say so, if months follow one another but for a few that are absent."""
    numbers = np.array([month_number(name) for name in names])
    steps = np.diff(numbers) % 12
    few = 2 * (steps == 1).sum() > len(steps) and steps.sum() < 12 * (len(names) // 12 + 1)
    if not (few and (steps > 1).any()):
        return False
    gap = int(np.argmax(steps > 1))
    warn(
        f"{source}: the periods jump from {names[gap]!r} to {names[gap + 1]!r}, without "
        f"{calendar.month_name[numbers[gap] % 12 + 1]}; none was added"
    )
    return True


def _in_one_order(label_of: Ints) -> bool:
    """Return whether the rows run through the labels alike, by scenario or period by period."""
    count = int(label_of.max()) + 1
    repeats = len(label_of) // count
    orders = np.tile(np.arange(count), repeats), np.repeat(np.arange(count), repeats)
    return any(np.array_equal(label_of, order) for order in orders)


def _round_the_cycle(keys: pd.Index) -> Ints | None:
    """Return the order of keys such as 10, 11, 12, 1, 2, also if reversed; None for any others."""
    if isinstance(keys, pd.DatetimeIndex) or not keys.is_unique:
        return None
    values = keys.to_numpy(dtype=float)
    if values.max() == 23 * 3600:  # Clock times come as seconds.
        values = values / 3600
    if values.min() not in (0, 1) or values.max() not in _LAST_OF_A_CYCLE:
        return None
    for order in (np.arange(len(values)), np.arange(len(values))[::-1]):
        steps = np.diff(values[order])
        others = steps[steps != 1]
        if others.tolist() == [-np.ptp(values)] and (len(values) > 2 or order[0] == 0):
            return order
    return None


def _sort_keys(table: Table, column: int) -> pd.Index | None:
    cells = table.columns[column]
    if _are_months(cells):
        return pd.Index([float(month_number(cell)) for cell in cells])
    if is_stamp(cells[0]):
        stamps = read_stamps(table, column)
        ahead = np.nan_to_num(stamps.offsets).astype("timedelta64[s]")
        return pd.DatetimeIndex(stamps.local.to_numpy() - ahead)
    if has_number(cells[:1]):
        return pd.Index(read_numbers(table, column, range(len(table.header))))
    if is_clock(cells[0]):
        return pd.Index([read_clock(cell).seconds for cell in interval_starts(cells)])
    digits = [re.findall("[0-9]+", cell) for cell in cells]
    if len(stems(cells)) == 1 and all(len(found) == 1 for found in digits):
        return pd.Index([float(found[0]) for found in digits])
    return None


def _warn_of_gaps(times: pd.DatetimeIndex, source: str) -> None:
    steps = np.diff(times.to_numpy()) / np.timedelta64(1, "s")
    gap = first_true(steps > 1.5 * steps[steps > 0].min(initial=np.inf))
    if gap is not None:
        warn(f"{source}: the periods jump from {times[gap]} to {times[gap + 1]}; none was added")
