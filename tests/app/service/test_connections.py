"""Clients that stall or crowd hold neither the API's connections nor its memory."""

import contextlib
import http.client
import json
import resource
import select
import socket
from pathlib import Path

import pytest

from benchmarks.serving import serving, until
from tests.puppet import COMMAND, body, puppet_service, running

UPLOAD = b"POST /solve HTTP/1.1\r\nHost: localhost\r\nContent-Length: 1000000\r\n\r\n"


@pytest.fixture(scope="module")
def impatient():
    with puppet_service("--max-silence-seconds", "1") as served:
        yield served


@pytest.fixture(scope="module")
def narrow():
    """It may open 1024 files, as is the default on many systems."""
    command = ("sh", "-c", 'ulimit -n 1024 && exec "$@"', "sh", *COMMAND)
    flags = ("--max-connections=20", "--max-body-mb=1", "--max-buffered-mb=1", "--max-silence-seconds=600")
    with serving(*flags, command=command) as served:
        yield served


def opened(served, opening=b""):
    connection = socket.create_connection(("127.0.0.1", served.port), timeout=60)
    connection.sendall(opening)
    return connection


def asking(served, path):
    return opened(served, f"GET {path} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode())


def reply_on(connection):
    reply = http.client.HTTPResponse(connection)
    reply.begin()
    return contextlib.closing(reply)


def status_of(served, path):
    with asking(served, path) as connection, reply_on(connection) as reply:
        return reply.status


def spooled_bytes(served):
    """In the API's files that have no name, but for the memory that it shares with its children."""
    (api,) = served.processes("api")
    total = 0
    for descriptor in Path(f"/proc/{api.pid}/fd").iterdir():
        with contextlib.suppress(OSError):
            name = descriptor.readlink().name
            if name.endswith("(deleted)") and not name.startswith("pym-"):
                total += descriptor.stat().st_size
    return total


def test_a_silent_or_unfinished_head_is_dropped(impatient):
    with opened(impatient) as silent, opened(impatient, b"GET /health HT") as unfinished:
        assert silent.recv(1) == unfinished.recv(1) == b""


def test_a_stalled_body_is_a_408(impatient):
    with opened(impatient, UPLOAD + b" " * 500_000) as connection, reply_on(connection) as reply:
        assert reply.status == 408
        assert "max_silence_seconds is 1" in json.load(reply)["detail"]
    until(lambda: spooled_bytes(impatient) == 0)


def test_a_trickle_is_no_better(impatient):
    with opened(impatient, UPLOAD) as connection:
        until(lambda: select.select([connection], [], [], 0)[0] or not connection.send(b" "))
        with reply_on(connection) as reply:
            assert reply.status == 408


def test_a_wait_is_no_silence(impatient):
    job_id = running(impatient)
    assert status_of(impatient, f"/jobs/{job_id}?wait=2") == 200
    impatient.client.delete(f"/jobs/{job_id}")


def test_a_reply_that_nobody_reads_waits_on_disk_and_is_dropped(impatient):
    problem = body(gate="x" * 20_000_000)["problem"]
    location = impatient.client.post("/problems", json=problem).headers["location"]

    with asking(impatient, location) as connection, reply_on(connection) as reply:
        until(lambda: spooled_bytes(impatient) == 0)
        with pytest.raises((http.client.IncompleteRead, ConnectionError)):
            reply.read()


def test_1100_silent_connections_stop_nothing(narrow):
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, 2048), hard))
    with contextlib.ExitStack() as stack:
        for _ in range(1100):
            stack.enter_context(opened(narrow))

        assert (status_of(narrow, "/health"), status_of(narrow, "/jobs")) == (200, 200)
        assert narrow.processes("api")[0].num_fds() < 300


def test_past_the_limit_of_open_requests_only_health_is_served(narrow):
    job_id = running(narrow)
    with contextlib.ExitStack() as stack:
        for _ in range(20):
            stream = stack.enter_context(asking(narrow, f"/jobs/{job_id}/events"))
            assert stack.enter_context(reply_on(stream)).status == 200

        refusal = narrow.client.get("/jobs")
        assert (refusal.status_code, status_of(narrow, "/health")) == (429, 200)
        assert "max_connections is 20" in refusal.json()["detail"]
    until(lambda: narrow.client.delete(f"/jobs/{job_id}").status_code == 204)


def test_stalled_uploads_wait_on_disk_up_to_a_limit(narrow):
    with opened(narrow, UPLOAD + b" " * 950_000):
        until(lambda: spooled_bytes(narrow) == 950_000)

        refusal = narrow.client.post("/solve", content=b" " * 140_000)

        assert (refusal.status_code, "max_buffered_mb is 1" in refusal.json()["detail"]) == (429, True)
        assert narrow.solve(body())["state"] == "finished"
    until(lambda: spooled_bytes(narrow) == 0)
