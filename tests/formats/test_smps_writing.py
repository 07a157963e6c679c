from importlib.util import find_spec
from pathlib import Path

import networkx as nx
import pandas as pd
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings, strategies
from pytest import approx

import scentree as st
from scentree.formats.smps import random_core
from scentree.formats.smps.mps import spelt, unspelt
from scentree_models.classics import air_conditioners, farmer, finance, hydro, reservoir
from support.linear_problems import ODD_NAMES, any_problem, highs_optimum, named_rule, seeds

FAN = st.Fan([[1, 2], [1, 4]])


def read_back(problem, tree, folder, **keywords):
    omitted = keywords.pop("omitted", "parent")
    st.write_smps(problem, tree, folder / "model", **keywords)
    return st.read_smps(folder / "model", omitted=omitted)


@pytest.mark.parametrize("module", [air_conditioners, farmer, finance, hydro, reservoir])
def test_a_classic_comes_back_with_its_tree_and_its_decisions(tmp_path, module):
    problem, tree = read_back(module.problem(), module.tree(), tmp_path)
    assert list(tree.edges) == list(module.tree().edges)
    assert dict(tree.nodes(data="probability")) == approx(
        dict(module.tree().nodes(data="probability")), rel=1e-14
    )
    original, copy = module.problem().solve(module.tree(), gap=0), problem.solve(tree, gap=0)
    assert copy.objective == approx(original.objective, rel=1e-12)
    assert set(copy.decisions) - {"other_objective"} == set(original.decisions)


@settings(max_examples=80)
@given(seeds, strategies.sampled_from(["parent", "core"]))
def test_any_linear_problem_keeps_its_optimum(tmp_path_factory, seed, omitted):
    problem, tree = any_problem(seed)
    folder, expected = tmp_path_factory.mktemp("smps"), problem.solve(tree, gap=0).objective
    copy, copied_tree = read_back(problem, tree, folder, omitted=omitted)
    assert copy.sense == problem.sense
    assert copy.solve(copied_tree, gap=0).objective == approx(expected, abs=1e-5)


@settings(max_examples=25)
@given(seeds)
def test_each_path_keeps_its_own_costs(tmp_path_factory, seed):
    """The worst path's total would change if costs were moved between nodes."""
    problem, tree = any_problem(seed)
    copy, copied_tree = read_back(problem, tree, tmp_path_factory.mktemp("smps"))
    optima = [
        st.Problem(p.rule, sense=p.sense, risk=st.CVaR(0.2)).solve(t, gap=0).objective
        for p, t in ((problem, tree), (copy, copied_tree))
    ]
    assert optima[0] == approx(optima[1], abs=1e-5)


@given(strategies.text(strategies.characters(), min_size=1))
def test_any_name_is_one_plain_word_and_comes_back(name):
    word = spelt("t1", name)
    assert word.isascii() and all(sign.isalnum() or sign in "_%()&~" for sign in word)
    assert unspelt(word) == name


def test_names_of_variables_and_scenarios_come_back(tmp_path):
    tree = nx.DiGraph()
    tree.add_node("root", values={"value": 0})
    for place, name in enumerate(ODD_NAMES):
        tree.add_node(name, values={"value": place / 3})
        tree.add_edge("root", name, weight=1 / len(ODD_NAMES))
    problem, copied_tree = read_back(st.Problem(named_rule), tree, tmp_path)
    assert [name for _, name in copied_tree.nodes(data="scenario")][1:] == ODD_NAMES
    expected = st.Problem(named_rule).solve(tree).decisions.reset_index(drop=True)
    found = problem.solve(copied_tree).decisions.reset_index(drop=True)
    pd.testing.assert_frame_equal(found, expected, check_exact=True)


def test_highs_reads_the_core_of_a_single_path(tmp_path):
    tree = air_conditioners.tree(demands=[300])
    core, _, _ = st.write_smps(air_conditioners.problem(), tree, tmp_path / "one.sto")
    expected = air_conditioners.problem().solve(tree).objective
    assert highs_optimum(core.rename(tmp_path / "one.mps"))[0] == approx(expected)


