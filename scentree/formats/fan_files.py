"""Reading and writing a fan, in whichever format and layout."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from ..core.checks import choice, listed, shown, whole_number
from ..core.errors import InputError, warn
from ..scenarios.fan import Fan, checked_fan, rooted
from ..scenarios.tree import index_tree
from ..tables.reading import read_table
from ..tables.table import MOST_CELLS, Dialect, Table, checked_dialect
from ..tables.text import MOST_TABLE_BYTES, Content, PathLike, checked_path, read_content
from ..tables.words import column_named
from ..tables.writing import write_csv, write_workbook
from .fans.draft import Draft, finished, joined
from .fans.long_table import parse_long
from .fans.npy import parse_array_fan, write_array_fan
from .fans.outline import ROLES, fan_outline, role_columns, with_header
from .fans.probabilities import read_stated, with_stated
from .fans.wide_table import Hints, parse_wide
from .file_formats import format_to_read, format_to_write, holds_tree, naming
from .node_link import parse_tree, write_node_link
from .scenred2 import parse_scenred2_fan, parse_scenred2_tree, write_scenred2_fan

if TYPE_CHECKING:
    from ..scenarios.tree import Graph


def read_fan(
    path: PathLike | Sequence[PathLike] | Content,
    *more: PathLike,
    format: str | None = None,
    layout: str | None = None,
    components: Iterable[str] | int | None = None,
    probabilities: PathLike | Mapping[str, float] | ArrayLike | None = None,
    missing: str = "raise",
    missing_values: Iterable[str | float] | str | float | None = None,
    header: bool | str | None = None,
    labels: bool | str | None = None,
    keys: Mapping[str, str] | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Fan:
    """Return the fan in a table, an array or a SCENRED2 file, or the paths of a tree.

    Most files need no keyword. Where one is ambiguous, the error names the one that settles it.

    Args:
        path: the file, or a list of files with different components of the same scenarios.
        more: further such files.
        format: ``"csv"``, ``"xlsx"``, ``"npy"``, ``"scenred2"`` or ``"json"``; by default from
            the content. ``"xlsx"`` also reads .xls and .ods.
        layout: ``"long"`` for a row per scenario and period; ``"rows"`` or ``"columns"`` for a
            scenario in each of those.
        components: names that pick among the file's components, by a start or a word of theirs,
            or else rename them all. One wide table whose header names none is split into as many
            equal blocks of columns; a count does that too.
        probabilities: a file of them, a sequence, or a mapping from the scenarios' names. They
            replace those in the fan's file, and may be percentages.
        missing: ``"drop"`` leaves out scenarios that lack a value or a period, with a warning,
            and rescales the probabilities of the others.
        missing_values: words and numbers that stand for a missing value in a table. By default
            short flags and sentinels such as -9999 do, with a warning; ``[]`` turns that off.
        header: whether a wide table's first row holds names: ``"yes"``, ``"no"`` or a bool.
        labels: whether its first column does.
        keys: the columns that hold the ``"scenario"``, ``"period"``, ``"probability"`` and
            ``"component"``, where their names do not say so.
        decimal: ``"point"`` or ``"comma"``.
        date_order: ``"dmy"``, ``"mdy"`` or ``"ymd"``.
        encoding: of a text file, such as ``"cp1250"``.
        sheet: the name of a workbook's sheet.

    >>> from pathlib import Path
    >>> _ = Path("inflows.csv").write_text("year;prob;Jan;Feb\\n1990;25%;5;6,5\\n1991;75%;7;9\\n")
    >>> fan = read_fan("inflows.csv", components=["inflow"])
    >>> fan, fan.probabilities.tolist()
    (Fan(2 scenarios, 2 periods, components: inflow), [0.25, 0.75])
    """
    paths = [*(path if isinstance(path, list | tuple) else [path]), *more]
    if not paths:
        raise InputError("read_fan needs the name of at least one file")
    choice("missing", missing, ("raise", "drop"))
    wanted = checked_components(components)
    options = FanOptions(
        format=format,
        layout=None if layout is None else choice("layout", layout, ("long", "rows", "columns")),
        header=_yes_or_no("header", header),
        labels=_yes_or_no("labels", labels),
        keys=_checked_keys(keys),
        dialect=checked_dialect(decimal, date_order, sheet, missing_values),
    )
    if wanted is not None and len(paths) == 1:
        if isinstance(wanted, int):
            options = replace(options, blocks=wanted)
        else:
            options = replace(options, blocks=len(wanted), components=wanted)
    stated = (
        None if probabilities is None else read_stated(probabilities, options.dialect, encoding)
    )
    if stated:
        options = replace(options, scenarios=len(stated.probabilities))
    contents = (x if isinstance(x, Content) else read_content(x, encoding) for x in paths)
    parts = [read_draft(content, options) for content in contents]
    if stated:
        draft = with_stated(joined([replace(x, probabilities=None) for x in parts]), stated)
    else:
        draft = joined(parts)
    return finished(draft, wanted, missing)


def write_fan(fan: Fan, path: PathLike, *, format: str | None = None) -> None:
    """Write a file from which `read_fan` gives the same fan, bit for bit.

    Args:
        fan: the scenarios.
        path: its suffix gives the format: ``.csv`` or ``.xlsx`` for a long table, ``.npy``, and
            ``.dat`` or ``.sr2`` for SCENRED2. Only ``.json`` does not keep the fan as it is,
            since it holds the fan's tree of tolerance 0.
        format: ``"csv"``, ``"xlsx"``, ``"npy"``, ``"scenred2"`` or ``"json"``, whatever the suffix.

    >>> fan = Fan([[0.1, 1 / 3], [0.1, -2]], [0.3, 0.7], names=["=A1", "007"])
    >>> write_fan(fan, "fan.xlsx")
    >>> read_fan("fan.xlsx") == fan
    True
    """
    fan = checked_fan(fan)
    format = format_to_write(path, format, "csv")
    if format == "csv":
        write_csv(fan.to_frame(), path)
    elif format == "xlsx":
        write_workbook(fan.to_frame(), path, "fan")
    elif format == "npy":
        write_array_fan(fan, path)
    elif format == "scenred2":
        write_scenred2_fan(fan, path)
    else:
        write_node_link(index_tree(fan).to_graph(), path)
        if rooted(fan) is not fan:
            warn(f"{path} holds a tree, whose root is the mean of the paths' first period")
    if format not in ("npy", "json"):
        cells = 0 if format == "scenred2" else len(fan) * fan.periods * (len(fan.components) + 3)
        if cells > MOST_CELLS or checked_path(path).stat().st_size > MOST_TABLE_BYTES:
            warn(f"{path} is past the limit of what read_fan reads; keep the fan as .npy too")


def checked_components(components: object) -> list[str] | int | None:
    """Return the readers' keyword `components` as a list of names, or a count."""
    if components is None:
        return None
    if not isinstance(components, Iterable):
        return whole_number("components", components, 1)
    names = [components] if isinstance(components, str) else list(components)
    named = names and all(isinstance(name, str) for name in names)
    if not named or len(set(names)) < len(names) or isinstance(components, Mapping):
        raise InputError(
            f"components is {shown(components)}, but must be a list of different names, or a count"
        )
    return names


