"""What the lines around the rows of a table state: frequencies, units, local axes and the like."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from femcauchy.tables import units
from femcauchy.tables.layout import Layout, Note

_UNIT = r"[kMG]?Hz|rad/s"
# The key must stand by itself, as "Sampling frequency" is another thing.
_FREQUENCY = re.compile(
    rf"""(?:^|[#%!/{{(,;:@"])\s*(?:freq|frequency|frequenz|fréquence|f0?(?=.*Hz)
        |(?:omega|ω|angular\ frequency)(?=.*rad/s))
    \s*(?:[(\[](?P<before>{_UNIT})[)\]])?[\s"]*[:=,;|\s][\s",;]*
    (?P<digits>{units.DIGITS})(?!\d|[.,]\d)
    (?:[\s",;|(\[]*(?P<after>{_UNIT})|(?=\s*(?:$|[",;|)}}])))(?!\s*(?:-|to\b|\.\.))""",
    re.IGNORECASE | re.VERBOSE,
)
_ANY_FREQUENCY = re.compile(rf"(?<![\d.])(?P<digits>{units.DIGITS}) ?(?P<after>{_UNIT})(?![a-z])", re.I)
_LENGTH_UNIT = re.compile(
    r"""(?:(?:length|position|coordinate)[ _]units?\s*[:=,;\s]
    |\b(?:lengths|positions|coordinates)\ (?:are\ )?in\ )\s*"?([^\s",;.]+)"?[\s,;.]*$""",
    re.IGNORECASE | re.VERBOSE,
)
_READINGS_UNIT = re.compile(
    r"""^\W*(?:(?:y(?:[- ]axis)?|amplitude|magnitude|level|ordinate|data|spectrum)[ _]?)?units?
    [\s":=,;]+(?P<unit>[^\t",;]+?)[\s",;]*$""",
    re.IGNORECASE | re.VERBOSE,
)
_RMS = re.compile(r"(?i)\b(scaling|amplitude|spectrum|detector|format)\W+rms\b")
_OVERLOAD = re.compile(r"(?i)\boverload(ed)?\W+(true|yes)\b")
_WEIGHTING = re.compile(r"(?i:weighting)\W+[ABC]\W*$|\b[ABC][- ](?i:weighted)")
_SAMPLING = re.compile(
    rf"""(?:(?P<step>\bdt|time[ _]?step|delta[ _]?[xt]|x-axis\ delta|sampl(?:e|ing)[ _]?(?:interval|period))
    |\bfs|sampl(?:e|ing)[ _]?(?:rate|freq(?:uency)?))
    \s*(?:[(\[](?P<before>\w+)[)\]])?[\s":=,;]+(?P<digits>{units.DIGITS})[\s",;]*(?P<after>[a-zµ]*)""",
    re.IGNORECASE | re.VERBOSE,
)
_LOCAL_AXES = re.compile(r'(origin|[uv]-?vector)\s*:(.*)|\bCS: (?!"?Global)', re.IGNORECASE)
_GLOBAL_AXES = {"o": [0, 0, 0], "u": [1, 0, 0], "v": [0, 1, 0]}


def stated_frequency(text: str, layout: Layout) -> float | None:
    """The Hz of a statement such as "Frequency: 1.5e9" or "freq=500 Hz"."""
    return _hertz(_FREQUENCY.search(text), layout)


def mentioned_frequency(text: str, layout: Layout) -> float | None:
    """The Hz of a statement, or of the only number that has a unit of frequency, as in "Run at 2 kHz"."""
    stated, found = stated_frequency(text, layout), list(_ANY_FREQUENCY.finditer(text))
    return _hertz(found[0], layout) if stated is None and len(found) == 1 else stated


def _hertz(match: re.Match[str] | None, layout: Layout) -> float | None:
    if match is None:
        return None
    unit = match["after"] or match.groupdict().get("before") or layout.frequency_unit or "Hz"
    is_grouped = layout.decimal != "," and re.fullmatch(r"[1-9]\d{0,2},\d{3}", match["digits"])
    value = float(match["digits"].replace(",", "" if is_grouped else "."))
    return rounded(value * units.size_of(unit, units.FREQUENCIES))


