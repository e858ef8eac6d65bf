"""Keeps Python's cycle collector out of the reading of a problem."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def collector_paused() -> Iterator[None]:
    """JSON holds no cycles, yet the collector would walk its numbers again and again as the lists pile up.

    The first thread to leave resumes it for all, so that overlapping requests cannot keep it off.
    """
    gc.disable()
    try:
        yield
    finally:
        gc.enable()
