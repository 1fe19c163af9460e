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


def read_variables(raw: bytes) -> dict[str, Any]:
    """The variables of a file of any version, with each struct as a dictionary. ValueError if it is bad."""
    reader = subprocess.run([sys.executable, "-P", __file__], input=raw, capture_output=True, check=False)
    if reader.returncode:
        raise ValueError(reader.stderr.decode(errors="replace").strip().rpartition("\n")[2] or "unreadable")
    return pickle.loads(reader.stdout)


def _load(raw: bytes) -> dict[str, Any]:
    if _HDF5 in (raw[:8], raw[512:520]):
        import h5py

        with h5py.File(BytesIO(raw)) as file:
            return _hdf5_group(file)
    from scipy.io import loadmat

    return loadmat(BytesIO(raw), simplify_cells=True)


def _hdf5_group(group: Any) -> dict[str, Any]:
    content: dict[str, Any] = {}
    for name, item in group.items():
        if isinstance(item, Mapping):
            content[name] = {} if name.startswith("#") else _hdf5_group(item)
        elif not {"MATLAB_empty", "MATLAB_object_decode", "MATLAB_int_decode"} & item.attrs.keys():
            array = np.asarray(item[()]).T  # MATLAB stores by columns
            content[name] = array["real"] + 1j * array["imag"] if array.dtype.names else array
    return content


if __name__ == "__main__":
    pickle.dump(_load(sys.stdin.buffer.read()), sys.stdout.buffer)
