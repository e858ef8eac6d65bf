"""A solve that may find kernels missing from the cache.

The chosen method runs until it calls one. The clock then stops, and a small problem gets a trial without it:
by the textbook MIP if the choice of method is ours, and else with the kernels interpreted. If that brings no
proof, the method starts afresh once the kernel is there, from the best solution and with its full time.
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from chancecut.base.arrays import as_json
from chancecut.base.cache_miss import Handler, NotCompiledError, first_miss, refuse
from chancecut.base.errors import InputError
from chancecut.base.fields import Fields
from chancecut.base.interpreting import Interpreter
from chancecut.base.monitor import Monitor
from chancecut.base.options import Options
from chancecut.base.result import Limit, Progress, Result
from chancecut.base.run import Run
from chancecut.solving.compiler_wait import TRIAL_SECONDS, CompilerWait
from chancecut.solving.instance import Instance


class ColdSolve:
    """`run` is the latest run. With `handler` None, a missing kernel is compiled on the spot instead."""

    def __init__(
        self, instance: Instance, options: Options, monitor: Monitor, handler: Handler | None = refuse
    ) -> None:
        self._instance, self._options, self._monitor, self._handler = instance, options, monitor, handler
        self._wait = CompilerWait(instance, monitor)
        self.run = self._best_run = instance.new_run(options, monitor)

    def work(self) -> None:
        missing = first_miss(partial(self._instance.work_on, self.run), self._handler)
        if missing is None:
            return
        self._wait.begin(missing)
        if self._wait.problem_is_small:
            self._try_without_kernels()
        while missing and not self.run.proved and self._wait.until_compiled(missing):
            missing = first_miss(self._start_afresh)

    def result(self) -> Result:
        limit = self._wait.interruption() if self._wait.begun and not self.run.proved else None
        if limit is None:
            return self._instance.result_of(self.run)
        return replace(self._instance.result_of(self._leader()), limit=limit)

    def _try_without_kernels(self) -> None:
        instance, options = self._instance, replace(self._options, time_limit=TRIAL_SECONDS)

        def trial() -> None:
            chosen = options
            if options.method == "auto" and not options.cuts and "plain" in instance.kind.methods:
                chosen = self._if_allowed(options, method="plain", cuts=None)
            self._next_run(chosen, _TrialMonitor(self._monitor, self._wait))
            self.run.log("trying without the kernels")
            instance.work_on(self.run)

        first_miss(trial, Interpreter(self._wait.trial_is_over))

    def _start_afresh(self) -> None:
        self._next_run(self._options, self._monitor)
        self._monitor.on_clock(True)
        self._instance.work_on(self.run)

    def _leader(self) -> Run:
        return min(self.run, self._best_run, key=lambda run: run.cost)

    def _next_run(self, options: Options, monitor: Monitor) -> None:
        instance, warnings = self._instance, self.run.warnings
        self._best_run = self._leader()
        if (best := self._best_run.best) is not None:
            with suppress(InputError):  # its numbers may be larger than a request can hold
                start = instance.kind.read_start(instance.problem, Fields(as_json(best.solution)))
                options = self._if_allowed(options, start=start)
        self.run = instance.new_run(options, monitor)
        self.run.warnings = list(warnings)

    def _if_allowed(self, options: Options, **changes: Any) -> Options:
        with suppress(InputError, NotCompiledError):
            self._instance.kind.vet_options(self._instance.problem, changed := replace(options, **changes))
            return changed
        return options


@dataclass
class _TrialMonitor(Monitor):
    """Ends the trial once the real method can run."""

    outer: Monitor
    wait: CompilerWait

    def interruption(self) -> Limit | None:
        return self.wait.interruption() or ("stopped" if self.wait.all_compiled() else None)

    def on_progress(self, progress: Progress) -> None:
        self.outer.on_progress(progress)

    def on_solution(self, solution: dict[str, Any]) -> None:
        self.outer.on_solution(solution)

    def on_log(self, line: str) -> None:
        self.outer.on_log(line)
