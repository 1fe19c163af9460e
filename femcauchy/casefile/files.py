"""The parts of a case file that name tables: [[data]] and [output]."""

from __future__ import annotations

from dataclasses import replace
from math import inf

import numpy as np

from femcauchy.casefile.section import Section
from femcauchy.errors import InputError
from femcauchy.problem import Data
from femcauchy.signals.bands import BAND_KINDS, bands_between
from femcauchy.tables import units
from femcauchy.tables.calibration import CALIBRATION_ROLES
from femcauchy.tables.channels import SIGNALS
from femcauchy.tables.headers import ROLES, VECTORS, label_key
from femcauchy.tables.layout import Conventions, Layout
from femcauchy.tables.measurements import arrange, by_frequency
from femcauchy.tables.rows import Medium, Rows, read_rows
from femcauchy.tables.titles import rounded
from femcauchy.text import located

POSITION_KEYS = ("file", "columns", "ignore", "scale", "sheet", "skip", "decimal", "encoding")
DATA_KEYS = (
    *POSITION_KEYS,
    *("boundary", "positions", "noise", "g_noise", "f_noise", "flux_noise"),
    *("phase_unit", "frequency_unit", "frequencies", "reference", "amplitude", "gain"),
    *("calibration", "signal", "sample_rate", "window", "references"),
)
_MOST_FREQUENCIES = 100_000


def data_layout(section: Section, is_section: bool = False) -> Layout:
    reference = section.typed("reference", (int, float, str), 'a number, or a text such as "20 uPa"')
    signal = section.text("signal", SIGNALS)
    section.typed("references", (str, int), "a list of the channels' labels", many=True)
    references = [str(label) for label in section.as_list("references")]
    if len(set(map(label_key, references))) < len(references):
        raise InputError(f"{section.name} references lists a channel twice")
    return replace(
        _layout(section, (*ROLES, *VECTORS), is_section),
        positions=_positions_layout(section, "positions", is_section),
        phase_unit=section.text("phase_unit", ("deg", "rad")),
        frequency_unit=section.text("frequency_unit", units.FREQUENCIES),
        frequencies=_frequencies(section, are_bands=signal == "random"),
        reference=reference if isinstance(reference, str) else section.number("reference"),
        amplitude=section.text("amplitude", ("peak", "rms")),
        gain=section.number("gain"),
        calibration=_other_layout(section, "calibration", CALIBRATION_ROLES, False),
        signal=signal,
        sample_rate=section.number("sample_rate"),
        window=_window(section),
        references=references,
    )


def probe_layout(output: Section, is_section: bool = False) -> Layout | None:
    return _positions_layout(output, "probes", is_section)


def band_kind(output: Section, data: list[Section], is_sound: bool) -> str | None:
    """The bands that the case asks for. Random sound has third octaves by default."""
    kind = output.text("bands", BAND_KINDS)
    if kind and not is_sound:
        raise InputError("[output] bands gives levels of sound, so it needs [acoustics]")
    is_noise = any(section.values.get("signal") == "random" for section in data)
    return kind or ("third" if is_noise and is_sound else None)


def read_datasets(
    sections: list[Section], conventions: Conventions, medium: Medium | None, is_section: bool
) -> tuple[list[Data], dict[str, np.ndarray]]:
    """The data sets, and their frequencies and frames if they have any."""
    files = []
    layouts = [data_layout(section, is_section) for section in sections]
    for section, rows in zip(sections, read_rows(layouts, conventions, medium), strict=True):
        names = section.as_list("file")
        template = Data(
            boundary=section.boundary("boundary"),
            noise=section.number("noise"),
            g_noise=section.number("g_noise"),
            f_noise=section.number("f_noise"),
            flux_noise=section.number("flux_noise"),
            name=names[0] + f" and {len(names) - 1} more" * (len(names) > 1),
        )
        if "flux" in rows.readings and "f" not in rows.readings and "f_noise" in section:
            raise InputError(f"{section.name}: its file holds a flux, so state `flux_noise`, not `f_noise`")
        if conventions.has_conductivity and "f" in rows.readings and rows.readings["f"].is_velocity:
            rows, template = _velocity_as_flux(rows, template)
        files.append((rows, template))
    datasets, axes = arrange(files)
    if conventions.noise_lines is None:
        return datasets, axes
    return [own for data in datasets for own in by_frequency(data)], {"frequency": axes["frequency"]}