def test_mpisppy_reads_the_periods_and_scenarios(tmp_path, need):
    need(find_spec("mpisppy"), "needs mpi-sppy")
    from mpisppy.problem_io import smps_reader

    core, time, stoch = st.write_smps(farmer.problem(), farmer.tree(), tmp_path / "farmer")
    columns = smps_reader.get_var_order_from_mps(core)
    first = smps_reader.partition_vars_by_stage(columns, smps_reader.parse_tim(time))["t0"]
    assert first == ["t0_acres(wheat)", "t0_acres(corn)", "t0_acres(beets)"]
    assert smps_reader.get_rhs_name_from_mps(core) == "RHS1"
    scenarios = smps_reader.parse_sto_discrete(stoch)
    assert [(s["parent"], s["probability"]) for s in scenarios] == [("ROOT", 1 / 3)] * 3
    assert [abs(value) for *_, value in scenarios[2]["modifications"]] == approx([2, 2.4, 16])


def test_a_maximisation_can_be_written_as_a_minimisation(tmp_path):
    def sell(b, node, past):
        b.x = pyo.Var(bounds=(0, 2))
        return node["value"] * b.x + 1

    problem, tree = read_back(st.Problem(sell, sense="max"), FAN, tmp_path, minimise=True)
    assert (problem.sense, problem.solve(tree).objective) == ("min", approx(-10))


def test_rows_and_variables_outside_their_nodes_block(tmp_path):
    def rule(b, node, past):
        b.x = pyo.Var()
        if not past:
            b.model().shared = pyo.Var(bounds=(0, None))
            b.all = pyo.ConstraintList()
            return b.model().shared
        past[0].all.add(b.x + b.model().shared >= node["value"])
        b.floor = pyo.Constraint(expr=b.x >= 0)
        return 1.5 * b.x

    problem, tree = read_back(st.Problem(rule), FAN, tmp_path)
    assert problem.solve(tree).objective == approx(3.5)


def across_siblings(b, node, past):
    b.x = pyo.Var()
    if node.label == 2:
        b.same = pyo.Constraint(expr=b.x == b.model().node[1].x)


def cubic(b, node, past):
    b.x = pyo.Var()
    b.curve = pyo.Constraint(expr=b.x**3 <= 1)


def quadratic(b, node, past):
    b.x = pyo.Var()
    return b.x**2


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        (st.Problem(across_siblings), r"same at node 2 \(period 1\) uses variables that do not"),
        (st.Problem(cubic), "curve at node 0 .* is not linear, so it cannot be written as SMPS"),
        (st.Problem(quadratic), "quadratic"),
        (st.Problem(named_rule, risk=st.CVaR(0.1)), "cannot hold the risk measure CVaR"),
        (named_rule, "a Problem is needed"),
    ],
)
def test_what_smps_cannot_say_is_refused(tmp_path, problem, message):
    with pytest.raises(st.InputError, match=message):
        st.write_smps(problem, FAN, tmp_path / "model")
    assert not list(tmp_path.iterdir())


def test_too_many_random_numbers_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(random_core, "MOST_RECORDS", 8)
    with pytest.raises(st.InputError, match="would need 9 random numbers"):
        st.write_smps(farmer.problem(), farmer.tree(), tmp_path / "model")


def test_no_file_changes_if_one_cannot_be_started(tmp_path):
    (tmp_path / "model.cor").write_text("old")
    (tmp_path / "model.sto").mkdir()
    with pytest.raises(st.InputError, match="model.sto cannot be written: it is a folder"):
        st.write_smps(farmer.problem(), farmer.tree(), tmp_path / "model")
    assert sorted(file.name for file in tmp_path.iterdir()) == ["model.cor", "model.sto"]
    assert (tmp_path / "model.cor").read_text() == "old"


def test_the_old_files_return_if_one_cannot_be_replaced(tmp_path, monkeypatch):
    replace = Path.replace

    def locked(self, target):
        if target.suffix == ".cor":
            raise PermissionError(13, "in use")
        return replace(self, target)

    (tmp_path / "model.sto").write_text("old")
    monkeypatch.setattr(Path, "replace", locked)
    with pytest.raises(st.InputError, match="model.cor cannot be written: in use"):
        st.write_smps(farmer.problem(), farmer.tree(), tmp_path / "model")
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == {"model.sto": "old"}


def test_scip_reads_two_periods(tmp_path):
    import pyscipopt

    from scentree_models.classics import farmer

    problem, tree, scip = farmer.problem(), farmer.tree(), pyscipopt.Model()
    files = st.write_smps(problem, tree, tmp_path / "farm", minimise=True)
    (tmp_path / "farm.smps").write_text("".join(f"{file.name}\n" for file in files))
    scip.hideOutput()
    scip.readProblem(str(tmp_path / "farm.smps"))
    scip.optimize()
    assert scip.getObjVal() == pytest.approx(-108_390)
