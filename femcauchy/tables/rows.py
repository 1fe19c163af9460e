"""Measurement files as rows, each with a position, a step and its readings."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field, replace

import numpy as np

from femcauchy.errors import InputError
from femcauchy.tables.analysis import analysed
from femcauchy.tables.channels import Recording, spectra_table
from femcauchy.tables.columns import Columns
from femcauchy.tables.flags import bad_rows
from femcauchy.tables.frequencies import choose_frequencies
from femcauchy.tables.headers import label_key
from femcauchy.tables.layout import Conventions, Layout
from femcauchy.tables.passes import StepKey, pass_factors
from femcauchy.tables.positions import Positions, by_order
from femcauchy.tables.readings import Readings, note_idle_noise, read_quantity
from femcauchy.tables.roles import missing
from femcauchy.tables.roster import Roster, roster_of
from femcauchy.tables.source import Source, load_source
from femcauchy.tables.table import Table, numbered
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
        references: their readings at each step, if the file is one pass of a scan.
    """

    points: np.ndarray
    normals: np.ma.MaskedArray | None
    labels: dict[str, np.ndarray]
    readings: dict[str, Readings]
    names: np.ndarray | None
    lines: np.ndarray | None
    references: Mapping[StepKey, np.ndarray] = field(default_factory=dict)


def read_rows(
    layouts: Sequence[Layout], conventions: Conventions, medium: Medium | None = None
) -> list[Rows]:
    """The rows of all the files of a case. The passes of a scan are joined through their references."""
    sources = analysed([load_source(layout, conventions) for layout in layouts], conventions)
    if medium and medium.frequency and conventions.frequency:
        medium = replace(medium, frequency=conventions.frequency)
    files = []
    for source in sources:
        with located(source.layout.path):
            files.append(_rows(source, conventions, medium))
    factors = pass_factors([rows.references for rows in files], conventions)
    return [_joined(rows, own) if rows.references else rows for rows, own in zip(files, factors, strict=True)]


def _joined(rows: Rows, factors: Mapping[StepKey, complex]) -> Rows:
    """The rows of one pass, times the factor that joins each step to the other passes."""
    steps = _steps(rows.labels, len(rows.points))
    if lacking := [step for step in steps if step not in factors]:
        raise InputError(f"a pass has no reading of its references at {', '.join(map(str, lacking[0]))}.")
    own = np.array([factors[step] for step in steps])
    return replace(rows, readings={name: readings.scaled(own) for name, readings in rows.readings.items()})


def _steps(labels: Mapping[str, np.ndarray], count: int) -> list[StepKey]:
    return list(zip(*(own.tolist() for own in labels.values()), strict=True)) or [()] * count


def _rows(source: Source, conventions: Conventions, medium: Medium | None) -> Rows:
    layout = source.layout
    if isinstance(source.content, Recording) and source.content.is_peak:
        layout = replace(layout, amplitude="peak")
    columns = Columns(_table(source), layout, conventions)
    hertz = choose_frequencies(columns)
    labels = {} if hertz is None else {"frequency": hertz}
    if "frame" in columns:
        labels["frame"] = columns.labels("frame")
    indices = [np.unique(own, return_inverse=True)[1] for own in labels.values()]
    step = groups(indices)[0] if indices else np.zeros(len(columns.table.rows), int)
    roster, channels = _roster(source, columns, step)
    is_good = ~bad_rows(columns.table, layout)

    def read(chosen: np.ndarray) -> tuple[Columns, dict[str, np.ndarray], dict[str, Readings]]:
        own = _kept(columns, chosen)
        steps = {role: values[chosen] for role, values in labels.items()}
        return own, steps, _readings(own, medium, steps.get("frequency"), source, roster, channels[chosen])

    references: dict[StepKey, list[complex]] = {}
    for name in roster.references if layout.references else ():
        own, steps, readings = read(is_good & (channels == name))
        values = next(iter(readings.values())).values
        for key, value in zip(_steps(steps, len(values)), values.filled(np.nan), strict=True):
            references.setdefault(key, []).append(value)
    chosen = is_good & np.isin(channels, list(roster.sensors))
    places = _places(_kept(columns, chosen), source.positions, roster, channels[chosen])
    own, steps, readings = read(chosen)
    _note_repeats(own, places, step[chosen], readings)
    of_references = {key: np.array(values) for key, values in references.items()}
    return Rows(places.points, places.normals, steps, readings, places.names, own.lines(), of_references)


