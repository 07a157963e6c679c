from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as some

import scentree as st
from scentree_models.reservoirs import Reservoirs, read_system
from support.processes import DRY, TOWN, WET, River, town

DEMO = Reservoirs(read_system("demo"))


@pytest.mark.parametrize("trace", [True, False])
def test_on_a_known_process_it_earns_the_exact_optimum_and_the_forecast_does_not(trace):
    problem, tree = st.Problem(town, trace=trace), River().tree(4)
    optimum, every_path = problem.solve(tree).objective, st.Fan.from_tree(tree)
    trees, forecast = (
        st.backtest(problem, st.RollingHorizon(problem, River(), periods=4, nodes=n), every_path)
        for n in (200, None)
    )
    assert optimum - 1e-6 <= trees.mean <= 1.01 * optimum
    assert forecast.mean > 1.1 * optimum


@settings(max_examples=8)
@given(some.integers(0, 999), some.integers(1, 5), some.sampled_from([None, 25]))
def test_paths_that_agree_up_to_a_period_get_the_same_decisions_up_to_it(seed, known, nodes):
    model = DEMO.path_model
    policy = st.RollingHorizon(DEMO, model, periods=6, nodes=nodes, paths=30, seed=seed)
    one = model.simulate(1, 6, seed)
    other = model.simulate(1, 6, seed + 1, after=one.values[0, :known])
    # Apart, since within one backtest such paths would share their solves.
    first, second = (st.backtest(DEMO, policy, fan).decisions.to_numpy() for fan in (one, other))
    assert (first[:known] == second[:known]).all()
    assert (first[known:] != second[known:]).any()


def test_decide_gives_the_backtests_decisions_from_the_levels_alone_and_so_do_workers():
    policy = st.RollingHorizon(DEMO, DEMO.path_model, periods=5, nodes=20, paths=40)
    fan = DEMO.path_model.simulate(3, 5, 1)
    result = st.backtest(DEMO, policy, fan)
    with ThreadPoolExecutor(3) as threads:
        assert st.backtest(DEMO, policy, fan, executor=threads).decisions.equals(result.decisions)
    taken = result.decisions.loc[fan.names[2]]
    for period in range(5):
        observed = pd.DataFrame(fan.values[2, : period + 1], columns=fan.components).iloc[:, ::-1]
        past = taken.filter(like="level")[max(period - 1, 0) : period] if period else None
        decided = policy.decide(observed, past)
        assert decided.name == period
        assert decided.to_dict() == pytest.approx(taken.loc[period].to_dict())


@pytest.mark.filterwarnings("ignore:a tree of")
@settings(max_examples=25)
@given(some.integers(2, 30), some.integers(0, 150), some.integers(1, 60))
def test_a_tree_keeps_to_its_nodes_and_to_the_mean_of_the_paths(periods, more, paths):
    seen = []

    class Watched(st.Problem):
        def check_tree(self, tree):
            seen.append(tree)

    class Walk:
        def simulate(self, count, periods, seed, *, after=None):
            steps = np.random.default_rng(seed).normal(size=(count, periods))
            steps[:, 0] = 0
            seen[:] = [st.Fan(steps.cumsum(axis=1))]
            return seen[0]

    idle = Watched(lambda b, node, past: node["value"], trace=True)
    st.RollingHorizon(idle, Walk(), periods=periods, nodes=periods + more, paths=paths).decide([0])
    fan, tree = seen[0], seen[-1]
    assert len(tree) <= periods + more
    means = np.bincount(tree.periods, tree.probabilities * tree.values[:, 0])
    assert means == pytest.approx(fan.values.mean(axis=0)[:, 0], abs=1e-9)


def test_a_policy_of_ones_own_is_checked_and_completed_by_the_rule():
    class Thrifty(st.Policy):
        def __init__(self, gas):
            self.gas = gas

        def decide(self, observed, past=None):
            return {"gas": self.gas}

    drought = st.Fan([[DRY, DRY]], components=["inflow"])
    assert st.backtest(TOWN, Thrifty(50), drought).objectives[0] >= 2500 * 1.99
    assert st.backtest(TOWN, Thrifty(51), drought).infeasible == list(drought.names)


@pytest.mark.parametrize("trace", [True, False])
@pytest.mark.parametrize(
    ("observed", "past", "message"),
    [
        ([WET, DRY], None, "past lacks level of period 0"),
        ([WET, DRY], pd.DataFrame({"gas": [1]}), "past lacks level of period 0"),
        ([WET, DRY], pd.DataFrame({"level": [151]}), "151, outside its bounds"),
        ([WET, DRY], pd.DataFrame({"level": [1]}, index=[1]), "leave out today's"),
        ([WET, DRY], {"level": 1}, "must be a table"),
        (pd.DataFrame({"rain": [1]}), None, "has the components 'rain'"),
        ([[1, 2]], None, "a column for each of 'inflow'"),
        ([WET] * 5, None, "the horizon ends after 4"),
        ([np.nan], None, "lacks 'inflow' in period 0"),
    ],
)
def test_bad_observations_and_pasts_are_named(observed, past, message, trace):
    policy = st.RollingHorizon(st.Problem(town, trace=trace), River(), periods=4, nodes=8)
    with pytest.raises(st.InputError, match=message):
        policy.decide(observed, past)


def test_a_model_that_cannot_serve_is_refused():
    class Forgetful(River):
        def simulate(self, count, periods, seed, *, after=None):
            return super().simulate(count, periods, seed)

    with pytest.raises(st.InputError, match="needs simulate"):
        st.RollingHorizon(TOWN, River().simulate(3, 4, 0).values, periods=4)
    with pytest.raises(st.InputError, match="begin with the values of after="):
        st.RollingHorizon(TOWN, Forgetful(), periods=4).decide([DRY])
    with pytest.warns(st.ScentreeWarning, match="cannot branch at the start"):
        st.RollingHorizon(TOWN, River(), periods=4, nodes=6)
    with pytest.raises(st.InputError, match="nodes is 3"):
        st.RollingHorizon(TOWN, River(), periods=4, nodes=3)


def test_a_backtest_warns_of_a_policy_that_is_relaxed_alone():
    def rule(b, node, past):
        b.on = pyo.Var(within=pyo.Binary)
        b.enough = pyo.Constraint(expr=5 * b.on >= 1)
        return 10 * b.on

    problem, model = st.Problem(rule), st.PathModel.default()
    policy = st.RollingHorizon(problem, model, periods=2, nodes=None, relax=True)
    with pytest.warns(st.ScentreeWarning, match="may beat perfect foresight"):
        st.backtest(problem, policy, model.simulate(1, 2))
    both = st.backtest(problem, policy, model.simulate(1, 2), relax=True)
    assert (both.mean, both.foresight_mean) == pytest.approx((4, 4))


def test_a_backtest_warns_of_a_root_that_knows_the_one_paths_first_value():
    plan = st.Fan([[20, 30], [80, 70]], components=["inflow"]).with_root()
    test = st.Fan([[25, 40]], components=["inflow"])
    with pytest.warns(st.ScentreeWarning, match="knows in advance"):
        st.backtest(TOWN, plan, test.with_root())
    st.backtest(TOWN, plan, test.with_root(plan.values[0, 0]))
