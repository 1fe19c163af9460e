"""What arrives from far away: plane waves from all sides, or at k = 0 a constant.

In open space these stand for a room's reflections, which are expected to be weak.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from femcauchy.priors.basis import Basis
from femcauchy.priors.prior import Label, Prior

FAR = 1000.0
"""The distance of the sources, in sizes of the domain."""
_ROOM = 1e-3  # the mean square of a room's reflections, relative to the data's: 30 dB down
_UNKNOWN_WALL = 1e-2  # the same if a wall goes on beyond the mesh in an unknown way
_MOST_WAVES = 600
_MOST_DECAY = 30.0  # in nepers; through a medium that damps more, nothing arrives from far away


class Ambient:
    def on(self, basis: Basis) -> Iterator[Prior]:
        open_space = basis.open_space
        if any(modes.travelling.size for _, modes in basis.ducts):
            yield basis.returning(Label("reflections from the duct"), _ROOM)
        if not basis.equation.k and open_space is None:
            yield basis.driven(Label("a constant"), basis.beta[:, None], is_usual=True)
            return
        if not len(sources := far_sources(basis)):
            return
        loads = basis.source_loads(sources)
        distance = float(np.linalg.norm(sources[0] - basis.layout.boundary.points[0]))
        if open_space is None:
            yield basis.driven(Label("waves from all sides", "wave", distance), loads, is_usual=True)
            return
        label = Label("reflections from the surroundings", "wave", distance)
        expected = _ROOM if open_space.is_exact else _UNKNOWN_WALL
        yield basis.driven(label, loads * basis.is_attached[:, None], sources=sources, expected=expected)


def far_sources(basis: Basis, density: float = 1) -> np.ndarray:
    """Points all around V, so far away that their waves are plane; none if the medium lets nothing arrive."""
    mesh, green = basis.helmholtz.space.mesh, basis.green
    distance = FAR * mesh.diameter
    if green.wave_number.imag * distance > _MOST_DECAY:
        distance = _MOST_DECAY / green.wave_number.imag
    if distance < 2 * mesh.diameter:
        return np.zeros((0, mesh.dimension))
    phase = abs(green.wave_number) * mesh.diameter
    count = density * (phase + 16 if mesh.dimension == 2 else (phase / 2 + 5) ** 2)
    centre = mesh.points.mean(axis=0) * ((0, 1) if green.is_ring else 1)
    return centre + distance * _directions(mesh.dimension, int(min(count, _MOST_WAVES)), green.is_ring)


def _directions(dimension: int, count: int, is_ring: bool) -> np.ndarray:
    """Evenly spread unit vectors."""
    shares = (np.arange(count) + 0.5) / count
    heights = 1 - 2 * shares
    if is_ring:
        return np.column_stack([np.sqrt(1 - heights**2), heights])
    if dimension == 2:
        return np.column_stack([np.cos(2 * np.pi * shares), np.sin(2 * np.pi * shares)])
    angles = np.pi * (1 + 5**0.5) * np.arange(count)  # the golden spiral
    return np.column_stack(
        [np.sqrt(1 - heights**2)[:, None] * np.column_stack([np.cos(angles), np.sin(angles)]), heights]
    )
