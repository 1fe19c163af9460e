"""Abaqus and CalculiX input files. meshio mistakes their parts and instances, and drops their surfaces."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from femcauchy.errors import InputError
from femcauchy.meshfiles.cells import SHAPES, face_labels, occurrences, side_table, sides_of
from femcauchy.meshfiles.formats.abaqus_cards import (
    FLATTEN,
    Card,
    cards_until,
    element_kind,
    fields,
    is_ring,
    is_shell,
    read_cards,
)
from femcauchy.meshfiles.frames import GLOBAL, Frame, frame_along, from_cylindrical, from_spherical, rotated
from femcauchy.meshfiles.raw import Labels, RawMesh, SideTables, joined
from femcauchy.meshfiles.scanning import bad_line, cut_short, real

_SIDES: SideTables = {
    "line": dict.fromkeys(range(1, 7), (0, 1)),  # CalculiX numbers the faces of a beam
    "triangle": side_table("12 23 31"),
    "quad": side_table("12 23 34 41"),
    "tetra": side_table("123 142 243 341"),
    "pyramid": side_table("1234 152 253 354 451"),
    "wedge": side_table("123 465 1452 2563 3641"),
    "hexahedron": side_table("1234 5876 1562 2673 3784 4851"),
}
_SHELL_FACES = 2  # CalculiX counts the two faces of a shell before its edges


@dataclass
class _Scope:
    """An instance, or the assembly: its own numbering, and its sets as indices into the whole mesh.

    Sets go by their keyword and their name in lower case, as Abaqus ignores the case.
    """

    name: str
    nodes: Labels
    elements: Labels
    sets: dict[tuple[str, str], np.ndarray] = field(default_factory=dict)


def read(path: Path) -> RawMesh:
    cards = read_cards(path)
    reader = _Reader()
    try:
        reader.read(cards)
    except InputError:
        raise
    except (ValueError, LookupError, OverflowError) as failure:
        place, line = reader.current
        if re.search(r"<\w+>", line):
            raise InputError(f"{place}: the values of *PARAMETER are not supported. {FLATTEN}") from failure
        raise bad_line(place, line) from failure
    raw = reader.raw
    for card in cards:
        for name in card.strange_parameters:
            raw.doubts.append(
                f"{card.place}: the parameter {name.upper()} of *{card.keyword.upper()} is not understood, "
                "and is passed over."
            )
    # The format has no end mark. But a list of elements that breaks off leaves nodes unused.
    if cards[-1].keyword == "element" and raw.blocks:
        unused = len(raw.points) - len(np.unique(joined(block.nodes.ravel() for block in raw.blocks)))
        if unused and not path.read_bytes().endswith(b"\n"):
            raise cut_short("its list of elements is complete")
        if unused:
            raw.doubts.append(f"the last elements leave {unused} nodes unused. Is the file whole?")
    return raw


class _Reader:
    def __init__(self) -> None:
        self.raw = RawMesh()
        self.current = ("line 1", "")
        self.instances: dict[str, _Scope] = {}
        self.shells: list[np.ndarray] = []
        self.named: list[tuple[str, str, str, np.ndarray]] = []

    def read(self, cards: list[Card]) -> None:
        parts: dict[str, list[Card]] = {}
        outside: list[Card] = []
        remaining = iter(cards)
        for card in remaining:
            self.current = (card.place, f"*{card.keyword}")
            if card.keyword == "part":
                parts[card.parameters["name"].lower()] = cards_until(remaining, "part")
            elif card.keyword == "instance":
                if "library" in card.parameters or "instance" in card.parameters:
                    raise InputError(f"{card.place}: the instance comes from another analysis. {FLATTEN}")
                own = parts[card.parameters["part"].lower()] + cards_until(remaining, "instance")
                self._instance(card.parameters["name"], own, card)
            else:
                outside.append(card)
        keywords = {card.keyword for card in outside}
        if "assembly" in keywords and "endassembly" not in keywords:
            raise cut_short("*End Assembly")
        if parts and not self.instances:
            self.raw.doubts.append(
                "no assembly places the parts, so they stay where they are. Is the file whole?"
            )
            for name, own in parts.items():
                self._instance(name, own, None)
        self._scope("", outside, None)
        self._add_groups()

    def _instance(self, name: str, cards: list[Card], placement: Card | None) -> None:
        self.instances[name.lower()] = self._scope(name, cards, placement)

    def _rows(self, card: Card) -> Iterator[list[str]]:
        for self.current in card.lines:
            if words := fields(self.current[1]):
                yield words

    def _scope(self, name: str, cards: list[Card], placement: Card | None) -> _Scope:
        first_point = len(self.raw.points)
        node_labels, points, implied = self._nodes(cards)
        self.raw.points = np.concatenate([self.raw.points, self._placed(points, placement)])
        nodes = Labels("node", node_labels, first_point + np.arange(len(points)))
        labels, cells = [], []
        for card in cards:
            if card.keyword == "element":
                own_labels, own_cells = self._add_elements(card, nodes)
                labels.append(own_labels)
                cells.append(own_cells)
                implied.append((card, "elset", own_cells))
        scope = _Scope(name, nodes, Labels("element", joined(labels), joined(cells)))
        for card, keyword, members in implied:
            if keyword in card.parameters:
                self._extend(scope, card, keyword, members + first_point * (keyword == "nset"))
        for card in cards:
            if card.keyword in ("nset", "elset"):
                self._extend(scope, card, card.keyword, self._set(scope, card))
        for card in cards:
            if card.keyword == "surface":
                self._surface(scope, card)
        return scope

    def _nodes(self, cards: list[Card]) -> tuple[list[int], np.ndarray, list[tuple[Card, str, np.ndarray]]]:
        """Return the nodes' labels and points, and the rows that each *Node card adds."""
        labels: list[int] = []
        blocks = [np.empty((0, 3))]
        implied = []
        frame = GLOBAL
        for card in cards:
            if card.keyword == "system":
                frame = _local_frame([real(word or "0") for row in self._rows(card) for word in row])
            elif card.keyword == "node":
                start = len(labels)
                rows = []
                for label, *words in self._rows(card):
                    labels.append(int(label))
                    rows.append([real(word or "0") for word in [*words, "", "", ""][:3]])
                points = _cartesian(
                    np.reshape(rows, (-1, 3)),
                    card.choice("system", "rectangular", "cylindrical", "spherical"),
                )
                blocks.append(frame.to_global(points))
                implied.append((card, "nset", np.arange(start, len(labels))))
        return labels, np.concatenate(blocks), implied

    def _placed(self, points: np.ndarray, placement: Card | None) -> np.ndarray:
        """Translate an instance's points, then turn them by degrees about the axis through two points."""
        for row in self._rows(placement) if placement else ():
            numbers = np.array([real(word or "0") for word in row])
            if len(numbers) <= 3:
                points = points + np.pad(numbers, (0, 3 - len(numbers)))
            else:
                points = rotated(points, numbers[:3], numbers[3:6], numbers[6])
        return points

    def _add_elements(self, card: Card, nodes: Labels) -> tuple[np.ndarray, np.ndarray]:
        """Return the labels of the card's elements, and their cells."""
        self.current = (card.place, "*element")
        element = card.parameters["type"]
        if "offset" in card.parameters:
            raise InputError(f"{card.place}: the parameter OFFSET of *ELEMENT is not supported. {FLATTEN}")
        if (found := element_kind(element)) is None:
            self.raw.notes.append(f"the elements of the type {element} are left out.")
            return joined([]), joined([])
        kind, count = found
        rows = self._elements(card, count)
        if (kind, count) == ("line", 3):
            rows = rows[:, [0, 1, 3, 2]]  # the middle node stands between the ends
        cells = self.raw.add_cells(kind, nodes.find(rows[:, 1:]))
        if is_ring(element):
            self.raw.mark_rings(cells)
        if is_shell(element):
            self.shells.append(cells)
        return rows[:, 0], cells

    def _elements(self, card: Card, count: int) -> np.ndarray:
        """(m, 1 + count) the label and nodes of each element, which may run over several lines.

        CalculiX ignores surplus nodes. So do we if all elements have as many, which rules out damage.
        """
        rows: list[list[int]] = []
        for words in self._rows(card):
            if not rows or len(rows[-1]) > count:
                rows.append([])
            # A beam may end with a node that only orients it.
            rows[-1] += map(int, words[: count + 1] if card.parameters["type"][0] in "Bb" else words)
            if len(rows[-1]) > max(count + 1, len(rows[0])):
                raise ValueError("an element has too many nodes")
        width = max([count + 1, *map(len, rows)])
        return np.array(rows, dtype=np.int64).reshape(len(rows), width)[:, : count + 1]

    def _extend(self, scope: _Scope, card: Card, keyword: str, members: np.ndarray) -> None:
        name = card.parameters["name" if card.keyword == "surface" else keyword]
        key = (keyword, name.lower())
        scope.sets[key] = joined([scope.sets.get(key, members[:0]), members])
        if card.keyword == "surface" or "internal" not in card.parameters:
            self.named.append((scope.name, name, keyword, members))

    def _set(self, scope: _Scope, card: Card) -> np.ndarray:
        if "instance" in card.parameters:
            scope = self.instances[card.parameters["instance"].lower()]
        labels = scope.nodes if card.keyword == "nset" else scope.elements
        if card.keyword == "nset" and "elset" in card.parameters:
            cells = self._members(scope, "elset", card.parameters["elset"])
            return joined(block.nodes[np.isin(block.indices, cells)].ravel() for block in self.raw.blocks)
        if "generate" in card.parameters:
            return joined(labels.find_range(*map(int, row[:3])) for row in self._rows(card))
        words = [word for row in self._rows(card) for word in row if word]
        others = (self._members(scope, card.keyword, word) for word in words if not word.isdecimal())
        return joined([labels.find_known([int(word) for word in words if word.isdecimal()]), *others])

    def _members(self, scope: _Scope, keyword: str, word: str) -> np.ndarray:
        """Look up a number or a set's name, either of which may follow an instance's name and a dot."""
        word = word.replace('"', "")
        if (keyword, word.lower()) in scope.sets:
            return scope.sets[keyword, word.lower()]
        if word.isdecimal():
            return (scope.nodes if keyword == "nset" else scope.elements).find_known([int(word)])
        instance, _, rest = word.lower().partition(".")
        if instance in self.instances:
            return self._members(self.instances[instance], keyword, rest)
        self.raw.notes.append(f"the set {word!r} is used, but holds no cell or is not defined.")
        return joined([])

    def _surface(self, scope: _Scope, card: Card) -> None:
        kind = card.choice("type", "element", "node")
        if card.choice("combine", "", "union") == "union":
            parts = [self._members(scope, "surface", word) for row in self._rows(card) for word in row]
            self._extend(scope, card, "surface", joined(parts))
        elif kind == "node":
            self._extend(
                scope, card, "nset", joined(self._members(scope, "nset", row[0]) for row in self._rows(card))
            )
        elif kind == "element" and "combine" not in card.parameters:
            by_side: dict[str, list[np.ndarray]] = {}
            for word, *side in self._rows(card):
                by_side.setdefault("".join(side[:1]).upper(), []).append(self._members(scope, "elset", word))
            faces = [self._faces(joined(cells), side) for side, cells in by_side.items()]
            self._extend(scope, card, "surface", joined(faces))
        else:
            self.raw.notes.append(f"the surface on {card.place} is not made of faces, and is left out.")

    def _faces(self, cells: np.ndarray, side: str) -> np.ndarray:
        """Add the cells' side Sn or En; for a face of 2D cells these themselves; else the free sides."""
        if side in ("SPOS", "SNEG", "SP", "SN"):
            return cells
        if side:
            numbers = np.full(len(cells), int(re.sub("^[SE]", "", side)))
            shell = np.isin(cells, joined(self.shells)) & side.startswith("S")
            numbers[shell] -= _SHELL_FACES
            is_face = shell & (numbers <= 0)
            return joined([cells[is_face], self.raw.add_sides(cells[~is_face], numbers[~is_face], _SIDES)])
        blocks = [block for block in self.raw.blocks_of(self.raw.dimension) if SHAPES[block.kind].sides]
        sides = np.concatenate([sides_of(block.kind, block.corners) for block in blocks])
        owners = joined(np.repeat(block.indices, len(SHAPES[block.kind].sides)) for block in blocks)
        free = sides[(occurrences(face_labels(sides)) == 1) & np.isin(owners, cells)]
        return joined(
            [self.raw.add_cells("line" if sides.shape[1] == 2 else "quad", free), np.setdiff1d(cells, owners)]
        )

    def _add_groups(self) -> None:
        """Add the sets as groups. With several instances, each also goes by "instance.set"."""
        spellings: dict[str, str] = {}
        for instance, name, keyword, members in self.named:
            name = spellings.setdefault(name.lower(), name)
            add = self.raw.add_node_set if keyword == "nset" else self.raw.add_group
            add(name, members)
            if instance and len(self.instances) > 1:
                add(f"{instance}.{name}", members)


def _local_frame(numbers: list[float]) -> Frame:
    """The frame of a *System card: the origin, perhaps a point on x, perhaps one in the xy plane."""
    origin, *others = np.reshape(numbers or [0, 0, 0], (-1, 3))
    x = others[0] - origin if others else GLOBAL.axes[0]
    return frame_along(origin, np.cross(x, others[1] - origin) if len(others) > 1 else GLOBAL.axes[2], x)


def _cartesian(points: np.ndarray, system: str) -> np.ndarray:
    if system == "spherical":
        return from_spherical(*points.T)
    return from_cylindrical(points) if system == "cylindrical" else points
