"""Files as released versions wrote them. They must never be edited, and must keep opening."""

import json
import shutil
from pathlib import Path

import pytest

import scentree as st
from scentree.studies.saved_rows import read_row
from scentree_models.hydrothermal import read_portfolio
from scentree_models.reservoirs import Reservoirs, read_system

STORED = Path(__file__).parents[1] / "stored"
FAN = st.Fan([[1, 2], [1, 5]], [0.25, 0.75], components=["Süd 1"], names=["=A1", "007"])


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "npy", "dat"])
def test_a_fan(suffix):
    assert st.read_fan(STORED / f"fan.{suffix}") == FAN


def test_a_tree():
    tree = st.read_tree(STORED / "tree_1.json")
    assert tree.nodes[2] == {"values": {"Süd 1": 5}, "probability": 0.75, "period": 1}
    assert (tree.graph["leaf_of"], tree.graph["metric"]["norm"]) == ([1, 2], "inf")


def test_a_portfolio():
    portfolio = read_portfolio(STORED / "portfolio_1.toml")
    assert (portfolio.thermal[0].marginal_cost, portfolio.market.fee) == ((28, 31), 0.5)
    assert portfolio.storage[0].final_mwh == 300


def test_a_path_model():
    data = json.loads((STORED / "path_model_1.json").read_text("utf-8"))
    loads = st.PathModel.from_dict(data).simulate(20, 24, 0).values[:, :, 0]
    assert 50_000 < loads.mean() < 62_000


@pytest.mark.parametrize(
    ("kind", "years", "first"),
    [("hourly", (2024,), [100, 101]), ("monthly", tuple(range(2001, 2007)), [1000, 1100])],
)
def test_a_path_model_with_its_years(kind, years, first):
    data = json.loads((STORED / f"path_model_2_{kind}.json").read_text("utf-8"))
    model = st.PathModel.from_dict(data)
    assert (model.components, model.fitted_years) == (("Süd 1",), years)
    assert model.simulate(200, 2).mean_path().values.ravel() == pytest.approx(first, rel=0.08)


def test_a_system_of_reservoirs():
    problem = Reservoirs(read_system(STORED / "system_1.toml"))
    # October's 10 come from 2 units of water through both turbines, from gas, and 2 go unserved.
    objective = problem.solve(st.Fan([[[0, 0]]], components=["river", "lower"])).objective
    assert objective == pytest.approx(3 * 1 + 5 * 10 + 2 * 100 - 1 * 2)


def test_a_system_by_week():
    problem = Reservoirs(read_system(STORED / "system_2.toml"))
    # Weeks 52 and 1 need 52 and 1, and the dam has 50.
    objective = problem.solve(st.Fan([[0, 0]], components=["dam"])).objective
    assert objective == pytest.approx(100 * (2 + 0.5 * 1))


def test_a_path_model_from_a_week():
    model = st.PathModel.from_dict(json.loads((STORED / "path_model_3.json").read_text("utf-8")))
    assert model.calendar == st.Calendar("week", 22, range(2001, 2004))
    assert model.simulate(200, 2).mean_path().values.ravel() == pytest.approx([123, 124], rel=0.02)


def test_a_sweeps_row():
    step = read_row(STORED / "row_1.npz", FAN)[0]
    assert (step.row["objective"], len(step.tree)) == (5.25, 3)
    assert step.solution.decisions["x"].tolist() == [1, 2, 5]
    assert step.backtest.objectives.tolist() == [3, 6]


def test_a_sweeps_row_that_names_its_reduction():
    step = read_row(STORED / "row_2.npz", FAN)[0]
    assert (str(step.target), step.row["objective"]) == ("keep 2, energy", 5.25)
    assert step.backtest.objectives.tolist() == [3, 6]


def test_a_sweep_of_the_portfolio_resumes_from_its_released_rows(cli):
    shutil.copytree(STORED / "sweep_1", "old")
    status, out, err = cli(
        "sweep old/fan.csv --tolerances 0.5 --keep 2 --test old/fan.csv --norm 2 --risk cvar "
        "--tail 0.5 --out old --resume --json"
    )
    assert (status, "2 of 2 rows found" in err) == (0, True), err
    saved = read_row(STORED / "sweep_1" / "rows" / "keep-2.npz", None)[0]
    assert json.loads(out)[1]["seconds"] == saved.row["seconds"]
