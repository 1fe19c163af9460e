"""The field in VTK's XML format: field.vtu, or field.pvd with a file in field/ for each step.

The format is written here, as meshio is slow to import, and would encode the mesh anew for each step.
"""

from __future__ import annotations

import re
import zlib
from base64 import b64encode
from collections.abc import Sequence
from html import escape
from pathlib import Path

import numpy as np

from femcauchy.fem.space import Space
from femcauchy.outputs.files.grid import CELL_TYPES, cell_data, in_space, oriented_subcells, point_data
from femcauchy.outputs.files.vtkhdf import write_vtkhdf
from femcauchy.outputs.series import Step, abscissa, solutions_of

SERIES_BYTES = 200e6  # a series that would outgrow this goes into field.vtkhdf, which holds the mesh once
_BYTES_PER_NODE = 50  # about what one step's arrays take
_TYPE_NAMES = {"f": "Float", "i": "Int", "u": "UInt"}
_GLIMPSE = 64  # values that tell whether an array is all but constant
_NOT_XML = re.compile("[\x00-\x1f\ud800-\udfff\ufffe\uffff]")
_HEAD = """<?xml version="1.0"?>
<VTKFile type="UnstructuredGrid" version="1.0" byte_order="LittleEndian" header_type="UInt64" \
compressor="vtkZLibDataCompressor">
<UnstructuredGrid>
<Piece NumberOfPoints="{}" NumberOfCells="{}">
"""
_TAIL = b"</Piece>\n</UnstructuredGrid>\n</VTKFile>\n"


def write_field(folder: Path, steps: Sequence[Step]) -> None:
    """Write field.vtu, or for frames or a sweep a series that ParaView opens."""
    space = steps[0].solution.space
    grid = _grid(space)
    complex_eta = any(step.solution.eta.imag.any() for step in solutions_of(steps))
    if len(steps) > 1 and len(steps) * (len(grid) + _BYTES_PER_NODE * space.size) > SERIES_BYTES:
        write_vtkhdf(folder / "field.vtkhdf", steps, complex_eta)
        return
    names = ["field.vtu"]
    if steps[0].keys:
        names = [f"field/field_{index:04d}.vtu" for index in range(len(steps))]
        (folder / "field").mkdir()
        _write_collection(folder / "field.pvd", steps, names)
    cells = b""
    for name, step in zip(names, steps, strict=True):
        if step.index == 0:
            cells = _section("CellData", cell_data(step, complex_eta), squeeze=True)
        points = _section('PointData Scalars="real"', point_data(step))
        (folder / name).write_bytes(grid + points + cells + _TAIL)


def write_point_data(path: Path, space: Space, arrays: dict[str, np.ndarray]) -> None:
    """Write one file with these arrays on the nodes."""
    path.write_bytes(_grid(space) + _section("PointData", arrays) + _TAIL)


def _write_collection(path: Path, steps: Sequence[Step], names: Sequence[str]) -> None:
    lines = ['<?xml version="1.0"?>', '<VTKFile type="Collection" version="0.1">', "<Collection>"]
    for step, name, time in zip(steps, names, abscissa(steps)[1], strict=True):
        label = escape(_NOT_XML.sub(" ", step.name))
        lines.append(f'<DataSet timestep="{time!r}" part="0" file="{name}" label="{label}"/>')
    path.write_bytes("\n".join([*lines, "</Collection>", "</VTKFile>", ""]).encode())


def _grid(space: Space) -> bytes:
    """The start of a file, up to its data."""
    cells = oriented_subcells(space)
    arrays = {
        "connectivity": cells.ravel(),
        "offsets": np.arange(1, len(cells) + 1, dtype=np.int32) * cells.shape[1],
        "types": np.full(len(cells), CELL_TYPES[space.mesh.dimension], np.uint8),
    }
    head = _HEAD.format(space.size, len(cells)).encode()
    return head + _section("Points", {"points": in_space(space.nodes)}) + _section("Cells", arrays, True)


def _section(tag: str, arrays: dict[str, np.ndarray], squeeze: bool = False) -> bytes:
    """Each array as one zlib block. Only those that repeat themselves are worth the time to `squeeze`."""
    lines = [f"<{tag}>".encode()]
    for name, values in arrays.items():
        raw = values.astype(values.dtype.newbyteorder("<"), copy=False).tobytes()
        repeats = len(np.unique(values[:_GLIMPSE])) <= 2 or np.isnan(values).any()
        block = zlib.compress(raw, level=int(squeeze or repeats))
        sizes = np.array([1, len(raw), len(raw), len(block)], "<u8")
        kind = f"{_TYPE_NAMES[values.dtype.kind]}{8 * values.itemsize}"
        components = ' NumberOfComponents="3"' if values.ndim == 2 else ""
        lines.append(f'<DataArray type="{kind}" Name="{name}"{components} format="binary">'.encode())
        lines += [b64encode(sizes.tobytes()) + b64encode(block), b"</DataArray>"]
    return b"\n".join([*lines, f"</{tag.split()[0]}>\n".encode()])
