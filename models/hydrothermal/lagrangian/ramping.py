"""The dynamic program of a unit with ramps, start types or a duty to run.

While on, its state is its level and the hours that it must still stay on; while off, the hours
since it stopped. Its *reach* is its output plus its reserve. The limit in the last hour ties
siblings together: a node either keeps that limit, and frees all its children to stop, or none.
"""

from typing import NamedTuple

import numpy as np

from scentree.extend import kernel

from .arrays import Bools, Floats, Ints
from .instance import Nodes, Units
from .levels import Levels

LOW, HIGH, REACH = range(3)
"""A unit's *range* at a node, above its minimum: any outputs within the ranges keep the ramps."""


class Program(NamedTuple):
    """One unit's costs by node, unweighted; its best answer; and scratch space."""

    at_level: Floats
    at_reach: Floats
    if_off: Floats
    on: Bools
    output: Floats
    reach: Floats
    values: Floats
    states: Ints


def new_program(levels: Levels) -> Program:
    """Return room for the program of any one unit."""
    count = len(levels.period)
    (held, cooled) = levels.hours.T
    states = int(np.max(levels.sizes * (held + 1) + cooled + 1, initial=0))
    return Program(
        at_level=np.zeros((count, levels.mw.shape[1])),
        at_reach=np.zeros((count, levels.mw.shape[1])),
        if_off=np.zeros(count),
        on=np.zeros(count, dtype=bool),
        output=np.zeros(count),
        reach=np.zeros(count),
        values=np.zeros((count + 1) * states),
        states=np.zeros((count, 3), dtype=np.int64),
    )


@kernel
def set_prices(units: Units, levels: Levels, unit: int, prices: Floats, program: Program) -> None:
    """Fill `program` with the unit's costs less its earnings at these prices."""
    fuel = units.fuels[units.fuel_row[unit]]
    least = units.min_mw[unit]
    mw = levels.mw[unit]
    cost = levels.cost[unit]
    at_level = program[0]
    at_reach = program[1]
    program.if_off[:] = 0.0
    for n in range(len(fuel)):
        energy = prices[0, n]
        reserve = prices[1, n]
        for k in range(levels.sizes[unit]):
            at_level[n, k] = fuel[n] * cost[k] - energy * least - (energy - reserve) * mw[k]
            at_reach[n, k] = -reserve * mw[k]


@kernel
def best_trajectory(
    nodes: Nodes, units: Units, levels: Levels, unit: int, kind: int, program: Program
) -> float:
    """Fill the answer of `program`, in MW above the minimum, and return its expected cost."""
    at_level, at_reach, if_off, on, output, reach, values, states = program
    parent = nodes.parent
    weight = nodes.weight
    period = levels.period
    total = 0.0
    count = len(parent)
    size = levels.sizes[unit]
    mw = levels.mw[unit]
    window = levels.window[unit]
    held, cooled = levels.hours[unit]
    first, last_reach, last, initial = levels.marks[unit]
    restart = levels.restart_cost[unit]
    first_start = levels.first_start_cost[unit]
    idle = np.inf if levels.must_run[unit] else 0.0
    # A node's row has the cost of all below it: by hours held and level if its children stay on,
    # by level if they are free to stop, and by hours off, where 0 is "since before the root".
    free = held * size
    off = (held + 1) * size
    width = off + cooled + 1
    below = values[: (count + 1) * width].reshape(count + 1, width)
    below[:] = 0.0

    def best_on(n: int, hours: int, low: int, high: int) -> tuple[float, int, bool]:
        best = np.inf
        level = low
        frees = False
        for k in range(low, high + 1):
            if below[n, hours * size + k] < best:
                best = below[n, hours * size + k]
                level = k
        best += weight[n] * at_reach[n, high]
        if hours == 0:
            capped = weight[n] * at_reach[n, min(high, last_reach)]
            for k in range(low, min(high, last) + 1):
                if below[n, free + k] + capped < best:
                    best = below[n, free + k] + capped
                    level = k
                    frees = True
        return best, level, frees

    for n in range(count - 1, -1, -1):
        above = parent[n] if n else count
        for k in range(size):
            own = weight[n] * at_level[n, k]
            for hours in range(held + 1):
                below[n, hours * size + k] += own
        resting = weight[n] * (if_off[n] + idle)
        stop = resting + below[n, off + 1]
        low = high = -1
        stay = 0.0
        for k in range(size):
            if window[kind, k, 0] != low or window[kind, k, 1] != high:
                low, high = window[kind, k, 0], window[kind, k, 1]
                stay = best_on(n, 0, low, high)[0]
            below[above, k] += stay
            below[above, free + k] += min(stay, stop)
            if held > 1:
                below[above, size + k] += stay
            reaching = weight[n] * at_reach[n, high]
            for hours in range(1, held - 1):
                least = below[n, hours * size + low]
                for other in range(low + 1, high + 1):
                    least = min(least, below[n, hours * size + other])
                below[above, (hours + 1) * size + k] += least + reaching
        start = best_on(n, held - 1, 0, first)[0]
        below[above, off] += min(
            resting + below[n, off], start + weight[n] * first_start[period[n]]
        )
        for hours in range(1, cooled + 1):
            longer = resting + below[n, off + min(hours + 1, cooled)]
            below[above, off + hours] += min(longer, start + weight[n] * restart[hours])

    for n in range(count):
        if n:
            was_on = on[parent[n]]
            hours = states[parent[n], 0]
            level = states[parent[n], 1]
            may_stop = states[parent[n], 2]
        else:
            was_on = units.initially_on[unit]
            level = initial
            hours = min(units.locked_hours[unit], held - 1) if was_on else 0
            may_stop = hours == 0 and (level == size or level <= last)
        resting = weight[n] * (if_off[n] + idle)
        starting = 0.0
        if was_on:
            hours = max(hours - 1, 0)
            hours_off = 1
            low, high = window[kind, level, 0], window[kind, level, 1]
            resting += 0.0 if may_stop else np.inf
        else:
            starting = restart[hours] if hours else first_start[period[n]]
            hours, hours_off = held - 1, min(hours + 1, cooled) if hours else 0
            low, high = 0, first
        running, level, frees = best_on(n, hours, low, high)
        on[n] = running + weight[n] * starting < resting + below[n, off + hours_off]
        if on[n]:
            high = min(high, last_reach) if frees else high
            output[n] = mw[level]
            reach[n] = mw[high]
            total += weight[n] * (starting + at_level[n, level] + at_reach[n, high])
        else:
            hours = hours_off
            output[n] = 0.0
            reach[n] = 0.0
            total += weight[n] * if_off[n]
        states[n, 0] = hours
        states[n, 1] = level
        states[n, 2] = frees
    return total


