"""One measurement file as rows, each with a position, a step and its readings."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from femcauchy.tables.columns import Columns
from femcauchy.tables.frequencies import choose_frequencies
from femcauchy.tables.layout import Conventions, Layout
from femcauchy.tables.loading import load_table
from femcauchy.tables.positions import Positions, join, read_positions
from femcauchy.tables.readings import Readings, note_idle_noise, read_quantity
from femcauchy.tables.roles import missing
from femcauchy.text import located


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
        names, lines: what the files call each row's sensor, and where the row stands.
    """

    points: np.ndarray
    normals: np.ma.MaskedArray | None
    labels: dict[str, np.ndarray]
    readings: dict[str, Readings]
    names: np.ndarray | None
    lines: np.ndarray | None


def read_rows(layout: Layout, conventions: Conventions, medium: Medium | None = None) -> Rows:
    sensors = read_positions(layout.positions, conventions) if layout.positions else None
    table = load_table(layout, conventions, sensors.labels if sensors else None)
    with located(layout.path):
        columns = Columns(table, layout, conventions)
        if sensors and (names := columns.names()) is not None and layout.ignore:
            columns.keep(~np.isin(names, [name for name in np.unique(names) if layout.ignores(name)]))
        hertz = choose_frequencies(columns)
        labels = {} if hertz is None else {"frequency": hertz}
        if "frame" in columns:
            labels["frame"] = columns.labels("frame")
        steps = [np.unique(own, return_inverse=True)[1] for own in labels.values()]
        step = groups(steps)[0] if steps else np.zeros(len(columns.table.rows), int)
        places = join(columns, sensors, step) if sensors else Positions.of(columns)
        readings = _readings(columns, medium, hertz)
        _note_repeats(columns, places, step, readings)
        return Rows(places.points, places.normals, labels, readings, places.names, columns.lines())


def groups(keys: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """A label that equal rows share, and the stable order that sorts the labels."""
    order = np.lexsort(keys)
    labels = np.zeros(len(order), int)
    labels[order[1:]] = np.cumsum(np.any([np.diff(key[order]) != 0 for key in keys], axis=0))
    return labels, order


def _readings(columns: Columns, medium: Medium | None, hertz: np.ndarray | None) -> dict[str, Readings]:
    per_velocity = None
    if medium:
        columns.conventions.field_unit = "Pa"
        if (frequency := medium.frequency if hertz is None else hertz) is not None:
            per_velocity = -medium.sign * 2j * np.pi * frequency * medium.density
    found = {
        quantity: read_quantity(columns, quantity, per_velocity, bool(medium))
        for quantity in ("g", "f", "flux")
    }
    readings = {quantity: values for quantity, values in found.items() if values is not None}
    if not readings:
        raise missing(columns.table, "it has no readings in a column g or f", "g")
    note_idle_noise(columns, readings)
    if columns.table.sign == 1 and columns.conventions.sign == -1:
        columns.note(
            'files of its kind have the time convention "+iwt", but the case states "-iwt". The values are '
            "taken as they stand: unless you have conjugated them, correct the case."
        )
    return readings


def _note_repeats(
    columns: Columns, places: Positions, step: np.ndarray, readings: dict[str, Readings]
) -> None:
    """Frames under another name, such as "time", or under titles, would be merged into one field."""
    present = ~np.ma.getmaskarray(next(iter(readings.values())).values)
    directions = [] if places.normals is None or "g" in readings else list(places.normals.filled(0).T)
    count = present.sum()
    distinct = len(np.unique(groups([*places.points.T, *directions, step])[0][present]))
    if count >= 2 * distinct:
        columns.note(
            f"its {count} readings repeat each position, and are taken as repeats of one field. If they are "
            'of different fields, tell them apart, as in columns = {frame = "time"}.'
        )
