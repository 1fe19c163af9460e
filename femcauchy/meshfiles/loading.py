"""Turn what the user names as the geometry into a domain."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from femcauchy.geometry.cad import CadDomain, ScriptDomain
from femcauchy.geometry.domain import Domain


def load_domain(source: Any, *, scale: float = 1.0) -> Domain:
    """Load a .geo file, a CAD file, or closed surfaces."""
    if isinstance(source, Domain):
        return source
    paths = [Path(path) for path in (source if isinstance(source, list | tuple) else [source])]
    suffix = paths[0].suffix.lower()
    if suffix == ".geo":
        return ScriptDomain(paths[0], scale)
    if suffix in (".step", ".stp", ".iges", ".igs", ".brep"):
        return CadDomain(paths[0], scale)
    from femcauchy.geometry.filling import ClosedSurface, FilledDomain
    from femcauchy.meshfiles.formats import surfaces

    readers = {".stl": surfaces.read_stl, ".obj": surfaces.read_obj, ".off": surfaces.read_off}
    raws = {path.stem: readers[path.suffix.lower()](path) for path in paths}
    closed = [
        ClosedSurface(n, r.points, np.concatenate([b.nodes for b in r.blocks])) for n, r in raws.items()
    ]
    return FilledDomain(closed, scale)
