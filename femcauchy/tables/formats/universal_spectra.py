"""The auto and cross spectra of a Universal File, which are products of two signals."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from femcauchy.errors import InputError
from femcauchy.signals.welch import CrossSpectra, line_edges
from femcauchy.tables.formats.universal_units import Dataset
from femcauchy.tables.layout import Layout, Note

Dof: TypeAlias = tuple[str, int, int]
"""A degree of freedom, at which a signal is measured: an entity's name, a node and a direction."""

_AUTO, _DENSITY = 2, 9  # types of function
_PER_HERTZ = 2  # the normalization of dataset 1858
_TO_MEAN_SQUARE = {1: 2.0, 2: 0.5, 3: 1.0}  # for its amplitudes: half-peak, peak and rms
# For its windows, the equivalent noise bandwidth in lines: Hanning narrow, Hanning broad, and flat top.
_NOISE_BANDWIDTHS = {1: 1.5, 2: 1.0, 3: 3.77}


def response_of(function: Dataset) -> Dof:
    return function["rsp_ent_name"].replace("NONE", ""), function["rsp_node"], function["rsp_dir"]


def reference_of(function: Dataset) -> Dof:
    """That of an auto spectrum is its own signal, whatever the file says."""
    is_auto = function["func_type"] in (_AUTO, _DENSITY) and not np.imag(function["data"]).any()
    if is_auto:
        return response_of(function)
    return function["ref_ent_name"].replace("NONE", ""), function["ref_node"], function["ref_dir"]


def over_reference(function: Dataset, products: Sequence[Dataset], layout: Layout) -> np.ndarray:
    """A cross spectrum as the peak amplitude of the part of its response that follows its reference."""
    reference = reference_of(function)
    autos = [own for own in products if response_of(own) == reference_of(own) == reference]
    autos = [own for own in autos if np.array_equal(own["x"], function["x"])]
    if not autos:
        raise InputError(
            "its cross spectra are products of two signals, and it lacks the auto spectrum of their "
            f"reference, node {reference[1]}, on the same lines. Export that too, or export frequency "
            "responses."
        )
    if _is_density(function):
        raise InputError('its cross spectra are densities, as for noise. State signal = "random".')
    auto = min(autos, key=lambda own: abs(own["index"] - function["index"]))  # each pass may have its own
    root = np.sqrt(np.abs(_mean_squares(auto, layout)) / 2)
    return np.divide(_mean_squares(function, layout), root, out=np.zeros(len(root), complex), where=root > 0)


def cross_spectra_of(
    products: Sequence[Dataset],
    signals: Sequence[Dof],
    frequencies: np.ndarray,
    layout: Layout,
    note: Note,
) -> CrossSpectra:
    """The whole matrix of the signals if the file has it, or else the columns of its references."""
    number = {signal: index for index, signal in enumerate(signals)}
    entries: dict[tuple[int, int], np.ndarray] = {}
    for function in products:
        if not np.array_equal(function["x"], products[0]["x"]):
            raise InputError("its auto and cross spectra differ in their lines. Export them alike.")
        pair = number[response_of(function)], number[reference_of(function)]
        values = _densities(function, frequencies, layout, note)
        if not np.array_equal(entries.setdefault(pair, values), values, equal_nan=True):
            raise InputError(
                f"it has two different spectra of node {function['rsp_node']} with the same reference. Give "
                "each pass of a scan a file and a [[data]] of its own."
            )
    references = sorted({column for row, column in entries if row != column})
    entries = {(column, row): own.conj() for (row, column), own in entries.items()} | entries
    is_whole = len(entries) == len(signals) ** 2
    columns = range(len(signals)) if is_whole else references
    for row in range(len(signals)):
        for column in columns:
            if (row, column) not in entries:
                raise InputError(
                    f"it lacks the spectrum of node {signals[row][1]} with the reference node "
                    f"{signals[column][1]}. Export the cross spectra of all channels with all references, "
                    "and their auto spectra."
                )
    densities = np.array([[entries[row, column] for column in columns] for row in range(len(signals))])
    has_autos = all((row, row) in entries for row in range(len(signals)))
    autos = np.array([entries[row, row].real for row in range(len(signals))]).T if has_autos else None
    return CrossSpectra(
        frequencies, densities.transpose(2, 0, 1), () if is_whole else references, autos=autos
    )


def _is_density(function: Dataset) -> bool:
    labels = function["ordinate_axis_units_lab"] + function["orddenom_axis_units_lab"]
    is_stated = function["qualifiers"].get("normalization_method") == _PER_HERTZ
    return function["func_type"] == _DENSITY or is_stated or "hz" in labels.casefold()


def _mean_squares(function: Dataset, layout: Layout) -> np.ndarray:
    """The values are mean squares, unless the case, the file's qualifiers or its label say otherwise."""
    is_peak = re.search(r"(?i)peak|\bpk\b", function["ordinate_axis_units_lab"])
    factor = _TO_MEAN_SQUARE.get(function["qualifiers"].get("amplitude_units"), 0.5 if is_peak else 1.0)
    return function["data"] * {None: factor, "peak": 0.5, "rms": 1.0}[layout.amplitude]


def _densities(function: Dataset, frequencies: np.ndarray, layout: Layout, note: Note) -> np.ndarray:
    values = _mean_squares(function, layout).astype(complex)
    if _is_density(function):
        return values
    bandwidth = _NOISE_BANDWIDTHS.get(function["qualifiers"].get("window_type"))
    if bandwidth is None:
        note(
            "its spectra state no window, so each line is taken as the mean square within its own width. "
            "If they are scaled for tones under a Hann window, the levels are 1.8 dB too high: export "
            "densities instead."
        )
    return values / np.diff(line_edges(frequencies)) / (bandwidth or 1)
