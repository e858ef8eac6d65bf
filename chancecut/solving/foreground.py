"""Solving and separating for the thread that a person is waiting on: it answers Ctrl-C, and reports."""

import logging
from collections.abc import Callable, Mapping
from concurrent.futures import wait
from dataclasses import replace
from functools import cache
from typing import Any

from chancecut.base.cache_miss import compile_first, first_miss, refuse
from chancecut.base.monitor import Monitor
from chancecut.base.options import Options
from chancecut.base.own_thread import in_own_thread, start
from chancecut.base.result import Limit, Progress, Result
from chancecut.solving.cold_separation import separate_cold
from chancecut.solving.cold_solve import ColdSolve
from chancecut.solving.instance import Instance

REPORT_SECONDS = 0.2
# How long a solver may take to heed a limit or a stop. By then `engines.isolation` has ended a large engine.
GRACE_SECONDS = 0.75
# Loading kernels must not use up a limit this short. Under a longer one, only what is needed gets loaded.
SHORT_LIMIT_SECONDS = 300


class _Watch(Monitor):
    def __init__(self) -> None:
        self.latest = Progress(None, None, None, 0.0)
        self.stopped = False
        self.clock_runs = True

    def interruption(self) -> Limit | None:
        return "stopped" if self.stopped else None

    def on_progress(self, progress: Progress) -> None:
        self.latest = progress

    def on_clock(self, running: bool) -> None:
        self.clock_runs = running
        _say_once()


@cache
def _say_once() -> None:
    logging.getLogger("chancecut").warning(
        "Chancecut is compiling its solver in the background. This happens once. "
        "Only a hard problem waits for it, outside its time limit."
    )


def solve_in_foreground(
    instance: Instance,
    options: Options,
    on_progress: Callable[[Progress], object] | None = None,
    *,
    keep_on_interrupt: bool = False,
) -> Result:
    """The solver works in a thread of its own, since an exception must not be raised inside an engine.

    Ctrl-C stops the search. It is then raised, or with `keep_on_interrupt` the best solution is returned.
    """
    handler = None if compile_first() else refuse
    if options.method != "plain" and options.time_limit < SHORT_LIMIT_SECONDS:
        in_own_thread(first_miss)(instance.warm_up, handler)
    watch = _Watch()
    solve = ColdSolve(instance, options, watch, handler)
    solving = start(solve.work)

    def overdue() -> bool:
        return watch.clock_runs and solve.run.seconds > options.time_limit + GRACE_SECONDS

    try:
        while not solving.done() and not overdue():
            wait([solving], REPORT_SECONDS)
            if on_progress is not None:
                on_progress(replace(watch.latest, seconds=solve.run.seconds))
    except KeyboardInterrupt:
        if not keep_on_interrupt:
            raise
    finally:
        if not solving.done() and not overdue():
            watch.stopped = True
            wait([solving], GRACE_SECONDS)
    if solving.done():
        solving.result()
    else:
        solve.run.warn("The solver did not halt in time and was left behind. This is its last state.")
    try:
        return in_own_thread(solve.result)()
    finally:
        watch.stopped = True  # a solver that was left behind must not start afresh


def separate_in_foreground(problem: Mapping[str, Any], request: Mapping[str, Any]) -> dict[str, Any]:
    """Return the reply of `POST /separate` to its body, which is given apart from its problem."""
    watch = _Watch()

    @in_own_thread
    def answer() -> dict[str, Any]:
        instance = Instance(problem)
        if first_miss(instance.warm_up, None if compile_first() else refuse):
            return separate_cold(instance, request, watch)
        return instance.separation.answer(request, lambda: watch.stopped)

    try:
        return answer()
    finally:
        watch.stopped = True  # after Ctrl-C, this ends the separators
