"""Finding a table of numbers among titles and remarks, and what its columns are for."""

import re
from collections.abc import Mapping
from functools import partial

from ...core.checks import listed
from ...core.errors import InputError
from ...scenarios.frames import KEY_COLUMNS
from ...tables.number_styles import has_number, is_missing, is_word
from ...tables.table import Head, Outline, Row, Table
from ...tables.times import is_clock, is_stamp, month_of
from ...tables.words import are_formats, is_unit, matches, words

_SCENARIO = "scenarios?|scen|szenario|sc[eé]nario|escenario|path|member|sample|reali[sz]ation|run"
_PERIOD = "periode?|stage|step|t|hour|stunde|timestep|time step|interval"
_TIME = "timestamp|datetime|date time|time|zeit|date|datum"
_CALENDAR = "day|week|month|monat"
_NUMBERED = "(?: (?:id|no|nr|name|number|index|utc))?"
# For each role, the likelier names come first.
_NAMES = {
    role: [re.compile(f"(?:{name}){_NUMBERED}") for name in names]
    for role, names in {
        "scenario": ("scenario", _SCENARIO, "trajectory|simulation|sim|s|year|jahr"),
        "period": ("period", _PERIOD, _TIME, _CALENDAR),
        "probability": ("probability", r"(?:prob|probabilit\w+|wahrscheinlichkeit)(?: \w+){0,2}"),
        "component": ("component", "variable|series|quantity"),
    }.items()
}
ROLES = tuple(_NAMES)
_WEIGHT = re.compile("p|weights?|gewicht|share|likelihood|chance")
_NUMBERED_SCENARIO = re.compile(rf"(?:{_SCENARIO}|s|sc|sim|ens) \d+")
_NUMBERED_PERIOD = re.compile(rf"(?:{_PERIOD}|{_CALENDAR}|time|h|he|hr) \d+")


def role_columns(header: Row, keys: Mapping[str, str]) -> dict[str, int]:
    """Return the likeliest column for each role that has one; `keys` names them outright."""
    found = {}
    for role, key in keys.items():
        named = matches([header], key)[0]
        if named:
            found[role] = named[0]
    spoken = [words(cell) for cell in header]
    for role, names in _NAMES.items():
        fitting = [k for k, cell in enumerate(header) if cell == role]
        fitting += [k for name in names for k, cell in enumerate(spoken) if name.fullmatch(cell)]
        free = [k for k in fitting if k not in found.values()]
        if free and role not in keys:
            found[role] = free[0]
    return found


def role_of(name: str) -> str | None:
    """Return the role that this name alone suggests."""
    return next(iter(role_columns([name], {})), None)


def may_be_probability(name: str) -> bool:
    """Return whether probabilities go by this name, if other things do too."""
    return role_of(name) == "probability" or bool(_WEIGHT.fullmatch(words(name)))


def name_periods(labels: Row) -> bool:
    """Return whether the labels are like 13:00, Jan or t1."""
    return all(
        is_clock(x)
        or _NUMBERED_PERIOD.fullmatch(words(x))
        or (x.strip(".").isalpha() and month_of(x))
        for x in labels[:50]
    )


def name_times(labels: Row) -> bool:
    """Return whether the labels are dates, with or without clock times."""
    return all(map(is_stamp, labels[:50]))


def name_scenarios(labels: Row) -> bool:
    """Return whether the labels are like s1 or Scenario 1."""
    return all(_NUMBERED_SCENARIO.fullmatch(words(label)) for label in labels[:50])


def stems(labels: Row) -> set[str]:
    """Return the labels without their digits: just one, if they are a numbered series."""
    return {re.sub(r"\d+", "", label) for label in labels}


_EXPECTED = (
    "a header with 'scenario', 'period', perhaps 'probability', and the components; "
    "or a block of numbers with a scenario in each row or column"
)


def fan_outline(keys: Mapping[str, str]) -> Outline:
    """Return the outline of a fan's table, in any layout."""
    return Outline(_EXPECTED, partial(_find_fan, keys=keys), is_remark)


