"""Read a case file, and the files that it names."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from math import pi
from pathlib import Path

import numpy as np

from femcauchy.casefile.conditions import CONDITION_KEYS, Scales, condition_files, read_condition
from femcauchy.casefile.files import DATA_KEYS, band_kind, data_layout, probe_layout, read_data
from femcauchy.casefile.geometry import read_geometry
from femcauchy.casefile.physics import (
    REGULARIZATION_KEYS,
    read_coefficient,
    read_regularization,
    read_tolerance,
)
from femcauchy.casefile.section import Section, parse_toml
from femcauchy.casefile.slips import check_heat, check_unit
from femcauchy.casefile.statement import read_options, statement_of
from femcauchy.errors import InputError
from femcauchy.geometry.mesh import Mesh
from femcauchy.outputs.acoustics import Acoustics
from femcauchy.outputs.series import Label
from femcauchy.outputs.statement import SOUND, Statement
from femcauchy.problem import TIME_SIGNS, Problem, Regularization
from femcauchy.tables import units
from femcauchy.tables.layout import Conventions
from femcauchy.tables.positions import read_probes
from femcauchy.tables.rows import Medium
from femcauchy.text import located, read_text

_SECTIONS = ("mesh", "equation", "data", "condition", "regularization", "acoustics", "output")
_EQUATION_KEYS = (
    *("k", "frequency", "wave_speed", "k_tolerance", "eta", "source", "conductivity"),
    *("axisymmetric", "time_convention", "find_bad_readings", "conductivity_tolerance"),
)
_CONVENTIONS = {sign: name for name, sign in TIME_SIGNS.items()}


@dataclass(frozen=True, eq=False)
class Case:
    """All that a case file states.

    Attributes:
        frequencies, frames: those of the data's leading axes, where they have them.
        wave_speed: in the mesh's units per second.
        listeners: the probes, if the boundaries' contributions are wanted there.
        inputs: the files that were read.
        title: names the geometry and the data.
        conventions: those by which a further table of the case is read.
    """

    problem: Problem
    size: float | None
    degree: int | None
    regularization: Regularization
    frequencies: np.ndarray | None
    frames: list[Label] | None
    wave_speed: float | None
    acoustics: Acoustics | None
    probes: np.ndarray | None
    probe_names: list[str] | None
    listeners: np.ndarray | None
    inputs: tuple[Path, ...]
    title: str
    statement: Statement
    conventions: Conventions


def read_case(path: Path, note: Callable[[str], None], needs_data: bool = True) -> Case:
    """Read the case, and tell `note` of each thing that is assumed or passed over."""
    text = read_text(path, lambda doubt: note(f"{path.name}: {doubt} If that is wrong, save it as UTF-8."))
    with located(path):
        return _read(Section("", parse_toml(text), _SECTIONS, path.parent), path, note, needs_data)


def _read(top: Section, path: Path, note: Callable[[str], None], needs_data: bool) -> Case:
    # Keys and paths are checked first, as loading the geometry may take long.
    mesh = top.table("mesh", None)
    equation = top.table("equation", _EQUATION_KEYS)
    sound = top.table("acoustics", ("density", "time_convention"))
    data = top.tables("data", DATA_KEYS)
    conditions = top.tables("condition", CONDITION_KEYS)
    regularization = read_regularization(top.table("regularization", REGULARIZATION_KEYS))
    output = top.table("output", ("probes", "contributions", "bands", "aim", "field", "title"))
    layouts = [*map(data_layout, data), *filter(None, [probe_layout(output)])]
    tables = [*(file for layout in layouts for file in layout.inputs), *condition_files(conditions)]
    if output.flag("contributions", False) and "probes" not in output:
        raise InputError("[output] contributions needs `probes`, which are the listeners")
    if needs_data and not data:
        raise InputError('it names no measurements. Add a table [[data]] with file = "..."')
    size, degree = mesh.number("size"), mesh.integer("degree")
    with mesh.at("unit"):
        metres = units.size_of(mesh.text("unit"), units.LENGTHS) if "unit" in mesh else None

    geometry = read_geometry(mesh, note)
    coarse = geometry.domain.mesh()
    is_axisymmetric = _is_axisymmetric(equation, coarse, note)
    sign = _time_sign(equation, sound)
    frequency = equation.number("frequency", zero=True)
    conventions = Conventions(
        coarse.dimension,
        note,
        metres,
        frequency,
        is_sweep="k" not in equation and frequency is None,
        sign=sign,
        is_static=0 in (equation.number("k", zero=True), frequency),
        has_conductivity="conductivity" in equation,
        bands=band_kind(output, data, "acoustics" in top),
    )
    medium = _medium(sound, equation, metres or 1, sign) if "acoustics" in top else None
    datasets, axes = read_data(data, conventions, medium, is_axisymmetric)
    if medium and medium.frequency:  # a steady tone is solved where it was found
        medium = replace(medium, frequency=conventions.frequency)
    probes = probe_layout(output, is_axisymmetric)
    points, probe_names = read_probes(probes, conventions) if probes else (None, None)

    frequencies = axes.get("frequency")
    if "wave_speed" in equation and metres is None and conventions.metres not in (None, 1):
        raise InputError(
            "`wave_speed` is in m/s, but the tables suggest a mesh in another unit. State [mesh] unit"
        )
    k, wave_speed = _wave(equation, conventions.frequency, frequencies, metres or 1)
    if frequencies is not None and "frequency" in equation:
        note("[equation] frequency is not used: all the frequencies of the data's own column are solved.")
    solved = [conventions.frequency or 0.0] if frequencies is None else frequencies.tolist()
    impedance = medium.density * wave_speed if medium and wave_speed else None
    scales = Scales(conventions, wave_speed, impedance, solved)
    problem = Problem(
        geometry.domain,
        datasets,
        k=k,
        eta=read_coefficient(equation, "eta", 1, coarse),
        source=read_coefficient(equation, "source", 0, coarse),
        conditions=[read_condition(section, scales) for section in conditions],
        conductivity=read_coefficient(equation, "conductivity", Problem.conductivity, coarse),
        axisymmetric=is_axisymmetric,
        time_convention=_CONVENTIONS[sign] if sign else None,
        k_tolerance=equation.number("k_tolerance", zero=True) or 0,
        conductivity_tolerance=read_tolerance(equation, "conductivity_tolerance"),
        find_bad_readings=equation.flag("find_bad_readings", True),
    )
    check_heat(problem, conventions, equation, conditions)
    check_unit(problem, conventions, mesh, equation, geometry)
    statement = statement_of(problem, conventions, conditions, read_options(output, coarse, is_axisymmetric))
    place = _named(geometry.files) or "the " + mesh.text("shape")
    return Case(
        problem,
        size,
        degree,
        regularization,
        frequencies,
        frames=axes["frame"].tolist() if "frame" in axes else None,
        wave_speed=wave_speed,
        acoustics=_acoustics(medium, frequencies) if medium else None,
        conventions=conventions,
        probes=points,
        probe_names=probe_names,
        listeners=points if output.flag("contributions", False) else None,
        inputs=(path, *geometry.files, *tables),
        title=f"The {SOUND if medium else statement.quantity} in {place}, from "
        + _named([layout.path for layout in layouts[: len(data)]]),
        statement=statement,
    )


def _named(paths: list[Path]) -> str:
    names = list(dict.fromkeys(path.name for path in paths))
    return " and ".join(names) if len(names) <= 2 else f"{names[0]} and {len(names) - 1} more files"


def _is_axisymmetric(equation: Section, mesh: Mesh, note: Callable[[str], None]) -> bool:
    is_stated = equation.flag("axisymmetric", mesh.is_axisymmetric)
    if is_stated and mesh.dimension != 2:
        raise InputError("[equation] axisymmetric needs a 2D half section, but this mesh is 3D")
    if mesh.is_axisymmetric and not is_stated:
        raise InputError(
            "[equation] axisymmetric is false, but the mesh's cells are axisymmetric. Remove the key, or "
            "export the mesh with plane cells"
        )
    if is_stated and "axisymmetric" not in equation:
        note("the mesh's cells are axisymmetric, and so is the problem: x is the radius, and y the axis.")
    return bool(is_stated)


def _wave(
    equation: Section, frequency: float | None, frequencies: np.ndarray | None, metres: float
) -> tuple[float, float | None]:
    """The wave number, the highest in a sweep, and the wave speed in the mesh's unit."""
    given = [key for key in ("k", "frequency", "wave_speed") if key in equation]
    if frequencies is not None and ("k" in given or "wave_speed" not in given):
        raise InputError(
            "the data state their own frequencies, so [equation] needs `wave_speed` and no `k`: each "
            "frequency has its own k = 2π · frequency / wave_speed"
        )
    if given == ["k"]:
        return equation.number("k", zero=True), None
    if frequencies is None and given != ["frequency", "wave_speed"]:
        raise InputError(
            "[equation] needs either `k` (0 for Laplace's equation), or `frequency` and `wave_speed`"
        )
    highest = (frequency or 0.0) if frequencies is None else float(frequencies[-1])
    speed = equation.number("wave_speed") / metres
    return 2 * pi * highest / speed, speed


