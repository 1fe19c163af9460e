"""How gmsh builds the built-in shapes. They are built near unit size, where its fixed tolerances suit."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from types import ModuleType

import numpy as np

from femcauchy.errors import InputError
from femcauchy.geometry.mesh import Mesh
from femcauchy.geometry.meshing.generated import GeneratedDomain
from femcauchy.geometry.meshing.gmsh_model import entities, extract
from femcauchy.geometry.simplices.splitting import edges_of
from femcauchy.geometry.walls import Walls


class _Primitive(GeneratedDomain):
    def __init__(self, subject: str, extent: float, walls: Walls | None = None) -> None:
        scale = 2.0 ** round(np.log2(extent))  # a power of two scales without round-off
        super().__init__(subject, scale, walls)


class Polygon(_Primitive):
    """An outer ring of points and its holes. `sides` names groups of sides, counted through all the rings."""

    def __init__(self, subject: str, rings: Sequence[np.ndarray], sides: Mapping[str, list[int]]) -> None:
        _check_rings(rings)
        super().__init__(subject, np.ptp(rings[0], axis=0).max())
        self.rings = rings
        self.sides = sides

    def build(self, gmsh: ModuleType) -> None:
        geo = gmsh.model.geo
        lines = []
        loops = []
        for ring in self.rings:
            points = [geo.addPoint(x, y, 0) for x, y in ring / self.scale]
            lines += [geo.addLine(*ends) for ends in zip(points, points[1:] + points[:1], strict=True)]
            loops.append(geo.addCurveLoop(lines[-len(ring) :]))
        geo.addPlaneSurface(loops)
        geo.synchronize()
        _name(gmsh, 2, {name: [lines[side] for side in sides] for name, sides in self.sides.items()})


class Round(_Primitive):
    """A disk or a ball, hollow if it has an inner radius."""

    def __init__(self, subject: str, center: np.ndarray, outer: float, inner: float | None = None) -> None:
        self.center = center
        self.radii = np.array([outer] if inner is None else [outer, inner])
        d = len(center)
        full_angle = 2 * np.pi * (d - 1)
        volume = full_angle / d * (outer**d - (inner or 0) ** d)
        walls = Walls(d, volume, 2 * outer, full_angle * self.radii ** (d - 1), 1 / self.radii)
        super().__init__(subject, outer, walls)

    def build(self, gmsh: ModuleType) -> None:
        geo = gmsh.model.geo
        dimension = len(self.center)
        halves = [self._halves(geo, radius / self.scale) for radius in self.radii]
        if dimension == 2:
            geo.addPlaneSurface([geo.addCurveLoop(upper + lower) for upper, lower in halves])
        else:
            geo.addVolume([geo.addSurfaceLoop(upper + lower) for upper, lower in halves])
        geo.synchronize()
        whole = {
            name: upper + lower for name, (upper, lower) in zip(("outer", "inner"), halves, strict=False)
        }
        _name(gmsh, dimension, whole | {"upper": halves[0][0], "lower": halves[0][1]})

    def _extract(self, gmsh: ModuleType, dimension: int) -> Mesh:
        """gmsh would take longer to find the midpoints on a sphere than to mesh it."""
        mesh = extract(gmsh, dimension, self.scale, self.subject, curved=False)
        edges = edges_of(mesh.facets)[0]
        ends = mesh.points[edges] - self.center
        radii = np.linalg.norm(ends, axis=2).mean(axis=1)
        middles = ends.mean(axis=1)
        middles *= (radii / np.linalg.norm(middles, axis=1))[:, None]
        return replace(mesh, curved_edges=edges, curved_midpoints=self.center + middles)

    def _halves(self, geo: ModuleType, radius: float) -> tuple[list[int], list[int]]:
        """The quarter circles, or the octants, of the upper and the lower half."""
        center = np.pad(self.center, (0, 3 - len(self.center))) / self.scale
        middle = geo.addPoint(*center)
        x, y, z = radius * np.eye(3)
        equator = [geo.addPoint(*center + offset) for offset in (x, y, -x, -y)]
        arcs = [geo.addCircleArc(equator[i], middle, equator[(i + 1) % 4]) for i in range(4)]
        if len(self.center) == 2:
            return arcs[:2], arcs[2:]
        octants = []
        for pole in (geo.addPoint(*center + z), geo.addPoint(*center - z)):
            meridians = [geo.addCircleArc(point, middle, pole) for point in equator]
            loops = [geo.addCurveLoop([arcs[i], meridians[(i + 1) % 4], -meridians[i]]) for i in range(4)]
            octants += [geo.addSurfaceFilling([loop], sphereCenterTag=middle) for loop in loops]
        return octants[:4], octants[4:]


class Box(_Primitive):
    def __init__(self, origin: np.ndarray, sides: np.ndarray) -> None:
        areas = np.repeat(sides * np.roll(sides, 1), 2)
        walls = Walls(3, float(sides.prod()), float(np.linalg.norm(sides)), areas, np.zeros(6))
        super().__init__("the box", sides.max(), walls)
        self.origin = origin
        self.sides = sides

    def build(self, gmsh: ModuleType) -> None:
        gmsh.model.occ.addBox(*self.origin / self.scale, *self.sides / self.scale)
        _name_faces(gmsh, ["left", "right", "front", "back", "bottom", "top"])


class Cylinder(_Primitive):
    def __init__(self, origin: np.ndarray, radius: float, height: float) -> None:
        areas = 2 * np.pi * radius * np.array([height, radius])
        curvatures = np.array([1 / radius, 0])
        walls = Walls(3, np.pi * radius**2 * height, float(np.hypot(2 * radius, height)), areas, curvatures)
        super().__init__("the cylinder", max(radius, height), walls)
        self.origin = origin
        self.radius = radius
        self.height = height

    def build(self, gmsh: ModuleType) -> None:
        gmsh.model.occ.addCylinder(*np.array([*self.origin, 0, 0, self.height, self.radius]) / self.scale)
        _name_faces(gmsh, ["side", "top", "bottom"])


def _name_faces(gmsh: ModuleType, names: list[str]) -> None:
    """Name the faces of one OpenCASCADE solid, in the order in which that makes them."""
    gmsh.model.occ.synchronize()
    _name(gmsh, 3, {name: [face] for name, face in zip(names, entities(gmsh, 2), strict=True)})


def _name(gmsh: ModuleType, dimension: int, boundaries: Mapping[str, list[int]]) -> None:
    for name, tags in boundaries.items():
        gmsh.model.addPhysicalGroup(dimension - 1, tags, name=name)
    gmsh.model.addPhysicalGroup(dimension, entities(gmsh, dimension), name="V")


def _check_rings(rings: Sequence[np.ndarray]) -> None:
    """Refuse sides that meet anywhere but at their shared corner, and holes that are not in the polygon."""
    starts = np.concatenate(rings) @ [1, 1j]
    ends = np.concatenate([np.roll(ring, -1, axis=0) for ring in rings]) @ [1, 1j]
    owners = np.repeat(np.arange(len(rings)), [len(ring) for ring in rings])
    following = np.concatenate([np.roll(np.flatnonzero(owners == ring), -1) for ring in range(len(rings))])
    for side, (start, end) in enumerate(zip(starts, ends, strict=True)):
        # In these coordinates the side runs from 0 to 1 on the real axis.
        a = (starts - start) / (end - start)
        b = (ends - start) / (end - start)
        touches = np.abs(a - np.clip(a.real, 0, 1)) < 1e-12
        touches[[side, following[side]]] = False
        across = np.flatnonzero((a.imag * b.imag < 0) & (np.minimum(abs(a.imag), abs(b.imag)) > 1e-12))
        where = (a[across].conj() * b[across]).imag / (b[across] - a[across]).imag
        if touches.any() or ((where >= 0) & (where <= 1)).any():
            raise InputError(
                f"the side from ({start.real:g}, {start.imag:g}) to ({end.real:g}, {end.imag:g}) crosses or "
                "touches another. List the points in their order around the boundary, and keep holes apart."
            )
    for hole in range(1, len(rings)):
        point = rings[hole][0] @ [1, 1j]
        others = owners != hole
        angles = np.angle((ends[others] - point) / (starts[others] - point))
        around = np.flatnonzero(np.abs(np.bincount(owners[others], angles)) > np.pi)
        if around.tolist() != [0]:
            raise InputError(f"hole {hole} must lie inside the polygon and outside the other holes.")
