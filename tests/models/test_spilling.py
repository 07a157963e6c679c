"""Water that costs nothing to keep is kept, by every method, and no cost changes."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as some

import scentree as st
from scentree_models.reservoirs import (
    Region,
    Reservoir,
    Reservoirs,
    ShortageTier,
    System,
    ThermalPlant,
    read_system,
)

DAM = Reservoir(name="dam", region="valley", capacity=300, initial=250, max_release=90)
VALLEY = System(
    region=[Region(name="valley", demand=10)],
    reservoir=[DAM],
    shortage=[ShortageTier(share=1, cost=1500)],
)
WET = st.Fan([[20] * 7], components=["dam"])
LEVELS, SPILLS = [260, 270, 280, 290, 300, 300, 300], [0, 0, 0, 0, 0, 10, 10]


class Steady:
    def simulate(self, count, periods, seed, after=None):
        return st.Fan(np.full((count, periods), 20.0), components=["dam"])


class ByTurbine(st.Policy):
    def __init__(self, **more):
        self.decisions = {"release[dam]": 10, **more}

    def decide(self, observed, past=None):
        return self.decisions


def trained(problem):
    return st.train(problem, st.Lattice.independent([[[20.0]]] * 7, components=["dam"]))


PLANS = {
    "tree": lambda problem: WET,
    "rolling": lambda problem: st.RollingHorizon(problem, Steady(), periods=7, nodes=None),
    "sddp": trained,
    "rule of thumb": lambda problem: ByTurbine(),
}


def assert_spills_only_when_full(decisions):
    assert decisions["level[dam]"].tolist() == pytest.approx(LEVELS)
    assert decisions["spill[dam]"].tolist() == pytest.approx(SPILLS, abs=1e-6)


def test_a_solve_spills_only_from_a_full_dam():
    assert_spills_only_when_full(Reservoirs(VALLEY).solve(WET).decisions)


@pytest.mark.parametrize("step", [1, 3])
@pytest.mark.parametrize("plan", PLANS)
def test_a_backtest_spills_only_from_a_full_dam(plan, step, recwarn):
    problem = Reservoirs(VALLEY)
    result = st.backtest(problem, PLANS[plan](problem), WET, step=step)
    assert_spills_only_when_full(result.decisions)


@pytest.mark.parametrize("plan", ["rolling", "sddp"])
@pytest.mark.parametrize("today", [1, 6])
def test_todays_decision_keeps_the_water(plan, today):
    past = pd.DataFrame({"level[dam]": [200]}, [today - 1])
    decided = PLANS[plan](Reservoirs(VALLEY)).decide([20] * (today + 1), past)
    assert decided[["level[dam]", "spill[dam]"]].tolist() == pytest.approx([210, 0], abs=1e-6)


def test_a_spill_that_a_users_policy_asks_for_is_made():
    result = st.backtest(Reservoirs(VALLEY), ByTurbine(**{"spill[dam]": 15}), WET)
    assert result.decisions["spill[dam]"].tolist() == [15] * 7


def test_a_subclass_that_limits_the_level_is_obeyed():
    class FloodControl(Reservoirs):
        def extensive_form(self, tree):
            model = super().extensive_form(tree)
            model.room = pyo.Constraint(expr=model.node[3].level["dam"] <= 100)
            return model

    assert FloodControl(VALLEY).solve(WET).decisions["level[dam]"].iloc[3] <= 100 + 1e-6


@settings(max_examples=60, deadline=None, derandomize=True)
@given(some.integers(0, 10**6))
def test_keeping_water_in_a_cascade_is_feasible_and_changes_no_cost(seed):
    random = np.random.default_rng(seed)
    names = ["a", "b", "c", "d"]
    dams = [
        Reservoir(
            name=name,
            region="valley",
            capacity=random.uniform(30, 100),
            initial=20,
            min_level=random.uniform(0, 10),
            max_release=random.uniform(0, 15),
            downstream=[*names[k + 1 :], None][random.integers(len(names) - k)],
            spill_cost=random.choice([0.0, 0.0, 0.0, 1.0]),
            final_value=random.choice([0.0, 0.0, 2.0]),
        )
        for k, name in enumerate(names)
    ]
    gas = ThermalPlant(name="gas", region="valley", max_output=5, cost=10)
    system = replace(
        VALLEY,
        region=[Region(name="valley", demand=random.uniform(5, 40))],
        reservoir=list(random.permutation(dams)),
        thermal=[gas],
        discount=random.choice([0.9, 1.0]),
    )
    inflows = random.exponential(10, (3, 5, 4))
    inflows[:, 0] = inflows[0, 0]
    fan, problem = st.Fan(inflows, components=names), Reservoirs(system)
    plain, kept = st.Problem(problem.rule, trace=True).solve(fan), problem.solve(fan)

    assessed = problem.assess(fan, kept.decisions)
    assert assessed.status == "feasible"
    assert kept.objective == plain.objective
    assert assessed.node_objectives.tolist() == pytest.approx(plain.node_objectives.tolist())
    is_early = ~kept.decisions.index.isin(kept.totals.index)
    for dam in dams:
        if dam.spill_cost == 0 and dam.downstream is None:
            has_room = kept.decisions[f"level[{dam.name}]"] < dam.capacity - 1e-6
            assert (kept.decisions[f"spill[{dam.name}]"][has_room & is_early] < 1e-6).all()


def test_a_trained_policy_for_a_cascade_still_earns_its_estimate():
    demo = read_system("demo")
    problem = Reservoirs(
        replace(demo, reservoir=[replace(x, final_value=0) for x in demo.reservoir])
    )
    names = [x.name for x in demo.reservoir]
    dry, wet = [20.0, 10, 30], [400.0, 60, 300]
    policy = st.train(problem, st.Lattice.independent([[dry], *[[dry, wet]] * 4], components=names))
    paths = st.Fan.from_tree(policy.lattice.to_tree())
    assert st.backtest(problem, policy, paths).mean == pytest.approx(policy.estimate.mean, rel=1e-6)
