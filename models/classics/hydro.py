"""Three-stage hydro scheduling, after PySP and mpi-sppy: water that is used up has a price.

>>> round(problem().solve(tree()).objective, 4)
186.1739
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import networkx as nx
import pyomo.environ as pyo

import scentree as st

DEMAND = [90, 160, 110]  # by period
HOURS = [168, 168, 336]
WATER_PER_UNIT = [0.6048, 0.6048, 1.2096]
INFLOWS = {1: (10, 50, 90), 2: (40, 50, 60)}
FIRST_VOLUME = 60.48
WATER_VALUE = 4166.67


def rule(b: Any, node: st.Node, past: Sequence[Any]) -> Any:
    """Meet the demand. Return the discounted cost, and at a leaf the charge for lost water."""
    period = node.period
    b.thermal = pyo.Var(bounds=(0, 100))
    b.hydro = pyo.Var(bounds=(0, 100))
    b.unserved = pyo.Var(bounds=(0, DEMAND[period]))
    b.volume = pyo.Var(bounds=(0, 100))
    b.demand = pyo.Constraint(expr=b.thermal + b.hydro + b.unserved == DEMAND[period])
    before = past[0].volume if past else FIRST_VOLUME
    gained = WATER_PER_UNIT[period] * (node["inflow"] - b.hydro)
    b.water = pyo.Constraint(expr=b.volume <= before + gained)
    cost = 1.1 ** (-HOURS[period] / 8760) * (b.thermal + 10 * b.unserved)
    if not node.is_leaf:
        return cost
    b.charge = pyo.Var(domain=pyo.NonNegativeReals)
    b.lost_water = pyo.Constraint(expr=b.charge >= WATER_VALUE * (FIRST_VOLUME - b.volume))
    return cost + b.charge


def problem(*, risk: st.RiskMeasure | None = None) -> st.Problem:
    """Return the problem of least cost."""
    return st.Problem(rule, risk=risk, trace=True)


def tree(probabilities: Sequence[float] = (1 / 3, 1 / 3, 1 / 3)) -> nx.DiGraph[Any]:
    """Return a dry, an average and a wet inflow, with these `probabilities`, in periods 1 and 2."""

    def branch(period: int, parent: object) -> list[tuple[float, dict[str, float]]]:
        inflows = ({"inflow": float(inflow)} for inflow in INFLOWS[period])
        return list(zip(probabilities, inflows, strict=True))

    return st.grow_tree({"inflow": 50}, branch, periods=3)
