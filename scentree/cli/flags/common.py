"""Flags that several commands share, the lists that they spell, and groups of flags."""

import functools
import inspect
import re
from collections.abc import Callable
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Annotated, Any, get_type_hints

from typer import Option

from ...core.errors import InputError
from ..output import FLAG_NAMES
from .files import files_checked

RESULTS = Path("scentree-results")

Json = Annotated[bool, Option("--json", help="Print the result as JSON.")]
Seed = Annotated[int, Option(help="Seed of the simulation.")]
Missing = Annotated[str, Option(help="A path with a gap: raise, or drop it.")]
Memory = Annotated[float | None, Option(metavar="GB", help="Memory budget.  [default: 4]")]
Tolerance = Annotated[
    float | None, Option(help="Most distance, from 0 to 1 of the best single scenario's.")
]


def numbers(flag: str, text: str) -> list[float]:
    """Return the numbers in ``0.9,0.8``."""
    try:
        return [float(item) for item in text.split(",")]
    except ValueError:
        raise InputError(
            f"{flag} is {text!r}, but must be numbers between commas, such as 0.9,0.8"
        ) from None


def whole_numbers(flag: str, text: str | None) -> list[int] | None:
    """Return the numbers in ``1,6-8``. For ``--months``, ``12-2`` runs over the new year."""
    if text is None:
        return None
    result: list[int] = []
    for item in text.split(","):
        match = re.fullmatch(r"\s*(\d{1,6})\s*(?:[-–]\s*(\d{1,6})\s*)?", item)
        first, last = (int(match[1]), int(match[2] or match[1])) if match else (1, 0)
        if match and flag == "--months" and last < first <= 12:
            result += [*range(first, 13), *range(1, last + 1)]
        elif first <= last:
            result += range(first, last + 1)
        else:
            raise InputError(
                f"{flag} is {text!r}, but must be whole numbers or rising ranges, such as 1,6-8"
            )
    return result


def named_numbers(flag: str, text: str) -> dict[str, float]:
    """Return the pairs in ``load=1,price=0``."""
    return {name: numbers(flag, value)[0] for name, value in pairs(flag, text.split(",")).items()}


def pairs(flag: str, items: list[str]) -> dict[str, str]:
    """Return ``NAME=VALUE`` items as a dict."""
    result: dict[str, str] = {}
    for item in items:
        name, sign, value = (part.strip() for part in item.partition("="))
        if not (name and sign and value):
            raise InputError(f"{flag} has {item!r}, but needs NAME=VALUE")
        if name in result:
            raise InputError(f"{flag} names {name!r} twice; give each name once")
        result[name] = value
    return result


def with_flag_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Return `command` with a flag for each field of each dataclass that it takes.

    Every command runs through here, and so none can write over a file that it reads.
    """
    hints = get_type_hints(command, include_extras=True)
    groups: dict[str, Any] = {name: hint for name, hint in hints.items() if is_dataclass(hint)}

    def call(**given: Any) -> None:
        FLAG_NAMES.clear()
        FLAG_NAMES.update(given)
        with files_checked(parameters, given):
            made = {
                name: group(**{field.name: given[field.name] for field in fields(group)})
                for name, group in groups.items()
            }
            command(**{name: x for name, x in given.items() if name in hints} | made)

    by_name = {  # Two groups may share a flag.
        parameter.name: parameter
        for own in _parameters(command)
        for parameter in (_parameters(groups[own.name]) if own.name in groups else [own])
    }
    parameters = list(by_name.values())
    functools.update_wrapper(call, command, ("__name__", "__doc__"))
    call.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    call.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return call


def _parameters(function: Any) -> list[inspect.Parameter]:
    hints = get_type_hints(function, include_extras=True)
    return [
        parameter.replace(kind=parameter.KEYWORD_ONLY, annotation=hints[name])
        for name, parameter in inspect.signature(function).parameters.items()
    ]
