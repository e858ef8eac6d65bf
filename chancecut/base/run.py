"""The state of one solve: its clock, its checked incumbent and its proven bound."""

import threading
import time
from collections.abc import Callable, Mapping
from copy import deepcopy
from typing import Any

import numpy as np

from chancecut.base import tolerances
from chancecut.base.arrays import as_json
from chancecut.base.checking import Checked, stricter
from chancecut.base.errors import CheckError
from chancecut.base.magnitudes import Magnitudes
from chancecut.base.monitor import Monitor
from chancecut.base.options import Options
from chancecut.base.patience import Patience
from chancecut.base.result import Limit, Progress, Result, Status
from chancecut.base.work import WORK_PER_SECOND

Candidate = Mapping[str, Any]

# Searches and engines aim at this share of the gap, so that neither rounding nor the polishing of a solution
# can take the proof away.
GAP_SHARE = 0.95
# A solution may lie below a bound by this share, or by the gap, through the row tolerance alone. Near
# zero, by this many absolute gaps.
LEEWAY, LEEWAY_GAPS = 1e-5, 1e3
# A solution leans on the row tolerance if it misses a row by more than this share of the larger of its limit
# and LEANING_FLOOR.
LEANING, LEANING_FLOOR = 1e-11, 100.0


class Run:
    """Solvers offer candidates and prove bounds here; the status follows from those and nothing else.

    Solvers always minimise: `cost` and `bound` are the objective, negated where the user maximises.
    A checked solution well below a bound contradicts it. All bounds are then discarded, and the method is
    interrupted, so that a more careful one can start over.
    """

    def __init__(
        self,
        options: Options,
        check: Callable[[Candidate], Checked],
        *,
        maximize: bool = False,
        monitor: Monitor | None = None,
        magnitudes: Magnitudes | None = None,
        cost_size: float = 1.0,
    ) -> None:
        self.options = options
        self.monitor = monitor or Monitor()
        self.random = np.random.default_rng(options.seed)
        self.best: Checked | None = None
        self.cost = np.inf
        self.bound = -np.inf
        self.rejection = ""  # why the last candidate that failed its check did so
        self.statistics: dict[str, Any] = {"method": options.method, "engine": None, "nodes": 0, "cuts": {}}
        self.warnings: list[str] = []
        self.careful = False  # another method has failed, so no engine is believed on its own
        self.contradicted = False
        self.patience = Patience()
        self.magnitudes = magnitudes or Magnitudes()
        self.absolute_gap = tolerances.ABSOLUTE_GAP * min(1.0, cost_size) * self.magnitudes.smallest_row
        self._strict = False  # a solution has contradicted a bound, so none may lean on the row tolerance
        self._incumbent: Candidate | None = None
        self._reserve: Checked | None = None  # it passes the check, but only by leaning on the row tolerance
        self._check = check
        self._sign = -1.0 if maximize else 1.0
        self._started = time.monotonic()
        self._limit: Limit | None = None
        self._unbounded = False
        self._lock = threading.RLock()

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._started

    @property
    def remaining(self) -> float:
        return max(0.0, self.options.time_limit - self.seconds)

    @property
    def cutoff(self) -> float:
        """A part of the search whose bound reaches this cannot improve the incumbent by more than the gap."""
        if self.best is None:
            return np.inf
        relative = max(self.options.gap, tolerances.SMALLEST_GAP)
        return self.cost - max(relative * abs(self.cost), self.absolute_gap)

    @property
    def search_cutoff(self) -> float:
        """Where a search prunes: a little above `cutoff`, so that a tree that is exhausted proves the run."""
        with self._lock:
            return np.inf if self.best is None else self.cost - GAP_SHARE * (self.cost - self.cutoff)

    @property
    def engine_gap(self) -> float:
        """The gap to ask of an engine: engines divide by the bound or by the solution."""
        return GAP_SHARE * self.options.gap / (1 + self.options.gap)

    @property
    def proved(self) -> bool:
        return self._unbounded or self.bound >= self.cutoff

    def work_budget(self, share: float) -> float:
        """The work that fills about `share` of the time limit. It is the same on every machine."""
        return share * self.options.time_limit * WORK_PER_SECOND

    def interrupted(self) -> bool:
        """Whether the time is up, the caller wants the solve to end, or another method should take over."""
        return self.limited() or self.contradicted or self.patience.look()

    def limited(self) -> bool:
        if self._limit is None:
            self._limit = self.monitor.interruption() or ("time" if self.remaining <= 0 else None)
        return self._limit is not None

    def start_over(self) -> None:
        """Go on with care. A solution that contradicted a bound stays only if it leans on no tolerance."""
        self.log("solving again with care")
        self.statistics["solved_again"] = self.careful = True
        with self._lock:
            if self.contradicted and self._incumbent is not None:
                self.contradicted, self._strict = False, True
                if self._leans(self._incumbent, strictly=True):
                    self._reserve, self.best, self.cost = self.best, None, np.inf

    def should_stop(self) -> bool:
        return self.proved or self.interrupted()

    def objective_of(self, cost: float) -> float:
        return self._sign * cost

    def offer(self, candidate: Candidate, *, replace: bool = False, guessed: bool = False) -> float | None:
        """Check `candidate` and keep it if it is the best so far, or if `replace`.

        Returns its cost, or None if it fails the check. A candidate that is `guessed` may well be infeasible,
        so it must not merely lean on the row tolerance, which is wide beside a large limit.
        """
        try:
            checked = self._check(candidate)
        except CheckError as error:
            self.rejection = str(error)
            return None
        cost = self._sign * checked.objective
        if not replace and cost < self.cost and self._leans(candidate, guessed or self._strict):
            self.rejection = "it holds only within the row tolerance, which is large beside these data"
            if self._reserve is None or cost < self._sign * self._reserve.objective:
                self._reserve = checked
            return None
        with self._lock:
            if replace or cost < self.cost:
                self.best, self.cost, self._incumbent = checked, cost, deepcopy(candidate)
                self.log(f"solution {checked.objective:.10g}")
                self._confront()
                self.monitor.on_solution(checked.solution)
                self.monitor.on_progress(self.progress())
        return cost

    def _leans(self, candidate: Candidate, strictly: bool) -> bool:
        """Whether it needs the row tolerance: the part that is large beside tiny rows, or `strictly` any."""
        floor = self.magnitudes.smallest_row
        if strictly or floor < 1:
            try:
                with (
                    stricter(LEANING, LEANING_FLOOR * floor) if strictly else stricter(tolerances.ROW, floor)
                ):
                    self._check(candidate)
            except CheckError:
                return True
        return False

    def prove_bound(self, bound: float) -> None:
        """Record that no solution costs less than `bound`.

        A method that looks only at solutions below some cutoff must pass the smaller of the two.
        """
        with self._lock:
            if bound > self.bound and not self.contradicted:
                self.bound = float(bound)
                self.patience.note_progress()
                self._confront()
                self.monitor.on_progress(self.progress())

    def prove_exhausted(self) -> None:
        """Record that nothing beats the incumbent. Without one, the problem is infeasible."""
        self.prove_bound(self.cost)

    def _confront(self) -> None:
        leeway = max(self.options.gap, LEEWAY) * abs(self.cost) + LEEWAY_GAPS * self.absolute_gap
        if self.best is not None and self.bound > self.cost + leeway:
            self.log(f"a solution contradicts the bound {self.objective_of(self.bound):.10g}")
            self.bound, self.contradicted = -np.inf, True

    def prove_unbounded(self) -> None:
        """Record that a checked ray improves on a feasible point for ever."""
        self._unbounded = True

    def describe(self, *, method: str | None = None, engine: str | None = None) -> None:
        """Name the method or the engine at work, for `statistics`."""
        for key, name in (("method", method), ("engine", engine)):
            if name is not None and name != self.statistics[key]:
                self.statistics[key] = name
                self.log(f"{key} {name}")

    def count_nodes(self, count: int) -> None:
        with self._lock:
            self.statistics["nodes"] += int(count)

    def count_cuts(self, family: str, count: int = 1) -> None:
        self.statistics["cuts"][family] = self.statistics["cuts"].get(family, 0) + count

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)
            self.log(f"warning: {message}")

    def log(self, message: str) -> None:
        self.monitor.on_log(f"{self.seconds:9.3f}s  {message}")

    def progress(self) -> Progress:
        bound = min(self.bound, self.cost)
        gap = None
        if self.best is not None and np.isfinite(bound):
            distance = self.cost - bound
            closed = distance <= self.absolute_gap
            gap = 0.0 if closed else distance / (abs(self.cost) or abs(bound))
        return Progress(
            objective=None if self.best is None else self.best.objective + 0.0,
            bound=self.objective_of(bound) + 0.0 if np.isfinite(bound) else None,
            gap=gap,
            seconds=self.seconds,
        )

    def result(self) -> Result:
        with self._lock:  # a solver that has overrun may still be at work
            return self._result()

    def _result(self) -> Result:
        status: Status
        if self.best is None and self._reserve is not None and not self.proved:
            self.best, self.cost = self._reserve, self._sign * self._reserve.objective
            self._confront()
        if self._unbounded:
            status = "unbounded"
        elif self.best is None:
            status = "infeasible" if self.proved else "unknown"
        else:
            status = "optimal" if self.proved else "feasible"
        if not self.proved and not self.limited():
            cure = "Bring the data to similar magnitudes."
            self.warn(
                " ".join(["Rounding errors kept the search from a proof.", *self.magnitudes.describe(), cure])
            )
        self.log(f"status {status}")
        statistics = as_json({"seconds": self.seconds, **self.statistics})
        if self._unbounded:
            return Result(status, statistics=statistics, warnings=list(self.warnings))
        progress = self.progress()
        return Result(
            status,
            limit=None if self.proved else self._limit,
            objective=progress.objective,
            bound=progress.bound,
            gap=progress.gap,
            solution=None if self.best is None else as_json(self.best.solution),
            statistics=statistics,
            warnings=list(self.warnings),
        )
