"""A real service whose store is shared, full, far away, or holds records of a later release."""

import contextlib
import json
import secrets
import shutil
import socket
import subprocess
import threading
import time
from pathlib import Path
from urllib.parse import unquote

import pytest
import redis

from benchmarks.serving import serving, until
from tests.puppet import COMMAND, body, get, puppet_service, running, submit
from tests.store import queue_one, running_store
from workers.settings import MEGABYTE

KEYS = ("alice-key", "bobby-key", "carol-key")


@pytest.fixture(scope="module")
def served():
    with puppet_service("--api-keys", ",".join(KEYS), "--max-queue", "6") as served:
        served.client.headers["X-API-Key"] = KEYS[0]
        yield served


@pytest.fixture
def server(served):
    with redis.Redis.from_url(served.redis_url) as server:
        yield server


def test_a_key_that_fills_the_queue_takes_neither_the_share_nor_the_turns_of_others(served, tmp_path):
    alice, bob, carol = ({"X-API-Key": key} for key in KEYS)
    running(served, "wait", tmp_path / "gate")
    senders = [alice] * 7 + [bob] * 3 + [carol]
    replies = [served.client.post("/solve", json=body(), headers=sender) for sender in senders]
    (tmp_path / "gate").touch()

    assert [reply.status_code for reply in replies] == [202] * 6 + [429, 202, 202, 429, 202]
    ids = {
        reply.json()["id"]: sender for reply, sender in zip(replies, senders, strict=True) if reply.is_success
    }
    for job_id, sender in ids.items():
        assert served.client.get(f"/jobs/{job_id}?wait=60", headers=sender).json()["state"] == "finished"
    starts = [json.loads(line)["job"] for line in served.log().splitlines() if '"job started"' in line]
    # Alice has had the first round.
    assert [ids[job_id] for job_id in starts[-9:]] == [bob, carol, alice, bob] + [alice] * 5


def test_a_record_of_a_later_format_holds_up_nothing_else(served, server, tmp_path):
    later = served.solve(body())["id"]
    record = json.loads(server.get(f"chancecut:job:{later}")) | {"version": 2, "state": "running", "new": 1}
    server.set(f"chancecut:job:{later}", json.dumps(record))
    server.sadd("chancecut:running", later)
    job_id = running(served, "wait", tmp_path / "gate")

    served.processes("worker")[0].kill()
    until(lambda: get(served, job_id)["attempts"] == 2)
    (tmp_path / "gate").touch()

    assert get(served, job_id, wait=60)["state"] == "finished"
    assert served.client.get("/jobs").json()["jobs"][0]["id"] == job_id
    assert "newer Chancecut" in served.client.get(f"/jobs/{later}").json()["detail"]
    assert json.loads(server.get(f"chancecut:job:{later}")) == record


def test_maxmemory_is_named_and_the_service_recovers(served, server):
    server.config_set("maxmemory", 1)
    try:
        replies = [served.client.get("/health"), served.client.post("/solve", json=body(gate="a secret"))]
        assert served.client.head("/health").status_code == 503
    finally:
        server.config_set("maxmemory", 0)

    assert all(reply.status_code == 503 and "maxmemory" in reply.json()["detail"] for reply in replies)
    assert "maxmemory" in served.log() and "a secret" not in served.log()
    assert served.solve(body())["state"] == "finished"
    until(lambda: served.client.head("/health").status_code == 200)


def test_the_log_shrinks_with_the_data(served, server):
    def on_disk():
        with contextlib.suppress(FileNotFoundError):
            return sum(path.stat().st_size for path in served.data_dir.rglob("*.aof"))
        return float("inf")

    done = served.solve(body())
    server.set("ballast", secrets.token_bytes(12 * MEGABYTE))
    assert on_disk() > 12 * MEGABYTE
    server.delete("ballast")

    until(lambda: on_disk() < MEGABYTE)
    assert get(served, done["id"]) == done


def test_a_full_disk_is_named_and_loses_nothing(tmp_path):
    mount = [
        "unshare",
        "-rm",
        "sh",
        "-c",
        'mkdir -p data && mount -t tmpfs -o size=1m none data && exec "$@"',
        "-",
    ]
    if not shutil.which("unshare") or subprocess.run([*mount, "true"], cwd=tmp_path).returncode:
        pytest.skip("this user cannot mount a small disk in a namespace")
    with serving(command=[*mount, *COMMAND]) as served:
        done = served.solve(body())
        ballast = Path(f"/proc/{served.pid}/cwd/data/ballast")
        with pytest.raises(OSError, match="No space"):
            ballast.write_bytes(bytes(2 * MEGABYTE))

        def named():
            served.client.post("/solve", json=body(gate="x" * 10_000))
            return "disk is full" in served.client.get("/health").text

        until(named)
        assert "disk is full" in served.log()
        ballast.unlink()
        until(lambda: served.client.get("/health").status_code == 200)
        assert get(served, done["id"]) == done


class Link:
    """A subsolve on loopback in front of the store. It carries `rate` bytes a second each way."""

    def __init__(self, url, rate):
        self.rate, self.carried, self.stalls_after, self.breaks_after = rate, 0, None, None
        self._path = unquote(url.removeprefix("unix://"))
        self._sockets = [socket.create_server(("127.0.0.1", 0))]
        self._sockets[0].setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2**16)
        self.url = f"redis://127.0.0.1:{self._sockets[0].getsockname()[1]}"
        threading.Thread(target=self._accept, daemon=True).start()

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                near, far = self._sockets[0].accept()[0], socket.socket(socket.AF_UNIX)
                far.connect(self._path)
                self._sockets += [near, far]
                for ends in ((near, far), (far, near)):
                    threading.Thread(target=self._carry, args=ends, daemon=True).start()

    def _carry(self, source, target):
        count = 0
        with contextlib.suppress(OSError):
            while (piece := source.recv(2**16)) and count < (self.breaks_after or float("inf")):
                count, self.carried = count + len(piece), self.carried + len(piece)
                if count > (self.stalls_after or float("inf")):
                    return
                time.sleep(len(piece) / self.rate)
                target.sendall(piece)
            source.shutdown(socket.SHUT_RDWR)
            source.close()
            target.shutdown(socket.SHUT_RDWR)

    def close(self):
        for end in self._sockets:
            with contextlib.suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)
            end.close()


def test_a_large_job_crosses_a_slow_link_once_each_way(tmp_path):
    """Each crossing takes longer than the socket's timeout and the worker's lease."""
    size = 6 * MEGABYTE
    with (
        running_store(tmp_path) as url,
        contextlib.closing(Link(url, size / 3)) as link,
        puppet_service("--redis-url", f"{link.url}?socket_timeout=2") as far,
    ):
        job = get(far, submit(far, "finish" + " " * size), wait=60)

    assert (job["state"], job["attempts"]) == ("finished", 1)
    assert link.carried < 2.5 * size


@pytest.mark.parametrize("fault", ["stalls_after", "breaks_after"])
def test_a_submission_over_a_failing_link_gives_up(served, fault):
    with contextlib.closing(Link(served.redis_url, 1e9)) as link:
        setattr(link, fault, 10_000)
        with pytest.raises((redis.TimeoutError, redis.ConnectionError)):
            queue_one(f"{link.url}?socket_timeout=0.5", bytes(MEGABYTE))
    assert link.carried < MEGABYTE
