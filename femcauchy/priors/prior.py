"""A term of the prior, with what it means for the field."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from femcauchy.gp.algebra import triangular_inverse
from femcauchy.gp.model import PriorTerm


@dataclass(frozen=True)
class Label:
    """What a prior is: its `name` in plain words, and its parameters in the terms of `Choice`."""

    name: str
    extension: str | None = None
    alpha: float | None = None
    order: int | None = None
    power: int | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Prior(PriorTerm):
    """One kind of field, with random strengths.

    Attributes:
        sources: (r, d) if the weights are the strengths of point sources whose fields go on beyond V: their
            positions. The rows of the others are NaN.
        is_two_way: whether the root is the real and then the imaginary part of waves that leave the
            boundary under e^{−iωt}, so as to serve both time conventions.
    """

    label: Label
    sources: np.ndarray | None = None
    is_two_way: bool = False

    @classmethod
    def from_penalty(cls, label: Label, factor: np.ndarray, used: int, modes: int) -> Prior:
        """From the triangular R with penalty = ‖R(c, 1)‖, on the first `used` of the `modes`."""
        root = triangular_inverse(factor[:used, :used])
        unused = ((0, modes - used), (0, 0))
        means = -root @ factor[:used, used:]
        return cls(np.pad(root, unused), used, means=np.pad(means, unused), is_penalty=True, label=label)
