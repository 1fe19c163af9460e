"""A table of a case file, whose keys are checked and whose values are read by their types."""

from __future__ import annotations

import re
import tomllib
from collections.abc import Collection, Mapping
from contextlib import AbstractContextManager
from fnmatch import fnmatch
from pathlib import Path
from typing import Any

import numpy as np

from femcauchy.errors import InputError, unknown_name
from femcauchy.expressions import Expression
from femcauchy.text import located

_HINTS = (
    (r"[“”‘’]", 'Use straight quotation marks (").'),
    (r"\\", "Write paths with / instead of \\."),
    (r"=\s*-?\d+,\d+\s*$", "Write decimals with a point."),
    (r"=\s*-?\.\d|=\s*-?\d+\.(?!\d)", "A number needs a digit on each side of its point, as in 0.5."),
    (r"=\s*[^\"'\[{]*[a-zA-Z*/][^\"']*$", "Text, expressions and complex numbers need quotation marks."),
)


def parse_toml(text: str) -> dict[str, Any]:
    # Text that is pasted from a page brings no-break spaces.
    text = re.sub("(?m)^[ \u00a0]+|\u00a0(?==)|(?<==)\u00a0", " ", text)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        number = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(number[1]) - 1 if number else -1].strip()
        hint = next((hint for pattern, hint in _HINTS if re.search(pattern, line)), "")
        raise InputError(f"it is not valid TOML: {error}: {line[:80]!r}. {hint}".strip()) from None


def _natural_order(path: Path) -> list[Any]:
    pieces = re.split(r"(\d+)", path.name.casefold())
    return [int(piece) if index % 2 else piece for index, piece in enumerate(pieces)]


class Section:
    """One table. A key that is absent reads as None, unless `require` has asked for it."""

    def __init__(self, name: str, values: object, known: Collection[str] | None, folder: Path) -> None:
        if not isinstance(values, Mapping):
            raise InputError(f"{name} must be a table of keys, not {values!r:.60}")
        self.name, self.values, self.folder = name, values, folder
        for key in values:
            if known is not None and key not in known:
                raise InputError(f"{name}: {unknown_name('key', key, known)}".removeprefix(": "))

    def __contains__(self, key: str) -> bool:
        return key in self.values

    def at(self, key: str) -> AbstractContextManager[None]:
        """Name this key in the input errors of a block."""
        return located(f"{self.name} {key}")

    def require(self, *keys: str) -> None:
        for key in keys:
            if key not in self:
                raise InputError(f"{self.name} needs the key {key!r}")

    def table(self, key: str, known: Collection[str] | None) -> Section:
        name = f"{self.name} {key}" if self.name else f"[{key}]"
        return Section(name, self.values.get(key, {}), known, self.folder)

    def tables(self, key: str, known: Collection[str]) -> list[Section]:
        """The tables of [[key]]; a single [key] serves too."""
        entries = self.as_list(key)
        names = [f"[[{key}]]" + f" number {i + 1}" * (len(entries) > 1) for i in range(len(entries))]
        return [Section(name, entry, known, self.folder) for name, entry in zip(names, entries, strict=True)]

    def as_list(self, key: str) -> list[Any]:
        value = self.values.get(key, [])
        return value if isinstance(value, list) else [value]

    def entries(self, key: str) -> list[Section]:
        """For each item of a list, a table in which the key has that item alone."""
        return [Section(self.name, {key: value}, None, self.folder) for value in self.as_list(key)]

    def typed(self, key: str, types: tuple[type, ...], wanted: str, many: bool = False) -> Any:
        """The value, which must be of one of the types or, if `many`, a list of such."""
        value = self.values.get(key)
        if value is not None and any(type(v) not in types for v in (self.as_list(key) if many else [value])):
            raise self._wrong(key, wanted)
        return value

    def text(self, key: str, choices: Collection[str] | None = None) -> Any:
        value = self.typed(key, (str,), "text in quotation marks")
        if value is not None and choices is not None and value not in choices:
            raise InputError(f"{self.name} {key}: {unknown_name('value', value, choices)}")
        return value

    def integer(self, key: str) -> Any:
        value = self.values.get(key)
        if isinstance(value, float) and value.is_integer():
            return int(value)
        return self.typed(key, (int,), "a whole number")

    def number(self, key: str, zero: bool = False) -> Any:
        """A positive number, which may be written as an expression such as "2*pi"."""
        value = self.typed(key, (int, float, str), "a number")
        if value is None:
            return None
        if not isinstance(value, float):
            with self.at(key):
                expression = Expression(str(value))
            value = np.nan if expression.names else expression(np.zeros((1, 0))).item()
        if type(value) is not float or not (0 < value < np.inf or (zero and value == 0)):
            raise self._wrong(key, "a number of 0 or more" if zero else "a number above 0")
        return value

    def flag(self, key: str, default: bool) -> bool:
        value = self.typed(key, (bool,), "true or false")
        return default if value is None else value

    def constant(self, key: str) -> complex:
        """A finite number, which may be written as an expression such as "2 - 1j"."""
        value = self.typed(key, (int, float, str), "a number")
        with self.at(key):
            expression = Expression(str(value))
        value = np.nan if expression.names else expression(np.zeros((1, 0))).item()
        if not np.isfinite(value):
            raise self._wrong(key, 'a number, such as 2 or "2 - 1j"')
        return complex(value)

    def real(self, key: str) -> float:
        """A finite number of either sign, which may be written as an expression such as "-pi/2"."""
        value = self.constant(key)
        if value.imag:
            raise self._wrong(key, "a real number")
        return value.real

    def function(self, key: str, dimension: int) -> Any:
        """A number, or the text of a valid expression."""
        value = self.typed(key, (int, float, str), 'a number or an expression, such as "1 + 0.1j*x"')
        if isinstance(value, str | int):
            with self.at(key):
                Expression(str(value)).check_dimension(dimension)
        return value

    def boundary(self, key: str) -> Any:
        return self.typed(key, (str, int), "a group's name or number, an expression, or a list", many=True)

    def path(self, name: str) -> Path:
        """A file's path, relative to the case file. One written on Windows serves on any system."""
        try:
            paths = [self.folder / Path(text).expanduser() for text in (name, name.replace("\\", "/"))]
            return next(path for path in paths if path.is_file())
        except (StopIteration, OSError, RuntimeError, ValueError):
            raise InputError(
                f"{self.name}: there is no file {str(self.folder / name)!r}. Paths are relative to the "
                "case file."
            ) from None

    def paths(self, name: str) -> list[Path]:
        """The file of this name, or those that its * stands for, with "2" before "10"."""
        if "*" not in name:
            return [self.path(name)]
        pattern = Path(name.replace("\\", "/"))
        try:
            folder = self.folder / pattern.parent.expanduser()
            paths = [path for path in folder.iterdir() if fnmatch(path.name, pattern.name) and path.is_file()]
        except (OSError, RuntimeError, ValueError):
            paths = []
        visible = [path for path in paths if not path.name.startswith(".")]
        return sorted(visible, key=_natural_order) or [self.path(name)]

    def _wrong(self, key: str, wanted: str) -> InputError:
        return InputError(f"{self.name} {key} must be {wanted}, not {self.values[key]!r:.60}")
