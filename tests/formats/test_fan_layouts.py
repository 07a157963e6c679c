import io

import numpy as np
import pandas as pd
import pytest

from scentree import Fan, InputError, ScentreeWarning, read_fan

VALUES = [[1.5, 2, 7], [3, -4, 8]]
NAMED = Fan(VALUES, names=["dry", "wet"])
WEIGHTED = Fan(VALUES, [0.25, 0.75], names=["dry", "wet"])
ROWS = "scenario,t0,t1,t2\ndry,1.5,2,7\nwet,3,-4,8\n"
BARE = "1.5,2,7\n3,-4,8\n"


@pytest.mark.parametrize(
    "text",
    [
        ROWS,
        "Export;2024;1\n" + ROWS,
        "Inflows, 2024\n\n" + ROWS + "\nSource: our own\n",
        ROWS.replace("t2\n", "t2\n,MW,MW,MW\n"),
        "scenario,0,1,2\ndry,1.5,2,7\nwet,3,-4,8",
        ";Jan;Feb;Mär\ndry;1,5;2;7\nwet;3;-4;8",
        "Mar,Feb,Jan,scenario\n7,2,1.5,dry\n8,-4,3,wet",
        "scenario,Nov,Dec,Jan\n,-,-,-\ndry,1.5,2,7\nwet,3,-4,8",
        "name,00:00,01:00,02:00\ndry,1.5,2,7\nwet,3,-4,8",
        "id,2024-06-15,2024-06-14,2024-06-13\ndry,7,2,1.5\nwet,8,-4,3",
        "period,dry,wet\n1,1.5,3\n2,2,-4\n3,7,8",
        "Stage  dry  wet\n t9  1.5  3\n t10  2  -4\n t11  7  8",
        "Szenario;Stunde;value\ndry;1;1,5\ndry;2;2\ndry;3;7\nwet;1;3\nwet;2;-4\nwet;3;8",
        "run_id,step,value\ndry,t10,2\ndry,t9,1.5\ndry,t11,7\nwet,t9,3\nwet,t10,-4\nwet,t11,8",
        "time,member,value\n"
        + "".join(
            f"2024-10-27 {clock},dry,{dry}\n2024-10-27 {clock},wet,{wet}\n"
            for clock, dry, wet in zip(["02:00+02", "02:00+01", "03:00+01"], *VALUES, strict=True)
        ),
    ],
)
def test_a_layout_is_told_from_its_names(saved, text):
    assert read_fan(saved(text)) == NAMED


@pytest.mark.parametrize(
    "text",
    [
        "scenario,probability,a,b,c\ndry,0.25,1.5,2,7\nwet,0.75,3,-4,8",
        "name;a;b;c;Prob. (%)\ndry;1,5;2;7;25,000\nwet;3;-4;8;75,000",
        "name,p,0,1,2\ndry,25%,1.5,2,7\nwet,75 %,3,-4,8",
        ",dry,wet\nprobability,0.25,0.75\n0,1.5,3\n1,2,-4\n2,7,8",
        "scenario,t,weight,value\ndry,0,25,1.5\ndry,1,25,2\ndry,2,25,7\nwet,0,75,3\nwet,1,75,-4\n"
        "wet,2,75,8",
    ],
)
def test_probabilities_may_stand_in_a_column_or_a_row(saved, text):
    assert read_fan(saved(text)) == WEIGHTED


@pytest.mark.parametrize(
    "text",
    [
        "scenario,probability\nwet,0.75\ndry,0.25",
        "wet;75%\ndry;25%",
        "0,25\n0,75",
        "probability\n25\n75\n",
        "0.25 0.75",
        "0.25,0.75\n" * 3,
        "wet,dry\n0.75,0.25",
        ",0\nwet,0.75\ndry,0.25",
    ],
)
def test_probabilities_may_have_a_file_of_their_own(saved, text):
    assert read_fan(saved(ROWS), probabilities=saved(text, "p.csv")) == WEIGHTED


