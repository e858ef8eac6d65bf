"""A problem of a known kind that has been read and found well formed, ready to be solved."""

from dataclasses import replace
from functools import cache, partial
from typing import Any

from threadpoolctl import ThreadpoolController

from chancecut.base.fields import Fields
from chancecut.base.labels import read_labels, with_labels
from chancecut.base.monitor import Monitor
from chancecut.base.options import Options
from chancecut.base.result import Result
from chancecut.base.run import Run
from chancecut.kinds.fallback import solve_with_fallback
from chancecut.kinds.interface import Kind

# Finding the BLAS libraries takes milliseconds, so it is done once.
_thread_pools = cache(ThreadpoolController)


class KindInstance:
    def __init__(self, kind: Kind[Any], fields: Fields) -> None:
        """Raises InputError."""
        self.kind = kind
        self.problem = kind.read(fields)
        self.labels = read_labels(fields)
        fields.refuse_unknown()
        self.warnings, self.magnitudes = fields.warnings, fields.magnitudes

    def solve(self, options: Options, monitor: Monitor | None = None) -> Result:
        run = self.new_run(options, monitor)
        self.work_on(run)
        return self.result_of(run)

    def new_run(self, options: Options, monitor: Monitor | None) -> Run:
        check = partial(self.kind.check, self.problem)
        run = Run(
            options,
            check,
            maximize=self.kind.maximizes(self.problem),
            monitor=monitor,
            magnitudes=self.magnitudes,
            cost_size=self.kind.cost_size(self.problem),
        )
        for warning in self.warnings:
            run.warn(warning)
        return run

    def work_on(self, run: Run) -> None:
        options = run.options
        if options.start is not None and self.kind.offer_start(self.problem, run, options.start) is None:
            run.warn(f"The start was ignored: {run.rejection}.")
        # An idle BLAS thread spins, and so takes a core from the threads of the search.
        with _thread_pools().limit(limits=1):
            solve_with_fallback(self.kind, self.problem, run)

    def result_of(self, run: Run) -> Result:
        result = run.result()
        return result if result.solution is None else replace(result, solution=self.labelled(result.solution))

    def labelled(self, solution: dict[str, Any]) -> dict[str, Any]:
        return with_labels(solution, self.kind.labellers, self.labels)
