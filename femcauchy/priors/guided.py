"""Waves that pass through V along its walls, as they do in a duct that goes on at both ends.

Plane waves that drive the field are scattered by the walls, which leaves weak singularities where the walls
end. This prior keeps only those sums of plane waves that the walls let pass unchanged. It has one part for
each way of travel: if nothing returns from the hidden side, no source there can be strong.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from femcauchy.priors.ambient import far_sources
from femcauchy.priors.basis import Basis
from femcauchy.priors.prior import Label, Prior

_UNCHANGED = 1e-3  # the scattered share of a wave that counts as none
_FACING = 0.3  # the length of the measured boundary's mean normal from which it faces one way
_PASSING = 10.0  # in units of `_UNCHANGED`: if every sum of waves is scattered more, the walls guide none


class GuidedWaves:
    def on(self, basis: Basis) -> Iterator[Prior]:
        helmholtz, boundary, equation = basis.helmholtz, basis.layout.boundary, basis.equation
        measured = basis.layout.patches < 0
        if not (equation.k and helmholtz.walls and equation.volume.is_uniform and measured.any()):
            return
        sources = far_sources(helmholtz.space.mesh, basis.green, density=2)
        if not len(sources):
            return
        rays = sources - helmholtz.space.mesh.points.mean(axis=0)
        facing = np.average(boundary.normals[measured], 0, boundary.areas[measured])
        sides = [rays @ facing > 0, rays @ facing <= 0]
        for side in sides if np.linalg.norm(facing) > _FACING else [sides[0] | sides[1]]:
            waves, loads = (
                basis.green.field(boundary.points, sources[side]),
                basis.source_loads(sources[side]),
            )
            sizes = np.linalg.norm(waves, axis=0) * np.sqrt(side.sum())
            waves, loads = waves / sizes, loads / sizes
            _, scattered, mixtures = np.linalg.svd(basis.driven_values(loads) - waves, full_matrices=False)
            passing = mixtures.conj().T / np.hypot(1, scattered / _UNCHANGED)
            if np.linalg.norm(waves @ passing) > _PASSING * _UNCHANGED:
                label = Label("waves that follow the walls", "wave", float(np.linalg.norm(rays[0])))
                yield basis.driven(label, loads @ passing)