def _yes_or_no(name: str, given: object) -> bool | None:
    if given is None or isinstance(given, bool):
        return given
    return choice(name, given, ("yes", "no")) == "yes"


def _checked_keys(keys: object) -> dict[str, str]:
    if keys is None:
        return {}
    if not isinstance(keys, Mapping) or not all(isinstance(x, str) and x for x in keys.values()):
        raise InputError(
            f"keys is {shown(keys)}, but must map roles to columns, such as {{'period': 'hour'}}"
        )
    return {choice("a role in keys", role, ROLES): name for role, name in keys.items()}


@dataclass(frozen=True)
class FanOptions:
    """The checked keywords of `read_fan` that concern one file; see `Hints` for the last three."""

    format: str | None = None
    layout: str | None = None
    header: bool | None = None
    labels: bool | None = None
    keys: Mapping[str, str] = field(default_factory=dict)
    dialect: Dialect = field(default_factory=Dialect)
    blocks: int | None = None
    scenarios: int | None = None
    components: Sequence[str] = ()


def read_draft(content: Content, options: FanOptions) -> Draft:
    """Return what the file says; of a tree, its paths from the root to the leaves."""
    format = format_to_read(content, options.format)
    if holds_tree(content, format):
        graph = parse_any_tree(content, format)
        with naming(content.source):
            fan = index_tree(graph).to_fan()
        return Draft(
            source=content.source,
            values=fan.values,
            probabilities=fan.probabilities,
            names=fan.names,
            components=fan.components,
            calendar=fan.calendar,
        )
    if format == "npy":
        return parse_array_fan(content, options.layout)
    if format == "scenred2":
        return parse_scenred2_fan(content.text, content.source)
    return _in_table(read_table(content, fan_outline(options.keys), options.dialect), options)


def _in_table(table: Table, options: FanOptions) -> Draft:
    if options.header is False:
        # What looked like a header is a title, then.
        table = replace(table, header=[""] * len(table.header))
    table = with_header(table, options.header)
    for name in options.keys.values():
        column_named(table, name)
    roles = role_columns(table.header, options.keys)
    keyed = {"scenario", "period"} <= set(roles)
    if keyed and options.layout in (None, "long"):
        return parse_long(table, roles, options.keys)
    if options.layout == "long":
        raise InputError(
            f"{table.source} needs the columns 'scenario' and 'period', but has "
            f"{listed(_named(table.header))}; say which they are with keys="
        )
    hints = Hints(
        layout=options.layout,
        labels=options.labels,
        blocks=options.blocks,
        scenarios=options.scenarios,
        components=options.components,
    )
    return parse_wide(table, roles, hints)


def _named(header: Sequence[str]) -> list[str]:
    return [name for name in header if name]


def parse_any_tree(content: Content, format: str) -> Graph:
    """Return the checked tree in node-link JSON or in SCENRED2's TREE."""
    if format == "json":
        return parse_tree(content.text, content.source)[0]
    return parse_scenred2_tree(content.text, content.source)
