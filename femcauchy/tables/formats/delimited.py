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
    first_row,
    header_score,
    is_numeric,
    is_row_of_numbers,
)
from femcauchy.tables.layout import Layout, Note
from femcauchy.tables.limits import check_size
from femcauchy.tables.table import Table
from femcauchy.tables.tabulating import tabulate

# The comma comes after those that may stand between numbers with decimal commas.
_SEPARATORS = "\t;|, "
# Between white space, a name keeps its unit in brackets, and its step, as in "p (Pa) @ freq=500, a=1".
_UNIT = r"(?: [(\[](?:1|(?![-+.\d])[^()\[\]]*(?:\([^()]*\))?)[)\]])?"
_SETTING = r"[\w.]+=[^\s,]+(?: (?:[kMG]?Hz|[mu]?s|[cm]?m)(?![\w.=]))?"
_STEP = rf"(?: @ (?:(?:\d+: )?{_SETTING}(?:, {_SETTING})*|{units.HERTZ}))?"
_WORD = re.compile(rf'"([^"]*)"|(\S+{_UNIT}{_STEP})')
_SURELY_THE_TABLE = 40  # rows of numbers, one after the other
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t|]) *"(?:[^"]|"")*$')


def read_delimited(text: str, layout: Layout, note: Note) -> Table:
    check_size(max(map(text.count, "\t;|,")), text.count("\n"))
    lines = text.split("\n")
    lines[: layout.skip] = [""] * len(lines[: layout.skip])
    check_size(len(lines) * len(lines[len(lines) // 2].split()))  # for cells between spaces
    lines = _join_quoted(lines)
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
    body = _rows(plain, separator, start)
    numbers = {number for number, comment in enumerate(comments, 1) if comment}
    for number in numbers:
        if number > start:
            body[number - start - 1] = (number, tuple(_split(lines[number - 1], separator)))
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
    """The index of the body's first line, the headers, and the separator of the body."""
    rows: list[list[str]] = []
    separators = []
    run = 0  # of rows of numbers
    for line, comment in zip(lines, comments, strict=False):
        separators.append(_separator(_uncommented(line), layout))
        rows.append(_split(_uncommented(line), separators[-1]))
        run = run + 1 if not comment and is_row_of_numbers(rows[-1], layout) else 0
        if run == _SURELY_THE_TABLE:
            break
    first = first_row(rows, comments, layout)
    if first is not None:
        rows[:first] = [_fitted(*own, len(rows[first])) for own in zip(rows[:first], lines, strict=False)]
    index = find_header(rows, comments, first, layout)
    if index is None:
        return first or 0, [], separators[first or 0]
    below = (i for i in range(index + 1, len(rows)) if not comments[i] and re.search(r"\d", lines[i]))
    sample = next(below, index) if first is None else first
    is_alike = len(rows[index]) == 1 or len(_split(lines[sample], separators[index])) > 1
    return index + 1, rows[index], separators[index if is_alike else sample]


def _fitted(headers: list[str], line: str, width: int) -> list[str]:
    """Mend headers that their own commas or spaces have cut into more cells than the rows have."""
    if len(headers) <= width:
        return headers
    if re.fullmatch(r"[^\w\s]+", headers[0]):  # a comment sign of any kind
        headers = headers[1:]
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
