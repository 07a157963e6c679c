"""Tables that name a row's year, quarter, month or week, turned into tables of dates."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from itertools import pairwise
from pathlib import Path

from ...core.checks import listed
from ...core.errors import InputError, warn
from ...tables.number_styles import holds_words
from ...tables.table import MisfitError, Row, Table, carried_on
from ...tables.times import month_number
from ...tables.words import words

YEAR_NAMES = "years?|yr|yyyy|jahr|a[nñ]o|ann[ée]e|anno|jaar|år|aar|vuosi"
MONTH_NAMES = "month|mon?|mm|monat|m[eê]se?|mois|maand|m[åa]ned|månad"
PART_NAMES = {
    "month": MONTH_NAMES,
    "week": "week|wk|kw|(?:kalender)?woche|semaine|semana|uge|uke|vecka|viikko",
    "quarter": "quarter|qtr|quartal",
    "day": "doy|day of (?:the )?year",
}
_Y = r"(?P<year>1[6-9]\d\d|2[0-2]\d\d)"
_YEAR = re.compile(rf"{_Y}(?:\.0)?|(?P<first>\d{{4}}) ?[/–-] ?(?:\d\d)?(?P<last>\d\d)")
_WEEK = rf"(?:{PART_NAMES['week']}|w)\.? ?(?P<week>\d\d?)"
_MARKED = rf"(?:{_WEEK}|q(?P<quarter>[1-4])|(?P<month>[^\W\d_]{{3,10}})\.?)"
_SPELLED = [
    re.compile(form, re.IGNORECASE)
    for form in (
        rf"{_Y}(?:[/-]|[ -]?m|年)(?P<month>0?[1-9]|1[0-2])月?",
        rf"{_Y}[ /-]?{_MARKED}",
        rf"{_MARKED}(?:[ ,/-]*| de ){_Y}",
        r"(?P<month>[^\W\d_]{3,10})\.?[ /-]'?(?P<year>\d\d)",
        r"(?P<year>\d\d) [–-] (?P<month>[^\W\d_]{3,10})",
        # Whether these count months or weeks, the whole column tells.
        rf"{_Y} ?[/–-] ?(?P<month>[0-5]?\d)",
        rf"(?P<month>[0-5]?\d) ?[/–-] ?{_Y}",
    )
]
# These may be mere numbers or spans, unless the header names them or they advance.
_BARE = [
    re.compile(form)
    for form in (
        rf"{_Y}[., ]?(?P<month>[0-5]\d)(?:\.0)?",
        rf"{_Y}[.,](?P<october>1)",
        rf"{_Y}(?P<month>[01]\d)(?P=year)(?P=month)",
        rf"(?P<month>[0-5]?\d)\.{_Y}",
        r"(?P<month>\d\d?) ?[/–-] ?(?P<year>\d\d)",
    )
]
_FORMS = [*_SPELLED, *_BARE]
_FEWEST_MONTHS = 6
_MONTH_HEADER = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]
_STEPS_IN_A_YEAR = (4, 12, 52, 53, 365, 366)
_NEXT_PART = {"month": "day", "day": "hour", "hour": "minute"}


@dataclass(frozen=True)
class NumberedSteps:
    """A table whose rows are the numbered months, or the like, of their years.

    Attributes:
        table: the rows.
        used: the columns that told their times.
        unit: month, quarter, week or day.
        years: each row's year.
        numbers: each row's step in its year, from 1; 0 for one that could not be read.
    """

    table: Table
    used: list[int]
    unit: str
    years: list[int]
    numbers: list[int]

    @property
    def name(self) -> str:
        """What the header calls the times."""
        return "-".join(self.table.header[k] for k in self.used).strip("-")

    @property
    def shows_iso_weeks(self) -> bool:
        """Whether there is a week 53, or the weeks are called ISO weeks or written as such."""
        spoken = f"{words(self.name)} {words(self.table.columns[self.used[-1]][0])}"
        called = re.search(r"\b(?:iso|kw|kalender)|\d{4} w", spoken)
        return self.unit == "week" and (53 in self.numbers or bool(called))


def is_period(cell: str) -> bool:
    """Return whether the cell is like 1990-01, Jan 1990, 1990-W05 or 1990Q1."""
    return _period(cell, _SPELLED) is not None


def may_be_period(cell: str) -> bool:
    """Return whether the cell is like 199001, 1990.01 or 05 - 90."""
    return _period(cell, _BARE) is not None


def is_year(cell: str) -> bool:
    """Return whether the cell is like 1990 or 1990/91."""
    return _year(cell) > 0


def is_month(cell: str) -> bool:
    """Return whether the cell is like a month's name."""
    return _month(cell) > 0


