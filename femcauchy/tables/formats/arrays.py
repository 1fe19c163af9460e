"""Files of arrays: NumPy's npy and npz, MATLAB's mat in all its versions, and HDF5."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from femcauchy.errors import InputError
from femcauchy.tables import units
from femcauchy.tables.channels import Channel, Recording, sample_rate
from femcauchy.tables.flags import flagged
from femcauchy.tables.formats.array_grids import unfold_grid
from femcauchy.tables.formats.array_spectra import read_cross_spectra
from femcauchy.tables.formats.variables import Variables, load_variables
from femcauchy.tables.headers import VECTORS, is_called, is_time, label_rank, quantity_of, split_unit, words
from femcauchy.tables.layout import Conventions, Layout, Note
from femcauchy.tables.limits import check_size
from femcauchy.tables.table import Table

_RATES = ("fs", "sr", "rate", "samplerate", "samplingrate", "samplefreq", "samplingfrequency", "sampleratehz")


def read_arrays(layout: Layout, conventions: Conventions, count: int | None) -> Table | Recording:
    """Variables are columns. A matrix of readings has one axis for the sensors and one for the series.

    `count` is the number of sensors, if another file has their positions.
    """
    note = conventions.notes_on(layout)
    content = load_variables(layout, note)
    variables = content.arrays
    is_listed = False  # whether the positions come as a list of points, and so are no axes
    for vector, roles in VECTORS.items():
        name = next((n for n in variables if is_called(n, str(layout.columns.get(vector, vector)))), None)
        if name is not None:
            variables |= zip(roles, _components(name, variables.pop(name)), strict=False)
            is_listed |= vector == "points"
    if layout.signal:
        return _recording(content, layout, count, note)
    check_size(sum(array.size for array in variables.values()))
    if len(variables) == 1:
        name, array = next(iter(variables.items()))
        if count is not None and not layout.has_numbered_columns:
            variables = {name or "g": array}
        elif array.ndim == 2:
            is_wide = not layout.has_readings and len(array) == conventions.dimension < 4 <= array.shape[1]
            # Programs that store by columns leave no sign of it in an HDF5 file.
            is_wide |= layout.path.suffix.lower() in (".h5", ".hdf5") and len(array) < array.shape[1]
            matrix = np.array(array.T if is_wide else array)
            return Table([""] * matrix.shape[1], list(matrix.T), range(1, len(matrix) + 1))
    variables = {name: np.atleast_1d(array.squeeze()) for name, array in variables.items()}
    if count is None and not is_listed:
        variables = unfold_grid(
            variables, dict(zip(variables, layout.named_roles(list(variables)), strict=True)), note
        )
    return _align(variables, layout, conventions, count)


def _components(name: str, array: np.ndarray) -> np.ndarray:
    array = np.atleast_2d(array)
    if array.ndim != 2 or not {2, 3} & set(array.shape):
        raise InputError(f"{name!r} has the shape {array.shape}, but needs 2 or 3 columns")
    return array.T if array.shape[1] in (2, 3) else array


def _align(
    variables: dict[str, np.ndarray], layout: Layout, conventions: Conventions, count: int | None
) -> Table:
    """Repeat the variables so that each has one entry for each reading."""
    roles = dict(zip(variables, layout.named_roles(list(variables)), strict=True))
    coordinates = [array for name, array in variables.items() if roles[name] in VECTORS["points"]]
    sensors = max(coordinates or variables.values(), key=np.size) if count is None else np.empty(count)
    count = sensors.size
    has_readings = any(map(quantity_of, roles.values()))
    matrices = {}
    for name, array in variables.items():
        is_wanted = roles[name] or (not has_readings and np.iscomplexobj(array))
        if is_wanted and array.ndim == 2 and array.shape != sensors.shape and count in array.shape:
            if array.shape == (count, count):
                raise InputError(f"{name!r} is square, so its sensors' axis is unclear. Save it as a column.")
            matrices[name] = array if array.shape[1] == count else array.T
    series = max((len(matrix) for matrix in matrices.values()), default=1)
    if series > 1 and not {"frame", "frequency"} & set(roles.values()):
        is_real = not any(map(np.iscomplexobj, matrices.values())) and len(matrices) == 1
        if conventions.is_harmonic and is_real and (layout.sample_rate or any(map(_is_rate, variables))):
            raise InputError(
                "it has a sample rate, so it holds samples in time. State their kind as `signal`."
            )
        is_listed = layout.frequencies is not None and len(layout.frequencies) == series
        axis, labels = ("frequency", layout.frequencies) if is_listed else ("frame", range(series))
        variables, roles = variables | {axis: np.array(labels)}, roles | {axis: axis}
    check_size(series * count)
    columns: list[np.ndarray | None] = []
    for name, array in variables.items():
        if name in matrices:
            columns.append(matrices[name].ravel() if len(matrices[name]) == series else None)
        elif array.shape == (series,) and roles[name] in ("frame", "frequency"):
            columns.append(np.repeat(array, count))
        elif array.shape == sensors.shape or array.size == 1:
            columns.append(np.tile(array.ravel(), series * count // array.size))
        else:
            columns.append(None)
    cells = [c.tolist() if c is not None and c.dtype.kind == "U" else c for c in columns]
    return Table(list(variables), cells, np.tile(np.arange(1, count + 1), series))


def _is_label(name: str, layout: Layout) -> bool:
    return layout.role(name) == "label" or label_rank(name) is not None


def _is_rate(name: str) -> bool:
    return words(name).replace("_", "") in _RATES


def _recording(content: Variables, layout: Layout, count: int | None, note: Note) -> Recording:
    """Cross spectra, or else samples: the variable that has the role g or p, or else the largest."""
    variables = content.arrays
    roles = dict(zip(layout.named_roles(list(variables)), variables, strict=True))
    points = _points(variables, roles) if count is None else None
    rate = next((float(array.flat[0]) for n, array in variables.items() if _is_rate(n)), None)
    names = {role: roles[role] for role in (*VECTORS["points"], "label") if role in roles}
    spectra = None
    if layout.signal == "random":
        spectra = read_cross_spectra(variables, layout, rate or layout.sample_rate, note)
    name = (
        roles.get("g") or roles.get("p") or max(variables, key=lambda n: (not is_time(n), variables[n].size))
    )
    frames: Sequence[Any]
    if spectra is not None:
        frames = [np.zeros((spectra.densities.shape[1], 0))]
    elif name in content.stored:
        frames = [content.stored[name].tracks()]
    else:
        expected = len(points) if points is not None else count or 1
        frames = list(_by_sensor(name, variables[name], expected, bool(layout.references)))
    sensors, length = len(frames[0]), len(frames[0][0])
    timed = next((n for n, array in variables.items() if is_time(n) and array.size == length), None)
    seconds = units.lookup(split_unit(timed or "")[1], units.TIMES) or 1
    times = None if timed is None else variables[timed].ravel() * seconds
    start = 0.0 if times is None else float(times[0])
    rate = rate or (None if times is None else sample_rate(times))
    of_sensors = {n: array.ravel() for n, array in variables.items() if array.size == sensors}
    counted = [f"channel {number}" for number in range(1, sensors + 1)]
    stated = next((array for n, array in of_sensors.items() if _is_label(n, layout)), counted)
    labels = [str(label).removesuffix(".0") for label in stated]
    places: Sequence[np.ndarray | None]
    places = [None] * sensors if points is None else _places(points, labels, layout)
    flags = [flagged(n, array) for n, array in of_sensors.items() if not layout.ignores(n)]
    channels = [
        Channel(
            label,
            samples[sensor],
            rate=rate,
            start=start,
            frame=str(frame),
            point=places[sensor],
            is_bad=any(flag[sensor] for flag in flags),
        )
        for frame, samples in enumerate(frames)
        for sensor, label in enumerate(labels)
    ]
    names["g"] = name if {"g", "p"} & set(roles) else "g"
    return Recording(channels, names=names, cross_spectra=spectra)


def _places(points: np.ndarray, labels: Sequence[str], layout: Layout) -> Sequence[np.ndarray | None]:
    """Each channel's position. The references may have none."""
    if len(points) == len(labels):
        return list(points)
    if len(points) != len(labels) - sum(map(layout.is_reference, labels)):
        raise InputError(f"it has {len(points)} positions, but {len(labels)} channels.")
    remaining = iter(points)
    return [None if layout.is_reference(label) else next(remaining) for label in labels]


