"""A real embedded store without a service."""

import contextlib

from workers.embedded import EmbeddedStore
from workers.jobs import Jobs
from workers.record import Job
from workers.settings import StartError
from workers.store import Store


@contextlib.contextmanager
def running_store(folder):
    """Yields its URL."""
    with contextlib.closing(EmbeddedStore(str(folder))) as embedded, embedded.start() as server:
        try:
            if not embedded.await_start(server):
                raise StartError(embedded.explain_failure())
            yield embedded.url
        finally:
            server.kill()


def queue_one(url, problem=b"{}"):
    limits = {"time_limit": 1, "keep_seconds": 1000, "max_attempts": 1, "max_entries": 1}
    return Jobs(Store(url)).submit(Job(owner="me", task="solve", kind="any", **limits), problem, b"{}", 10)