def heads_calendar(header: Row, below: Row) -> bool:
    """Return whether the header is that of a table whose times are years, or need their name."""
    years = sum(bool(_YEAR.fullmatch(name)) for name in header[1:])
    across = years > 1 and _steps_down(header[0], below[:1])
    found = _year_column(header, below), _period_column(header, below)
    return across or found != (None, None)


def _steps_down(name: str, cells: list[str]) -> bool:
    """Return whether a column holds the names of months, or numbers that it calls such steps."""
    called = named_column([name], f"{MONTH_NAMES}|{PART_NAMES['week']}") is not None
    return all(_month(cell) or (called and _number(cell)) for cell in cells)


def with_named_times(table: Table, asked: int | None) -> Table:
    """Return the table with names for the leading numbers that advance as a calendar does.

    A year that repeats is followed by its month, week or day, and so on, until the rows differ.
    The column that was `asked` for holds times in whatever order.
    """
    if heads_calendar(table.header, table.row(0)) or any(map(is_period, table.row(0))):
        return table
    for column, cells in enumerate(table.columns):
        if asked not in (None, column):
            continue
        names = []
        if is_year(cells[0]):
            names = _names_from_year(table, column, is_asked=asked is not None)
        elif may_be_period(cells[0]):
            years, _, numbers = _periods(cells)
            times = [time for time in zip(years, numbers, strict=True) if time[1]]
            names = ["period"] if asked is not None or _are_in_order(times) else []
        if names:
            header = [*table.header[:column], *names, *table.header[column + len(names) :]]
            table.remark(f"times from column {column + 1} on, read as {listed(names, most=5)}")
            return replace(table, header=header)
    return table


def _names_from_year(table: Table, column: int, is_asked: bool) -> Row:
    years = [_year(cell) for cell in table.columns[column] if is_year(cell)]
    if len(set(years)) == len(years):
        if not (is_asked or _are_in_order(years)):
            return []
        # Twelve unnamed columns are the months, and a thirteenth is their total.
        months = table.header[column + 1 :] in ([""] * 12, [""] * 13)
        return ["year", *_MONTH_HEADER] if months else ["year"]
    names = ["year"]
    for k in range(column + 1, len(table.columns) - 1):
        cells = table.columns[k]
        if not (cells[0].removesuffix(".0").isdigit() or is_month(cells[0])):
            break
        numbers = [_month(cell) or _number(cell) for cell in cells]
        if len(names) == 1:
            # Numbers that start again before the year is over may as well be those of stations.
            if len(set(years)) > 1 and max(numbers) not in _STEPS_IN_A_YEAR and not is_asked:
                break
            names.append(_unit_of(numbers))
        else:
            names.append(_NEXT_PART[names[-1]])
        times = set(zip(*table.columns[column : k + 1], strict=True))
        # The hour of a clock change may come twice.
        if len(times) > 0.9 * len(cells) or names[-1] not in _NEXT_PART:
            return names if names[-1] == "minute" or _advances(numbers) else []
    return []


