import re
import shutil
import subprocess

import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from pytest import approx

import scentree as st
from scentree.formats.smps.mps import unspelt
from scentree_models.classics import asset_management
from support.linear_problems import any_problem, highs_optimum, named_rule, seeds
from support.rules import reservoir

pytestmark = pytest.mark.parametrize("suffix", ["mps", "lp"])
FAN = st.Fan([[1, 2], [1, 4]])


def cbc_optimum(path):
    result = path.with_suffix(".txt")
    log = subprocess.run(["cbc", path, "solve", "solution", result], capture_output=True, text=True)
    assert "###" not in log.stdout, log.stdout
    return float(re.match(r"Optimal - objective value (\S+)", result.read_text())[1])


def glpk_optimum(path):
    result, kind = path.with_suffix(".txt"), "--lp" if path.suffix == ".lp" else "--freemps"
    subprocess.run(["glpsol", kind, path, "-o", result], capture_output=True, check=True)
    return float(re.search(r"OPTIMAL\nObjective: +objective = (\S+)", result.read_text())[1])


def scip_optimum(path):
    import pyscipopt

    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.setParams({"limits/gap": 1e-6, "limits/nodes": 50})  # It never closes a QP's gap.
    scip.readProblem(str(path))
    scip.optimize()
    return scip.getObjVal()


@given(seed=seeds)
def test_highs_finds_the_optimum_of_any_linear_problem(tmp_path_factory, suffix, seed):
    (problem, tree), path = any_problem(seed), tmp_path_factory.mktemp("form") / f"x.{suffix}"
    st.write_extensive_form(problem, tree, path)
    assert highs_optimum(path)[0] == approx(problem.solve(tree, gap=0).objective, abs=1e-5)


@pytest.mark.parametrize(("program", "optimum"), [("cbc", cbc_optimum), ("glpsol", glpk_optimum)])
@settings(max_examples=25)
@given(seed=seeds)
def test_other_solvers_find_it_too(tmp_path_factory, need, suffix, program, optimum, seed):
    need(shutil.which(program), f"needs {program}")
    (problem, tree), path = any_problem(seed), tmp_path_factory.mktemp("form") / f"x.{suffix}"
    negated = suffix == "mps" and problem.sense == "max"
    st.write_extensive_form(problem, tree, path, minimise=negated)
    expected = problem.solve(tree, gap=0).objective
    assert optimum(path) == approx(-expected if negated else expected, abs=1e-5)


@settings(max_examples=10)
@given(seed=seeds)
def test_scip_finds_it_too(tmp_path_factory, suffix, seed):
    (problem, tree), path = any_problem(seed), tmp_path_factory.mktemp("form") / f"x.{suffix}"
    st.write_extensive_form(problem, tree, path)
    assert scip_optimum(path) == approx(problem.solve(tree, gap=0).objective, abs=1e-5)


def test_names_and_numbers_come_back_from_the_solver(tmp_path, suffix):
    fan, path = st.Fan([[1 / 3, 0.1], [1 / 3, 2 / 7]]), tmp_path / f"x.{suffix}"
    st.write_extensive_form(st.Problem(named_rule), fan, path)
    found = {(int(word[1]), unspelt(word)): x for word, x in highs_optimum(path)[1].items()}
    assert found == st.Problem(named_rule).solve(fan).decisions.stack().to_dict()


def test_the_risk_measure_is_written_too(tmp_path, suffix):
    path = tmp_path / f"x.{suffix}"
    st.write_extensive_form(asset_management.problem(), asset_management.tree(), path)
    assert highs_optimum(path)[0] == approx(1.2784101)


def test_a_quadratic_objective(tmp_path, suffix):
    def track(b, node, past):
        b.x = pyo.Var()
        return -((b.x - node["value"]) ** 2) - (b.x - (past[0].x if past else 0)) ** 2

    problem, path = st.Problem(track, sense="max"), tmp_path / f"x.{suffix}"
    for minimise, sign in ((False, 1), (True, -1)):
        st.write_extensive_form(problem, FAN, path, minimise=minimise)
        # The root takes 1 at a loss of 1; a leaf goes half way, and loses 1/2 or 9/2.
        assert highs_optimum(path)[0] == approx(sign * -3.5)
        assert scip_optimum(path) == approx(sign * -3.5, abs=1e-4)


def test_names_that_look_alike_stay_apart(tmp_path, suffix):
    def rule(b, node, past):
        b.x = pyo.Var([1, "1"], bounds=(1, 2))
        return b.x[1] - b.x["1"]

    st.write_extensive_form(st.Problem(rule), FAN, path := tmp_path / f"x.{suffix}")
    assert highs_optimum(path)[0] == approx(-2)


def test_a_name_too_long_for_some_solvers_is_pointed_out(tmp_path, suffix):
    def rule(b, node, past):
        b.x = pyo.Var(["ü" * 20])

    with pytest.warns(st.ScentreeWarning, match="has 126 characters"):
        st.write_extensive_form(st.Problem(rule), FAN, tmp_path / f"x.{suffix}")


def test_a_failure_leaves_the_old_file(tmp_path, suffix):
    def rule(b, node, past):
        b.x = pyo.Var()
        return float("nan") * b.x

    (path := tmp_path / f"x.{suffix}").write_text("old")
    with pytest.raises(st.InputError, match="NaN"):
        st.write_extensive_form(st.Problem(rule), FAN, path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_another_suffix_needs_the_format(tmp_path, suffix):
    with pytest.raises(st.InputError, match="end the name in .mps or .lp"):
        st.write_extensive_form(st.Problem(named_rule), FAN, tmp_path / "x.txt")
    st.write_extensive_form(st.Problem(named_rule), FAN, tmp_path / "x.txt", format=suffix)
    expected = st.Problem(named_rule).solve(FAN).objective
    assert highs_optimum((tmp_path / "x.txt").rename(tmp_path / f"x.{suffix}"))[0] == expected


def test_a_traced_rule_is_written_from_its_program_to_the_same_file(tmp_path, suffix, monkeypatch):
    fan = st.Fan([[5, 20, 0], [5, 20, 90], [5, 100, 100]], components=["inflow"])
    plain, traced = tmp_path / f"plain.{suffix}", tmp_path / f"traced.{suffix}"
    st.write_extensive_form(st.Problem(reservoir), fan, plain)
    plain_smps = st.write_smps(st.Problem(reservoir), fan, plain)
    monkeypatch.setattr("scentree.problem.add_nodes", None)
    st.write_extensive_form(st.Problem(reservoir, trace=True), fan, traced)
    traced_smps = st.write_smps(st.Problem(reservoir, trace=True), fan, traced)
    for one, other in zip([plain, *plain_smps], [traced, *traced_smps], strict=True):
        assert one.read_text() == other.read_text()
