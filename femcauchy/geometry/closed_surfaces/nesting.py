"""How shells and thin walls lie to one another: which is within which, and where they intersect."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from femcauchy.geometry.locate import SimplexIndex
from femcauchy.geometry.simplices.splitting import edges_of

_SAMPLES = 9  # points of a piece that are tested for lying in a shell
_TURN = np.linalg.qr(np.sqrt([[2, 3, 5], [7, 110, 13], [170, 19, 23]]))[0]  # rays along no likely edge
_ON_EDGE = 1e-9  # a barycentric coordinate this far outside its range still counts as touching


def shares_within(pieces: Sequence[np.ndarray], shells: Sequence[np.ndarray]) -> np.ndarray:
    """About what share of the i-th piece lies in the j-th shell. Both are given as (t, 3, 3) corners."""
    shares = np.zeros((len(pieces), len(shells)))
    samples = np.reshape(
        [
            piece[np.linspace(0, len(piece) - 1, _SAMPLES).astype(int)].mean(axis=1) @ _TURN
            for piece in pieces
        ],
        (-1, _SAMPLES, 3),
    )
    for j, shell in enumerate(shells):
        turned = shell @ _TURN
        low = turned.min(axis=(0, 1))
        high = turned.max(axis=(0, 1))
        for i in np.flatnonzero(((low <= samples) & (samples <= high)).all(axis=2).any(axis=1)).tolist():
            if pieces[i] is not shell:
                shares[i, j] = np.mean([_encloses(turned, point) for point in samples[i]])
    return shares


def intersection(points: np.ndarray, triangles: np.ndarray) -> np.ndarray | None:
    """A point at which an edge pierces or touches a triangle with which it has no corner in common."""
    edges = edges_of(triangles)[0]
    starts = points[edges[:, 0]]
    spans = np.diff(points[edges], axis=1)[:, 0]
    corners = points[triangles]
    for rows, found in SimplexIndex(corners).near(starts + spans / 2, np.linalg.norm(spans, axis=1) / 2):
        sides = corners[found, 1:] - corners[found, :1]
        systems = np.concatenate([sides, -spans[rows, None]], axis=1).mT
        is_apart = (edges[rows, :, None] != triangles[found, None]).all(axis=(1, 2))
        is_across = np.abs(np.linalg.det(systems)) > _ON_EDGE * np.linalg.norm(systems, axis=1).prod(axis=1)
        rows, found, systems = (own[is_apart & is_across] for own in (rows, found, systems))
        shares = np.linalg.solve(systems, (starts[rows] - corners[found, 0])[..., None])[..., 0]
        margins = np.column_stack([shares, 1 - shares[:, :2].sum(axis=1), 1 - shares[:, 2]]).min(axis=1)
        if (margins > -_ON_EDGE).any():
            best = margins.argmax()
            return starts[rows[best]] + shares[best, 2] * spans[rows[best]]
    return None


def _encloses(corners: np.ndarray, point: np.ndarray) -> bool:
    """Whether a ray from the point along z crosses an odd number of the triangles."""
    x, y, z = (corners - point).transpose(2, 0, 1)
    weights = np.roll(x, 1, 1) * np.roll(y, 2, 1) - np.roll(x, 2, 1) * np.roll(y, 1, 1)
    hit = np.abs(np.sign(weights).sum(axis=1)) == 3
    return bool(np.count_nonzero(np.vecdot(np.abs(weights[hit]), z[hit]) > 0) % 2)
