"""Keeps a job's lease while its worker is busy with one long transfer, as on a slow link."""

import contextlib
import threading
from collections.abc import Callable

from redis import RedisError

from workers.jobs import Jobs
from workers.record import Job

RENEWALS_PER_LEASE = 4


class LeaseKeeper:
    """A thread, so fork nothing between `start` and `close`. A small, brief job is quicker without it."""

    def __init__(self, jobs: Jobs, job: Job, seconds: float, heartbeat: Callable[[], None]) -> None:
        self._jobs, self._job, self._seconds, self._heartbeat = jobs, job, seconds, heartbeat
        self._over = threading.Event()
        self._thread: threading.Thread | None = None

    def start(self) -> None:
        if self._thread is None:
            self._thread = threading.Thread(target=self._keep, daemon=True)
            self._thread.start()

    def close(self) -> None:
        self._over.set()
        if self._thread is not None:
            self._thread.join()

    def _keep(self) -> None:
        while not self._over.wait(self._seconds / RENEWALS_PER_LEASE):
            with contextlib.suppress(RedisError):
                self._jobs.renew(self._job, self._seconds)
            self._heartbeat()
