"""Gaussian models and readings from plain random arrays."""

import numpy as np

from femcauchy.gp.model import GaussianModel
from femcauchy.gp.noise import NoiseModel
from femcauchy.gp.readings import Readings


def model_of(design, terms):
    """The field's norm is that of its coefficients, and it has no particular solution."""
    modes = design.shape[1]
    metric = np.eye(modes, modes + 1, dtype=design.dtype)
    return GaussianModel.of(np.pad(design, ((0, 0), (0, 1))), metric, terms, np.zeros((modes, 1)))


def readings_of(values, used=True, stated=0.0, channels=0):
    frames, count = values.shape
    noise = NoiseModel(np.broadcast_to(stated, values.shape), np.zeros(values.shape))
    return Readings(
        values=values,
        used=np.broadcast_to(used, values.shape),
        particular=np.ones((frames, 1)),
        resolution=np.full(frames, 1e-12),
        noise=noise,
        channels=np.broadcast_to(channels, count),
        units=np.ones(count),
        is_centred=np.zeros(count, bool),
    )
