"""The keys of a case file's tables, and the sentence that tells a message's reader where one belongs."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from femcauchy.casefile.conditions import CONDITION_KEYS
from femcauchy.casefile.files import DATA_KEYS, POSITION_KEYS
from femcauchy.casefile.geometry import MESH_KEYS
from femcauchy.casefile.physics import REGULARIZATION_KEYS
from femcauchy.errors import InputError

EQUATION_KEYS = (
    *("k", "frequency", "wave_speed", "k_tolerance", "eta", "source", "conductivity"),
    *("axisymmetric", "time_convention", "find_bad_readings", "conductivity_tolerance"),
)
ACOUSTICS_KEYS = ("density", "time_convention")
OUTPUT_KEYS = ("probes", "contributions", "bands", "aim", "field", "title")

# A key that several tables have is taken for that of the first.
_TABLES = {
    "[[data]]": DATA_KEYS,
    "[equation]": EQUATION_KEYS,
    "[mesh]": MESH_KEYS,
    "[[condition]]": CONDITION_KEYS,
    "[acoustics]": ACOUSTICS_KEYS,
    "[output]": OUTPUT_KEYS,
    "[regularization]": REGULARIZATION_KEYS,
}
# A word is a key if it is in backticks, is advised with a value, or has an underscore and is not quoted.
_NAMED = re.compile(r"`(\w+)`|\b(?:[Ss]et|[Ss]tate|add|or) (\w+) = |(?<![\w'\"/.])([a-z]+(?:_[a-z]+)+)\b")
_MISPLACED = re.compile(r"unknown (?:key|parameter) '(\w+)'")
_COLUMNS = ("frequency",)  # in backticks, the readers mean the column of this name


def naming_tables(text: str, files: Mapping[str, str] | None = None) -> str:
    """The message, and the table of each key that it names without one.

    `files` gives, by their names, the tables of the files that hold no readings, such as the probes.
    """
    if misplaced := _MISPLACED.search(text):
        keys = [misplaced[1]]
    elif text.startswith("["):
        return text
    else:
        keys = [key for groups in _NAMED.findall(text) for key in groups if key and key not in _COLUMNS]
    own = next((table for name, table in (files or {}).items() if f"{name}: " in text), None)
    places: dict[str, list[str]] = {}
    for key in dict.fromkeys(keys):
        table = next((name for name, known in _TABLES.items() if key in known), None)
        table = own if own and key in POSITION_KEYS else table
        if table and table not in text:
            places.setdefault(table, []).append(f"`{key}`")
    clauses = [f"{' and '.join(named)} go{'es' * (len(named) == 1)} in {at}" for at, named in places.items()]
    return f"{text} ({'; '.join(clauses)}.)" if clauses else text


@contextmanager
def tables_named(files: Mapping[str, str] | None = None) -> Iterator[None]:
    """Apply `naming_tables` to the input errors of a block."""
    try:
        yield
    except InputError as error:
        raise InputError(naming_tables(str(error), files)) from None
