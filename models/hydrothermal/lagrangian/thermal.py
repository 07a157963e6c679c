"""The dynamic program of one simple thermal unit over the tree.

A unit that starts is on for the next `min_up` hours whatever happens, so it needs no state for
each of them: a start costs the subtree's running costs to that depth, plus the cost-to-go of the
nodes just below. Two states are left, free and on or free and off, whatever the minimum times.
"""

import numpy as np

from scentree.extend import kernel

from .arrays import Bools, Floats
from .instance import Nodes, Units

_SUBTREE, _IF_ON, _IF_OFF, _AFTER_START, _AFTER_STOP, _HELD = range(6)


def commitment_workspace(count: int) -> Floats:
    """Return the scratch space of `commit`, for a tree of `count` nodes."""
    return np.empty((count + 1, 6))


@kernel
def commit(
    nodes: Nodes, units: Units, unit: int, running: Floats, starting: float, work: Floats, on: Bools
) -> float:
    """Fill `on` with the cheapest commitment that keeps the minimum times, and return its cost.

    Being on costs ``running[n]`` more than being off, and a start `starting`; both unweighted.
    """
    parent = nodes.parent
    weight = nodes.weight
    count = len(running)
    up_to, down_to = units.ancestors[units.up_row[unit]], units.ancestors[units.down_row[unit]]
    work[:] = 0.0
    for n in range(count - 1, -1, -1):
        own = weight[n] * running[n]
        subtree = work[n, _SUBTREE] + own
        stay_on = own + work[n, _IF_ON]
        stop = work[n, _AFTER_STOP]
        stay_off = work[n, _IF_OFF]
        start = weight[n] * starting + subtree + work[n, _AFTER_START]
        if_on = min(stay_on, stop)
        if_off = min(stay_off, start)
        work[n, _IF_ON] = stay_on <= stop
        work[n, _IF_OFF] = start < stay_off
        above = parent[n]  # The root's is the spare last row.
        work[above, _SUBTREE] += subtree
        work[above, _IF_ON] += if_on
        work[above, _IF_OFF] += if_off
        work[up_to[n], _AFTER_START] += if_on - subtree
        work[down_to[n], _AFTER_STOP] += if_off

    total = 0.0
    min_up = units.min_up[unit]
    min_down = units.min_down[unit]
    state = units.initially_on[unit]
    held = units.locked_hours[unit]
    for n in range(count):
        if parent[n] != n - 1:
            state = on[parent[n]]
            held = int(work[parent[n], _HELD])
        if held > 0:
            held -= 1
        elif state:
            if work[n, _IF_ON] == 0:
                state = False
                held = min_down - 1
        elif work[n, _IF_OFF] != 0:
            state = True
            held = min_up - 1
            total += weight[n] * starting
        on[n] = state
        work[n, _HELD] = held
        if state:
            total += weight[n] * running[n]
    return total


@kernel
def best_output(
    units: Units, unit: int, energy: Floats, reserve: Floats, running: Floats, output: Floats
) -> None:
    """Fill `output` with what earns most if on, and `running` with its cost less its earnings."""
    fuel = units.fuels[units.fuel_row[unit]]
    low = units.min_mw[unit]
    high = units.max_mw[unit]
    base = units.cost_at_minimum[unit]
    for n in range(len(output)):
        running[n] = fuel[n] * base - energy[n] * low - reserve[n] * (high - low)
        output[n] = low
    for k in range(units.first_slice[unit], units.first_slice[unit + 1]):
        cost = units.slice_cost[k]
        width = units.slice_mw[k]
        for n in range(len(output)):
            loss = fuel[n] * cost - energy[n] + reserve[n]
            used = width if loss < 0 else 0.0
            running[n] += used * loss
            output[n] += used


def starts(nodes: Nodes, units: Units, on: Bools) -> Bools:
    """Return where each unit starts; `on` and the result are by node and unit."""
    before = on[nodes.parent]
    before[0] = units.initially_on
    return on & ~before
