"""Draws from the posterior of one frame, as the frames of a solution."""

from __future__ import annotations

from dataclasses import fields, replace
from numbers import Integral

import numpy as np

from femcauchy.errors import InputError
from femcauchy.solution import Fit, Solution
from femcauchy.solver.repeat import Repeat

_BY_FRAME = ("measured", "fitted", "noise", "suspect", "predicted", "offset", "discretization")


def draws(solution: Solution, count: int, seed: int, frame: int | None, repeat: Repeat | None) -> Solution:
    """A solution keeps the error modes of one frame at most. Any other frame is solved again, alone."""
    for name, value, least in (("count", count, 1), ("seed", seed, 0)):
        if isinstance(value, bool) or not isinstance(value, Integral) or value < least:
            raise InputError(
                f"the {name} of the samples must be a whole number from {least} up, not {value!r}"
            )
    frames = len(solution.choices)
    if frame not in range(frames) and (frames > 1 or frame is not None):
        raise InputError(f"samples are drawn for one frame: give frame = 0 to {frames - 1}, not {frame!r}")
    if repeat is None:
        raise InputError("samples have no samples of their own; ask the result that they were drawn from")
    if solution.choices[0].method == "paper":
        raise InputError("the paper's problem (P) gives no samples; use the default method")
    field = solution.field.drawn(count, np.random.default_rng(seed)) if frames == 1 else None
    if field is None:
        solution = repeat.of_frame(frame or 0).solution(solution.space)
        field = solution.field.drawn(count, np.random.default_rng(seed))
    assert field is not None
    own = Solution(**{name.name: getattr(solution, name.name) for name in fields(Solution)})
    fits = tuple(_repeated(fit, count) for fit in own.fits)
    return replace(own, field=field, has_frames=True, fits=fits, choices=own.choices * count, at_listeners={})


def _repeated(fit: Fit, count: int) -> Fit:
    arrays = {name: getattr(fit, name) for name in _BY_FRAME if getattr(fit, name) is not None}
    return replace(fit, **{name: array.repeat(count, axis=0) for name, array in arrays.items()})
