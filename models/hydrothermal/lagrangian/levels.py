"""The few outputs among which a unit with ramps has a best answer to any prices.

With its commitment fixed, the unit's problem is an LP. At a vertex each output is a limit or a
corner of the cost curve, or is tied to one by a chain of full ramps. Those are its *levels*. If
the two ramps give too many, they are rounded up to multiples of one step: that only widens the
unit's choice, so the bound stays valid.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..portfolio import ThermalUnit
from .arrays import Bools, Floats, Ints

_FEW = 32
_MOST = 128
"""Levels: the ramps are rounded finely only within the first, and never give more than the last."""

_SAME_MW = 1e-9

LOOSE, STRICT = range(2)
"""Which ramps hold: the rounded ones, for a bound, or the true ones, for a schedule."""


class Levels(NamedTuple):
    """What `ramping` needs of the units that are not simple. Rows go by unit, padded at the end."""

    units: Ints
    period: Ints
    sizes: Ints
    mw: Floats
    """Above the minimum, rising."""
    cost: Floats
    window: Ints
    """By unit, `LOOSE` or `STRICT`, and level: the lowest and the highest level an hour later.
    The place after the last level stands for an unknown output."""
    marks: Ints
    """The levels of `Limits.first`, `last_reach` and `last`, and the one before the root."""
    hours: Ints
    """How many hours on, and how many off, have to be told apart."""
    restart_cost: Floats
    """By hours off, for a unit that stopped in the tree; infinite while it must stay off."""
    first_start_cost: Floats
    """The same by period, for one that has been off since before the root."""
    must_run: Bools
    limits: Floats
    initial: Floats
    """Its MW above the minimum before the root; NaN if unknown."""


def make_levels(thermal: Sequence[ThermalUnit], period: Ints) -> Levels:
    """Return the levels of `thermal` on a tree whose nodes have these periods."""
    periods = int(period.max()) + 1
    size = len(thermal)
    chosen = [k for k, unit in enumerate(thermal) if not unit.is_simple]
    initial = np.array([_initial(unit) for unit in thermal])
    found = {k: _levels_and_ramps(thermal[k], initial[k]) for k in chosen}
    widest = max((len(mw) for mw, _ in found.values()), default=0)
    levels = Levels(
        units=np.array(chosen, dtype=np.int64),
        period=period,
        sizes=np.zeros(size, dtype=np.int64),
        mw=np.zeros((size, widest)),
        cost=np.zeros((size, widest)),
        window=np.zeros((size, 2, widest + 1, 2), dtype=np.int64),
        marks=np.zeros((size, 4), dtype=np.int64),
        hours=np.zeros((size, 2), dtype=np.int64),
        restart_cost=np.zeros((size, periods + 2)),
        first_start_cost=np.zeros((size, periods)),
        must_run=np.array([unit.must_run for unit in thermal], dtype=bool),
        limits=np.array([unit.limits for unit in thermal]).reshape(size, 6),
        initial=initial,
    )
    for k, (mw, loose) in found.items():
        unit = thermal[k]
        limits = thermal[k].limits
        count = len(mw)
        levels.sizes[k] = count
        levels.mw[k, :count] = mw
        widths, costs = np.array([(0.0, 0.0), *unit.slices]).T
        above = np.interp(mw, np.cumsum(widths), np.cumsum(widths * costs))
        levels.cost[k, :count] = unit.cost_at_minimum + above
        for kind, (up, down) in ((LOOSE, loose), (STRICT, (limits.up, limits.down))):
            window = levels.window[k, kind]
            window[:count, 0] = np.searchsorted(mw, mw - down - 2 * _SAME_MW)
            window[: count + 1, 1] = np.searchsorted(mw, np.r_[mw + up + 2 * _SAME_MW, np.inf]) - 1
        marked = np.array([limits.first, limits.last_reach, limits.last, initial[k]])
        levels.marks[k] = np.searchsorted(mw, marked - 2 * _SAME_MW)  # NaN sorts last.
        cooled = max([unit.min_down, *(hours for hours, _ in unit.start_cost_after)])
        levels.hours[k] = min(unit.min_up, periods + 1), min(cooled, periods + 1)
        levels.restart_cost[k] = _start_costs(unit, np.arange(periods + 2))
        levels.first_start_cost[k] = _start_costs(unit, np.arange(periods) - unit.initial_hours)
    return levels


def _initial(unit: ThermalUnit) -> float:
    return math.nan if unit.initial_mw is None else max(unit.initial_mw - unit.min_mw, 0.0)


def _start_costs(unit: ThermalUnit, hours_off: Ints) -> Floats:
    costs = np.full(len(hours_off), unit.start_cost)
    for hours, cost in unit.start_cost_after:
        costs[hours_off >= hours] = cost
    return np.where(hours_off < unit.min_down, np.inf, costs)


def _levels_and_ramps(unit: ThermalUnit, initial: float) -> tuple[Floats, tuple[float, float]]:
    """Return the levels, and the ramps up and down for which they are all that is needed."""
    span, up, down, *in_first_and_last = unit.limits
    corners = np.cumsum([width for width, _ in unit.slices[:-1]])
    anchors = _distinct(np.r_[0, span, corners, in_first_and_last, initial], span)
    slowest = min((ramp for ramp in (up, down) if ramp > 0), default=0.0)
    tries = [(0.0, _FEW), *((slowest / parts, _FEW) for parts in (4, 3, 2)), (slowest, _MOST)]
    while True:
        step, most = tries.pop(0)
        ramps = [math.ceil(x / step - 1e-12) * step if step else x for x in (up, down)]
        moves = np.array([0, *(sign * x for x in ramps if x < span for sign in (1, -1))])
        mw = anchors
        known = 0
        most = max(most, len(anchors))
        while known < len(mw) <= most:
            known = len(mw)
            mw = _distinct(np.add.outer(mw, moves).ravel(), span)
        if len(mw) <= most:
            return mw, (ramps[0], ramps[1])
        tries = tries or [(max(1.5 * step, span / _MOST), _MOST)]


def _distinct(mw: Floats, span: float) -> Floats:
    inside = np.sort(np.clip(mw[(mw > -_SAME_MW) & (mw < span + _SAME_MW)], 0, span))
    return np.asarray(inside[np.r_[True, np.diff(inside) > _SAME_MW]])
