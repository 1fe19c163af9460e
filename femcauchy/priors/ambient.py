"""What arrives from far away: plane waves from all sides, or at k = 0 a constant.

In open space these stand for a room's reflections, which are expected to be weak.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from femcauchy.equation.green import Green
from femcauchy.geometry.mesh import Mesh
from femcauchy.priors.basis import Basis
from femcauchy.priors.prior import Label, Prior

_FAR = 1000.0  # the distance of the sources, in sizes of the domain
_ROOM = 1e-3  # the mean square of a room's reflections, relative to the data's: 30 dB down
_UNKNOWN_WALL = 1e-2  # the same if a wall goes on beyond the mesh in an unknown way
_MOST_WAVES = 600
_MOST_DECAY = 30.0  # in nepers; through a medium that damps more, nothing arrives from far away


class Ambient:
    def on(self, basis: Basis) -> Iterator[Prior]:
        mesh, open_space = basis.helmholtz.space.mesh, basis.open_space
        if any(duct.returning.size for duct in basis.ducts):
            root = basis.response(np.hstack([duct.returning for duct in basis.ducts]))
            yield Prior(root, root.shape[1], expected=_ROOM, label=Label("reflections from the duct"))
        if not basis.equation.k and open_space is None:
            yield replace(basis.driven_with_jumps(Label("a constant"), basis.beta[:, None]), is_usual=True)
            return
        if not len(sources := far_sources(mesh, basis.green)):
            return
        loads = basis.source_loads(sources)
        if open_space is None:
            label = Label("waves from all sides", "wave", _distance(mesh, sources))
            yield replace(basis.driven_with_jumps(label, loads), is_usual=True)
            return
        room = reflections(mesh, sources, open_space.scattering.is_exact)
        yield replace(room, root=basis.driven(room.label, loads * basis.is_attached[:, None]).root)


def reflections(mesh: Mesh, sources: np.ndarray, is_exact: bool = True) -> Prior:
    """The prior of a room's reflections, as the strengths of far sources."""
    label = Label("reflections from the surroundings", "wave", _distance(mesh, sources))
    return Prior(
        None, len(sources), expected=_ROOM if is_exact else _UNKNOWN_WALL, label=label, sources=sources
    )


def far_sources(mesh: Mesh, green: Green, density: float = 1) -> np.ndarray:
    """Points all around V, so far away that their waves are plane; none if the medium lets nothing arrive."""
    distance = _FAR * mesh.diameter
    if green.wave_number.imag * distance > _MOST_DECAY:
        distance = _MOST_DECAY / green.wave_number.imag
    if distance < 2 * mesh.diameter:
        return np.zeros((0, mesh.dimension))
    phase = abs(green.wave_number) * mesh.diameter
    count = density * (phase + 16 if mesh.dimension == 2 else (phase / 2 + 5) ** 2)
    centre = green.on_axis(mesh.points.mean(axis=0))
    return centre + distance * _directions(mesh.dimension, int(min(count, _MOST_WAVES)), green.is_ring)


def _distance(mesh: Mesh, sources: np.ndarray) -> float:
    return float(np.linalg.norm(sources[0] - mesh.points[0]))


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
