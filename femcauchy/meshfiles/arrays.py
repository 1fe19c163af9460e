"""Data arrays as VTK, XDMF and meshio have them: scalar ones are fields, and integer ones also tag groups."""

from __future__ import annotations

import re
from collections.abc import Mapping

import numpy as np

from femcauchy.meshfiles.raw import Group, RawMesh, by_tag, joined

# An array of tags has at most half as many distinct values as entries, with that limit clipped to this range.
_MOST_TAGS = (20, 2000)
_TAG_NAME = re.compile(
    r"(?i)physical|entity_?ids?|tags?$|mark|mat(erial)?(_?ids?)?$|region|group|ref$|attribute"
)
_BOOKKEEPING = re.compile(r"(?i)gmsh:(geometrical|dim_tags)|vtk|(global|pedigree|original).*ids?$")


def add_point_arrays(raw: RawMesh, arrays: Mapping[str, np.ndarray]) -> None:
    """Add the arrays as fields, and tags as node sets: the value 3 in "side" gives the set "side:3"."""
    points = np.arange(len(raw.points))
    for name, values in _scalars(arrays, len(points)).items():
        raw.point_fields[name] = values.astype(np.result_type(values, float))
        if _holds_tags(name, values):
            raw.point_tags += [Group(f"{name}:{tag}", None, nodes) for tag, nodes in by_tag(points, values)]


def add_cell_arrays(
    raw: RawMesh,
    cells: np.ndarray,
    arrays: Mapping[str, np.ndarray],
    names: Mapping[tuple[int, int], str] | None = None,
) -> None:
    """Add the arrays as fields on the cells, and those that hold tags as groups too.

    In each dimension the likeliest array gives the groups their numbers; the others give "array:3".
    `names` holds the names of numbered groups, by dimension and number.
    """
    scalars = _scalars(arrays, len(cells))
    for name, values in scalars.items():
        raw.add_cell_field(name, cells, values)
    for dimension in (raw.dimension, raw.dimension - 1):
        peers = joined(block.indices for block in raw.blocks_of(dimension))
        chosen = np.isin(cells, peers)
        tags = {name: values[chosen] for name, values in scalars.items() if _holds_tags(name, values[chosen])}
        numbered = joined(group.members[:1] for group in raw.groups if group.number is not None)
        taken = bool(np.isin(numbered, peers).any())
        for name in sorted(tags, key=lambda name: (not _TAG_NAME.search(name), np.ptp(tags[name]) == 0)):
            for tag, members in by_tag(cells[chosen], tags[name]):
                if taken:
                    raw.add_group(f"{name}:{tag}", members)
                elif tag or name != "gmsh:physical":
                    raw.add_group((names or {}).get((dimension, tag), ""), members, tag)
            taken = True


def _scalars(arrays: Mapping[str, np.ndarray], count: int) -> dict[str, np.ndarray]:
    return {
        name: np.ravel(values) + 0
        for name, values in arrays.items()
        if np.size(values) == count and values.dtype.kind in "biufc" and not _BOOKKEEPING.match(name)
    }


def _holds_tags(name: str, values: np.ndarray) -> bool:
    """Whether an array numbers groups. One of real numbers must be whole, and be named like tags."""
    if values.dtype.kind == "f" and _TAG_NAME.search(name):
        integral = np.array_equal(values, np.clip(values, -1e9, 1e9).round())
    else:
        integral = values.dtype.kind in "iu"
    return integral and 0 < len(np.unique(values)) <= np.clip(len(values) / 2, *_MOST_TAGS)
