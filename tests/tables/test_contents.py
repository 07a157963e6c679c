"""Rows, columns and cells are known by what they hold."""

import unicodedata

import numpy as np
import pandas as pd
import pytest

from scentree import Fan, InputError, ScentreeWarning, read_fan, read_history

MONTHS = ["Okt", "Nov", "Dez", "Jan", "Feb", "Mär"]
RAIN = pd.DataFrame(np.random.default_rng(0).uniform(10, 90, (5, 6)).round(1), columns=MONTHS)
RAIN.index = pd.Index([f"run {k}" for k in range(5)], name="scenario")
FAN = Fan(RAIN.to_numpy(), names=list(RAIN.index))
LONG = RAIN.stack().rename_axis(["scenario", "period"]).rename("value").to_csv()


def hourly(header, *rows):
    return "\n".join([header, *(x.format(f"2023-05-01 0{k}:00") for k, x in enumerate(rows))])


@pytest.mark.parametrize(
    "header",
    [
        "when,level,flow\n16d,8n,12n",
        "when,level,flow\nyyyy-mm-dd hh:mm,F6.2,F8.1",
        "when,level,flow\ndatetime,float32,int",
        "when,level,flow\n,cm,cumecs",
        "Logger,7,B\nTimestamp,level,flow\nTS,Volts,Pulses\n,Avg,Tot",
    ],
)
def test_formats_and_units_are_no_header(saved, header):
    history = read_history(saved(hourly(header, "{},1.5,7", "{},2.5,8")))
    assert history.to_dict("list") == {"level": [1.5, 2.5], "flow": [7, 8]}
    assert "passed over" in history.attrs["understood"][0]


def test_a_fan_may_have_formats_or_a_header_of_two_rows(saved):
    assert read_fan(saved(RAIN.to_csv().replace("\n", "\n8s" + ",6n" * 6 + "\n", 1))) == FAN
    fan = read_fan(saved(",rain,,snow,\nscenario,t0,t1,t0,t1\na,1,2,3,4\nb,5,6,7,8"))
    assert (fan.components, fan.values[1].tolist()) == (("rain", "snow"), [[5, 7], [6, 8]])


@pytest.mark.parametrize(("name", "cell"), [("Pegel", 48900237), ("x", "0042"), ("NodeID", 7)])
def test_a_stations_number_is_no_series(saved, name, cell):
    history = read_history(saved(hourly(f"{name},t,capacity", *[f"{cell},{{}},50000"] * 2)))
    assert list(history) == ["capacity"]
    assert f"'{cell}' throughout" in history.attrs["understood"][0]


@pytest.mark.filterwarnings("ignore:.*1 missing value")
@pytest.mark.parametrize("cell", ["Ice", "M", "k.A.", "***", "-999", "-99.9", "-99999.00"])
def test_flags_and_sentinels_are_missing_and_named(saved, cell):
    path = saved(hourly("t,x", "{},3.5", "{}," + cell, "{},8000"))
    with pytest.warns(ScentreeWarning, match="line 3, column 'x'.* read as missing"):
        np.testing.assert_array_equal(read_history(path)["x"], [3.5, np.nan, 8000])


@pytest.mark.filterwarnings("ignore:.*2 missing values")
def test_the_user_may_say_what_is_missing(saved, cli):
    path = saved(hourly("t,x", "{},-999", "{},Offline", "{},-1.0", "{},4"))
    with pytest.raises(InputError, match="line 3.*'Offline'.*missing_values="):
        read_history(path)
    found = read_history(path, missing_values=["offline", -1])["x"]
    np.testing.assert_array_equal(found, [-999, np.nan, np.nan, 4])
    with pytest.raises(InputError, match="must list numbers or text"):
        read_history(path, missing_values={"x": 1})
    saved("scenario,t0,t1\na,1,-7\nb,2,lost\nc,3,-9999")
    assert cli("convert data.csv c.npy --missing drop --missing-values -7,lost")[0] == 0
    assert read_fan("c.npy") == Fan([[3, -9999]], names=["c"])