def _kept(columns: Columns, rows: np.ndarray) -> Columns:
    own = copy(columns)
    own.keep(rows)
    return own


def _table(source: Source) -> Table:
    """The source as a table. A reference may measure any quantity, so it goes under the sensors' header."""
    if isinstance(source.content, Table):
        return source.content
    layout = source.layout
    channels = source.used_channels
    headers = [channel.header for channel in channels if not layout.is_reference(channel.name)]
    header = next((own for own in headers if layout.role(source.recording.names.get(own, own))), headers[0])
    channels = [replace(own, header=header) if layout.is_reference(own.name) else own for own in channels]
    return spectra_table(replace(source.recording, channels=channels), with_points=not layout.positions)


def _roster(source: Source, columns: Columns, step: np.ndarray) -> tuple[Roster, np.ndarray]:
    """The roster, and each row's label in it. Rows without labels go by their place among the positions."""
    layout, positions = source.layout, source.positions
    names = columns.names()
    if names is None and positions:
        known = positions.labels
        if len(set(map(label_key, known)) - {""}) < len(known):
            known = [str(number) for number in range(1, len(known) + 1)]
            positions = replace(positions, names=np.array(known))
        names = np.array(known)[by_order(len(known), step)]
    if names is None:
        if layout.references or layout.calibration:
            raise InputError(
                "`references` and `calibration` need a column of the sensors' labels, but it has none."
            )
        names = np.full(len(step), "")
    is_bad = bad_rows(columns.table, layout)
    bad = set(names[is_bad].tolist()) - set(names[~is_bad].tolist())
    if (is_rest := is_bad & ~np.isin(names, list(bad))).any():
        rows = np.asarray(columns.table.rows)[is_rest].tolist()
        columns.note(f"{numbered(columns.table.row_word, rows)}: marked as bad, and passed over.")
    labels = list(dict.fromkeys(names.tolist()))
    return source.roster or roster_of(labels, bad, positions, source.calibration, layout, columns.note), names


def _places(columns: Columns, positions: Positions | None, roster: Roster, channels: np.ndarray) -> Positions:
    if positions is None:
        return Positions.of(columns)
    if "x" in columns:
        columns.note("its own positions are not used, as `positions` names a file of them.")
    index = np.array([roster.sensors[label] for label in channels.tolist()])
    normals = columns.normals()
    if normals is None and positions.normals is not None:
        normals = positions.normals[index]
    names = columns.names() if positions.names is None else positions.names[index]
    return Positions(positions.points[index], normals, names, positions.is_bad[index])


def groups(keys: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """A label that equal rows share, and the stable order that sorts the labels."""
    order = np.lexsort(keys)
    labels = np.zeros(len(order), int)
    labels[order[1:]] = np.cumsum(np.any([np.diff(key[order]) != 0 for key in keys], axis=0))
    return labels, order


def _readings(
    columns: Columns,
    medium: Medium | None,
    hertz: np.ndarray | None,
    source: Source,
    roster: Roster,
    channels: np.ndarray,
) -> dict[str, Readings]:
    per_velocity = None
    if medium:
        columns.conventions.field_unit = "Pa"
        if (frequency := medium.frequency if hertz is None else hertz) is not None:
            per_velocity = -medium.sign * 2j * np.pi * frequency * medium.density
    is_per_volt = source.calibration is not None and source.calibration.is_per_volt
    found = {
        quantity: read_quantity(columns, quantity, per_velocity, bool(medium), is_per_volt)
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
    if not roster.corrections:
        return readings
    if hertz is None and columns.conventions.frequency:
        hertz = np.full(len(channels), columns.conventions.frequency)
    factors = roster.factors(channels, hertz, columns.conventions.sign)
    for quantity, own in readings.items():  # of two quantities in one row, the first is the channel's
        readings[quantity] = own.scaled(factors)
        factors = np.where(np.ma.getmaskarray(own.values), factors, 1)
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
