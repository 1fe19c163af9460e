"""Read a case file, and the files that it names."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from femcauchy.casefile.conditions import CONDITION_KEYS, Scales, condition_files, read_condition
from femcauchy.casefile.files import DATA_KEYS, band_kind, data_layout, probe_layout, read_datasets
from femcauchy.casefile.geometry import read_geometry
from femcauchy.casefile.keys import ACOUSTICS_KEYS, EQUATION_KEYS, OUTPUT_KEYS, naming_tables, tables_named
from femcauchy.casefile.physics import (
    REGULARIZATION_KEYS,
    read_coefficient,
    read_regularization,
    read_tolerance,
)
from femcauchy.casefile.section import Section, parse_toml
from femcauchy.casefile.slips import check_heat, check_unit
from femcauchy.casefile.solving import Case
from femcauchy.casefile.statement import statement_of
from femcauchy.conversion import frequency_of, metres_of
from femcauchy.errors import InputError
from femcauchy.geometry.mesh import Mesh
from femcauchy.outputs.options import OutputOptions
from femcauchy.outputs.statement import SOUND
from femcauchy.problem import TIME_SIGNS, Problem, Regularization, WaveNumber
from femcauchy.tables import units
from femcauchy.tables.layout import Conventions
from femcauchy.tables.positions import read_probes
from femcauchy.tables.rows import Medium
from femcauchy.text import located, read_text

_SECTIONS = ("mesh", "equation", "data", "condition", "regularization", "acoustics", "output")
_CONVENTIONS = {sign: name for name, sign in TIME_SIGNS.items()}


def read_case(path: Path, note: Callable[[str], None], needs_data: bool = True) -> Case:
    """Read the case, and tell `note` of each thing that is assumed or passed over."""
    notes: list[str] = []
    files: dict[str, str] = {}

    def tell(text: str) -> None:
        text = naming_tables(text, files)
        if text not in notes:
            notes.append(text)
            note(text)

    text = read_text(path, lambda doubt: tell(f"{path.name}: {doubt} If that is wrong, save it as UTF-8."))
    with located(path):
        values = parse_toml(text)
        with tables_named(files):
            case = _read(Section("", values, _SECTIONS, path.parent), tell, needs_data, files)
    return replace(case, inputs=(path, *case.inputs), notes=tuple(notes), is_from_file=True)


def with_tables(
    problem: Problem, data: list[Section], output: Section, conventions: Conventions, place: str
) -> Case:
    """The case of a problem without data, with the measurements and the probes that these tables name.

    Its k follows the frequencies that are found in the files. `place` names the domain in the title.
    """
    options = _options(output, problem)
    medium = None
    if problem.density is not None and conventions.sign:
        density = problem.density * (metres_of(problem) or 1)
        medium = Medium(density, conventions.sign, frequency_of(problem))
    datasets, axes = read_datasets(data, conventions, medium, problem.axisymmetric)
    probes = probe_layout(output, problem.axisymmetric)
    points, probe_names = read_probes(probes, conventions) if probes else (None, None)

    frequencies = axes.get("frequency")
    k = problem.k
    if isinstance(k, WaveNumber):  # a steady tone is solved where it was found
        k = WaveNumber(conventions.frequency if frequencies is None else frequencies[-1], k.wave_speed)
    problem = replace(problem, data=datasets, k=k)
    layouts = [data_layout(section) for section in data]
    quantity = SOUND if medium else statement_of(problem, conventions).quantity
    return Case(
        problem,
        size=None,
        degree=None,
        regularization=Regularization(),
        frequencies=frequencies,
        frames=axes["frame"].tolist() if "frame" in axes else None,
        probes=points,
        probe_names=probe_names,
        options=options,
        inputs=tuple(file for layout in (*layouts, probes) if layout for file in layout.inputs),
        title=f"The {quantity} in {place}, from {_named([layout.path for layout in layouts])}",
        notes=(),
        conventions=conventions,
    )


def _read(top: Section, note: Callable[[str], None], needs_data: bool, files: dict[str, str]) -> Case:
    """The case in these tables. `files` is filled with the table of each file without readings, by name."""
    # Keys and paths are checked first, as loading the geometry may take long.
    mesh = top.table("mesh", None)
    equation = top.table("equation", EQUATION_KEYS)
    sound = top.table("acoustics", ACOUSTICS_KEYS)
    data = top.tables("data", DATA_KEYS)
    conditions = top.tables("condition", CONDITION_KEYS)
    regularization = read_regularization(top.table("regularization", REGULARIZATION_KEYS))
    output = top.table("output", OUTPUT_KEYS)
    for section in data:
        layout = data_layout(section)
        others = {"positions": layout.positions, "calibration": layout.calibration}
        files |= {
            own.path.name: f"{section.name} {key} = {{file = ...}}" for key, own in others.items() if own
        }
    if probes := probe_layout(output):
        files[probes.path.name] = "[output] probes = {file = ...}"
    curves = condition_files(conditions)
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
    speed = equation.number("wave_speed")
    bare = Problem(
        geometry.domain,
        [],
        k=WaveNumber(frequency, speed) if speed else equation.number("k", zero=True) or 0,
        eta=read_coefficient(equation, "eta", 1, coarse),
        source=read_coefficient(equation, "source", 0, coarse),
        conductivity=read_coefficient(equation, "conductivity", Problem.conductivity, coarse),
        axisymmetric=is_axisymmetric,
        time_convention=_CONVENTIONS[sign] if sign else None,
        k_tolerance=equation.number("k_tolerance", zero=True) or 0,
        conductivity_tolerance=read_tolerance(equation, "conductivity_tolerance"),
        find_bad_readings=equation.flag("find_bad_readings", True),
        unit=mesh.text("unit"),
        density=_density(sound, equation, sign) if "acoustics" in top else None,
    )
    case = with_tables(bare, data, output, conventions, _named(geometry.files) or "the " + mesh.text("shape"))
    frequencies = case.frequencies
    if speed and metres is None and conventions.metres not in (None, 1):
        raise InputError(
            "[equation] `wave_speed` is in m/s, but the tables suggest a mesh in another unit. "
            "State [mesh] unit"
        )
    _check_wave(equation, frequencies)
    if frequencies is not None and "frequency" in equation:
        note("[equation] frequency is not used: all the frequencies of the data's own column are solved.")
    scales = Scales(
        conventions,
        wave_speed=speed and speed / (metres or 1),
        impedance=bare.density and speed and bare.density * speed,
        frequencies=[conventions.frequency or 0.0] if frequencies is None else frequencies.tolist(),
    )
    problem = replace(case.problem, conditions=[read_condition(section, scales) for section in conditions])
    check_heat(problem, conventions, equation, conditions)
    check_unit(problem, conventions, mesh, equation, geometry)
    return replace(
        case,
        problem=problem,
        size=size,
        degree=degree,
        regularization=regularization,
        inputs=(*geometry.files, *case.inputs, *curves),
    )


def _options(output: Section, problem: Problem) -> OutputOptions:
    """Read what [output] asks for, and refuse an aim that the mesh lacks."""
    aim = output.typed("aim", (str, int), "a boundary's name or number, or a list", many=True)
    options = OutputOptions(
        field=output.flag("field", True), contributions=output.flag("contributions", False)
    )
    options = options.updated(aim=aim, title=output.text("title"))
    if options.contributions and "probes" not in output:
        raise InputError("[output] contributions needs `probes`, which are the listeners")
    if aim is not None:
        with located(output.name):
            options.aimed_names(problem.domain.mesh(), problem.axisymmetric)
    return options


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


def _check_wave(equation: Section, frequencies: np.ndarray | None) -> None:
    """Refuse keys that do not give one wave number to each of the data's frequencies."""
    given = [key for key in ("k", "frequency", "wave_speed") if key in equation]
    if frequencies is not None and ("k" in given or "wave_speed" not in given):
        raise InputError(
            "the data state their own frequencies, so [equation] needs `wave_speed` and no `k`: each "
            "frequency has its own k = 2π · frequency / wave_speed"
        )
    if frequencies is None and given not in (["k"], ["frequency", "wave_speed"]):
        raise InputError(
            "[equation] needs either `k` (0 for Laplace's equation), or `frequency` and `wave_speed`"
        )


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


def _density(sound: Section, equation: Section, sign: int | None) -> float:
    sound.require("density")
    if sign is None:
        raise InputError("[acoustics] needs the key 'time_convention', unless [equation] has it")
    if "k" in equation or "wave_speed" not in equation:
        raise InputError("[acoustics] needs `frequency` and `wave_speed` in [equation], in place of `k`")
    equation.number("frequency")  # sound has none of 0
    return float(sound.number("density"))
