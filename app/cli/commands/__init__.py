"""Each module has `register(subparsers)`, which adds commands whose `handler` returns an exit code."""
