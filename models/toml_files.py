"""A model's TOML file, read strictly into dataclasses that check themselves."""

import difflib
import json
import math
import os
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import MISSING, fields
from importlib import resources
from numbers import Real
from pathlib import Path
from typing import Any, TypeVar

from scentree import InputError
from scentree.extend import read_text

Part = TypeVar("Part")

_LARGEST = 1e12
"""Past this, no figure is one of a real plant, and solvers lose their precision."""


def toml_text(source: str | os.PathLike[str], kind: type, built_in: Sequence[str]) -> str:
    """Return the text of a file, or of one of those `built_in` beside the class `kind`."""
    if source in built_in:
        package = kind.__module__.rpartition(".")[0]
        return resources.files(package).joinpath(f"{source}.toml").read_text("utf-8")
    if not isinstance(source, str | os.PathLike) or not Path(source).exists():
        noun = kind.__name__.lower()
        names = ", ".join(map(repr, built_in))
        raise InputError(f"there is no {noun} {str(source)!r}; give {names} or a TOML file's path")
    return read_text(source)


def from_toml(
    text: str,
    source: object,
    kind: type[Part],
    *,
    version: int,
    lists: Mapping[str, type],
    tables: Mapping[str, type] = {},
) -> Part:
    """Return the `kind` that `text` describes, in any version up to `version`.

    `lists` has the dataclass of each ``[[key]]``, and `tables` that of each ``[key]``.
    """
    noun = kind.__name__.lower()
    try:
        table = _lower_keys(tomllib.loads(text), noun)
        _check_version(table.pop("version", None), version)
        for key, part in lists.items():
            entries = table.get(key, [])
            if not isinstance(entries, list):
                raise InputError(f"each {key} entry must start with [[{key}]], in double brackets")
            table[key] = [_part(part, x, f"[[{key}]] number {k}") for k, x in enumerate(entries, 1)]
        for key in tables.keys() & table.keys():
            table[key] = _part(tables[key], table[key], f"[{key}]")
        return _part(kind, table, noun)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f"{source} is not valid TOML: {error}; write each line as key = value, with names "
            "in straight quotes, a decimal point in numbers, and ordinary spaces"
        ) from None
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def as_toml(whole: Any, *, version: int, lists: Mapping[str, type]) -> str:
    """Return the text from which `from_toml` makes `whole` again."""

    def lines(part: Any) -> list[str]:
        # JSON spells numbers, lists and printable text as TOML does.
        given = {field.name: getattr(part, field.name) for field in fields(part)}
        return [
            f"{key} = {json.dumps(value, ensure_ascii=False)}"
            for key, value in given.items()
            if value is not None and not (part is whole and key in lists)
        ]

    text = [f"version = {version}", *lines(whole)]
    for key in lists:
        for part in getattr(whole, key):
            text += ["", f"[[{key}]]", *lines(part)]
    return "\n".join(text) + "\n"


class Checker:
    """Checks of a frozen dataclass's fields, whose complaints name its `place`."""

    def __init__(self, owner: object, place: str) -> None:
        self._owner = owner
        self._place = place

    def that(self, holds: bool, complaint: str) -> None:
        if not holds:
            raise InputError(f"{self._place}: {complaint}")

    def text(self, key: str, optional: bool = False) -> None:
        value = getattr(self._owner, key)
        fits = isinstance(value, str) and bool(value.strip()) and value.isprintable()
        self.that(
            fits or (optional and value is None),
            f"{key} is {value!r}, but must be a name in quotes, without hidden characters",
        )

    def number(self, key: str, low: float = -math.inf) -> None:
        value = getattr(self._owner, key)
        self.that(is_number(value), f"{key} is {value!r}, but must be a number under {_LARGEST:g}")
        self.that(value >= low, f"{key} is {value!r}, but must be at least {low:g}")
        object.__setattr__(self._owner, key, float(value))

    def at_most(self, key: str, limit: str) -> None:
        value = getattr(self._owner, key)
        most = getattr(self._owner, limit)
        self.that(value <= most, f"{key} ({value:g}) is above {limit} ({most:g}); lower it")


def is_number(value: object) -> bool:
    """Return whether `value` is a finite number of a size that a solver can take."""
    return isinstance(value, Real) and not isinstance(value, bool) and abs(value) < _LARGEST  # type: ignore[operator]


def _check_version(given: object, version: int) -> None:
    if given is None:
        raise InputError(
            f"the format's version is missing; start with the line version = {version}"
        )
    if isinstance(given, str):
        raise InputError(f"version is the text {given!r}; write numbers without quotes")
    if given not in range(1, version + 1) or isinstance(given, bool):
        known = f"versions 1 to {version}" if version > 1 else "version 1"
        raise InputError(
            f"version is {given!r}, but this release reads {known}; correct it, or upgrade scentree"
        )


def _part(kind: type[Part], given: object, place: str) -> Part:
    table = _lower_keys(given, place)
    if isinstance(table.get("name"), str):
        place += f" ({table['name']!r})"
    known = {field.name: field.default is MISSING for field in fields(kind)}  # type: ignore[arg-type]
    for key in table:
        if key not in known:
            close = difflib.get_close_matches(key, known, n=1)
            mend = f"did you mean {close[0]!r}?" if close else f"the keys are {', '.join(known)}"
            raise InputError(f"{place} has the unknown key {key!r}; {mend}")
    lacking = [key for key, required in known.items() if required and key not in table]
    if lacking:
        raise InputError(f"{place} lacks {', '.join(lacking)}; add it")
    return kind(**table)


def _lower_keys(given: object, place: str) -> dict[str, Any]:
    if not isinstance(given, dict):
        raise InputError(f"{place} must be one table of key = value lines, but is {given!r}")
    table = {key.lower(): value for key, value in given.items()}
    if len(table) < len(given):
        raise InputError(f"{place} has a key twice, in different letter case; keep one")
    return table
