"""The spacing of a history's rows: averaging over a longer step, and gaps."""

import re
from collections.abc import Collection
from datetime import timedelta

import numpy as np
import pandas as pd

from ...core.arrays import Bools, Floats, Ints
from ...core.checks import counted, listed, shown
from ...core.errors import InputError, warn
from ..cutting import clock_change_hint
from ..local_time import (
    DAY,
    HOUR,
    calendar_of,
    clock_steps,
    instants,
    keeps_to_the_clock,
    localized,
    spacing,
    spelled,
    stamp,
    usual_step,
)

_STEP = re.compile(r"(\d{1,4})? ?(min|minute|h|hour|d|day)s?", re.IGNORECASE)
_MINUTES = {"m": 1, "h": 60, "d": 1440}
_STEADY_ROWS = 20
"""A longer step must hold for so many rows; fewer may be rows lost by chance."""
_JITTER = 1.1
"""A logger's clock may stretch a step by this factor."""


def checked_step(step: object) -> pd.Timedelta | None:
    """Return "15min", "1h" or "1d" as a span of time."""
    if step is None:
        return None
    span = pd.Timedelta(step if isinstance(step, timedelta) else 0)
    if isinstance(step, str) and (found := _STEP.fullmatch(step.strip())):
        span = int(found[1] or 1) * pd.Timedelta(minutes=_MINUTES[found[2][0].lower()])
    if span < pd.Timedelta(minutes=1):
        raise InputError(f"step is {shown(step)}, but must be a span such as '15min', '1h' or '1d'")
    return span


def row_seconds(times: pd.DatetimeIndex, ends: bool = False) -> Floats:
    """Return how long each row lasts: until the next, but no longer than its own step.

    With `ends`, the times end their rows, which reach back to the one before.

    >>> minutes = pd.to_timedelta([0, 5, 10, 12, 15, 25, 35, 40, 45], unit="min")
    >>> (row_seconds(pd.Timestamp("2024") + minutes) / 60).tolist()
    [5.0, 5.0, 2.0, 3.0, 5.0, 5.0, 5.0, 5.0, 5.0]
    """
    usual = usual_step(times) or HOUR
    if not ends and (grid := clock_steps(times, usual)) is not None and times.isin(grid).all():
        return np.asarray((grid[grid.searchsorted(times, side="right")] - times).total_seconds())
    order = slice(None, None, -1 if ends else 1)
    spans = np.diff(instants(times))[order] / np.timedelta64(1, "s")
    steps = _own_steps(spans, usual.total_seconds())
    # Clocks jitter, and days and thirds of months differ in length.
    near = spans <= (_JITTER if usual < DAY and not (ends and usual > HOUR) else 1.5) * steps
    before = np.minimum(steps, np.r_[steps[:1], steps[:-1]])
    return np.asarray(np.r_[np.where(near, spans, before), steps[-1]][order])


def _own_steps(spans: Floats, usual: float) -> Floats:
    """Return the step that holds at each span between two rows.

    A longer one must hold for many rows, which rows lost by chance do not bring about.
    A shorter one must recur, or else its rows are extra ones within a usual step.
    """
    if (spans == usual).all():
        return spans
    lengths, counts = np.unique(spans, return_counts=True)
    thrice = spans[2:][(spans[2:] == spans[1:-1]) & (spans[2:] == spans[:-2])]
    recur = (np.isin(lengths, thrice) | (2 * counts >= counts.max())) & (usual % lengths == 0)
    regular = pd.Series(np.where(np.isin(spans, lengths[recur]), spans, np.maximum(spans, usual)))
    window = min(_STEADY_ROWS, len(spans))
    least = regular.rolling(window).min()[::-1]
    steps = np.array(least.rolling(window, min_periods=1).max()[::-1])
    # Markets turn from hours to shorter steps, and a file may hold just a few of the hours.
    for edge, own in ((spans, steps), (spans[::-1], steps[::-1])):
        hours = int(np.argmax(edge != 3600))
        other_gaps = np.sum(edge[hours:] > _JITTER * own[hours:])
        if hours > max(other_gaps, 1) and hours * (3600 / own[0] - 1) >= 6:
            own[:hours] = 3600
    return steps


