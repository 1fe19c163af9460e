"""Which of a file's channels are sensors, references or bad, and the position and correction of each."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from femcauchy.errors import InputError, unknown_name
from femcauchy.tables.calibration import Calibration, Correction
from femcauchy.tables.headers import label_key
from femcauchy.tables.labels import match_labels
from femcauchy.tables.layout import Layout, Note
from femcauchy.tables.positions import Positions
from femcauchy.tables.table import listing


@dataclass(frozen=True, eq=False)
class Roster:
    """The channels that are used, by their labels.

    Attributes:
        sensors: for each, the index of its position in the file of those, or 0 if there is none.
        references: in the order in which the case names them.
        corrections: those of the channels that a calibration has.
    """

    sensors: Mapping[str, int]
    references: Sequence[str]
    corrections: Mapping[str, Correction]

    def factors(self, labels: np.ndarray, hertz: np.ndarray | None, sign: int | None) -> np.ndarray:
        """The correction of each reading, for the time factor e^{i·sign·ωt}."""
        factors = np.ones(len(labels), complex)
        for label, correction in self.corrections.items():
            if hertz is None and correction.frequencies is not None:
                raise InputError("its calibration depends on the frequency, but the case states none.")
            rows = np.flatnonzero(labels == label)
            factors[rows] = correction.at(np.zeros(len(rows)) if hertz is None else hertz[rows])
        return factors.real if not factors.imag.any() else factors.conj() if sign == -1 else factors


def roster_of(
    labels: Sequence[str],
    bad: Collection[str],
    positions: Positions | None,
    calibration: Calibration | None,
    layout: Layout,
    note: Note,
) -> Roster:
    """The roster of a file's distinct labels, in their order. The file itself marks those in `bad`."""
    by_key = {label_key(label): label for label in labels}
    if lacking := [name for name in layout.references if label_key(name) not in by_key]:
        raise InputError(f"references: {unknown_name('channel', lacking[0], labels)}")
    references = [by_key[label_key(name)] for name in layout.references]
    placed = [label for label in labels if label not in references]
    wanted = [label for label in placed if label not in bad and not layout.ignores_sensor(label)]
    if not wanted:
        raise InputError("none of its channels is left as a sensor.")
    marked = set(bad)
    places = dict.fromkeys(wanted, 0)
    aliases = {}
    if positions:
        places = _matched([labels, placed, wanted], positions.labels, "position", note)
        known = positions.labels
        aliases = {label: known[index] for label, index in places.items() if known[index]}
        marked |= {label for label, index in places.items() if positions.is_bad[index]}
        wanted = [label for label in wanted if not layout.ignores_sensor(aliases.get(label, ""))]
    corrections = {}
    if calibration:
        usable = [label for label in wanted if label not in marked]
        rows = _calibrated([labels, placed, [*usable, *references], usable], aliases, calibration, note)
        corrections = {label: own for label, row in rows.items() if (own := calibration.corrections[row])}
        marked |= set(rows) - set(corrections)
    if lost := [label for label in references if label in marked or layout.ignores_sensor(label)]:
        raise InputError(
            f"the reference {lost[0]!r} is marked as bad. Remove it from `references` in all passes."
        )
    if told := [aliases.get(label, label) for label in labels if label in marked]:
        note(f"the sensors {listing(told)} are marked as bad, and passed over.")
    return Roster({label: places[label] for label in wanted if label not in marked}, references, corrections)


def _matched(choices: Sequence[Sequence[str]], known: Sequence[str], kind: str, note: Note) -> dict[str, int]:
    """For each label, its index among the `known` ones of another file, which may list unused channels too.

    So the first choice of labels that matches in number and kind is taken. The last has no unused ones.
    """
    for labels in choices[:-1]:
        if len(labels) == len(known):
            with suppress(InputError):
                return dict(zip(labels, match_labels(labels, known, kind, note), strict=True))
    return dict(zip(choices[-1], match_labels(choices[-1], known, kind, note), strict=True))


def _calibrated(
    choices: Sequence[Sequence[str]], aliases: Mapping[str, str], calibration: Calibration, note: Note
) -> dict[str, int]:
    """Each channel's row of the calibration, which may call it by its own label or by its position's."""
    keys = set(map(label_key, calibration.labels))
    has_own_labels = any(label_key(label) in keys for label in choices[0])
    if has_own_labels or keys.isdisjoint(map(label_key, aliases.values())):
        aliases = {}
    called = [[aliases.get(label, label) for label in labels] for labels in choices]
    rows = _matched(called, calibration.labels, "calibration", note)
    return {label: rows[name] for label, name in zip(choices[0], called[0], strict=True) if name in rows}
