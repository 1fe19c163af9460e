"""How many boundary modes a solve takes, and the model that the priors make on their fields."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from femcauchy.equation.free_boundary import FreeBoundary
from femcauchy.equation.helmholtz import Equation, Helmholtz
from femcauchy.equation.modes import boundary_modes, with_local_modes
from femcauchy.equation.solutions import Solutions
from femcauchy.fem.products import gram
from femcauchy.inference.model import Model
from femcauchy.observation.sensors import Sensors
from femcauchy.priors.basis import Basis
from femcauchy.priors.layout import Coverage, Layout
from femcauchy.priors.prior import Prior, gram_factor
from femcauchy.problem import Regularization

_FEWEST_MODES = {2: 110, 3: 260}  # smooth ones
_MODES_PER_PIECE, _MOST_PIECES = 0.1, 40  # each further piece of the boundary adds this share of them
_MODES_PER_HALF_WAVE = 1.5
_ROUND = 20  # a round number lets the neighbouring frequencies of a sweep share their modes
_MOST_SMOOTH = {2: 2000, 3: 2500}  # when they are doubled
_MOST_LOCAL = {2: 400, 3: 260}  # and more for short waves
_LOCAL_PER_READING = {2: 6, 3: 2}  # with few readings, far coarser detail than theirs makes up the error
# The finest hidden detail is the least of these shares: of the domain's size, of the hidden boundary's
# typical distance from the sensors, and of the wavelength. Anything finer would reach only a thin layer.
_OF_SIZE, _OF_DISTANCE, _OF_WAVELENGTH = {2: 0.02, 3: 0.04}, 0.25, 0.25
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
        self._area = float(space.mesh.facet_areas[helmholtz.unknown].sum())
        areas = space.mesh.facet_areas[facets] / np.bincount(facets)[facets]
        self._hidden_area = self._area * areas[is_hidden].sum() / areas.sum()
        self._built: dict[tuple[int, int], tuple[np.ndarray, FreeBoundary]] = {}

    @cached_property
    def anchors(self) -> csr_array | None:
        """The field at the free nodes' images on the true surface, where far fewer modes describe it."""
        space = self._helmholtz.space
        if not space.surface.bulges[self._facets].any():
            return None
        return space.evaluation(space.locator.in_cells(self._points, space.mesh.facet_cells[self._facets]))

    def counts(self, wave_number: complex, doublings: int = 0) -> Counts:
        """All the free nodes are taken if the settings ask for that, or if it costs little more."""
        helmholtz, d = self._helmholtz, self._helmholtz.space.mesh.dimension
        pieces = min(len(np.unique(helmholtz.pieces)), _MOST_PIECES)
        half_waves = (abs(wave_number) / np.pi) ** (d - 1)
        wanted = (
            _FEWEST_MODES[d] * (1 + _MODES_PER_PIECE * (pieces - 1))
            + _MODES_PER_HALF_WAVE * half_waves * self._area
        )
        smooth = _rounded(max(wanted, min(wanted * 2**doublings, _MOST_SMOOTH[d])))

        finest = self._finest(wave_number)
        present = smooth * self._hidden_area / self._area
        most = min(_MOST_LOCAL[d], _LOCAL_PER_READING[d] * len(self._sensors.points))
        most = max(most, _MODES_PER_HALF_WAVE * half_waves * self._hidden_area)
        local = min(
            _rounded(np.clip(self._hidden_area / finest ** (d - 1) - present / 2, 0, most)), len(self._hidden)
        )
        free, solver = len(helmholtz.free), self._settings.solver
        if solver == "full" or free <= (1 if solver == "reduced" else 2) * (smooth + local):
            smooth, local, present = free, 0, len(self._hidden)
        resolved = (self._hidden_area / max(min(present + local, len(self._hidden)), 1)) ** (1 / (d - 1))
        return Counts(smooth, local, max(finest, resolved))

    def modes(self, counts: Counts) -> tuple[np.ndarray, FreeBoundary]:
        """Their (free nodes, m) values, and the points at which loads drive them. The latest are kept."""
        helmholtz, key = self._helmholtz, (counts.smooth, counts.local)
        if key not in self._built:
            modes = boundary_modes(self._points, helmholtz.pieces, counts.smooth)
            modes = with_local_modes(modes, self._points, helmholtz.pieces, self._hidden, counts.local)
            self._built = {key: (modes, FreeBoundary.sample(helmholtz, modes))}
        return self._built[key]

    def basis(self, equation: Equation, solutions: Solutions, counts: Counts) -> Basis:
        helmholtz, (modes, boundary) = self._helmholtz, self.modes(counts)
        loads = equation.load[:, None]
        if has_level(helmholtz, equation):
            # With this, 1 plus the response solves the equation and is 1 on the free boundary.
            loads = np.column_stack([loads, -(equation.matrix @ np.ones(len(loads)))])
        layout = Layout.of(boundary, self._coverage, counts.finest)
        return Basis(
            helmholtz, equation, layout, solutions.fields(modes, loads), modes.shape[1], counts.smooth
        )

    def model(self, basis: Basis, priors: list[Prior]) -> Model:
        nodes, weights = self._metric_nodes
        metric = gram_factor(gram(weights[:, None] * basis.fields[nodes]))
        is_driven = any(prior.means is None for prior in priors) and basis.fields[:, basis.modes :].any()
        means = (
            basis.unloaded_means
            if is_driven
            else np.zeros((basis.modes, basis.fields.shape[1] - basis.modes))
        )
        return Model(self._sensors.matrix @ basis.fields, metric, priors, means)

    def _finest(self, wave_number: complex) -> float:
        mesh = self._helmholtz.space.mesh
        widths = [_OF_SIZE[mesh.dimension] * mesh.diameter]
        if len(self._hidden):
            widths.append(
                _OF_DISTANCE * float(np.median(self._coverage.distances(self._points[self._hidden])))
            )
        if wave_number:
            widths.append(_OF_WAVELENGTH * 2 * np.pi / abs(wave_number))
        return min(width for width in widths if width > 0)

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


def has_level(helmholtz: Helmholtz, equation: Equation) -> bool:
    """Whether the zero of u is arbitrary, as that of a temperature is. Open space has its zero far away."""
    return not equation.k and not len(helmholtz.open)


def _rounded(count: float) -> int:
    return _ROUND * round(count / _ROUND)
