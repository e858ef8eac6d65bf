"""Keeps the engines out of the caller's thread.

HiGHS has one scheduler for each calling thread, and refuses any other thread count there than the first. So
ours must never run in a thread in which the caller has run HiGHS, or may do so later.
"""

import contextvars
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from functools import partial, wraps
from typing import ParamSpec, TypeVar

from chancecut.base.cache_miss import on_miss

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")

# On Windows, Ctrl-C gets through only between two waits.
WAIT_SECONDS = 0.2


def start(work: Callable[[], Value]) -> Future[Value]:
    """Run `work` in a new thread, which does not keep the process alive."""
    outcome: Future[Value] = Future()

    def run() -> None:
        try:
            with on_miss(None):  # whatever the solves in other threads have chosen
                outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=contextvars.copy_context().run, args=[run], name="chancecut", daemon=True).start()
    return outcome


def in_own_thread(function: Callable[Arguments, Value]) -> Callable[Arguments, Value]:
    """For every function through which a caller's program reaches an engine."""

    @wraps(function)
    def call(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Value:
        outcome = start(partial(function, *arguments, **keywords))
        while not outcome.done():
            wait([outcome], WAIT_SECONDS)
        return outcome.result()

    return call
