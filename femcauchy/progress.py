"""Reports the stages of the work as they start, and times them."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import perf_counter
from typing import TypeAlias

Progress: TypeAlias = Callable[[str], object]


class Stages:
    def __init__(self, progress: Progress | None) -> None:
        self._progress = progress
        self._timings: dict[str, float] = {}

    @contextmanager
    def __call__(self, name: str, message: str) -> Iterator[None]:
        if self._progress is not None:
            self._progress(message)
        start = perf_counter()
        yield
        self.add(name, perf_counter() - start)

    def add(self, name: str, seconds: float) -> None:
        self._timings[name] = self._timings.get(name, 0.0) + seconds

    def collect(self) -> dict[str, float]:
        """The seconds spent on each stage since the last call."""
        timings, self._timings = self._timings, {}
        return timings
