"""Mollified loads on the hidden boundary: C_α a, for white a, at two narrow widths α.

A piston, a crack or the edge of a heater is rougher than any source at a distance. These loads also serve
where there is no room for sources, as in a slit or a small hole.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.spatial.distance import cdist

from femcauchy.geometry.sampling import farthest_points
from femcauchy.priors.basis import Basis
from femcauchy.priors.prior import Label, Prior

_WIDTHS = (0.5, 1.5)  # times the finest detail
_SPACING = {2: 1.2, 3: 1.8}  # of the Gaussians' centres, in widths
_CENTRES_PER_MODE = 0.8


class MollifiedLoads:
    def on(self, basis: Basis) -> Iterator[Prior]:
        layout, boundary = basis.layout, basis.layout.boundary
        dimension = boundary.points.shape[1]
        # A load next to an open boundary would not tell what passes beside V.
        hidden = np.flatnonzero(layout.is_hidden & ~basis.is_attached)
        for alpha in basis.finest * np.array(_WIDTHS) if len(hidden) else ():
            wanted = boundary.areas[hidden].sum() / (_SPACING[dimension] * alpha) ** (dimension - 1)
            marks = boundary.points + alpha * boundary.normals
            centres = hidden[
                farthest_points(marks[hidden], 3 + int(min(wanted, _CENTRES_PER_MODE * basis.modes)))
            ]
            squares = cdist(boundary.points[hidden], boundary.points[centres], "sqeuclidean")
            same_face = boundary.normals[hidden] @ boundary.normals[centres].T > -0.5
            same_face &= boundary.pieces[hidden, None] == boundary.pieces[centres]
            loads = np.zeros((len(boundary.points), len(centres)))
            loads[hidden] = same_face * np.exp(-np.minimum(squares / (2 * alpha**2), 100))
            label = Label("mollified loads on the hidden boundary", alpha=float(alpha))
            yield basis.driven(label, loads, centres)