def rounded(hertz: float) -> float:
    """Without a conversion's rounding error, 1.1 kHz is the 1100 Hz of another file."""
    return float(f"{hertz:.14g}")


def block_frequencies(
    titles: Mapping[int, str], rows: Sequence[int], layout: Layout, note: Note
) -> np.ndarray | None:
    """For each row, the frequency of the last title above it that states one. Both go by their numbers."""
    wordings = {number: re.sub(rf"{units.DIGITS}|{_UNIT}|\s", "", text) for number, text in titles.items()}
    uses = Counter(wordings.values())
    stated = {}
    for number, text in sorted(titles.items()):
        # A frequency in free text counts only if the same words head another block too.
        read = mentioned_frequency if uses[wordings[number]] > 1 else stated_frequency
        if number < rows[-1] and (hertz := read(text, layout)) is not None:
            stated[number] = hertz
        elif rows[0] < number < rows[-1] and mentioned_frequency(text, layout) is not None:
            note(
                f"the frequency in {text.strip()[:40]!r} is not applied to the rows below. If it is theirs, "
                'write it as in "# Frequency: 500 Hz".'
            )
    if not stated or (max(stated) < rows[0] and len(set(stated.values())) > 1):
        return None
    return np.array([np.nan, *stated.values()])[np.searchsorted(list(stated), rows)]


def length_unit(titles: Mapping[int, str]) -> str:
    """The unit of a title such as "Length unit: mm", or ""."""
    stated = (match[1] for text in titles.values() if (match := _LENGTH_UNIT.search(text)))
    return next((unit for unit in stated if units.lookup(unit, units.LENGTHS)), "")


def stated_rate(titles: Mapping[int, str]) -> float | None:
    """The samples a second of a title such as "Sample rate: 48 kHz" or "Delta_X 0.001"."""
    for match in filter(None, map(_SAMPLING.search, titles.values())):
        known = units.TIMES if match["step"] else units.FREQUENCIES
        unit = match["before"] or match["after"]
        size = units.lookup(unit, known) if unit else 1.0
        is_grouped = not match["step"] and size == 1 and re.fullmatch(r"[1-9]\d{0,2},\d00", match["digits"])
        value = float(match["digits"].replace(",", "" if is_grouped else ".")) * (size or 0)
        if value:
            return rounded(1 / value if match["step"] else value)
    return None


def note_local_axes(titles: Mapping[int, str], row_word: str, note: Note) -> None:
    for number, text in titles.items():
        if (match := _LOCAL_AXES.search(text)) is None:
            continue
        if match[1]:
            vector = [float(digits) for digits in re.findall(r"-?\d+\.?\d*(?:[eE][-+]?\d+)?", match[2])]
            if len(vector) != 3 or vector == _GLOBAL_AXES[match[1][0].lower()]:
                continue
        note(
            f"{row_word} {number} states a coordinate system of its own. It is not applied: the positions "
            "and components are taken as they stand, in the mesh's axes."
        )
        return


def readings_unit(titles: Mapping[int, str]) -> tuple[int, str] | None:
    """The number of a title such as "Unit: dB re 20 uPa", and its unit, if the titles state just one."""
    stated = {match["unit"]: n for n, text in titles.items() if (match := _READINGS_UNIT.match(text))}
    return next((number, unit) for unit, number in stated.items()) if len(stated) == 1 else None


def note_doubts(titles: Mapping[int, str], row_word: str, may_be_rms: bool, note: Note) -> None:
    """Tell of titles by which the readings are not what they are taken for."""
    for number, text in titles.items():
        if _OVERLOAD.search(text):
            note(f"{row_word} {number} reports an overload. If so, its readings are wrong: leave them out.")
        if _WEIGHTING.search(text):
            note(f"{row_word} {number} reports a weighting, which is not undone. Export it unweighted.")
        if may_be_rms and _RMS.search(text):
            note(f'{row_word} {number} says rms. If the readings are, state amplitude = "rms".')
