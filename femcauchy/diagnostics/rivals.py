"""Tests of the model against its rivals: the opposite sign of f, and the other time convention.

Almost any Cauchy data can be fitted by some field, so a wrong model need not leave a misfit. But it leaves
a field that is less smooth than the rival's, and the marginal likelihood shows that.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from femcauchy.findings import Finding
from femcauchy.forward.interface import Physics
from femcauchy.gp.conditioning import condition
from femcauchy.gp.hyperparameters import learn
from femcauchy.gp.inference import Inference
from femcauchy.gp.model import GaussianModel, PriorTerm
from femcauchy.gp.posterior import Posterior
from femcauchy.gp.spectrum import Spectrum
from femcauchy.observation.sensors import Sensors, is_flat, is_round
from femcauchy.priors.prior import Prior

LIKELIER = 20.0
"""The gain in log evidence from which a rival counts as far more likely."""
# Reversed data nearly belong to the mirrored field, which can be smoother by chance. So they must
# also determine the field this many times better.
_SHARPER = 3.0
_AS_CLOSE = 1.5  # times the noise of the whole model


def rival_tests(inference: Inference, sensors: Sensors, physics: Physics) -> Callable[[], list[Finding]]:
    """A function that tests the clearest frame. It calls none of the user's, and so may run on any thread."""
    is_complex = np.iscomplexobj(inference.readings.values)
    has_direction = is_complex and bool(
        physics.lossy_sign or (len(physics.helmholtz.outlets) and physics.wave.k)
    )
    findings = _findings(inference, sensors, physics, physics.is_driven, has_direction)
    return lambda: list(findings)


def _findings(
    inference: Inference, sensors: Sensors, physics: Physics, is_driven: bool, has_direction: bool
) -> Iterator[Finding]:
    frame = inference.clearest
    values, is_g = inference.readings.values[frame], sensors.is_g
    has_f = bool((inference.readings.used[frame] & ~is_g).any())
    # Without a source, f reversed on a flat Γ is just the mirrored field, which is as good as any.
    if has_f and (is_driven or not is_flat(sensors.points)):
        own, rival = _likelier(inference, np.where(is_g, values, -values))
        if rival and own.uncertainty()[0] > _SHARPER * rival.uncertainty()[0]:
            yield Finding("f-reversed")
    if not np.iscomplexobj(values):
        return
    if has_f and physics.wave.time_sign and not is_driven and _leave_if_reversed(inference, is_g, physics):
        yield Finding("velocity-reversed")
    if has_direction and _likelier(inference, values.conj())[1]:
        # The conjugate readings of a diverging wave on one surface are those of a focused one.
        is_one_surface = not has_f and (is_flat(sensors.points) or is_round(sensors.points))
        yield Finding(
            "waves-converge" if is_one_surface and len(physics.helmholtz.open) else "time-convention"
        )


def _likelier(inference: Inference, values: np.ndarray) -> tuple[Posterior, Posterior | None]:
    """The clearest frame's posterior, and that for other (n,) values of it if they are far more likely."""
    batch, place = inference.batch_of(inference.clearest)
    posterior = inference.conditioned(batch).posterior
    readings = inference.readings.of_frames(batch.frames[[place]])
    data = posterior.data[:, [place]]
    change = (posterior.whitening * (values - readings.values[0])[posterior.rows])[:, None]
    # The scales suit the readings. If the rival does much worse with them, it is not worth its own.
    loss = posterior.spectrum.likeliest(data + change)[0] - posterior.spectrum.likeliest(data)[0]
    if loss * (1 if np.iscomplexobj(data) else 0.5) > 2 * LIKELIER + len(data) / 2:
        return posterior, None
    model, selection, shares = batch.learned.model, inference.selection, np.ones(1)
    own = batch.learned
    if len(inference.readings.values) > 1:
        own = learn(model, readings, shares, selection.is_one_term, own)
    others = replace(readings, values=values[None])
    rival = learn(model, others, shares, selection.is_one_term)
    if rival.cost + LIKELIER >= own.cost:
        return posterior, None
    posterior = condition(own, readings, shares, selection).posterior
    return posterior, condition(rival, others, shares, selection).posterior


def _leave_if_reversed(inference: Inference, is_g: np.ndarray, physics: Physics) -> bool:
    """A velocity in the wrong time convention reverses both f and the waves, so the power hides it.

    But the rival is then just waves that leave the hidden side, whereas the readings as they stand are not.
    """
    batch, place = inference.batch_of(inference.clearest)
    posterior = inference.conditioned(batch).posterior
    model, terms = posterior.model, []
    for prior in model.terms:
        if (
            isinstance(prior, Prior)
            and prior.is_two_way
            and prior.patches is not None
            and prior.root is not None
        ):
            real, imaginary = np.split(prior.root[:, prior.patches >= 0], 2, axis=1)
            if real.size:
                terms.append(PriorTerm(real - 1j * physics.wave.time_sign * imaginary, real.shape[1]))
    if not terms:
        return False
    leaving = GaussianModel.of(model.traces, model.metric, terms, model.means)
    spectrum = Spectrum.of(
        leaving, leaving.factored([(posterior.rows, posterior.whitening**-2)]), leaving.unit_deviations
    )
    data = (posterior.whitening * inference.readings.values[inference.clearest, posterior.rows])[:, None]
    rival, noise, _ = spectrum.likeliest(np.where(is_g[posterior.rows, None], data, -data).conj())
    return (
        rival + LIKELIER < spectrum.likeliest(data)[0]
        and noise**0.5 < _AS_CLOSE * posterior.filter.noise[place]
    )
