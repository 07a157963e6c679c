import json
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest

import scentree as st
from scentree.studies.saved_rows import read_row
from support.generators import random_walks
from support.rules import reservoir
from support.user_model import users_files


@pytest.fixture
def inflows():
    return st.Fan(60 + 15 * random_walks(12, 5).values, components=["inflow"])


def test_each_row_is_the_solve_of_its_tree_and_is_reported_at_once(inflows):
    problem, rows = st.Problem(reservoir), []
    table = st.sweep(problem, inflows, [0.8, 0.3, 0], on_row=rows.append)
    assert table.to_dict("records") == rows
    assert list(table)[:12] == [
        *("tolerance", "scenarios", "nodes", "relative_distance", "binaries", "continuous"),
        *("nonzeros", "status", "objective", "bound", "gap", "seconds"),
    ]
    for row in rows:
        tree = st.build_tree(inflows, tolerance=row["tolerance"])
        assert (row["nodes"], row["continuous"]) == (len(tree), 2 * len(tree))
        assert row["objective"] == pytest.approx(problem.solve(tree).objective)


def test_a_solve_without_a_solution_is_recorded_and_the_sweep_goes_on():
    def rule(b, node, past):
        b.x = pyo.Var(bounds=(0, 5))
        b.enough = pyo.Constraint(expr=b.x >= node["value"])
        return b.x

    table = st.sweep(st.Problem(rule), st.Fan([[0, 1], [0, 9]], [0.9, 0.1]), [0, 1])
    assert table["status"].tolist() == ["infeasible", "optimal"]
    assert "infeasible" in table["message"][0]
    assert table["objective"].isna().tolist() == [True, False]
    assert st.plot_sweep(table).texts[0].get_text() == "no solution"


@pytest.mark.parametrize("tolerances", [[0.5, 1.5], [], 0.5])
def test_bad_tolerances_are_refused_before_any_solve(inflows, tolerances):
    with pytest.raises(st.InputError, match="tolerance"):
        st.sweep(st.Problem(reservoir), inflows, tolerances, on_row=pytest.fail)


def test_counts_give_the_rows_of_reduced_fans_after_those_of_the_tolerances(inflows):
    problem = st.Problem(reservoir)
    table = st.sweep(problem, inflows, [0.5], keep=[5, 2], reduction="backward")
    assert (
        table["tolerance"].isna().tolist() == table["keep"].notna().tolist() == [False, True, True]
    )
    for row in table[1:].itertuples():
        reduced = st.reduce(inflows, keep=int(row.keep), method="backward")
        assert (row.scenarios, row.relative_distance) == (row.keep, reduced.relative_distance)
        assert row.objective == pytest.approx(problem.solve(reduced.fan).objective)
    assert st.sweep(problem, inflows, keep=[3])["scenarios"].tolist() == [3]


def test_the_keywords_reach_the_trees_and_the_backtests(inflows):
    problem = st.Problem(reservoir)
    test = st.Fan(40 + 15 * random_walks(3, 5, seed=5).values, components=["inflow"])
    shape = {"branch_at": [2, 4], "values": "mean", "metric": st.Metric(order=2)}
    table = st.sweep(
        problem, inflows, [0.9, 0.6], construction="forward", test=test, step=2, **shape
    )
    for row in table.itertuples():
        tree = st.build_tree(inflows, tolerance=row.tolerance, method="forward", **shape)
        result = st.backtest(problem, tree, test, step=2)
        assert (row.nodes, row.objective) == (len(tree), problem.solve(tree).objective)
        assert (row.backtest, row.backtest_low, row.backtest_high) == (
            result.mean,
            *result.interval,
        )
        assert (row.foresight, row.regret) == (result.foresight_mean, result.regret.mean)


