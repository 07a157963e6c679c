"""`from_model` never guesses, and takes a user's data in whatever way their `build` reads it."""

import math
import re

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import scentree as st
from scentree.core.errors import Note
from support.deterministic_models import CASES, frame

DATA = frame(range(3), need=2.0, fee=1.0)
FAN = st.Fan([[1, 2, 0], [1, 4, 3], [1, 4, -1]], components=["need"])


def model_with(add, amounts=lambda data: data.need):
    def build(data):
        m = pyo.ConcreteModel()
        m.buy = pyo.Var(data.index)
        wanted = amounts(data)
        m.enough = pyo.Constraint(data.index, rule=lambda m, t: m.buy[t] >= wanted[t])
        m.cost = pyo.Objective(expr=sum(m.buy.values()))
        add(m, data)
        return m

    return build


def adding(**components):
    def add(m, data):
        for name, make in components.items():
            m.add_component(name, make())

    return model_with(add)


PLAIN = adding()


def mend_in(error, keyword):
    """Return what the message tells the user to write after ``keyword=``."""
    return eval(re.search(keyword + r"=(\{.*?\})", str(error.value))[1])


def test_variables_without_time_are_named_with_a_line_that_works():
    build = adding(size=pyo.Var, kinds=lambda: pyo.Var(["a", "b"]))
    with pytest.raises(st.InputError, match="'size', 'kinds' have no time") as error:
        st.Problem.from_model(build, DATA)
    assert st.Problem.from_model(build, DATA, decide=mend_in(error, "decide")).solve(FAN)
    with pytest.raises(st.InputError, match="'size' has no time"):
        st.Problem.from_model(build, DATA, decide={"size": lambda t: t, "kinds": "last"})


def test_two_positions_that_could_be_time_are_named_with_a_line_that_works():
    def add(m, data):
        m.P, m.T = pyo.RangeSet(0, 2), pyo.RangeSet(0, 2)
        m.flow, m.size = pyo.Var(m.P, m.T), pyo.Var(m.P)

    with pytest.raises(st.InputError, match="flow at 0, 1") as error:
        st.Problem.from_model(model_with(add), DATA)
    time = mend_in(error, "time")
    with pytest.raises(st.InputError, match="'size' has no time"):  # Its set is now known.
        st.Problem.from_model(model_with(add), DATA, time=time)
    problem = st.Problem.from_model(model_with(add), DATA, time=time, decide={"size": "first"})
    assert list(problem.solve(FAN).decisions.filter(like="flow")) == [f"flow[{k}]" for k in "012"]


def test_a_variable_of_some_times_only_needs_its_position():
    build, data = adding(audit=lambda: pyo.Var([1, 4])), frame(range(6), need=1.0)
    with pytest.raises(st.InputError, match="exists at some times only") as error:
        st.Problem.from_model(build, data)
    problem = st.Problem.from_model(build, data, time=mend_in(error, "time"))
    audits = problem.solve(st.Fan([[1] * 6], components=["need"])).decisions["audit"]
    assert audits.dropna().index.tolist() == [1, 4]


def from_one(data):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(pyo.RangeSet(len(data)), bounds=lambda m, t: (data.need.iloc[t - 1], None))
    m.cost = pyo.Objective(expr=sum(m.x.values()))
    return m


def abstract(data):
    return pyo.AbstractModel()


def disjunctive(m, data):
    m.order = pyo.SOSConstraint(var=m.buy, sos=1)


@pytest.mark.parametrize(
    ("build", "keywords", "message"),
    [
        (PLAIN, {"decide": {"by": "first"}}, "'by', which matches no variable.*did you mean 'buy'"),
        (PLAIN, {"decide": {"buy[0]": "first"}}, "without an index"),
        (PLAIN, {"time": {"x*": 0}}, r"time names 'x\*', which matches no variable"),
        (PLAIN, {"time": {"buy": 1}}, r'at position 1.*time=\{"buy": 0\}'),
        (PLAIN, {"decide": {"buy": "early"}}, 'needs "first", "last"'),
        (PLAIN, {"decide": ["buy"]}, "must be a dict"),
        (PLAIN, {"decide": {"buy": lambda t: t / 2}}, "returned 0.0 in period 0"),
        (PLAIN, {"decide": {"buy": lambda: 0}}, "function for buy failed"),
        (lambda data: None, {}, "build returned None.*`return model`"),
        (lambda data: data.nothing, {}, "build failed on data: AttributeError"),
        (PLAIN(DATA), {}, "build is a ConcreteModel, but must be a function"),
        (abstract, {}, "create_instance"),
        (model_with(lambda m, data: m.cost.deactivate()), {}, "no active objective"),
        (adding(more=lambda: pyo.Objective(expr=1)), {}, "'cost', 'more'.*more.deactivate"),
        (model_with(disjunctive), {}, "order is a SOSConstraint"),
        (from_one, {}, r"run from 1 to 3, but the labels of data from 0 to 2.*range\(1, 4\)"),
    ],
)
def test_a_model_that_would_need_a_guess_is_refused_at_once(build, keywords, message):
    with pytest.raises(st.InputError, match=message):
        st.Problem.from_model(build, DATA, **keywords)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (DATA.need, "data is a Series"),
        (DATA.iloc[:0], "data is empty"),
        (DATA.set_axis([0, 1, 1]), "several rows labelled 1"),
    ],
)
def test_data_that_is_no_table_by_period_is_refused(data, message):
    with pytest.raises(st.InputError, match=message):
        st.Problem.from_model(PLAIN, data)


