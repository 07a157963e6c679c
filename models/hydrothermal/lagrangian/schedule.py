"""A feasible schedule, and the moves that can only make it cheaper."""

import math
from dataclasses import replace

import numpy as np

from .arrays import Bools, Floats
from .dispatch import (
    BUYING,
    RENEWABLE,
    SELLING_LESS,
    UNMET,
    curve_workspace,
    dispatch,
    fill_bids,
    fill_program,
)
from .instance import Instance
from .levels import STRICT
from .ramping import LOW, REACH, best_trajectory, fit_ranges, new_program, start_costs
from .storage import Bids, operate, storage_workspace
from .thermal import commit, commitment_workspace, starts

_INERTIA = 1e-7
"""A unit changes only to gain more than this at a node, so that ties do not flip for ever."""

_LEANINGS = (0.5, 1.0, 0.0, 0.5, 1.0, 0.5, 0.0)
"""In turn, how much of the ramps' slack is room to fall. Last, the whole reserve is in reach."""


class PlantSchedule:
    """Commitments `on` by node and unit, and each storage plant's `net` power and `level`.

    All else follows from these at the least cost. `net` may be any guess: it is made feasible.
    A unit with ramps keeps to `ranges` around `output`, a feasible trajectory above its minimum,
    so that each node can be dispatched alone. The ranges then follow the dispatch.
    """

    def __init__(self, instance: Instance, on: Bools, net: Floats, output: Floats) -> None:
        self._instance = instance
        self.on = on.copy(order="C")
        self.net = net.copy()
        self.level = np.empty_like(net)
        self.ranges = np.zeros((0, 0, 3))
        if len(instance.levels.units):
            self.ranges = np.zeros((*on.shape, 3))
            self.ranges[:, :, LOW + 1 :] = instance.levels.limits[:, :1]
            self._fit_ranges(output, np.zeros(len(on)))
        self.improve_dispatch()

    def costs(self) -> Floats:
        """Return each node's cost, unweighted."""
        nodes = self._instance.nodes
        units = self._instance.units
        levels = self._instance.levels
        simple_cost = units.start_cost.copy()
        simple_cost[levels.units] = 0.0
        costs = self._dispatch() + starts(nodes, units, self.on) @ simple_cost
        return sum(map(self._start_costs, levels.units.tolist()), costs)

    def cost(self) -> float:
        """Return the expected cost."""
        return float(self._instance.nodes.weight @ self.costs())

    def improve_dispatch(self) -> None:
        """Give each storage plant in turn its best operation, and move the units' ranges."""
        nodes = self._instance.nodes
        units = self._instance.units
        slacks = self._instance.slacks
        count = len(self.on)
        curve = curve_workspace(units)
        most = count * (len(curve) + 3) if len(self.net) else 0
        bids = Bids(np.empty(count + 1, dtype=np.int64), np.empty(most), np.empty(most))
        for plant, net, level in zip(self._instance.plants, self.net, self.level, strict=True):
            demand = self._demand() + net
            fill_bids(nodes, units, slacks, self.on, self.ranges, plant, demand, curve, bids)
            operate(nodes, plant, bids, storage_workspace(count, int(bids.first[-1])), net, level)
        for leaning in _LEANINGS if len(self.ranges) else ():
            output = self._supplied()[:, :RENEWABLE]
            self._fit_ranges(output, np.zeros(count))
            if leaning:
                # Only reach that the reserve does not need may be given up.
                held = np.maximum((self._reach() - output).sum(axis=1), 1e-9)
                self._fit_ranges(output, leaning * np.clip(1 - nodes.reserve / held, 0, 1))

    def improve_units(self) -> None:
        """Give each unit in turn its best commitment against all the rest."""
        now = self._dispatch()
        for unit in np.argsort(-self._instance.units.max_mw, kind="stable").tolist():
            ramps = unit in self._instance.levels.units
            now = (self._improve_with_ramps if ramps else self._improve_simple)(unit, now)

    def mend(self, penalty: float) -> None:
        """Improve the units while the cost of a MW that is lacking doubles, from `penalty` on.

        At the full penalty any unit is worth starting, and the first in line would. This way the
        cheapest mend comes first, and units that were barely needed get out of the way.
        """
        true = self._instance
        while penalty < max(true.slacks.shed_cost, true.slacks.shortfall_cost):
            slacks = true.slacks._replace(
                shed_cost=min(true.slacks.shed_cost, 2 * penalty),
                dump_cost=min(true.slacks.dump_cost, 2 * penalty),
                shortfall_cost=min(true.slacks.shortfall_cost, penalty),
            )
            self._instance = replace(true, slacks=slacks)
            self.improve_dispatch()
            self.improve_units()
            lenient = self.cost()
            self._instance = true
            penalty = 2 * penalty
            if math.isclose(lenient, self.cost()):
                break

    def decisions(self) -> dict[str, Floats]:
        """Return each kind of decision, by node and, if there are several of it, by plant."""
        nodes = self._instance.nodes
        units = self._instance.units
        slacks = self._instance.slacks
        supplied = self._supplied()
        above = supplied[:, :RENEWABLE]
        spinning = np.maximum(self._reach() - above, 0)
        least, most = self._instance.renewables.transpose(1, 2, 0)
        taken = supplied[:, RENEWABLE] / np.where(nodes.curtailable > 0, nodes.curtailable, 1)
        rest = {
            "buy": supplied[:, BUYING],
            "sell": slacks.max_sell - supplied[:, SELLING_LESS],
            "shed": supplied[:, UNMET],
            "dump": -supplied[:, UNMET],
            "shortfall": nodes.reserve - spinning.sum(axis=1),
        }
        return {
            "on": self.on * 1.0,
            "output": self.on * units.min_mw + above,
            "spinning": spinning,
            "turbine": np.maximum(self.net.T, 0),
            "pump": np.maximum(-self.net.T, 0),
            "level": self.level.T,
            "renewable": np.minimum(least + taken[:, None] * (most - least), most),
        } | {kind: np.where(mw > 1e-9, mw, 0.0) for kind, mw in rest.items()}

    def _improve_simple(self, unit: int, now: Floats) -> Floats:
        nodes = self._instance.nodes
        units = self._instance.units
        work = commitment_workspace(len(self.on))
        best = np.empty(len(self.on), dtype=bool)
        was_on = self.on[:, unit].copy()
        self.on[:, unit] = ~was_on
        flipped = self._dispatch()
        running = (flipped - now + _INERTIA) * np.where(was_on, -1, 1)
        commit(nodes, units, unit, running, units.start_cost[unit], work, best)
        self.on[:, unit] = best
        return np.where(best == was_on, now, flipped)

    def _improve_with_ramps(self, unit: int, now: Floats) -> Floats:
        """Its program only estimates the cost, so the answer is kept only if it is cheaper."""
        nodes = self._instance.nodes
        units = self._instance.units
        levels = self._instance.levels
        was_on = self.on[:, unit].copy()
        ranges = self.ranges[:, unit].copy()
        cost = nodes.weight @ (now + self._start_costs(unit))
        program = new_program(levels)
        curve = curve_workspace(units)
        self.on[:, unit] = False
        system = nodes, units, levels, self._instance.slacks
        fill_program(*system, unit, self.on, self.ranges, self._demand(), curve, program)
        program.if_off[:] += _INERTIA * np.where(was_on, 1, -1)
        best_trajectory(nodes, units, levels, unit, STRICT, program)
        self.on[:, unit] = program.on
        self._fit_range(unit, program.output, np.zeros(len(now)))
        tried = self._dispatch()
        if nodes.weight @ (tried + self._start_costs(unit)) < cost - _INERTIA:
            return tried
        self.on[:, unit] = was_on
        self.ranges[:, unit] = ranges
        return now

    def _fit_ranges(self, output: Floats, given_up: Floats) -> None:
        for unit in self._instance.levels.units.tolist():
            self._fit_range(unit, output[:, unit].copy(), given_up)

    def _fit_range(self, unit: int, output: Floats, given_up: Floats) -> None:
        nodes = self._instance.nodes
        units = self._instance.units
        levels = self._instance.levels
        on = self.on[:, unit].copy()
        self.ranges[:, unit] = fit_ranges(nodes, units, levels, unit, on, output, given_up)

    def _start_costs(self, unit: int) -> Floats:
        nodes = self._instance.nodes
        units = self._instance.units
        levels = self._instance.levels
        return start_costs(nodes, units, levels, unit, self.on[:, unit].copy())

    def _reach(self) -> Floats:
        spans = self._instance.levels.limits[:, 0]
        return np.asarray(self.on * (self.ranges[:, :, REACH] if len(self.ranges) else spans))

    def _demand(self) -> Floats:
        return np.asarray(self._instance.nodes.load - self.net.sum(axis=0))

    def _supplied(self) -> Floats:
        """Return each unit's MW above its minimum, and in the last columns the other sources'."""
        supplied = np.zeros((len(self.on), self.on.shape[1] - RENEWABLE))
        if len(self.ranges):
            supplied[:, :RENEWABLE] = self.ranges[:, :, LOW]
        self._dispatch(supplied)
        return supplied

    def _dispatch(self, supplied: Floats | None = None) -> Floats:
        nodes = self._instance.nodes
        units = self._instance.units
        slacks = self._instance.slacks
        costs = np.empty(len(self.on))
        record = np.empty((0, 0)) if supplied is None else supplied
        curve = curve_workspace(units)
        dispatch(nodes, units, slacks, self.on, self.ranges, self._demand(), curve, costs, record)
        return costs
