"""From the rows of measurement and probe files to arrays over frequencies, frames and sensors."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from femcauchy.errors import InputError
from femcauchy.problem import Data
from femcauchy.tables import units
from femcauchy.tables.columns import Columns, Conventions
from femcauchy.tables.headers import ROLES, VECTORS, Layout
from femcauchy.tables.readings import Readings, read_quantity
from femcauchy.text import located, read_bytes

SERIES = ("frequency", "frame")
_MOST_GAPS = 10_000_000


@dataclass(frozen=True)
class Medium:
    """What turns a normal velocity into a derivative of the pressure: ∂p/∂ν = −sign · iωρ v.

    Attributes:
        density: ρ in kg/m³, times the mesh's unit of length in metres.
        sign: +1 for the time factor e^{+iωt}, −1 for e^{−iωt}.
        frequency: in Hz; None in a sweep.
    """

    density: float
    sign: int
    frequency: float | None


@dataclass(frozen=True, eq=False)
class Rows:
    """The rows of one measurement file.

    Attributes:
        labels: each row's frequency and frame, where given.
        names, lines: what the file calls each row's sensor, and where the row stands.
    """

    points: np.ndarray
    normals: np.ma.MaskedArray | None
    labels: dict[str, np.ndarray]
    readings: dict[str, Readings]
    names: np.ndarray | None
    lines: np.ndarray | None


def read_probes(layout: Layout, conventions: Conventions) -> tuple[np.ndarray, list[str] | None]:
    """The (n, d) points of a probe file, in its order, and their names if it has any."""
    raw = read_bytes(layout.path)
    with located(layout.path):
        columns = Columns(raw, layout, (*VECTORS["points"], "label"), conventions)
        names = columns.names()
        return columns.positions(), None if names is None else names.tolist()


def read_rows(layout: Layout, conventions: Conventions, medium: Medium | None = None) -> Rows:
    raw = read_bytes(layout.path)
    with located(layout.path):
        columns = Columns(raw, layout, ROLES, conventions)
        points = columns.positions()
        labels = {"frequency": _hertz(columns)} if "frequency" in columns else {}
        if "frame" in columns:
            labels["frame"] = columns.labels("frame")
        per_velocity = None
        if medium:
            conventions.field_unit = "Pa"
        if medium and (frequency := labels.get("frequency", medium.frequency)) is not None:
            per_velocity = -medium.sign * 2j * np.pi * frequency * medium.density
        found = {quantity: read_quantity(columns, quantity, per_velocity) for quantity in "gf"}
        readings = {quantity: values for quantity, values in found.items() if values is not None}
        if not readings:
            raise columns.missing("it has no readings in a column g or f", "g")
        if not labels:
            _note_repeats(columns, points, readings)
        return Rows(points, _normals(columns), labels, readings, columns.names(), columns.lines())


def arrange(files: Sequence[tuple[Rows, Data]]) -> tuple[list[Data], dict[str, np.ndarray]]:
    """Fill each file's template with its readings, of shape ([frequencies], [frames], sensors).

    Also return the frequencies and frames of all the files together.
    """
    axes = {}
    steps: list[list[np.ndarray]] = [[] for _ in files]
    for role in SERIES:
        labels = [rows.labels[role] for rows, _ in files if role in rows.labels]
        lacking = [template.name for rows, template in files if role not in rows.labels]
        if labels and lacking:
            raise InputError(f"{lacking[0]}: it has no column {role!r}, but another data file has. Add it.")
        if labels:
            axes[role], indices = _axis(labels)
            steps = [[*own, index] for own, index in zip(steps, indices, strict=True)]
    datasets = []
    for (rows, template), own in zip(files, steps, strict=True):
        # Rows that state no direction take the surface's normal, so they form a data set of their own.
        directed = (
            np.zeros(len(rows.points), bool)
            if rows.normals is None
            else ~np.ma.getmaskarray(rows.normals)[:, 0]
        )
        for chosen, normals in ((directed, rows.normals), (~directed, None)):
            if any((chosen & ~readings.values.mask).any() for readings in rows.readings.values()):
                with located(template.name):
                    datasets.append(
                        _fill(template, rows, chosen, normals, own, tuple(map(len, axes.values())))
                    )
    return datasets, axes


def _axis(labels: list[np.ndarray]) -> tuple[np.ndarray, list[np.ndarray]]:
    """The distinct labels of all files, and each file's indices into them.

    Numbers rise. Texts keep the order in which they first appear.
    """
    are_texts = [own.dtype.kind == "U" for own in labels]
    if any(are_texts):
        labels = [
            own if text else np.char.mod("%.15g", own) for own, text in zip(labels, are_texts, strict=True)
        ]
    axis, firsts, indices = np.unique(np.concatenate(labels), return_index=True, return_inverse=True)
    if any(are_texts):
        order = np.argsort(firsts)
        axis, indices = axis[order], np.argsort(order)[indices]
    return axis, np.split(indices, np.cumsum([len(own) for own in labels])[:-1])


def _fill(
    template: Data,
    rows: Rows,
    chosen: np.ndarray,
    normals: np.ndarray | None,
    steps: list[np.ndarray],
    counts: tuple[int, ...],
) -> Data:
    """The chosen rows as one data set. `steps` has the rows' indices on axes of lengths `counts`."""
    steps = [indices[chosen] for indices in steps]
    points = rows.points[chosen]
    directions = None if normals is None else np.ma.getdata(normals)[chosen]
    sensors, firsts = _sensors(points if directions is None else np.hstack([points, directions]), steps)
    shape = (*counts, len(firsts))
    if np.prod(shape, dtype=float) > max(_MOST_GAPS, 10 * len(points)):
        raise InputError(
            f"its {len(points)} rows have {len(firsts)} different positions, but frames and frequencies "
            "share their sensors. Write each sensor's position the same way in all its rows."
        )

    def spread(values: Any) -> np.ma.MaskedArray:
        array = np.ma.MaskedArray(np.zeros(shape, values.dtype), True)
        array[(*steps, sensors)] = values[chosen]
        return array

    fields: dict[str, Any] = {}
    for quantity, readings in rows.readings.items():
        stated, noise = getattr(template, f"{quantity}_noise"), readings.noise
        if stated is not None and noise is not None:
            raise InputError(f"both a column and the key {quantity}_noise state the noise. Remove one.")
        if stated is not None:
            noise = np.ma.MaskedArray(np.full(len(chosen), stated) * readings.factor)
        fields[f"{quantity}_noise"] = None
        if not np.ma.getmaskarray(readings.values)[chosen].all():
            fields[quantity] = spread(readings.values)
            if noise is not None:
                fields[f"{quantity}_noise"] = spread(noise).filled(noise.max())
    directions = None if directions is None else directions[firsts]
    if rows.names is not None:
        fields["labels"] = rows.names[chosen][firsts].tolist()
    if rows.lines is not None:
        fields["lines"] = rows.lines[chosen][firsts]
    return replace(template, points=points[firsts], normals=directions, **fields)