def test_a_solve_that_breaks_costs_its_row_alone(inflows):
    class Fragile(st.Problem):
        def solve(self, tree, **options):
            if len(tree) > 5:
                raise OSError("no licence")
            return super().solve(tree, **options)

    table = st.sweep(Fragile(reservoir), inflows, [0, 1])
    assert table["status"].tolist() == ["failed", "optimal"]
    assert "OSError: no licence" in table["message"][0]


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"keep": [2, 13]}, "from 1 to 12"),
        ({"keep": 2}, "must be a list"),
        ({"tolerances": [0.5], "keep": [2], "reduction": "best"}, "'best'"),
        ({"keep": [2], "reduction": ["energy", "enrgy"]}, "did you mean 'energy'"),
        ({"keep": [2], "reduction": []}, "reduction is empty"),
        ({"keep": [2], "samples": -1}, "samples"),
        ({"step": 2}, "for the backtest"),
        ({"test": random_walks(2, 5)}, "lack 'inflow'"),
    ],
)
def test_bad_keywords_are_refused_before_any_solve(inflows, keywords, message):
    with pytest.raises(st.InputError, match=message):
        st.sweep(st.Problem(reservoir), inflows, on_row=pytest.fail, **keywords)


def test_a_reduced_fans_distance_is_that_of_the_tree_that_is_solved():
    fan, problem = st.Fan([[0, 0], [0, 1], [100, 0], [100, 1]]), st.Problem(lambda *_: 0)
    table = st.sweep(problem, fan, keep=[1, 2])
    assert table[["nodes", "relative_distance"]].to_numpy().tolist() == [[2, 1], [3, 0]]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"keep": [1], "construction": "split"}, "construction= shapes trees"),
        ({"keep": [1], "branch_at": [1]}, "branch_at= shapes trees"),
        ({"reduction": "swap"}, "no effect without keep="),
        ({"bound": 3}, "no one bound= holds"),
        ({"memory": 1e-9}, "memory budget"),
    ],
)
def test_options_that_cannot_act_are_refused(options, message):
    with pytest.raises(st.InputError, match=message):
        st.sweep(st.Problem(lambda *_: 0), st.Fan([[0, 0], [0, 1]]), **options)


def test_several_reductions_stand_beside_random_samples_of_their_size(inflows, tmp_path):
    problem = st.Problem(reservoir, trace=True)
    test = st.Fan(40 + 15 * random_walks(4, 5, seed=5).values, components=["inflow"])
    keywords = {"keep": [2, 4], "reduction": ["forward", "energy"], "test": test, "out": tmp_path}
    table = st.sweep(problem, inflows, samples=2, **keywords)
    assert table["reduction"].tolist() == ["forward", "forward", "energy", "energy"]
    for row in table.itertuples():
        reduced = st.reduce(inflows, keep=row.keep, method=row.reduction).fan
        assert row.objective == pytest.approx(problem.solve(reduced).objective)
        files = sorted(tmp_path.glob(f"rows/random-{row.keep}-*.npz"))
        drawn = [st.Fan.from_tree(read_row(file, None)[0].tree) for file in files]
        assert [len(sample) for sample in drawn] == [row.keep] * 2
        assert drawn[0] != drawn[1]
        assert all(np.isin(sample.values, inflows.values).all() for sample in drawn)
        means = [st.backtest(problem, sample, test).mean for sample in drawn]
        assert (row.random, row.random_best) == pytest.approx((np.mean(means), min(means)))
        assert row.over_random == pytest.approx(row.random - row.backtest)
    assert "random, average" in (tmp_path / "report.html").read_text("utf-8")
    assert st.sweep(problem, inflows, samples=2, resume=True, **keywords).equals(table)
    assert "random" not in st.sweep(problem, inflows, samples=0, resume=True, **keywords)


def test_the_command_takes_several_reductions(cli, inflows):
    with users_files():
        st.write_fan(inflows, "fan.csv")
        line = "sweep fan.csv --model mine.py --keep 3 --reduction swap,energy --hold-out 0.25"
        status, out, _ = cli(f"{line} --samples 1")
        rows = json.loads(cli(f"{line} --samples 1 --resume --json")[1])
    assert (status, "lead over random" in out) == (0, True)
    assert [row["reduction"] for row in rows] == ["swap", "energy"]
    assert Path("scentree-results/rows/keep-3-energy.npz").exists()
