"""Keeps the parts of recent solves for the next ones, within a bound on memory."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import Generic, TypeVar

from femcauchy.equation.helmholtz import Helmholtz

Part = TypeVar("Part")

_BYTES = 1e9  # for each kind of part
_COLUMNS = 2000  # about how many fields take as much room as a part's arrays, apart from the square factor


class Recent(Generic[Part]):
    """The parts that were last asked for: as many as fit, and at least one."""

    def __init__(self, helmholtz: Helmholtz) -> None:
        each = 8 * (len(helmholtz.free) ** 2 + _COLUMNS * helmholtz.space.size)
        self._capacity = max(1, int(_BYTES / each))
        self._parts: dict[Hashable, Part] = {}

    def get(self, key: Hashable, make: Callable[[], Part]) -> Part:
        if key in self._parts:
            self._parts[key] = self._parts.pop(key)
        else:
            if len(self._parts) == self._capacity:
                del self._parts[next(iter(self._parts))]
            self._parts[key] = make()
        return self._parts[key]
