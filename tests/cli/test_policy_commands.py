import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import scentree as st
from support.processes import TOWN

MONTHS = pd.date_range("1990-01", periods=288, freq="MS", name="month")
HISTORY = pd.DataFrame({"inflow": np.random.default_rng(0).integers(20, 120, 288)}, MONTHS)
SMALL = "--model town.py --periods 4 --nodes 12"
DECIDE = f"decide {SMALL} --history river.csv --observed seen.csv"


@pytest.fixture(autouse=True)
def files(cli):
    Path("town.py").write_text("from support.processes import TOWN as problem")
    HISTORY.to_csv("river.csv", date_format="%Y-%m")
    Path("seen.csv").write_text("inflow\n80\n30.5\n")
    Path("past.csv").write_text("level\n70\n")


def test_compare_fits_on_the_other_years_and_writes_its_files(cli):
    status, out, err = cli(f"compare river.csv {SMALL} --test-years 2009-2013 --json")
    rows = {row["plan"]: row for row in json.loads(out)}
    assert (status, "fitted on 1990-2008, and tested on 2009-2013" in err) == (0, True)
    assert list(rows) == ["mean path", "forecast", "rolling trees", "SDDP", "foresight"]
    model = st.fit_paths(HISTORY, years=range(1990, 2009))
    unseen = st.cut_paths(HISTORY, length=4, start="january", years=range(2009, 2014))
    rolling = st.backtest(TOWN, st.RollingHorizon(TOWN, model, periods=4, nodes=12), unseen)
    assert rows["rolling trees"]["mean"] == pytest.approx(rolling.mean)
    saved = pd.read_csv("scentree-results/compare.csv", index_col="plan")
    assert saved.at["foresight", "mean"] == pytest.approx(rolling.foresight_mean)
    assert Path("scentree-results/compare.png").read_bytes().startswith(b"\x89PNG")


def test_compare_without_a_file_says_that_it_simulates(cli):
    status, out, err = cli("compare --periods 3 --nodes 9 --count 3")
    assert (status, out[:14], "made-up" in err) == (0, "Simulated data", True)


def test_compare_leaves_out_sddp_where_it_cannot_serve_and_says_why(cli):
    status, out, err = cli(f"compare river.csv {SMALL} --count 2 --risk cvar --tail 0.5")
    assert (status, "SDDP" in out, "NestedCVaR" in err) == (0, False, True)


@pytest.mark.parametrize(
    ("seen", "past"),
    [
        ("inflow\n80\n30.5\n", "level\n70\n"),
        ("Our river\n\nperiod;inflow\n1;30,5\n0;80\n", "period,gas,level\n0,,70\n"),
        ("month,inflow\nJan 2025,80\nFeb 2025,30.5\n", "month,level\n2025-01,70\n"),
        ("month,inflow\n2025-01-31,80\n2025-02-28,30.5\n", "month,level\n2025-01-31,70\n"),
        (",inflow\n0,80\n1,30.5\n", ",level\n0,70\n"),
        ("inflow,Datum\n30.5,2025-02-01\n80,2025-01-01\n", "Jahr;Monat;level\n2025;1;70\n"),
        ("Month,Inflow\nFebruary,30.5\nJanuary,80\n", "LEVEL,measured\n70,2025-01-31\n"),
        ("month,inflow\n-,GWh\nJan,80\nFeb,30.5\nTotal,110.5\n", "level\n[GWh]\n70\n"),
        ("Monat;inflow\n1;80\n2;30,5\n", "month,level\nJan,70\n"),
        ("month,inflow\n45658,80\n45689,30.5\n", "date,level\n45688,70\n"),
        ("month;inflow\n01/01/2025;80\n01/02/2025;30,5\n", "period,level\n2025-01,70\n"),
    ],
)
def test_decide_agrees_with_the_library_however_the_files_are_saved(cli, seen, past):
    Path("seen.csv").write_text(seen), Path("past.csv").write_text(past)
    policy = st.RollingHorizon(TOWN, st.fit_paths(HISTORY), periods=4, nodes=12)
    expected = policy.decide([80, 30.5], pd.DataFrame({"level": [70]})).to_dict()
    found = json.loads(cli(f"{DECIDE} --past past.csv --json")[1])
    assert found == {"period": 1, "decisions": pytest.approx(expected)}


