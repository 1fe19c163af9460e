"""Domains from geometry files: gmsh's .geo scripts, and STEP, IGES and BREP."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from types import ModuleType

import numpy as np

from femcauchy.errors import InputError
from femcauchy.geometry.domains.script import checked_parameters, run_script
from femcauchy.geometry.domains.sewing import Sewn, sew_solids
from femcauchy.geometry.mesh import Mesh
from femcauchy.geometry.meshing.generated import GeneratedDomain
from femcauchy.geometry.meshing.gmsh_session import collected_errors, prepare_for_iges
from femcauchy.geometry.simplices.conformity import check_conforming
from femcauchy.geometry.spelling import spell_places
from femcauchy.text import located, read_bytes

_SIGNATURES = {
    "step": re.compile(rb"ISO-10303-21\s*;"),
    "brep": re.compile(rb"CASCADE Topology V\d"),
    "iges": re.compile(rb"\A.{72}S[ 0]{6}1"),
}
# The last shape's list of parts, and then the root shape. Without these, OpenCASCADE reads on for ever.
_BREP_END = re.compile(rb"\*\s*\n\s*\n[-+ie]1 \d+")
_PLANE = 1e-5  # a model that is thinner than this share of its length is 2D
_JOIN_PARTS = (
    "Join the parts with `Coherence;` or `BooleanFragments`, and list holes in their `Plane Surface`."
)


class ScriptDomain(GeneratedDomain):
    """The geometry that a .geo script builds, with the `parameters` in place of its own values for them.

    The script runs with the user's rights, like any program.
    """

    def __init__(
        self, path: str | PathLike[str], scale: float = 1.0, parameters: Mapping[str, float] | None = None
    ) -> None:
        super().__init__(str(path), scale)
        self.parameters = checked_parameters({} if parameters is None else parameters)
        self.path = Path(path).absolute()
        if self.path.suffix.lower() != ".geo":
            raise InputError(f"{path}: only a file whose name ends in .geo is run as a gmsh script.")
        read_bytes(self.path)  # so that a wrong path fails at once

    def build(self, gmsh: ModuleType) -> None:
        run_script(gmsh, self.path, self.subject, self.parameters)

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
        self._sewn: Sewn | None = None
        self._sheets = np.empty((0, 3))
        if self.format == "brep" and not _BREP_END.search(data):
            raise InputError(f"{path} is cut short: it does not end like a BREP file. Export it again.")

    def build(self, gmsh: ModuleType) -> None:
        occ = gmsh.model.occ
        if self._sewn is None:
            self._import(gmsh)
            boxes = np.reshape([occ.getBoundingBox(*face) for face in occ.getEntities(2)], (-1, 3))
            spans = np.ptp(boxes, axis=0)
            if not occ.getEntities(3) and spans.min() > _PLANE * spans.max():
                with located(self.subject):
                    self._sewn = sew_solids(gmsh, float(np.linalg.norm(spans)))
            elif len(parts := occ.getEntities(3) or occ.getEntities(2)) > 1:
                occ.fragment(parts, [])  # parts that touch must share their cells' faces
        if self._sewn is not None:
            self._sewn.load(gmsh)
        if occ.getEntities(3):
            self._sheets = _remove_sheets(gmsh)
        for dimension in (1, 0):
            occ.remove(occ.getEntities(dimension))  # construction lines go; whatever bounds a part stays
        occ.synchronize()

    def _import(self, gmsh: ModuleType) -> None:
        occ = gmsh.model.occ
        if self.format == "iges":
            prepare_for_iges(gmsh)
        with collected_errors(gmsh) as errors:
            occ.importShapes(str(self.path), highestDimOnly=False, format=self.format)
        if not errors and occ.getEntities(0) and not occ.getEntities(2):
            raise InputError(f"{self.subject} holds only points and curves. Export its faces or solids.")
        if errors or not occ.getEntities(2):
            raise InputError(
                f"{self.subject} holds no faces that can be read as {self.format.upper()}. "
                "It may be cut short or damaged: export it again."
            )

    def _generate(self, size: float | None) -> Mesh:
        mesh = super()._generate(size)
        doubts = list(self._sewn.doubts) if self._sewn else []
        if len(self._sheets):
            doubts.append(
                f"faces that bound no solid are left out: {spell_places(self.scale * self._sheets)}."
            )
        return replace(mesh, doubts=(*(f"{self.subject}: {doubt}" for doubt in doubts), *mesh.doubts))


def _remove_sheets(gmsh: ModuleType) -> np.ndarray:
    """Remove the faces that bound no solid, and return their (f, 3) centres."""
    occ = gmsh.model.occ
    occ.synchronize()
    bounding = gmsh.model.getBoundary(occ.getEntities(3), combined=False, oriented=False)
    sheets = sorted(set(occ.getEntities(2)) - set(bounding))
    centres = np.reshape([occ.getCenterOfMass(*face) for face in sheets], (-1, 3))
    occ.remove(sheets)
    return centres
