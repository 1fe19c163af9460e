"""XML whose elements have the attributes x, y and z, or a factor, as Acoular's files do."""

from __future__ import annotations

import re
from xml.etree import ElementTree

from femcauchy.errors import InputError
from femcauchy.tables.table import Table


def is_xml(text: str) -> bool:
    return re.match(r"\s*<[?!\w]", text) is not None and text.rstrip().endswith(">")


def read_xml_points(text: str) -> Table:
    """A row for each such element, and a column for each attribute."""
    try:
        elements = [] if "<!DOCTYPE" in text.upper() else list(ElementTree.fromstring(text.strip()).iter())
    except ElementTree.ParseError as error:
        raise InputError(f"it is not valid XML ({error}).") from None
    attributes = [{key.casefold(): value for key, value in element.items()} for element in elements]
    points = [own for own in attributes if {"x", "y"} <= set(own) or "factor" in own]
    if not points:
        raise InputError(
            "HTML and XML files are not read, but for lists of positions such as Acoular's, with elements "
            '<pos Name="…" x="…" y="…" z="…"/>. Save it as xlsx or CSV.'
        )
    headers = list(dict.fromkeys(key for own in points for key in own))
    columns = [[own.get(header, "").strip() for own in points] for header in headers]
    is_acoular = any(element.tag == "pos" for element in elements)
    return Table(headers, columns, range(1, len(points) + 1), "point", length_unit="m" if is_acoular else "")