@pytest.mark.parametrize(
    ("data", "mend"),
    [
        (DATA.set_axis(["Mon", "Tue", "Wed"]), r"own labels, as with data.index = range\(1, 4\)"),
        (DATA.set_axis(["Mon", "Tue", "Wed"]).iloc[:2], "a row for each of the model's periods"),
    ],
)
def test_data_with_other_labels_than_the_models_is_told_so_first(data, mend):
    with pytest.raises(st.InputError, match=f"^no variable is indexed by the labels.*{mend}"):
        st.Problem.from_model(lambda _: from_one(DATA), data)


def test_a_backtest_without_a_root_is_told_that_its_first_decisions_see_too_much():
    problem = st.Problem.from_model(PLAIN, DATA, decide={"buy": lambda t: t - 1})
    paths = st.Fan([[1, 2, 2], [5, 2, 2]], components=["need"])
    with pytest.warns(st.ScentreeWarning, match="'buy' should be decided before anything"):
        assert st.backtest(problem, paths, paths).mean == 7
    assert st.backtest(problem, paths.with_root(), paths.with_root()).mean == 9


@pytest.mark.parametrize(
    "index", [["Jan", "Feb", "Mar"], pd.date_range("2030", periods=3, freq="MS")]
)
def test_scenarios_of_other_months_than_the_datas_get_a_warning(index):
    problem = st.Problem.from_model(PLAIN, DATA.set_axis(index))

    def fan(first):
        return st.Fan(FAN.values, components=["need"], calendar=st.Calendar("month", first))

    problem.solve(fan(0))
    problem.solve(fan(0).with_root())
    with pytest.warns(st.ScentreeWarning, match="is January, but .* begin with October"):
        problem.solve(fan(9).with_root())
    months = pd.date_range("2000", periods=120, freq="MS")
    model = st.fit_paths(
        pd.DataFrame({"need": np.random.default_rng(0).uniform(1, 2, 120)}, months)
    )
    with pytest.warns(st.ScentreeWarning, match="after their root, begin with February"):
        st.RollingHorizon(problem, model, periods=4)
    with pytest.warns(st.ScentreeWarning, match="after their root, begin with February"):
        st.train(problem, model, periods=4, iterations=1)


def only_when_dear(m, data):
    if data.need[1] > 3:
        m.extra = pyo.Var(data.index)


def whole_when_dear(m, data):
    if data.need[1] > 3:
        m.buy.domain = pyo.Integers


def checked_need(m, data):
    m.need = pyo.Param(data.index, initialize=data.need.to_dict(), within=pyo.NonNegativeReals)


@pytest.mark.filterwarnings("ignore:the model is built once for each path")
@pytest.mark.parametrize(
    ("build", "tree", "message"),
    [
        (PLAIN, st.Fan([[1] * 5], components=["need"]), "5 periods, but data has 3 rows"),
        (PLAIN, st.Fan([[1] * 2], components=["need"]), r"data.iloc\[:2\]"),
        (PLAIN, st.Fan([[1] * 3], components=["Need"]), "have 'Need'.*did you mean 'need'"),
        (model_with(only_when_dear), FAN, r"differ between paths: 'extra\[0\]'.*fix\(0\)"),
        (model_with(whole_when_dear), FAN, r"differ between paths: the domain of buy\[0\]"),
        (model_with(checked_need), FAN, "(?s)build failed on the path through node.*NonNegative"),
    ],
)
def test_a_tree_that_does_not_fit_is_refused(build, tree, message):
    problem = st.Problem.from_model(build, DATA)
    with pytest.raises(st.InputError, match=message):
        problem.solve(tree)


