"""Holding the root's decisions, against the extensive form in Pyomo with those variables fixed."""

import math

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import scentree as st
from scentree.decomposition.benders.pricing import Pricer, star
from scentree.problem import compiler_of, program_or_obstacle
from scentree.solvers.solution import Settings
from support import two_stage

HELD = {"capacity[0]": 9.0, "capacity[1]": 12.5, "capacity[2]": 4.0, "promised": 0.0}


def by_hand(problem, tree, held, **options):
    model = problem.extensive_form(tree)
    for name, value in held.items():
        model.node[0].find_component(name).fix(value)
    return problem.solve_model(model, gap=0, **options)


@pytest.mark.parametrize(
    ("kind", "shape"),
    [
        ({}, (20,)),
        ({"trace": False, "sense": "max"}, (6, 1)),
        ({}, (4, 3)),
        ({"integer_leaves": True}, (6,)),
        ({"integer_leaves": True, "integer_root": True, "sense": "max"}, (3, 2)),
        ({"risk": st.CVaR(0.3, 0.6)}, (9,)),
        ({"money": 1e7}, (5,)),
    ],
)
def test_held_decisions_cost_what_they_do_in_the_extensive_form(kind, shape):
    problem, tree = two_stage.plants(1, **kind), two_stage.tree(1, shape)
    found, expected = problem.solve(tree, fix=HELD, gap=0), by_hand(problem, tree, HELD)
    assert (found.method, found.status) == ("branches", "optimal")
    assert found.objective == pytest.approx(expected.objective, rel=1e-8)
    assert found.decisions.loc[0, list(HELD)].to_dict() == HELD
    assert list(found.decisions) == list(expected.decisions)
    assert problem.assess(tree, found.decisions).objective == pytest.approx(found.objective)


@pytest.mark.parametrize("method", ["extensive", "benders", "auto"])
def test_some_of_the_roots_decisions_may_be_held(method):
    problem, tree, held = two_stage.plants(2), two_stage.tree(2), {"capacity[1]": 3.0}
    found = problem.solve(tree, fix=held, method=method, gap=0)
    assert found.objective == pytest.approx(by_hand(problem, tree, held).objective)


def test_a_row_of_decisions_gives_its_own_objective_and_the_branches_duals():
    problem, tree = two_stage.plants(3, sense="max"), two_stage.tree(3)
    best = problem.solve(tree)
    assert problem.solve(tree, fix=best.decisions.iloc[0]).objective == pytest.approx(
        best.objective
    )
    found = problem.solve(tree, fix=HELD, duals=True).duals
    expected = by_hand(problem, tree, HELD, duals=True).duals
    pd.testing.assert_frame_equal(found.iloc[1:], expected.iloc[1:], atol=1e-8)


def test_a_nonlinear_rule_is_held_in_pyomo():
    def rule(b, node, past):
        b.x = pyo.Var(bounds=(0, 9))
        return (b.x + past[0].x - node["value"]) ** 2 if past else b.x

    found = st.Problem(rule).solve(st.Fan.two_stage([1, 5]), fix={"x": 3})
    assert found.objective == pytest.approx(3 + 4 / 2, abs=1e-5)


def test_the_scenarios_that_a_decision_fails_are_named():
    def rule(b, node, past):
        b.x = pyo.Var(bounds=(0, None))
        if past:
            b.enough = pyo.Constraint(expr=past[0].x >= node["value"])
        return b.x

    fan = st.Fan.two_stage(pd.Series({"calm": 1, "storm": 8, "same": 1, "flood": 9}))
    with pytest.raises(st.InfeasibleError, match=r"(?s)constraint enough.*'storm', 'flood' \("):
        st.Problem(rule).solve(fan, fix={"x": 5})


@pytest.mark.parametrize(
    ("given", "error", "message"),
    [
        ({"fix": {"capacty[0]": 1}}, st.InputError, r"did you mean 'capacity\[0\]'"),
        ({"fix": {"stock": 1}}, st.InputError, "the root decides only"),
        ({"fix": {"promised": "much"}}, st.InputError, "finite number"),
        ({"fix": [1, 2]}, st.InputError, "dict or a Series"),
        ({"fix": {"promised": math.nan}}, st.InputError, "only NaN"),
        ({"fix": HELD, "method": "hedging"}, st.InputError, "cannot take fix"),
        ({"fix": HELD, "threads": 0}, st.InputError, "threads is 0"),
        ({"threads": 2}, st.InputError, "no effect"),
        ({"fix": {"capacity[0]": -1}}, st.InfeasibleError, "outside its bounds"),
        ({"fix": {"open[0]": 0.5}}, st.InfeasibleError, "it is an integer"),
        ({"fix": HELD | {"capacity[0]": 40}}, st.InfeasibleError, "constraint mix"),
    ],
)
def test_what_cannot_be_held_is_refused(given, error, message):
    with pytest.raises(error, match=message):
        two_stage.plants(0, integer_root=True).solve(two_stage.tree(0), **given)


@pytest.mark.parametrize("kind", [{}, {"sense": "max", "mass": 1e8}, {"must_serve": True}])
def test_a_pricer_gives_totals_and_violations_with_their_slopes(kind):
    problem, mass = two_stage.plants(4, **kind), kind.get("mass", 1)
    fan = st.Fan.from_tree(two_stage.tree(4, (8, 1)))
    held = {name: mass * value for name, value in HELD.items()}
    tree = star(fan)
    program = program_or_obstacle(problem, tree, compiler_of(problem))
    with Pricer(program, tree, problem.sense == "max", Settings()) as pricer:
        here = pricer.price(held)
        there = pricer.price(held | {"capacity[1]": held["capacity[1]"] + 1e-4 * mass})
    lost = np.isinf(here.totals)
    assert lost.any() == ("must_serve" in kind)
    assert ((here.violations > 0) == lost).all()
    change = np.where(lost, there.violations, there.totals)
    change -= np.where(lost, here.violations, here.totals)
    slopes = here.slopes[:, pricer.names.index("capacity[1]")]
    assert change == pytest.approx(slopes * 1e-4 * mass, abs=1e-8)
    for k in np.flatnonzero(~lost)[:2]:
        alone = st.Fan(fan.values[[k]], components=fan.components)
        assert here.totals[k] == pytest.approx(by_hand(problem, alone, held).objective)


def test_a_held_value_outside_its_bounds_is_refused_in_small_units_too():
    def rule(b, node, past):
        b.x = pyo.Var(bounds=(0, 1e-7))
        return b.x

    with pytest.raises(st.InfeasibleError, match="outside its bounds"):
        st.Problem(rule).solve(st.Fan([[0, 1], [0, 2]]), fix={"x": 1e-6})
