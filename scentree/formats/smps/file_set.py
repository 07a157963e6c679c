"""Finding the three files of an SMPS instance from the name of one."""

from pathlib import Path

from ...core.checks import listed
from ...core.errors import InputError
from ...tables.text import PathLike, checked_path, read_text

SUFFIXES = {"core": (".cor", ".core"), "time": (".tim", ".time"), "stoch": (".sto", ".stoch")}
_ANY_SUFFIX = {".smps", *(suffix for own in SUFFIXES.values() for suffix in own)}


def has_smps_suffix(path: PathLike) -> bool:
    """Return whether the name ends as that of an SMPS file does."""
    return checked_path(path).suffix.lower() in _ANY_SUFFIX


def stem_of(path: PathLike) -> Path:
    """Return the name without an SMPS suffix; any other suffix is part of it."""
    file = checked_path(path)
    return file.with_suffix("") if has_smps_suffix(file) else file


def files_to_write(stem: PathLike) -> list[Path]:
    """Return the names for a core, a time and a stoch file."""
    base = stem_of(stem)
    if base.name in ("", "..") or str(stem).endswith(("/", "\\")):
        raise InputError(f"{stem} is a folder; add a name for the files, as in {base / 'model'}")
    return [base.with_name(base.name + suffixes[0]) for suffixes in SUFFIXES.values()]


def find_files(path: PathLike, **given: PathLike | None) -> dict[str, Path]:
    """Return the ``core``, ``time`` and ``stoch`` file: those `given`, or those beside `path`."""
    file = checked_path(path)
    suffix = file.suffix.lower()
    named = {role: file for role, own in SUFFIXES.items() if suffix in own}
    if suffix == ".mps":
        named["core"] = file
    if named and not file.is_file():
        read_text(file)  # Says why it cannot be read.
    stem = file.with_suffix("") if named else stem_of(file)
    named |= {role: checked_path(other) for role, other in given.items() if other is not None}
    folder = stem.parent
    name = stem.name
    if file.is_dir() and not _matches(folder, name, SUFFIXES["stoch"]):
        folder = file
        name = ""
    return {role: named.get(role) or _only(role, folder, name) for role in SUFFIXES}


def _matches(folder: Path, name: str, suffixes: tuple[str, ...]) -> list[Path]:
    """Return the files of this name, or of any name if it is empty."""
    files = (file for file in sorted(folder.glob("*")) if file.suffix.lower() in suffixes)
    return [file for file in files if name in ("", file.stem)]


def _only(role: str, folder: Path, name: str) -> Path:
    suffixes = SUFFIXES[role]
    found = _matches(folder, name, suffixes)
    if not found and role == "core":
        found = _matches(folder, name, (".mps",))
    if len(found) == 1:
        return found[0]
    keyword = f"{role}=" if role == "stoch" else f"{role}= (convert's --{role})"
    if found:
        raise InputError(
            f"{listed(map(str, found), 4)} could each be the {role} file; name one as {keyword}"
        )
    place = f"{folder / name}{suffixes[0]}" if name else f"a {suffixes[0]} file in {folder}"
    raise InputError(
        f"SMPS needs a {role} file, but {place} (or {suffixes[1]}) does not exist; "
        f"put it there, or name it as {keyword}"
    )
