"""Read a measurement file as a case would."""

from femcauchy.problem import Data
from femcauchy.tables.layout import Conventions, Layout
from femcauchy.tables.measurements import arrange
from femcauchy.tables.rows import read_rows


def read_series(
    path, content=None, *, dimension=2, metres=None, medium=None, notes=None, stated=(), case=(), **layout
):
    """Write the content, if any, and return the file's data sets and their axes.

    `positions` and `calibration` are those files' texts. `case` has further fields of the conventions.
    """
    if content is not None:
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    if "positions" in layout:
        (other := path.with_name("positions.txt")).write_text(layout["positions"])
        layout["positions"] = Layout(other, has_readings=False)
    if "calibration" in layout:
        (other := path.with_name("calibration.txt")).write_text(layout["calibration"])
        layout["calibration"] = Layout(other, has_readings=False)
    conventions = Conventions(dimension, ([] if notes is None else notes).append, metres, **dict(case))
    (rows,) = read_rows([Layout(path, **layout)], conventions, medium)
    return arrange([(rows, Data(name=path.name, **dict(stated)))])


def read_data(path, content=None, **options):
    (data,), _ = read_series(path, content, **options)
    return data
