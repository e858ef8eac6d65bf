"""What the routes share: the settings, the store, and the helpers that keep work out of this process."""

import asyncio
import contextlib
import threading
import time
from collections.abc import Callable
from typing import Any, TypeVar

from anyio import CapacityLimiter, to_thread
from redis import RedisError

from app.service.changes import Changes
from app.service.helpers.pool import Pool
from app.service.helpers.process import Spawner
from app.service.metrics import Metrics
from app.service.spool import Spools
from workers.jobs import Jobs
from workers.problems import Problems
from workers.recovery import SWEEP_SECONDS, Recovery
from workers.settings import Settings
from workers.store import Store

Value = TypeVar("Value")

EXPORTS_AT_ONCE = 2
DOWNLOADS_AT_ONCE = 2
STORE_CALLS_AT_ONCE = 40


class Service:
    def __init__(self, settings: Settings, spawner: Spawner) -> None:
        self.settings = settings
        self.store = Store(settings.redis_url)
        self.jobs = Jobs(self.store)
        self.problems = Problems(self.store)
        self.changes = Changes(self.jobs)
        self.metrics = Metrics(self.jobs)
        self.spools = Spools(settings)
        self.helpers = Pool(settings, spawner, self.spools)
        self.separations = asyncio.Semaphore(settings.max_separations)
        self.exports = asyncio.Semaphore(EXPORTS_AT_ONCE)
        self.downloads = asyncio.Semaphore(DOWNLOADS_AT_ONCE)
        self._store_calls = CapacityLimiter(STORE_CALLS_AT_ONCE)

    async def start(self) -> None:
        self.changes.start()
        threading.Thread(target=self._keep_house, daemon=True).start()
        await self.helpers.start()

    def close(self) -> None:
        """End all waits and separations, so that the API can shut down."""
        self.changes.close()
        self.helpers.close()

    async def ask_store(self, function: Callable[..., Value], *arguments: Any) -> Value:
        """Call the store in a thread apart from those of /health, which thus waits behind no poll."""
        return await to_thread.run_sync(function, *arguments, limiter=self._store_calls)

    def _keep_house(self) -> None:
        recovery = Recovery(self.jobs)
        while not self.changes.closing:
            with contextlib.suppress(RedisError):
                recovery.sweep()
            time.sleep(SWEEP_SECONDS)