@pytest.mark.filterwarnings("ignore:the model is built once for each path")
@pytest.mark.parametrize(
    "fee", [lambda data: 0, lambda data: max(data.fee)], ids=["traced", "plain"]
)
def test_a_component_that_changes_nothing_gets_a_warning(fee):
    build = model_with(lambda m, data: None, lambda data: DATA.need + fee(data) + data.fee)
    fan = st.Fan(np.dstack([FAN.values, FAN.values]), components=["need", "fee"])
    with pytest.warns(st.ScentreeWarning, match="^'need' in the scenarios changes nothing"):
        st.Problem.from_model(build, DATA).solve(fan)


def as_parameter(data, **keywords):
    m = pyo.ConcreteModel()
    m.p = pyo.Param(data.index, initialize=data.need.to_dict(), **keywords)
    return [pyo.value(2 * m.p[t] + 1) for t in data.index]


def caught(x):
    try:
        return max(x, 0)
    except Exception:
        return x


def as_condition(data):
    m = pyo.ConcreteModel()
    m.p = pyo.Param(data.index, initialize=data.need.to_dict(), mutable=True)
    return [5 if pyo.value(m.p[t] == 0) else m.p[t].value for t in data.index]


TRACED = {
    "iterrows": lambda data: [row.need * row.fee for _, row in data.iterrows()],
    "itertuples": lambda data: [row.need - row.fee for row in data.itertuples()],
    "records": lambda data: [row["need"] for row in data.to_dict("records")],
    "values": lambda data: data.values[:, 0] / 2,
    "numpy": lambda data: np.exp(data.need.to_numpy()) + np.arange(3) @ data.need.to_numpy(),
    "shift": lambda data: data.need - data.need.shift(1, fill_value=0),
    "sums": lambda data: data.need.cumsum() + data.need.sum() + data.sum(axis=1),
    "scalar": lambda data: [np.float64(2) * abs(x) + np.int64(1) for x in data.need],
    "immutable": lambda data: as_parameter(data, within=pyo.Reals),
    "mutable": lambda data: as_parameter(data, mutable=True),
}
UNTRACED = {
    "max": lambda data: [max(x, 0) for x in data.need],
    "truth": lambda data: [x or 7 for x in data.need],
    "math": lambda data: [math.exp(x) for x in data.need],
    "round": lambda data: [round(x / 3) for x in data.need],
    "lookup": lambda data: [{4: 7}.get(x, x) for x in data.need],
    "clip": lambda data: data.need.clip(lower=0),
    "largest": lambda data: data.need / data.need.max(),
    "floats": lambda data: data.need.to_numpy(dtype=float),
    "rolling": lambda data: data.need.rolling(2, min_periods=1).mean(),
    "caught": lambda data: [caught(x) for x in data.need],
    "isinstance": lambda data: [x if not isinstance(x, float) or x != 3 else 9 for x in data.need],
    "dtypes": lambda data: data.select_dtypes("number").sum(axis=1),
    "condition": as_condition,
}


def expected(amounts):
    """Each amount is bought before the data behind it are known, so it covers the worst path."""
    wanted = np.array([list(amounts(DATA.assign(need=path))) for path in FAN.values[:, :, 0]])
    return wanted[:, 0].max() + (wanted[0, 1] + 2 * wanted[1:, 1].max()) / 3 + wanted[:, 2].mean()


@pytest.mark.parametrize("amounts", TRACED.values(), ids=TRACED)
def test_arithmetic_on_the_data_is_traced(amounts, recwarn):
    problem = st.Problem.from_model(model_with(lambda m, data: None, amounts), DATA)
    assert problem.solve(FAN).objective == pytest.approx(expected(amounts))
    assert not [str(warning.message) for warning in recwarn]


@pytest.mark.parametrize("name", UNTRACED)
def test_anything_else_is_built_for_each_path_with_one_note(name, caplog):
    problem = st.Problem.from_model(model_with(lambda m, data: None, UNTRACED[name]), DATA)
    cause = "makes something else" if name == "dtypes" else r"line \d+ of test_from_model_input.py"
    with pytest.warns(Note, match=cause) as said:
        found = [problem.solve(FAN).objective for _ in range(2)]
    assert found == pytest.approx([expected(UNTRACED[name])] * 2)
    assert (len(said), said[0].filename, caplog.records) == (1, __file__, [])


