"""What the case file says about reading one file, and what all the files of a case share."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeAlias

from femcauchy.signals.partial import NoiseLines
from femcauchy.tables.headers import is_called, label_key, own_role, section_role

Note: TypeAlias = Callable[[str], None]
"""Tells the user of something that was assumed or passed over."""


@dataclass(frozen=True)
class Layout:
    """How to read one file.

    Attributes:
        more_paths: further files of channels, which continue the first.
        has_readings: False for a file of which only the positions are wanted.
        positions: the file that holds the sensors' positions, if this one does not.
        columns: for a role, its column's header or number (from 1), if that is not the role's own name.
        ignore: headers of columns, and labels of sensors, to pass over.
        sheet: a workbook's sheet.
        skip: the number of lines, or a sheet's rows, to pass over at the start.
        decimal: "." or ",", where the numbers do not show it.
        encoding: that of a text, where it is not Unicode.
        scale: the factor from the file's positions to the mesh's.
        phase_unit, frequency_unit: the units, where the file does not state them.
        frequencies: in Hz, those to take from the file; or its own, if it states none.
        reference: that of a level in dB, as a number or as a text such as "20 uPa".
        amplitude: "peak" or "rms".
        gain: a factor on the readings of the field.
        calibration: the file of a gain and a phase for each channel.
        signal: "impulse response", "steady" or "random", for samples in time.
        sample_rate: theirs, in Hz.
        window: the first and the last time to use, in seconds.
        references: the labels of the channels that stay in place through the passes of a scan.
        is_section: whether the domain is the half section of a body of revolution, with the axes r and z.
    """

    path: Path
    more_paths: Sequence[Path] = ()
    has_readings: bool = True
    positions: Layout | None = None
    columns: Mapping[str, str | int] = field(default_factory=dict)
    ignore: Collection[str] = ()
    sheet: str | None = None
    skip: int = 0
    decimal: str | None = None
    encoding: str | None = None
    scale: float | None = None
    phase_unit: str | None = None
    frequency_unit: str | None = None
    frequencies: Sequence[float] | None = None
    reference: float | str | None = None
    amplitude: str | None = None
    gain: float | None = None
    calibration: Layout | None = None
    signal: str | None = None
    sample_rate: float | None = None
    window: tuple[float, float] | None = None
    references: Sequence[str] = ()
    is_section: bool = False

    @property
    def paths(self) -> list[Path]:
        return [self.path, *self.more_paths]

    @property
    def inputs(self) -> list[Path]:
        return [path for own in (self, self.positions, self.calibration) if own for path in own.paths]

    @property
    def has_numbered_columns(self) -> bool:
        return any(isinstance(column, int) for column in self.columns.values())

    def ignores(self, header: str) -> bool:
        return any(is_called(header, name) for name in self.ignore)

    def ignores_sensor(self, label: str) -> bool:
        return bool(label) and (self.ignores(label) or label_key(label) in map(label_key, self.ignore))

    def is_reference(self, label: str) -> bool:
        return label_key(label) in map(label_key, self.references)

    def mapped_role(self, header: str) -> str | None:
        names = ((role, name) for role, name in self.columns.items() if isinstance(name, str))
        return next((role for role, name in names if is_called(header, name)), None)

    def role(self, header: str) -> str | None:
        """The role that the mapping or else its own name gives a header."""
        if mapped := self.mapped_role(header):
            return mapped
        own = own_role(header)
        return None if own in self.columns or self.ignores(header) else own

    def roles(self, headers: Sequence[str]) -> list[str | None]:
        """The role of each column, by its number or its header."""
        numbered = {number - 1: role for role, number in self.columns.items() if isinstance(number, int)}
        return [numbered.get(column) or role for column, role in enumerate(self.named_roles(headers))]

    def named_roles(self, headers: Sequence[str]) -> list[str | None]:
        """The role of each header. In a half section, r and z stand for an x and a y that are not there."""
        roles = [self.role(header) for header in headers]
        lacking = {"x", "y", "nx", "ny"} - {*roles, *self.columns} if self.is_section else set()
        if "nz" not in roles:
            lacking.discard("nx")  # "Nr" counts the sensors
        for column, header in enumerate(headers):
            role = section_role(header)
            if role in lacking and not self.ignores(header) and not self.mapped_role(header):
                roles[column] = role
        return roles


@dataclass
class Conventions:
    """What all the files of one case must agree on, and what was assumed in reading them.

    Attributes:
        metres: the mesh's unit of length, if it is known.
        frequency: the one that the case states, in Hz; or that near it at which a tone was found.
        is_sweep: whether the case leaves the frequencies to its data.
        sign: +1 for the time factor e^{+iωt}, −1 for e^{−iωt}, None if the case states neither.
        is_assumed: whether the mesh's unit was taken from a header, for want of a stated one.
        field_unit: the unit of u that the headers have stated so far.
        unit_of_g: that which a column of u itself states. A derivative's cannot tell °C from K.
        is_static: whether k is 0.
        has_conductivity: whether the case states one.
        bands: the kind of the bands in which the case wants its results, if any.
        noise_lines: what the frequencies stand for, once random noise has been read.
        warnings: reasons to doubt the result that lie in the signals, and that no solve can see.
    """

    dimension: int
    note: Note
    metres: float | None = None
    frequency: float | None = None
    is_sweep: bool = False
    sign: int | None = None
    is_assumed: bool = False
    field_unit: str = ""
    unit_of_g: str = ""
    is_static: bool = False
    has_conductivity: bool = False
    bands: str | None = None
    noise_lines: NoiseLines | None = None
    warnings: list[str] = field(default_factory=list)

    @property
    def is_harmonic(self) -> bool:
        """Whether the case is about a frequency in Hz, or several."""
        return self.is_sweep or bool(self.frequency)

    def notes_on(self, layout: Layout) -> Note:
        return lambda text: self.note(f"{layout.path.name}: {text}")
