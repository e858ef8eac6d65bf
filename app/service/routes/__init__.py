"""Each module has a `router`, which the API includes."""
