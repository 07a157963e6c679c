"""The lines of an MPS-style file as sections of records, in free or in fixed format."""

import math
from collections.abc import Callable, Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

from ...core.checks import listed, shown, suggestion
from ...core.errors import InputError, warn

Result = TypeVar("Result")

NO_LIMIT = 1e30
"""Stands for infinity among a tree's values, which are finite."""

_FIELDS = ((1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61))
_GAPS = ((0, 1), (3, 4), (12, 14), (22, 24), (36, 39), (47, 49), (61, 72))
_EXTENSIONS = {
    *("QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX", "CSECTION", "SOS", "SETS", "INDICATORS"),
    *("GENCONS", "PWLOBJ", "LAZYCONS", "USERCUTS", "ARCS", "NODES", "DISTRIB", "SIMPLE"),
    *("ROBUST", "PLINQUAD", "CHANCE", "ICC"),
}
_BARE_HEADERS = {"RHS", "RANGES", "BOUNDS"}
_HEADER_WORDS = {
    *("DISCRETE", "REPLACE", "ADD", "MULTIPLY", "LP", "IMPLICIT", "EXPLICIT", "MIN", "MAX"),
}


class RecordError(InputError):
    """A fault at one line of a file."""

    line = 0


class Record(NamedTuple):
    """The fields of one line that are not blank."""

    source: str
    line: int
    fields: list[str]

    def error(self, message: str) -> RecordError:
        """Return an error that names this line."""
        error = RecordError(f"{self.source}, line {self.line}: {message}")
        error.line = self.line
        return error

    def expect(self, form: str, *counts: int) -> list[str]:
        """Return the fields, if there are as many as one of `counts`."""
        if len(self.fields) not in counts:
            raise self.error(f"found {shown(' '.join(self.fields))}, but expected {form}")
        return self.fields

    def number(self, text: str) -> float:
        """Return a field's number, which may have Fortran's exponent ``D``."""
        try:
            value = float(text.replace("D", "e").replace("d", "e"))
        except ValueError:
            value = math.nan
        if math.isnan(value) or "_" in text:
            raise self.error(f"{shown(text)} is no number; write one such as 1.5 or 2e-3")
        return max(-NO_LIMIT, min(value, NO_LIMIT))

    def unknown(self, kind: str, name: str, known: Iterable[str]) -> RecordError:
        """Return the error for a name that was never declared."""
        return self.error(
            f"there is no {kind} {shown(name)}" + (suggestion(name, known) or "; check its name")
        )


@dataclass
class Section:
    """A header, and the records below it."""

    header: Record
    records: list[Record] = field(default_factory=list)

    @property
    def name(self) -> str:
        """The header's first word."""
        return self.header.fields[0].upper()


def parsed(
    text: str,
    source: str,
    headers: Collection[str],
    parse: Callable[[list[Section]], Result],
    is_whole: Callable[[Result], bool] | None = None,
) -> Result:
    """Return what `parse` makes of the sections, split at blanks or else at the fixed columns.

    A file may lack ENDATA if its last line is ended and `is_whole` proves that none is lost.
    """
    lines = _with_headers_in_front(text.split("\n"), headers)
    for end, line in enumerate(lines):
        if line.strip().upper() == "ENDATA":
            return _parsed(lines[:end], source, headers, parse)
    if is_whole and not lines[-1].strip():
        with suppress(InputError):
            result = _parsed(lines, source, headers, parse)
            if is_whole(result):
                warn(f"{source} ends without ENDATA, but was read, since its content is whole")
                return result
    _sections(lines[:-1], source, headers, str.split)  # Says if it is no such file at all.
    raise InputError(
        f"{source} ends without ENDATA, so it may be cut short; get the whole file, or, if this "
        "is all of it, add that line"
    )


def _with_headers_in_front(lines: list[str], headers: Collection[str]) -> list[str]:
    """An indented line is a header if it opens the file, or has too little for a record."""
    opened = False
    for number, line in enumerate(lines):
        word, *rest = line.split(maxsplit=3) or ["*"]
        named = word in headers or word in _EXTENSIONS
        if not opened or word == "*" or (named and _HEADER_WORDS.issuperset(rest)):
            lines[number] = line.lstrip()
        opened = opened or word[0] != "*"
    return lines


def _parsed(
    lines: list[str],
    source: str,
    headers: Collection[str],
    parse: Callable[[list[Section]], Result],
) -> Result:
    try:
        return parse(_sections(lines, source, headers, str.split))
    except RecordError as as_free:
        data = (line for line in lines if line[:1].isspace())
        if not all(map(_fits_the_columns, data)):
            raise
        try:
            return parse(_sections(lines, source, headers, _fixed_fields))
        except RecordError as as_fixed:
            # The reading that got further is the one that was meant.
            raise (as_fixed if as_fixed.line > as_free.line else as_free) from None


def _sections(
    lines: list[str], source: str, headers: Collection[str], split: Callable[[str], list[str]]
) -> list[Section]:
    sections: list[Section] = []
    for number, line in enumerate(lines, 1):
        indented = line[:1].isspace()
        fields = split(line) if indented else line.split()
        if not fields or line[0] == "*":
            continue
        record = Record(source, number, fields)
        word = fields[0].upper()
        if not indented and word in headers and not (word in _BARE_HEADERS and len(fields) > 2):
            sections.append(Section(record))
        elif not indented and word in _EXTENSIONS:
            raise record.error(
                f"the section {word} cannot be read, only {listed(headers)}; "
                "state the problem with linear rows and discrete outcomes"
            )
        elif sections and (indented or len(fields) > 1 or sections[-1].name == "OBJSENSE"):
            sections[-1].records.append(record)
        else:
            raise record.error(
                f"found {shown(line.strip())}, but expected one of {listed(headers)} at the "
                "start of the line" + suggestion(word, headers)
            )
    return sections


def _without_remark(line: str) -> str:
    """A dollar sign in the third or fifth field starts a remark."""
    return next((line[:start] for start in (14, 39) if line[start : start + 1] == "$"), line)


def _fits_the_columns(line: str) -> bool:
    line = _without_remark(line)
    return not any(line[start:stop].strip() for start, stop in _GAPS)


def _fixed_fields(line: str) -> list[str]:
    line = _without_remark(line)
    return [text for start, stop in _FIELDS if (text := line[start:stop].strip())]
