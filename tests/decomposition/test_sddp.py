"""SDDP against published optima and the extensive form, and how it ends."""

import _thread
import contextlib
import math
import threading

import highspy
import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as some

import scentree as st
from scentree.core.progress import listener
from scentree.decomposition.sddp import training
from scentree_models.classics import asset_management, farmer, finance, hydro, reservoir
from support import sddp_problems as known
from support.sddp_problems import INTEGER, LINEAR, POSITIVE, earned, independent

seeds = some.integers(0, 2**32).map(np.random.default_rng)


def train(rule, lattice, **keywords):
    problem = rule if isinstance(rule, st.Problem) else st.Problem(rule)
    return st.train(problem, lattice, **{"gap": 0, "threads": 1} | keywords)


@pytest.fixture(scope="module")
def demo():
    """A problem that is far from solved after some iterations."""
    rule, lattice, _ = LINEAR["three stocks"]
    return st.Problem(rule), lattice


@pytest.mark.parametrize("name", LINEAR)
def test_a_linear_problem_reaches_its_optimum(name):
    rule, lattice, optimum = LINEAR[name]
    policy = train(rule, lattice, gap=3e-6, iterations=150)
    assert policy.bound == pytest.approx(optimum, rel=1e-5)
    assert policy.estimate.mean == pytest.approx(optimum, rel=1e-3)
    assert policy.log["bound"].is_monotonic_increasing


@pytest.mark.parametrize(
    ("classic", "optimum"),
    [
        (farmer, -108_390),
        (finance, -1.514085),
        (hydro, 186.1739),
        (reservoir, 8333.333),
        (asset_management, 1.27841),
    ],
)
def test_a_classic_reaches_its_optimum(classic, optimum):
    tree = classic.tree()
    node, outcomes, chances = 0, [[list(tree.nodes[0]["values"].values())]], []
    while children := list(tree[node]):
        outcomes.append([list(tree.nodes[x]["values"].values()) for x in children])
        chances.append([tree[node][x]["weight"] for x in children])
        node = children[0]
    lattice = st.Lattice.independent(outcomes, chances, components=tree.nodes[0]["values"])
    policy = train(classic.problem(), lattice)
    assert policy.bound == pytest.approx(optimum, rel=1e-5)
    assert earned(policy, lattice.to_tree()) == pytest.approx(optimum, rel=1e-5)
    assert policy.status == ("stalled" if classic is asset_management else "optimal")


@pytest.mark.parametrize("name", INTEGER)
def test_with_integers_the_bound_never_passes_the_optimum(name):
    rule, lattice, optimum = INTEGER[name]
    policy = train(rule, lattice, gap=1e-6, iterations=4 if name == "expansion" else 8)
    assert optimum - 0.1 * abs(optimum) <= policy.bound <= optimum + 1e-6
    assert policy.estimate.mean == pytest.approx(optimum, rel=0.02)
    assert (policy.status == "optimal") == name.startswith("air")
    if name.startswith("air"):
        assert policy.bound == pytest.approx(optimum)
        assert policy.decide([100]).to_dict() == {"regular": 200, "overtime": 0, "x": 100}


def test_an_integer_solve_lifts_the_relaxations_cut():
    def rule(b, node, past):
        b.x = pyo.Var(domain=pyo.NonNegativeIntegers, bounds=(0, 5))
        b.need = pyo.Constraint(expr=b.x >= (past[0].x if past else 0) + node["value"])
        return b.x

    assert train(rule, independent([1], [0.25, 1.5])).bound == pytest.approx(1 + (2 + 3) / 2)


def test_with_integers_a_bound_that_cannot_close_stalls():
    policy = train(*INTEGER["recourse 2"][:2])
    assert policy.status == "stalled" and policy.gap > 0.01


@pytest.mark.filterwarnings("ignore:.*gives the plain mean")
@settings(max_examples=50)
@example(np.random.default_rng(1012))  # These two have ties that are nearly level.
@example(np.random.default_rng(100796))
@given(seeds)
def test_on_random_problems_the_bound_reaches_the_optimum_and_the_policy_earns_it(random):
    lattice, (problem, unit) = known.random_lattice(random), known.random_problem(random)
    tree, tolerance = lattice.to_tree(), 1e-5 * abs(unit)
    try:
        optimum = problem.solve(tree, diagnose=0).objective
    except st.InfeasibleError:
        with pytest.raises(st.InfeasibleError, match=r"(constraint \S+ in period \d)"):
            train(problem, lattice)
        return
    policy = train(problem, lattice)
    assert (np.sign(unit) * (policy.log["bound"] - optimum) <= tolerance).all()
    assert policy.bound == pytest.approx(optimum, abs=tolerance)
    assert earned(policy, tree) == pytest.approx(optimum, abs=tolerance)
    assert policy.status == ("stalled" if problem.risk else "optimal")


