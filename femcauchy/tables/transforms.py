"""The complex amplitudes of impulse responses and of steady tones, in the case's time convention."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from femcauchy.errors import InputError
from femcauchy.signals.blocks import check_below_nyquist, fourier_sums, read_block
from femcauchy.signals.tones import FEWEST_PERIODS, REACH, Tone, find_tones
from femcauchy.tables.channels import Channel, samples_of
from femcauchy.tables.layout import Conventions
from femcauchy.tables.source import Source
from femcauchy.tables.titles import rounded
from femcauchy.text import located

_ALIKE = 0.01  # tones that differ by more than this share have fields that differ as a wrong wave speed would


def frequency_responses(source: Source, conventions: Conventions) -> Source:
    with located(source.layout.path):
        hertz = _wanted(source, conventions)
        spectra = []
        for channel in source.used_channels:
            with samples_of([channel]) as samples:
                values = fourier_sums(read_block(samples, 0, len(channel.values)), hertz / channel.rate)[0]
            spectra.append(replace(_from_time_zero(channel, values, hertz, conventions), frequencies=hertz))
    return source.with_spectra(spectra, source.layout.frequencies)


def steady_tones(sources: Sequence[Source], conventions: Conventions, may_move: bool) -> list[Source]:
    """The tones of all recordings. If they `may_move`, each is solved at its mean frequency over them."""
    heard = [_tones(source, conventions) for source in sources]
    solved = {}
    for stated in sorted({own for groups in heard for _, tones in groups for own in tones}):
        near = [tones[stated] for groups in heard for _, tones in groups if stated in tones]
        found = [tone.frequency for tone in near if tone.is_found]
        solved[stated] = _solved_at(stated, found, may_move, conventions)
    if not any(source.layout.frequencies for source in sources):
        conventions.frequency = solved[conventions.frequency or 0]
    spectra = []
    for source, groups in zip(sources, heard, strict=True):
        channels = []
        for members, tones in groups:
            actual = np.array([tone.frequency for tone in tones.values()])
            hertz = np.array([solved[stated] for stated in tones])
            amplitudes = np.array([tone.amplitudes for tone in tones.values()]).T
            for channel, values in zip(members, amplitudes, strict=True):
                shifted = _from_time_zero(channel, values, actual, conventions)
                channels.append(replace(shifted, frequencies=hertz))
        spectra.append(source.with_spectra(channels, source.layout.frequencies and hertz.tolist()))
    return spectra


def _tones(source: Source, conventions: Conventions) -> list[tuple[list[Channel], dict[float, Tone]]]:
    """For each group of channels that were recorded together, the tone at each stated frequency."""
    layout = source.layout
    groups: dict[tuple[str | None, float], list[Channel]] = {}
    for channel in source.used_channels:
        groups.setdefault((channel.frame, channel.rate or 0), []).append(channel)
    heard = []
    with located(layout.path):
        hertz = _wanted(source, conventions)
        for (_, rate), channels in groups.items():
            if min(len(channel.values) for channel in channels) / rate * hertz[0] < FEWEST_PERIODS:
                conventions.notes_on(layout)(
                    f"it is shorter than {FEWEST_PERIODS} periods of {hertz[0]:g} Hz, which is not accurate."
                )
            with samples_of(channels) as samples:
                tones = find_tones(samples, rate, hertz)
            heard.append((channels, dict(zip(hertz.tolist(), tones, strict=True))))
            for tone in (tone for tone in tones if tone.stronger):
                conventions.notes_on(layout)(
                    f"the tone at {tone.frequency:.5g} Hz is solved, but a stronger one lies at "
                    f"{tone.stronger:.5g} Hz. If that is the one that you mean, state its frequency."
                )
            references = [channel.values for channel in channels if layout.is_reference(channel.name)]
            if lacking := _lacking(tones):
                conventions.warnings.append(
                    f"{layout.path.name} has no steady tone within {REACH:.0%} of {lacking} Hz, so the "
                    "result there is a random number that means nothing. For broadband noise, state signal "
                    '= "random".'
                )
            elif references and (lacking := _lacking(find_tones(references, rate, hertz))):
                conventions.warnings.append(
                    f"The references of {layout.path.name} do not hear the tone of {lacking} Hz, so that "
                    "pass has a wrong level and phase. Put a reference close to the source."
                )
    return heard


def _lacking(tones: Sequence[Tone]) -> str:
    return ", ".join(f"{tone.frequency:g}" for tone in tones if not tone.is_found)


def _solved_at(stated: float, found: Sequence[float], may_move: bool, conventions: Conventions) -> float:
    mean = rounded(float(np.mean(found))) if found else stated
    solved = float(f"{mean:.6g}") if may_move and mean != stated else stated
    if mean != stated:
        fate = "and is solved there" if may_move else "but is solved at the frequency of the other data"
        conventions.note(f"the tone near {stated:g} Hz lies at {mean:.6g} Hz, {fate}.")
    if any(abs(own - solved) > _ALIKE * solved for own in found):
        conventions.warnings.append(
            f"The tone lies at {min(found):.5g} to {max(found):.5g} Hz in the recordings, but all are "
            f"solved at {solved:.5g} Hz, so their fields do not fit together. Keep the machine's speed "
            "steady."
        )
    return solved


def _wanted(source: Source, conventions: Conventions) -> np.ndarray:
    if not source.layout.frequencies and not conventions.frequency:
        raise InputError(
            "it holds samples in time. Choose the frequencies to solve: `frequency` in [equation], or "
            "a list such as frequencies = [250, 500] in [[data]]."
        )
    hertz = np.unique(source.layout.frequencies or conventions.frequency or 0).astype(float)
    rate = min(channel.rate or 0 for channel in source.used_channels)
    check_below_nyquist(hertz, rate)
    return hertz


def _from_time_zero(
    channel: Channel, values: np.ndarray, hertz: np.ndarray, conventions: Conventions
) -> Channel:
    """The channel with these amplitudes, which are for t = 0 at its first sample, and for e^{+iωt}."""
    values = values * np.exp(-2j * np.pi * hertz * channel.start)
    return replace(channel, values=values.conj() if conventions.sign == -1 else values)
