"""What the words in a header say, in whatever letter case and spacing."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence

from ..core.checks import listed, suggestion
from ..core.errors import InputError
from .table import Table
from .text_cells import unguarded

_UNIT = re.compile(
    r"[\[(].*[\])]|(?:in )?(?:[kmgt]?wh?|eur|usd|gbp|chf|[dns][keo]k|ct|[€$£%]|°[cf]|m[3³]?"
    r"|[chkm]?m\^?[23²³]|[ckm]m|ft3?|cfs|cumecs?|deg ?[cf]?|[hk]pa)(?: ?/ ?\w+)?",
    re.IGNORECASE,
)
_FORMAT = re.compile(
    r"\d+[a-z]|[aif]\d+\.\d+|%\S*[a-z].*|[-=:]{3,}|(?=.*(?:yy|jj|hh))[ymdhstj\W]+"
    r"|(?:u?int|float)\d*|integer|double|real|numeric|number|str(?:ing)?|text|datetime64.*",
    re.IGNORECASE,
)
_IDENTIFIER = re.compile(r"\b(?:id|no|nr|\w*num[bm]er|code|site|station|version)$")
_SUMMARY = re.compile(
    r"(?:grand )?(?:totals?|sum|summe|gesamt|mean|average|avg|mittel(?:wert)?|median|count"
    r"|min(?:imum)?|max(?:imum)?|(?:off )?peak(?: \d)?)"
)


def words(name: str) -> str:
    """Return a name as lower-case words.

    >>> words("HourUTC"), words("interval_end (CET)"), words("H01")
    ('hour utc', 'interval end cet', 'h 01')
    """
    return " ".join(re.findall(r"\d+|[^\W\d_]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", name))).lower()


def is_unit(cell: str) -> bool:
    """Return whether the cell is just a unit, such as ``MW`` or ``[EUR/MWh]``."""
    return bool(_UNIT.fullmatch(cell))


def are_formats(row: Sequence[str]) -> bool:
    """Return whether a row gives each column's type or width, as in ``20d 14n`` or ``---``."""
    cells = [cell for cell in row if cell]
    # One letter after each number makes a series of periods, such as 1d, 2d.
    series = len({cell.lstrip("0123456789") for cell in cells}) == 1 and cells[0][0].isdigit()
    fits = all(_FORMAT.fullmatch(x) or is_unit(x) or x in ("date", "datetime") for x in cells)
    return fits and not series and any(map(_FORMAT.fullmatch, cells)) and bool(row[0])


def is_identifier(name: str, cells: Sequence[str], leading: bool = False) -> bool:
    """Return whether a column of digits, perhaps `leading` the times, names a station or the like.

    >>> is_identifier("gauge", ["0335", "0335"]), is_identifier("capacity", ["335", "335"])
    (True, False)
    """
    if len(cells) < 2 or not all(map(str.isdigit, cells)):
        return False
    if cells.count(cells[0]) < len(cells):
        return bool(re.search(r"\w (?:id|code)$|(?:site|station) n[or]$", words(name)))
    named = name.endswith("ID") or _IDENTIFIER.search(words(name))
    return bool(named or re.match(r"0\d\d|\d{5}" if leading else r"0\d\d", cells[0]))


def is_summary(label: str) -> bool:
    """Return whether the label is one that a row or column of totals would have."""
    return bool(_SUMMARY.fullmatch(words(label)))


def matches(headers: list[list[str]], name: str) -> list[list[int]]:
    """Return each header's columns of that name.

    If there are none, those that have it before their unit; else those that start with it.
    """
    wanted = folded(name)
    for fits in (
        lambda cell: cell == name,
        lambda cell: folded(cell) == wanted,
        lambda cell: folded(re.split(r"[\[(]", cell)[0]) == wanted,
        lambda cell: folded(cell).startswith(wanted),
    ):
        found = [[k for k, x in enumerate(header) if fits(unguarded(x))] for header in headers]
        if any(found):
            break
    return found


def column_named(table: Table, name: str) -> int:
    """Return the one column that the user means by `name`."""
    found = matches([table.header], name)[0]
    if not found:
        raise no_such_column([table], name)
    if len(found) > 1:
        raise InputError(
            f"{table.source} has several columns that {name!r} could mean: "
            f"{listed(table.header[k] for k in found)}; give more of the name, or rename one"
        )
    return found[0]


def no_such_column(tables: list[Table], name: str) -> InputError:
    """Return the error for a name that no column has."""
    known = list(dict.fromkeys(cell for table in tables for cell in table.header if cell))
    return InputError(
        f"no column of {', '.join(table.source for table in tables)} starts with {name!r}; "
        f"the columns are {listed(known, most=30)}" + suggestion(name, known)
    )


def folded(name: str) -> str:
    """Return a name without what people vary: letter case, spacing, and how accents are coded."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().replace("_", " ").split())


def meant(wanted: Sequence[str], among: Sequence[str]) -> list[int | None]:
    """Return where each name stands: whole, or else as the start or a word of just one other.

    >>> meant(["load", "price", "wind"], ["Price_EUR", "total load"])
    [1, 0, None]
    """
    found = positions(wanted, among)
    # Longer names choose first, which may leave just one for a shorter name.
    for k in sorted(range(len(wanted)), key=lambda k: -len(wanted[k])) * 2:
        free = [x for x in resembling(wanted[k], among) if x not in found]
        if found[k] is None and len(free) == 1:
            found[k] = free[0]
    return found


def resembling(name: str, among: Sequence[str]) -> list[int]:
    """Return the names that start with `name`, have it as a word, or are a word of it."""
    spoken = f" {words(name)} "
    return [
        k
        for k, other in enumerate(among)
        if folded(other).startswith(folded(name))
        or spoken in f" {words(other)} "
        or f" {words(other)} " in spoken
    ]


def positions(wanted: Sequence[str], among: Sequence[str]) -> list[int | None]:
    """Return where each name stands: as it is, or else in the one other spelling of it.

    >>> positions(["a", "b", "c"], ["B", "A", "a"])
    [2, 0, None]
    """
    exact = defaultdict(list)
    loose = defaultdict(list)
    taken = set(wanted)
    for k, name in enumerate(among):
        exact[name].append(k)
        if name not in taken:
            loose[folded(name)].append(k)
    found = [exact.get(name) or loose.pop(folded(name), []) for name in wanted]
    return [places[0] if len(places) == 1 else None for places in found]
