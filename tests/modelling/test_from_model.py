"""A deterministic model made multistage equals the textbook's form, by every method."""

import warnings

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as some

import scentree as st
from scentree.core.errors import Note
from scentree.extend import index_tree
from support.deterministic_models import CASES, Case, frame

pytestmark = pytest.mark.filterwarnings("ignore:the model is built once for each path")
each_case = pytest.mark.parametrize("case", CASES.values(), ids=CASES)
each_root = pytest.mark.parametrize("root", [False, True], ids=["rootless", "root"])


def counting(case):
    """Return the case's problem, and a list that grows with each later build."""
    builds = []
    problem = st.Problem.from_model(
        lambda data: builds.append(1) or case.build(data), case.data, **case.keywords
    )
    builds.clear()
    return problem, builds


@each_root
@each_case
def test_it_equals_the_textbooks_form_on_an_uneven_tree(case, root):
    tree = case.tree(seed=root, root=root)
    problem, builds = counting(case)
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always", Note)
        found = problem.solve(tree, gap=0)
    assert (found.status, found.objective) == ("optimal", pytest.approx(case.textbook(tree)))
    assert len(said) == (not case.is_plain)
    assert len(builds) <= 5 if case.is_plain else len(builds) > len(found.totals)
    assert st.solve(problem.extensive_form(tree), gap=0).objective == pytest.approx(found.objective)


@each_case
def test_on_one_path_it_is_the_deterministic_model(case):
    values = case.draw(np.random.default_rng(3), len(case.data))
    path = st.Fan([values], components=list(case.random))
    expected = st.solve(case.on(values), gap=0).objective
    for tree in (path, path.with_root()):
        assert case.problem().solve(tree, gap=0).objective == pytest.approx(expected)


@each_case
def test_a_scenarios_model_is_the_users_own_with_feasible_values(case):
    tree, problem = case.tree(seed=2, root=True, most=2), case.problem()
    solution = problem.solve(tree)
    for leaf, total in solution.totals["total"].iloc[[0, -1]].items():
        model = problem.scenario_model(tree, solution, leaf)
        [objective] = model.component_data_objects(pyo.Objective)
        assert pyo.value(objective) == pytest.approx(total)
        rows = model.component_data_objects(pyo.Constraint)
        assert min(min(row.lslack(), row.uslack()) for row in rows) > -1e-6


def random_case(seed, is_plain, sign):
    """Rows tie random periods and data together. Each has a priced slack, decided last."""
    rng = np.random.default_rng(seed)
    periods = int(rng.integers(2, 5))
    decided = rng.integers(-1, periods, periods)

    def build(data):
        rng = np.random.default_rng(seed)

        def number():
            a, b = data.a[rng.integers(periods)], data.b[rng.integers(periods)]
            choices = [1.5, a, a * b, a - 2 * b, 1 / b, abs(a - 2), data.a.sum(), a**2]
            if not is_plain:
                choices += [max(a, b), 1 if a > 2 else -1]
            return rng.uniform(0.5, 2) * choices[rng.integers(len(choices))]

        m = pyo.ConcreteModel()
        m.x = pyo.Var(data.index, bounds=lambda m, t: (-1, 1 + abs(number())))
        m.y = pyo.Var(data.index, bounds=(0, 3), domain=pyo.Integers if seed % 2 else pyo.Reals)
        m.slack = pyo.Var(list("pqrs"), ["up", "down"], bounds=(0, None))
        m.rows = pyo.ConstraintList()
        own = [*m.x.values(), *m.y.values()]

        def body():
            return sum(number() * own[k] for k in rng.integers(len(own), size=rng.integers(1, 5)))

        off = {k: m.slack[k, "up"] - m.slack[k, "down"] for k in "pqrs"}
        m.rows.add(body() + off["p"] == number())
        m.rows.add(number() * (body() - 1) <= body() + off["q"])
        m.rows.add((-abs(number()), body() / 2 + off["r"], abs(number())))
        m.rows.add(body() + off["s"] >= number())
        m.hard = pyo.Constraint(expr=abs(number()) * own[rng.integers(len(own))] <= abs(number()))
        goal = body() + body() + number() + 9 * sum(m.slack.values())
        m.goal = pyo.Objective(expr=sign * goal, sense=sign)
        return m

    def period(x):
        return (
            periods if x.name[0] == "s" else decided[x.index()] if x.name[0] == "y" else x.index()
        )

    keywords = {"decide": {"slack": "last", "y": lambda t: decided[t]}}
    return Case(
        build, frame(range(periods), a=2.0, b=1.0), {"a": (1, 3), "b": (1, 3)}, period, keywords
    )


