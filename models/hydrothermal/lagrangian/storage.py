"""The dynamic program of one storage plant over the tree.

The worth of water is concave and piecewise linear in the level. It is held as a *curve*: a floor
under which the future is infeasible, and above it pieces (worth per MWh, length) from the dearest
down. Water past the last piece is worth nothing, since spilling is free.

What a node pays is a list of *bids* (price, MW), from full pumping to full generation with falling
prices. Going backwards, a node merges its bids into the curve and siblings add up. Only the level
at which each bid enters is kept for the way forward, so the curves live on one small stack.
"""

from typing import NamedTuple

import numpy as np

from scentree.extend import kernel

from .arrays import Floats, Ints
from .instance import Nodes, Plant

_DUST = 1e-9
"""MWh: a piece this short is rounding."""


class Bids(NamedTuple):
    """Node n's bids lie from ``first[n]`` to ``first[n + 1]``; their MW span the plant's range.

    None straddles the point between pumping and generating.
    """

    first: Ints
    price: Floats
    mw: Floats


class Workspace(NamedTuple):
    """Scratch space for `operate`."""

    worth: Floats
    length: Floats
    stack: Ints
    floors: Floats
    threshold: Floats


def storage_workspace(nodes: int, bids: int) -> Workspace:
    """Return the scratch space for so many nodes and bids."""
    pieces = 2 * (bids + nodes) + 8
    stack = np.empty(nodes + 2, dtype=np.int64)
    return Workspace(
        worth=np.empty(pieces),
        length=np.empty(pieces),
        stack=stack,
        floors=np.empty(nodes + 2),
        threshold=np.empty(bids),
    )


@kernel
def operate(
    nodes: Nodes, plant: Plant, bids: Bids, work: Workspace, net: Floats, level: Floats
) -> None:
    """Fill `net` (turbine less pump) and `level` with the operation that earns most."""
    _value_water(nodes, plant, bids, work)
    for n in range(len(net)):
        water = level[nodes.parent[n]] if n else plant.initial
        water += plant.inflow[n] + plant.efficiency * plant.pump_mw
        power = -plant.pump_mw
        for bid in range(bids.first[n], bids.first[n + 1]):
            if bids.price[bid] <= 0 or water <= work.threshold[bid]:
                break
            rate = plant.efficiency if power + bids.mw[bid] / 2 < 0 else 1.0
            used = min(bids.mw[bid], (water - work.threshold[bid]) / rate)
            power += used
            water -= used * rate
            if used < bids.mw[bid]:
                break
        net[n] = min(power, plant.turbine_mw)
        level[n] = max(min(water, plant.capacity), 0.0)


@kernel
def _value_water(nodes: Nodes, plant: Plant, bids: Bids, work: Workspace) -> None:
    worth, length, stack, floors, threshold = work
    depth = end = 0
    for n in range(len(nodes.parent) - 1, -1, -1):
        if nodes.children[n] == 0:
            stack[depth] = end
            floors[depth] = plant.final
            depth += 1
        for _ in range(nodes.children[n] - 1):
            depth -= 1
            end = _add_curves(work, depth, end)
        begin = stack[depth - 1]
        floor = floors[depth - 1]

        # Merge from the back, in place. `below` is the water in the pieces not yet moved.
        last = bids.first[n]
        power = -plant.pump_mw
        while last < bids.first[n + 1] and bids.price[last] > 0:
            power += bids.mw[last]
            last += 1
        below = 0.0
        for piece in range(begin, end):
            below += length[piece]
        source = end - 1
        end += last - bids.first[n]
        target = end - 1
        for bid in range(last - 1, bids.first[n] - 1, -1):
            rate = plant.efficiency if power - bids.mw[bid] / 2 < 0 else 1.0
            power -= bids.mw[bid]
            value = nodes.weight[n] * bids.price[bid] / rate
            while source >= begin and worth[source] < value:
                worth[target] = worth[source]
                length[target] = length[source]
                below -= length[source]
                source = source - 1
                target = target - 1
            threshold[bid] = floor + max(below, 0.0)
            worth[target] = value
            length[target] = bids.mw[bid] * rate
            target -= 1

        # Shift to the level before this node, and cut the curve to the reservoir.
        position = floor - plant.inflow[n] - plant.efficiency * plant.pump_mw
        floors[depth - 1] = max(position, 0.0)
        target = begin
        for piece in range(begin, end):
            inside = min(position + length[piece], plant.capacity) - max(position, 0.0)
            position += length[piece]
            if inside > _DUST:
                worth[target] = worth[piece]
                length[target] = inside
                target += 1
        end = target


@kernel
def _add_curves(work: Workspace, top: int, end: int) -> int:
    """Replace the stack's top two curves by their sum, and return where that ends."""
    worth, length, stack, floors, _ = work
    a = stack[top - 1]
    a_end = stack[top]
    b = stack[top]
    target = end
    position = max(floors[top - 1], floors[top])
    a_from, b_from = floors[top - 1], floors[top]
    while a < a_end or b < end:
        a_to = a_from + length[a] if a < a_end else np.inf
        b_to = b_from + length[b] if b < end else np.inf
        reach = min(a_to, b_to)
        if reach > position + _DUST:
            worth[target] = (worth[a] if a < a_end else 0.0) + (worth[b] if b < end else 0.0)
            length[target] = reach - position
            position = reach
            target = target + 1
        if a_to <= b_to:
            a = a + 1
            a_from = a_to
        else:
            b = b + 1
            b_from = b_to
    begin = stack[top - 1]
    for piece in range(target - end):
        worth[begin + piece] = worth[end + piece]
        length[begin + piece] = length[end + piece]
    floors[top - 1] = max(floors[top - 1], floors[top])
    return int(begin + target - end)
