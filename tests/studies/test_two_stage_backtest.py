"""A backtest of two periods in batches, against the same one path by path."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import scentree as st
from scentree.studies import backtesting, two_stage_backtest
from support import two_stage

FIGURES = ["objective", "foresight"]


def both_ways(monkeypatch, problem, plan, paths, **options):
    followed = []
    follow = backtesting.follow
    monkeypatch.setattr(backtesting, "follow", lambda *x: followed.append(x) or follow(*x))
    found = st.backtest(problem, plan, paths, **options)
    ordinary_steps = len(followed)
    monkeypatch.setattr(two_stage_backtest, "_FEWEST_PATHS", 10**9)
    expected = st.backtest(problem, plan, paths, gap=0)
    pd.testing.assert_frame_equal(found.paths[FIGURES], expected.paths[FIGURES], rtol=1e-6)
    words = ["status", "periods", "message"]
    pd.testing.assert_frame_equal(found.paths[words], expected.paths[words])
    return found, expected, ordinary_steps


@pytest.mark.parametrize(
    "kind",
    [
        {},
        {"trace": False, "sense": "max"},
        {"integer_leaves": True, "integer_root": True},
        {"risk": st.CVaR(0.5, 0.5), "money": 1e8, "mass": 1e6},
        {"must_serve": True},
    ],
)
def test_batches_give_the_results_of_single_paths(kind, monkeypatch):
    problem, plan = two_stage.plants(1, **kind), two_stage.tree(1, (3,))
    paths = st.Fan.from_tree(two_stage.tree(2, (10,)))
    found, expected, ordinary_steps = both_ways(monkeypatch, problem, plan, paths, gap=0)
    lost = np.isinf(found.paths["objective"]).sum()
    assert bool(lost) == ("must_serve" in kind)
    assert ordinary_steps == 1 + lost
    pd.testing.assert_frame_equal(found.decisions, expected.decisions, rtol=1e-6, atol=1e-6)


def test_the_root_may_be_solved_by_the_l_shaped_method(monkeypatch):
    problem, plan = two_stage.plants(3), two_stage.tree(3, (20,))
    paths = st.Fan.from_tree(two_stage.tree(4, (9,)))
    options = {"method": "benders", "threads": 1, "gap": 0}
    assert both_ways(monkeypatch, problem, plan, paths, **options)[2] == 0


def test_longer_trees_still_refuse_that_method():
    tree = two_stage.tree(0, (2, 2))
    with pytest.raises(st.InputError, match="cannot take method='benders'"):
        st.backtest(two_stage.plants(0), tree, st.Fan.from_tree(tree), method="benders")


def test_a_rule_sees_the_nearest_nodes_label_and_a_certain_path(monkeypatch):
    def rule(b, node, past):
        b.x = pyo.Var(bounds=(node.label * node.probability, None))
        return b.x

    plan, paths = st.Fan.two_stage([0, 10]), st.Fan.two_stage(np.arange(10) + 0.5)
    found = both_ways(monkeypatch, st.Problem(rule), plan, paths)[0]
    assert found.paths["objective"].tolist() == [1] * 5 + [2] * 5