@pytest.mark.filterwarnings("ignore:.*gives the plain mean")
@settings(max_examples=8)
@given(seeds)
def test_on_random_integer_problems_the_bound_is_valid(random):
    lattice, (problem, unit) = known.random_lattice(random), known.random_problem(random, True)
    try:
        optimum = problem.solve(lattice.to_tree(), gap=0, diagnose=0).objective
    except st.InfeasibleError:
        return
    assert (train(problem, lattice, iterations=6).bound - optimum) / unit <= 1e-5


def test_shared_duals_give_valid_cuts_for_random_bounds_and_ranges():
    def rule(b, node, past):
        b.x, b.buy = pyo.Var(bounds=(node["low"], 6 + node["need"])), pyo.Var(bounds=POSITIVE)
        change = b.x - (past[0].x if past else 0) - b.buy
        b.flow = pyo.Constraint(expr=(-node["need"] - 9, change, -node["need"]))
        return (1 + node.period) * b.buy + 0.3 * b.x + node["low"]

    outcomes = np.random.default_rng(0).uniform(0, 4, (2, 30, 2))
    lattice = st.Lattice.independent([[0, 0], *outcomes], components=["low", "need"])
    for risk in (None, st.NestedCVaR(0.2, 0.3)):
        problem = st.Problem(rule, risk=risk, trace=True)
        optimum = problem.solve(lattice.to_tree()).objective
        assert train(problem, lattice, gap=1e-8).bound == pytest.approx(optimum, rel=1e-7)


def test_a_state_that_only_later_cuts_bound_needs_no_bound():
    def rule(b, node, past):
        b.x = pyo.Var(bounds=(0, node["value"] if past else None))
        if past:
            b.stock = pyo.Constraint(expr=b.x <= past[0].x)
        return -2 * b.x - salvage * past[0].x if past else b.x

    salvage = 0.5
    assert train(rule, independent([0], [200, 300])).bound == pytest.approx(-350)
    salvage = 1.5
    with pytest.raises(st.UnboundedError):
        train(rule, independent([0], [200, 300]))


def lake(water, energy, money, penalty=None):
    def rule(b, node, past):
        b.level, b.hydro = pyo.Var(bounds=(0, 200 * water)), pyo.Var(bounds=POSITIVE)
        b.gas = pyo.Var(bounds=(0, 100 * energy))
        b.lack = pyo.Var(range(3), bounds=(0, None if penalty else 0))
        at_hand = (past[0].level if past else 60 * water) + node["value"] * water
        b.water = pyo.Constraint(expr=b.level + b.hydro <= at_hand + water * b.lack[0])
        supply = b.hydro * (energy / water) + b.gas + energy * (b.lack[1] - b.lack[2])
        b.demand = pyo.Constraint(expr=supply == 80 * energy)
        return money * ((50 - node.period) / energy * b.gas + (penalty or 0) * sum(b.lack.values()))

    return st.Problem(rule)


RAIN = independent([50], *[[0, 50, 100]] * 3)
units = some.integers(-7, 7).map(lambda power: 10.0**power)


@settings(max_examples=25)
@given(units, units, units)
def test_the_units_change_neither_the_bound_nor_the_policy(water, energy, money):
    usual = train(lake(1, 1, 1), RAIN)
    policy = train(lake(water, energy, money), RAIN, gap=1e-7, iterations=50)
    assert policy.status == "optimal"
    assert policy.bound / money == pytest.approx(lake(1, 1, 1).solve(RAIN.to_tree()).objective)
    assert earned(policy, RAIN.to_tree()) / money == pytest.approx(usual.bound)
    later = policy.cost_to_go([50], today := policy.decide([50]))
    assert today["level"] / water == pytest.approx(usual.decide([50])["level"])
    assert later["value"] / money == pytest.approx(usual.bound - 50 * today["gas"] / energy)


