"""Reading the time file, which gives each row and column its period."""

from bisect import bisect_right
from dataclasses import dataclass, field
from functools import partial

from ...core.checks import listed, shown
from ...core.errors import InputError
from .core_file import Core
from .mps import Entry
from .records import Record, Section, parsed

_HEADERS = ("TIME", "NAME", "PERIODS", "ROWS", "COLUMNS")


@dataclass
class Periods:
    """The number of each period, and the period of each row and column, all by name.

    `listed` says that the file gives them one by one.
    """

    numbers: dict[str, int] = field(default_factory=dict)
    of_row: dict[str, int] = field(default_factory=dict)
    of_column: dict[str, int] = field(default_factory=dict)
    listed: bool = False

    def __len__(self) -> int:
        return len(self.numbers)

    def of(self, entry: Entry) -> int:
        """Return the period in which an entry takes effect: the last for a random constant."""
        if entry.row:
            return self.of_row[entry.row]
        return self.of_column[entry.column] if entry.column else len(self) - 1

    def number(self, record: Record, name: str) -> int:
        """Return the number of the period that `record` names."""
        if name not in self.numbers:
            raise record.error(
                f"there is no period {shown(name)}; the time file has {listed(self.numbers)}"
            )
        return self.numbers[name]

    def name(self, number: int) -> str:
        """Return a period's name, for a message."""
        return shown(list(self.numbers)[number])

    def foresight(self, row: str, column: str) -> str | None:
        """Return a message if the column is decided after the row must hold."""
        if self.of_column[column] <= self.of_row[row]:
            return None
        return (
            f"the row {shown(row)} of period {self.name(self.of_row[row])} uses the column "
            f"{shown(column)} of the later period {self.name(self.of_column[column])}; "
            "move the row to that period"
        )


def parse_time(text: str, source: str, core: Core) -> Periods:
    """Return the periods, given by their first row and column or else one by one."""
    periods: Periods = parsed(
        text, source, _HEADERS, partial(_periods, core=core), partial(_is_whole, core)
    )
    if not periods:
        raise InputError(f"{source} has no PERIODS, so it is no time file; name the one that is")
    for kind, names, placed in (
        ("row", core.rows, periods.of_row),
        ("column", core.columns, periods.of_column),
    ):
        if lost := [name for name in names if name not in placed]:
            raise InputError(
                f"{source} gives no period to the {kind} {listed(lost, 3)}; "
                f"the periods must cover every {kind} of the core, from its first"
            )
    for name, row in core.rows.items():
        for column, coefficient in list(row.terms.items()):
            if message := periods.foresight(name, column):
                if coefficient:
                    raise InputError(f"{source}: {message}")
                del row.terms[column]
    return periods


def _is_whole(core: Core, periods: Periods) -> bool:
    """Every row and column has its period, and no column is left that could start another."""
    last = list(periods.of_column.values()).count(len(periods) - 1)
    placed = set(core.rows) <= set(periods.of_row) and len(core.columns) == len(periods.of_column)
    return placed and (periods.listed or last == 1)


def _periods(sections: list[Section], core: Core) -> Periods:
    periods = Periods()
    listing = [section for section in sections if section.name in ("ROWS", "COLUMNS")]
    records = [
        record for section in sections if section not in listing for record in section.records
    ]
    for record in records:
        if listing:
            name = record.expect("a period's name", 1)[0]
        else:
            name = record.expect("a period's first column, first row and name", 3)[2]
        if name in periods.numbers:
            raise record.error(f"the period {shown(name)} is declared twice; rename one")
        periods.numbers[name] = len(periods)

    columns = {name: place for place, name in enumerate(core.columns)}
    periods.listed = bool(listing)
    if not listing:
        periods.of_column = _from_firsts(records, "column", columns, None)
        periods.of_row = _from_firsts(records, "row", core.row_order, core.objective)
    for section in listing:
        kind = section.name.lower()[:-1]
        known, placed = (
            (core.row_order, periods.of_row) if kind == "row" else (columns, periods.of_column)
        )
        for record in section.records:
            name, period = record.expect(f"a {kind} and its period", 2)
            if name not in known:
                raise record.unknown(kind, name, known)
            number = periods.number(record, period)
            if placed.setdefault(name, number) != number:
                raise record.error(f"the {kind} {shown(name)} is listed twice; keep one")
    return periods


def _from_firsts(
    records: list[Record], kind: str, places: dict[str, int], objective: str | None
) -> dict[str, int]:
    starts: list[int] = []
    for record in records:
        name = record.fields[kind == "row"]
        if name not in places:
            raise record.unknown(kind, name, places)
        # The first period may name the objective, wherever that stands.
        start = 0 if name == objective and not starts else places[name]
        if starts and start < starts[-1]:
            raise record.error(
                f"in the core, the {kind} {shown(name)} comes before the first of the previous "
                f"period; list the periods in order, and sort the core's {kind}s by period"
            )
        starts.append(start)
    periods = {name: bisect_right(starts, place) - 1 for name, place in places.items()}
    return {name: period for name, period in periods.items() if period >= 0}
