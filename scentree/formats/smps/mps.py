"""A linear program by the names of its rows and columns, as a solver's file spells it."""

import math
from collections.abc import Container, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple
from urllib.parse import quote, unquote

from ...core.errors import warn

NOTICE = "Names are percent-encoded after their first underscore; ( & ) stand for [ , ]"
"""The comment by which a file says that its names are spelt so."""

_OUT = str.maketrans({"[": "(", ",": "&", "]": ")", "-": "%2D", ".": "%2E"})
_BACK = str.maketrans("(&)", "[,]")
_LONGEST_FOR_ALL = 100


def spelt(prefix: str, name: str) -> str:
    """Return `name` in the signs that MPS and LP allow. The prefix keeps it from being a number.

    >>> spelt("t2", "on[Süd 1,3]")
    't2_on(S%C3%BCd%201&3)'
    """
    return f"{prefix}_{quote(name, safe='[,]', errors='surrogatepass').translate(_OUT)}"


def unspelt(word: str) -> str:
    """Undo `spelt`.

    >>> unspelt(spelt("t2", "=A1"))
    '=A1'
    """
    try:
        return unquote(word.split("_", 1)[-1].translate(_BACK), errors="surrogatepass") or word
    except UnicodeError:
        return word


def unused(name: str, taken: Container[str]) -> str:
    """Return `name`, or else the first of ``name~2``, ``name~3``, ... that is not `taken`."""
    result = name
    count = 1
    while result in taken:
        count += 1
        result = f"{name}~{count}"
    return result


def check_length(word: str) -> None:
    """Warn if a file's longest name is too long for some solvers."""
    if len(word) > _LONGEST_FOR_ALL:
        warn(
            f"the name {word[:40]}... has {len(word)} characters in the file; HiGHS and scentree "
            f"read any length, but CBC only {_LONGEST_FOR_ALL} and GLPK 255: shorten it for those"
        )


@dataclass(slots=True)
class Column:
    """A variable. A semicontinuous one may also be 0, outside its bounds."""

    cost: float = 0.0
    lower: float = 0.0
    upper: float = math.inf
    integer: bool = False
    semicontinuous: bool = False


@dataclass(slots=True)
class Row:
    """A constraint: `sense` is E (=), L (≤) or G (≥), and `terms` are coefficients by column."""

    sense: str
    rhs: float = 0.0
    terms: dict[str, float] = field(default_factory=dict)
    range: float | None = None


class Entry(NamedTuple):
    """The place of one number in an MPS model.

    Its `kind` is a row's ``rhs`` or ``range``; a column's ``cost``, ``lower`` or ``upper``;
    the ``coefficient`` of both; or the objective's ``constant``.
    """

    kind: str
    row: str = ""
    column: str = ""

    def __str__(self) -> str:
        places = ",".join(name for name in (self.row, self.column) if name)
        return f"{self.kind}[{places}]" if places else self.kind


@dataclass
class MpsModel:
    """Optimise ``constant + Σ cost·x + Σ squares[x, y]·x·y / 2``; `squares` is symmetric."""

    maximise: bool = False
    constant: float = 0.0
    columns: dict[str, Column] = field(default_factory=dict)
    rows: dict[str, Row] = field(default_factory=dict)
    squares: dict[tuple[str, str], float] = field(default_factory=dict)

    def __getitem__(self, entry: Entry) -> float:
        if entry.kind == "coefficient":
            return self.rows[entry.row].terms.get(entry.column, 0.0)
        return float(getattr(self._holder(entry), entry.kind) or 0.0)

    def __setitem__(self, entry: Entry, value: float) -> None:
        if entry.kind == "coefficient":
            self.rows[entry.row].terms[entry.column] = value
        else:
            setattr(self._holder(entry), entry.kind, value)

    def minimise(self) -> None:
        """Turn a maximisation into the minimisation of its negative."""
        if self.maximise:
            self.maximise = False
            self.constant = -self.constant
            self.squares = {pair: -value for pair, value in self.squares.items()}
            for column in self.columns.values():
                column.cost = -column.cost

    def _holder(self, entry: Entry) -> object:
        if entry.row:
            return self.rows[entry.row]
        return self.columns[entry.column] if entry.column else self


OBJECTIVE = "objective"
RHS = "RHS1"  # mpi-sppy takes a record that starts with a bare RHS for the header.


def figure(value: float) -> str:
    """Return the shortest text that reads back as `value`."""
    return repr(float(value) + 0.0).removesuffix(".0")


def mps_lines(model: MpsModel, title: str) -> Iterator[str]:
    """Yield the lines. Ranges and the constant, on whose sign readers differ, are not written."""
    yield f"* {NOTICE}"
    # Without the word FREE, CBC guesses the format from the lengths of the names.
    yield f"NAME {title} FREE"
    if model.maximise:
        yield from ("OBJSENSE", "    MAX")
    yield from ("ROWS", f" N  {OBJECTIVE}")
    yield from (f" {row.sense}  {name}" for name, row in model.rows.items())
    yield "COLUMNS"
    yield from _columns(model)
    yield "RHS"
    for place, (name, row) in enumerate(model.rows.items()):
        if row.rhs or place == 0:
            yield f"    {RHS}  {name}  {figure(row.rhs)}"
    yield "BOUNDS"
    for name, column in model.columns.items():
        for kind, value in _bounds(column):
            yield f" {kind} BOUND  {name}" + ("" if value is None else f"  {figure(value)}")
    if model.squares:
        yield "QUADOBJ"
        place_of = {name: place for place, name in enumerate(model.columns)}
        for (first, second), value in model.squares.items():
            if place_of[first] <= place_of[second]:
                yield f"    {first}  {second}  {figure(value)}"
    yield "ENDATA"


def _columns(model: MpsModel) -> Iterator[str]:
    entries: dict[str, list[tuple[str, float]]] = {name: [] for name in model.columns}
    for name, row in model.rows.items():
        for used, coefficient in row.terms.items():
            entries[used].append((name, coefficient))
    integer = False
    for name, column in model.columns.items():
        if column.integer != integer:
            integer = column.integer
            yield _marker(integer)
        if column.cost or not entries[name]:
            yield f"    {name}  {OBJECTIVE}  {figure(column.cost)}"
        yield from (f"    {name}  {row}  {figure(value)}" for row, value in entries[name])
    if integer:
        yield _marker(False)


def _marker(integer: bool) -> str:
    return f"    MARKER  'MARKER'  '{'INTORG' if integer else 'INTEND'}'"


def _bounds(column: Column) -> Iterator[tuple[str, float | None]]:
    """Readers differ on an integer without an upper bound, and on a negative one alone."""
    lower, upper = column.lower, column.upper
    if lower == upper:
        yield "FX", lower
    elif (lower, upper) == (-math.inf, math.inf):
        yield "FR", None
    else:
        if lower or upper < 0:
            yield ("MI", None) if lower == -math.inf else ("LO", lower)
        if upper < math.inf or column.integer:
            yield ("PL", None) if upper == math.inf else ("UP", upper)
