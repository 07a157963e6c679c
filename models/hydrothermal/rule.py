"""One hour of the portfolio, in Pyomo."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from scentree import Node
from scentree.extend import IndexedTree

from .portfolio import Portfolio, ThermalUnit

_ALWAYS = ("generation", "slice_width", "switch", "min_up", "min_down")
_IF_NEEDED = ("cooling", "capacity", "last_hour", "ramp_up", "ramp_down")
"""The constraints of the thermal units."""


class PortfolioRule:
    """The rule of a `Portfolio`: it returns the node's profit."""

    unchanging = True  # A portfolio is frozen, so the traced periods serve every later solve.

    def __init__(self, portfolio: Portfolio) -> None:
        self.portfolio = portfolio
        self._units = {unit.name: unit for unit in portfolio.thermal}
        self._plants = {plant.name: plant for plant in portfolio.storage}
        self._slices = [(u.name, k) for u in portfolio.thermal for k in range(len(u.slices))]
        self._reach = max(map(_hours_remembered, portfolio.thermal), default=0)
        self._steps = [
            (unit.name, hours) for unit in portfolio.thermal for hours, _ in unit.start_cost_after
        ]
        wants_reserve = portfolio.reserve or portfolio.reserve_component
        self._spinning = [
            unit.name for unit in portfolio.thermal if wants_reserve and unit.limits.bind_reserve
        ]

    @property
    def steady_from(self) -> int:
        """The period from which the state before the root no longer counts."""
        return max(self._reach, 1)

    def _identity(self) -> dict[str, Any]:
        """Return what a saved sweep's rows depend on; the rest follows from the portfolio."""
        return {name: x for name, x in vars(self).items() if name not in ("_steps", "_spinning")}

    def __call__(self, b: Any, node: Node, past: Sequence[Any]) -> Any:
        portfolio = self.portfolio
        market = self.portfolio.market
        costs = self._add_thermal(b, node, past)
        self._add_storage(b, node, past)
        b.buy = pyo.Var(bounds=(0, market.max_buy if market else 0))
        b.sell = pyo.Var(bounds=(0, market.max_sell if market else 0))
        b.shed = pyo.Var(domain=pyo.NonNegativeReals)
        b.dump = pyo.Var(domain=pyo.NonNegativeReals)
        b.shortfall = pyo.Var(domain=pyo.NonNegativeReals)

        load = portfolio.load_share * node["load"]
        supply = sum(b.output.values()) + self._add_renewable(b, node)
        stored = sum(b.pump.values()) - sum(b.turbine.values())
        b.balance = pyo.Constraint(expr=supply - stored + b.buy - b.sell + b.shed - b.dump == load)
        free = [name for name in self._units if name not in self._spinning]
        held = sum(self._units[name].max_mw * b.on[name] for name in free)
        held += sum(b.spinning[name] for name in self._spinning) - sum(b.output[x] for x in free)
        needed = portfolio.reserve * load
        if portfolio.reserve_component:
            needed += node[portfolio.reserve_component]
        b.reserve = pyo.Constraint(expr=held + b.shortfall >= needed)

        costs += [portfolio.shed_cost * b.shed, portfolio.dump_cost * b.dump]
        costs.append(portfolio.shortfall_cost * b.shortfall)
        if market:
            costs += [(node["price"] + market.fee) * b.buy, (market.fee - node["price"]) * b.sell]
        return portfolio.tariff * load - sum(costs)

    def decision_columns(self) -> list[str]:
        """Return the variables that a user reads; starts and slices follow from them."""
        return [
            *(f"{kind}[{name}]" for kind in ("on", "output") for name in self._units),
            *(f"{kind}[{name}]" for kind in ("turbine", "pump", "level") for name in self._plants),
            *(f"spinning[{name}]" for name in self._spinning),
            *(f"renewable[{source.name}]" for source in self.portfolio.renewable),
            *("buy", "sell", "shed", "dump", "shortfall"),
        ]

    def table(self, kinds: Mapping[str, Any], index: pd.Index) -> pd.DataFrame:
        """Return the `decision_columns`, from an array of each kind by node and plant."""
        owners: dict[str, Any] = dict.fromkeys(("on", "output", "spinning"), self._units)
        owners |= dict.fromkeys(("turbine", "pump", "level"), self._plants)
        owners["renewable"] = [source.name for source in self.portfolio.renewable]
        columns = dict(kinds)
        for kind, names in owners.items():
            columns |= {f"{kind}[{name}]": kinds[kind][:, k] for k, name in enumerate(names)}
        return pd.DataFrame({name: columns[name] + 0.0 for name in self.decision_columns()}, index)

    def completed(self, decisions: pd.DataFrame, tree: IndexedTree) -> pd.DataFrame:
        """Return `decisions` with the starts and the slices that they imply."""
        implied = {}
        for name, unit in self._units.items():
            on, output = (decisions[f"{kind}[{name}]"].to_numpy() for kind in ("on", "output"))
            start = np.maximum(on - np.r_[unit.initially_on, on[tree.parents[1:]]], 0)
            implied[f"start[{name}]"] = start
            above = output - on * unit.min_mw
            for k, (width, _) in enumerate(unit.slices):
                implied[f"slice[{name},{k}]"] = np.clip(above, 0, width)
                above = above - width
            if unit.start_cost_after:
                at_first = min(unit.initial_hours, 0) - 1
                last_on = tree.accumulated(np.where(on > 0.5, tree.periods, at_first), np.maximum)
                hours_off = tree.periods - 1 - np.r_[at_first, last_on[tree.parents[1:]]]
                for hours, _ in unit.start_cost_after:
                    implied[f"cold_start[{name},{hours}]"] = start * (hours_off >= hours)
        return pd.concat([decisions, pd.DataFrame(implied, decisions.index)], axis=1)

    def _add_thermal(self, b: Any, node: Node, past: Sequence[Any]) -> list[Any]:
        def indices(variable: str, at_root: list[Any]) -> Any:
            # Pyomo is slow to make a set, so every node takes its parent's.
            return getattr(past[0], variable).index_set() if past else at_root

        b.on = pyo.Var(indices("on", list(self._units)), domain=pyo.Binary)
        names = b.on.index_set()
        b.output = pyo.Var(names, domain=pyo.NonNegativeReals)
        b.start = pyo.Var(names, domain=pyo.NonNegativeReals)
        b.slice = pyo.Var(indices("slice", self._slices), domain=pyo.NonNegativeReals)
        if self._steps:
            b.cold_start = pyo.Var(indices("cold_start", self._steps), domain=pyo.NonNegativeReals)
        if self._spinning:
            b.spinning = pyo.Var(indices("spinning", self._spinning), domain=pyo.NonNegativeReals)
        recent = [b, *past[: self._reach]]
        costs = []
        rows: dict[str, dict[Any, Any]] = defaultdict(dict)
        for name, unit in self._units.items():
            hour = _UnitHour(unit, node, recent, name in self._spinning, rows)
            hour.keep_minimum_times()
            costs += hour.running_costs() + hour.start_costs()
            if not unit.is_simple:
                hour.keep_ramps()
        for kind in _ALWAYS + _IF_NEEDED:
            if kind in _ALWAYS or rows[kind]:
                index = b.slice.index_set() if kind == "slice_width" else names
                index = index if kind in _ALWAYS else list(rows[kind])
                b.add_component(kind, pyo.Constraint(index, rule=rows[kind]))
        return costs

    def _add_renewable(self, b: Any, node: Node) -> Any:
        if not self.portfolio.renewable:
            return 0
        b.renewable = pyo.Var([source.name for source in self.portfolio.renewable])
        for source in self.portfolio.renewable:
            least = source.share * node[source.must_take] if source.must_take else 0
            b.renewable[source.name].bounds = least, source.share * node[source.available]
        return sum(b.renewable.values())

    def _add_storage(self, b: Any, node: Node, past: Sequence[Any]) -> None:
        names = past[0].level.index_set() if past else list(self._plants)
        b.turbine = pyo.Var(names, domain=pyo.NonNegativeReals)
        b.pump = pyo.Var(names, domain=pyo.NonNegativeReals)
        b.level = pyo.Var(names, domain=pyo.NonNegativeReals)
        water = {}
        for name, plant in self._plants.items():
            b.turbine[name].upper = plant.turbine_mw
            b.pump[name].upper = plant.pump_mw
            b.level[name].bounds = plant.final_mwh if node.is_leaf else 0, plant.capacity_mwh
            before = past[0].level[name] if past else plant.initial_mwh
            gained = plant.efficiency * b.pump[name] + (node[plant.inflow] if plant.inflow else 0)
            # The slack is the spill.
            water[name] = b.level[name] + b.turbine[name] <= before + gained
        b.water = pyo.Constraint(names, rule=water)


