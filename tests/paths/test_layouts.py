"""Made-up series in publishers' layouts, with titles, footers and other tables around them."""

import warnings

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as some

from scentree import InputError, ScentreeWarning, cut_paths, read_fan, read_history

DAYS = pd.date_range("1987-12-20", periods=30)
MONTHS = pd.date_range("1950-01", periods=36, freq="MS")
MONDAYS = pd.date_range("2014-12-29", periods=60, freq="7D")
WEEKS = pd.DatetimeIndex(
    [pd.Timestamp(year, 1, 1) + pd.Timedelta(weeks=k) for year in (1990, 1991) for k in range(52)]
)
NAMES = list(MONTHS[:12].strftime("%b"))


def values(times):
    return np.arange(len(times)) * 1.25 - 3.5


def rows(times, form):
    """In `form`, t is the time, x its value, and c that with a decimal comma."""
    return "".join(
        form.format(t=t, x=x, c=f"{x:.2f}".replace(".", ",")) + "\n"
        for t, x in zip(times, values(times), strict=True)
    )


def by_year(form="{:8.2f}"):
    table = values(MONTHS).reshape(-1, 12)
    return "".join(f"{1950 + k}{''.join(map(form.format, x))}\n" for k, x in enumerate(table))


def read(path, **options):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*(left out the columns|missing value)")
        return read_history(path, quiet=True, **options)


KEYS = (
    "file,timestamp,2021-05-06T08:00:00\nstation,id,39001\nstation,name,Beck at Mill\n"
    'station,summary,"A weir, rebuilt in 1974"\ntype,units,m3/s\ndata,first,1987-12-20\n'
    "data,last,1988-01-18\n"
)
GAUGE = (
    "Messstelle:   ;Musterau\nHZB-Nummer:   ;200014\nerrichtet:    ;1951\nPegelnullpunkt:\n"
    " gültig seit: ;Höhe [m ü.A.]:\n  01.01.1951  ;419,45\n  01.01.1987  ;419,40\n"
    "Koordinaten:\n gültig seit: ;Länge: ;Breite:\n  01.01.1951  ;09 32 05 ;47 16 25\n"
    "Exportzeitreihe: ;Abfluss,I,Mit,T,1,O,Z,0,,,\n"
    "Exportzeitraum:  ;20.12.1987 00:00; bis ;19.01.1988 00:00\nEinheit: ;m³/s\nWerte:\n"
)
OFFICE = (
    'Quelle:;"Musteramt, Abteilung 8"\nAbfrage:;"06.05.2021 08:00"\nMessstellen-Nr.:;16005701\n'
    'Ostwert:;69300;Nordwert:;5335000;"ETRS89 / UTM Zone 32N"\n\n"Tageswerte Abfluss"\n'
)
STATION = (
    "Mill\nLocation: 450900E 207200N, Lat 51.761 Lon -1.262, 63 metres amsl\n"
    "A * follows an estimate, and --- stands for more than 2 days missing.\n"
)
YEARLY = "\n Annual: January-December \n,flow,rate\n  1950,  4.10,  3.20\n  1951, -7.70,  1.90\n"
FACTORS = "Made from the 202312 files.\nBills are from Smith and Sons, Inc.\n\n"

