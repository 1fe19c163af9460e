"""The table [mesh] of a case file: the domain, from a built-in shape or from files."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path

from femcauchy.casefile.section import Section
from femcauchy.errors import InputError, unknown_name
from femcauchy.geometry.domain import Domain
from femcauchy.text import located

_FILE_KEYS = ("scale", "crease_angle", "parameters")
MESH_KEYS = ("file", "shape", "size", "degree", "unit", *_FILE_KEYS)


@dataclass(frozen=True)
class Geometry:
    """A case's domain, the files that it comes from, and its unit in metres if their format fixes that."""

    domain: Domain
    files: list[Path]
    metres: float | None = None


def read_geometry(mesh: Section, note: Callable[[str], None]) -> Geometry:
    """Load the domain, and tell `note` what is assumed about it."""
    further = {key: value for key, value in mesh.values.items() if key not in MESH_KEYS}
    is_file = "file" in mesh and "shape" not in mesh
    for key in further:
        # The shape checks its own parameters, but it cannot suggest one of these keys.
        if is_file or get_close_matches(key.casefold(), MESH_KEYS, cutoff=0.7):
            is_script = str(mesh.values.get("file")).lower().endswith(".geo")
            hint = " A script's variables go in a table, as in parameters = {radius = 2}." * is_script
            raise InputError(f"[mesh]: {unknown_name('key', key, MESH_KEYS)}{hint}")
    if ("shape" in mesh) == bool(mesh.as_list("file")):
        raise InputError('[mesh] needs either file = "..." or shape = "..."')
    return _from_files(mesh, note) if is_file else _from_shape(mesh, further)


def _from_shape(mesh: Section, parameters: dict[str, object]) -> Geometry:
    from femcauchy.geometry.shapes import by_name

    for key in _FILE_KEYS:
        if key in mesh:
            raise InputError(f"[mesh] {key} applies to a file. Give a shape its own dimensions instead")
    name = mesh.text("shape")
    with located("[mesh]"):
        return Geometry(by_name(name, parameters), [])


def _from_files(mesh: Section, note: Callable[[str], None]) -> Geometry:
    from femcauchy.meshfiles.loading import load_contents

    mesh.typed("file", (str,), "a file's name, or a list of them", many=True)
    paths = [mesh.path(name) for name in mesh.as_list("file")]
    table = mesh.table("parameters", None)
    parameters = {name: table.real(name) for name in table.values}
    crease_angle = mesh.number("crease_angle", zero=True)
    contents = load_contents(paths, mesh.number("scale") or 1.0, crease_angle, parameters)
    coarse = contents.domain.mesh()
    for doubt in contents.doubts:
        if doubt not in coarse.doubts:  # those become the result's warnings
            note(doubt)
    for text in contents.changes:
        note(text)
    return Geometry(contents.domain, paths, contents.metres)
