"""The commands and blocks in which ANSYS Mechanical lists nodes, elements and components."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from femcauchy.errors import InputError
from femcauchy.meshfiles.scanning import Lines, cut_short, real

_SIGNIFICANT = 4  # letters of a command's name
_GENERATORS = {"VMES", "AMES", "VSWE", "NGEN", "NSYM", "FILL", "EGEN", "ENGE", "ESYM", "ENSY"}
_MODIFIERS = {"EDEL", "NMOD", "NSCA", "CDRE", "NREA", "EREA", "/INP", "*REP"}
_NEW_SYSTEMS = {"LOCA", "CLOC", "CS", "CSKP", "CSWP"}  # each activates the coordinate system that it defines
_BODY = re.compile(r"""(?i)/com,\W*Elements for Body (\d+) ["'](.*)["']""")
_ASSIGNMENT = re.compile(r"(\w+)\s*=(.*)")
_SOLID_FIELDS = 11  # that precede the nodes in a block of the kind SOLID
_PLAIN_FIELDS = 5  # and in a block of no kind
_MOST_COLUMNS = 99  # that are believed of a format, which may be damaged
ARCHIVE = "Run it in Mechanical APDL, and export the mesh with CDWRITE,DB,name,cdb,,,,BLOCKED."


class Element(NamedTuple):
    label: int
    type: int | None
    material: int
    nodes: list[int]


@dataclass
class Model:
    """What the commands define.

    Attributes:
        types: the number in ANSYS's library of each element type.
        options: the key options, by element type and option.
        components: each one's name, whether it holds nodes, and its ranges of labels.
        bodies: Workbench's names, by material.
        unread_components: those that come from a selection.
        skipped: the commands that may change the mesh but were not run.
    """

    nodes: dict[int, list[float]] = field(default_factory=dict)
    elements: list[Element] = field(default_factory=list)
    types: dict[int, int] = field(default_factory=dict)
    options: dict[tuple[int, int], int] = field(default_factory=dict)
    components: list[tuple[str, bool, list[list[int]]]] = field(default_factory=list)
    bodies: dict[int, str] = field(default_factory=dict)
    unread_components: list[str] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)


class _NeedsAnsys(Exception):
    """Only ANSYS itself can tell this value."""


def read_model(text: str) -> Model:
    with Lines(text).located() as lines:
        reader = _Reader(lines)
        while lines:
            reader.read_line()
    return reader.model