def _time_sign(*sections: Section) -> int | None:
    """+1 for the time factor e^{+iωt}, −1 for e^{−iωt}, or None if no section states one."""
    signs = set()
    for section in (section for section in sections if "time_convention" in section):
        text = section.text("time_convention").casefold().replace("−", "-").replace("omega", "w")
        match = re.fullmatch(r"(?:exp|e\^?)?([-+]?)[ij][wω]t", re.sub(r"[\s(){}*]", "", text))
        if match is None:
            raise InputError(f'{section.name} time_convention must be "+iwt" or "-iwt", not {text!r}')
        signs.add(-1 if match[1] == "-" else 1)
    if len(signs) > 1:
        raise InputError("[equation] and [acoustics] state different time conventions. A case has only one")
    return signs.pop() if signs else None


def _medium(sound: Section, equation: Section, metres: float, sign: int | None) -> Medium:
    sound.require("density")
    if sign is None:
        raise InputError("[acoustics] needs the key 'time_convention', unless [equation] has it")
    if "k" in equation:
        raise InputError("[acoustics] needs `frequency` and `wave_speed` in [equation], in place of `k`")
    return Medium(sound.number("density") * metres, sign, equation.number("frequency"))


def _acoustics(medium: Medium, frequencies: np.ndarray | None) -> Acoustics:
    lowest = medium.frequency if frequencies is None else float(frequencies[0])
    return Acoustics(lowest or 0.0, medium.density, _CONVENTIONS[medium.sign])
