"""Solutions put together by hand from a plane wave, to test the outputs without a solve."""

from dataclasses import replace
from itertools import product

import numpy as np
import skfem

from femcauchy import Result, Sweep
from femcauchy.fem.space import Space
from femcauchy.field.nodal import NodalField
from femcauchy.field.traces import Answers, BoundaryValues
from femcauchy.findings import finding
from femcauchy.geometry.mesh import Mesh
from femcauchy.presentation import Presentation
from femcauchy.solution import Choice, Fit, Solution

DIRECTIONS = {2: np.array([0.6, 0.8]), 3: np.array([2, 1, 2]) / 3}


def unit_space(dimension=2, degree=3, cells=3, cavity=False):
    """The unit square or cube, on request without its middle third."""
    ticks = [np.linspace(0, 1, cells + 1)] * dimension
    mesh = (skfem.MeshTri if dimension == 2 else skfem.MeshTet).init_tensor(*ticks)
    if cavity:
        mesh = mesh.restrict(lambda x: np.abs(x - 0.5).max(axis=0) > 1 / 6)
    return Space(Mesh(mesh.p.T, mesh.t.T.astype(int)), degree)


def wave(points, k=2.0):
    return np.exp(1j * k * (np.asarray(points) @ DIRECTIONS[np.shape(points)[1]]))


def made_solution(space=None, k=2.0, frames=None, real=False, name="scan.csv", warnings=()):
    """Frame j is j + 1 waves. Γ is y = 0, the misfit is 1%, the noise 2%, and std 0.001 + 0.3 y."""
    space = space or unit_space()
    mesh, d = space.mesh, space.mesh.dimension
    amplitudes = np.arange(1.0, (frames or 1) + 1)[:, None]
    part = np.real if real else np.asarray
    sensors = np.insert(list(product(np.linspace(0.1, 0.9, 6), repeat=d - 1)), 1, 0, axis=1)
    fits = []
    for quantity, factor in (("g", 1), ("f", -1j * k * DIRECTIONS[d][1])):
        fitted = amplitudes * part(factor * wave(sensors, k))
        noise = 0.02 * np.sqrt(np.mean(np.abs(fitted / 0.99) ** 2, axis=1))
        fits.append(
            Fit(
                name,
                quantity,
                sensors,
                np.ma.masked_array(fitted / 0.99),
                fitted,
                noise,
                np.zeros(fitted.shape, bool),
            )
        )
    grid = np.logspace(-6, 2, 33)
    criterion = np.where(grid < 50, np.log(grid / 0.01) ** 2 - 40, np.nan)
    carriers = {"the mollifier with a normal reflection": 1.0}
    choice = Choice(
        "mollifier", "evidence", 0.05, 4, 2, 0.01, 0.8, "weight", grid, criterion, carriers=carriers
    )
    centres = mesh.points[mesh.facets].mean(axis=1)
    return Solution(
        space=space,
        k=k,
        field=NodalField(
            amplitudes * part(wave(space.nodes, k)), amplitudes * (0.001 + 0.3 * space.nodes[:, 1])
        ),
        has_frames=frames is not None,
        eta=1 + mesh.points[mesh.cells].mean(axis=1)[:, 0],
        gamma=np.flatnonzero(centres[:, 1] < 1e-9),
        known=np.flatnonzero(centres[:, 0] < 1e-9),
        fits=tuple(fits),
        choices=(choice,) * len(amplitudes),
        findings=tuple(finding("solver", text=own) if isinstance(own, str) else own for own in warnings),
        timings={"solve": 0.25},
    )


def save(solution, folder, report=True, **presentation):
    """Save it as a result with these attributes of a `Presentation`."""
    return Result.of(solution, Presentation(**presentation)).save(folder, report=report)


def made_sweep(solutions, **presentation):
    """The sweep of solutions on one space, which are given by their frequencies."""
    results = tuple(Result.of(own, Presentation()) for own in solutions.values())
    return Sweep(np.array(list(solutions), float), results, _presentation=Presentation(**presentation))


def with_field(solution, **changes):
    return replace(solution, field=replace(solution.field, **changes))


def with_boundary(solution, flux_std, flow_std, wave_flow_std=0.0, flow=1.0):
    """One frame's whole boundary, with the area, the flux and the wave's flow 1, and these deviations."""
    nodes = solution.space.facet_nodes(np.arange(len(solution.space.mesh.facets)))
    ones, one = np.ones((1, len(nodes))), np.ones(1)
    answers = Answers(ones, one, flow * one, one)
    deviations = Answers(flux_std * ones, 0 * one, flow_std * one, wave_flow_std * one)
    values = BoundaryValues(nodes, solution.space.nodes[nodes], 1.0, ones, 0 * ones, answers, deviations)
    return with_field(solution, boundaries={"boundary": values})


def determined_in(solution, share):
    """The solution with no deviation in about this share of the domain, and a large one in the rest."""
    volumes = solution.space.node_volumes
    is_beyond = np.cumsum(volumes) - volumes >= share * volumes.sum()
    return with_field(solution, deviations=np.outer(solution.sizes, is_beyond))


def with_overload(solution, label="M3"):
    """In the last frame, the third sensor's g reads 9.9E+37, and was set aside."""
    g, f = solution.fits
    measured, suspect, count = g.measured.copy(), g.suspect.copy(), len(g.points)
    measured[-1, 2], suspect[-1, 2] = 9.9e37, True
    labels = [label if index == 2 else "" for index in range(count)]
    g = replace(g, measured=measured, suspect=suspect, labels=labels, lines=np.arange(count) + 2)
    return replace(solution, fits=(g, f))
