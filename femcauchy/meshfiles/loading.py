"""Turn what the user names as the geometry into a domain."""

from __future__ import annotations

import os
import warnings
from math import inf
from numbers import Real
from pathlib import Path
from typing import Any

from femcauchy.errors import InputError, ReconstructionWarning
from femcauchy.geometry.domain import Domain
from femcauchy.geometry.domains.cad import CadDomain, ScriptDomain
from femcauchy.geometry.domains.meshed import MeshedDomain
from femcauchy.meshfiles.contents import Contents, Unfilled

_CAD_ENDINGS = (".step", ".stp", ".iges", ".igs", ".brep")
_CAD_UNIT = "lengths are in millimetres, whatever unit the file declares. A scale of 1e-3 gives metres."


def load_domain(source: Any, *, scale: float = 1.0) -> Domain:
    """Load the domain V from a file, or from another library's mesh.

    Args:
        source: the path of a mesh, a closed surface, a CAD file or a .geo script (which runs like any
            program); a list of paths of closed surfaces, the outer one first; a meshio or scikit-fem mesh.
        scale: multiplies all lengths: 1e-3 turns millimetres into metres.
    """
    contents = load_contents(source, scale)
    for doubt in contents.doubts:
        warnings.warn(doubt, ReconstructionWarning, stacklevel=2)
    return contents.domain


def load_contents(source: Any, scale: float = 1.0) -> Contents:
    """As `load_domain`, with what was learnt on the way and without warnings."""
    found = _loaded(source, scale, fill_now=False)
    if isinstance(found, Unfilled) or found.fault:
        raise InputError(found.fault)
    return found


def survey(source: Any) -> Contents | Unfilled:
    """As `load_contents`, but cells on which nothing can be solved are returned too, with their fault."""
    found = _loaded(source, 1.0, fill_now=True)
    if isinstance(found, Contents) and isinstance(found.domain, ScriptDomain):
        try:
            found.domain.mesh()
        except InputError as misfit:
            return Contents(MeshedDomain(found.domain.unchecked_mesh()), fault=str(misfit))
    return found


def _loaded(source: Any, scale: float, fill_now: bool) -> Contents | Unfilled:
    if isinstance(scale, bool) or not isinstance(scale, Real) or not 0 < float(scale) < inf:
        raise InputError(f"the scale must be a positive number, such as 1e-3 for millimetres, not {scale!r}")
    if isinstance(source, Domain):
        if scale != 1:
            raise InputError("a Domain cannot be scaled afterwards. Give the scale where it is made.")
        return Contents(source)
    if isinstance(source, list | tuple) and len(source) == 1:
        source = source[0]
    if isinstance(source, str | os.PathLike):
        source = Path(source)
        if source.suffix.lower() == ".geo":
            return Contents(ScriptDomain(source, scale))
        if source.suffix.lower() in _CAD_ENDINGS:
            domain = CadDomain(source, scale)
            return Contents(domain, notes=[] if domain.format == "brep" else [_CAD_UNIT])
    elif isinstance(source, list | tuple):
        for path in source:
            if str(path).lower().endswith((".geo", *_CAD_ENDINGS)):
                raise InputError(f"{path}: a list may hold only closed surfaces. Give this file alone.")
    # The readers take time to import, and a geometry file needs none of them.
    from femcauchy.meshfiles.importing import import_source

    return import_source(source, float(scale), fill_now)
