"""MATLAB files. The libraries that read them crash on some damaged ones, so they run in a process apart."""

from __future__ import annotations

import json
import pickle
import subprocess
import sys
from collections.abc import Collection, Mapping
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

LARGE = 100_000  # an array of more entries is loaded only if it is wanted
_HDF5 = b"\x89HDF\r\n\x1a\n"
_DEEPEST = 20  # links may form a loop
# Acoular and the benchmarks for microphone arrays keep these in attributes.
_ATTRIBUTES = ("sample_freq", "sampleRateHz", "fftSign", "csmUnits", "spectrumType")


def read_variables(path: Path, wanted: Collection[str]) -> dict[str, Any]:
    """The variables of a file of any version, or of an HDF5 file. ValueError if it is bad.

    A struct is a dictionary, a cell array of like things is an array, and anything else is None. A large
    array that is not wanted, by its dotted name, is a tuple: its shape, its dtype's kind, and its HDF5 path.
    """
    request = json.dumps([str(path), list(wanted)]).encode()
    reader = subprocess.run([sys.executable, "-P", __file__], input=request, capture_output=True, check=False)
    if reader.returncode:
        raise ValueError(reader.stderr.decode(errors="replace").strip().rpartition("\n")[2] or "unreadable")
    return pickle.loads(reader.stdout)


def _load(path: str, wanted: Collection[str]) -> dict[str, Any]:
    with Path(path).open("rb") as file:
        start = file.read(520)
    if _HDF5 in (start[:8], start[512:]):
        import h5py

        with h5py.File(path) as file:
            return _hdf5_item(file, wanted, is_matlab=start.startswith(b"MATLAB"))
    from scipy.io import loadmat, whosmat

    listed = whosmat(path, appendmat=False)
    # The list does not tell whether an array is complex, so it may be.
    large = {
        name: (shape, "c", "")
        for name, shape, kind in listed
        if prod(shape) > LARGE and name not in wanted and kind not in ("cell", "struct", "char", "sparse")
    }
    names = [name for name, _, _ in listed if name not in large] if large else None
    variables = loadmat(path, appendmat=False, simplify_cells=True, variable_names=names)
    if "None" in variables:  # where older versions of scipy put an object, with its name inside
        name = np.ravel(variables["None"])[0][0]
        variables[name.decode() if isinstance(name, bytes) else str(name)] = variables.pop("None")
    return _simplified(variables) | large


def _simplified(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {name: _simplified(item) for name, item in value.items()}
    if type(value).__name__.startswith("Matlab"):
        return None
    if isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype == object):
        return _stacked([_simplified(item) for item in (value if isinstance(value, list) else value.ravel())])
    return value if isinstance(value, np.ndarray | np.generic | str | int | float | complex) else None


def _stacked(items: list[Any]) -> Any:
    """The items of a cell array or a struct array as one array, or as one struct of arrays."""
    if items and all(isinstance(item, Mapping) for item in items):
        return {name: _stacked([item.get(name) for item in items]) for name in items[0]}
    arrays = [np.squeeze(item) for item in items]
    forms = {(array.shape, array.dtype.kind in "US", array.dtype == object) for array in arrays}
    return np.array(arrays) if len(forms) == 1 and arrays[0].dtype != object else None


def _hdf5_item(item: Any, wanted: Collection[str] | None, is_matlab: bool, depth: int = 0) -> Any:
    """`wanted` is None for the content of a cell, which is loaded whole."""
    if {"MATLAB_object_decode", "MATLAB_sparse"} & item.attrs.keys() or depth > _DEEPEST:
        return None
    if isinstance(item, Mapping):
        members = {name: own for name, own in item.items() if not name.startswith("#") and own is not None}
        content = {name: _hdf5_item(own, wanted, is_matlab, depth + 1) for name, own in members.items()}
        owners: list[Any] = [item, *(own for own in members.values() if not isinstance(own, Mapping))]
        stated = {name: own.attrs[name] for own in owners for name in _ATTRIBUTES if name in own.attrs}
        return content | {name: np.array(np.ravel(value).tolist()) for name, value in stated.items()}
    if "MATLAB_empty" in item.attrs:
        return np.zeros(0)
    is_complex = item.dtype.names == ("real", "imag")
    is_wanted = wanted is None or item.name[1:].replace("/", ".") in wanted
    if (item.size or 0) > LARGE and not is_wanted:
        return item.shape, "c" if is_complex else item.dtype.kind, item.name
    array = np.asarray(item[()])
    array = array.T if is_matlab else array  # MATLAB stores by columns
    if array.dtype == object:
        cells = array.ravel().tolist()
        return _stacked(
            [
                c if isinstance(c, bytes) else _hdf5_item(item.file[c], None, is_matlab, depth + 1)
                for c in cells
            ]
        )
    if item.attrs.get("MATLAB_class") in (b"char", "char"):
        return np.array([row.astype("<u2").tobytes().decode("utf-16-le").rstrip() for row in array])
    return array["real"] + 1j * array["imag"] if is_complex else array


if __name__ == "__main__":
    pickle.dump(_load(*json.load(sys.stdin.buffer)), sys.stdout.buffer)
