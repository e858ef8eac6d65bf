"""The wait of one solve or separation for kernels that are not compiled yet."""

import time

from chancecut.base.background.compiler import AHEAD
from chancecut.base.background.requests import COMPILERS, Request, Urgency
from chancecut.base.cache_miss import NotCompiledError
from chancecut.base.monitor import Monitor
from chancecut.base.result import Limit
from chancecut.solving.instance import Instance

# A problem of at most this many numbers is tried without the kernels first, for at most this long.
SMALL_NUMBERS = 100_000
TRIAL_SECONDS = 20.0
POLL_SECONDS = 0.05


class CompilerWait:
    """It asks for the kernel that is missing, and then for the others of the problem's kind."""

    def __init__(self, instance: Instance, monitor: Monitor) -> None:
        self._instance, self._monitor = instance, monitor
        self._requests: list[Request] = []
        self._trial_ends = 0.0

    @property
    def begun(self) -> bool:
        return bool(self._requests)

    @property
    def problem_is_small(self) -> bool:
        instance = self._instance
        return max(instance.magnitudes.count, *instance.kind.model_size(instance.problem)) <= SMALL_NUMBERS

    def begin(self, missing: NotCompiledError) -> None:
        """Stop the clock, and set the compiler to work."""
        self._monitor.on_clock(False)
        self._monitor.on_log("compiling kernels in the background, which happens once; the clock is stopped")
        self._trial_ends = time.monotonic() + TRIAL_SECONDS
        self._requests = [Request.for_kernel(missing, Urgency.ASKED)]
        self._requests += [Request(warm_up, Urgency.ASKED) for warm_up in self._instance.warm_ups]
        COMPILERS[AHEAD].ensure_running()

    def all_compiled(self) -> bool:
        """Also true where the requests could not be written."""
        return not any(request.pending for request in self._requests)

    def trial_is_over(self) -> bool:
        return time.monotonic() > self._trial_ends or self.interruption() is not None

    def interruption(self) -> Limit | None:
        """The time can have been called just before the clock was stopped. That does not count."""
        limit = self._monitor.interruption()
        return None if limit == "time" else limit

    def until_compiled(self, missing: NotCompiledError) -> bool:
        """Wait for this one kernel, and load it. Returns False if the wait was interrupted."""
        self._monitor.on_clock(False)
        self._monitor.on_log(f"waiting for the kernel {missing}")
        request = Request.for_kernel(missing, Urgency.AWAITED)
        while not self.interruption():
            if not request.worth_waiting_for():
                missing.compile()
                return True
            time.sleep(POLL_SECONDS)
        return False
