"""Cases in which a sweep's optima mislead, and what then tells its user."""

import html
import json
import warnings
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as some

import scentree as st
from scentree_models.reservoirs import Reservoirs, read_system
from support.processes import TOWN, River
from support.user_model import users_files


def report(folder):
    return " ".join(html.unescape((folder / "report.html").read_text("utf-8")).split())


@settings(max_examples=20)
@given(some.integers(0, 999), some.sampled_from(["backward", "forward", "split"]))
def test_the_bias_is_that_of_the_trees_own_paths_and_means_have_none(seed, method):
    generator = np.random.default_rng(seed)
    fan = st.Fan(generator.normal(1, 2, (9, 4, 2)), generator.dirichlet(np.ones(9))).with_root()
    tree = st.build_tree(fan, tolerance=0.7, method=method)
    ours = st.Fan.from_tree(tree)
    error = ours.probabilities @ ours.values.sum(axis=1) - fan.probabilities @ fan.values.sum(
        axis=1
    )
    size = fan.probabilities @ np.abs(fan.values).sum(axis=1)
    assert list(tree.graph["bias"].values()) == pytest.approx(error / size, abs=1e-9)
    means = st.build_tree(fan, tolerance=0.7, method=method, values="mean")
    assert list(means.graph["bias"].values()) == pytest.approx([0, 0], abs=1e-9)


def test_a_tree_of_inflows_that_is_too_dry_and_branches_late_gets_one_warning_whose_mend_works():
    fan = Reservoirs(read_system("demo")).path_model.simulate(500, 24, 0)
    fan = st.Fan(np.hstack([np.tile(fan.values[0, 0], (500, 1, 1)), fan.values[:, 1:]]))
    with pytest.warns(st.ScentreeWarning, match="too low, and it never branches") as said:
        tree = st.build_tree(fan, nodes=300)
    assert len(said) == 1
    assert min(tree.graph["bias"].values()) < -0.03
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        st.build_tree(fan, nodes=300, method="split", values="mean")


def battery(b, node, past):
    b.sold, b.level = pyo.Var(bounds=(-10, 10)), pyo.Var(bounds=(0, 40))
    b.balance = pyo.Constraint(expr=b.level == (past[0].level if past else 0) - b.sold)
    return node["price"] * b.sold


def test_a_batterys_promise_beyond_foresight_is_laid_to_the_trees_mean(tmp_path):
    problem = st.Problem(battery, sense="max", trace=True)
    fan = st.PathModel.default().simulate(30, 24)
    with pytest.warns(st.ScentreeWarning) as said:
        table = st.sweep(problem, fan, [0.9], values=["scenario", "mean"], out=tmp_path)
    assert any("its mean of 'price'" in str(x.message) for x in said)
    promised, honest = table["objective"]
    assert promised > st.value_of_information(problem, fan).ws > honest
    assert table["values"].tolist() == ["scenario", "mean"]
    assert f"Its optimum is {promised - honest:,.0f}"[:-1] in report(tmp_path)


def allocation(b, node, past):
    if past:
        return sum(node[x] * past[0].share[x] for x in ("stocks", "property"))
    b.share = pyo.Var(["stocks", "property"], bounds=(0, 1))
    b.whole = pyo.Constraint(expr=sum(b.share.values()) == 1)
    return 0


def returns(count, seed, means=(1.05, 1.05), spreads=(0.2, 0.2)):
    drawn = np.random.default_rng(seed).normal(means, spreads, (count, 1, 2))
    return st.Fan(drawn, components=["stocks", "property"]).with_root()


