"""Domains that gmsh meshes from their geometry, and the sizes that it is given."""

from __future__ import annotations

from abc import abstractmethod
from types import ModuleType

import numpy as np

from femcauchy.errors import InputError
from femcauchy.geometry.boundary.creases import angles_between
from femcauchy.geometry.domain import Domain
from femcauchy.geometry.limits import check_size, positive, smallest_size
from femcauchy.geometry.mesh import Mesh
from femcauchy.geometry.meshing.gmsh_model import SIMPLEX, entities, extract
from femcauchy.geometry.meshing.gmsh_session import FIXED_OPTIONS, collected_errors, session, set_options

_EDGES_PER_CIRCLE = {2: 16, 3: 10}
_PREVIEW_EDGES_PER_CIRCLE = {2: 32, 3: 16}
_PREVIEW_EDGES = {2: 10, 3: 6}  # along the diagonal of the bounding box
_FINEST_CURVATURE = {2: 16, 3: 4}  # curvature makes edges at most this many times shorter than elsewhere
_ATTEMPTS = 4
_CURVE_SAMPLES = 200


class GeneratedDomain(Domain):
    """A geometry that is built in gmsh for each new size. One unit there is `scale` in the mesh."""

    def __init__(self, subject: str, scale: float) -> None:
        self.subject = subject
        self.scale = positive("scale", scale)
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

    def _generate(self, size: float | None) -> Mesh:
        # Coarse facets on the two sides of a thin curved wall cut each other: a failure calls for finer ones.
        for attempt in range(_ATTEMPTS):
            with session(self.subject) as gmsh:
                self.build(gmsh)
                dimension = gmsh.model.getDimension()
                if dimension < 2:
                    raise InputError(
                        f"{self.subject} has no surface and no volume to mesh. Close its curves to a surface."
                    )
                spans = np.sort(np.ptp(np.reshape(gmsh.model.getBoundingBox(-1, -1), (2, 3)), axis=0))
                coarse = float(np.linalg.norm(spans)) / _PREVIEW_EDGES[dimension]
                if size is None:
                    longest, per_circle = coarse, _PREVIEW_EDGES_PER_CIRCLE[dimension]
                else:
                    longest, per_circle = size / self.scale, _EDGES_PER_CIRCLE[dimension]
                    if longest < smallest_size(spans[-dimension:].prod(), dimension):
                        check_size(size, smallest_size(self.mesh().volumes.sum(), dimension))
                shortest = min(longest, coarse) / _FINEST_CURVATURE[dimension]
                _set_sizes(gmsh, longest, shortest / 2**attempt, per_circle * 2**attempt)
                errors = generate(gmsh, dimension)
                if not errors:
                    return extract(gmsh, dimension, self.scale, self.subject)
                if dimension == 2:  # there gmsh has itself tried finer edges
                    break
        raise InputError(
            f"{self.subject}: gmsh cannot mesh it ({errors[0]}). Check that its boundary is closed and does "
            "not cross itself."
        )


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


def _set_sizes(gmsh: ModuleType, longest: float, shortest: float, per_circle: int) -> None:
    """Bound the edges by `longest`, follow curvature down to `shortest`, and keep smaller sizes."""
    option = gmsh.option.getNumber
    factor = option("Mesh.MeshSizeFactor")  # gmsh multiplies every size by it
    longest, shortest = min(longest / factor, option("Mesh.MeshSizeMax")), shortest / factor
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
        _follow_curves(gmsh, bent, longest, shortest, per_circle)
    set_options(gmsh, FIXED_OPTIONS | sizes)


def _follow_curves(
    gmsh: ModuleType, curves: list[int], longest: float, shortest: float, per_circle: int
) -> None:
    """Size each curve's edges by the length over which it turns by 2π / `per_circle`.

    gmsh's own estimate of curvature is slow for its built-in kernel, and drowns in round-off.
    """
    angle = 2.02 * np.pi / per_circle  # a little more, lest round-off add an edge to a quarter circle
    for tag in curves:
        start, end = np.ravel(gmsh.model.getParametrizationBounds(1, tag))
        parameters = np.linspace(start, end, _CURVE_SAMPLES)
        steps = np.diff(gmsh.model.getValue(1, tag, parameters).reshape(-1, 3), axis=0)
        lengths = np.maximum(np.linalg.norm(steps, axis=1), np.finfo(float).tiny)
        tangents = steps / lengths[:, None]
        turned = np.cumsum(np.append(0, angles_between(tangents[1:], tangents[:-1]) + 1e-12))
        window = np.clip(turned + np.array([[-angle / 2], [angle / 2]]), 0, turned[-1])
        spans = np.diff(np.interp(window, turned, np.cumsum(lengths) - lengths / 2), axis=0)
        sizes = np.minimum(np.maximum(angle * spans / np.diff(window, axis=0), shortest), longest).ravel()
        gmsh.model.mesh.setSizeAtParametricPoints(1, tag, parameters, np.append(sizes, sizes[-1]))
