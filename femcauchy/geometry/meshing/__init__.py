"""Driving gmsh."""
