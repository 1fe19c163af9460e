"""Users' files, in the encodings and with the line ends that editors and spreadsheets give them."""

from __future__ import annotations

import codecs
import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from femcauchy.errors import InputError

# UTF-32's little-endian mark starts with that of UTF-16, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put a place, such as a file or a key, before the message of an input error."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    """Return the content of an input file. One that cannot be read is a fault in the input."""
    try:
        return Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    except ValueError:
        raise InputError(f"{str(path)!r} is not a valid path") from None


def read_text(path: str | os.PathLike[str], note: Callable[[str], None] | None = None) -> str:
    """Return the decoded text of an input file."""
    raw = read_bytes(path)
    with located(path):
        return decode(raw, note)


def decode(raw: bytes, note: Callable[[str], None] | None = None, encoding: str | None = None) -> str:
    """Return a file's text, with "\\n" as the line end and without byte-order marks.

    What is neither marked, nor UTF-16, nor UTF-8, nor in a stated encoding is read as Windows-1252, and
    `note` is told. Another code page then garbles names, but no number.
    """
    marked = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    chosen = marked or encoding or _unmarked_encoding(raw)
    try:
        text = raw.decode(chosen)
    except UnicodeError:
        if encoding and not marked:
            raise InputError(f"it is not in the encoding {encoding!r}. State the right one.") from None
        if chosen != "utf-8":
            raise InputError("the file is truncated or is not text. Save it as UTF-8.") from None
        text = raw.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
        if note and "\0" not in text:
            word = next(word for word in re.findall(r'[^\s,;"]+', text, re.ASCII) if not word.isascii())
            note(f"its encoding is not UTF-8, so it is read as Windows-1252, which gives {word[:40]!r}.")
    except LookupError:
        raise InputError(f'unknown encoding {encoding!r}. Name one such as "cp1251" or "gbk".') from None
    if "\0" in text:
        raise InputError("the file is damaged or is not text. Save it as UTF-8.")
    # Joined files have marks in their middle, and DOS tools end a file with Ctrl-Z.
    text = text.replace("\ufeff", "").removesuffix("\x1a")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _unmarked_encoding(raw: bytes) -> str:
    """Tell UTF-16 by its zero bytes: in mostly Latin text, every other byte is one."""
    start = raw[:4096]
    for encoding, high, low in (
        ("utf-16-le", start[1::2], start[::2]),
        ("utf-16-be", start[::2], start[1::2]),
    ):
        if high.count(0) > len(high) / 2 > 10 * low.count(0):
            return encoding
    return "utf-8"
