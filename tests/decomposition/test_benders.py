"""The L-shaped method, against the extensive form."""

import math

import pandas as pd
import pyomo.environ as pyo
import pytest

import scentree as st
from scentree.cli.flags.models import load_problem
from scentree.decomposition.benders import branches, lshaped, master, routing
from scentree.decomposition.engine.pipeline import StoppedError
from scentree_models.classics import farmer
from support import two_stage
from support.linear_problems import any_rule, ragged_tree

KINDS = {
    "plain": {},
    "maximised, untraced": {"sense": "max", "trace": False},
    "feasibility cuts": {"must_serve": True},
    "unbounded at first": {"forward_sale": True},
    "integer root": {"integer_root": True},
    "integer root, feasibility cuts": {"integer_root": True, "must_serve": True, "sense": "max"},
    "cvar": {"risk": st.CVaR(0.25)},
    "mixed cvar, integer root": {"risk": st.CVaR(0.3, 0.5), "sense": "max", "integer_root": True},
    "worst case": {"risk": st.CVaR(0), "must_serve": True, "forward_sale": True},
    "nested cvar": {"risk": st.NestedCVaR(0.4, 0.7)},
    "large units": {"money": 1e9, "mass": 1e7, "must_serve": True},
    "small units": {"money": 1e-7, "mass": 1e-6, "integer_root": True},
}
SHAPES = {"nodes": (14,), "paths behind a trunk": (1, 6, 1, 1), "subtrees": (5, 3)}


def agrees(problem, tree, **options):
    expected = problem.solve(tree, gap=0, **options)
    found = problem.solve(tree, method="benders", gap=0, **options)
    assert (found.method, found.status) == ("benders", "optimal")
    assert found.objective == pytest.approx(expected.objective, rel=1e-7, abs=1e-14)
    assert found.violation <= 1e-6
    assert sorted(found.decisions) == sorted(expected.decisions)
    if problem.risk is None:  # Else the extensive form counts the measure's variables too.
        assert found.size == expected.size
    return found, expected


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(2))
def test_it_finds_the_optimum_of_the_extensive_form(seed, kind, shape):
    problem, tree = two_stage.plants(seed, **KINDS[kind]), two_stage.tree(seed, SHAPES[shape])
    if (kind, shape) == ("nested cvar", "subtrees"):
        with pytest.raises(st.InputError, match="acts at the first fork alone"):
            problem.solve(tree, method="benders")
        problem = problem.with_risk(st.NestedCVaR(0.4, 0.7, periods=[0]))
    found, expected = agrees(problem, tree)
    assessed = problem.assess(tree, found.decisions)
    assert assessed.status == "feasible"
    assert assessed.objective == pytest.approx(found.objective, rel=1e-7)
    sign = 1 if problem.sense == "min" else -1
    slack = 1e-7 * abs(expected.objective)
    assert (sign * (found.log["bound"] - expected.objective) <= slack).all()
    assert (sign * (found.log["objective"] - expected.objective) >= -slack).all()


@pytest.mark.parametrize("seed", range(40))
def test_ragged_trees_whose_nodes_all_differ(seed):
    def rule(b, node, past):
        return any_rule(b, node, past, integers=not past)

    tree = ragged_tree(seed)
    if len(tree) > 1:
        problem = st.Problem(rule, sense=["min", "max"][seed % 2])
        found = problem.solve(tree, method="benders", gap=0)
        assert found.status == "optimal"
        assert found.objective == pytest.approx(problem.solve(tree, gap=0).objective, abs=1e-7)


@pytest.mark.parametrize("kind", ["plain", "cvar", "feasibility cuts", "integer root"])
def test_branches_may_share_cuts_and_solvers(kind, monkeypatch):
    monkeypatch.setattr(master, "GROUPS", 4)
    agrees(two_stage.plants(5, **KINDS[kind]), two_stage.tree(5, (50,)))


@pytest.mark.parametrize("shape", ["nodes", "subtrees"])
@pytest.mark.parametrize("kind", [x for x in KINDS if "risk" not in KINDS[x]] + ["cvar"])
def test_its_duals_are_those_of_the_extensive_form(kind, shape):
    problem, tree = two_stage.plants(7, **KINDS[kind]), two_stage.tree(7, SHAPES[shape])
    found, expected = agrees(problem, tree, duals=True)
    # A closed plant's rows are degenerate, so compare the prices of the products.
    names = ["demand[0]", "demand[1]", "demand[2]"]
    if "integer_root" not in KINDS[kind]:
        names = list(expected.duals)
    size = expected.duals[names].abs().max().max()
    assert list(found.duals) == list(expected.duals)
    pd.testing.assert_frame_equal(found.duals[names], expected.duals[names], atol=1e-6 * size)


@pytest.mark.parametrize("regions", [0, 2])
@pytest.mark.parametrize("kind", [x for x in KINDS if "integer_root" in KINDS[x]])
def test_highs_may_take_over_the_search_for_whole_numbers(kind, regions, monkeypatch):
    monkeypatch.setattr(lshaped, "_MOST_REGIONS", regions)
    agrees(two_stage.plants(6, **KINDS[kind]), two_stage.tree(6))


