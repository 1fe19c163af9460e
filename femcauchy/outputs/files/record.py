"""One frequency of a sweep, in a form that travels between processes and waits on disk."""

from __future__ import annotations

import json
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, fields
from io import BytesIO
from pathlib import Path
from typing import Any
from zipfile import BadZipFile, ZipFile, ZipInfo

import numpy as np

from femcauchy.equation.green import Green
from femcauchy.fem.space import Space
from femcauchy.field.equivalent import SourceField
from femcauchy.field.nodal import NodalField
from femcauchy.field.sources import Sources
from femcauchy.field.traces import Answers, BoundaryValues
from femcauchy.findings import Finding
from femcauchy.outputs.files.folder import PathLike, scratch_file
from femcauchy.solution import Choice, Fit, ParameterEvidence, Solution
from femcauchy.version import __version__

_CLASSES: dict[str, Any] = {
    kind.__name__: kind
    for kind in (
        Fit,
        Choice,
        Finding,
        ParameterEvidence,
        NodalField,
        SourceField,
        Sources,
        Green,
        BoundaryValues,
        Answers,
    )
}
_MAKERS = _CLASSES | {"masked": np.ma.MaskedArray, "complex": complex}
_CONTENT = "record.json"


@dataclass(frozen=True, eq=False)
class Record:
    """A solution without its space, which all frequencies share. It can be pickled.

    Attributes:
        frequency: in Hz.
        attributes: those of the `Solution`, but for `space`.
    """

    frequency: float
    attributes: Mapping[str, Any]

    @classmethod
    def of(cls, solution: Solution, frequency: float) -> Record:
        kept = {
            field.name: getattr(solution, field.name) for field in fields(Solution) if field.name != "space"
        }
        kept |= {"field": solution.field.stored(), "timings": dict(solution.timings)}
        return cls(float(frequency), kept)

    def solution(self, space: Space) -> Solution:
        """The solution again, given the space on which it was found."""
        return Solution(space=space, **self.attributes)

    def store(self, path: PathLike, key: str = "") -> None:
        """Write the record atomically, as arrays and JSON in a zip file. `key` identifies its inputs."""
        with scratch_file(path) as partial, ZipFile(partial, "w") as archive:
            content = _pack((self.frequency, self.attributes), archive)
            archive.writestr(ZipInfo(_CONTENT), json.dumps([__version__, key, content]))

    @classmethod
    def load(cls, path: PathLike, key: str = "") -> Record | None:
        """Read a record back; None if it is missing, damaged, or of another key or version."""
        try:
            with ZipFile(Path(path)) as archive:
                version, stored_key, content = json.loads(archive.read(_CONTENT))
                return (
                    cls(*_unpack(content, archive)) if (version, stored_key) == (__version__, key) else None
                )
        except (OSError, EOFError, BadZipFile, zlib.error, ValueError, LookupError, TypeError, RuntimeError):
            return None


def _pack(value: Any, archive: ZipFile) -> Any:
    """The value as JSON, in which an object is {kind: content}. Arrays go into the archive."""
    if isinstance(value, np.ma.MaskedArray):
        return {"masked": _pack([value.data, np.ma.getmaskarray(value)], archive)}
    if isinstance(value, np.ndarray):
        name = f"{len(archive.filelist)}.npy"
        with archive.open(ZipInfo(name), "w", force_zip64=True) as file:
            np.save(file, value, allow_pickle=False)
        return {"array": name}
    if type(value).__name__ in _CLASSES:
        return {type(value).__name__: _pack([getattr(value, field.name) for field in fields(value)], archive)}
    if isinstance(value, Mapping):
        return {"mapping": _pack(list(value.items()), archive)}
    if isinstance(value, tuple | list):
        return [_pack(item, archive) for item in value]
    if isinstance(value, complex):
        return {"complex": [float(value.real), float(value.imag)]}
    return value.item() if isinstance(value, np.generic) else value


def _unpack(value: Any, archive: ZipFile) -> Any:
    if isinstance(value, list):
        return tuple(_unpack(item, archive) for item in value)
    if not isinstance(value, dict):
        return value
    ((kind, content),) = value.items()
    if kind == "array":
        return np.load(BytesIO(archive.read(content)), allow_pickle=False)
    items = _unpack(content, archive)
    return dict(items) if kind == "mapping" else _MAKERS[kind](*items)
