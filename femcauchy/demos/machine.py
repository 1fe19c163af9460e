"""The demo of random noise: the WAV files of a scan around a machine, and its true levels."""

from __future__ import annotations

import json
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from scipy.io import wavfile
from scipy.spatial.distance import cdist

from femcauchy.demos.inputs import write_case, write_table
from femcauchy.outputs.acoustics import REFERENCE_POWER
from femcauchy.outputs.files.folder import SEAL
from femcauchy.signals.bands import a_weighting, bands_between

_RATE, _SECONDS = 8000, 4
_SPEED, _DENSITY = 343, 1.2  # these, and the bands, are those of machine.toml
_BANDS = bands_between(500, 1250)
_SOURCES = np.array([(0, 0.09), (0, -0.06)])  # the fan and the motor, as points on the axis
_REFERENCES = np.array([(0.02, 0.17), (0.1, -0.08)])
_LOUDNESS = (0.9, 1.15, 1.0)  # of the machine in each pass
_MICROPHONES = 8
_FULL_SCALE = 10  # Pa, give or take each microphone's own gain
_NOISE = 0.01


@dataclass(frozen=True)
class Machine:
    """Two independent sources: a fan's broad hiss, and a motor's whine around 1 kHz."""

    geometry = "machine.geo"
    listener = (1.0, 0.5)

    def write_inputs(self, folder: Path) -> None:
        write_case("machine", self.geometry, folder)
        write_table(
            folder / "probes.csv", [{"name": np.array(["listener"]), **_axes(np.array([self.listener]))}]
        )
        random = np.random.default_rng(1)
        count = _MICROPHONES + len(_REFERENCES)
        channels = np.array([f"channel {number + 1}" for number in range(count)])
        gains = (_FULL_SCALE * random.uniform(0.8, 1.25, count)).round(2)
        write_table(folder / "calibration.csv", [{"channel": channels, "gain": gains}])
        angles = np.linspace(0, np.pi, 2 * _MICROPHONES * len(_LOUDNESS) + 1)[1::2]
        arc = np.column_stack([0.17 * np.sin(angles), 0.23 * np.cos(angles)]).round(4)
        for number, (points, drive) in enumerate(
            zip(np.split(arc, len(_LOUDNESS)), self._drives, strict=True), 1
        ):
            pressures = np.fft.irfft(_spectra(np.vstack([points, _REFERENCES]), drive))
            pressures += _NOISE * pressures.std() * random.standard_normal(pressures.shape)
            wavfile.write(
                folder / f"pass{number}.wav", _RATE, (pressures.T / gains * 2**15).round().astype("i2")
            )
            write_table(folder / f"pass{number}.csv", [{"channel": channels[:_MICROPHONES], **_axes(points)}])

    @cached_property
    def _drives(self) -> np.ndarray:
        """(passes, sources, lines) the spectrum of each source's pressure at a distance of 1 m."""
        hertz = _frequencies()
        shapes = np.array([1 / (1 + hertz / 600), 0.05 + 0.75 / (1 + ((hertz - 1000) / 80) ** 2)])
        white = np.random.default_rng(0).standard_normal((len(_LOUDNESS), len(_SOURCES), _RATE * _SECONDS))
        return 0.15 * np.reshape(_LOUDNESS, (-1, 1, 1)) * shapes * np.fft.rfft(white)

    def compared(self, results: Path) -> str:
        """The sound power in a folder of results, beside the true one."""
        summary = json.loads((results / SEAL).read_text(encoding="utf-8"))
        found = summary["bands"]["boundaries"]["outside"]
        return (
            f"The machine's sound power is {found['level_a']:.2f} ± {found['level_a_std']:.2f} dB(A). "
            f"The true one is {self.power_level_a:.2f} dB(A)."
        )

    @property
    def power_level_a(self) -> float:
        """The true sound power in the bands, in dB(A). A point source radiates 4π p² / ρc, with p at 1 m."""
        power = 4 * np.pi * _weighted_mean_square(self._drives) / (_DENSITY * _SPEED)
        return float(10 * np.log10(power / REFERENCE_POWER))


def machine() -> Machine:
    return Machine()


def _frequencies() -> np.ndarray:
    return np.fft.rfftfreq(_RATE * _SECONDS, 1 / _RATE)


def _spectra(points: np.ndarray, drive: np.ndarray) -> np.ndarray:
    """(points, lines) the pressure at points of the half section."""
    distances = cdist(points, _SOURCES)[:, :, None]
    return (np.exp(-2j * np.pi * _frequencies() * distances / _SPEED) / distances * drive).sum(axis=1)


def _weighted_mean_square(spectra: np.ndarray) -> float:
    """For (passes, signals, lines) spectra: the mean over the passes of the sum over all in the bands."""
    hertz = _frequencies()
    weights = a_weighting(hertz) * ((hertz >= _BANDS[0].low) & (hertz < _BANDS[-1].high))
    return float((2 * np.abs(spectra / (_RATE * _SECONDS)) ** 2 @ weights).sum() / len(spectra))


def _axes(points: np.ndarray) -> dict[str, np.ndarray]:
    return {"r (m)": points[:, 0], "z (m)": points[:, 1]}
