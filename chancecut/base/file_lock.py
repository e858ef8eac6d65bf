"""A lock between processes, which the system releases when its holder dies."""

import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

POLL_SECONDS = 0.05


@contextmanager
def file_lock(path: Path, seconds: float = float("inf")) -> Iterator[bool]:
    """Yields False if another process still holds it after `seconds`.

    Where there are no locks, or the file cannot be written, it yields True. So it may only guard against
    double work.
    """
    end = time.monotonic() + seconds
    with ExitStack() as stack:
        free = True
        with suppress(OSError, ImportError):
            descriptor = stack.enter_context(path.open("ab")).fileno()
            while not (free := _set(descriptor, True)) and time.monotonic() < end:
                time.sleep(POLL_SECONDS)
            if free:
                stack.callback(_set, descriptor, False)  # a fork may keep the file open
        yield free


def _set(descriptor: int, locked: bool) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK if locked else msvcrt.LK_UNLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB if locked else fcntl.LOCK_UN)
    except (BlockingIOError, PermissionError):
        return False
    return True
