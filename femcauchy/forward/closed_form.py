"""The solutions in uniform open space, in closed form: the equivalent source method.

There the priors are point sources and plane waves, whose fields Green's function gives, with their images in
any mirror planes. The weights are the sources' strengths, and nothing is discretized.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from femcauchy.equation.exterior import Whereabouts
from femcauchy.equation.free_boundary import FreeBoundary
from femcauchy.equation.green import Green
from femcauchy.equation.helmholtz import Helmholtz
from femcauchy.equation.mirrors import Mirrors
from femcauchy.errors import InputError
from femcauchy.fem.boundary import FacetQuadrature, facet_quadrature
from femcauchy.field.equivalent import SourceField
from femcauchy.field.sources import Sources
from femcauchy.findings import Finding
from femcauchy.forward.interface import NUDGE, Derivative, Physics, Shift
from femcauchy.geometry.mesh import Mesh
from femcauchy.gp.covariance import Covariance, Errors
from femcauchy.gp.inference import Inference
from femcauchy.gp.model import GaussianModel
from femcauchy.observation.sensors import Sensors, is_flat
from femcauchy.priors.ambient import far_sources, reflections
from femcauchy.priors.layout import Coverage, Layout, finest_detail
from femcauchy.priors.prior import Prior
from femcauchy.priors.sources import CLEARANCE, DEEPEST, PER_WAVELENGTH, Layer, SourceLayers, source_count
from femcauchy.solution import Field

_MOST_SOURCES = {2: 400, 3: 1000}  # in one layer, unless the wavelength needs more
_DEPTH_PER_SPACING = 0.7  # shallower sources would show one by one in the flux
_THICKNESS_PER_DEPTH = 3.0  # in a body's middle, the sources of opposite sides coincide, and make no dipole
_DRAWS, _STORED_DRAWS = 192, 48  # of the errors. They give a deviation to about 4%, and in a sweep to 7%
_SAMPLES = 300  # points of V that stand for all of it
_REACH = 4.0  # times the stand-off: the finest layers may lie only so near to the sensors
_THIN = 0.125  # times its extent: the depth of the deepest layer that a thin body has room for
_STEP = 2**0.5  # depths are rounded to its powers, so that near frequencies share their sources


def free_space_green(physics: Physics) -> Green | None:
    """Green's function, if the medium is uniform and has no source, and its only walls are mirror planes."""
    helmholtz, medium = physics.helmholtz, physics.helmholtz.medium
    if not len(helmholtz.open) or helmholtz.ducts:
        return None
    if (wave_number := medium.wave_number_if_uniform(physics.wave.k)) is None:
        return None
    mirrors = Mirrors.of(
        helmholtz, [wall.terms(medium, physics.wave) for wall in helmholtz.walls], wave_number
    )
    if len(np.setdiff1d(helmholtz.known, np.concatenate([mirrors.facets, medium.axis]))):
        return None
    length = 2 * medium.mesh.diameter
    return Green(wave_number, helmholtz.time_sign or -1, length, medium.is_axisymmetric, mirrors.planes)


def finest_layer(helmholtz: Helmholtz, green: Green) -> float | None:
    """The greatest depth at which sources fit behind all the free boundary, up to any that is of interest.

    None if the sources would have to be too many to lie that close. There is no room within a thin plate or
    a fin, nor behind a panel that is flush with a mirror, where their images would lie in V.
    """
    space, free = helmholtz.space, np.setdiff1d(helmholtz.unknown, helmholtz.outlets)
    rule = facet_quadrature(space, free, 1)

    def fit_at(depth: float) -> bool:
        points = rule.true_points + _THICKNESS_PER_DEPTH * depth * rule.true_normals
        if green.is_ring:
            points[:, 0] = np.abs(points[:, 0])
        points = np.vstack([own for own, _ in green.images(points)])
        return not space.locator.locate_with_feet(points)[0].inside.any()

    depth = _STEP * _DEPTH_PER_SPACING * _spacing(space.mesh, space.mesh.facet_areas[free].sum())
    if not (len(free) and all(fit_at(depth / 2**halvings) for halvings in range(3))):
        return None
    while depth < _STEP * finest_detail(space.mesh, np.inf, 0) / 2 and fit_at(2 * depth):
        depth *= 2
    return depth


