import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import scentree as st
from scentree_models.classics import reservoir
from support import endless_problems


@pytest.fixture
def train(cli):
    st.write_fan(st.Fan.from_tree(reservoir.tree()), "rain.csv")
    return lambda flags: cli(f"train --model reservoir {flags}")


def test_a_policy_is_trained_drawn_and_trained_on(train):
    status, out, err = train("rain.csv --states 3 --iterations 1 --out a.policy --plots pictures")
    assert status == 0 and "iterations are done" in out and "about the lattice" in out, err
    assert {x.stem for x in Path("pictures").iterdir()} == {"lattice", "training", "water_values_1"}
    status, out, err = train("--start a.policy --gap 0 --out a.policy --json")
    result = json.loads(out)
    assert (result["status"], result["bound"]) == ("optimal", pytest.approx(25_000 / 3))
    assert len(st.read_policy("a.policy", reservoir.problem()).log) == result["iterations"] > 1


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("rain.csv --out a.policy", "--states"),
        ("rain.csv --states 3 --out rain.csv", "would be written over"),
        ("rain.csv --states 3 --out nowhere/a.policy", "no folder"),
        ("rain.csv --states 3 --out a.policy --risk cvar --tail 0.1", "NestedCVaR"),
        ("--history rain.csv --out a.policy", "either --periods"),
        ("--history rain.csv --endless --periods 3 --out a.policy", "either --periods"),
        ("--history rain.csv --endless --states 3 --out a.policy", "--states is for a FAN"),
        ("rain.csv --states 3 --endless --out a.policy", "are for a --history"),
        ("--start rain.csv --out a.policy", "no policy"),
    ],
)
def test_bad_input_writes_nothing(train, flags, message):
    status, out, err = train(flags)
    assert (status, out) == (2, "") and message in err
    assert [x.name for x in Path().iterdir()] == ["rain.csv"]


def test_a_history_with_an_end_gets_a_report(cli):
    endless_problems.rivers().rename_axis("month").to_csv("rain.csv")
    status, out, err = cli(
        f"train --history rain.csv --model {endless_problems.__file__}:LAKE --periods 14 "
        "--outcomes 4 --iterations 4 --out a.policy --report report --json"
    )
    assert status == 0 and json.loads(out)["periods"] == 14, err
    table = pd.read_csv("report/water_values.csv")
    assert len(table) == 13 * 3 * 21 and 0 < table["visited"].mean() < 1
    # Undiscounted, water saves at most the next month's dear plant.
    assert 90 < table["value"].max() < 97.001
    page = Path("report/report.html").read_text("utf-8")
    assert "never visited" in page and "The horizon ends" in page and " *</td>" in page


NEW_ZEALAND = """version = 2
step = "week"
discount = 0.99
region = [{name = "islands", demand = 900}]
thermal = [{name = "gas", region = "islands", max_output = 250, cost = 60}]
shortage = [{share = 1, cost = 600}]

[[reservoir]]
name = "Pukaki"
region = "islands"
capacity = 4000
initial = 2400
max_release = 300
productivity = 2.9

[[reservoir]]
name = "Taupo"
region = "islands"
capacity = 1400
initial = 800
max_release = 250
productivity = 2.5
"""


def test_new_zealand_by_week_from_the_file_to_decisions(cli, shared):
    """The inflows are real, and the system is made up."""
    Path("nz.toml").write_text(NEW_ZEALAND)
    status, _, err = cli(
        f"train --history {shared / 'faults/exports/jade_inflows_1970s.csv'} --config nz.toml "
        "--column Pukaki=Lake_Pukaki --column Taupo=Lake_Taupo --endless --outcomes 10 "
        "--iterations 12 --threads 1 --out nz.policy --report report"
    )
    assert status == 0, err
    table = pd.read_csv("report/water_values.csv")
    means = table.pivot_table("value", "state", "spell")
    assert (means["dry"] > means["usual"]).all() and (means["usual"] > means["wet"]).all()
    assert table["season"].nunique() == 52
    assert "<h2>Pukaki</h2>" in Path("report/report.html").read_text("utf-8")

    def decide(today, flow):
        weeks = pd.date_range(end=today, periods=8, freq="7D", name="week")
        pd.DataFrame({"Pukaki": flow, "Taupo": flow}, weeks).to_csv("seen.csv")
        Path("past.csv").write_text("level[Pukaki],level[Taupo]\n2000,700\n")
        status, out, err = cli(
            "decide --policy nz.policy --config nz.toml --observed seen.csv --past past.csv --json"
        )
        assert status == 0, err
        made = json.loads(out)["decisions"]
        used = [made[f"{name}[Pukaki]"] for name in ("level", "release", "spill")]
        assert np.sum(used) == pytest.approx(2000 + flow)
        return made

    assert decide("2026-06-15", 40)["output[gas]"] >= decide("2026-06-15", 250)["output[gas]"]
    for today in ("2026-12-28", "2027-01-04"):  # Week 53, and the week after it.
        assert decide(today, 130)["level[Pukaki]"] > 1000
