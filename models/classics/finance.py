"""Financial planning, of Birge and Louveaux: invest 55 thousand, to have 80 three periods later.

>>> round(problem().solve(tree()).objective, 4)
-1.5141
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import networkx as nx
import pyomo.environ as pyo

import scentree as st

BUDGET = 55
GOAL = 80
SHORTFALL_PENALTY = 4
NO_RETURN = {"stock_return": 1.0, "bond_return": 1.0}
UP = {"stock_return": 1.25, "bond_return": 1.14}
DOWN = {"stock_return": 1.06, "bond_return": 1.12}


def rule(b: Any, node: st.Node, past: Sequence[Any], cash: float = 0) -> Any:
    """Invest all wealth and `cash` anew; at a leaf, return how the wealth meets the goal."""
    wealth = BUDGET
    if past:
        wealth = node["stock_return"] * past[0].stocks + node["bond_return"] * past[0].bonds
    if node.is_leaf:
        b.surplus = pyo.Var(domain=pyo.NonNegativeReals)
        b.shortfall = pyo.Var(domain=pyo.NonNegativeReals)
        b.goal = pyo.Constraint(expr=b.surplus - b.shortfall == wealth + cash - GOAL)
        return b.surplus - SHORTFALL_PENALTY * b.shortfall
    b.stocks = pyo.Var(domain=pyo.NonNegativeReals)
    b.bonds = pyo.Var(domain=pyo.NonNegativeReals)
    b.budget = pyo.Constraint(expr=b.stocks + b.bonds == wealth + cash)
    return 0


def problem(*, risk: st.RiskMeasure | None = None) -> st.Problem:
    """Return the problem of most surplus, less four times the shortfall."""
    return st.Problem(rule, sense="max", risk=risk, trace=True)


def tree(periods: int = 4) -> nx.DiGraph[Any]:
    """Return a market that goes up or down, with even odds, in each period after the root."""
    return st.grow_tree(NO_RETURN, lambda period, parent: [(0.5, UP), (0.5, DOWN)], periods)
