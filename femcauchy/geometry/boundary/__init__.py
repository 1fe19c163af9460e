"""The true boundary that a mesh's flat facets stand for."""
