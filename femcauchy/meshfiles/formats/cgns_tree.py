"""The tree of nodes in a CGNS file, which is stored as HDF5 or in the older ADF."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from femcauchy.errors import InputError
from femcauchy.meshfiles.scanning import Bytes, cut_short, decoded

_ADF_MARK = re.compile(rb"(?s).{4}ADF Database Version ([AB])")
_ADF_TYPES = {"C1": "u1", "B1": "u1", "I4": "i4", "I8": "i8", "U4": "u4", "U8": "u8", "R4": "f4", "R8": "f8"}
_ADF_BLOCK, _ADF_POINTER, _ADF_TAG, _ADF_NAME = 4096, 12, 4, 32  # sizes in bytes
_ADF_ORDER_AT, _ADF_ROOT_AT = 100, 134  # places in the file's header
_ADF_NODE = np.dtype(
    [
        *[("tag", "S4"), ("name", "S32"), ("label", "S32")],
        *[("children", "S8"), ("room", "S8"), ("table", "V12")],
        *[("type", "S32"), ("rank", "S2"), ("lengths", "V8", 12)],
        *[("chunks", "S4"), ("data", "V12")],
    ]
)
_LINKED = "Write the file without links, for example with 'cgnsconvert -l'."


class Node(NamedTuple):
    """A node of the tree, whose label gives its type. The axes of `data` are the standard's, reversed."""

    name: str
    label: str
    data: np.ndarray
    children: list[Node]

    @property
    def text(self) -> str:
        return decoded(self.data.tobytes())

    def all(self, *labels: str) -> list[Node]:
        return [child for child in self.children if child.label in labels]

    def get(self, *names: str) -> Node | None:
        return next((child for child in self.children if child.name in names), None)

    def array(self, name: str) -> np.ndarray:
        """The data of a child that must be there."""
        if (child := self.get(name)) is None:
            raise InputError(f"the node {self.name!r} has no {name}. Export the mesh again, with its grid.")
        return child.data


def read_tree(path: Path) -> Node:
    with path.open("rb") as file:
        is_adf = _ADF_MARK.match(file.read(_ADF_NAME))
    if is_adf:
        return _Adf(path.read_bytes(), is_old=is_adf[1] == b"A").root()
    import h5py

    with h5py.File(path, "r") as store:
        return _from_hdf5("", store)


def _from_hdf5(name: str, group: Any) -> Node:
    """Read a group as a node. Names that begin with a blank are its own data or link, not children."""
    if " link" in group and (group := group.get(" link")) is None:
        raise InputError(f"the node {name!r} is a link to a file that is missing. {_LINKED}")
    data = group[" data"][()] if " data" in group else np.empty(0)
    children = [_from_hdf5(key, group[key]) for key in group if not key.startswith(" ")]
    return Node(name, decoded(np.bytes_(group.attrs.get("label", ""))), data, children)


class _Adf:
    """An ADF file. Counts are hexadecimal text, as are pointers and lengths in old files only."""

    def __init__(self, data: bytes, is_old: bool) -> None:
        self._data = data
        self._is_old = is_old
        self._order = ">" if data[_ADF_ORDER_AT : _ADF_ORDER_AT + 1] == b"B" else "<"
        self._seen: set[int] = set()

    def root(self) -> Node:
        return self._node(self._pointer_at(_ADF_ROOT_AT))

    def _number(self, field: bytes) -> int:
        if self._is_old:
            return int(field, 16)
        return int.from_bytes(field, "big" if self._order == ">" else "little")

    def _pointer(self, field: bytes) -> int:
        return _ADF_BLOCK * self._number(field[:8]) + self._number(field[8:])

    def _pointer_at(self, place: int) -> int:
        if place + _ADF_POINTER > len(self._data):
            raise cut_short()
        return self._pointer(self._data[place : place + _ADF_POINTER])

    def _entries(self, table: int, count: int, size: int) -> Iterator[int]:
        """The places of a table's entries. Tables and chunks begin with a tag and a pointer to their end."""
        return (table + _ADF_TAG + _ADF_POINTER + size * entry for entry in range(count))

    def _node(self, place: int) -> Node:
        header = Bytes(self._data, place, "<").records(1, _ADF_NODE)[0]
        if header["tag"] != b"NoDe" or place in self._seen:
            raise ValueError("a pointer leads to no node")
        self._seen.add(place)
        name, kind = decoded(header["name"]), decoded(header["type"])
        if kind == "LK":
            raise InputError(f"the node {name!r} is a link, which is not followed in ADF. {_LINKED}")
        count = int(header["children"], 16)
        entries = self._entries(self._pointer(bytes(header["table"])), count, _ADF_NAME + _ADF_POINTER)
        children = [self._node(self._pointer_at(entry + _ADF_NAME)) for entry in entries]
        data = self._array(header, _ADF_TYPES[kind]) if kind in _ADF_TYPES else np.empty(0)
        return Node(name, decoded(header["label"]), data, children)

    def _array(self, header: Any, code: str) -> np.ndarray:
        count = int(header["chunks"], 16)
        first = self._pointer(bytes(header["data"]))
        if not count:
            return np.empty(0)
        starts = (
            [first] if count == 1 else map(self._pointer_at, self._entries(first, count, 2 * _ADF_POINTER))
        )
        content = b"".join(
            self._data[start + _ADF_TAG + _ADF_POINTER : self._pointer_at(start + _ADF_TAG)]
            for start in starts
        )
        shape = [self._number(bytes(length)) for length in header["lengths"][: int(header["rank"], 16)]]
        return (
            Bytes(content, 0, self._order).records(int(np.prod(shape)), np.dtype(code)).reshape(shape[::-1])
        )
