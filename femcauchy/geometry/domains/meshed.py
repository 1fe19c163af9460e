"""A domain that comes as cells, and their uniform refinement."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from femcauchy.geometry.boundary.surface import Surface
from femcauchy.geometry.domain import Domain
from femcauchy.geometry.limits import MAX_CELLS, check_size, positive
from femcauchy.geometry.mesh import Mesh, find_rows
from femcauchy.geometry.simplices.splitting import corner_pairs, edges_of, move_safely, split_uniformly

_OVERSIZE = 2**0.5  # edges may be this much longer than the size: halving them would miss it by more
_PARALLEL = np.tan(np.radians(20) / 2) ** 2  # planes at a smaller angle count as one


class MeshedDomain(Domain):
    """The user's own cells. A size below theirs halves their edges, as often as needed."""

    def __init__(self, mesh: Mesh) -> None:
        self._levels = [mesh]

    def __repr__(self) -> str:
        return f"<Domain: a {self._levels[0].dimension}D mesh of {len(self._levels[0].cells)} cells>"

    @property
    def is_meshed(self) -> bool:
        return True

    def mesh(self, size: float | None = None) -> Mesh:
        given = self._levels[0]
        if size is None:
            return given
        size = positive("the mesh size", size)
        # The coarse cells decide, but a few outliers among them do not.
        typical = np.quantile(given.sizes, 0.75, weights=given.volumes, method="inverted_cdf") / _OVERSIZE
        most = max(np.floor(np.log2(MAX_CELLS / len(given.cells)) / given.dimension), 0)
        check_size(size, typical / 2**most)
        level = max(int(np.ceil(np.log2(typical / size))), 0)
        while len(self._levels) <= level:
            self._levels.append(refine(self._levels[-1]))
        return self._levels[level]


def refine(mesh: Mesh) -> Mesh:
    """Halve every edge. New points of ∂V go to the smooth surface, as far as their cells allow."""
    surface = Surface(mesh)
    count = len(mesh.points)
    d = mesh.dimension
    edges, cell_edges = edges_of(mesh.cells)
    points = np.concatenate([mesh.points, mesh.points[edges].mean(axis=1)])
    cells = split_uniformly(mesh.cells, count + cell_edges, points)

    def halved(facets: np.ndarray) -> np.ndarray:
        middles = count + find_rows(edges, facets[:, corner_pairs(d)].reshape(-1, 2))
        return split_uniformly(facets, middles.reshape(len(facets), -1), points)

    facets = halved(mesh.facets)
    rim, targets = smooth_midpoints(surface, mesh.points, mesh.facets, np.arange(len(mesh.facets)))
    moves = np.zeros_like(points)
    moves[count + find_rows(edges, rim)] = targets - mesh.points[rim].mean(axis=1)
    points = move_safely(points, cells, moves)

    parents = np.repeat(np.arange(len(mesh.facets)), 2 ** (d - 1))
    curved_edges, curved_midpoints = smooth_midpoints(surface, points, facets, parents)
    by_parent = facets.reshape(len(mesh.facets), -1, d)
    return replace(
        mesh,
        points=points,
        cells=cells,
        boundaries={
            name: by_parent[mesh.facet_indices(own)].reshape(-1, d) for name, own in mesh.boundaries.items()
        },
        regions={name: (own[:, None] * 2**d + np.arange(2**d)).ravel() for name, own in mesh.regions.items()},
        point_fields={
            name: np.concatenate([f, f[edges].mean(axis=1)]) for name, f in mesh.point_fields.items()
        },
        cell_fields={name: np.repeat(f, 2**d) for name, f in mesh.cell_fields.items()},
        curved_edges=curved_edges,
        curved_midpoints=curved_midpoints,
        inner_surfaces={
            name: own._replace(facets=halved(own.facets)) for name, own in mesh.inner_surfaces.items()
        },
        flat_facets=None,
        deviation=surface.deviation,
    )


def smooth_midpoints(
    surface: Surface, points: np.ndarray, facets: np.ndarray, parents: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The edges of facets that lie over the surface's facets `parents`, and their midpoints on it."""
    edges, rows = edges_of(facets)
    parents = np.repeat(parents, rows.shape[1])
    rows = rows.ravel()
    d = points.shape[1]
    middles = points[edges].mean(axis=1)
    # Newton steps to the tangent planes of both facets of an edge, so that a crease stays on both faces.
    for _ in range(3):
        above, normals = surface.at(parents, middles[rows])
        planes = np.zeros((len(edges), d, d))
        offsets = np.zeros((len(edges), d))
        np.add.at(planes, rows, normals[:, :, None] * normals[:, None])
        np.add.at(offsets, rows, normals * np.vecdot(normals, above - middles[rows])[:, None])
        middles += (np.linalg.pinv(planes, _PARALLEL, hermitian=True) @ offsets[..., None])[..., 0]
    flat = surface.bulges[parents] == 0
    middles[rows[flat]] = surface.at(parents[flat], middles[rows[flat]])[0]
    return edges, middles
