"""Where the sensors are, and the matrix T that gives their readings of a field.

Each reading is taken at the sensor's true position and direction, from the nearest cell's polynomial. So
straight-sided cells cost no accuracy on a curved boundary.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array, vstack
from scipy.spatial import KDTree

from femcauchy.errors import InputError
from femcauchy.fem.boundary import facet_quadrature, select_facets
from femcauchy.fem.space import Space, as_points
from femcauchy.findings import Finding, finding
from femcauchy.geometry.locate import Feet, Places
from femcauchy.geometry.spelling import spell_extent, spell_point
from femcauchy.observation.sides import facing_cells, on_their_sides
from femcauchy.problem import Data

_FLAT = 0.02
_ON_BOUNDARY = 0.02  # times the cell's size
_UNIT_RATIOS = {
    1000: "mm and m",
    100: "cm and m",
    10: "mm and cm",
    25.4: "mm and inches",
    39.37: "inches and m",
}


@dataclass(frozen=True, eq=False)
class Channel:
    """One quantity, "g" or "f", of the data set with index `dataset`: the rows `rows` of T.

    `areas` is the part of Γ that each sensor stands for, and `usable` is false where f has no direction.
    `normals`, `labels` and `lines` are those that the user gave. `per_flux` turns a flux into f, which
    the readings are if `is_flux`.
    """

    dataset: int
    name: str
    quantity: str
    points: np.ndarray
    rows: slice
    areas: np.ndarray
    usable: np.ndarray
    normals: ArrayLike | None
    per_flux: np.ndarray
    is_flux: bool
    labels: Sequence[str] | None
    lines: np.ndarray | None


class Sensors:
    """The sensors of all data sets on one space.

    Attributes:
        matrix: (n, N) the trace operator T.
        points, cells: the position and the cell of each row's sensor.
        directions: (n, d) that of each reading of f, and zero for those of g.
        gamma: the facets of Γ.
    """

    def __init__(
        self, space: Space, datasets: Sequence[Data], conductivity: Callable[[Places], np.ndarray]
    ) -> None:
        self.channels: list[Channel] = []
        self.findings: list[Finding] = []
        self._space = space
        blocks, cells, along, gamma, count = [], [], [], [], 0
        for index, data in enumerate(datasets):
            name = data.name or ("data" if len(datasets) == 1 else f"data {index + 1}")
            if data.g is None and readings_key(data, "f") is None:
                raise InputError(f"{name}: neither g nor f is given")
            if data.f is not None and data.flux is not None:
                raise InputError(f"{name}: give either f or flux, which is −conductivity times f")
            facets = None if data.boundary is None else select_facets(space, data.boundary, name)
            points, normals = self._positions(data, facets, name)
            self._check_positions(points, facets, name)
            places, feet = on_their_sides(space, points, normals, facets, name)
            gamma.append(self._covered(feet) if facets is None else facets)
            areas = self._areas(points, gamma[-1])
            names = _names(data, len(points), name)
            for quantity in "gf":
                if readings_key(data, quantity) is None:
                    continue
                directions, usable = None, np.ones(len(points), bool)
                if quantity == "f":
                    directions, usable = self._directions(data, points, feet, facets, name)
                rows = slice(count, count := count + len(points))
                self.channels.append(
                    Channel(
                        index,
                        name,
                        quantity,
                        points,
                        rows,
                        areas,
                        usable,
                        data.normals,
                        -1 / conductivity(places),
                        readings_key(data, quantity) == "flux",
                        *names,
                    )
                )
                blocks.append(space.evaluation(places, directions))
                cells.append(places.cells)
                along.append(np.zeros(points.shape) if directions is None else directions)
        self.matrix = csr_array(vstack(blocks, format="csr"))
        self.points = np.concatenate([channel.points for channel in self.channels])
        self.directions = np.concatenate(along)
        self.cells, self.gamma = np.concatenate(cells), np.unique(np.concatenate(gamma))

    @property
    def companions(self) -> np.ndarray:
        """(n,) how many sensors of each reading's channel lie in its cell, itself included."""
        return np.concatenate(
            [np.bincount(self.cells[own.rows])[self.cells[own.rows]] for own in self.channels]
        )

    @property
    def is_g(self) -> np.ndarray:
        """(n,) whether each reading is one of the field itself."""
        return np.concatenate([np.full(len(own.points), own.quantity == "g") for own in self.channels])

    def normal_readings(self, facets: np.ndarray) -> tuple[Places, np.ndarray, np.ndarray]:
        """For the readings of f on these facets: their feet, their rows, and how much of ∂u/∂ν each reads."""
        space, rows = self._space, np.flatnonzero(~self.is_g)
        feet = space.locator.feet(self.points[rows], facets)
        is_on = (
            feet.distances
            <= 2 * space.surface.bulges[feet.facets] + _ON_BOUNDARY * space.mesh.sizes[self.cells[rows]]
        )
        own = facing_cells(space, feet, self.cells[rows])
        is_on &= np.isin(own, facets)
        own, points = own[is_on], feet.points[is_on]
        cosines = np.vecdot(self.directions[rows[is_on]], space.mesh.facet_normals[own])
        return space.locator.in_cells(points, space.mesh.facet_cells[own]), rows[is_on], cosines

    def _positions(self, data: Data, facets: np.ndarray | None, name: str) -> tuple[np.ndarray, np.ndarray]:
        """The sensors' points, and the unit normals that tell their side of a slit, or zeros."""
        space = self._space
        if data.points is not None:
            if not np.size(data.points):
                raise InputError(f"{name}: there are no sensors")
            points = as_points(data.points, space.mesh.dimension, f"sensor positions of {name}")
            if data.normals is None or not len(space.locator.lips):
                return points, np.zeros(points.shape)
            return points, _unit_normals(data.normals, points, name)
        if facets is None:
            raise InputError(
                f"{name}: Γ is missing; give the sensors' points, or a boundary to sample g and f on"
            )
        order = 2 * space.degree if space.mesh.dimension == 2 else 4
        rule = facet_quadrature(space, facets, order)
        return rule.true_points, rule.true_normals

    def _check_positions(self, points: np.ndarray, facets: np.ndarray | None, name: str) -> None:
        mesh = self._space.mesh
        part, corners = ("the mesh", mesh.cells) if facets is None else ("Γ", mesh.facets[facets])
        extent = spell_extent(mesh.points[np.unique(corners)])
        spans = f"The sensors span {spell_extent(points)}, and {part} spans {extent}."
        if (astray := self._astray(points, facets)).any():
            worst, where = (
                int(astray.argmax()),
                "outside the domain" if facets is None else "far from their boundary Γ",
            )
            remedy = self._other_unit(points, facets) or (
                "Check their units and origin."
                if self._astray(points, None).any()
                else "They do lie in the domain: name the right boundary, or none."
            )
            raise InputError(
                f"{name}: {np.count_nonzero(astray)} of the {len(points)} sensors lie {where}: number "
                f"{worst + 1}, at {spell_point(points[worst])}, is {astray[worst]:.3g} away. {spans} {remedy}"
            )
        # Positions in too large a unit shrink toward the origin, which may well lie on Γ.
        is_huddled = len(points) > 3 and np.abs(points).max() < 0.02 * mesh.diameter
        if is_huddled and (remedy := self._other_unit(points, facets)):
            raise InputError(f"{name}: all sensors lie at the origin. {spans} {remedy}")

    def _astray(self, points: np.ndarray, facets: np.ndarray | None) -> np.ndarray:
        """The distance of each sensor that is not where it should be, and zero for the others."""
        distances = self._space.excess(points)
        if facets is None:
            return distances
        feet = self._space.locator.feet(points, facets)
        return np.where(self._is_off(feet) | (distances > 0), feet.distances, 0)

    def _is_off(self, feet: Feet) -> np.ndarray:
        """Whether each sensor is too far from its foot to count as lying on the boundary."""
        return feet.distances > np.maximum(self._space.slack(feet.facets), 0.01 * self._space.mesh.diameter)

    def _other_unit(self, points: np.ndarray, facets: np.ndarray | None) -> str:
        """The remedy, if the sensors would fit in another common unit of length."""
        some = points[:: -(-len(points) // 200)]
        for ratio, units in _UNIT_RATIOS.items():
            for scale in (1 / ratio, ratio):
                fills = np.ptp(scale * some, axis=0).max() > 0.2 * self._space.mesh.diameter
                if fills and not self._astray(scale * some, facets).any():
                    return f"They would fit if multiplied by {scale:.4g} ({units}?): set a scale."
        return ""

    def _directions(
        self, data: Data, points: np.ndarray, feet: Feet, facets: np.ndarray | None, name: str
    ) -> tuple[np.ndarray, np.ndarray]:
        space, dimension = self._space, points.shape[1]
        given = getattr(data, readings_key(data, "f") or "f")
        missing = np.ma.getmaskarray(given) if np.shape(given)[-1:] == (len(points),) else np.zeros(1, bool)
        read = np.broadcast_to(~np.atleast_2d(missing).all(axis=0), len(points))
        if data.normals is not None:
            units = _unit_normals(data.normals, points, name)
            if (zero := read & ~units.any(axis=1)).any():
                raise InputError(
                    f"{name}: the normal of sensor {zero.argmax() + 1} is zero; give the direction of f"
                )
            return units, np.asarray(units.any(axis=1))
        is_inner = self._is_off(feet)
        if (inner := read & is_inner).any():
            raise InputError(
                f"{name}: sensor {inner.argmax() + 1}, at {spell_point(points[inner.argmax()])}, measures f "
                "inside the domain, where there is no normal; give its direction (nx, ny, nz)"
            )
        normals = space.surface.at(feet.facets, feet.points)[1]
        on_corner = np.zeros(len(points), bool)
        for shift in 1e-6 * space.mesh.diameter * np.vstack([np.eye(dimension), -np.eye(dimension)]):
            near = space.locator.feet(feet.points + shift, facets)
            cosines = np.einsum("ni,ni->n", space.surface.at(near.facets, near.points)[1], normals)
            is_on_slit = np.isin(near.facets, space.locator.lips)  # its other side is as near
            on_corner |= np.where(is_on_slit, np.abs(cosines), cosines) < 0.9
        if (dropped := on_corner & read).any():
            place = spell_point(points[dropped.argmax()])
            self.findings.append(finding("f-on-corner", data=name, count=dropped.sum(), place=place))
        return normals, ~(on_corner | is_inner)

    def _covered(self, feet: Feet) -> np.ndarray:
        """Γ from the sensors' positions: their facets, and those between them that face the same way."""
        mesh = self._space.mesh
        near = feet.distances <= self._space.slack(feet.facets)
        points, facets = feet.points[near], feet.facets[near]
        if len(points) < 2:
            return facets
        distances, nearest = KDTree(points).query(mesh.points[mesh.facets].mean(axis=1))
        aligned = np.einsum("bi,bi->b", mesh.facet_normals, mesh.facet_normals[facets[nearest]]) > 0.7
        return np.union1d(facets, np.flatnonzero(aligned & (distances <= sensor_spacing(points))))

    def _areas(self, points: np.ndarray, facets: np.ndarray) -> np.ndarray:
        mesh = self._space.mesh
        total = mesh.facet_areas[facets].sum() if len(facets) else mesh.diameter ** (mesh.dimension - 1)
        return np.full(len(points), total / len(points))


def readings_key(data: Data, quantity: str) -> str | None:
    """The attribute that holds the readings of "g" or "f", if there are any."""
    keys = ("g",) if quantity == "g" else ("f", "flux")
    return next((key for key in keys if getattr(data, key) is not None), None)


def _unit_normals(given: ArrayLike, points: np.ndarray, name: str) -> np.ndarray:
    """(n, d) the given normals, of length 1, or zero where one is missing."""
    normals = as_points(np.ma.filled(given, 0), points.shape[1], f"normals of {name}")
    if len(normals) not in (1, len(points)):
        raise InputError(f"{name}: there are {len(normals)} normals for {len(points)} sensors")
    lengths = np.linalg.norm(normals, axis=1)
    return np.broadcast_to(normals / np.where(lengths, lengths, 1)[:, None], points.shape)


def _names(data: Data, count: int, name: str) -> tuple[Sequence[str] | None, np.ndarray | None]:
    for key, given in (("labels", data.labels), ("lines", data.lines)):
        if given is not None and np.shape(given) != (count,):
            raise InputError(f"{name}: {key} must have one entry for each of the {count} sensors")
    labels = None if data.labels is None else tuple(map(str, data.labels))
    return labels, None if data.lines is None else np.asarray(data.lines, int)


def is_flat(points: np.ndarray) -> bool:
    """Whether the points lie on one line in 2D, or in one plane in 3D."""
    extents = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
    return bool(len(extents) < points.shape[1] or extents[-1] <= _FLAT * extents[0])


def is_round(points: np.ndarray) -> bool:
    """Whether the points lie on one circle in 2D, or on one sphere in 3D."""
    offsets = points - points.mean(axis=0)
    centre = np.linalg.lstsq(
        np.column_stack([2 * offsets, np.ones(len(points))]), np.vecdot(offsets, offsets)
    )[0][:-1]
    return bool(np.linalg.norm(offsets - centre, axis=1).std() <= _FLAT * np.linalg.norm(offsets.std(axis=0)))


def sensor_spacing(points: np.ndarray) -> float:
    """The median distance from a sensor to the next."""
    distinct = np.unique(points, axis=0)
    return float(np.median(KDTree(distinct).query(distinct, 2)[0][:, 1]))
