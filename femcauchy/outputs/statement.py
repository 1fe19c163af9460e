"""What the user stated and a `Solution` does not hold: names, units, materials and conditions, as text."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Complex

import numpy as np

from femcauchy.outputs.options import OutputOptions
from femcauchy.problem import Condition, MeshField, Problem

SOUND, HEAT, ANY_FIELD = "sound pressure", "temperature", "field"
_DEFAULTS = {"conductivity": 1, "eta": 1, "source": 0}


@dataclass(frozen=True)
class Statement:
    """The problem as the outputs state it. A unit that is not known is empty.

    Attributes:
        quantity, unit: the name and the unit of u.
        length_unit, metres: the mesh's unit of length, and its size.
        frequency: in Hz, if one was stated.
        coefficients: the text of each of "conductivity", "eta" and "source" that was stated.
        conditions: with a text for each boundary, value and coefficient.
        reads_flux: whether derivatives were measured, and all as a flux.
        has_regions: whether the conductivity or its tolerance was stated by region.
        is_random: whether the steps are the partial fields of random noise, which add up as powers.
        options: what is asked of the outputs.
        annotated: completes a warning for its reader: for a case file, with the table of each key in it.
    """

    quantity: str = ANY_FIELD
    unit: str = ""
    length_unit: str = ""
    metres: float = 1.0
    frequency: float | None = None
    coefficients: Mapping[str, str] = field(default_factory=dict)
    conditions: tuple[Condition, ...] = ()
    reads_flux: bool = False
    has_regions: bool = False
    is_random: bool = False
    options: OutputOptions = field(default_factory=OutputOptions)
    annotated: Callable[[str], str] = str

    @classmethod
    def of(cls, problem: Problem) -> Statement:
        given = {name: spelled(getattr(problem, name)) for name in _DEFAULTS}
        conditions = problem.known_conditions
        datasets = problem.datasets
        has_flux = any(own.flux is not None for own in datasets)
        return cls(
            quantity=HEAT if any(own.type == "convection" for own in conditions) else ANY_FIELD,
            coefficients={name: text for name, text in given.items() if text != spelled(_DEFAULTS[name])},
            conditions=tuple(map(_in_words, conditions)),
            reads_flux=has_flux and all(own.f is None for own in datasets),
            has_regions=any(
                isinstance(own, Mapping) for own in (problem.conductivity, problem.conductivity_tolerance)
            ),
        )

    def of_sound(self, frequency: float) -> Statement:
        """The statement for a sound pressure in Pa at this frequency, by default on a mesh in metres."""
        return replace(
            self, quantity=SOUND, unit="Pa", length_unit=self.length_unit or "m", frequency=frequency
        )

    @property
    def difference_unit(self) -> str:
        """The unit of a difference between two values of u, such as a standard deviation."""
        return "K" if self.unit == "°C" else self.unit

    @property
    def is_in_watts(self) -> bool:
        """Whether −σ ∂u/∂ν is a heat flux with a known unit."""
        is_heat = self.quantity == HEAT and self.difference_unit in ("K", "")
        return is_heat and "conductivity" in self.coefficients and bool(self.length_unit)


def spelled(value: object) -> str:
    """A function or a coefficient, in any of its forms, as a short text."""
    if isinstance(value, Complex):
        return f"{value:.6g}" if value.imag else f"{value.real:.6g}"
    if isinstance(value, MeshField):
        return f"the mesh's field {value.name!r}"
    if isinstance(value, Mapping):
        return ", ".join(
            f"{spelled(own)} {'elsewhere' if region == 'default' else f'in {region}'}"
            for region, own in value.items()
        )
    return "a Python function" if callable(value) else str(value)


def with_unit(text: str, unit: str) -> str:
    """As in "x (mm)"."""
    return f"{text} ({unit})" if unit else text


def _in_words(condition: Condition) -> Condition:
    boundary = condition.boundary
    value = condition.value
    coefficient = condition.coefficient
    is_list = isinstance(boundary, Sequence | np.ndarray) and not isinstance(boundary, str)
    return Condition(
        ", ".join(map(spelled, np.array(boundary, object) if is_list else [boundary])),
        condition.type,
        "a table by frequency" if isinstance(value, Mapping) else spelled(value),
        None if coefficient is None else spelled(coefficient),
    )
