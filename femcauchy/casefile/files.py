"""The parts of a case file that name tables: [[data]] and [output]."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from femcauchy.casefile.section import Section
from femcauchy.errors import InputError
from femcauchy.problem import Data
from femcauchy.tables import units
from femcauchy.tables.channels import SIGNALS
from femcauchy.tables.headers import ROLES, VECTORS
from femcauchy.tables.layout import Conventions, Layout
from femcauchy.tables.measurements import arrange
from femcauchy.tables.rows import Medium, Rows, read_rows
from femcauchy.tables.titles import rounded

_POSITION_KEYS = ("file", "columns", "ignore", "scale", "sheet", "decimal", "encoding")
DATA_KEYS = (
    *_POSITION_KEYS,
    *("boundary", "positions", "noise", "g_noise", "f_noise", "flux_noise"),
    *("phase_unit", "frequency_unit", "frequencies", "reference", "amplitude", "gain"),
    *("signal", "sample_rate"),
)
_MOST_FREQUENCIES = 100_000


def data_layout(section: Section, is_section: bool = False) -> Layout:
    reference = section.typed("reference", (int, float, str), 'a number, or a text such as "20 uPa"')
    return replace(
        _layout(section, (*ROLES, *VECTORS), is_section),
        positions=_positions_layout(section, "positions", is_section),
        phase_unit=section.text("phase_unit", ("deg", "rad")),
        frequency_unit=section.text("frequency_unit", units.FREQUENCIES),
        frequencies=_frequencies(section),
        reference=reference if isinstance(reference, str) else section.number("reference"),
        amplitude=section.text("amplitude", ("peak", "rms")),
        gain=section.number("gain"),
        signal=section.text("signal", SIGNALS),
        sample_rate=section.number("sample_rate"),
    )


def probe_layout(output: Section, is_section: bool = False) -> Layout | None:
    return _positions_layout(output, "probes", is_section)


def read_data(
    sections: list[Section], conventions: Conventions, medium: Medium | None, is_section: bool
) -> tuple[list[Data], dict[str, np.ndarray]]:
    """The data sets, and their frequencies and frames if they have any."""
    files = []
    for section in sections:
        names = section.as_list("file")
        template = Data(
            boundary=section.boundary("boundary"),
            noise=section.number("noise"),
            g_noise=section.number("g_noise"),
            f_noise=section.number("f_noise"),
            flux_noise=section.number("flux_noise"),
            name=names[0] + f" and {len(names) - 1} more" * (len(names) > 1),
        )
        rows = read_rows(data_layout(section, is_section), conventions, medium)
        if "flux" in rows.readings and "f" not in rows.readings and "f_noise" in section:
            raise InputError(f"{section.name}: its file holds a flux, so state `flux_noise`, not `f_noise`")
        if conventions.has_conductivity and "f" in rows.readings and rows.readings["f"].is_velocity:
            rows, template = _velocity_as_flux(rows, template)
        files.append((rows, template))
    return arrange(files)


def _velocity_as_flux(rows: Rows, template: Data) -> tuple[Rows, Data]:
    """The local density is ρ/σ, so what Euler's equation gives with ρ is σ ∂p/∂ν: minus the flux."""
    readings = dict(rows.readings)
    slopes = readings.pop("f")
    readings["flux"] = replace(slopes, values=-slopes.values)
    noise = template.flux_noise if template.f_noise is None else template.f_noise
    return replace(rows, readings=readings), replace(template, f_noise=None, flux_noise=noise)


def _positions_layout(parent: Section, key: str, is_section: bool) -> Layout | None:
    """The key holds a file's name, or a table like that of a data file. Its parent's scale is its default."""
    value = parent.typed(key, (str, dict), "a file's name")
    if value is None:
        return None
    values = value if isinstance(value, dict) else {"file": value}
    section = Section(f"{parent.name} {key}", values, _POSITION_KEYS, parent.folder)
    roles = (*VECTORS, *VECTORS["points"], *VECTORS["normals"], "label")
    layout = _layout(section, roles, is_section)
    return replace(layout, has_readings=False, scale=layout.scale or parent.number("scale"))


def _layout(section: Section, roles: tuple[str, ...], is_section: bool) -> Layout:
    section.typed("file", (str,), "a file's name, or a list of them", many=True)
    paths = [path for name in section.as_list("file") for path in section.paths(name)]
    if not paths:
        raise InputError(f"{section.name} needs the key 'file'")
    mapping = section.table("columns", roles)
    columns = {
        role: mapping.typed(role, (str, int), "a header or a column's number") for role in mapping.values
    }
    if len(set(columns.values())) < len(columns):
        raise InputError(f"{mapping.name}: one column is given two roles")
    section.typed("ignore", (str,), "a list of headers", many=True)
    return Layout(
        paths[0],
        paths[1:],
        columns=columns,
        ignore=section.as_list("ignore"),
        sheet=section.text("sheet"),
        decimal=section.text("decimal", (".", ",")),
        encoding=section.text("encoding"),
        scale=section.number("scale"),
        is_section=is_section,
    )


def _frequencies(section: Section) -> list[float] | None:
    """One frequency, a list of them, or {from, to, step}."""
    if "frequencies" not in section:
        return None
    if isinstance(section.values["frequencies"], dict):
        span = section.table("frequencies", ("from", "to", "step"))
        span.require("from", "to", "step")
        first, last, step = map(span.number, ("from", "to", "step"))
        steps = rounded((last - first) / step)
        if not 0 <= steps < _MOST_FREQUENCIES:
            raise InputError(
                f"{span.name} must rise from `from` to `to` in at most {_MOST_FREQUENCIES:,} steps"
            )
        return [rounded(first + step * index) for index in range(int(steps) + 1)]
    if not (entries := section.entries("frequencies")):
        raise InputError(f"{section.name} frequencies must not be empty")
    return [entry.number("frequencies") for entry in entries]
