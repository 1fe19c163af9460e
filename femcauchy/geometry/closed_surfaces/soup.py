"""Triangles as a file has them, and the repairs that make them meet edge to edge."""

from __future__ import annotations

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from femcauchy.errors import InputError
from femcauchy.geometry.boundary.creases import COPLANAR, angles_between, find_ridges
from femcauchy.geometry.locate import SimplexIndex, closest_points
from femcauchy.geometry.mesh import scaled_normals
from femcauchy.geometry.simplices.polygons import clip_ears
from femcauchy.geometry.simplices.splitting import edges_of, merge_points, split_edges

_STRAIGHT = 0.005  # radians: a corner that falls short of a straight angle by less lies on the far edge
_GAP = 0.05  # a wider gap, as a share of the edges beside it, is a hole


class Soup:
    """(n, 3) points, (t, 3) triangles in any orientation, and the (t, g) table of which groups hold each.

    Each repair returns the (r, 3) places at which it changed something.
    """

    def __init__(self, points: np.ndarray, triangles: np.ndarray, members: np.ndarray) -> None:
        self.points, corners = np.unique(points[triangles].reshape(-1, 3), axis=0, return_inverse=True)
        self.triangles = corners.reshape(-1, 3)
        self.members = members

    @property
    def areas(self) -> np.ndarray:
        return np.linalg.norm(scaled_normals(self.points[self.triangles]), axis=1)

    def loose_edges(self) -> tuple[np.ndarray, np.ndarray]:
        """The (e, 2) edges that only one triangle has, and (e,) that triangle."""
        edges, rows = edges_of(self.triangles)
        owners, sides = np.nonzero(np.bincount(rows.ravel())[rows] == 1)
        return edges[rows[owners, sides]], owners

    def drop_repeats(self) -> np.ndarray:
        """Keep one of the triangles that have the same corners, and none that has a corner twice."""
        corners = np.sort(self.triangles, axis=1)
        self._keep(np.diff(corners, axis=1).min(axis=1) > 0)
        corners = np.sort(self.triangles, axis=1)
        return self._keep_first(np.arange(len(corners)), np.unique(corners, axis=0, return_inverse=True)[1])

    def drop_thin(self, round_off: float, reach: float) -> np.ndarray:
        """Leave out the triangles that have no height, or whose corner is within `reach` of the far edge.

        Programs put those into T-junctions, which they leave behind.
        """
        corners = self.points[self.triangles]
        lengths = np.linalg.norm(corners - corners[:, [1, 2, 0]], axis=2)
        heights = np.clip(_STRAIGHT * lengths.min(axis=1), round_off, reach)
        is_thin = 2 * self.areas <= heights * lengths.max(axis=1)
        self._keep(~is_thin)
        return corners[is_thin].mean(axis=1)

    def drop_double_faces(self) -> np.ndarray:
        """Keep one of the flat faces that have the same corners, as a face's front and back do."""
        ridges = find_ridges(self.triangles)
        starts, ends = self.points[ridges.ends.T]
        tips = self.triangles[ridges.facets].sum(axis=2) - ridges.ends.sum(axis=1, keepdims=True)
        normals = np.cross(ends - starts, self.points[tips.T] - starts)
        normals /= np.linalg.norm(normals, axis=2, keepdims=True).clip(np.finfo(float).tiny)
        faces = ridges.patches(angles_between(normals[0], -normals[1]) < COPLANAR)
        # Sums of random numbers for their corners tell the faces apart.
        pairs = np.unique(faces[:, None].astype(np.int64) * len(self.points) + self.triangles)
        marks = np.zeros(faces.max() + 1, np.int64)
        numbers = np.random.default_rng(0).integers(2**62, size=len(self.points))
        np.add.at(marks, pairs // len(self.points), numbers[pairs % len(self.points)])
        return self._keep_first(faces, np.unique(marks, return_inverse=True)[1])

    def merge_copies(self, reach: float) -> None:
        """Merge all points that lie within `reach` of one another."""
        first, labels = merge_points(self.points, reach)
        self.triangles = first[labels][self.triangles]

    def close_gaps(self, reach: float) -> np.ndarray:
        """Merge the ends of loose edges that lie within `reach`, and far nearer than those edges are long."""
        edges = self.loose_edges()[0]
        reaches = np.full(len(self.points), reach)
        np.minimum.at(reaches, edges, _GAP * np.linalg.norm(np.diff(self.points[edges], axis=1), axis=2))
        ends = np.unique(edges)
        pairs = ends[KDTree(self.points[ends]).query_pairs(reach, output_type="ndarray")]
        gaps = np.linalg.norm(np.diff(self.points[pairs], axis=1)[:, 0], axis=1)
        pairs = pairs[gaps <= reaches[pairs].min(axis=1)]
        links = coo_array((np.ones(len(pairs)), pairs.T), (len(self.points),) * 2)
        labels = connected_components(links, directed=False)[1]
        targets = np.unique(labels, return_index=True)[1][labels]
        self.triangles = targets[self.triangles]
        return self.points[targets != np.arange(len(targets))]

    def split_at_junctions(self, reach: float, only_loose: bool) -> np.ndarray:
        """Split the edges, all or the loose ones, that pass within `reach` of the end of a loose edge."""
        places = [self.points[:0]]
        while len((found := self._junctions(reach, only_loose))[0]):
            edges, points = found
            numbered = np.column_stack([self.triangles, np.arange(len(self.triangles))])
            pieces = split_edges(self.points, numbered, edges, tags=1)[1]
            self.triangles = np.concatenate([np.arange(len(self.points)), points])[pieces[:, :3]]
            self.members = self.members[pieces[:, 3]]
            places.append(self.points[points])
        return np.unique(np.concatenate(places), axis=0)

    def close_holes(self, share: float) -> tuple[np.ndarray, np.ndarray]:
        """Cover the holes that are at most this share of the surface around them. New triangles come last.

        A cover belongs to the groups that hold all triangles along its rim. Beside the holes' places,
        this returns the hole of each new triangle.
        """
        edges, owners = self.loose_edges()
        ridges = find_ridges(self.triangles)
        pieces = ridges.patches(np.ones(len(ridges.facets), bool))
        piece_areas = np.bincount(pieces, self.areas)
        places = [self.points[:0]]
        covers = [self.triangles]
        members = [self.members]
        for ring, rim in _rings(edges):
            corners = self.points[ring] - self.points[ring].mean(axis=0)
            area = np.linalg.norm(np.cross(corners, np.roll(corners, 1, axis=0)), axis=1).sum() / 2
            if area > share * piece_areas[np.unique(pieces[owners[rim]])].sum():
                continue
            try:
                cover = np.array(clip_ears(self.points, ring))
            except InputError:
                continue  # it stays open, and is refused as such
            places.append(self.points[ring].mean(axis=0, keepdims=True))
            covers.append(cover)
            members.append(np.tile(self.members[owners[rim]].all(axis=0), (len(cover), 1)))
        self.triangles, self.members = np.concatenate(covers), np.concatenate(members)
        return np.concatenate(places), np.repeat(np.arange(len(covers) - 1), list(map(len, covers[1:])))

    def _junctions(self, reach: float, only_loose: bool) -> tuple[np.ndarray, np.ndarray]:
        """Edges in the order of `edges_of`, each with one loose point that lies on it between its ends."""
        loose = self.loose_edges()[0]
        ends = np.unique(loose)
        if not len(ends):
            return loose, ends
        edges, rows = edges_of(self.triangles)
        base = len(self.points)
        own_tips = rows * base + self.triangles[:, ::-1]
        chosen = np.flatnonzero((np.bincount(rows.ravel()) == 1) | (not only_loose))
        hits = [np.empty((0, 2), np.int64)]
        for near, found in SimplexIndex(self.points[edges[chosen]]).near(
            self.points[ends], np.full(len(ends), reach)
        ):
            points, segments = self.points[ends[near]], self.points[edges[chosen[found]]]
            gaps = np.linalg.norm(points - closest_points(points, segments), axis=1)
            to_ends = np.linalg.norm(points[:, None] - segments, axis=2).min(axis=1)
            is_on = (gaps <= reach) & (gaps < _GAP * to_ends)
            hits.append(np.column_stack([chosen[found], ends[near]])[is_on])
        pairs = np.concatenate(hits)
        pairs = pairs[~np.isin(pairs @ [base, 1], own_tips)]
        pairs = pairs[np.unique(pairs[:, 0], return_index=True)[1]]
        return edges[pairs[:, 0]], pairs[:, 1]

    def _keep_first(self, faces: np.ndarray, kinds: np.ndarray) -> np.ndarray:
        """Of the faces of each kind, keep the first, in the groups of all. `faces` has each triangle's."""
        kinds = kinds.ravel()
        firsts = np.unique(kinds, return_index=True)[1]
        is_first = firsts[kinds[faces]] == faces
        gained = np.zeros((len(firsts), self.members.shape[1]), bool)
        np.logical_or.at(gained, kinds[faces[~is_first]], self.members[~is_first])
        self.members = self.members | gained[kinds[faces]]
        places = self.points[self.triangles[~is_first]].mean(axis=1)
        self._keep(is_first)
        return places

    def _keep(self, chosen: np.ndarray) -> None:
        self.triangles = self.triangles[chosen]
        self.members = self.members[chosen]


def _rings(edges: np.ndarray) -> list[tuple[list[int], list[int]]]:
    """The closed loops among the edges that pass no point twice, as their points and their edges' rows."""
    ways: dict[int, dict[int, int]] = {}
    for row, (first, second) in enumerate(edges.tolist()):
        ways.setdefault(first, {})[second] = row
        ways.setdefault(second, {})[first] = row
    rings = []
    for start in ways:
        path = [start]
        rows = []
        steps = {start: 0}
        while ways[path[-1]]:
            point, row = ways[path[-1]].popitem()
            del ways[point][path[-1]]
            rows.append(row)
            if point in steps:
                step = steps[point]
                rings.append((path[step:], rows[step:]))
                for passed in path[step + 1 :]:
                    del steps[passed]
                del path[step + 1 :], rows[step:]
            else:
                steps[point] = len(path)
                path.append(point)
    return rings
