"""Read a measurement file as a case would."""

from femcauchy.problem import Data
from femcauchy.tables.columns import Conventions
from femcauchy.tables.headers import Layout
from femcauchy.tables.measurements import arrange, read_rows


def read_series(
    path, content=None, *, dimension=2, metres=None, medium=None, notes=None, stated=(), **layout
):
    """Write the content, if any, and return the file's data sets and their axes."""
    if content is not None:
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    conventions = Conventions(dimension, ([] if notes is None else notes).append, metres)
    rows = read_rows(Layout(path, **layout), conventions, medium)
    return arrange([(rows, Data(name=path.name, **dict(stated)))])


def read_data(path, content=None, **options):
    (data,), _ = read_series(path, content, **options)
    return data
