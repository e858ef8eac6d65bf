"""Wakes the requests that wait for a job. They share one subscription, and hold no connection."""

import asyncio
import contextlib
import threading
import time
from collections.abc import Iterator

from redis import RedisError

from workers.jobs import Jobs

RECONNECT_SECONDS = 0.25
# All waiting requests together look at the store at most this often a second, unless they are woken.
LOOKS_PER_SECOND = 200


class Changes:
    def __init__(self, jobs: Jobs) -> None:
        self.closing = False
        self._jobs = jobs
        self._count = 0
        self._waiting: dict[str, set[asyncio.Event]] = {}

    def start(self) -> None:
        threading.Thread(target=self._listen, args=[asyncio.get_running_loop()], daemon=True).start()

    def close(self) -> None:
        """End all waits, so that the API can shut down."""
        self.closing = True
        for job_id in self._waiting:
            self._wake(job_id)

    @contextlib.contextmanager
    def of(self, job_id: str) -> Iterator[asyncio.Event]:
        """An event that is set whenever the job changes state. News can be lost, so look now and then too."""
        event = asyncio.Event()
        self._waiting.setdefault(job_id, set()).add(event)
        self._count += 1
        try:
            yield event
        finally:
            self._count -= 1
            self._waiting[job_id].discard(event)
            if not self._waiting[job_id]:
                del self._waiting[job_id]

    def interval(self, least: float) -> float:
        """The seconds until a waiting request should look again."""
        return max(least, self._count / LOOKS_PER_SECOND)

    def _wake(self, job_id: str) -> None:
        for event in self._waiting.get(job_id, ()):
            event.set()

    def _listen(self, loop: asyncio.AbstractEventLoop) -> None:
        while not self.closing:
            with contextlib.suppress(RedisError, RuntimeError), self._jobs.store.redis.pubsub() as inbox:
                inbox.subscribe(self._jobs.changes)
                while not self.closing:
                    if message := inbox.get_message(ignore_subscribe_messages=True, timeout=1.0):
                        loop.call_soon_threadsafe(self._wake, message["data"].decode())
            time.sleep(RECONNECT_SECONDS)


async def pause(changed: asyncio.Event, seconds: float) -> None:
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await changed.wait()
    changed.clear()