def _points(variables: dict[str, np.ndarray], roles: dict[str | None, str]) -> np.ndarray:
    if not {"x", "y"} <= set(roles):
        raise InputError("it has no variable `points`, or `x` and `y`. Name a file of them as `positions`.")
    axes = [variables[roles[axis]].ravel() if axis in roles else np.zeros(1) for axis in VECTORS["points"]]
    if len({len(axis) for axis in axes} - {1}) > 1:
        raise InputError("its coordinates differ in their lengths.")
    return np.column_stack(np.broadcast_arrays(*axes))


def _by_sensor(name: str, array: np.ndarray, count: int, has_references: bool) -> np.ndarray:
    """Samples as (frames, sensors, time). Time is the longest axis but for that of the sensors."""
    array = np.atleast_1d(array.squeeze())
    called = f"{name!r} has" if name else "it has"
    if array.dtype.kind not in "iuf":
        raise InputError(f"{called} values that are not real numbers, so they are no samples in time.")
    if array.ndim == 1 or (count == 1 and not has_references):
        array = array[None]
    matching = [axis for axis, length in enumerate(array.shape) if length == count]
    if not matching and array.ndim == 2:
        matching = [int(np.argmin(array.shape))]  # the labels, or `ignore`, may still join them
    if len(matching) != 1 or array.ndim not in (2, 3):
        raise InputError(
            f"{called} the shape {array.shape}, but needs exactly one axis for the {count} sensors, one "
            "for the time, and at most one for frames."
        )
    array = np.moveaxis(array, matching[0], 0)
    if array.ndim == 2:
        return array[None]
    return array.transpose(1, 0, 2) if array.shape[1] <= array.shape[2] else array.transpose(2, 0, 1)
