"""How many boundary modes a solve takes, and the model that the priors make on their fields."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import count

import numpy as np
from scipy.sparse import csr_array

from femcauchy.arrays.products import gram
from femcauchy.equation.free_boundary import FreeBoundary
from femcauchy.equation.helmholtz import Helmholtz
from femcauchy.equation.modes import boundary_modes, with_local_modes
from femcauchy.equation.solutions import Solutions
from femcauchy.forward.interface import Physics
from femcauchy.gp.algebra import gram_factor
from femcauchy.gp.model import GaussianModel
from femcauchy.observation.sensors import Sensors
from femcauchy.priors.basis import Basis
from femcauchy.priors.layout import Coverage, Layout, finest_detail
from femcauchy.priors.prior import Prior
from femcauchy.problem import Regularization

_FEWEST_MODES = {2: 110, 3: 260}  # smooth ones
_MODES_PER_PIECE, _MOST_PIECES = 0.1, 40  # each further piece of the boundary adds this share of them
_MODES_PER_HALF_WAVE = 1.5
_ROUND = 20  # a round number lets the neighbouring frequencies of a sweep share their modes
_MOST_SMOOTH = {2: 2000, 3: 2500}  # when they are doubled
_MOST_LOCAL = {2: 400, 3: 260}  # and more for short waves
_LOCAL_PER_READING = {2: 6, 3: 2}  # with few readings, far coarser detail than theirs makes up the error
_METRIC_NODES = 4000


@dataclass(frozen=True)
class Counts:
    """The numbers of smooth and of local modes, and the finest detail that they resolve."""

    smooth: int
    local: int
    finest: float

    @property
    def total(self) -> int:
        return self.smooth + self.local


class Expansion:
    """The modes on one free boundary, for any k."""

    def __init__(self, helmholtz: Helmholtz, sensors: Sensors, settings: Regularization) -> None:
        self._helmholtz, self._sensors, self._settings = helmholtz, sensors, settings
        space, free = helmholtz.space, helmholtz.free
        self._coverage = Coverage(space, sensors.points)
        self._facets = facets = space.node_facets(helmholtz.unknown)[free]
        self._points, normals = space.surface.at(facets, space.nodes[free])
        is_hidden = self._coverage.is_hidden(self._points, normals) & ~np.isin(facets, helmholtz.outlets)
        self._hidden = np.flatnonzero(is_hidden)
        self._stand_off = self._coverage.stand_off(self._points[is_hidden])
        self._area = float(space.mesh.facet_areas[helmholtz.unknown].sum())
        areas = space.mesh.facet_areas[facets] / np.bincount(facets)[facets]
        self._hidden_area = self._area * areas[is_hidden].sum() / areas.sum()
        self._built: dict[tuple[int, int], tuple[np.ndarray, Layout]] = {}

    @cached_property
    def anchors(self) -> csr_array | None:
        """The field at the free nodes' images on the true surface, where far fewer modes describe it."""
        space = self._helmholtz.space
        if not space.surface.bulges[self._facets].any():
            return None
        return space.evaluation(space.locator.in_cells(self._points, space.mesh.facet_cells[self._facets]))

    def ladder(self, wave_number: complex) -> Iterator[Counts]:
        """The first counts, and then those with ever more modes, for as long as there can be more."""
        total = 0
        for doublings in count():
            counts = self._counts(wave_number, doublings)
            if counts.total <= total:
                return
            total = counts.total
            yield counts

    def _counts(self, wave_number: complex, doublings: int) -> Counts:
        """All the free nodes are taken if the settings ask for that, or if it costs little more."""
        helmholtz, d = self._helmholtz, self._helmholtz.space.mesh.dimension
        pieces = min(len(np.unique(helmholtz.pieces)), _MOST_PIECES)
        half_waves = (abs(wave_number) / np.pi) ** (d - 1)
        sides = 1 + helmholtz.jumps.shape[1]  # each jump multiplies every polynomial
        wanted = (
            _FEWEST_MODES[d] * (1 + _MODES_PER_PIECE * (pieces - 1))
            + _MODES_PER_HALF_WAVE * half_waves * self._area * sides
        )
        smooth = _rounded(max(wanted, min(wanted * 2**doublings, _MOST_SMOOTH[d])))

        finest = finest_detail(helmholtz.space.mesh, self._stand_off, wave_number)
        present = smooth * self._hidden_area / self._area
        most = min(_MOST_LOCAL[d], _LOCAL_PER_READING[d] * len(self._sensors.points))
        most = 2**doublings * max(most, _MODES_PER_HALF_WAVE * half_waves * self._hidden_area)
        local = min(
            _rounded(np.clip(self._hidden_area / finest ** (d - 1) - present / 2, 0, most)), len(self._hidden)
        )
        free, solver = len(helmholtz.free), self._settings.solver
        if solver == "full" or free <= (1 if solver == "reduced" else 2) * (smooth + local):
            smooth, local, present = free, 0, len(self._hidden)
        resolved = (self._hidden_area / max(min(present + local, len(self._hidden)), 1)) ** (1 / (d - 1))
        return Counts(smooth, local, max(finest, resolved))

    def coarseness(self, basis: Basis) -> float:
        """How many times wider the finest detail of a basis is than the sensors and the waves call for."""
        mesh = self._helmholtz.space.mesh
        return basis.finest / finest_detail(mesh, self._stand_off, basis.equation.wave_number)

    def modes(self, counts: Counts) -> tuple[np.ndarray, Layout]:
        """Their (free nodes, m) values, and the points at which loads drive them. The latest are kept."""
        helmholtz, key = self._helmholtz, (counts.smooth, counts.local)
        if key not in self._built:
            anchors = self.anchors
            jumps = helmholtz.jumps[helmholtz.free] if anchors is None else anchors @ helmholtz.jumps
            modes = boundary_modes(self._points, helmholtz.pieces, counts.smooth, jumps)
            modes = with_local_modes(modes, self._points, helmholtz.pieces, self._hidden, counts.local)
            self._built = {key: (modes, Layout.of(FreeBoundary.sample(helmholtz, modes), self._coverage))}
        return self._built[key]

    def basis(self, physics: Physics, solutions: Solutions, counts: Counts) -> Basis:
        helmholtz, equation = physics.helmholtz, physics.equation
        modes, layout = self.modes(counts)
        loads = equation.load[:, None]
        if helmholtz.has_level(equation.k):
            # With this, 1 plus the response solves the equation and is 1 on the free boundary.
            loads = np.column_stack([loads, -(equation.matrix @ np.ones(len(loads)))])
        fields = solutions.fields(modes, loads)
        return Basis(helmholtz, equation, layout, fields, modes.shape[1], counts.smooth, counts.finest)

    def model(self, basis: Basis, priors: list[Prior], readings: np.ndarray) -> GaussianModel:
        nodes, weights = self._metric_nodes
        metric = gram_factor(gram(weights[:, None] * basis.fields[nodes]))
        is_driven = any(prior.means is None for prior in priors)
        means = (
            basis.unloaded_means
            if is_driven
            else np.zeros((basis.modes, basis.fields.shape[1] - basis.modes))
        )
        return GaussianModel.of(readings, metric, priors, means)

    @cached_property
    def _metric_nodes(self) -> tuple[np.ndarray, np.ndarray]:
        """Nodes and weights that give a field's rms over V: all, or a seeded sample."""
        volumes = self._helmholtz.space.node_volumes
        if len(volumes) <= _METRIC_NODES:
            return np.arange(len(volumes)), np.sqrt(volumes / volumes.sum())
        nodes = np.sort(
            np.random.default_rng(0).choice(len(volumes), _METRIC_NODES, p=volumes / volumes.sum())
        )
        return nodes, np.full(len(nodes), len(nodes) ** -0.5)


def _rounded(number: float) -> int:
    return _ROUND * round(number / _ROUND)
