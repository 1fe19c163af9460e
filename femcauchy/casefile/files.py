"""The parts of a case file that name tables: [[data]] and [output]."""

from __future__ import annotations

import numpy as np

from femcauchy.casefile.section import Section
from femcauchy.errors import InputError
from femcauchy.problem import Data
from femcauchy.tables.columns import Conventions
from femcauchy.tables.headers import ROLES, VECTORS, Layout
from femcauchy.tables.measurements import Medium, arrange, read_rows

_PROBE_KEYS = ("file", "columns", "ignore", "scale", "sheet", "decimal")
DATA_KEYS = (*_PROBE_KEYS, "boundary", "phase_unit", "noise", "g_noise", "f_noise")


def data_layout(section: Section) -> Layout:
    return _layout(section, (*ROLES, *VECTORS))


def probe_layout(output: Section) -> Layout | None:
    """`probes` is a file's name, or a table like that of a data file."""
    value = output.typed("probes", (str, dict), "a file's name")
    if value is None:
        return None
    values = value if isinstance(value, dict) else {"file": value}
    section = Section("[output] probes", values, _PROBE_KEYS, output.folder)
    return _layout(section, (*VECTORS["points"], "points", "label"))


def read_data(
    sections: list[Section], conventions: Conventions, medium: Medium | None
) -> tuple[list[Data], dict[str, np.ndarray]]:
    """The data sets, and their frequencies and frames if they have any."""
    files = []
    for section in sections:
        template = Data(
            boundary=section.boundary("boundary"),
            noise=section.number("noise"),
            g_noise=section.number("g_noise"),
            f_noise=section.number("f_noise"),
            name=section.text("file"),
        )
        files.append((read_rows(data_layout(section), conventions, medium), template))
    return arrange(files)


def _layout(section: Section, roles: tuple[str, ...]) -> Layout:
    section.require("file")
    mapping = section.table("columns", roles)
    columns = {
        role: mapping.typed(role, (str, int), "a header or a column's number") for role in mapping.values
    }
    if len(set(columns.values())) < len(columns):
        raise InputError(f"{mapping.name}: one column is given two roles")
    section.typed("ignore", (str,), "a list of headers", many=True)
    return Layout(
        section.path(section.text("file")),
        columns=columns,
        ignore=section.as_list("ignore"),
        sheet=section.text("sheet"),
        decimal=section.text("decimal", (".", ",")),
        scale=section.number("scale"),
        phase_unit=section.text("phase_unit", ("deg", "rad")),
    )
