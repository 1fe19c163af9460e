"""`femcauchy mesh`: mesh a built-in shape or a geometry file, on request with its neighbourhood V_ε."""

from __future__ import annotations

import argparse
import ast
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from femcauchy.commands.progress import tell
from femcauchy.errors import InputError
from femcauchy.geometry import shapes
from femcauchy.geometry.collar.neighbourhood import automatic_width, neighbourhood
from femcauchy.geometry.mesh import Mesh
from femcauchy.geometry.writing import ENDINGS, blocks_of, write_mesh
from femcauchy.meshfiles.loading import load_contents
from femcauchy.outputs.files.folder import check_file, staged_file


def run(arguments: argparse.Namespace) -> None:
    """Write the mesh, and print what it holds."""
    output = arguments.output
    if output.suffix.lower() not in ENDINGS:
        raise InputError(f"{output}: the name of the mesh must end in one of {', '.join(ENDINGS)}.")
    is_shape = re.fullmatch(r"[\w-]+", arguments.source[0]) is not None  # a file has an ending
    first, *words = arguments.source
    is_script = first.lower().endswith(".geo") and all("=" in word for word in words)
    inputs = [] if is_shape else [Path(first)] if is_script else [Path(word) for word in arguments.source]
    check_file(output, protect=inputs, overwrite=arguments.force)
    parameters = _parameters(first, words) if is_shape or is_script else {}
    if is_shape:
        contents = load_contents(shapes.by_name(first, parameters), crease_angle=arguments.crease_angle)
    else:
        contents = load_contents(inputs, crease_angle=arguments.crease_angle, parameters=parameters)
    mesh = contents.domain.mesh(arguments.size)
    for doubt in dict.fromkeys([*contents.doubts, *mesh.doubts]):
        tell(f"femcauchy: warning: {doubt}")
    note = ""
    if arguments.neighbourhood is not None:
        width = automatic_width(mesh) if arguments.neighbourhood == "auto" else arguments.neighbourhood
        mesh, note = _with_collar(mesh, width), f", with a collar {width:.3g} wide"
    facets, cells = blocks_of(mesh)
    with staged_file(output, protect=inputs, overwrite=arguments.force) as staged:
        write_mesh(staged, mesh.points, (facets, cells))
    if mesh.is_axisymmetric:
        reminder = (
            f"{output} cannot say that its cells are axisymmetric. Set axisymmetric = true in the case."
        )
        tell(f"femcauchy: warning: {reminder}")
    kind = "triangles" if mesh.dimension == 2 else "tetrahedra"
    print(f"{output}: {len(mesh.points)} points, {len(mesh.cells)} {kind}{note}")
    for title, block in (("boundaries", facets), ("regions", cells)):
        listed = [
            name if name == str(number) else f"{name!r} ({number})" for name, number in block.numbers.items()
        ]
        print(f"{title}: {', '.join(listed) or 'none'}")


def _parameters(name: str, words: list[str]) -> dict[str, Any]:
    """The values that words of the form key=value give to the shape or the script of this name."""
    parameters = {}
    for word in words:
        key, _, text = word.partition("=")
        try:
            value = ast.literal_eval(text.strip())
        except (ValueError, SyntaxError, TypeError, MemoryError, RecursionError):
            raise InputError(
                f"{name}: cannot read {word!r}. Write key=value with a number or a list, such as radius=2, "
                'center=1,0 or "points=[[0,0],[1,0],[0,1]]".'
            ) from None
        if key in parameters:
            raise InputError(f"{name}: {key!r} is given twice.")
        parameters[key] = value
    return parameters


def _with_collar(mesh: Mesh, width: float) -> Mesh:
    """V_ε with V's own groups, which now lie inside it, and its outer boundary as one more."""
    wide = neighbourhood(mesh, width)
    own = {f"{name} in V" if name == "collar" else name: cells for name, cells in mesh.regions.items()}
    return replace(
        wide,
        boundaries={"neighbourhood": wide.facets, **mesh.boundaries},
        regions={**wide.regions, **own},
        boundary_numbers=mesh.boundary_numbers,
        region_numbers=mesh.region_numbers,
        inner_surfaces=mesh.inner_surfaces,
    )
