"""What the examples share: their geometries, seeded noise, and the comparison with the true field."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

MESHES = Path(__file__).resolve().parent.parent / "meshes"


@dataclass(frozen=True)
class Score:
    """The rms of the error and of the std, relative to the field's, and the share of errors within 2 std."""

    error: float
    std: float
    covered: float

    def __str__(self) -> str:
        sizes = f"error {100 * self.error:.2g}%, std {100 * self.std:.2g}%"
        return f"{sizes}; the error is within 2 std at {self.covered:.0%} of the points"


def score(found: np.ndarray, std: np.ndarray, true: np.ndarray) -> Score:
    errors, size = abs(found - true), np.linalg.norm(true)
    return Score(np.linalg.norm(errors) / size, np.linalg.norm(std) / size, np.mean(errors <= 2 * std))


def noisy(values: np.ndarray, level: float, random: np.random.Generator) -> np.ndarray:
    """Add Gaussian noise, whose rms is `level` times that of the values along their last axis."""
    noise = random.standard_normal(values.shape)
    if np.iscomplexobj(values):
        noise = (noise + 1j * random.standard_normal(values.shape)) / np.sqrt(2)
    return values + level * np.sqrt(np.mean(abs(values) ** 2, axis=-1, keepdims=True)) * noise
