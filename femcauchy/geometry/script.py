"""Running a user's .geo script for its geometry alone."""

from __future__ import annotations

import re
from pathlib import Path
from tempfile import TemporaryDirectory
from types import ModuleType

from femcauchy.errors import InputError
from femcauchy.geometry.gmsh_session import collected_errors, restore_afterwards

_MAX_NESTING = 20
_OPTION = re.compile(rb"\b(?:General|Geometry|Mesh)\.\w+")
_LIST = rb"\{(?:[^{}]|\{[^{}]*\})*\}"
_TOKENS = re.compile(
    rb'(?P<command>\b(?:Include|Merge|ShapeFromFile\s*\()\s*)"(?P<file>[^"]+)"'
    rb'|"[^"]*"|//[^\n]*|/\*.*?\*/'
    # gmsh has no call that undoes these. They ask for structured cells, which ignore the size and need not be
    # simplices; or they mesh, overwrite files, or end the process.
    rb"|(?<![\w.])(?P<dropped>(?:Transfinite|TransfQuadTri|Recombine|RecombineMesh|RefineMesh|SetOrder|Save|Exit"
    rb'|OptimizeMesh|QuadTriAddVerts|QuadTriNoNewVerts|ScaleLastLayer)\b(?!\s*=)(?:"[^"]*"|[^;"])*;'
    rb"|Mesh\s+\w+\s*;|Layers\s*" + _LIST + rb"\s*;)",
    re.DOTALL,
)


def run_script(gmsh: ModuleType, path: Path, subject: str) -> None:
    """Build the script's geometry in the current model."""
    with TemporaryDirectory() as folder:
        originals: dict[Path, Path] = {}
        script = _geometry_only(gmsh, path, Path(folder), originals, 0)
        reset = Path(folder, "reset.geo")  # the parser remembers an earlier script's kernel and variables
        reset.write_text('SetFactory("Built-in");\n')
        with collected_errors(gmsh) as errors:
            gmsh.parser.clear()
            gmsh.parser.parse(str(reset))
            gmsh.parser.parse(str(script))  # unlike `open`, this runs no .opt file that lies beside it
            gmsh.model.occ.synchronize()
            gmsh.model.geo.synchronize()
    if errors:
        cause = errors[0]
        for copy, original in originals.items():
            cause = cause.replace(str(copy), str(original))
        cause = cause.removeprefix(f"'{path}', ")
        raise InputError(f"{subject}: {cause}. Correct the script; gmsh itself shows all its errors.")


def read_bytes(path: Path, count: int = -1) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(count)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None


def _geometry_only(
    gmsh: ModuleType, path: Path, folder: Path, originals: dict[Path, Path], depth: int
) -> Path:
    """The script itself or, if it or one that it includes needs changes, a copy in `folder`."""
    if depth > _MAX_NESTING:
        raise InputError(f"{path} includes itself. Remove that `Include`.")
    raw = read_bytes(path)
    is_wide = raw.startswith((b"\xff\xfe", b"\xfe\xff"))
    text = raw.decode("utf-16", "replace").encode() if is_wide else raw.removeprefix(b"\xef\xbb\xbf")
    changed = text != raw
    restore_afterwards(gmsh, {name.decode() for name in _OPTION.findall(text)})

    def rewrite(token: re.Match[bytes]) -> bytes:
        nonlocal changed
        if token["dropped"]:
            changed = True
            return b"\n" * token[0].count(b"\n")
        if not token["file"]:
            return token[0]
        target = path.parent / token["file"].decode(errors="surrogateescape")
        if target.suffix.lower() == ".geo" and target.is_file():
            target = _geometry_only(gmsh, target, folder, originals, depth + 1)
            changed |= target in originals
        return token[0] if b'"' in bytes(target) else token["command"] + b'"' + bytes(target) + b'"'

    text = _TOKENS.sub(rewrite, text)
    if not changed and raw.endswith(b"\n"):  # without a final line end, gmsh may skip the last statement
        return path
    copy = folder / f"{len(originals)}.geo"
    copy.write_bytes(text + b"\n")
    originals[copy] = path
    return copy