def test_penalties_do_not_drown_the_real_costs_or_there_is_no_bound():
    optimum = lake(1, 1, 1).solve(RAIN.to_tree()).objective
    assert train(lake(1, 1, 1, 1e10), RAIN, gap=1e-6).bound == pytest.approx(optimum)
    with pytest.warns(st.ScentreeWarning, match="no bound: its costs lie 2e.11 times apart"):
        policy = train(lake(1, 1, 1, 1e13), RAIN, iterations=10)
    assert policy.bound == -math.inf and policy.status != "optimal"


def test_a_bound_that_the_policy_beats_is_withdrawn(monkeypatch):
    note = training.Training._log_bound
    monkeypatch.setattr(training.Training, "_log_bound", lambda self, x: note(self, 1.001 * x))
    with pytest.warns(st.ScentreeWarning, match="beats the bound"):
        policy = train(lake(1, 1, 1), RAIN, gap=0.01)
    assert policy.bound == -math.inf and policy.status == "stalled"


def set_up(big_m):
    def rule(b, node, past):
        b.on, b.make = pyo.Var(domain=pyo.Binary), pyo.Var(bounds=POSITIVE)
        b.only_if_on = pyo.Constraint(expr=b.make <= big_m * b.on)
        b.need = pyo.Constraint(expr=b.make >= node["value"])
        return 100 * b.on + b.make

    return rule


@pytest.mark.parametrize("big_m", [1e4, 1e7, 1e9])
def test_a_big_m_lets_nothing_through_a_switch_that_is_off(big_m):
    policy = train(set_up(big_m), independent([1], [3, 7]), gap=1e-6)
    assert (policy.status, policy.bound) == ("optimal", pytest.approx(206))
    assert policy.decide([1, 7]).to_dict() == {"on": 1, "make": pytest.approx(7)}


def test_decisions_that_break_a_constraint_are_not_handed_out():
    with pytest.warns(st.ScentreeWarning) as said:
        policy = train(set_up(1e13), independent([1], [3, 7]), iterations=4)
    assert "big M of 1e+13" in str(said[-1].message) and policy.status != "optimal"
    policy = train(set_up(1e4), independent([1], [3, 7]))
    policy.options = {"options": {"mip_feasibility_tolerance": 1e-2, "presolve": "off"}}
    with pytest.raises(st.SolveError, match="only_if_on .* is broken"):
        policy.decide([1, 7])


@pytest.mark.parametrize("read", [lambda x, y: max(0, x - y), lambda x, y: float(x == 5 < y)])
def test_an_untraceable_rule_that_reads_earlier_data_is_found_out_between_the_extremes(read):
    def rule(b, node, past):
        b.seen = node["value"]
        b.x = pyo.Var(bounds=(read(past[0].seen, b.seen) if past else 0, None))
        return b.x

    with pytest.raises(st.InputError, match="reads the data of an earlier node"):
        train(rule, independent([3], *[[3, 5, 7]] * 3))


def drought(b, node, past):
    b.level = pyo.Var(bounds=(0, 10))
    b.water = pyo.Constraint(expr=b.level <= (past[0].level if past else 10) - node["value"])
    return b.level


def test_feasibility_cuts_keep_enough_for_a_rare_drought():
    lattice = independent([0], *[[0, 1]] * 8, probabilities=[[0.999, 0.001]] * 8)
    policy = train(drought, lattice)
    assert (policy.status, policy.decide([0])["level"]) == ("optimal", pytest.approx(8))


def test_an_infeasible_problem_names_the_periods_and_the_constraints():
    with pytest.raises(st.InfeasibleError) as error:
        train(drought, independent([0], [1, 5], [7, 2]))
    assert "water in period 2, at the lattice's node 0" in str(error.value)
    assert "water in period 1, at the lattice's node 1" in str(error.value)


def test_a_binary_state_without_whole_numbers_to_follow_is_cut_off():
    def rule(b, node, past):
        b.on = pyo.Var(domain=pyo.Binary)
        if past:
            b.half = pyo.Constraint(expr=2 * b.on == past[0].on)
        return -b.on

    policy = train(rule, independent([0], [1, 2]))
    assert (policy.status, policy.bound, policy.decide([0])["on"]) == ("optimal", 0, 0)


