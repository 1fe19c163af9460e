"""Running a user's .geo script for its geometry alone."""

from __future__ import annotations

import re
from pathlib import Path
from tempfile import TemporaryDirectory
from types import ModuleType

from femcauchy.errors import InputError
from femcauchy.geometry.meshing.gmsh_session import collected_errors
from femcauchy.text import read_bytes, read_text

_MAX_NESTING = 20
_LIST = r"\{(?:[^{}]|\{[^{}]*\})*\}"
_REST = r'(?:"[^"]*"|[^;"])*'
_FOLDER = r"\bCurrentDir(?:ectory)?\b"
_TOKENS = re.compile(
    r'(?P<command>\b(?:Include|Merge|ShapeFromFile\s*\()\s*)"(?P<file>[^"]+)"'
    rf"|(?P<reader>\b(?:Include|Merge)\s+)(?P<formula>(?:Str|Sprintf){_REST})"
    rf"|(?P<folder>{_FOLDER})"
    r'|"[^"]*"|//[^\n]*|/\*.*?\*/'
    # gmsh has no call that undoes these. They ask for structured cells, which ignore the size and need not be
    # simplices; or they mesh, overwrite files, or end the process.
    r"|(?<![\w.])(?P<dropped>(?:Transfinite|TransfQuadTri|Recombine|RecombineMesh|RefineMesh|SetOrder|Save|Exit"
    rf"|OptimizeMesh|QuadTriAddVerts|QuadTriNoNewVerts|ScaleLastLayer)\b(?!\s*=){_REST};"
    rf"|BoundaryLayer\s+Field{_REST};|Mesh\s+\w+\s*;|Layers\s*{_LIST}\s*;)",
    re.DOTALL,
)


def run_script(gmsh: ModuleType, path: Path, subject: str) -> None:
    """Build the script's geometry in the current model."""
    with TemporaryDirectory() as folder:
        originals: dict[Path, Path] = {}
        script = _geometry_only(path, Path(folder), originals, 0)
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
        if "OpenCASCADE exception" in cause:
            cause += ". One cause is a part that is too thin: OpenCASCADE needs more than 1e-7 units"
        raise InputError(f"{subject}: {cause}. Correct the script; gmsh itself shows all its errors.")


def _geometry_only(path: Path, folder: Path, originals: dict[Path, Path], depth: int) -> Path:
    """The script itself or, if it or one that it includes needs changes, a copy in `folder`."""
    if depth > _MAX_NESTING:
        raise InputError(f"{path} includes itself. Remove that `Include`.")
    text = read_text(path)
    # Without a final line end, gmsh may skip the last statement.
    changed = text.encode() != read_bytes(path).replace(b"\r\n", b"\n") or not text.endswith("\n")
    home = f'"{path.parent.as_posix()}/"'  # gmsh would look for the script's files beside the copy

    def rewrite(token: re.Match[str]) -> str:
        nonlocal changed
        if token["dropped"]:
            changed = True
            return "\n" * token[0].count("\n")
        if '"' in str(path.parent):
            return token[0]
        if token["formula"]:
            name = re.sub(_FOLDER, lambda _: home, token["formula"])
            return f"{token['reader']}StrChoice(FileExists({name}), {name}, StrCat({home}, {name}))"
        if not token["file"]:
            return home if token["folder"] else token[0]
        target = path.parent / token["file"]
        if target.suffix.lower() == ".geo" and target.is_file():
            target = _geometry_only(target, folder, originals, depth + 1)
            changed |= target in originals
        return f'{token["command"]}"{target}"'

    text = _TOKENS.sub(rewrite, text)
    if not changed:
        return path
    copy = folder / f"{len(originals)}.geo"
    copy.write_text(text + "\n", "utf-8", "surrogateescape")
    originals[copy] = path
    return copy
