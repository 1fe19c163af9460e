"""Domains that gmsh meshes from their geometry, and the sizes that it is given."""

from __future__ import annotations

from abc import abstractmethod
from itertools import count
from types import ModuleType

import numpy as np

from femcauchy.errors import InputError
from femcauchy.geometry.boundary.creases import angles_between
from femcauchy.geometry.domain import Domain
from femcauchy.geometry.limits import check_size, positive, smallest_size
from femcauchy.geometry.mesh import Mesh
from femcauchy.geometry.meshing.gmsh_model import SIMPLEX, entities, extract, measured_walls
from femcauchy.geometry.meshing.gmsh_session import FIXED_OPTIONS, collected_errors, session, set_options
from femcauchy.geometry.meshing.grading import box_spans
from femcauchy.geometry.walls import Walls

_EDGES_PER_CIRCLE = {2: 16, 3: 10}
_PREVIEW_EDGES_PER_CIRCLE = {2: 32, 3: 16}
_PREVIEW_EDGES = {2: 10, 3: 6}  # along the diagonal of the bounding box
_FINEST_CURVATURE = {2: 16, 3: 4}  # curvature makes edges at most this many times shorter than elsewhere
_FINEST_RETRY = {2: 128, 3: 8}  # curved edges are made at most this many times shorter
_CURVE_SAMPLES = 200
_ANGLE_MARGIN = 1.01  # on the angle of an edge, lest round-off add one to a quarter circle
_LEAST_TURN = 1e-12  # radians between samples, so that the angle rises along a straight piece too


class GeneratedDomain(Domain):
    """A geometry that is built in gmsh for each new size. One unit there is `scale` in the mesh.

    A solid's `walls` are known before it is meshed: they are given, or else measured if gmsh can.
    """

    def __init__(self, subject: str, scale: float, walls: Walls | None = None) -> None:
        self.subject = subject
        self.scale = positive("scale", scale)
        self._walls = walls
        self._meshes: dict[float | None, Mesh] = {}

    def __repr__(self) -> str:
        return f"<Domain: {self.subject}>"

    @property
    def is_meshed(self) -> bool:
        return False

    def mesh(self, size: float | None = None) -> Mesh:
        size = None if size is None else positive("the mesh size", size)
        if size not in self._meshes:
            self._meshes[size] = self._generate(size)
        return self._meshes[size]

    @abstractmethod
    def build(self, gmsh: ModuleType) -> None:
        """Put the geometry and its physical groups in the current model, and synchronize it."""

    def _extract(self, gmsh: ModuleType, dimension: int) -> Mesh:
        return extract(gmsh, dimension, self.scale, self.subject)

    def _generate(self, size: float | None) -> Mesh:
        if self._walls:
            self._walls.check(self.subject)
        # Coarse facets on the two sides of a thin curved wall cut each other: a failure calls for finer ones.
        for refinement in (2**attempt for attempt in count()):
            with session(self.subject) as gmsh:
                self.build(gmsh)
                dimension = gmsh.model.getDimension()
                if dimension < 2:
                    raise InputError(
                        f"{self.subject} has no surface and no volume to mesh. Close its curves to a "
                        "surface, and check that it is not so thin that gmsh takes its sides for one."
                    )
                self._choose_sizes(gmsh, dimension, size, refinement)
                errors = generate(gmsh, dimension)
                if not errors:
                    return self._extract(gmsh, dimension)
            if refinement >= _FINEST_RETRY[dimension]:
                break
        raise InputError(
            f"{self.subject}: gmsh cannot mesh it ({errors[0]}). Check that its boundary is closed and does "
            "not cross itself, and that no curved wall or gap is very thin."
        )

    def _choose_sizes(self, gmsh: ModuleType, dimension: int, size: float | None, refinement: int) -> None:
        spans = np.sort(box_spans(gmsh))
        diagonal = float(np.linalg.norm(spans))
        coarse = diagonal / _PREVIEW_EDGES[dimension]
        if size is None:
            longest = coarse
            per_circle = _PREVIEW_EDGES_PER_CIRCLE[dimension]
        else:
            longest = size / self.scale
            per_circle = _EDGES_PER_CIRCLE[dimension]
            if longest < smallest_size(spans[-dimension:].prod(), dimension):
                check_size(size, smallest_size(self.mesh().volumes.sum(), dimension))
        if dimension == 3 and self._walls is None:
            self._walls = measured_walls(gmsh, self.scale, diagonal)
        shortest = min(longest, coarse) / _FINEST_CURVATURE[dimension]
        if self._walls:
            self._walls.check(self.subject)
            if (following := self._walls.longest_edge / self.scale) < longest:
                longest = following
                shortest = min(shortest, following)
                per_circle = _EDGES_PER_CIRCLE[dimension]
        _set_sizes(gmsh, longest, shortest / refinement, per_circle * refinement, refinement > 1)


