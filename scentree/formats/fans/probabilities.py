"""Probabilities in a column, a row or a file of their own, as fractions or percentages."""

import os
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...core.arrays import Floats, Ints, first_true
from ...core.checks import counted
from ...core.errors import InputError
from ...scenarios.probabilities import MOST_OFF, checked_probabilities
from ...tables.number_styles import has_number, is_word, read_block, read_numbers
from ...tables.reading import read_table
from ...tables.table import ONE_SHEET, Dialect, Head, Outline, Row, Table
from ...tables.text import read_content
from ...tables.text_cells import unguarded
from .draft import Draft, matched
from .npy import is_array, parse_array
from .outline import counts_up, find_block, is_remark, may_be_probability, role_columns

_EXPECTED = "a probability for each scenario, in a column or a row, perhaps with their names"


@dataclass(frozen=True, eq=False)
class Stated:
    """Probabilities from outside the fan's file, with the scenarios' names if these were given."""

    source: str
    probabilities: Floats
    names: list[str] | None = None


def read_shares(table: Table, column: int) -> Floats:
    """Return a column of probabilities as they stand, with percent signs worked in."""
    cells = table.columns[column]
    if "%" not in "".join(cells):
        shares = read_numbers(_below_a_thousand(table, cells), column)
    else:
        bare = [cell.removesuffix("%").strip() for cell in cells]
        shares = read_numbers(_below_a_thousand(table, bare).with_column(column, bare), column)
        shares = np.where([cell.endswith("%") for cell in cells], shares / 100, shares)
    row = first_true(shares < 0)
    if row is not None:
        raise InputError(
            f"{table.place(row, column)}: the probability is negative; "
            "it must be a number from 0 to 1"
        )
    return shares


def by_scenario(table: Table, column: int, scenario_of: Ints, names: Row) -> Floats:
    """Return each scenario's probability, which may stand in all its rows or in just one."""
    groups = pd.Series(read_shares(table, column)).groupby(scenario_of)
    low, high = groups.min().to_numpy(), groups.max().to_numpy()
    scenario = first_true(~(high - low <= 1e-9 * high))
    if scenario is not None:
        place = table.place(int(np.argmax(scenario_of == scenario)), column)
        if np.isnan(high[scenario]):
            raise InputError(
                f"{place}: the probability of scenario {names[scenario]!r} is missing; "
                "it must be a number from 0 to 1"
            )
        raise InputError(
            f"{place}: scenario {names[scenario]!r} has the probabilities {low[scenario]} and "
            f"{high[scenario]}; a scenario has one probability, the same in all its rows"
        )
    return as_fractions(high.astype(np.float64))


def as_fractions(shares: Floats) -> Floats:
    """Return probabilities that add up to 100 as fractions, and any others as they are."""
    return shares / 100 if abs(shares.sum() / 100 - 1) <= MOST_OFF else shares


def add_up(shares: Floats) -> bool:
    """Return whether these could be the probabilities of several scenarios."""
    positive = len(shares) > 1 and shares.min() > 0
    return bool(positive and abs(as_fractions(shares).sum() - 1) <= MOST_OFF)


def read_stated(given: object, dialect: Dialect, encoding: str | None) -> Stated:
    """Return the probabilities in a file, a sequence, or a mapping from names."""
    if isinstance(given, str | os.PathLike):
        content = read_content(given, encoding)
        if is_array(content):
            return Stated(content.source, parse_array(content).ravel())
        outline = Outline(
            expected=_EXPECTED, find_head=_find_head, is_footer=is_remark, sheet_mend=ONE_SHEET
        )
        return _in_table(read_table(content, outline, replace(dialect, sheet=None)))
    names = None
    if hasattr(given, "items"):
        pairs = dict(given.items())
        names = [str(name) for name in pairs]
        given = list(pairs.values())
    try:
        return Stated("probabilities", np.array(given, dtype=np.float64).ravel(), names)
    except (TypeError, ValueError) as error:
        raise InputError(f"probabilities must be a file's name or numbers: {error}") from None


def with_stated(draft: Draft, stated: Stated) -> Draft:
    """Return the draft with these probabilities instead of its own."""
    shares = as_fractions(stated.probabilities)
    if stated.names and draft.names:
        shares = shares[matched(stated.names, stated.source, draft)]
    elif len(shares) != len(draft.values):
        raise InputError(
            f"{stated.source} gives {counted(len(shares), 'number')}, but {draft.source} has "
            f"{counted(len(draft.values), 'scenario')}; give one probability for each"
        )
    elif stated.names:
        numbered = set(stated.names) == set(draft.labels)
        shares = shares[matched(stated.names, stated.source, draft)] if numbered else shares
        draft = draft if numbered else replace(draft, names=stated.names)
    owners = [f"scenario {name!r}" for name in draft.labels]
    return replace(
        draft, probabilities=checked_probabilities(shares, owners, f" in {stated.source}")
    )


def _below_a_thousand(table: Table, cells: Row) -> Table:
    """No probability has a thousands separator, so 33,333 has decimals."""
    return replace(table, dialect=Dialect("," if "," in "".join(cells) else "."))


def _find_head(rows: list[Row]) -> Head | None:
    filled = [[cell for cell in row if cell] for row in rows]
    lone = [k for k, row in enumerate(filled) if len(row) == 1 and has_number([row[0].strip("% ")])]
    # A column of numbers with decimal commas is whole under the first separator that is tried.
    rest = [row for k, row in enumerate(filled) if lone and k > lone[0] and k not in lone]
    if lone and all(len(row) == 1 and is_remark(row, []) for row in rest):
        return Head(None, lone[0], sure=True)
    return find_block(rows)


def _in_table(table: Table) -> Stated:
    if not any(table.header) and not table.columns[0][0]:
        table = table.below_first_row()
    source = table.source
    width = len(table.header)
    named = [k for k, name in enumerate(table.header) if may_be_probability(name)]
    label = role_columns(table.header, {}).get("scenario")
    first = table.columns[0]
    if label is None and width > 1 and (is_word(first[0].strip("% ")) or counts_up(first)):
        label = 0
    if len(named) == 1 or width == 1 or (width == 2 and label == 0 and len(first) > 1):
        column = named[0] if named else width - 1
        if label is None:
            rows = np.arange(len(first))
            return Stated(source, by_scenario(table, column, rows, [str(k) for k in rows]))
        scenario_of, cells = pd.factorize(np.array(table.columns[label], dtype=object))
        names = [unguarded(cell) for cell in cells]
        return Stated(source, by_scenario(table, column, scenario_of, names), names)

    columns = [k for k in range(width) if k != label]
    bare = [[cell.strip("% ") for cell in column] for column in table.columns]
    block = read_block(replace(table, columns=bare), columns)
    row = first_true((block != block[0]).any(axis=1))
    if row is not None:
        raise InputError(
            f"{source}, line {table.lines[row]}: a probability is missing, or differs from line "
            f"{table.lines[0]}; a scenario has one probability, the same in every period"
        )
    header = [unguarded(table.header[k]) for k in columns]
    return Stated(source, block[0], header if all(header) else None)
