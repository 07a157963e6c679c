"""Whatever tells the step or the season of period 0 must agree on it."""

import datetime
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import scentree as st
from scentree_models.reservoirs import Reservoirs, read_system
from support.processes import TOWN

MONTHS = pd.date_range("1990-01", periods=240, freq="MS")
FLOWS = np.random.default_rng(0).uniform(20, 80, (240, 3))
RIVER = pd.DataFrame({"inflow": FLOWS[:, 0]}, MONTHS)
RIVERS = pd.DataFrame(FLOWS, MONTHS, ["upper", "lower", "lake"])
PAST = pd.DataFrame({"level": [50]})


def paths(history, start):
    return st.cut_paths(history, length=3, start=start, count=4)


def test_a_system_refuses_paths_of_another_season():
    problem, fan = Reservoirs(replace(read_system("demo"), start="october")), paths(RIVERS, "may")
    for call in (
        lambda: st.RollingHorizon(problem, st.fit_paths(RIVERS, start="may"), periods=3),
        lambda: st.sweep(problem, fan),
        lambda: st.train(problem, st.build_lattice(fan, states=2)),
        lambda: st.backtest(problem, fan, paths(RIVERS, "october")),
    ):
        with pytest.raises(st.InputError, match="period 0 is October in .* and May in"):
            call()


@pytest.mark.parametrize("trained", [False, True])
def test_a_policy_refuses_observations_and_test_paths_of_another_season(trained, tmp_path):
    policy = st.RollingHorizon(TOWN, st.fit_paths(RIVER, start="may"), periods=3, nodes=9)
    if trained:
        lattice = st.build_lattice(paths(RIVER, "may"), states=2)
        st.train(TOWN, lattice, out=tmp_path / "policy")
        policy = st.read_policy(tmp_path / "policy", TOWN)
    assert policy.decide(RIVER[4:6], PAST).equals(policy.decide(FLOWS[4:6, 0], PAST))
    for rows in ([0, 1], [4, 7]):
        with pytest.raises(st.InputError, match="the observations"):
            policy.decide(RIVER.iloc[rows], PAST)
    with pytest.raises(st.InputError, match="May in the plan and June in the test paths"):
        st.backtest(TOWN, policy, paths(RIVER, "june"))
    with pytest.raises(st.InputError, match="the horizon ends after 3; .* start anew"):
        policy.decide(RIVER[4:8], PAST)


MODEL = st.fit_paths(RIVER, start="november")
LATTICE = st.build_lattice(MODEL.simulate(30, 4), states=2)
FLOW = [90.0, 48.0, 20.0]
DAYS = pd.date_range("2024-11", periods=3, freq="MS")
WEEKLY = pd.DataFrame({"inflow": FLOWS[:, 0]}, pd.date_range("1990-01", periods=240, freq="7D"))


class OwnModel:
    def simulate(self, count, periods, seed, *, after=None):
        return MODEL.simulate(count, periods, seed, after=after)


class Thrifty(st.Policy):
    calendar = st.Calendar("month", "november")

    def decide(self, observed, past=None):
        return {"gas": 50}


