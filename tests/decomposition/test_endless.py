"""SDDP without a last period, against known optima and value iteration."""

import itertools

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import scentree as st
from support import endless_problems as known


def inventory_optimum():
    """Value iteration over the stock after ordering, on the grid of the demands.

    The first order bears no interest, so it goes past the level of all the later ones. That
    saves 80 on the closed form for one level, 312,744.74.
    """
    step = 800 / 19
    level, demand = np.arange(20)[:, None], np.arange(20)
    left = level - demand
    own = step * (np.maximum(left, 0) + 15 * np.maximum(-left, 0))
    ordered = np.arange(20) - left[:, :, None]
    value = np.zeros(20)
    for _ in range(600):
        choices = np.where(ordered >= 0, 35 * step * ordered + 0.95 * value, np.inf)
        value = (own + choices.min(axis=2)).mean(axis=1)
    return (35 * (step * np.arange(20) - 10) + value).min()


@pytest.mark.parametrize(
    ("case", "optimum", "discount"),
    [
        (known.one_week, 119.166667, 0.9),
        (lambda: known.one_week(15), 143.839286, 0.9),
        (known.three_seasons, 236.436672, 0.95),
        (known.inventory, inventory_optimum(), 0.95),
        (known.trivial, 20, 0.9),
        (known.free_state, 2, 0.5),
    ],
)
def test_the_bound_comes_near_the_optimum_and_never_passes_it(case, optimum, discount):
    policy = st.train(*case(), gap=1e-3, threads=1)
    assert (policy.status, policy.periods, policy.discount) == ("optimal", None, discount)
    assert policy.bound == pytest.approx(optimum, rel=1e-3)
    assert policy.estimate.mean == pytest.approx(optimum, rel=1e-3)
    assert policy.log["bound"].max() <= optimum * (1 + 1e-8)


def test_the_estimate_of_a_poor_policy_is_what_long_paths_cost():
    problem, lattice = known.one_week(discount=0.7)
    policy = st.train(problem, lattice, iterations=1, spread=0)
    outcomes = lattice.values[1]
    # Its decisions at each level that it can reach make a Markov chain, whose cost is exact.
    levels = [5, 7.5, 10, 12.5, 15]
    moves, costs = np.zeros((5, 5)), np.zeros(5)
    for (k, level), outcome in itertools.product(enumerate(levels), outcomes):
        today = policy.decide([[0, 0], outcome, outcome], pd.DataFrame({"level": [level]}, [1]))
        moves[k, levels.index(round(today["level"], 6))] += 1 / 3
        costs[k] += (today["thermal"] + 10 * today["spill"]) / 3
    exact = np.linalg.solve(np.eye(5) - 0.7 * moves, costs)[2]
    low, high = policy.estimate.interval
    assert policy.bound < 0.99 * exact
    assert policy.estimate.mean == pytest.approx(exact, abs=high - low)


PRICES, STAY = (1, 6), 0.8


def shop(sign=1):
    def rule(b, node, past):
        b.stock = pyo.Var(bounds=(0, 4))
        b.buy = pyo.Var(bounds=(0, 3))
        before = past[0].stock if past else 2
        b.kept = pyo.Constraint(expr=b.stock == before + b.buy - (1 + node.period % 2))
        return sign * 0.8**node.period * (node["price"] * b.buy + 0.1 * b.stock)

    return rule


def prices():
    moves = [[STAY, 1 - STAY], [1 - STAY, STAY]]
    values = [[3], PRICES, PRICES]
    return st.Lattice(values, [[[0.5, 0.5]], moves, moves], components=["price"], cycle=2)


