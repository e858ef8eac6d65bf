"""A problem that has been read and found well formed, ready to be solved or separated."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache, cached_property, partial
from typing import Any

from threadpoolctl import ThreadpoolController

from chancecut import registry
from chancecut.cuts.separation import Separation
from chancecut.errors import InputError
from chancecut.fallback import solve_with_fallback
from chancecut.fields import DEFAULT_MAX_ENTRIES, Fields
from chancecut.files.labels import read_labels, with_labels
from chancecut.monitor import Monitor
from chancecut.options import ENGINES, Options
from chancecut.result import Result
from chancecut.run import Run

LARGEST_SEED = 2**31 - 1

# Finding the BLAS libraries takes milliseconds, so it is done once.
_thread_pools = cache(ThreadpoolController)


class Instance:
    def __init__(self, problem: Mapping[str, Any], *, max_entries: int = DEFAULT_MAX_ENTRIES) -> None:
        """Read a problem in wire format; NumPy arrays may stand for lists. Raises InputError."""
        fields = Fields(problem, "/problem", max_entries)
        self.kind = registry.kinds()[fields.choice("kind", sorted(registry.kinds()))]
        self.problem = self.kind.read(fields)
        self.labels = read_labels(fields)
        fields.refuse_unknown()
        self.warnings, self.magnitudes = fields.warnings, fields.magnitudes

    def read_options(self, data: Mapping[str, Any]) -> Options:
        """Read options in wire format and make sure that they suit this problem. Raises InputError."""
        fields = Fields(data, "/options")
        default = Options()
        options = Options(
            time_limit=fields.number("time_limit", default.time_limit, minimum=0),
            gap=fields.number("gap", default.gap, minimum=0),
            threads=fields.integer("threads", default.threads, minimum=1),
            seed=int(fields.integers("seed", {}, default.seed, maximum=LARGEST_SEED)),
            method=fields.choice("method", list(self.kind.methods), default.method),
            engine=fields.choice("engine", ("auto", *ENGINES), default.engine),
            cuts=self._read_cuts(fields),
        )
        if options.gap >= 1:
            raise fields.error(
                "gap", f"A gap is a fraction below 1. For {options.gap:g}% write {options.gap / 100:g}."
            )
        if options.method == "plain" and options.cuts:
            raise fields.error(
                "cuts", 'The method "plain" adds no cuts. Omit `cuts`, or use the method "auto".'
            )
        if fields.has("start"):
            start = self.kind.read_start(self.problem, Fields(fields.raw("start"), "/options/start"))
            options = replace(options, start=start)
        fields.refuse_unknown()
        self.kind.vet_options(self.problem, options)
        return options

    def warm_up(self) -> None:
        """Compile or load this kind's kernels, once a process, so that no time limit pays for it."""
        registry.warm_up(self.kind.name)
        self.kind.warm_up_for(self.problem)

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
        return with_labels(solution, self.kind.name, self.labels)

    @cached_property
    def separation(self) -> Separation:
        """The cut generator of this problem. It keeps what it has sorted and strengthened between calls."""
        if self.kind.cuts is None:
            served = ", ".join(sorted(name for name, kind in registry.kinds().items() if kind.cuts))
            raise InputError("/problem/kind", f'"{self.kind.name}" has no cuts. These kinds do: {served}.')
        return Separation(self.kind.cuts, self.problem)

    def _read_cuts(self, fields: Fields) -> tuple[str, ...] | None:
        cuts = fields.raw("cuts", "auto")
        if not isinstance(cuts, list | tuple):
            return None if fields.choice("cuts", ("auto", "none"), "auto") == "auto" else ()
        if cuts and self.kind.cuts is None:
            raise fields.error("cuts", f'"{self.kind.name}" has no cut families. Omit `cuts`.')
        families = list(self.kind.cuts.families) if self.kind.cuts else []
        return tuple(dict.fromkeys(fields.choices("cuts", families, {"families": len(cuts)})))
