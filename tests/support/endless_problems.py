"""Problems without end whose optima are known, with the numbers of SDDP.jl's examples."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo

import scentree as st


def reservoir(first_level, cost):
    """Return a lake of 5 to 15, under an empty root, with ``cost(period, thermal, spill)``."""

    def rule(b, node, past):
        b.level = pyo.Var(bounds=(5, 15))
        if not past:
            b.level.fix(first_level)
            return 0
        b.hydro, b.thermal, b.spill = (pyo.Var(bounds=(0, None)) for _ in range(3))
        b.water = pyo.Constraint(expr=b.level == past[0].level + node["inflow"] - b.hydro - b.spill)
        b.demand = pyo.Constraint(expr=b.hydro + b.thermal == node["demand"])
        return cost(node.period, b.thermal, b.spill)

    return st.Problem(rule)


def one_week(first_level=10, discount=0.9):
    problem = reservoir(first_level, lambda t, g, s: discount ** (t - 1) * (g + 10 * s))
    outcomes = [[[0, 0]], [[0, 7.5], [5, 5], [10, 2.5]]]
    return problem, st.Lattice.independent(outcomes, components=["inflow", "demand"], cycle=1)


def three_seasons(first_level=10):
    def cost(t, thermal, spill):
        year, season = divmod(t - 1, 3)
        return 0.95**year * (spill + (season + 1) * thermal)

    outcomes = [[[0, 0]], *[[[0, 7.5], [3, 5], [10, 2.5]]] * 3]
    lattice = st.Lattice.independent(outcomes, components=["inflow", "demand"], cycle=3)
    return reservoir(first_level, cost), lattice


def inventory():
    def rule(b, node, past):
        b.order = pyo.Var(bounds=(0, None))
        if not past:
            return 35 * b.order
        b.stock, b.backlog, b.sales = (pyo.Var(bounds=(0, None)) for _ in range(3))
        stock, backlog = (past[0].stock, past[0].backlog) if len(past) > 1 else (10, 0)
        b.kept = pyo.Constraint(expr=b.stock == stock + past[0].order - b.sales)
        b.owed = pyo.Constraint(expr=b.backlog == backlog + node["demand"] - b.sales)
        return 0.95 ** (node.period - 1) * (35 * b.order + b.stock + 15 * b.backlog)

    demands = [[0], 800 * np.arange(20) / 19]
    return st.Problem(rule), st.Lattice.independent(demands, components=["demand"], cycle=1)


def trivial():
    return st.Problem(lambda b, node, past: 2 * 0.9**node.period), st.Lattice([[0]], [[1]], cycle=1)


def free_state():
    def rule(b, node, past):
        b.x = pyo.Var()
        b.stays = pyo.Constraint(expr=b.x == (past[0].x if past else 1))
        return 0.5**node.period * b.x

    return st.Problem(rule), st.Lattice.independent([[0]], cycle=1)


def rivers(step="MS", years=30, names=("rain",), seed=0):
    """Return a made-up history of seasonal flows, whose wet and dry spells last."""
    seasons = 12 if step == "MS" else 52
    times = pd.date_range("1980-01-01", periods=years * seasons, freq=step)
    shocks = np.random.default_rng(seed).standard_normal((len(times), len(names)))
    for t in range(1, len(times)):
        shocks[t] = 0.75 * shocks[t - 1] + 0.66 * shocks[t]
    usual = 50 + 25 * np.cos(2 * np.pi * times.day_of_year.to_numpy() / 365)
    return pd.DataFrame(usual[:, None] * np.exp(0.4 * shocks - 0.08), times, list(names))


def lake(b, node, past):
    b.level = pyo.Var(bounds=(0, 200))
    b.hydro, b.dear = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, None))
    b.cheap = pyo.Var(bounds=(0, 15))
    before = past[0].level if past else 100
    b.water = pyo.Constraint(expr=b.level <= before + node["rain"] - b.hydro)
    b.demand = pyo.Constraint(expr=b.hydro + b.cheap + b.dear == 60)
    return 0.97**node.period * (20 * b.cheap + 100 * b.dear)


LAKE = st.Problem(lake)
