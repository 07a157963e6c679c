"""Prices for energy and reserve, moved until the plants' answers to them meet the load."""

from collections.abc import Callable
from functools import partial

import numpy as np

from scentree.extend import in_parallel, kernel

from .arrays import Bools, Floats, Ints
from .instance import Instance, Nodes, Slacks, Units
from .levels import LOOSE, STRICT, Levels
from .ramping import Program, best_trajectory, new_program, set_prices
from .storage import Bids, operate, storage_workspace
from .thermal import best_output, commit, commitment_workspace

_MOMENTUM = 0.7
_RESERVE_SPEED = 5.0
"""Only running units answer the reserve's price, so it must move further to the same effect."""

_FASTER = 1.2
_SLOWER = 0.6
_MOST_GAIN = 1e4
"""A price that keeps its direction speeds up, so that it can reach a penalty far away."""

_TINY = 1e-30
"""Keeps a mean that decays toward 0 out of the slow subnormal numbers."""

_PIECES = 4
_NODES_FOR_THREADS = 1000


class PriceSearch:
    """Subgradient ascent on the dual, which also keeps running means of the plants' answers.

    Attributes:
        prices: of energy and of reserve, by node and unweighted.
        share_on: each unit's mean commitment; at the best prices, that of the LP.
        mean_output: the mean MW above its minimum of each unit that is not simple.
        mean_net: each storage plant's mean of turbine less pump.
        pull: by unit, a cost per hour that draws its commitment toward its rounded `share_on`.
        threshold: the share above which `pull` draws a unit to be on.
        frozen: a commitment, by unit and node, that the units keep whatever the prices.
    """

    def __init__(self, instance: Instance) -> None:
        self._instance = instance
        units = instance.units
        plants = instance.plants
        count = instance.shape[1]
        self.prices, self._usual_price = _merit_order_prices(instance)
        self.price_scale = self._usual_price
        self.share_on = np.zeros(instance.shape)
        self.mean_net = np.zeros((len(plants), count))
        self.pull = np.zeros(instance.shape[0])
        self.threshold = 0.5
        self.mean_output = np.zeros(instance.shape)
        self.frozen: Bools | None = None
        self._on = np.zeros(instance.shape, dtype=bool)
        self._velocity, self._gain, self._moved = np.zeros((3, 2, count))
        power = units.max_mw.sum() + sum(max(p.turbine_mw, p.pump_mw) for p in plants) / 2
        self._power = max(power, np.abs(instance.nodes.load).mean(), 1e-9)

        ramping = instance.levels.units
        simple = np.setdiff1d(np.arange(instance.shape[0]), ramping)
        makers = [
            *(partial(self._simple_piece, x) for x in _shared_out(simple, count)),
            *(partial(self._ramping_piece, x) for x in _shared_out(ramping, count)),
            *(partial(self._storage_piece, k) for k in range(len(plants))),
        ]
        # For each piece of work, the energy and the reserve that it offers at each node.
        self._offers = np.zeros((len(makers), 2, count))
        self._pieces = [make(offer) for make, offer in zip(makers, self._offers, strict=True)]

    def restart(self, prices: Floats) -> None:
        """Go on from `prices` with nothing pulled or frozen, and with steps to match their size."""
        self.prices[:] = prices
        self.pull[:] = 0.0
        self.frozen = None
        level = np.average(np.abs(prices).sum(axis=0), weights=self._instance.nodes.weight)
        self.price_scale = max(self._usual_price, float(level))

    def step(self, size: float, forgetting: float, calm: float = 0.0) -> float:
        """Move the prices once, and give the answers the weight `forgetting` in the means.

        Return the dual function at the prices before: a lower bound on the cost, provided that
        nothing is pulled or frozen. As `calm` grows to 1, no price may speed up any more.
        """
        np.minimum(self._gain, _MOST_GAIN ** (1 - calm) ** 2, out=self._gain)
        if self._instance.shape[1] >= _NODES_FOR_THREADS:
            values = in_parallel(lambda piece: piece(forgetting), self._pieces)
        else:
            values = [piece(forgetting) for piece in self._pieces]
        return sum(values) + _move_prices(
            self._instance.nodes,
            self._instance.slacks,
            self._offers.sum(axis=0),
            size * self.price_scale / self._power,
            self.prices,
            self._velocity,
            self._gain,
            self._moved,
        )

    def _simple_piece(self, chosen: Ints, offer: Floats) -> Callable[[float], float]:
        nodes = self._instance.nodes
        units = self._instance.units
        work = commitment_workspace(offer.shape[1])
        rows = np.empty_like(offer)
        answer = partial(_answer_of_units, nodes, units, chosen, work, rows, offer)

        def piece(forgetting: float) -> float:
            free = self.frozen is None
            on = self._on if self.frozen is None else self.frozen
            return answer(
                self.prices, self.pull, self.threshold, free, on, self.share_on, forgetting
            )

        return piece

    def _ramping_piece(self, chosen: Ints, offer: Floats) -> Callable[[float], float]:
        nodes = self._instance.nodes
        units = self._instance.units
        levels = self._instance.levels
        answer = partial(
            _answer_with_ramps, nodes, units, levels, chosen, new_program(levels), offer
        )

        def piece(forgetting: float) -> float:
            frozen = self._on[:0] if self.frozen is None else self.frozen
            kind = STRICT if len(frozen) or self.pull.any() else LOOSE
            means = self.share_on, self.mean_output
            return answer(self.prices, self.pull, self.threshold, frozen, kind, *means, forgetting)

        return piece

    def _storage_piece(self, index: int, offer: Floats) -> Callable[[float], float]:
        nodes = self._instance.nodes
        plant = self._instance.plants[index]
        count = offer.shape[1]
        ranges = np.tile([plant.pump_mw, plant.turbine_mw], count)
        bids = Bids(2 * np.arange(count + 1), np.empty(2 * count), ranges)
        work = storage_workspace(count, 2 * count)
        net = offer[0]
        level = np.empty(count)

        def piece(forgetting: float) -> float:
            bids.price[0::2] = bids.price[1::2] = self.prices[0]
            operate(nodes, plant, bids, work, net, level)
            self.mean_net[index] += forgetting * (net - self.mean_net[index])
            return -float(np.einsum("n,n,n->", nodes.weight, self.prices[0], net))

        return piece


