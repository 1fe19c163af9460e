"""A-optimal design: the readings that leave the least mean variance where it matters.

The error is Ea, for a white vector a. A reading sees ba, plus a noise of variance 1. It lowers the variance
‖E‖² by ‖Ebᴴ‖² / (1 + ‖b‖²), whatever its value is. So sensors can be chosen before they are read.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

_CLEAREST = 1e4  # the ratio of an error to the noise beyond which round-off would spoil an exchange
_MOST_ROUNDS = 5  # of exchanges, of which the first gain by far the most
_TIE = 1e-6  # gains that differ by less than this share count as equal


@dataclass(frozen=True, eq=False)
class Outlook:
    """What is uncertain at one frequency, and what each of n candidates would see of it.

    Attributes:
        aim: (m, r) the matrix E.
        readings: (n, r) the rows b.
        floor: the variance that no sensor removes.
    """

    aim: np.ndarray
    readings: np.ndarray
    floor: float = 0.0

    def blurred(self) -> Outlook:
        """With just enough noise that a reading can be taken back."""
        clearest = np.sqrt(_squares(self.readings).max())
        return Outlook(self.aim, self.readings / max(1, clearest / _CLEAREST), self.floor)

    def of(self, candidates: Sequence[int]) -> Outlook:
        return Outlook(self.aim, self.readings[list(candidates)], self.floor)


def choose(outlooks: Sequence[Outlook], count: int) -> tuple[np.ndarray, np.ndarray]:
    """The (count,) candidates that serve all outlooks together, the most useful first, and the (count + 1,)
    mean variance before the first and after each."""
    design = _Design([outlook.blurred() for outlook in outlooks])
    design.grow(count)
    for _ in range(_MOST_ROUNDS):
        if not design.exchange():
            break
    ranking = _Design([outlook.of(design.chosen) for outlook in outlooks])
    variances = ranking.grow(count)
    return np.array(design.chosen)[ranking.chosen], variances


def conditioned(root: np.ndarray, readings: np.ndarray) -> np.ndarray:
    """What is left of the error with the (m, r) `root`, once all the (n, r) rows b are read."""
    _, singular, right = np.linalg.svd(readings, full_matrices=False)
    return root - (root @ right.conj().T * (1 - 1 / np.hypot(1, singular))) @ right


class _Design:
    """A set of `chosen` candidates."""

    def __init__(self, outlooks: Sequence[Outlook]) -> None:
        self._errors = [_Error(outlook) for outlook in outlooks]
        self.chosen: list[int] = []

    def grow(self, count: int) -> np.ndarray:
        """Add the best candidate, `count` times. Return the mean variance at the start and after each."""
        variances = [self._variance()]
        for _ in range(count):
            self._add(self._best())
            variances.append(self._variance())
        return np.array(variances)

    def exchange(self) -> bool:
        """Move each sensor to its best place beside the others. Return whether any has moved."""
        before = list(self.chosen)
        for candidate in before:
            self.chosen.remove(candidate)
            for error in self._errors:
                error.update(candidate, -1)
            self._add(self._best(favoured=candidate))
        return self.chosen != before

    def _best(self, favoured: int | None = None) -> int:
        gains = np.sum([error.gains() for error in self._errors], axis=0)
        gains[self.chosen] = -1
        is_best = gains >= (1 - _TIE) * gains.max()
        return favoured if favoured is not None and is_best[favoured] else int(is_best.argmax())

    def _add(self, candidate: int) -> None:
        self.chosen.append(candidate)
        for error in self._errors:
            error.update(candidate, 1)

    def _variance(self) -> float:
        return float(np.mean([error.variance() for error in self._errors]))


class _Error:
    """An outlook as each reading changes it. It keeps square roots, so that no variance turns negative."""

    def __init__(self, outlook: Outlook) -> None:
        kind = np.result_type(outlook.aim, outlook.readings)
        self._readings = outlook.readings.astype(kind)
        self._aim, self._floor = outlook.aim.astype(kind), outlook.floor
        self._covariances = self._readings @ self._aim.conj().T

    def variance(self) -> float:
        return float(_squares(self._aim).sum()) + self._floor

    def gains(self) -> np.ndarray:
        return _squares(self._covariances) / (1 + _squares(self._readings))

    def update(self, candidate: int, sign: int) -> None:
        """Take the candidate's reading, or with the sign −1 take it back."""
        row = self._readings[candidate].copy()
        seen, aimed = self._readings @ row.conj(), self._aim @ row.conj()
        total = 1 + sign * seen[candidate].real
        step = sign / (total + np.sqrt(total))  # (I − step · bᴴb)² = I − sign · bᴴb / total
        self._covariances -= np.outer(sign / total * seen, aimed.conj())
        self._readings -= np.outer(step * seen, row)
        self._aim -= np.outer(step * aimed, row)


def _squares(rows: np.ndarray) -> np.ndarray:
    return np.asarray(np.vecdot(rows, rows).real)
