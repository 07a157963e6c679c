"""The one place that opens and decodes input.

Statistics cannot tell code pages apart by the few letters in a table's header. So a code page is
taken if it turns all of them into the everyday letters of one script.
"""

import codecs
import os
import re
import unicodedata
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TypeAlias

from ..core.checks import shown, suggestion
from ..core.errors import InputError, warn
from .overwriting import note_read

_WESTERN = set("äöüßÄÖÜáàâãåæçéèêëíìîïñóòôõøúùûÁÀÂÅÆÇÉÈÍÑÓØÚ€£°²³µ§·×–—‘’“”„«»\xa0")
# Each standard keeps its punctuation, its syllables and its commonest ideographs in these ranges.
# Korean's lie within those of Chinese, so it goes first, and must pass one more test.
_EVERYDAY = {
    "cp949": rb"[\xa1\xa3\xb0-\xc8][\xa1-\xfe]",
    "gb18030": rb"[\xa1\xa3\xa8\xb0-\xd7][\xa1-\xfe]",
    "cp932": rb"[\x81-\x83\x88-\x98][\x40-\x7e\x80-\xfc]",
    "cp950": rb"[\xa1\xa4-\xc6][\x40-\x7e\xa1-\xfe]",
}
_KOREAN_SOUNDS = set(unicodedata.normalize("NFD", "각낸덜렘멉봉솨여조추크티푸효의워규"))
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp850", "mac_roman", *_EVERYDAY]
_GUESSING_BYTES = 1 << 16


def likeliest_code_page(data: bytes) -> tuple[str, bool]:
    """Return a code page, and whether the text is so ordinary in it as to leave no doubt.

    >>> likeliest_code_page("Süd".encode("cp1252")), likeliest_code_page("时间,负荷".encode("gbk"))
    (('cp1252', True), ('gb18030', False))
    """
    lines = dict.fromkeys(line for line in data.splitlines() if not line.isascii())
    telling = b"\n".join(lines)
    for encoding, letter in _EVERYDAY.items():
        # Two such letters in a row, since an accent and the next letter can pass for one.
        wholly = re.fullmatch(rb"(?:[\x00-\x7f]|%b)*+" % letter, telling)
        if (
            wholly
            and encoding == "cp949"
            and not _sounds_korean(telling.decode(encoding, "replace"))
        ):
            continue
        if wholly and re.search(rb"(?=.?.?[\x80-\xff]{2})(?:%b){2}" % letter, telling):
            return encoding, False
    if all(x.isascii() or x in _WESTERN for x in set(telling.decode("cp1252", "replace"))):
        # Cyrillic letters all pass for accented ones, but no Western word has four in a row.
        if not re.search(rb"[\xc0-\xff]{4}", telling):
            return "cp1252", True
        return "cp1251", False
    from charset_normalizer import from_bytes

    guess = from_bytes(telling[:_GUESSING_BYTES], cp_isolation=_CODE_PAGES).best()
    return (guess.encoding if guess else "cp1252"), False


def _sounds_korean(text: str) -> bool:
    """Most syllables of Korean are built from its commoner consonants and vowels."""
    syllables = [unicodedata.normalize("NFD", letter) for letter in text if "가" <= letter <= "힣"]
    return sum(set(sounds) <= _KOREAN_SOUNDS for sounds in syllables) > 0.75 * len(syllables)


PathLike: TypeAlias = str | os.PathLike[str]

MOST_BYTES = 2 * 10**9
MOST_TABLE_BYTES = 2 * 10**8
"""Of text that is split into cells, which take many times its size in memory."""

TOO_LARGE_MEND = "split it, leave out what is not needed, or keep a large fan as .npy"
_NO_CELLS = re.compile(rb"\x93NUMPY|PK\x03\x04|(?:\xef\xbb\xbf)?\s*\{")

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_SIGNATURES = {
    b"PK\x03\x04": "a workbook or a zip archive",
    b"\xd0\xcf\x11\xe0": "a workbook",
    b"\x1f\x8b": "compressed with gzip",
    b"\x93NUMPY": "a NumPy array",
    b"%PDF-": "a PDF document",
    b"\x89PNG": "an image",
}
_CONTROL_BYTES = bytes([*range(9), *range(14, 26), *range(28, 32)])
_SAMPLE_BYTES = 1 << 16
_CHUNK_BYTES = 1 << 24


def checked_path(path: object) -> Path:
    """Return `path` as a `Path`, with ``~`` expanded."""
    if not isinstance(path, str | os.PathLike) or not os.fspath(path) or "\0" in str(path):
        raise InputError(f"the name of a file is needed, but {shown(path)} was given")
    try:
        return Path(path).expanduser()
    except RuntimeError:  # Such as "~draft.csv", which names no user's home.
        return Path(path)


