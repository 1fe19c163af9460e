"""Domains from geometry files: gmsh's .geo scripts, and STEP, IGES and BREP."""

from __future__ import annotations

import re
from os import PathLike
from pathlib import Path
from types import ModuleType

import numpy as np

from femcauchy.errors import InputError
from femcauchy.geometry.domains.script import run_script
from femcauchy.geometry.mesh import Mesh
from femcauchy.geometry.meshing.generated import GeneratedDomain
from femcauchy.geometry.meshing.gmsh_session import collected_errors
from femcauchy.geometry.simplices.conformity import check_conforming
from femcauchy.text import located, read_bytes

_SIGNATURES = {
    "step": re.compile(rb"ISO-10303-21\s*;"),
    "brep": re.compile(rb"CASCADE Topology V\d"),
    "iges": re.compile(rb"\A.{72}S[ 0]{6}1"),
}
# The last shape's list of parts, and then the root shape. Without these, OpenCASCADE reads on for ever.
_BREP_END = re.compile(rb"\*\s*\n\s*\n[-+ie]1 \d+")
_JOIN_PARTS = (
    "Join the parts with `Coherence;` or `BooleanFragments`, and list holes in their `Plane Surface`."
)


class ScriptDomain(GeneratedDomain):
    """The geometry that a .geo script builds. The script runs with the user's rights, like any program."""

    def __init__(self, path: str | PathLike[str], scale: float = 1.0) -> None:
        super().__init__(str(path), scale)
        self.path = Path(path).absolute()
        if self.path.suffix.lower() != ".geo":
            raise InputError(f"{path}: only a file whose name ends in .geo is run as a gmsh script.")
        read_bytes(self.path)  # so that a wrong path fails at once

    def build(self, gmsh: ModuleType) -> None:
        run_script(gmsh, self.path, self.subject)

    def _generate(self, size: float | None) -> Mesh:
        mesh = self.unchecked_mesh(size)
        if len(mesh.regions) > 1 or mesh.components.any():  # gmsh meshes each part without regard to others
            with located(self.subject):
                check_conforming(mesh, np.zeros(len(mesh.points), dtype=bool), _JOIN_PARTS)
        return mesh

    def unchecked_mesh(self, size: float | None = None) -> Mesh:
        """The script's mesh, whether or not its parts fit together."""
        return super()._generate(size)


class CadDomain(GeneratedDomain):
    """The solids or plane faces of a STEP, IGES or BREP file, with a numbered group for each face."""

    def __init__(self, path: str | PathLike[str], scale: float = 1.0) -> None:
        super().__init__(str(path), scale)
        self.path = Path(path).absolute()
        data = read_bytes(self.path)
        formats = [name for name, signature in _SIGNATURES.items() if signature.search(data[:4096])]
        if not formats:
            raise InputError(f"{path} does not begin like a STEP, IGES or BREP file. Export it again.")
        self.format = formats[0]
        if self.format == "brep" and not _BREP_END.search(data):
            raise InputError(f"{path} is cut short: it does not end like a BREP file. Export it again.")

    def build(self, gmsh: ModuleType) -> None:
        occ = gmsh.model.occ
        with collected_errors(gmsh) as errors:
            occ.importShapes(str(self.path), highestDimOnly=False, format=self.format)
        if errors or not occ.getEntities(2):
            raise InputError(
                f"{self.subject} holds no faces that can be read as {self.format.upper()}. "
                "It may be cut short or damaged: export it again."
            )
        if not occ.getEntities(3):
            boxes = np.reshape([occ.getBoundingBox(*face) for face in occ.getEntities(2)], (-1, 3))
            spans = np.ptp(boxes, axis=0)
            if spans.min() > 1e-5 * spans.max():  # IGES often has a solid's faces only
                occ.healShapes(tolerance=1e-6 * spans.max(), sewFaces=True, makeSolids=True)
        parts = occ.getEntities(3) or occ.getEntities(2)
        if len(parts) > 1:
            occ.fragment(parts, [])  # parts that touch must share their cells' faces
        occ.synchronize()
