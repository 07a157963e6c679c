"""Reading a system of pglib-uc, the IEEE PES benchmark for unit commitment."""

import json
import os
import re
from collections import Counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

import scentree as st
from scentree.extend import read_text

from ..toml_files import is_number
from .portfolio import Portfolio, RenewablePlant, ThermalUnit

PENALTY = 10_000.0
"""Per MWh shed, dumped or short of reserve. The library allows none, but scenarios may force it."""

_ROUNDING = 1e-5
"""The share by which a rounded figure of the library may be off."""

_SAME_MEANING = {
    "min_mw": "power_output_minimum",
    "max_mw": "power_output_maximum",
    "ramp_up": "ramp_up_limit",
    "ramp_down": "ramp_down_limit",
    "startup_mw": "ramp_startup_limit",
    "shutdown_mw": "ramp_shutdown_limit",
    "min_up": "time_up_minimum",
    "min_down": "time_down_minimum",
    "initial_mw": "power_output_t0",
}
_THEIR_NAMES = _SAME_MEANING | {
    "cost_curve": "piecewise_production",
    "start_cost": "the first cost",
    "start_cost_after": "startup",
    "initial_hours": "unit_on_t0",
}


def read_system(path: str | os.PathLike[str]) -> tuple[Portfolio, st.Fan]:
    """Return the portfolio in a pglib-uc file, and its hourly data as a fan of one path."""
    text = read_text(path)
    try:
        return _system(json.loads(text, object_pairs_hook=_entries))
    except st.InputError as error:
        raise st.InputError(f"{path}: {error}") from None
    except (ValueError, RecursionError) as error:
        raise st.InputError(
            f"{path} is not valid JSON: {error}; look for a cut-off end or a stray comma"
        ) from None


