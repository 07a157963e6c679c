"""A deterministic unit commitment in the style of pglib-uc, made multistage without rewriting it.

`build` is an ordinary model. The units are committed a day ahead, and dispatched period by period.
The system and its loads are made up.

Run this file, or give it to a command: --model examples/unit_commitment.py:problem
"""

import argparse
from functools import partial

import numpy as np
import pandas as pd
import pyomo.environ as pyo

import scentree as st

SHED_COST = 1000


def unit(least, most, ramp, hours, costs, starts, is_on):
    """Return a thermal unit under the keys of pglib-uc's files."""
    points = np.linspace(least, most, len(costs))
    return {
        "must_run": 0,
        "power_output_minimum": least,
        "power_output_maximum": most,
        "ramp_up_limit": ramp,
        "ramp_down_limit": ramp,
        "ramp_startup_limit": least + ramp / 2,
        "ramp_shutdown_limit": least + ramp / 2,
        "time_up_minimum": hours,
        "time_down_minimum": hours,
        "unit_on_t0": is_on,
        "power_output_t0": is_on * (least + most) / 2,
        "time_up_t0": 24 * is_on,
        "time_down_t0": 24 * (1 - is_on),
        "startup": [{"lag": lag, "cost": cost} for lag, cost in starts],
        "piecewise_production": [{"mw": x, "cost": c} for x, c in zip(points, costs, strict=True)],
    }


SYSTEM = {
    "thermal_generators": {
        "coal": unit(120, 300, 90, 6, [3000, 5100, 7500], [(6, 4000), (12, 7000)], is_on=1),
        "combined": unit(60, 200, 120, 3, [2700, 5200, 8100], [(3, 1200), (8, 2000)], is_on=0),
        "turbine": unit(10, 80, 140, 1, [1200, 7500], [(1, 200)], is_on=0),
    },
    "renewable_generators": {},
}


def build(data, system=SYSTEM, shed_cost=SHED_COST):
    """Return the model for hours 1 to T, with the columns ``demand`` and ``reserves`` of `data`."""
    units, renewables = system["thermal_generators"], system["renewable_generators"]
    hours = list(data.index)
    points = [
        (g, k, t)
        for g, u in units.items()
        for k, _ in enumerate(u["piecewise_production"])
        for t in hours
    ]
    kinds = [(g, k, t) for g, u in units.items() for k, _ in enumerate(u["startup"]) for t in hours]

    m = pyo.ConcreteModel()
    m.on = pyo.Var(units, hours, within=pyo.Binary)
    m.start = pyo.Var(units, hours, within=pyo.Binary)
    m.stop = pyo.Var(units, hours, within=pyo.Binary)
    m.start_kind = pyo.Var(kinds, within=pyo.Binary)
    m.above_minimum = pyo.Var(units, hours, within=pyo.NonNegativeReals)
    m.reserve = pyo.Var(units, hours, within=pyo.NonNegativeReals)
    m.share = pyo.Var(points, within=pyo.UnitInterval)
    m.renewable = pyo.Var(renewables, hours)
    m.off_by = pyo.Var(["shed", "dumped", "reserve"], hours, within=pyo.NonNegativeReals)
    for name, source in renewables.items():
        for t in hours:
            m.renewable[name, t].setlb(source["power_output_minimum"][t - 1])
            m.renewable[name, t].setub(source["power_output_maximum"][t - 1])

    @m.Constraint(hours)
    def demand(m, t):
        least = sum(u["power_output_minimum"] * m.on[g, t] for g, u in units.items())
        supply = least + sum(m.above_minimum[g, t] for g in units)
        supply += sum(m.renewable[name, t] for name in renewables)
        return supply + m.off_by["shed", t] - m.off_by["dumped", t] == data.demand[t]

    @m.Constraint(hours)
    def reserves(m, t):
        return sum(m.reserve[g, t] for g in units) + m.off_by["reserve", t] >= data.reserves[t]

    m.commitment = pyo.ConstraintList()
    m.dispatch = pyo.ConstraintList()
    for g, u in units.items():
        add_commitment(m, g, u, hours)
        add_dispatch(m, g, u, hours)
    running = sum(
        units[g]["piecewise_production"][k]["cost"] * m.share[g, k, t] for g, k, t in points
    )
    starting = sum(units[g]["startup"][k]["cost"] * m.start_kind[g, k, t] for g, k, t in kinds)
    m.cost = pyo.Objective(expr=running + starting + shed_cost * sum(m.off_by.values()))
    return m


