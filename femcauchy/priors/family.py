"""The kinds of prior that the settings and the problem call for."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Protocol

import numpy as np

from femcauchy.equation.helmholtz import Helmholtz
from femcauchy.errors import InputError
from femcauchy.operators.penalty import Penalties
from femcauchy.priors.ambient import Ambient
from femcauchy.priors.basis import Basis
from femcauchy.priors.guided import GuidedWaves
from femcauchy.priors.loads import MollifiedLoads
from femcauchy.priors.minimal import MinimalExtensions
from femcauchy.priors.penalties import SampledReflections, SparsePenalties
from femcauchy.priors.prior import Prior
from femcauchy.priors.sources import SourceLayers
from femcauchy.problem import Regularization


class Kind(Protocol):
    """A kind of prior. It keeps what the frequencies of a sweep can share."""

    def on(self, basis: Basis) -> Iterator[Prior]: ...


class Family:
    """All priors of one problem.

    Attributes:
        penalties: the kind whose priors the sparse system can also take.
    """

    def __init__(self, helmholtz: Helmholtz, settings: Regularization, k: float) -> None:
        self._settings, materials = settings, helmholtz.medium.materials(k)
        self._operators = Penalties(helmholtz.space, materials)
        self.penalties = SparsePenalties(self._operators, settings)
        self._kinds = self._choose(helmholtz, has_kinks=bool(np.ptp(materials)))

    def on(self, basis: Basis) -> list[Prior]:
        priors = [prior for kind in self._kinds for prior in kind.on(basis)]
        priors = [prior for prior in priors if _is_usable(prior.root)]
        if not priors:
            raise InputError(
                f"regularization: the extension {self._settings.extension!r} does not suit this problem, "
                "with its many wavelengths or this alpha; leave it out"
            )
        return priors

    def _choose(self, helmholtz: Helmholtz, has_kinks: bool) -> list[Kind]:
        settings, space = self._settings, helmholtz.space
        driven: list[Kind] = [Ambient(), SourceLayers(space), MollifiedLoads()]
        if len(helmholtz.outlets):
            if settings.is_one_penalty or settings.extension not in (None, "wave"):
                raise InputError(
                    'regularization: an "open" boundary needs the default priors, as a penalty cannot tell '
                    "which waves leave. Give only `rule`, or a `solver` other than 'sparse'."
                )
            return driven
        if settings.extension == "wave":
            layers = SourceLayers(space, settings.alpha, by_patch=not settings.is_one_penalty)
            return [layers] if settings.alpha else [Ambient(), layers]
        if settings.extension == "minimal":
            if has_kinks:
                raise InputError(
                    "regularization: the extension 'minimal' allows no kinks, but the conductivity jumps; "
                    "leave it out"
                )
            return [MinimalExtensions(space, settings.alpha, is_required=True)]
        if settings.extension == "reflection" or settings.is_one_penalty:
            return [self.penalties]
        return [
            *driven,
            GuidedWaves(),
            SampledReflections(self._operators),
            *([] if has_kinks else [MinimalExtensions(space)]),
        ]


def _is_usable(root: np.ndarray | None) -> bool:
    return root is not None and bool(np.isfinite(root).all() and root.any())
