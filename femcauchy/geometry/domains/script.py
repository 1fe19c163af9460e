"""Running a user's .geo script for its geometry alone."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from math import isfinite
from numbers import Real
from pathlib import Path
from tempfile import TemporaryDirectory
from types import ModuleType

from femcauchy.errors import InputError, unknown_name
from femcauchy.geometry.meshing.gmsh_session import collected_errors, prepare_for_iges
from femcauchy.text import read_bytes, read_text

_MAX_NESTING = 20
_LIST = r"\{(?:[^{}]|\{[^{}]*\})*\}"
_REST = r'(?:"[^"]*"|[^;"])*'
_FOLDER = r"\bCurrentDir(?:ectory)?\b"
_NO_CODE = r'"[^"]*"|//[^\n]*|/\*.*?\*/'
_TOKENS = re.compile(
    r'(?P<command>\b(?:Include|Merge|ShapeFromFile\s*\()\s*)"(?P<file>[^"]+)"'
    rf"|(?P<reader>\b(?:Include|Merge)\s+)(?P<formula>(?:Str|Sprintf){_REST})"
    rf"|(?P<folder>{_FOLDER})"
    rf"|{_NO_CODE}"
    # gmsh has no call that undoes these. They ask for structured cells, which ignore the size and need not be
    # simplices; or they mesh, overwrite files, or end the process.
    r"|(?<![\w.])(?P<dropped>(?:Transfinite|TransfQuadTri|Recombine|RecombineMesh|RefineMesh|SetOrder|Save|Exit"
    rf"|OptimizeMesh|QuadTriAddVerts|QuadTriNoNewVerts|ScaleLastLayer)\b(?!\s*=){_REST};"
    rf"|BoundaryLayer\s+Field{_REST};|Mesh\s+\w+\s*;|Layers\s*{_LIST}\s*;)",
    re.DOTALL,
)
_NAME = r"(?<![\w.])[A-Za-z_]\w*"
# DefineConstant leaves a variable alone that has a value already.
_ASSIGNMENTS = re.compile(
    rf"{_NO_CODE}|\bDefineConstant\b{_REST};|(?P<name>{_NAME})\s*=(?!=)(?P<value>{_REST});", re.DOTALL
)


def checked_parameters(parameters: object) -> dict[str, float]:
    """Return a script's parameters, which must be finite numbers by name."""
    if not isinstance(parameters, Mapping):
        raise InputError(f"the parameters must be a table of names and numbers, not {parameters!r:.60}")
    for name, value in parameters.items():
        if not isinstance(value, Real) or not isfinite(value):
            raise InputError(f"the parameter {name!r} must be a number, not {value!r:.60}")
    return {str(name): float(value) for name, value in parameters.items()}


def run_script(gmsh: ModuleType, path: Path, subject: str, parameters: Mapping[str, float]) -> None:
    """Build the script's geometry in the current model, with these values for some of its variables."""
    with TemporaryDirectory() as folder:
        copies = _Copies(Path(folder), parameters)
        script = copies.geometry_only(path)
        for name in parameters:
            if name not in copies.words:
                raise InputError(f"{subject}: {unknown_name('parameter', name, sorted(copies.variables))}")
        if copies.mention_iges:
            prepare_for_iges(gmsh)
        reset = Path(folder, "reset.geo")  # the parser remembers an earlier script's kernel and variables
        reset.write_text('SetFactory("Built-in");\n')
        with collected_errors(gmsh) as errors:
            gmsh.parser.clear()
            gmsh.parser.parse(str(reset))
            for name, value in parameters.items():
                gmsh.parser.setNumber(name, [value])
            gmsh.parser.parse(str(script))  # unlike `open`, this runs no .opt file that lies beside it
            gmsh.model.occ.synchronize()
            gmsh.model.geo.synchronize()
    if errors:
        cause = errors[0]
        for copy, original in copies.originals.items():
            cause = cause.replace(str(copy), str(original))
        cause = cause.removeprefix(f"'{path}', ")
        if "OpenCASCADE exception" in cause:
            cause += ". One cause is a part that is too thin: OpenCASCADE needs more than 1e-7 units"
        raise InputError(f"{subject}: {cause}. Correct the script; gmsh itself shows all its errors.")


class _Copies:
    """Copies of scripts in a folder, without their meshing commands and their own values of the parameters.

    Attributes:
        originals: the script that each copy stands for.
        words: all names in the scripts' code.
        variables: those of them that are given a value.
        mention_iges: whether a script names an IGES file.
    """

    def __init__(self, folder: Path, parameters: Collection[str]) -> None:
        self._folder = folder
        self._parameters = parameters
        self.originals: dict[Path, Path] = {}
        self.words: set[str] = set()
        self.variables: set[str] = set()
        self.mention_iges = False

    def geometry_only(self, path: Path, depth: int = 0) -> Path:
        """The script itself or, if it or one that it includes needs changes, a copy of it."""
        if depth > _MAX_NESTING:
            raise InputError(f"{path} includes itself. Remove that `Include`.")
        text = self._without_parameters(read_text(path))
        self.mention_iges |= bool(re.search(r'(?i)\.ige?s"', text))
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
                target = self.geometry_only(target, depth + 1)
                changed |= target in self.originals
            return f'{token["command"]}"{target}"'

        text = _TOKENS.sub(rewrite, text)
        if not changed:
            return path
        copy = self._folder / f"{len(self.originals)}.geo"
        copy.write_text(text + "\n", "utf-8", "surrogateescape")
        self.originals[copy] = path
        return copy

    def _without_parameters(self, text: str) -> str:
        """Drop what sets a parameter, but not what converts it, such as `r = r / 1000;`."""
        if not self._parameters:
            return text
        code = re.sub(_NO_CODE, " ", text, flags=re.DOTALL)
        self.words.update(re.findall(_NAME, code))
        self.variables.update(re.findall(rf"({_NAME})\s*=(?!=)", code))

        def rewrite(token: re.Match[str]) -> str:
            if token["name"] not in self._parameters:
                return token[0]
            operands = re.findall(_NAME, re.sub(_NO_CODE, " ", token["value"], flags=re.DOTALL))
            return token[0] if token["name"] in operands else "\n" * token[0].count("\n")

        return _ASSIGNMENTS.sub(rewrite, text)
