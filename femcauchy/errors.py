"""The one error and the one warning that the package raises on purpose."""

from __future__ import annotations

from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any


class InputError(ValueError):
    """A fault in what the user gave. The message names the place, the cause and the remedy."""


class ReconstructionWarning(UserWarning):
    """A reason to doubt a result. Its text is also kept in the result's `warnings`."""


def check_type(what: str, value: object, types: Any, wanted: str) -> None:
    """Refuse an argument that is of none of the `types`, which `wanted` puts into words."""
    if not isinstance(value, types):
        raise InputError(f"{what} must be {wanted}, not {value!r:.60}")


def unknown_name(kind: str, name: object, known: Iterable[str]) -> str:
    """Word a message for a name that does not exist, with the nearest known one and the full list."""
    names = list(known)
    by_folded = {candidate.casefold(): candidate for candidate in names}
    nearest = get_close_matches(str(name).casefold(), by_folded, n=1)
    hint = f" Did you mean {by_folded[nearest[0]]!r}?" if nearest else ""
    listing = f"Known: {', '.join(map(repr, names))}." if names else "There are none."
    return f"unknown {kind} {name!r}.{hint} {listing}"
