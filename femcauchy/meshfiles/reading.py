"""Choose a file's reader, and turn every failure into an InputError that names the file."""

from __future__ import annotations

import gzip
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from femcauchy.errors import InputError
from femcauchy.meshfiles.foreign import refuse_foreign
from femcauchy.meshfiles.formats import (
    abaqus,
    ansys,
    cgns,
    comsol,
    dolfin,
    electrocardiography,
    exodus,
    fluent,
    kratos,
    med,
    medit,
    msh,
    nastran,
    netgen,
    others,
    ply,
    su2,
    surfaces,
    tecplot,
    triangle,
    unv,
    vtk_legacy,
    vtk_xml,
    xdmf,
)
from femcauchy.meshfiles.raw import RawMesh
from femcauchy.meshfiles.scanning import REMEDY

_GZIP = b"\x1f\x8b"
_HEAD = 1 << 16  # bytes that tell apart the formats which share an ending


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_HEAD)


def _avs(path: Path) -> RawMesh:
    return others.read(path, "avsucd")


_BY_CONTENT = (  # the endings that formats share, and a mark of each that is not the ending's usual one
    (".msh", fluent.START, fluent.read),
    (".dat .inp", rb"(?im)^\s*(/PREP7|/BATCH|[NE]BLOCK\s*,)", ansys.read),
    (".dat", rb"(?im)^\s*(VARIABLES\s*=|ZONE\b)", tecplot.read),
    (".dat", rb"(?im)^\*NODE *(,|\r?$)", abaqus.read),
    (".inp", rb"\A(\s*#.*\n)*+\s*(\d+[ \t]+){4}\d+\s*\n", _avs),
)
_OURS: dict[str, Callable[[Path], RawMesh]] = {
    ".msh .msh2 .msh22 .msh4 .msh41 .gmsh": msh.read,
    ".cas": fluent.read,
    ".cdb .ans": ansys.read,
    ".cgns": cgns.read,
    ".inp": abaqus.read,
    ".bdf .nas .fem .blk .nastran .dat": nastran.read,
    ".mesh": medit.read_ascii,
    ".meshb": medit.read_binary,
    ".med .rmed .mmed": med.read,
    ".e .exo .ex2 .exii .g .gen": exodus.read,
    ".vtk": vtk_legacy.read,
    ".vtu .vtp .vts .vtr .vti": vtk_xml.read,
    ".xdmf .xmf": xdmf.read,
    ".vol": netgen.read,
    ".su2": su2.read,
    ".unv .uff": unv.read,
    ".mphtxt": comsol.read,
    ".node .ele .edge .face .poly": triangle.read,
    ".stl": surfaces.read_stl,
    ".obj": surfaces.read_obj,
    ".off": surfaces.read_off,
    ".ply": ply.read,
    ".pts .fac": electrocardiography.read_pair,
    ".tri": electrocardiography.read_tri,
    ".tec .plt": tecplot.read,
    ".mdpa": kratos.read,
    ".xml": dolfin.read,
    ".avs .ucd": _avs,
}
_MESHIO = {".f3grid": "flac3d", ".h5m": "h5m", ".hmf": "hmf", ".post": "permas", ".dato": "permas"}
_MESHIO |= {".ugrid": "ugrid", ".wkt": "wkt"}
READERS = {ending: reader for endings, reader in _OURS.items() for ending in endings.split()}
READERS |= {ending: partial(others.read, module=module) for ending, module in _MESHIO.items()}


def read_raw(path: Path) -> RawMesh:
    """Read a mesh or surface file. Call it within `blamed_on`."""
    head = _head(path)
    ending = path.suffix.lower()
    refuse_foreign(path, head)
    if ending == ".gz" or (ending == ".vol" and head.startswith(_GZIP)):
        return _read_packed(path)
    if ending not in READERS:
        raise InputError(
            f"the ending {path.suffix!r} names no known format. Rename or export the file as one of "
            f".geo .step .iges .brep {' '.join(READERS)}"
        )
    if not head.strip():
        raise InputError(f"the file is empty. {REMEDY}")
    if head.startswith(b"version https://git-lfs"):
        raise InputError("this is a pointer of Git LFS, not the file itself. Run 'git lfs pull'.")
    for endings, mark, reader in _BY_CONTENT:
        if ending in endings.split() and re.search(mark, head):
            return reader(path)
    return READERS[ending](path)


def _read_packed(path: Path) -> RawMesh:
    """Read a file that gzip has compressed, or that is only named so."""
    data = path.read_bytes()
    name = path.stem if path.suffix.lower() == ".gz" else path.name
    with TemporaryDirectory() as folder:
        unpacked = Path(folder, name)
        unpacked.write_bytes(gzip.decompress(data) if data.startswith(_GZIP) else data)
        try:
            return read_raw(unpacked)
        except InputError as error:
            if Path(folder).name not in str(error):
                raise
            raise InputError("this file needs others beside it, or is not text. Unpack it first.") from error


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
