"""A horizon that moves, against an LP that is written out for each step."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as some
from scipy.optimize import linprog

import scentree as st
from scentree.policies.ensemble import moved_to
from scentree.scenarios.recent import placed
from scentree_models.reservoirs import Reservoirs, read_system

YEAR = st.Fan([[4.0, 0, 7, 1]], components=["inflow"])
GAS = [1.0, 3.1, 1.3, 7.7]
AHEAD = 3


def dam(discount):
    def rule(b, node, past):
        rule.calls += 1
        b.level = pyo.Var(bounds=(0, 6))
        b.gas = pyo.Var(bounds=(0, 5))
        before = past[0].level if past else 2
        b.water = pyo.Constraint(expr=b.level + 5 - b.gas <= before + node["inflow"])
        left = b.level if node.is_leaf else 0
        return discount**node.period * (GAS[node.period % 4] * b.gas - 0.3 * left)

    rule.calls = 0
    return rule


def gas_by_hand(inflows, discount):
    """Each step's LP has the levels and then the gas, in the money of its own period."""
    level = 2
    burnt = []
    for today, inflow in enumerate(inflows):
        seasons = (today + np.arange(AHEAD)) % 4
        factors = discount ** np.arange(AHEAD)
        costs = np.r_[np.zeros(AHEAD - 1), -0.3 * factors[-1], factors * np.take(GAS, seasons)]
        rows = np.hstack([np.eye(AHEAD) - np.eye(AHEAD, k=-1), -np.eye(AHEAD)])
        water = np.r_[inflow + level, YEAR.values[0, seasons[1:], 0]] - 5
        x = linprog(costs, rows, water, bounds=[(0, 6)] * AHEAD + [(0, 5)] * AHEAD).x
        level = x[0]
        burnt.append(x[AHEAD])
    return burnt


def dry_path(periods):
    return st.Fan([np.random.default_rng(0).uniform(0, 3, periods)], components=["inflow"])


@pytest.mark.parametrize("way", ["traced", "untraced", "CVaR", "Pyomo"])
def test_each_step_is_the_lp_of_its_window_however_small_the_discount_factor(way):
    class InPyomo(st.Problem):
        def solve_model(self, model, **options):
            return super().solve_model(model, **options)

    kind = InPyomo if way == "Pyomo" else st.Problem
    problem = kind(dam(0.5), trace=way == "traced", risk=st.CVaR(0.5) if way == "CVaR" else None)
    path = dry_path(60)  # The factor ends at 1e-18.
    result = st.backtest(problem, st.RollingHorizon(problem, YEAR, ahead=AHEAD, nodes=None), path)
    expected = np.array(gas_by_hand(path.values[0, :, 0], 0.5))
    assert result.decisions["gas"].tolist() == pytest.approx(expected, abs=1e-6)
    # The path's end is no leaf, so what is left there earns nothing.
    assert result.mean == pytest.approx(0.5 ** np.arange(60) * np.tile(GAS, 15) @ expected)
    assert result.foresight_mean <= result.mean + 1e-9


@pytest.mark.parametrize("trace", [True, False])
def test_a_late_decision_calls_the_rule_no_more_often_than_an_early_one(trace):
    def calls(today):
        problem = st.Problem(dam(0.9), trace=trace)
        policy = st.RollingHorizon(problem, YEAR, ahead=AHEAD, nodes=None)
        past = pd.DataFrame({"level": [3]}, index=[today - 1])
        gas = policy.decide(np.ones(today + 1), past)["gas"]
        return problem.rule.calls, gas

    assert calls(6) == pytest.approx(calls(1206))


def delayed(b, node, past):
    b.order = pyo.Var(bounds=(0, 9))
    b.short = pyo.Var(bounds=(0, None))
    b.need = pyo.Constraint(expr=b.short + (past[4].order if len(past) > 4 else 0) >= 2)
    return b.order + 5 * b.short


def built_once(b, node, past):
    b.order = pyo.Var(bounds=(0, 9))
    b.need = pyo.Constraint(expr=b.order + (past[-1].order if past else 0) >= 2)
    return b.order


def growing(b, node, past):
    b.need = past[0].need + 1 if past else 0
    b.order = pyo.Var(bounds=(b.need, None))
    return b.order


def remembering(b, node, past):
    b.inflow = node["inflow"]
    b.order = pyo.Var(bounds=(past[2].inflow if len(past) > 2 else 0, None))
    return b.order


@pytest.mark.parametrize("trace", [True, False])
@pytest.mark.parametrize(
    ("rule", "orders"),
    [
        (delayed, [2] * 12),
        (built_once, [2] + [0] * 11),
        (growing, range(12)),
        (remembering, [0, 0, 0, *range(9)]),
    ],
)
def test_a_rule_may_read_any_of_the_past(rule, orders, trace):
    problem = st.Problem(rule, trace=trace)
    policy = st.RollingHorizon(problem, YEAR, ahead=6, nodes=None)
    path = st.Fan([np.arange(12.0)], components=["inflow"])
    decisions = st.backtest(problem, policy, path).decisions.droplevel(0)
    assert decisions["order"].tolist() == pytest.approx(list(orders))
    assert policy.decide(path.values[0], decisions[:-1])["order"] == pytest.approx(orders[-1])


