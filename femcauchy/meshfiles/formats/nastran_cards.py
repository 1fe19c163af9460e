"""The syntax of Nastran's bulk data: small, large and free fields, continuations, replication, includes."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from femcauchy.errors import InputError
from femcauchy.meshfiles.scanning import bad_line, cut_short, included
from femcauchy.text import read_text

_MOST_FIELDS = 24  # that any card which is read has
_MOST_REPEATS = 10**6
_REFERENCE = re.compile(r"==?|\*\(?[-+]?[\d.][-+\d.ED]*\)?")
_REPEAT = re.compile(r"=\(?(\d+)\)?")


class Card(NamedTuple):
    """A card with its continuations joined."""

    place: str
    name: str
    values: list[str]

    @contextmanager
    def located(self) -> Iterator[list[str]]:
        """Give the values, with blanks for those left off, and quote the card if they cannot be parsed."""
        try:
            yield self.values + [""] * _MOST_FIELDS
        except (ValueError, LookupError) as failure:
            raise bad_line(self.place, " ".join([self.name, *self.values])) from failure


class _Line(NamedTuple):
    """The first field, the data fields, and the mark by which a continuation may refer to the line."""

    place: str
    head: str
    values: list[str]
    mark: str = ""

    @property
    def is_continuation(self) -> bool:
        return not self.head or self.head[0] in "+*"


def real_field(field: str) -> float:
    """Read a real number, whose exponent may lack its letter: 1.5-3 is 0.0015."""
    return float(re.sub(r"(?<=[\d.])(?=[-+])", "E", field.replace("D", "E").replace(" ", "")) or 0)


def read_cards(path: Path) -> list[Card]:
    cards: list[Card] = []
    marked: dict[str, Card] = {}
    for line in _replicated(_bulk_data(path)):
        if not line.is_continuation:
            card = Card(line.place, line.head.rstrip("*_"), list(line.values))
            cards.append(card)
        elif cards:
            card = marked.pop(line.head[1:], card)
            card.values.extend(line.values)
        if cards and line.mark:
            marked[line.mark] = card
    return cards


def _bulk_data(path: Path) -> Iterator[_Line]:
    """Yield the lines from BEGIN BULK to ENDDATA, or all lines of a file that has neither."""
    text = read_text(path)
    start = re.search(r"(?im)^[ \t]*BEGIN\s+BULK.*", text)
    for place, line in _lines([path], "", text.count("\n", 0, start.end()) + 1 if start else 0):
        if line.lstrip().startswith("ENDDATA"):
            return
        if re.match(r"\s*BEGIN\b.*\b(SUPER|MODULE|AUXMODEL)", line):
            raise InputError(
                f"{place}: superelements and modules, which number their own grid points, are not "
                "supported. Export the model as one part."
            )
        yield _split(place, line)
    if start:
        raise cut_short("ENDDATA")


def _lines(chain: list[Path], prefix: str, skipped: int = 0) -> Iterator[tuple[str, str]]:
    """Yield the lines of the last of a chain of included files with their places, without the comments."""
    lines = enumerate(read_text(chain[-1]).split("\n")[skipped:], skipped + 1)
    for number, line in lines:
        if found := re.match(r"""(?i)\s*INCLUDE\b[\s,]*(['"]?)(.*)""", line):
            quote, name = found[1], found[2].strip()
            while quote and quote not in name and (following := next(lines, None)):
                name += following[1].strip()
            name = name.partition(quote or "$")[0].strip()
            yield from _lines([*chain, included(name, chain)], f"{name}, ")
        elif kept := line.partition("$")[0].rstrip():
            yield f"{prefix}line {number}", kept.upper()


def _split(place: str, line: str) -> _Line:
    """Split a line into its fields: eight of data, or four large ones."""
    if "," in line:
        head, *values = (field.strip() for field in line.split(","))
        count = 4 if "*" in head else 8
        # A free line may run on past the continuation field.
        if len(values) > count + 1 or re.fullmatch(r"[-\d.][-+\d.ED]*", "".join(values[count:])):
            return _Line(place, head, values)
        return _Line(place, head, (values + [""] * count)[:count], "".join(values[count:])[1:])
    line = line.expandtabs(8)
    width = 16 if "*" in line[:8] else 8
    values = [line[start : start + width].strip() for start in range(8, 72, width)]
    return _Line(place, line[:8].strip(), values, line[73:80].strip())


def _replicated(lines: Iterator[_Line]) -> Iterator[_Line]:
    """Write out the lines that refer to the one before. "=n" applies the last such line n more times."""
    previous = pattern = _Line("", "", [])
    for line in lines:
        repeat = _REPEAT.fullmatch(line.head)
        if not repeat or any(line.values):
            pattern = line._replace(head="=") if repeat else line
        if not any(map(_REFERENCE.fullmatch, line.values)) and line.head[:1] != "=":
            previous = line
            yield line
            continue
        count = int(repeat[1]) if repeat else 1
        if count > _MOST_REPEATS or (pattern.head in ("=", "==") and previous.is_continuation):
            raise InputError(
                f"{line.place}: this replication cannot be followed, as only a card of one line can be "
                f"repeated, and at most {_MOST_REPEATS} times. Write the cards out."
            )
        for _ in range(count):
            with Card(line.place, pattern.head, pattern.values).located():
                previous = _derived(previous, pattern._replace(place=line.place))
            yield previous


def _derived(previous: _Line, pattern: _Line) -> _Line:
    """The line that a pattern makes of the previous: "=" copies a field, "==" the rest, "*x" adds x."""
    before = [previous.head, *previous.values, *[""] * len(pattern.values)]
    fields: list[str] = []
    for old, new in zip(before, [pattern.head, *pattern.values], strict=False):
        if new == "==":
            fields += before[len(fields) : 1 + len(previous.values)]
            break
        if new.startswith("*") and fields:
            step = new.strip("*()")
            total = real_field(old) + real_field(step) if "." in old + step else int(old or 0) + int(step)
            fields.append(repr(total).upper())
        else:
            fields.append(old if new == "=" else new)
    return _Line(pattern.place, fields[0], fields[1:])