LAYOUTS = {
    "factors": (
        MONTHS,
        FACTORS + ",flow,rate\n" + rows(MONTHS, "{t:%Y%m},{x:8.2f},    0.22") + YEARLY
        + "\nCopyright 2024 Nobody\n",
        "flow",
    ),
    "factors between spaces": (
        MONTHS,
        FACTORS + "          flow    rate\n" + rows(MONTHS, "{t:%Y%m}{x:8.2f}    0.22")
        + YEARLY.replace(",", " ") + "\nCopyright 2024 Nobody\n",
        "flow",
    ),
    "daily factors": (DAYS, FACTORS + ",flow\n" + rows(DAYS, "{t:%Y%m%d},{x:8.2f}"), "flow"),
    "years above months": (
        MONTHS, YEARLY + "\nMonthly\n,flow,rate\n" + rows(MONTHS, "{t:%Y%m},{x},1"), "flow"
    ),
    "years after an empty line": (
        MONTHS, ",flow\n" + rows(MONTHS, "{t:%Y%m},{x}") + "\n1950,3\n1951,4\n", "flow"
    ),
    "keys": (DAYS, KEYS + rows(DAYS, "{t:%F},{x}"), "data"),
    "keys and flags": (DAYS, KEYS + rows(DAYS, "{t:%F},{x}").replace("5\n", "5,E\n", 9), "data"),
    "keys above months": (MONTHS, KEYS + rows(MONTHS, "{t:%Y-%m},{x}"), "data"),
    "small tables": (DAYS, GAUGE + rows(DAYS, "{t:%d.%m.%Y %T}   ;  {c}  "), "data"),
    "small tables of the same dates": (DAYS, GAUGE + rows(DAYS, "{t:%d.%m.%Y};{c}"), "data"),
    "small tables between spaces": (
        DAYS, GAUGE.replace(";", " ") + rows(DAYS, " {t:%d.%m.%Y %T}     {c}"), "data"
    ),
    "pairs and a caption": (
        DAYS, OFFICE + "Datum;flow;Hoch;Einheit;Stand\n" + rows(DAYS, "{t:%F};{c};90,0;fertig"),
        "flow",
    ),
    "a short header": (
        WEEKS,
        "% Inflows\n\nCATCHMENT,,flow,other\nREGION,,N,S\nYEAR,WEEK\n"
        + "".join(f"{1990 + k // 52},{k % 52 + 1},{x},7\n" for k, x in enumerate(values(WEEKS))),
        "flow",
    ),
    "October as .1": (
        MONTHS, "Date,flow\n" + rows(MONTHS, "{t:%Y.%m},{x}").replace(".10,", ".1,"), "flow"
    ),
    "October as ,1": (
        MONTHS, ";flow\n" + rows(MONTHS, "{t:%Y,%m};{c}").replace(",10;", ",1;"), "flow"
    ),
    "marks and remarks": (
        MONTHS,
        STATION + "   yyyy  mm   flow    sun\n              mm   hours\n"
        + rows(MONTHS[:30], "   {t.year} {t.month:3} {x:6.2f}    ---").replace("25 ", "25*")
        + "".join(
            f"   1952 {k - 23:3} {values(MONTHS)[k]:6.2f}   50.1#  Provisional from 1952\n"
            for k in range(30, 36)
        )
        + "Site Closed\n",
        "flow",
    ),
    "a slash before the hour": (
        DAYS + pd.Timedelta("12h"),
        "#Station 2.604.0, daily means\n#from 1987 on\n" + rows(DAYS, "{t:%Y%m%d}/1200 {x:9.4f}"),
        "data",
    ),
    "year, month and day": (DAYS, rows(DAYS, "{t.year} {t.month:3} {t.day:3} {x:9.3f}"), "data"),
    "and the hour": (
        pd.date_range("1987-12-31", periods=60, freq="h"),
        rows(pd.date_range("1987-12-31", periods=60, freq="h"), "{t:%Y %m %d %H} {x}"),
        "data",
    ),
    "a station before the year": (DAYS, rows(DAYS, "086071,{t:%Y,%m,%d},{x}"), "data"),
    "year and month": (MONTHS, "Index\n\n" + rows(MONTHS, " {t:%Y  %m} {x}"), "data"),
    "year and week": (MONDAYS, rows(MONDAYS, "{t:%G;%V};{c}"), "data"),
    "year and day": (DAYS, rows(DAYS, "{t:%Y %j} {x}"), "data"),
    "twelve months": (MONTHS, by_year(), "data"),
    "twelve months in a frame": (
        MONTHS, " 1950 1952\n" + by_year() + "  -99.99\n  Index 3.4 of ours\n  See us\n", "data"
    ),
    "months without a corner": (MONTHS, "      " + "     ".join(NAMES) + "\n" + by_year(), "data"),
    "months as digits": (MONTHS, rows(MONTHS, "{t:%Y%m},{x}"), "data"),
    "a month twice": (MONTHS, rows(MONTHS, "{t:%Y%m%Y%m} {x:7.2f}"), "data"),
    "hours as digits": (DAYS, rows(DAYS, "{t:%Y%m%d%H},{x}"), "data"),
    "a line about the station": (
        DAYS,
        "MAX TEMP 086071 19871220 19880118 missing_value=99999.9 MILL\n"
        + rows(DAYS, "{t:%Y%m%d} {x:7.2f}"),
        "data",
    ),
    "first and last day": (MONTHS, rows(MONTHS, "{t:%Y%m%d} {t:%Y%m}28 {x}"), "data"),
    "week - year": (MONDAYS, "Prices in EUR\n,flow\n" + rows(MONDAYS, '{t:%V - %g},"{c}"'), "flow"),
    "year - week": (MONDAYS, "Uke;flow\n" + rows(MONDAYS, "{t:%g-%V};{c}"), "flow"),
    "week/year": (MONDAYS, "when,flow\n" + rows(MONDAYS, "{t:%V/%G},{x}"), "flow"),
    "from week 13": (MONDAYS[12:], "Vecka,flow\n" + rows(MONDAYS[12:], "{t:%V/%G},{x}"), "flow"),
    "hard spaces": (MONDAYS, ",flow\n" + rows(MONDAYS, "{t:%V\xa0-\xa0%g},{x}"), "flow"),
    "a word for the week": (MONDAYS, "Tid;flow\n" + rows(MONDAYS, "Uke {t:%V %G};{c}"), "flow"),
    "weeks by years": (
        WEEKS,
        "Uke;1990;1991;Median\n"
        + "".join(f"{k + 1};{x};{x + 65};1990\n" for k, x in enumerate(values(WEEKS)[:52])),
        "data",
    ),
    "a site below the header": (
        DAYS, "date,flow,site number,site\n,,086338,MILL\n" + rows(DAYS, "{t:%F},{x},,"), "flow"
    ),
    "years right below months": (
        MONTHS, ",flow\n" + rows(MONTHS, "{t:%Y%m},{x}") + "1950,3\n1951,4\n", "flow"
    ),
    "a remark in the cell": (
        DAYS, "t,flow\n" + rows(DAYS, "{t:%F},{x}").replace("4.0\n", "4.0 # revised\n"), "flow"
    ),
    "an offset before a comma": (
        DAYS.tz_localize("UTC"), "t,flow\n" + rows(DAYS, "{t:%F %H:%M} -0000,{x}"), "flow"
    ),
    "a decimal comma after a space": (DAYS, rows(DAYS, "{t:%d.%m.%Y} {c}"), "data"),
    "months as floats": (MONTHS, ",flow\n" + rows(MONTHS, "{t:%Y%m}.0,{x}"), "flow"),
    "year - month": (MONTHS, ",flow\n" + rows(MONTHS, "{t:%y - %b},{x}"), "flow"),
}  # fmt: skip


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_layout_gives_its_series(saved, layout):
    times, text, name = LAYOUTS[layout]
    history = read(saved(text))
    assert list(history.index) == list(times)
    assert history.columns[0] == name
    np.testing.assert_array_equal(history[name], values(times))


