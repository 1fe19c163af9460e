"""The spectra of all the recordings of a case, which are analysed together as they may be one scan."""

from __future__ import annotations

from collections.abc import Sequence

from femcauchy.errors import InputError
from femcauchy.tables.layout import Conventions
from femcauchy.tables.random_noise import random_noise
from femcauchy.tables.source import Source
from femcauchy.tables.transforms import frequency_responses, steady_tones

_SAME_RATE = 1e-6  # rates that come from rounded times may differ by this share


def analysed(sources: Sequence[Source], conventions: Conventions) -> list[Source]:
    """The sources, with spectra in place of samples in time and of cross spectra."""
    _check_passes([source for source in sources if source.layout.references])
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
    tones = iter(steady_tones(tonal, conventions, may_move=len(tonal) == len(sources)) if tonal else ())
    return [
        next(tones) if signal == "steady" else frequency_responses(source, conventions) if signal else source
        for source, signal in zip(sources, signals, strict=True)
    ]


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
