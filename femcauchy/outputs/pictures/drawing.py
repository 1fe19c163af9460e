"""Each plot, drawn with matplotlib on given axes."""

from __future__ import annotations

from functools import partial
from io import BytesIO
from numbers import Real
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm, Normalize, to_rgba_array
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.tri import Triangulation
from mpl_toolkits.mplot3d.art3d import Poly3DCollection

from femcauchy.advice.request import COUNT, Request
from femcauchy.advice.solved import advise
from femcauchy.errors import InputError
from femcauchy.findings import percent
from femcauchy.geometry.mesh import scaled_normals
from femcauchy.outputs import parts
from femcauchy.outputs.acoustics import sound_pressure_level
from femcauchy.outputs.far_field import ANGLES, circles
from femcauchy.outputs.pictures.sheets import Sheet, cut, skin
from femcauchy.outputs.series import steps_of
from femcauchy.outputs.words.quality import suspects_of
from femcauchy.solution import Solution

_TITLES = {"real": "Real part of u", "imaginary": "Imaginary part of u", "magnitude": "|u|"}
_TITLES |= {"field": "u", "phase": "Phase of u (rad)", "std": "Standard deviation"}
_TITLES |= {"level": "Sound pressure level (dB re 20 µPa)"}
_LEVEL_RANGE = 50  # dB below the peak; a nodal line would otherwise take most of the colours
_FLAT_POINTS, _SURFACE_POINTS = 150_000, 20_000  # finer than this, a picture only takes longer
_MOST_TEXTS = 12  # more would hide each other
_TITLE_GAPS = {2: 12, 3: 48}  # in points: room for the marks on the edge, and for the mesh's legend
_EDGE = 1.2  # times the largest good reading: where a wilder one is drawn


def new_axes(projection: str | None) -> Axes:
    figure = Figure(layout="constrained")
    ax: Any = figure.add_subplot(projection=projection)
    ax._repr_png_ = partial(_png, figure)  # A notebook then shows the axes that a cell ends with.
    return ax


def _png(figure: Figure) -> bytes:
    figure.savefig(buffer := BytesIO(), format="png")
    return buffer.getvalue()


def field(ax: Any, solution: Solution, what: str, frame: int, plane: str | tuple[str, float] | None) -> None:
    sheet, axes, where = (skin(solution.space), [0, 1], "") if plane is None else _slice(solution, plane)
    sheet = sheet.thinned(_SURFACE_POINTS if ax.name == "3d" else _FLAT_POINTS)
    values = sheet.sampling @ (solution.deviations if what == "std" else solution.values)[frame]
    if what == "field" and np.iscomplexobj(values):
        what = "real"
    part = sound_pressure_level if what == "level" else parts.PARTS.get(what, np.real)
    colours = _colours(what, part(values))
    # The mean is taken of the complex values, so that the phase does not smear where it wraps.
    faces = part(values[sheet.triangles].mean(axis=1))
    if ax.name == "3d":
        _surface(ax, sheet.points, sheet.triangles, colours.to_rgba(faces))
    else:
        triangulation = Triangulation(sheet.points[:, axes[0]], sheet.points[:, axes[1]], sheet.triangles)
        shown = {"facecolors": faces} if what == "phase" else {"shading": "gouraud"}
        at_points = () if what == "phase" else (part(values),)
        ax.tripcolor(
            triangulation, *at_points, norm=colours.norm, cmap=colours.cmap, rasterized=True, **shown
        )
        names = parts.axis_names(solution)
        ax.set(aspect="equal", xlabel=names[axes[0]], ylabel=names[axes[1]])
        ax.margins(0)
    ax.figure.colorbar(colours, ax=ax, shrink=0.8, pad=0.12 if ax.name == "3d" else 0.04)
    ax.set_title(_TITLES[what] + where)


