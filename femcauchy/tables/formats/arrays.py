"""Files of arrays: NumPy's npy and npz, MATLAB's mat in all its versions, and HDF5."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from io import BytesIO
from typing import Any

import numpy as np

from femcauchy.errors import InputError
from femcauchy.tables.channels import Channel, Recording, sample_rate
from femcauchy.tables.formats.matlab import read_variables
from femcauchy.tables.headers import VECTORS, is_called, is_time, label_rank, quantity_of, words
from femcauchy.tables.layout import Conventions, Layout, Note
from femcauchy.tables.table import Table, listing

_RATES = ("fs", "sr", "rate", "samplerate", "samplingrate", "samplefreq", "samplingfrequency")


def read_arrays(raw: bytes, layout: Layout, conventions: Conventions, count: int | None) -> Table | Recording:
    """Variables are columns. A matrix of readings has one axis for the sensors and one for the series.

    `count` is the number of sensors, if another file has their positions.
    """
    variables = _variables(raw, layout, conventions.notes_on(layout))
    for vector, roles in VECTORS.items():
        name = next((n for n in variables if is_called(n, str(layout.columns.get(vector, vector)))), None)
        if name is not None:
            variables |= zip(roles, _components(name, variables.pop(name)), strict=False)
    if layout.signal:
        return _recording(variables, layout, count)
    if len(variables) == 1:
        name, array = next(iter(variables.items()))
        if count is not None and not any(isinstance(column, int) for column in layout.columns.values()):
            variables = {name or "g": array}
        elif array.ndim == 2:
            is_transposed = (
                not layout.has_readings and len(array) == conventions.dimension < 4 <= array.shape[1]
            )
            matrix = array.T if is_transposed else array
            return Table([""] * matrix.shape[1], list(matrix.T), range(1, len(matrix) + 1))
    variables = {name: np.atleast_1d(array.squeeze()) for name, array in variables.items()}
    return _align(variables, layout, conventions, count)


def _variables(raw: bytes, layout: Layout, note: Note) -> dict[str, np.ndarray]:
    try:
        found = dict(_flatten("", _load(raw)))
    except Exception as error:  # a damaged file can fail in any way
        raise InputError(f"it is damaged, or holds more than arrays ({error}). Save it again.") from None
    unread = [name for name, array in found.items() if array is None and not layout.ignores(_short(name))]
    remedy = "Save numbers as matrices, texts with cellstr, and a table with writetable."
    if needed := [name for name in unread if layout.role(_short(name))]:
        raise InputError(f"{needed[0]!r} is of a class that is not read, such as string or table. {remedy}")
    arrays = {
        name: array
        for name, array in found.items()
        if array is not None and (array.dtype.kind != "U" or _holds_labels(_short(name), array, layout))
    }
    if not arrays:
        raise InputError(f"it holds no arrays of numbers. {remedy}")
    if unread and layout.has_readings:
        note(f"variables of a class that is not read are passed over: {listing(unread)}. {remedy}")
    # A struct's fields go by their own names, unless two have the same.
    variables = {_short(name): array for name, array in arrays.items()}
    return variables if len(variables) == len(arrays) else arrays


def _short(name: str) -> str:
    return name.rpartition(".")[2]


def _holds_labels(name: str, texts: np.ndarray, layout: Layout) -> bool:
    """A single text is a remark, unless it names the frame."""
    return layout.role(name) in ("frame", "label") or texts.size > 1


def _load(raw: bytes) -> Any:
    if raw.startswith((b"PK", b"\x93NUMPY")):
        content = np.load(BytesIO(raw), allow_pickle=False)
        return content if isinstance(content, np.ndarray) else dict(content)
    return read_variables(raw)


def _flatten(name: str, value: Any) -> Iterator[tuple[str, np.ndarray | None]]:
    """Each array under its dotted name, and None for what is no array."""
    if isinstance(value, np.ndarray) and value.dtype.names:
        value = {field: value[field] for field in value.dtype.names}
    if isinstance(value, Mapping):
        for key, item in value.items():
            if not key.startswith("_"):
                yield from _flatten(f"{name}.{key}" if name else key, item)
    elif (array := np.asarray(value)).size:
        array = np.char.decode(array, errors="replace") if array.dtype.kind == "S" else array
        yield name, array if array.dtype.kind in "biufcU" else None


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
    return Table(list(variables), cells, list(range(1, count + 1)) * series)


def _is_label(name: str, layout: Layout) -> bool:
    return layout.role(name) == "label" or label_rank(name) is not None


def _is_rate(name: str) -> bool:
    return words(name).replace("_", "") in _RATES


def _recording(variables: dict[str, np.ndarray], layout: Layout, count: int | None) -> Recording:
    """The variable of samples is the one that has the role g or p, or else the largest."""
    roles = dict(zip(layout.named_roles(list(variables)), variables, strict=True))
    points = None
    if count is None:
        if not {"x", "y"} <= set(roles):
            raise InputError(
                "it has no variable `points`, or `x` and `y`. Name a file of them as `positions`."
            )
        axes = [
            variables[roles[axis]].ravel() if axis in roles else np.zeros(1) for axis in VECTORS["points"]
        ]
        count = max(map(len, axes))
        if {len(axis) for axis in axes} - {1, count}:
            raise InputError("its coordinates differ in their lengths.")
        points = np.column_stack(np.broadcast_arrays(*axes))
    name = roles.get("g") or roles.get("p") or max(variables, key=lambda name: variables[name].size)
    samples = _by_sensor(name, variables[name], count)
    rate = next((float(array.flat[0]) for n, array in variables.items() if _is_rate(n)), None)
    times = next((a.ravel() for n, a in variables.items() if is_time(n) and a.size == samples.shape[2]), None)
    start = 0.0 if times is None else float(times[0])
    rate = rate or (None if times is None else sample_rate(times))
    labelled = (a for n, a in variables.items() if _is_label(n, layout) and a.size == samples.shape[1])
    labels = next(labelled, np.array([f"channel {i + 1}" for i in range(samples.shape[1])])).ravel()
    channels = [
        Channel(
            str(labels[sensor]).removesuffix(".0"),
            samples[frame, sensor],
            rate=rate,
            start=start,
            frame=str(frame),
            point=None if points is None else points[sensor],
        )
        for frame, sensor in np.ndindex(samples.shape[:2])
    ]
    names = {role: roles[role] for role in (*VECTORS["points"], "label") if role in roles}
    return Recording(channels, names=names | {"g": name if {"g", "p"} & set(roles) else "g"})


def _by_sensor(name: str, array: np.ndarray, count: int) -> np.ndarray:
    """Samples as (frames, sensors, time). Time is the longest axis but for that of the sensors."""
    array = np.atleast_1d(array.squeeze())
    called = f"{name!r} has" if name else "it has"
    if array.dtype.kind not in "iuf":
        raise InputError(f"{called} values that are not real numbers, so they are no samples in time.")
    if count == 1:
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
