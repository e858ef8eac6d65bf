"""Keeps the embedded store's log near the size of the live data.

The server compacts only once the log has doubled and passed 64 MB, so it never notices that data has gone.
"""

import contextlib
import shutil
import time
from pathlib import Path

from redis import RedisError

from workers.logs import log
from workers.settings import MEGABYTE
from workers.store import Store

CHECK_SECONDS = 1.0
AFTER_FAILURE_SECONDS = 60.0
# The log may reach this multiple of the live data, and this much more. The new one is written beside it.
GROWTH = 2
SLACK_BYTES = 4 * MEGABYTE


class Compaction:
    def __init__(self, store: Store, folder: Path) -> None:
        self._redis, self._folder = store.redis, folder
        self._due = self._next_retry = 0.0

    def consider(self) -> None:
        if time.monotonic() < self._due:
            return
        with contextlib.suppress(RedisError, OSError):
            facts = self._redis.info()
            live = facts["used_memory_dataset"]
            if (
                not facts["aof_rewrite_in_progress"]
                and facts.get("aof_current_size", 0) > GROWTH * live + SLACK_BYTES
            ):
                self._compact(live, failed=facts["aof_last_bgrewrite_status"] != "ok")
        self._due = time.monotonic() + CHECK_SECONDS

    def _compact(self, live: int, *, failed: bool) -> None:
        cramped = shutil.disk_usage(self._folder).free < live
        if failed or cramped:
            if time.monotonic() < self._next_retry:
                return
            self._next_retry = time.monotonic() + AFTER_FAILURE_SECONDS
        if cramped:
            log.warning("the store's disk is too full to compact its log", extra={"bytes_needed": live})
        else:
            self._redis.bgrewriteaof()