class _Reader:
    def __init__(self, lines: Lines) -> None:
        self.model = Model()
        self._lines = lines
        self._parameters: dict[str, str] = {}
        self._current = {"TYPE": "1", "MAT": "1", "CSYS": "0"}
        self._has_blocks = False
        self._open_conditions = 0

    def read_line(self) -> None:
        line = self._lines.next().strip()
        if body := _BODY.match(line):
            self.model.bodies[int(body[1])] = body[2]
        if line.upper().startswith(("/COM", "/TIT", "C***")):
            return
        for command in line.partition("!")[0].split("$"):
            if assignment := _ASSIGNMENT.match(command.strip()):
                command = f"*SET,{assignment[1]},{assignment[2]}"
            name, *words = (word.strip() for word in command.split(","))
            try:
                self._run(name.upper(), words + [""] * _SOLID_FIELDS)
            except _NeedsAnsys:
                # Beside its blocks, Workbench computes only pilot nodes, springs and the like.
                if not self._has_blocks:
                    raise InputError(f"this is a script, whose {command!r} needs ANSYS. {ARCHIVE}") from None

    def _run(self, name: str, words: list[str]) -> None:
        short = name[:_SIGNIFICANT]
        if short in _GENERATORS:
            raise InputError(f"this is a script that builds its mesh with {name}. {ARCHIVE}")
        if short in _MODIFIERS:
            self.model.skipped.append(name)
        elif short in ("*SET", "*GET", "*DO"):
            is_known = short == "*SET" and not self._open_conditions
            self._parameters[words[0].upper()] = self._resolved(words[1]) if is_known else "?"
        elif name == "*IF":
            self._open_conditions += "THEN" in map(str.upper, words)
        elif name.startswith("*ENDI"):
            self._open_conditions = max(self._open_conditions - 1, 0)
        elif short in _NEW_SYSTEMS:
            self._current["CSYS"] = "?"
        elif short in self._current:
            self._current[short] = self._resolved(words[0])
        elif short in ("NBLO", "EBLO", "ETBL", "CMBL"):
            self._has_blocks = True
            self._read_block(short, words)
        elif name == "ET":
            self._define_type(words)
        elif short == "KEYO":
            self.model.options[self._integer(words[0]), self._integer(words[1])] = self._integer(words[2])
        elif name == "CM" and words[1][:_SIGNIFICANT].upper() in ("NODE", "ELEM"):
            self.model.unread_components.append(words[0])
        elif name in ("N", "E", "EN") or short == "EMOR":
            self._add_single(name, words)

    def _read_block(self, short: str, words: list[str]) -> None:
        columns, integers = self._columns()
        if short == "NBLO":
            for row in self._rows(columns):
                self.model.nodes[int(row[0])] = [*map(real, [*row[integers:], "0", "0", "0"][:3])]
        elif short == "ETBL":
            for row in self._rows(columns):
                self._define_type(row)
        elif short == "EBLO":
            self._elements(columns, words)
        else:
            self._component(columns, words)

    def _resolved(self, word: str) -> str:
        return self._parameters.get(word.upper(), word)

    def _real(self, word: str) -> float:
        try:
            return real(self._resolved(word) or "0")
        except ValueError:
            raise _NeedsAnsys from None

    def _integer(self, word: str) -> int:
        return round(self._real(word))

    def _define_type(self, words: list[str]) -> None:
        number = self._integer(words[0]) or max(self.model.types, default=0) + 1
        self.model.types[number] = self._integer(re.sub(r"^[A-Za-z]+(?=\d+$)", "", self._resolved(words[1])))
        for option, word in enumerate(words[2:], 1):
            self.model.options[number, option] = self._integer(word)

    def _add_single(self, name: str, words: list[str]) -> None:
        """Add one node or element, or with EMORE further nodes of the last element."""
        nodes, elements = self.model.nodes, self.model.elements
        if re.fullmatch(r"(?i)R5\.\d|UNBL", words[0]):
            if words[2] != "-1":
                raise InputError(
                    f"this archive is written in the UNBLOCKED form, which is not read. {ARCHIVE}"
                )
        elif self._open_conditions:
            raise _NeedsAnsys
        elif name == "N":
            if self._integer(self._current["CSYS"]):
                raise _NeedsAnsys
            nodes[self._integer(words[0]) or max(nodes, default=0) + 1] = [*map(self._real, words[1:4])]
        elif name in ("E", "EN"):
            label = self._integer(words.pop(0)) if name == "EN" else elements[-1].label + 1 if elements else 1
            elements.append(self._with_current(label, [self._integer(word) for word in words if word]))
        else:
            elements[-1].nodes.extend(self._integer(word) for word in words if word)

    def _with_current(self, label: int, nodes: list[int]) -> Element:
        kind, material = (self._current[key] for key in ("TYPE", "MAT"))
        number = int(kind) if kind.isdecimal() else None
        return Element(label, number, int(material) if material.isdecimal() else 0, nodes)

    def _columns(self) -> tuple[list[slice], int]:
        """Read a Fortran format such as (3i9,6e21.13e3). Return its fields, and how many are integers."""
        columns = []
        start = 0
        integers = 0
        descriptors = re.findall(r"(?i)[(,]\s*(\d*)([iefga])(\d+)", self._lines.next())
        for count, letter, width in descriptors[:_MOST_COLUMNS]:
            for _ in range(min(int(count or 1), _MOST_COLUMNS)):
                columns.append(slice(start, start + int(width)))
                start += int(width)
                integers += letter in "iI"
        if not integers:
            raise ValueError("a block has no format")
        return columns, integers

    def _row(self, columns: list[slice]) -> list[str]:
        line = self._lines.next().rstrip()
        return [line[column].strip() or "0" for column in columns if column.start < len(line)]

    def _rows(self, columns: list[slice]) -> Iterator[list[str]]:
        """Yield the fields of each line, up to a -1 or the next command."""
        while re.match(r"\s*(\d|$)", self._lines.peek()):
            if row := self._row(columns):
                yield row

    def _elements(self, columns: list[slice], words: list[str]) -> None:
        kind = words[1].upper()
        for fields in self._rows(columns):
            row = [*map(int, fields)]
            if kind == "SOLID":
                material, number, *_, count, _, label = row[:_SOLID_FIELDS]
                count = count or len(row) - _SOLID_FIELDS
                while len(row) < _SOLID_FIELDS + count:
                    row += map(int, self._row(columns))
                element = Element(label, number, material, row[_SOLID_FIELDS : _SOLID_FIELDS + count])
            elif kind == "COMPACT":
                while len(row) < int(words[0]) and len(row) % len(columns) == 0:
                    row += map(int, self._row(columns))
                element = self._with_current(row[0], row[1:])
            else:
                element = Element(row[0], row[1], row[3], row[_PLAIN_FIELDS:])
            self.model.elements.append(element)

    def _component(self, columns: list[slice], words: list[str]) -> None:
        """Read a CMBLOCK. A negative label ends a range that the one before it begins."""
        labels: list[int] = []
        while len(labels) < int(words[2]):
            if not self._lines:
                raise cut_short(f"the component {words[0]} is complete")
            labels += map(int, self._row(columns))
        ranges: list[list[int]] = []
        for label in labels:
            if label < 0:
                ranges[-1][1] = -label
            else:
                ranges.append([label, label])
        if (holds := words[1][:_SIGNIFICANT].upper()) in ("NODE", "ELEM"):
            self.model.components.append((words[0], holds == "NODE", ranges))
