"""How a model is written must not change what `train` finds, and `train` checks itself."""

import math

import highspy
import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as some

import scentree as st
from scentree.decomposition.sddp import training
from support.sddp_problems import independent

seeds = some.integers(0, 2**32)
powers = some.integers(-7, 7).map(lambda power: 10.0**power)
risks = some.sampled_from([None, st.NestedCVaR(0.3, 0.6)])


def valley(seed, risk=None, *, no_limit=None, money=1, water=1, energy=1, hold="fix", whole=False):
    """Return two lakes and a plant that is sometimes out, with random numbers, and a lattice."""
    random = np.random.default_rng(seed)
    prices, demand = random.integers(1, 9, 4).tolist(), int(random.integers(5, 12))
    penalty, sign = float(random.choice([20, 1e3, 1e6])), int(random.choice([1, -1]))
    capacity = [float(random.integers(5, 20)) * water, no_limit]
    outcomes = [np.c_[random.permutation(9)[:2], random.integers(0, 2, 2)] for _ in range(3)]
    lattice = st.Lattice.independent([[4, 0], *outcomes], components=["rain", "out"])

    def rule(b, node, past):
        b.level = pyo.Var(range(2), bounds=lambda _, k: (0, capacity[k]))
        b.flow = pyo.Var(range(2), bounds=(0, no_limit))
        b.gas, b.short, b.over = (pyo.Var(bounds=(0, no_limit)) for _ in range(3))
        b.on = pyo.Var(domain=pyo.Binary if whole else pyo.UnitInterval)
        if node["out"] > 0.5 and hold == "fix":
            b.on.fix(0)
        elif node["out"] > 0.5:
            b.on.setub(0)
        upper, lower = past[0].level.values() if past else (5 * water, 0)
        b.upper = pyo.Constraint(expr=b.level[0] + b.flow[0] <= upper + node["rain"] * water)
        b.lower = pyo.Constraint(expr=b.level[1] + b.flow[1] <= lower + b.flow[0])
        b.running = pyo.Constraint(expr=b.gas <= 9 * energy * b.on)
        hydro = (b.flow[0] + 0.5 * b.flow[1]) * (energy / water)
        b.demand = pyo.Constraint(expr=hydro + b.gas + b.short - b.over == demand * energy)
        if no_limit:
            b.cap = pyo.Constraint(expr=b.gas + b.short <= no_limit)
        cost = (prices[node.period] * b.gas + penalty * (b.short + b.over)) / energy + 3 * b.on
        return sign * money * (cost + 1)

    return st.Problem(rule, sense="min" if sign > 0 else "max", risk=risk), lattice


def assert_optimal(seed, risk, **writing):
    """The bound, and what the decisions earn in the plain model, are that model's optimum."""
    plain, lattice = valley(seed, risk)
    tree = lattice.to_tree()
    optimum = plain.solve(tree).objective
    policy = st.train(valley(seed, risk, **writing)[0], lattice, gap=1e-7, iterations=60, threads=1)
    money = writing.get("money", 1)
    assert policy.bound / money == pytest.approx(optimum, rel=1e-6)
    assert policy.status == ("stalled" if risk else "optimal")
    rows, paths = {}, {}
    for node in tree:
        path = paths[node] = [*next((paths[x] for x in tree.predecessors(node)), []), node]
        observed = [list(tree.nodes[x]["values"].values()) for x in path]
        rows[node] = policy.decide(observed, pd.DataFrame([dict(rows[x]) for x in path[:-1]]))
    decisions = pd.DataFrame(rows).T
    decisions[decisions.filter(regex="level|flow").columns] /= writing.get("water", 1)
    decisions[["gas", "short", "over"]] /= writing.get("energy", 1)
    assert plain.assess(tree, decisions).objective == pytest.approx(optimum, rel=1e-5)


@settings(max_examples=14)
@given(seeds, risks, some.sampled_from([1e4, 1e6, 1e7, 1e9, 1e12, 1e15, 1e19, 1e20, 1e30]))
def test_a_bound_that_never_binds_changes_nothing(seed, risk, no_limit):
    assert_optimal(seed, risk, no_limit=no_limit)


@settings(max_examples=12)
@given(seeds, risks, powers)
def test_the_unit_of_money_changes_nothing(seed, risk, money):
    assert_optimal(seed, risk, money=money)


@settings(max_examples=14)
@given(seeds, risks, powers, powers)
def test_the_units_of_quantity_change_nothing(seed, risk, water, energy):
    assert_optimal(seed, risk, water=water, energy=energy)


def test_a_solvers_tolerance_times_a_penalty_does_not_rival_the_real_costs():
    assert_optimal(341053, None, money=1e-4, water=10, energy=1e5)


@settings(max_examples=4)
@given(seeds, risks)
def test_fixing_a_variable_is_the_same_as_closing_its_bounds(seed, risk):
    assert_optimal(seed, risk, hold="bounds")
    problem, lattice = valley(seed, risk, whole=True)
    optimum = problem.solve(lattice.to_tree(), gap=0).objective
    fixed = st.train(problem, lattice, iterations=4, threads=1)
    closed = st.train(valley(seed, risk, whole=True, hold="bounds")[0], lattice, iterations=4)
    assert fixed.bound == pytest.approx(closed.bound)
    assert fixed.estimate.mean == pytest.approx(closed.estimate.mean)
    sign = 1 if problem.sense == "min" else -1
    assert sign * (fixed.bound - optimum) <= 1e-7 * abs(optimum)


