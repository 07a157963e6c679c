"""The zone that a file states, and placing its times in a zone across clock changes."""

import re
from collections.abc import Callable
from dataclasses import replace
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd

from ...core.arrays import Bools, Floats
from ...core.checks import shown, suggestion
from ...core.errors import InputError, warn
from ...tables.table import Table
from ...tables.times import Stamps, is_stamp
from ...tables.words import words
from ..local_time import DAY, instants
from .time_columns import TimeColumns, header_names_utc, names_utc

ZONE_MEND = "give timezone= with a name such as 'Europe/Berlin'"
# Hours ahead of UTC. CST, IST and the like mean several zones, and need the user's.
SHORT_NAMES = {
    **{"UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2},
    **{"EET": 2, "EEST": 3, "MSK": 3, "JST": 9, "KST": 9, "AEST": 10, "AEDT": 11, "NZST": 12},
    **{"NZDT": 13, "EST": -5, "EDT": -4, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7},
}


def checked_zone(zone: object) -> tzinfo | None:
    """Return the zone of that name, in any letter case."""
    if zone is None or isinstance(zone, tzinfo):
        return zone
    known = {name.lower(): name for name in available_timezones()}
    if isinstance(zone, str) and zone.strip().lower() in known:
        return ZoneInfo(known[zone.strip().lower()])
    raise InputError(
        f"timezone is {shown(zone)}, but must name a zone such as 'Europe/Berlin' or 'UTC'"
        + suggestion(str(zone), known.values())
    )


def offsets_of(times: pd.DatetimeIndex) -> Floats:
    """Return the seconds by which times in a zone are ahead of UTC."""
    ahead = times.tz_localize(None).to_numpy() - instants(times)
    return np.asarray(ahead / np.timedelta64(1, "s"))


def day_offsets(days: pd.DatetimeIndex, zone: tzinfo) -> tuple[Floats, Floats]:
    """Return the zone's offsets at the start and at the end of each day."""
    earlier = np.ones(len(days), dtype=bool)
    begin, end = (x.tz_localize(zone, earlier, "shift_forward") for x in (days, days + DAY))
    return offsets_of(begin), offsets_of(end)


def stated_offsets(stamps: Stamps, zone: tzinfo | None, cite: Callable[[int], str]) -> Floats:
    """Return the rows' offsets, with those that a name such as PDT, or a mark, stands for."""
    offsets = stamps.offsets.copy()
    year = stamps.days[0].year
    names = set(stamps.zones) - _MARKS
    kin = _kin(names) if len(names) > 1 else None
    for name, rows in stamps.zones.items():
        if name in _MARKS:
            # DST marks the first of the two hours for some, and the second for others.
            if zone is not None and name in ("A", "B"):
                early, late = (
                    offsets_of(stamps.local[rows].tz_localize(zone, np.full(len(rows), x), "NaT"))
                    for x in (True, False)
                )
                offsets[rows] = np.where(early > late, early if name == "A" else late, np.nan)
        elif (own := _offset_in(zone, name, year)) is not None:
            offsets[rows] = own
            named = in_zone(stamps.local[rows], offsets[rows], zone)
            out_of_season = rows[offsets_of(named) != offsets[rows]]
            if len(out_of_season):
                row = int(out_of_season[0])
                warn(
                    f"{cite(row)} was taken at its word, though {zone} does not keep {name} "
                    "at that time; if the local time is meant, remove the zone's name"
                )
        elif (own := _offset_in(kin, name, year) or _fixed_offset(name)) is not None:
            offsets[rows] = own
        elif place := _place(name):
            local = stamps.local[rows]
            offsets[rows] = offsets_of(in_zone(local, offsets[rows], ZoneInfo(place)))
        else:
            raise InputError(
                f"{cite(int(rows[0]))} is in {name!r}, which is no zone or may be several; "
                f"{ZONE_MEND}, of a zone that goes by it"
            )
    return offsets


def in_zone(local: pd.DatetimeIndex, offsets: Floats, zone: tzinfo | None) -> pd.DatetimeIndex:
    """Return the times in `zone`, or in their one offset, or in UTC; NaT where clocks skip them.

    Of a time that comes twice without an offset, the earlier row is the earlier time.

    >>> local = pd.DatetimeIndex(["2024-10-27 02:00"] * 2)
    >>> in_zone(local, np.full(2, np.nan), ZoneInfo("Europe/Berlin")).strftime("%z").tolist()
    ['+0200', '+0100']
    """
    stated = ~np.isnan(offsets)
    if zone is None and not stated.any():
        return local
    utc = local.to_numpy() - np.nan_to_num(offsets).astype("timedelta64[s]")
    if not stated.all():
        placed = instants(local.tz_localize(zone, ambiguous="NaT", nonexistent="NaT")).copy()
        unclear = np.isnat(placed)
        before_change = ~local[unclear].duplicated("last" if newest_first(local) else "first")
        settled = local[unclear].tz_localize(zone, ambiguous=before_change, nonexistent="NaT")
        placed[unclear] = instants(settled)
        utc = np.where(stated, utc, placed)
    elif zone is None and (offsets == offsets[0]).all():
        zone = timezone(timedelta(seconds=offsets[0]))
    return pd.DatetimeIndex(utc, tz=UTC).tz_convert(zone or UTC)


def newest_first(times: pd.DatetimeIndex) -> bool:
    """Return whether most rows are earlier than the one above."""
    steps = np.diff(instants(times))
    return bool((steps < np.timedelta64(0)).sum() > (steps > np.timedelta64(0)).sum())


_MARKS = {"A", "B", "X", "*", "DST", "STD"}
_ZONE_COLUMN = re.compile(r"\b(?:time ?zone|tz|zeitzone|(?:utc|gmt) offset)\b")
_REGION_COLUMN = re.compile(r"country|land|area|region|iso")
_SPELLED = re.compile(
    r"(?:Australian |(?=Central|[EW][ae]stern|Mountain|Pacific))(?:[A-Z][a-z]+ ){1,3}Time\b"
)
_OFFSET = re.compile(
    r"(?:(?:utc|gmt)\s*|^|/\s*)([+−-])\s*(1[0-4]|0?\d)(?::?([0-5]\d))?(?![\d.])", re.I
)
_PLACE = re.compile(r"[A-Z][a-z]+(?:/[A-Z][A-Za-z_-]*[a-z])+")
_DOUBT = re.compile(r"(?i:lo[ck]al|\bnot\b|\bdst\b|daylight)|\d\)\s*[A-Z][a-z]+")
_SEASONS = {
    ("CET", "CEST"): "Europe/Berlin",
    ("MEZ", "MESZ"): "Europe/Berlin",
    ("EET", "EEST"): "Europe/Helsinki",
    ("WET", "WEST"): "Europe/Lisbon",
    ("GMT", "BST"): "Europe/London",
    ("EST", "EDT", "EPT"): "America/New_York",
    ("CST", "CDT", "CPT"): "America/Chicago",
    ("MST", "MDT", "MPT"): "America/Denver",
    ("PST", "PDT", "PPT"): "America/Los_Angeles",
    ("AEST", "AEDT"): "Australia/Sydney",
    ("NZST", "NZDT"): "Pacific/Auckland",
}
_NAMES = {*SHORT_NAMES, *(name for names in _SEASONS for name in names), "IST"}
_ALSO_WORDS = {"WEST", "WET", "PPT", "CPT", "IST", "Z"}


def zone_column(table: Table) -> int | None:
    """Return the column that holds the rows' zones: by its name, or else by all its cells."""
    for k, (name, cells) in enumerate(zip(table.header, table.columns, strict=True)):
        if _ZONE_COLUMN.search(words(name)) and any(cells) and not is_stamp(cells[0]):
            return k
    for k, (name, cells) in enumerate(zip(table.header, table.columns, strict=True)):
        if _is_zone(cells[0]) and not _REGION_COLUMN.search(words(name)):
            distinct = set(cells) - {""}
            if all(map(_is_zone, distinct)) and distinct - _ALSO_WORDS:
                return k
    return None


def with_stated_zone(
    stamps: Stamps, table: Table, columns: TimeColumns, asked: tzinfo | None, empty: Bools
) -> tuple[Stamps, tzinfo | None]:
    """Return the stamps with the rows' own zones, and the zone that the file gives all others.

    The nearest statement holds: in the cells, in their header, in a column, in a title.
    """
    if not np.isnan(stamps.offsets).any():
        return stamps, None
    names = [table.header[k] for k in columns.used]
    header = " ".join(f"{name} {table.units.get(name, '')}" for name in names).strip()
    where = "cell" if set(stamps.zones) - _MARKS else "head"
    silent = where == "head" and not (header_names_utc(table, columns) or _speaks_of_zone(header))
    # A day is the same day in any zone.
    timed = columns.clock or stamps.seconds.any() or ":" in table.columns[columns.date][0]
    if silent and timed and columns.zone is not None and np.isnan(stamps.offsets).all():
        cell_of, cells = pd.factorize(np.array(table.columns[columns.zone], dtype=object))
        zones = {_abbreviated(x): np.flatnonzero(cell_of == k) for k, x in enumerate(cells) if x}
        stamps = replace(stamps, zones=zones)
        where = "column"
    texts = list(set(stamps.zones) - _MARKS)
    alone = len(texts) == 1 and (where == "column" or len(stamps.zones[texts[0]]) == len(empty))
    if not alone:
        if where != "column" and names_utc(table, columns):
            return stamps, UTC
        texts = [header, *filter(_may_state_zone, table.titles)] if timed else []
        where = "head"
    text = next((x for x in texts if alone or _speaks_of_zone(x)), None)
    if text is None:
        return stamps, None
    zone = _zone_in(text)
    if isinstance(zone, str):
        zone = _zone_called(zone, where, stamps.days[~empty], asked, table.source)
    if alone and (zone is not None or (where == "column" and text not in _NAMES)):
        stamps = replace(stamps, zones={})
    doubtful = zone is None and not stamps.zones
    if doubtful and asked and set(_offsets(text)) != set(_ahead(asked, stamps.days[0].year)):
        warn(
            f"{table.source} says {shown(text)} of its times, which does not settle their offset "
            f"from UTC, so they were read as times in {asked}; if they are not, give the timezone= "
            "that the file is written in, or state an offset in the header, as in 'time (UTC+1)'"
        )
    return stamps, zone


def _may_state_zone(title: str) -> bool:
    """A title with a clock time tells when the file was made, and WEST may be a region."""
    names = set(_short_names(title))
    worded = len(names) == 1 and names <= _ALSO_WORDS and "time" not in title.lower()
    return not (worded or re.search(r"\d:\d\d", _OFFSET.sub("", title)))


def _is_zone(cell: str) -> bool:
    offset = re.fullmatch(r"(?:UTC|GMT) ?[+−-][\d:]+|[+−-]\d\d:\d\d", cell)
    return bool(offset) or set(cell.split("/")) <= {*_NAMES, "Z"} or _place(cell) == cell


def _speaks_of_zone(text: str) -> bool:
    return bool(_offsets(text) or _short_names(text) or _place(text))


def _offsets(text: str) -> list[int]:
    return [
        (1 if sign == "+" else -1) * (3600 * int(hours) + 60 * int(minutes or 0))
        for sign, hours, minutes in _OFFSET.findall(text)
    ]


def _abbreviated(text: str) -> str:
    """Eastern Standard Time is EST, and Eastern Time is the prevailing one, EPT."""
    return _SPELLED.sub(lambda x: re.sub("^(.)T$", r"\1PT", re.sub("[a-z ]", "", x[0])), text)


def _short_names(text: str) -> list[str]:
    text = _abbreviated(text)
    spoken = words(_OFFSET.sub(" ", text).replace("CE(S)T", "CET/CEST")).upper().split()
    # In small letters, most of the names are common words.
    return [x for x in spoken if x in _NAMES and (x in text or x in ("CET", "CEST"))]


def _place(text: str) -> str | None:
    return next((x for x in _PLACE.findall(text) if x in available_timezones()), None)


def _seasons(zone: tzinfo, year: int) -> list[datetime]:
    return [datetime(year, month, 15, tzinfo=zone) for month in (1, 7)]


def _ahead(zone: tzinfo, year: int) -> list[float]:
    return [(x.utcoffset() or timedelta()).total_seconds() for x in _seasons(zone, year)]


def _kin(names: set[str]) -> tzinfo | None:
    """Return a zone that goes by all these names."""
    return next((ZoneInfo(x) for own, x in _SEASONS.items() if names and names <= set(own)), None)


def _offset_in(zone: tzinfo | None, name: str, year: int) -> float | None:
    """Return the seconds ahead of UTC for which the zone has this name, if it does."""
    if zone is None:
        return None
    own = zip(_seasons(zone, year), _ahead(zone, year), strict=True)
    return next((ahead for time, ahead in own if time.tzname() == name), None)


def _zone_in(text: str) -> tzinfo | str | None:
    """Return the zone that the text settles, or else its one short name."""
    offsets = set(_offsets(text))
    names = set(_short_names(text))
    if place := _place(text):
        return ZoneInfo(place)
    if len(offsets) == 1 and len(names) < 2 and not _DOUBT.search(text):
        return timezone(timedelta(seconds=offsets.pop()))
    if _fixed_offset(text) == 0 and text != "WET":
        return UTC
    if len(names) > 1:
        return _kin(names)
    return names.pop() if names and not offsets and not names & {"UTC", "GMT"} else None


def _zone_called(
    name: str, where: str, days: pd.DatetimeIndex, asked: tzinfo | None, source: str
) -> tzinfo | None:
    """A name such as EST may or may not include summer time: the days' lengths tell."""
    year = days[0].year if len(days) else 2000
    kin = _kin({name})
    ahead = _offset_in(asked, name, year)
    if ahead is not None or (asked and kin and _ahead(asked, year) == _ahead(kin, year)):
        kin = asked
    if ahead is None:
        ahead = _fixed_offset(name)
    if ahead is None:
        return kin if name.endswith("PT") or kin is asked else None
    fixed = timezone(timedelta(seconds=ahead))
    if kin is None or days.empty:
        return fixed
    rows = days.value_counts()
    begin, end = day_offsets(pd.DatetimeIndex(rows.index), kin)
    usual = 24 * round(rows.median() / 24)
    changed = (begin != end) & (usual >= 24)
    if (rows * 86400 == usual * (86400 + begin - end))[changed].any():
        return kin
    steady = (rows == usual)[changed].any()
    # The time zone database, too, takes Europe's names to include summer time.
    loose = name in ("CET", "MEZ", "EET", "WET") or (where == "head" and kin is asked)
    seasonal = loose and where != "cell" and not steady
    settled = (steady and where != "head") or (seasonal and kin is asked)
    if not settled and ((begin != ahead) | (end != ahead)).any():
        warn(
            f"{source} gives its times in {name}, and {kin} does not keep {name} at that time of "
            f"year; they were read as times in {kin if seasonal else fixed}; to settle it, write "
            f"{fixed if seasonal else kin} in place of {name}"
        )
    return kin if seasonal else fixed


def _fixed_offset(cell: str) -> float | None:
    offsets = _offsets(cell)
    if len(offsets) == 1 and not _DOUBT.search(cell):
        return offsets[0]
    hours = {**SHORT_NAMES, "Z": 0, "ETC/UTC": 0}.get(cell.upper())
    return None if hours is None else 3600 * hours
