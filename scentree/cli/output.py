"""Results on standard output, and everything else on standard error."""

from __future__ import annotations

import json
import math
import re
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..core.errors import InputError

if TYPE_CHECKING:
    from ..scenarios.fan import Fan

FLAG_NAMES: set[str] = set()
"""The parameters of the command that runs."""

# Not within a user's quoted text, nor the NAME=VALUE that some flags take.
_KEYWORD = re.compile(r"""(?<![\w'=,-])(\w+)=(?:'([\w/+-]*)'|"([\w/+-]*)"|(True)|(?![\w'"{\[]))""")


def say(message: str) -> None:
    """Tell the user something that is no result."""
    print(message, file=sys.stderr, flush=True)


def in_flags(message: str) -> str:
    """Return a message of the library's with its keywords spelt as flags."""

    def flag(match: re.Match[str]) -> str:
        if match[1] not in FLAG_NAMES:
            return match[0]
        value = match[2] or match[3]
        return "--" + match[1].replace("_", "-") + (f" {value}" if value else "")

    return _KEYWORD.sub(flag, message)


def print_result(text: str, data: Any, as_json: bool) -> None:
    """Print a result for people, or its `data` for scripts."""
    print(json.dumps(_finite(data), indent=2, allow_nan=False) if as_json else text)


def aligned(rows: Sequence[Mapping[str, str]]) -> str:
    """Return rows of text as a table under their keys. Nothing is cut to fit."""
    lines = [list(rows[0]), *(list(row.values()) for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.rjust, line, widths)) for line in lines)


def check_target(file: Path) -> None:
    """Refuse the name of a fan's or a tree's file, before any long work."""
    from ..formats.file_formats import NEUTRAL_SUFFIXES, SUFFIXES
    from ..tables.atomic import checked_target

    if file.suffix.lower() not in (*SUFFIXES, *NEUTRAL_SUFFIXES):
        raise InputError(f"{file} tells no format; end the name in one of {', '.join(SUFFIXES)}")
    checked_target(file)


def _finite(data: Any) -> Any:
    """Return `data` with null for NaN and infinity, which JSON lacks."""
    if isinstance(data, Mapping):
        return {key: _finite(value) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return [_finite(value) for value in data]
    return None if isinstance(data, float) and not math.isfinite(data) else data


def facts(fan: Fan) -> dict[str, object]:
    """Return the same for scripts."""
    return {
        "scenarios": len(fan),
        "periods": fan.periods,
        "components": fan.components,
        "simulated": fan.simulated,
    }


def remark_on_recourse(fan: Any) -> None:
    """Say what a reduction for a model assumes of a fan of many periods."""
    if fan.periods > 2:
        say(
            f"note: the fan has {fan.periods} periods, and in reducing for the model each path's "
            "recourse sees its whole future; only the root's decisions count"
        )


def remark_on_root(fan: Fan) -> None:
    """Say so if a tree of `fan` changes its first period."""
    from ..scenarios.fan import rooted

    if rooted(fan) is not fan:
        say("note: the paths differ in period 0, so the tree's root takes their mean")