def test_a_binary_that_is_fixed_at_some_nodes_leaves_the_bound_valid():
    def rule(b, node, past):
        b.level, b.sold = pyo.Var(bounds=(0, 30)), pyo.Var(bounds=(0, 6))
        b.made, b.on = pyo.Var(bounds=(0, None)), pyo.Var(domain=pyo.Binary)
        b.running = pyo.Constraint(expr=b.made <= 3 * b.on)
        b.balance = pyo.Constraint(expr=b.level == (past[0].level if past else 12) - b.sold)
        if node["outage"] > 0.5:
            b.on.fix(0)
        return node["price"] * (b.sold + b.made) - 20 * b.on

    outcomes = [[[22, 0]], *[[[40, 1], [12, 0], [20, 0]]] * 3]
    lattice = st.Lattice.independent(outcomes, components=["price", "outage"])
    problem = st.Problem(rule, sense="max")
    optimum = problem.solve(lattice.to_tree(), gap=0).objective
    assert st.train(problem, lattice, gap=1e-4).bound == pytest.approx(optimum, rel=1e-4)


PRICES = independent([10], [30, 12], [40, 14])


def trader(most):
    def rule(b, node, past):
        b.level, b.buy = pyo.Var(bounds=(0, most)), pyo.Var(bounds=(0, most))
        b.sold = pyo.Var(bounds=(0, 6))
        b.balance = pyo.Constraint(expr=b.level == (past[0].level if past else 8) - b.sold + b.buy)
        return 25 * b.sold - node["value"] * b.buy

    return st.Problem(rule, sense="max")


@pytest.mark.parametrize("most", [None, 1e9, 1e17, 1e30])
def test_loose_bounds_do_not_outvote_the_real_quantities(most):
    policy = st.train(trader(most), PRICES, gap=1e-6)
    assert (policy.status, policy.bound) == ("optimal", pytest.approx(350))
    assert policy.decide([10]).to_dict() == pytest.approx({"level": 12, "buy": 10, "sold": 6})


def test_a_far_bound_that_does_bind_is_kept():
    def rule(b, node, past):
        b.small, b.large = pyo.Var(bounds=(0, 6)), pyo.Var(bounds=(0, 1e9))
        b.other = pyo.Var(bounds=(0, 7))
        b.order = pyo.Constraint(expr=b.small + b.other <= b.large + (past[0].small if past else 8))
        return node["value"] * (b.small + b.large)

    policy = st.train(st.Problem(rule, sense="max"), PRICES, gap=1e-6)
    assert (policy.status, policy.bound) == ("optimal", pytest.approx(58 * (1e9 + 6)))
    assert policy.decide([10])["large"] == pytest.approx(1e9)


def test_an_integer_policy_decides_on_two_threads():
    def rule(b, node, past):
        b.level, b.sold = pyo.Var(bounds=(0, 10)), pyo.Var(bounds=(0, 6))
        b.on = pyo.Var(domain=pyo.Binary)
        b.running = pyo.Constraint(expr=b.sold <= 6 * b.on)
        b.balance = pyo.Constraint(expr=b.level == (past[0].level if past else 8) - b.sold)
        return node["value"] * b.sold - 20 * b.on

    problem, fan = st.Problem(rule, sense="max"), st.Fan([[10, 30, 14], [10, 12, 40]])
    policy = st.train(problem, PRICES)
    assert st.backtest(problem, policy, fan, options={"threads": 2}).mean == pytest.approx(196)


def test_decisions_that_break_a_constraint_give_no_optimal_policy(monkeypatch):
    def solution(highs):
        found = real(highs)
        if len(found.col_value) == 5:  # Buy more than the balance shows.
            found.col_value = [*found.col_value[:2], found.col_value[2] + 0.5, *found.col_value[3:]]
        return found

    real = highspy.Highs.getSolution
    monkeypatch.setattr(highspy.Highs, "getSolution", solution)
    with pytest.warns(st.ScentreeWarning, match="break the constraint balance in period"):
        policy = st.train(trader(None), PRICES, gap=0.5)
    assert policy.status != "optimal" and policy.bound == math.inf


def test_a_simulated_policy_that_beats_its_bound_is_not_optimal(monkeypatch):
    lattice = independent([10], *[[10, 11, 12, 13]] * 8)
    assert st.train(trader(50), lattice, gap=0.1).status == "optimal"
    note = training.Training._log_bound
    monkeypatch.setattr(
        training.Training, "_log_bound", lambda self, x: note(self, x + 0.05 * abs(x))
    )
    with pytest.warns(st.ScentreeWarning, match="beats the bound"):
        policy = st.train(trader(50), lattice, gap=0.1)
    assert policy.status != "optimal" and policy.bound == math.inf
