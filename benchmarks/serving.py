"""A real service on a free loopback port, for benchmarks and tests."""

import contextlib
import os
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

import httpx
import psutil

Value = TypeVar("Value")

ROOT = Path(__file__).resolve().parents[1]
# -P keeps the working directory, which may have an `app` of its own, out of the import path.
CHANCECUT = (sys.executable, "-P", "-m", "app")
START_SECONDS = 600  # the first start compiles the solvers
_NAMES = {
    "api": "chancecut-api",
    "spawner": "chancecut-spawn",
    "helper": "chancecut-help",
    "worker": "chancecut-work",
    "horse": "chancecut-horse",
    "store": "valkey-server",
}


def environment(**more: str) -> dict[str, str]:
    """This process's variables, less its settings, such that a child imports this checkout."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith("CHANCECUT_")}
    kept["CHANCECUT_COMPILE_FIRST"] = "1"
    return {**kept, "PYTHONPATH": os.pathsep.join(filter(None, [str(ROOT), kept.get("PYTHONPATH")])), **more}


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def until(condition: Callable[[], Value | None], seconds: float = 60) -> Value:
    """Return the first true value of `condition`."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"{condition} did not come true in {seconds} s")
        time.sleep(0.03)
    return value


class Served:
    """One `chancecut serve`, which can be ended and started again on the same port and data."""

    def __init__(
        self,
        folder: Path,
        flags: Sequence[str] = (),
        *,
        command: Sequence[str] = CHANCECUT,
        variables: Mapping[str, str] | None = None,
    ) -> None:
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.data_dir = folder / "data"
        self.log_path = folder / "serve.log"
        self.client = httpx.Client(base_url=self.url, timeout=120, trust_env=False)
        self._folder = folder
        self._command = [
            *command,
            "serve",
            "--port",
            str(self.port),
            "--data-dir",
            str(self.data_dir),
            *flags,
        ]
        self._variables = environment() if variables is None else variables

    @property
    def pid(self) -> int:
        return self.process.pid

    @property
    def redis_url(self) -> str:
        return self.log().rpartition("Store:")[2].split()[0]

    def start(self) -> None:
        """Return once the service has printed its address and answers."""
        greetings = self.log().count("is listening")
        with self.log_path.open("a") as output:
            self.process = subprocess.Popen(
                self._command, stdout=output, stderr=output, env=self._variables, cwd=self._folder
            )
        until(
            lambda: self.log().count("is listening") > greetings or self.process.poll() is not None,
            START_SECONDS,
        )
        if self.process.poll() is not None:
            raise RuntimeError(f"chancecut serve ended:\n{self.log()}")
        self.client.get("/health")

    def stop(self) -> None:
        self.process.terminate()
        try:
            self.process.wait(30)
        finally:
            self.process.kill()

    def log(self) -> str:
        return self.log_path.read_text() if self.log_path.exists() else ""

    def processes(self, role: str | None = None) -> list[psutil.Process]:
        """The live descendants: all, or those in one role of `_NAMES`."""
        found = []
        for child in psutil.Process(self.pid).children(recursive=True):
            with contextlib.suppress(psutil.NoSuchProcess):
                if child.status() != psutil.STATUS_ZOMBIE and (role is None or child.name() == _NAMES[role]):
                    found.append(child)
        return found

    def solve(self, body: Mapping[str, Any]) -> dict[str, Any]:
        """Post a body of JSON values to /solve, and return the job once it has ended."""
        reply = self.client.post("/solve", params={"wait": 60}, json=body)
        if reply.is_error:
            raise RuntimeError(f"{reply.status_code}: {reply.text}")
        job: dict[str, Any] = reply.json()
        while job["state"] in ("queued", "running"):
            job = self.client.get(f"/jobs/{job['id']}", params={"wait": 60}).raise_for_status().json()
        return job


@contextlib.contextmanager
def serving(*flags: str, workers: int = 1, **how: Any) -> Iterator[Served]:
    """Run a service with fresh data and these further flags. It has a `url`, a `pid` and a `client`."""
    with tempfile.TemporaryDirectory(prefix="chancecut-") as folder:
        served = Served(Path(folder), ["--workers", str(workers), *flags], **how)
        try:
            served.start()
            yield served
        finally:
            served.client.close()
            served.stop()
