"""Recordings or cross spectra of random noise, as a sweep whose frames are the partial fields."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate

import numpy as np

from femcauchy.errors import InputError
from femcauchy.signals.bands import FrequencyBand
from femcauchy.signals.partial import PartialFields, partial_fields
from femcauchy.signals.welch import CrossSpectra, cross_spectra, line_spacing
from femcauchy.tables.channels import Channel, samples_of
from femcauchy.tables.layout import Conventions
from femcauchy.tables.source import Source
from femcauchy.text import located


def random_noise(passes: Sequence[Source], conventions: Conventions) -> list[Source]:
    """Each pass with the spectra of the partial fields, which all passes share."""
    bands = _bands(passes, conventions)
    spacings = []
    for source in (own for own in passes if own.recording.has_samples):
        with located(source.layout.path):
            spacings.append(line_spacing(bands, _seconds(source)))
    spectra, sensors = zip(
        *(_spectra(own, bands, max(spacings, default=None)) for own in passes), strict=True
    )
    if len(passes) > 1 and not all(own.references for own in spectra):
        raise InputError(
            "recordings of noise in several [[data]] have unrelated phases. For the passes of a scan, name "
            "the `references` in each. If they were made at the same time, list their files in one "
            "[[data]]."
        )
    if any(own.seconds is None for own in spectra):
        conventions.note(
            "cross spectra do not tell their averages, so the levels' std has no statistical error."
        )
    convention = "-iwt" if conventions.sign == -1 else "+iwt"
    with located(passes[0].layout.path):
        noise = partial_fields(spectra, bands, time_convention=convention, warn=conventions.warnings.append)
    conventions.noise_lines = noise.lines
    most = max(map(len, noise.fields))
    fields = f"up to {most} partial fields" if most > 1 else "one partial field"
    conventions.note(
        f"the noise is solved at {len(noise.frequencies)} frequencies, with {fields} at each. Those are the "
        "frames, whose mean squares add up."
    )
    starts = accumulate(map(len, sensors), initial=0)
    return [_with_fields(*own, noise) for own in zip(passes, sensors, starts, strict=False)]


def _with_fields(source: Source, sensors: Sequence[Channel], start: int, noise: PartialFields) -> Source:
    """The pass with a frame for each partial field. Its sensors are the fields' columns from `start` on."""
    counts = np.array([len(fields) for fields in noise.fields])
    channels = [
        replace(
            channel,
            values=np.array([fields[frame, column] for fields in noise.fields if frame < len(fields)]),
            frequencies=noise.frequencies[counts > frame],
            frame=str(frame),
        )
        for column, channel in enumerate(sensors, start)
        for frame in range(counts.max())
    ]
    source = source.with_spectra(channels, noise.frequencies.tolist())
    return replace(source, layout=replace(source.layout, references=(), amplitude="peak"))


def _bands(passes: Sequence[Source], conventions: Conventions) -> list[FrequencyBand]:
    """The bands that hold the frequencies which the passes state."""
    stated = [own for source in passes if (own := source.layout.frequencies)]
    if not stated and not conventions.frequency:
        raise InputError(
            f"{passes[0].layout.path}: choose the bands of the noise in [[data]], as in "
            "frequencies = {from = 500, to = 1600}."
        )
    chosen = {
        tuple(sorted({FrequencyBand.holding(own, conventions.bands or "third") for own in hertz}))
        for hertz in stated or [[conventions.frequency or 0]]
    }
    if len(chosen) > 1:
        raise InputError("the passes of a scan differ in their `frequencies`. Give all the same.")
    return list(chosen.pop())


def _seconds(source: Source) -> float:
    channels = source.used_channels
    if len({channel.frame for channel in channels}) > 1:
        raise InputError(
            "it holds several frames, but noise is averaged over one recording. Save each apart."
        )
    if len({channel.rate for channel in channels}) > 1:
        raise InputError("its channels have different sample rates. Resample them to one.")
    return min(len(channel.values) for channel in channels) / (channels[0].rate or 1)


def _spectra(
    source: Source, bands: Sequence[FrequencyBand], spacing: float | None
) -> tuple[CrossSpectra, list[Channel]]:
    """The cross spectra of a pass, and the channels of their sensors."""
    roster = source.roster
    assert roster is not None
    channels = source.recording.channels
    references = [
        i for name in roster.references for i, channel in enumerate(channels) if channel.name == name
    ]
    sensors = [i for i, channel in enumerate(channels) if channel.name in roster.sensors]
    used = [channels[index] for index in sensors + references]
    with located(source.layout.path):
        if given := source.recording.cross_spectra:
            spectra = _selected(given, sensors, references)
        else:
            last = range(len(sensors), len(used))
            with samples_of(used) as samples:
                spectra = cross_spectra(samples, used[0].rate or 0, bands, references=last, spacing=spacing)
    hertz = spectra.frequencies
    factors = np.exp(-2j * np.pi * np.outer(hertz, [channel.start - used[0].start for channel in used]))
    # The sensors are calibrated with all other readings. The references tell the level of each pass now.
    for column, channel in list(enumerate(used))[len(sensors) :]:
        factors[:, column] *= roster.factors(np.full(len(hertz), channel.name), hertz, 1)
        factors[:, column] *= source.layout.gain or 1
    return spectra.scaled(factors), used[: len(sensors)]


def _selected(spectra: CrossSpectra, sensors: list[int], references: list[int]) -> CrossSpectra:
    """The spectra of these sensors, followed by these references."""
    rows = sensors + references
    stored = list(range(spectra.densities.shape[1]) if spectra.is_whole else spectra.references)
    if not set(references) <= set(stored):
        raise InputError("`references` names a channel with which it holds no cross spectra.")
    columns = [stored.index(index) for index in references or rows]
    autos = spectra.auto_spectra
    return replace(
        spectra,
        densities=spectra.densities[:, rows][:, :, columns],
        references=range(len(sensors), len(rows)),
        autos=None if autos is None else autos[:, rows],
    )