def shops_optimum(tail=1.0, weight=0.0):
    """Value iteration on whole stocks, where this model's optima lie."""
    stock = np.arange(5)

    def entering(price, demand, later):
        bought = stock + demand - stock[:, None]
        costs = price * bought + 0.1 * stock + 0.8 * later
        return np.where((bought >= 0) & (bought <= 3), costs, 1e9).min(axis=1)

    def measure(values, chance):
        low, high = np.sort(values, axis=0)
        of_high = np.minimum(np.where(values[0] >= values[1], chance, 1 - chance) / tail, 1)
        mean = chance * values[0] + (1 - chance) * values[1]
        return (1 - weight) * mean + weight * (of_high * high + (1 - of_high) * low)

    values = np.zeros((2, 5))
    for period in range(201, 0, -1):
        later = measure(values, STAY), measure(values, 1 - STAY)
        values = [entering(x, 1 + period % 2, own) for x, own in zip(PRICES, later, strict=True)]
    return entering(3, 1, measure(values, 0.5))[2]


@pytest.mark.parametrize(("sense", "sign"), [("min", 1), ("max", -1)])
def test_a_markov_chain_of_prices_in_either_sense(sense, sign):
    policy = st.train(st.Problem(shop(sign=sign), sense=sense), prices(), gap=1e-5)
    assert policy.bound == pytest.approx(sign * shops_optimum(), rel=1e-4)


def test_nested_cvar():
    problem = st.Problem(shop(), risk=st.NestedCVaR(tail=0.3, weight=0.5))
    policy = st.train(problem, prices(), gap=1e-4)
    optimum = shops_optimum(tail=0.3, weight=0.5)
    assert optimum > 1.1 * shops_optimum()
    assert optimum * (1 - 1e-4) < policy.bound <= optimum + 1e-8


def test_feasibility_cuts_go_round_the_cycle():
    def rule(b, node, past):
        b.stock, b.buy = pyo.Var(bounds=(0, 9)), pyo.Var(bounds=(0, 2))
        before = past[0].stock if past else 4
        b.kept = pyo.Constraint(expr=b.stock == before + b.buy - node["demand"])
        return 0.8**node.period * (b.buy + b.stock)

    lattice = st.Lattice.independent([[4], [1, 3], [0], [0]], components=["demand"], cycle=3)
    policy = st.train(st.Problem(rule), lattice, gap=1e-4)
    # The cycle's last period must leave the 1 that the next one cannot buy.
    assert policy.decide([4, 3, 0, 0, 3, 0, 0], pd.DataFrame({"stock": [0]}, [5]))["stock"] == 1
    assert policy.status == "optimal"
    too_much = st.Lattice.independent([[0], [1, 2.5]], components=["demand"], cycle=1)
    with pytest.raises(st.InfeasibleError, match="kept"):
        st.train(st.Problem(rule), too_much, iterations=50)


def test_lags_and_a_root_that_is_read_for_ever_match_a_long_horizon():
    def rule(b, node, past):
        b.order, b.stock, b.rushed = (pyo.Var(bounds=(0, 9)) for _ in range(3))
        if not past:
            b.size = pyo.Var(bounds=(0, 9))
        arrived = past[2].order if len(past) > 2 else 0
        before = past[0].stock if past else 0
        b.kept = pyo.Constraint(expr=b.stock <= before + arrived + b.rushed - node["value"])
        b.fits = pyo.Constraint(expr=b.order <= (past[-1] if past else b).size)
        own = b.order + 9 * b.rushed + 0.2 * b.stock + (0 if past else 0.3 * b.size)
        return 0.6**node.period * own

    problem, lattice = st.Problem(rule), st.Lattice.independent([[1], [1], [4]], cycle=2)
    policy = st.train(problem, lattice, gap=1e-6)
    path = lattice.simulate(1, periods=30)
    optimum = problem.solve(path).objective
    assert policy.bound == pytest.approx(optimum, rel=1e-4)
    assert st.backtest(problem, policy, path).mean == pytest.approx(optimum, rel=1e-4)


