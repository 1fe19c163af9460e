"""VTK's XML files. meshio keeps only the last piece of a file, and skips the cells it does not know."""

from __future__ import annotations

import base64
import lzma
import re
import zlib
from collections.abc import Callable
from pathlib import Path
from xml.etree.ElementTree import Element, fromstring

import numpy as np

from femcauchy.errors import InputError
from femcauchy.meshfiles.arrays import add_point_arrays
from femcauchy.meshfiles.formats import vtk_cells
from femcauchy.meshfiles.raw import RawMesh, joined
from femcauchy.meshfiles.scanning import Bytes, Words, cut_short
from femcauchy.meshfiles.zones import united

_DECOMPRESSORS: dict[str, Callable[[bytes], bytes]] = {
    "vtkZLibDataCompressor": zlib.decompress,
    "vtkLZMADataCompressor": lzma.decompress,
}
_NO_NUMBERS = ("String", "Bit")


class _File:
    """The XML tree, and its arrays: written out, inline in base 64, or appended."""

    def __init__(self, data: bytes) -> None:
        self._appended, self._is_raw = b"", False
        if found := re.search(rb"<AppendedData([^>]*)>\s*_", data):
            self._appended, self._is_raw = data[found.end() :], b"raw" in found[1]
            data = data[: found.start()] + b"</VTKFile>"
        self.root = fromstring(data.lstrip())
        self._order = ">" if self.root.get("byte_order") == "BigEndian" else "<"
        self._header = "u8" if self.root.get("header_type") == "UInt64" else "u4"
        self._offsets = sorted(int(array.get("offset", 0)) for array in self.root.iterfind(".//*[@offset]"))

    def arrays(self, piece: Element, tag: str) -> dict[str, np.ndarray]:
        numeric = [
            array for array in piece.findall(f"{tag}/DataArray") if array.get("type") not in _NO_NUMBERS
        ]
        return {array.get("Name", ""): self.array(array) for array in numeric}

    def array(self, array: Element) -> np.ndarray:
        code = np.dtype(array.attrib["type"].lower()).str[1:]
        text = " ".join([array.text or "", *(child.tail or "" for child in array)])
        if array.get("format", "ascii") == "ascii":
            words = Words(text.split())
            return words.array(words.remaining(code), code)
        if array.get("format") == "appended":
            start = int(array.attrib["offset"])
            data = self._appended[start : next((end for end in self._offsets if end > start), None)]
            data = data if self._is_raw else _from_base64(data.partition(b"<")[0])
        else:
            data = _from_base64(text.encode())
        stream = Bytes(self._unpacked(data), 0, self._order)
        return stream.array(stream.remaining(code), code)

    def _unpacked(self, data: bytes) -> bytes:
        """An array's bytes. They follow their length or, compressed, a count, two sizes and each length."""
        stream = Bytes(data, 0, self._order)
        compressor = self.root.get("compressor")
        if not compressor:
            return stream.records(stream.integer(self._header), np.dtype("u1")).tobytes()
        if compressor not in _DECOMPRESSORS:
            raise InputError(
                f"{compressor} is not supported. Save the file with the compressor ZLib or none."
            )
        lengths = stream.array(stream.integer(self._header) + 2, self._header)[2:].tolist()
        blocks = (stream.records(length, np.dtype("u1")).tobytes() for length in lengths)
        return b"".join(_DECOMPRESSORS[compressor](block) for block in blocks)


def _from_base64(text: bytes) -> bytes:
    """Decode base 64 in which the header and the data may each have their own padding."""
    return b"".join(map(base64.b64decode, re.findall(rb"[^=]+=*", b"".join(text.split()))))


def read(path: Path) -> RawMesh:
    file = _File(path.read_bytes())
    pieces = file.root.findall("*/Piece")
    if pieces and "Extent" in pieces[0].attrib:
        raw = united([_structured(file, piece) for piece in pieces])
        if len(pieces) > 1:
            raw.seams.append(np.arange(len(raw.points)))
    else:
        raw = _unstructured(file, pieces)
    arrays = [
        array for tag in ("CellData", "PointData") for array in file.root.findall(f"*/Piece[1]/{tag}/*")
    ]
    raw.note(vtk_cells.PASSED_OVER, [a.get("Name", "") for a in arrays if a.get("type") in _NO_NUMBERS])
    return raw


def _structured(file: _File, piece: Element) -> RawMesh:
    first, last = np.array(piece.attrib["Extent"].split(), dtype=np.int64).reshape(3, 2).T
    counts = (last - first + 1).tolist()
    if (image := file.root.find("ImageData")) is not None:
        origin, steps = (np.array(image.attrib[key].split(), dtype=float) for key in ("Origin", "Spacing"))
        turn = np.array(image.get("Direction", "1 0 0 0 1 0 0 0 1").split(), dtype=float).reshape(3, 3)
        axes = vtk_cells.even_axes((first * steps).tolist(), steps.tolist(), counts)
        points = origin + vtk_cells.lattice(axes) @ turn.T
    elif piece.find("Coordinates") is not None:
        points = vtk_cells.lattice([file.array(axis) for axis in piece.findall("Coordinates/DataArray")])
    else:
        points = file.array(piece.findall("Points/DataArray")[0]).reshape(-1, 3)
    raw = RawMesh(points)
    vtk_cells.add_structured(raw, counts, file.arrays(piece, "CellData"))
    add_point_arrays(raw, file.arrays(piece, "PointData"))
    return raw


def _unstructured(file: _File, pieces: list[Element]) -> RawMesh:
    raw = RawMesh()
    types, sizes, nodes = [], [], []
    for piece in pieces:
        points = np.concatenate([[], *file.arrays(piece, "Points").values()])
        if len(points) != 3 * int(piece.attrib["NumberOfPoints"]):
            raise cut_short("its points are complete")
        if cells := file.arrays(piece, "Cells"):
            found = cells["types"], np.append(0, cells["offsets"]), cells["connectivity"]
        else:
            lists = {name: file.arrays(piece, name.title()) for name in vtk_cells.POLY_TYPES}
            found = vtk_cells.chained({name: _sizes_and_nodes(part) for name, part in lists.items() if part})
        types.append(found[0])
        sizes.append(np.diff(found[1]))
        nodes.append(found[2] + len(raw.points))
        raw.points = np.concatenate([raw.points, points.reshape(-1, 3)])
    offsets = np.append(0, joined(sizes).cumsum())
    vtk_cells.add_cells(raw, joined(types), offsets, joined(nodes), _data(file, pieces, "CellData"))
    add_point_arrays(raw, _data(file, pieces, "PointData"))
    return raw


def _sizes_and_nodes(arrays: dict[str, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    return np.diff(arrays["offsets"], prepend=0), arrays["connectivity"]


def _data(file: _File, pieces: list[Element], tag: str) -> dict[str, np.ndarray]:
    parts = [file.arrays(piece, tag) for piece in pieces]
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]} if parts else {}
