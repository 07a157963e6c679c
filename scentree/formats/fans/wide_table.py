"""A fan as a block of numbers, with a scenario in each row or in each column."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, first_true_cell
from ...core.checks import counted, listed
from ...core.errors import InputError, warn
from ...tables.missing_values import read_values
from ...tables.number_styles import has_number, holds_words, is_word
from ...tables.table import Row, Table
from ...tables.text_cells import unguarded
from ...tables.times import is_stamp
from ...tables.words import is_summary, meant, words
from .draft import Draft
from .outline import (
    counts_up,
    may_be_probability,
    name_periods,
    name_scenarios,
    name_times,
    role_of,
    stems,
)
from .periods import period_order
from .probabilities import add_up, by_scenario, read_shares
from .summaries import is_calendar, summaries, unlike_the_rest

# At the last separator, at the first, and before the first digit.
_CUTS = [
    re.compile(x) for x in (r"(.+)[_ .]([^_ .]+)", r"([^_ .]+)[_ .](.+)", r"(\D+?)[\W_]*(\d.*)")
]


class Split(NamedTuple):
    """A header that names components.

    Attributes:
        components: the positions of each one's columns, all in the order of `labels`.
        labels: the periods or scenarios; empty names if the header has none.
    """

    components: dict[str, list[int]]
    labels: Row


def split_header(header: Row, wanted: Sequence[str], blocks: int, source: str) -> Split | None:
    """Return the components in a header such as load_1, price_1, load_2, price_2, if any.

    >>> split_header(["load_1", "price_1", "price_2", "load_2"], [], 1, "fan.csv")
    Split(components={'load': [0, 3], 'price': [1, 2]}, labels=['1', '2'])
    """
    if not all(header) or (len(stems(header)) == 1 and not wanted):
        return None
    if name_periods(header) or name_times(header) or name_scenarios(header):
        return None
    for split in _grids(header):
        names = list(split.components)
        labels = split.labels
        if any(_holds(x, name) for x in names for name in wanted):
            return split
        in_series = name_periods(labels) or all(re.search(r"\d", x) for x in labels)
        if in_series and all(map(_may_be_component, names)) and not name_periods(names):
            return split
    return _by_wanted_names(header, wanted, source) if blocks > 1 else None


def _may_be_component(name: str) -> bool:
    """Not Jan, Mon or Q1, which are the coarser halves of periods."""
    spoken = words(name).split()
    if any(map(str.isdigit, spoken)) and sum(map(str.isalpha, name)) < 3:
        return False
    return not all(x.isdigit() or is_calendar(x) for x in spoken)


def _holds(cell: str, name: str) -> bool:
    return f" {words(name)} " in f" {words(cell)} "


def _grids(header: Row) -> Iterator[Split]:
    """Yield each way to cut the names in two so that all pairs of halves come just once."""
    bare = [re.sub(r"\s*[\[(][^\d\])]*[\])]$", "", cell) for cell in header]
    for cut in _CUTS:
        halves = [found.groups() for cell in bare if (found := cut.fullmatch(cell))]
        for pairs in (halves, [pair[::-1] for pair in halves]):
            place = {pair: k for k, pair in enumerate(pairs)}
            names, labels = (list(dict.fromkeys(pair[k] for pair in pairs)) for k in (0, 1))
            whole = len(place) == len(header) == len(names) * len(labels)
            if whole and len(names) > 1 and len(labels) > 1:
                yield Split({name: [place[name, x] for x in labels] for name in names}, labels)


def _by_wanted_names(header: Row, wanted: Sequence[str], source: str) -> Split | None:
    owners = [max((x for x in wanted if _holds(cell, x)), key=len, default="") for cell in header]
    if not any(owners):
        return None
    width = len(header) // len(wanted)
    if all(owners.count(name) * len(wanted) == len(header) for name in wanted):
        places = {name: [k for k, x in enumerate(owners) if x == name] for name in wanted}
        return Split(places, [""] * width)
    if any(x and x not in wanted[k // max(width, 1) :][:1] for k, x in enumerate(owners)):
        raise InputError(
            f"{source}: the columns {listed(header)} do not make equal blocks of "
            f"{listed(wanted)}; name each column by its component and number, as in load_1"
        )
    return None


@dataclass(frozen=True)
class Hints:
    """What the user said of a wide table.

    Attributes:
        layout: ``"rows"`` or ``"columns"``: where the scenarios are.
        labels: whether the first column names the rows.
        blocks: how many components stand side by side, if that was said.
        scenarios: how many probabilities were given apart from the table.
        components: the names asked for.
    """

    layout: str | None
    labels: bool | None
    blocks: int | None
    scenarios: int | None
    components: Sequence[str]


def parse_wide(table: Table, roles: dict[str, int], hints: Hints) -> Draft:
    """Return the fan in a table that has no column of scenarios beside one of periods."""
    weights = [k for k, name in enumerate(table.header) if may_be_probability(name)]
    shares = roles.get("probability", next(iter(weights), None))
    labels = _label_columns(table, roles, shares, hints.labels)
    label = roles.get("scenario", roles.get("period")) if labels else None
    label = label if label in labels else next(reversed(labels), None)
    columns = [k for k in range(len(table.header)) if k not in labels and k != shares]
    by_column = hints.layout == "columns" or (hints.layout is None and "period" in roles)
    whole = table
    table, share_row = _without_share_row(table, label, columns)
    block = read_values(table, columns) if columns else np.empty((len(table.lines), 0))
    # What has a probability of its own is a scenario.
    if hints.scenarios != len(block) and (shares is None or not add_up(read_shares(table, shares))):
        beside = [""] * len(block) if label is None else table.columns[label]
        if spare := summaries(beside, block, table.source):
            rows = np.delete(np.arange(len(block)), spare).tolist()
            table = table.with_rows(rows)
            block = block[rows]
    if hints.scenarios != len(columns) and share_row is None:
        spare = summaries([table.header[k] for k in columns], block.T, table.source)
        columns = np.delete(columns, spare).tolist()
        block = np.delete(block, spare, axis=1)
    split = _named_components(table, columns, hints, by_column)
    blocks = len(split.components) if split else hints.blocks or 1
    if split:
        places = [k for own in split.components.values() for k in own]
        columns = [columns[k] for k in places]
        block = block[:, places]
    if not columns or len(columns) % blocks:
        raise InputError(
            f"{table.source} has {counted(len(columns), 'column')} of values, which do not make "
            f"{counted(blocks, 'equal block')}, one for each component; check components="
        )
    own = columns[: len(columns) // blocks]
    header = split.labels if split else [table.header[k] for k in own]
    layout = hints.layout
    if layout is None and (shares is None) != (share_row is None):
        layout = "columns" if shares is None else "rows"
    layout = layout or _layout(table, label, header, block[:, : len(own)], hints.scenarios)
    if split and layout == "columns" and not by_column:
        return parse_wide(whole, roles, replace(hints, layout=layout))
    if (shares if layout == "columns" else share_row) is not None:
        raise InputError(
            f"{table.source} has its probabilities along the periods, if the scenarios are in "
            f"{layout}; check layout="
        )

    side = (
        None
        if label is None
        else replace(table, header=[table.header[label]], columns=[table.columns[label]])
    )
    top = _as_column(table, header, "header") if all(header) else None
    values = block.reshape(len(block), blocks, len(own)).transpose(0, 2, 1)
    if layout == "columns":
        values, side, top = values.swapaxes(0, 1), top, side
        if not split and [table.header[k] for k in columns] != header * blocks:
            side = None
    names = _names(side)
    # Of two columns such as a date and an hour, neither alone gives the order.
    sortable = top is not None and (layout == "rows" or len(labels) == 1)
    order, times = period_order(top) if top and sortable else (np.arange(values.shape[1]), None)
    periods = times or ([top.columns[0][k] for k in order] if top and sortable else None)
    if top and not times:
        _check_periods(
            top, values, unweighted=shares is None and share_row is None and not hints.scenarios
        )
    stated, column = (table, shares) if shares is not None else (share_row, 0)
    draft = Draft(
        source=table.source,
        values=values[:, order],
        probabilities=None,
        names=names,
        components=list(split.components) if split else None,
        periods=periods,
    )
    if stated is not None:
        stated = stated.with_rows(range(len(values)))
        shares_by_scenario = by_scenario(stated, column, np.arange(len(values)), list(draft.labels))
        draft = replace(draft, probabilities=shares_by_scenario)
    elif not any(table.header) and hints.scenarios is None:
        _warn_of_unnamed_probabilities(draft)
    cell = first_true_cell(np.isnan(block))
    if cell is not None:
        row, k = cell
        name = draft.labels[row if layout == "rows" else k % len(own)]
        gap = f"{table.place(row, columns[k])}: the value is missing (NaN) in scenario {name!r}"
        draft = replace(draft, gap=gap)
    return draft


def _named_components(
    table: Table, columns: list[int], hints: Hints, by_column: bool
) -> Split | None:
    header = [table.header[k] for k in columns]
    if hints.blocks == 1 and not hints.components:
        return None
    split = split_header(header, hints.components, hints.blocks or 1, table.source)
    if not split or not by_column or name_scenarios(split.labels) or (hints.blocks or 1) > 1:
        return split
    # Beside a column of periods, dry_1 and wet_1 may as well be two scenarios.
    if hints.components:
        return None if None in meant(hints.components, list(split.components)) else split
    warn(
        f"{table.source}: each column was read as a scenario; if {listed(split.components)} are "
        "components, name them with components="
    )
    return None


def _check_periods(top: Table, values: Floats, unweighted: bool) -> None:
    """Name what stands among the periods, but may be none."""
    labels = top.columns[0]
    last = labels[-1]
    if is_summary(last):
        warn(f"{top.source}: {last!r} was read as a period; if it sums up others, remove it")
    odd = [x for x in unlike_the_rest(labels) if x != last or not is_summary(x)]
    worded = [x for x in (labels[0], last) if x.isalpha() and not name_periods([x])]
    for name in (odd or worded) if unweighted and len(values) > 1 else ():
        if add_up(values[:, labels.index(name), 0]):
            finding = f"{top.source}: {name!r} looks like probabilities"
            mend = "name it 'probability'"
            if odd:
                raise InputError(
                    f"{finding}; {mend}, or, if it is a period, name it like the others"
                )
            warn(f"{finding}, but was read as a period; if it is none, {mend}")
    if odd:
        warn(
            f"{top.source}: unlike the other periods in name, but read as periods too: "
            f"{listed(odd)}; remove what is no period, or name it like the others"
        )


def _label_columns(
    table: Table, roles: dict[str, int], shares: int | None, asked: bool | None
) -> list[int]:
    """Return the columns that name the rows or remark on them."""
    header = table.header
    first = table.columns[0]
    labels = [
        k
        for k, cells in enumerate(table.columns)
        if k != shares and (k or asked is not False)
        if k in roles.values() or is_stamp(cells[0]) or (is_word(cells[0]) and holds_words(cells))
    ]
    if 0 in labels or shares == 0 or asked is False:
        return labels
    unnamed = not header[0] and any(header)
    if asked or unnamed or words(header[0]) in ("id", "index", "name", "no", "nr", "unnamed 0"):
        return [0, *labels]
    in_series = bool(header[0]) and len(stems(header[:2])) == 1
    apart = len(header) > 2 and len(stems(header[1:])) == 1 and any(header)
    rising = all(map(str.isdigit, first)) and len(set(first)) == len(first)
    if not in_series and (counts_up(first) or (apart and rising)):
        raise InputError(
            f"{table.source}: the first column, {listed(first, most=4)}, may hold labels or "
            "values; give labels='yes' or labels='no'"
        )
    return labels


def _without_share_row(
    table: Table, label: int | None, columns: list[int]
) -> tuple[Table, Table | None]:
    """Return the table without its row of probabilities, and that row as a column."""
    last = len(table.lines) - 1
    for row in (0, last) if label is not None and last else ():
        if label is not None and may_be_probability(table.columns[label][row]):
            cells = [table.columns[k][row] for k in columns]
            shares = _as_column(table.with_rows([row]), cells, table.columns[label][row])
            return table.with_rows([k for k in range(last + 1) if k != row]), shares
    return table, None


def _as_column(table: Table, cells: Row, name: str) -> Table:
    line = table.lines[0] - 1 if name == "header" else table.lines[0]
    return replace(table, header=[name], columns=[cells], lines=[line] * len(cells))


def _layout(table: Table, label: int | None, header: Row, block: Floats, count: int | None) -> str:
    """Return where the scenarios are, if the names, the probabilities or a common root show it."""
    side = [] if label is None else table.columns[label]
    role = None if label is None else role_of(table.header[label])
    named = all(header)
    series = not named or len(stems(header)) == 1
    # Any other names may be components: of a history, or of scenarios without periods.
    rows = named and (
        name_periods(header) or (name_times(header) and not name_periods(side or ["?"]))
    )
    rows = rows or (series and (role == "scenario" or (bool(side) and name_scenarios(side))))
    columns = named and name_scenarios(header)
    if side and not (named and name_periods(header) and name_times(side)):
        timed = name_times(side)
        columns = columns or (
            (role == "period" or name_periods(side) or timed) and (series or not timed)
        )
    if not (rows or columns) and series and count is not None:
        rows, columns = (size == count for size in block.shape)
    if not (rows or columns) and series and min(block.shape) > 2:
        rows, columns = bool(np.ptp(block[:, 0]) == 0), bool(np.ptp(block[0]) == 0)
    if rows != columns:
        return "rows" if rows else "columns"
    height, width = block.shape
    raise InputError(
        f"{table.source} may hold {counted(height, 'scenario')} of {counted(width, 'period')} or "
        f"{width:,} of {height:,}; give layout='rows' if each row is a scenario, or "
        "layout='columns' if each column is"
        + (
            ""
            if series
            else f". If {listed(header, most=3)} are components, cut the file as a history, or "
            "name its 'scenario' and 'period' columns with keys="
        )
    )


def _names(labels: Table | None) -> Row | None:
    if labels is None:
        return None
    seen: set[str] = set()
    for row, cell in enumerate(labels.columns[0]):
        if not cell or cell in seen:
            raise InputError(
                f"{labels.place(row, 0)}: the scenario's name "
                + (f"{cell!r} comes twice" if cell else "is missing")
                + "; give each its own, or, in a long table, name the 'period' column with keys="
            )
        seen.add(cell)
    *others, last = labels.columns[0]
    if others and is_summary(last) and (has_number(others) or not any(map(is_summary, others))):
        warn(f"{labels.source}: {last!r} was read as a scenario; if it sums up others, remove it")
    elif odd := unlike_the_rest(labels.columns[0], fewest=3):
        warn(
            f"{labels.source}: unlike the other scenarios in name, but read as scenarios too: "
            f"{listed(odd)}; remove what is no scenario, or name it like the others"
        )
    return [unguarded(cell) for cell in labels.columns[0]]


def _warn_of_unnamed_probabilities(draft: Draft) -> None:
    for period, which in ((0, "first"), (-1, "last")):
        shares = draft.values[:, period, 0]
        if add_up(shares) and shares.max() < 1:
            warn(
                f"{draft.source}: the scenarios' {which} values add up to 1, but were read as a "
                "period; if they are probabilities, name them 'probability' in a header"
            )