def add_commitment(m, g, u, hours):
    """Starts and stops, the least hours on and off, and what kind of start is due."""
    add = m.commitment.add
    lags = [kind["lag"] for kind in u["startup"]]
    was_on = u["unit_on_t0"]
    owed = (
        u["time_up_minimum"] - u["time_up_t0"]
        if was_on
        else u["time_down_minimum"] - u["time_down_t0"]
    )
    for t in hours:
        add(m.on[g, t] - (m.on[g, t - 1] if t > 1 else was_on) == m.start[g, t] - m.stop[g, t])
        add(m.on[g, t] >= u["must_run"])
        if t <= owed:
            add(m.on[g, t] == was_on)
        add(sum(m.start[g, s] for s in hours if 0 <= t - s < u["time_up_minimum"]) <= m.on[g, t])
        add(
            sum(m.stop[g, s] for s in hours if 0 <= t - s < u["time_down_minimum"])
            <= 1 - m.on[g, t]
        )
        add(m.start[g, t] == sum(m.start_kind[g, k, t] for k in range(len(lags))))
        for k in range(len(lags) - 1):  # A warm start needs a stop not long before.
            off_from_the_start = not was_on and u["time_down_t0"] + t - 1 < lags[k + 1]
            stops = sum(m.stop[g, s] for s in hours if lags[k] <= t - s < lags[k + 1])
            add(m.start_kind[g, k, t] <= stops + int(off_from_the_start))


def add_dispatch(m, g, u, hours):
    """Output and reserve within the unit's limits and ramps, and the points of its cost curve."""
    add = m.dispatch.add
    least, most = u["power_output_minimum"], u["power_output_maximum"]
    after_start = max(most - u["ramp_startup_limit"], 0)
    before_stop = max(most - u["ramp_shutdown_limit"], 0)
    first = u["unit_on_t0"] * (u["power_output_t0"] - least)
    if before_stop:
        add(before_stop * m.stop[g, 1] <= (most - least) * u["unit_on_t0"] - first)
    curve = [point["mw"] - least for point in u["piecewise_production"]]
    for t in hours:
        output = m.above_minimum[g, t]
        before = m.above_minimum[g, t - 1] if t > 1 else first
        room = (most - least) * m.on[g, t] - output - m.reserve[g, t]
        add(room >= after_start * m.start[g, t])
        if t < hours[-1]:
            add(room >= before_stop * m.stop[g, t + 1])
        add(output + m.reserve[g, t] - before <= u["ramp_up_limit"])
        add(before - output <= u["ramp_down_limit"])
        add(output == sum(mw * m.share[g, k, t] for k, mw in enumerate(curve)))
        add(m.on[g, t] == sum(m.share[g, k, t] for k in range(len(curve))))


def usual_day(days=2, day=24):
    """Return the data that the deterministic model runs on; a day has `day` periods."""
    shape = 330 - 90 * np.cos(2 * np.pi * (np.arange(days * day) / day - 0.12))
    return pd.DataFrame({"demand": shape, "reserves": 20.0}, index=range(1, days * day + 1))


def loads(data, count, seed):
    """Return paths of the demand, which drifts from the usual one, with a root in front."""
    random = np.random.default_rng(seed)
    drift = random.normal(0, 0.25 / np.sqrt(len(data)), (count, len(data))).cumsum(axis=1)
    level = random.normal(0, 0.1, (count, 1))
    paths = data["demand"].to_numpy() * np.exp(level + drift)
    return st.Fan(paths, components=["demand"]).with_root([data["demand"].iloc[0]])


def day_ahead(t, day=24):
    """A day's commitment is settled in the last hour of the day before."""
    return t // day * day - 1


def day_ahead_problem(data, day=24):
    ahead = partial(day_ahead, day=day)
    return st.Problem.from_model(build, data, decide={"on": ahead, "start*": ahead, "stop": ahead})


def problem():
    return day_ahead_problem(usual_day())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--day", type=int, default=6, help="periods in a day")
    parser.add_argument("--paths", type=int, default=12, help="test paths")
    arguments = parser.parse_args()

    data = usual_day(day=arguments.day)
    commitment = day_ahead_problem(data, arguments.day)
    print(commitment)
    known, unseen = loads(data, 200, seed=0), loads(data, arguments.paths, seed=1)
    forks = [1, arguments.day + 1]  # What each commitment cannot know.
    tree = st.build_tree(known, branching=[4, 2], branch_at=forks, method="forward", values="mean")
    print(commitment.solve(tree, gap=0.002))
    plans = {"mean path": known.mean_path(), "tree": tree}
    table = st.compare_plans(commitment, plans, unseen, gap=0.002)
    print("On simulated paths:")
    print(table[["mean", "gain", "gain_low", "gain_high"]].round())
