import zipfile
from datetime import date, datetime, time, timedelta
from pathlib import Path

import numpy as np
import openpyxl
import pytest

from scentree import Fan, InputError, ScentreeWarning, read_fan, read_history, write_fan
from scentree.tables import table, workbooks


@pytest.fixture
def book(tmp_path):
    def save(**sheets):
        made = openpyxl.Workbook()
        made.remove(made.active)
        for name, rows in sheets.items():
            sheet = made.create_sheet(name)
            for row in rows:
                sheet.append(row)
        made.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return save


@pytest.mark.parametrize(
    ("header", "times"),
    [
        (["t"], [[datetime(2024, 6, 13, 22, 59, 59, 997000)], [datetime(2024, 6, 14)]]),
        (["d", "t"], [[date(2024, 6, 13), time(23)], [date(2024, 6, 14), time(0)]]),
        (["d", "end"], [[date(2024, 6, 13), timedelta(hours=24)], [date(2024, 6, 14), time(1)]]),
        ([None, "t"], [[None, "13.06.2024 23:00"], [None, "14.06.2024 00:00"]]),
        (["time"], [[45456 + 23 / 24], [45457]]),
    ],
)
def test_typed_cells_are_never_ambiguous(book, header, times):
    rows = [["Title"], [], [*header, "x"], [*times[0], 1.234], [], [*times[1], 5], ["Source: us"]]
    history = read_history(book(notes=[["Nothing here"]], data=rows))
    assert list(history.index.strftime("%d %H:%M:%S")) == ["13 23:00:00", "14 00:00:00"]
    assert history["x"].tolist() == [1.234, 5]


def test_several_sheets_with_tables_need_a_choice(book):
    path = book(A=[["period", "s1"], [0, 1.5]], B=[["period", "s1"], [0, 2.5]])
    with pytest.raises(InputError, match="sheets 'A', 'B'; choose one with sheet="):
        read_fan(path)
    assert read_fan(path, sheet="b").values.item() == 2.5
    with pytest.raises(InputError, match="no sheet 'C', only 'A', 'B'"):
        read_fan(path, sheet="C")


def test_a_formula_is_not_run(book):
    path = book(data=[["t", "x"], ["2024-06-13", 1], ["2024-06-14", "=1+1"]])
    with pytest.warns(ScentreeWarning, match="1 missing value"):
        np.testing.assert_array_equal(read_history(path)["x"], [1, np.nan])


def test_names_are_written_as_text_and_numbers_as_numbers(tmp_path):
    names = ["=A1", "a,b", "Süd 1", "007"]
    write_fan(Fan(np.full((4, 1), 0.1 + 0.2), components=["=B2"], names=names), tmp_path / "f.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "f.xlsx").active
    texts = [*sheet["A"][1:], sheet["D1"]]
    assert [(cell.value, cell.data_type) for cell in texts] == [(x, "s") for x in [*names, "=B2"]]
    assert sheet["D2"].value == 0.1 + 0.2


def test_a_fan_past_the_rows_of_a_sheet_is_refused(tmp_path):
    with pytest.raises(InputError, match="1,048,577 rows.*do not fit"):
        write_fan(Fan(np.zeros((1024, 1024))), tmp_path / "f.xlsx")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("limit", "message"), [("MOST_UNPACKED_BYTES", "unpacks to"), ("MOST_CELLS", "spans more than")]
)
def test_a_workbook_past_a_limit_is_refused(book, monkeypatch, limit, message):
    path = book(data=[["t", "x"], ["2024-06-13", 1, *[None] * 2000, "far away"]])
    monkeypatch.setattr(table if limit == "MOST_CELLS" else workbooks, limit, 1000)
    with pytest.raises(InputError, match=message):
        read_history(path)


def test_what_is_no_workbook_is_refused(book, tmp_path):
    path = book(data=[["t", "x"], ["2024-06-13", 1]])
    path.write_bytes(path.read_bytes()[:-100])
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("a.csv", "t,x")
    for file in (path, tmp_path / "a.zip"):
        with pytest.raises(InputError, match="no xlsx workbook, or a damaged one"):
            read_history(file)


def open_document(path, rows):
    def cell(x):
        if isinstance(x, str):
            return f'<table:table-cell office:value-type="string"><text:p>{x}</text:p>'
        if isinstance(x, timedelta):
            span = f"PT{x // timedelta(hours=1):02}H00M00S"
            return f'<table:table-cell office:value-type="time" office:time-value="{span}">'
        if isinstance(x, datetime):
            return f'<table:table-cell office:value-type="date" office:date-value="{x:%FT%T}">'
        return f'<table:table-cell office:value-type="float" office:value="{x}">'

    cells = ("".join(cell(x) + "</table:table-cell>" for x in row) for row in rows)
    body = "".join(f"<table:table-row>{row}</table:table-row>" for row in cells)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr(
            "content.xml",
            '<office:document-content><office:body><office:spreadsheet><table:table table:name="a">'
            f"{body}</table:table></office:spreadsheet></office:body></office:document-content>",
        )
    return path


YEARS = Fan([[1.234, 5], [7, 0.1]], names=["1990", "1991"])
HOURS = [datetime(2024, 6, 13, 23), datetime(2024, 6, 14)]


def test_an_open_document_is_read(tmp_path):
    rows = [["Inflows"], ["year", "Jan", "Feb"], [1990, 1.234, 5], [1991, 7, 0.1]]
    assert read_fan(open_document(tmp_path / "fan.ods", rows)) == YEARS
    rows = [["t", "x"], [HOURS[0], 1.234], [HOURS[1], 5]]
    history = read_history(open_document(tmp_path / "history.ods", rows))
    assert history["x"].to_dict() == {HOURS[0]: 1.234, HOURS[1]: 5}


def test_a_day_may_end_at_24_in_an_open_document(tmp_path):
    rows = [[datetime(2024, 6, 13), timedelta(hours=k), k] for k in (23, 24)]
    history = read_history(open_document(tmp_path / "a.ods", [["day", "end", "x"], *rows]))
    assert history["x"].to_dict() == {datetime(2024, 6, 13, k - 1): k for k in (23, 24)}


@pytest.mark.parametrize("error", ["#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#N/A"])
def test_a_formula_that_failed_is_missing(book, saved, error):
    rows = [["t", "x"], ["2024-06-13", "1"], ["2024-06-14", error]]
    for path in (book(data=rows), saved("\n".join(map(",".join, rows)))):
        with pytest.warns(ScentreeWarning, match="1 missing value"):
            np.testing.assert_array_equal(read_history(path)["x"], [1, np.nan])


def test_an_old_workbook_is_read_and_a_cut_one_refused(tmp_path):
    """It has the tables above in the sheets years and hours (hidden), and an empty sheet."""
    path = Path(__file__).with_name("old_workbook.xls")
    assert read_fan(path) == YEARS
    assert read_history(path, sheet="hours")["x"].to_dict() == {HOURS[0]: 1.234, HOURS[1]: 5}
    with pytest.raises(InputError, match="line 4, column 'Jan'.*missing"):
        read_fan(path, missing_values=1.234)
    for size in (8, 600, 3000):
        (tmp_path / "cut.xls").write_bytes(path.read_bytes()[:size])
        with pytest.raises(InputError, match="no readable .xls"):
            read_fan(tmp_path / "cut.xls")