def test_every_lap_is_decided_alike_and_valued_in_its_own_money(tmp_path):
    problem = st.Problem(shop())
    trained = st.train(problem, prices(), iterations=12, threads=1)
    assert st.train(problem, prices(), iterations=12, threads=3).bound == trained.bound
    st.write_policy(trained, tmp_path / "shop.policy")
    policy = st.read_policy(tmp_path / "shop.policy", problem)
    assert policy.lattice == prices() and policy.bound == trained.bound
    for price, stock in ((1.2, 1), (5.5, 0)):
        soon, late = [3, 1, price], [3, *[1, 6] * 30, 1, price]
        first, again = (
            policy.decide(path, pd.DataFrame({"stock": [0]}, [len(path) - 2]))
            for path in (soon, late)
        )
        assert first.tolist() == again.tolist() and (first["stock"] >= 1) == stock
        worth = policy.cost_to_go(late, again) / 0.8**60
        assert worth.tolist() == pytest.approx(policy.cost_to_go(soon, first).tolist())


def test_a_policy_is_refused_for_another_discount(tmp_path):
    st.train(*known.one_week(), iterations=2, out=tmp_path / "week.policy")
    with pytest.raises(st.InputError, match=r"its discount was 0\.9, and is now 0\.8"):
        st.read_policy(tmp_path / "week.policy", known.one_week(discount=0.8)[0])


@pytest.mark.parametrize(
    ("cost", "need", "message"),
    [
        (lambda t: 1, lambda t: 1, "needs a rule that discounts, but its costs are the same"),
        (lambda t: 1.1**t, lambda t: 1, r"its costs are 1\.1 times"),
        (lambda t: 1 / (1 + t), lambda t: 1, "the cost of x is not"),
        (lambda t: 0.9**t, lambda t: [1, 2][t], "must work in any period"),
        (lambda t: 0.9**t, lambda t: t % 12, "repeats after 1 period.* the constraint met has"),
    ],
)
def test_a_rule_that_does_not_repeat_or_discount_is_refused(cost, need, message):
    def rule(b, node, past):
        b.x = pyo.Var()
        b.met = pyo.Constraint(expr=b.x >= need(node.period))
        return cost(node.period) * b.x

    with pytest.raises(st.InputError, match=message):
        st.train(st.Problem(rule), st.Lattice.independent([[0]], cycle=1))


def test_a_model_with_a_fixed_horizon_is_refused():
    def build(data):
        model = pyo.ConcreteModel()
        model.x = pyo.Var(list(data.index), bounds=lambda _, t: (data["value"][t], None))
        model.cost = pyo.Objective(expr=sum(model.x.values()))
        return model

    problem = st.Problem.from_model(build, pd.DataFrame({"value": [1.0, 2.0]}))
    with pytest.raises(st.InputError, match="fixed number of periods"):
        st.train(problem, st.Lattice.independent([[0]], cycle=1))


def test_a_stock_that_outgrows_the_discount_is_unbounded():
    def rule(b, node, past):
        b.kept, b.sold = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, None))
        b.grows = pyo.Constraint(expr=b.kept + b.sold == (2 * past[0].kept if past else 1))
        return 0.9**node.period * b.sold

    with pytest.raises(st.UnboundedError, match="no bound was found"):
        st.train(st.Problem(rule, sense="max"), st.Lattice.independent([[0]], cycle=1))


def test_a_lattice_with_a_cycle():
    lattice = st.Lattice([[0], [1, 2], [5, 6]], [[[1, 0]], np.eye(2), [[0, 1], [1, 0]]], cycle=2)
    assert lattice.simulate(1, periods=7).values.ravel().tolist() == [0, 1, 5, 2, 6, 1, 5]
    assert lattice.nearest(np.array([[0], [1], [5], [1.9], [6]])) == [0, 0, 0, 1, 1]
    assert len(lattice.unrolled(5).to_tree()) == 5 and lattice != lattice.unrolled(3)
    with pytest.raises(st.InputError, match="no last period"):
        lattice.to_tree()
    with pytest.raises(st.InputError, match=r"needs 2: .* back to period 1"):
        st.Lattice([[0], [1]], [[[1]]], cycle=1)
    with pytest.raises(st.InputError, match="cycle is 3"):
        st.Lattice.independent([[0], [1]], cycle=3)
