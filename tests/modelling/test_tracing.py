"""A traced rule must give the model that calling it node by node gives."""

import math
import numbers
import pickle
import re
import warnings
from contextlib import suppress
from dataclasses import replace

import networkx as nx
import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as some

import scentree as st
from scentree.extend import Settings, index_tree
from scentree.problem import arrays_of
from scentree.solvers.pyomo_form import matrix_form
from scentree_models.hydrothermal import HydroThermal
from scentree_models.hydrothermal.rule import PortfolioRule
from support.generators import detailed_portfolio, ragged_tree, random_plant, windy_values
from support.rules import reservoir

RISKS = [
    *(None, None, st.CVaR(0.3, 0.7), st.CVaR(0), st.CVaR(1)),
    *(st.NestedCVaR(0.4, 0.8), st.NestedCVaR(0, 0.3), st.NestedCVaR(0.5, periods=[0])),
]


def random_tree(seed):
    """A ragged tree, some of whose nodes lack "c" or have no probability."""
    rng, tree = np.random.default_rng(seed), nx.DiGraph()
    waiting = [("root", 1.0, 0)]
    for label, probability, period in waiting:
        values = dict(zip("abc"[: rng.integers(2, 4)], rng.uniform(1, 3, 3).tolist(), strict=False))
        tree.add_node(label, probability=probability, values=values)
        count = rng.integers(period == 0, 4) if period < 4 else 0
        shares = rng.uniform(0.2, 1, count) * np.r_[1, rng.random(3) > 0.1][:count]
        for k, share in enumerate(shares / (shares.sum() or 1)):
            tree.add_edge(label, (label, k))
            waiting.append(((label, k), probability * share, period + 1))
    return tree


def random_rule(seed, sign, integers):
    """Every row has a priced slack, so the model is feasible and bounded."""

    def rule(b, node, past):
        rng = np.random.default_rng([seed, node.period])
        b.seen, b.scale = node["a"], pyo.Param(initialize=2.0, mutable=True)
        data = [1.5, node["a"], 1 / node["b"], node.get("c", 0.5), abs(node["a"] - 2) ** 2]
        data += [pyo.sqrt(node["b"]), b.scale * node["b"], (past[-1] if past else b).seen]
        data += [node.probability + 1]

        def number():
            return rng.uniform(0.5, 2) * data[rng.integers(len(data))]

        b.x = pyo.Var(
            ["u", ("v")], domain=pyo.NonNegativeReals, bounds=(number() - 3, 90 + number())
        )
        b.shop = pyo.Block([1])
        b.shop[1].n = pyo.Var(domain=pyo.Integers if integers else pyo.Reals, bounds=(0, 3))
        b.given, b.idle = pyo.Var(), pyo.Var(bounds=(1, 1))
        b.given.fix(2)
        own = [x for old in (b, *past) for x in (*old.x.values(), old.shop[1].n, old.given)]

        def body():
            return sum(number() * own[k] for k in rng.integers(len(own), size=3))

        b.up, b.down = pyo.Var(range(5), bounds=(0, None)), pyo.Var(range(5), bounds=(0, None))
        off = [b.up[k] - b.down[k] for k in range(5)]
        b.sum = pyo.Expression(expr=body() + off[0])
        b.equal = pyo.Constraint(expr=number() == b.sum)
        b.rows = pyo.ConstraintList()
        b.rows.add(number() <= (body() + 1) / (1 + number()) + off[1])
        b.rows.add(body() + off[2] >= body() + number())
        b.shop[1].range = pyo.Constraint(expr=(-number(), body() + off[3], number()))
        b.unused = pyo.Constraint(expr=b.idle >= 5)
        b.unused.deactivate()
        slack = sum(rng.uniform(5, 9) * x for x in (*b.up.values(), *b.down.values()))
        drift = sum(rng.uniform(-1, 1) * x for x in own[:3])
        return sign * (number() * (slack + 1) + drift + body() - int(node.is_leaf) * b.x["u"])

    return rule


