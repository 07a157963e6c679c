"""Reading the core file, which is ordinary MPS."""

import math
from dataclasses import dataclass, field

from ...core.checks import listed, shown
from ...core.errors import InputError, warn
from ...solvers.matrix_form import INFINITE
from .mps import NOTICE, Column, Entry, MpsModel, Row
from .records import Record, Section, parsed

BOUND_SIDES = {
    **{"LO": ("lower",), "LI": ("lower",), "FX": ("lower", "upper")},
    **dict.fromkeys(("UP", "UI", "SC", "SI"), ("upper",)),
}
"""The kinds of bound that have a value, and what each sets."""

_PLAIN_BOUNDS = {
    "FR": {"lower": -math.inf, "upper": math.inf},
    "MI": {"lower": -math.inf},
    "PL": {"upper": math.inf},
    "BV": {"lower": 0.0, "upper": 1.0},
}
_HEADERS = ("NAME", "OBJSENSE", "OBJNAME", "ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS")
_SENSES = {
    word + ending: word == "MAX" for word in ("MIN", "MAX") for ending in ("", "IMIZE", "IMISE")
}


@dataclass
class Core(MpsModel):
    """A program, and the names by which the time and stoch files refer to it.

    Attributes:
        objective: the name of the objective's row.
        row_order: the place of each row in the file, with the objective and other free rows.
        vectors: the name of the vector that is used, for RHS, RANGES and BOUNDS.
        bound_kinds: each column's last kind of bound.
        encoded: whether the names are spelt as in `names`.
    """

    objective: str = ""
    row_order: dict[str, int] = field(default_factory=dict)
    vectors: dict[str, str] = field(default_factory=dict)
    bound_kinds: dict[str, str] = field(default_factory=dict)
    encoded: bool = False

    def column(self, record: Record, name: str) -> Column:
        """Return the column that `record` names."""
        if name not in self.columns:
            raise record.unknown("column", name, self.columns)
        return self.columns[name]

    def entry(self, record: Record, kind: str, row: str, column: str = "") -> Entry | None:
        """Return the ``coefficient``, ``rhs`` or ``range`` in a row; None if it has no effect."""
        if row in self.rows:
            return Entry(kind, row, column)
        if row not in self.row_order:
            raise record.unknown("row", row, self.row_order)
        if row != self.objective or kind == "range":
            return None
        return Entry("cost", column=column) if column else Entry("constant")


def parse_core(text: str, source: str) -> Core:
    """Return the program in an MPS file."""
    reader = parsed(text, source, _HEADERS, _Reader)
    if not reader.core.columns:
        raise InputError(f"{source} has no COLUMNS, so it is no core file; name the one that is")
    for remark in reader.apply_conventions():
        warn(f"{source}: {remark}")
    reader.core.encoded = f"* {NOTICE}" in text[:1000]
    return reader.core


