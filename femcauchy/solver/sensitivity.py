"""What the readings say about the parameters, by Gauss–Newton's linearization of the marginal likelihood.

With J the derivative of the fitted readings by the parameters' logarithms, and C the readings' covariance,
the score is Re JᴴC⁻¹d and the information Re JᴴC⁻¹J, each twice if the readings are complex. A model with
more freedom fits any readings better, so the score counts less its mean over readings that the model itself
would give. That is the derivative of log det C. The clearest frame speaks for all.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from femcauchy.forward.interface import NUDGE, Derivative, Physics, Shift
from femcauchy.gp.conditioning import Selection
from femcauchy.gp.inference import infer
from femcauchy.solution import ParameterEvidence
from femcauchy.solver.fitting import Fitting
from femcauchy.threads import own_threads

_BLUR = 3e-3  # the finite elements' relative error in a derivative's readings, which tells nothing
_SIMULATED = 12  # sets of readings, whose mean score is right to 0.3 of the score's standard deviation
_STANDARD_ERRORS, _LEAST_CHANGE = 4.0, 0.01  # of a change of k that is worth a trial
_EXPLAINED = 0.15  # likewise: the share of the squared misfit that it explains
_WORSE, _MOSTLY = 2.0, 0.25  # how much worse smooth waves fit, and how much of that a step must explain


def parameter_evidence(fitting: Fitting) -> ParameterEvidence:
    step, information, _ = _gauss_newton(fitting, _nudges(fitting), _SIMULATED)
    solver = fitting.solver
    return ParameterEvidence(
        solver.logs, solver.inverse.parameters.tolerances, information @ step, information
    )


def parameter_shifts(fitting: Fitting) -> list[Shift]:
    """For each parameter, how the reconstruction of each frame depends on it."""
    inference, nudges = fitting.inference, _nudges(fitting)
    coefficients = inference.estimates.coefficients.T
    derivatives = [_derivative(fitting, own, coefficients, inference.clearest) for own in nudges]
    absorbed = np.zeros((len(nudges), len(fitting.solutions.model.means), coefficients.shape[1]), complex)
    for batch in inference.batches if nudges else ():
        posterior = inference.conditioned(batch).posterior
        for own, derivative in zip(absorbed, derivatives, strict=True):
            whitened = (
                posterior.whitening[:, None] * derivative.readings[np.ix_(posterior.rows, batch.frames)]
            )
            own[:, batch.frames] = posterior.model.coefficients(posterior.response(whitened))
    taken = absorbed if absorbed.imag.any() else absorbed.real
    return [Shift(*parts) for parts in zip(nudges, (own.values for own in derivatives), taken, strict=True)]


@own_threads()
def k_hint(fitting: Fitting) -> float:
    """A step in log k that is worth a trial, or 0.

    Rough priors can make up for a wrong k, and hide it. Waves from all sides cannot, and are asked too.
    """
    step = _k_step(fitting)
    if step.is_worth_a_trial:
        return step.change
    model, inference = fitting.solutions.model, fitting.inference
    usual = next((index for index, term in enumerate(model.terms) if term.is_usual), None)
    if usual is None or step.is_decisive or inference.selection.is_one_term:
        return 0.0
    frame = np.array([inference.clearest])
    readings = inference.readings.of_frames(frame)
    readings = replace(readings, noise=replace(readings.noise, stated=0 * readings.noise.stated))
    smooth = replace(fitting, inference=infer(model.alone(usual), readings, Selection(is_one_term=True)))
    own = replace(inference, readings=readings, estimates=inference.estimates.of_frames(frame))
    if smooth.misfit < _WORSE * replace(fitting, inference=own).misfit:
        return 0.0
    step = _k_step(smooth)
    return step.change if step.is_worth_a_trial and step.explained > _MOSTLY else 0.0


@dataclass(frozen=True)
class _Step:
    """A `change` of log k, one over its variance, and the share of the squared misfit that it explains."""

    change: float
    information: float
    explained: float

    @property
    def is_decisive(self) -> bool:
        """Whether the least change that matters would have been clear."""
        return _LEAST_CHANGE**2 * self.information > _STANDARD_ERRORS**2

    @property
    def is_worth_a_trial(self) -> bool:
        is_clear = self.change**2 * self.information > _STANDARD_ERRORS**2
        return abs(self.change) > _LEAST_CHANGE and (is_clear or self.explained > _EXPLAINED)


def _k_step(fitting: Fitting) -> _Step:
    """Simulated readings cost solves, so they are drawn only if the step looks worth a trial without."""
    helmholtz, wave = fitting.solver.physics.helmholtz, fitting.solver.physics.wave
    nudged = Physics(helmholtz, replace(wave, k=wave.k * np.exp(NUDGE)))

    def step(simulated: int) -> _Step:
        change, information, explained = _gauss_newton(fitting, [nudged], simulated)
        return _Step(change.item(), information.item(), explained)

    return step(_SIMULATED) if (first := step(0)).is_worth_a_trial else first


def _nudges(fitting: Fitting) -> Sequence[Physics]:
    solver = fitting.solver
    steps = NUDGE * np.eye(len(solver.logs))
    return [
        solver.inverse.parameters.physics(solver.physics.wave.stated_k, solver.logs + step) for step in steps
    ]


def _derivative(fitting: Fitting, nudged: Physics, coefficients: np.ndarray, column: int) -> Derivative:
    """That of the fields with these (m + p, columns) coefficients, and of their readings.

    If a field may change in two ways, the data can tell only what no blend of these explains. The `column`
    of the clearest frame decides the blend.
    """
    solver = fitting.solver
    first, *others = fitting.solutions.derivatives(nudged, coefficients)
    for other in others:
        (kept, both), (_, shrunk) = _products(
            fitting, np.column_stack([own.readings[:, column] for own in (first, other)])
        )
        share = float(np.clip((kept - both) / (kept - 2 * both + shrunk or 1), 0, 1))
        first = Derivative(
            first.readings + share * (other.readings - first.readings),
            first.values + share * (other.values - first.values),
        )
    if nudged.helmholtz.medium is solver.physics.helmholtz.medium:
        return first
    # A field's flux grows with the conductivity, also if its slope stays.
    pairs = zip(
        solver.sensors.channels, solver.inverse.sensors_in(nudged.helmholtz.medium).channels, strict=True
    )
    growth = np.concatenate([(new.per_flux / old.per_flux - 1) * old.is_flux for old, new in pairs]) / NUDGE
    fitted = fitting.solutions.model.traces @ coefficients
    return replace(first, readings=first.readings - growth[:, None] * fitted)


def _products(fitting: Fitting, columns: np.ndarray) -> np.ndarray:
    """Re aᴴC⁻¹b for each pair of the (n, c) columns, times the clearest frame's whitened noise variance."""
    posterior, place = fitting.clearest
    whitened = posterior.whitening[:, None] * columns[posterior.rows]
    return (whitened.conj().T @ posterior.residuals(whitened, place)).real


