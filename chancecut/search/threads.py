"""Runs one search on several threads. Compiled kernels release the interpreter's lock, so these overlap."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor


def run_on_threads(count: int, work: Callable[[int], None], stop: Callable[[], None]) -> None:
    """Call `work(0)` in this thread and `work(1)` to `work(count - 1)` in others, and wait for them all.

    If one of them raises, `stop` is called, which must make the others return. The error is then raised here.
    """

    def guarded(thread: int) -> None:
        try:
            work(thread)
        except BaseException:
            stop()
            raise

    with ThreadPoolExecutor(count) as executor:
        others = [executor.submit(guarded, thread) for thread in range(1, count)]
        guarded(0)
        for other in others:
            other.result()