def test_an_untraceable_rule_is_called_by_node_of_the_lattice_and_warns_if_asked_to_trace():
    calls = []

    def rule(b, node, past):
        calls.append(node.period)
        b.x = pyo.Var(bounds=(max(node["value"], 2), None))
        b.rise = pyo.Constraint(expr=b.x >= (past[0].x if past else 0) - 100)
        return b.x

    lattice = independent([0], *[range(10)] * 6)
    with pytest.warns(st.ScentreeWarning, match="line .* needs a node's value as a number"):
        policy = train(st.Problem(rule, trace=True), lattice, gap=1e-6)
    assert policy.bound == pytest.approx(2 + 6 * 4.8)
    assert 61 <= len(calls) <= 70


def test_the_data_of_earlier_periods_may_be_read():
    def rule(b, node, past):
        b.price, b.order = node["value"], pyo.Var(bounds=(0, 1))
        return (node["value"] - past[1].price) * past[1].order if node.period > 1 else 0

    lattice = independent([2], *[[1, 3]] * 4)
    policy = train(rule, lattice)
    assert policy.bound == pytest.approx(-1)
    assert [policy.decide([2, x], pd.DataFrame({"order": [0]}))["order"] for x in (1, 3)] == [0, 1]
    with pytest.raises(st.InputError, match="27,000 combinations.*in a variable"):
        train(rule, independent([2], *[range(30)] * 5))


def refused(change):
    def rule(b, node, past):
        b.x, b.seen = pyo.Var(bounds=(0, 1)), node["value"]
        return change(b, node, past)

    return st.Problem(rule)


class Changed(st.Problem):
    def extensive_form(self, tree):
        return super().extensive_form(tree)


@pytest.mark.parametrize(
    ("problem", "reason"),
    [
        (refused(lambda b, node, past: b.x**2), "period 0, its objective is not linear"),
        (refused(lambda b, node, past: node.probability * b.x), "node.probability"),
        (refused(lambda b, node, past: b.x if node.probability > 0.3 else 0), "node.probability"),
        (refused(lambda b, node, past: b.x).with_risk(st.CVaR(0.1)), "use NestedCVaR"),
        (refused(lambda b, n, past: b.x).with_risk(st.NestedCVaR(0.1, periods=[2])), "from 0 to 1"),
        (refused(lambda b, node, past: past[0].x.setub(0) if past else 0), "earlier node"),
        (refused(lambda b, n, past: int(past[0].seen) if past else 0), "data of an earlier node"),
        (refused(lambda b, node, past: node["rain"]), "needs the component 'rain'"),
        (refused(lambda b, node, past: 1 / (node["value"] - 2)), r"\(period 1\): ZeroDivision"),
        (Changed(drought), "own extensive_form"),
    ],
)
def test_what_sddp_cannot_do_is_refused_with_the_reason(problem, reason):
    with pytest.raises(st.InputError, match=reason):
        train(problem, independent([0], [1, 2], [1, 2]))


@pytest.mark.parametrize(
    "keywords",
    [{"gap": -1}, {"iterations": 0}, {"time_limit": 0}, {"threads": 0}, {"seed": -1}, {"start": 3}],
)
def test_bad_keywords_are_refused(keywords):
    with pytest.raises(st.InputError, match=next(iter(keywords))):
        train(drought, independent([0], [1]), **keywords)


def test_a_seed_gives_the_same_policy_with_any_number_of_threads(demo):
    one, three = (train(*demo, iterations=12, threads=n) for n in (1, 3))
    assert one.log.drop(columns="seconds").equals(three.log.drop(columns="seconds"))
    assert np.array_equal(one.outcome.cuts[2][0], three.outcome.cuts[2][0])
    assert (one.status, len(one.log)) == ("iterations", 12) and one.gap > 0
    assert one.bound != train(*demo, iterations=12, seed=1).bound


def test_a_simulated_estimate_covers_the_policys_true_mean(monkeypatch):
    rule, lattice = known.stocks(-1), independent([0], *[np.arange(5) / 15] * 4)
    exact = train(rule, lattice, iterations=1)
    monkeypatch.setattr(training, "_SOLVES", 100)
    sampled = train(rule, lattice, iterations=1)
    low, high = sampled.estimate.interval
    assert low < exact.estimate.mean < high and exact.bound == sampled.bound
    assert sampled.gap == pytest.approx((high - sampled.bound) / abs(high))
    assert sampled.estimate.values.std() < 0.7 * exact.estimate.values.std()