def by_place(form):
    """Return the nodes' numbers under their names, and the risk measure's in rising order."""
    columns = [form.place_of_column(k) for k in range(len(form.cost))]
    rows = [form.place_of_row(k) for k in range(len(form.row_lower))]
    matrix = form.matrix.tocoo()
    cells = [
        ((rows[i], columns[j]), x) for i, j, x in zip(*matrix.coords, matrix.data, strict=True)
    ]
    for name in ("cost", "lower", "upper", "integer", "fixed", "row_lower", "row_upper"):
        places = rows if "row" in name else columns
        cells += [((place, name), x) for place, x in zip(places, getattr(form, name), strict=True)]
    found = {}
    for key, x in cells:
        key = tuple("risk" if getattr(part, "node", 0) is None else part for part in key)
        found.setdefault(key, []).append(float(x))
    return {(*key, k): x for key, xs in found.items() for k, x in enumerate(sorted(xs))}


@settings(max_examples=40, phases=[Phase.generate])
@given(some.integers(0, 9999), some.sampled_from(RISKS), some.booleans(), some.booleans())
def test_traced_and_plain_models_are_the_same(seed, risk, maximise, integers):
    rule, tree = random_rule(seed, -1 if maximise else 1, integers), random_tree(seed)
    keywords = {"sense": "max" if maximise else "min", "risk": risk}
    plain, traced = st.Problem(rule, **keywords), st.Problem(rule, trace=True, **keywords)
    ours = arrays_of(traced, index_tree(tree), Settings())
    assert ours
    theirs = matrix_form(plain.extensive_form(tree))
    assert by_place(ours) == pytest.approx(by_place(theirs), rel=1e-10)
    assert ours.offset == pytest.approx(theirs.offset)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*gives the plain mean")
        one, other = (x.solve(tree, gap=0, duals=True) for x in (plain, traced))
    assert (other.objective, other.size) == (pytest.approx(one.objective), one.size)
    assert list(other.decisions) == list(one.decisions)
    assert other.duals.isna().equals(one.duals.isna())
    if risk is None:  # A measure leaves ties, and so do nodes that cannot be reached.
        live = index_tree(tree).probabilities > 0
        for name in ("decisions", "duals", "node_objectives"):
            tables = (pd.DataFrame(getattr(x, name)[live]) for x in (one, other))
            pd.testing.assert_frame_equal(*tables, atol=1e-6)


def caught(x):
    try:
        return max(x, 0)
    except Exception:
        return x


FAN = st.Fan([[1, -2, 3], [1, 4, -1], [1, 4, 2]], components=["x"])
UNTRACEABLE = {
    "if": lambda node: 1 if node["x"] > 0 else 2,
    "derived if": lambda node: 1 if node["x"] - 2 == 0 else 2,
    "truth": lambda node: 1 if node["x"] - 1 else 2,
    "max": lambda node: max(node["x"], 0),
    "int": lambda node: int(node["x"]),
    "round": lambda node: round(node["x"] / 3),
    "math": lambda node: math.exp(node["x"]),
    "numpy": lambda node: np.maximum(node["x"], 0),
    "value": lambda node: pyo.value(node["x"]),
    "lookup": lambda node: {4: 7}.get(node["x"], 0),
    "text": lambda node: len(f"{node['x']}"),
    "label": lambda node: node.label,
    "caught": lambda node: caught(node["x"]),
    "isinstance": lambda node: max(node["x"], 0) if isinstance(node["x"], float) else node["x"],
    "abstract": lambda node: 3 if isinstance(node["x"], numbers.Real) else 1,
}


def at_least(amount):
    def rule(b, node, past):
        b.y = pyo.Var(bounds=(amount(node), None))
        return b.y

    return rule


