"""Finite elements: the space on V, the Helmholtz operator and the traces."""
