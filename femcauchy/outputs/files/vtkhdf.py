"""A long series in VTK's HDF format, which stores the mesh once. ParaView reads it from version 5.12."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from femcauchy.outputs.files.grid import CELL_TYPES, cell_data, in_space, oriented_subcells, point_data
from femcauchy.outputs.series import Step, abscissa

_CHUNK_ROWS = 1 << 16


def write_vtkhdf(path: Path, steps: Sequence[Step], complex_eta: bool) -> None:
    """Write the steps' fields, in single precision unless their size is beyond its range."""
    import h5py

    space = steps[0].solution.space
    count = len(steps)
    cells = oriented_subcells(space)
    peak = max(np.abs(step.values).max() for step in steps)
    dtype = np.float32 if 1e-12 < peak < 1e12 else np.float64
    grid = {
        "NumberOfPoints": [space.size],
        "NumberOfCells": [len(cells)],
        "NumberOfConnectivityIds": [cells.size],
        "Points": in_space(space.nodes),
        "Connectivity": cells.ravel().astype(np.int64),
        "Offsets": np.arange(len(cells) + 1) * cells.shape[1],
        "Types": np.full(len(cells), CELL_TYPES[space.mesh.dimension], np.uint8),
        "Steps/Values": abscissa(steps)[1],
        "Steps/NumberOfParts": np.ones(count, np.int64),
        "Steps/PartOffsets": np.zeros(count, np.int64),
        "Steps/PointOffsets": np.zeros(count, np.int64),
        "Steps/CellOffsets": np.zeros((count, 1), np.int64),
        "Steps/ConnectivityIdOffsets": np.zeros((count, 1), np.int64),
    }
    # Through a file of Python's, a full disk is an ordinary OSError.
    with path.open("w+b") as file, h5py.File(file, "w") as hdf:
        root = hdf.create_group("VTKHDF")
        root.attrs["Version"] = (2, 0)
        root.attrs["Type"] = np.bytes_("UnstructuredGrid")
        for name, values in grid.items():
            root.create_dataset(name, data=values, track_times=False)
        root["Steps"].attrs["NSteps"] = count
        _append(root, "PointData", map(point_data, steps), dtype)
        _append(root, "CellData", (cell_data(s, complex_eta) if s.index == 0 else {} for s in steps), dtype)


def _append(root: Any, section: str, series: Iterable[dict[str, np.ndarray]], dtype: type) -> None:
    """Stack each array step by step. A step that lacks it, or repeats it, points to the one before."""
    latest: dict[str, np.ndarray] = {}
    stacks: dict[str, Any] = {}
    offsets: dict[str, list[int]] = {}
    for arrays in series:
        for name, values in arrays.items():
            if name not in stacks:
                rest = values.shape[1:]
                layout = {"maxshape": (None, *rest), "chunks": (_CHUNK_ROWS, *rest), "track_times": False}
                stacks[name] = root.create_dataset(f"{section}/{name}", (0, *rest), dtype, **layout)
            elif np.array_equal(values, latest[name]):
                continue
            latest[name] = values
            stacks[name].resize(len(stacks[name]) + len(values), axis=0)
            stacks[name][-len(values) :] = values.astype(dtype)
        for name, stack in stacks.items():
            offsets.setdefault(name, []).append(len(stack) - len(latest[name]))
    for name, starts in offsets.items():
        root.create_dataset(f"Steps/{section}Offsets/{name}", data=starts, track_times=False)
