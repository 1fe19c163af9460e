"""The reconstructed field as a result keeps it: at the nodes of the finite elements, or as point sources."""
