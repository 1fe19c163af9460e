"""Universal Files: the functions of datasets 58 and 58b, at the nodes of datasets 15 and 2411."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import replace
from math import isclose, sqrt
from typing import Any, TypeAlias

import numpy as np

from femcauchy.errors import InputError
from femcauchy.tables import units
from femcauchy.tables.channels import Channel, Recording, sample_rate
from femcauchy.tables.formats.universal_nodes import Nodes
from femcauchy.tables.layout import Layout, Note
from femcauchy.tables.table import Table
from femcauchy.tables.titles import rounded

Dataset: TypeAlias = dict[str, Any]

_TIME, _SPECTRUM = "time response", "spectrum"
# The types of function that keep the phase. Of those in a file, the first is read.
_USABLE = {4: "frequency response", 5: "transmissibility", 12: _SPECTRUM, 3: "cross spectrum", 1: _TIME}
_RELATIVE = (3, 4, 5)  # to a reference signal
_OTHERS = {2: "auto spectrum", 6: "coherence", 9: "power spectral density", 26: "multiple coherence"}
_QUANTITIES = {15: "pressure", 21: "pressure", 11: "velocity", 12: "acceleration", 8: "displacement"}
_QUANTITIES |= {5: "temperature", 9: "force", 13: "force", 2: "stress", 3: "strain"}
_TIME_AXIS, _FREQUENCY_AXIS = 17, 18
_TO_PEAK = {1: 2.0, 3: sqrt(2)}  # for the codes of dataset 1858: half-peak and rms


def is_universal(raw: bytes) -> bool:
    return re.match(rb"(\xef\xbb\xbf)?\s*    -1[ \t]*[\r\n]+ +\d+(b[ \d]*| *)[\r\n]", raw) is not None


def read_universal(raw: bytes, layout: Layout, note: Note) -> Table | Recording:
    """The functions; or, of a file of positions, the nodes."""
    datasets = _datasets(raw, layout)
    system = next((dataset for dataset in datasets if dataset["type"] == 164), None)
    nodes = Nodes(datasets, 1 / system["length"] if system else None)
    if not layout.has_readings:
        return nodes.table()
    # A dataset 1858 qualifies the function that follows it.
    functions = [
        dataset | {"qualifiers": before if before["type"] == 1858 else {}}
        for before, dataset in zip([{"type": 0}, *datasets], datasets, strict=False)
        if dataset["type"] == 58
    ]
    kind = _choose(functions, layout, note)
    functions = [function for function in functions if _kind(function) == kind]
    functions = [own | {"name": name} for own, name in zip(functions, _names(functions), strict=True)]
    channels = [
        replace(_channel(function, kind, nodes, system, layout, note), frame=frame)
        for function, frame in zip(functions, _frames(functions, kind), strict=True)
    ]
    return Recording(channels, nodes.unit)


def _datasets(raw: bytes, layout: Layout) -> list[Dataset]:
    import pyuff

    if not is_universal(raw):
        raise InputError("it does not start with a line -1 and a dataset's number, as a Universal File does.")
    if not raw.rstrip(b" \t\r\n\x1a\0").endswith(b"-1"):
        raise InputError("its last dataset does not end with -1, so it is truncated. Export it again.")
    file = pyuff.UFF(str(layout.path))
    wanted = (15, 18, 164, 2411, 2420, *((58, 1858) if layout.has_readings else ()))
    datasets = []
    for index, kind in enumerate(file.get_set_types()):
        try:
            if kind == 0:
                raise ValueError("it has no number")
            datasets += [file.read_sets(index)] if kind in wanted else []
        except Exception:  # pyuff raises nothing more specific
            raise InputError(
                f"its dataset number {index + 1}, of type {kind}, does not follow the Universal File format. "
                "Export it again, as text if it is binary."
            ) from None
    if any(
        dataset["type"] == 164 and not min(dataset["length"], dataset["force"]) > 0 for dataset in datasets
    ):
        raise InputError("the factors of its units (dataset 164) must be above 0.")
    return datasets


def _kind(function: Dataset) -> str:
    code, axis = function["func_type"], function["abscissa_spec_data_type"]
    if code == 0 and axis == _TIME_AXIS:
        return _TIME
    kind = _SPECTRUM if code == 0 else _USABLE.get(code) or _OTHERS.get(code, f"function of type {code}")
    if kind in _USABLE.values() and kind != _TIME:
        if axis not in (0, 1, _FREQUENCY_AXIS):
            return f"{kind} that is not over frequency"
        if not np.iscomplexobj(function["data"]):
            return f"{kind} without a phase"
    return kind


def _choose(functions: list[Dataset], layout: Layout, note: Note) -> str:
    counts = Counter(map(_kind, functions))
    order = [_TIME] if layout.signal else list(_USABLE.values())
    kind = next((kind for kind in order if kind in counts), None)
    others = ", ".join(f"{other} ({count})" for other, count in counts.items() if other != kind)
    if kind is None:
        need = "`signal` asks for samples in time" if layout.signal else "a field needs its phase"
        raise InputError(
            f"it holds {others or 'no functions'}, but {need}. "
            "Export frequency responses, complex spectra or time responses as dataset 58."
        )
    if others:
        note(f"its functions of the type {kind} are read. Not used: {others}.")
    if kind not in (_TIME, _SPECTRUM):
        note(
            f"each {kind} is taken as the field itself, so the results are relative to the reference signal."
        )
    return kind


def _names(functions: list[Dataset]) -> list[str]:
    """Each function's node. Loggers leave all nodes at 0, and some programs count them in each component."""
    owners = [(function["rsp_ent_name"].replace("NONE", ""), function["rsp_node"]) for function in functions]
    nodes = {node for _, node in owners}
    is_shared = len(nodes) < len(set(owners))
    if nodes == {0}:
        return [entity if is_shared else f"channel {number}" for number, (entity, _) in enumerate(owners, 1)]
    return [f"{entity}:{node}" if is_shared else str(node) for entity, node in owners]