def test_an_allocation_that_flips_with_the_sample_is_called_unstable(tmp_path):
    problem, fan = st.Problem(allocation, sense="max", trace=True), returns(60, 0)
    row = st.sweep(problem, fan, [0], repeats=12, out=tmp_path).iloc[0]
    best = fan.components[fan.values[:, 1].mean(axis=0).argmax()]
    assert (row[f"first[share[{best}]]"], row["root_children"]) == (1, 60)
    assert row["objective_spread"] < 0.03 * row["objective"]
    assert row["first_spread"] > 0.3
    assert "decisions are not stable" in report(tmp_path)
    clear = st.sweep(problem, returns(60, 0, (1.5, 1.05)), [0], repeats=12, out=tmp_path)
    assert clear["first_spread"].tolist() == [0]
    assert "decisions are stable" in report(tmp_path)


def test_a_large_steady_decision_does_not_hide_a_small_one_that_flips(tmp_path):
    def rule(b, node, past):
        b.reserve = pyo.Var(bounds=(2000, 2000))
        return allocation(b, node, past)

    table = st.sweep(st.Problem(rule, sense="max"), returns(60, 0), [0], repeats=12, out=tmp_path)
    assert table["unstable"][0].startswith("share[")
    assert "not stable, least of all share[" in report(tmp_path)


def test_testing_on_the_fans_own_paths_is_warned_of(tmp_path):
    problem, fan = st.Problem(allocation, sense="max"), returns(10, 0)
    with pytest.warns(st.ScentreeWarning, match="10 of the 10 test paths are in the fan"):
        st.sweep(problem, fan, [0], test=fan, out=tmp_path)
    assert "Take care: 10 of the 10" in report(tmp_path)


def capacity(b, node, past):
    b.built, b.rented = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, None))
    b.enough = pyo.Constraint(expr=b.rented + (past[0].built if past else 0) >= node["value"])
    return b.built + 3 * b.rented


@pytest.mark.filterwarnings("ignore:.*test paths are in the fan itself")
def test_a_step_that_shows_next_years_demand_warns_and_is_marked(tmp_path):
    problem, fan = st.Problem(capacity, trace=True), st.Fan([[0, 50], [0, 100]])
    honest = st.backtest(problem, fan, fan)
    with pytest.warns(st.ScentreeWarning, match="see past the branching in period 1"):
        false = st.backtest(problem, fan, fan, step=2)
    assert (honest.mean, honest.foreseen, false.mean, false.foreseen) == (100, (), 75, (1,))
    assert "hidden foresight" in repr(false)
    with pytest.warns(st.ScentreeWarning, match="see past") as said:
        st.sweep(problem, fan, [0], test=fan, step=2, out=tmp_path)
    assert sum("see past" in str(x.message) for x in said) == 1
    assert "Hidden foresight" in report(tmp_path)
    by_day = st.Fan([[0, 0, 50, 50], [0, 0, 100, 100]])
    assert st.backtest(problem, by_day, by_day, step=2).foreseen == ()


def test_a_cautious_models_trees_are_ranked_by_its_risk_measure(tmp_path):
    problem = st.Problem(allocation, sense="max", risk=st.CVaR(0.1), trace=True)
    known, unseen = (returns(100, seed, (1.15, 1.03), (0.25, 0.02)) for seed in (0, 1))
    table = st.sweep(problem, known, [1, 0], test=unseen, values="mean", out=tmp_path)
    bold, cautious = table.to_dict("records")
    assert bold["backtest"] > cautious["backtest"]
    assert bold["risk"] == pytest.approx(np.sort(unseen.values[:, 1, 0])[:10].mean())
    assert table["recommended"].tolist() == [False, True]
    assert "ranked by CVaR" in report(tmp_path)


@pytest.mark.filterwarnings("ignore:.*test paths are in the fan itself")
def test_the_smallest_tree_that_plans_as_well_as_the_best_is_recommended(tmp_path):
    known, unseen = River().simulate(300, 4, 0), River().simulate(150, 4, 1)
    table = st.sweep(TOWN, known, [1, 0.05, 0], test=unseen, values="mean", out=tmp_path)
    baseline = st.backtest(TOWN, known.mean_path(), unseen)
    assert table["gain"].to_numpy() == pytest.approx(baseline.mean - table["backtest"], abs=1e-6)
    assert table["recommended"].tolist() == [False, True, False]
    assert "Use tolerance 0.05" in report(tmp_path)
    idle = st.sweep(st.Problem(lambda b, node, past: 1), known, [0], test=River().simulate(3, 4, 1))
    assert not idle["recommended"].any()


