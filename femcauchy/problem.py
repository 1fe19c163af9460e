"""What the user states: the equation, the measurements, the known conditions and the settings."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from math import inf, pi
from numbers import Real
from typing import Literal, TypeAlias

from numpy.typing import ArrayLike

from femcauchy.errors import InputError, check_type
from femcauchy.geometry.domain import Domain
from femcauchy.reprs import short_repr


class Default(int):
    """A default value, which can be told from the same number that the user has stated."""


_ZERO, _ONE = Default(0), Default(1)


class WaveNumber(float):
    """k = 2π · frequency / wave_speed, which remembers both. They are in Hz and m/s.

    The frequency is None if a measurement file is to state several. In a problem without a `unit`, the speed
    is in the mesh's units per second.
    """

    frequency: float | None
    wave_speed: float

    def __new__(cls, frequency: float | None, wave_speed: float) -> WaveNumber:
        if not (frequency is None or (isinstance(frequency, Real) and 0 <= frequency < inf)):
            raise InputError(f"the frequency must be a real number of 0 or more, not {frequency!r:.60}")
        if not (isinstance(wave_speed, Real) and 0 < wave_speed < inf):
            raise InputError(f"the wave speed must be a real number above 0, not {wave_speed!r:.60}")
        k = super().__new__(cls, 2 * pi * (frequency or 0) / wave_speed)
        k.frequency = None if frequency is None else float(frequency)
        k.wave_speed = float(wave_speed)
        return k

    def __reduce__(self) -> tuple[type[WaveNumber], tuple[float | None, float]]:
        return WaveNumber, (self.frequency, self.wave_speed)

    def __repr__(self) -> str:
        return f"WaveNumber(frequency={self.frequency}, wave_speed={self.wave_speed})"


@dataclass(frozen=True)
class MeshField:
    """A coefficient that the mesh file stores, on its points or its cells, under this name."""

    name: str

    def __post_init__(self) -> None:
        check_type("the name of a mesh's field", self.name, str, "a text")


Function: TypeAlias = complex | str | Callable[..., ArrayLike]
"""A number, an expression, or a callable f(x, y) or f(x, y, z) on arrays."""

Coefficient: TypeAlias = Function | Mapping[str | int, Function] | MeshField
"""A function, a table of functions by region (the key "default" covers the rest), or a stored field."""

Boundary: TypeAlias = str | int | Sequence[str | int] | Callable[..., ArrayLike]
"""A group's name or number, an expression such as "y < 1e-9", a list of these, or a predicate."""

ConditionType: TypeAlias = Literal[
    "dirichlet",
    "neumann",
    "robin",
    "flux",
    "convection",
    "impedance",
    "admittance",
    "open",
    "rigid",
    "insulated",
]

NO_FLUX = ("rigid", "insulated")
"""The engineers' names of the type "neumann" with the value 0."""

TIME_SIGNS = {"+iwt": 1, "-iwt": -1}
"""The sign in the time factor e^{±iωt}, by the convention's name."""


@dataclass(frozen=True, eq=False)
class Data:
    """Measurements of u = g and of its derivative ∂u/∂ν = f. Either may be absent.

    Attributes:
        points: (n, d) sensor positions. Without them, g and f are functions, sampled on `boundary`.
        g, f: (n,) values, (frames, n) values, or a function. A masked entry of a masked array is a
            missing reading; NaN is an error.
        normals: (n, d) directions of f. By default the outward normal of the surface. On a thin wall they
            also tell the side of g and f: they point out of the domain, into the wall.
        boundary: the part Γ of ∂V on which the sensors lie. By default they lie anywhere in V or on ∂V.
        noise: the noise's root mean square relative to that of g, and of f, over all frames.
            By default it is estimated.
        g_noise, f_noise: the noise's root mean square in the units of g or f: one number, one for each
            sensor, or one for each reading. They take precedence over `noise`.
        name: what messages and reports call these data.
        labels: (n,) what they call each sensor, beside its number.
        lines: (n,) the line of the file on which each sensor first appears, for the same purpose.
        flux, flux_noise: the flux −σ ∂u/∂ν and its noise, in place of f and f_noise.
        p, v: a sound pressure in Pa and a particle velocity in m/s, in place of g and f. Their noise is
            g_noise and f_noise, in those units. A velocity needs the problem's density.
    """

    points: ArrayLike | None = None
    _: KW_ONLY
    g: ArrayLike | Function | None = None
    f: ArrayLike | Function | None = None
    normals: ArrayLike | None = None
    boundary: Boundary | None = None
    noise: float | None = None
    g_noise: ArrayLike | None = None
    f_noise: ArrayLike | None = None
    name: str = ""
    labels: Sequence[str] | None = None
    lines: ArrayLike | None = None
    flux: ArrayLike | Function | None = None
    flux_noise: ArrayLike | None = None
    p: ArrayLike | Function | None = None
    v: ArrayLike | Function | None = None

    def __repr__(self) -> str:
        return short_repr(self)


