"""Files of named arrays: NumPy's npz, and MATLAB's mat in all its versions."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from io import BytesIO
from typing import Any

import numpy as np

from femcauchy.errors import InputError
from femcauchy.tables.headers import VECTORS, Layout, is_called, label_rank
from femcauchy.tables.matlab import read_variables
from femcauchy.tables.table import Table


def read_arrays(raw: bytes, layout: Layout) -> Table:
    """Variables are columns. A matrix of readings has one axis for the sensors and one for the series."""
    try:
        found = list(_flatten("", _load(raw)))
    except Exception as error:  # a damaged file can fail in any way
        raise InputError(f"it is damaged, or holds more than arrays ({error}). Save it again.") from None
    found = [
        (n, a) for n, a in found if a.dtype.kind != "U" or _holds_labels(n.rpartition(".")[2], a, layout)
    ]
    if not found:
        raise InputError("it holds no arrays of numbers. Save a MATLAB table with writetable.")
    # A struct's fields go by their own names, unless two have the same.
    short = [name.rpartition(".")[2] for name, _ in found]
    variables = dict(zip(short, (array for _, array in found), strict=True))
    if len(variables) < len(found):
        variables = dict(found)
    for vector, roles in VECTORS.items():
        name = next((n for n in variables if is_called(n, str(layout.columns.get(vector, vector)))), None)
        if name is not None:
            variables |= zip(roles, _components(name, variables.pop(name)), strict=False)
    if len(variables) == 1 and (matrix := next(iter(variables.values()))).ndim == 2:
        return Table([""] * matrix.shape[1], list(matrix.T), range(1, len(matrix) + 1))
    return _align({name: np.atleast_1d(array.squeeze()) for name, array in variables.items()}, layout)


def _holds_labels(name: str, texts: np.ndarray, layout: Layout) -> bool:
    """Of texts, only the labels of frames and of sensors are of use."""
    return layout.role(name) in ("frame", "label") or (label_rank(name) is not None and texts.size > 1)


def _load(raw: bytes) -> Mapping[str, Any]:
    if raw.startswith(b"PK"):
        return dict(np.load(BytesIO(raw), allow_pickle=False))
    return read_variables(raw)


def _flatten(name: str, value: Any) -> Iterator[tuple[str, np.ndarray]]:
    if isinstance(value, np.ndarray) and value.dtype.names:
        value = {field: value[field] for field in value.dtype.names}
    if isinstance(value, Mapping):
        for key, item in value.items():
            if not key.startswith("_"):
                yield from _flatten(f"{name}.{key}" if name else key, item)
    elif not isinstance(value, list) and (array := np.asarray(value)).dtype.kind in "iufcU" and array.size:
        yield name, array


def _components(name: str, array: np.ndarray) -> np.ndarray:
    array = np.atleast_2d(array)
    if array.ndim != 2 or not {2, 3} & set(array.shape):
        raise InputError(f"{name!r} has the shape {array.shape}, but needs 2 or 3 columns")
    return array.T if array.shape[1] in (2, 3) else array


def _align(variables: dict[str, np.ndarray], layout: Layout) -> Table:
    """Repeat the variables so that each has one entry for each reading."""
    roles = {name: layout.role(name) for name in variables}
    coordinates = [array for name, array in variables.items() if roles[name] in VECTORS["points"]]
    sensors = max(coordinates or variables.values(), key=np.size)
    count = sensors.size
    matrices = {}
    for name, array in variables.items():
        if roles[name] and array.ndim == 2 and array.shape != sensors.shape and count in array.shape:
            if array.shape == (count, count):
                raise InputError(f"{name!r} is square, so its sensors' axis is unclear. Save it as a column.")
            matrices[name] = array if array.shape[1] == count else array.T
    series = max((len(matrix) for matrix in matrices.values()), default=1)
    if series > 1 and not {"frame", "frequency"} & set(roles.values()):
        variables, roles = variables | {"frame": np.arange(series)}, roles | {"frame": "frame"}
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
