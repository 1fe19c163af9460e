"""Plots of a solution on matplotlib axes. They need no display, and leave pyplot and rcParams alone."""

from __future__ import annotations

from numbers import Integral
from typing import TYPE_CHECKING

from femcauchy.errors import InputError, unknown_name
from femcauchy.outputs import parts
from femcauchy.solution import Solution

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PLOTS = ("field", *parts.PARTS, "level", "std", "mesh", "fit", "choice", "far_field", "advice")


def plot(
    solution: Solution,
    what: str = "field",
    *,
    ax: Axes | None = None,
    frame: int = 0,
    plane: str | tuple[str, float] | None = None,
) -> Axes:
    """Draw one aspect of the solution, and return the axes.

    Args:
        what: "field" (its real part), "real", "imaginary", "magnitude", "phase", "std"; "level", that of
            a sound pressure in Pa; "mesh" with Γ and the sensors; "fit", measured against fitted data;
            "choice", the rule's curve; "far_field"; or "advice", the sensors that `suggest` gives by default.
        ax: where to draw. By default on a new figure, `ax.figure`, which pyplot does not know.
        frame: the frame's index.
        plane: in 3D, a slice: "x", "y" or "z" through the middle, or such as ("z", 0.3). Without it the
            surface is drawn, unless `ax` is flat: then the slice "z".
    """
    from femcauchy.outputs.pictures import drawing  # matplotlib is slow to import

    if what not in PLOTS:
        raise InputError(unknown_name("plot", what, PLOTS))
    if what == "level" and not solution.k:
        raise InputError('a level is that of a sound pressure, but k is 0 here; plot the "field"')
    count = len(solution.choices)
    if not isinstance(frame, Integral) or not -count <= frame < count:
        raise InputError(f"there is no frame {frame!r}; give an index from 0 to {count - 1}")
    solid = solution.space.mesh.dimension == 3 and what not in ("fit", "choice", "far_field")
    is_whole = what in ("mesh", "advice")
    if plane is not None and (not solid or is_whole):
        raise InputError("`plane` slices the field or the std of a 3D solution; leave it out here")
    if solid and plane is None and not is_whole and ax is not None and ax.name != "3d":
        plane = "z"
    special = "polar" if what == "far_field" else "3d" if solid and plane is None else None
    if ax is None:
        ax = drawing.new_axes(special)
    elif special and ax.name != special:
        raise InputError(f"this plot needs axes made with projection={special!r}")
    elif not special and ax.name == "3d":
        raise InputError("this plot needs axes made without projection='3d'")
    if what == "mesh":
        drawing.mesh(ax, solution)
    elif what == "advice":
        drawing.advice(ax, solution, frame)
    elif what == "fit":
        drawing.fit(ax, solution, frame)
    elif what == "far_field":
        drawing.far_field(ax, solution, frame)
    elif what == "choice":
        drawing.choice(ax, solution, frame)
    else:
        drawing.field(ax, solution, what, frame, plane)
    return ax
