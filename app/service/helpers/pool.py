"""Hands tasks to helpers, holds them to their limits of time and memory, and retires idle helpers."""

import asyncio
import contextlib
import re
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import psutil
from fastapi import HTTPException, Response

from app.service.errors import too_much_memory
from app.service.helpers.desk import LARGE_BYTES, Desk
from app.service.helpers.handle import Helper
from app.service.helpers.messages import Allowance, Done, InputRead, Order, OverdueError, TurnNeededError
from app.service.helpers.process import Spawner
from app.service.spool import PIECE_BYTES, Spool, SpooledResponse, Spools
from chancecut.base.errors import InputError
from workers.logs import log
from workers.settings import MEGABYTE, Settings, describe_limit

Value = TypeVar("Value")

SMALL_TASKS_AT_ONCE = 16
WATCH_SECONDS = 0.02
# All running tasks together may take this many times the memory that one may.
SHARED_MEMORY_FACTOR = 2
# Idle helpers beyond the first few are retired after a while.
KEPT_HELPERS, IDLE_SECONDS = 4, 60.0
# What idle helpers may hold besides `cache_mb`: pages of their own, and memory too scattered to give back.
IDLE_SLACK_BYTES = 256 * MEGABYTE
_PROBLEM_ID = re.compile(rb'"problem_id"\s*:\s*"([0-9a-f]{32})"')


@dataclass(eq=False)
class _Run:
    """One task on one helper."""

    helper: Helper
    growth_before: int
    deadline: float
    set_own_deadline: bool = False
    allowance: int = 0
    verdict: Exception | None = None

    def excess(self) -> int:
        return self.helper.growth() - self.growth_before - self.allowance

    def end(self, verdict: Exception) -> None:
        self.verdict = verdict
        self.helper.kill()


