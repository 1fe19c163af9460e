"""The rules that choose a regularization parameter. Each minimizes a criterion along a `Path`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

_ROBUSTNESS = 0.1  # Lukas's γ: 1 is plain GCV
_FITTED = 1.5  # a residual within this factor of the noise counts as fitting the data


@dataclass(frozen=True, eq=False)
class Path:
    """The solutions of one frame along a falling grid of λ or α. Each array has one entry for each.

    With H the matrix that maps the weighted data to their fit:

    Attributes:
        count: the number of readings.
        residual: the norm of the weighted misfit.
        penalty: the penalty's norm, without its weight.
        trace, square_trace: those of H and H².
        evidence: −2 log of the marginal likelihood.
        noise: the weighted noise of one reading: as stated, or else as the evidence estimates it.
        steps: gives the L² distance of each solution from the next; the last is NaN.
    """

    grid: np.ndarray
    count: int
    residual: np.ndarray
    penalty: np.ndarray
    trace: np.ndarray
    square_trace: np.ndarray
    evidence: np.ndarray
    noise: float
    steps: Callable[[], np.ndarray]


def gcv(path: Path) -> np.ndarray:
    """Generalized cross-validation: ‖r‖² / (n − tr H)². It says nothing once the data are interpolated."""
    spare = path.count - path.trace
    return np.where(spare > 0.02 * path.count, path.count * path.residual**2 / spare.clip(1e-12) ** 2, np.nan)


def robust_gcv(path: Path) -> np.ndarray:
    """GCV times γ + (1 − γ) tr H²/n, which disfavours a fit that single readings sway."""
    return (_ROBUSTNESS + (1 - _ROBUSTNESS) * path.square_trace / path.count) * gcv(path)


def discrepancy(path: Path) -> np.ndarray:
    """Morozov's principle: the residual is as large as the noise."""
    tiny = np.finfo(float).tiny
    return np.abs(np.log(path.residual + tiny) - np.log(np.sqrt(path.count) * path.noise + tiny))


def quasi_optimality(path: Path) -> np.ndarray:
    """‖uₙ − uₙ₊₁‖."""
    return _guarded(path, path.steps())


def paper(path: Path) -> np.ndarray:
    """‖uₙ − uₙ₊₁‖ / (αₙ − αₙ₊₁)."""
    return _guarded(path, path.steps() / -np.diff(path.grid, append=0))


def l_curve(path: Path) -> np.ndarray:
    """Minus the curvature of (log residual, log penalty)."""
    if len(path.grid) < 3:
        return np.full(len(path.grid), np.nan)
    x, y = (np.gradient(np.log(values + np.finfo(float).tiny)) for values in (path.residual, path.penalty))
    speed = np.hypot(x, y)
    moving = speed > 0.02 * speed.max()  # where the curve stands still, its curvature is round-off
    return np.where(
        moving, (x * np.gradient(y) - y * np.gradient(x)) / np.where(moving, speed, 1) ** 3, np.nan
    )


def _guarded(path: Path, criterion: np.ndarray) -> np.ndarray:
    """Exclude both flat ends, where the steps vanish: the data not yet fitted, and the fit complete."""
    fitted = path.residual <= _FITTED * max(np.sqrt(path.count) * path.noise, path.residual.min())
    unfinished = path.trace <= 0.95 * path.trace.max()
    allowed = fitted & unfinished if (fitted & unfinished).any() else fitted
    return np.where(allowed, criterion, np.nan)


RULES: dict[str, Callable[[Path], np.ndarray]] = {
    "evidence": lambda path: path.evidence,
    "paper": paper,
    "quasi-optimality": quasi_optimality,
    "discrepancy": discrepancy,
    "gcv": gcv,
    "robust-gcv": robust_gcv,
    "l-curve": l_curve,
}


def apply_rule(rule: str, path: Path) -> tuple[int, np.ndarray]:
    """Return the index that the rule chooses, and its criterion. If it excludes all, the last index."""
    criterion = RULES[rule](path)
    return len(criterion) - 1 if np.isnan(criterion).all() else int(np.nanargmin(criterion)), criterion


def evidence(
    objective: np.ndarray, log_volume: np.ndarray, count: int, noise: float | None, is_complex: bool
) -> np.ndarray:
    """−2 log of the data's likelihood, with the penalty read as a Gaussian prior, up to a constant.

    `objective` is the functional's minimum above that without data, and `log_volume` is −log det(I − H).
    A noise that is not stated takes its most likely value, the root of objective/count.
    """
    misfit = count * np.log(objective + 1e-300) if noise is None else objective / noise**2
    return (2 if is_complex else 1) * (misfit + log_volume)
