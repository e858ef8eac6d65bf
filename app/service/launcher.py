"""Starts the store, the API and the workers, restarts whichever dies, and ends them in order."""

import contextlib
import errno
import logging
import socket
import subprocess
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from multiprocessing.process import BaseProcess

from redis import RedisError

from app.service.hosts import is_loopback
from workers import logs
from workers.compaction import Compaction
from workers.datafiles import refuse_ignored_snapshots
from workers.embedded import EmbeddedStore
from workers.kernels import KERNELS
from workers.logs import log
from workers.processes import Shutdown, describe_exit, fork
from workers.settings import Settings, StartError
from workers.store import Store, public_address

WATCH_SECONDS = 0.05
RESTART_SECONDS = 0.5  # the least time between two starts of one child
FAREWELL_SECONDS = 5.0


@dataclass
class Child:
    name: str
    launch: Callable[[], BaseProcess | subprocess.Popen[bytes]]

    def __post_init__(self) -> None:
        self._start()

    @property
    def exit_code(self) -> int | None:
        return self.process.exitcode if isinstance(self.process, BaseProcess) else self.process.poll()

    def revive(self) -> None:
        if time.monotonic() > self._started + RESTART_SECONDS:
            renewed = self.name == "worker" and self.exit_code == 0 and self._cold
            fields = {"child": self.name, "cause": describe_exit(self.exit_code)}
            log.log(logging.DEBUG if renewed else logging.WARNING, "restarting", extra=fields)
            self._start()

    def _start(self) -> None:
        self._started, self._cold = time.monotonic(), not KERNELS.loaded
        self.process = self.launch()
        log.debug("started", extra={"child": self.name, "child_pid": self.process.pid})


def serve(settings: Settings) -> None:
    """Serve until SIGTERM or Ctrl-C. The solvers are loaded once, here, and the children are forks."""
    if not (is_loopback(settings.host) or settings.api_keys or settings.allow_anonymous):
        raise StartError(
            f"--host {settings.host} lets other machines use this one. Set CHANCECUT_API_KEYS, "
            "or pass --allow-anonymous if the network is trusted."
        )
    logs.configure(settings)
    _listen(settings).close()  # a port in use should not come to light only after the solvers have loaded
    with contextlib.ExitStack() as stack:
        embedded = None
        if settings.redis_url:
            Store(settings.redis_url).vet()
        else:
            embedded = stack.enter_context(contextlib.closing(EmbeddedStore(settings.data_dir)))
            refuse_ignored_snapshots(embedded.folder)
            settings = replace(settings, redis_url=embedded.url)
        stack.enter_context(KERNELS.kept())
        shutdown = Shutdown()
        stores: list[Child] = []
        stack.callback(_end, stores)
        tend = _start_store(stores, embedded, shutdown) if embedded else lambda: None
        listener = stack.enter_context(_listen(settings))
        children: list[Child] = []
        stack.callback(_end, children)
        _start_children(children, settings, listener)
        _supervise([*stores, *children], settings, shutdown, _greeting(settings, listener, embedded), tend)


def _listen(settings: Settings) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
        listener = socket.create_server((settings.host, settings.port), family=family, backlog=2048)
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise StartError(
                f"Port {settings.port} is already in use, perhaps by another chancecut serve. "
                "Stop that, or choose another --port."
            ) from None
        raise StartError(
            f"Cannot listen on {settings.host}: {error.strerror}. Check --host and --port."
        ) from None
    # Connections inherit this. Without it a reply waits 40 ms between its head and its body.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def _start_store(stores: list[Child], embedded: EmbeddedStore, shutdown: Shutdown) -> Callable[[], None]:
    """Return the care that the store needs from then on."""
    stores.append(child := Child("store", embedded.start))
    compaction = Compaction(Store(embedded.url), embedded.folder)

    def server() -> subprocess.Popen[bytes]:
        assert isinstance(child.process, subprocess.Popen)
        return child.process

    def tend() -> None:
        compaction.consider()
        embedded.listen(server())

    if not embedded.await_start(server(), lambda: shutdown.requested):
        raise StartError(embedded.explain_failure())
    return tend


def _start_children(children: list[Child], settings: Settings, listener: socket.socket) -> None:
    from app.service.server import run_api
    from workers.worker import work

    def run_worker() -> None:
        listener.close()
        work(settings)

    children.append(Child("api", lambda: fork("chancecut-api", lambda: run_api(settings, listener))))
    for _ in range(settings.workers):
        children.append(Child("worker", lambda: fork("chancecut-work", run_worker)))


def _greeting(settings: Settings, listener: socket.socket, embedded: EmbeddedStore | None) -> str:
    host = f"[{settings.host}]" if ":" in settings.host else settings.host
    address = f"http://{host}:{listener.getsockname()[1]}"
    lines = [
        f"Chancecut is listening on {address} (Ctrl-C stops it)",
        f"  API reference: {address}/docs",
        f"  Workers:       {settings.workers}",
        f"  Store:         {public_address(settings.redis_url)}",
    ]
    return "\n".join(lines + ([f"  Data:          {embedded.folder}"] if embedded else []))


def _supervise(
    children: list[Child], settings: Settings, shutdown: Shutdown, greeting: str, tend: Callable[[], None]
) -> None:
    """Greet once /health would answer 200, or when it is clear that this takes longer."""
    store = Store(settings.redis_url)
    patience = time.monotonic() + FAREWELL_SECONDS
    while not shutdown.requested:
        if greeting and (_count_workers(store) >= settings.workers or time.monotonic() > patience):
            print(greeting, flush=True)
            greeting = ""
            store.redis.close()
        dead = [child for child in children if child.exit_code is not None]
        tend()  # hears the last words of a store before it is replaced
        for child in dead:
            child.revive()
        KERNELS.tend()
        time.sleep(WATCH_SECONDS)


def _count_workers(store: Store) -> int:
    try:
        return store.count_workers()
    except RedisError:
        return 0


def _end(children: list[Child]) -> None:
    for child in children:
        child.process.terminate()
    deadline = time.monotonic() + FAREWELL_SECONDS
    while any(child.exit_code is None for child in children):
        if time.monotonic() > deadline:
            for child in children:
                child.process.kill()
        time.sleep(WATCH_SECONDS / 5)