def gaps(times: pd.DatetimeIndex) -> Ints:
    """Return the rows after which some are absent."""
    if calendar := calendar_of(times):
        return np.flatnonzero(np.diff(localized(calendar.days, times).searchsorted(times)) > 1)
    if len(times) < 2:
        return np.empty(0, dtype=np.int64)
    spans = np.diff(instants(times)) / np.timedelta64(1, "s")
    return np.flatnonzero(spans > row_seconds(times)[:-1])


def averaged(
    frame: pd.DataFrame, step: pd.Timedelta, source: str, energy: Collection[str] = ()
) -> pd.DataFrame:
    """Return the mean over each step, labelled by its start; NaN unless rows cover it wholly.

    Rows weigh by their time within the step. The columns in `energy` are added up instead.

    >>> times = pd.date_range("2024-01-01", periods=3, freq="30min")
    >>> averaged(pd.DataFrame({"a": [1.0, 2, 3]}, times), pd.Timedelta("1h"), "t.csv").a.tolist()
    [1.5, nan]
    """
    times = pd.DatetimeIndex(frame.index)
    own = usual_step(times)
    by_clock = clock_steps(times, step)
    if own is None:
        return frame
    seconds = row_seconds(times)
    if own >= DAY:
        days = ((times + pd.DateOffset(days=own.days)) - times).total_seconds().to_numpy()
        seconds = np.where(seconds < days - 3600, seconds, days)
    else:
        own = min(own, pd.Timedelta(seconds=pd.Series(seconds).mode().iloc[0]))
    single = seconds.min() >= max(step.total_seconds() - 3600, 3600)
    if own == step and single and (step >= DAY or by_clock is not None):
        return frame
    if step % own:
        raise InputError(
            f"{source} has a row every {spelled(own)}, which cannot be averaged to a step of "
            f"{spelled(step)}; give a step that is a multiple of the file's, or finer data"
        )
    # Calendar days, which last 23 or 25 hours at a clock change.
    rule = f"{step.total_seconds():.0f}s" if step % DAY else f"{step.days}D"
    if by_clock is None:
        labels = frame.resample(rule).size().index
        edges = pd.date_range(labels[0], periods=len(labels) + 1, freq=rule)
    else:
        first, last = by_clock.searchsorted(times[[0, -1]], side="right")
        edges = by_clock[first - 1 : last + 1]
    edges = edges.as_unit(times.unit)
    # The rows are cut into pieces at the steps' edges.
    cuts = np.union1d(instants(times), instants(edges))
    step_of = np.searchsorted(instants(edges), cuts[:-1], side="right") - 1
    second = np.timedelta64(1, "s")
    unit = own.total_seconds()
    clock_change = 3600 if step > HOUR else 0
    longest = step.total_seconds() * _JITTER + clock_change
    needed = np.diff(instants(edges)) / second / unit
    means = {}
    for name, series in frame.items():
        known = series.notna().to_numpy()
        if not known.any():
            means[name] = np.full(len(needed), np.nan)
            continue
        starts = instants(times)[known]
        lasts = _value_seconds(times, known, seconds, longest)
        row = np.searchsorted(starts, cuts[:-1], side="right") - 1
        left = lasts[row] - (cuts[:-1] - starts[row]) / second
        covered = (row >= 0) & (lasts[row] <= longest)
        pieces = np.where(covered, left.clip(0, np.diff(cuts) / second), 0)
        # Weights relative to the usual row are mostly 1, which leaves such a row's value exact.
        weights = pieces / (lasts[row] if name in energy else unit)
        weighted = series.to_numpy()[known][row] * weights
        sums = pd.DataFrame({"value": weighted, "time": pieces / unit}).groupby(step_of).sum()
        whole = sums["value"].where(np.isclose(sums["time"], needed, rtol=1e-9))
        means[name] = (whole if name in energy else whole / sums["time"]).to_numpy()
    return pd.DataFrame(means, edges[:-1])


def _value_seconds(
    times: pd.DatetimeIndex, known: Bools, seconds: Floats, longest: float
) -> Floats:
    """A series with a value in every other row, or the like, has a longer step than the rows."""
    if known.sum() < 3 or known.all():
        return seconds[known]
    own = row_seconds(times[known])
    # Values that are missing by chance are not so evenly spaced.
    even = np.isclose(own[:-1], (times[known][1:] - times[known][:-1]).total_seconds()).mean() > 0.5
    return np.where(even & (own <= longest), np.maximum(own, seconds[known]), seconds[known])


