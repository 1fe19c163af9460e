"""The readings of a series of frames, as the Gaussian model takes them."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from femcauchy.arrays.products import product
from femcauchy.gp.model import GaussianModel
from femcauchy.gp.noise import ChannelNoise, NoiseModel


@dataclass(frozen=True, eq=False)
class Readings:
    """n readings in each frame. Those that are not `used` have no weight, and their values do not matter.

    Attributes:
        values, used: (frames, n).
        particular: (frames, p) the multiples of the model's particular solutions.
        resolution: (frames,) the size below which a field is round-off; above zero.
        channels: (n,) the rising index of each reading's channel.
        units: (n,) the reading that a field of size 1 typically gives.
        is_centred: (n,) whether the mean of these readings has been taken off them.
    """

    values: np.ndarray
    used: np.ndarray
    particular: np.ndarray
    resolution: np.ndarray
    noise: NoiseModel
    channels: np.ndarray
    units: np.ndarray
    is_centred: np.ndarray

    def of_frames(self, frames: np.ndarray) -> Readings:
        return replace(
            self,
            values=self.values[frames],
            used=self.used[frames],
            particular=self.particular[frames],
            resolution=self.resolution[frames],
            noise=self.noise.of_frames(frames),
        )

    @property
    def by_channel(self) -> list[np.ndarray]:
        """The rows that the first frame uses, for each channel that has any."""
        rows = np.flatnonzero(self.used[0])
        return np.split(rows, np.flatnonzero(np.diff(self.channels[rows])) + 1)

    def channel_sums(self, values: np.ndarray) -> np.ndarray:
        """(frames, channels) the sums of (frames, n) values over the readings in use."""
        starts = np.flatnonzero(np.diff(self.channels, prepend=-1))
        return np.add.reduceat(np.where(self.used, values, 0), starts, axis=1)

    def unexplained(self, model: GaussianModel, means: np.ndarray) -> np.ndarray:
        """(frames, n) the values, less the readings of the prior's (m, p) mean."""
        return self.values - self.particular @ (model.offsets + product(model.design, means)).T

    def sizes(self, *others: np.ndarray) -> np.ndarray:
        """(frames,) the size of the field that the values suggest, or any `others` of their shape."""
        sizes = [
            np.sqrt(np.mean(np.abs(own[:, rows]) ** 2 + self.noise.stated[:, rows] ** 2, axis=1))
            / self.units[rows[0]]
            for rows in self.by_channel
            for own in (self.values, *others)
        ]
        return np.max([*sizes, self.resolution], axis=0)

    def pooled_noise(self, shares: np.ndarray, size: float) -> list[ChannelNoise]:
        """Each channel's noise in units of `size`, as the mean with the frames' (frames,) `shares`."""
        channels = []
        for rows in self.by_channel:
            stated = shares @ (self.noise.stated[:, rows] / size) ** 2
            profile = stated if stated.all() else np.ones(len(rows))
            channels.append(
                ChannelNoise(
                    channel=int(self.channels[rows[0]]),
                    rows=rows,
                    unit=float(self.units[rows[0]]),
                    known=stated + shares @ (self.noise.discretization[:, rows] / size) ** 2,
                    profile=profile / profile.mean(),
                    stated=float(np.sqrt(stated.mean())),
                    variation=float(np.sqrt(shares @ np.var(self.values[:, rows] / size, axis=1))),
                )
            )
        return channels