def test_print_says_what_was_understood():
    text = str(CASES["expansion"].problem())
    for line in (
        "periods: 4, labelled 2030 to 2045",
        "capacity +first",
        "output +in its own period",
        "total +last",
        "demand +budget, meet",
    ):
        assert re.search(line, text), text
    assert "order  1 period before its own" in str(CASES["ordering"].problem())
    assert re.search("fee +nowhere", str(st.Problem.from_model(PLAIN, DATA)))
    timed = st.Problem.from_model(
        lambda data: PLAIN(data.set_axis(data.hour)), DATA.assign(hour=[0, 1, 2])
    )
    assert re.search("need +enough\n.*\n +hour +cannot be random", str(timed))
    assert str(st.Problem(lambda *_: 0)) == "Problem(<lambda>, sense='min')"


def test_a_scenarios_model_needs_a_leaf_and_a_model():
    problem = st.Problem.from_model(PLAIN, DATA)
    solution = problem.solve(FAN)
    with pytest.raises(st.InputError, match="must be the label of a leaf.*3, 4, 5"):
        problem.scenario_model(FAN, solution, 1)
    other = st.Fan(2 * FAN.values, components=["need"])
    with pytest.raises(st.InputError, match=r"does not fit the path to node 3.*enough\["):
        problem.scenario_model(other, solution, 3)
    with pytest.raises(st.InputError, match="only a problem from Problem.from_model"):
        st.Problem(lambda *_: 0).scenario_model(FAN, solution, 3)


def test_a_build_that_changes_its_data_leaves_the_users_alone():
    def add(m, data):
        data["need"] *= 2

    data = pd.DataFrame(DATA, copy=True)
    st.Problem.from_model(model_with(add), data).solve(FAN)
    assert data.equals(DATA)


def test_a_list_of_units_that_was_passed_over_once_is_no_time_elsewhere():
    data = frame(range(4), need=1.0)
    build = adding(flow=lambda: pyo.Var([0, 1, 2], data.index), size=lambda: pyo.Var([0, 1, 2]))
    with pytest.raises(st.InputError, match="'size' has no time"):
        st.Problem.from_model(build, data, time={"flow": 1})


@pytest.mark.parametrize(
    "points",
    [
        pd.period_range("2030-01", periods=5, freq="M"),
        pd.date_range("2030-01", periods=5, freq="MS"),
        pd.Index([2020, 2025, 2030, 2035, 2040]),
        ["before", "a", "b", "c", "after"],
    ],
)
def test_time_may_have_one_more_point_at_either_end(points):
    def build(data):
        m = pyo.ConcreteModel()
        m.x = pyo.Var(points, bounds=(1, 1))
        m.cost = pyo.Objective(expr=sum(m.x.values()) + data.need.sum())
        return m

    problem = st.Problem.from_model(build, DATA.set_axis(points[1:-1]))
    decisions = problem.solve(st.Fan([[0] * 4], components=["need"])).decisions
    assert decisions.notna().sum().to_dict() == {"x": 4, f"x[{points[-1]}]": 1}


@pytest.mark.parametrize("solver", ["highs", "appsi_highs"])
def test_whole_data_fixed_and_initial_values_and_empty_constraints_are_traced(solver, recwarn):
    def add(m, data):
        m.need = pyo.Param(
            data.index, initialize=data.need.to_dict(), within=pyo.NonNegativeIntegers
        )
        m.given = pyo.Var(data.index, initialize=data.need.to_dict())
        m.given.fix()
        m.rules = pyo.Constraint(data.index, rule=lambda m, t: m.given[t] * m.buy[t] >= -100)
        m.nothing = pyo.Constraint(rule=lambda m: pyo.Constraint.Feasible)
        m.cost.expr += sum(m.given.values())

    problem = st.Problem.from_model(model_with(add), DATA)
    fan = st.Fan(np.abs(FAN.values), components=["need"])
    assert problem.solve(fan, solver=solver).objective == pytest.approx(2 * fan.values.sum() / 3)
    assert not [str(warning.message) for warning in recwarn]
    with pytest.raises(st.InputError, match="(?s)build failed on the path.*Integers"):
        problem.solve(st.Fan([[1, 0, 0], [1, 2.5, 3], [1, 9, 9]], components=["need"]))


def test_an_extra_name_in_a_set_without_order_is_not_taken_for_a_time():
    build = adding(level=lambda: pyo.Var({"a", "b", "c", "at the start"}))
    with pytest.raises(st.InputError, match="'level' has no time"):
        st.Problem.from_model(build, DATA.set_axis(["a", "b", "c"]))
