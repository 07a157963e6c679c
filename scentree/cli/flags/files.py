"""Which files a command's flags name, so that it never writes over one that it reads.

A parameter that is called ``out``, or is marked with `Writes`, names what is written. Any other
whose value is the name of a file is taken to be read. The readers and `atomic_path` note whatever
else a command touches, so a file that no flag names is safe too.
"""

import inspect
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, get_args

from typer.models import ArgumentInfo

from ...tables.overwriting import inputs_protected, note_read, note_written


class Writes:
    """Marks a parameter, in its ``Annotated``, as the name of a file or folder that is written.

    Args:
        patterns: of the files that are written in a folder, so that a clash shows before the work.
        updates: the parameter whose file may be the same, because the new one carries it on.
    """

    def __init__(self, *patterns: str, updates: str | None = None) -> None:
        self.patterns = patterns
        self.updates = updates

    def note(self, place: Path) -> None:
        """Note the files at `place` that would be replaced."""
        if not self.patterns:
            note_written(place)
        for pattern in self.patterns:
            # A name such as new/.. leads nowhere yet, but will once the folder is made.
            folder = place if place.is_dir() else Path(os.path.realpath(place))
            for file in folder.glob(pattern):
                note_written(file)


@contextmanager
def files_checked(
    parameters: Sequence[inspect.Parameter], given: Mapping[str, Any]
) -> Iterator[None]:
    """Run a command in this block, unless the `given` values have it write over its input."""
    outputs = {x.name: mark for x in parameters if (mark := _writes(x)) is not None}
    updated = [mark.updates for mark in outputs.values() if mark.updates]
    with inputs_protected(file for name in updated for file in _paths(given[name])):
        for parameter in parameters:
            if parameter.name not in outputs and parameter.name not in updated:
                for file in _paths(given[parameter.name]):
                    note_read(file, _spelling(parameter))
        for name, mark in outputs.items():
            for place in _paths(given[name]):
                mark.note(place)
        yield


def _writes(parameter: inspect.Parameter) -> Writes | None:
    for mark in get_args(parameter.annotation):
        if isinstance(mark, Writes):
            return mark
    return Writes() if parameter.name == "out" else None


def _paths(value: object) -> list[Path]:
    values = value if isinstance(value, list | tuple) else [value]
    return [Path(x) for x in values if isinstance(x, str | Path)]


def _spelling(parameter: inspect.Parameter) -> str:
    """Return the parameter's name as the command's help has it."""
    if any(isinstance(mark, ArgumentInfo) for mark in get_args(parameter.annotation)):
        return parameter.name.upper()
    return "--" + parameter.name.replace("_", "-")
