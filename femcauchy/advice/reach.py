"""Where further sensors can go, as far as the present ones show it."""

from __future__ import annotations

import numpy as np
from scipy.spatial import KDTree

from femcauchy.advice.request import MOST_CANDIDATES, Site
from femcauchy.equation.medium import Medium
from femcauchy.field.parts import named_facets
from femcauchy.geometry.sampling import farthest_points
from femcauchy.solution import Solution


def reachable(solution: Solution) -> np.ndarray:
    """Return (n, d) places like those of the present sensors.

    Sensors on the boundary show that the measured part can be reached, and the rest of each named wall with
    a condition that it touches. Sensors inside show that the domain can be reached, but no nearer to the
    hidden boundary than they are.
    """
    medium = Medium(solution.space.mesh, is_axisymmetric=solution.is_axisymmetric)
    places = [_inside(solution, medium)]
    if len(solution.gamma):
        known = np.union1d(solution.gamma, solution.known)
        walls = [
            own
            for own in named_facets(medium).values()
            if np.isin(own, solution.gamma).any() and np.isin(own, known).all()
        ]
        facets = np.unique(np.hstack([solution.gamma, *walls]))
        places.append(Site.of_solution(solution).points_on(facets))
    return np.vstack(places)


def _inside(solution: Solution, medium: Medium) -> np.ndarray:
    space, mesh = solution.space, solution.space.mesh
    sensors = np.vstack([fit.points for fit in solution.fits])
    feet = space.locator.feet(sensors)
    sensors = sensors[feet.distances > space.slack(feet.facets)]
    if not len(sensors):
        return sensors
    everywhere = np.arange(len(mesh.facets))
    hidden = np.setdiff1d(everywhere, np.hstack([solution.gamma, solution.known, solution.open, medium.axis]))
    nodes = np.delete(space.nodes, space.facet_nodes(np.setdiff1d(everywhere, solution.open)), axis=0)
    if len(hidden):
        tree = KDTree(space.nodes[space.facet_nodes(hidden)])
        nodes = nodes[tree.query(nodes)[0] >= tree.query(sensors)[0].min()]
    return nodes[farthest_points(nodes, MOST_CANDIDATES)] if len(nodes) > MOST_CANDIDATES else nodes
