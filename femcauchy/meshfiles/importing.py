"""Domains from cells: a mesh is used as it is, and closed surfaces are filled."""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from femcauchy.errors import InputError
from femcauchy.geometry.closed_surfaces.filling import FilledDomain
from femcauchy.geometry.closed_surfaces.mending import ClosedSurface, MendedSurface, mended
from femcauchy.geometry.domains.meshed import MeshedDomain
from femcauchy.meshfiles.building import MISSING_CELLS, build_mesh, build_surface, checked
from femcauchy.meshfiles.contents import Contents, Unfilled
from femcauchy.meshfiles.formats.others import from_meshio
from femcauchy.meshfiles.formats.scikit_fem import from_scikit_fem
from femcauchy.meshfiles.raw import RawMesh
from femcauchy.meshfiles.reading import blamed_on, read_raw

_SURFACE_ENDINGS = (".stl", ".obj", ".off", ".ply", ".vtp", ".pts", ".fac", ".tri")


def import_source(
    source: Any, scale: float, crease_angle: float | None, fill_now: bool
) -> Contents | Unfilled:
    """Import a path, a list of paths of closed surfaces, a meshio mesh or a scikit-fem mesh.

    The crease angle is in radians. Surfaces are filled when a mesh is asked for.
    `fill_now` tries it at once, to learn whether it fails.
    """
    if isinstance(source, list | tuple) and source and all(isinstance(s, str | os.PathLike) for s in source):
        return _filled([_read(Path(path)) for path in source], scale, crease_angle, fill_now)
    label, raw = _read(source)
    if raw.dimension < raw.points.shape[1]:
        return _filled([(label, raw)], scale, crease_angle, fill_now)
    with blamed_on(label):
        mesh, counts = build_mesh(raw, scale)
    if crease_angle is not None and mesh.curved_edges is not None:
        raw.doubts.append("the crease_angle does not apply where second-order nodes give the surface.")
    doubts = tuple(f"{label}: {doubt}" for doubt in raw.doubts)
    fault = f"{label}: {raw.faults[0]}" if raw.faults else ""
    mesh = replace(mesh, doubts=doubts, crease_angle=crease_angle)
    return Contents(MeshedDomain(mesh), counts, raw.notes, doubts, fault)


def _read(source: Any) -> tuple[Path | str, RawMesh]:
    """Return what messages call the source, and what it holds."""
    label: Path | str
    reader: Callable[[Any], RawMesh]
    libraries = {kind.__module__.partition(".")[0] for kind in type(source).__mro__}
    if isinstance(source, Path):
        label, reader = source, read_raw
    elif "meshio" in libraries:
        label, reader = "the meshio mesh", from_meshio
    elif "skfem" in libraries and hasattr(source, "subdomains"):
        label, reader = "the scikit-fem mesh", from_scikit_fem
    else:
        raise InputError(
            f"cannot load a domain from this {type(source).__name__}. Give a path, a list of paths of "
            "closed surfaces, a meshio mesh or a scikit-fem mesh."
        )
    with blamed_on(label):
        return label, checked(reader(source))


def _filled(
    sources: list[tuple[Path | str, RawMesh]], scale: float, crease_angle: float | None, fill_now: bool
) -> Contents | Unfilled:
    surfaces = []
    counts: dict[str, int] = {}
    for label, raw in sources:
        name = Path(label.name.removesuffix(".gz")).stem if isinstance(label, Path) else "surface"
        with blamed_on(label):
            if raw.dimension == raw.points.shape[1]:
                raise InputError("this is a mesh, not a closed surface. Give it alone, not in a list.")
            points, triangles, groups, group_counts = build_surface(raw, name)
        surfaces.append(ClosedSurface(name, points, triangles, groups))
        counts |= group_counts
    notes = [note for _, raw in sources for note in raw.notes]
    doubts = [f"{label}: {doubt}" for label, raw in sources for doubt in raw.doubts]
    try:
        closed = [_closed(surface, *source) for surface, source in zip(surfaces, sources, strict=True)]
        domain = FilledDomain(closed, scale, crease_angle)
        if fill_now:
            domain.mesh()
    except InputError as error:
        return Unfilled(surfaces, counts, notes, doubts, str(error))
    return Contents(domain, counts, notes, [*doubts, *domain.doubts], changes=domain.notes)


def _closed(surface: ClosedSurface, label: Path | str, raw: RawMesh) -> MendedSurface:
    """Mend the surface. If that fails in a mesh file, hint at lost volume cells or a tilted plane."""
    with blamed_on(label):
        if raw.faults:
            raise InputError(raw.faults[0])
        try:
            return mended(surface)
        except InputError as error:
            if str(label).lower().endswith(_SURFACE_ENDINGS):
                raise
            raise InputError(
                f"{error} A 2D mesh must lie in a plane of constant x, y or z. For a volume, {MISSING_CELLS}"
            ) from error