def test_the_farmer_has_the_published_optimum():
    found = farmer.problem().solve(farmer.tree(), method="benders", gap=0)
    assert found.objective == pytest.approx(-108_390)
    assert list(found.log) == ["iteration", "bound", "objective", "seconds"]


@pytest.mark.parametrize("kind", ["feasibility cuts", "mixed cvar, integer root"])
def test_threads_change_nothing(kind):
    problem, tree = two_stage.plants(8, **KINDS[kind]), two_stage.tree(8, (60,))
    one, three = (problem.solve(tree, method="benders", threads=n) for n in (1, 3))
    pd.testing.assert_frame_equal(one.decisions, three.decisions, check_exact=True)
    assert one.log["bound"].tolist() == three.log["bound"].tolist()


def test_integers_below_the_fork_are_refused_unless_relaxed():
    problem, tree = two_stage.plants(0, integer_leaves=True, integer_root=True), two_stage.tree(0)
    with pytest.raises(st.InputError, match=r"trucks at node.*extensive.*hedging.*problem\.reduce"):
        problem.solve(tree, method="benders")
    agrees(problem, tree, relax=True)


def test_a_nonlinear_rule_is_refused():
    def rule(b, node, past):
        b.x = pyo.Var()
        return (b.x - node["value"]) ** 2

    with pytest.raises(st.InputError, match="benders.*use method='extensive'"):
        st.Problem(rule).solve(st.Fan.two_stage([1, 2]), method="benders")


def window(b, node, past, domain=pyo.Reals):
    b.level = pyo.Var(domain=pyo.Reals if past else domain)
    if past:
        b.high_enough = pyo.Constraint(expr=past[0].level >= node["value"] - 0.2)
        b.low_enough = pyo.Constraint(expr=past[0].level <= node["value"] + 0.2)
    return 0 if past else b.level


def test_an_infeasible_problem_names_scenarios_and_constraints():
    fan = st.Fan.two_stage(pd.Series({"dry": 1.0, "usual": 1.25, "wet": 1.5}))
    with pytest.raises(st.InfeasibleError) as caught:
        st.Problem(window).solve(fan, method="benders")
    for word in ("high_enough", "low_enough", "'dry', 'wet'"):
        assert word in str(caught.value)


def test_whole_numbers_may_be_what_is_infeasible():
    problem = st.Problem(lambda b, node, past: window(b, node, past, pyo.Integers))
    with pytest.raises(st.InfeasibleError, match="whole numbers of 'level'"):
        problem.solve(st.Fan.two_stage([1.45, 1.55]), method="benders")


def test_a_scenario_with_crossed_bounds_is_infeasible():
    def rule(b, node, past):
        b.x = pyo.Var(bounds=(0, node["value"]))
        return b.x

    with pytest.raises(st.InfeasibleError, match="scenario '1'"):
        st.Problem(rule, trace=True).solve(st.Fan.two_stage([9, -1, 4]), method="benders")


@pytest.mark.parametrize("gain", ["root and branches", "root alone", "branches alone"])
def test_an_unbounded_problem_says_so(gain):
    def rule(b, node, past):
        b.x = pyo.Var(bounds=(0, None))
        if past and gain == "root and branches":
            b.stock = pyo.Constraint(expr=b.x <= node["value"] * past[0].x)
        earns = not past if gain == "root alone" else bool(past)
        return -b.x if earns else b.x

    with pytest.raises(st.UnboundedError):
        st.Problem(rule).solve(st.Fan.two_stage([1, 2]), method="benders")


@pytest.mark.parametrize("stop", [StoppedError, KeyboardInterrupt])
def test_a_stopped_search_keeps_its_best_decisions_and_its_bound(stop, monkeypatch, recwarn):
    problem, tree = two_stage.plants(9), two_stage.tree(9, (40,))
    best, price, calls = problem.solve(tree).objective, branches.Branches.price, []

    def stopping(self, state):
        calls.append(state)
        if len(calls) == 4:
            raise stop
        return price(self, state)

    monkeypatch.setattr(branches.Branches, "price", stopping)
    try:
        found = problem.solve(tree, method="benders", gap=0)
    except KeyboardInterrupt:
        pytest.fail("the decisions were lost")
    assert (found.status, len(found.log)) == ("feasible", 3)
    assert -math.inf < found.bound <= best + 1e-9 < found.objective
    assert problem.assess(tree, found.decisions).objective == pytest.approx(found.objective)
    assert any("interrupted" in str(x.message) for x in recwarn) == (stop is KeyboardInterrupt)


def test_a_time_limit_before_any_decision_says_so():
    with pytest.raises(st.SolveError, match="time limit"):
        two_stage.plants(0).solve(two_stage.tree(0), method="benders", time_limit=1e-9)