def load_decisions(model: Any, completed: pd.DataFrame) -> None:
    """Give the variables of an extensive form their values in a table of `completed` decisions."""
    for block, row in zip(model.node.values(), completed.to_dict("records"), strict=True):
        for variable in block.component_data_objects(pyo.Var):
            kind = variable.parent_component().local_name
            index = variable.index()
            keys = ",".join(map(str, index)) if isinstance(index, tuple) else index
            name = kind if index is None else f"{kind}[{keys}]"
            variable.set_value(row.get(name), skip_validation=True)


def _hours_remembered(unit: ThermalUnit) -> int:
    return max(unit.min_up, unit.min_down, *(hours for hours, _ in unit.start_cost_after))


def _less(mw: float, taken: float) -> float:
    """Return what is left, or 0 if that is only rounding, which solvers would warn of."""
    return mw - taken if mw - taken > 1e-9 else 0.0


class _UnitHour:
    """Writes one unit's constraints at a node into `rows`. `recent` is its block and those before.

    Starts and stops stand in them wherever they can, which keeps the LP near the integer optimum.
    """

    def __init__(
        self,
        unit: ThermalUnit,
        node: Node,
        recent: list[Any],
        spins: bool,
        rows: dict[str, dict[Any, Any]],
    ) -> None:
        self.unit = unit
        self.node = node
        self.recent = recent
        self.spins = spins
        self.rows = rows
        self.name = unit.name
        self.limits = unit.limits
        self.starts = [block.start[unit.name] for block in recent[: _hours_remembered(unit)]]

    def on(self, back: int = 0) -> Any:
        if back < len(self.recent):
            return self.recent[back].on[self.name]
        return int(self.unit.initially_on)

    def keep_minimum_times(self) -> None:
        unit = self.unit
        rows = self.rows
        starts = self.starts
        on = self.on()
        locked = self.node.period < unit.locked_hours
        if unit.must_run:
            on.lower = 1
        rows["switch"][self.name] = on <= starts[0] + self.on(1)
        held_on = int(locked and unit.initially_on)
        rows["min_up"][self.name] = sum(starts[: unit.min_up], held_on) <= on
        # "Stops in the last min_down hours ≤ 1 − on", with each stop written through its start.
        lately = sum(starts[: unit.min_down], self.on(unit.min_down))
        rows["min_down"][self.name] = lately <= int(unit.initially_on or not locked)

    def running_costs(self) -> list[Any]:
        unit = self.unit
        b = self.recent[0]
        on = self.on()
        fuel = self.node[unit.fuel] if unit.fuel else 1.0
        costs = [fuel * unit.cost_at_minimum * on]
        output = unit.min_mw * on
        room = self.limits.first
        for k, (width, cost) in enumerate(unit.slices):
            power = b.slice[self.name, k]
            most = width * on
            if self.limits.first < self.limits.span and room < width:
                most -= _less(width, max(room, 0)) * self.starts[0]
            self.rows["slice_width"][self.name, k] = power <= most
            costs.append(fuel * cost * power)
            output = output + power
            room = room - width
        self.rows["generation"][self.name] = b.output[self.name] == output
        return costs

    def start_costs(self) -> list[Any]:
        """A start is cold for each step within whose hours the unit has not stopped."""
        unit = self.unit
        starts = self.starts
        soonest = self.unit.min_down
        costs = [unit.start_cost * starts[0]]
        below = unit.start_cost
        for hours, cost in unit.start_cost_after:
            stops = 0
            if hours > soonest:
                stops = sum(starts[soonest:hours], self.on(hours) - self.on(soonest))
                stops += int(
                    not unit.initially_on and self.node.period - unit.initial_hours < hours
                )
            cold = self.recent[0].cold_start[self.name, hours]
            self.rows["cooling"][self.name, hours] = starts[0] <= cold + stops
            costs.append((cost - below) * cold)
            below = cost
        return costs

    def keep_ramps(self) -> None:
        unit = self.unit
        rows = self.rows
        name = self.name
        on = self.on()
        start = self.starts[0]
        span, up, down, first, last_reach, last = self.limits
        if self.limits.bind_reserve:
            rows["capacity"][name] = self._reach(0) <= self._capacity(0, unit.min_up)
        if len(self.recent) > 1:
            before = self._above(1)
        elif unit.initially_on and unit.initial_mw is not None:
            before = unit.initial_mw - unit.min_mw
        else:
            return
        stop = start + self.on(1) - on
        if last_reach < span and len(self.recent) > 1:
            most = self._capacity(1, unit.min_up - 1) - _less(span, last_reach) * stop
            rows["last_hour"][name] = self._reach(1) <= most
        if up < span:
            rows["ramp_up"][name] = self._reach(0) - before <= up * on - _less(up, first) * start
        if down < span or (last < span and len(self.recent) == 1):
            most = down * self.on(1) - _less(down, last) * stop
            rows["ramp_down"][name] = before - self._above(0) <= most

    def _above(self, back: int) -> Any:
        return self.recent[back].output[self.name] - self.unit.min_mw * self.on(back)

    def _reach(self, back: int) -> Any:
        """Return its output above the minimum plus its reserve, so many hours back."""
        return self._above(back) + (self.recent[back].spinning[self.name] if self.spins else 0)

    def _capacity(self, back: int, hours: int) -> Any:
        """Return the most `_reach`, given any start within `hours` before: it is still climbing."""
        most = self.limits.span * self.on(back)
        for since, block in enumerate(self.recent[back : back + hours]):
            if short := _less(self.limits.span, self.limits.first + since * self.limits.up):
                most -= short * block.start[self.name]
        return most
