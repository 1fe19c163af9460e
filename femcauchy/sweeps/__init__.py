"""Frequency sweeps: one mesh, many wave numbers, on local cores or on a cluster."""