def _unit_of(numbers: list[int]) -> str:
    """Return what numbers within a year count, by how far they go before they start again."""
    highest = max(numbers)
    turns = {max(pair) for pair in pairwise(numbers) if min(pair) == 1 and max(pair) > 2}
    if highest == 4 and turns == {4}:
        return "quarter"
    if highest <= 12 or 12 in turns or not _advances(numbers):
        return "month"
    return "week" if highest <= 53 else "doy"


def _are_in_order(times: list[int] | list[tuple[int, int]]) -> bool:
    """Return whether the times change, and only ever in one direction."""
    return len(set(times)) > 1 and sorted(times) in (times, times[::-1])


def _advances(numbers: Sequence[int]) -> bool:
    """Return whether the numbers mostly change by one, if they change."""
    steps = Counter(abs(b - a) for a, b in pairwise(numbers) if a != b)
    return steps[1] > 0 and steps[1] == max(steps.values())


def numbered_steps(table: Table, label: str | None) -> NumberedSteps | None:
    """Return the year and the step of each row, if the table names such steps."""
    lacks_years = _year_column(table.header, table.row(0)) is None
    if len(table.lines) > 1 and lacks_years and _steps_down(table.header[0], table.columns[0]):
        table = _with_years_down(table)
    column = _period_column(table.header, table.row(0))
    if column is not None and not _are_split_years(table.columns[column]):
        return _of_periods(table, column)
    if column is None:
        column = _year_column(table.header, table.row(0))
    if column is None:
        return None
    if any(named_column(table.header, names) is not None for names in PART_NAMES.values()):
        # A year may stand only beside its first step.
        table = table.with_column(column, carried_on(table.columns[column]))
    table = _without_last_rows(table, column, _year)
    years = list(map(_year, table.columns[column]))
    if 0 in years:
        raise MisfitError(f"{table.cite(years.index(0), column)} is no year; correct the row")
    for unit, names in PART_NAMES.items():
        if (part := named_column(table.header, names)) is not None:
            read = _month if unit == "month" else _number
            numbers = [read(cell) or _number(cell) for cell in table.columns[part]]
            return NumberedSteps(table, [column, part], unit, years=years, numbers=numbers)
    if _parts_across(table.header)[1]:
        return _of_parts_across(table, column, years, label)
    return NumberedSteps(table, [column], "month", years=years, numbers=[1] * len(years))


def _with_years_down(table: Table) -> Table:
    """Return a table of months or weeks by years, turned."""
    years = [k for k, name in enumerate(table.header) if _YEAR.fullmatch(name)]
    if not years:
        return table
    rows = [[table.columns[k][row] for k in years] for row in range(len(table.lines))]
    return replace(
        table,
        header=["year", *table.columns[0]],
        columns=[[table.header[k] for k in years], *rows],
        lines=[table.lines[0]] * len(years),
    )


def _are_split_years(cells: list[str]) -> bool:
    """Return whether 2011/12 is followed by 2012/13, and so is no December."""
    return len(set(cells)) > 1 and all(map(_year, cells))


def _of_parts_across(
    table: Table, column: int, years: list[int], label: str | None
) -> NumberedSteps:
    unit, parts = _parts_across(table.header)
    # Columns that run once round the year, either way, start with its first step.
    order = list(parts.values())
    turns = (x for x in (order, order[::-1]) if x == sorted(x, key=lambda n: (n < x[0], n)))
    first = next(turns, [1])[0]
    if min(parts.values()) < first and table.columns[column][0].isdigit():
        if label is None:
            raise InputError(
                f"{table.source}: each row runs over a New Year; give label='start' if "
                f"{years[0]} is the year in which its row starts, or label='end' if it ends then"
            )
        if label == "end":
            years = [year - 1 for year in years]
    name = Path(table.source).stem
    table.remark(f"a column for each {unit}, read as {name!r}")
    # Only some years have a 53rd week.
    cells = [
        (r, k) for r in range(len(years)) for k in parts if parts[k] < 53 or table.columns[k][r]
    ]
    labels = [
        k for k, x in enumerate(table.columns) if k not in (column, *parts) and holds_words(x)
    ]
    long = table.melted(cells, dict(enumerate(table.header)), [column, *labels], [unit, name])
    return NumberedSteps(
        table=long,
        used=[0, len(long.header) - 2],
        unit=unit,
        years=[years[row] + 1 if parts[k] < first else years[row] for row, k in cells],
        numbers=[parts[k] for _, k in cells],
    )


