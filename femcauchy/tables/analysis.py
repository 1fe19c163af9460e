"""The spectra of all the recordings of a case, which are analysed together as they may be one scan."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from femcauchy.errors import InputError
from femcauchy.tables.headers import label_key
from femcauchy.tables.layout import Conventions
from femcauchy.tables.random_noise import random_noise
from femcauchy.tables.source import Source
from femcauchy.tables.transforms import frequency_responses, steady_tones

_SAME_RATE = 1e-6  # rates that come from rounded times may differ by this share


def analysed(sources: Sequence[Source], conventions: Conventions) -> list[Source]:
    """The sources, with spectra in place of samples in time and of cross spectra."""
    passes = [source for source in sources if source.layout.references]
    _check_passes(passes)
    if passes:
        sources = [_with_references_as(passes[0], source) for source in sources]
    for source in sources:
        if source.signal and conventions.sign is None:
            conventions.notes_on(source.layout)(
                'its spectra, and so the results, have the time convention "+iwt", as the case states none.'
            )
    signals = [source.signal for source in sources]
    if "random" in signals:
        if set(signals) != {"random"}:
            raise InputError('signal = "random" must hold for all [[data]] of a case, or for none.')
        return random_noise(sources, conventions)
    tonal = [source for source in sources if source.signal == "steady"]
    if sum(not source.layout.references for source in tonal) > 1:
        conventions.note(
            "the recordings of all [[data]] are taken to start at the same instant. If they are the passes "
            "of a scan, name the `references` in each."
        )
    for source in sources if len(passes) > 1 else ():
        if not source.layout.references:
            conventions.warnings.append(
                f"{source.layout.path.name} has no `references`, though the other passes have. So its phase "
                "and its level are not joined to theirs. Name the same references in each."
            )
    tones = iter(steady_tones(tonal, conventions, may_move=len(tonal) == len(sources)) if tonal else ())
    return [
        next(tones) if signal == "steady" else frequency_responses(source, conventions) if signal else source
        for source, signal in zip(sources, signals, strict=True)
    ]


def _with_references_as(first: Source, source: Source) -> Source:
    """The source with its references in the order of the first pass, if it names the same ones."""
    order = list(map(label_key, first.layout.references))
    if set(map(label_key, source.layout.references)) != set(order):
        return source

    def ordered(labels: Sequence[str]) -> list[str]:
        return sorted(labels, key=lambda label: order.index(label_key(label)))

    return replace(
        source,
        layout=replace(source.layout, references=ordered(source.layout.references)),
        roster=source.roster and replace(source.roster, references=ordered(source.roster.references)),
    )


def _check_passes(passes: Sequence[Source]) -> None:
    if len({len(source.layout.references) for source in passes}) > 1:
        raise InputError("the passes of a scan differ in their number of `references`. Give all the same.")
    rates = {
        rate: source.layout.path.name
        for source in passes
        if source.signal and (rate := source.recording.channels[0].rate)
    }
    if rates and max(rates) > min(rates) * (1 + _SAME_RATE):
        found = ", ".join(f"{name} has {rate:g} Hz" for rate, name in rates.items())
        raise InputError(f"the passes of a scan have different sample rates: {found}. Resample them to one.")
