"""Checks on the lengths that users give, so that a slip is refused before any meshing starts."""

from __future__ import annotations

import math
from numbers import Real

from femcauchy.errors import InputError

TOLERANCE = 1e-3
"""How far mending and remeshing may move a surface, as a share of the diagonal of its bounding box."""

MAX_CELLS = 5_000_000
_CELLS_PER_CUBE = {2: 2.3, 3: 4.6}  # what gmsh puts in a square or a cube whose side is the mesh size


def positive(name: str, value: object) -> float:
    """Return the value as a float if it is a finite number above zero."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise InputError(f"{name} must be a positive number, not {value!r}.")
    return float(value)


def smallest_size(measure: float, dimension: int) -> float:
    """The size at which a domain of this area or volume has `MAX_CELLS` cells."""
    return (_CELLS_PER_CUBE[dimension] * measure / MAX_CELLS) ** (1 / dimension)


def check_size(size: float, smallest: float) -> None:
    if size < smallest:
        raise InputError(
            f"a mesh size of {size:g} would give more than {MAX_CELLS:,} cells. "
            f"Use a size of {1.05 * smallest:.2g} or more, in the domain's units of length."
        )
