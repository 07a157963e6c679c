"""The sheets of a workbook as rows of text. Formulas give their saved values, and none is run."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime, time, timedelta
from functools import partial
from itertools import islice
from typing import Any, TypeAlias

from ..core.checks import listed, shown, suggestion
from ..core.errors import InputError
from .table import NumberedRow, check_cells
from .text import Content

MOST_ROWS = 1_048_576
MOST_UNPACKED_BYTES = 10**9

_ZIP = b"PK\x03\x04"
_XLS = b"\xd0\xcf\x11\xe0"
_Sheet: TypeAlias = Callable[[], Iterable[Sequence[object]]]

_LIKE_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}\.\d{3}")
# A spreadsheet counts 24:00 as its first day.
_END_OF_DAY = datetime(1900, 1, 1)
# An .ods stores a time as a duration, which calamine passes on as text from 24:00 on.
_DURATION = re.compile(r"PT(\d+)H(\d\d)M(\d\d)(?:\.0+)?S")


def is_workbook(content: Content) -> bool:
    """Return whether the file starts as an xlsx, ods or xls workbook does."""
    return content.data.startswith((_ZIP, _XLS))


def read_sheets(
    content: Content, wanted: str | None
) -> dict[str, Callable[[int | None], list[NumberedRow]]]:
    """Return the sheet that is `wanted`, or else each visible one, as a reader of so many rows."""

    def first_rows(sheet: _Sheet, count: int | None) -> list[NumberedRow]:
        with _as_input_error(content.source):
            return list(islice(_rows(sheet, content.source), count))

    with _as_input_error(content.source):
        sheets = _sheets(content, wanted)
    return {name: partial(first_rows, sheet) for name, sheet in sheets.items()}


@contextmanager
def _as_input_error(source: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            # They concern styles and extensions, which are not read here.
            warnings.filterwarnings("ignore", module="openpyxl")
            yield
    except (InputError, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    # openpyxl passes on whatever its parsers raise, and a panic of calamine's is no Exception.
    except BaseException as error:
        raise InputError(
            f"{source} is no xlsx workbook, or a damaged one, and no readable .xls or .ods "
            f"({shown(str(error))}); save it again without a password, or unpack it if it is an "
            "archive"
        ) from None


def _sheets(content: Content, wanted: str | None) -> dict[str, _Sheet]:
    members = []
    if content.data.startswith(_ZIP):
        with zipfile.ZipFile(io.BytesIO(content.data)) as archive:
            members = archive.infolist()
    # zipfile never unpacks more of a member than the size that it states.
    if (unpacked := sum(member.file_size for member in members)) > MOST_UNPACKED_BYTES:
        raise InputError(
            f"{content.source} unpacks to {unpacked / 1e9:.3g} GB, past the limit of "
            f"{MOST_UNPACKED_BYTES / 1e9:g} GB; save the sheet as CSV"
        )
    is_xlsx = members and all(member.filename != "content.xml" for member in members)
    sheets = list((_xlsx_sheets if is_xlsx else _other_sheets)(io.BytesIO(content.data)))
    if wanted is None:
        return {name: rows for name, visible, rows in sheets if visible}
    if named := {name: rows for name, _, rows in sheets if name.casefold() == wanted.casefold()}:
        return named
    names = [name for name, _, _ in sheets]
    raise InputError(
        f"{content.source} has no sheet {wanted!r}, only {listed(names)}{suggestion(wanted, names)}"
    )


def _xlsx_sheets(file: io.BytesIO) -> Iterator[tuple[str, bool, _Sheet]]:
    """Unlike calamine, openpyxl goes row by row, so that a far cell is met before it costs."""
    from openpyxl import load_workbook

    book: Any = load_workbook(file, read_only=True, data_only=True, keep_links=False)
    for sheet in book.worksheets:
        # Some programs state a wrong size, and openpyxl would stop there.
        sheet.reset_dimensions()
        rows = partial(sheet.iter_rows, values_only=True)
        yield sheet.title, sheet.sheet_state == "visible", rows


def _other_sheets(file: io.BytesIO) -> Iterator[tuple[str, bool, _Sheet]]:
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    def rows(name: str) -> Iterator[list[object]]:
        sheet = book.get_sheet_by_name(name)
        # These formats keep the year 1990 as 1990.0.
        for row in sheet.iter_rows() if sheet.height else ():
            yield [int(x) if isinstance(x, float) and x.is_integer() else x for x in row]

    book = CalamineWorkbook.from_filelike(file)
    for about in book.sheets_metadata:
        yield about.name, about.visible == SheetVisibleEnum.Visible, partial(rows, about.name)


def _rows(sheet: _Sheet, source: str) -> Iterator[NumberedRow]:
    cells = 0
    for line, values in enumerate(sheet(), start=1):
        cells += len(values)
        check_cells(cells, source)
        if line > MOST_ROWS:
            raise InputError(f"{source} has more than a sheet's {MOST_ROWS:,} rows; save it as CSV")
        row = ["" if value is None else _text(value) for value in values]
        while row and not row[-1]:
            row.pop()
        if row:
            yield line, row


def _text(value: object) -> str:
    """Spell a typed cell so that it can be read in one way only."""
    if isinstance(value, float):
        text = repr(value)
        return text + "0" if _LIKE_THOUSANDS.fullmatch(text) else text
    if value == _END_OF_DAY:
        return "24:00:00"
    if isinstance(value, datetime):
        # Times that were filled down a column drift by milliseconds.
        rounded = (value + timedelta(seconds=0.5)).replace(microsecond=0)
        return str(rounded).removesuffix(" 00:00:00")
    if isinstance(value, time):
        value = datetime.combine(datetime.min, value) - datetime.min
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    text = str(value).strip()
    duration = _DURATION.fullmatch(text)
    return ":".join(duration.groups()) if duration else text
