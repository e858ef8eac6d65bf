"""Shares the threads among three activities: the tree search, fix-and-optimize, and trials of a MIP engine.

A thread that is free looks at the work done so far. It takes a step of fix-and-optimize if that is behind its
share, or else a trial that has come due, or else a slice of the tree. So threads never meet at a barrier, and
one waits only when the others hold all the open nodes.
"""

from collections.abc import Callable
from threading import Lock

import numpy as np

from chancecut.base.run import Run
from chancecut.engines.certified import CertifiedProgram
from chancecut.engines.verified import Plan
from chancecut.kinds.lot_sizing.engine import solve_formulation
from chancecut.kinds.lot_sizing.formulation import lot_sizing_model
from chancecut.kinds.lot_sizing.heuristics import FixAndOptimize
from chancecut.kinds.lot_sizing.problem import LotSizing
from chancecut.kinds.lot_sizing.proof import DIVE_WORK, DIVE_WORK_PER_CELL, Proof
from chancecut.kinds.lot_sizing.shortage import find_any_plan
from chancecut.search.threads import run_on_threads

# Fix-and-optimize gets this much work, plus this share of the tree's, plus twice what it had used when it
# last improved the incumbent. It never gets more than the tree has had since its first dive.
HEURISTIC_WORK, HEURISTIC_SHARE = 100_000_000, 0.1
# The tree prices lots as if each fitted into its period, and has no cuts, so an engine may do better. It
# gets three trials, each once the tree has used this much work beyond its dive: at finding any plan, if there
# is none; at the LP with bounded lots; and at its own root node. A cell is one item in one period.
PLAN_TRIAL_WORK_PER_ITEM = 10_000_000
RELAXATION_TRIAL_WORK_PER_CELL = 800_000
ROOT_TRIAL_WORK_PER_CELL = 15_000_000
# An engine whose trial closes this share of the gap that the search has left takes over. The relaxation
# needs less, since the engine's own cuts are still to come.
RELAXATION_TAKEOVER, ROOT_TAKEOVER = 0.1, 1 / 3
# With so few items, a search that outlasts this work has lots that fill their periods. The engine's cuts are
# strong there, so it takes over without a trial.
FEW_ITEMS, FEW_ITEMS_WORK_PER_CELL = 2, 400_000

Activity = Callable[[], None]


class Scheduler:
    def __init__(self, problem: LotSizing, run: Run) -> None:
        self._problem, self._run = problem, run
        self._proof = Proof(problem, run)
        self._heuristics = [FixAndOptimize(problem, run) for _ in range(run.options.threads)]
        self._lock = Lock()
        self._over = False
        item_count, cells = len(problem.demand), problem.demand.size
        self._plan_trial_work: float = PLAN_TRIAL_WORK_PER_ITEM * item_count + DIVE_WORK_PER_CELL * cells
        self._trials: list[tuple[int, Activity]]
        if item_count <= FEW_ITEMS:
            self._trials = [(DIVE_WORK + FEW_ITEMS_WORK_PER_CELL * cells, self._end)]
        else:
            self._trials = [
                (DIVE_WORK + RELAXATION_TRIAL_WORK_PER_CELL * cells, self._try_relaxation),
                (DIVE_WORK + ROOT_TRIAL_WORK_PER_CELL * cells, self._try_root),
            ]

    def run_all(self) -> None:
        """Go on until the run should stop or an engine is the better choice."""
        run_on_threads(len(self._heuristics), self._serve, self._end)

    def _serve(self, thread: int) -> None:
        self._proof.step()  # however short the time, this gives a bound
        while not (self._over or self._proof.ended or self._run.should_stop()):
            with self._lock:
                activity = self._next_activity(self._heuristics[thread])
            activity()

    def _next_activity(self, heuristic: FixAndOptimize) -> Activity:
        work = self._proof.work
        if self._run.best is None:
            if work >= self._plan_trial_work:
                self._plan_trial_work = np.inf
                return self._try_any_plan
        elif self._heuristic_is_due(work):
            return heuristic.step
        elif self._trials and work >= self._trials[0][0]:
            return self._trials.pop(0)[1]
        return self._proof.step

    def _heuristic_is_due(self, proof_work: int) -> bool:
        earned = 2 * sum(heuristic.work_at_success for heuristic in self._heuristics)
        allowed = min(proof_work - DIVE_WORK, HEURISTIC_WORK + HEURISTIC_SHARE * proof_work + earned)
        return sum(heuristic.work for heuristic in self._heuristics) < allowed

    def _try_any_plan(self) -> None:
        find_any_plan(self._problem, self._run)
        if self._run.best is None:
            self._end()

    def _try_relaxation(self) -> None:
        """The relaxation with bounded lots. It is not worth solving where all lots are small."""
        problem, run = self._problem, self._run
        assert run.best is not None
        making = problem.unit_time * run.best.solution["production"]
        if (2 * making > problem.capacity - problem.setup_time).any():
            program = CertifiedProgram(lot_sizing_model(problem, paths=True).model)
            relaxed = program.solve(run.remaining, run.should_stop, enough=lambda solution: True)
            self._judge(relaxed.objective, RELAXATION_TAKEOVER)

    def _try_root(self) -> None:
        run = self._run
        solve_formulation(lot_sizing_model(self._problem), run, Plan(node_limit=1, lean=True))
        self._judge(run.bound, ROOT_TAKEOVER)
        if not run.should_stop():
            run.statistics["engine"] = None

    def _judge(self, bound: float, takeover: float) -> None:
        """Leave the problem to the engine if its `bound` closes the share `takeover` of the tree's gap."""
        own = self._proof.bound
        if bound - own >= takeover * (self._run.cost - own):
            self._end()

    def _end(self) -> None:
        self._over = True