def _entries(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    for key, times in Counter(key for key, _ in pairs).items():
        if times > 1:
            raise st.InputError(f"the key {key!r} stands twice in one place; keep one")
    return dict(pairs)


class _JsonObject:
    """A JSON object, whose keys may be in any letter case."""

    def __init__(self, given: object, place: str) -> None:
        if not isinstance(given, dict):
            raise st.InputError(f"{place} must be an object in braces, as pglib-uc has it")
        self._entries = _entries([(k.lower(), x) for k, x in given.items()])
        self._place = place

    def __contains__(self, key: str) -> bool:
        return key in self._entries

    def _get(self, key: str, fits: Any, kind: str) -> Any:
        if key not in self._entries:
            raise st.InputError(f"{self._place} lacks {key!r}, which pglib-uc's format has; add it")
        value = self._entries[key]
        if not fits(value):
            raise st.InputError(f"{self._place}: {key} is {value!r:.60}, but must be {kind}")
        return value

    def number(self, key: str) -> Any:
        return self._get(key, is_number, "a number")

    def flag(self, key: str) -> bool:
        return bool(self._get(key, lambda x: x in (0, 1), "0 or 1"))

    def series(self, key: str, periods: int) -> NDArray[np.float64]:
        def fits(x: object) -> bool:
            return isinstance(x, list) and len(x) == periods > 0 and all(map(is_number, x))

        return np.array(self._get(key, fits, f"{periods} numbers, as time_periods says"), float)

    def pairs(self, key: str, *names: str) -> list[tuple[Any, ...]]:
        rows = self._get(key, lambda x: isinstance(x, list) and x, "a list with an entry or more")
        records = (_JsonObject(row, f"{self._place}: an entry of {key}") for row in rows)
        return [tuple(map(record.number, names)) for record in records]

    def records(self, key: str, kind: str) -> dict[str, "_JsonObject"]:
        named = self._get(key, lambda x: isinstance(x, dict), "an object of units by name")
        return {name: _JsonObject(given, f"{kind} {name!r}") for name, given in named.items()}


def _system(document: object) -> tuple[Portfolio, st.Fan]:
    system = _JsonObject(document, "the file")
    thermal = system.records("thermal_generators", "thermal unit")
    periods = system.number("time_periods")
    series = {"load": system.series("demand", periods)}
    series["reserve"] = system.series("reserves", periods)
    sources = []
    for kind, (least, most) in _renewable_ranges(system, periods).items():
        series[kind] = most
        must_take = kind if least.any() else None
        if must_take and (least != most).any():
            must_take = f"{kind}_minimum"
            series[must_take] = least
        sources.append(RenewablePlant(name=kind, available=kind, must_take=must_take))
    portfolio = Portfolio(
        thermal=tuple(_unit(name, record) for name, record in thermal.items()),
        renewable=tuple(sources),
        reserve_component="reserve",
        shed_cost=PENALTY,
        dump_cost=PENALTY,
        shortfall_cost=PENALTY,
    )
    return portfolio, st.Fan([np.column_stack(list(series.values()))], components=series)


def _renewable_ranges(system: _JsonObject, periods: int) -> dict[str, NDArray[np.float64]]:
    """Return the least and the most power of each kind: on one bus, only their sums count."""
    ranges: dict[str, Any] = {}
    if "renewable_generators" in system:
        for name, record in system.records("renewable_generators", "renewable unit").items():
            least = record.series("power_output_minimum", periods)
            most = record.series("power_output_maximum", periods)
            is_outside = (least < 0) | (least > most)
            if is_outside.any():
                period = np.flatnonzero(is_outside)[0]
                raise st.InputError(
                    f"renewable unit {name!r}: power_output_minimum is {least[period]:g} in period "
                    f"{period}, but must lie between 0 and the maximum, {most[period]:g}"
                )
            numbered = re.fullmatch(r"\d+_([A-Za-z]+)_\d+", name)
            kind = numbered[1].lower() if numbered else name
            kind += "_plant" if kind in ("load", "reserve") or kind.endswith("_minimum") else ""
            ranges[kind] = ranges.get(kind, 0) + np.array([least, most])
    return ranges


def _unit(name: str, record: _JsonObject) -> ThermalUnit:
    given = {ours: record.number(theirs) for ours, theirs in _SAME_MEANING.items()}
    given |= {key: given[key] or 1 for key in ("min_up", "min_down")}
    is_on = record.flag("unit_on_t0")
    steps = record.pairs("startup", "lag", "cost")
    key = "time_up_t0" if is_on else "time_down_t0"
    if (hours := record.number(key)) < 1 or hours != int(hours):
        raise st.InputError(
            f"thermal unit {name!r}: {key} is {hours}, but unit_on_t0 is {int(is_on)}; "
            f"give the whole hours that it has been {'on' if is_on else 'off'}, at least 1"
        )
    curve = _without_rounding(record.pairs("piecewise_production", "mw", "cost"))
    must_run = record.flag("must_run")
    try:
        return ThermalUnit(
            name=name,
            cost_curve=tuple(curve),
            start_cost=steps[0][1],
            start_cost_after=tuple(steps[1:]),
            initial_hours=hours if is_on else -hours,
            must_run=must_run,
            **given,
        )
    except st.InputError as error:
        place, _, complaint = str(error).partition(f"{name!r}: ")
        complaint = re.sub(r"\w+", lambda word: _THEIR_NAMES.get(word[0], word[0]), complaint)
        raise st.InputError(f"{place}{name!r}: {complaint}" if complaint else place) from None


def _without_rounding(points: list[tuple[Any, ...]]) -> list[tuple[Any, ...]]:
    """Drop repeated points, and those that only rounding has lifted above a convex curve."""
    kept: list[tuple[Any, ...]] = []
    for mw, cost in dict.fromkeys(points):
        while len(kept) > 1 and kept[-2][0] < kept[-1][0] < mw:
            (left, low), (middle, value) = kept[-2:]
            excess = value - low - (cost - low) * (middle - left) / (mw - left)
            if not 0 < excess <= _ROUNDING * abs(value):
                break
            kept.pop()
        kept.append((mw, cost))
    return kept
