"""SDDP with the data's memory as state, against the same recursion written out."""

from pathlib import Path

import pandas as pd
import pyomo.environ as pyo
import pytest

import scentree as st
from support.endless_problems import lake, rivers

NAMES = ("north", "south")


@pytest.fixture(scope="module")
def model():
    return st.fit_paths(rivers(names=NAMES), start="may")


def valley(b, node, past, flows=None):
    """Data stand in an equation, in both limits of a range, in a bound and in the constant."""
    north, south = flows or (node["north"], node["south"])
    b.level, b.gas = pyo.Var(bounds=(0, 60)), pyo.Var(bounds=(0, 30))
    b.hydro, b.spill, b.short, b.pumped = (pyo.Var(bounds=(0, None)) for _ in range(4))
    b.river = pyo.Var(bounds=(0, None if flows else south))
    if flows:
        b.most = pyo.Constraint(expr=b.river <= south)
        b.least_pumped = pyo.Constraint(expr=b.pumped >= 0.01 * north)
        b.most_pumped = pyo.Constraint(expr=b.pumped <= 0.3 * south + 0.01 * north)
    else:
        b.range = pyo.Constraint(expr=(0.01 * north, b.pumped, 0.3 * south + 0.01 * north))
    before = past[0].level if past else 40
    b.water = pyo.Constraint(expr=b.level == before + north + b.pumped - b.hydro - b.spill)
    b.demand = pyo.Constraint(expr=b.hydro + b.river + b.gas + b.short == 100)
    return 10 * b.gas + 90 * b.short + 12 * b.pumped + 0.5 * south


def written_out(recursion, periods):
    """Return the rule with the memory in variables, and the lattice of the outcomes alone."""

    def rule(b, node, past):
        b.x, b.slow, b.memory = pyo.Var([0, 1]), pyo.Var([0, 1]), pyo.ConstraintList()
        season = node.period % 12
        for k, name in enumerate(NAMES):
            a, of_last, of_slow = recursion.weights[season, :, k]
            last, slow = (past[0].x[k], past[0].slow[k]) if past else (1, 1)
            b.memory.add(b.x[k] == node[name] * (a + of_last * last + of_slow * slow))
            b.memory.add(b.slow[k] == (11 * slow + b.x[k]) / 12)
        return valley(b, node, past, [recursion.size[season, k] * b.x[k] for k in (0, 1)])

    outcomes = [[[1, 1]], *recursion.factors[1:periods]]
    return rule, st.Lattice.independent(outcomes, components=NAMES)


@pytest.mark.parametrize("risk", [None, st.NestedCVaR(tail=0.4, weight=0.5)])
def test_it_equals_the_rule_with_the_recursion_written_out(model, risk):
    problem = st.Problem(valley, risk=risk)
    policy = st.train(problem, model, periods=5, outcomes=3, gap=0)
    rule, outcomes = written_out(policy.lattice.recursion, 5)
    optimum = st.Problem(rule, risk=risk).solve(outcomes.to_tree()).objective
    assert policy.bound == pytest.approx(optimum, rel=1e-7)
    assert policy.log["bound"].max() <= optimum * (1 + 1e-9)
    assert problem.solve(policy.lattice.to_tree()).objective == pytest.approx(optimum, rel=1e-7)


def test_its_decisions_from_observed_values_reach_that_optimum(model):
    problem = st.Problem(valley)
    policy = st.train(problem, model, periods=4, outcomes=3, gap=0)
    paths = st.Fan.from_tree(policy.lattice.to_tree())
    assert st.backtest(problem, policy, paths).mean == pytest.approx(policy.bound, rel=1e-7)


def test_feasibility_cuts_know_the_memory(model):
    def rule(b, node, past):
        b.level, b.bought = pyo.Var(bounds=(0, 500)), pyo.Var(bounds=(0, 5 if past else None))
        before = past[0].level if past else 0
        b.water = pyo.Constraint(expr=b.level <= before + node["north"] + b.bought - 50)
        return (1 if past else 3) * b.bought

    policy = st.train(st.Problem(rule), model, periods=4, outcomes=3, gap=0)
    optimum = st.Problem(rule).solve(policy.lattice.to_tree())
    assert (
        policy.bound == pytest.approx(optimum.objective) and optimum.decisions["level"].iloc[0] > 0
    )


def test_values_that_may_be_negative_get_an_additive_memory():
    def rule(b, node, past):
        b.level, b.bought = pyo.Var(bounds=(0, 30)), pyo.Var(bounds=(0, None))
        before = past[0].level if past else 0
        b.water = pyo.Constraint(expr=b.level <= before + node["rain"] + b.bought)
        return (1 + node.period) * b.bought

    net = st.fit_paths(rivers() - 60)
    policy = st.train(st.Problem(rule), net, periods=4, outcomes=4, gap=0)
    assert policy.bound == pytest.approx(st.Problem(rule).solve(policy.lattice.to_tree()).objective)
    ours, theirs = (x.simulate(4000, periods=4).values[:, 3, 0] for x in (policy.lattice, net))
    assert ours.mean() == pytest.approx(theirs.mean(), abs=1.5) and ours.min() < 0


