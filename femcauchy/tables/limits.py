"""The largest table that is read. A file beyond it is refused before it can fill the memory."""

from __future__ import annotations

from femcauchy.errors import InputError

MOST_ROWS = 10_000_000  # of a text or a sheet
MOST_CELLS = 100_000_000  # of a text or a sheet, and of the arrays that are held in memory


def check_size(cells: float, rows: int = 0) -> None:
    for count, most, what in ((rows, MOST_ROWS, "rows"), (cells, MOST_CELLS, "cells")):
        if count > most:
            raise InputError(
                f"it has more than {most:,} {what}, which is the limit. Export only the part to be solved. "
                "Samples in time may be of any length in a WAV, npy or HDF5 file."
            )
