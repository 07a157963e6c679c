"""A fan in long form: a row for each scenario and period, and perhaps for each component."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ...core.arrays import Floats, Ints, first_true, first_true_cell
from ...core.checks import counted, listed
from ...core.errors import InputError, warn
from ...scenarios.frames import KEY_COLUMNS
from ...tables.missing_values import read_values
from ...tables.number_styles import holds_words, read_numbers
from ...tables.table import Row, Table
from ...tables.text_cells import unguarded
from ...tables.times import is_clock, is_stamp
from ...tables.words import folded, is_identifier, is_summary, words
from .draft import Draft
from .outline import may_be_probability, role_of
from .periods import period_numbers
from .probabilities import add_up, by_scenario
from .summaries import summaries

_MOST_EMPTY = 10**7
"""So many absent cells are no gaps, but a sign that the periods were misunderstood."""


def parse_long(table: Table, roles: dict[str, int], keys: Mapping[str, str]) -> Draft:
    """Return the fan, with scenarios as they first appear and periods ascending."""
    table = _without_totals(table, roles["scenario"], roles["period"])
    for role in ("scenario", "period"):
        if "" in (cells := table.columns[roles[role]]):
            place = table.place(cells.index(""), roles[role])
            raise InputError(f"{place}: the {role} is missing; fill it in")
    scenario_of, names = _labels(table.columns[roles["scenario"]])
    if np.ptp(np.bincount(scenario_of)):
        scenario_of, names = _in_one_spelling(scenario_of, names, table.source)
    period_of, periods = period_numbers(table, roles["period"])
    slots = scenario_of * len(periods) + period_of
    # What `write_fan` wrote must come back as it was.
    ours = table.header[:3] == list(KEY_COLUMNS)
    columns = _other_columns(table, [roles[x] for x in roles if x != "component"])
    worded = [k for k in columns.values() if holds_words(table.columns[k])]
    if not ours and len(columns) - len(worded) > 1:
        worded += [k for name, k in columns.items() if is_identifier(name, table.columns[k])]
    kinds = roles["component"] if "component" in keys else _component_column(table, slots, worded)
    kind_of, kind_names = (0 * slots, [""]) if kinds is None else _labels(table.columns[kinds])
    slots = slots * len(kind_names) + kind_of
    row = first_true(pd.Index(slots).duplicated())
    if row is not None:
        raise InputError(
            f"{table.place(row, roles['period'])}: scenario {names[scenario_of[row]]!r} has "
            f"period {table.columns[roles['period']][row]} twice; keep one row for each scenario "
            "and period, or name the right columns with keys="
        )

    numeric = {name: k for name, k in columns.items() if k not in worded and k != kinds}
    shares = roles.get("probability")
    if shares is None:
        shares = _weight_column(table, numeric, scenario_of)
    numeric = {name: k for name, k in numeric.items() if k != shares}
    if not numeric:
        raise InputError(
            f"{table.source} has no component among {listed(table.header)}; add a column of numbers"
        )
    if remarks := [table.header[k] for k in worded if k != kinds and not _is_time(table, k)]:
        warn(f"{table.source}: left out the columns without numbers: {listed(remarks)}")
    related = [*numeric.values(), *([] if shares is None else [shares])]
    block = np.hstack([read_values(table, [k], related, exact=ours) for k in numeric.values()])
    gap = _absent_row(table, slots, names, periods, kind_names)
    values: Floats = np.full((len(names) * len(periods) * len(kind_names), len(numeric)), np.nan)
    values[slots] = block
    cell = first_true_cell(np.isnan(block))
    if cell is not None:
        row, k = cell
        gap = (
            f"{table.place(row, related[k])}: the value is missing (NaN) in scenario "
            f"{names[scenario_of[row]]!r}, period {table.columns[roles['period']][row]}"
        )
    components = list(numeric)
    if kinds is not None:
        several = len(numeric) > 1
        components = [f"{x}_{name}" if several else x for x in kind_names for name in numeric]
    values = values.reshape(len(names), len(periods), -1)
    if shares is None and (spare := summaries(names, values[:, :, 0], table.source)):
        values = np.delete(values, spare, 0)
        names = np.delete(np.array(names, "O"), spare).tolist()
    return Draft(
        source=table.source,
        values=values,
        probabilities=None if shares is None else by_scenario(table, shares, scenario_of, names),
        names=names,
        components=components,
        periods=periods,
        gap=gap,
    )


def _labels(cells: Row) -> tuple[Ints, Row]:
    codes, distinct = pd.factorize(np.array(cells, dtype=object))
    return codes, [unguarded(cell) for cell in distinct]


def _in_one_spelling(codes: Ints, names: Row, source: str) -> tuple[Ints, Row]:
    """Join scenarios whose names differ only in letter case, spacing or how accents are coded."""
    same, _ = _labels([folded(name) for name in names])
    if not (again := pd.Index(same).duplicated()).any():
        return codes, names
    others = listed(np.array(names, dtype=object)[again])
    warn(f"{source}: {others} was read as another spelling of an earlier scenario's name")
    return same[codes], [name for name, twice in zip(names, again, strict=True) if not twice]


def _without_totals(table: Table, scenario: int, period: int) -> Table:
    """Leave out last rows that are alone in their scenario, and in their period or by name."""
    names = table.columns[scenario]
    periods = table.columns[period]
    end = len(table.lines)
    while end > max(len(names) - 10, 2) and names[0] in names[1:]:
        name = names[end - 1]
        label = periods[end - 1]
        shared = label and periods.index(label) < end - 1
        if names.count(name) > 1 or (shared and not is_summary(name)):
            break
        end -= 1
    if end == len(names):
        return table
    warn(f"{table.source}: left out the last rows, which are no scenarios: {listed(names[end:])}")
    return table.with_rows(range(end))


def _is_time(table: Table, column: int) -> bool:
    return is_stamp(table.columns[column][0]) or is_clock(table.columns[column][0])


def _numbers_rows(table: Table, column: int) -> bool:
    """Return whether the column is an index, as pandas and R save it in front of a table."""
    name = table.header[column]
    cells = table.columns[column]
    if not name or re.fullmatch(r"Unnamed: ?\d+(?:\.\d+)?|\.\.\.\d+", name):
        return all(map(str.isdigit, cells))
    if words(name) not in ("index", "level 0", "id", "row", "no", "nr"):
        return False
    return all(map(str.isdigit, cells)) and len(set(cells)) == len(cells)


def _other_columns(table: Table, taken: list[int]) -> dict[str, int]:
    columns: dict[str, int] = {}
    for column, cell in enumerate(table.header):
        if column in taken or (column < min(taken) and _numbers_rows(table, column)):
            continue
        if not cell:
            raise InputError(
                f"{table.source}: column {column + 1} has values but no name; "
                "name it in the header, or remove it"
            )
        twice = any(cell == table.header[k] for k in taken)
        if twice or columns.setdefault(unguarded(cell), column) != column:
            raise InputError(f"{table.source} has the column {cell!r} twice; rename one")
    return columns


def _component_column(table: Table, slots: Ints, worded: list[int]) -> int | None:
    """Return the column of words that tells apart the rows of one scenario and period."""
    named = [k for k in worded if role_of(table.header[k]) == "component"]
    repeats = int(pd.Index(slots).duplicated().sum())
    if not repeats:
        return next((k for k in named if len(set(table.columns[k])) == 1), None)
    telling = []
    for column in named or worded:
        codes, labels = _labels(table.columns[column])
        # Times that tell them apart are a finer period, not components.
        if _is_time(table, column) or len(labels) > 2 * np.bincount(slots).max():
            continue
        if 2 * pd.Index(slots * len(labels) + codes).duplicated().sum() < repeats:
            telling.append(column)
    if len(telling) > 1:
        raise InputError(
            f"{table.source}: each of {listed(table.header[k] for k in telling)} may name the "
            "components; choose one as the 'component' in keys="
        )
    return next(iter(telling), None)


def _weight_column(table: Table, numeric: dict[str, int], scenario_of: Ints) -> int | None:
    """Return a column such as 'weight', if it has one number for each scenario."""
    for name, column in numeric.items():
        cells = pd.Series(table.columns[column], dtype=object).groupby(scenario_of)
        if len(numeric) == 1 or cells.nunique().max() > 1:
            continue
        if may_be_probability(name):
            return column
        firsts = table.with_rows(cells.head(1).index.tolist())
        shares: Floats = read_numbers(firsts, column, numeric.values())
        if add_up(shares):
            warn(
                f"{table.source}: the column {name!r} looks like probabilities, but was read as a "
                "component of equally likely scenarios; if it is not one, name it 'probability'"
            )
    return None


def _absent_row(
    table: Table, slots: Ints, names: Row, periods: Sequence[object], kinds: Row
) -> str | None:
    size = len(names) * len(periods) * len(kinds)
    if len(slots) == size:
        return None
    first = int(np.argmax(np.r_[np.sort(slots), -1] != np.arange(len(slots) + 1)))
    scenario, period, kind = map(
        int, np.unravel_index(first, (len(names), len(periods), len(kinds)))
    )
    finding = (
        f"{table.source}: the paths are of unequal length: scenario {names[scenario]!r} lacks "
        f"period {periods[period]}{f' of {kinds[kind]!r}' if kinds[kind] else ''}, one of "
        f"{counted(len(periods), 'period')}"
    )
    if size - len(slots) > _MOST_EMPTY or (len(names) > 1 and len(slots) <= len(periods)):
        raise InputError(f"{finding}; give all scenarios the same periods, such as 0, 1, 2, ...")
    return finding
