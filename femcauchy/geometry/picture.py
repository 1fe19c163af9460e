"""A picture of a mesh with its groups labelled. It needs no display."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from femcauchy.geometry.mesh import Mesh, scaled_normals
from femcauchy.geometry.spelling import in_order

_COLOURS = [colormaps["tab10"](index) for index in (0, 1, 2, 3, 4, 5, 6, 8, 9)]
_LAYER, _LABEL_ROOM = 0.008, 0.05  # times the domain's size: between two groups' lines, and their names
_MOST_PANELS = 48
_MOST_EDGES = 20_000  # with more cells than this, their edges would only darken the picture


def draw_groups(mesh: Mesh, title: str) -> Figure:
    """In 2D one drawing. In 3D a see-through view of each group, as one group may hide another."""
    if mesh.dimension == 2:
        figure = Figure(figsize=(9, 7), layout="constrained")
        _draw_plane(figure.add_subplot(), mesh)
        figure.suptitle(title, parse_math=False)
        return figure
    parts = {name: mesh.points[mesh.boundaries[name]] for name in in_order(mesh.boundaries)}
    for name in in_order(mesh.inner_surfaces):
        parts[f"inner surface {name}"] = mesh.points[mesh.inner_surfaces[name].facets]
    for name in in_order(mesh.regions) if len(mesh.regions) > 1 else ():
        parts[f"region {name}"] = mesh.points[Mesh(mesh.points, mesh.cells[mesh.regions[name]]).facets]
    return _panels(mesh.points[mesh.facets], parts, title)


def draw_surfaces(walls: np.ndarray, groups: Mapping[str, np.ndarray], title: str) -> Figure:
    """A view of each group of some surfaces. The walls and the groups are (t, 3, 3) corners of triangles."""
    return _panels(walls, {name: groups[name] for name in in_order(groups)}, title)


def _panels(walls: np.ndarray, parts: Mapping[str, np.ndarray], title: str) -> Figure:
    """The walls and the parts are the (t, 3, 3) corners of triangles."""
    if len(parts) > _MOST_PANELS:
        title += f" (the first {_MOST_PANELS} of {len(parts)} groups)"
    shown = list(parts.items())[:_MOST_PANELS] or [("no groups", walls)]
    columns = int(np.ceil(np.sqrt(len(shown))))
    rows = -(-len(shown) // columns)
    side = max(3.0, 7 / columns)
    figure = Figure(figsize=(side * columns, side * rows + 0.4), layout="constrained")
    for index, (name, part) in enumerate(shown):
        axes = figure.add_subplot(rows, columns, index + 1)
        _draw_solid(axes, walls, part, _colour(index))
        axes.set_title(name, parse_math=False)
    figure.suptitle(title, parse_math=False)
    return figure


def _colour(index: int) -> np.ndarray:
    return np.array(to_rgb(_COLOURS[index % len(_COLOURS)]))


def _draw_plane(axes: Axes, mesh: Mesh) -> None:
    fills = np.full((len(mesh.cells), 3), 0.95)
    names = in_order(mesh.regions) if len(mesh.regions) > 1 else []
    tints = {name: 0.75 + 0.25 * _colour(-1 - index) for index, name in enumerate(names)}
    for name in sorted(names, key=lambda name: -len(mesh.regions[name])):
        fills[mesh.regions[name]] = tints[name]
    edges = "0.75" if len(mesh.cells) <= _MOST_EDGES else "face"
    axes.add_collection(
        PolyCollection(mesh.points[mesh.cells], facecolors=fills, edgecolors=edges, linewidths=0.3)
    )
    axes.add_collection(LineCollection(mesh.points[mesh.facets], colors="0.3", linewidths=0.8))
    layers = np.zeros(len(mesh.facets))
    anchors = mesh.points[:0]
    for index, name in enumerate(in_order(mesh.boundaries)):
        rows = mesh.facet_indices(mesh.boundaries[name])
        normals = mesh.facet_normals[rows]
        # A group that shares facets with earlier ones is drawn further out.
        offsets = _LAYER * mesh.diameter * layers[rows, None] * normals
        segments = mesh.points[mesh.facets[rows]] + offsets[:, None]
        layers[rows] += 1
        axes.add_collection(LineCollection(segments, colors=[_colour(index)], linewidths=3, capstyle="round"))
        middles = segments.mean(axis=1)
        gaps = np.linalg.norm(middles[:, None] - anchors, axis=2)
        crowding = np.exp(-gaps / (_LABEL_ROOM * mesh.diameter)).sum(axis=1)
        best = (np.linalg.norm(middles - middles.mean(axis=0), axis=1) / mesh.diameter + crowding).argmin()
        anchors = np.vstack([anchors, middles[best]])
        axes.annotate(
            name,
            middles[best],
            14 * normals[best],
            textcoords="offset points",
            ha=("center", "left", "right")[round(normals[best, 0])],
            va=("center", "bottom", "top")[round(normals[best, 1])],
            parse_math=False,
            bbox={"boxstyle": "round", "facecolor": "white", "edgecolor": _colour(index), "linewidth": 1.5},
            arrowprops={"arrowstyle": "-", "color": _colour(index)},
        )
    for name in in_order(mesh.inner_surfaces):
        segments = mesh.points[mesh.inner_surfaces[name].facets]
        middles = segments.mean(axis=1)
        axes.add_collection(LineCollection(list(segments), colors="0.2", linewidths=2, linestyles=":"))
        axes.annotate(
            name,
            middles[np.linalg.norm(middles - middles.mean(axis=0), axis=1).argmin()],
            ha="center",
            va="center",
            parse_math=False,
            bbox={"boxstyle": "round", "facecolor": "white", "edgecolor": "0.2", "linestyle": ":"},
        )
    if names:
        handles = [Patch(facecolor=tints[name], edgecolor="0.5") for name in names[:_MOST_PANELS]]
        legend = axes.legend(
            handles, names[:_MOST_PANELS], title="regions", loc="upper left", bbox_to_anchor=(1, 1)
        )
        for text in legend.get_texts():
            text.set_parse_math(False)
    axes.margins(0.12)
    axes.set_xlabel("x (radius)" if mesh.is_axisymmetric else "x")
    axes.set_ylabel("y (axis)" if mesh.is_axisymmetric else "y")
    axes.set_aspect("equal", adjustable="datalim")


def _draw_solid(axes: Axes, walls: np.ndarray, part: np.ndarray, colour: np.ndarray) -> None:
    """Project along one fixed direction: the far walls, then the group, then the near walls as a veil."""
    towards = np.array([0.55, -0.7, 0.45]) / np.linalg.norm([0.55, -0.7, 0.45])
    right = np.cross([0, 0, 1], towards) / np.hypot(*towards[:2])
    view = np.array([right, np.cross(towards, right), towards])
    walls = walls @ view.T
    part = part @ view.T
    light = np.array([-0.3, 0.5, 0.81])

    def paint(triangles: np.ndarray, tint: np.ndarray, opacity: float) -> None:
        order = triangles[:, :, 2].mean(axis=1).argsort()
        normals = scaled_normals(triangles)
        facing = normals / np.linalg.norm(normals, axis=1, keepdims=True).clip(np.finfo(float).tiny)
        shades = (0.55 + 0.45 * np.abs(facing[order] @ light))[:, None] * tint
        edges = 0.7 * shades if opacity == 1 and len(order) <= _MOST_EDGES else "none"
        polygons = list(triangles[order, :, :2])
        axes.add_collection(
            PolyCollection(
                polygons,
                facecolors=shades,
                edgecolors=edges,
                linewidths=0.2,
                alpha=opacity,
                antialiaseds=opacity == 1,
            )
        )

    near = scaled_normals(walls)[:, 2] > 0
    paint(walls[~near], np.ones(3), 0.35)
    paint(part, 0.15 + 0.85 * colour, 1)
    paint(walls[near], np.ones(3), 0.2)
    spot = part[:, :, :2].reshape(-1, 2)
    diameter = np.linalg.norm(np.ptp(walls, axis=(0, 1)))
    if np.ptp(spot, axis=0).max() < 0.08 * diameter:  # a small group is easily missed
        axes.plot(*spot.mean(axis=0), "o", markersize=26, markerfacecolor="none", color=colour)
    for name, direction in zip("xyz", view.T, strict=True):
        origin = (0.06, 0.06)
        arrow = {"arrowstyle": "<-", "color": "0.4", "shrinkB": 0}
        axes.annotate(
            name,
            origin,
            28 * direction[:2],
            "axes fraction",
            "offset points",
            arrow,
            ha="center",
            va="center",
        )
    axes.margins(0.12)
    axes.set_aspect("equal", adjustable="datalim")
    axes.set_axis_off()
