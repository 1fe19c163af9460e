"""Formats that are recognized but not read, and how to get their content into one that is."""

from __future__ import annotations

import re

from femcauchy.errors import InputError

_TO_CSV = "Export it as CSV."
_TO_XLSX = "Save it as xlsx or CSV."
_TO_WAV = "Convert it to WAV."
_TO_UFF = "Export it as a Universal File (dataset 58)."
_TO_TEXT = "Export the field as text."
_UNPACK = "Unpack it, and name the file inside."

_BY_START = {
    b"TDSm": ("NI's TDMS", "Export it as LabVIEW text (.lvm) or CSV."),
    b"PAR1": ("Parquet", _TO_CSV),
    b"ARROW1": ("Arrow and Feather", _TO_CSV),
    b"SQLite format 3": ("SQLite", _TO_CSV),
    b"MDF     ": ("ASAM MDF", _TO_CSV),
    b"%PDF-": ("PDF", "Export the measurements as CSV."),
    b"fLaC": ("FLAC", _TO_WAV),
    b"OggS": ("Ogg", _TO_WAV),
    b"ID3\3": ("MP3", _TO_WAV),
    b"ID3\4": ("MP3", _TO_WAV),
    b"FORM\0": ("AIFF", _TO_WAV),
    b"riff.": ("Wave64", _TO_WAV),
    b"\x1f\x8b": ("gzip", _UNPACK),
    b"7z\xbc\xaf": ("7-Zip", _UNPACK),
    b"Rar!\x1a": ("RAR", _UNPACK),
    b"# Created by Octave": ("Octave's text", "Save it with `save -v7`."),
}
_BINARY_BY_SUFFIX = {
    "xls|xlsb": ("Excel's binary", _TO_XLSX),
    "ods|numbers": ("OpenDocument and Numbers", _TO_XLSX),
    "zip": ("ZIP", _UNPACK),
    "pkl|pickle": ("Python's pickle", "Save the arrays with numpy.savez."),
    "rds|rdata|opju?|sav|nc": ("such binary", _TO_CSV),
    "mp3|m4a|aiff?|caf": ("such audio", _TO_WAV),
    "svd|pvd": ("Polytec's scan", _TO_UFF),
    "lms|ldsf|xtrp": ("Simcenter Testlab's", _TO_UFF),
    "pti|bkc|pls": ("Brüel & Kjær's", _TO_UFF),
    "hdf": ("HEAD acoustics' and HDF4", _TO_UFF),
    "dxd|dxz|d7d": ("Dewesoft's", _TO_UFF),
    "mdat": ("REW's", "Export the impulse responses as WAV."),
    "mph": ("COMSOL's model", "Export the data as text, with the data format Spreadsheet."),
    "cst|m3d": ("CST's project", _TO_TEXT),
    "fek|bof|cfx": ("FEKO's model", "Export the near field as .efe or .hfe."),
}
_BY_SUFFIX = {
    r"s\d+p": ("Touchstone", "Put the S-parameter of each position into a row of one CSV file."),
    "json|ya?ml": ("JSON and YAML", _TO_CSV),
    "atfx?": ("ASAM ODS", _TO_UFF),
    "aedtz?": ("HFSS's project", _TO_TEXT),
    "ffe|ffs|ffd": ("far-field", "Export the near field at points."),
    "vt[kup]": ("VTK", "For measurements, save its points and values as CSV, as ParaView does."),
}
_OFFICE = b"\xd0\xcf\x11\xe0"


def refuse_unread(raw: bytes, suffix: str) -> None:
    """Raise an InputError that names the format, if it is one of those above."""
    found = [entry for start, entry in _BY_START.items() if raw.startswith(start)]
    is_binary = b"\0\0" in raw[:512] or raw.startswith((b"PK\3\4", b"\x80"))
    for suffixes, entry in (_BINARY_BY_SUFFIX if is_binary else {}).items():
        found += [entry] if re.fullmatch(suffixes, suffix[1:]) else []
    found += [entry for suffixes, entry in _BY_SUFFIX.items() if re.fullmatch(suffixes, suffix[1:])]
    if raw.startswith(_OFFICE):
        found.append(("Excel's binary or password-protected", "Save it as xlsx or CSV, without a password."))
    for kind, remedy in found:
        raise InputError(f"{kind} files ({suffix or 'no suffix'}) are not read. {remedy}")
