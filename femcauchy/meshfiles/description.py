"""What a mesh holds, as plain data and as a table."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from femcauchy.geometry.boundary.surface import Surface, rounding_notes
from femcauchy.geometry.mesh import scaled_normals
from femcauchy.geometry.simplices.splitting import quality
from femcauchy.geometry.spelling import in_order
from femcauchy.meshfiles.contents import Contents, Unfilled


def describe(contents: Contents | Unfilled) -> dict[str, Any]:
    """Return the facts that `inspect --json` prints."""
    if isinstance(contents, Unfilled):
        facts = _surface_facts(contents)
        notes = [*contents.doubts, *contents.notes]
    else:
        surface = Surface(contents.domain.mesh())
        facts = _mesh_facts(contents, surface)
        notes = [*contents.doubts, *surface.mesh.doubts, *contents.changes]
        notes += [*rounding_notes(surface), *contents.notes]
    return facts | {"notes": list(dict.fromkeys(notes)), "fault": contents.fault or None}


def _mesh_facts(contents: Contents, surface: Surface) -> dict[str, Any]:
    """The facts of a mesh. A preview is measured within its curved surface, not by its coarse cells."""
    mesh = surface.mesh
    groups = {name: mesh.points[facets] for name, facets in mesh.boundaries.items()}
    inner = mesh.inner_surfaces
    volumes = mesh.volumes if contents.domain.is_meshed else surface.volumes
    regions = {}
    for name in in_order(mesh.regions):
        cells = mesh.regions[name]
        regions[name] = {"cells": len(cells)}
        regions[name] |= _part(
            name, mesh.region_numbers, volumes[cells].sum(), mesh.points[mesh.cells[cells]]
        )
    grouped = mesh.facet_indices(np.concatenate([mesh.facets[:0], *mesh.boundaries.values()]))
    qualities = quality(mesh.points[mesh.cells])
    return {
        "dimension": mesh.dimension,
        "axisymmetric": mesh.is_axisymmetric,
        "measure": float(volumes.sum()),
        "bounds": _bounds(mesh.points),
        "meshed_from_geometry": not contents.domain.is_meshed,
        "points": len(mesh.points),
        "cells": len(mesh.cells),
        "components": int(mesh.components.max()) + 1,
        "size": {"smallest": float(mesh.sizes.min()), "largest": float(mesh.sizes.max())},
        "quality": {"worst": float(qualities.min()), "median": float(np.median(qualities))},
        "boundary_measure": float(mesh.facet_areas.sum()),
        "ungrouped_boundary_measure": float(np.delete(mesh.facet_areas, grouped).sum()),
        "boundaries": _boundaries(groups, contents.facet_counts, mesh.boundary_numbers),
        "regions": regions,
        "fields": dict.fromkeys(mesh.point_fields, "points") | dict.fromkeys(mesh.cell_fields, "cells"),
        "inner_surfaces": _boundaries(
            {name: mesh.points[own.facets] for name, own in inner.items()},
            {},
            {own.number: name for name, own in inner.items() if own.number is not None},
        ),
        "surface_deviation": surface.deviation,
    }


def _surface_facts(unfilled: Unfilled) -> dict[str, Any]:
    """The keys of a mesh's facts, with None for what only a volume has."""
    corners, groups = unfilled.triangles()
    return {
        "dimension": 3,
        "axisymmetric": False,
        "measure": None,
        "bounds": _bounds(corners.reshape(-1, 3)),
        "meshed_from_geometry": False,
        "points": sum(len(surface.points) for surface in unfilled.surfaces),
        "cells": 0,
        **dict.fromkeys(("components", "size", "quality")),
        "boundary_measure": _area(corners),
        "ungrouped_boundary_measure": 0.0,
        "boundaries": _boundaries(groups, unfilled.facet_counts, {}),
        "regions": {},
        "fields": {},
        "inner_surfaces": {},
        "surface_deviation": None,
    }


def _boundaries(
    groups: Mapping[str, np.ndarray], counts: Mapping[str, int], numbers: Mapping[int, str]
) -> dict[str, Any]:
    """The facts of groups that are given as the corners of their facets."""
    return {
        name: {"facets": counts.get(name, len(groups[name]))}
        | _part(name, numbers, _area(groups[name]), groups[name])
        for name in in_order(groups)
    }


def _area(corners: np.ndarray) -> float:
    return float(np.linalg.norm(scaled_normals(corners), axis=1).sum())


