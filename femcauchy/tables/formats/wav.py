"""WAV files, whose full scale is 1. scipy reads those of 24 bits only whole, so they are read here."""

from __future__ import annotations

import struct
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from femcauchy.errors import InputError
from femcauchy.signals.blocks import BLOCK
from femcauchy.tables.channels import Channel, Recording
from femcauchy.tables.layout import Note
from femcauchy.tables.stored import Stored

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_WIDTHS = {_PCM: range(1, 9), _FLOAT: (4, 8)}  # the bytes of a sample
_UNKNOWN_SIZE = 0xFFFFFFFF  # in RF64, and from a program that wrote to a pipe
_FULL_SCALE = 1 - 2.0**-15
_CLIPPED = 3  # a normalized recording reaches full scale once or twice


def is_wav(start: bytes) -> bool:
    return start[:4] in (b"RIFF", b"RIFX", b"RF64") and start[8:12] == b"WAVE"


@dataclass(frozen=True)
class _Wave:
    """Where the samples lie in the file, and how they are coded. `order` is "<" or ">"."""

    path: Path
    order: str
    coding: int
    channels: int
    rate: int
    width: int
    offset: int
    length: int

    def read(self, start: int, stop: int) -> np.ndarray:
        frame = self.channels * self.width
        raw = np.fromfile(self.path, np.uint8, (stop - start) * frame, offset=self.offset + start * frame)
        if self.coding == _FLOAT:
            samples = raw.view(f"{self.order}f{self.width}")
        elif self.width == 1:
            samples = raw / 128 - 1
        elif self.width in (2, 4):
            samples = raw.view(f"{self.order}i{self.width}") / 2.0 ** (8 * self.width - 1)
        else:
            # Each sample becomes the highest bytes of a 64-bit integer.
            padded = np.zeros((len(raw) // self.width, 8), np.uint8)
            padded[:, -self.width :] = raw.reshape(-1, self.width)[:, :: 1 if self.order == "<" else -1]
            samples = padded.view("<i8") / 2.0**63
        return samples.reshape(-1, self.channels).T


def read_wav(path: Path, note: Note) -> Recording:
    try:
        wave = _header(path)
    except (struct.error, ValueError, ZeroDivisionError) as error:
        cause = error if isinstance(error, ValueError) else "its header is damaged"
        raise InputError(f"this WAV file cannot be read ({cause}). Save it whole, as PCM or float.") from None
    names = [f"channel {number}" for number in range(1, wave.channels + 1)]
    for channel in _clipped(wave):
        note(f"{names[channel]} reaches full scale again and again. If it is clipped, its spectrum is wrong.")
    tracks = Stored(wave.channels, wave.length, wave.read).tracks()
    return Recording(
        [Channel(name, track, rate=wave.rate) for name, track in zip(names, tracks, strict=True)]
    )


def _header(path: Path) -> _Wave:
    with path.open("rb") as file:
        order = ">" if file.read(12).startswith(b"RIFX") else "<"
        chunks = {}
        while True:
            name, size = struct.unpack(f"{order}4sI", file.read(8))
            if name == b"data":
                break
            start = file.tell()
            chunks[name] = file.read(min(size, 64))
            file.seek(start + size + size % 2)
        offset = file.tell()
    room = path.stat().st_size - offset
    if size == _UNKNOWN_SIZE:
        size = struct.unpack_from("<8xQ", chunks[b"ds64"])[0] if b"ds64" in chunks else room
    form = chunks.get(b"fmt ", b"")
    coding, channels, rate, _, frame = struct.unpack_from(f"{order}HHIIH", form)
    if coding == _EXTENSIBLE:
        coding = struct.unpack_from(f"{order}24xI", form)[0]
    if frame // channels not in _WIDTHS.get(coding, ()) or frame % channels:
        raise ValueError("its samples are compressed")
    if size > room:
        raise ValueError("it ends before its last sample")
    return _Wave(path, order, coding, channels, rate, frame // channels, offset, size // frame)


def _clipped(wave: _Wave) -> np.ndarray:
    counts = np.zeros(wave.channels, int)
    step = BLOCK // wave.channels
    for start in range(0, wave.length, step) if wave.coding == _PCM else ():
        counts += (np.abs(wave.read(start, min(start + step, wave.length))) >= _FULL_SCALE).sum(axis=1)
    return np.flatnonzero(counts >= _CLIPPED)
