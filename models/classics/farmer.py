"""The farmer of Birge and Louveaux: plant 500 acres before the harvest is known.

>>> round(problem().solve(tree()).objective)
-108390
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import networkx as nx
import pyomo.environ as pyo

import scentree as st

CROPS = ["wheat", "corn", "beets"]
PLANTING_COST = {"wheat": 150, "corn": 230, "beets": 260}  # per acre
MEAN_YIELD = {"wheat": 2.5, "corn": 3, "beets": 20}  # tonnes per acre
NEEDED = {"wheat": 200, "corn": 240, "beets": 0}  # tonnes, as feed
BUYING_PRICE = {"wheat": 238, "corn": 210}
SELLING_PRICE = {"wheat": 170, "corn": 150, "beets": 36}
LAND = 500
BEET_QUOTA = 6000
PRICE_OVER_QUOTA = 10


def rule(b: Any, node: st.Node, past: Sequence[Any]) -> Any:
    """Plant at the root and trade after the harvest. Return the net cost."""
    if not past:
        b.acres = pyo.Var(CROPS, domain=pyo.NonNegativeReals)
        b.land = pyo.Constraint(expr=sum(b.acres.values()) <= LAND)
        return sum(PLANTING_COST[crop] * b.acres[crop] for crop in CROPS)

    b.buy = pyo.Var(list(BUYING_PRICE), domain=pyo.NonNegativeReals)
    b.sell = pyo.Var(CROPS, domain=pyo.NonNegativeReals)
    b.sell["beets"].setub(BEET_QUOTA)
    b.over_quota = pyo.Var(domain=pyo.NonNegativeReals)
    b.feed = pyo.Constraint(CROPS)
    for crop in CROPS:
        harvest = node["harvest"] * MEAN_YIELD[crop] * past[0].acres[crop]
        other_trade = -b.over_quota if crop == "beets" else b.buy[crop]
        b.feed[crop] = harvest + other_trade - b.sell[crop] >= NEEDED[crop]
    purchases = sum(price * b.buy[crop] for crop, price in BUYING_PRICE.items())
    sales = sum(price * b.sell[crop] for crop, price in SELLING_PRICE.items())
    return purchases - sales - PRICE_OVER_QUOTA * b.over_quota


def problem(*, risk: st.RiskMeasure | None = None) -> st.Problem:
    """Return the problem of least net cost."""
    return st.Problem(rule, risk=risk, trace=True)


def tree(harvests: Sequence[float] = (1.2, 1.0, 0.8)) -> nx.DiGraph[Any]:
    """Return equally likely `harvests`, each a factor on all three mean yields."""
    outcomes = [(1 / len(harvests), {"harvest": factor}) for factor in harvests]
    return st.grow_tree({"harvest": 1.0}, lambda period, parent: outcomes, periods=2)
