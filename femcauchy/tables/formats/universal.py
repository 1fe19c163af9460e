"""Universal Files: the functions of datasets 58 and 58b, at the nodes of datasets 15 and 2411."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from math import sqrt

import numpy as np

from femcauchy.errors import InputError
from femcauchy.tables import units
from femcauchy.tables.channels import Channel, Recording, sample_rate
from femcauchy.tables.formats.universal_axes import Component, in_global_axes
from femcauchy.tables.formats.universal_nodes import Nodes
from femcauchy.tables.formats.universal_spectra import (
    Dof,
    cross_spectra_of,
    over_reference,
    reference_of,
    response_of,
)
from femcauchy.tables.formats.universal_units import Dataset, Ordinate, ordinate_of
from femcauchy.tables.layout import Layout, Note
from femcauchy.tables.table import Table
from femcauchy.tables.titles import rounded

_TIME, _SPECTRUM, _CROSS = "time response", "spectrum", "cross spectrum"
# The types of function that keep the phase. Of those in a file, the first is read.
_USABLE = {4: "frequency response", 5: "transmissibility", 12: _SPECTRUM, 3: _CROSS, 1: _TIME}
_AUTOS = {2: "auto spectrum", 9: "power spectral density"}
_OTHERS = _AUTOS | {6: "coherence", 26: "multiple coherence"}
_SCALARS = ("temperature", "stress", "strain")  # a direction does not make these components of a vector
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
        _whole({**dataset, "index": index, "qualifiers": before if before["type"] == 1858 else {}})
        for index, (before, dataset) in enumerate(zip([{"type": 0}, *datasets], datasets, strict=False))
        if dataset["type"] == 58
    ]
    kind = _choose(functions, layout, note)
    products = [own for own in functions if own["func_type"] in _AUTOS or own["func_type"] == 3]
    functions = [function for function in functions if _kind(function) == kind]
    for function in products if kind == _CROSS else functions:
        if function["qualifiers"].get("weighting_type"):
            raise InputError(
                f"the function at node {function['rsp_node']} is weighted (A, B or C). Export it without "
                "weighting."
            )
    if kind == _CROSS and layout.signal:
        return _of_noise(products, nodes, system, layout, note)
    if kind == _CROSS:
        functions = [{**own, "data": over_reference(own, products, layout)} for own in functions]
    names = _names([response_of(function) for function in functions])
    read = []
    for function, name, frame in zip(functions, names, _frames(functions, names, kind), strict=True):
        ordinate = ordinate_of(function, system, note)
        channel = _channel(function, kind, ordinate, layout, note)
        read.append(_at_node(replace(channel, name=name, frame=frame), function, ordinate, nodes, layout))
    channels = [own for own in read if isinstance(own, Channel)]
    channels += in_global_axes([own for own in read if isinstance(own, Component)])
    order = {name: place for place, name in enumerate(dict.fromkeys(names))}
    return Recording(sorted(channels, key=lambda own: order[own.name]), nodes.unit, is_peak=kind == _CROSS)


def _of_noise(
    products: Sequence[Dataset], nodes: Nodes, system: Dataset | None, layout: Layout, note: Note
) -> Recording:
    """The cross spectra, with a channel without values for each of their signals."""
    functions = {response_of(function): function for function in products}
    if lacking := [own for own in map(reference_of, products) if own not in functions]:
        raise InputError(
            f"it lacks the auto spectrum of the reference at node {lacking[0][1]}. Export that too."
        )
    spectra = cross_spectra_of(products, list(functions), _frequencies(products[0]), layout, note)
    channels = []
    for name, function in zip(_names(list(functions)), functions.values(), strict=True):
        ordinate = ordinate_of(function, system, note)
        own = _at_node(Channel(name, np.array([ordinate.factor])), function, ordinate, nodes, layout)
        channels.append(in_global_axes([own])[0] if isinstance(own, Component) else own)
    factors = np.tile([channel.values[:].item() for channel in channels], (len(spectra.frequencies), 1))
    channels = [replace(channel, values=np.zeros(0)) for channel in channels]
    return Recording(channels, nodes.unit, cross_spectra=spectra.scaled(factors))


def _datasets(raw: bytes, layout: Layout) -> list[Dataset]:
    import pyuff

    if not is_universal(raw):
        raise InputError("it does not start with a line -1 and a dataset's number, as a Universal File does.")
    if not raw.rstrip(b" \t\r\n\x1a\0").endswith(b"-1"):
        raise InputError("its last dataset does not end with -1, so it is truncated. Export it again.")
    file = pyuff.UFF(str(layout.path))
    # Version 2.8 of pyuff renames these two, and version 3 drops the old names.
    types = getattr(file, "get_dataset_types", None) or file.get_set_types
    read = getattr(file, "read_datasets", None) or file.read_sets
    wanted = (15, 18, 164, 2411, 2420, *((58, 1858) if layout.has_readings else ()))
    datasets = []
    for index, kind in enumerate(types()):
        try:
            if kind == 0:
                raise ValueError("it has no number")
            datasets += [read(index)] if kind in wanted else []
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


def _whole(function: Dataset) -> Dataset:
    """The function with exactly the values that it announces."""
    count = function["num_pts"]
    if len(function["data"]) < count or count < 1:
        raise InputError(
            f"the function at node {function['rsp_node']} has {len(function['data'])} of its {count} values. "
            "Export it again."
        )
    return {**function, "x": function["x"][:count], "data": function["data"][:count]}


def _kind(function: Dataset) -> str:
    code, axis = function["func_type"], function["abscissa_spec_data_type"]
    if code == 0 and axis == _TIME_AXIS:
        return _TIME
    if code in _AUTOS and response_of(function) != reference_of(function):
        code = 3
    kind = _SPECTRUM if code == 0 else _USABLE.get(code) or _OTHERS.get(code, f"function of type {code}")
    if kind in _USABLE.values() and kind != _TIME:
        if axis not in (0, 1, _FREQUENCY_AXIS):
            return f"{kind} that is not over frequency"
        if not np.iscomplexobj(function["data"]):
            return f"{kind} without a phase"
    return kind


def _choose(functions: Sequence[Dataset], layout: Layout, note: Note) -> str:
    counts = Counter(map(_kind, functions))
    order = {None: list(_USABLE.values()), "random": [_TIME, _CROSS]}.get(layout.signal, [_TIME])
    kind = next((kind for kind in order if kind in counts), None)
    used = [kind, *_AUTOS.values()] if kind == _CROSS else [kind]
    others = ", ".join(f"{other} ({count})" for other, count in counts.items() if other not in used)
    if kind is None:
        asked = "samples in time" + " or cross spectra" * (layout.signal == "random")
        need = f"`signal` asks for {asked}" if layout.signal else "a field needs its phase"
        raise InputError(
            f"it holds {others or 'no functions'}, but {need}. "
            "Export frequency responses, complex spectra, cross spectra or time responses as dataset 58."
        )
    if others:
        note(f"its functions of the type {kind} are read. Not used: {others}.")
    if kind == _CROSS and layout.amplitude is None:
        note(
            'unless it says otherwise, its cross spectra are mean squares. If not, state amplitude = "peak".'
        )
    if kind == _CROSS and not layout.signal:
        note(
            "each cross spectrum is divided by the root of its reference's auto spectrum, which gives the "
            'part of the field that follows the reference. For noise in bands, state signal = "random".'
        )
    elif kind not in (_TIME, _SPECTRUM, _CROSS):
        note(
            f"each {kind} is taken as the field itself, so the results are per SI unit of the reference "
            "signal."
        )
    return kind


def _names(signals: Sequence[Dof]) -> list[str]:
    """Each signal's node. Loggers leave all nodes at 0, and some programs count them in each component."""
    nodes = {node for _, node, _ in signals}
    is_shared = len(nodes) < len({(entity, node) for entity, node, _ in signals})
    if nodes == {0}:
        return [own[0] if is_shared else f"channel {number}" for number, own in enumerate(signals, 1)]
    return [f"{entity}:{node}" if is_shared else str(node) for entity, node, _ in signals]