def _shared_out(units: Ints, nodes: int) -> list[Ints]:
    pieces = min(len(units), 1 if nodes < _NODES_FOR_THREADS else _PIECES)
    return [units[k::pieces].copy() for k in range(pieces)]


def _merit_order_prices(instance: Instance) -> tuple[Floats, float]:
    """Return prices to start from, and the size of a usual one."""
    nodes = instance.nodes
    units = instance.units
    slacks = instance.slacks
    prices = np.zeros((2, len(nodes.load)))
    usual = []
    if len(units.max_mw):
        slices = units.slice_cost * units.slice_mw
        full_load = np.bincount(units.slice_unit, slices, len(units.max_mw))
        fuel = units.fuels.mean(axis=1)[units.fuel_row]
        per_mwh = fuel * (units.cost_at_minimum + full_load) / units.max_mw
        order = np.argsort(per_mwh)
        middles = np.cumsum(units.max_mw[order]) - units.max_mw[order] / 2
        prices[0] = np.interp(nodes.load - nodes.curtailable, middles, per_mwh[order])
        usual.append(np.abs(per_mwh).mean())
    if slacks.max_buy or slacks.max_sell:
        prices[0] = nodes.buy_price
        usual.append(np.abs(nodes.buy_price).mean())
    np.clip(prices[0], -slacks.dump_cost, slacks.shed_cost, out=prices[0])
    return prices, float(max(usual, default=0) or max(slacks.shed_cost, slacks.dump_cost, 1) / 50)