def _spacing(mesh: Mesh, area: float) -> float:
    """That of as many sources as a layer may have."""
    return (area / _MOST_SOURCES[mesh.dimension]) ** (1 / (mesh.dimension - 1))


class SourcePlaces:
    """Where the sources may lie, and where V is sampled: what all k share."""

    def __init__(self, helmholtz: Helmholtz, sensors: Sensors, room: float) -> None:
        """`room` is the depth of the `finest_layer`."""
        self._helmholtz, self._room, space = helmholtz, room, helmholtz.space
        rule = facet_quadrature(space, np.setdiff1d(helmholtz.unknown, helmholtz.outlets), 2 * space.degree)
        boundary = FreeBoundary.at(
            helmholtz, rule, np.arange(len(rule.weights)), rule.weights, np.zeros(0, int)
        )
        self._coverage = Coverage(space, sensors.points)
        self._layout = Layout.of(boundary, self._coverage)
        self._layers = SourceLayers(space)
        self._stand_off = self._coverage.stand_off(boundary.points[self._layout.is_hidden])
        reach = _REACH * max(self._stand_off, self._coverage.gap)
        self._is_near = self._layout.is_hidden & (self._coverage.distances(boundary.points) <= reach)
        mesh, rng = space.mesh, np.random.default_rng(0)
        cells = rng.choice(len(mesh.cells), _SAMPLES, p=mesh.volumes / mesh.volumes.sum())
        barycentric = rng.dirichlet(np.ones(mesh.dimension + 1), _SAMPLES)
        self._samples = np.einsum("ni,nij->nj", barycentric, mesh.points[mesh.cells[cells]])

    def solutions(self, physics: Physics, sensors: Sensors) -> SourceSolutions:
        helmholtz, green = physics.helmholtz, free_space_green(physics)
        if green is None:
            raise InputError(
                "the medium is uniform, and the walls are mirrors, at some frequencies only. Set the "
                'regularization\'s solver to "elements"'
            )
        mesh, layout = helmholtz.space.mesh, self._layout
        most = _MOST_SOURCES[mesh.dimension]
        shines, wave_number = np.ones(len(layout.patches), bool), green.wave_number
        depths, least = self._depths(wave_number), self._least_depth(layout.is_hidden, wave_number)
        near = replace(layout, patches=np.where(self._is_near, layout.patches, -1))
        layers = [
            *self._layers.layers(depths[depths >= least].tolist(), layout, green, shines, most),
            *self._layers.layers(depths[depths < least].tolist(), near, green, shines, most, np.inf),
        ]
        layers = [_staggered(own, layout.boundary, wave_number) for own in layers]
        dipoles = self._dipoles(layers, green) if layers and layers[0].depth < depths[0] else []
        priors = [
            # Without loads for a panel's edges, sharp patches would leave a machine's error bars too narrow.
            layout.patched(
                Prior(None, len(own.points), label=own.label(mesh), sources=own.points),
                own.feet,
                always_overlaps=True,
            )
            for own in layers + dipoles
        ]
        if len(far := far_sources(mesh, green)):
            priors.insert(0, reflections(mesh, far))
        points = np.vstack([prior.sources for prior in priors if prior.sources is not None])
        weights = len(points)
        for own in dipoles:
            points = np.vstack(
                [points, own.points + (1 - CLEARANCE) * (layout.boundary.points[own.feet] - own.points)]
            )
        traces = np.pad(_paired(_readings(green, sensors, points), weights), ((0, 0), (0, 1)))
        metric = np.pad(_paired(green.field(self._samples, points), weights), ((0, 0), (0, 1)))
        model = GaussianModel.of(traces, metric / np.sqrt(_SAMPLES), priors, np.zeros((weights, 1)))
        return SourceSolutions(physics, green, points, priors, model, sensors, self._samples)

    def _dipoles(self, layers: Sequence[Layer], green: Green) -> list[Layer]:
        """A layer of them in a body that is thin or small for the wavelength.

        Its sources then lie so close together that independent ones would hardly ever make a dipole, which
        such a body is when it vibrates as a whole. The deepest layer may fit only here and there.
        """
        mesh, area = self._helmholtz.space.mesh, self._layout.boundary.areas.sum()
        points = self._layout.boundary.points
        extent = 2 * np.linalg.norm(points - points.mean(axis=0), axis=1).max()
        width = layers[0].depth if layers[0].depth < _THIN * extent else extent
        if width * abs(green.wave_number) > 1:
            return []
        layer, count = layers[:2][-1], source_count(mesh, green, np.inf, area, np.inf)
        return [Layer(layer.depth, layer.points[:count], layer.feet[:count])]

    def _depths(self, wave_number: complex) -> np.ndarray:
        """Those of the layers, the deepest first. The last follows the stand-off and the wavelength."""
        mesh = self._helmholtz.space.mesh
        wanted = min(finest_detail(mesh, self._stand_off, wave_number) / 2, self._room / _STEP)
        ratio = DEEPEST * mesh.diameter / max(wanted, self._least_depth(self._is_near, wave_number))
        steps = max(int(np.log(ratio) / np.log(_STEP)), 4)
        return DEEPEST * mesh.diameter / _STEP ** np.arange(steps % 2, steps + 1, 2)

    def _least_depth(self, covered: np.ndarray, wave_number: complex) -> float:
        """That of a layer behind the `covered` points of the free boundary."""
        spacing = _spacing(self._helmholtz.space.mesh, self._layout.boundary.areas[covered].sum())
        if wave_number:
            spacing = min(spacing, 2 * np.pi / abs(wave_number) / PER_WAVELENGTH)
        return _DEPTH_PER_SPACING * spacing