def named_column(header: Row, names: str) -> int | None:
    """Return the first column that has one of these names, perhaps with a word such as "no"."""
    name = re.compile(f"(?:iso |calendar )?(?:{names})(?: (?:no|nr|nu|number))?")
    return next((k for k, cell in enumerate(header) if name.fullmatch(words(cell))), None)


def _month(cell: str) -> int:
    return month_number(cell) if re.fullmatch(r"[^\W\d_]{3,10}\.?", cell) else 0


def _number(cell: str) -> int:
    found = re.fullmatch(r"(?i:k?w|week|m|q)? ?(\d{1,3})(?:\.0)?", cell)
    return int(found[1]) if found else 0


def _parts_across(header: Row) -> tuple[str, dict[int, int]]:
    """Return the columns that each hold one month or week of the year, with its number."""
    months = {k: _month(x) for k, x in enumerate(header) if _month(x)}
    if len(set(months.values())) >= _FEWEST_MONTHS:
        # Of "Mar" and "Marginal", the shorter is the month.
        best = {months[k]: k for k in sorted(months, key=lambda k: -len(header[k]))}
        return "month", {k: x for k, x in months.items() if header[k] == header[best[x]]}
    numbers = {k: _number(x) for k, x in enumerate(header) if _number(x)}
    unit = {4: "quarter", 12: "month", 52: "week", 53: "week"}.get(len(numbers))
    whole = sorted(numbers.values()) == list(range(1, len(numbers) + 1))
    if unit == "quarter":
        whole = whole and all(header[k][0] in "qQ" for k in numbers)
    return (unit, numbers) if unit and whole else ("", {})


def _year_column(header: Row, first: Row) -> int | None:
    years = [k for k, cell in enumerate(first[: len(header)]) if _year(cell)]
    named = named_column(header, f"{YEAR_NAMES}|water year|date|time")
    if named in years:
        return named
    return years[0] if years[:1] == [0] and _parts_across(header)[1] else None


def _period_column(header: Row, first: Row) -> int | None:
    named = _by_name(header)
    # Beside its months, 2000/01 is a year.
    if _parts_across(header)[1] and _year_column(header, first) is not None:
        return None
    fitting = (k for k, x in enumerate(first) if _period(x, _FORMS if k == named else _SPELLED))
    column = next(fitting, None)
    return column if column is not None and not is_period("".join(header[column:][:1])) else None


def _by_name(header: Row) -> int | None:
    parts = "|".join(PART_NAMES[unit] for unit in ("month", "week"))
    return named_column(header, f"(?:year ?)?(?:{parts})|yyyymm|date|datum|time|period")


def _period(cell: str, forms: list[re.Pattern[str]]) -> tuple[str, str, int] | None:
    """Return the year as it is written, the unit, and its number within the year."""
    plain = cell.replace("\xa0", " ")
    for found in filter(None, (form.fullmatch(plain) for form in forms)):
        parts = {name: text for name, text in found.groupdict().items() if text}
        year = parts.pop("year")
        unit, part = parts.popitem()
        if unit == "october":  # As a number, 1950.10 loses its last digit.
            return year, "month", 10
        if number := _number(part) or _month(part):
            return year, unit, number
    return None


def _periods(cells: list[str]) -> tuple[list[int], str, list[int]]:
    """Return the years as written, the first cell's unit, and the numbers; 0 for a misfit."""
    periods = [_period(cell, _FORMS) or ("0", "", 0) for cell in cells]
    unit = periods[0][1]
    years = [int(year) for year, _, _ in periods]
    numbers = [number if own == unit else 0 for _, own, number in periods]
    # Of two short numbers, the year is the one that changes less often.
    if _BARE[-1].fullmatch(cells[0].replace("\xa0", " ")) and _changes(years) > _changes(numbers):
        return numbers, unit, years
    return years, unit, numbers


