"""Cross-spectral matrices among a file's arrays, as Acoular and the benchmarks for microphone arrays have."""

from __future__ import annotations

import re
from collections.abc import Mapping

import numpy as np

from femcauchy.errors import InputError
from femcauchy.signals.welch import CrossSpectra, line_edges
from femcauchy.tables import units
from femcauchy.tables.headers import split_part, split_unit, words
from femcauchy.tables.layout import Layout, Note
from femcauchy.tables.table import listing

_NAME = re.compile(r"(?i)(csm|cp?sd|cross_?spectr)(?!units)")
_FREQUENCIES = ("f", "freqs", "frequencies", "fftfreq")
_ASYMMETRY = 1e-3  # relative to the largest entry, what rounding may leave in a Hermitian matrix


def is_of_cross_spectra(name: str) -> bool:
    return _NAME.match(name) is not None


def read_cross_spectra(
    variables: Mapping[str, np.ndarray], layout: Layout, rate: float | None, note: Note
) -> CrossSpectra | None:
    """The matrices of mean squares, or of their densities, on each line. None if the file has none."""
    name, matrices = _matrices(variables, layout)
    if matrices is None:
        return None
    frequencies = _frequencies(variables, layout, rate, len(matrices))
    stated = " ".join(str(variables.get(key, "")) for key in ("csmUnits", "spectrumType"))
    is_density = re.search(r"(?i)hz|psd|csd|densit", f"{name} {stated}") is not None
    matrices = matrices / (2 if layout.amplitude == "peak" else 1)
    if np.abs(matrices - matrices.conj().transpose(0, 2, 1)).max() > _ASYMMETRY * np.abs(matrices).max():
        raise InputError(f"the matrices of {name!r} are not Hermitian. Save both of their triangles.")
    if not np.einsum("lii->i", matrices).real.any():
        raise InputError(f"the matrices of {name!r} have no diagonal. Save them with their auto spectra.")
    form = "densities, per Hz" if is_density else "the mean square of each line"
    note(f"{name!r} is taken as cross spectra X_i conj(X_j) that give {form}.")
    if not is_density:
        matrices = matrices / np.diff(line_edges(frequencies))[:, None, None]
    return CrossSpectra(frequencies, matrices)


def _matrices(variables: Mapping[str, np.ndarray], layout: Layout) -> tuple[str, np.ndarray | None]:
    """The variable's name, and its (lines, n, n) values."""
    cubes = {name: own for name, own in variables.items() if own.ndim == 3 and len(set(own.shape)) < 3}
    mapped = [name for name in cubes if layout.mapped_role(name) and np.iscomplexobj(cubes[name])]
    named = [name for name in cubes if is_of_cross_spectra(name)]
    names = mapped or named or [name for name in cubes if np.iscomplexobj(cubes[name])]
    parts = {split_part(re.sub("(?<=[a-z])(?=Real|Imag)", " ", name))[1]: name for name in names}
    if not names:
        return "", None
    if len(names) == 2 and set(parts) == {"re", "im"}:
        # The benchmarks state the sign of the transform's exponent, and have the lines on the last axis.
        sign = np.sign(np.ravel(variables.get("fftSign", 1))[0])
        cube = cubes[parts["re"]] + 1j * sign * cubes[parts["im"]]
        cube = cube.T if "fftSign" in variables and cube.shape[0] != cube.shape[1] else cube
    elif len(names) == 1:
        cube = cubes[names[0]].astype(complex)
    else:
        raise InputError(
            f"it holds several cross spectra: {listing(names)}. Choose one, as in columns = {{g = "
            f'"{names[0]}"}}.'
        )
    return parts.get("re", names[0]), cube if cube.shape[1] == cube.shape[2] else np.moveaxis(cube, 2, 0)


def _frequencies(
    variables: Mapping[str, np.ndarray], layout: Layout, rate: float | None, count: int
) -> np.ndarray:
    for name, values in variables.items():
        if values.size == count and (layout.role(name) == "frequency" or words(name) in _FREQUENCIES):
            unit = split_unit(name)[1] or layout.frequency_unit or "Hz"
            return values.ravel().real * units.size_of(unit, units.FREQUENCIES)
    if rate is None:
        raise InputError(
            f"it does not state the frequencies of its {count} lines. Add a variable `frequency`; or, if "
            "they run from 0 Hz to half the sample rate, state `sample_rate`."
        )
    return np.linspace(0, rate / 2, count)
