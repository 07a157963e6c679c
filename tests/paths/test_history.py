import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as some

from scentree import InputError, ScentreeWarning, read_history

BERLIN = "Europe/Berlin"
CLEAN = "time,load,price\n2024-06-13 00:00,44627.5,-1.25\n2024-06-13 01:00,1234,7\n"


def table(times, values=None, header="time,load"):
    values = range(len(times)) if values is None else values
    return "\n".join([header, *(f"{t},{x}" for t, x in zip(times, values, strict=True))])


def utc(history):
    return list(history.index.tz_convert("UTC").strftime("%d %H:%M"))


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " | "),
        CLEAN.replace("\n", ",,\n,,\n\n"),
        CLEAN.replace("time", ""),
        CLEAN + "time,load,price\n",
        'Load, price, "hourly, from, us\nExported,2024-07-01,\nSource,us,\n\n' + CLEAN,
        "sep=;\nZeit;LOAD;Price\n13.06.2024 00:00;44.627,5;−1,25\n13.06.2024 01:00;1.234;7",
        "time;load;price\n6/13/24 0:00;44 627,5;-1,25\n6/13/24 1:00;1\xa0234;7",
        'time,load,price\n13/06/2024,"44,627.5",-1.25\n13/06/2024 01:00:00,"1,234",+7',
        "price,load,time\n7,1.234E3,2024-06-12T23:00Z\n-1.25,44627.5,2024-06-13T00:00+02:00",
        "t;load;price\nJun 13, 2024 12:00 AM;44627.5;-1.25\nJun 13, 2024 1:00 AM;1234;7",
        "t;load;price\nThursday, 13th June 2024;44627.5;-1.25\nThu 13 Jun 2024 1 am;1234;7",
        "HourUTC,load,price\n2024-06-12 22:00,44627.5,-1.25\n2024-06-12 23:00,1234,7",
        "t,load,price\n20240612T220000Z,44627.5,-1.25\n20240612T230000Z,1234,7",
    ],
)
def test_a_history_saved_another_way_is_the_same(saved, text):
    history = read_history(saved(text), columns=["load", "price"], timezone=BERLIN)
    assert history.to_dict("list") == {"load": [44627.5, 1234], "price": [-1.25, 7]}
    assert utc(history) == ["12 22:00", "12 23:00"]
    assert str(history.index.tz) == BERLIN


@given(
    some.lists(some.floats(allow_nan=False, allow_infinity=False), min_size=1, max_size=20),
    some.sampled_from(["2024-03-30 20:00", "2024-10-26 20:00"]),
    some.sampled_from([(",", "."), (";", ","), ("\t", ".")]),
)
def test_what_pandas_writes_comes_back_exactly(tmp_path_factory, values, start, style):
    times = pd.date_range(start, periods=len(values) + 1, freq="h", tz=BERLIN)
    path = tmp_path_factory.getbasetemp() / "history.csv"
    pd.DataFrame({"x": [0.5, *values]}, times).to_csv(path, sep=style[0], decimal=style[1])
    history = read_history(path, timezone=BERLIN, missing_values=[])
    assert (list(history.index), list(history["x"])) == (list(times), [0.5, *values])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("time,load\n", "no rows below its header"),
        ("a,b\n1,2\n3,4", "needs rows with a time"),
        (table(["01/02/2024", "01/03/2024"]), "line 2.*02 January 2024.*year-month-day"),
        (table(["06.01.2024", "06.02.2024"]), "line 2.*ambiguous"),
        (table(["24/06/13", "24/06/14"]), "line 2.*ambiguous"),
        (table(["2024-02-28", "2024-02-30"]), "line 3, column 'time': '2024-02-30' is no valid"),
        (table(["soon", "2024-02-28"]), "line 2, column 'time': 'soon'"),
        (table(["2024-02-28 25:00"]), "line 2.*no valid time"),
        (table(["2024-02-28", ""]), "line 3.*time is missing"),
        (table(["2024-02-28 00:00Z", "2024-02-28 01:00"]), "line 3.*no offset"),
        (table(["2024-10-27 02:00"] * 2), "line 3.*twice.*line 2.*timezone"),
        ("time;load\n2024-06-13;1.234", "line 2, column 'load'.*1.234 or 1234"),
        ("time;load\n2024-06-13;1,5\n2024-06-14;2.5", "line 3.*decimal comma"),
        (CLEAN.replace("1234", "12x4"), "line 3, column 'load': '12x4' is no number"),
        (CLEAN.replace("1234", "1e999"), "line 3.*infinite"),
        (table(["2024-06-13"], ["$5"]), "line 2.*without a unit"),
        (CLEAN.replace("1234", "1234,5"), "line 3 has 4 cells"),
        (CLEAN.replace("44627.5", '"44627.5'), "line 2.*quote"),
        (CLEAN.replace("price", "load"), "'load' twice"),
    ],
)
def test_a_bad_file_is_refused_with_its_place(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_history(saved(text))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": {"x": "prize"}}, "did you mean 'price'"),
        ({"columns": {"x": 1}}, "must map names"),
        ({"timezone": "Europe/Berlim"}, "did you mean 'Europe/Berlin'"),
        ({"step": "fast"}, "such as '15min'"),
        ({"step": 1}, "such as '15min'"),
        ({"step": "15min"}, "every 1 hour, which cannot be averaged"),
    ],
)
def test_bad_arguments_are_refused(saved, options, message):
    with pytest.raises(InputError, match=message):
        read_history(saved(CLEAN), **options)


