"""A mixed-integer program as a file states it, and the recognition of chance constraints in it."""
