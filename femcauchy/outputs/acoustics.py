"""Sound pressure level, particle velocity and intensity, for a field that is a sound pressure."""

from __future__ import annotations

from dataclasses import dataclass
from math import isfinite, log10, pi, sqrt
from numbers import Real

import numpy as np

from femcauchy.errors import InputError, unknown_name
from femcauchy.fem.gradient import nodal_gradient
from femcauchy.problem import TIME_SIGNS
from femcauchy.solution import Solution

REFERENCE_PRESSURE = 20e-6  # Pa, root mean square
REFERENCE_POWER = 1e-12  # W


@dataclass(frozen=True)
class Acoustics:
    """States that u is the peak amplitude p of a sound pressure Re(p e^{±iωt}), in Pa, on a mesh in metres.

    Attributes:
        frequency: ω / 2π in Hz. In a sweep, each frequency takes its place.
        density: ρ in kg/m³, where the conductivity σ is 1.
        time_convention: "+iwt" for the time factor e^{+iωt}, or "-iwt" for e^{−iωt}.
    """

    frequency: float
    density: float
    time_convention: str

    def __post_init__(self) -> None:
        for name, value in (("frequency", self.frequency), ("density", self.density)):
            if not (isinstance(value, Real) and isfinite(value) and value > 0):
                raise InputError(f"the acoustic {name} must be a positive number, not {value!r}")
        if not isinstance(self.time_convention, str) or self.time_convention not in TIME_SIGNS:
            raise InputError(unknown_name("time convention", self.time_convention, TIME_SIGNS))

    @property
    def time_sign(self) -> int:
        return TIME_SIGNS[self.time_convention]

    @property
    def velocity_per_gradient(self) -> complex:
        """The factor in v = ±iσ∇p / (ωρ)."""
        return self.time_sign * 1j / (2 * pi * self.frequency * self.density)

    def check(self, solution: Solution) -> None:
        if solution.time_sign == -self.time_sign:
            raise InputError(
                f'the acoustics have the time_convention "{self.time_convention}", but the problem was '
                "solved with the other, so velocities and powers would have the wrong sign. State the "
                "same in both."
            )

    def fields(self, solution: Solution, frame: int) -> dict[str, np.ndarray]:
        """At the nodes: the level in dB, the velocity in m/s, and the mean intensity ½ Re(p v̄) in W/m²."""
        pressure = solution.values[frame]
        velocity = self.velocity_per_gradient * nodal_gradient(
            solution.space, pressure, solution.conductivity
        )
        return {
            "sound_pressure_level": sound_pressure_level(pressure),
            "velocity_real": velocity.real,
            "velocity_imaginary": velocity.imag,
            "intensity": (pressure[:, None] * velocity.conj()).real / 2,
        }


def sound_pressure_level(pressure: np.ndarray) -> np.ndarray:
    """20 log₁₀(|p| / (√2 · 20 µPa)) for peak amplitudes p. Silence gives −200 dB, not −∞."""
    return 20 * np.log10(np.maximum(np.abs(pressure) / (sqrt(2) * REFERENCE_PRESSURE), 1e-10))


def power_level(power: float) -> float:
    """10 log₁₀(P / 1 pW), and no less than −200 dB."""
    return 10 * log10(max(power / REFERENCE_POWER, 1e-20))


def level_deviation(pressure: np.ndarray, deviation: np.ndarray) -> np.ndarray:
    """20 log₁₀(1 + std / |p|): the rise of the level, in dB, if the amplitude is one std higher."""
    return sound_pressure_level(np.abs(pressure) + deviation) - sound_pressure_level(pressure)
