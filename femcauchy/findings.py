"""Findings: the reasons to doubt a result, as records with stable codes, and the words for each."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from string import Formatter
from typing import Any

import numpy as np

CONTRADICTION, SUSPICION, CAUTION = "contradiction", "suspicion", "caution"
OPENINGS = {CONTRADICTION: "The data contradict the model", SUSPICION: "The data may contradict the model"}
"""The severities that question the model itself, the worse first, and how their messages start."""

_CAUSES = "Check k, eta, the source, the known conditions, the units and the sign of f."
_REFINE = "Lower the size, or raise the degree."
_CONVENTION = 'If the phases were taken with the time factor "{other}", set time_convention to that.'

# By severity and code. Those that question the model go on from their opening.
MESSAGES: dict[str, dict[str, str]] = {
    CONTRADICTION: {
        "misfit-pattern": ": {quantity} of {data} is missed by {misfit:percent}, in a pattern that "
        "independent noise does not have. " + _CAUSES,
        "misfit-large": ", or are mostly noise: {quantity} of {data} is missed by {misfit:percent}. "
        + _CAUSES,
        "noise-understated": " or the stated noise: the misfit is {ratio:.2g} times that noise{where}, so "
        "the noise was estimated instead.",
    },
    SUSPICION: {
        "data-set-missed": ": {quantity} of {data} is missed by {misfit:percent}, but the other data by only "
        "{others:percent}. Unless those sensors are that much noisier, the materials or conditions near them "
        "are off. Give these a tolerance, or state the noise.",
        "field-grows": ": to fit them, the field must be {ratio:.2g} times as large in the domain as at the "
        "sensors. " + _CAUSES,
        "phase-missing": ": all readings of g in {data} are real and positive, so their phase seems to be "
        "missing. Magnitudes alone cannot give the field: give g_re and g_im, or a magnitude and a phase.",
        "material-active": ': with time_convention = "{stated}", the imaginary parts of eta or of a wall\'s '
        "coefficient make it give off energy, which a passive one cannot. " + _CONVENTION,
        "f-reversed": ": they are far more likely with the sign of f reversed. It is taken along the "
        "outward normal, or along the normals that are given. If it comes from a velocity, check the "
        "time_convention too.",
        "time-convention": ": they are far more likely in the other time convention. As they stand, walls or "
        "open space that should absorb energy give it off. Change time_convention, or the sign of the "
        "imaginary parts in eta and the coefficients.",
        "velocity-reversed": ": with the other time_convention, and so with the sign of f reversed, they are "
        "just waves that leave the hidden side. If f comes from a velocity, change time_convention.",
        "other-k": ": they are far more likely with a {direction} k, such as {ratio:.2f} times the stated "
        "one. Check k, eta and their units, or give a k_tolerance.",
        "k-beyond-tolerance": ": the fitted k is {change:+.1%} from the stated one, far beyond k_tolerance = "
        "{tolerance:g}. Check k or the wave speed, eta, and their units.",
        "material-beyond-tolerance": ": the fitted {what} is {change:.0%} from the stated one, far beyond "
        "its tolerance of {tolerance:g}. Check it and its unit.",
    },
    CAUTION: {
        "geometry": "{text}",
        "solver": "{text}",
        "ambient-missing": "condition {condition} is a convection without an ambient temperature, so its "
        "value is 0.",
        "conductivity-missing": "a convection or a flux needs the conductivity, and none is given, so 1 is "
        "taken. State it, for heat in W/(m K).",
        "k-with-convection": "k is the wave number, and is 0 for the steady heat that a convection "
        "suggests. A thermal conductivity goes in conductivity.",
        "signal": "{text}",
        "f-on-corner": "{data}: f is left out at {count} sensors that lie on a corner or an edge, where the "
        "normal is ambiguous, such as {place}. Give their normals.",
        "readings-set-aside": "Readings of {quantity} in {data} contradict all the others, and were set "
        "aside: {sensors}. Check those channels; find_bad_readings = false keeps them.",
        "reading-unchecked": "No other reading can check {quantity} of {data} at {sensor}, and it moves the "
        "field by {change:.0%}. Check that channel, or measure beside it.",
        "array-sparse": "The sensors of {data} are sparse for the wavelength: they lie {spacing:.2g} "
        "wavelengths apart, and predict each other only to {error:percent}. A bad one cannot be found. "
        "Measure at least twice on each wavelength.",
        "readings-few": "With only {count} reading(s), neither the noise nor the field's variation can be "
        "estimated, so the standard deviation may be far too small. Measure at more points.",
        "noise-unknown": "The readings of {quantity} in {data} are too few to tell their noise from detail "
        "of the field, and the standard deviation allows for both. State the noise to narrow it.",
        "noise-relative": "The noise of {data} is relative, so {share:g} means {stated:.3g} in the readings' "
        "unit, which is far more than they scatter. If it was meant in that unit, state it as g_noise.",
        "domain-undetermined": "The data determine only {share:whole} of the domain: elsewhere the standard "
        "deviation exceeds a fifth of the field's {size}. Measure more of the boundary, or state its known "
        "conditions.",
        "power-enters": 'With time_convention = "{stated}", the net power enters through the measured '
        "boundary, and the hidden one absorbs it. If the sources lie on the hidden side, that is the wrong "
        "way. " + _CONVENTION,
        "waves-converge": "The waves converge as they leave the sources, as a focused beam does. Readings "
        "of the field on one surface cannot tell that from diverging waves in the other time convention. If "
        "no focus is expected, change time_convention.",
        "mesh-wavelength": "The mesh is too coarse for the wavelength: it has {nodes:.1f} nodes on each, and "
        "degree {degree} needs {needed:g} at the very least. Set size = {size:.2g}, or raise the degree.",
        "mesh-limits-fit": "The mesh is too coarse for these data: its own error, about {error:percent}, "
        "limits the fit more than the noise does. " + _REFINE,
        "detail-unresolved": "The sensors lie so near the hidden boundary that they may see finer detail "
        "than the solve can give it, which would explain a misfit. Lower the size, or crop the domain.",
        "conductivity-jumps": "The conductivity jumps within {count} cells, which cannot follow the kink "
        "that this gives the field. The standard deviation leaves that error out. Give each material a "
        "region of the mesh.",
        "duct-goes-on": "The open boundary is a duct's cross-section, so the duct is taken to go on without "
        "reflection. If it ends there, as a tailpipe does, mesh some of the space beyond it, or leave that "
        "end without a condition.",
        "net-flux-unknown": "A net flux leaves through the open boundary. In a plane such a field does not "
        "decay, and its level far away is unknown, so readings of u at one distance cannot tell that flux. "
        "Measure at two distances, or measure f too.",
        "open-medium-varies": "eta or the conductivity varies along the open boundary, but the space beyond "
        "it is taken as uniform, with their means. Let the mesh reach to where they are constant.",
        "wall-beyond-unknown": "A wall that is not a flat rigid or soft plane meets the open boundary, and "
        "how it goes on beyond the mesh is unknown. The standard deviation allows for stronger reflections "
        "there.",
        "rule-at-end": "The rule {rule!r} chose the {parameter} {value:.3g}, at the end of its "
        "range{where}: it found no optimum. Compare with another rule.",
        "scales-outdated": "The readings are {ratio:.2g} times as large or as noisy as the kept scales "
        "expect, so the standard deviation is too small. Solve them without keep_scales, or prepare anew.",
        "memory-short": "There was too little free memory to {step}. Free some, or lower the degree.",
    },
}


@dataclass(frozen=True)
class Finding:
    """One reason for doubt: its `code`, and by name the `facts` that its message gives."""

    code: str
    facts: Mapping[str, Any] = field(default_factory=dict)

    @property
    def severity(self) -> str:
        """ "contradiction" or "suspicion" if it questions the model, and else "caution"."""
        return next(name for name, messages in MESSAGES.items() if self.code in messages)

    @property
    def message(self) -> str:
        return self.worded("g", "f")

    def worded(self, g: str, f: str) -> str:
        """The message, with these words in place of the symbols g and f."""
        symbols = {"g": g, "f": f}
        template = re.sub(r"(?<!:)\b[gf]\b", lambda own: symbols[own[0]], MESSAGES[self.severity][self.code])
        return OPENINGS.get(self.severity, "") + _Shares().format(template, **self.facts)


def finding(code: str, **facts: object) -> Finding:
    return Finding(
        code, {name: own.item() if isinstance(own, np.generic) else own for name, own in facts.items()}
    )


def percent(fraction: float) -> str:
    """A share as a percentage with two significant digits, and without an exponent."""
    if fraction < 1e-6:
        return "below 0.0001%"
    return np.format_float_positional(100 * fraction, precision=2, fractional=False, trim="-") + "%"


def whole_percent(share: float) -> str:
    """A share as a percentage that is rounded down, so that 100% means all."""
    return f"{int(100 * share + 1e-6)}%"


class _Shares(Formatter):
    def format_field(self, value: Any, spec: str) -> str:
        spell = {"percent": percent, "whole": whole_percent}.get(spec)
        return spell(value) if spell else format(value, spec)
