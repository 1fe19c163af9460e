"""From a posterior on the modes to the field at the nodes, and to the sources that give it in open space."""

from __future__ import annotations

import numpy as np

from femcauchy.equation.exterior import Sources
from femcauchy.fem.resolution import squared_errors
from femcauchy.inference import nodal
from femcauchy.inference.estimate import Estimate
from femcauchy.inference.model import Model
from femcauchy.inference.posterior import Posterior
from femcauchy.observation.sensors import Sensors
from femcauchy.priors.basis import Basis


def field_estimate(basis: Basis, posterior: Posterior, with_errors: bool) -> Estimate:
    readings, learned, modes = posterior.readings, posterior.learned, basis.modes
    values = nodal.combined(basis.fields, np.vstack([posterior.state[:modes], readings.particular]))
    if readings.level is not None:
        values += readings.particular[1, :, None]
    directions, along = posterior.covariance

    # A quiet band counts with more noise than it has; the figure that is reported is its own.
    levels = np.concatenate(
        [level * band.profile for band, level in zip(readings.bands, learned.levels(readings), strict=True)]
    )
    errors = typical = None
    if with_errors:
        typical = nodal.typical_errors(
            directions * np.sqrt(along[:, posterior.loudest]), posterior.model.metric[:, :modes]
        )
        errors = nodal.roughly_combined(basis.fields[:, :modes], typical[:modes])
    return Estimate(
        values=values,
        variances=nodal.variances(basis.fields, directions[:modes], along),
        noise=readings.spread(np.outer(posterior.noise / posterior.pooled_noise, levels)),
        choices=posterior.choices(),
        warnings=[],
        overruled=learned.overruled,
        errors=errors,
        strengths=posterior.state[modes:].T,
        sources=None if typical is None else sources_of(basis, posterior.model, typical[modes:].T),
    )


def reading_errors(basis: Basis, sensors: Sensors, posterior: Posterior) -> np.ndarray:
    """(frames, n) the finite elements' own error in each fitted reading, from that of the loudest frame."""
    space, readings, frame = basis.helmholtz.space, posterior.readings, posterior.loudest
    coefficients = np.vstack([posterior.state[: basis.modes], readings.particular])[:, [frame]]
    errors = np.sqrt(squared_errors(space, nodal.combined(basis.fields, coefficients))[0])
    cells = sensors.cells[readings.present]
    steepness = np.where(readings.is_g, 1, space.degree**2 / space.mesh.sizes[cells])
    return np.outer(
        posterior.sizes / posterior.sizes[frame], steepness * errors[space.cell_nodes[cells]].mean(axis=1)
    )


def sources_of(basis: Basis, model: Model, errors: np.ndarray) -> Sources | None:
    if basis.scattering is None:
        return None
    priors = [model.priors[model.groups[owner].prior] for owner in model.owners[model.radiating]]
    return Sources(
        basis.scattering,
        model.sources,
        np.array([prior.expected is not None for prior in priors], bool),
        errors,
    )
