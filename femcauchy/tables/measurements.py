"""From the rows of measurement files to arrays over frequencies, frames and sensors."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from femcauchy.errors import InputError
from femcauchy.problem import Data
from femcauchy.tables.rows import Rows, groups
from femcauchy.text import located

_SERIES = ("frequency", "frame")
_READINGS = ("g", "f", "flux")
_MOST_GAPS = 10_000_000  # so many missing readings mean that the frames do not share their sensors


def arrange(files: Sequence[tuple[Rows, Data]]) -> tuple[list[Data], dict[str, np.ndarray]]:
    """Fill each file's template with its readings, of shape ([frequencies], [frames], sensors).

    Also return the frequencies and frames of all the files together.
    """
    axes = {}
    steps: list[list[np.ndarray]] = [[] for _ in files]
    for role in _SERIES:
        labels = [rows.labels[role] for rows, _ in files if role in rows.labels]
        lacking = [template.name for rows, template in files if role not in rows.labels]
        if labels and lacking:
            remedy = ", or state its one frequency as `frequencies`" * (role == "frequency")
            raise InputError(
                f"{lacking[0]}: it has no column {role!r}, but another data file has. Add it{remedy}."
            )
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

    def placed(values: Any) -> np.ma.MaskedArray:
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
            fields[quantity] = placed(readings.values)
            if noise is not None:
                fields[f"{quantity}_noise"] = placed(noise).filled(noise.max())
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
    places = groups(list(keys.T))[0]
    readings, order = groups([places, *steps])
    repeats = np.empty(len(keys), int)
    repeats[order] = np.arange(len(keys)) - np.searchsorted(readings[order], readings[order])
    _, firsts, sensors = np.unique(groups([places, repeats])[0], return_index=True, return_inverse=True)
    return np.argsort(np.argsort(firsts))[sensors], np.sort(firsts)


def by_frequency(data: Data) -> list[Data]:
    """Partial fields, whose number differs between the frequencies, as a list of arrays without gaps.

    Each quantity becomes a data set of its own, with the sensors that measure it.
    """
    empty: dict[str, Any] = dict.fromkeys((*_READINGS, *(f"{name}_noise" for name in _READINGS)))
    datasets = []
    for quantity in (name for name in _READINGS if getattr(data, name) is not None):
        values, noise = getattr(data, quantity), getattr(data, f"{quantity}_noise")
        values = values.reshape(len(values), -1, values.shape[-1])
        present = ~np.ma.getmaskarray(values)
        own = present.any(axis=(0, 1))
        fields: dict[str, Any] = {
            quantity: [line.data[has.any(axis=1)][:, own] for line, has in zip(values, present, strict=True)]
        }
        if noise is not None:
            fields[f"{quantity}_noise"] = noise.reshape(values.shape)[0, 0, own]
        for name in ("points", "normals", "labels", "lines"):
            if (each := getattr(data, name)) is not None:
                fields[name] = np.asarray(each)[own].tolist() if name == "labels" else each[own]
        datasets.append(replace(data, **empty | fields))
    return datasets
