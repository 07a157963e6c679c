import numpy as np
import pandas as pd
import pytest

import scentree as st

MONTHS = pd.date_range("1990-01", "2009-12", freq="MS", name="month")
HISTORY = pd.DataFrame(np.random.default_rng(0).integers(1, 99, (240, 2)), MONTHS, ["east", "west"])


@pytest.fixture(autouse=True)
def history(saved):
    saved(HISTORY.to_csv(date_format="%Y-%m"), "rivers.csv")


def test_a_monthly_history_gives_a_year_from_the_start(cli):
    assert cli("simulate rivers.csv --start oct --years 1990-2004 --seed 3 --out fan.csv")[0] == 0
    model = st.fit_paths(HISTORY, start="october", years=range(1990, 2005))
    assert st.read_fan("fan.csv") == model.simulate(100, 12, 3)
    assert cli("simulate rivers.csv --periods 168 --count 2 --out fan.csv")[0] == 0
    assert st.read_fan("fan.csv").periods == 168


@pytest.mark.parametrize(
    "text", ["month,west,east\n2024-01,2,1\n2024-02,4,3", "east,west\n1,2\n3,4"]
)
def test_paths_go_on_from_a_file(cli, saved, text):
    saved(text, "seen.csv")
    assert cli("simulate rivers.csv --after seen.csv --out fan.csv")[0] == 0
    assert st.read_fan("fan.csv") == st.fit_paths(HISTORY).simulate(100, after=[[1, 2], [3, 4]])


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--start may", "choose from a history"),
        ("rivers.csv --years 1990-1991", "too short"),
        ("rivers.csv --months 6-8", "--start"),
        ("rivers.csv --start may --after seen.csv", "months from May"),
        ("--after seen.csv", "'load'"),
    ],
)
def test_bad_input_leaves_no_file(cli, saved, tmp_path, flags, message):
    saved("month,east,west\n2024-01,1,2\n2024-02,3,4", "seen.csv")
    status, _, errors = cli(f"simulate {flags} --out fan.csv")
    assert (status, message in errors) == (2, True), errors
    assert not (tmp_path / "fan.csv").exists()