def test_probabilities_may_be_given_in_python(saved):
    for given in ([0.25, 0.75], {"wet": 75, "dry": 25}, pd.Series({"wet": 0.75, "dry": 0.25})):
        assert read_fan(saved(ROWS), probabilities=given) == WEIGHTED


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0.2\n0.3\n0.5", "p.csv gives 3 numbers, but .* has 2 scenarios"),
        ("dry,0.5\nmoist,0.5", "p.csv lacks 1 scenario of .*'wet'"),
        ("0.25,0.75\n0.5,0.5", "p.csv, line 2.*differs from line 1"),
        ("scenario,probability\ndry,#DIV/0!\nwet,1", "line 2.*missing"),
        ("0.3\n0.3", "p.csv sum to 0.6"),
        ("dry,-0.5\nwet,1.5", "p.csv, line 1.*negative"),
    ],
)
def test_probabilities_that_do_not_fit_are_refused(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_fan(saved(ROWS), probabilities=saved(text, "p.csv"))


@pytest.mark.parametrize(
    ("text", "message", "options", "values"),
    [
        (BARE, "2 scenarios of 3 periods or 3 of 2.*layout='rows'", {"layout": "rows"}, VALUES),
        (BARE, "layout='columns'", {"layout": "columns"}, np.transpose(VALUES)),
        ("0,1,2\n" + BARE, "header='yes'", {"header": "yes", "layout": "rows"}, VALUES),
        ("0,1\n5,3", "header='no'", {"header": False, "layout": "rows"}, [[0, 1], [5, 3]]),
        ("1,1.5,2,7\n2,3,-4,8", "labels='yes'", {"labels": True, "layout": "rows"}, VALUES),
        ("1,5\n2,3", "labels='no'", {"labels": "no", "layout": "rows"}, [[1, 5], [2, 3]]),
        ("t1;t2\n1.234;5.000", "decimal='comma'", {"decimal": "comma"}, [[1234, 5000]]),
        (
            "01/02/2024,02/01/2024\n5,3\n6,4",
            "date_order='mdy'",
            {"date_order": "mdy"},
            [[5, 3], [6, 4]],
        ),
        (
            "case,lead,x\na,0,1\na,1,2\nb,0,3\nb,1,4",
            "keys=",
            {"keys": {"scenario": "case", "period": "lead"}},
            [[1, 2], [3, 4]],
        ),
        (
            "time,load,price\n2024-06-13,1,2\n2024-06-14,3,4",
            "are components, cut the file as a history",
            {"layout": "columns"},
            [[1, 3], [2, 4]],
        ),
        (
            "scenario,load,price\na,5,2\nb,3,4",
            "are components",
            {"layout": "rows"},
            [[5, 2], [3, 4]],
        ),
    ],
)
def test_the_keyword_that_a_message_names_settles_it(saved, text, message, options, values):
    with pytest.raises(InputError, match=message):
        read_fan(saved(text))
    np.testing.assert_array_equal(read_fan(saved(text), **options).values[:, :, 0], values)


def test_a_common_root_or_the_count_of_probabilities_shows_the_layout(saved):
    paths = np.array([[5, 1, 2, 9], [5, 3, 4, 8], [5, 7, 6, 0.5]])
    for block in (paths, paths.T):
        text = io.StringIO()
        np.savetxt(text, block)
        assert read_fan(saved(text.getvalue())) == Fan(paths)
    assert read_fan(saved(BARE), probabilities=[0.2, 0.3, 0.5]).values.shape == (3, 2, 1)


def test_days_with_their_hours_in_columns_are_scenarios(saved):
    fan = read_fan(saved("date,h1,h2,h3\n2024-06-13,1.5,2,7\n2024-06-14,3,-4,8"))
    assert fan == Fan(VALUES, names=["2024-06-13", "2024-06-14"])


def test_components_may_stand_in_blocks_of_columns(saved):
    path = saved("9,2,30,40\n5,6,70,80\n")
    fan = read_fan(path, layout="columns", components=["a", "b"])
    assert fan == Fan([[[9, 30], [5, 70]], [[2, 40], [6, 80]]], components=["a", "b"])
    assert read_fan(path, layout="rows", components=2).values[0].tolist() == [[9, 30], [2, 40]]
    with pytest.raises(InputError, match="4 columns of values.*3 equal blocks"):
        read_fan(path, layout="rows", components=3)


def test_a_column_may_name_the_components_which_can_be_picked_or_renamed(saved):
    text = "site,scenario,period,mw\nN,a,0,1\nS,a,0,2\nS,a,1,4\nN,a,1,3\n"
    assert read_fan(saved(text)) == Fan([[[1, 2], [3, 4]]], components=["N", "S"], names=["a"])
    assert read_fan(saved(text), components=["S"]).values.ravel().tolist() == [2, 4]
    with pytest.warns(ScentreeWarning, match="rename 'N' as 'x'"):
        assert read_fan(saved(text), components=["S", "x"]).values[0, 0].tolist() == [2, 1]
    assert read_fan(saved(text), components=["s", "n"]).values[0, 0].tolist() == [2, 1]
    with pytest.raises(InputError, match="has 2 components.*asks for 'x'"):
        read_fan(saved(text), components=["x"])
    with pytest.raises(InputError, match="lacks period 1 of 'N'"):
        read_fan(saved(text.replace("N,a,1,3\n", "")))


def test_files_of_components_are_matched_by_the_scenarios_names(saved):
    load = saved(ROWS, "load.csv")
    price = saved("period,wet,dry\nprobability,0.75,0.25\n0,4,1\n1,5,2\n2,6,3", "price.csv")
    values = np.stack([VALUES, [[1, 2, 3], [4, 5, 6]]], axis=2)
    expected = Fan(values, [0.25, 0.75], components=["load", "price"], names=["dry", "wet"])
    assert read_fan(load, price) == read_fan([load, price]) == expected
    assert read_fan(load, price, components=["a", "b"]).components == ("a", "b")
    with pytest.raises(InputError, match="b.csv lacks 1 scenario.*'wet'"):
        read_fan(load, saved(ROWS.replace("wet", "moist"), "b.csv"))
    with pytest.raises(InputError, match="3 periods, but .* 2 periods"):
        read_fan(load, saved("scenario,t0,t1\ndry,1,2\nwet,3,4", "c.csv"))


@pytest.mark.parametrize("cells", ["NA,NA,NA", ",,", "1,,2"])
@pytest.mark.parametrize("place", ["dry", "END"])
def test_a_scenario_with_missing_values_is_never_lost_in_silence(saved, cells, place):
    path = saved((ROWS + "END").replace(place, f"odd,{cells}\n{place}").removesuffix("END"))
    with pytest.raises(InputError, match=r"line \d.*'odd'.*missing='drop'"):
        read_fan(path)
    with pytest.warns(ScentreeWarning, match="left out 1 scenario.*'odd'"):
        assert read_fan(path, missing="drop") == NAMED


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (ROWS + "Mean,2,-1,7.5", "'Mean' was read as a scenario"),
        ("scenario,t0,t1,total\na,1,2,3", "'total' was read as a period"),
        ("0.25,5,2\n0.75,3,4", "first values add up to 1"),
        ("year,11,12,1\n1990,5,2,7\n1991,3,4,8", "'1' follows '12'.*order of the file"),
    ],
)
def test_a_doubtful_row_or_column_is_named(saved, text, message):
    with pytest.warns(ScentreeWarning, match=message):
        read_fan(saved(text), layout="rows")


MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split()  # noqa: SIM905
WATER_YEAR = [10, 11, 12, *range(1, 10)]


@pytest.mark.filterwarnings("ignore::scentree.ScentreeWarning")
@pytest.mark.parametrize("wide", [False, True])
@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        (sorted(MONTHS), range(1, 13)),
        (MONTHS[::-1], range(1, 13)),
        ([MONTHS[m - 1] for m in WATER_YEAR], WATER_YEAR),
        ([MONTHS[m - 1] for m in WATER_YEAR[::-1]], WATER_YEAR),
        (WATER_YEAR, WATER_YEAR),
        ([*range(6, 24), *range(6)], [*range(6, 24), *range(6)]),
    ],
)
def test_months_and_hours_come_in_the_order_of_time(tmp_path, labels, expected, wide):
    number = {name: k for k, name in enumerate(MONTHS, 1)}
    rows = [(year, x, number.get(x, x) + 0.5) for year in ("dry", "wet") for x in labels]
    table = pd.DataFrame(rows, columns=["scenario", "period", "inflow"])
    if wide:
        table = table.pivot(index="scenario", columns="period", values="inflow")[labels]
    table.to_csv(tmp_path / "fan.csv", index=wide)
    assert read_fan(tmp_path / "fan.csv").values[1, :, 0].tolist() == [x + 0.5 for x in expected]