def _changes(numbers: list[int]) -> int:
    return sum(a != b for a, b in pairwise(numbers))


def _of_periods(table: Table, column: int) -> NumberedSteps:
    table = _without_last_rows(
        table, column, lambda cell: _period(cell, _FORMS) or cell[:1].isdigit()
    )
    years, unit, numbers = _periods(table.columns[column])
    name = [table.header[column]]
    if named_column(name, f"(?:year ?)?(?:{PART_NAMES['week']})(?: year)?") is not None:
        unit = "week"
    elif unit == "month" and named_column(name, MONTH_NAMES) is None:
        unit = "week" if _unit_of(numbers) == "week" else unit
    if years[0] < 100:
        # Each short year is the nearest to the one above, and none lies far in the future.
        for row in range(1, len(years)):
            years[row] = years[row - 1] + (years[row] - years[row - 1] + 50) % 100 - 50
        latest = date.today().year + 10
        century = (latest - max(years)) // 100 * 100
        years = [year + century for year in years]
        table.remark(f"years of two digits, from {min(years)}")
    return NumberedSteps(table, [column], unit, years=years, numbers=numbers)


def _year(cell: str) -> int:
    """Return 1990 for "1990" and "1990/91", and 0 for what is no year."""
    found = _YEAR.fullmatch(cell)
    if not found or (found["first"] and (int(found["first"]) + 1) % 100 != int(found["last"])):
        return 0
    return int(found["year"] or found["first"])


def _without_last_rows(table: Table, column: int, fits: Callable[[str], object]) -> Table:
    """Below the years there often stand their mean and the like, under whatever name."""
    cells = table.columns[column]
    end = len(cells)
    while end > 1 and not fits(cells[end - 1]):
        end -= 1
    if end < len(cells):
        warn(f"{table.source}: left out the last rows, which are no times: {listed(cells[end:])}")
    return table.with_rows(range(end))


def with_first_days(steps: NumberedSteps, files: list[NumberedSteps]) -> Table:
    """Return the table with each step's first day in its first column.

    One year alone may not show what weeks these are, so all the `files` settle that together.
    """
    table = steps.table
    unit = steps.unit
    if unit == "month" and any(_lends_weeks(other, steps) for other in files):
        unit = "week"
    iso = unit == "week" and any(other.shows_iso_weeks for other in files)
    if unit == "week":
        table.remark("ISO weeks, from Mondays" if iso else "52 weeks a year, from 1 January")
    if iso:
        unit = "ISO week"
    days = []
    for row, (year, number) in enumerate(zip(steps.years, steps.numbers, strict=True)):
        try:
            days.append(_first_day(year, unit, number).isoformat())
        except ValueError:
            raise MisfitError(
                f"{table.cite(row, steps.used[-1])} is no {unit} of a year, or is spelled unlike "
                "the others; correct it, or give each row's first day as 2024-06-01"
            ) from None
    return table.with_first_column(steps.name, days, steps.used)


def _lends_weeks(other: NumberedSteps, steps: NumberedSteps) -> bool:
    """Return whether these are the first weeks of a year, in a file like the other of weeks."""
    alike = other.unit == "week" and other.table.header == steps.table.header
    return alike and len(set(steps.years)) == 1 and not is_month(steps.table.columns[0][0][:3])


def _first_day(year: int, unit: str, number: int) -> date:
    if unit == "ISO week":
        return date.fromisocalendar(year, number, 1)
    if unit in ("month", "quarter"):
        return date(year, number if unit == "month" else 3 * number - 2, 1)
    day = date(year, 1, 1) + timedelta((number - 1) * (7 if unit == "week" else 1))
    if day.year != year:
        raise ValueError(day)
    return day
