"""Choose a file's reader by its name, and turn every failure into an InputError that names the file."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np

from femcauchy.errors import InputError
from femcauchy.meshfiles.formats import (
    abaqus,
    comsol,
    exodus,
    med,
    medit,
    msh,
    nastran,
    netgen,
    others,
    ply,
    su2,
    surfaces,
    triangle,
    unv,
    vtk_legacy,
    vtk_xml,
    xdmf,
)
from femcauchy.meshfiles.raw import RawMesh
from femcauchy.meshfiles.scanning import REMEDY

_HEAD = 1 << 16  # bytes that tell apart the formats which share an ending


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_HEAD)


def _gmsh_or_ansys(path: Path) -> RawMesh:
    return others.read(path, "ansys") if _head(path).lstrip().startswith(b"(") else msh.read(path)


def _nastran_or_tecplot(path: Path) -> RawMesh:
    is_tecplot = re.search(rb"(?im)^\s*(VARIABLES\s*=|ZONE\b)", _head(path))
    return others.read(path, "tecplot") if is_tecplot else nastran.read(path)


_OURS: dict[str, Callable[[Path], RawMesh]] = {
    ".msh .msh2 .msh22 .msh4 .msh41 .gmsh": _gmsh_or_ansys,
    ".inp": abaqus.read,
    ".bdf .nas .fem .blk .nastran": nastran.read,
    ".dat": _nastran_or_tecplot,
    ".mesh": medit.read_ascii,
    ".meshb": medit.read_binary,
    ".med .rmed .mmed": med.read,
    ".e .exo .ex2 .exii .g .gen": exodus.read,
    ".vtk": vtk_legacy.read,
    ".vtu .vtp": vtk_xml.read,
    ".xdmf .xmf": xdmf.read,
    ".vol .vol.gz": netgen.read,
    ".su2": su2.read,
    ".unv .uff": unv.read,
    ".mphtxt": comsol.read,
    ".node .ele .edge .face .poly": triangle.read,
    ".stl": surfaces.read_stl,
    ".obj": surfaces.read_obj,
    ".off": surfaces.read_off,
    ".ply": ply.read,
}
_MESHIO = {".avs": "avsucd", ".cgns": "cgns", ".f3grid": "flac3d", ".h5m": "h5m", ".hmf": "hmf"}
_MESHIO |= {".mdpa": "mdpa", ".post": "permas", ".dato": "permas", ".tec": "tecplot"}
_MESHIO |= {".ugrid": "ugrid", ".wkt": "wkt", ".xml": "dolfin"}
READERS = {ending: reader for endings, reader in _OURS.items() for ending in endings.split()}
READERS |= {ending: partial(others.read, module=module) for ending, module in _MESHIO.items()}


def read_raw(path: Path) -> RawMesh:
    """Read a mesh or surface file. Call it within `blamed_on`."""
    head = _head(path)
    readers = [reader for ending, reader in READERS.items() if path.name.lower().endswith(ending)]
    if not readers:
        raise InputError(
            f"the ending {path.suffix!r} names no known format. Rename or export the file as one of "
            f".geo .step .iges .brep {' '.join(READERS)}"
        )
    if not head.strip():
        raise InputError(f"the file is empty. {REMEDY}")
    if head.startswith(b"version https://git-lfs"):
        raise InputError("this is a pointer of Git LFS, not the file itself. Run 'git lfs pull'.")
    return readers[0](path)


@contextmanager
def blamed_on(source: object) -> Iterator[None]:
    """Name the source in any error.

    Damaged content makes parsers, numpy, HDF5 and meshio fail in too many ways to list, hence the wide net.
    """
    try:
        with np.errstate(all="ignore"):
            yield
    except InputError as error:
        if str(error).startswith(str(source)):
            raise
        raise InputError(f"{source}: {error}") from error
    except (FileNotFoundError, IsADirectoryError, PermissionError) as error:
        raise InputError(f"{source}: cannot be read ({error.strerror}). Check the path.") from error
    except ImportError:
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:120] or type(error).__name__
        raise InputError(
            f"{source}: truncated, damaged, or not in the format that its name says ({cause}). {REMEDY}"
        ) from error