def test_ctrl_c_ends_a_whole_study(monkeypatch):
    price, calls = branches.Branches.price, []

    def stopping(self, state):
        calls.append(state)
        if len(calls) == 2:
            raise KeyboardInterrupt
        return price(self, state)

    monkeypatch.setattr(branches.Branches, "price", stopping)
    tree = two_stage.tree(9, (40,))
    with pytest.raises(KeyboardInterrupt):
        st.backtest(two_stage.plants(9), tree, st.Fan.from_tree(tree), method="benders")


def test_auto_takes_it_for_many_scenarios_without_integers(monkeypatch):
    tree, problem = two_stage.tree(0, (12,)), two_stage.plants(0)
    assert problem.solve(tree, method="auto").method == "extensive"
    monkeypatch.setattr(routing, "AUTO_BRANCHES", 10)
    assert problem.solve(tree, method="auto").method == "extensive"
    monkeypatch.setattr(routing, "AUTO_ENTRIES", 100)
    assert problem.solve(tree, method="auto").method == "benders"
    whole = two_stage.plants(0, integer_leaves=True, trace=False)
    assert whole.solve(tree, method="auto", gap=0.1).method == "extensive"


def test_its_log_is_drawn():
    found = two_stage.plants(0).solve(two_stage.tree(0), method="benders")
    bound, objective = st.plot_training(found).lines
    assert (bound.get_ydata()[-1], objective.get_ydata()[-1]) == (found.bound, found.objective)
    with pytest.raises(st.InputError, match="no log"):
        st.plot_training(two_stage.plants(0).solve(two_stage.tree(0)))


@pytest.mark.filterwarnings("ignore:.*for each path")
@pytest.mark.parametrize("number", [lambda x: x, float], ids=["in formulas", "path by path"])
def test_a_deterministic_model_may_be_solved_held_and_backtested(number):
    def shop(data):
        m = pyo.ConcreteModel()
        m.room = pyo.Var(bounds=(0, None))
        m.sold = pyo.Var(data.index, bounds=lambda m, t: (0, number(data.demand[t])))
        m.fits = pyo.Constraint(data.index, rule=lambda m, t: m.sold[t] <= m.room)
        m.profit = pyo.Objective(expr=3 * sum(m.sold.values()) - m.room, sense=pyo.maximize)
        return m

    problem = st.Problem.from_model(shop, pd.DataFrame({"demand": [5]}), decide={"room": "first"})
    fan = st.Fan.two_stage({"demand": range(1, 11)})
    assert agrees(problem, fan)[0].decisions.loc[0, "room"] == pytest.approx(7)
    assert problem.solve(fan, fix={"room": 2}).objective == pytest.approx(3 * 1.9 - 2)
    result = st.backtest(problem, fan, fan)
    assert (result.mean, result.foresight_mean) == pytest.approx((3 * 4.9 - 7, 2 * 5.5))


@pytest.mark.filterwarnings("ignore:the probabilities.*sum to 0.99")
def test_a_standard_problem_from_its_files(shared):
    problem, tree = st.read_smps(shared / "reference/two_stage/lands3.cor", sample=400)
    found = agrees(problem, tree)[0]
    error = found.totals["total"].std() / 20
    assert found.objective == pytest.approx(225.62, abs=3 * error)


def test_the_portfolio_passes_the_method_and_held_decisions_on():
    problem = load_problem("hydrothermal", None)
    fan = st.Fan([[[900, 30], [load, 40]] for load in (800, 1000)], components=["load", "price"])
    root = agrees(problem, fan, relax=True)[0].decisions.iloc[0]
    held = problem.solve(fan, fix=root, relax=True, threads=1)
    assert held.objective == pytest.approx(problem.solve(fan, relax=True).objective)
    with pytest.raises(st.InputError, match="cannot take fix="):
        problem.solve(fan, fix=root, method="lagrangian")


def test_it_tells_optimal_infeasible_and_unbounded_programs_apart():
    def outcome(problem, fan, method):
        try:
            return problem.solve(fan, method=method, gap=0, diagnose=0).objective
        except st.InfeasibleError:
            return math.inf
        except st.UnboundedError:
            return -math.inf

    programs = [two_stage.small_program(seed) for seed in range(24)]
    expected = [outcome(*program, "extensive") for program in programs]
    assert {math.inf, -math.inf} < set(expected)
    assert [outcome(*x, "benders") for x in programs] == pytest.approx(expected, abs=1e-7)


def test_a_tiny_start_does_not_make_a_bounded_problem_seem_unbounded():
    def rule(b, node, past):
        b.x = pyo.Var(bounds=(0, None))
        if not past:
            return -b.x
        b.over = pyo.Constraint(expr=b.x >= past[0].x - node["d"])
        return 3 * b.x

    fan, problem = st.Fan.two_stage({"d": [5000, 6000]}), st.Problem(rule)
    start = 0 * problem.solve(fan).decisions + 1e-6
    assert problem.solve(fan, method="benders", start=start).objective == pytest.approx(-5000)