@pytest.mark.filterwarnings("ignore:.*changes nothing in the model")
@settings(max_examples=40, phases=[Phase.generate])
@given(some.integers(0, 9999), some.booleans(), some.sampled_from([1, -1]), some.booleans())
def test_random_small_models_equal_the_textbooks_form(seed, is_plain, sign, root):
    case = random_case(seed, is_plain, sign)
    tree = case.tree(seed, root, most=2)
    assert case.problem().solve(tree, gap=0).objective == pytest.approx(case.textbook(tree))


FEASIBLE_ON_ANY_PATH = ["purchasing", "expansion", "blocks", "tracking", "commitment"]


@pytest.mark.parametrize("name", [*FEASIBLE_ON_ANY_PATH, "battery", "ordering", "conditional"])
def test_a_backtest_on_the_trees_own_paths_earns_its_optimum(name):
    case = CASES[name]
    tree, problem = case.tree(seed=4, root=True, most=2), case.problem()
    result = st.backtest(problem, tree, st.Fan.from_tree(tree), gap=0)
    assert result.mean == pytest.approx(problem.solve(tree, gap=0).objective, rel=1e-5)


def true_totals(case, result):
    """Load each path's decisions into the user's own model, by their names alone."""
    totals = []
    for name, values in zip(result.fan.names, result.fan.values, strict=True):
        model, decisions = case.on(values), result.decisions.loc[name]
        for x in model.component_data_objects(pyo.Var):
            row = decisions.iloc[case.period(x) + 1]
            x.value = row[x.name] if x.name in row else row[x.parent_component().name]
        totals.append(pyo.value(next(model.component_data_objects(pyo.Objective))))
    return totals


def test_a_cost_on_later_data_is_paid_at_its_real_price_whatever_the_plan_expected():
    case = CASES["conditional"]
    prices = np.random.default_rng(0).uniform(-2, 2.9, (4, 4))
    paths = st.Fan(prices, components=["price"]).with_root()
    forecast = st.Fan([[2.8] * 5], components=["price"])
    result = st.backtest(case.problem(), forecast, paths)
    assert result.objectives == pytest.approx(true_totals(case, result))
    dear = st.Fan([[4.0] * 5], components=["price"])  # Then booking 6 breaks a rule.
    assert st.backtest(case.problem(), forecast, dear).infeasible == ["0"]


@pytest.mark.parametrize(
    "name", ["purchasing", "battery", "expansion", "blocks", "day ahead", "ordering", "conditional"]
)
@each_root
def test_sddp_reaches_the_optimum_and_its_policy_earns_it(name, root):
    case = CASES[name]
    lattice, problem = case.lattice(seed=1, root=root), case.problem()
    policy = st.train(problem, lattice, gap=1e-6, iterations=300)
    expected = case.textbook(lattice.to_tree())
    assert policy.bound == pytest.approx(expected, rel=1e-5)
    earned = st.backtest(problem, policy, st.Fan.from_tree(lattice.to_tree())).mean
    assert earned == pytest.approx(expected, rel=1e-4)


def budgeted(number):
    def build(data):
        m = pyo.ConcreteModel()
        m.burn = pyo.Var(data.index, bounds=(0, 2))
        allowed = 0.2 * data.heat.sum() if number is np.positive else 9
        m.budget = pyo.Constraint(
            expr=sum(number(data.heat[t]) * m.burn[t] for t in m.burn) <= allowed
        )
        m.gain = pyo.Objective(
            expr=sum(data.gain[t] * m.burn[t] for t in m.burn), sense=pyo.maximize
        )
        return m

    return build


