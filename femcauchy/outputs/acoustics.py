"""Sound pressure level, particle velocity and intensity, for a field that is a sound pressure."""

from __future__ import annotations

from dataclasses import dataclass
from math import isfinite, pi, sqrt
from numbers import Real

import numpy as np

from femcauchy.errors import InputError, unknown_name
from femcauchy.fem.gradient import nodal_gradient
from femcauchy.fem.space import Space
from femcauchy.problem import TIME_SIGNS

REFERENCE_PRESSURE = 20e-6  # Pa, root mean square


@dataclass(frozen=True)
class Acoustics:
    """States that u is the peak amplitude p of a sound pressure Re(p e^{±iωt}), in Pa, on a mesh in metres.

    Attributes:
        frequency: ω / 2π in Hz. In a sweep, each frequency takes its place.
        density: ρ in kg/m³.
        time_convention: "+iwt" for the time factor e^{+iωt}, or "-iwt" for e^{−iωt}.
    """

    frequency: float
    density: float
    time_convention: str

    def __post_init__(self) -> None:
        for name, value in (("frequency", self.frequency), ("density", self.density)):
            if not (isinstance(value, Real) and isfinite(value) and value > 0):
                raise InputError(f"the acoustic {name} must be a positive number, not {value!r}")
        if self.time_convention not in TIME_SIGNS:
            raise InputError(unknown_name("time convention", self.time_convention, TIME_SIGNS))

    def fields(self, space: Space, pressure: np.ndarray) -> dict[str, np.ndarray]:
        """At the nodes: the level in dB, v = ±i∇p / (ωρ) in m/s, and the mean intensity ½ Re(p v̄) in W/m²."""
        factor = TIME_SIGNS[self.time_convention] * 1j / (2 * pi * self.frequency * self.density)
        velocity = factor * nodal_gradient(space, pressure)
        return {
            "sound_pressure_level": sound_pressure_level(pressure),
            "velocity_real": velocity.real,
            "velocity_imaginary": velocity.imag,
            "intensity": (pressure[:, None] * velocity.conj()).real / 2,
        }


def sound_pressure_level(pressure: np.ndarray) -> np.ndarray:
    """20 log₁₀(|p| / (√2 · 20 µPa)) for peak amplitudes p. Silence gives −200 dB, not −∞."""
    return 20 * np.log10(np.maximum(np.abs(pressure) / (sqrt(2) * REFERENCE_PRESSURE), 1e-10))


def level_deviation(pressure: np.ndarray, deviation: np.ndarray) -> np.ndarray:
    """20 log₁₀(1 + std / |p|): the rise of the level, in dB, if the amplitude is one std higher."""
    return sound_pressure_level(np.abs(pressure) + deviation) - sound_pressure_level(pressure)
