"""Every public call sees the rule as it is now, and says when the rule cannot mean what it does."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import scentree as st

LATTICE = st.Lattice.independent([[50], *[[20, 80]] * 3], components=["inflow"])
FAN = LATTICE.simulate(4, seed=1)


def town(settings):
    def month(b, node, past):
        b.level = pyo.Var(bounds=(0, 300))
        b.hydro = pyo.Var(bounds=(0, 100))
        b.gas = pyo.Var(bounds=(0, None))
        before = past[0].level if past else 20
        b.water = pyo.Constraint(expr=b.level + b.hydro <= before + node["inflow"])
        b.demand = pyo.Constraint(expr=b.hydro + b.gas == settings["demand"][node.period])
        return settings["gas"][node.period] * b.gas

    return month


def first_settings():
    return {"demand": [100] * 4, "gas": [50, 51, 52, 53]}


class Repeating:
    def simulate(self, count, periods, seed, after=None):
        values = LATTICE.simulate(count, seed).values.copy()
        if after is not None:
            values[:, : len(after)] = after
        return st.Fan(values, components=["inflow"])


CALLS = {
    "solve": lambda p: p.solve(FAN).objective,
    "backtest": lambda p: st.backtest(p, FAN, FAN).mean,
    "sweep": lambda p: st.sweep(p, FAN, [0.0])["objective"].item(),
    "value of information": lambda p: st.value_of_information(p, FAN).eev,
    "compare": lambda p: st.compare_plans(p, {"mean": FAN.mean_path()}, FAN)["mean"].iloc[0],
    "train": lambda p: st.train(p, LATTICE, gap=0).bound,
}


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_a_parameter_that_changes_in_a_middle_period_is_seen(call):
    settings = first_settings()
    problem = st.Problem(town(settings), trace=True)
    before = call(problem)
    settings["gas"][1] = 7
    after = call(problem)
    assert after == pytest.approx(call(st.Problem(town(settings))))
    assert after < before - 1


@pytest.mark.parametrize("trace", [False, True])
@pytest.mark.parametrize(
    "make",
    [lambda p: st.train(p, LATTICE), lambda p: st.RollingHorizon(p, Repeating(), periods=4)],
    ids=["trained", "rolling"],
)
def test_a_policy_decides_and_is_scored_by_the_rule_as_it_is_now(make, trace):
    settings = first_settings()
    problem = st.Problem(town(settings), trace=trace)
    policy = make(problem)
    assert policy.decide([50])[["hydro", "gas"]].sum() == pytest.approx(100)
    settings["demand"][0] = 130
    settings["gas"] = [150, 151, 152, 153]
    assert policy.decide([50])[["hydro", "gas"]].sum() == pytest.approx(130)
    result = st.backtest(problem, policy, FAN)
    paid = result.decisions["gas"].unstack() @ np.array(settings["gas"])
    assert result.objectives == pytest.approx(paid[list(FAN.names)].to_numpy())


def test_a_policy_of_ones_own_may_change_the_rule_within_a_backtest():
    settings = first_settings()
    inner = st.Problem(town(settings), trace=True)
    seen = []

    class Curious(st.Policy):
        def decide(self, observed, past=None):
            settings["demand"][1] = 100 + len(seen)
            plan = inner.solve(FAN.mean_path()).decisions
            seen.append(plan.loc[1, ["hydro", "gas"]].sum())
            return pd.Series({"hydro": 0.0})

    st.backtest(st.Problem(town(first_settings())), Curious(), FAN.mean_path())
    assert seen == pytest.approx([100, 101, 102, 103])


def forgetful(b, node, past):
    b.stock = pyo.Var(bounds=(node["inflow"], 100))


@pytest.mark.parametrize("trace", [False, True])
def test_a_rule_that_forgets_its_return_is_told_so(trace):
    problem = st.Problem(forgetful, trace=trace)
    with pytest.warns(st.ScentreeWarning, match="no node has a cost"):
        problem.solve(FAN)
    with pytest.warns(st.ScentreeWarning, match="no node has a cost"):
        st.train(problem, LATTICE)
    meant = st.Problem(lambda *node: forgetful(*node) or 0, trace=trace)
    assert meant.solve(FAN).objective == 0


def test_sddp_refuses_a_label_even_if_the_rule_catches_the_refusal():
    def labelled(b, node, past):
        try:
            return float(node.label == 2)
        except Exception:
            return 0

    with pytest.raises(st.InputError, match=r"line \d+ of test_changed_rules.py uses node.label"):
        st.train(st.Problem(labelled), LATTICE)
