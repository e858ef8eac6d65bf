"""The life of the compiler's process. It takes its lock before it imports anything slow."""

import os
import pickle
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

from chancecut.base.cache_miss import first_miss
from chancecut.base.file_lock import file_lock

LOCK, SUFFIX = "lock", ".request"
AHEAD, AWAITED = "ahead", "awaited"  # the folders of the queues
PROCESS_NAME = "chancecut-build"
NICENESS = 10
# A solve that gets its kernel often comes back for the next.
LINGER_SECONDS = 5.0
# Others take the lock for a moment, to see whether a compiler runs.
LOCK_SECONDS = 0.5
WATCH_SECONDS = 0.1


def serve(folder: Path, owner: int) -> None:
    """Work off the requests in `folder`. It ends with its parent if that is the `owner`."""
    if folder.name == AHEAD and hasattr(os, "nice"):
        os.nice(NICENESS)
    with suppress(OSError):
        Path("/proc/self/comm").write_text(PROCESS_NAME)
    if owner:
        threading.Thread(target=_follow, args=[owner], daemon=True).start()
    while _most_urgent(folder):  # again, for a request that came while the lock was being released
        with file_lock(folder / LOCK, LOCK_SECONDS) as held:
            if not held:
                return
            from chancecut.base.background import requests

            if requests.folder() != folder.parent:
                sys.exit("This process has another cache than the one that asks.")
            while request := _next_request(folder):
                _advance(request)


def _next_request(folder: Path) -> Path | None:
    end = time.monotonic() + (LINGER_SECONDS if folder.name == AWAITED else 0)
    while not (request := _most_urgent(folder)) and time.monotonic() < end:
        time.sleep(WATCH_SECONDS)
    return request


def _most_urgent(folder: Path) -> Path | None:
    """A name starts with its urgency. Among equals the oldest goes first."""
    ranked = []
    for path in folder.glob(f"*{SUFFIX}"):
        with suppress(FileNotFoundError):
            ranked.append((path.name[0], path.stat().st_mtime_ns, path))
    return min(ranked)[-1] if ranked else None


def _advance(request: Path) -> None:
    """Compile one kernel only, so that a more urgent request need not wait for the rest."""
    with suppress(Exception):  # whoever asked then compiles for itself, and meets the error
        if missing := first_miss(pickle.loads(request.read_bytes())):
            missing.compile()
            return
    request.unlink(missing_ok=True)


def _follow(owner: int) -> None:
    while os.getppid() == owner:
        time.sleep(WATCH_SECONDS)
    os._exit(0)