@pytest.mark.parametrize(
    ("layout", "lines"),
    [
        ("factors between spaces", "4-40"),
        ("keys and flags", "8-"),
        ("small tables between spaces", "15-"),
        ("pairs and a caption", "7-"),
        ("a short header", "3-"),
        ("a short header", "3,6-"),
        ("marks and remarks", "4-41"),
        ("twelve months in a frame", "2-4"),
        ("a decimal comma after a space", "1-"),
        ("week - year", "2-"),
        ("weeks by years", "1-"),
    ],
)
def test_naming_the_lines_gives_the_same_series(saved, layout, lines):
    times, text, name = LAYOUTS[layout]
    history = read(saved(text), lines=lines)
    assert history[name].to_dict() == dict(zip(times, values(times), strict=True))


def test_the_note_says_what_was_passed_over(saved):
    note = read(saved(LAYOUTS["factors"][1])).attrs["understood"][0]
    for part in ("2 title lines", "3 footer lines", "another table in lines 44-45 passed over"):
        assert part in note
    note = read(saved(LAYOUTS["marks and remarks"][1])).attrs["understood"][0]
    for part in ("a remark after the row in line 36 and 5 more", "'*' after values"):
        assert part in note


def test_a_workbook_may_write_its_names_down_through_several_rows(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["These figures come without warranty, as of", 2024])
    sheet = book.create_sheet("Data")
    for row in (
        ["Stock market data"],
        [None, None, None, "Monthly", "Monthly", "Real"],
        [None, None, None, "Total", "Real", "Total"],
        [None, "Comp.", "Date", "Bond", "Bond", "Bond"],
        ["Date", "P", "Fraction", "Returns", "Returns", "Returns"],
        *(
            [round(t.year + t.month / 100, 2), x, t.year + (t.month - 0.5) / 12, 1, 2, "NA"]
            for t, x in zip(MONTHS, values(MONTHS), strict=True)
        ),
        [None, "The last price is that of 1 Dec", None, "estimated"],
    ):
        sheet.append(row)
    book.save(tmp_path / "a.xlsx")
    history = read(tmp_path / "a.xlsx")
    assert list(history)[:3] == ["P", "Fraction", "Monthly Total Bond Returns"]
    assert history["P"].to_dict() == dict(zip(MONTHS, values(MONTHS), strict=True))
    assert read(tmp_path / "a.xlsx", sheet="Data", lines="2-17").shape[0] == 12


