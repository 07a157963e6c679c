import datetime
import json
import pickle
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as some

import scentree as st
from scentree.scenarios.calendar import MONTHS
from scentree.scenarios.dates import in_period_order, periods_of_past
from scentree.studies.fingerprint import fingerprint


def history(step, rows=300):
    values = np.random.default_rng(0).uniform(20, 80, rows)
    return pd.DataFrame({"inflow": values}, pd.date_range("1990-01-01", periods=rows, freq=step))


def test_the_calendar_goes_from_the_history_to_all_that_is_made_of_it(tmp_path):
    model = st.fit_paths(history("MS"), start="may", years=range(1990, 1999))
    expected = st.Calendar("month", "may", range(1990, 1999))
    fan = model.simulate(12, 3, after=[50])
    lattice, tree = st.build_lattice(fan, states=2), st.build_tree(fan, nodes=6)
    st.write_tree(tree, tmp_path / "tree.json")
    st.write_fan(fan, tmp_path / "fan.npy")
    fans = [
        st.read_fan(tmp_path / "fan.npy"),
        fan.mean_path(),
        st.Fan.from_tree(tree),
        lattice.simulate(2),
    ]
    fans += [st.reduce(fan, keep=2, method=method).fan for method in ("forward", "energy")]
    fans += [pickle.loads(pickle.dumps(fan)), st.read_fan(tmp_path / "tree.json")]
    trees = [lattice.to_tree(), st.reduce_tree(tree, keep=2), st.read_tree(tmp_path / "tree.json")]
    assert [x.calendar for x in (model, fan, lattice, *fans)] == [expected] * 11
    assert [x.graph["calendar"] for x in (tree, *trees)] == [expected] * 4
    assert json.loads(json.dumps(nx.node_link_data(tree, edges="edges")))["graph"]["calendar"]
    assert str(fan.with_root().calendar) == "months from April"


def test_a_stored_array_keeps_its_calendar():
    fan = st.read_fan(Path(__file__).parents[1] / "stored" / "fan_2.npy")
    assert (fan.values.ravel().tolist(), fan.calendar) == ([1, 2], st.Calendar("week", "june"))


def test_a_table_whose_periods_are_dates_has_their_calendar(tmp_path):
    (tmp_path / "fan.csv").write_text("date,wet,dry\n2025-06-01,5,5\n2025-07-01,9,1\n")
    fan = st.read_fan(tmp_path / "fan.csv", layout="columns")
    assert fan.calendar == st.Calendar("month", "june")


def test_arrays_have_none():
    fan = st.Fan([[1, 2], [1, 3]])
    assert fan.calendar is st.build_lattice(fan, states=2).calendar is None
    assert st.build_tree(fan, tolerance=0).graph["calendar"] is None


@pytest.mark.parametrize(
    ("step", "start", "said"),
    [
        ("h", "tuesday", "hours from Tuesday 00:00"),
        ("h", "day", "hours"),
        ("D", "march", "days from 1 March"),
        ("D", "monday", "days"),
        ("7D", "november", "weeks from week 44 (November)"),
        ("ME", "october", "months from October"),
        ("QS", "april", "quarters from April"),
    ],
)
def test_cut_paths_say_what_their_periods_are(step, start, said):
    assert str(st.cut_paths(history(step), length=2, start=start).calendar) == said


def test_a_fans_file_tells_its_month_by_its_names_unless_it_has_a_root(tmp_path):
    fan = st.cut_paths(history("MS"), length=3, start="may")
    for written, calendar in ((fan, st.Calendar(None, "may")), (fan.with_root(), None)):
        st.write_fan(written, tmp_path / "fan.csv")
        assert st.read_fan(tmp_path / "fan.csv").calendar == calendar


def test_a_saved_sweep_does_not_depend_on_the_calendar():
    assert fingerprint(st.Fan([[1]], calendar=st.Calendar("day"))) == fingerprint(st.Fan([[1]]))


@settings(max_examples=40)
@given(some.integers(1990, 2040), some.integers(1, 12), some.permutations(range(60)))
def test_weeks_are_put_in_order_from_any_month_and_across_a_week_53(year, month, order):
    days = pd.date_range(datetime.date(year, month, 1), periods=7)
    mondays = pd.date_range(days[days.day_of_week == 3][0], periods=60, freq="7D").shift(-3, "D")
    calendar = st.Calendar("week", MONTHS[month - 1])
    observed = pd.Series(range(60), mondays.strftime("%G-W%V")).iloc[order]
    observed = in_period_order(observed, calendar, 60)
    assert observed.tolist() == list(range(60))
    sundays = mondays[:59].shift(6, "D")
    assert periods_of_past(sundays, observed, calendar, 58) == list(range(59))
    with pytest.raises(st.InputError, match="begin at"):
        in_period_order(observed.iloc[2:], calendar, 60)


def test_hours_go_on_across_a_clock_change():
    hours = pd.date_range("2024-03-25", periods=168, freq="h", tz="Europe/Berlin")
    calendar = st.PathModel.default().calendar
    assert in_period_order(pd.Series(range(168), hours)[::-1], calendar, 168).tolist()[-1] == 167


def test_scenarios_of_a_long_table_may_lie_in_years_of_their_own():
    months = ["1991-01", "1990-12", "1995-12", "1996-01"]
    frame = pd.DataFrame({"scenario": list("aabb"), "period": months, "x": [2, 1, 3, 4]})
    fan = st.Fan.from_frame(frame)
    assert fan.values[:, :, 0].tolist() == [[1, 2], [3, 4]]
    assert fan.calendar == st.Calendar("month", "december")


@pytest.mark.parametrize("columns", [[0, 1], ["t1", "t2"], ["Jan", "Feb"], ["2025-01", "2025-02"]])
def test_columns_that_look_like_periods_become_periods_in_silence(columns):
    assert st.Fan(pd.DataFrame([[1, 2]], columns=columns)).values.ravel().tolist() == [1, 2]


def test_named_columns_become_periods_with_a_warning():
    with pytest.warns(st.ScentreeWarning, match="'load', 'price' became the fan's periods"):
        st.Fan(pd.DataFrame({"load": [1, 2], "price": [3, 4]}))


@pytest.mark.parametrize("arguments", [("fortnight",), ("month", 12), ("hour", "june")])
def test_a_calendar_that_cannot_be_is_refused(arguments):
    with pytest.raises(st.InputError):
        st.Calendar(*arguments)


def test_a_chart_writes_the_months_below_the_periods():
    ax = st.plot_fan(st.cut_paths(history("MS"), length=6, start="october"))
    assert ax.xaxis.get_major_formatter()(3, 0) == "3\nJan"


def test_a_plan_for_one_weekday_may_be_tested_on_another_with_a_warning():
    tuesday, wednesday = (st.Fan([[1, 2]], calendar=st.Calendar("hour", k)) for k in (24, 48))
    with pytest.warns(st.ScentreeWarning, match="Tuesday.*Wednesday"):
        assert (
            st.backtest(st.Problem(lambda b, node, past: node["value"]), tuesday, wednesday).mean
            == 3
        )
