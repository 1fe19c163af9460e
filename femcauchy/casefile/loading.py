"""`load_case` and `read_data`: the command's readers, for a program."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from femcauchy.casefile.case import read_case, with_tables
from femcauchy.casefile.files import DATA_KEYS, band_kind
from femcauchy.casefile.keys import OUTPUT_KEYS
from femcauchy.casefile.section import Section
from femcauchy.casefile.slips import check_heat
from femcauchy.casefile.solving import Case
from femcauchy.conversion import frequency_of, metres_of
from femcauchy.errors import InputError, check_type
from femcauchy.outputs.files.folder import PathLike
from femcauchy.problem import TIME_SIGNS, Default, Problem, WaveNumber
from femcauchy.solver.checks import check_statement
from femcauchy.tables.layout import Conventions


def load_case(path: PathLike) -> Case:
    """Read a case file and the files that it names, as `femcauchy solve` does. A plan needs no [[data]].

    What was assumed or passed over is in the case's `notes`.
    """
    check_type("the case file", path, str | os.PathLike, "a path")
    return read_case(Path(path), lambda text: None, needs_data=False)


def read_data(problem: Problem, file: Any, **keys: Any) -> Case:
    """Read measurements for a problem that has none yet, and return both as a case.

    The problem says how: in which unit of length, at which frequency, and in which time convention.

    Args:
        file: a path, a pattern or a list of paths, as in one table [[data]]; or a list of dicts, each with
            the keys of one such table.
        keys: further keys of [[data]], which hold for every table, and those of [output].
    """
    check_statement(problem)
    if problem.datasets:
        raise InputError("the problem has data already. Give it [] for them, and read all files in one call")
    folder = Path()
    keys = _as_toml(keys)
    Section("read_data", keys, (*DATA_KEYS, *OUTPUT_KEYS), folder)
    output = Section("read_data", {key: keys.pop(key) for key in OUTPUT_KEYS if key in keys}, None, folder)
    file = _as_toml(file)
    check_type("the file", file, str | list, "a path, or a list of paths or of dicts")
    are_tables = isinstance(file, list) and file and all(isinstance(own, dict) for own in file)
    tables = [keys | own for own in file] if are_tables else [keys | {"file": file}]
    data = [Section("read_data", table, DATA_KEYS, folder) for table in tables]

    notes: list[str] = []
    mesh = problem.domain.mesh()
    frequency = frequency_of(problem)
    conventions = Conventions(
        mesh.dimension,
        notes.append,
        metres_of(problem),
        frequency,
        is_sweep=isinstance(problem.k, WaveNumber) and frequency is None,
        sign=TIME_SIGNS.get(problem.time_convention or ""),
        is_static=frequency == 0 if isinstance(problem.k, WaveNumber) else problem.k == 0,
        has_conductivity=not isinstance(problem.conductivity, Default),
        bands=band_kind(output, data, problem.density is not None),
    )
    problem = replace(problem, axisymmetric=problem.axisymmetric or mesh.is_axisymmetric)
    case = with_tables(problem, data, output, conventions, "the domain")
    _check_wave(problem, case)
    check_heat(case.problem, conventions, *_as_sections(problem))
    return replace(case, notes=tuple(dict.fromkeys(notes)))


def _check_wave(problem: Problem, case: Case) -> None:
    """Refuse a k or a unit of length that does not suit what the files have turned out to hold."""
    is_by_frequency = isinstance(problem.k, WaveNumber)
    if case.frequencies is not None and not is_by_frequency:
        raise InputError("the data state their own frequencies, so give k=WaveNumber(None, wave_speed)")
    if case.frequencies is None and case.conventions.is_sweep:
        raise InputError("the data state no frequency, so give k=WaveNumber(frequency, wave_speed)")
    if case.frequencies is not None and frequency_of(problem) is not None:
        case.conventions.note("the frequency of k is not used: all those of the data's column are solved.")
    is_per_area = any(own.type in ("flux", "convection") for own in problem.known_conditions)
    if (is_by_frequency or is_per_area) and problem.unit is None and case.conventions.metres not in (None, 1):
        raise InputError("the tables suggest a mesh in another unit than metres. State the problem's unit")


def _as_sections(problem: Problem) -> tuple[Section, list[Section]]:
    """The keys of [equation] and of each [[condition]] that the problem states and `check_heat` asks for."""
    is_stated = {
        "k": not isinstance(problem.k, WaveNumber),
        "eta": problem.eta != 1,
        "conductivity": not isinstance(problem.conductivity, Default),
    }
    equation = Section("the problem", {key: True for key in is_stated if is_stated[key]}, None, Path())
    conditions = [
        Section(f"condition {number}", {"type": own.type}, None, Path())
        for number, own in enumerate(problem.known_conditions, 1)
        if isinstance(own.value, Default)
    ]
    return equation, conditions


def _as_toml(value: Any) -> Any:
    """The value in the types that a case file would give it. A key that is None is left out."""
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Mapping):
        return {key: _as_toml(own) for key, own in value.items() if own is not None}
    if isinstance(value, Sequence) and not isinstance(value, str | bytes):
        return list(map(_as_toml, value))
    return value