def test_an_empty_cell_between_spaces_keeps_its_place(saved):
    header = "year" + "".join(f"{name:>8}" for name in [*NAMES, "win"])
    last = "1953" + "    1.50    2.50" + " " * 80 + "    9.00"
    text = "\n".join([header, by_year().replace("\n", "    9.00\n") + last])
    np.testing.assert_array_equal(read(saved(text))["data"][36:39], [1.5, 2.5, np.nan])
    touching = by_year("{:6.1f}") + "1953   1.5" + "-999.9" * 11
    with pytest.warns(ScentreeWarning, match="'-999.9' .* read as missing"):
        np.testing.assert_array_equal(read(saved(touching))["data"][36:38], [1.5, np.nan])


TWO_TABLES = "".join(
    f"  {caption}\n,flow\n" + rows(MONTHS, "{t:%Y%m}," + cell) + "\n"
    for caption, cell in (("By value", "{x}"), ("Equally", "7"))
)


def test_of_two_like_tables_the_first_is_read_and_lines_chooses_the_other(saved, cli):
    path = saved(TWO_TABLES)
    with pytest.warns(ScentreeWarning, match="lines 3-38 were read, and not lines 42-77.*lines="):
        np.testing.assert_array_equal(read(path)["flow"], values(MONTHS))
    for lines in ("41-77", "41-", "2, 42-", range(41, 78), [41, *range(42, 78)]):
        assert read(path, lines=lines).to_dict("list") == {"flow": [7] * 36}
    assert read(path, lines="42-77").to_dict("list") == {"data": [7] * 36}
    assert "with --lines" in cli("cut data.csv --out fan.csv")[2]
    assert cli("cut data.csv --lines 41- --out fan.csv")[0] == 0
    assert read_fan("fan.csv").values.mean() == 7


