"""The real quantities by which a complex field is shown."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

PARTS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "real": np.real,
    "imaginary": np.imag,
    "magnitude": np.abs,
    "phase": np.angle,
}
