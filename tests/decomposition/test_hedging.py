import json
import shutil
import sys

import numpy as np
import pyomo.environ as pyo
import pytest

import scentree as st
from scentree.solvers.layout import members
from scentree_models.classics import air_conditioners, farmer
from scentree_models.hydrothermal import HydroThermal
from support.generators import power_values, ragged_tree, random_portfolio
from support.mpi import has_mpi, on_ranks
from support.rules import reservoir


@pytest.fixture(autouse=True)
def _mpi(need):
    need(has_mpi(), "needs the extra mpi and an MPI library")


def hedged(problem, tree, **options):
    """Solve by hedging, and check the decisions, objective and bound on the extensive form."""
    solution = problem.solve(tree, method="hedging", **options)
    relax, sign = options.get("relax", False), 1 if problem.sense == "min" else -1
    best = problem.solve(tree, gap=0, relax=relax).objective
    slack = 1e-6 * abs(best)
    assert sign * solution.bound - slack <= sign * best <= sign * solution.objective + slack
    assert (solution.status == "optimal") == (solution.gap <= options.get("gap", 1e-4))
    model = problem.extensive_form(tree)
    model.kept = pyo.ConstraintList()
    for block, (_, row) in zip(model.node.values(), solution.decisions.iterrows(), strict=True):
        for name, variable in members(block, pyo.Var):
            if name in row:
                room = 1e-7 * (1 + abs(row[name]))
                model.kept.add((row[name] - room, variable, row[name] + room))
    assert st.solve(model, relax=relax).objective == pytest.approx(solution.objective, rel=1e-5)
    return solution


def inflows(seed):
    rng = np.random.default_rng(seed)
    return ragged_tree(rng, 4, lambda rng: {"inflow": rng.uniform(0, 90)}, 0.6)


@pytest.mark.parametrize("seed", range(4))
def test_it_proves_a_gap_on_ragged_trees_in_silence(seed, capfd):
    solution = hedged(st.Problem(reservoir), inflows(seed), gap=1e-3)
    assert (solution.status, solution.method) == ("optimal", "hedging")
    assert solution.totals.prod(axis=1).sum() == pytest.approx(solution.objective)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    "options", [{"iterations": 1}, {"time_limit": 1e-3}, {"rho": 1e-6, "iterations": 6}]
)
def test_stopped_early_it_is_feasible_and_no_more(options):
    assert hedged(farmer.problem(), farmer.tree(), **options).status == "feasible"


def test_a_plan_that_fails_the_check_has_no_bound(monkeypatch):
    from scentree.decomposition.hedging.plan import PlanMaker

    honest, problem = PlanMaker.plan, st.Problem(reservoir)
    assert problem.solve(inflows(0), method="hedging", iterations=1).violation <= 1e-6

    def spoilt(self):
        plan = honest(self)
        plan[0].values.update(level=200, hydro=150)
        return plan

    monkeypatch.setattr(PlanMaker, "plan", spoilt)
    with pytest.warns(st.ScentreeWarning, match="water at node .* .period 0. is broken"):
        solution = problem.solve(inflows(0), method="hedging", iterations=1)
    assert (solution.status, solution.bound) == ("infeasible", -np.inf)


def test_integers_and_cvar():
    assert hedged(air_conditioners.problem(), air_conditioners.tree()).objective == 62500
    cautious = farmer.problem(risk=st.CVaR(0.4, 0.5))
    assert hedged(cautious, farmer.tree(), gap=0.01).status == "optimal"


def test_another_solver(need):
    need(shutil.which("cbc"), "needs cbc")
    hedged(farmer.problem(), farmer.tree(), solver="cbc", iterations=5)


@pytest.mark.parametrize("relax", [False, True])
def test_the_portfolio(relax):
    rng = np.random.default_rng(1)
    problem, tree = (
        HydroThermal(random_portfolio(rng, 2, 1)),
        ragged_tree(rng, 4, power_values, 0.6),
    )
    solution, whole = (
        hedged(problem, tree, relax=relax, iterations=10),
        problem.solve(tree, relax=relax),
    )
    assert list(solution.decisions) == list(whole.decisions)
    assert solution.size.items() <= whole.size.items()


def two_stocks(b, node, past):
    """No one path's stocks suit the others, and neither does their mean."""
    if not past:
        b.stock = pyo.Var("ab", bounds=(0, 10))
        return b.stock["a"] + 2 * b.stock["b"]
    b.enough = pyo.Constraint(expr=past[0].stock["a"] >= node["value"])
    past[0].stock["b"].setlb(max(past[0].stock["b"].lb, 8 - node["value"]))