@dataclass(frozen=True, eq=False)
class SourceSolutions:
    """The `SolutionSpace` of the fields of sources at the (s, d) `points`.

    Each of the r weights is the strength of one. The other s − r make dipoles with the last of those.
    """

    physics: Physics
    green: Green
    points: np.ndarray
    priors: Sequence[Prior]
    model: GaussianModel
    sensors: Sensors
    samples: np.ndarray
    level: None = None
    findings: Sequence[Finding] = ()

    def discretization(self, coefficients: np.ndarray) -> np.ndarray:
        return np.zeros(len(self.sensors.points))

    def derivatives(self, nudged: Physics, coefficients: np.ndarray) -> list[Derivative]:
        """As k changes, each source keeps its field at the domain's centre."""
        green = free_space_green(nudged)
        assert green is not None
        there = self._of_weights(_readings(green, self.sensors, self.points) * self._phases(green))
        readings = (there - self.model.design) @ coefficients[:-1] / NUDGE
        return [Derivative(readings, np.zeros((0, coefficients.shape[1])))]

    def field(self, inference: Inference, shifts: Sequence[Shift], root: np.ndarray) -> SourceField:
        errors, thinning = zip(
            *(_errors(inference.conditioned(batch).posterior.covariance) for batch in inference.batches),
            strict=True,
        )
        order = np.argsort(np.concatenate([batch.frames for batch in inference.batches]))
        variances = block_diag(*(own.variances for own in errors))[:, order]
        strengths = inference.estimates.coefficients[:, :-1]
        directions = np.hstack([own.directions for own in errors])
        field = self._field(strengths, Errors(directions, variances), np.hstack(thinning))
        if not shifts:
            return field
        (shift,), step = shifts, float(root[0, 0])
        green = replace(self.green, wave_number=self.green.wave_number * np.exp(step))
        moved = self._of_points(strengths - step * shift.absorbed.T) * self._phases(green)
        shifted = replace(
            field.exterior,
            green=green,
            strengths=moved,
            errors=np.zeros((0, len(self.points))),
            variances=variances[:0],
        )
        return replace(field, exterior=replace(field.exterior, shifted=shifted))

    def refitted(
        self, field: Field, frame: int, weights: np.ndarray, coefficients: np.ndarray
    ) -> SourceField:
        assert isinstance(field, SourceField)
        variances = field.exterior.variances[:, [frame] * len(coefficients)]
        strengths = self._of_points(weights.T)
        return replace(field, exterior=replace(field.exterior, strengths=strengths, variances=variances))

    def slopes(self, rule: FacetQuadrature) -> np.ndarray:
        slopes = self.green.trace(
            rule.true_points, self.points, np.zeros(len(rule.weights)), rule.true_normals
        )
        return np.pad(self._of_weights(slopes), ((0, 0), (0, 1)))

    def at(self, where: Whereabouts) -> np.ndarray:
        return self._of_weights(self.green.field(where.points, self.points))

    def prior_field(self, root: np.ndarray) -> SourceField:
        ones = np.ones(root.shape[1])
        return self._field(np.zeros((1, len(root))), Errors(root, ones[:, None]), ones)

    def _of_weights(self, columns: np.ndarray) -> np.ndarray:
        return _paired(columns, len(self.model.means))

    def _of_points(self, weights: np.ndarray) -> np.ndarray:
        """(rows, s) the sources' strengths, for (rows, r) weights."""
        return np.hstack([weights, -weights[:, 2 * weights.shape[1] - len(self.points) :]])

    def _phases(self, green: Green) -> np.ndarray:
        """(s,) the factors that keep each source's field at the domain's centre, in another medium."""
        distances = np.linalg.norm(self.points - self.green.on_axis(self.samples.mean(axis=0)), axis=1)
        change = 1j * (self.green.wave_number - green.wave_number) * distances
        return (
            np.exp(change.conj() if green.time_sign > 0 else change)
            if green.wave_number
            else np.ones(len(change))
        )

    def _field(self, strengths: np.ndarray, errors: Errors, thinning: np.ndarray) -> SourceField:
        helmholtz = self.physics.helmholtz
        is_incoming = np.concatenate([np.full(own.count, own.expected is not None) for own in self.priors])
        sources = Sources.of(
            self.green,
            self.points,
            self._of_points(strengths),
            self._of_points(errors.directions.T),
            errors.variances,
            np.pad(is_incoming, (0, len(self.points) - len(is_incoming))),
        )
        sigma = helmholtz.medium.sigma_in_cells(
            np.zeros(1, int), np.full((1, self.points.shape[1] + 1), 0.25), self.physics.wave.k
        )
        return SourceField(sources, sigma.item(), self.samples, helmholtz.stated, thinning)