def test_lines_may_leave_out_anything_and_titles_still_state_the_zone(saved):
    text = "In UTC\n" + "a remark\n" * 600 + "time,flow\nheight,51\n" + rows(DAYS, "{t},{x}")
    with pytest.raises(InputError, match="lines="):
        read(saved(text))
    history = read(saved(text), lines="602,604-")
    assert history["flow"].to_dict() == dict(
        zip(DAYS.tz_localize("UTC"), values(DAYS), strict=True)
    )


@pytest.mark.parametrize("lines", ["", "0-5", "9-3", "a", 5, [1.5], "1,,2", range(0, 9)])
def test_lines_that_name_none_are_refused(saved, lines):
    with pytest.raises(InputError, match="lines is .* such as '5-120'"):
        read(saved(TWO_TABLES), lines=lines)


def test_a_column_without_a_name_goes_by_its_number(saved):
    path = saved("7,45456\n8,45457\n")
    with pytest.raises(InputError, match="number of their column with time_column="):
        read(path)
    history = read(path, time_column="2")
    assert history["data"].to_dict() == {pd.Timestamp(2024, 6, 13): 7, pd.Timestamp(2024, 6, 14): 8}


@pytest.mark.parametrize("interruption", ["Gauge moved", "\nPart 2\ndate,flow"])
def test_a_table_goes_on_where_its_times_do(saved, interruption):
    lines = rows(DAYS, "{t:%F},{x}").splitlines()
    path = saved("\n".join(["date,flow", *lines[:5], interruption, *lines[5:]]))
    with pytest.warns(ScentreeWarning, match="the times go on after line"):
        np.testing.assert_array_equal(read(path)["flow"], values(DAYS))


@pytest.mark.parametrize(("count", "interruption"), [(1, "Gauge moved"), (3, "new,gauge")])
def test_first_rows_that_words_set_apart_are_not_lost_in_silence(saved, count, interruption):
    lines = rows(DAYS, "{t:%F},{x}").splitlines()
    with pytest.warns(ScentreeWarning, match="several tables .* and not lines? 2.*lines="):
        read(saved("\n".join(["date,flow", *lines[:count], interruption, *lines[count:]])))


def test_a_cell_of_several_lines_interrupts_nothing(saved):
    text = rows(DAYS, "{t:%F},{x},ok").replace("21.5,ok", '21.5,"a\nb\nc\nd\ne\nf"')
    np.testing.assert_array_equal(read(saved("date,flow,note\n" + text))["flow"], values(DAYS))


@pytest.mark.parametrize("row", [0, 1, 15, 29])
@pytest.mark.parametrize("time", ["1988-01", "l988-01-O4", "19880", ""])
def test_a_row_with_a_garbled_time_is_never_passed_over(saved, row, time):
    lines = rows(DAYS, "{t:%F},{x}").splitlines()
    lines[row] = f"{time},5"
    with pytest.raises(InputError, match=f"line ({row + 3}|4)\\b"):
        read(saved("\n".join(["Flows, daily", "day,flow", *lines])))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t,x,state\n2024-06-13,1,ok\n2024-06-14,1,5,ok", "line 3 has 4 cells"),
        ("t,x\n2024-06-13,1\n2024-06-14,5k", "'5k' is no number"),
        ("t,x\n2024-06-13,1 V\n2024-06-14,5 V", "'1 V' is no number"),
        ("date,x\n1950.04,1\n1950.13,2\n1950.21,3\n1950.29,4", "'1950.13' is no month"),
        ("date,x\n1950-11,1\n1950-12,2\n1951-01,3\n1951-13,4", "'1951-13' is no month"),
        ("FY,plant,x\n1990,1,5\n1990,2,6\n1991,1,7\n1991,2,8", "time_column="),
        ("t,x\nabout 1950-01,1\n1950-02,2\n1950-03,2", "line 2"),
        ("1990,5\n1750,6\n2100,7", "time_column="),
    ],
)
def test_what_would_be_a_guess_is_refused(saved, text, message):
    with pytest.raises(InputError, match=message):
        read(saved(text))