@pytest.mark.parametrize("name", UNTRACEABLE)
def test_a_rule_that_needs_a_number_is_built_node_by_node_with_one_warning(name):
    problem = st.Problem(at_least(UNTRACEABLE[name]), trace=True)
    with pytest.warns(st.ScentreeWarning, match=r"line \d+ of test_tracing.py") as said:
        found = [problem.solve(FAN).objective, st.backtest(problem, FAN, FAN).mean]
    assert len(said) == 1
    assert found == pytest.approx([st.Problem(problem.rule).solve(FAN).objective] * 2)


@pytest.mark.parametrize(
    "asks",
    [
        math.trunc,
        np.rint,
        np.isnan,
        np.isscalar,
        lambda x: 20 // x,
        lambda x: 13 % x,
        lambda x: x.real,
    ],
)
def test_a_rule_that_hides_its_failure_is_found_out(asks):
    def amount(node):
        with suppress(Exception):
            asks(node["x"])
        return 1

    with pytest.warns(st.ScentreeWarning, match=r"line \d+ of test_tracing.py"):
        st.Problem(at_least(amount), trace=True).solve(FAN)


def test_a_changed_parameter_is_traced_again():
    settings = pyo.ConcreteModel()
    settings.growth = pyo.Param(initialize=1, mutable=True)
    problem = st.Problem(at_least(lambda node: settings.growth * node["x"]), trace=True)
    for growth in (1, 2, 2):
        settings.growth = growth
        assert problem.solve(FAN).objective == pytest.approx(growth * FAN.values.sum() / 3)
    settings.growth = 3
    assert st.backtest(problem, FAN, FAN).mean == pytest.approx(FAN.values.sum())


def test_a_named_expression_of_data_traces_and_an_obstacle_logs_nothing(caplog):
    def rule(b, node, past):
        b.need = pyo.Expression(expr=2 * node["x"])
        b.y = pyo.Var(initialize=node["x"] if start else None)
        b.enough = pyo.Constraint(expr=b.y >= b.need)
        return b.y

    start = False
    traced = st.Problem(rule, trace=True).solve(FAN).objective
    start = True
    with pytest.warns(st.ScentreeWarning, match="as a number"):
        assert st.Problem(rule, trace=True).solve(FAN).objective == pytest.approx(traced)
    assert not caplog.records


def narrows(b, node, past):
    b.y = pyo.Var(bounds=(0, 9))
    if past:
        past[0].y.setlb(1)
    return b.y


def shares(b, node, past):
    if not past:
        b.model().y = pyo.Var(bounds=(1, 2))
    return b.model().y


def squares(b, node, past):
    b.y = pyo.Var()
    return (b.y - node["x"]) ** 2 + 1


def refers(b, node, past):
    b.y = pyo.Reference(past[0].y[None]) if past else pyo.Var(bounds=(1, 2))
    return b.y[None]


@pytest.mark.parametrize(
    ("rule", "cause"),
    [
        (narrows, "changes the block of an earlier node"),
        (shares, "the model itself"),
        (squares, "not linear"),
        (refers, "Reference"),
        (lambda b, node, past: {2: 100}.get(b.index(), 1), "the index of a block"),
        (lambda b, node, past: len(getattr(b.model(), "tree", ())), "something else"),
        (at_least(lambda n: max(n["x"], 0) if type(n["x"]) is float else n["x"]), "something else"),
    ],
)
def test_other_obstacles_are_named(rule, cause):
    with pytest.warns(st.ScentreeWarning, match=cause):
        found = st.Problem(rule, trace=True).solve(FAN)
    assert found.objective == pytest.approx(st.Problem(rule).solve(FAN).objective)


def capped(b, node, past):
    b.y = pyo.Var(bounds=(0, 3))
    b.enough = pyo.Constraint(expr=b.y >= node["x"])


def huge(b, node, past):
    b.y = pyo.Var(bounds=(0, 3))
    b.limit = pyo.Constraint(expr=10 ** (4 * node["x"]) * b.y <= 1)