class Pool:
    def __init__(self, settings: Settings, spawner: Spawner, spools: Spools) -> None:
        self._settings, self._spawner, self._spools = settings, spawner, spools
        self._idle: list[Helper] = []  # the most recently used last
        self._runs: set[_Run] = set()
        self._watch: asyncio.TimerHandle | None = None
        self._small_tasks = asyncio.Semaphore(SMALL_TASKS_AT_ONCE)
        self._turn = asyncio.Lock()

    async def start(self) -> None:
        self._idle.append(await self._take(None))

    async def run(
        self, task: Callable[[Desk], Value], body: Spool | None = None, lane: asyncio.Semaphore | None = None
    ) -> Value | Response:
        """Return `task(desk)`, or the response to its error. Cancelling this kills the helper.

        `task` must be picklable. Tasks that may take long come with a `lane`, which bounds how many of them
        run, and keeps them from holding up the small ones. The body is used up.
        """
        try:
            async with lane or contextlib.nullcontext():
                if body is None or body.size <= LARGE_BYTES:
                    async with contextlib.nullcontext() if lane else self._small_tasks:
                        value = await self._run(Order(task, has_turn=False), body, lambda: None)
                    if not isinstance(value, TurnNeededError):
                        return value
                with contextlib.ExitStack() as turn:
                    await self._turn.acquire()
                    turn.callback(self._turn.release)
                    return await self._run(Order(task, has_turn=True), body, turn.close)
        finally:
            if body:
                body.close()

    def tidy(self) -> None:
        """Retire idle helpers, the least recently used first, if they hold too much or are not needed."""
        room = self._settings.cache_mb * MEGABYTE + IDLE_SLACK_BYTES
        for helper in reversed(self._idle.copy()):
            growth = helper.growth()
            spare = helper in self._idle[:-KEPT_HELPERS] and time.monotonic() > helper.used_at + IDLE_SECONDS
            outdated = helper.started_at < self._spawner.renewed_at
            if spare or outdated or growth > room or not helper.alive:
                self._idle.remove(helper)
                helper.kill()
            else:
                room -= growth

    def close(self) -> None:
        """The API is shutting down, so the time of tasks that can do without it is up."""
        for run in self._runs:
            if run.set_own_deadline:
                run.end(OverdueError())

    async def _run(self, order: Order, body: Spool | None, end_turn: Callable[[], None]) -> Any:
        run = None
        try:
            helper = await self._take(await _named_problem(body))
            run = _Run(helper, helper.last_growth, time.monotonic() + self._settings.max_request_seconds)
            self._runs.add(run)
            self._watch_soon()
            await helper.send(order, body)
            value = await self._await_value(run, end_turn)
        except BaseException as error:
            if run:
                run.helper.kill()
            if not isinstance(error, EOFError | OSError | psutil.Error):
                raise
            if run and run.verdict:
                raise run.verdict from None
            log.warning("a helper died")
            raise HTTPException(503, "The process that served this request died. Try again.") from None
        finally:
            self._runs.discard(run)  # type: ignore[arg-type]
        helper.used_at = time.monotonic()
        self._idle.append(helper)
        if helper.last_growth != run.growth_before:  # it ran long enough to be watched
            self.tidy()
        return value

    async def _await_value(self, run: _Run, end_turn: Callable[[], None]) -> Any:
        while True:
            message, payload_size = await run.helper.receive()
            if isinstance(message, Done):
                break
            if isinstance(message, Allowance):
                run.allowance = message.size
            elif isinstance(message, InputRead):
                end_turn()
                if message.seconds is not None:
                    run.deadline, run.set_own_deadline = time.monotonic() + message.seconds, True
        run.helper.cached = message.cached
        self._runs.discard(run)
        if not isinstance(message.value, Response):
            return message.value
        if payload_size <= PIECE_BYTES:
            message.value.body = await run.helper.receive_payload(payload_size)
            return message.value
        spool = Spool(self._spools)
        try:
            for start in range(0, payload_size, PIECE_BYTES):
                await spool.write(await run.helper.receive_payload(min(PIECE_BYTES, payload_size - start)))
        except BaseException:
            spool.close()
            raise
        return SpooledResponse(message.value, spool)

    async def _take(self, problem_id: str | None) -> Helper:
        """One that has this problem ready, or else the one whose loss would cost the least."""
        if living := [helper for helper in reversed(self._idle) if helper.alive]:
            helper = min(living, key=lambda helper: (problem_id not in helper.cached, len(helper.cached)))
            self._idle.remove(helper)
            return helper
        return await Helper.on(self._spawner.spawn())

    def _watch_soon(self) -> None:
        if self._watch is None and self._runs:
            self._watch = asyncio.get_running_loop().call_later(WATCH_SECONDS, self._enforce_limits)

    def _enforce_limits(self) -> None:
        self._watch = None
        settings, now = self._settings, time.monotonic()
        most = settings.max_request_memory_mb * MEGABYTE
        excesses = {run: max(0, run.excess()) for run in self._runs if run.verdict is None}
        for run, excess in excesses.items():
            if excess > most:
                run.end(too_much_memory(settings))
            elif now > run.deadline:
                run.end(OverdueError() if run.set_own_deadline else _too_long(settings))
        if (
            sum(excess for run, excess in excesses.items() if run.verdict is None)
            > SHARED_MEMORY_FACTOR * most
        ):
            max(excesses, key=excesses.__getitem__).end(_too_much_at_once(settings))
        self._watch_soon()


async def _named_problem(body: Spool | None) -> str | None:
    """A guess, from the body's first piece. A wrong one only costs a helper the reading of the problem."""
    found = _PROBLEM_ID.search(await anext(body.pieces(), b"")) if body else None
    return found[1].decode() if found else None


def _too_long(settings: Settings) -> InputError:
    limit = describe_limit("max_request_seconds", settings.max_request_seconds)
    return InputError(
        "",
        f"This request took too long: {limit}. "
        "Send a smaller problem, or use the command line, which has none.",
    )


def _too_much_at_once(settings: Settings) -> HTTPException:
    limit = describe_limit("max_request_memory_mb", settings.max_request_memory_mb)
    return HTTPException(
        429,
        f"The running requests need too much memory: {limit} for one, and {SHARED_MEMORY_FACTOR} times that "
        "for all. Try again shortly.",
    )