@kernel
def _answer_of_units(
    nodes: Nodes,
    units: Units,
    chosen: Ints,
    work: Floats,
    rows: Floats,
    offer: Floats,
    prices: Floats,
    pull: Floats,
    threshold: float,
    free: bool,
    on: Bools,
    share_on: Floats,
    forgetting: float,
) -> float:
    running = rows[0]
    output = rows[1]
    energy = offer[0]
    reserve = offer[1]
    total = 0.0
    offer[:] = 0.0
    for unit in chosen:
        best_output(units, unit, prices[0], prices[1], running, output)
        share = share_on[unit]
        is_on = on[unit]
        capacity = units.max_mw[unit]
        strength = pull[unit]
        if free:
            for n in range(len(running)):
                running[n] += strength * (threshold - share[n])
            total += commit(nodes, units, unit, running, units.start_cost[unit], work, is_on)
        for n in range(len(running)):
            state = 1.0 if is_on[n] else 0.0
            energy[n] += state * output[n]
            reserve[n] += state * (capacity - output[n])
            share[n] += forgetting * (state + _TINY - share[n])
    return total


@kernel
def _answer_with_ramps(
    nodes: Nodes,
    units: Units,
    levels: Levels,
    chosen: Ints,
    program: Program,
    offer: Floats,
    prices: Floats,
    pull: Floats,
    threshold: float,
    frozen: Bools,
    kind: int,
    share_on: Floats,
    mean_output: Floats,
    forgetting: float,
) -> float:
    at_level, _, if_off, on, output, reach, _, _ = program
    total = 0.0
    offer[:] = 0.0
    for unit in chosen:
        least = units.min_mw[unit]
        share = share_on[unit]
        mean = mean_output[unit]
        set_prices(units, levels, unit, prices, program)
        for n in range(len(on)):
            if not len(frozen):
                if_off[n] = pull[unit] * (share[n] - threshold)
            elif frozen[unit, n]:
                if_off[n] = np.inf
            else:
                at_level[n] = np.inf
        total += best_trajectory(nodes, units, levels, unit, kind, program)
        for n in range(len(on)):
            offer[0, n] += on[n] * least + output[n]
            offer[1, n] += reach[n] - output[n]
            share[n] += forgetting * (on[n] + _TINY - share[n])
            mean[n] += forgetting * (output[n] + _TINY - mean[n])
    return total


@kernel
def _move_prices(
    nodes: Nodes,
    slacks: Slacks,
    offer: Floats,
    step: float,
    prices: Floats,
    velocity: Floats,
    gain: Floats,
    moved: Floats,
) -> float:
    """Step along what is lacking, and return the part of the dual function that is no plant's."""
    total = 0.0
    for n in range(len(nodes.load)):
        buy = nodes.buy_price[n]
        sell = nodes.sell_price[n]
        value = prices[0, n] * nodes.load[n] + prices[1, n] * nodes.reserve[n]
        value += min(buy - prices[0, n], 0.0) * slacks.max_buy
        value += min(prices[0, n] - sell, 0.0) * slacks.max_sell
        value -= max(prices[0, n], 0.0) * nodes.curtailable[n]
        total += nodes.weight[n] * value
        for kind in range(2):
            lacking = (nodes.reserve[n] if kind else nodes.load[n]) - offer[kind, n]
            velocity[kind, n] += (1 - _MOMENTUM) * (lacking - velocity[kind, n])
            reach = step * max(gain[kind, n], 1.0) * (_RESERVE_SPEED if kind else 1.0)
            price = prices[kind, n] + reach * velocity[kind, n]
            if kind:
                price = min(max(price, 0.0), slacks.shortfall_cost)
            else:
                # The part of the market and the renewables is taken exactly, so that prices
                # settle on their kinks.
                renewable = reach * nodes.curtailable[n]
                market = buy, sell, reach * slacks.max_buy, reach * slacks.max_sell
                curtailed = _with_market(price, *market)
                price = max(_with_market(price - renewable, *market), min(curtailed, 0.0))
                price = min(max(price, -slacks.dump_cost), slacks.shed_cost)
            move = price - prices[kind, n]
            factor = _FASTER if move * moved[kind, n] > 0 else _SLOWER
            gain[kind, n] = max(gain[kind, n] * factor, 1.0)
            prices[kind, n] = price
            moved[kind, n] = move
    return total


@kernel
def _with_market(price: float, buy: float, sell: float, bought: float, sold: float) -> float:
    return max(buy, price - bought) if price > buy else max(price, min(sell, price + sold))