@dataclass(frozen=True, eq=False)
class Content:
    """A file's bytes, read once, since a pipe cannot be read again.

    Attributes:
        source: the file's name, for messages.
        data: all its bytes.
        encoding: the one that the user named, if any.
        mend: what the user can do about a code page that was guessed wrong.
    """

    source: str
    data: bytes
    encoding: str | None = None
    mend: str = "save the file as UTF-8"

    @property
    def text(self) -> str:
        r"""The text, without a byte-order mark and with ``\n`` ending each line."""
        return self.decoded[0]

    @cached_property
    def decoded(self) -> tuple[str, str]:
        """The text, and the encoding that gave it."""
        text, encoding = _decoded(self)
        text = text.lstrip("\ufeff").removesuffix("\x1a")
        return (text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text), encoding


def read_content(path: PathLike, encoding: str | None = None) -> Content:
    """Return what is in a file, for a reader that has the keyword `encoding`."""
    if encoding is not None:
        try:
            b"a".decode(encoding, "ignore")
        except (LookupError, TypeError, ValueError):
            raise InputError(
                f"encoding is {shown(encoding)}, but must name one such as 'cp1250' or 'gbk'"
            ) from None
    mend = "name the right one with encoding=, or save the file as UTF-8"
    return Content(
        source=str(path),
        data=_read_bytes(checked_path(path), MOST_TABLE_BYTES),
        encoding=encoding,
        mend=mend,
    )


def read_text(path: PathLike) -> str:
    r"""Return a file's text, without a byte-order mark and with ``\n`` ending each line.

    Reads UTF-8, UTF-16, UTF-32 and Western Windows text. Another code page is guessed, with a
    warning.

    >>> _ = Path("note.txt").write_bytes("Süd\r\n".encode("utf-16"))
    >>> read_text("note.txt")
    'Süd\n'
    """
    return Content(str(path), _read_bytes(checked_path(path), MOST_BYTES)).text


def _read_bytes(file: Path, most: int) -> bytes:
    note_read(file)
    try:
        if file.is_dir():
            raise InputError(f"{file} is a folder; name a file in it")
        size = file.stat().st_size
        chunks: list[bytes] = []
        with file.open("rb") as stream:
            if _NO_CELLS.match(stream.peek(1)):
                most = MOST_BYTES
            # A pipe has no size to ask for.
            while size <= most and (chunk := stream.read(_CHUNK_BYTES)):
                chunks.append(chunk)
                size = max(size, sum(map(len, chunks)))
    except FileNotFoundError:
        hint = suggestion(file.name, (other.name for other in file.parent.glob("*")))
        raise InputError(f"{file} does not exist{hint or '; check its name and folder'}") from None
    except OSError as error:
        raise InputError(f"{file} cannot be read: {error.strerror or error}") from None
    if size > most:
        raise InputError(f"{file} is larger than the limit of {most / 1e9:g} GB; {TOO_LARGE_MEND}")
    return b"".join(chunks)


def _decoded(content: Content) -> tuple[str, str]:
    data = content.data
    file = content.source
    for signature, kind in _SIGNATURES.items():
        if data.startswith(signature):
            raise InputError(f"{file} is {kind}, not text; save or unpack it as a text file")
    head = data[:_SAMPLE_BYTES]
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    encoding = marked or content.encoding or _unmarked_utf16(head)
    if not encoding and (
        b"\0" in data or len(head.translate(None, _CONTROL_BYTES)) < 0.9 * len(head)
    ):
        raise InputError(f"{file} holds binary data, not text; save it as a text file")
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if not encoding and not _mostly_utf8(data):
            return _from_code_page(content)
        line = data[: error.start].decode(encoding or "utf-8", "replace").count("\n") + 1
        if content.encoding and not marked:
            raise InputError(
                f"{file}, line {line}: this is not {content.encoding} text; {content.mend}"
            ) from None
        raise InputError(
            f"{file}, line {line}: the file starts as {error.encoding.upper()}, but is cut short "
            "or damaged here; save it again as UTF-8"
        ) from None
    if "\0" in text:
        raise InputError(f"{file} holds binary data, not text; save it as a text file")
    return text, encoding or "utf-8"


def _unmarked_utf16(head: bytes) -> str | None:
    """Mostly Latin text in UTF-16 has a zero in every other byte."""
    even = head[0::2].count(0)
    odd = head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 40:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _mostly_utf8(data: bytes) -> bool:
    """Such a file is damaged, and a code page would garble all its sound letters."""
    text = data.decode("utf-8", "replace")
    foreign = len(text) - len(text.encode("ascii", "ignore"))
    return foreign > 4 * text.count("\ufffd")


def _from_code_page(content: Content) -> tuple[str, str]:
    encoding, sure = likeliest_code_page(content.data)
    text = content.data.decode(encoding, "replace")
    if not sure:
        line, example = next((n, x) for n, x in enumerate(text.splitlines(), 1) if not x.isascii())
        warn(
            f"{content.source} is not UTF-8 and was read as {encoding}, which makes line {line} "
            f"{shown(example)}; if that is wrong, {content.mend}"
        )
    return text, encoding
