"""The life of a helper, and of the process that forks helpers."""

import contextlib
import ctypes
import gc
import multiprocessing
import os
import pickle
import select
import socket
import sys
import time
from functools import partial
from pathlib import Path
from typing import Any

from fastapi import Response

from app.service import errors
from app.service.cache import ProblemCache
from app.service.helpers.desk import LARGE_BYTES, Desk
from app.service.helpers.messages import SIZES, Done, Order, TurnNeededError, frame_head
from chancecut.base.expansion import Room, limited_room
from workers.jobs import Jobs
from workers.kernels import KERNELS
from workers.logs import log
from workers.problems import Problems
from workers.processes import fork
from workers.settings import MEGABYTE, Settings, describe_limit
from workers.store import Store

# How often dead helpers are reaped, and how often at most a helper measures its cache.
TIDY_SECONDS = 1.0
# A task that has run this long may have freed much memory.
LONG_SECONDS = 0.1


class Spawner:
    """A copy of the API from before it had threads or connections, and so safe to fork."""

    def __init__(self, settings: Settings, listener: socket.socket) -> None:
        self._renewed_at = multiprocessing.RawValue("d", 0.0)
        self._line, far_end = socket.socketpair()
        with far_end:
            self._process = fork("chancecut-spawn", partial(self._serve, settings, listener, far_end))

    @property
    def alive(self) -> bool:
        return self._process.is_alive()

    @property
    def renewed_at(self) -> float:
        """Helpers from before this time lack kernels that a new one has."""
        return self._renewed_at.value

    def spawn(self) -> socket.socket:
        """The line to a new helper, whose first message is its process id."""
        line, far_end = socket.socketpair()
        with far_end:
            socket.send_fds(self._line, [b"+"], [far_end.fileno()])
        return line

    def close(self) -> None:
        self._process.kill()
        self._process.join()
        self._line.close()

    def _serve(self, settings: Settings, listener: socket.socket, requests: socket.socket) -> None:
        listener.close()
        self._line.close()
        gc.freeze()  # keeps the collector from copying these pages in every helper

        def become_helper(line: socket.socket) -> None:
            requests.close()
            with contextlib.suppress(ConnectionError):  # the API has let go
                _Helper(settings, line).serve()

        requests.settimeout(TIDY_SECONDS)
        while True:
            multiprocessing.active_children()  # reaps the dead
            if KERNELS.behind:
                KERNELS.catch_up()
                self._renewed_at.value = time.monotonic()
            try:
                _, descriptors, _, _ = socket.recv_fds(requests, 1, 1)
            except TimeoutError:
                continue
            if not descriptors:
                return
            with socket.socket(fileno=descriptors[0]) as line:
                try:
                    fork("chancecut-help", partial(become_helper, line))
                except OSError as error:
                    log.warning("no helper could be started", extra={"cause": str(error)})


class _Helper:
    def __init__(self, settings: Settings, line: socket.socket) -> None:
        self._settings, self._line = settings, line
        self._incoming = line.makefile("rb")
        store = Store(settings.redis_url)
        self._jobs, self._problems = Jobs(store), Problems(store)
        self._cache = ProblemCache(settings.cache_mb * MEGABYTE)

    def serve(self) -> None:
        with contextlib.suppress(
            OSError
        ):  # short of memory, Linux should take this process and not the store
            Path("/proc/self/oom_score_adj").write_text("500")
        self._tell(os.getpid())
        tidied_at = time.monotonic()
        while self._answer():
            pause = tidied_at + TIDY_SECONDS - time.monotonic()
            if pause < 0 or not select.select([self._line], [], [], pause)[0]:
                self._cache.trim()
                _return_freed_memory()
                tidied_at = time.monotonic()

    def _answer(self) -> bool:
        """Carry out one order. False if the API has closed the line."""
        if len(sizes := self._incoming.read(SIZES.size)) < SIZES.size:
            return False
        order_size, body_size = SIZES.unpack(sizes)
        order = pickle.loads(self._incoming.read(order_size))
        started = time.monotonic()
        value, payload = self._carry_out(order, body_size), b""
        if isinstance(value, Response):
            payload, value.body = bytes(value.body), b""
        if time.monotonic() > started + LONG_SECONDS:
            _return_freed_memory()
        self._tell(Done(value, self._cache.ids()), payload)
        return True

    def _carry_out(self, order: Order, body_size: int) -> Any:
        settings = self._settings
        megabytes = settings.max_request_memory_mb
        room = Room(megabytes * MEGABYTE, describe_limit("max_request_memory_mb", megabytes))
        desk = Desk(settings, self._jobs, self._problems, self._cache, b"", order.has_turn, room, self._tell)
        if body_size > LARGE_BYTES:
            desk.allow(body_size)
        desk.body = self._incoming.read(body_size)
        try:
            with limited_room(room):
                return order.task(desk)
        except TurnNeededError:
            return TurnNeededError()
        except MemoryError:
            return errors.response_to(errors.too_much_memory(settings))
        except Exception as error:
            if not isinstance(error, errors.EXPECTED):
                log.exception("a request failed")
            return errors.response_to(error)

    def _tell(self, message: Any, payload: bytes = b"") -> None:
        head = frame_head(message, len(payload))
        for part in (head, payload) if len(payload) > LARGE_BYTES else (head + payload,):
            self._line.sendall(part)


def _return_freed_memory() -> None:
    """glibc keeps what was freed for later use, and it would count against the idle helpers' share."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