def _velocity_as_flux(rows: Rows, template: Data) -> tuple[Rows, Data]:
    """Turn velocities into fluxes: the local density is ρ/σ, so Euler's equation with ρ gives σ ∂p/∂ν."""
    readings = dict(rows.readings)
    slopes = readings.pop("f")
    readings["flux"] = replace(slopes, values=-slopes.values)
    noise = template.flux_noise if template.f_noise is None else template.f_noise
    return replace(rows, readings=readings), replace(template, f_noise=None, flux_noise=noise)


def _positions_layout(parent: Section, key: str, is_section: bool) -> Layout | None:
    """The layout of a file of positions. Its scale is by default that of the parent table."""
    layout = _other_layout(
        parent, key, (*VECTORS, *VECTORS["points"], *VECTORS["normals"], "label"), is_section
    )
    return layout and replace(layout, scale=layout.scale or parent.number("scale"))


def _other_layout(parent: Section, key: str, roles: tuple[str, ...], is_section: bool) -> Layout | None:
    """The layout of a file without readings. The key holds its name, or a table of keys for reading."""
    value = parent.typed(key, (str, dict), "a file's name")
    if value is None:
        return None
    values = value if isinstance(value, dict) else {"file": value}
    section = Section(f"{parent.name} {key}", values, POSITION_KEYS, parent.folder)
    return replace(_layout(section, roles, is_section), has_readings=False)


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
    if (skip := section.integer("skip") or 0) < 0:
        raise InputError(f"{section.name} skip must be a number of lines, 0 or more, not {skip}")
    return Layout(
        paths[0],
        paths[1:],
        columns=columns,
        ignore=section.as_list("ignore"),
        sheet=section.text("sheet"),
        skip=skip,
        decimal=section.text("decimal", (".", ",")),
        encoding=section.text("encoding"),
        scale=section.number("scale"),
        is_section=is_section,
    )


def _window(section: Section) -> tuple[float, float] | None:
    """{from, to} in seconds, of which either may be left out."""
    if "window" not in section:
        return None
    section.typed("window", (dict,), "a table of times in seconds, such as {from = 1, to = 5}")
    span = section.table("window", ("from", "to"))
    first = span.constant("from").real if "from" in span else -inf
    last = span.constant("to").real if "to" in span else inf
    if not first < last:
        raise InputError(f"{span.name} must rise from `from` to `to`")
    return first, last


def _frequencies(section: Section, are_bands: bool) -> list[float] | None:
    """One frequency, a list of them, or {from, to, step}. Bands need no step."""
    if "frequencies" not in section:
        return None
    if isinstance(section.values["frequencies"], dict):
        span = section.table("frequencies", ("from", "to", "step"))
        span.require("from", "to")
        first, last = span.number("from"), span.number("to")
        if are_bands:
            if "step" in span:
                raise InputError(f"{span.name}: noise is taken in whole bands, so remove `step`")
            with located(span.name):
                return [band.centre for band in bands_between(first, last)]
        span.require("step")
        step = span.number("step")
        steps = rounded((last - first) / step)
        if not 0 <= steps < _MOST_FREQUENCIES:
            raise InputError(
                f"{span.name} must rise from `from` to `to` in at most {_MOST_FREQUENCIES:,} steps"
            )
        return [rounded(first + step * index) for index in range(int(steps) + 1)]
    if not (entries := section.entries("frequencies")):
        raise InputError(f"{section.name} frequencies must not be empty")
    return [entry.number("frequencies") for entry in entries]
