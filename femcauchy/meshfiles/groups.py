"""Find a file's groups again in the split mesh: as boundaries, inner surfaces, regions, or none of them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable

import numpy as np

from femcauchy.geometry.mesh import InnerSurface, Mesh, find_rows
from femcauchy.meshfiles.cells import face_labels, padded, sides_of
from femcauchy.meshfiles.raw import Block, Group, RawMesh, joined
from femcauchy.meshfiles.triangulation import Splitter


def merged(groups: Iterable[Group]) -> tuple[dict[str, np.ndarray], dict[int, str]]:
    """Unite the groups of one name and drop the empty ones; return them, and their names by number.

    Where several numbers share a name, each number stays a group of its own as well.
    """
    filled = [group for group in groups if len(group.members)]
    pairs = {(name, number) for name, number, _ in filled if number is not None and name != str(number)}
    sharing = Counter(name for name, _ in pairs)
    parts: dict[str, list[np.ndarray]] = {}
    for name, number, members in filled:
        parts.setdefault(name, []).append(members)
        if sharing[name] > 1 and number is not None:
            parts.setdefault(str(number), []).append(members)
    numbers = {number: name for name, number in sorted(pairs) if sharing[name] == 1}
    return {name: np.unique(joined(arrays)) for name, arrays in parts.items()}, numbers


def relabelled(groups: Iterable[Group], labels: np.ndarray) -> list[Group]:
    """Replace each member by its label, and leave out those whose label is −1."""
    return [group._replace(members=(new := labels[group.members])[new >= 0]) for group in groups]


def pieces_of(members: np.ndarray, owners: np.ndarray) -> np.ndarray:
    """The pieces whose owner is one of the members."""
    return np.flatnonzero(np.isin(owners, members, kind="table"))


class Skin:
    """The faces of the file's cells that lie on ∂V, and the facets into which they were split.

    Attributes:
        faces: (f, 2) or (f, 4) their corners, by the file's points.
    """

    def __init__(self, mesh: Mesh, used: np.ndarray, blocks: list[Block], splitter: Splitter) -> None:
        """`used` is the file's point for each point of the mesh."""
        self._mesh = mesh
        self._used = used
        self._blocks = blocks
        self._splitter = splitter
        facets = used[mesh.facets]
        sides = np.concatenate([sides_of(block.kind, block.corners) for block in blocks])
        sides = sides[np.isin(sides, facets).all(axis=1)]
        pieces, owners = splitter.faces(sides)
        on_boundary, self._owners = np.unique(owners[find_rows(pieces, facets)], return_inverse=True)
        self.faces = sides[on_boundary]

    def facets(self, faces: np.ndarray) -> np.ndarray:
        return self._mesh.facets[pieces_of(faces, self._owners)]

    def groups(self, raw: RawMesh) -> tuple[dict[str, np.ndarray], dict[int, str], dict[str, InnerSurface]]:
        """Return the faces of each boundary group, the names by number, and the inner surfaces.

        Note what is left out.
        """
        groups, elsewhere = self._face_groups(raw)
        taken = {group.name for group in groups if len(group.members)} | set(elsewhere)
        numbers = {group.name: group.number for group in raw.node_sets}
        node_sets = {name: nodes for name, nodes in merged(raw.node_sets)[0].items() if name not in taken}
        spans = {name: self._spanned(nodes) for name, nodes in node_sets.items()}
        groups += [Group(name, numbers.get(name), faces) for name, faces in spans.items()]
        interior = np.setdiff1d(self._used, self.faces)
        empty = [name for name, faces in spans.items() if not len(faces)]
        elsewhere |= {name: self._sheet(node_sets[name]) for name in empty}
        numbers |= {group.name: group.number for group in groups}
        inner = {
            name: InnerSurface(facets, None if name == str(numbers.get(name)) else numbers.get(name))
            for name, faces in elsewhere.items()
            if len(facets := self._inner_facets(faces))
        }
        raw.note(
            "node sets that hold no whole facet are not boundaries", [n for n in empty if n not in inner]
        )
        astray = [name for name in elsewhere if name not in inner and name not in empty]
        raw.note("the facets of these groups that are no cell's are left out", astray)
        partly = [name for name in spans if name not in empty and np.isin(node_sets[name], interior).any()]
        raw.note("the interior nodes of these node sets are left out", partly)
        groups += [tag._replace(members=self._spanned(tag.members)) for tag in raw.point_tags]
        return *merged(groups), inner

    def _spanned(self, nodes: np.ndarray) -> np.ndarray:
        return np.flatnonzero(np.isin(self.faces, nodes).all(axis=1))

    def _sheet(self, nodes: np.ndarray) -> np.ndarray:
        """The faces that a node set spans; none if it holds a whole cell, and so stands for a volume."""
        sides = [self.faces[:0]]
        for block in self._blocks:
            is_held = np.isin(block.corners, nodes)
            if is_held.all(axis=1).any():
                return self.faces[:0]
            sides.append(sides_of(block.kind, block.corners[is_held.any(axis=1)]))
        faces = np.concatenate(sides)
        return faces[np.isin(faces, nodes).all(axis=1)]

    def _inner_facets(self, faces: np.ndarray) -> np.ndarray:
        """The mesh's facets between cells into which these faces of the file were split."""
        pieces = self._splitter.faces(faces)[0] if len(faces) else self._mesh.facets[:0]
        facets = np.searchsorted(self._used, pieces[np.isin(pieces, self._used).all(axis=1)])
        facets = np.unique(np.sort(facets, axis=1), axis=0)
        return facets[self._mesh.are_inner(facets)] if len(facets) else facets

    def _face_groups(self, raw: RawMesh) -> tuple[list[Group], dict[str, np.ndarray]]:
        """The groups as rows of `faces`, and the corners of those of their faces that are not on ∂V."""
        blocks = raw.blocks_of(self._mesh.dimension - 1)
        width = self.faces.shape[1]
        listed = joined((padded(block.corners, width) for block in blocks), width)
        labels = face_labels(np.concatenate([self.faces, listed]))
        places = np.full(len(labels), -1)
        places[labels[: len(self.faces)]] = np.arange(len(self.faces))
        cell_labels = np.full(raw.cell_count, -1)
        cell_labels[joined(block.indices for block in blocks)] = labels[len(self.faces) :]
        groups = relabelled(raw.groups, cell_labels)
        by_label = np.zeros((len(labels), width), dtype=np.int64)
        by_label[labels[len(self.faces) :]] = listed
        elsewhere = {name: by_label[own[places[own] < 0]] for name, own in merged(groups)[0].items()}
        return relabelled(groups, places), {name: own for name, own in elsewhere.items() if len(own)}
