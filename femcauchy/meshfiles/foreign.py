"""Formats that are recognized but not read, each with the way to export its mesh."""

from __future__ import annotations

import re
from pathlib import Path

from femcauchy.errors import InputError

_PARAVIEW = "Open it in ParaView, apply Merge Blocks, and save it as .vtu."
_GMSH = "Open it in Gmsh, and export it as MSH 4.1."
_STEP = "Export the solid as STEP."
_STL = "Export the surface as STL or OBJ."
_FLUENT = "In Fluent, turn the common fluids format off (/file/cff-files no), and write a .cas or .msh file."
_NASTRAN = "Export the mesh as Nastran bulk data (.bdf) or as an Abaqus input file (.inp)."
_TECPLOT = ("a binary Tecplot file", "Write it from Tecplot as text (.dat).")
_LS_DYNA = ("an LS-DYNA keyword file", "In LS-PrePost, save it as a Nastran or an Abaqus file.")
OPENCARP = ("an openCARP mesh", "Convert it to VTK with meshtool.")
_PERMAS = ("a PERMAS file", _NASTRAN)

_BY_ENDING = {
    ".mph .mphbin": ("a binary COMSOL file", "Export from the Mesh node as text (.mphtxt)."),
    ".cas.h5 .msh.h5 .dat.h5": ("a Fluent file in HDF5", _FLUENT),
    ".db .rst .rth": ("an ANSYS database or result", "Write the mesh from Mechanical APDL with CDWRITE."),
    ".mechdb .mechdat .meshdat .wbpj .wbpz": ("an ANSYS Workbench file", "Use Write Input File (.dat)."),
    ".def .gtm .cfx5 .res": ("a CFX file", "Export the mesh as CGNS or for Fluent."),
    ".cae .odb": ("an Abaqus database", "In Abaqus/CAE, write the job's input file (.inp)."),
    ".frd": ("a CalculiX result", "Give the input file (.inp) instead."),
    ".op2 .xdb .f06 .pch": ("a Nastran result", "Give the bulk data (.bdf) instead."),
    ".sim .ccm": ("a Simcenter or STAR-CCM+ file", "Export the mesh as Nastran bulk data or as CGNS."),
    ".hm .ansa .modfem": ("a preprocessor's database", _NASTRAN),
    ".neu": ("a neutral file of GAMBIT, Femap or Netgen", "Export for Fluent or Nastran, or as .vol."),
    ".k .key .dyn": _LS_DYNA,
    ".szplt": _TECPLOT,
    ".cub .cub5 .trelis": ("a Cubit database", "Export the mesh as Exodus (.e)."),
    ".hdf": ("a Salome study or another HDF file", "Export the mesh as MED."),
    ".foam .openfoam": ("an OpenFOAM case", "Run foamMeshToFluent, and give the .msh file."),
    ".pvd .pvtu .pvtp .pvts .pvtr .pvti .vtm .vtmb .vtkhdf": ("a VTK collection or HDF file", _PARAVIEW),
    ".case .encas": ("an EnSight case", _PARAVIEW),
    ".p3d": ("a Plot3D grid", "Convert it with plot3d_to_cgns."),
    ".elem": OPENCARP,
    ".mat": ("a MATLAB file", "Save a surface's points as .pts and its triangles as .fac, with save -ascii."),
    ".3mf .amf .glb .gltf .fbx .dae .3ds .blend .wrl .x3d .gii": ("a graphics file", _STL),
    ".x_t .x_b .sat .sab .sldprt .sldasm .catpart .prt .ipt .f3d .3dm .fcstd .scdoc .dxf .dwg .jt": (
        "a CAD program's own file",
        _STEP,
    ),
    ".zip .7z .rar .tar .tgz .tar.gz .bz2 .xz": ("an archive", "Unpack it."),
}
_BY_CONTENT = (  # the endings that other formats share, and how the file begins
    (".msh .cas", rb"\x89HDF", ("a Fluent file in HDF5", _FLUENT)),
    (".msh", rb"\s*\$NOD\b", ("a mesh in Gmsh's format 1", _GMSH)),
    (".msh", rb"(?i)(\s*#.*\n)*+\s*MESH\b.*\bdimension", ("a GiD mesh", _NASTRAN)),
    (".msh", rb"\s*\d+ +\d+ +\d+\s*\n", ("a FreeFEM mesh", "Save it with savemesh under a name in .mesh.")),
    (".dat", rb'\s*\(\d+ +["(]', ("a Fluent data file", "Give the case or the mesh (.cas, .msh) instead.")),
    (".dat .tec .plt", rb"#!TDV", _TECPLOT),
    (".dat .inp", rb"(?i)(\s*\$.*\n)*+\s*\*KEYWORD", _LS_DYNA),
    (".dat", rb"(?i)(\s*!.*\n)*+\s*\$ENTER COMPONENT", _PERMAS),
    (".dat", rb"(?i)(.*\n){0,9}sizing\b", ("a Marc input file", _NASTRAN)),
    (
        ".fem .ans",
        rb"\s*\[Format\]",
        ("a FEMM file", "Give the .node and .ele files that its mesher writes."),
    ),
    (
        ".fem",
        rb"\xd0\xcf\x11\xe0|SPLM",
        ("a Simcenter FEM part", "Export it as a Nastran or a Universal File."),
    ),
)
ONLY_FROM_MESHIO = {"permas": _PERMAS, "h5m": ("a MOAB file", "Convert it to Exodus or VTK with mbconvert.")}
"""The formats, by meshio's module, of which that reads little more than what it wrote itself."""


def not_read(what: str, remedy: str) -> InputError:
    return InputError(f"this is {what}, which is not read. {remedy}")


def refuse_foreign(path: Path, head: bytes) -> None:
    """Raise if the file's name, or its first bytes, show such a format."""
    name = path.name.lower()
    for endings, description in _BY_ENDING.items():
        if name.endswith(tuple(endings.split())):
            raise not_read(*description)
    for endings, start, description in _BY_CONTENT:
        if name.endswith(tuple(endings.split())) and re.match(start, head):
            raise not_read(*description)
