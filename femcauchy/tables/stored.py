"""Samples that stay in their file until a block of them is asked for."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np


class Stored:
    """All channels of one file. `read(start, stop)` gives their (channels, stop − start) samples.

    The channels lie interleaved, so the last block is kept until the last of them has taken its part.
    """

    def __init__(self, channels: int, length: int, read: Callable[[int, int], np.ndarray]) -> None:
        self._channels, self._length, self._read = channels, length, read
        self._kept: tuple[range, np.ndarray] | None = None

    def tracks(self) -> list[Track]:
        return [Track(self, channel, range(self._length)) for channel in range(self._channels)]

    def samples(self, channel: int, span: range) -> np.ndarray:
        if self._kept is None or self._kept[0] != span:
            self._kept = span, self._read(span.start, span.start + len(span))
        block = self._kept[1]
        if channel == self._channels - 1:
            self._kept = None
        return block[channel]


@dataclass(frozen=True)
class Track:
    """One channel's samples with the indices in `span`. Slicing it reads them."""

    file: Stored
    channel: int
    span: range

    def __len__(self) -> int:
        return len(self.span)

    def __getitem__(self, span: slice, /) -> np.ndarray:
        return self.file.samples(self.channel, self.span[span])


def part_of(samples: np.ndarray | Track, span: slice) -> np.ndarray | Track:
    """These of the samples, still unread if they were."""
    return replace(samples, span=samples.span[span]) if isinstance(samples, Track) else samples[span]
