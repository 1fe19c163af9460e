"""MATLAB files. The libraries that read them crash on some damaged ones, so they run in a process apart."""

from __future__ import annotations

import pickle
import subprocess
import sys
from collections.abc import Mapping
from io import BytesIO
from typing import Any

import numpy as np

_HDF5 = b"\x89HDF\r\n\x1a\n"
_DEEPEST = 20  # links may form a loop


def read_variables(raw: bytes) -> dict[str, Any]:
    """The variables of a file of any version, or of an HDF5 file. ValueError if it is bad.

    A struct is a dictionary, a cell array of like things is an array, and anything else is None.
    """
    reader = subprocess.run([sys.executable, "-P", __file__], input=raw, capture_output=True, check=False)
    if reader.returncode:
        raise ValueError(reader.stderr.decode(errors="replace").strip().rpartition("\n")[2] or "unreadable")
    return pickle.loads(reader.stdout)


def _load(raw: bytes) -> dict[str, Any]:
    if _HDF5 in (raw[:8], raw[512:520]):
        import h5py

        with h5py.File(BytesIO(raw)) as file:
            return _hdf5_item(file)
    from scipy.io import loadmat

    variables = loadmat(BytesIO(raw), simplify_cells=True)
    if "None" in variables:  # where older versions of scipy put an object, with its name inside
        name = np.ravel(variables["None"])[0][0]
        variables[name.decode() if isinstance(name, bytes) else str(name)] = variables.pop("None")
    return _simplified(variables)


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


def _hdf5_item(item: Any, depth: int = 0) -> Any:
    if {"MATLAB_object_decode", "MATLAB_sparse"} & item.attrs.keys() or depth > _DEEPEST:
        return None
    if isinstance(item, Mapping):
        content = {name: _hdf5_item(own, depth + 1) for name, own in item.items() if not name.startswith("#")}
        # Acoular keeps the sample rate in an attribute of the samples.
        rates = [own.attrs["sample_freq"] for own in item.values() if "sample_freq" in own.attrs]
        return content | ({"sample_freq": rates[0]} if rates else {})
    if "MATLAB_empty" in item.attrs:
        return np.zeros(0)
    array = np.asarray(item[()]).T  # MATLAB stores by columns
    if array.dtype == object:
        cells = array.ravel().tolist()
        return _stacked([c if isinstance(c, bytes) else _hdf5_item(item.file[c], depth + 1) for c in cells])
    if item.attrs.get("MATLAB_class") in (b"char", "char"):
        return np.array([row.astype("<u2").tobytes().decode("utf-16-le").rstrip() for row in array])
    return array["real"] + 1j * array["imag"] if array.dtype.names == ("real", "imag") else array


if __name__ == "__main__":
    pickle.dump(_load(sys.stdin.buffer.read()), sys.stdout.buffer)