@pytest.mark.parametrize(
    "rule",
    [
        *(capped, huge, at_least(lambda node: 1 / (node["x"] - 2))),
        *(at_least(lambda node: node["y"]), lambda b, node, past: 10 ** (6 * node["x"]) * 1e300),
    ],
)
def test_errors_name_the_same_node_and_constraint(rule):
    with pytest.raises((st.InputError, st.SolveError), match="node") as plain:
        st.Problem(rule).solve(FAN)
    with pytest.raises(plain.type, match=re.escape(str(plain.value))):
        st.Problem(rule, trace=True).solve(FAN)


def test_periods_are_traced_once_in_each_call():
    calls = []
    problem = st.Problem(lambda *x: calls.append(1) or reservoir(*x), trace=True)
    paths = np.random.default_rng(0).uniform(0, 120, (60, 6))
    known, unseen = (st.Fan(x, components=["inflow"]) for x in (paths[:55], paths[55:]))
    expected = st.backtest(st.Problem(reservoir), known, unseen)
    problem.solve(known)
    assert 6 <= len(calls) <= 6 + 3
    calls.clear()
    assert st.backtest(problem, known, unseen).objectives == pytest.approx(expected.objectives)
    assert 6 <= len(calls) <= 6 + 3  # For all the steps of all the paths, and their foresight.


@pytest.mark.parametrize("seed", range(6))
def test_a_steady_rule_is_not_called_for_later_periods_and_gives_the_same_model(seed, monkeypatch):
    calls, rule = [], PortfolioRule.__call__
    monkeypatch.setattr(PortfolioRule, "__call__", lambda *x: calls.append(x[2]) or rule(*x))
    rng = np.random.default_rng(seed)
    problem = HydroThermal(replace(detailed_portfolio(rng, 2), storage=[random_plant(rng, "lake")]))
    tree = index_tree(ragged_tree(rng, 18, windy_values, 0.15, early_leaves=True))
    traced = arrays_of(problem, tree, Settings())
    traced_calls = [node for node in calls if type(node) is not st.Node]
    assert len(traced_calls) < len(traced.program.templates)
    plain = matrix_form(problem.extensive_form(tree))
    assert by_place(traced) == pytest.approx(by_place(plain))


def test_a_trace_is_not_pickled_and_belongs_to_its_rule():
    problem = st.Problem(reservoir, trace=True)
    problem.solve(st.Fan([[1, 2]], components=["inflow"]))
    assert len(pickle.dumps(problem)) < 400
    problem.rule = at_least(lambda node: node.label)
    assert problem.solve(FAN).objective == st.Problem(problem.rule).solve(FAN).objective


@pytest.mark.parametrize("trace", [False, True])
def test_a_start_comes_from_initial_values_or_from_a_table(trace):
    def rule(b, node, past):
        b.n = pyo.Var([1, 2], domain=pyo.Integers, bounds=(0, 50), initialize=40)
        b.enough = pyo.Constraint(expr=3 * b.n[1] + 7 * b.n[2] >= 20 + node["x"])
        return 4 * b.n[1] + 9 * b.n[2]

    problem, stop = st.Problem(rule, trace=trace), {"presolve": "off", "mip_max_nodes": 0}
    first = problem.solve(FAN, start=True, options=stop)
    assert (first.decisions == 40).all(axis=None)
    assert (problem.solve(FAN, start=first.decisions - 9, options=stop).decisions == 31).all(
        axis=None
    )
    assert problem.assess(FAN, first.decisions).objective == pytest.approx(3 * 13 * 40)
    with pytest.raises(st.InputError, match="two columns under one label"):
        problem.solve(FAN, start=first.decisions.iloc[:, [0, 0]])
    with pytest.raises(st.InputError, match="lacks a value"):
        problem.assess(FAN, first.decisions[["n[1]"]])


def test_a_slow_build_mentions_the_keyword(monkeypatch):
    monkeypatch.setattr("scentree.problem._SLOW_BUILD", 0)
    with pytest.warns(st.ScentreeWarning, match="trace=True"):
        st.Problem(at_least(lambda node: 0)).solve(FAN)
