"""Find a file's groups again in the split mesh: as boundaries, as regions, or as neither."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from femcauchy.geometry.mesh import Mesh, find_rows
from femcauchy.meshfiles.cells import face_labels, padded, sides_of
from femcauchy.meshfiles.raw import Block, Group, RawMesh, joined
from femcauchy.meshfiles.splitting import Splitter


def merged(groups: Iterable[Group]) -> tuple[dict[str, np.ndarray], dict[int, str]]:
    """Unite the groups of one name and drop the empty ones; return them, and their names by number."""
    parts: dict[str, list[np.ndarray]] = {}
    numbers = {}
    for name, number, members in groups:
        if len(members):
            parts.setdefault(name, []).append(members)
            if number is not None and name != str(number):
                numbers[number] = name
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
        facets = used[mesh.facets]
        sides = np.concatenate([sides_of(block.kind, block.corners) for block in blocks])
        sides = sides[np.isin(sides, facets).all(axis=1)]
        pieces, owners = splitter.faces(sides)
        on_boundary, self._owners = np.unique(owners[find_rows(pieces, facets)], return_inverse=True)
        self.faces = sides[on_boundary]

    def facets(self, faces: np.ndarray) -> np.ndarray:
        return self._mesh.facets[pieces_of(faces, self._owners)]

    def groups(self, raw: RawMesh) -> tuple[dict[str, np.ndarray], dict[int, str]]:
        """Return the faces of each boundary group and the names by number. Note what is left out."""
        groups = self._face_groups(raw)
        taken = {group.name for group in groups if len(group.members)}
        numbers = {group.name: group.number for group in raw.node_sets}
        for name, nodes in merged(raw.node_sets)[0].items():
            if name not in taken:
                groups.append(Group(name, numbers[name], self._spanned(nodes)))
                if not len(groups[-1].members):
                    raw.notes.append(f"the node set {name!r} is not a boundary: it holds no whole facet.")
                elif len(np.intersect1d(np.setdiff1d(nodes, self.faces), self._used)):
                    raw.notes.append(f"the node set {name!r} also has interior nodes, which are left out.")
        groups += [tag._replace(members=self._spanned(tag.members)) for tag in raw.point_tags]
        return merged(groups)

    def _spanned(self, nodes: np.ndarray) -> np.ndarray:
        return np.flatnonzero(np.isin(self.faces, nodes).all(axis=1))

    def _face_groups(self, raw: RawMesh) -> list[Group]:
        blocks, width = raw.blocks_of(self._mesh.dimension - 1), self.faces.shape[1]
        listed = joined((padded(block.corners, width) for block in blocks), width)
        labels = face_labels(np.concatenate([self.faces, listed]))
        places = np.full(len(labels), -1)
        places[labels[: len(self.faces)]] = np.arange(len(self.faces))
        cell_labels = np.full(raw.cell_count, -1)
        cell_labels[joined(block.indices for block in blocks)] = labels[len(self.faces) :]
        groups = relabelled(raw.groups, cell_labels)
        for name, members in merged(groups)[0].items():
            inside = np.count_nonzero(places[members] < 0)
            if inside == len(members):
                raw.notes.append(f"the group {name!r} is not a boundary: its facets lie inside the domain.")
            elif inside:
                raw.notes.append(f"the group {name!r} also has {inside} interior facets, which are left out.")
        return relabelled(groups, places)