def _frames(functions: Sequence[Dataset], names: Sequence[str], kind: str) -> list[str]:
    """Each reference has its own field. So has each load case or step of a waterfall, if a sensor recurs."""
    frames = [""] * len(functions)
    if kind not in (_TIME, _SPECTRUM):
        references = list(dict.fromkeys(map(reference_of, functions)))
        called = dict(zip(references, _names(references), strict=True))
        called |= {own: "0" for own, name in called.items() if name.startswith("channel ")}
        frames = [f"reference {called[own]}{_axis(own[2])}" for own in map(reference_of, functions)]
    sensors = [(n, f["rsp_dir"], f["ordinate_spec_data_type"]) for n, f in zip(names, functions, strict=True)]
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


def _channel(function: Dataset, kind: str, ordinate: Ordinate, layout: Layout, note: Note) -> Channel:
    """The function's values over time or frequency, in a channel that has no name yet."""
    values = function["data"] * ordinate.factor
    scaling = function["qualifiers"].get("amplitude_units")
    if kind == _SPECTRUM and layout.amplitude is None and "rms" not in ordinate.unit.casefold():
        if not scaling:
            note('its spectra are taken as peak amplitudes. If they are not, state amplitude = "rms".')
        values = values * _TO_PEAK.get(scaling, 1)
    if kind == _TIME:
        times = function["x"] * (units.lookup(function["abscissa_axis_units_lab"], units.TIMES) or 1)
        return Channel("", values, rate=sample_rate(times), start=times[0])
    hertz = _frequencies(function)
    # An analyser's line at 0 Hz is its offset, and no wave.
    return Channel("", values[hertz > 0], frequencies=hertz[hertz > 0])


def _frequencies(function: Dataset) -> np.ndarray:
    size = units.lookup(function["abscissa_axis_units_lab"], units.FREQUENCIES) or 1
    return np.array([rounded(value) for value in function["x"] * size])


def _at_node(
    channel: Channel, function: Dataset, ordinate: Ordinate, nodes: Nodes, layout: Layout
) -> Channel | Component:
    """The channel with its header, its position and its direction."""
    node, code = function["rsp_node"], function["rsp_dir"]
    quantity = ordinate.quantity
    unit = "" if "(" in ordinate.unit and quantity not in ("pressure", "velocity") else ordinate.unit
    channel = replace(channel, point=None if layout.positions else nodes.point(node))
    if quantity in ("pressure", "velocity") or not code:
        direction = nodes.direction(node, code) if quantity == "velocity" and code else None
        return replace(channel, header=quantity + f" ({unit})" * bool(unit), direction=direction)
    # Each axis is a field of its own, whichever way the sensor faces.
    axis = (abs(code) - 1) % 3
    channel = replace(channel, values=channel.values[:] * np.sign(code))
    try:
        direction = np.eye(3)[axis] if quantity in _SCALARS else nodes.direction(node, axis + 1)
    except InputError:
        direction = None
    return Component(channel, f"{quantity} " + "R" * (abs(code) > 3), unit, axis, direction)
