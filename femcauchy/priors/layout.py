"""Which parts of the free boundary the sensors cover, and how the rest falls into patches."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from femcauchy.equation.free_boundary import FreeBoundary
from femcauchy.fem.space import Space
from femcauchy.geometry.mesh import Mesh
from femcauchy.geometry.sampling import farthest_points
from femcauchy.priors.prior import Prior

_HIDDEN_PATCHES, _MEASURED_PATCHES = 8, 4
_MOST_PATCHES, _PATCH_WIDTH = 32, 1.5  # near the sensors, patches are about this many stand-offs wide
_LARGEST_GAP = 0.25  # times the domain's size: between sensors that are farther apart, the boundary is hidden
_FACING = 0.55  # times the gap: the weight of the normals, by which the back of a thin wall is hidden
_DEEP = 2.0  # times the gap: how far from all sensors a hidden part must reach
_SETTLING_STEPS = 10
# The finest hidden detail is the least of these shares: of the domain's size, of the hidden boundary's
# typical distance from the sensors, and of the wavelength. Anything finer would reach only a thin layer.
_OF_SIZE, _OF_STAND_OFF, _OF_WAVELENGTH = {2: 0.02, 3: 0.04}, 0.25, 0.25


def finest_detail(mesh: Mesh, stand_off: float, wave_number: complex) -> float:
    """The least width that the priors allow on the hidden boundary."""
    widths = [_OF_SIZE[mesh.dimension] * mesh.diameter, _OF_STAND_OFF * stand_off]
    if wave_number:
        widths.append(_OF_WAVELENGTH * 2 * np.pi / abs(wave_number))
    return min(width for width in widths if width > 0)


class Coverage:
    """How near the sensors are to points of the boundary.

    Attributes:
        gap: the distance within which a sensor on the boundary covers it.
    """

    def __init__(self, space: Space, sensors: np.ndarray) -> None:
        mesh, sensors = space.mesh, np.unique(sensors, axis=0)
        self._all = KDTree(sensors)
        # A regular array has this many neighbours at its spacing. In an irregular one they span its holes.
        around = self._all.query(sensors, [2 * mesh.dimension - 1])[0]
        self.gap = min(float(np.median(around)), _LARGEST_GAP * mesh.diameter)
        feet = space.locator.feet(sensors)
        on_boundary = feet.distances <= space.slack(feet.facets)
        self._sensors, self._normals = sensors[on_boundary], mesh.facet_normals[feet.facets[on_boundary]]

    def is_hidden(self, points: np.ndarray, normals: np.ndarray) -> np.ndarray:
        """For points all over the boundary. A small hole in the array does not count as hidden."""

        def marks(points: np.ndarray, normals: np.ndarray, gaps: float) -> np.ndarray:
            return np.hstack([points, gaps * _FACING * self.gap * normals]) / (gaps * self.gap)

        def is_beyond(gaps: float) -> np.ndarray:
            sensors = KDTree(marks(self._sensors, self._normals, gaps))
            return sensors.query(marks(points, normals, gaps))[0] > 1

        deep = KDTree(marks(points, normals, _DEEP)[is_beyond(_DEEP)])
        return is_beyond(1) & (deep.query(marks(points, normals, _DEEP))[0] <= 1)

    def distances(self, points: np.ndarray) -> np.ndarray:
        return self._all.query(points)[0]

    def stand_off(self, hidden: np.ndarray) -> float:
        """The typical distance between the sensors and these points, also where one covers far less."""
        if not len(hidden):
            return np.inf
        from_sensors = KDTree(hidden).query(self._all.data)[0]
        return float(min(np.median(self.distances(hidden)), np.median(from_sensors)))


@dataclass(frozen=True, eq=False)
class Layout:
    """The free boundary as the priors see it.

    Attributes:
        patches: (n,) as in `Prior`, for each of its points.
        fine_patches: (n,) smaller ones with other labels, if the sensors are near enough to tell them apart.
        fine_width: about their width.
        gap: as in `Coverage`.
    """

    boundary: FreeBoundary
    patches: np.ndarray
    fine_patches: np.ndarray
    fine_width: float
    gap: float

    @classmethod
    def of(cls, boundary: FreeBoundary, coverage: Coverage) -> Layout:
        is_hidden = coverage.is_hidden(boundary.points, boundary.normals)
        hidden, measured = is_hidden & ~boundary.is_open, ~is_hidden & ~boundary.is_open
        share = boundary.areas[measured].sum() / boundary.areas[~boundary.is_open].sum()
        patches = np.zeros(len(is_hidden), int)
        patches[hidden] = _clusters(boundary, hidden, _HIDDEN_PATCHES)
        patches[measured] = -1 - _clusters(boundary, measured, max(1, round(_MEASURED_PATCHES * share**2)))
        fine, area, power = patches.copy(), boundary.areas[hidden].sum(), boundary.points.shape[1] - 1
        stand_off = (
            max(np.median(coverage.distances(boundary.points[hidden])), coverage.gap) if hidden.any() else 0
        )
        count = int(min(area / (_PATCH_WIDTH * stand_off) ** power, _MOST_PATCHES)) if stand_off else 1
        if count > _HIDDEN_PATCHES:
            fine[hidden] = _HIDDEN_PATCHES + _clusters(boundary, hidden, count)
        return cls(boundary, patches, fine, float(area / max(count, 1)) ** (1 / power), coverage.gap)

    def patched(self, prior: Prior, feet: np.ndarray, always_overlaps: bool = False) -> Prior:
        """The prior with patches, for weights at these (r,) points. Its label's α is its detail's width.

        Small patches overlap if the detail is fine enough to show their edges, or on request.
        """
        detail = prior.label.alpha or np.inf
        if detail >= self.fine_width / 2:
            return replace(prior, patches=self.patches[feet])
        places = self.boundary.points / self.fine_width + self.boundary.normals / 2  # parts two faces
        labels = np.setdiff1d(self.fine_patches, self.patches).tolist()
        centres = {label: places[self.fine_patches == label].mean(axis=0) for label in labels}
        overlapping = places[feet] if always_overlaps or detail < self.fine_width / 4 else None
        return replace(prior, patches=self.fine_patches[feet], centres=centres, places=overlapping)

    @property
    def is_hidden(self) -> np.ndarray:
        return (self.patches >= 0) & ~self.boundary.is_open


def _clusters(boundary: FreeBoundary, chosen: np.ndarray, count: int) -> np.ndarray:
    """Labels that cut the chosen points into compact parts of similar area, by Lloyd's iteration."""
    points, areas = boundary.points[chosen], boundary.areas[chosen]
    if not len(points):
        return np.zeros(0, int)
    centres = points[farthest_points(points, count)]
    # Weights that differ a little keep round-off from deciding between centres at the same distance.
    bias = 1 + 1e-6 * np.arange(count)
    for _ in range(_SETTLING_STEPS):
        labels = (cdist(points, centres) * bias[: len(centres)]).argmin(axis=1)
        weights = areas * (labels == np.unique(labels)[:, None])
        centres = weights @ points / weights.sum(axis=1, keepdims=True)
    return labels
