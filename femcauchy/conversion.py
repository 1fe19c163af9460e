"""From a problem in an engineer's terms to the one that the solver sees, in the mesh's unit of length.

With L for that unit in metres, k is 2π · frequency · L / wave_speed. A heat flux and a coefficient of
convection are multiplied by L. A velocity v gives the slope ∂p/∂ν = ∓iωρL v, for the time factor e^{±iωt}.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from math import pi
from numbers import Number
from typing import Any

import numpy as np

from femcauchy.errors import InputError
from femcauchy.problem import TIME_SIGNS, Condition, Data, Default, Problem, WaveNumber
from femcauchy.solver.checks import check_statement
from femcauchy.tables import units
from femcauchy.text import located


def metres_of(problem: Problem) -> float | None:
    """The mesh's unit of length in metres, if the problem states it."""
    if problem.unit is None:
        return None
    with located("unit"):
        return units.size_of(problem.unit, units.LENGTHS)


def frequency_of(problem: Problem) -> float | None:
    """The frequency in Hz, if the problem states one."""
    return problem.k.frequency if isinstance(problem.k, WaveNumber) else None


def converted(problem: Problem) -> Problem:
    """The same problem with a plain k, with g and f for p and v, and without a unit or a density."""
    plain = converted_but_velocities(problem)
    frequency = frequency_of(problem)
    if frequency is None and isinstance(problem.k, WaveNumber):
        raise InputError("k has a wave speed but no frequency; state one, or use femcauchy.sweep")
    if problem.density is not None and not frequency:
        raise InputError(
            "a density is for sound, and needs a frequency above 0: k=WaveNumber(frequency, wave_speed)"
        )
    return replace(plain, data=with_slopes(problem, plain.datasets, frequency))


def converted_but_velocities(problem: Problem) -> Problem:
    """The problem converted as far as all frequencies share it. Velocities stand in f for `with_slopes`."""
    check_statement(problem)
    metres = metres_of(problem) or 1
    k = problem.k
    if isinstance(k, WaveNumber):
        k = 2 * pi * (k.frequency or 0) / (k.wave_speed / metres)
    return replace(
        problem,
        data=[_renamed(data, problem) for data in problem.datasets],
        k=k,
        conditions=[_per_unit(condition, metres) for condition in problem.known_conditions],
        unit=None,
        density=None,
    )


def with_slopes(problem: Problem, datasets: tuple[Data, ...], frequency: float | None) -> tuple[Data, ...]:
    """The data sets, with Euler's equation applied to the f of those that the problem gives as velocities."""
    return tuple(
        data if stated.v is None else _with_slope(data, problem, frequency)
        for stated, data in zip(problem.datasets, datasets, strict=True)
    )


def times(function: Any, factor: complex) -> Any:
    """A multiple of readings or of a function, in the same form. A wrong type is left to the later checks."""
    if factor == 1:
        return function
    if isinstance(function, str):
        return f"({function}) * {factor!r}"
    if isinstance(function, Mapping):
        return {key: times(value, factor) for key, value in function.items()}
    if callable(function):
        return _Multiple(function, factor)
    try:
        return (function if isinstance(function, Number) else np.ma.asarray(function)) * factor  # type: ignore[operator]
    except (TypeError, ValueError):
        return function


@dataclass(frozen=True)
class _Multiple:
    function: Callable[..., Any]
    factor: complex

    def __call__(self, *coordinates: np.ndarray) -> np.ndarray:
        return self.factor * np.asarray(self.function(*coordinates))


def _per_unit(condition: Condition, metres: float) -> Condition:
    if condition.type == "flux":
        return replace(condition, value=times(condition.value, metres))
    if condition.type == "convection":
        return replace(condition, coefficient=times(condition.coefficient, metres))
    return condition


def _renamed(data: Data, problem: Problem) -> Data:
    name = data.name or "data"
    if data.p is not None:
        if data.g is not None:
            raise InputError(f"{name}: give either g or p, which are the same field")
        data = replace(data, g=data.p, p=None)
    if data.v is not None:
        if data.f is not None or data.flux is not None or data.flux_noise is not None:
            raise InputError(f"{name}: v takes the place of f and of flux, and its noise is f_noise")
        data = replace(data, f=data.v, v=None)
    return data


def _with_slope(data: Data, problem: Problem, frequency: float | None) -> Data:
    if problem.density is None or problem.time_convention is None or not frequency:
        raise InputError(
            f"{data.name or 'data'}: a velocity needs the problem's density and time_convention, and a "
            "frequency above 0: k=WaveNumber(frequency, wave_speed)"
        )
    size = 2 * pi * frequency * problem.density * (metres_of(problem) or 1)
    factor = -TIME_SIGNS[problem.time_convention] * 1j * size
    noise = None if data.f_noise is None else times(data.f_noise, size)
    if isinstance(problem.conductivity, Default):
        return replace(data, f=times(data.f, factor), f_noise=noise)
    # The local density is ρ/σ, so Euler's equation with ρ gives σ ∂p/∂ν, which is minus the flux.
    return replace(data, f=None, f_noise=None, flux=times(data.f, -factor), flux_noise=noise)