@pytest.fixture(scope="module")
def plans(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plans")
    trained = st.train(TOWN, LATTICE, iterations=5, out=folder / "policy")
    st.write_tree(st.build_tree(MODEL.simulate(9, 4, after=[50]), nodes=9), folder / "tree.json")
    return {
        "forecast": st.RollingHorizon(TOWN, MODEL, periods=4, nodes=None),
        "trees": st.RollingHorizon(TOWN, MODEL, periods=4, nodes=12),
        "own model": st.RollingHorizon(TOWN, OwnModel(), periods=4, nodes=None),
        "trained": trained,
        "saved": st.read_policy(folder / "policy", TOWN),
        "saved tree": st.read_tree(folder / "tree.json"),
        "reduced fan": st.reduce(MODEL.simulate(9, 4, after=[50]), keep=2).fan,
        "own policy": Thrifty(),
    }


DECIDING = ["forecast", "trees", "own model", "trained", "saved"]
DATED = [
    DAYS,
    DAYS + pd.offsets.MonthEnd(),
    DAYS.tz_localize("Pacific/Auckland"),
    DAYS.date,
    DAYS.to_period("M"),
    ["2024-11", "2024-12", "2025-01"],
    ["Nov 2024", "Dec 2024", "Jan 2025"],
    ["30/11/2024", "31/12/2024", "31/01/2025"],
    ["November", "December", "January"],
    [0, 1, 2],
]
MISDATED = [
    (["2025-06", "2025-07"], "begin at 2025-06-01, but the periods are months from November"),
    ([datetime.date(2025, 6, 1)], "begin at 2025-06-01, but .* from November"),
    (pd.period_range("2025-06", periods=1, freq="M"), "begin at 2025-06-01"),
    (pd.date_range("2024-11-01", periods=3, freq="7D"), "by weeks, but the periods are months"),
    (["2024-W45"], "by weeks, but the periods are months"),
    (["2024-11", "2025-01"], "go from 2024-11-01 to 2025-01-01"),
    (["2024-11", "2024-11"], "2024-11-01 twice"),
    (["June", "July"], "of 'June', 'July', but .* from November"),
    (["01/11/2024", "01/12/2024"], "the day or the month first"),
    (["2024-11", "2024-13"], "'2024-13' stands among dates"),
    ([1, 2], "every period from 0"),
    ([0, 2], "every period from 0"),
]


@pytest.mark.parametrize("kind", DECIDING)
def test_dates_in_any_form_and_order_give_the_decision_of_plain_arrays(plans, kind):
    expected = plans[kind].decide(FLOW, pd.DataFrame({"level": [140, 65]}))
    assert not expected.equals(plans[kind].decide(FLOW, pd.DataFrame({"level": [65, 140]})))
    for labels in DATED:
        observed = pd.DataFrame({"Inflow": FLOW}, labels).iloc[[2, 0, 1]]
        past = pd.DataFrame({"Level": [140, 65]}, labels[:2])[::-1]
        assert plans[kind].decide(observed, past).equals(expected), labels
        assert plans[kind].decide(FLOW, past).equals(expected), labels


@pytest.mark.parametrize("kind", DECIDING)
def test_every_policy_refuses_the_same_misdated_observations_and_past(plans, kind):
    for labels, message in MISDATED:
        observed = pd.DataFrame({"inflow": 40.0}, labels)
        calls = [plans[kind].decide, lambda x: MODEL.simulate(1, 4, after=x)]
        if kind == "trained":
            calls.append(lambda x: plans[kind].cost_to_go(x, {"level": 5}))
            calls.append(lambda x: plans[kind].water_values("level", x))
        for call in calls:
            with pytest.raises(st.InputError, match=message):
                call(observed)
    for labels, message in (
        (["2023-12"], "a row of 2023-12, but the observations run from 2024-11-01 to 2025-01-01"),
        (["2025-01"], "a row of 2025-01, but"),
        (["June"], "a row of June, but the periods are months from November"),
        (["2024-12-01", "2024-12-20"], "one row for each month"),
        (["2024-W50"], "by weeks"),
    ):
        with pytest.raises(st.InputError, match=message):
            plans[kind].decide(pd.Series(FLOW, DAYS), pd.DataFrame({"level": 5}, labels))


@pytest.mark.parametrize("kind", [*DECIDING, "saved tree", "reduced fan", "own policy"])
def test_every_plan_refuses_the_same_misdated_test_paths(plans, kind):
    june = ["2025-06", "2025-07", "2025-08", "2025-09"]
    long = pd.DataFrame({"scenario": "a", "period": june, "inflow": 40})
    for fan, message in (
        (st.cut_paths(RIVER, length=4, start="june"), "November in the plan and June in the test"),
        (st.Fan.from_frame(long), "November in the plan and June in the test"),
        (st.Fan(pd.DataFrame(40, [0], june), components=["inflow"]), "and June in the test"),
        (st.cut_paths(WEEKLY, length=4, start="november"), "months in the plan and weeks in the"),
    ):
        with pytest.raises(st.InputError, match=message):
            st.backtest(TOWN, plans[kind], fan)
    fitting = st.cut_paths(RIVER, length=4, start="november", count=1)
    assert np.isfinite(st.backtest(TOWN, plans[kind], fitting).mean)


def test_a_monthly_system_takes_no_weeks():
    problem, weeks = Reservoirs(read_system("demo")), RIVERS.set_axis(WEEKLY.index)
    for call in (
        lambda: st.RollingHorizon(problem, st.fit_paths(weeks), periods=3),
        lambda: problem.solve(st.cut_paths(weeks, length=3, count=1)),
    ):
        with pytest.raises(st.InputError, match="months in .* and weeks in"):
            call()


def test_a_slice_of_a_longer_table_is_taken_in_its_order(plans):
    rows = RIVER.reset_index(drop=True)[22:24]
    assert plans["trained"].decide(rows, PAST).equals(plans["trained"].decide(rows.values, PAST))


def test_a_trained_policy_is_not_compared_on_the_years_behind_its_lattice(plans):
    seen = st.cut_paths(RIVER, length=4, start="november", count=2)
    with pytest.raises(st.InputError, match="was fitted on 1990, 1991"):
        st.compare_plans(TOWN, {"SDDP": plans["saved"]}, seen)
