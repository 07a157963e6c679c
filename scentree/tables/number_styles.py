"""Numbers as tables spell them: decimal point or comma, grouped digits, marks for missing.

A column is searched as one string with a cell on each line, which is many times faster than
a search of each cell.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, pairwise

import numpy as np

from ..core.arrays import Floats
from ..core.checks import shown
from ..core.errors import InputError
from .table import Table

_SPREADSHEET_ERROR = r"#[a-z/0]+[!?]|#nv|err:\d{3}"
_MISSING = (
    rf"(?:|-+|—|\.|nan?|#?n/[ae]|n\.[ae]\.|<na>|null|none|missing|lücke|{_SPREADSHEET_ERROR})"
)
_OTHER_MARK = {".": ",", ",": "."}
_MARK_NAMES = {".": "point", ",": "comma"}
_NUMBER = {
    mark: rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other}]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)"
    r"(?:e[+-]?\d+)?"
    for mark, other in _OTHER_MARK.items()
}
_FLAGS = re.IGNORECASE | re.MULTILINE | re.ASCII
_ANY_NUMBER = re.compile(rf"^(?:{_NUMBER['.']}|{_NUMBER[',']})$", _FLAGS)
_TELLING = re.compile(
    rf"^(?:(?!{_NUMBER[',']}$)(?P<point>{_NUMBER['.']})|(?!{_NUMBER['.']}$){_NUMBER[',']})$", _FLAGS
)
_UNREADABLE = {
    mark: re.compile(rf"\n(?!(?:{number}|{_MISSING})$)", _FLAGS) for mark, number in _NUMBER.items()
}
_MISSING_CELL = re.compile(rf"\n{_MISSING}$", _FLAGS)
_QUANTITY = re.compile(
    r"^[^\w\n]*(?:(?:eur|usd|gbp|chf) ?-?)?(?:\d[\d.,]*(?:e[+-]?\d+)?[^\d\n]*|inf|infinity)$",
    re.IGNORECASE | re.MULTILINE,
)
_WITHOUT_PLAIN = {mark: str.maketrans("", "", f"0123456789+-eE\n{mark}") for mark in ".,"}
_PLAIN_SIGNS = dict(zip("−–－＋．，０１２３４５６７８９", "---+.,0123456789", strict=True))
_DIGITS_ALIKE = str.maketrans("23456789", "11111111")
_LETTERS_AT_ONCE = 1 << 16
_GROUPING_SIGNS = " '’\xa0\u202f\u2009"
_GROUPING = re.compile(rf"(?<=\d)[{_GROUPING_SIGNS}](?=\d{{3}}(?!\d))")


def has_number(cells: list[str]) -> bool:
    """Return whether any of the cells is a number, in whatever style."""
    return bool(_ANY_NUMBER.search(_joined(cells)))


def is_missing(cell: str) -> bool:
    """Return whether the cell is empty or a mark for a missing value."""
    return bool(_MISSING_CELL.fullmatch(_joined([cell])))


def holds_words(cells: list[str]) -> bool:
    """Return whether a column holds labels or remarks, and not even a number with a unit."""
    if has_number(cells[:1]):
        return False
    text = _joined(list(set(cells)))
    return not _QUANTITY.search(text) and bool(_MISSING_CELL.sub("", text))


def is_word(cell: str) -> bool:
    """Return whether the cell holds anything but a number or a mark for a missing one."""
    return not (has_number([cell]) or is_missing(cell))


def read_numbers(table: Table, column: int, related: Iterable[int] = ()) -> Floats:
    """Return a column's finite numbers, exactly, with NaN for missing cells.

    Where the column leaves open whether 1.234 is above a thousand, the `related` ones decide.

    >>> table = Table("t.csv", ["a", "b"], [["1.234", "-"], ["0,5", "2"]], [2, 3], ";")
    >>> read_numbers(table, 0, related=[1]).tolist()
    [1234.0, nan]
    """
    return read_block(table, [column], related)[:, 0]


def read_block(table: Table, columns: Sequence[int], related: Iterable[int] = ()) -> Floats:
    """Return columns that share one style of numbers as a matrix, like `read_numbers`."""
    rows = len(table.lines)

    def cite(cell: int) -> tuple[str, str]:
        row = cell % rows
        column = columns[cell // rows]
        return table.place(row, column), table.columns[column][row]

    text = "".join(_joined(table.columns[column]) for column in columns)
    mark = table.dialect.decimal or _decimal_mark(text) or _borrowed(table, text, related, cite)
    numbers = _plain_numbers(text, mark)
    if numbers is None:
        # With all digits but 0 alike, a long column has few different cells to check.
        shapes = "\n" + "\n".join(set(_pieces(text.translate(_DIGITS_ALIKE))))
        if _UNREADABLE[mark].search(shapes) and (unreadable := _UNREADABLE[mark].search(text)):
            raise _no_number(*cite(text.count("\n", 0, unreadable.start())), mark)
        plain = _MISSING_CELL.sub("\nnan", text) if _MISSING_CELL.search(shapes) else text
        numbers = _floats(plain.replace(_OTHER_MARK[mark], ""))
    if np.isinf(numbers).any():
        raise _no_number(*cite(int(np.argmax(np.isinf(numbers)))), mark)
    if "," in text:
        table.remark("decimal comma" if mark == "," else "commas between thousands")
    elif mark == "," and "." in text:
        table.remark("points between thousands")
    return numbers.reshape(len(columns), rows).T


def _plain_numbers(text: str, mark: str) -> Floats | None:
    """Among these few signs, `float` accepts just what the slower patterns would."""
    if text.translate(_WITHOUT_PLAIN[mark]):
        return None
    try:
        return _floats(text)
    except ValueError:
        return None


def _floats(text: str) -> Floats:
    return np.fromiter(map(float, _pieces(text.replace(",", "."))), dtype=np.float64)


def _pieces(text: str) -> Iterator[str]:
    """Return the joined cells one by one, so that they are never all in memory again."""
    cuts = [0]
    while (cut := text.find("\n", cuts[-1] + _LETTERS_AT_ONCE)) > 0:
        cuts.append(cut)
    blocks = (text[start + 1 : stop] for start, stop in pairwise([*cuts, len(text)]))
    return chain.from_iterable(block.split("\n") for block in blocks)


def _joined(cells: list[str]) -> str:
    """Return the cells, each after a line break, in plain signs and without spaced groups."""
    text = "\n" + "\n".join(cells)
    if text.count("\n") > len(cells):
        text = "".join("\n" + cell.replace("\n", "¶") for cell in cells)
    if not text.isascii():
        for wide, plain in _PLAIN_SIGNS.items():
            text = text.replace(wide, plain)
    return _GROUPING.sub("", text) if any(sign in text for sign in _GROUPING_SIGNS) else text


def _decimal_mark(text: str) -> str | None:
    """Return the mark of the first number that can be read in one way only."""
    telling = _TELLING.search(text) if "." in text or "," in text else None
    return telling and ("." if telling["point"] else ",")


def _borrowed(
    table: Table, text: str, related: Iterable[int], cite: Callable[[int], tuple[str, str]]
) -> str:
    if "." not in text and "," not in text:
        return "."
    doubtful = next((x for x in _ANY_NUMBER.finditer(text) if re.search("[.,]", x[0])), None)
    if not doubtful:
        return "."
    marks = set(filter(None, (_decimal_mark(_joined(table.columns[k])) for k in related)))
    if len(marks) == 1:
        return marks.pop()
    if not marks and table.separator in (",", " ") and "," not in text:
        return "."
    place, cell = cite(text.count("\n", 0, doubtful.start()) - 1)
    raise InputError(
        f"{place}: {cell!r} may mean {cell.replace(',', '.')} or {re.sub('[.,]', '', cell)}, and "
        "no other number in the file settles it; give decimal='point' or decimal='comma'"
    )


def _no_number(place: str, cell: str, mark: str) -> InputError:
    if re.fullmatch(r"[+-]?(inf|infinity|∞|[\d.,]+e\+?\d{3,})", cell, re.IGNORECASE):
        finding = "is infinite; give a finite number, or leave the cell empty"
    elif has_number([cell]):
        finding = (
            f"does not fit the decimal {_MARK_NAMES[mark]} of the other numbers; "
            "write them all in one style"
        )
    else:
        finding = "is no number; give a number without a unit, or leave the cell empty"
        if not re.search(r"\d", cell):
            finding += " (or name it in missing_values=)"
    return InputError(f"{place}: {shown(cell)} {finding}")
