"""Turn what the user names as the geometry into a domain."""

from __future__ import annotations

import os
import warnings
from collections.abc import Mapping
from math import inf, radians
from numbers import Real
from pathlib import Path
from typing import Any

from femcauchy.errors import InputError, ReconstructionWarning, check_type
from femcauchy.geometry.domain import Domain
from femcauchy.geometry.domains.cad import CadDomain, ScriptDomain
from femcauchy.geometry.domains.meshed import MeshedDomain
from femcauchy.meshfiles.contents import Contents, Unfilled

_CAD_ENDINGS = (".step", ".stp", ".iges", ".igs", ".brep")
_CAD_UNIT = "lengths are in millimetres, whatever unit the file declares. A scale of 1e-3 gives metres."


def load_domain(
    source: Any,
    *,
    scale: float = 1.0,
    crease_angle: float | None = None,
    parameters: Mapping[str, float] | None = None,
) -> Domain:
    """Load the domain V from a file, or from another library's mesh.

    Args:
        source: the path of a mesh, a closed surface, a CAD file or a .geo script (which runs like any
            program); a list of paths of closed surfaces, the outer one first; a meshio or scikit-fem mesh.
        scale: multiplies all lengths: 1e-3 turns millimetres into metres.
        crease_angle: in degrees. The facets of a mesh or a surface that meet at a smaller angle stand for a
            curved surface. With 0, all are flat. By default that is judged from the facets.
        parameters: numbers for a .geo script's variables, by name, in place of its own values.
    """
    contents = load_contents(source, scale, crease_angle, parameters)
    for doubt in contents.doubts:
        warnings.warn(doubt, ReconstructionWarning, stacklevel=2)
    return contents.domain


def load_contents(
    source: Any,
    scale: float = 1.0,
    crease_angle: float | None = None,
    parameters: Mapping[str, float] | None = None,
) -> Contents:
    """As `load_domain`, with what was learnt on the way and without warnings."""
    check_type("the parameters", parameters, Mapping | None, "a dict of numbers by name")
    found = _loaded(source, scale, crease_angle, parameters, fill_now=False)
    if isinstance(found, Unfilled) or found.fault:
        raise InputError(found.fault)
    return found


def survey(source: Any, crease_angle: float | None = None) -> Contents | Unfilled:
    """As `load_contents`, but cells on which nothing can be solved are returned too, with their fault."""
    found = _loaded(source, 1.0, crease_angle, None, fill_now=True)
    if isinstance(found, Contents) and isinstance(found.domain, ScriptDomain):
        try:
            found.domain.mesh()
        except InputError as misfit:
            return Contents(MeshedDomain(found.domain.unchecked_mesh()), fault=str(misfit))
    return found


def _loaded(
    source: Any,
    scale: float,
    crease_angle: float | None,
    parameters: Mapping[str, float] | None,
    fill_now: bool,
) -> Contents | Unfilled:
    if isinstance(scale, bool) or not isinstance(scale, Real) or not 0 < float(scale) < inf:
        raise InputError(f"the scale must be a positive number, such as 1e-3 for millimetres, not {scale!r}")
    if isinstance(source, list | tuple) and len(source) == 1 and not isinstance(source[0], Domain):
        source = source[0]
    if isinstance(source, str | os.PathLike):
        source = Path(source)
    ending = source.suffix.lower() if isinstance(source, Path) else ""
    if parameters and ending != ".geo":
        raise InputError("only a .geo script takes parameters. Leave them out.")
    if crease_angle is not None and (isinstance(source, Domain) or ending in (".geo", *_CAD_ENDINGS)):
        raise InputError("a crease_angle is for a mesh or a closed surface; a geometry knows its own edges.")
    if isinstance(source, Domain):
        if scale != 1:
            raise InputError("a Domain cannot be scaled afterwards. Give the scale where it is made.")
        return Contents(source)
    if ending == ".geo":
        return Contents(ScriptDomain(source, scale, parameters))
    if ending in _CAD_ENDINGS:
        domain = CadDomain(source, scale)
        if domain.format == "brep":
            return Contents(domain)
        return Contents(domain, notes=[_CAD_UNIT], metres=1e-3 / scale)
    if isinstance(source, list | tuple):
        for path in source:
            if str(path).lower().endswith((".geo", *_CAD_ENDINGS)):
                raise InputError(f"{path}: a list may hold only closed surfaces. Give this file alone.")
    # The readers take time to import, and a geometry file needs none of them.
    from femcauchy.meshfiles.importing import import_source

    return import_source(source, float(scale), _in_radians(crease_angle), fill_now)


def _in_radians(crease_angle: object) -> float | None:
    if crease_angle is None:
        return None
    if (
        isinstance(crease_angle, bool)
        or not isinstance(crease_angle, Real)
        or not 0 <= float(crease_angle) < 90
    ):
        raise InputError(f"the crease_angle must be in degrees, from 0 to below 90, not {crease_angle!r}")
    return radians(float(crease_angle))
