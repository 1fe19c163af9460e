"""Kratos's .mdpa. meshio ignores the nodes' numbers, and loses the submodel parts."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from femcauchy.errors import InputError
from femcauchy.meshfiles.cells import BY_CORNERS, FACES_BY_NODES, SOLIDS_BY_NODES
from femcauchy.meshfiles.raw import Labels, RawMesh
from femcauchy.meshfiles.scanning import Lines, cut_short
from femcauchy.text import read_text

_FACES = BY_CORNERS | FACES_BY_NODES
_SOLIDS = _FACES | SOLIDS_BY_NODES
_ENTITIES = ("Elements", "Conditions", "Geometries")
_LINES = re.compile(r"Line(?!ar)|Beam|Truss|Cable")
_SHEETS = re.compile(r"2D|Surface|Shell(?!.*Sprism)|Membrane|Triangle|Quadrilateral")


def read(path: Path) -> RawMesh:
    nodes: dict[int, list[float]] = {}
    entities: dict[str, dict[int, tuple[str, list[int]]]] = {entity: {} for entity in _ENTITIES}
    parts: dict[tuple[str, str], list[int]] = {}
    rings: list[int] = []
    blocks: list[tuple[str, str]] = []  # those that are open, each with its name
    with Lines(read_text(path), "//").located() as lines:
        while lines:
            words = lines.next().split()
            if words[0] == "Begin":
                blocks.append((words[1], " ".join(words[2:])))
                continue
            block, name = blocks.pop() if words[0] == "End" else blocks[-1]
            if words[0] == "End":
                continue
            if block == "Nodes":
                nodes[int(words[0])] = [float(words[axis]) for axis in (1, 2, 3)]
            elif block in entities:
                corners = [int(word) for word in words[1 if block == "Geometries" else 2 :]]
                entities[block][int(words[0])] = (_kind(block, name, len(corners)), corners)
                if block == "Elements" and "axisym" in name.lower():
                    rings.append(int(words[0]))
            elif (entity := block.removeprefix("SubModelPart")) in ("Nodes", *_ENTITIES):
                part = ".".join(name for _, name in blocks[:-1])
                parts.setdefault((part, entity), []).extend(map(int, words))
    if blocks:
        raise cut_short(f"End {blocks[-1][0]}")
    raw = RawMesh(np.reshape(list(nodes.values()), (-1, 3)))
    labels = {"Nodes": Labels("node", list(nodes))}
    for entity, rows in entities.items():
        labels[entity] = Labels("element", list(rows), raw.add_rows(list(rows.values()), labels["Nodes"]))
    raw.mark_rings(labels["Elements"].find(rings))
    of_cells = {part for part, entity in parts if entity != "Nodes"}
    for (part, entity), members in parts.items():
        if entity != "Nodes":
            raw.add_group(part, labels[entity].find(members))
        elif part not in of_cells:
            raw.add_node_set(part, labels[entity].find(members))
    return raw


def _kind(entity: str, name: str, count: int) -> str:
    """The kind of a cell with so many nodes. Its name tells a tetrahedron from a quadrilateral."""
    if count > 1 and (_LINES.search(name) or (entity == "Conditions" and "2D" in name)):
        return "line"
    is_solid = re.search("Tetra|Hexa|Prism|Pyramid", name) or not (
        entity == "Conditions" or _SHEETS.search(name)
    )
    kinds = _SOLIDS if is_solid else _FACES
    if count not in kinds:
        raise InputError(
            f"{name} with {count} nodes is not supported. Export cells of first or second order."
        )
    return kinds[count]