def test_a_whole_name_beats_the_start_of_one(saved):
    path = saved("time,Load forecast,Load\n2024-06-13,1,2")
    history = read_history(path, columns={"a": "load", "b": "load_f"})
    assert history.to_dict("list") == {"a": [2], "b": [1]}
    with pytest.raises(InputError, match="several columns"):
        read_history(path, columns={"a": "lo"})


def test_dots_put_the_day_first(saved):
    history = read_history(saved(table(["01.02.2024", "02.02.2024"])))
    assert list(history.index.strftime("%m-%d")) == ["02-01", "02-02"]
    assert history.index.tz is None


@pytest.mark.parametrize("order", [1, -1])
def test_the_repeated_hour_follows_the_order_of_the_rows(saved, order):
    times = [f"2024-10-27 0{hour}:00" for hour in (1, 2, 2, 3)]
    history = read_history(saved(table(times[::order], range(4)[::order])), timezone=BERLIN)
    assert utc(history) == ["26 23:00", "27 00:00", "27 01:00", "27 02:00"]
    assert list(history["load"]) == [0, 1, 2, 3]


def test_doubtful_times_at_a_clock_change_are_named(saved):
    with pytest.raises(InputError, match="line 2.*does not exist in Europe/Berlin"):
        read_history(saved(table(["2024-03-31 02:00"])), timezone=BERLIN)
    with pytest.warns(ScentreeWarning, match="once in the file"):
        read_history(saved(table(["2024-10-27 02:00"])), timezone=BERLIN)
    with pytest.warns(ScentreeWarning, match="converted to UTC"):
        read_history(saved(table(["2024-10-27 02:00+02:00", "2024-10-27 02:00+01:00"])))


def test_gaps_are_reported_and_not_filled(saved):
    times = [f"2024-06-13 0{hour}:00" for hour in (0, 1, 2, 4, 5)]
    with pytest.warns(ScentreeWarning, match="2 missing values.*1 gap, the first after.*02:00"):
        history = read_history(saved(table(times, [1, "-", "n/a", 4, 5])))
    np.testing.assert_array_equal(history["load"], [1, np.nan, np.nan, 4, 5])


def test_labels_and_exact_duplicates_are_left_out_with_a_warning(saved):
    with pytest.warns(ScentreeWarning, match="'zone'"):
        assert list(read_history(saved("zone,time,load\nA,2024-06-13,1\nB,2024-06-14,1"))) == [
            "load"
        ]
    with pytest.warns(ScentreeWarning, match="1 exact duplicate.*line 3"):
        assert len(read_history(saved(table(["2024-06-13"] * 2, [1, 1])))) == 1


def test_files_join_side_by_side_and_end_to_end(saved):
    days = ["2024-06-13", "2024-06-14", "2024-06-15"]
    early, late = saved(table(days[:2], [1, 2]), "a"), saved(table(days[1:], [2, 3]), "b")
    price = saved(table(days, [7, 8, 9], "day,cost"), "c")
    history = read_history(late, price, early)
    assert history.to_dict("list") == {"load": [1, 2, 3], "cost": [7, 8, 9]}
    assert list(history) == ["load", "cost"]
    with pytest.raises(InputError, match="'load' at 2024-06-14 00:00 is 5.0 in .*d, but 2.0"):
        read_history(early, saved(table(days[1:], [5, 3]), "d"))
    with pytest.raises(InputError, match="no offset from UTC"):
        read_history(early, saved(table(["2024-06-15T00:00Z"]), "e"))


def test_a_step_is_the_mean_of_rows_that_cover_it(saved):
    clocks = ["00:00", "01:00", "02:00", "02:15", "02:30", "02:45", "03:00", "03:15", "03:45"]
    path = saved(table([f"2024-06-13 {clock}" for clock in clocks]))
    with pytest.warns(ScentreeWarning, match="1 missing value"):
        history = read_history(path, step="1h", timezone="Asia/Kolkata")
    np.testing.assert_array_equal(history["load"], [0, 1, 3.5, np.nan])
    assert list(history.index.strftime("%H:%M")) == ["00:00", "01:00", "02:00", "03:00"]


def test_a_day_with_a_clock_change_is_averaged_over_its_25_hours(saved):
    path = saved(table(pd.date_range("2024-10-27", periods=49, freq="h", tz=BERLIN)))
    assert list(read_history(path, step="1d", timezone=BERLIN)["load"]) == [12, 36.5]


def test_the_german_history(shared):
    path = shared / "data" / "de_load_price.csv"
    history = read_history(path, columns={"load": "load", "price": "price"}, timezone=BERLIN)
    plain = pd.read_csv(path, index_col=0, parse_dates=True)
    assert len(history) == 87_576
    assert (history.index == plain.index).all()
    np.testing.assert_allclose(history, plain, rtol=1e-15)
