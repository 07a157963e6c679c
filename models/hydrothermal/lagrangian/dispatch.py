"""The cheapest way to meet one node's demand with the units that are on.

The node's cost is convex in its demand. Its slope is the *supply curve*: the slices of running
units (dearer by the shortfall cost once they eat into the reserve), curtailing less, selling
less and buying more, between dumping at one end and shedding at the other.

`ranges` confines each unit at each node (see `ramping`). If it is empty, no unit is confined.
"""

import numpy as np

from scentree.extend import kernel

from .arrays import Bools, Floats
from .instance import Nodes, Plant, Slacks, Units
from .levels import Levels
from .ramping import HIGH, LOW, REACH, Program
from .storage import Bids

_PRICE, _MW, _SOURCE = range(3)

RENEWABLE = -4
SELLING_LESS = -3
BUYING = -2
UNMET = -1
"""Where `dispatch` puts what does not come from a unit; a negative `UNMET` is dumped."""


def curve_workspace(units: Units) -> Floats:
    """Return room for one supply curve: rows of price, MW and source."""
    return np.empty((len(units.slice_mw) + 5, 3))


@kernel
def supply_curve(
    nodes: Nodes,
    units: Units,
    slacks: Slacks,
    n: int,
    on: Bools,
    ranges: Floats,
    reserve: float,
    curve: Floats,
) -> tuple[int, float, float]:
    """Fill `curve`, and return its number of steps and the supply and cost at which it starts."""
    supply = cost = headroom = 0.0
    confined = len(ranges) > 0
    for unit in range(len(on)):
        if on[unit]:
            supply += units.min_mw[unit]
            if confined:
                supply += ranges[n, unit, LOW]
                headroom += ranges[n, unit, REACH] - ranges[n, unit, LOW]
            else:
                headroom += units.max_mw[unit] - units.min_mw[unit]
            cost += units.fuels[units.fuel_row[unit], n] * units.cost_at_minimum[unit]
    free = headroom - reserve
    cost += slacks.shortfall_cost * max(-free, 0.0)
    steps = 0
    row = n if len(units.merit_order) > 1 else 0
    for rank in range(units.merit_order.shape[1]):
        k = units.merit_order[row, rank]
        unit = units.slice_unit[k]
        width = units.slice_mw[k]
        if on[unit]:
            price = units.fuels[units.fuel_row[unit], n] * units.slice_cost[k]
            if confined:
                taken = min(max(ranges[n, unit, LOW] - units.slice_from[k], 0.0), width)
                width = min(ranges[n, unit, HIGH] - units.slice_from[k], width) - taken
                cost += taken * price
                if width <= 0:
                    continue
            if free > 0:
                steps = _insert(curve, steps, price, min(width, free), unit)
            if free < width:
                dearer = price + slacks.shortfall_cost
                steps = _insert(curve, steps, dearer, width - max(free, 0.0), unit)
            free -= width
    if nodes.curtailable[n] > 0:
        steps = _insert(curve, steps, 0.0, nodes.curtailable[n], RENEWABLE)
    if slacks.max_sell > 0:
        steps = _insert(curve, steps, nodes.sell_price[n], slacks.max_sell, SELLING_LESS)
    if slacks.max_buy > 0:
        steps = _insert(curve, steps, nodes.buy_price[n], slacks.max_buy, BUYING)
    return steps, supply - slacks.max_sell, cost - slacks.max_sell * nodes.sell_price[n]


@kernel
def _insert(curve: Floats, steps: int, price: float, mw: float, source: int) -> int:
    place = steps
    while place > 0 and curve[place - 1, _PRICE] > price:
        for column in range(3):
            curve[place, column] = curve[place - 1, column]
        place -= 1
    curve[place, _PRICE] = price
    curve[place, _MW] = mw
    curve[place, _SOURCE] = source
    return steps + 1