def _part(name: str, numbers: Mapping[int, str], measure: float, corners: np.ndarray) -> dict[str, Any]:
    number = next((number for number, named in numbers.items() if named == name), None)
    return {
        "number": number,
        "measure": float(measure),
        "bounds": _bounds(corners.reshape(-1, corners.shape[2])),
    }


def _bounds(points: np.ndarray) -> list[list[float]]:
    return [points.min(axis=0).tolist(), points.max(axis=0).tolist()]


def as_table(title: str, facts: Mapping[str, Any]) -> str:
    """Lay out the result of `describe` for a terminal."""
    side, measure = ("length", "area") if facts["dimension"] == 2 else ("area", "volume")
    extent = float(np.ptp(facts["bounds"], axis=0).max())
    sections = [[_printable(title), *_aligned(_overview(facts, measure, _spans(facts["bounds"], extent)))]]
    for key, header in (
        ("boundaries", ["Boundary", "facets", side]),
        ("inner_surfaces", ["Inner surface", "facets", side]),
        ("regions", ["Region", "cells", measure]),
    ):
        rows = [
            [
                name if part["number"] is None else f"{name} ({part['number']})",
                str(part[header[1]]),
                f"{part['measure']:.4g}",
                _spans(part["bounds"], extent),
            ]
            for name, part in facts[key].items()
        ]
        if rows:
            sections.append(_aligned([[*header, "where"], *rows]))
    notes = [f"Note: {_printable(note)}" for note in facts["notes"]]
    if facts["inner_surfaces"]:
        notes.insert(0, "The field passes through an inner surface, unless a condition makes it a thin wall.")
    if not facts["boundaries"]:
        notes.insert(0, 'No boundary groups. Give Γ by an expression such as "y < 1e-9", or leave it out.')
    elif share := facts["ungrouped_boundary_measure"] / facts["boundary_measure"]:
        notes.insert(0, f"{100 * share:.3g}% of the boundary is in no group.")
    fault = [f"Cannot be solved: {_printable(facts['fault'])}"] if facts["fault"] else []
    return "\n\n".join("\n".join(lines) for lines in [*sections, notes, fault] if lines)


def _overview(facts: Mapping[str, Any], measure: str, bounds: str) -> list[list[str]]:
    if facts["measure"] is None:
        return [["domain", f"none: a surface of area {facts['boundary_measure']:.6g}"], ["bounds", bounds]]
    cells = "triangles" if facts["dimension"] == 2 else "tetrahedra"
    preview = " (a preview: the solver chooses its own)" if facts["meshed_from_geometry"] else ""
    fields = ", ".join(f"{name} (on {place})" for name, place in facts["fields"].items())
    deviation = _rounded(facts["surface_deviation"], float(np.ptp(facts["bounds"], axis=0).max()), 9)
    domain = f"{facts['dimension']}D, {measure} {facts['measure']:.6g}, in {facts['components']} piece(s)"
    return [
        ["domain", domain],
        *([["symmetry", "axisymmetric: x is the radius, y the axis"]] if facts["axisymmetric"] else []),
        ["bounds", bounds],
        ["mesh", f"{facts['cells']} {cells}, {facts['points']} points{preview}"],
        ["cell size", "{smallest:.3g} to {largest:.3g}".format(**facts["size"])],
        ["quality", "worst {worst:.2g}, median {median:.2g} (1 is regular)".format(**facts["quality"])],
        ["surface", f"solved within {deviation:.2g} of the given one" if deviation else "solved as given"],
        *([["fields", fields]] if fields else []),
    ]


def _spans(bounds: list[list[float]], extent: float) -> str:
    """Write "x 0 to 1, y = 2", without the digits that are round-off on the scale of the domain."""
    spans = []
    for axis, ends in zip("xyz", np.transpose(bounds), strict=False):
        low, high = (f"{_rounded(end, extent, 4):.10g}" for end in ends)
        spans.append(f"{axis} = {low}" if low == high else f"{axis} {low} to {high}")
    return ", ".join(spans)


def _rounded(length: float, extent: float, digits: int) -> float:
    """The length, to this many digits after the first of the extent."""
    return round(length, digits - int(np.floor(np.log10(extent)))) + 0.0


def _aligned(rows: list[list[str]]) -> list[str]:
    """Pad the columns: the first and the last to the left, the numbers between them to the right."""
    rows = [[_printable(entry) for entry in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join([first.ljust(widths[0]), *map(str.rjust, numbers, widths[1:]), last])
        for first, *numbers, last in rows
    ]


def _printable(text: str) -> str:
    """Replace the control characters, so that a name from a file cannot steer the terminal."""
    return "".join(character if character.isprintable() else "?" for character in text)