def test_one_run_is_told_path_by_path_in_the_money_of_each():
    problem = st.Problem(dam(0.5), trace=True)
    policy = st.RollingHorizon(problem, YEAR, ahead=AHEAD, nodes=None)
    inflows = dry_path(60).values[0, :, 0]
    years = st.Fan(inflows.reshape(15, 4), components=["inflow"])
    result = st.backtest(problem, policy, years, continuous=True)
    prices = 0.5 ** np.arange(4) * GAS
    assert result.objectives == pytest.approx(
        np.reshape(gas_by_hand(inflows, 0.5), (15, 4)) @ prices
    )
    rows = np.hstack([np.eye(60) - np.eye(60, k=-1), -np.eye(60)])
    water = inflows - 5 + 2 * np.eye(60)[0]
    bounds = [(0, 6)] * 60 + [(0, 5)] * 60
    best = linprog(np.r_[np.zeros(60), np.tile(prices, 15)], rows, water, bounds=bounds).fun
    assert result.foresight.sum() == pytest.approx(best)


def test_plans_with_and_without_an_end_are_compared_with_a_warning():
    problem = st.Problem(dam(0.9), trace=True)
    plans = {"ending": YEAR, "moving": st.RollingHorizon(problem, YEAR, ahead=2, nodes=None)}
    with pytest.warns(st.ScentreeWarning, match="only 'ending' take"):
        st.compare_plans(problem, plans, dry_path(4))


def test_trees_that_end_bound_no_policy_without_an_end():
    problem = st.Problem(dam(0.9))
    policy = st.RollingHorizon(problem, YEAR, ahead=2, nodes=None)
    with pytest.raises(st.InputError, match="no policy without a last period"):
        st.estimate_gap(problem, policy, st.PathModel.default(), periods=2, branching=2)


def test_recent_dated_rows_decide_as_the_whole_history_does():
    problem = Reservoirs(read_system("demo"))
    policy = st.RollingHorizon(problem, problem.path_model, ahead=4, nodes=12)
    path = problem.path_model.simulate(1, 37, seed=3)
    done = st.backtest(problem, policy, path).decisions.droplevel(0)
    table = pd.DataFrame(path.values[0], pd.period_range("2040-01", periods=37, freq="M"))
    table.columns = path.components
    past = done.filter(like="level").loc[[35]].set_axis(["2042-12-31"])
    for rows in (1, 5, 37):  # The demo's inflows remember one month.
        today = policy.decide(table[-rows:], past)
        assert today.to_numpy() == pytest.approx(done.loc[36].to_numpy(), abs=1e-5)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(some.integers(0, 700), some.integers(1, 120), some.integers(1, 60), some.integers(0, 51))
def test_any_week_of_any_year_has_its_season_and_its_past(week, count, ago, first):
    today = pd.Timestamp("2015-01-05") + pd.Timedelta(weeks=week)
    observed = pd.Series(1.0, pd.date_range(end=today, periods=count, freq="7D"))
    calendar = st.Calendar("week", first)
    # Last week may be dated by its end.
    done = today - (pd.Timedelta(days=1) if ago == 1 else pd.Timedelta(weeks=ago))
    place = placed(observed[::-1], pd.DatetimeIndex([done]), calendar)
    thursday = today + pd.Timedelta(days=3)
    day = thursday.day_of_year - 1 - (thursday.is_leap_year and thursday.day_of_year > 59)
    assert calendar.season(place.today) == min(day // 7, 51)
    assert place.past == [place.today - ago]
    assert 0 <= place.today - max(count - 1, ago) < 52


@pytest.mark.parametrize(
    ("observed", "past", "season"),
    [
        (["2020-W52", "2020-W53"], "2020-W52", 51),
        (["2021-W01"], "2020-W53", 0),
        (["week 52", "week 53"], "week 52", 51),
        (["week 53", "week 1"], "week 53", 0),
        (["week 1"], "week 52", 0),
        (["2025-01-01"], "2024-12-23", 0),  # Weeks that are counted from 1 January.
    ],
)
def test_the_week_before_across_a_years_end(observed, past, season):
    place = placed(pd.Series(1.0, observed), pd.Index([past]), st.Calendar("week", 0))
    assert (place.today % 52, place.past) == (season, [place.today - 1])


@pytest.mark.parametrize(
    ("observed", "past", "message"),
    [
        (["2025-03", "2025-05"], ["2025-04"], "go from 2025-03-01 to 2025-05-01"),
        (["2025-05"], ["2025-05-31"], "2025-05-31, which is not before the last observation"),
        (["2025-05"], ["2025-04-01", "2025-04-30"], "keep one row for each month"),
        (["2025-W20"], ["2025-W19"], "dated by weeks, but the periods are months"),
    ],
)
def test_misdated_rows_are_refused(observed, past, message):
    with pytest.raises(st.InputError, match=message):
        placed(pd.Series(1.0, observed), pd.Index(past), st.Calendar("month", 0))


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({}, "needs periods=, .* or ahead="),
        ({"periods": 3, "ahead": 3}, "both"),
        ({"ahead": 1}, "2"),
    ],
)
def test_the_horizon_ends_or_moves(keywords, message):
    with pytest.raises(st.InputError, match=message):
        st.RollingHorizon(st.Problem(delayed), st.PathModel.default(), **keywords)


def test_an_ensemble_follows_today_by_its_regression_and_stays_positive():
    random = np.random.default_rng(0)
    today = random.normal(size=30)
    tomorrow = 0.6 * today + random.normal(size=30)
    values = np.stack([today, tomorrow], axis=1)[:, :, np.newaxis] + [0, 10]
    moved = moved_to(st.Fan(values, components=["price", "inflow"]), np.array([5, -90]), 0, 2)
    slope = np.polyfit(today, tomorrow, 1)[0]
    assert moved.values[:, 1, 0] == pytest.approx(tomorrow + slope * (5 - today))
    assert (moved.values[:, 1, 1] > 0).all()
    assert (moved.values[:, 0] == [5, -90]).all()
