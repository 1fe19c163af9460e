"""Reconstruct a wave field from Cauchy data on part of a boundary."""
