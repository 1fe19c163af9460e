"""A relative noise that looks meant in the readings' own unit, as 0.25 for a thermometer's 0.25 K."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from femcauchy.findings import Finding, finding
from femcauchy.problem import Data
from femcauchy.solution import Fit

_SMALLEST_SHARE = 0.05  # a smaller relative noise is what sensors have, and may be a cautious guess
_MARGIN = 3  # by which the stated noise must exceed both the scatter and its own number


def misread_noise(datasets: Sequence[Data], fits: Sequence[Fit]) -> list[Finding]:
    """The error of prediction holds the noise, so a noise that is far above it cannot be true."""
    shares = {
        data.name or ("data" if len(datasets) == 1 else f"data {number}"): data.noise
        for number, data in enumerate(datasets, 1)
        if data.g_noise is None
    }
    findings = []
    for fit in fits:
        share = shares.get(fit.name) or 0
        if fit.quantity != "g" or fit.predicted is None or not fit.is_stated or share < _SMALLEST_SHARE:
            continue
        scatter = np.sqrt(np.mean(np.abs(fit.predicted - fit.measured.data)[fit.used] ** 2))
        stated = np.sqrt(np.mean(fit.noise**2))
        if stated > _MARGIN * max(scatter, share):
            findings.append(finding("noise-relative", data=fit.name, share=share, stated=stated))
    return findings
