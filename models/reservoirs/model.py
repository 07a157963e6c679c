"""A system of reservoirs as a `Problem`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from numpy.typing import ArrayLike

import scentree as st
from scentree.extend import Chart, IndexedTree, common_calendar

from .demo import demo_inflows
from .spilling import keep_water
from .system import SEASONS, System, read_system


class Reservoirs(st.Problem):
    """Minimise a `System`'s expected, discounted cost, month by month or week by week.

    The tree needs a component for each reservoir's inflow. With `risk`, that measure of the cost
    is minimised.

    >>> problem = Reservoirs(read_system("demo"))
    >>> solution = problem.solve(problem.path_model.simulate(5, periods=12))
    >>> list(solution.decisions.filter(like="level"))
    ['level[upper]', 'level[lower]', 'level[lake]']
    """

    step = "month"

    def __init__(self, system: System, risk: st.RiskMeasure | None = None) -> None:
        if not isinstance(system, System):
            raise st.InputError(
                f"Reservoirs needs a System, but {system!r} was given; "
                "use read_system('demo'), or read_system(path)"
            )
        self.system = system
        if system.step != self.step:
            self.step = system.step
        currency = "thousand EUR" if system == read_system("demo") else None
        super().__init__(_Month(system), risk=risk, trace=True, currency=currency)

    def __repr__(self) -> str:
        return f"Reservoirs({self.system}{f', risk={self.risk}' if self.risk else ''})"

    @property
    def start(self) -> str:
        """The month of period 0 in lower case, or its week. The scenarios must start in it too."""
        return self.system.start

    @property
    def calendar(self) -> st.Calendar:
        """The system's step and start. Scenarios with another calendar are refused."""
        calendar: st.Calendar = vars(self).get("calendar", self.system.calendar)
        return calendar

    @calendar.setter
    def calendar(self, value: Any) -> None:
        """A user's subclass may have had an attribute of this name before we had."""
        vars(self)["calendar"] = value

    @property
    def path_model(self) -> st.PathModel | None:
        """The made-up inflows of the demo; None for any other system."""
        return demo_inflows() if self.system == read_system("demo") else None

    def check_tree(self, tree: IndexedTree) -> None:
        """Refuse a tree that lacks an inflow, or whose periods are not the system's."""
        common_calendar({"the system": self, "the scenarios": tree})
        for reservoir in self.system.reservoir:
            tree.component(reservoir.component, f"reservoir {reservoir.name!r}")

    def choose_among_equals(
        self, decisions: Mapping[str, float], node: st.Node, before: Mapping[str, float] | None
    ) -> Mapping[str, float]:
        """Keep the water that the solver spills, where that changes no cost."""
        if not isinstance(self.rule, _Month):  # Another rule may limit the levels, or price them.
            return {}
        return keep_water(self.rule.system, decisions, node, before)

    def charts(self, tree: IndexedTree, decisions: pd.DataFrame) -> list[Chart]:
        """Return the storage, and the supply, whose areas add up to the demand."""
        system = self.system
        reservoirs = self.system.reservoir

        def total(variable: str) -> ArrayLike:
            return decisions.filter(regex=rf"^{variable}\[").sum(axis=1)

        levels = {x.name: decisions[f"level[{x.name}]"] for x in reservoirs}
        hydro = sum(x.productivity * decisions[f"release[{x.name}]"] for x in reservoirs)
        supply = {"hydro": hydro, "thermal": total("output"), "unserved": total("unserved")}
        seasons = range(SEASONS[system.step])
        year = np.array([sum(system.demand(x, t) for x in system.region) for t in seasons])
        return [
            Chart(f"Storage at the end of the {system.step}", levels),
            Chart("Supply in all regions", {"demand": year[tree.periods % len(year)]}, supply),
        ]


class _Month:
    """The rule: it returns a month's or a week's discounted cost. Only levels carry over."""

    unchanging = True  # A system is frozen, so the traced periods serve every later solve.

    def __init__(self, system: System) -> None:
        self.system = system

    def __call__(self, b: Any, node: st.Node, past: Sequence[Any]) -> Any:
        system = self.system
        reservoirs = system.reservoir
        plants = system.thermal
        demand = {region.name: system.demand(region, node.period) for region in system.region}
        tiers = {
            (region.name, k): tier
            for region in system.region
            for k, tier in enumerate(system.shortage)
            if any(region.demand)
        }
        b.level = _variables({x.name: (x.min_level, x.capacity) for x in reservoirs})
        b.release = _variables({x.name: (0, x.max_release) for x in reservoirs})
        b.spill = _variables({x.name: (0, None) for x in reservoirs})
        b.output = _variables({x.name: (x.min_output, x.max_output) for x in plants})
        b.unserved = _variables({key: (0, x.share * demand[key[0]]) for key, x in tiers.items()})
        b.flow = _variables({(x.source, x.target): (0, x.capacity) for x in system.line})

        supply: dict[str, list[Any]] = {name: [] for name in demand}
        costs = []
        water = {}
        for x in reservoirs:
            before = past[0].level[x.name] if past else x.initial
            above = [y.name for y in reservoirs if y.downstream == x.name]
            arriving = sum(b.release[name] + b.spill[name] for name in above)
            used = b.level[x.name] + b.release[x.name] + b.spill[x.name]
            water[x.name] = used - arriving - before == node[x.component]
            supply[x.region].append(x.productivity * b.release[x.name])
            costs.append(x.spill_cost * b.spill[x.name])
            if node.is_leaf:
                costs.append(-x.final_value * b.level[x.name])
        for plant in plants:
            supply[plant.region].append(b.output[plant.name])
            costs.append(plant.cost * b.output[plant.name])
        for key, tier in tiers.items():
            supply[key[0]].append(b.unserved[key])
            costs.append(tier.cost * b.unserved[key])
        for line in system.line:
            flow = b.flow[line.source, line.target]
            supply[line.source].append(-flow)
            supply[line.target].append(flow)
            costs.append(line.cost * flow)
        balance = {name: sum(terms) == demand[name] for name, terms in supply.items() if terms}
        b.water = pyo.Constraint(list(water), rule=water)
        b.balance = pyo.Constraint(list(balance), rule=balance)
        return system.discount**node.period * sum(costs)


def _variables(bounds: dict[Any, tuple[float, float | None]]) -> Any:
    return pyo.Var(list(bounds), bounds=bounds)


def from_config(config: str | None = None) -> Reservoirs:
    """Return the model for the command line's ``--config``: ``"demo"`` or a system's file."""
    return Reservoirs(read_system(config or "demo"))