class _Reader:
    def __init__(self, sections: list[Section]) -> None:
        self.core = Core()
        self._given: set[Entry] = set()
        self._other_vectors: dict[str, None] = {}
        self._integer = False
        for section in sections:
            records = section.records
            header = section.header
            if section.name.startswith("OBJ") and header.fields[1:]:
                records = [header._replace(fields=header.fields[1:]), *records]
            for record in records:
                getattr(self, "_" + section.name.lower())(record)
        objective = self.core.objective
        if objective and (objective in self.core.rows or objective not in self.core.row_order):
            header = next(section.header for section in sections if section.name == "OBJNAME")
            raise header.error(f"the objective {shown(objective)} is no row of type N; add it")

    def apply_conventions(self) -> list[str]:
        """Settle the bounds on which readers of MPS differ, and say what was settled."""
        binary = []
        negative = []
        for name, column in self.core.columns.items():
            if column.integer and name not in self.core.bound_kinds:
                column.upper = 1.0
                binary.append(name)
            if column.upper < 0 and Entry("lower", column=name) not in self._given:
                column.lower = -math.inf
                negative.append(name)
        remarks = {
            "the integer columns {} have no bounds, so they are 0 or 1; give others PL": binary,
            "the columns {} have a negative upper bound alone, so no lower one; state it": negative,
            "only each section's first vector is used, not {}": list(self._other_vectors),
        }
        return [remark.format(listed(names, 3)) for remark, names in remarks.items() if names]

    def _name(self, record: Record) -> None:
        raise record.error("this record is in no section; start ROWS in the first column above it")

    def _objsense(self, record: Record) -> None:
        word = " ".join(record.fields).upper()
        if word not in _SENSES:
            raise record.error(f"the sense is {shown(word)}, but must be MIN or MAX")
        self.core.maximise = _SENSES[word]

    def _objname(self, record: Record) -> None:
        if self.core.row_order:
            raise record.error("OBJNAME follows ROWS; move it in front")
        self.core.objective = " ".join(record.fields)

    def _rows(self, record: Record) -> None:
        core = self.core
        sense, name = record.expect("a row's type and name", 2)
        if name in core.row_order:
            raise record.error(f"the row {shown(name)} is declared twice; rename one")
        core.row_order[name] = len(core.row_order)
        if sense.upper() == "N":
            core.objective = core.objective or name
        elif sense.upper() in ("E", "L", "G"):
            core.rows[name] = Row(sense.upper())
        else:
            raise record.error(f"the row's type is {shown(sense)}, but must be N, E, L or G")

    def _columns(self, record: Record) -> None:
        words = [word.upper().strip("'") for word in record.fields[-2:]]
        if words[0] == "MARKER" and record.fields[-2] not in self.core.row_order:
            if words[-1] not in ("INTORG", "INTEND"):
                raise record.error(f"the marker {words[-1]} cannot be read, only INTORG and INTEND")
            self._integer = words[-1] == "INTORG"
            return
        name, *pairs = record.expect("a column, and one or two pairs of row and value", 3, 5)
        self.core.columns.setdefault(name, Column(integer=self._integer))
        self._set(record, "coefficient", pairs, name)

    def _rhs(self, record: Record, section: str = "RHS") -> None:
        fields = record.expect("a vector's name, and one or two pairs of row and value", 2, 3, 4, 5)
        named = len(fields) % 2
        if self._is_used(section, fields[0] if named else ""):
            self._set(record, "rhs" if section == "RHS" else "range", fields[named:])

    def _ranges(self, record: Record) -> None:
        self._rhs(record, "RANGES")

    def _bounds(self, record: Record) -> None:
        kind, *fields = record.expect("a bound's kind, vector, column and value", 2, 3, 4)
        kind = kind.upper()
        if kind in BOUND_SIDES:
            record.expect(f"{kind}, a vector's name, a column and a value", 3, 4)
            values = dict.fromkeys(BOUND_SIDES[kind], record.number(fields.pop()))
        elif kind in _PLAIN_BOUNDS:
            values = _PLAIN_BOUNDS[kind]
            if len(fields) == 3 or (len(fields) == 2 and self._lacks_vector(*fields)):
                record.number(fields.pop())
        else:
            kinds = listed([*BOUND_SIDES, *_PLAIN_BOUNDS])
            raise record.error(f"the bound's kind is {shown(kind)}, but must be one of {kinds}")
        *vector, name = fields
        column = self.core.column(record, name)
        if not self._is_used("BOUNDS", "".join(vector)):
            return
        if kind in ("SC", "SI") and not 0 < values["upper"] < INFINITE:
            raise record.error(f"a bound {kind} must be finite and above 0; give the largest value")
        column.integer |= kind in ("BV", "LI", "UI", "SI")
        column.semicontinuous |= kind in ("SC", "SI")
        self.core.bound_kinds[name] = kind
        for side, value in values.items():
            setattr(column, side, value)
            self._given.add(Entry(side, column=name))

    def _lacks_vector(self, first: str, second: str) -> bool:
        return first in self.core.columns and second not in self.core.columns

    def _is_used(self, section: str, vector: str) -> bool:
        """Only a section's first vector counts; a blank name goes on with it."""
        used = self.core.vectors.setdefault(section, vector) == vector or not vector
        if not used:
            self._other_vectors[vector] = None
        return used

    def _set(self, record: Record, kind: str, pairs: list[str], column: str = "") -> None:
        for row, text in zip(pairs[::2], pairs[1::2], strict=True):
            entry = self.core.entry(record, kind, row, column)
            value = record.number(text)
            if entry:
                value = -value if entry.kind == "constant" else value
                if entry in self._given and self.core[entry] != value:
                    raise record.error(f"{entry} is given twice, with different values; keep one")
                self._given.add(entry)
                self.core[entry] = value
