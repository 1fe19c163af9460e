"""Short representations of records that hold arrays."""

from __future__ import annotations

from dataclasses import fields
from typing import Any

import numpy as np

_MOST_ITEMS = 4  # a longer list is shown by its length
_MOST_CHARACTERS = 200  # of one value


def short_repr(record: Any, *names: str) -> str:
    """A dataclass as a call, with the named fields or else those that differ from their defaults."""
    stated = [own.name for own in fields(record) if getattr(record, own.name) is not own.default]
    arguments = [f"{name}={_short(getattr(record, name))}" for name in names or stated]
    return f"{type(record).__name__}({', '.join(arguments)})"


def _short(value: object) -> str:
    if isinstance(value, np.ndarray):
        return f"<array {value.shape}>"
    if isinstance(value, list | tuple):
        if len(value) > _MOST_ITEMS:
            return f"<{len(value)} items>"
        return f"[{', '.join(map(_short, value))}]"
    text = repr(value)
    return text if len(text) <= _MOST_CHARACTERS else text[:_MOST_CHARACTERS] + "…"
