import cProfile
import math
import pickle
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import scentree as st
from scentree.decomposition.sddp.result import TrainingResult
from scentree.policies.stepping import Stepper, Trajectory
from scentree.policies.trained import model_on
from scentree.solvers.solution import Settings
from scentree_models.classics import reservoir
from support.sddp_problems import independent

RAIN = st.Lattice.independent([[0], *[[0, 50, 100]] * 3], components=["inflow"])


@pytest.fixture(scope="module")
def policy():
    return st.train(reservoir.problem(), RAIN, gap=0)


def test_a_backtest_on_the_lattices_paths_earns_the_bound(policy):
    fan, copy = st.Fan.from_tree(RAIN.to_tree()), pickle.loads(pickle.dumps(policy))
    assert st.backtest(policy.problem, policy, fan).mean == pytest.approx(25_000 / 3)
    with ThreadPoolExecutor(2) as threads:
        result = st.backtest(copy.problem, copy, fan, step=2, executor=threads)
    assert result.mean == pytest.approx(25_000 / 3) and not result.foreseen


@pytest.mark.parametrize("plain", [False, True])
def test_off_the_lattice_it_solves_with_the_observed_values_and_the_nearest_nodes_cuts(plain):
    def rule(b, node, past):
        price = float(node["value"]) if plain else node["value"]
        b.stock = pyo.Var(bounds=(0, 0 if node.is_leaf else 1))
        return price * ((past[0].stock if past else 0) - b.stock)

    lattice = st.Lattice([[5], [2, 8], [3, 7]], [[0.5, 0.5], np.eye(2)])
    policy = st.train(st.Problem(rule, sense="max"), lattice, gap=0)
    empty = pd.DataFrame({"stock": [0]})
    assert [policy.decide([5, x], empty)["stock"] for x in (2.9, 3.1, 6.9, 7.1)] == [1, 0, 1, 0]
    assert policy.cost_to_go([5, 6.9], {"stock": 0.5}).to_dict() == {"value": 3.5, "stock": 7}
    result = st.backtest(policy.problem, policy, st.Fan([[5, 6.5, 10], [5, 1, 0]]))
    assert result.decisions.loc[(slice(None), 1), "stock"].tolist() == [1, 1]
    assert result.objectives.tolist() in ([3.5, -1], [5, -5])


def test_the_cost_to_go_and_the_water_values_are_those_worked_out_by_hand(policy):
    # The last week lacks 150, 100 or 50 less the volume, at 150 each.
    found = policy.cost_to_go([0, 50, 50], pd.Series({"volume": 120, "hydro": 1}))
    assert found.to_dict() == pytest.approx({"value": 30 * 150 / 3, "volume": -50})
    assert policy.cost_to_go([0, 50, 50, 50], {}).to_dict() == {"value": 0}
    assert policy.water_values("volume").loc[[75, 125, 175], 2].tolist() == pytest.approx(
        [100, 50, 0]
    )
    with pytest.raises(st.InputError, match="did you mean 'volume'"):
        policy.water_values("volumes")


def test_a_lag_is_asked_for_by_its_period_and_has_a_slope():
    def rule(b, node, past):
        b.order, b.rush = pyo.Var(bounds=(0, 9)), pyo.Var(bounds=(0, None))
        if node.period > 1:
            b.enough = pyo.Constraint(expr=past[1].order + b.rush >= node["value"])
        return b.order + 3 * b.rush

    policy = st.train(st.Problem(rule), independent([0], [0], [2, 6], [2, 6]), gap=0)
    found = policy.cost_to_go([0, 0], pd.DataFrame({"order": [4, 5]}))
    assert found.to_dict() == pytest.approx(
        {"value": 4.5, "order of period 0": -1.5, "order": -1.5}
    )
    with pytest.raises(st.InputError, match="lacks order of period 0.*table"):
        policy.cost_to_go([0, 0], {"order": 5})
    with pytest.raises(st.InputError, match="past lacks order of period 0"):
        policy.decide([0, 0, 2], pd.DataFrame({"order": [6]}, [1]))
    with pytest.raises(st.InputError, match="order of period 0 as 10, outside"):
        policy.decide([0, 0, 2], pd.DataFrame({"order": [10, 6]}))


def test_in_a_drought_past_the_lattice_it_saves_what_it_can_and_then_says_why_it_cannot():
    def rule(b, node, past):
        b.level = pyo.Var(bounds=(0, 10))
        b.water = pyo.Constraint(expr=b.level <= (past[0].level if past else 10) - node["value"])
        return b.level

    policy = st.train(st.Problem(rule), independent([0], [1, 2], [1, 3]), gap=0)
    past = pd.DataFrame({"level": [5]})
    assert policy.decide([0, 4], past)["level"] == pytest.approx(1)
    assert policy.cost_to_go([0, 4], {"level": 1})["value"] == math.inf
    with pytest.raises(st.InfeasibleError, match=r"constraint water .*\(period 1\)"):
        policy.decide([0, 6], past)


def twin_plants(b, node, past):
    b.level = pyo.Var(bounds=(0, 20))
    b.hydro, b.gas = pyo.Var(bounds=(0, 8)), pyo.Var(range(2), bounds=(0, 7))
    before = past[0].level if past else 10
    b.water = pyo.Constraint(expr=b.level + b.hydro <= before + node["value"])
    b.demand = pyo.Constraint(expr=b.hydro + b.gas[0] + b.gas[1] == 10)
    return (2 + node.period % 3) * (b.gas[0] + b.gas[1])


def test_a_backtest_decides_as_single_calls_do_whatever_was_followed_before():
    problem = st.Problem(twin_plants)
    policy = st.train(problem, independent([3], *[[0, 4, 9]] * 5), iterations=12)
    paths = np.c_[np.full(4, 3), np.random.default_rng(0).uniform(0, 9, (4, 5))]
    result = st.backtest(problem, policy, st.Fan(paths))
    backwards = st.backtest(problem, policy, st.Fan(paths[::-1]))
    assert result.objectives.tolist() == backwards.objectives.tolist()[::-1]
    last = result.decisions.loc[result.paths.index[-1]]
    for t in range(1, 6):
        assert policy.decide(paths[-1, : t + 1], last.iloc[:t]).equals(last.loc[t])


@pytest.mark.parametrize("plain", [False, True])
def test_a_backtests_steps_do_not_grow_with_the_path_and_share_a_thread(plain):
    def rule(b, node, past):
        if plain:
            float(node["value"])
        return twin_plants(b, node, past)

    def work_of_a_step(periods):
        """Count the calls of functions, which unlike a time is the same on any machine."""
        lattice = independent([3], *[[0, 9]] * (periods - 1))
        model = model_on(st.Problem(rule), lattice)
        result = replace(TrainingResult.untrained(model), log=np.ones((1, 6)))
        policy, path = st.TrainedPolicy(st.Problem(rule), model, result), np.full((periods, 1), 3.0)
        stepper = Stepper(policy.problem, Settings())
        before = policy.advance(stepper, path[:-2], Trajectory(), True)
        threads, profile = set(threading.enumerate()), cProfile.Profile()
        profile.runcall(policy.advance, stepper, path[:-1], before, True)
        assert set(threading.enumerate()) <= threads
        return sum(entry.callcount for entry in profile.getstats())

    assert work_of_a_step(100) < 1.2 * work_of_a_step(10)
