"""Measurement and probe files: from cells, through named columns, to sensors and readings."""
