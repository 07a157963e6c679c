"""Where a command touches more files than it was named, none is mixed up or lost."""

import json
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest

import scentree as st


def cover(b, node, past):
    b.x = pyo.Var(bounds=(0, None))
    b.enough = pyo.Constraint(expr=b.x >= node["value"])
    return b.x


@pytest.fixture
def instances(cli):
    for name, demands in (("a", [[0, 1], [0, 3]]), ("b", [[0, 10], [0, 30]])):
        st.write_smps(st.Problem(cover), st.Fan(demands), name)


def test_another_stoch_file_gives_the_tree_as_well_as_the_rule(cli, instances):
    cli("convert a.cor c.cor --config b.sto")
    for files, optimum in (("a.cor", 2), ("a.cor --config b.sto", 20), ("c.cor", 20)):
        assert json.loads(cli(f"solve {files} --json")[1])["objective"] == optimum


def test_the_models_own_files_are_not_replaced(cli, instances):
    cli("convert a.cor tree.json")
    status, _, err = cli("convert tree.json a.sto --model a.cor")
    assert (status, "a.cor would be written over" in err) == (2, True)


def test_an_earlier_solves_tables_go_but_the_users_files_stay(cli, instances):
    Path("prices.csv").write_text("time,price\n")
    cli("solve a.cor --duals --out .")
    assert Path("duals.csv").exists()
    assert "integers are relaxed" in cli("solve b.cor --relax --out .")[1]
    assert (Path("duals.csv").exists(), Path("prices.csv").read_text()) == (False, "time,price\n")


def test_further_files_belong_to_the_first_fan_alone(cli):
    np.save("x.npy", [[0.0, 1], [0, 3]])
    np.save("y.npy", [[0.0, 5], [0, 9]])
    assert cli("convert x.npy both.csv --also y.npy")[0] == 0
    assert json.loads(cli("distance x.npy both.csv --also y.npy --json")[1])["distance"] == 0


@pytest.mark.parametrize("code", ["raise SystemExit('no data')", "raise SystemExit"])
def test_a_model_file_that_ends_the_program_is_bad_input(cli, instances, code):
    Path("mine.py").write_text(code)
    status, _, err = cli("solve a.cor --model mine.py")
    assert (status, "mine.py failed to run" in err) == (2, True)


def test_a_bad_target_is_refused_before_the_input_is_read(cli):
    assert "tells no format" in cli("tree absent.csv --nodes 9 --out t.tre")[2]
    assert "no folder" in cli("reduce absent.csv --keep 2 --out no/f.csv")[2]
