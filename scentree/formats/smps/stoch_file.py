"""Reading the stoch file: scenarios, or independent blocks of entries."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial

from ...core.checks import shown
from ...scenarios.probabilities import ROUNDING
from .core_file import BOUND_SIDES, Core
from .mps import Entry
from .records import NO_LIMIT, Record, Section, parsed
from .time_file import Periods

_HEADERS = ("STOCH", "NAME", "SCENARIOS", "INDEP", "BLOCKS")
_MODES = ("REPLACE", "ADD", "MULTIPLY")

Changes = dict[Entry, float]


@dataclass
class Scenario:
    """A path with its own nodes from `period` on. Without a parent, it branches from the core."""

    record: Record
    parent: str | None
    probability: float
    period: int
    changes: Changes = field(default_factory=dict)


@dataclass
class Block:
    """A random vector that is revealed in `period`, independent of all others."""

    record: Record
    period: int
    probabilities: list[float] = field(default_factory=list)
    outcomes: list[Changes] = field(default_factory=list)


@dataclass
class Stoch:
    """What is random, by name. `entries` has the period from which each one is in the tree."""

    source: str
    scenarios: dict[str, Scenario] = field(default_factory=dict)
    blocks: dict[str | Entry, Block] = field(default_factory=dict)
    entries: dict[Entry, int] = field(default_factory=dict)


def parse_stoch(text: str, source: str, core: Core, periods: Periods) -> Stoch:
    """Return the outcomes in a stoch file, with ADD and MULTIPLY worked out against the core."""
    read = partial(_Reader, source, core, periods)
    return parsed(text, source, _HEADERS, read, _Reader.is_whole).stoch


class _Reader:
    def __init__(self, source: str, core: Core, periods: Periods, sections: list[Section]) -> None:
        self.stoch = Stoch(source)
        self._core = core
        self._periods = periods
        self._owners: dict[Entry, Block] = {}
        for section in sections:
            self._mode = _mode(section)
            self._outcome: Changes | None = None
            self._block: Block | None = None
            for record in section.records:
                if section.name == "INDEP":
                    self._independent(record)
                elif section.name == "BLOCKS" and self._opens(record, "BL"):
                    self._open_block(record)
                elif section.name == "SCENARIOS" and self._opens(record, "SC"):
                    self._open_scenario(record)
                else:
                    self._add(record, self._changes(record, record.fields))
            if self.stoch.scenarios and self.stoch.blocks:
                raise section.header.error(
                    "SCENARIOS cannot be mixed with INDEP or BLOCKS; state all outcomes in one way"
                )

    def is_whole(self) -> bool:
        """Return whether the scenarios add up to 1, and the last lists all that it could.

        After INDEP or BLOCKS another block could always follow.
        """
        scenarios = list(self.stoch.scenarios.values())
        if len(scenarios) < 2:
            return False
        chances = [x.probability for x in scenarios]
        last = scenarios[-1]
        later = {entry for entry, period in self.stoch.entries.items() if period >= last.period}
        complete = bool(later) and later <= set(last.changes)
        return complete and abs(sum(chances) - 1) <= min(ROUNDING, min(chances) / 2)

    def _opens(self, record: Record, code: str) -> bool:
        """A column, too, may be named SC or BL; its records have a row in second place."""
        first, *rest = record.fields
        is_entry = first in self._core.columns and len(rest) in (2, 4)
        return first.upper() == code and not (is_entry and rest[0] in self._core.row_order)

    def _open_scenario(self, record: Record) -> None:
        form = "SC, a scenario's name, its parent, its probability and its period"
        _, name, parent, probability, period = record.expect(form, 5)
        scenarios = self.stoch.scenarios
        if name in scenarios:
            raise record.error(f"the scenario {shown(name)} is declared twice; rename one")
        if parent not in scenarios and parent.strip("'").upper() != "ROOT":
            raise record.unknown("earlier scenario", parent, ["ROOT", *scenarios])
        scenarios[name] = Scenario(
            record=record,
            parent=parent if parent in scenarios else None,
            probability=record.number(probability),
            period=self._periods.number(record, period),
        )
        self._outcome = scenarios[name].changes

    def _open_block(self, record: Record) -> None:
        form = "BL, a block's name, its period and the outcome's probability"
        _, name, period, probability = record.expect(form, 4)
        self._open_outcome(record, name, self._periods.number(record, period), probability)

    def _independent(self, record: Record) -> None:
        size = 4 if self._is_bound(record.fields) else 3
        fields = record.expect("a column, row, value, period and probability", size + 1, size + 2)
        changes = list(self._changes(record, fields[:size]))
        if changes:
            entry = changes[0][0]
            named = len(fields) == size + 2
            period = (
                self._periods.number(record, fields[size]) if named else self._periods.of(entry)
            )
            self._open_outcome(record, entry, period, fields[-1])
            self._add(record, iter(changes))

    def _open_outcome(self, record: Record, name: str | Entry, period: int, chance: str) -> None:
        block = self._block = self.stoch.blocks.setdefault(name, Block(record, period))
        if block.period != period:
            raise record.error(
                f"{name} has the period {self._periods.name(block.period)} at line "
                f"{block.record.line}, and another here; give all its outcomes the same"
            )
        self._outcome = {}
        block.outcomes.append(self._outcome)
        block.probabilities.append(record.number(chance))

    def _add(self, record: Record, changes: Iterator[tuple[Entry, float]]) -> None:
        if self._outcome is None:
            raise record.error(
                "this record belongs to no outcome; it must follow an SC record in SCENARIOS, "
                "or a BL record in BLOCKS"
            )
        for entry, value in changes:
            if self._outcome.setdefault(entry, value) != value:
                raise record.error(f"{entry} has two values in one outcome; keep one")
            period = self._periods.of(entry)
            block = self._block
            if block and block.period > period:
                raise record.error(
                    f"{entry} is needed in period {self._periods.name(period)}, but revealed only "
                    f"in {self._periods.name(block.period)}; correct the period"
                )
            if block and (owner := self._owners.setdefault(entry, block)) is not block:
                raise record.error(
                    f"{entry} is already random by line {owner.record.line}; keep it in one block"
                )
            self.stoch.entries[entry] = block.period if block else period

    def _is_bound(self, fields: list[str]) -> bool:
        return (
            len(fields) > 3
            and fields[0].upper() in BOUND_SIDES
            and not (fields[0] in self._core.columns and fields[1] in self._core.row_order)
        )

    def _changes(self, record: Record, fields: list[str]) -> Iterator[tuple[Entry, float]]:
        record = record._replace(fields=fields)
        if self._is_bound(fields):
            kind, _, column, text = record.expect("a bound's kind, vector, column and value", 4)
            found = [(entry, text) for entry in self._bounds(record, kind.upper(), column)]
        else:
            name, *pairs = record.expect("a column, and one or two pairs of row and value", 3, 5)
            found = [
                (entry, text)
                for row, text in zip(pairs[::2], pairs[1::2], strict=True)
                for entry in self._entries(record, name, row)
            ]
        for entry, text in found:
            # The objective's right-hand side is minus its constant.
            value = record.number(text)
            sign = -1 if entry.kind == "constant" else 1
            if self._mode != "REPLACE":
                base = sign * max(-NO_LIMIT, min(self._core[entry], NO_LIMIT))
                value = base + value if self._mode == "ADD" else base * value
            yield entry, sign * value

    def _bounds(self, record: Record, kind: str, column: str) -> list[Entry]:
        self._core.column(record, column)
        return [Entry(side, column=column) for side in BOUND_SIDES[kind]]

    def _entries(self, record: Record, name: str, row: str) -> list[Entry]:
        core = self._core
        vectors = self._core.vectors
        if row == vectors.get("BOUNDS") and row not in core.row_order:
            # mpi-sppy's way to give a bound, whose kind is the one in the core.
            kind = core.bound_kinds.get(name, "")
            return self._bounds(record, kind if kind in BOUND_SIDES else "UP", name)
        if name in core.columns:
            if name in (vectors.get("RHS"), vectors.get("RANGES")):
                raise record.error(f"{shown(name)} names a column and a vector; rename one")
            entry = core.entry(record, "coefficient", row, name)
            if row in core.rows and (message := self._periods.foresight(row, name)):
                raise record.error(message)
        elif name == vectors.get("RANGES") and name != vectors.get("RHS"):
            entry = core.entry(record, "range", row)
            if entry and core.rows[row].range is None:
                raise record.error(f"the row {shown(row)} has no range in the core; give it one")
        elif name == vectors.get("RHS") or name.upper() in ("RHS", "RHS1", "RIGHT"):
            if name == vectors.get("RANGES"):
                raise record.error(f"{shown(name)} names both RHS and RANGES; rename one")
            entry = core.entry(record, "rhs", row)
        else:
            raise record.unknown("column or vector", name, [*core.columns, *vectors.values()])
        return [entry] if entry else []


def _mode(section: Section) -> str:
    if section.name in ("STOCH", "NAME"):
        return "REPLACE"
    words = [word.upper() for word in section.header.fields[1:] if word.upper() != "DISCRETE"]
    if len(words) > 1 or not set(words) <= set(_MODES):
        raise section.header.error(
            f"{section.name} {' '.join(words)} cannot be read, only DISCRETE with REPLACE, ADD or "
            "MULTIPLY; list the distribution's outcomes with their probabilities"
        )
    return words[0] if words else "REPLACE"
