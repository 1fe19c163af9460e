"""Domains, their simplicial meshes, and geometric queries on them."""