def _frames(functions: list[Dataset], kind: str) -> list[str]:
    """Each reference has its own field. So has each load case or step of a waterfall, if a sensor recurs."""
    frames = [""] * len(functions)
    if kind not in (_TIME, _SPECTRUM):
        frames = [f"reference {function['ref_node']}{_axis(function['ref_dir'])}" for function in functions]
    sensors = [(f["name"], f["rsp_dir"], f["ordinate_spec_data_type"]) for f in functions]
    for word, key in (("load case", "load_case_id"), ("step", "z_axis_value")):
        recurs = len(set(zip(frames, sensors, strict=True))) < len(functions)
        if recurs and len({function[key] for function in functions}) > 1:
            frames = [
                f"{frame} {word} {f[key]:g}".strip() for frame, f in zip(frames, functions, strict=True)
            ]
    return frames


def _axis(direction: int) -> str:
    """The words for a direction's code: 1 to 3 are along the axes, and 4 to 6 about them."""
    name = "R" * (abs(direction) > 3) + "XYZ"[(abs(direction) - 1) % 3]
    return f" {'+' if direction > 0 else '-'}{name}" if direction else ""


def _channel(
    function: Dataset, kind: str, nodes: Nodes, system: Dataset | None, layout: Layout, note: Note
) -> Channel:
    node, direction, count = function["rsp_node"], function["rsp_dir"], function["num_pts"]
    axis, values = function["x"][:count], function["data"][:count]
    if len(values) < count or count < 1:
        raise InputError(
            f"the function at node {node} has {len(values)} of its {count} values. Export it again."
        )
    qualifiers = function["qualifiers"]
    if qualifiers.get("weighting_type"):
        raise InputError(f"the function at node {node} is weighted (A, B or C). Export it without weighting.")
    header, factor = _header(function, system, note)
    if kind == _SPECTRUM and layout.amplitude is None:
        if not qualifiers.get("amplitude_units") and "rms" not in header.casefold():
            note('its spectra are taken as peak amplitudes. If they are not, state amplitude = "rms".')
        factor *= 1 if "rms" in header.casefold() else _TO_PEAK.get(qualifiers.get("amplitude_units"), 1)
    is_velocity = header.startswith("velocity (")
    channel = Channel(
        function["name"],
        values * factor,
        header,
        point=None if layout.positions else nodes.point(node),
        direction=nodes.direction(node, direction) if is_velocity and direction else None,
    )
    unit = function["abscissa_axis_units_lab"]
    if kind == _TIME:
        times = axis * (units.lookup(unit, units.TIMES) or 1)
        return replace(channel, rate=sample_rate(times), start=times[0])
    hertz = np.array([rounded(value) for value in axis * (units.lookup(unit, units.FREQUENCIES) or 1)])
    # An analyser's line at 0 Hz is its offset, and no wave.
    return replace(channel, values=channel.values[hertz > 0], frequencies=hertz[hertz > 0])


def _header(function: Dataset, system: Dataset | None, note: Note) -> tuple[str, float]:
    """What a table would call the function's values, and the factor that brings them to that unit."""
    code, direction = function["ordinate_spec_data_type"], function["rsp_dir"]
    label = function["ordinate_axis_units_lab"].replace("NONE", "")
    if function["func_type"] in _RELATIVE:
        label = re.sub(r"^\(?([a-zA-Zµ]*Pa|[a-z]?m/s(?![²^]))\)?[/*·²^].*", r"\1", label)  # as in "Pa/N"
    quantity = _QUANTITIES.get(code) or ("pressure" if units.lookup(label, units.PRESSURES) else "response")
    if quantity == "velocity" and abs(direction) > 3:
        quantity = "rotation"
    if quantity not in ("pressure", "velocity"):
        # Each axis is a field of its own, whichever way the sensor faces.
        name = quantity + _axis(abs(direction)).replace("+", "")
        return name + f" ({label})" * bool(label and "(" not in label), -1.0 if direction < 0 else 1.0
    known, base = (units.PRESSURES, "Pa") if quantity == "pressure" else (units.SPEEDS, "m/s")
    size = 1.0
    if system:
        size = system["length"] ** 2 / system["force"] if quantity == "pressure" else 1 / system["length"]
    if not label:
        return f"{quantity} ({base})", size
    if system and not isclose(units.lookup(label, known) or size, size, rel_tol=1e-4):
        note(f"its {quantity} is read in {label}, as labelled, though its dataset 164 implies another unit.")
    stated = units.lookup(label, known)
    return (f"{quantity} ({base})", stated) if stated else (f"{quantity} ({label})", 1.0)
