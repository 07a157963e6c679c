"""What does a battery earn on real prices, whose deviations last all day?

    python examples/persistent_prices.py HISTORY

The history needs an hourly column that starts with "price"; "The real data" in docs/benchmarks.md
says where to get the German one. Each plan is made from the 60 days before a span of test days. It
learns each hour's price only in that hour, and starts each day with an empty battery.
"""

import argparse
from pathlib import Path

import pandas as pd
import pyomo.environ as pyo

import scentree as st

SPANS = ("2019-06-01", "2022-06-01", "2024-06-01")
KNOWN_DAYS = 60
POWER = 10
ENERGY = 20
EFFICIENCY = 0.95  # Of charging, and of discharging.


def battery(b, node, past):
    b.bought = pyo.Var(bounds=(0, POWER))
    b.sold = pyo.Var(bounds=(0, POWER))
    b.level = pyo.Var(bounds=(0, ENERGY))
    before = past[0].level if past else 0
    b.balance = pyo.Constraint(expr=b.level == before + EFFICIENCY * b.bought - b.sold / EFFICIENCY)
    return node["price"] * (b.sold - b.bought)


def race(prices, first_day, days, nodes):
    """Return each plan's mean profit a day."""
    problem = st.Problem(battery, sense="max", trace=True)
    first = pd.Timestamp(first_day, tz=prices.index.tz)
    before = prices[first - pd.DateOffset(days=KNOWN_DAYS) : first - pd.Timedelta(hours=1)]
    known = st.cut_paths(before, length=24, start="day")
    unseen = st.cut_paths(prices[first:], length=24, start="day", count=days)
    plans = {
        "mean path, anew each hour": known.mean_path(),
        "fixed tree": st.build_tree(known, nodes=nodes, method="split", values="mean"),
        "mean path, held": st.Hold(problem, known.mean_path()),
        "ensemble, forecast": st.RollingHorizon(problem, known, nodes=None),
        "ensemble, rolling trees": st.RollingHorizon(problem, known, nodes=nodes),
    }
    return st.compare_plans(problem, plans, unseen)["mean"]


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("history", type=Path, help="hourly prices")
    parser.add_argument("--spans", nargs="+", default=SPANS, help="the first test days")
    parser.add_argument("--days", type=int, default=20, help="test days in each span")
    parser.add_argument("--nodes", type=int, default=200, help="of each tree")
    given = parser.parse_args(arguments)
    try:
        history = st.read_history(given.history, timezone="Europe/Berlin", quiet=True)
    except st.InputError as error:
        parser.error(str(error))
    prices = history.filter(regex="^price").iloc[:, :1].set_axis(["price"], axis=1)
    with st.show_progress():
        profits = {day: race(prices, day, given.days, given.nodes) for day in given.spans}
    print(pd.DataFrame(profits).round().to_string())


if __name__ == "__main__":
    main()
