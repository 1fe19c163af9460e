"""Work on bare triangles and tetrahedra."""