FILLS = ("linear", "previous")
MOST_ADDED_ROWS = 10_000_000
_MOST_FINDINGS = 6


def report_missing(history: pd.DataFrame, source: str, after_filling: bool) -> None:
    """Warn of missing cells and absent rows."""
    times = pd.DatetimeIndex(history.index)
    lacking = history.isna()
    if empty := list(history.columns[lacking.all()]):
        warn(f"{source} has only missing values in {listed(empty)}")
        lacking = lacking.drop(columns=empty)
    findings = [
        f"{name!r} has {counted(int(cells.sum()), 'missing value')} of {len(cells):,}, "
        f"the first at {stamp(times[int(cells.argmax())])}"
        for name, cells in lacking.loc[:, lacking.any()].items()
    ]
    if len(findings) > _MOST_FINDINGS:
        findings[_MOST_FINDINGS:] = [f"so have {len(findings) - _MOST_FINDINGS} more columns"]
    absent = gaps(times)
    if len(absent):
        findings.append(
            f"the rows, one every {spacing(times)}, have {counted(len(absent), 'gap')}, "
            f"the first after {stamp(times[absent[0]])}{clock_change_hint(times, absent[0])}"
        )
    if findings:
        end = "these were not filled in" if after_filling else "nothing was filled in (see fill=)"
        if not (after_filling or len(absent)) and not any(
            _has_inner_gap(lacking[name]) for name in lacking
        ):
            end = "they lie at the start or the end, where nothing can be filled in"
        warn(f"{source}: {'; '.join(findings)}; {end}")


def filled(history: pd.DataFrame, fill: str, limit: int | None) -> tuple[pd.DataFrame, str]:
    """Return the history with values in its gaps of at most `limit` rows, and that in words.

    Only what lies between two values is filled.

    >>> hours = pd.date_range("2024-01-01", periods=5, freq="h").delete(2)
    >>> filled(pd.DataFrame({"a": [1.0, 2, 6, 7]}, hours), "linear", None)[0].a.tolist()
    [1.0, 2.0, 4.0, 6.0, 7.0]
    """
    whole = history.reindex(with_absent_rows(pd.DatetimeIndex(history.index)))
    counts = []
    for name in whole.columns:
        series = whole[name]
        lacking = series.isna()
        run = lacking.groupby((~lacking).cumsum()).transform("sum")
        wanted = lacking & series.ffill().notna() & series.bfill().notna()
        wanted &= run <= (limit or len(whole))
        if wanted.any():
            guess = series.interpolate(method="time") if fill == "linear" else series.ffill()
            whole[name] = series.mask(wanted, guess)
            counts.append(
                f"{counted(int(wanted.sum()), 'value')} of {name!r}, "
                f"at most {int(run[wanted].max()):,} in a row"
            )
    return whole, f"filled in ({fill}): {'; '.join(counts) or 'nothing'}"


def _has_inner_gap(lacking: pd.Series) -> bool:
    known = np.flatnonzero(~lacking.to_numpy())
    return bool(known[-1] - known[0] >= len(known))


def with_absent_rows(times: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Return the times with those that their gaps lack."""
    if calendar := calendar_of(times):
        return localized(calendar.days, times).rename(times.name)
    absent = gaps(times)
    if not len(absent):
        return times
    steps = row_seconds(times)[absent]
    spans = (times[absent + 1] - times[absent]).total_seconds().to_numpy()
    if (rows := (spans / steps).sum()) > MOST_ADDED_ROWS:
        raise InputError(
            f"filling would add {rows:,.0f} rows, past the limit of {MOST_ADDED_ROWS:,}; look "
            f"for a wrong date after {stamp(times[absent[np.argmax(spans)]])}"
        )
    usual = usual_step(times) or HOUR
    if keeps_to_the_clock(times, usual) and (grid := clock_steps(times, usual)) is not None:
        return grid[(grid >= times[0]) & (grid <= times[-1])].rename(times.name)
    rules = [f"{usual.days}D" if usual.days else pd.Timedelta(seconds=step) for step in steps]
    pairs = zip(absent, rules, strict=True)
    added = [pd.date_range(times[k], times[k + 1], freq=rule) for k, rule in pairs]
    return pd.DatetimeIndex(times.append(added).unique().sort_values(), name=times.name)
