"""Compiles kernels in a process of its own, which fills the cache that all others read.

A request is a file beside the cache, which the compiler deletes when it is done. One compiler serves all
processes that share the cache, and exits when no request is left. A thread would not do: it would take the
interpreter lock from real work, hold Numba's lock across forks, and die with a short script.
"""
