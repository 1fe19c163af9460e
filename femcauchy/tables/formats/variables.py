"""The variables of npy, npz, mat and HDF5 files. A large one is loaded only if it is used."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from math import prod
from pathlib import Path
from typing import Any
from zipfile import ZipFile

import numpy as np

from femcauchy.errors import InputError
from femcauchy.tables.formats.array_spectra import is_of_cross_spectra
from femcauchy.tables.formats.matlab import LARGE, read_variables
from femcauchy.tables.headers import VECTORS, is_time, label_rank, quantity_of, split_part, split_unit
from femcauchy.tables.layout import Layout, Note
from femcauchy.tables.limits import check_size
from femcauchy.tables.stored import Stored
from femcauchy.tables.table import listing

_REMEDY = "Save numbers as matrices, texts with cellstr, and a table with writetable."
_ALIASES = {"binCenterFrequenciesHz": "frequency", "microphonePositionsM": "points"}  # of array benchmarks
_SETTINGS = ("csmUnits", "spectrumType")  # texts that say how to read cross spectra


@dataclass(frozen=True, eq=False)
class Variables:
    """The arrays by their names. One that is also `stored` holds samples, and is only a shape of zeros."""

    arrays: dict[str, np.ndarray]
    stored: dict[str, Stored] = field(default_factory=dict)


@dataclass(frozen=True)
class _Unloaded:
    """A large array. `dataset` is its path if it lies in an HDF5 file."""

    shape: tuple[int, ...]
    kind: str
    dataset: str = ""


def load_variables(layout: Layout, note: Note) -> Variables:
    found = _load(layout.path, ())
    unread = [name for name, array in found.items() if array is None and not layout.ignores(_short(name))]
    if needed := [name for name in unread if layout.role(_short(name))]:
        raise InputError(f"{needed[0]!r} is of a class that is not read, such as string or table. {_REMEDY}")
    large = {name: own for name, own in found.items() if isinstance(own, _Unloaded)}
    used = [name for name in large if _is_used(name, found, layout)]
    stored = {
        name: _stored(layout.path, large[name]) for name in used if _is_streamed(name, large[name], layout)
    }
    if wanted := [name for name in used if name not in stored]:
        check_size(sum(prod(large[name].shape) for name in wanted))
        found = _load(layout.path, wanted)
    found |= {name: np.broadcast_to(0.0, large[name].shape) for name in stored}
    arrays = {
        name: array
        for name, array in found.items()
        if isinstance(array, np.ndarray) and (array.dtype.kind != "U" or _is_wanted_text(name, array, layout))
    }
    if not arrays:
        raise InputError(f"it holds no arrays of numbers. {_REMEDY}")
    if unread and layout.has_readings:
        note(f"variables of a class that is not read are passed over: {listing(unread)}. {_REMEDY}")
    idle = [name for name in large if name not in used and not layout.ignores(_short(name))]
    if idle and layout.has_readings:
        note(f"variables not used: {listing(idle)}. List them in `ignore` to hide this.")
    # A struct's fields go by their own names, unless two have the same.
    shorts = [_short(name) for name in arrays]
    names = {
        name: short if shorts.count(short) == 1 else name for name, short in zip(arrays, shorts, strict=True)
    }
    return Variables(
        {names[n]: own for n, own in arrays.items()}, {names[n]: own for n, own in stored.items()}
    )


def _short(name: str) -> str:
    short = name.rpartition(".")[2]
    return _ALIASES.get(short, short)


def _role(name: str, layout: Layout) -> str | None:
    return layout.mapped_role(name) or layout.role(_short(name))


def _is_used(name: str, found: Mapping[str, Any], layout: Layout) -> bool:
    """Whether a variable has a role by its name, or may get one for want of a better candidate."""
    short = _short(name)
    if layout.ignores(short):
        return False
    if _role(name, layout) or short.casefold() in VECTORS or is_time(short) or label_rank(short) is not None:
        return True
    if is_of_cross_spectra(short):
        return layout.signal == "random"
    has_readings = any(quantity_of(_role(other, layout)) for other in found)
    if layout.signal:
        sizes = {n: prod(own.shape) for n, own in found.items() if own is not None and not is_time(_short(n))}
        has_spectra = any(is_of_cross_spectra(_short(other)) for other in found)
        return not (has_readings or has_spectra) and name == max(sizes, key=sizes.__getitem__)
    may_be_field = found[name].kind == "c" or len(found) == 1 or bool(split_unit(short)[1])
    return bool(split_part(short)[1]) or (may_be_field and not has_readings)


def _is_streamed(name: str, array: _Unloaded, layout: Layout) -> bool:
    is_matrix = len(array.shape) == 2 and array.kind in "iuf" and not is_time(_short(name))
    return bool(layout.signal and array.dataset) and is_matrix


def _stored(path: Path, array: _Unloaded) -> Stored:
    """The samples of an HDF5 dataset, whose longer axis is the time."""
    import h5py

    def read(start: int, stop: int) -> np.ndarray:
        try:
            with h5py.File(path) as file:
                dataset = file[array.dataset]
                return dataset[start:stop].T if len(dataset) > dataset.shape[1] else dataset[:, start:stop]
        except OSError as error:
            raise InputError(f"it is damaged ({error}). Save it again.") from None

    return Stored(min(array.shape), max(array.shape), read)


def _is_wanted_text(name: str, texts: np.ndarray, layout: Layout) -> bool:
    """A single text is a remark, unless it names the frame."""
    return layout.role(_short(name)) in ("frame", "label") or texts.size > 1 or _short(name) in _SETTINGS


def _load(path: Path, wanted: Collection[str]) -> dict[str, np.ndarray | _Unloaded | None]:
    """Each variable by its dotted name. Of the large ones, only those that are wanted are loaded."""
    try:
        with path.open("rb") as file:
            start = file.read(6)
        if start == b"\x93NUMPY":
            return dict(_flatten("", np.load(path, mmap_mode="r")))
        return dict(_flatten("", _npz(path, wanted) if start[:2] == b"PK" else read_variables(path, wanted)))
    except Exception as error:  # a damaged file can fail in any way
        raise InputError(f"it is damaged, or holds more than arrays ({error}). Save it again.") from None


def _npz(path: Path, wanted: Collection[str]) -> dict[str, Any]:
    content: dict[str, Any] = {}
    with ZipFile(path) as archive:
        for member in archive.namelist():
            name = member.removesuffix(".npy")
            with archive.open(member) as file:
                is_first = np.lib.format.read_magic(file) == (1, 0)
                read = (
                    np.lib.format.read_array_header_1_0 if is_first else np.lib.format.read_array_header_2_0
                )
                shape, _, dtype = read(file)
                if prod(shape) > LARGE and name not in wanted and not dtype.names:
                    content[name] = (shape, dtype.kind)
                else:
                    check_size(prod(shape))
                    file.seek(0)
                    content[name] = np.lib.format.read_array(file)
    return content


def _flatten(name: str, value: Any) -> Iterator[tuple[str, np.ndarray | _Unloaded | None]]:
    """Each array under its dotted name, and None for what is no array."""
    if isinstance(value, np.ndarray) and value.dtype.names:
        value = {field: value[field] for field in value.dtype.names}
    if isinstance(value, Mapping):
        for key, item in value.items():
            if not key.startswith("_"):
                yield from _flatten(f"{name}.{key}" if name else key, item)
    elif isinstance(value, tuple):
        yield name, _Unloaded(*value)
    elif (array := np.asarray(value)).size:
        array = np.char.decode(array, errors="replace") if array.dtype.kind == "S" else array
        yield name, array if array.dtype.kind in "biufcU" else None
