"""How well the flux and its integral are known on the free boundaries, and on those that are the aim."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from femcauchy.equation.medium import Medium
from femcauchy.findings import percent
from femcauchy.outputs import parts
from femcauchy.outputs.boundaries import BoundaryResult
from femcauchy.outputs.series import Step, by_frequency
from femcauchy.outputs.words.answers import flow_of, flux_of, names_of
from femcauchy.solution import DETERMINED, Solution

_CANCELLED = 0.01  # an integral counts as at least this share of the integral of its integrand's magnitude
_MOST_NAMED = 4  # boundaries in the sentence


@dataclass(frozen=True)
class BoundaryUncertainty:
    """The uncertainties on one boundary, as shares of the answers; NaN if the method cannot give them.

    Attributes:
        flux_uncertainty: the rms of the flux's deviation over the boundary, relative to the flux's own rms.
        flow_uncertainty: the relative deviation of the flow, or in acoustics of the power.
        flow_cancels: whether as much enters as leaves. The deviation is then relative to a share of that.
    """

    flux_uncertainty: float
    flow_uncertainty: float
    flow_cancels: bool

    @property
    def is_determined(self) -> bool:
        return self.flux_uncertainty <= DETERMINED and self.flow_uncertainty <= DETERMINED


def aim_of(steps: Sequence[Step]) -> tuple[str, ...]:
    solution = steps[0].solution
    return steps[0].statement.options.aimed_names(solution.space.mesh, solution.is_axisymmetric)


def surfaces_of(steps: Sequence[Step]) -> dict[str, BoundaryUncertainty]:
    """Judge the boundaries of the aim, and then the free ones, of which the unmeasured come first.

    Frames count by their size. Tones count alike, and the lines of random noise by their size.
    """
    solution = steps[0].solution
    facets = parts.named_facets(solution)
    kinds = parts.boundary_kinds(solution)
    is_free = (kinds != parts.AXIS) & ~np.isin(np.arange(len(kinds)), [*solution.known, *solution.open])
    free = [name for name, own in facets.items() if is_free[own].any()]
    free.sort(key=lambda name: not (kinds[facets[name]] == parts.HIDDEN).any())
    areas = {name: _node_shares(solution, name, facets[name]) for name in (*aim_of(steps), *free)}
    groups = [steps] if steps[0].statement.is_random else by_frequency(steps)
    return {name: _uncertainty(groups, name, shares) for name, shares in areas.items()}


def surface_sentence(surfaces: dict[str, BoundaryUncertainty], step: Step) -> str:
    """Word the uncertainties on the first boundaries. Those that the method cannot give are left out."""
    names = names_of(step)
    sentences = []
    judged = [(name, own) for name, own in surfaces.items() if not np.isnan(own.flux_uncertainty)]
    for name, own in judged[:_MOST_NAMED]:
        flux, flow = _in_words(own)
        sentences.append(f"On {name!r}, the {names.flux} is {flux}, and the {names.flow} is {flow}.")
    if len(judged) > _MOST_NAMED:
        sentences.append(f"There are {len(judged) - _MOST_NAMED} more in summary.json.")
    return " ".join(sentences)


def surface_table(surfaces: dict[str, BoundaryUncertainty], steps: Sequence[Step]) -> list[list[str]]:
    """Return the heads, and then a row for each boundary."""
    names = names_of(steps[0])
    aim = aim_of(steps)
    rows = [["Boundary", f"Its {names.flux} is", f"Its {names.flow} is"]]
    for name, own in surfaces.items():
        if name in aim or not np.isnan(own.flux_uncertainty):
            rows.append([name + " (the aim)" * (name in aim), *_in_words(own)])
    return rows


def _in_words(surface: BoundaryUncertainty) -> tuple[str, str]:
    is_zero = surface.flow_cancels and surface.flow_uncertainty < 1
    return _known(surface.flux_uncertainty), "close to zero" if is_zero else _known(surface.flow_uncertainty)


def _known(uncertainty: float) -> str:
    if np.isnan(uncertainty):
        return "without an error bar"
    if uncertainty >= 1:
        return "smaller than its uncertainty"
    return f"known to {percent(uncertainty)}" if uncertainty else "as stated"


def _node_shares(solution: Solution, name: str, facets: np.ndarray) -> np.ndarray:
    """Return the (b,) share of the boundary's area that each of its nodes stands for."""
    space = solution.space
    mesh = solution.space.mesh
    medium = Medium(mesh, is_axisymmetric=solution.is_axisymmetric)
    areas = mesh.facet_areas[facets] * medium.measure(mesh.points[mesh.facets[facets]].mean(axis=1))
    nodes = space.nodes_by_facet(facets)
    sums = np.bincount(nodes.ravel(), np.repeat(areas, nodes.shape[1]), space.size)
    return sums[solution.boundaries[name].nodes] / sums.sum()


def _uncertainty(groups: Sequence[Sequence[Step]], name: str, shares: np.ndarray) -> BoundaryUncertainty:
    """Sum the sizes within each group of steps, and take the rms of the groups' ratios."""
    sums = [np.sum([_sizes(step.boundary(name), shares) for step in group], axis=0) for group in groups]
    flux_variance, flux_square, flow_std, flow_size, flow, least_flow = np.transpose(sums)
    with np.errstate(divide="ignore", invalid="ignore"):
        of_flux = np.where(flux_variance == 0, 0, flux_variance / flux_square)
        of_flow = np.where(flow_std == 0, 0, flow_std / flow_size) ** 2
    return BoundaryUncertainty(
        float(np.sqrt(of_flux.mean())), float(np.sqrt(of_flow.mean())), bool((flow < least_flow).all())
    )


def _sizes(boundary: BoundaryResult, shares: np.ndarray) -> tuple[float, ...]:
    """The terms that `_uncertainty` sums, for one step. The flow's size is no less than its least."""
    flux, flux_std = flux_of(boundary)
    flow, flow_std = flow_of(boundary)
    integrand = flux if boundary.power is None else boundary.field * flux / 2
    least_flow = _CANCELLED * boundary.area * shares @ np.abs(integrand)
    flow_size = max(abs(flow), least_flow)
    return shares @ flux_std**2, shares @ np.abs(flux) ** 2, flow_std, flow_size, abs(flow), least_flow