@pytest.mark.parametrize(
    ("title", "cells", "missing"),
    [
        ("Unknown is -99.99 or -999.", [-85, 120, -99.99], True),
        ("Returns", [-38.5, -99.99, 44, -99.99], True),
        ("Returns", [-38.5, 44, -99.99], False),
        ("missing_value=99999.9", [3, 20, 99999.9], True),
        ("-9.99: no data", [-2, 8, -9.99], True),
    ],
)
def test_nines_among_signed_values_never_pass_in_silence(saved, title, cells, missing):
    text = "\n".join([title, "t,x", *(f"{t:%F},{x}" for t, x in zip(DAYS, cells, strict=False))])
    with pytest.warns(ScentreeWarning, match="lies far from the other values"):
        assert np.isnan(read(saved(text))["x"].iloc[-1]) == missing


@pytest.mark.parametrize("form", ["{t:%G,%V},{x}", ",{t:%V/%G},{x}"])
def test_yearly_files_of_weeks_share_one_calendar(saved, form):
    mondays = pd.date_range("2013-12-30", "2017-02-06", freq="7D")
    lines = pd.Series(rows(mondays, form).splitlines())
    header = ",when,flow" if form[0] == "," else "year,week,flow"
    files = [
        saved("\n".join([header, *own]), f"{year}.csv")
        for year, own in lines.groupby(mondays.isocalendar().year.to_numpy())
    ]
    history = read_history(*files, quiet=True)
    assert history["flow"].to_dict() == dict(zip(mondays, values(mondays), strict=True))
    assert len(cut_paths(history)) == 3


TIMES = [
    (DAYS, "date", "{t:%F}"),
    (DAYS, "Datum", "{t:%d.%m.%Y %H:%M}"),
    (DAYS, "", "{t:%Y%m%d}"),
    (DAYS, "year|month|day", "{t.year}|{t.month}|{t.day}"),
    (MONTHS, "", "{t:%Y%m}"),
    (MONTHS, "Date", "{t:%Y.%m}"),
    (MONTHS, "yyyy|mm", "{t.year}|{t.month}"),
    (MONDAYS, "week", "{t:%V/%G}"),
]
AROUND = [
    "",
    "Daily means",
    "Made from the 202312 files by Smith and Sons, Inc.",
    "# exported 2021-05-06 08:00",
    "Station:|Mill\nNumber:|2005\nHeight:|63",
    "span|from|1987-12-20\nspan|to|1988-01-18",
    "Datum of the gauge:\nsince|height\n01.01.1951|419.45\n01.01.1987|419.40\nUnit:|m",
    "Whole years\nyear|flow|rate\n1950|4.1|3.2\n1951|-7.7|1.9\n",
    "Floods\ndate|peak|rank\n1987-12-24|88.5|1\n1987-12-29|71.5|2\n",
    "Copyright 2024 Nobody at all",
]


@given(
    spelling=some.sampled_from(TIMES),
    separator=some.sampled_from(",;\t "),
    titles=some.lists(some.sampled_from(AROUND), max_size=4),
    footers=some.lists(some.sampled_from(AROUND), max_size=4),
    has_header=some.booleans(),
)
def test_what_stands_around_a_table_leaves_its_values_alone(
    tmp_path_factory, spelling, separator, titles, footers, has_header
):
    times, names, form = spelling
    header = f"{names}|flow|rate" if has_header else "Values:"
    lines = [*titles, header, rows(times, form + "|{x}|0.5"), *footers]
    path = tmp_path_factory.getbasetemp() / "around.csv"
    path.write_text("\n".join(lines).replace("|", separator))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*several tables")
        history = read_history(path, quiet=True)
    assert list(history.index) == list(times)
    assert history.to_numpy().tolist() == [[x, 0.5] for x in values(times)]
    assert not has_header or list(history) == ["flow", "rate"]
