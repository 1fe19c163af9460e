"""WAV files, whose full scale is 1."""

from __future__ import annotations

import warnings
from io import BytesIO

import numpy as np

from femcauchy.errors import InputError
from femcauchy.tables.channels import Channel, Recording
from femcauchy.tables.layout import Note

_FULL_SCALE = 1 - 2.0**-15
_CLIPPED = 3  # a normalized recording reaches full scale once or twice


def is_wav(raw: bytes) -> bool:
    return raw[:4] in (b"RIFF", b"RIFX", b"RF64") and raw[8:12] == b"WAVE"


def read_wav(raw: bytes, note: Note) -> Recording:
    from scipy.io import wavfile

    try:
        with warnings.catch_warnings(action="ignore"):  # about chunks of metadata
            warnings.filterwarnings("error", "Reached EOF")
            rate, samples = wavfile.read(BytesIO(raw))
    except Exception as error:  # a damaged file can fail in any way
        raise InputError(f"this WAV file cannot be read ({error}). Save it whole, as PCM or float.") from None
    samples = samples.reshape(len(samples), -1 if samples.size else 1).T
    names = [f"channel {number}" for number in range(1, len(samples) + 1)]
    if samples.dtype.kind != "f":
        half = 2.0 ** (8 * samples.itemsize - 1)
        samples = samples / half - (samples.dtype.kind == "u")
        for name, row in zip(names, samples, strict=True):
            if np.count_nonzero(np.abs(row) >= _FULL_SCALE) >= _CLIPPED:
                note(f"{name} reaches full scale again and again. If it is clipped, its spectrum is wrong.")
    return Recording([Channel(name, row, rate=rate) for name, row in zip(names, samples, strict=True)])
