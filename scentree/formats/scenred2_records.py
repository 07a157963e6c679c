"""The parts of a SCENRED2 data file: its sizes, its numbers, and the names in its comments."""

import re
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Floats, first_true_cell
from ..core.checks import counted, listed, shown
from ..core.errors import InputError, warn
from .json_values import parse_json

_SIZES = {"FAN": ("TIME", "SCEN", "RANDOM"), "TREE": ("NODES", "RANDOM")}
_COMMENT = re.compile(r"[*#].*")
_DATA = re.compile(r"\bDATA\b", re.IGNORECASE)
_END = re.compile(r"(?<!\S)END(?!\S)", re.IGNORECASE)
_NO_NUMBER = re.compile(r"(?<!\S)(?![+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?(?!\S))\S+", re.ASCII)
_TOKEN = re.compile(r"\S+")


@dataclass(frozen=True, eq=False)
class Scenred2Records:
    """A checked file.

    Attributes:
        source: the file's name, for messages.
        text: all of it.
        width: the values at a node.
        numbers: a row for each scenario or node.
        start: where the numbers begin in the text without its comments.
    """

    source: str
    text: str
    width: int
    numbers: Floats
    start: int

    def place(self, record: int, field: int = 0) -> str:
        """Return "file, line 7" for one of the numbers."""
        bare = without_comments(self.text)
        tokens = _TOKEN.finditer(bare, self.start)
        wanted = record * self.numbers.shape[1] + field
        return _place(self.source, bare, next(x for k, x in enumerate(tokens) if k == wanted))

    def labels(self, kind: str, count: int) -> list[Hashable] | None:
        """Return the names in comments such as ``* component = "load"``, if they still fit."""
        spelled = re.findall(rf"^\s*?\* {kind} = (.*)", self.text, re.MULTILINE | re.IGNORECASE)
        if not spelled:
            return None
        try:
            labels = list(dict.fromkeys(parse_json(x, self.source) for x in spelled))
        except (InputError, TypeError):
            labels = []
        if len(labels) == len(spelled) == count and None not in labels:
            return labels
        warn(
            f"{self.source}: the comments do not give {counted(count, kind)} a name each, "
            "so they were passed over"
        )
        return None


def without_comments(text: str) -> str:
    """Return the text with its lines where they were."""
    return _COMMENT.sub("", text)


def parse_records(text: str, source: str) -> Scenred2Records:
    """Return the file's parts. No memory is set aside for a size that it merely claims."""
    bare = without_comments(text)
    data = _DATA.search(bare)
    if not data:
        raise InputError(f"{source} has no line DATA; put it between the sizes and the numbers")
    kind, sizes = _head(bare[: data.start()], source)
    end = _END.search(bare, data.end())
    stop = end.start() if end else len(bare)
    if wrong := _NO_NUMBER.search(bare, data.end(), stop):
        raise InputError(
            f"{_place(source, bare, wrong)}: {shown(wrong[0])} is no number; write numbers with "
            "a decimal point, between spaces"
        )
    # One by one, since a list of them all would take many times the file's size.
    numbers = np.fromiter((float(x[0]) for x in _TOKEN.finditer(bare, data.end(), stop)), float)
    width = sizes["RANDOM"]
    shape = (
        (sizes["SCEN"], 1 + sizes["TIME"] * width) if kind == "FAN" else (sizes["NODES"], 2 + width)
    )
    if len(numbers) != shape[0] * shape[1]:
        raise InputError(
            f"{source} has {counted(len(numbers), 'number')} after DATA, but "
            f"{', '.join(f'{key} {size}' for key, size in sizes.items())} need "
            f"{shape[0] * shape[1]:,}; correct the sizes, or look for a cut-off end"
        )
    if not end:
        warn(f"{source} has no line END; check that its last number is whole")
    elif after := _TOKEN.search(bare, end.end()):
        warn(f"{_place(source, bare, after)}: what follows END was passed over")
    records = Scenred2Records(
        source=source, text=text, width=width, numbers=numbers.reshape(shape), start=data.end()
    )
    cell = first_true_cell(np.isinf(records.numbers))
    if cell is not None:
        record, field = cell
        raise InputError(f"{records.place(record, field)}: a number is infinite; give a finite one")
    return records


def _head(text: str, source: str) -> tuple[str, dict[str, int]]:
    tokens = list(_TOKEN.finditer(text))
    given: dict[str, str] = {}
    for key, value in zip(tokens[::2], [*(x[0] for x in tokens[1::2]), ""], strict=False):
        name = key[0].upper()
        place = _place(source, text, key)
        if name not in ("TYPE", *_SIZES["FAN"], "NODES") or name in given:
            raise InputError(
                f"{place}: {shown(key[0])} is no keyword, or comes twice; before DATA stand TYPE "
                "and the sizes, and a comment starts with *"
            )
        if not re.fullmatch("FAN|TREE" if name == "TYPE" else "0*[1-9][0-9]{0,17}", value.upper()):
            wanted = "FAN or TREE" if name == "TYPE" else "a whole number of at least 1"
            raise InputError(f"{place}: {name} is {shown(value)}, but must be {wanted}")
        given[name] = value.upper()
    kind = given.pop("TYPE", None)
    if kind is None:
        raise InputError(f"{source} has no TYPE; start it with TYPE FAN or TYPE TREE")
    if set(given) != set(_SIZES[kind]):
        raise InputError(
            f"{source} gives the sizes {listed(given)}, but a {kind} needs {listed(_SIZES[kind])}"
        )
    return kind, {name: int(given[name].lstrip("0")) for name in _SIZES[kind]}


def _place(source: str, text: str, token: re.Match[str]) -> str:
    line = text.count("\n", 0, token.start()) + 1
    return f"{source}, line {line}"
