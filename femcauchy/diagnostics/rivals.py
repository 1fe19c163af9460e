"""Tests of the model against its rivals: the opposite sign of f, the other time convention, and another k.

Almost any Cauchy data can be fitted by some field, so a wrong model need not leave a misfit. But it leaves
a field that is less smooth than the rival's, and the evidence shows that.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from femcauchy.diagnostics.readings import unchecked_reading
from femcauchy.errors import SUSPECT
from femcauchy.inference import rules
from femcauchy.inference.infer import Inference
from femcauchy.inference.posterior import Posterior
from femcauchy.inference.spectrum import Spectrum
from femcauchy.observation.sensors import Sensors
from femcauchy.priors.basis import Basis
from femcauchy.problem import Regularization

_LIKELIER = 20.0  # in log evidence
# Reversed data nearly belong to the mirrored field, which can be smoother by chance. So they must
# also determine the field this many times better.
_SHARPER = 3.0
_AS_CLOSE = 1.5  # times the noise of the whole model
_SHARP = 0.02  # of the field's size


def posterior_doubts(
    posterior: Posterior, basis: Basis, sensors: Sensors, settings: Regularization
) -> Iterator[str]:
    """The warnings that need more of the posterior than a `Solution` keeps."""
    equation, helmholtz, inference = basis.equation, basis.helmholtz, Inference(posterior.model, settings)
    yield from basis.scattering.warnings if basis.scattering else ()
    yield from unchecked_reading(posterior)
    # Without a source, f reversed on a flat Γ is just the mirrored field, which is as good as any.
    if equation.load.any() or not sensors.is_flat:
        yield from _reversed_f(inference, posterior)
    if helmholtz.time_sign and not equation.load.any():
        yield from _reversed_velocity(posterior, helmholtz.time_sign)
    if equation.lossy_sign or (len(helmholtz.outlets) and equation.k):
        yield from _other_time_convention(inference, posterior)


def _reversed_f(inference: Inference, posterior: Posterior) -> Iterator[str]:
    is_g, values = posterior.readings.is_g, posterior.readings.values
    if is_g.all() or _is_sharp(posterior):
        return
    rival = _likelier(inference, posterior, np.where(is_g, values, -values))
    if rival and posterior.uncertainty.sum() > _SHARPER * rival.uncertainty.sum():
        yield (
            f"{SUSPECT}: they are far more likely with the sign of f reversed. f is the derivative along the "
            "outward normal, or along the normals that are given. If it comes from a velocity, check the "
            "time_convention too."
        )


def _other_time_convention(inference: Inference, posterior: Posterior) -> Iterator[str]:
    """For a model in which energy has a direction: one with losses, or with an open boundary."""
    values = posterior.readings.values
    if np.iscomplexobj(values) and _likelier(inference, posterior, values.conj()):
        yield (
            f"{SUSPECT}: they are far more likely in the other time convention. As they stand, walls or open "
            "space that should absorb energy give it off. Change time_convention, or the sign of the "
            "imaginary parts in eta and the coefficients."
        )


def _reversed_velocity(posterior: Posterior, time_sign: int) -> Iterator[str]:
    """A velocity in the wrong time convention reverses both f and the waves, so the power hides it.

    But the rival is then just waves that leave the hidden side, whereas the readings as they stand are not.
    """
    model, readings = posterior.model, posterior.readings
    halves = [
        np.split(prior.root[:, prior.patches >= 0] / size, 2, axis=1)
        for prior, size in zip(model.priors, model.sizes, strict=True)
        if prior.is_two_way and prior.patches is not None
    ]
    leaving = [real - 1j * time_sign * imaginary for real, imaginary in halves if real.size]
    if readings.is_g.all() or not leaving or not np.iscomplexobj(readings.values):
        return
    spectrum, data = (
        Spectrum(posterior.design, np.hstack(leaving)),
        posterior.weights * readings.values[posterior.loudest],
    )
    parts = spectrum.components(np.column_stack([data, np.where(readings.is_g, data, -data).conj()]))
    costs = rules.evidence(parts.objective, spectrum.log_volume[:, None], parts.count, None, True) / 2
    own, rival = costs.min(axis=0)
    noise = np.sqrt(parts.objective[costs[:, 1].argmin(), 1] / parts.count)
    if rival + _LIKELIER < own and noise < _AS_CLOSE * posterior.noise[posterior.loudest]:
        yield (
            f"{SUSPECT}: with the other time_convention, and so with the sign of f reversed, they are just "
            "waves that leave the hidden side. If f comes from a velocity, change time_convention."
        )


def other_k(ratio: float, gain: float) -> Iterator[str]:
    """For a trial at `ratio` times the stated k, whose log evidence was higher by the `gain`."""
    if gain > _LIKELIER:
        yield (
            f"{SUSPECT}: they are far more likely with a {'larger' if ratio > 1 else 'smaller'} k, such as "
            f"{ratio:.2f} times the stated one. Check k, eta and their units, or give a k_tolerance."
        )


def _is_sharp(posterior: Posterior) -> bool:
    """Whether the field is so well determined, and so well fitted, that no rival could be much better."""
    frame = posterior.loudest
    return max(posterior.uncertainty[frame], posterior.noise[frame]) < _SHARP * posterior.sizes[frame]


def _likelier(inference: Inference, posterior: Posterior, values: np.ndarray) -> Posterior | None:
    """The posterior for these values, if they are far more likely than the readings."""
    readings = replace(posterior.readings, values=values)
    # The scales suit the readings. If the rival does much worse with them, it is not worth its own.
    if np.mean(posterior.of(readings).cost - posterior.cost) > 2 * _LIKELIER + len(readings.is_g) / 2:
        return None
    rival = inference.posterior(readings)
    return rival if rival.learned.cost + _LIKELIER < posterior.learned.cost else None
