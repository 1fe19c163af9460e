"""Checks on a problem and its settings."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from numbers import Integral, Real

import numpy as np

from femcauchy.equation.conditions import ACOUSTIC, WITH_COEFFICIENT
from femcauchy.equation.helmholtz import Helmholtz
from femcauchy.errors import InputError, check_type, unknown_name
from femcauchy.fem.coefficients import group_name
from femcauchy.geometry.domain import Domain
from femcauchy.geometry.spelling import spell_extent
from femcauchy.gp.rules import RULES
from femcauchy.observation.sensors import Sensors
from femcauchy.problem import NO_FLUX, TIME_SIGNS, Condition, Data, Problem, Regularization

_HIGHEST_ORDER, _HIGHEST_POWER = 12, 4
_LARGEST_TOLERANCE = 0.3  # the fit of k is local, and would not find its way from farther
# The settings that each method has no use for.
_FOREIGN = {
    "mollifier": ("alphas", "collar_width"),
    "paper": ("extension", "order", "power", "weight", "equation_weight"),
    "tikhonov": ("extension", "alpha", "alphas", "power", "collar_width"),
}


def check_number(value: object, what: str, may_be_zero: bool = False) -> None:
    is_number = isinstance(value, Real) and not isinstance(value, bool) and np.isfinite(float(value))
    if not (is_number and isinstance(value, Real) and (float(value) > 0 or (may_be_zero and value == 0))):
        raise InputError(f"{what} must be {'zero or ' * may_be_zero}a positive real number, not {value!r}")


def check_progress(progress: object) -> None:
    check_type("progress", progress, Callable | None, "a function that takes a text, such as print")


def check_problem(problem: Problem) -> None:
    """Refuse a problem that cannot be solved, whatever its mesh."""
    check_statement(problem)
    if not problem.datasets:
        raise InputError("there are no data; give at least one set of measurements")


def check_statement(problem: Problem) -> None:
    """Refuse arguments of a wrong type or size. The problem may still lack its data."""
    check_type("the problem", problem, Problem, "a femcauchy.Problem")
    if not isinstance(problem.domain, Domain):
        raise InputError(
            "the domain must come from femcauchy.shapes or femcauchy.load_domain, not be a "
            f"{type(problem.domain).__name__}"
        )
    check_number(problem.k, "the wave number k (losses belong in a complex eta)", may_be_zero=True)
    for given, kind in ((problem.data, Data), (problem.conditions, Condition)):
        items = given if isinstance(given, Sequence) else [given]
        if not all(isinstance(item, kind) for item in items):
            raise InputError(
                f"expected a femcauchy.{kind.__name__} or a list of them, not {type(given).__name__}"
            )
    _check_conditions(problem.conditions)
    for data in problem.datasets:
        check_type("the name of the data", data.name, str | None, "a text")
    for key in ("time_convention", "unit"):
        check_type(key, getattr(problem, key), str | None, "a text")
    if problem.time_convention is not None and problem.time_convention not in TIME_SIGNS:
        raise InputError(unknown_name("time_convention", problem.time_convention, TIME_SIGNS))
    if problem.density is not None:
        check_number(problem.density, "the density")
        if problem.time_convention is None:
            raise InputError('a density is for sound, which needs the time_convention, "+iwt" or "-iwt"')
    check_number(problem.k_tolerance, "k_tolerance", may_be_zero=True)
    if problem.k_tolerance > _LARGEST_TOLERANCE:
        raise InputError(
            f"k_tolerance is relative (0.01 is 1%), and can be at most {_LARGEST_TOLERANCE}, "
            f"not {problem.k_tolerance!r}"
        )
    _check_material_tolerances(problem)
    for key in ("axisymmetric", "find_bad_readings"):
        if not isinstance(getattr(problem, key), bool | np.bool_):
            raise InputError(f"{key} must be true or false, not {getattr(problem, key)!r}")


def _check_conditions(given: Condition | Sequence[Condition]) -> None:
    for number, condition in enumerate([given] if isinstance(given, Condition) else given, 1):
        check_type(f"the type of condition {number}", condition.type, str, 'a text, such as "rigid"')
        if condition.type in NO_FLUX and not (isinstance(condition.value, Real) and condition.value == 0):
            raise InputError(
                f'condition {number}: the type "{condition.type}" takes no value; "neumann" and "flux" do'
            )


def _check_material_tolerances(problem: Problem) -> None:
    given = problem.conductivity_tolerance
    tolerances: dict[str, object] = {"conductivity_tolerance": given}
    if isinstance(given, Mapping):
        tolerances = {f"conductivity_tolerance of {key!r}": value for key, value in given.items()}
        mesh = problem.domain.mesh()
        for key in given:
            if key != "default" and group_name(key, mesh.regions, mesh.region_numbers) is None:
                raise InputError(f"conductivity_tolerance: {unknown_name('region', key, mesh.regions)}")
    tolerances |= {
        f"the tolerance of condition {n}": own.tolerance for n, own in enumerate(problem.known_conditions, 1)
    }
    for what, value in tolerances.items():
        check_number(value, what, may_be_zero=True)
        if isinstance(value, Real) and float(value) > 1:
            raise InputError(f"{what} is relative (0.2 is 20%), and can be at most 1, not {value!r}")
    for number, condition in enumerate(problem.known_conditions, 1):
        if condition.tolerance and condition.type not in (*ACOUSTIC, *WITH_COEFFICIENT):
            raise InputError(
                f'condition {number}: the type "{condition.type}" has no coefficient, impedance or '
                "admittance, and so takes no tolerance"
            )


def check_on_mesh(problem: Problem, settings: Regularization, helmholtz: Helmholtz) -> None:
    diameter = helmholtz.space.mesh.diameter
    if max([settings.alpha or 0, *(() if settings.alphas is None else settings.alphas)]) > 2 * diameter:
        raise InputError(
            f"regularization: alpha is far wider than the domain, which is {diameter:.3g} across; give it in "
            "the mesh's unit of length"
        )
    if not len(helmholtz.free) or len(helmholtz.outlets) == len(helmholtz.unknown):
        raise InputError(
            "the conditions cover the whole boundary, so no free boundary is left for the data to determine; "
            "leave the unknown part, behind which the sources lie, without a condition"
        )
    additions = {
        "a conductivity": not (isinstance(problem.conductivity, Real) and problem.conductivity == 1),
        "an axisymmetric domain": helmholtz.medium.is_axisymmetric,
        'an "open" boundary': len(helmholtz.outlets) > 0,
        "a k_tolerance": problem.k_tolerance > 0,
        "a material's tolerance": replace(problem, k_tolerance=0).has_tolerances,
    }
    if settings.method == "paper" and (used := [name for name, is_used in additions.items() if is_used]):
        raise InputError(
            f"the paper's problem (P) does not cover {' or '.join(used)}; use the default method"
        )


def check_components(helmholtz: Helmholtz, sensors: Sensors, present: np.ndarray) -> None:
    """Refuse (n,) readings that leave out a component of V with unknown boundary values."""
    space, mesh = helmholtz.space, helmholtz.space.mesh
    unknown = mesh.components[space.node_cells[helmholtz.free]]
    if len(missed := np.setdiff1d(unknown, mesh.components[sensors.cells[present]])):
        points = mesh.points[np.unique(mesh.cells[mesh.components == missed[0]])]
        raise InputError(
            f"the domain has {mesh.components.max() + 1} separate components, and the one that spans "
            f"{spell_extent(points)} has no data; give it sensors, or remove it from the mesh"
        )


def check_settings(settings: Regularization) -> None:
    s = settings
    _check_name("method", s.method, _FOREIGN)
    _check_name("rule", s.rule, RULES)
    _check_name("extension", s.extension, ("reflection", "minimal", "wave"))
    _check_name(
        "solver", s.solver, ("sparse",) if s.method == "paper" else ("elements", "full", "reduced", "sparse")
    )
    _refuse(s, _FOREIGN[s.method], f"the method {s.method!r}")
    if not isinstance(s.cutoff, bool | np.bool_):
        raise InputError(f"regularization: cutoff must be true or false, not {s.cutoff!r}")
    if not s.cutoff and s.method != "paper":
        raise InputError(f"regularization: cutoff belongs to the method 'paper', not to {s.method!r}")
    if s.extension in ("minimal", "wave"):
        _refuse(s, ("order", "power", "equation_weight"), f"the extension {s.extension!r}")
        if s.solver == "sparse":
            raise InputError("regularization: the sparse solver needs the extension 'reflection'")
    if s.equation_weight is not None and s.solver in ("full", "reduced"):
        raise InputError("regularization: a finite equation_weight needs the sparse solver")
    if (s.alpha if s.method == "paper" else s.weight) is not None:
        _refuse(s, ("rule", "alphas"), f"a fixed {'alpha' if s.method == 'paper' else 'weight'}")

    for key in ("alpha", "weight", "equation_weight", "collar_width"):
        if getattr(s, key) is not None:
            check_number(getattr(s, key), f"regularization: {key}")
    orders = range(3) if s.method == "tikhonov" else range(1, _HIGHEST_ORDER + 1)
    for key, allowed in (("order", orders), ("power", range(1, _HIGHEST_POWER + 1))):
        value = getattr(s, key)
        if value is not None and not (isinstance(value, Integral) and value in allowed):
            raise InputError(
                f"regularization: {key} must be a whole number from {allowed[0]} to {allowed[-1]}, not "
                f"{value!r}"
            )
    if s.alphas is not None:
        check_type("regularization: alphas", s.alphas, Sequence | np.ndarray, "a list of numbers")
        for alpha in s.alphas:
            check_number(alpha, "regularization: each of the alphas")
        if len(s.alphas) < 3 or (np.diff(s.alphas) >= 0).any():
            raise InputError("regularization: the alphas must be three or more falling widths")


def _check_name(kind: str, name: str | None, known: Collection[str]) -> None:
    if (name is not None or kind == "method") and not (isinstance(name, str) and name in known):
        raise InputError(f"regularization: {unknown_name(kind, name, known)}")


def _refuse(settings: Regularization, keys: Sequence[str], reason: str) -> None:
    for key in keys:
        if getattr(settings, key) is not None:
            raise InputError(f"regularization: {key} has no meaning with {reason}; leave one of them out")
