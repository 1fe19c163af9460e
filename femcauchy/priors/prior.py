"""A Gaussian prior on the coefficients c of the fields u = Zc + u_p."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import get_lapack_funcs


@dataclass(frozen=True)
class Label:
    """What a prior is: its `name` in plain words, and its parameters in the terms of `Choice`."""

    name: str
    extension: str | None = None
    alpha: float | None = None
    order: int | None = None
    power: int | None = None


@dataclass(frozen=True, eq=False)
class Prior:
    """c = mean + θ · root · a, with a white. The scale θ is left to the inference.

    Attributes:
        root: (m, r).
        means: (m, p) the mean for each particular solution, if the prior has a view on it.
        patches: (r,) the patch of the boundary that each column belongs to, which may have a scale of its
            own. Hidden patches count from 0 up, and measured ones from −1 down.
        sources: (r, d) if the columns are fields of point sources that go on beyond V: their positions.
        expected: the mean square relative to the data's, if that is known roughly beforehand.
        is_two_way: whether the root is the real and then the imaginary part of waves that leave the
            boundary under e^{−iωt}, so as to serve both time conventions.
        is_usual: whether most fields have a part of this kind.
        is_penalty: whether ‖a‖ is a penalty, so that the root's own scale gives the weight λ its meaning.
    """

    label: Label
    root: np.ndarray
    means: np.ndarray | None = None
    patches: np.ndarray | None = None
    sources: np.ndarray | None = None
    expected: float | None = None
    is_two_way: bool = False
    is_usual: bool = False
    is_penalty: bool = False

    @classmethod
    def from_penalty(cls, label: Label, factor: np.ndarray, used: int, modes: int) -> Prior:
        """From the triangular R with penalty = ‖R(c, 1)‖, on the first `used` of the `modes`."""
        root = triangular_inverse(factor[:used, :used])
        unused = ((0, modes - used), (0, 0))
        means = -root @ factor[:used, used:]
        return cls(label, np.pad(root, unused), np.pad(means, unused), is_penalty=True)


def triangular_inverse(upper: np.ndarray) -> np.ndarray:
    return get_lapack_funcs("trtri", (upper,))(upper)[0]


def gram_factor(gram: np.ndarray) -> np.ndarray:
    """The upper Cholesky factor of a Gram matrix, with the least ridge that covers its round-off."""
    scale = np.sqrt(np.abs(gram.diagonal()))
    scale[scale == 0] = 1
    scaled = gram / scale / scale[:, None]
    ridge = 1e-14
    while True:
        try:
            return np.linalg.cholesky(scaled + ridge * np.eye(len(gram))).conj().T * scale
        except np.linalg.LinAlgError:
            if not np.isfinite(scaled).all():
                raise
            ridge *= 30  # on the stretched cells of a thin wall, round-off can exceed the diagonal
