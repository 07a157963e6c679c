import json
from pathlib import Path

import pytest

import scentree as st
from scentree_models.classics import reservoir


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
        ("--start rain.csv --out a.policy", "no policy"),
    ],
)
def test_bad_input_writes_nothing(train, flags, message):
    status, out, err = train(flags)
    assert (status, out) == (2, "") and message in err
    assert [x.name for x in Path().iterdir()] == ["rain.csv"]
