"""The values of a user's numbers, expressions, callables, tables by region and stored fields."""

from __future__ import annotations

from collections.abc import Mapping
from numbers import Number

import numpy as np

from femcauchy.errors import InputError, unknown_name
from femcauchy.expressions import Expression
from femcauchy.geometry.locate import Places
from femcauchy.geometry.mesh import Mesh
from femcauchy.geometry.spelling import spell_point
from femcauchy.problem import Coefficient, MeshField


def evaluate(function: object, points: np.ndarray, k: float, what: str) -> np.ndarray:
    """Return the finite values at (n, d) points; they are real unless an imaginary part is not zero."""
    values: object = function
    if isinstance(function, str):
        try:
            values = Expression(function)(points, k)
        except InputError as error:
            raise InputError(f"{what}: {error}") from None
    elif callable(function):
        try:
            values = function(*points.T)
        except (TypeError, ValueError) as error:
            axes = ", ".join("xyz"[: points.shape[1]])
            raise InputError(f"{what} must be a function of the arrays ({axes}), but: {error}") from error
    elif not isinstance(function, Number):
        raise InputError(
            f"{what} must be a number, an expression or a function, not {type(function).__name__}"
        )
    array = np.asarray(values)
    if array.dtype.kind not in "biufc" or array.shape not in ((), (len(points),)):
        raise InputError(f"{what} must give one number for each point, but gave {array.dtype} {array.shape}")
    return _checked(np.broadcast_to(array, len(points)), points, what)


def evaluate_in_cells(
    coefficient: Coefficient, mesh: Mesh, cells: np.ndarray, barycentric: np.ndarray, k: float, what: str
) -> np.ndarray:
    """Return the (cells, q) values at (q, d + 1) barycentric points, or at each cell's own."""
    points = barycentric @ mesh.points[mesh.cells[cells]]
    flat = points.reshape(-1, mesh.dimension)
    if isinstance(coefficient, MeshField):
        values = _checked(_stored(coefficient.name, mesh, cells, barycentric, what).ravel(), flat, what)
    elif isinstance(coefficient, Mapping):
        owners = np.repeat(_owners(coefficient, mesh, what)[cells], points.shape[1])
        values = np.zeros(len(flat), complex)
        for index, (region, function) in enumerate(coefficient.items()):
            if (own := owners == index).any():
                values[own] = evaluate(function, flat[own], k, f"{what} in region {region!r}")
        values = _checked(values, flat, what)
    else:
        values = evaluate(coefficient, flat, k, what)
    return values.reshape(points.shape[:2])


def evaluate_at(coefficient: Coefficient, mesh: Mesh, places: Places, k: float, what: str) -> np.ndarray:
    """Return the (n,) values at n places."""
    return evaluate_in_cells(coefficient, mesh, places.cells, places.barycentric[:, None], k, what)[:, 0]


def depends_on_k(coefficient: object) -> bool:
    if isinstance(coefficient, Mapping):
        return any(map(depends_on_k, coefficient.values()))
    try:
        return isinstance(coefficient, str) and "k" in Expression(coefficient).names
    except InputError:
        return False  # evaluating it will name the fault and its place


def group_name(key: object, groups: Mapping[str, object], numbers: Mapping[int, str]) -> str | None:
    """The name under which a mesh holds the group with this name or number, if it has one."""
    name = str(key)
    if name in groups:
        return name
    return numbers.get(int(name)) if name.isdecimal() else None


def _owners(table: Mapping[str | int, object], mesh: Mesh, what: str) -> np.ndarray:
    """For each cell, the index of the table's entry that covers it."""
    keys = list(table)
    owners = np.full(len(mesh.cells), -1)
    default = -1
    for index, key in enumerate(keys):
        name = group_name(key, mesh.regions, mesh.region_numbers)
        if name is None and key == "default":
            default = index
            continue
        if name is None:
            raise InputError(f"{what}: {unknown_name('region', key, mesh.regions)}")
        for other in np.unique(owners[mesh.regions[name]]):
            if other >= 0 and table[keys[other]] != table[key]:
                raise InputError(
                    f"{what}: the regions {keys[other]!r} and {key!r} overlap and have different values; "
                    "list regions that do not overlap, and 'default' for the rest"
                )
        owners[mesh.regions[name]] = index
    if default < 0 and (owners < 0).any():
        left = [name for name, cells in mesh.regions.items() if (owners[cells] < 0).any()]
        raise InputError(
            f"{what} has no value on {np.count_nonzero(owners < 0)} cells; "
            f"add an entry for {' or '.join(map(repr, [*left, 'default']))}"
        )
    return np.where(owners < 0, default, owners)


def stored_name(name: str, mesh: Mesh) -> str:
    """The name under which the mesh stores this field. Its case may differ, if that leaves no doubt."""
    alike = {
        other for other in (*mesh.cell_fields, *mesh.point_fields) if other.casefold() == name.casefold()
    }
    return alike.pop() if len(alike) == 1 else name


def _stored(name: str, mesh: Mesh, cells: np.ndarray, barycentric: np.ndarray, what: str) -> np.ndarray:
    stored = stored_name(name, mesh)
    if stored in mesh.cell_fields:
        return np.repeat(mesh.cell_fields[stored][cells, None], barycentric.shape[-2], axis=1)
    if stored in mesh.point_fields:
        return (barycentric * mesh.point_fields[stored][mesh.cells[cells, None]]).sum(axis=2)
    raise InputError(f"{what}: {unknown_name('mesh field', name, [*mesh.cell_fields, *mesh.point_fields])}")


def _checked(values: np.ndarray, points: np.ndarray, what: str) -> np.ndarray:
    if not np.isfinite(values).all():
        where = points[np.flatnonzero(~np.isfinite(values))[0]]
        raise InputError(f"{what} is NaN or infinite at {spell_point(where)}; it must be finite there")
    return (
        values.astype(complex) if np.iscomplexobj(values) and values.imag.any() else values.real.astype(float)
    )
