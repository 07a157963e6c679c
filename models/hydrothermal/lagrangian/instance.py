"""A portfolio on a tree, as the arrays that the kernels take."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scentree.extend import IndexedTree

from ..portfolio import Market, Portfolio
from .arrays import Bools, Floats, Ints
from .levels import Levels, make_levels

_UNLIKELY = 1e-100
"""The weight of a node of probability 0: it costs nothing, yet gets sensible decisions."""


class Nodes(NamedTuple):
    """The nodes in depth-first order, so that a chain is a run and a subtree a range."""

    parent: Ints
    children: Ints
    weight: Floats
    load: Floats
    """Less the renewable power that must be taken; the rest of that is `curtailable`."""
    curtailable: Floats
    reserve: Floats
    buy_price: Floats
    sell_price: Floats


class Units(NamedTuple):
    """The thermal units. Unit g has the slices from ``first_slice[g]`` to the next one's."""

    min_mw: Floats
    max_mw: Floats
    cost_at_minimum: Floats
    start_cost: Floats
    min_up: Ints
    min_down: Ints
    initially_on: Bools
    locked_hours: Ints
    up_row: Ints
    down_row: Ints
    ancestors: Ints
    """Row ``up_row[g]`` holds each node's ancestor ``min_up[g]`` hours back, or N for none."""
    fuel_row: Ints
    fuels: Floats
    first_slice: Ints
    slice_unit: Ints
    slice_from: Floats
    slice_mw: Floats
    slice_cost: Floats
    merit_order: Ints
    """The slices from the cheapest up, by node; one row for all if no unit has a fuel factor."""


class Plant(NamedTuple):
    """One storage plant."""

    turbine_mw: float
    pump_mw: float
    capacity: float
    efficiency: float
    initial: float
    final: float
    inflow: Floats


class Slacks(NamedTuple):
    """What closes the balance and the reserve."""

    max_buy: float
    max_sell: float
    shed_cost: float
    dump_cost: float
    shortfall_cost: float


@dataclass(frozen=True, eq=False)
class Instance:
    """All that the method needs. It minimises cost; profit is `revenue` less that."""

    nodes: Nodes
    units: Units
    levels: Levels
    renewables: Floats
    """By plant, its least and its most power at each node."""
    plants: tuple[Plant, ...]
    slacks: Slacks
    revenue: float
    order: Ints
    """For each node here, its number in the tree."""

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of a commitment: units by nodes."""
        return len(self.units.min_mw), len(self.order)


def make_instance(portfolio: Portfolio, tree: IndexedTree) -> Instance:
    """Return the arrays of `portfolio` on `tree`."""
    order = _depth_first(tree.parents)
    parent = np.r_[-1, np.argsort(order)[tree.parents[order[1:]]]]

    def series(component: str | None, otherwise: float) -> Floats:
        return tree.component(component)[order] if component else np.full(len(order), otherwise)

    market = portfolio.market or Market(max_buy=0, max_sell=0)
    load = portfolio.load_share * series("load", 0.0)
    price = series("price" if portfolio.market else None, 0.0)
    renewables = np.zeros((len(portfolio.renewable), 2, len(order)))
    for ends, source in zip(renewables, portfolio.renewable, strict=True):
        ends[:] = [source.share * series(x, 0.0) for x in (source.must_take, source.available)]
    least, most = renewables.sum(axis=0)
    nodes = Nodes(
        parent=parent,
        children=np.bincount(parent[1:], minlength=len(order)),
        weight=np.maximum(tree.probabilities[order], _UNLIKELY),
        load=load - least,
        curtailable=most - least,
        reserve=portfolio.reserve * load + series(portfolio.reserve_component, 0.0),
        buy_price=price + market.fee,
        sell_price=price - market.fee,
    )
    plants = tuple(
        Plant(
            turbine_mw=plant.turbine_mw,
            pump_mw=plant.pump_mw,
            capacity=plant.capacity_mwh,
            efficiency=plant.efficiency,
            initial=plant.initial_mwh,
            final=plant.final_mwh,
            inflow=series(plant.inflow, 0.0),
        )
        for plant in portfolio.storage
    )
    fuels = {name: series(name, 1.0) for name in [None, *(u.fuel for u in portfolio.thermal)]}
    return Instance(
        nodes=nodes,
        units=_units(portfolio, parent, fuels),
        levels=make_levels(portfolio.thermal, tree.periods[order].astype(np.int64)),
        renewables=renewables,
        plants=plants,
        slacks=Slacks(
            max_buy=market.max_buy,
            max_sell=market.max_sell,
            shed_cost=portfolio.shed_cost,
            dump_cost=portfolio.dump_cost,
            shortfall_cost=portfolio.shortfall_cost,
        ),
        revenue=portfolio.tariff * float(nodes.weight @ load),
        order=order,
    )


def _units(portfolio: Portfolio, parent: Ints, fuels: dict[str | None, Floats]) -> Units:
    thermal = portfolio.thermal

    def each(attribute: str, kind: type) -> NDArray[np.generic]:
        return np.array([getattr(unit, attribute) for unit in thermal], dtype=kind)

    ups, downs = each("min_up", np.int64), each("min_down", np.int64)
    spans = np.unique(np.r_[1, ups, downs])
    counts = np.array([len(unit.slices) for unit in thermal], dtype=np.int64)
    slice_unit = np.repeat(np.arange(len(thermal)), counts)
    slice_mw, slice_cost = np.array([x for u in thermal for x in u.slices]).reshape(-1, 2).T.copy()
    slice_from = [sum(mw for mw, _ in u.slices[:k]) for u in thermal for k in range(len(u.slices))]
    fuel_row = np.array([list(fuels).index(unit.fuel) for unit in thermal], dtype=np.int64)
    factors = np.array(list(fuels.values()))
    by_node = factors[fuel_row[slice_unit]].T if len(fuels) > 1 else np.ones((1, 1))
    columns = (
        *(each(name, float) for name in ("min_mw", "max_mw", "cost_at_minimum", "start_cost")),
        ups,
        downs,
        each("initially_on", bool),
        each("locked_hours", np.int64),
        np.searchsorted(spans, ups),
        np.searchsorted(spans, downs),
        np.array([_ancestors(parent, int(span)) for span in spans]),
        fuel_row,
        factors,
        np.r_[0, np.cumsum(counts)],
        slice_unit,
        np.array(slice_from, dtype=float),
        slice_mw,
        slice_cost,
        np.ascontiguousarray(np.argsort(by_node * slice_cost, axis=1, kind="stable")),
    )
    return Units._make(columns)


def _ancestors(parent: Ints, steps: int) -> Ints:
    count = len(parent)
    jump = np.r_[count, parent[1:], count]
    reached = np.arange(count + 1)
    while steps:
        if steps & 1:
            reached = jump[reached]
        jump = jump[jump]
        steps = steps >> 1
    return reached[:count]


def _depth_first(parents: Ints) -> Ints:
    children: list[list[int]] = [[] for _ in parents]
    for node, parent in enumerate(parents[1:].tolist(), start=1):
        children[parent].append(node)
    order = []
    stack = [0]
    while stack:
        order.append(stack.pop())
        stack.extend(reversed(children[order[-1]]))
    return np.array(order)