def find_block(rows: list[Row]) -> Head | None:
    """Return where a block of numbers starts, and the row of names above it if there is one.

    A header that has numbers in it counts as part of the block.
    """
    rows = [_trimmed(row) for row in rows]
    numeric = [k for k, row in enumerate(rows) if len(row) > 1 and _has_values(row)]
    if not numeric:
        return None
    widths = [len(rows[k]) for k in numeric]
    width = max(set(widths), key=lambda x: (widths.count(x), x))
    # A title such as "Inflows, 2024" has a number too.
    titles = {k for k in numeric[:-1] if len(rows[k]) < width or k + 1 not in numeric}
    first = next(k for k in numeric if k not in titles or not _is_prose(rows[k]))
    header = _header_above(rows, first, width)
    if header is None:
        while first and len(rows[first - 1]) > 1 and all(map(is_missing, rows[first - 1][1:])):
            first -= 1
        return Head(None, first)
    # Whatever else stands below the header is data, even if it has no readable value.
    return Head(header, next(k for k in range(header + 1, first + 1) if not _is_units(rows[k])))


def _header_above(rows: list[Row], first: int, width: int) -> int | None:
    full = [k for k in range(first) if len(rows[k]) >= width and not _is_units(rows[k])]
    named = [k for k in full if role_of(rows[k][0]) in ("scenario", "period")]
    if named and len(rows[named[-1]]) == width:
        return named[-1]
    for k in reversed(range(first)):
        if not (_is_units(rows[k]) or all(map(is_missing, rows[k][1:]))):
            return k if k in full else None
    return None


def _is_units(row: Row) -> bool:
    cells = [cell for cell in row[1:] if cell]
    marked = any(map(is_unit, cells)) or (bool(cells) and not row[0])
    return are_formats(row) or (marked and all(is_unit(x) or is_missing(x) for x in cells))


def is_remark(row: Row, _first: Row) -> bool:
    """Return whether a row at the end is prose; a lone name may be a scenario without values."""
    marks = any(cell and is_missing(cell) for cell in row[1:])
    return _is_prose(row) and not (marks or is_stamp(row[0]) or _has_values(row[1:]))


def with_header(table: Table, header: bool | None) -> Table:
    """Return the table with a header if its first row is one, though it has numbers."""
    if any(table.header) or header is False:
        return table
    if header:
        return table.below_first_row()
    corner, *rest = row = table.row(0)
    labelled = len(table.lines) > 1 and is_word(table.columns[0][1])
    named = role_of(corner) in ("scenario", "period") or (is_word(corner) and not labelled)
    if any(role_of(x) or may_be_probability(x) or is_stamp(x) for x in rest) or named:
        return table.below_first_row()
    if not corner and (labelled or counts_up(rest)):
        return table.below_first_row()
    if len(table.lines) > 1 and (counts_up(rest if is_word(corner) else row) or not corner):
        raise InputError(
            f"{table.source}, line {table.lines[0]}: {listed(row, most=4)} may be a header or "
            "values; give header='yes' or header='no'"
        )
    return table


def counts_up(cells: Row) -> bool:
    """Return whether the cells number something: 0, 1, ... or 1, 2, ... or years in a row."""
    if len(cells) < 2 or not all(re.fullmatch("[0-9]{1,9}", cell) for cell in cells):
        return False
    first = int(cells[0])
    in_a_row = [int(cell) for cell in cells] == list(range(first, first + len(cells)))
    return in_a_row and (first <= 1 or len(cells) > 3 or 1800 < first < 2200)


def _find_fan(rows: list[Row], keys: Mapping[str, str]) -> Head | None:
    if rows and rows[0][:3] == list(KEY_COLUMNS) and len(rows) > 1 and _has_values(rows[1]):
        return Head(0, 1, sure=True)
    block = find_block(rows)
    for k, row in enumerate(rows[: block.first + 1] if block else rows):
        if {"scenario", "period"} <= set(role_columns(row, keys)):
            if block is None and not {"scenario", "period"} <= set(map(str.lower, row)):
                continue
            units = block is not None and block.header == k
            return Head(k, block.first if block and units else k + 1)
    return block


def _has_values(row: Row) -> bool:
    return has_number([cell.removesuffix("%").strip() for cell in row]) if row else False


def _is_prose(row: Row) -> bool:
    return is_word(row[0]) and bool(re.search(r"[\s:#©]", row[0]) or len(_trimmed(row)) == 2)


def _trimmed(row: Row) -> Row:
    return row[: max((k + 1 for k, cell in enumerate(row) if cell), default=0)]
