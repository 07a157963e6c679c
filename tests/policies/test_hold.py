"""The held schedule, the moved ensemble, and the advice that must respect them."""

import warnings

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import scentree as st

SHAPE = np.array([30.0, 20, 45, 25, 50, 35])
SCHEDULE = np.array([0, -1, 1, -1, 1, 0])  # Sold in each hour, on SHAPE.


def battery(b, node, past):
    b.sold = pyo.Var(bounds=(-1, 1))
    b.level = pyo.Var(bounds=(0, 1))
    b.balance = pyo.Constraint(expr=b.level == (past[0].level if past else 0) - b.sold)
    return node["price"] * b.sold


def days(count, seed, level=40.0, noise=1.0):
    """Each day is dear or cheap as a whole, from its second hour on."""
    random = np.random.default_rng(seed)
    shifts = level * random.standard_normal((count, 1)) + noise * random.standard_normal((count, 6))
    shifts[:, 0] = 0
    shifts -= shifts.mean(axis=0)
    return st.Fan(SHAPE + shifts, components=["price"])


@pytest.mark.parametrize("trace", [True, False])
def test_a_schedule_that_stays_feasible_earns_its_own_prices(trace):
    problem = st.Problem(battery, sense="max", trace=trace)
    policy = st.Hold(problem, st.Fan([SHAPE], components=["price"]))
    test = days(3, 1)
    result = st.backtest(problem, policy, test)
    assert result.objectives == pytest.approx(test.values[:, :, 0] @ SCHEDULE)
    past = result.decisions.loc[test.names[0]].loc[[2], ["level"]]
    assert policy.decide(test.values[0, :4], past)["sold"] == pytest.approx(SCHEDULE[3])


def test_a_deterministic_model_is_held_too():
    def build(data):
        m = pyo.ConcreteModel()
        m.sold = pyo.Var(data.index, bounds=(-1, 1))
        level = {t: -sum(m.sold[s] for s in data.index[: t + 1]) for t in data.index}
        m.room = pyo.Constraint(data.index, rule=lambda m, t: (0, level[t], 1))
        profit = sum(data.price[t] * m.sold[t] for t in data.index)
        m.profit = pyo.Objective(expr=profit, sense=pyo.maximize)
        return m

    class Timetable(st.Policy):
        def decide(self, observed, past=None):
            return {"sold": SCHEDULE[len(observed) - 1]}

    problem = st.Problem.from_model(build, pd.DataFrame({"price": SHAPE}))
    test = days(2, 1)
    for policy in st.Hold(problem, st.Fan([SHAPE], components=["price"])), Timetable():
        earned = st.backtest(problem, policy, test).objectives
        assert earned == pytest.approx(test.values[:, :, 0] @ SCHEDULE)


def test_a_broken_schedule_is_replaced_and_the_new_one_is_kept():
    def seller(b, node, past):
        b.sold = pyo.Var(bounds=(0, node["limit"]))
        b.stock = pyo.Var(bounds=(0, None))
        b.balance = pyo.Constraint(expr=b.stock == (past[0].stock if past else 2) - b.sold)
        return node["price"] * b.sold

    def path(limits, prices):
        return st.Fan([np.transpose([limits, prices])], components=["limit", "price"])

    problem = st.Problem(seller, sense="max", trace=True)
    policy = st.Hold(problem, path([2, 2, 2, 2], [1, 9, 2, 3]))
    # The limit of period 1 breaks the schedule. The price of period 2 must not tempt the new one.
    test = path([2, 0.5, 2, 2], [1, 9, 100, 3])
    decisions = st.backtest(problem, policy, test).decisions.droplevel(0)
    assert decisions["sold"].tolist() == pytest.approx([0, 0.5, 0, 1.5])
    assert policy.decide(test.values[0, :3], decisions.loc[[1]])["sold"] == pytest.approx(0)


def test_hold_takes_one_path():
    with pytest.raises(st.InputError, match="one path, but was given 3; give such as fan.mean_p"):
        st.Hold(st.Problem(battery), days(3, 0))


def test_a_sweep_shows_the_held_schedule_and_recommends_nothing_that_loses_to_it(tmp_path):
    problem = st.Problem(battery, sense="max", trace=True)
    fan = days(40, 0)
    test = days(12, 1)
    keywords = {"test": test, "construction": "split", "out": tmp_path}
    table = st.sweep(problem, fan, [0.5], **keywords)
    row = table.iloc[0]
    assert row["hold"] == pytest.approx((test.values[:, :, 0] @ SCHEDULE).mean())
    assert row["over_hold"] == pytest.approx(row["backtest"] - row["hold"])
    assert row["over_hold"] < 0 < row["gain"]
    assert not row["recommended"]
    assert "no tree clearly beats holding the mean path's schedule" in table.attrs["advice"][0]
    assert "over hold" in (tmp_path / "report.html").read_text("utf-8")
    assert (tmp_path / "rows" / "hold-1.npz").exists()
    again = st.sweep(problem, fan, [0.5], resume=True, **keywords)
    assert again.attrs["advice"] == table.attrs["advice"]


def test_a_schedule_that_the_data_always_break_is_not_shown():
    def follower(b, node, past):
        b.bought = pyo.Var()
        b.balance = pyo.Constraint(expr=b.bought == node["price"])
        return b.bought

    table = st.sweep(st.Problem(follower, trace=True), days(8, 0), [0.5], test=days(2, 1))
    assert "hold" not in table


def test_a_fixed_trees_backtest_warns_only_where_deviations_persist():
    problem = st.Problem(battery, sense="max", trace=True)
    path = st.Fan([SHAPE], components=["price"])
    with pytest.warns(st.ScentreeWarning, match=r"deviations persist \(price has a correlation"):
        st.backtest(problem, path, days(10, 1))
    with warnings.catch_warnings(action="error"):
        st.backtest(problem, path, days(10, 1, level=0))
        st.backtest(problem, st.Hold(problem, path), days(10, 1))