def test_a_gap_is_called_optimal_only_if_the_far_end_of_the_interval_is_within_it(demo):
    problem, lattice = demo
    policy = train(problem, lattice, gap=0.02)
    assert policy.status == "optimal" and "on the lattice" in repr(policy)
    assert policy.estimate.interval[1] * 1.02 <= policy.bound
    careful = train(problem.with_risk(st.NestedCVaR(0.3, 0.4)), lattice, gap=0.5)
    assert careful.status == "stalled" and math.isnan(careful.gap) and "risk" in repr(careful)


@pytest.mark.parametrize("seconds", [1e-6, 0.5])
def test_a_time_limit_leaves_a_usable_policy(demo, seconds):
    policy = train(*demo, time_limit=seconds)
    assert policy.status == "time_limit" and policy.bound < policy.estimate.interval[1]
    untrained = pytest.warns(st.ScentreeWarning, match="no iterations.*train it for longer")
    with untrained if seconds < 0.1 else contextlib.nullcontext():
        assert policy.decide(demo[1].values[0]).notna().all()


def test_progress_is_shown_and_saved_and_ctrl_c_leaves_a_usable_policy(demo, tmp_path, monkeypatch):
    file, seen, ended = tmp_path / "policy", [], threading.Event()

    class Watcher:
        def started(self, task):
            if task.title == "training":
                threading.Thread(target=self.watch, args=[task]).start()

        def ended(self, task):
            pass

        def watch(self, task):
            while not ended.wait(0.01):
                if "interval" in task.note and file.exists():
                    seen.extend([task.note, file.read_bytes()])
                    return _thread.interrupt_main()

    monkeypatch.setattr(training, "_SAVE_EVERY", 0)
    token = listener.set(Watcher())
    try:
        policy = train(*demo, threads=2, out=file, time_limit=60)
    finally:
        ended.set()
        listener.reset(token)
    assert policy.status == "interrupted" and seen[0].startswith("bound")
    assert st.read_policy(file, demo[0]).log.equals(policy.log)
    file.write_bytes(seen[1])
    assert -5 < st.read_policy(file, demo[0]).bound <= policy.bound
    assert policy.decide(demo[1].values[0]).notna().all()


@pytest.mark.parametrize("wrong", ["kUnknown", "kInfeasible", "kUnbounded"])
def test_a_solve_that_goes_wrong_is_tried_again(monkeypatch, wrong):
    count, run = iter(range(10**6)), highspy.Highs.getModelStatus

    def status(highs):
        is_live = highs.getOptionValue("simplex_iteration_limit")[1] == 100_000
        return (
            getattr(highspy.HighsModelStatus, wrong)
            if is_live and next(count) % 3 == 0
            else run(highs)
        )

    monkeypatch.setattr(highspy.Highs, "getModelStatus", status)
    rule, lattice, optimum = LINEAR["three weeks, Markov"]
    assert train(rule, lattice).bound == pytest.approx(optimum)


def test_no_cut_is_made_from_a_failed_solve(monkeypatch):
    def status(highs):
        lp = highs.getLp()
        return highspy.HighsModelStatus.kUnknown if lp.col_upper_[1:2] == [3] else run(highs)

    run = highspy.Highs.getModelStatus
    monkeypatch.setattr(highspy.Highs, "getModelStatus", status)
    with pytest.warns(st.ScentreeWarning, match="HiGHS failed on"):
        policy = train(*LINEAR["quickstart"][:2], iterations=4)
    assert policy.status == "iterations" and policy.bound <= -2 and math.isnan(policy.gap)


def test_another_nodes_feasibility_cut_does_not_hide_a_lack_of_whole_numbers():
    def rule(b, node, past):
        b.open = pyo.Var(domain=pyo.Binary)
        if node.period == 2:
            b.pairs = pyo.Var(domain=pyo.Integers, bounds=(0, 5))
            b.even = pyo.Constraint(expr=2 * b.pairs == past[0].open)
            b.fits = pyo.Constraint(expr=past[0].open <= node["room"])
        return 1 - b.open if node.period == 1 else 0

    lattice = st.Lattice([[0], [1, 0], [1, 0]], [[[0.5, 0.5]], np.eye(2)], components=["room"])
    policy = st.train(st.Problem(rule), lattice, iterations=30)
    assert (policy.bound, policy.estimate.mean) == pytest.approx((1, 1))
