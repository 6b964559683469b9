"""One module a family of file formats. Each has ``read(path, overrides) -> Recording``."""