def generate(gmsh: ModuleType, dimension: int) -> list[str]:
    """Mesh the current model with simplices, and return what went wrong."""
    for step in range(1, dimension + 1):  # starting from the curves discards any mesh that a script has made
        with collected_errors(gmsh) as errors:
            gmsh.model.mesh.generate(step)
        if errors:
            return errors
    return [
        f"{'surface' if dimension == 2 else 'volume'} {tag} got no simplices"
        for tag in entities(gmsh, dimension)
        if list(gmsh.model.mesh.getElementTypes(dimension, tag)) != [SIMPLEX[dimension]]
    ]


def _set_sizes(gmsh: ModuleType, longest: float, shortest: float, per_circle: int, is_retry: bool) -> None:
    """Bound the edges by `longest`, follow curvature down to `shortest`, and keep smaller sizes."""
    option = gmsh.option.getNumber
    factor = option("Mesh.MeshSizeFactor")  # gmsh multiplies every size by it
    longest = min(longest / factor, option("Mesh.MeshSizeMax"))
    shortest = shortest / factor
    points = gmsh.model.getEntities(0)
    own_sizes = np.asarray(gmsh.model.mesh.getSizes(points))
    for point, own in zip(points, own_sizes, strict=True):
        gmsh.model.mesh.setSize([point], own or longest)  # without one, gmsh takes a tenth of the model
    sizes = {
        "Mesh.MeshSizeMax": longest,
        "Mesh.MinimumCircleNodes": max(per_circle, option("Mesh.MinimumCircleNodes")),
    }
    if gmsh.model.occ.getEntities(2):
        sizes["Mesh.MeshSizeFromCurvature"] = max(per_circle, option("Mesh.MeshSizeFromCurvature"))
        if not len(gmsh.model.mesh.field.list()):
            sizes["Mesh.MeshSizeMin"] = min(shortest, own_sizes[own_sizes > 0].min(initial=longest))
    else:
        bent = [
            tag for tag in entities(gmsh, 1) if gmsh.model.getType(1, tag) not in ("Line", "Discrete curve")
        ]
        for tag in bent:
            size = _follow_curve(gmsh, tag, longest, shortest, per_circle)
            if is_retry:  # the straight seams of a curved face need short edges too, or its facets sag
                ends = gmsh.model.getBoundary([(1, tag)], combined=False, oriented=False)
                for end, own in zip(ends, gmsh.model.mesh.getSizes(ends), strict=True):
                    gmsh.model.mesh.setSize([end], min(size, own))
    set_options(gmsh, FIXED_OPTIONS | sizes)


def _follow_curve(gmsh: ModuleType, tag: int, longest: float, shortest: float, per_circle: int) -> float:
    """Size the edges by the length over which the curve turns by 2π / `per_circle`. Return the median.

    gmsh's own estimate of curvature is slow for its built-in kernel, and drowns in round-off.
    """
    angle = _ANGLE_MARGIN * 2 * np.pi / per_circle
    start, end = np.ravel(gmsh.model.getParametrizationBounds(1, tag))
    parameters = np.linspace(start, end, _CURVE_SAMPLES)
    steps = np.diff(gmsh.model.getValue(1, tag, parameters).reshape(-1, 3), axis=0)
    lengths = np.maximum(np.linalg.norm(steps, axis=1), np.finfo(float).tiny)
    tangents = steps / lengths[:, None]
    turned = np.cumsum(np.append(0, angles_between(tangents[1:], tangents[:-1]) + _LEAST_TURN))
    window = np.clip(turned + np.array([[-angle / 2], [angle / 2]]), 0, turned[-1])
    spans = np.diff(np.interp(window, turned, np.cumsum(lengths) - lengths / 2), axis=0)
    sizes = np.minimum(np.maximum(angle * spans / np.diff(window, axis=0), shortest), longest).ravel()
    gmsh.model.mesh.setSizeAtParametricPoints(1, tag, parameters, np.append(sizes, sizes[-1]))
    return float(np.median(sizes))
