"""Mend what is safe to mend in a file's cells: repeats, and parts that do not share their nodes."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from femcauchy.geometry.spelling import spell_point
from femcauchy.meshfiles.cells import SHAPES, face_labels, occurrences, row_labels, sides_of
from femcauchy.meshfiles.raw import Block, RawMesh, joined

_COINCIDENT = 1e-4  # nodes coincide within this share of the shortest edge at them
_COLLAPSED = 1e-12  # an edge below this share of the longest one has no length


def without_repeats(raw: RawMesh) -> tuple[list[Block], np.ndarray]:
    """Return one block of the distinct top cells for each kind, and the place in these of each raw cell.

    A cell of lower dimension has the place −1.
    """
    places = np.full(raw.cell_count, -1)
    alike: dict[tuple[str, int], list[Block]] = {}
    for block in raw.blocks_of(raw.dimension):
        alike.setdefault((block.kind, block.nodes.shape[1]), []).append(block)
    blocks = []
    start = 0
    for (kind, _), parts in alike.items():
        nodes = np.concatenate([part.nodes for part in parts])
        labels = row_labels(np.sort(nodes[:, : SHAPES[kind].corners], axis=1))
        firsts = np.unique(labels, return_index=True)[1]
        kept = np.sort(firsts)
        places[joined(part.indices for part in parts)] = start + np.searchsorted(kept, firsts[labels])
        blocks.append(Block(kind, nodes[kept], start))
        start += len(kept)
    return blocks, places


def coincident(points: np.ndarray, blocks: list[Block]) -> np.ndarray:
    """For each point, the lowest-numbered corner at the same place."""
    edges = _edges(blocks)
    lengths = np.linalg.norm(points[edges[:, 0]] - points[edges[:, 1]], axis=1)
    shortest = np.full(len(points), np.inf)
    proper = lengths > _COLLAPSED * lengths.max()
    np.minimum.at(shortest, edges[proper].ravel(), np.repeat(lengths[proper], 2))
    corners = np.flatnonzero(np.isfinite(shortest))
    same = np.arange(len(points))
    if len(corners) > 1:
        # Equal points go first, as any number may meet; of nearly equal ones, a few neighbours suffice.
        _, firsts, labels = np.unique(row_labels(points[corners]), return_index=True, return_inverse=True)
        same[corners] = corners[firsts][labels]
        corners = corners[firsts]
        reach = _COINCIDENT * shortest[corners]
        gaps, near = KDTree(points[corners]).query(points[corners], 4, distance_upper_bound=reach.max())
        rows, columns = np.nonzero(gaps <= reach[:, None])
        same = _lowest_linked(len(points), corners[rows], corners[near[rows, columns]])[same]
    return same


def merge_parts(raw: RawMesh) -> tuple[RawMesh, np.ndarray]:
    """Join separately numbered parts where their nodes coincide; return also the nodes on slits.

    Coincident nodes within one part stay apart: that is how a crack or a thin rigid baffle is meshed.
    On the file's seams, all are joined without a warning.
    """
    blocks = without_repeats(raw)[0]
    same = coincident(raw.points, blocks)
    points = np.arange(len(raw.points))
    if (same == points).all():
        return raw, points[:0]
    links = _edges(blocks)
    parts = _lowest_linked(len(points), links[:, 0], links[:, 1])
    links = links[same[links[:, 0]] == same[links[:, 1]]]
    collapsed = _lowest_linked(len(points), links[:, 0], links[:, 1])
    distinct = np.unique(collapsed)
    twins = row_labels(np.column_stack([same[distinct], parts[distinct]]))
    on_slit = np.isin(same, same[distinct[occurrences(twins) > 1]])
    on_seam = np.isin(same, same[joined(raw.seams)])
    on_slit &= ~on_seam
    target = np.where(on_slit, collapsed, same)
    if repeated := np.count_nonzero((target != points) & on_seam):
        raw.notes.append(f"nodes that are repeated where zones meet count once: {repeated}.")
    if merged := np.count_nonzero((target != points) & ~on_seam):
        raw.doubts.append(
            f"{merged} nodes coincide with others and were merged, so that the parts form one domain. "
            "If a wall separates the parts, leave a gap between them."
        )
    raw = replace(
        raw,
        blocks=[block._replace(nodes=target[block.nodes]) for block in raw.blocks],
        node_sets=[group._replace(members=target[group.members]) for group in raw.node_sets],
        point_tags=[group._replace(members=target[group.members]) for group in raw.point_tags],
    )
    return raw, _slit_nodes(raw, same) if on_slit.any() else points[:0]


def _slit_nodes(raw: RawMesh, same: np.ndarray) -> np.ndarray:
    sides = np.concatenate([sides_of(block.kind, block.corners) for block in without_repeats(raw)[0]])
    free = sides[occurrences(face_labels(sides)) == 1]
    lips = free[occurrences(face_labels(same[free])) > 1]
    if len(lips):
        raw.doubts.append(
            f"the mesh has a slit of {len(lips) // 2} facets near {spell_point(raw.points[lips[0, 0]])}, "
            "whose two sides count as boundary. If no thin wall is meant, merge the coincident nodes in the "
            "mesher."
        )
    return np.unique(lips)


def _edges(blocks: list[Block]) -> np.ndarray:
    return joined((block.corners[:, SHAPES[block.kind].edges].reshape(-1, 2) for block in blocks), 2)


def _lowest_linked(count: int, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """For each point, the lowest one that a chain of the links reaches."""
    graph = coo_array((np.ones(len(first)), (first, second)), shape=(count, count))
    labels = connected_components(graph, directed=False)[1]
    return np.unique(labels, return_index=True)[1][labels]
