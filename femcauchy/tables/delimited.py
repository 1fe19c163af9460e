"""Text tables, separated by tabs, semicolons, commas, bars or white space."""

from __future__ import annotations

import csv
import re

from femcauchy.errors import InputError
from femcauchy.tables.headers import Layout
from femcauchy.tables.table import (
    COMMENT,
    PREAMBLE,
    Row,
    Table,
    find_header,
    header_score,
    is_numeric,
    tabulate,
)

# The comma comes after those that may stand between numbers with decimal commas.
_SEPARATORS = "\t;|, "
# Between white space, a unit in brackets stays with its name.
_WORD = re.compile(r'"([^"]*)"|(\S+(?: [(\[][^()\[\]\d]+[)\]])?)')


def read_delimited(text: str, layout: Layout) -> Table:
    lines = text.split("\n")
    if re.match(r'"?sep=', lines[0], re.IGNORECASE):
        lines[0] = ""
    comments = [COMMENT.match(line.removeprefix('"')) is not None for line in lines]
    start, headers, separator = _header(lines[:PREAMBLE], comments, layout)
    lines = ["" if comment else line for line, comment in zip(lines[start:], comments[start:], strict=True)]
    first = next((line for line in lines if line.strip()), "")
    if len(_split(first, separator)) < 2:
        separator = _separator(first, layout)
    return tabulate(headers, _rows(lines, separator, start), "line", prefers_comma=separator == ";")


def _header(lines: list[str], comments: list[bool], layout: Layout) -> tuple[int, list[str], str]:
    """The index of the body's first line, the headers, and their separator."""
    rows: list[list[str]] = []
    separators = []
    width = None  # of the last row that may be the header
    for line, comment in zip(lines, comments, strict=False):
        line = COMMENT.sub("", line, count=1) if COMMENT.match(line) else line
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


def _separator(line: str, layout: Layout) -> str:
    """The separator that gives the most known headers, or else a row of numbers, or else several cells."""

    def rank(separator: str) -> tuple[int, bool, bool]:
        cells = _split(line, separator)
        return header_score(cells, layout), is_numeric(cells), len(cells) > 1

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
        rows = (_split(line, " ") if '"' in line or "(" in line else line.split() for line in lines)
        return list(enumerate(map(tuple, rows), start + 1))
    padding = re.compile(f'" +(?=[{separator}]|$)')
    lines = [padding.sub('"', line) if '"' in line else line for line in lines]
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    body: list[Row] = []
    try:
        for cells in reader:
            body.append((start + reader.line_num, tuple(cells)))
    except csv.Error:
        line = body[-1][0] + 1 if body else start + 1
        raise InputError(f"line {line} has a quotation mark that is not closed where its cell ends") from None
    return body
