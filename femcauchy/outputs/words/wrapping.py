"""Lines that fit the terminal."""

from __future__ import annotations

from shutil import get_terminal_size
from textwrap import fill

_NARROWEST, _WIDEST = 40, 100  # characters


def wrapped(text: str, first_indent: str = "", indent: str = "") -> str:
    """Break the text into lines that fit the terminal. Names and paths stay whole."""
    width = min(max(get_terminal_size((_WIDEST, 0)).columns, _NARROWEST), _WIDEST)
    return fill(
        text,
        width,
        initial_indent=first_indent,
        subsequent_indent=indent,
        break_long_words=False,
        break_on_hyphens=False,
    )