def test_nines_that_may_be_prices_stay(saved):
    prices = [-500, -99, 999.99, 3000]
    assert list(read_history(saved(hourly("t,x", *(f"{{}},{x}" for x in prices))))["x"]) == prices
    with pytest.warns(ScentreeWarning, match="'9999' lies far .* but was read as one"):
        assert read_history(saved(hourly("t,x", "{},30", "{},9999", "{},80")))["x"].max() == 9999


@pytest.mark.parametrize("turned", [False, True])
@pytest.mark.parametrize("statistic", ["sum", "mean", "std", "max"])
def test_a_statistic_of_the_others_is_left_out(saved, statistic, turned):
    table = RAIN.assign(Halbjahr=RAIN.sum(axis=1))
    table.loc["Kennwert"] = table.agg(statistic)
    with pytest.warns(ScentreeWarning, match="left out '(Kennwert|Halbjahr)'") as caught:
        assert read_fan(saved((table.T if turned else table).round(1).to_csv())) == FAN
    assert len(caught) == 2


def test_what_may_be_a_scenario_stays(saved):
    table = pd.concat([RAIN, RAIN.mean().to_frame("base").T]).rename_axis("scenario")
    with pytest.warns(ScentreeWarning, match="unlike the other scenarios.*'base'"):
        assert len(read_fan(saved(table.assign(probability=1 / 6).to_csv()))) == 6
    with pytest.warns(ScentreeWarning, match="'f' holds the total or the mean"):
        assert len(read_fan(saved(table.set_axis(list("abcdef")).to_csv()))) == 6


def test_after_years_comes_no_scenario_of_another_name(saved):
    with pytest.warns(ScentreeWarning, match="left out '1961-1990'"):
        fan = read_fan(saved(RAIN.set_axis([2001, 2002, 2003, 2004, "1961-1990"]).to_csv()))
    np.testing.assert_array_equal(fan.values, FAN.values[:4])


@pytest.mark.parametrize("last", ["Insgesamt,,1500", "Max,Jan,90"])
def test_a_long_table_may_end_in_a_total(saved, last):
    with pytest.warns(ScentreeWarning, match="left out the last rows"):
        assert read_fan(saved(LONG + last)) == FAN


@pytest.mark.parametrize("long", [False, True])
def test_a_skipped_month_is_named(saved, long):
    rows = [x for x in LONG.splitlines() if "Dez" not in x]
    with pytest.warns(ScentreeWarning, match="from 'Nov' to 'Jan', without December"):
        fan = read_fan(saved("\n".join(rows) if long else RAIN.drop(columns="Dez").to_csv()))
    np.testing.assert_array_equal(fan.values, np.delete(FAN.values, 2, axis=1))
    with pytest.warns(ScentreeWarning, match="jump from w2 to w4"):
        read_fan(saved("scenario,w1,w2,w4,w5\na,5,6,7,9"))


def test_one_name_may_be_spelled_in_two_ways(saved):
    text = LONG.replace("run 0", "Süd").replace("Süd", unicodedata.normalize("NFD", "Süd"), 1)
    with pytest.warns(ScentreeWarning, match="another spelling"):
        np.testing.assert_array_equal(read_fan(saved(text)).values, FAN.values)


def test_each_line_may_be_one_quoted_cell(saved):
    lines = RAIN.to_csv(quoting=1).replace('"', '""').splitlines()
    assert read_fan(saved("".join(f'"{line}"\n' for line in lines))) == FAN


def test_too_many_lines_around_the_table_are_named(saved):
    assert read_fan(saved("a remark\n" * 98 + LONG + "a remark\n" * 100)) == FAN
    for text in ("a remark\n" * 99 + LONG, "a remark\n" * 150 + LONG, LONG + "a remark\n" * 101):
        with pytest.raises(InputError, match="100 lines"):
            read_fan(saved(text))


def test_a_fan_may_have_words_after_a_row(saved):
    assert read_fan(saved(RAIN.to_csv().replace("\nrun 2", ",unchecked\nrun 2"))) == FAN


def test_a_fan_of_labels_alone_is_refused(saved):
    months = "".join(f"{month}-98;1.5\n" for month in ("Jan", "Feb", "Mar", "Apr", "May", "Jun"))
    with pytest.raises(InputError, match="0 columns of values"):
        read_fan(saved("Year;2024\nExported;2024-07-01\nwhen;flow\n" + months + "Total;3"))
