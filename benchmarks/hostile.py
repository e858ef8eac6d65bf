"""What requests that are costly but within the limits do to the API: python -m benchmarks.hostile [WORD ...]

Each request runs alone against default settings, while the memory of the API and its helpers is sampled and
/health is timed. The client hangs up after `PATIENCE` seconds. Words select the requests that they occur in.
"""

import argparse
import contextlib
import resource
import socket
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from itertools import chain

import httpx
import psutil
from numpy.random import default_rng

from benchmarks.hostile_requests import Request, requests
from benchmarks.service import caller, milliseconds, resident
from benchmarks.serving import Served, serving, until
from workers.settings import MEGABYTE

Case = tuple[str, Callable[[], str]]

PATIENCE = 8.0
MOST_MEGABYTES, MOST_HEALTH_SECONDS = 1024, 2.0
# The benchmark kills an API that grows past this, rather than trust the limits that it is to measure.
ABORT_MEGABYTES = 3000


@dataclass
class Figures:
    megabytes: float = 0.0
    health_seconds: float = 0.0


@contextlib.contextmanager
def watched(served: Served, fresh: int) -> Iterator[Figures]:
    """A new helper counts from `fresh`, the size of the pages that it shares with the API."""
    figures, done = Figures(), threading.Event()
    first = {process: resident([process]) for process in served.processes("api") + served.processes("helper")}
    (spawner,) = served.processes("spawner")

    def sample_memory() -> None:
        for step in range(sys.maxsize):
            if step % 10 == 0:
                for helper in set(spawner.children()) - first.keys():
                    first[helper] = fresh
            growth = sum(max(0, resident([process]) - size) for process, size in first.items()) / MEGABYTE
            figures.megabytes = max(figures.megabytes, growth)
            for process in first if growth > ABORT_MEGABYTES else ():
                with contextlib.suppress(psutil.Error):
                    process.kill()
            if done.wait(0.01):
                return

    def time_health() -> None:
        while True:
            figures.health_seconds = max(
                figures.health_seconds, milliseconds(caller(served, "/health")) / 1000
            )
            if done.wait(0.05):
                return

    with ThreadPoolExecutor() as threads:
        watchers = [threads.submit(sample_memory), threads.submit(time_health)]
        try:
            yield figures
        finally:
            done.set()
    for watcher in watchers:
        watcher.result()


def busy_helpers(served: Served) -> int:
    count = 0
    for helper in served.processes("helper"):
        with contextlib.suppress(psutil.Error):
            count += helper.status() == psutil.STATUS_RUNNING
    return count


def send(served: Served, request: Request) -> str:
    try:
        reply = served.client.post(
            request.path, content=request.content, files=request.files, timeout=PATIENCE
        )
    except httpx.TimeoutException:
        return "hung up"
    if reply.status_code == 202:
        served.client.delete(reply.headers["location"])
    return f"{reply.status_code} {reply.json()['detail'][:90] if reply.is_error else ''}"


def crowd(served: Served, count: int, opening: bytes) -> str:
    """Connections that send `opening`, and then neither send nor read."""
    with contextlib.ExitStack() as stack:
        for _ in range(count):
            connection = stack.enter_context(socket.create_connection(("127.0.0.1", served.port)))
            with contextlib.suppress(ConnectionError):
                connection.sendall(opening)
        time.sleep(2)
    return "held"


def crowds(served: Served) -> Iterator[Case]:
    upload = b"POST /solve HTTP/1.1\r\nHost: localhost\r\nContent-Length: 200000000\r\n\r\n"
    yield "3000 silent connections", partial(crowd, served, 3000, b"")
    yield "8 uploads stalled at 100 MB", partial(crowd, served, 8, upload + bytes(100 * MEGABYTE))
    yield "1100 uploads stalled at 120 kB", partial(crowd, served, 1100, upload + bytes(120_000))

    def get(path: str) -> bytes:
        return f"GET {path} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode()

    def unread_downloads() -> str:
        wide = {"kind": "model", "objective": [1], "variables": {"names": ["x" * 30 * MEGABYTE]}}
        return crowd(served, 50, get(served.client.post("/problems", json=wide).headers["location"]))

    def streams() -> str:
        matrix = default_rng(1).uniform(0.8, 1.5, (300, 20)).tolist()
        slow = {"kind": "ckvlp", "objective": [1] * 20, "matrix": matrix, "max_violations": 30}
        job = served.client.post("/solve", json={"problem": slow, "options": {"method": "plain"}})
        try:
            return crowd(served, 1100, get(f"{job.headers['location']}/events"))
        finally:
            served.client.delete(job.headers["location"])

    yield "50 unread downloads of 30 MB", unread_downloads
    yield "1100 event streams", streams


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", metavar="WORD")
    words = parser.parse_args().words
    resource.setrlimit(resource.RLIMIT_NOFILE, (8192, resource.getrlimit(resource.RLIMIT_NOFILE)[1]))
    results = []
    with serving() as served:
        fresh = resident(served.processes("helper"))
        sent: Iterator[Case] = ((request.name, partial(send, served, request)) for request in requests())
        for name, case in chain(sent, crowds(served)):
            if words and not any(word in name for word in words):
                continue
            started = time.monotonic()
            with watched(served, fresh) as figures:
                outcome = case()
                seconds = time.monotonic() - started
                until(lambda: not busy_helpers(served), 10)
            results.append(figures)
            print(
                f"{name:44} {seconds:4.1f} s {figures.megabytes:5.0f} MB  "
                f"/health {figures.health_seconds:4.2f} s  {outcome}",
                flush=True,
            )
    megabytes, health = max(f.megabytes for f in results), max(f.health_seconds for f in results)
    print(
        f"{len(results)} cases: at most {megabytes:.0f} MB (target {MOST_MEGABYTES}), "
        f"/health at most {health:.2f} s (target {MOST_HEALTH_SECONDS:g})"
    )
    return int(megabytes > MOST_MEGABYTES or health > MOST_HEALTH_SECONDS)


if __name__ == "__main__":
    sys.exit(main())
