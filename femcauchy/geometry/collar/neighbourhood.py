"""The tubular neighbourhood V_ε = {x : dist(x, V) < ε} of any mesh.

gmsh meshes a box around V with ∂V's facets held fixed, and the cells are then cut along dist = ε. No offset
surface is ever built, so corners, holes that close up and collars that merge need no special care.
"""

from __future__ import annotations

import numpy as np

from femcauchy.errors import InputError
from femcauchy.geometry.collar.cutting import cut_at_distance
from femcauchy.geometry.limits import check_size, positive, smallest_size
from femcauchy.geometry.locate import Locator
from femcauchy.geometry.mesh import Mesh, find_rows, opposite_corners
from femcauchy.geometry.meshing.generated import generate
from femcauchy.geometry.meshing.gmsh_model import add_discrete, cells_after
from femcauchy.geometry.meshing.gmsh_session import session
from femcauchy.geometry.meshing.grading import facet_sizes, grade_from
from femcauchy.geometry.simplices.splitting import merge_points
from femcauchy.geometry.walls import THINNEST, facet_curvatures

_WIDEST = 0.1  # the automatic width, as a share of V's diameter, where nothing else limits it
_IGNORED = 0.1  # the share of ∂V, at acute corners and small fillets, that does not limit it
_SAMPLES = 400  # the facets at which a width is tried
_DEPTHS = (0.3, 0.6, 0.9, 1.2)  # times the width: so far behind each of them, V must go on
_NARROWING = 0.8  # from one trial to the next
_FARTHEST = 100  # times V's diameter
_GROWTH, _FAR_GROWTH = 0.3, 0.6  # of the cells' size, per unit of distance


def automatic_width(mesh: Mesh) -> float:
    """A width ε for which x′ − sν stays in V for s < ε, and ε is below half the radius of curvature."""
    corners = mesh.points[mesh.facets]
    areas = mesh.facet_areas
    curvatures = facet_curvatures(mesh)
    curvature = np.quantile(curvatures, 1 - _IGNORED, weights=areas, method="inverted_cdf")
    width = 1 / max(1 / (_WIDEST * mesh.diameter), 2 * float(curvature))
    # Facets at equal steps of area stand for the whole boundary.
    chosen = np.searchsorted(np.cumsum(areas), (np.arange(_SAMPLES) + 0.5) / _SAMPLES * areas.sum())
    starts = corners[chosen].mean(axis=1)
    normals = mesh.facet_normals[chosen]
    locator = Locator(mesh)
    while True:
        inside = [locator.locate(starts - depth * width * normals).inside for depth in _DEPTHS]
        if np.all(inside, axis=0).mean() >= 1 - _IGNORED or width < THINNEST * mesh.diameter:
            return width
        width *= _NARROWING


def neighbourhood(
    mesh: Mesh, width: float | None = None, *, size: float | None = None, reach: float | None = None
) -> Mesh:
    """Mesh V_ε. V's points and cells come first, unchanged; the regions are "V" and "collar".

    Args:
        width: ε; by default `automatic_width`.
        size: the size of the collar's cells, where ∂V's facets allow. By default, the facets' own.
        reach: if above ε, growing cells go on to at least this distance from V, as the region "far".
    """
    width = automatic_width(mesh) if width is None else positive("the neighbourhood's width", width)
    reach = width if reach is None else max(positive("reach", reach), width)
    if not THINNEST * mesh.diameter / 2 <= width <= reach <= _FARTHEST * mesh.diameter:
        raise InputError(
            f"a neighbourhood from {width:g} to {reach:g} wide does not suit a domain "
            f"{mesh.diameter:.3g} across. Give the width in the domain's units, or leave it automatic."
        )
    if size is not None:
        size = positive("the collar's size", size)
        d = mesh.dimension
        check_size(size, smallest_size(mesh.facet_areas.sum() * width + (2 * width) ** d, d))
    locator = Locator(mesh)
    points, cells, within = cut_at_distance(locator, *_surroundings(locator, width, reach), width, size)
    parts = {"V": mesh.cells, "collar": cells[within]} | ({"far": cells[~within]} if reach > width else {})
    used, cells = np.unique(np.concatenate(list(parts.values())), return_inverse=True)
    ends = np.cumsum([len(part) for part in parts.values()])
    regions = dict(zip(parts, np.split(np.arange(ends[-1]), ends[:-1]), strict=True))
    return Mesh(points[used], cells.reshape(-1, mesh.dimension + 1), regions=regions)


def _surroundings(locator: Locator, width: float, reach: float) -> tuple[np.ndarray, np.ndarray]:
    """The cells between V and a box around it, and their points after V's own."""
    mesh = locator.mesh
    d = locator.mesh.dimension
    margin = max(reach, 2 * width) + 2 * facet_sizes(mesh.points[mesh.facets]).max()
    low = mesh.points.min(axis=0) - margin
    unit = np.ptp(mesh.points, axis=0).max() + 2 * margin
    # The two sides of a slit have points in the same places, which gmsh must see once.
    rim = np.unique(mesh.facets)
    first, merged = merge_points(mesh.points[rim], 1e-9 * mesh.diameter)
    given = (mesh.points[rim[first]] - low) / unit
    facets = np.unique(np.sort(merged[np.searchsorted(rim, mesh.facets)], axis=1), axis=0)
    with session("the neighbourhood") as gmsh:
        sides = (np.ptp(mesh.points, axis=0) + 2 * margin) / unit
        box = (
            gmsh.model.occ.addBox(0, 0, 0, *sides) if d == 3 else gmsh.model.occ.addRectangle(0, 0, 0, *sides)
        )
        gmsh.model.occ.synchronize()
        boundary = add_discrete(gmsh, given, [facets])
        gmsh.model.mesh.embed(d - 1, boundary, d, box)
        grade_from(gmsh, d, boundary, _FAR_GROWTH if reach > width else _GROWTH)
        gmsh.option.setNumber("Mesh.MeshSizeMax", max(margin / unit, 0.1))
        errors = generate(gmsh, d)
        added, cells = cells_after(gmsh, given)
    if errors or (find_rows(cells[:, opposite_corners(d)].reshape(-1, d), facets) < 0).any():
        raise InputError(
            "gmsh cannot mesh the neighbourhood. Most likely parts of the mesh overlap, or touch without "
            "sharing their points: unite them in the program that made the mesh."
        )
    points = np.concatenate([mesh.points, low + unit * added])
    cells = np.concatenate([rim[first], np.arange(len(mesh.points), len(points))])[cells]
    return points, cells[~locator.locate(points[cells].mean(axis=1)).inside]
