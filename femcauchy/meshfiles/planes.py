"""2D cells that a file places in space: their plane, and whether they are rings around an axis."""

from __future__ import annotations

import numpy as np

from femcauchy.meshfiles.raw import RawMesh, joined

_ROUND_OFF = 1e-6  # of a coordinate, as a share of the mesh's extent


def constant_axis(points: np.ndarray) -> int | None:
    """The one of three coordinates that does not vary, if there is any."""
    extents = np.ptp(points, axis=0)
    axis = len(extents) - 1 - int(extents[::-1].argmin())
    return axis if len(extents) == 3 and extents[axis] <= _ROUND_OFF * extents.max() else None


def in_plane(raw: RawMesh, used: np.ndarray) -> np.ndarray:
    """The points without the coordinate that is constant on the `used` ones; of rings, as (radius, axis)."""
    names = "xyz"[: raw.points.shape[1]]
    dropped = constant_axis(raw.points[used]) if raw.dimension == 2 and not raw.has_volume else None
    if dropped is not None:
        names = names.replace(names[dropped], "")
    if raw.rings and names == "xy" and raw.axis_is_x:
        names = "yx"
        raw.doubts.append(
            "the file's axis of symmetry is x, so x and y are swapped: x is now the radius and y the axis. "
            "Give sensors, probes and expressions in this order."
        )
    elif names in ("xz", "yz"):
        raw.notes.append(f"the mesh is flat: its {names[0]} and z serve as x and y.")
    return raw.points[:, ["xyz".index(name) for name in names]]


def ring_faults(raw: RawMesh, used: np.ndarray) -> list[str]:
    """Why the axisymmetric cells, if any, form no half section. The points are those of `in_plane`."""
    if not raw.rings:
        return []
    cells = joined(block.indices for block in raw.blocks_of(raw.dimension))
    if others := np.count_nonzero(~np.isin(cells, joined(raw.rings))):
        kind = "plane" if raw.dimension == 2 else "3D"
        return [
            f"the file mixes axisymmetric cells with {others} {kind} cells, and one domain cannot be both. "
            "Export one kind alone."
        ]
    if raw.points.shape[1] != 2:
        return ["the axisymmetric cells lie in no plane of constant x, y or z. Move them into one."]
    smallest = raw.points[used, 0].min()
    if smallest < -_ROUND_OFF * np.ptp(raw.points[used], axis=0).max():
        return [
            f"the cells are axisymmetric, but their radius goes down to {smallest:.6g}. Mesh only the half "
            "section on the positive side of the axis."
        ]
    return []