@kernel
def start_costs(nodes: Nodes, units: Units, levels: Levels, unit: int, on: Bools) -> Floats:
    """Return what the unit's starts cost at each node."""
    costs = np.zeros(len(on))
    hours_off = np.zeros(len(on), dtype=np.int64)
    for n in range(len(on)):
        was_on = on[nodes.parent[n]] if n else units.initially_on[unit]
        hours = hours_off[nodes.parent[n]] if n else 0
        if not on[n]:
            hours_off[n] = hours + 1
        elif not was_on:
            never_on = hours == levels.period[n] and not units.initially_on[unit]
            table = levels.first_start_cost if never_on else levels.restart_cost
            costs[n] = table[unit, hours]
    return costs


@kernel
def fit_ranges(
    nodes: Nodes,
    units: Units,
    levels: Levels,
    unit: int,
    on: Bools,
    output: Floats,
    given_up: Floats,
) -> Floats:
    """Return ranges by node, as wide as can be around the feasible trajectory `output`.

    A ramp's slack can let one end of the hour rise, or the other fall. Each node's `given_up` is
    the share of its room to rise that goes to its neighbours as room to fall.
    """
    span, up, down, first, last_reach, last = levels.limits[unit]
    parent = nodes.parent
    count = len(on)
    initial = levels.initial[unit]
    most_reach = np.full(count, span)
    most = np.full(count, span)
    ranges = np.zeros((count, 3))
    for n in range(count):
        if not (on[parent[n]] if n else units.initially_on[unit]):
            most_reach[n] = first
        elif n and not on[n]:
            most_reach[parent[n]] = min(most_reach[parent[n]], last_reach)
            most[parent[n]] = last
        elif n == 0 and not np.isnan(initial):
            most_reach[n] = min(initial + up, span)
            ranges[n, LOW] = max(initial - down, 0.0)
    high = most.copy()
    for n in range(count - 1, -1, -1):
        if on[n]:
            follows = n > 0 and on[parent[n]]
            reach = min(most_reach[n], output[parent[n]] + up) if follows else most_reach[n]
            high[n] = min(high[n], reach)
            high[n] -= given_up[n] * (high[n] - output[n])
            if follows:
                reach -= given_up[n] * (reach - output[n])
                ranges[parent[n], LOW] = max(ranges[parent[n], LOW], reach - up)
                high[parent[n]] = min(high[parent[n]], output[n] + down)
    # With the low ends settled, all that they leave goes to the high ends.
    for n in range(1, count):
        if on[n] and on[parent[n]]:
            ranges[n, LOW] = max(ranges[n, LOW], high[parent[n]] - down)
            most_reach[n] = min(most_reach[n], ranges[parent[n], LOW] + up)
            most[parent[n]] = min(most[parent[n]], ranges[n, LOW] + down)
    for n in range(count):
        if on[n]:
            ranges[n, REACH] = max(most_reach[n], ranges[n, LOW])
            ranges[n, HIGH] = max(min(most[n], most_reach[n]), ranges[n, LOW])
    return ranges