@pytest.mark.parametrize("number", [np.positive, float], ids=["traced", "plain"])
def test_in_sddp_a_long_sum_is_one_state_that_a_user_need_not_keep(number):
    data = frame(range(8), heat=2.0, gain=1.0)
    case = Case(budgeted(number), data, {"heat": (1, 3), "gain": (0, 2)}, lambda x: x.index())
    lattice, problem = case.lattice(seed=0), case.problem()
    policy = st.train(problem, lattice, gap=1e-6)
    assert policy.bound == pytest.approx(problem.solve(lattice.to_tree()).objective, rel=1e-5)
    path = lattice.simulate(1)
    taken = st.backtest(problem, policy, path).decisions.droplevel(0)
    assert list(policy.cost_to_go(path.values[0, :7], taken.iloc[6]).index) == [
        *("value", "total of budget")
    ]
    told = policy.decide(path.values[0, :7], taken[["burn"]].iloc[:6])
    assert told.tolist() == pytest.approx(taken.iloc[6].tolist(), abs=1e-6)
    other = st.backtest(problem.with_risk(st.CVaR(0.5)), policy, path)
    assert other.decisions["burn"].tolist() == pytest.approx(taken["burn"].tolist(), abs=1e-6)


def test_decisions_lose_their_time_only_in_their_own_period():
    def columns(name, root):
        case = CASES[name]
        return case.problem().solve(case.tree(0, root, most=2)).decisions

    assert list(columns("purchasing", False)) == [
        "buy[tin]",
        "buy[zinc]",
        "stock[tin]",
        "stock[zinc]",
    ]
    assert list(columns("battery", False)) == ["level", "charge", "sell", "level[4]"]
    assert list(columns("blocks", False)) == ["hour.solar", "hour.grid", "hour.tank", "peak"]
    assert list(columns("ordering", True).iloc[0].dropna().index) == [
        *("order[1,far]", "order[1,near]", "late")
    ]
    assert "late[0]" in columns("ordering", False)


@pytest.mark.parametrize("solver", ["highs", "appsi_highs"])
def test_duals_have_the_users_names_and_pyomos_signs(solver):
    case = CASES["expansion"]
    values = case.draw(np.random.default_rng(1), 4)
    model = case.on(values)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    pyo.SolverFactory("appsi_highs").solve(model)
    path = st.Fan([values], components=list(case.random))
    duals = case.problem().solve(path, duals=True, solver=solver).duals
    assert duals.sum().to_dict() == pytest.approx({row.name: x for row, x in model.dual.items()})
    assert duals["meet[2040]"].notna().tolist() == [False, False, True, False]


def test_a_conflict_has_the_users_names():
    case = CASES["purchasing"]
    problem = st.Problem.from_model(case.build, case.data.assign(need=[10, 10, 56, 10]))
    with pytest.raises(st.InfeasibleError, match=r"balance\[(tin|zinc),Mar\] at node"):
        problem.solve(case.tree(0, most=2))


@pytest.mark.parametrize("name", ["day ahead", "conditional"])
def test_cvar_equals_that_of_the_pyomo_blocks(name):
    case = CASES[name]
    tree, problem = case.tree(1, root=True, most=2), case.problem(risk=st.CVaR(0.3))
    found = problem.solve(tree)
    assert found.objective == pytest.approx(st.solve(problem.extensive_form(tree)).objective)
    assert found.objective < case.textbook(tree) - 0.1


def test_a_nonlinear_model_works_with_a_solver_that_takes_it():
    def build(data):
        m = pyo.ConcreteModel()
        m.x = pyo.Var(data.index, bounds=(0.1, 5))
        m.ball = pyo.Constraint(expr=sum(data.cost[t] * m.x[t] ** 2 for t in m.x) <= 9)
        m.joy = pyo.Objective(expr=sum(pyo.log(data.cost[t] + m.x[t]) for t in m.x), sense=-1)
        return m

    case = Case(build, frame(range(3), cost=1.0), {"cost": (1, 3)}, lambda x: x.index())
    tree = case.tree(0, most=2)
    found = case.problem().solve(tree, solver="scip_direct", gap=1e-6).objective
    assert found == pytest.approx(case.textbook(tree, solver="scip_direct"), rel=1e-4)
    with pytest.raises(st.InputError, match="not linear.*scip_direct"):
        case.problem().solve(tree)
    with pytest.raises(st.InputError, match="SDDP cannot take.*not linear"):
        st.train(case.problem(), case.lattice(0))


