"""Cursors over a file's lines, words or bytes. None believes a count that the file cannot honour."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path, PureWindowsPath

import numpy as np

from femcauchy.errors import InputError

REMEDY = "Export or copy the file again."


def cut_short(what: str = "the data that it announces") -> InputError:
    return InputError(f"the file ends before {what}: it is truncated or damaged. {REMEDY}")


def real(word: str) -> float:
    """Read a number, also with Fortran's exponent letter D."""
    return float(word.upper().replace("D", "E"))


def decoded(name: bytes) -> str:
    """Read a name from a binary file, up to its first zero byte."""
    name = name.partition(b"\0")[0]
    try:
        return name.decode().strip()
    except UnicodeDecodeError:
        return name.decode("cp1252", errors="replace").strip()


def whole(values: np.ndarray) -> np.ndarray:
    """Convert real numbers that should be integers."""
    if not (np.abs(values) < 2**53).all() or (values % 1).any():
        raise ValueError("a node or element number is not an integer")
    return values.astype(np.int64)


def included(name: str, chain: Sequence[Path]) -> Path:
    """Find a file that the last of a chain of files, each included by the one before, includes.

    Solvers look from the first file's folder. Failing that it is sought from the including file's. An
    absolute path may be one on the machine that wrote it, so its bare name is tried too.
    """
    written = Path(name.replace("\\", "/"))
    folders = [chain[0].parent, chain[-1].parent]
    if PureWindowsPath(name).anchor:
        places = [written, *(folder / written.name for folder in folders)]
    else:
        places = [folder / written for folder in folders]
    path = next((place for place in places if place.is_file()), None)
    if path is None:
        raise InputError(f"the included file {name!r} is missing. Put it at {places[-2].resolve()}.")
    if any(path.samefile(earlier) for earlier in chain):
        raise InputError(f"the file {name!r} includes itself. Remove that line.")
    return path


class Lines:
    """The lines of a text. With a comment mark, comments and blank lines are left out."""

    def __init__(self, text: str, comment: str = "") -> None:
        lines = list(enumerate(text.removesuffix("\n").split("\n"), 1))
        if comment:
            lines = [(number, kept) for number, line in lines if (kept := line.partition(comment)[0].strip())]
        self._lines = lines
        self._position = 0

    def __bool__(self) -> bool:
        return self._position < len(self._lines)

    def peek(self) -> str:
        if not self:
            raise cut_short("its last section is complete")
        return self._lines[self._position][1]

    def next(self) -> str:
        line = self.peek()
        self._position += 1
        return line

    def integers(self) -> list[int]:
        return [int(word) for word in self.next().split()]

    def rows(self, count: int) -> Iterator[list[str]]:
        """Yield the words of each of the next `count` lines."""
        if not 0 <= count <= len(self._lines) - self._position:
            raise cut_short(f"the {count} entries announced on line {self._lines[self._position - 1][0]}")
        return (self.next().split() for _ in range(count))

    def table(self, count: int, columns: int) -> np.ndarray:
        """(count, columns) the first numbers of each of the next lines."""
        rows = [[float(row[column]) for column in range(columns)] for row in self.rows(count)]
        return np.array(rows).reshape(count, columns)

    @contextmanager
    def located(self) -> Iterator[Lines]:
        """Turn a failure to parse into an error that quotes the line last read."""
        try:
            yield self
        except InputError:
            raise
        except (ValueError, LookupError) as failure:
            number, line = self._lines[max(self._position - 1, 0)] if self._lines else (1, "")
            raise bad_line(f"line {number}", line) from failure


def bad_line(place: str, line: str) -> InputError:
    return InputError(f"{place} is truncated or damaged: {line.strip()[:80]!r}. {REMEDY}")


class Words:
    """Numbers separated by white space."""

    def __init__(self, words: Sequence[str] | Sequence[bytes]) -> None:
        self._words = words
        self.position = 0

    def __bool__(self) -> bool:
        return self.position < len(self._words)

    def _take(self, count: int) -> Sequence[str] | Sequence[bytes]:
        if not 0 <= count <= len(self._words) - self.position:
            raise cut_short()
        self.position += count
        return self._words[self.position - count : self.position]

    def remaining(self, code: str) -> int:
        return len(self._words) - self.position

    def integer(self, code: str = "i4") -> int:
        return int(self._take(1)[0])

    def array(self, count: int, code: str) -> np.ndarray:
        """Read numbers of the kind that the numpy type code names, as 64-bit ones."""
        return np.array(self._take(count), dtype=np.float64 if code[0] == "f" else np.int64)


class Bytes:
    """Binary numbers in the byte order "<" or ">", read as `Words` reads written ones."""

    def __init__(self, data: bytes, position: int, order: str) -> None:
        self._data = data
        self._order = order
        self.position = position

    def __bool__(self) -> bool:
        return bool(self._data[self.position :].strip())

    def remaining(self, code: str) -> int:
        return (len(self._data) - self.position) // np.dtype(code).itemsize

    def records(self, count: int, layout: np.dtype) -> np.ndarray:
        if not 0 <= count * layout.itemsize <= len(self._data) - self.position:
            raise cut_short()
        values = np.frombuffer(self._data, layout.newbyteorder(self._order), count, self.position)  # type: ignore[arg-type]
        self.position += count * layout.itemsize
        return values

    def integer(self, code: str = "i4") -> int:
        return int(self.array(1, code)[0])

    def array(self, count: int, code: str) -> np.ndarray:
        return self.records(count, np.dtype(code)).astype(np.float64 if code[0] == "f" else np.int64)
