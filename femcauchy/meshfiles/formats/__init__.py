"""One reader for each family of formats: `read(path) -> RawMesh`."""