def test_the_recursion_keeps_the_models_means_spreads_and_persistence(model):
    policy = st.train(st.Problem(valley), model, periods=24, iterations=1)
    ours, theirs = (x.simulate(4000, periods=24).values[:, 12:] for x in (policy.lattice, model))
    assert ours.min() > 0 and policy.calendar.start == "may"
    assert ours.mean(axis=0) == pytest.approx(theirs.mean(axis=0), rel=0.05)
    assert ours.std(axis=0) == pytest.approx(theirs.std(axis=0), rel=0.2)
    assert ours.sum(axis=1).std(axis=0) == pytest.approx(theirs.sum(axis=1).std(axis=0), rel=0.1)


@pytest.mark.parametrize(
    ("need", "cost", "message"),
    [
        (lambda x, rain: x >= 1, lambda x, rain: rain * x, "the cost of x depends"),
        (lambda x, rain: rain * x >= 1, lambda x, rain: x, "a coefficient of met depends"),
        (lambda x, rain: x >= max(40 - rain, 0), lambda x, rain: x, "met is not linear"),
    ],
)
def test_data_elsewhere_than_in_linear_limits_are_refused(need, cost, message):
    def rule(b, node, past):
        b.x = pyo.Var()
        b.met = pyo.Constraint(expr=need(b.x, node["rain"]))
        return cost(b.x, node["rain"])

    with pytest.raises(st.InputError, match=f"{message}.*build_lattice"):
        st.train(st.Problem(rule), st.fit_paths(rivers()), periods=3)


def test_other_arguments_that_do_not_fit_are_refused():
    with pytest.raises(st.InputError, match=r"hourly.*build_lattice"):
        st.train(st.Problem(lake), st.PathModel.default())
    with pytest.raises(st.InputError, match="outcomes is for a path model"):
        st.train(st.Problem(lake), st.Lattice.independent([[0]]), outcomes=3)


@pytest.fixture(scope="module")
def endless():
    return st.train(st.Problem(lake), st.fit_paths(rivers()), outcomes=8, iterations=40, spread=0.5)


def test_without_end_the_bound_is_that_of_a_long_horizon():
    def rule(b, node, past):
        return 0.6**node.period * lake(b, node, past)

    problem, model = st.Problem(rule), st.fit_paths(rivers() * 0.5, start="june")
    endless = st.train(problem, model, outcomes=2, iterations=24, gap=0)
    finite = st.train(problem, model, outcomes=2, periods=24, iterations=24, gap=0)
    assert endless.bound == pytest.approx(finite.bound, rel=0.01)


def test_it_decides_from_recent_dates_and_saves_more_after_a_dry_spell(endless, tmp_path):
    st.write_policy(endless, tmp_path / "lake.policy")
    policy = st.read_policy(tmp_path / "lake.policy", st.Problem(lake))
    assert policy.lattice == endless.lattice
    dates = pd.date_range("2031-11-01", periods=4, freq="MS")
    past = pd.DataFrame({"level": [150]}, dates[-2:-1])
    dry, wet = (pd.DataFrame({"rain": x}, dates) for x in ([30, 30, 30, 35], [130, 130, 130, 120]))
    assert policy.decide(dry, past)["cheap"] > policy.decide(wet, past)["cheap"]
    assert policy.decide(dry, past).equals(endless.decide(dry, past))
    slopes = [policy.cost_to_go(x, {"level": 100})["level"] for x in (dry, wet)]
    assert slopes[0] < slopes[1] <= 0
    more = st.train(policy.problem, policy.lattice, start=policy, iterations=2)
    assert more.bound >= policy.bound and len(more.log) == 42


def test_water_is_worth_most_after_a_dry_spell_and_least_in_a_full_lake(endless):
    table = endless.seasonal_water_values()
    assert set(table["season"]) == set(pd.date_range("2000", periods=12, freq="MS").month_name())
    means = table.pivot_table("value", "level", "spell")
    assert (means["dry"] > means["usual"]).all() and (means["usual"] > means["wet"]).all()
    assert means["usual"].is_monotonic_decreasing
    # In its own month's money, water saves at most next month's dear plant.
    assert table["value"].max() == pytest.approx(97, rel=0.02) and table["value"].max() < 97.001


def test_levels_that_training_never_visited_are_marked_and_spread_reaches_them():
    lattice = st.Lattice.independent([[0], [10, 40]], components=["rain"], cycle=1)
    narrow, wide = (
        st.train(st.Problem(lake), lattice, iterations=32, gap=0, spread=x).seasonal_water_values()
        for x in (0, 1)
    )
    high = narrow["level"] >= 120
    assert not narrow["visited"][high].any() and narrow["visited"].iloc[0]
    assert wide["visited"][high].mean() > 0.8
    # So much water waits some months for its use, which only the second training has seen.
    assert wide["value"][high].mean() < 0.97 * narrow["value"][high].mean()


def test_a_stored_policy_without_end_decides_as_it_did():
    policy = st.read_policy(Path(__file__).parents[1] / "stored" / "policy_3.npz", st.Problem(lake))
    assert (policy.periods, policy.bound) == (None, pytest.approx(8211.196591))
    assert policy.decide([50, 40], pd.DataFrame({"level": [40]}))["level"] == pytest.approx(35)