def _slice(solution: Solution, plane: str | tuple[str, float]) -> tuple[Sheet, list[int], str]:
    match plane:
        case "x" | "y" | "z":
            name = str(plane)
            position = None
        case ("x" | "y" | "z" as name, Real() as number):
            position = float(number)
        case _:
            raise InputError(f"`plane` must be 'x', 'y', 'z' or a pair such as ('z', 0.3), not {plane!r}")
    axis = "xyz".index(name)
    low, high = (extreme(solution.space.nodes[:, axis]) for extreme in (np.min, np.max))
    position = (low + high) / 2 if position is None else position
    sheet = cut(solution.space, axis, position)
    if not len(sheet.triangles):
        raise InputError(
            f"the plane {name} = {position:g} misses the domain, which spans {low:g} to {high:g}"
        )
    shown = round(position / (high - low), 9) * (high - low) + 0.0
    return sheet, [other for other in range(3) if other != axis], f" at {name} = {shown:.4g}"


def _colours(what: str, values: np.ndarray) -> ScalarMappable:
    low, high = float(values.min()), float(values.max())
    if what == "phase":
        return ScalarMappable(Normalize(-np.pi, np.pi), "twilight")
    if what == "level":
        return ScalarMappable(Normalize(max(low, high - _LEVEL_RANGE), high), "viridis")
    if what == "std" and high > 0:
        return ScalarMappable(LogNorm(min(max(low, 1e-6 * high), high / 2), high, clip=True), "magma_r")
    if low < 0 < high:
        return ScalarMappable(Normalize(-max(-low, high), max(-low, high)), "RdBu_r")
    return ScalarMappable(Normalize(low, high), "viridis")


def _surface(ax: Any, points: np.ndarray, triangles: np.ndarray, colours: np.ndarray, **style: Any) -> None:
    normals = scaled_normals(points[triangles])
    facing = np.abs(normals @ [0.3, -0.5, 0.8]) / np.linalg.norm(normals, axis=1).clip(1e-300)
    colours[:, :3] *= 0.75 + 0.25 * facing.clip(0, 1)[:, None]
    style = {"edgecolors": colours, "linewidths": 0.3} | style
    ax.add_collection3d(Poly3DCollection(points[triangles], facecolors=colours, **style))
    for name, column in zip("xyz", points.T, strict=True):
        ax.set(**{f"{name}lim": (column.min(), column.max()), f"{name}label": name})
    ax.set_box_aspect(np.ptp(points, axis=0), zoom=0.9)
    ax.locator_params(nbins=4)


def mesh(ax: Any, solution: Solution) -> None:
    mesh = solution.space.mesh
    kinds = parts.boundary_kinds(solution)
    names = list(parts.BOUNDARY_COLOURS)
    palette = to_rgba_array(list(parts.BOUNDARY_COLOURS.values()))
    if mesh.dimension == 2:
        ax.triplot(*mesh.points.T, mesh.cells, color="#c9ced6", linewidth=0.4)
        ax.add_collection(
            LineCollection(list(mesh.points[mesh.facets]), colors=palette[kinds], lw=4, zorder=2)
        )
        axes = parts.axis_names(solution)
        ax.set(aspect="equal", xlabel=axes[0], ylabel=axes[1])
    else:
        # The walls are see-through, as matplotlib cannot hide the sensors that lie behind them.
        colours = palette[kinds] * [1, 1, 1, 0.35]
        _surface(ax, mesh.points, mesh.facets, colours, edgecolors=(0.2, 0.2, 0.2, 0.15))
    handles = [Line2D([], [], color=palette[kind], lw=4, label=names[kind]) for kind in np.unique(kinds)]
    handles += ax.plot(*parts.sensors_of(solution).T, "k.", markersize=3, zorder=10, label="sensors")
    if suspects := suspects_of(steps_of(solution)):
        points = np.array([own.fit.points[own.sensor] for own in suspects])
        handles += _cross(ax, points, [parts.sensor_mark(own.fit, own.sensor) for own in suspects])
    ax.legend(handles=handles, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)