def test_the_studies_work_on_it():
    case = CASES["expansion"]
    lattice, problem = case.lattice(seed=2), case.problem()
    tree = lattice.to_tree()
    fan, optimum = st.Fan.from_tree(tree), case.textbook(tree)
    value = st.value_of_information(problem, tree)
    alone = [st.solve(case.on(path)).objective for path in fan.values]
    assert (value.rp, value.ws) == pytest.approx((optimum, np.mean(alone)))
    assert st.sweep(problem, fan, [0.0])["objective"].item() == pytest.approx(optimum)

    class Paths:
        def simulate(self, count, periods, seed, after=None):
            values = fan.values.copy()
            if after is not None:
                values[:, : len(after)] = after
            return st.Fan(values, components=fan.components)

    plans = {"tree": tree, "rolling": st.RollingHorizon(problem, Paths(), periods=4, nodes=30)}
    table = st.compare_plans(problem, plans, fan)
    assert table["mean"].tolist() == pytest.approx([optimum, optimum, value.ws], rel=1e-5)
    today = plans["rolling"].decide(fan.values[0, :1])
    assert today["capacity[wind]"] == pytest.approx(problem.solve(tree).decisions.iloc[0, 1])


@pytest.mark.parametrize("name", ["purchasing", "conditional"])
def test_the_exports_state_the_same_problem(name, tmp_path):
    case = CASES[name]
    tree, problem = case.tree(1, root=True, most=2), case.problem()
    expected = case.textbook(tree)
    again, same_tree = st.read_smps(st.write_smps(problem, tree, tmp_path / "x")[0])
    assert again.solve(same_tree).objective == pytest.approx(expected)
    st.write_extensive_form(problem, tree, tmp_path / "x.lp")
    highs = pytest.importorskip("highspy").Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(tmp_path / "x.lp"))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(expected)


def test_hedging_works_on_it(need):
    from importlib.util import find_spec

    need(find_spec("mpisppy"), "needs mpi-sppy")
    case = CASES["purchasing"]
    tree = case.tree(0, most=2)
    found = case.problem().solve(tree, method="hedging", gap=0.01)
    assert found.bound - 1e-6 <= case.textbook(tree) <= found.objective + 1e-6
    assert found.gap < 0.02


def test_each_call_sees_the_build_and_the_data_as_they_are_now():
    case = CASES["purchasing"]
    data, tree = case.data.copy(), index_tree(case.tree(0, most=2))
    problem = st.Problem.from_model(case.build, data)
    before = problem.solve(tree).objective
    data.loc["Feb", "need"] = 20
    assert (
        problem.solve(tree).objective
        == st.Problem.from_model(case.build, data).solve(tree).objective
    )
    assert problem.solve(tree).objective > before + 10


MODEL_FILE = """
import pandas as pd
import pyomo.environ as pyo
import scentree as st

def build(data):
    m = pyo.ConcreteModel()
    m.buy = pyo.Var(data.index, bounds=(0, 2))
    m.enough = pyo.Constraint(expr=sum(m.buy.values()) >= 3)
    m.cost = pyo.Objective(expr=sum(max(data.price[t], 0) * m.buy[t] for t in m.buy))
    return m

problem = st.Problem.from_model(build, pd.DataFrame({"price": [1, 1, 1]}))
"""


def test_the_commands_take_it_also_on_workers(cli, tmp_path):
    (tmp_path / "mine.py").write_text(MODEL_FILE)
    st.write_fan(st.Fan([[2, 1, 5], [2, 4, -3]], components=["price"]), "fan.csv")
    status, out, err = cli("solve fan.csv --model mine.py:problem")
    assert (status, "objective 3" in out) == (0, True), err
    assert "built once for each path, since line 10 of mine.py" in err
    status, out, err = cli("backtest fan.csv fan.csv --model mine.py:problem --jobs 2 --out out")
    assert status == 0, err
    assert pd.read_csv(tmp_path / "out" / "backtest.csv")["objective"].mean() == 3
