"""The passes of a scan of a tone, joined through their references."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np

from femcauchy.errors import InputError
from femcauchy.signals.partial import EXPLAINED
from femcauchy.signals.tones import join_tones
from femcauchy.tables.layout import Conventions

StepKey: TypeAlias = tuple[float | str, ...]
"""A frequency, a frame, both or neither."""


def pass_factors(
    references: Sequence[Mapping[StepKey, np.ndarray]], conventions: Conventions
) -> list[dict[StepKey, complex]]:
    """From the references' amplitudes in each pass and step, the factor on the readings there."""
    factors: list[dict[StepKey, complex]] = [{} for _ in references]
    least = 1.0
    for step in dict.fromkeys(step for own in references for step in own):
        present = [index for index, own in enumerate(references) if step in own]
        amplitudes = [references[index][step] for index in present]
        if len(set(map(len, amplitudes))) > 1:
            raise InputError("the passes of a scan differ in their references' readings. Give all the same.")
        joined, explained = join_tones(amplitudes)
        least = min(least, explained)
        for index, factor in zip(present, joined, strict=True):
            factors[index][step] = factor
    if least < EXPLAINED:
        conventions.warnings.append(
            f"The references disagree between the passes: one source explains only {least:.0%} of what they "
            "hear. A reference has moved, or independent sources share the tone. For those, state signal = "
            '"random".'
        )
    return factors
