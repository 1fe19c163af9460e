"""Text for a console or a file in a legacy code page, which has no α or ≤."""

from __future__ import annotations

import codecs
import locale
import re
import sys
import unicodedata
from contextlib import suppress

ERRORS = "femcauchy.spell"
"""The name of an encoder's error handler that spells out what the encoding lacks."""

_SIGNS = {"−": "-", "–": "-", "≤": "<=", "≥": ">=", "≈": "~", "∂": "d", "·": "*", "×": "x", "±": "+-"}
_SIGNS |= {"²": "^2", "³": "^3", "√": "sqrt", "°": "deg", "λ": "lambda", "→": "->"}
_GREEK = re.compile(r"GREEK (SMALL|CAPITAL) LETTER (\w+)")


def printable(text: str) -> str:
    """The text as `print` can write it, to the standard output or to a file in the system's encoding."""
    for encoding in (getattr(sys.stdout, "encoding", None), locale.getpreferredencoding(False)):
        with suppress(LookupError, TypeError):  # a stand-in for the stream may name none
            text = text.encode(encoding, ERRORS).decode(encoding)  # type: ignore[arg-type]
    return text


def _spelled(character: str) -> str:
    if character in _SIGNS:
        return _SIGNS[character]
    if greek := _GREEK.fullmatch(unicodedata.name(character, "")):
        return greek[2].lower() if greek[1] == "SMALL" else greek[2].title()
    return character.encode("ascii", "backslashreplace").decode()


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    return "".join(map(_spelled, error.object[error.start : error.end])), error.end


codecs.register_error(ERRORS, _spell_out)
