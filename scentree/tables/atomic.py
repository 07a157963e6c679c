"""Writing a file, or a group of files, whole or not at all."""

import secrets
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path

from ..core.errors import InputError
from .overwriting import note_written
from .text import PathLike, checked_path


@dataclass(frozen=True, kw_only=True)
class _Change:
    """A `new` file that is to replace `target`, which the user named as `given`. None removes."""

    given: Path
    target: Path
    new: Path | None


_pending: ContextVar[list[_Change] | None] = ContextVar("pending", default=None)


@contextmanager
def atomic_path(path: PathLike) -> Iterator[Path]:
    """Yield a temporary path with the suffix of `path`; it replaces `path` if all goes well.

    A file that is replaced keeps its permissions, and a symbolic link stays one.

    >>> with atomic_path("note.txt") as temporary:
    ...     _ = temporary.write_text("whole")
    >>> Path("note.txt").read_text()
    'whole'
    """
    given = checked_path(path)
    with replaced_together() as changes, _explained(given):
        target = checked_target(given)
        temporary = _unused_name(target, given.suffix)
        # Not tempfile, whose files only their owner may read.
        temporary.touch(exist_ok=False)
        try:
            yield temporary
            if target.exists():
                shutil.copymode(target, temporary)
        except BaseException:
            _remove(temporary)
            raise
        changes.append(_Change(given=given, target=target, new=temporary))


def discard(path: Path) -> None:
    """Remove an outdated file, if there is one."""
    if path.is_file():
        note_written(path)
        with replaced_together() as changes:
            changes.append(_Change(given=path, target=path, new=None))


@contextmanager
def replaced_together() -> Iterator[list[_Change]]:
    """Hold back `atomic_path` and `discard` until the block ends: all files change then, or none.

    >>> with replaced_together():
    ...     with atomic_path("first.txt") as temporary:
    ...         _ = temporary.write_text("whole")
    ...     Path("first.txt").exists()
    False
    """
    changes = _pending.get()
    if changes is not None:  # The outermost block makes them.
        yield changes
        return
    changes = []
    token = _pending.set(changes)
    try:
        yield changes
        _make(changes)
    finally:
        _pending.reset(token)
        for change in changes:
            if change.new:
                _remove(change.new)


def _make(changes: list[_Change]) -> None:
    """All old files step aside before a new one comes, so not even a crash mixes the two."""
    if len(changes) == 1 and changes[0].new:
        with _explained(changes[0].given):
            changes[0].new.replace(changes[0].target)
        return
    old: dict[Path, Path] = {}
    placed: list[Path] = []
    try:
        for change in changes:
            with _explained(change.given):
                if change.target.exists():
                    old[change.target] = _unused_name(change.target, change.target.suffix)
                    change.target.rename(old[change.target])
        for change in changes:
            if change.new:
                placed.append(change.target)
                with _explained(change.given):
                    change.new.replace(change.target)
    except BaseException:
        for target in placed:
            _remove(target)
        for target, aside in old.items():
            with suppress(OSError):
                aside.rename(target)
        raise
    for aside in old.values():
        _remove(aside)


def _unused_name(neighbour: Path, suffix: str) -> Path:
    return neighbour.with_name(f".scentree-{secrets.token_hex(6)}{suffix}")


def _remove(file: Path) -> None:
    with suppress(OSError):
        file.unlink()


@contextmanager
def _explained(given: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"{given} cannot be written: {error.strerror or error}; "
            "choose another place, or close the program that holds the file"
        ) from None


def checked_target(given: Path) -> Path:
    """Return the file that a write to `given` would replace, if it is a place for one."""
    if given.exists() and not given.is_file():
        kind = "a folder" if given.is_dir() else "a device or a pipe"
        raise InputError(f"{given} cannot be written: it is {kind}; name an ordinary file")
    if not given.parent.is_dir():
        raise InputError(
            f"{given} cannot be written: there is no folder {given.parent}; create it first"
        )
    note_written(given)
    return given.resolve()


def write_together(files: Mapping[Path, Iterable[str]]) -> None:
    """Write each file's lines. After a failure, every file is as it was before."""
    with replaced_together():
        for path, lines in files.items():
            with (
                atomic_path(path) as temporary,
                temporary.open("w", encoding="utf-8", newline="\n") as stream,
            ):
                stream.writelines(line + "\n" for line in lines)


def make_folder(name: PathLike) -> Path:
    """Make the folder for results, before any long work."""
    folder = Path(name)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        reason = "a file has that name" if folder.is_file() else error.strerror
        raise InputError(f"cannot make the folder {folder}: {reason}; name another") from None
    return folder
