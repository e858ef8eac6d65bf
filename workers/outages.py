"""Says why the store does not serve, for the log and for `/health`."""

import mmap
import time

from redis import RedisError, exceptions

DISK_FULL = "The store's disk is full. Free some space on it."
# A store on a full disk is up between its exits. It counts as well again after this long without one.
RELAPSE_SECONDS = 3.0

# When the embedded store last exited for want of disk. The launcher writes it, and its forks read it.
_disk_was_full = memoryview(mmap.mmap(-1, 8)).cast("d")


def note_full_disk() -> None:
    _disk_was_full[0] = time.monotonic()


def disk_is_full() -> bool:
    return _disk_was_full[0] > 0 and time.monotonic() < _disk_was_full[0] + RELAPSE_SECONDS


def explain(error: RedisError) -> str:
    """The cause and the cure. The error's own text may quote a user's problem, so it is not passed on."""
    text = str(error).rpartition("of pipeline caused error:")[2]
    if isinstance(error, exceptions.OutOfMemoryError) or "'maxmemory'" in text:
        return "The store's memory is full: it has reached its maxmemory. Raise that."
    if disk_is_full() or "No space left" in text:
        return DISK_FULL
    if "MISCONF" in text:
        return "The store cannot write to its disk, which may be full. See its log."
    if isinstance(error, exceptions.ReadOnlyError):
        return "The store is a read-only replica."
    if isinstance(error, exceptions.AuthenticationError):
        return "The store refused the password."
    if isinstance(error, exceptions.BusyLoadingError):
        return "The store is loading its data."
    if isinstance(error, exceptions.TimeoutError):
        return "The store does not answer in time, or the link to it has stalled."
    if isinstance(error, exceptions.ConnectionError):
        return "The store is down."
    return f"The store refused a command ({text.strip()[:100]})."