@dataclass(frozen=True)
class Condition:
    """What is known exactly on part of ∂V.

    "dirichlet": u = value. "neumann": ∂u/∂ν = value. "robin": ∂u/∂ν + coefficient · u = value.
    "flux": −σ ∂u/∂ν = value. "convection": −σ ∂u/∂ν = coefficient · (u − value).
    "impedance", "admittance": a wall with Z/ρc = value, or ρc/Z = value.
    "open": no source lies beyond this boundary. "rigid", "insulated": ∂u/∂ν = 0.

    A value that depends on the frequency may be a table {k: value}, which is interpolated linearly.

    `tolerance` is the relative standard deviation of the impedance, the admittance or the coefficient. If it
    is above 0, a factor on that is fitted. That of a complex one covers its phase too.
    """

    boundary: Boundary
    type: ConditionType
    value: Function | Mapping[float, complex] = _ZERO
    coefficient: Function | None = None
    tolerance: float = 0

    def __repr__(self) -> str:
        return short_repr(self)


@dataclass(frozen=True, eq=False)
class Problem:
    """Find u with ∇·(σ∇u) + k²ησu = S in the domain, from the data and the conditions.

    Attributes:
        k: a number, per unit of the mesh, or a `WaveNumber(frequency, wave_speed)`.
        conductivity: σ.
        axisymmetric: whether the 2D domain is a half section, with the radius x and the axis y.
        time_convention: "+iwt" or "-iwt". An open boundary and an impedance need it.
        k_tolerance: the relative standard deviation of k. If it is above 0, k is fitted.
        conductivity_tolerance: the same for σ: one number for each of its regions, or a table by region.
        find_bad_readings: whether readings that contradict all the others are set aside.
        unit: the mesh's unit of length, such as "mm". With it, a wave speed is in m/s, and the conditions
            "flux" and "convection" are per square metre.
        density: in kg/m³. It states that u is a sound pressure in Pa, and needs a frequency.
    """

    domain: Domain
    data: Data | Sequence[Data]
    _: KW_ONLY
    k: float
    eta: Coefficient = 1
    source: Coefficient = 0
    conditions: Condition | Sequence[Condition] = ()
    conductivity: Coefficient = _ONE
    axisymmetric: bool = False
    time_convention: str | None = None
    k_tolerance: float = 0
    find_bad_readings: bool = True
    conductivity_tolerance: float | Mapping[str | int, float] = 0
    unit: str | None = None
    density: float | None = None

    def __repr__(self) -> str:
        return short_repr(self)

    @property
    def known_conditions(self) -> tuple[Condition, ...]:
        """The conditions as a tuple, however they were given, with "neumann" for its other names."""
        given = (self.conditions,) if isinstance(self.conditions, Condition) else self.conditions
        return tuple(replace(own, type="neumann") if own.type in NO_FLUX else own for own in given)

    @property
    def has_tolerances(self) -> bool:
        """Whether k or any material is to be fitted."""
        by_region = self.conductivity_tolerance
        of_regions = by_region.values() if isinstance(by_region, Mapping) else [by_region]
        return any(
            [self.k and self.k_tolerance, *of_regions, *(own.tolerance for own in self.known_conditions)]
        )

    @property
    def datasets(self) -> tuple[Data, ...]:
        """The data as a tuple, however they were given."""
        return (self.data,) if isinstance(self.data, Data) else tuple(self.data)


@dataclass(frozen=True, kw_only=True)
class Regularization:
    """Settings of  w²‖Δu + k²ηu − S‖² + ‖data misfit‖² + λ²‖(I − C_α)^r E u‖²_{H²}.

    Whatever is left at None is chosen from the data.

    Attributes:
        method: "mollifier"; "paper" for the paper's problem (P); or "tikhonov" for the penalty ‖u‖²_{H^s}.
        rule: "evidence", "paper", "quasi-optimality", "discrepancy", "gcv", "robust-gcv" or "l-curve".
            The default is "paper" for the method "paper" with its cut-off, and otherwise "evidence".
        extension: the kind of E, for the method "mollifier": "reflection", "minimal" or "wave". By default
            all that suit the problem are averaged. Any of the five numbers below implies "reflection".
        alpha: the mollifier's width α, in the mesh's unit of length.
        order: the reflection's number of nodes; E is exact on polynomials of lower degree. For
            "tikhonov", the Sobolev order s: 0, 1 or 2.
        power: r.
        weight: λ.
        equation_weight: w. By default infinite: the equation holds exactly.
        alphas: for the method "paper", the decreasing widths α₀qⁿ among which the rule chooses.
        solver: "full" keeps all boundary unknowns, "reduced" a smooth basis of them, and "sparse"
            solves the sparse least-squares system itself. These and "elements" all take the finite elements,
            also where the solutions have a closed form.
        cutoff: for the method "paper", whether Eu has the cut-off χ of the paper's proof. With False it has
            none and the penalty's norm is over V, as in the paper's computations.
        collar_width: for the method "paper", the width ε of V_ε, in the mesh's unit of length.
    """

    method: str = "mollifier"
    rule: str | None = None
    extension: str | None = None
    alpha: float | None = None
    order: int | None = None
    power: int | None = None
    weight: float | None = None
    equation_weight: float | None = None
    alphas: Sequence[float] | None = None
    solver: str | None = None
    cutoff: bool = True
    collar_width: float | None = None

    def __repr__(self) -> str:
        return short_repr(self)

    @property
    def is_sparse(self) -> bool:
        """Whether these settings call for the sparse system."""
        return self.method == "paper" or self.solver == "sparse" or self.equation_weight is not None

    @property
    def is_one_penalty(self) -> bool:
        """Whether they ask for the minimizer of one functional, and not for an average over priors."""
        numbers = (self.alpha, self.order, self.power, self.weight)
        return self.method != "mollifier" or self.is_sparse or any(value is not None for value in numbers)
