"""The commands without a last period: from recent dated rows, across a year's end."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import scentree as st
from scentree_models.reservoirs import Reservoirs, read_system
from support.processes import TOWN

WEEKLY = f"""version = 2
step = "week"
start = 24
discount = 0.99
[[region]]
name = "valley"
demand = {list(range(101, 153))}
[[reservoir]]
name = "dam"
region = "valley"
capacity = 900
initial = 300
max_release = 200
[[shortage]]
share = 1
cost = 100
"""
BATTERY = """
from policies.test_hold import battery
import scentree as st
problem = st.Problem(battery, sense="max", trace=True)
"""
MONTHS = pd.date_range("1990-01", periods=120, freq="MS", name="month")
HISTORY = pd.DataFrame({"inflow": np.random.default_rng(0).integers(20, 120, 120)}, MONTHS)
TOWN_FLAGS = "--model town.py --history river.csv --nodes 9 --observed seen.csv"


@pytest.fixture(autouse=True)
def files(cli):
    Path("town.py").write_text("from support.processes import TOWN as problem")
    HISTORY.to_csv("river.csv", date_format="%Y-%m")
    Path("weekly.toml").write_text(WEEKLY)
    weeks = pd.date_range("2000-01-03", periods=6 * 52, freq="7D", name="date")
    inflows = np.random.default_rng(0).uniform(60, 140, len(weeks))
    pd.DataFrame({"dam": inflows}, weeks).to_csv("weeks.csv")


def decisions(result):
    status, out, err = result
    assert (status, "warning" in err) == (0, False), err
    return json.loads(out)["decisions"]


@pytest.mark.parametrize(
    ("column", "labels"),
    [
        ("month", ["2031-10", "2031-11", "2031-12", "2032-01", "2032-02"]),
        ("month", ["October", "November", "December", "January", "February"]),
        ("period", [9, 10, 11, 12, 13]),
    ],
)
def test_one_record_goes_on_across_a_years_end(cli, column, labels):
    policy = st.RollingHorizon(TOWN, st.fit_paths(HISTORY), ahead=3, nodes=9)
    inflows = pd.Series([50.0, 30, 45, 70, 20], range(9, 14))
    Path("past.csv").write_text("level\n70\n")
    level = 70
    for today in range(10, 14):
        recent = inflows.loc[today - 1 : today]
        seen = pd.DataFrame({column: labels[today - 10 : today - 8], "inflow": recent})
        seen.to_csv("seen.csv", index=False)
        found = decisions(
            cli(f"decide {TOWN_FLAGS} --ahead 3 --past past.csv --out past.csv --json")
        )
        expected = policy.decide(recent, pd.DataFrame({"level": [level]}, [today - 1]))
        assert found == pytest.approx(expected.to_dict(), rel=1e-3)
        level = found["level"]
    assert len(pd.read_csv("past.csv")) == 5


@pytest.mark.parametrize(
    ("header", "labels"),
    [
        ("date", ["2026-12-14", "2026-12-21", "2026-12-28", "2027-01-04"]),
        ("year,week", ["2026,51", "2026,52", "2026,53", "2027,1"]),
        ("week", ["51", "52", "53", "1"]),
    ],
)
def test_a_weekly_system_goes_through_week_53(cli, header, labels):
    Path("past.csv").write_text(f"{header},level[dam]\n{labels[0]},500\n")
    flags = "--config weekly.toml --history weeks.csv --ahead 2 --nodes 3 --json"
    level = 500
    for today, demand in [(1, 152), (2, 152), (3, 101)]:
        Path("seen.csv").write_text(f"{header},dam\n{labels[today - 1]},90\n{labels[today]},80\n")
        found = decisions(cli(f"decide {flags} --observed seen.csv --past past.csv --out past.csv"))
        level += 80 - demand
        assert (found["release[dam]"], found["level[dam]"]) == pytest.approx((demand, level))


def test_a_weekly_system_starts_in_any_week():
    system = read_system("weekly.toml")
    history = st.read_history("weeks.csv", quiet=True)
    problem = Reservoirs(system)
    for fan in (
        st.cut_paths(history, start=problem.start, length=2),
        st.fit_paths(history, start=problem.start).simulate(2, 2),
    ):
        assert problem.solve(fan.mean_path()).decisions["release[dam]"].tolist() == [124, 125]
    assert st.cut_paths(history, start="week 24").names[0] == "2000-06-12"
    with pytest.raises(st.InputError, match="period 0 is week 24"):
        problem.solve(st.cut_paths(history, start="june", length=2).mean_path())
    Path("again.toml").write_text(system.to_toml())
    assert read_system("again.toml") == system


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("start = 24", "start = 53", "a week from 1 to 52"),
        ('step = "week"', 'step = "day"', "'month' or 'week'"),
        ('step = "week"\nstart = 24', "", "has 52 demands, but the step is 'month'"),
    ],
)
def test_a_weekly_systems_faults_are_named(old, new, message):
    Path("weekly.toml").write_text(WEEKLY.replace(old, new))
    with pytest.raises(st.InputError, match=message):
        read_system("weekly.toml")


def test_decide_tells_where_a_default_horizon_ends(cli):
    Path("seen.csv").write_text("month,inflow\n2025-01,80\n")
    command = f"decide {TOWN_FLAGS} --nodes 50"
    assert "ends with the month of 2026-12-01" in cli(command)[2]
    assert "ends with" not in cli(f"{command} --periods 2")[2]
    assert cli(f"{command} --periods 2 --ahead 2")[0] == 2


def test_decide_moves_an_ensemble_to_today(cli):
    Path("battery.py").write_text(BATTERY)
    st.write_fan(st.Fan([[10, 20], [30, 40]], components=["price"]), "days.csv")
    # At 100 the members themselves say to wait, but each rises by 10.
    Path("seen.csv").write_text("price\n100\n")
    command = "decide --model battery.py --ensemble days.csv --observed seen.csv --json"
    assert decisions(cli(command))["level"] == 1


def test_compare_lives_through_the_test_years_in_one_run(cli):
    flags = "--config weekly.toml --nodes 3 --ahead 2 --sddp-iterations 0"
    status, _, err = cli(f"compare weeks.csv {flags} --continuous --test-years 2003,2005")
    assert status == 2, err
    flags = "--nodes 3 --ahead 2 --sddp-iterations 2 --count 2 --json"
    status, out, err = cli(f"compare --continuous {flags}")
    means = {row["plan"]: row["mean"] for row in json.loads(out)}
    assert list(means) == ["mean path", "forecast", "rolling trees", "SDDP", "foresight"], err
    assert means["foresight"] == min(means.values())
    assert "in one run" in Path("scentree-results/report.html").read_text("utf-8")


@pytest.mark.parametrize(
    "horizon", ["--periods 4", "--periods 4 --ahead 3", "--continuous --ahead 3"]
)
def test_compare_races_the_held_schedule_on_prices(cli, horizon):
    Path("battery.py").write_text(BATTERY)
    HISTORY.set_axis(["price"], axis=1).to_csv("prices.csv")
    flags = f"--model battery.py --nodes 9 --count 2 --sddp-iterations 0 {horizon} --json"
    status, out, err = cli(f"compare prices.csv {flags}")
    assert (status, "warning" in err) == (0, False), err
    assert [row["plan"] for row in json.loads(out)][:2] == ["mean path", "hold"]