@pytest.mark.parametrize(
    ("seen", "past", "message"),
    [
        ("month,inflow\n2025-01,8\n2025-02,3\n", "level,day\n7,2024-01-31\n", "row of 2024-01-31"),
        ("week,inflow\n2025-W01,8\n2025-W02,3\n", "level\n7\n", "by weeks, but the periods are"),
        ("month,inflow\nJanuary,8\nMarch,3\n", "level\n7\n", "of 'January', 'March', but"),
        ("month,inflow\nJanuary,n/a\nFebruary,3\n", "level\n7\n", "lacks 'inflow' in period 0"),
        ("month,inflow\n0,8\n1,3\n", "level\n7\n", "is no month from 1 to 12"),
        ("period,inflow\n1,8\n2,3\n", "level\n7\n", "every period from 0"),
    ],
)
def test_decide_refuses_times_that_do_not_fit(cli, seen, past, message):
    Path("seen.csv").write_text(seen), Path("past.csv").write_text(past)
    status, _, err = cli(f"{DECIDE} --past past.csv")
    assert status == 2 and message in err.splitlines()[-1], err


def test_a_week_1_that_starts_in_december_is_januarys(cli):
    HISTORY.set_axis(pd.date_range("1990-01-01", periods=288, freq="7D")).to_csv("river.csv")
    Path("seen.csv").write_text("week,inflow\n2025-W01,80\n2025-W02,30.5\n")
    status, out, _ = cli(f"{DECIDE} --past past.csv --start january")
    assert (status, out.splitlines()[0]) == (0, "Period 1, 2025-01-06")


def test_a_stray_cell_in_the_past_is_named_and_its_column_not_dropped(cli):
    Path("done.csv").write_text("period,level,gas\n0,70,5x5\n1,60,5\n")
    status, _, err = cli(f"{DECIDE} --past done.csv")
    assert status == 2 and "line 2, column 'gas'" in err


def test_a_policys_file_decides_month_after_month_as_its_backtest_does(cli):
    fan = st.cut_paths(HISTORY, length=4, start="january").with_root()
    (
        st.write_fan(fan, "fan.csv"),
        st.write_fan(st.Fan(fan.values[:1], components=["inflow"]), "t.csv"),
    )
    assert cli("train fan.csv --states 3 --model town.py --iterations 9 --out policy.json")[0] == 0
    assert cli("backtest policy.json t.csv --model town.py --against fan.csv")[0] == 0
    for end in range(1, 4):
        pd.DataFrame({"inflow": fan.values[0, :end, 0]}).to_csv("seen.csv", index=False)
        line = "decide --model town.py --policy policy.json --observed seen.csv --out done.csv"
        assert cli(line + " --past done.csv" * (end > 1))[0] == 0
    tested = pd.read_csv("scentree-results/backtest_decisions.csv")
    assert pd.read_csv("done.csv")["level"].tolist() == pytest.approx(tested["level"][:3].tolist())


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"compare river.csv {SMALL} --test-years 2000-2013 --years 1990-2000", "both fitted and"),
        (f"compare river.csv {SMALL} --test-years 1991-2013", "years"),
        (f"compare river.csv {SMALL} --test-years 2050", "leaves none to test"),
        ("compare --test-years 2000", "name its files"),
        (f"compare {SMALL}", "brings no paths of its own"),
        ("compare river.csv --periods 4", "'upper'"),
        (DECIDE, "past lacks level of period 0"),
        (f"{DECIDE} --past seen.csv", "past"),
        (f"decide {SMALL} --history river.csv --observed past.csv", "has the components 'level'"),
        (f"{DECIDE} --policy policy.json", "leave out --history"),
        ("decide --model town.py --observed seen.csv --policy river.csv", "river.csv"),
    ],
)
def test_bad_input_ends_with_status_two(cli, line, message):
    status, out, err = cli(line)
    assert (status, out) == (2, "")
    assert message in err.splitlines()[-1]