def test_the_decisions_are_feasible_where_later_nodes_restrict_earlier_ones():
    solution = hedged(st.Problem(two_stocks), st.Fan([[0, 1], [0, 4], [0, 7]]), iterations=1)
    assert solution.objective == pytest.approx(7 + 2 * 7, rel=1e-5)


def test_a_tree_that_is_infeasible_though_each_path_is_not():
    def rule(b, node, past):
        b.x = pyo.Var(bounds=(0, 9))
        if past:
            b.guessed = pyo.Constraint(expr=past[0].x == node["value"])

    with pytest.raises(st.InfeasibleError, match="guessed at nodes 1, 2"):
        st.Problem(rule).solve(st.Fan([[0, 1], [0, 2]]), method="hedging")


def bet(b, node, past):
    b.stake = pyo.Var()
    return node["value"] * past[0].stake if past else None


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({}, st.SolveError, "path to leaf 1 is unbounded when solved alone"),
        ({"duals": True}, st.InputError, "cannot take duals=True"),
        ({"rho": 0}, st.InputError, "rho is 0"),
        ({"iterations": 0}, st.InputError, "iterations is 0"),
    ],
)
def test_refusals(options, error, message):
    with pytest.raises(error, match=message):
        st.Problem(bet).solve(st.Fan([[0, 1], [0, -1]]), method="hedging", **options)


def test_what_is_missing_is_named(monkeypatch):
    problem, tree = farmer.problem(), farmer.tree()
    monkeypatch.setenv("PMI_SIZE", "2")
    with pytest.raises(st.InputError, match="started 2 ranks, but each finds itself alone"):
        problem.solve(tree, method="hedging")
    monkeypatch.delattr("mpi4py.MPI")
    monkeypatch.setitem(sys.modules, "mpi4py.MPI", None)
    with pytest.raises(st.InputError, match="no MPI library; run `pip install mpich`"):
        problem.solve(tree, method="hedging")
    monkeypatch.setitem(sys.modules, "mpi4py", None)
    with pytest.raises(st.InputError, match="needs mpi4py.*extra 'mpi'"):
        problem.solve(tree, method="hedging")


SCRIPT = """
import json, pathlib
import pyomo.environ as pyo
from mpi4py import MPI
import scentree as st
from scentree_models.classics import hydro

rank, seen = MPI.COMM_WORLD.rank, []

def breaks(b, node, past):
    return 1 / (node["value"] - 3)

def runs_dry(b, node, past):
    b.x = pyo.Var(bounds=(0, 2))
    b.enough = pyo.Constraint(expr=b.x >= node["value"])

def needs_all(b, node, past):
    b.x = pyo.Var(bounds=(0, 9))
    if past:
        b.enough = pyo.Constraint(expr=past[0].x >= node["value"])
    return b.x

fan = st.Fan([[0, 1], [0, 2], [0, 3]])
for problem, tree in [
    (st.Problem(breaks), fan),
    (st.Problem(runs_dry), fan),
    (st.Problem(runs_dry), st.Fan([[0, 1], [0, 2]])),
    (st.Problem(runs_dry), st.Fan([[0, 1], [0, 2], [rank, 0]])),
    (st.Problem(needs_all), fan),
    (hydro.problem(), hydro.tree()),
]:
    try:
        seen.append(problem.solve(tree, method="hedging", gap=0.05).objective)
    except (st.InputError, st.SolveError) as error:
        seen.append(str(error))
pathlib.Path(f"{rank}.json").write_text(json.dumps(seen))
"""


def test_three_ranks_get_the_same_results_and_the_same_errors(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    done = on_ranks(3, ["script.py"], tmp_path)
    assert (done.returncode, done.stdout) == (0, ""), done.stderr
    first, *others = (json.loads((tmp_path / f"{k}.json").read_text()) for k in range(3))
    assert others == [first, first]
    assert "the rule failed at node 3 (period 1): ZeroDivisionError" in first[0]
    assert "the constraint enough at node 3" in first[1]
    assert "3 ranks for 2 scenarios" in first[2]
    assert "different trees" in first[3]
    assert first[4:] == [pytest.approx(3, rel=1e-5), pytest.approx(186.1738714, rel=0.05)]