def test_python_says_when_the_root_is_a_mean():
    with pytest.warns(UserWarning, match="differ in period 0.*with_root"):
        st.build_tree(st.Fan([[1, 2], [3, 4]]), tolerance=0)


def test_the_commands_that_the_report_prints_give_the_evidence_that_it_lacked(cli):
    with users_files():
        fan = st.Fan(np.random.default_rng(0).uniform(0, 150, (12, 3)), components=["inflow"])
        st.write_fan(fan, "fan.csv")
        cli("sweep fan.csv --model mine.py --tolerances 0.9 --with-root")
        page = report(Path("scentree-results"))
        commands = [x.split("</code>")[0] for x in page.split("<code>scentree ")[1:]]
        rows = [json.loads(cli(f"{command} --json")[1]) for command in commands]
    assert ["recommended" in rows[0][0], "first_spread" in rows[1][0], len(rows[2])] == [1, 1, 2]


def order(b, node, past):
    """The best order is the upper third's quantile of the demand."""
    b.order = pyo.Var(bounds=(0, None))
    b.enough = pyo.Constraint(expr=b.order + (past[0].order if past else 0) >= node["value"])
    return 3 * b.order if past else b.order


CLUSTERS = st.Fan([[0, x] for x in (10, 10.01, 50, 50.01, 50.02, 90, 90.01, 90.02)])


@pytest.mark.parametrize(
    ("keep", "answer"),
    [
        ([8, 1, 3, 5], "The optimum and the first decision are stable from keep 3 (4 nodes) on"),
        ([1, 8], "not yet stable on any tree"),
        ([3, 3], "Nothing shows whether that is stable"),
    ],
)
def test_a_sweep_leads_with_the_smallest_stable_tree(tmp_path, keep, answer):
    table = st.sweep(st.Problem(order, trace=True), CLUSTERS, keep=keep, out=tmp_path)
    first, second = table.attrs["advice"][:2]
    assert answer in first
    assert second.startswith("Only a backtest")
    assert f'<ul id="findings"> <li><strong>{first.split(". ")[0]}' in report(tmp_path)


def test_a_steady_optimum_is_not_stable_while_the_decision_moves_or_a_larger_tree_fails():
    def with_fixed_cost(b, node, past):
        return order(b, node, past) + 1e6

    table = st.sweep(st.Problem(with_fixed_cost), CLUSTERS, keep=[1, 8])
    assert "the first decision order still ranges from 50.01 to 90." in table.attrs["advice"][0]
    assert "still moves" not in table.attrs["advice"][0]

    def capped(b, node, past):
        cost = order(b, node, past)
        b.cap = pyo.Constraint(expr=b.order + (past[0].order if past else 0) <= 90.015)
        return cost

    table = st.sweep(st.Problem(capped), CLUSTERS, keep=[3, 4, 8])
    assert table["status"].tolist() == ["optimal", "optimal", "infeasible"]
    assert "are stable from" not in table.attrs["advice"][0]


def test_a_coarse_trees_bias_is_a_finding_below_the_answer_and_no_warning(cli):
    st.write_fan(st.PathModel.default().simulate(30, 24), "fan.csv")
    status, out, err = cli("sweep fan.csv --tolerances 0.9,0.2,0.1 --relax")
    assert (status, "warning" in err) == (0, False)
    text = " ".join(out.split())
    places = [text.index(x) for x in ("stable", "Only a backtest", "is biased", "scenarios nodes")]
    assert places == sorted(places)
