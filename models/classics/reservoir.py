"""A reservoir and a thermal plant, after SDDP.jl's first tutorial.

Even the first inflow is seen before anything is decided, so the root has no decisions.

>>> round(problem().solve(tree()).objective, 2)
8333.33
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import networkx as nx
import pyomo.environ as pyo

import scentree as st

CAPACITY = 200
DEMAND = 150
FUEL_COST = {1: 50, 2: 100, 3: 150}  # by period


def rule(b: Any, node: st.Node, past: Sequence[Any]) -> Any:
    """Meet the demand from water or fuel. Return the cost of the fuel."""
    if not past:
        return None
    b.volume = pyo.Var(bounds=(0, CAPACITY))
    b.hydro = pyo.Var(domain=pyo.NonNegativeReals)
    b.thermal = pyo.Var(domain=pyo.NonNegativeReals)
    b.spill = pyo.Var(domain=pyo.NonNegativeReals)
    before = past[0].volume if node.period > 1 else CAPACITY
    b.water = pyo.Constraint(expr=b.volume == before + node["inflow"] - b.hydro - b.spill)
    b.demand = pyo.Constraint(expr=b.hydro + b.thermal == DEMAND)
    return FUEL_COST[node.period] * b.thermal


def problem(*, risk: st.RiskMeasure | None = None) -> st.Problem:
    """Return the problem of least fuel cost."""
    return st.Problem(rule, risk=risk, trace=True)


def tree(inflows: Sequence[float] = (0, 50, 100)) -> nx.DiGraph[Any]:
    """Return three periods of independent, equally likely `inflows` below an empty root."""
    outcomes = [(1 / len(inflows), {"inflow": inflow}) for inflow in inflows]
    return st.grow_tree({"inflow": 0}, lambda period, parent: outcomes, periods=4)