def _gauss_newton(
    fitting: Fitting, nudges: Sequence[Physics], simulated: int
) -> tuple[np.ndarray, np.ndarray, float]:
    """The step that the clearest frame asks for, its information, and the share of the squared misfit that
    it explains."""
    inference, (posterior, place) = fitting.inference, fitting.clearest
    mean, draws = inference.estimates.coefficients[inference.clearest], posterior.simulated(simulated, place)
    changes = posterior.model.coefficients(posterior.response(draws, place))
    coefficients = mean[:, None] + np.pad(changes, ((0, len(mean) - len(changes)), (1, 0)))
    derivatives = np.stack([_derivative(fitting, own, coefficients, 0).readings for own in nudges], -1)
    slopes, by_draw = derivatives[:, 0], derivatives[posterior.rows, 1:] - derivatives[posterior.rows, :1]

    whitened = posterior.whitening[:, None] * slopes[posterior.rows]
    residuals = posterior.residuals(posterior.data[:, [place]], place)[:, 0]
    left_over = posterior.whitening[:, None] * posterior.residuals(draws, place)
    usual = np.einsum("ndp,nd->p", by_draw.conj(), left_over).real / max(simulated, 1)
    scores, products = (whitened.conj().T @ residuals).real - usual, _products(fitting, slopes)
    blurred = np.linalg.pinv(
        products + np.diag((_BLUR * np.linalg.norm(whitened, axis=0)) ** 2), hermitian=True
    )
    step, variance = blurred @ scores, posterior.filter.noise[place] ** 2
    information = (1 + np.iscomplexobj(residuals)) * products @ blurred @ products / variance
    return step, information, float(step @ scores / (len(residuals) * variance))
