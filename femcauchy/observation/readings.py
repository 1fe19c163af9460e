"""The readings of one group of frames, as the inference takes them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from femcauchy.observation.noise import Band, bands_of
from femcauchy.observation.sensors import Channel


@dataclass(frozen=True, eq=False)
class Readings:
    """The (frames, n) values of the readings that are present, which all frames have alike.

    Attributes:
        present: which of all the sensors' readings they are.
        stated: the noise of all the sensors' readings; NaN where it is not stated.
        length: that over which a field typically varies. It turns f's unit into g's.
        level: if the zero of u is arbitrary, the level to count it from if g is not measured; else None.
        profiles: those of the bands, for all the sensors' readings, once they have been fitted.
    """

    values: np.ndarray
    present: np.ndarray
    stated: np.ndarray
    channels: Sequence[Channel]
    length: float
    level: complex | None
    profiles: np.ndarray | None = None

    @cached_property
    def bands(self) -> list[Band]:
        bands = bands_of(self.channels, self.present, self.values, self.stated, self.length)
        profiles = self.profiles
        return (
            bands if profiles is None else [replace(b, profile=profiles[self.present][b.rows]) for b in bands]
        )

    @cached_property
    def is_g(self) -> np.ndarray:
        return np.concatenate([np.full(len(band.rows), band.quantity == "g") for band in self.bands])

    @cached_property
    def units(self) -> np.ndarray:
        return np.where(self.is_g, 1, 1 / self.length)

    @cached_property
    def points(self) -> np.ndarray:
        return np.concatenate([band.points for band in self.bands])

    @cached_property
    def particular(self) -> np.ndarray:
        """(p, frames) the multiples of the particular solutions: 1, and the level if there is one."""
        ones = np.ones(len(self.values))
        if self.level is None:
            return ones[None]
        return np.stack(
            [ones, self.values[:, self.is_g].mean(axis=1) if self.is_g.any() else self.level * ones]
        )

    @cached_property
    def centred(self) -> np.ndarray:
        """(frames, n) the values, counted from the level."""
        return self.values if self.level is None else self.values - np.outer(self.particular[1], self.is_g)

    def without(self, dropped: np.ndarray) -> Readings:
        """Without the readings that the (n,) booleans mark."""
        present = self.present.copy()
        present[present] = ~dropped
        return replace(self, values=self.values[:, ~dropped], present=present)

    def with_profiles(self, bands: Sequence[Band]) -> Readings:
        return replace(self, profiles=self.spread(np.concatenate([band.profile for band in bands])))

    def spread(self, values: np.ndarray) -> np.ndarray:
        """(..., n) values in the places of all the sensors' readings, with zeros between."""
        full = np.zeros((*values.shape[:-1], len(self.present)), values.dtype)
        full[..., self.present] = values
        return full
