"""SOFA files (AES69): impulse responses or transfer functions of M measurements at R receivers."""

from __future__ import annotations

from dataclasses import dataclass
from io import BytesIO
from typing import Any

import numpy as np

from femcauchy.errors import InputError
from femcauchy.tables import units
from femcauchy.tables.channels import Channel, Recording
from femcauchy.tables.layout import Note

_UP = (0, 0, 1)


def read_sofa(raw: bytes, note: Note) -> Recording:
    import h5py

    try:
        with h5py.File(BytesIO(raw)) as file:
            return _recording(file, note)
    except InputError:
        raise
    except Exception as error:  # a damaged file can fail in any way
        raise InputError(f"it is damaged, or not a SOFA file ({error}). Save it again.") from None


def _recording(file: Any, note: Note) -> Recording:
    kind = _text(file, "DataType")
    if kind not in ("FIR", "TF", "FIR-E", "TF-E"):
        raise InputError(f"SOFA files of the data type {kind!r} are not read. Save it as FIR or TF.")
    is_timed = kind.startswith("FIR")
    values = file["Data.IR"][()] if is_timed else file["Data.Real"][()] + 1j * file["Data.Imag"][()]
    values = values.reshape(*values.shape[:3], -1)
    measurements, receivers, _, emitters = values.shape
    if "harmonics" in _text(file.get("EmitterPosition"), "Type"):
        raise InputError("SOFA files in spherical harmonics are not read. Save the responses at points.")
    places = _places(file, measurements, receivers, note)
    frequencies, rates, delays = None, np.ones(measurements), np.zeros((measurements, receivers, emitters))
    if is_timed:
        rates = rates * np.ravel(file["Data.SamplingRate"])
        if "Data.Delay" in file:
            delays += np.atleast_3d(file["Data.Delay"])
    else:
        frequencies = np.asarray(file["N"], float) * (
            units.lookup(_text(file["N"], "Units"), units.FREQUENCIES) or 1
        )
        values, frequencies = values[:, :, frequencies > 0], frequencies[frequencies > 0]
    channels = []
    for m, r, e in np.ndindex(measurements, receivers, emitters):
        place = places[m][r]
        channels.append(
            Channel(
                place.name,
                values[m, r, :, e],
                frequencies=frequencies,
                rate=float(rates[m]),
                start=float(delays[m, r, e] / rates[m]),
                frame=place.frame + f", emitter {e + 1}" * (emitters > 1),
                point=place.point,
            )
        )
    return Recording(channels, "m", "impulse response")


@dataclass(frozen=True, eq=False)
class _Place:
    """Where one response samples a field, and which field."""

    name: str
    point: np.ndarray
    frame: str


def _places(file: Any, measurements: int, receivers: int, note: Note) -> list[list[_Place]]:
    def each(name: str, default: tuple[int, int, int]) -> np.ndarray:
        return np.broadcast_to(_cartesian(file, name) if name in file else default, (measurements, 3))

    sources, listeners = each("SourcePosition", (0, 0, 0)), each("ListenerPosition", (0, 0, 0))
    axes = _listener_axes(file, measurements)
    if "HR" in _text(file, "SOFAConventions"):
        sources = np.einsum("mij,mj->mi", axes, sources - listeners)  # as the head sees them
        note("by reciprocity, the sources' positions are taken as sensors, and each ear's field as a frame.")
        return [
            [_Place(f"source {m + 1}", sources[m], f"receiver {r + 1}") for r in range(receivers)]
            for m in range(measurements)
        ]
    # The receivers' positions are relative to the listener.
    offsets = _cartesian(file, "ReceiverPosition").reshape(len(file["ReceiverPosition"]), -1, 3)
    points = listeners + np.einsum(
        "rmi,mij->rmj", np.broadcast_to(offsets, (receivers, measurements, 3)), axes
    )
    if np.ptp(points, axis=1).any():
        poses = [tuple(pose) for pose in np.hstack([sources, each("SourceView", (1, 0, 0))]).tolist()]
        numbers = {pose: number for number, pose in enumerate(dict.fromkeys(poses), 1)}
        frames = [f"source {numbers[pose]}" for pose in poses]
        prefixes = [f"measurement {m + 1}, " for m in range(measurements)]
    else:
        frames, prefixes = [str(m + 1) for m in range(measurements)], [""] * measurements
    return [
        [_Place(f"{prefixes[m]}receiver {r + 1}", points[r, m], frames[m]) for r in range(receivers)]
        for m in range(measurements)
    ]


def _listener_axes(file: Any, measurements: int) -> np.ndarray:
    """(measurements, 3, 3) the listener's axes as rows: x is its view, and z is up."""
    view = _cartesian(file, "ListenerView") if "ListenerView" in file else (1, 0, 0)
    view = _unit(np.broadcast_to(view, (measurements, 3)))
    up = np.broadcast_to(_UP, view.shape)
    if "ListenerUp" in file:
        stated = np.broadcast_to(_cartesian(file, "ListenerUp"), view.shape)
        # Writers leave the default 0 0 1 as it is, even beside a view in angles, whose type it should have.
        is_default = (np.asarray(file["ListenerUp"]) == _UP).all(axis=1) & np.cross(up, view).round(9).any(
            axis=1
        )
        up = np.where(is_default[:, None], up, stated)
    left = _unit(np.cross(up, view))
    return np.stack([view, left, np.cross(view, left)], axis=1)


def _cartesian(file: Any, name: str) -> np.ndarray:
    """A variable's coordinates in metres, moved from its second axis to its last."""
    # An up vector has the type and the units of its view.
    described = file[name] if "Type" in file[name].attrs else file.get(name.replace("Up", "View"))
    kind, stated = _text(described, "Type").casefold(), _text(described, "Units").replace(",", " ").split()
    coordinates = np.moveaxis(np.asarray(file[name], float), 1, -1)
    metres = units.size_of(stated[-1], units.LENGTHS) if stated else 1.0
    if kind in ("cartesian", ""):
        return coordinates * metres
    if kind != "spherical":
        raise InputError(f"SOFA files with a {name} of the type {kind!r} are not read. Save it at points.")
    azimuth, elevation = np.radians(coordinates[..., 0]), np.radians(coordinates[..., 1])
    directions = [np.cos(elevation) * np.cos(azimuth), np.cos(elevation) * np.sin(azimuth), np.sin(elevation)]
    radius = coordinates[..., 2:] * metres if name.endswith("Position") else 1
    return np.stack(directions, axis=-1) * radius


def _unit(vectors: np.ndarray) -> np.ndarray:
    lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
    if not (lengths > 0).all():
        raise InputError("its ListenerView and ListenerUp do not span a plane. Correct them.")
    return vectors / lengths


def _text(item: Any, attribute: str) -> str:
    value = "" if item is None else item.attrs.get(attribute, "")
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return value if isinstance(value, str) else ""
