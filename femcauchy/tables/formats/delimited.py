"""Text tables, separated by tabs, semicolons, commas, bars or white space."""

from __future__ import annotations

import csv
import re
from dataclasses import replace
from itertools import pairwise

from femcauchy.errors import InputError
from femcauchy.tables import units
from femcauchy.tables.formats.exports import export_of
from femcauchy.tables.grid import (
    COMMENT,
    PREAMBLE,
    Grid,
    Row,
    find_header,
    header_score,
    is_numeric,
)
from femcauchy.tables.layout import Layout, Note
from femcauchy.tables.table import Table
from femcauchy.tables.tabulating import tabulate

# The comma comes after those that may stand between numbers with decimal commas.
_SEPARATORS = "\t;|, "
# Between white space, a name keeps its unit in brackets, and its step, as in "p (Pa) @ freq=500, a=1".
_UNIT = r"(?: [(\[](?:1|(?![-+.\d])[^()\[\]]*(?:\([^()]*\))?)[)\]])?"
_SETTING = r"[\w.]+=[^\s,]+(?: (?:[kMG]?Hz|[mu]?s|[cm]?m)(?![\w.=]))?"
_STEP = rf"(?: @ (?:(?:\d+: )?{_SETTING}(?:, {_SETTING})*|{units.HERTZ}))?"
_WORD = re.compile(rf'"([^"]*)"|(\S+{_UNIT}{_STEP})')
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t|]) *"(?:[^"]|"")*$')


def read_delimited(text: str, layout: Layout, note: Note) -> Table:
    lines = _join_quoted(text.split("\n"))
    if re.match(r'"?sep=', lines[0], re.IGNORECASE):
        lines[0] = ""
    export = export_of(lines)
    table = tabulate(_grid(export.rewrite(lines), layout), layout, note)
    table = replace(table, length_unit=table.length_unit or export.length_unit)
    return replace(table, simulator=export.name, sign=1) if export.is_simulator else table


def _grid(lines: list[str], layout: Layout) -> Grid:
    comments = [COMMENT.match(line.removeprefix('"')) is not None for line in lines]
    start, headers, separator = _header(lines[:PREAMBLE], comments, layout)
    plain = ["" if comment else line for line, comment in zip(lines[start:], comments[start:], strict=True)]
    first = next((line for line in plain if re.search(r"\d", line)), "")
    if len(_split(first, separator)) < 2 and len(headers) != 1 and first:
        separator = _separator(first, layout)
    body = _rows(plain, separator, start)
    numbers = {number for number, comment in enumerate(comments, 1) if comment}
    for number in numbers:
        if number > start:
            body[number - start - 1] = (number, tuple(_split(lines[number - 1], separator)))
    if headers:
        width = len(_split(first, separator))
        headers = _fitted(headers, lines[start - 1], width)
        is_numbered = any(isinstance(column, int) for column in layout.columns.values())
        if is_numbered and len(headers) > width + 1 and not header_score(headers, layout):
            headers = []  # a title
    above = lines[: start - bool(headers)]
    preamble = [(number, tuple(_split(line, separator))) for number, line in enumerate(above, 1)]
    return Grid(preamble, headers, body, numbers, "line", separator)


def _join_quoted(lines: list[str]) -> list[str]:
    """Put a row whose cell holds line breaks on its first line, and leave its other lines blank."""
    odd = [index for index, line in enumerate(lines) if '"' in line and line.count('"') % 2]
    for first, last in pairwise(odd):
        if not _OPEN_QUOTE.search(lines[first]) or COMMENT.match(lines[first]):
            continue
        inside = [line.partition('"')[0] for line in lines[first + 1 : last + 1]]
        is_closed = re.match(r'(?:[^"]|"")*" *(?:[,;\t|]|$)', lines[last])
        # Two stray quotation marks must not swallow the rows between them.
        if is_closed and not any(is_numeric(re.split(r"[,;\t|]", line)) for line in inside):
            lines[first : last + 1] = [" ".join(lines[first : last + 1]), *[""] * (last - first)]
    return lines


def _header(lines: list[str], comments: list[bool], layout: Layout) -> tuple[int, list[str], str]:
    """The index of the body's first line, the headers, and their separator."""
    rows: list[list[str]] = []
    separators = []
    width = None  # of the last row that may be the header
    for line, comment in zip(lines, comments, strict=False):
        line = _uncommented(line)
        separators.append(_separator(line, layout))
        rows.append(_split(line, separators[-1]))
        if header_score(rows[-1], layout) > 1:
            width = len(rows[-1])
        elif len(rows[-1]) == width and not comment and is_numeric(rows[-1]):
            break
    index = find_header(rows, comments, layout)
    if index is not None:
        return index + 1, rows[index], separators[index]
    start = next((i for i, cells in enumerate(rows) if is_numeric(cells) and not comments[i]), 0)
    return start, [], separators[start]


def _fitted(headers: list[str], line: str, width: int) -> list[str]:
    """Mend headers that their own commas or spaces have cut into more cells than the rows have."""
    if len(headers) <= width:
        return headers
    joined: list[str] = []
    for header in headers:
        if joined and "@" in joined[-1] and re.fullmatch(_SETTING, header):
            joined[-1] += f", {header}"
        else:
            joined.append(header)
    spaced = re.split(r"\s{2,}", _uncommented(line).strip())
    return spaced if len(joined) != width and len(spaced) == width else joined


def _uncommented(line: str) -> str:
    return COMMENT.sub("", line, count=1) if COMMENT.match(line) else line


def _separator(line: str, layout: Layout) -> str:
    """The separator that gives the most known headers, or else a row of numbers, or else several cells."""

    def rank(separator: str) -> tuple[int, bool, bool]:
        cells = _split(line, separator)
        # Only coordinates show that spaces, rather than commas, part "Mic 1 (dB),Mic 2 (dB)".
        score = header_score(cells, replace(layout, positions=None) if separator == " " else layout)
        return score if score > 1 else 0, is_numeric(cells), len(cells) > 1

    if re.fullmatch(r"\s*([^\s,;]*\d,\d[^\s,;]* +)+[^\s;]*\d\s*", line):
        return " "  # "0,5 1,5"
    return max(_SEPARATORS, key=rank)


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        return [quoted or bare for quoted, bare in _WORD.findall(line)]
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
    except csv.Error:
        return []


def _rows(lines: list[str], separator: str, start: int) -> list[Row]:
    if separator == " ":
        rows = (_split(line, " ") if re.search(r'["(\[@]', line) else line.split() for line in lines)
        return list(enumerate(map(tuple, rows), start + 1))
    padding = re.compile(f'" +(?=[{separator}]|$)')
    lines = [padding.sub('"', line) if '"' in line else line for line in lines]
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    body: list[Row] = []
    try:
        for cells in reader:
            if reader.line_num > len(body) + 1:
                raise csv.Error
            body.append((start + reader.line_num, tuple(cells)))
    except csv.Error:
        line = start + len(body) + 1
        raise InputError(f"line {line} has a quotation mark that is not closed where its cell ends") from None
    return body
