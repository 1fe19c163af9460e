"""A reader for each kind of file. It gives a `Table` of cells, or a `Recording` of channels."""
