"""What the user asks for, where that lets sensors go, and the answer."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from femcauchy.equation.exterior import split_points
from femcauchy.equation.helmholtz import Helmholtz
from femcauchy.equation.medium import Medium
from femcauchy.errors import InputError
from femcauchy.fem.boundary import select_facets
from femcauchy.fem.space import Space, as_points
from femcauchy.geometry.sampling import farthest_points
from femcauchy.problem import TIME_SIGNS, Boundary, Problem
from femcauchy.solution import Solution
from femcauchy.solver.checks import check_number

Candidates: TypeAlias = ArrayLike | Boundary | None
"""(n, d) points, a part of the boundary, or None for all of it."""

COUNT = 8
"""The number of sensors in the report and in the plot."""

MOST_CANDIDATES = 2000
"""The most nodes that serve as candidates. More would cost time, and hardly move a sensor."""

_SAME_PLACE = 1e-6  # times the domain's size


@dataclass(frozen=True, eq=False)
class Advice:
    """Where to put further sensors, and what they will bring.

    Attributes:
        points: (count, d) their positions, the most useful first.
        uncertainty: (count + 1,) the rms of the standard deviation over the domain or the probes, as a share
            of the field's rms over the domain: without the new sensors, and then with each further one.
    """

    points: np.ndarray
    uncertainty: np.ndarray


@dataclass(frozen=True, eq=False)
class Site:
    """A space, with its `open` facets, and the `barred` nodes where a sensor makes no sense."""

    space: Space
    open: np.ndarray
    barred: np.ndarray

    @classmethod
    def of_solution(cls, solution: Solution) -> Site:
        space = solution.space
        axis = Medium(space.mesh, is_axisymmetric=solution.is_axisymmetric).axis
        return cls(space, solution.open, np.union1d(solution.fixed, space.facet_nodes(axis)))

    @classmethod
    def of_problem(cls, problem: Problem, space: Space) -> Site:
        medium, time_sign = Medium.of(problem, space.mesh), TIME_SIGNS.get(problem.time_convention or "", 0)
        helmholtz = Helmholtz(space, medium, problem.known_conditions, time_sign)
        return cls(space, helmholtz.open, np.union1d(helmholtz.fixed, space.facet_nodes(medium.axis)))

    def points_on(self, facets: np.ndarray) -> np.ndarray:
        """The nodes of these facets that are not barred, moved onto the true surface."""
        space = self.space
        nodes = np.setdiff1d(space.facet_nodes(facets), self.barred)
        if not len(nodes):
            raise InputError(
                "the candidates all lie on a Dirichlet wall, where u is known, or on the axis of revolution, "
                "which is no surface; name another boundary, or give points"
            )
        if len(nodes) > MOST_CANDIDATES:
            nodes = nodes[farthest_points(space.nodes[nodes], MOST_CANDIDATES)]
        return space.surface.at(space.node_facets(facets)[nodes], space.nodes[nodes])[0]


@dataclass(frozen=True, eq=False)
class Request:
    """The arguments of `Result.advise`."""

    count: int
    candidates: Candidates = None
    probes: ArrayLike | None = None
    noise: float | None = None
    g_noise: float | None = None

    def __post_init__(self) -> None:
        if isinstance(self.count, bool) or not isinstance(self.count, Integral) or self.count < 1:
            raise InputError(f"the count of sensors must be a whole number of 1 or more, not {self.count!r}")
        if self.noise is not None and self.g_noise is not None:
            raise InputError("give either noise, which is relative, or g_noise, which is in the unit of u")
        if self.g_noise is not None:
            check_number(self.g_noise, "g_noise")
        if self.noise is not None:
            check_number(self.noise, "noise")
            if self.noise >= 1:
                raise InputError(f"noise is relative, and must be below 1 (0.01 is 1%), not {self.noise!r}")
        if self.probes is not None and not np.size(np.asarray(self.probes, object)):
            raise InputError("there are no probes; give at least one, or leave them out to aim at the domain")

    def places(self, site: Site, taken: Sequence[np.ndarray] = ()) -> np.ndarray:
        """The distinct (n, d) candidates, without those that sensors of u have `taken`.

        It also checks the probes, and so finds all faults of the request before any heavy work.
        """
        space = site.space
        if self.probes is not None:
            split_points(space, site.open, self.probes, "probes")
        points = self._points(site)
        points = points[np.sort(np.unique(points, axis=0, return_index=True)[1])]
        for sensors in taken:
            points = points[KDTree(sensors).query(points)[0] > _SAME_PLACE * space.mesh.diameter]
        if len(points) < self.count:
            raise InputError(
                f"{self.count} sensors are asked for, but only {len(points)} different candidates are free; "
                "ask for fewer, or give more points as candidates"
            )
        return points

    def _points(self, site: Site) -> np.ndarray:
        space = site.space
        if self.candidates is None:
            return site.points_on(np.arange(len(space.mesh.facets)))
        if _is_boundary(self.candidates):
            return site.points_on(select_facets(space, self.candidates, "the candidates"))
        given = np.asarray(self.candidates, object)
        if not given.size:
            raise InputError("there are no candidates; give some, or leave them out to use the boundary")
        points = as_points(given.tolist(), space.mesh.dimension, "candidates")
        space.place(points, "candidates")
        return points


def _is_boundary(candidates: object) -> bool:
    """A flat list of whole numbers names groups, as it does wherever a boundary is asked for."""
    parts = np.asarray(candidates, object)
    is_flat = parts.ndim <= 1 and parts.size > 0
    return is_flat and all(isinstance(part, str | Integral) or callable(part) for part in parts.flat)
