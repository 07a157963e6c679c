"""A battery that bids a day ahead, and adjusts hour by hour, from an ordinary deterministic model.

The day-ahead prices are a forecast, and stay as they are in the data. The intraday prices are
uncertain: they deviate from those, and a deviation lasts for some hours. All prices are simulated.

Run this file, or give it to a command: --model examples/day_ahead_battery.py:problem
"""

import argparse

import numpy as np
import pandas as pd
import pyomo.environ as pyo

import scentree as st

POWER_MW, CAPACITY_MWH, EFFICIENCY = 10, 30, 0.88
INTRADAY_FEE = 2.0


def build(data):
    """Return the model of a day. Sales are positive, and purchases negative."""
    m = pyo.ConcreteModel()
    m.T = pyo.Set(initialize=data.index)
    m.day_ahead = pyo.Param(m.T, initialize=data["day_ahead"].to_dict())
    m.intraday = pyo.Param(m.T, initialize=data["intraday"].to_dict())

    m.bid = pyo.Var(m.T, bounds=(-POWER_MW, POWER_MW))
    m.sell = pyo.Var(m.T, within=pyo.NonNegativeReals)
    m.buy = pyo.Var(m.T, within=pyo.NonNegativeReals)
    m.charge = pyo.Var(m.T, bounds=(0, POWER_MW))
    m.discharge = pyo.Var(m.T, bounds=(0, POWER_MW))
    m.level = pyo.Var(m.T, bounds=(0, CAPACITY_MWH))

    @m.Constraint(m.T)
    def delivery(m, t):
        return m.bid[t] + m.sell[t] - m.buy[t] == m.discharge[t] - m.charge[t]

    @m.Constraint(m.T)
    def storage(m, t):
        before = 0 if t == m.T.first() else m.level[m.T.prev(t)]
        return m.level[t] == before + EFFICIENCY * m.charge[t] - m.discharge[t]

    m.two_cycles = pyo.Constraint(expr=sum(m.discharge.values()) <= 2 * CAPACITY_MWH)

    @m.Objective(sense=pyo.maximize)
    def profit(m):
        bids = sum(m.day_ahead[t] * m.bid[t] for t in m.T)
        trades = sum(m.intraday[t] * (m.sell[t] - m.buy[t]) for t in m.T)
        return bids + trades - INTRADAY_FEE * sum(m.sell[t] + m.buy[t] for t in m.T)

    return m


class IntradayPrices:
    """Paths around the day-ahead prices. Period 0 is the root, at which the bids are made."""

    def simulate(self, count, periods, seed, after=None):
        expected = np.append(0, data["day_ahead"])
        shocks = np.random.default_rng(seed).normal(0, 10, (count // 2 + 1, periods))
        # With each path comes its mirror image, so that no bid can feed on a sampling error.
        shocks = np.stack([shocks, -shocks], axis=1).reshape(-1, periods)[:count]
        seen = [0.0] if after is None else np.ravel(after)
        prices = np.empty((count, periods))
        prices[:, : len(seen)] = seen
        for t in range(len(seen), periods):
            prices[:, t] = expected[t] + 0.6 * (prices[:, t - 1] - expected[t - 1]) + shocks[:, t]
        return st.Fan(prices, components=["intraday"])


usual = st.PathModel.default().simulate(500, periods=24).mean_path().values[0, :, 1]
data = pd.DataFrame({"day_ahead": usual, "intraday": usual})
problem = st.Problem.from_model(build, data, decide={"bid": "first"}, currency="EUR")

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--paths", type=int, default=40, help="test paths")
    arguments = parser.parse_args()

    print(problem)
    print(f"The day-ahead schedule, kept all day, earns {st.solve(build(data)).objective:,.0f}.")
    prices, periods = IntradayPrices(), len(data) + 1
    known = prices.simulate(300, periods, seed=0)
    tree = st.build_tree(known, nodes=500, method="split", values="mean")
    solution = problem.solve(tree)
    day = problem.scenario_model(tree, solution, solution.totals.index[0])
    print(f"A tree promises {solution.objective:,.0f}, and its first path {day.profit():,.0f}.")

    plans = {
        "mean path": known.mean_path(),
        "tree": tree,
        "forecast": st.RollingHorizon(problem, prices, periods=periods, nodes=None),
        "rolling trees": st.RollingHorizon(problem, prices, periods=periods),
    }
    table = st.compare_plans(problem, plans, prices.simulate(arguments.paths, periods, seed=1))
    print("On simulated days that no plan has seen:")
    print(table[["mean", "gain", "gain_low", "gain_high"]].round())
