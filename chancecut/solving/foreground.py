"""A solve that answers Ctrl-C and reports its progress, for the thread that a person is waiting on."""

from collections.abc import Callable
from concurrent.futures import wait
from dataclasses import replace
from functools import partial

from chancecut.base.monitor import Monitor
from chancecut.base.options import Options
from chancecut.base.own_thread import in_own_thread, start
from chancecut.base.result import Limit, Progress, Result
from chancecut.solving.instance import Instance

REPORT_SECONDS = 0.2
# How long a solver may take to heed a limit or a stop. An engine can go for minutes without a look at either.
GRACE_SECONDS = 3.0
# Compiling must not use up a limit this short. Under a longer one, only what is needed gets compiled.
SHORT_LIMIT_SECONDS = 300


class _Watch(Monitor):
    def __init__(self) -> None:
        self.latest = Progress(None, None, None, 0.0)
        self.stopped = False

    def interruption(self) -> Limit | None:
        return "stopped" if self.stopped else None

    def on_progress(self, progress: Progress) -> None:
        self.latest = progress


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
    if options.method != "plain" and options.time_limit < SHORT_LIMIT_SECONDS:
        in_own_thread(instance.warm_up)()
    watch = _Watch()
    run = instance.new_run(options, watch)
    solving = start(partial(instance.work_on, run))
    try:
        while not solving.done() and run.remaining > 0:
            wait([solving], REPORT_SECONDS)
            if on_progress is not None:
                on_progress(replace(watch.latest, seconds=run.seconds))
    except KeyboardInterrupt:
        if not keep_on_interrupt:
            raise
    finally:
        watch.stopped = not solving.done() and run.remaining > 0
        wait([solving], GRACE_SECONDS)
    if solving.done():
        solving.result()
    else:
        run.warn("The solver did not halt in time and was left behind. This is its last state.")
    return in_own_thread(instance.result_of)(run)
