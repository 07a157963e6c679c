"""Keeping a command from writing over a file that it reads.

While `inputs_protected` is in force, each file that is read and each that is to be written is
noted, and the first that is both is refused. Outside it, as for a caller of the library, noting
does nothing.
"""

import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from ..core.errors import InputError


@dataclass
class _Files:
    """The files of a command so far. Each that it reads has the words that say as what."""

    read: dict[Path, str] = field(default_factory=dict)
    written: set[Path] = field(default_factory=set)
    updated: list[Path] = field(default_factory=list)


_files: _Files | None = None  # No context variable: other threads write for the command too.
_opened: list[Any] | None = None


@contextmanager
def inputs_protected(updated: Iterable[Path] = ()) -> Iterator[None]:
    """Refuse to write any file that is read in this block, but for those to be `updated`."""
    global _files
    outer = _files
    _files = _Files(updated=list(updated))
    try:
        yield
    finally:
        _files = outer


def note_read(file: Path, role: str = "") -> None:
    """Note a file that is read, and refuse it if it is to be written.

    A `role`, such as ``--observed``, protects even a file that is to be updated in another role.
    """
    if _files is None or file in _files.read or not _is_file(file):
        return
    if not role and any(_is_same(file, other) for other in _files.updated):
        return
    _files.read[file] = role
    for target in _files.written:
        _refuse_if_same(target, file, role)


def note_written(target: Path) -> None:
    """Note a file that is to be written or removed, and refuse it if it is read."""
    if _files is None:
        return
    _files.written.add(target)
    for file, role in _files.read.items():
        _refuse_if_same(target, file, role)


@contextmanager
def reads_noted() -> Iterator[None]:
    """Note every file that is opened for reading in this block, as by a user's own code."""
    global _opened
    _listen_to_opens()
    opened = _opened = []
    try:
        yield
    finally:
        _opened = None
    for name in opened:
        if isinstance(name, str | bytes | os.PathLike):  # It may be a descriptor.
            note_read(Path(os.fsdecode(name)))


@cache  # An audit hook cannot be removed, so there is only one.
def _listen_to_opens() -> None:
    def listen(event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open" and _opened is not None:
            name, _, flags = arguments
            if not flags & os.O_WRONLY:
                _opened.append(name)

    sys.addaudithook(listen)


def _refuse_if_same(target: Path, file: Path, role: str) -> None:
    if _is_same(target, file):
        name = "it" if target == file else f"it is the same file as {file}, which"
        raise InputError(
            f"{target} would be written over, but {name} is read"
            + (f" as {role}" if role else " too")
            + "; name another place for the results"
        )


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:  # Any flag's text comes here, even one too long for a name.
        return False


def _is_same(one: Path, other: Path) -> bool:
    """Links and other spellings lead to the same file. So does ``new/../file``, once made."""
    try:
        return Path(os.path.realpath(one)).samefile(other)
    except (OSError, ValueError):
        return False
