"""A domain whose inner surfaces are thin walls wherever a condition names them."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

from femcauchy.geometry.domain import Domain
from femcauchy.geometry.domains.meshed import MeshedDomain
from femcauchy.geometry.mesh import Mesh
from femcauchy.geometry.slits import inner_names, slit


def slit_at(domain: Domain, boundaries: Iterable[object]) -> Domain:
    """The domain, cut open along those of the `Boundary`s that name inner surfaces; itself if none does."""
    names = inner_names(domain.mesh(), boundaries)
    if not names:
        return domain
    if isinstance(domain, MeshedDomain):  # cut first, so that refinement follows a curved wall
        return MeshedDomain(_slit_with_doubts(domain.mesh(), names))
    return _SlitDomain(domain, names)


class _SlitDomain(Domain):
    """Another domain, each of whose meshes is cut along the named inner surfaces."""

    def __init__(self, whole: Domain, names: list[str]) -> None:
        self._whole = whole
        self._names = names
        self._meshes: dict[float | None, Mesh] = {}

    @property
    def is_meshed(self) -> bool:
        return self._whole.is_meshed

    def mesh(self, size: float | None = None) -> Mesh:
        if size not in self._meshes:
            self._meshes[size] = _slit_with_doubts(self._whole.mesh(size), self._names)
        return self._meshes[size]


def _slit_with_doubts(mesh: Mesh, names: list[str]) -> Mesh:
    """Cut the mesh, and warn of groups that lie on ∂V too, as they may hold inner facets by oversight."""
    doubts = [
        f"the group {name!r} lies partly between cells. Its condition makes that part a thin wall, and holds "
        "on both sides of it. If no wall is meant, take that part out of the group."
        for name in names
        if name in mesh.boundaries
    ]
    return replace(slit(mesh, names), doubts=(*mesh.doubts, *doubts))