def _sensors(keys: np.ndarray, steps: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Each row's sensor, in the order of their first rows, and each sensor's first row.

    Rows with the same position and direction are one sensor, unless they are in the same frame.
    """
    if not steps:
        return np.arange(len(keys)), np.arange(len(keys))
    places = _groups(list(keys.T))[0]
    readings, order = _groups([places, *steps])
    repeats = np.empty(len(keys), int)
    repeats[order] = np.arange(len(keys)) - np.searchsorted(readings[order], readings[order])
    _, firsts, sensors = np.unique(_groups([places, repeats])[0], return_index=True, return_inverse=True)
    return np.argsort(np.argsort(firsts))[sensors], np.sort(firsts)


def _groups(keys: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """A label that equal rows share, and the stable order that sorts the labels."""
    order = np.lexsort(keys)
    labels = np.zeros(len(order), int)
    labels[order[1:]] = np.cumsum(np.any([np.diff(key[order]) != 0 for key in keys], axis=0))
    return labels, order


def _note_repeats(columns: Columns, points: np.ndarray, readings: dict[str, Readings]) -> None:
    """Frames under another name, such as "time", would be merged into one field."""
    count = max(quantity.values.count() for quantity in readings.values())
    if count >= 2 * (positions := _groups(list(points.T))[0].max() + 1):
        columns.note(
            f"its {count} readings at {positions} positions are taken as repeats of one field. If they are "
            'of different fields, tell them apart, as in columns = {frame = "time"}.'
        )


def _normals(columns: Columns) -> np.ma.MaskedArray | None:
    if not any(role in columns for role in VECTORS["normals"]):
        return None
    roles = VECTORS["normals"][: columns.conventions.dimension]
    normals = np.ma.column_stack([columns.values(role) for role in roles])
    empty = np.ma.getmaskarray(normals)
    for role, own in zip(roles, empty.T, strict=True):
        columns.refuse(own & ~empty.all(axis=1), role, "only part of the direction is given")
    if "nz" in columns and "nz" not in roles:
        columns.refuse(abs(columns.values("nz").filled(0)) > 1e-9, "nz", "the direction leaves the 2D domain")
    return np.ma.MaskedArray(normals.data, empty)


def _hertz(columns: Columns) -> np.ndarray:
    values = columns.complete("frequency")
    columns.refuse(values < 0, "frequency", "a frequency cannot be negative")
    if not columns.unit("frequency"):
        return values
    # Without the conversion's rounding error, 1.1 kHz is the 1100 Hz of another file.
    distinct, index = np.unique(
        values * columns.unit_size("frequency", units.FREQUENCIES), return_inverse=True
    )
    return np.array([float(f"{value:.14g}") for value in distinct])[index]