@kernel
def dispatch(
    nodes: Nodes,
    units: Units,
    slacks: Slacks,
    on: Bools,
    ranges: Floats,
    demand: Floats,
    curve: Floats,
    costs: Floats,
    supplied: Floats,
) -> None:
    """Fill `costs` with each node's least cost, unweighted and without starts.

    `on` is by node and unit. `supplied`, unless empty, gains each unit's MW above its least,
    and in its last columns those of the other sources.
    """
    for n in range(len(demand)):
        reserve = nodes.reserve[n]
        steps, supply, cost = supply_curve(nodes, units, slacks, n, on[n], ranges, reserve, curve)
        costs[n] = cost + _meet(slacks, curve, steps, demand[n] - supply, supplied, n)


@kernel
def _meet(
    slacks: Slacks, curve: Floats, steps: int, unmet: float, supplied: Floats, n: int
) -> float:
    cost = 0.0
    for step in range(steps):
        price = curve[step, _PRICE]
        used = curve[step, _MW]
        if price >= -slacks.dump_cost:
            if unmet <= 0 or price >= slacks.shed_cost:
                break
            used = min(used, unmet)
        unmet -= used
        cost += used * price
        if len(supplied):
            supplied[n, int(curve[step, _SOURCE])] += used
    if len(supplied):
        supplied[n, UNMET] = unmet
    return cost + max(slacks.shed_cost * unmet, -slacks.dump_cost * unmet)


@kernel
def fill_program(
    nodes: Nodes,
    units: Units,
    levels: Levels,
    slacks: Slacks,
    unit: int,
    others_on: Bools,
    ranges: Floats,
    demand: Floats,
    curve: Floats,
    program: Program,
) -> None:
    """Fill `program` with each node's cost for each output and reach of one unit.

    The cost of too little reach is worked out with the output at that reach, which is exact as
    long as only thermal units make up for a lower one.
    """
    nowhere = np.empty((0, 0))
    size = levels.sizes[unit]
    at_level = program.at_level
    at_reach = program.at_reach
    if_off = program.if_off
    for n in range(len(demand)):
        on = others_on[n]
        fuel = units.fuels[units.fuel_row[unit], n]
        for with_reserve in range(2):
            reserve = nodes.reserve[n] if with_reserve else 0.0
            steps, supply, cost = supply_curve(nodes, units, slacks, n, on, ranges, reserve, curve)
            unmet = demand[n] - supply
            if_off[n] = cost + _meet(slacks, curve, steps, unmet, nowhere, n)
            for k in range(size):
                mw = units.min_mw[unit] + levels.mw[unit, k]
                others = cost + _meet(slacks, curve, steps, unmet - mw, nowhere, n)
                if with_reserve:
                    at_reach[n, k] = others - at_level[n, k]
                    at_level[n, k] += fuel * levels.cost[unit, k]
                else:
                    at_level[n, k] = others


@kernel
def fill_bids(
    nodes: Nodes,
    units: Units,
    slacks: Slacks,
    on: Bools,
    ranges: Floats,
    plant: Plant,
    demand: Floats,
    curve: Floats,
    bids: Bids,
) -> None:
    """Fill `bids` with what the plant's power saves at each node, where `demand` is without it."""
    count = 0
    for n in range(len(demand)):
        bids.first[n] = count
        step, edge, _ = supply_curve(
            nodes, units, slacks, n, on[n], ranges, nodes.reserve[n], curve
        )
        for k in range(step):
            edge += curve[k, _MW]
        price = slacks.shed_cost
        at = demand[n] + plant.pump_mw
        for goal in (demand[n], demand[n] - plant.turbine_mw):
            while at > goal:
                while at <= edge:
                    step -= 1
                    price = curve[step, _PRICE] if step >= 0 else -np.inf
                    edge = edge - curve[step, _MW] if step >= 0 else -np.inf
                reach = max(goal, edge)
                bids.price[count] = min(price, slacks.shed_cost)
                bids.mw[count] = at - reach
                at = reach
                count = count + 1
    bids.first[len(demand)] = count
