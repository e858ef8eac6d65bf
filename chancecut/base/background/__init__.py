"""Compiles kernels in a process of its own, which fills the cache that all others read.

A request is a file beside the cache, which the compiler deletes when it is done. There are two queues,
each with one compiler for all processes that share the cache: a kernel that a solve is waiting for must not
stand behind one that is compiled ahead, at low priority. A compiler exits when its queue is empty.

A thread would not do: it would take the interpreter lock from real work, hold Numba's lock across forks, and
die with a short script.
"""