def _staggered(layer: Layer, boundary: FreeBoundary, wave_number: complex) -> Layer:
    """A layer that lies deep in a body, with every other source a quarter wave nearer to V.

    Sources on one closed surface cannot radiate the patterns in which its inside resonates.
    """
    if layer.depth * abs(wave_number) < np.pi or is_flat(boundary.points[layer.feet]):
        return layer
    share = min(np.pi / 2 / (abs(wave_number) * layer.depth), 1 - CLEARANCE)
    steps = share * (boundary.points[layer.feet] - layer.points)
    steps[::2] = 0
    return replace(layer, points=layer.points + steps)


def _paired(columns: np.ndarray, weights: int) -> np.ndarray:
    """(n, r) the fields of so many weights, from the (n, s) ones of the sources, which it overwrites."""
    columns[:, 2 * weights - columns.shape[1] : weights] -= columns[:, weights:]
    return columns[:, :weights]


def _errors(covariance: Covariance) -> tuple[Errors, np.ndarray]:
    """Those of the strengths, with their thinning. Many frames share what the readings see of them."""
    frames, seen = len(covariance.unseen), len(covariance.seen)
    some = np.where(np.arange(_DRAWS) < _STORED_DRAWS, _DRAWS / _STORED_DRAWS, 0)
    if (frames - 1) * _DRAWS <= 2 * (seen + len(covariance.extra.variances)):
        return covariance.draws(_DRAWS), np.tile(some, frames)
    errors = covariance.sketch(_DRAWS)
    if len(covariance.right) <= _DRAWS:  # the sketch is then exact, and has no part that could stand for all
        return errors, np.ones(len(errors.variances))
    return errors, np.pad(some, (seen, len(errors.variances) - seen - _DRAWS), constant_values=1)


def _readings(green: Green, sensors: Sensors, points: np.ndarray) -> np.ndarray:
    """(n, r) those of unit sources at the points."""
    directions = None if sensors.is_g.all() else sensors.directions
    return green.trace(sensors.points, points, sensors.is_g.astype(float), directions)
