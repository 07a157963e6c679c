"""The calendar: how long a period is, and where period 0 lies in the year."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..core.arrays import Ints
from ..core.checks import as_list, choice, shown, whole_number
from ..core.errors import InputError, warn

if TYPE_CHECKING:
    import pandas as pd

MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
STEPS = ("hour", "day", "week", "month", "quarter", "year")
MONTHS_IN = {"month": 1, "quarter": 3, "year": 12}
SEASONS = {"month": 12, "week": 52, "day": 365}
"""The seasons of a year. 29 February counts as the 28th, and a 53rd week as the 52nd."""

HOURS_IN_A_WEEK = 168
_FIRST_DAYS = np.cumsum([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30])
_WEEK = re.compile(r"w(?:eek)? ?(\d+)", re.IGNORECASE)
_TO_MIDWEEK = 3
"""Days. A week belongs to the month and the year of its middle, as in ISO 8601."""


class _Fields(NamedTuple):
    """As a tuple, a calendar does not keep a tree's graph from `json.dumps`."""

    step: str | None
    first: int | None
    fitted_years: tuple[int, ...]


class Calendar(_Fields):
    """What the periods are. Histories give one to their fans and path models, which pass it on.

    Args:
        step: ``"hour"``, ``"day"``, ``"week"``, ``"month"``, ``"quarter"`` or ``"year"``; None
            if only the first month is known.
        first: the season of period 0; None if the paths start in different ones. Seasons count
            from 0: the hours of the week from Monday 00:00, the days or the weeks of the year,
            and for any other step the months. A month's name will do, for hours a weekday's,
            and for weeks such as ``"week 23"``.
        fitted_years: the years that the model behind simulated paths has seen.

    >>> calendar = Calendar("month", "october")
    >>> print(calendar)
    months from October
    >>> calendar.season(3), calendar.label(3)
    (0, 'January')
    """

    __slots__ = ()

    def __new__(
        cls, step: str | None, first: int | str | None = None, fitted_years: Iterable[int] = ()
    ) -> Calendar:
        if step is not None:
            choice("step", step, STEPS)
        if isinstance(first, str) and step == "hour":
            first = 24 * WEEKDAYS.index(choice("first", first.lower(), WEEKDAYS))
        elif isinstance(first, str):
            is_week = step == "week" and is_a_week(first)
            name = (
                checked_start("first", first) if is_week else choice("first", first.lower(), MONTHS)
            )
            first = first_season(name, step)
        elif first is not None:
            first = whole_number("first", first, 0, _season_count(step) - 1)
        given = as_list("fitted_years", fitted_years, "[2019, 2020]")
        years = {whole_number("an entry of fitted_years", year, 1, 9999) for year in given}
        return super().__new__(cls, step, first, tuple(sorted(years)))

    @property
    def start(self) -> str | None:
        """The month of period 0 in lower case, if it is known."""
        if self.first is None or self.step == "hour":
            return None
        return month_of(self.first, self.step)

    @property
    def beginning(self) -> str | None:
        """`start`, or such as ``"week 23"`` if period 0 is not the first week of that month."""
        if self.step == "week" and self.start and first_season(self.start, "week") != self.first:
            return self.label(0)
        return self.start

    @property
    def cycle(self) -> int | None:
        """The periods after which the seasons repeat: those of a year, or for hours of a week."""
        if self.step is None:
            return None
        return _season_count(self.step) // MONTHS_IN.get(self.step, 1)

    def season(self, period: int) -> int | None:
        """Return the season of any period, if it is known."""
        if self.first is None or (self.step is None and period != 0):
            return None
        stride = MONTHS_IN.get(self.step or "", 1)
        return (self.first + stride * period) % _season_count(self.step)

    def seasons_of(self, times: pd.DatetimeIndex) -> Ints:
        """Return the seasons of the periods that start at these times, in whichever year."""
        if self.step == "hour":
            return np.asarray(24 * times.day_of_week + times.hour, dtype=np.int64)
        if self.step == "week":
            times = middles_of_weeks(times)
        months = times.month.to_numpy(np.int64) - 1
        if self.step not in ("day", "week"):
            return months
        days = times.day.to_numpy(np.int64) - 1
        days = _FIRST_DAYS[months] + np.where(months == 1, np.minimum(days, 27), days)
        return np.asarray(np.minimum(days // 7, 51) if self.step == "week" else days)

    def shifted(self, periods: int) -> Calendar:
        """Return the calendar whose period 0 lies so many periods later."""
        return Calendar(self.step, self.season(periods), self.fitted_years)

    def label(self, period: int) -> str:
        """Return "June", "week 23", "3 June" or "Monday 13:00"; else the period's number."""
        season = self.season(period)
        if season is None or (self.step == "year" and period != 0):
            return str(period)
        if self.step == "hour":
            return f"{WEEKDAYS[season // 24].title()} {season % 24:02}:00"
        if self.step == "week":
            return f"week {season + 1}"
        month = month_of(season, self.step)
        if self.step == "day":
            return f"{season - first_season(month, 'day') + 1} {month.title()}"
        return month.title()

    def __str__(self) -> str:
        steps = f"{self.step or 'period'}s"
        return steps if self.first is None else f"{steps} from {_beginning(self)}"


def checked_calendar(calendar: object) -> Calendar | None:
    """Return `calendar`, if it is one or None."""
    if calendar is None or isinstance(calendar, Calendar):
        return calendar
    raise InputError(
        f"calendar is {shown(calendar)}, but must be None or such as Calendar('month', 'january')"
    )


def calendar_from_dict(data: object) -> Calendar:
    """Return the calendar that a file holds as its `_asdict`."""
    if not isinstance(data, Mapping) or set(data) != set(Calendar._fields):
        raise InputError(
            f"the calendar is {shown(data)}, but must have 'step', 'first' and 'fitted_years'"
        )
    return Calendar(**data)


def calendar_as_dict(calendar: Calendar) -> dict[str, Any]:
    """Return a calendar as plain data for JSON."""
    return calendar._asdict() | {"fitted_years": list(calendar.fitted_years)}


def known_calendar(thing: object) -> Calendar | None:
    """Return a thing's calendar. A user's own problem or model may have a `step` or a `start`."""
    graph = getattr(thing, "graph", None)
    own = graph.get("calendar") if isinstance(graph, dict) else getattr(thing, "calendar", None)
    if isinstance(own, Calendar):
        return own
    step = getattr(thing, "step", None)
    start = getattr(thing, "start", None)
    if not (isinstance(step, str) and step in STEPS):
        step = None
    if not (isinstance(start, str) and start in MONTHS) or step == "hour":
        start = None
    return Calendar(step, start) if step or start else None


def common_calendar(things: Mapping[str, object]) -> Calendar | None:
    """Return all that these things know of their calendar, or refuse them if they differ.

    Args:
        things: problems, fans, trees, lattices, path models or policies, each under the words
            by which a message is to name it.

    >>> from scentree import Fan
    >>> print(common_calendar({"the fan": Fan([[1]], calendar=Calendar("week")), "the rest": None}))
    weeks
    """
    known: dict[str, Calendar] = {}
    for name, thing in things.items():
        calendar = thing if isinstance(thing, Calendar) else known_calendar(thing)
        if calendar is not None:
            for other_name, other in known.items():
                _refuse_mismatch(other_name, other, name, calendar)
            known[name] = calendar
    if not known:
        return None
    step = next((x.step for x in known.values() if x.step), None)
    placed = [x for x in known.values() if x.first is not None]
    first: int | str | None = next((x.first for x in placed if x.step == step), None)
    if first is None and placed and step != "hour":
        first = placed[0].start
    return Calendar(step, first, [year for x in known.values() for year in x.fitted_years])


def _refuse_mismatch(name: str, one: Calendar, other_name: str, other: Calendar) -> None:
    if one.step and other.step and one.step != other.step:
        raise InputError(
            f"the periods are {one.step}s in {name} and {other.step}s in {other_name}; "
            "give them the same step"
        )
    places = (one.first, other.first) if one.step == other.step else (one.start, other.start)
    if None not in places and places[0] != places[1]:
        one_apart = one.first == other.season(1) or other.first == one.season(1)
        message = (
            f"period 0 is {_beginning(one)} in {name} and {_beginning(other)} in {other_name}, "
            "so the seasons would not match; give them the same start"
            + (" (a root that with_root() puts in front is a period too)" if one_apart else "")
        )
        if one.step != "hour":
            raise InputError(message)
        warn(message)  # A plan for one day may well be tested on another day of the week.


def _beginning(calendar: Calendar) -> str:
    if calendar.step == "week" and calendar.start:
        return f"{calendar.label(0)} ({calendar.start.title()})"
    return calendar.label(0)


def _season_count(step: str | None) -> int:
    return HOURS_IN_A_WEEK if step == "hour" else SEASONS.get(step or "", 12)


def checked_month(name: str, given: object) -> str:
    """Return the month's name in lower case, from its name, its first letters or its number."""
    if isinstance(given, str) and given.strip().isdecimal():
        given = int(given)
    if isinstance(given, Integral):
        return MONTHS[whole_number(name, given, 1, 12) - 1]
    if isinstance(given, str) and len(given.strip()) >= 3:
        letters = given.strip().lower()
        given = next((month for month in MONTHS if month.startswith(letters)), given)
    return choice(name, given, MONTHS)


def is_a_week(start: object) -> bool:
    """Return whether a start names a week, and not a month."""
    return isinstance(start, str) and _WEEK.fullmatch(start.strip()) is not None


def checked_start(name: str, given: object) -> str:
    """Return a month's name in lower case, or such as ``"week 23"``."""
    week = _WEEK.fullmatch(given.strip()) if isinstance(given, str) else None
    if week is None:
        return checked_month(name, given)
    return f"week {whole_number(f'the week of {name}', int(week[1]), 1, SEASONS['week'])}"


def first_season(month: str, step: str | None) -> int:
    """Return the season with which a month begins, or that of such as ``"week 23"``."""
    if is_a_week(month):
        if step != "week":
            raise InputError(f"the start is {month}, but the periods are not weeks; name a month")
        return int(month.removeprefix("week")) - 1
    if step not in ("day", "week"):
        return MONTHS.index(month)
    day = int(_FIRST_DAYS[MONTHS.index(month)])
    return (day + _TO_MIDWEEK) // 7 if step == "week" else day


def month_of(season: int, step: str | None) -> str:
    """Return the month to which a season of the year belongs."""
    if step not in ("day", "week"):
        return MONTHS[season]
    day = 7 * season + _TO_MIDWEEK if step == "week" else season
    return MONTHS[int(np.searchsorted(_FIRST_DAYS, day, "right")) - 1]


def middles_of_weeks(starts: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Return the days that give these weeks their month and their year."""
    return starts + np.timedelta64(_TO_MIDWEEK, "D")