def advice(ax: Any, solution: Solution, frame: int) -> None:
    """The suggested sensors: in 2D on the standard deviation, and in 3D on the see-through mesh."""
    suggested = advise([solution], Request(COUNT))
    if solution.space.mesh.dimension == 2:
        field(ax, solution, "std", frame, None)
        ax.plot(*parts.sensors_of(solution).T, "k.", markersize=3, scalex=False, scaley=False)
    else:
        mesh(ax, solution)
    style = {"color": "white", "ha": "center", "va": "center", "fontsize": "small", "zorder": 12}
    for number, point in enumerate(suggested.points, 1):
        ax.text(*point, str(number), bbox={"boxstyle": "circle", "color": "C0", "pad": 0.2}, **style)
    before, after = map(percent, suggested.uncertainty[[0, -1]])
    title = f"Suggested sensors: uncertainty from {before} to {after}"
    ax.set_title(title, pad=_TITLE_GAPS[solution.space.mesh.dimension])


def _cross(ax: Any, points: np.ndarray, texts: list[str]) -> list[Line2D]:
    """Mark the readings that were set aside."""
    for point, text in zip(points, texts, strict=True) if len(texts) <= _MOST_TEXTS else ():
        ax.text(*point, f"  {text}", color="C3", va="bottom", zorder=11, parse_math=False)
    return list(ax.plot(*points.T, "x", color="C3", markeredgewidth=2, zorder=11, label="set aside"))


def fit(ax: Axes, solution: Solution, frame: int) -> None:
    crosses = []
    texts = []
    for fit in solution.fits:
        _, measured, fitted = parts.readings(fit, frame)
        pairs = np.array([measured, fitted]) - fit.level[frame]
        if np.iscomplexobj(pairs):
            pairs = np.hstack([pairs.real, pairs.imag])
        size = np.abs(pairs).max(initial=0) or 1
        ax.plot(*pairs / size, ".", markersize=4, label=parts.data_name(fit.name, fit.quantity))
        for sensor in np.flatnonzero(fit.suspect[frame]).tolist():
            pair = np.array([fit.measured.data[frame, sensor], fit.fitted[frame, sensor]]) - fit.level[frame]
            worse = max(pair.real, pair.imag, key=np.ptp)
            crosses.append(worse.clip(-_EDGE * size, _EDGE * size) / size)
            texts.append(parts.sensor_mark(fit, sensor))
    if crosses:
        _cross(ax, np.array(crosses), texts)
    ax.axline((0, 0), slope=1, color="grey", linewidth=0.8, zorder=0)
    scale = ", about the mean, / largest" if solution.is_levelled else " / largest"
    ax.set(title="Measured against fitted data", xlabel=f"measured{scale}", ylabel=f"fitted{scale}")
    for text in ax.legend().get_texts():
        text.set_parse_math(False)


def far_field(ax: Any, solution: Solution, frame: int) -> None:
    names = parts.axis_names(solution)
    angles = np.radians(ANGLES)
    for (first, second), (pattern, std) in circles(solution).items():
        sizes = np.abs(pattern[frame])
        margin = 2 * std[frame]
        (line,) = ax.plot(angles, sizes, label=f"from {names[first]} toward {names[second]}")
        ax.fill_between(angles, (sizes - margin).clip(0), sizes + margin, color=line.get_color(), alpha=0.2)
    ax.set(title="Magnitude of the far field, ± 2 std", ylim=(0, None))
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.06), ncols=3, frameon=False)


def choice(ax: Axes, solution: Solution, frame: int) -> None:
    choice = solution.choices[frame]
    grid, criterion, label = parts.choice_curve(choice)
    ax.set(title=f"Parameter choice: {choice.rule}", xlabel=parts.PARAMETERS[choice.parameter], ylabel=label)
    if not np.isfinite(criterion).any():
        ax.text(0.5, 0.5, "Nothing was left to choose.", ha="center", transform=ax.transAxes)
        return
    chosen = getattr(choice, choice.parameter)
    ax.loglog(grid, criterion, ".-", markersize=3)
    ax.axvline(chosen, color="C3", linestyle="--", label=f"chosen: {chosen:.3g}")
    ax.legend()
