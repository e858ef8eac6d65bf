"""The fast path for few continuous variables and one chance constraint with a random matrix.

Three activities take turns in slices of equal work: the tree at the incumbent's cutoff, which ends in the
proof; the exchanges, which improve the incumbent; and a ladder of trees at lower levels. A depth-first tree
has no bound to report until it ends, but each rung that is exhausted proves its level.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from chancecut.base.deadline import Deadline
from chancecut.base.run import Run
from chancecut.engines.tightening import least_activity
from chancecut.kinds.ccp.bound_tightening import tighten_bounds
from chancecut.kinds.ccp.dense import WORK_PER_SECOND, fits_dense
from chancecut.kinds.ccp.problem import ChanceProblem
from chancecut.kinds.ccp.search import tree
from chancecut.kinds.ccp.search.explorer import Explorer
from chancecut.kinds.ccp.search.incumbents import Incumbents
from chancecut.kinds.ccp.strengthening import STRENGTHENING_SHARE, Strengthening, strengthened_activity_bounds
from chancecut.kinds.ccp.violable import VIOLATED

SLICE_WORK = 0.02 * WORK_PER_SECOND
FEWEST_SLICE_PIVOTS = 50
# The exchanges start with this many pivots per violation and variable, and then get about
# EXCHANGE_PACE * sqrt(slices) of the slices, but at least one in EXCHANGE_TURN.
FIRST_EXCHANGES = 30
FIRST_EXCHANGE_WORK = 0.5 * WORK_PER_SECOND  # wide problems would spend longer on them than on the proof
EXCHANGE_PACE = 1.5
EXCHANGE_PERIOD = 16
# With more violations a proof is rare, so the exchanges get half of the slices.
MANY_VIOLATIONS = 100
# The ladder gets one slice in this many. A rung is a share of the gap, which shrinks as rungs get costly.
TRIAL_PERIOD = 16
FIRST_TRIAL_STEP, SMALLEST_TRIAL_STEP = 0.5, 0.1
# The tree's level lies this share of the allowed gap below the incumbent.
GAP_USED = 0.999
# Only rows that the tree violates need a short reach. So a round of strengthening takes this many rows per
# violation, or as many as make up CHEAP_ROWS_WORK at one pivot each.
FOCUS = 2.5
CHEAP_ROWS_WORK = 1e7
# Beyond this, strengthening pays better inside the tree.
ROOT_WORK = 0.5 * WORK_PER_SECOND
MOST_JOINT_ROWS = 100
# The stacks of all threads and of the ladder together: 1 GB.
MOST_STACK_ENTRIES = 128_000_000


def suits_search(problem: ChanceProblem) -> bool:
    if len(problem.constraints) != 1 or problem.linear.integer.any():
        return False
    (constraint,) = problem.constraints
    few_rows = constraint.random_matrix and constraint.row_count <= MOST_JOINT_ROWS and not constraint.vacuous
    plain = constraint.features is None and constraint.violation_costs is None
    return plain and few_rows and fits_dense(problem.linear, constraint.rhs.size)


def search(problem: ChanceProblem, run: Run) -> None:
    """Solve a problem that suits the search.

    It returns with the run still open if the points that beat the incumbent do not lie in a box, if the
    tree's stack would be too large, or if rounding errors leave a node undecided. An engine then goes on.
    """
    linear, (constraint,) = problem.linear, problem.constraints
    if (linear.lower > linear.upper).any():
        return
    root = Strengthening(linear, constraint, None, np.full(constraint.rhs.size, -np.inf))
    run.describe(method="search", engine="search")
    deadline = Deadline(run.remaining, run.should_stop)
    with root.program.halted_when(run.should_stop):
        incumbents = Incumbents(linear, root.program, root.rows, run)
        incumbents.polish(np.zeros(constraint.scenario_count, dtype=bool))
        wanted = FIRST_EXCHANGES * (min(root.rows.capacity, constraint.scenario_count) + 1) * linear.size
        work = STRENGTHENING_SHARE * run.options.time_limit * WORK_PER_SECOND
        incumbents.improve(int(min(wanted, min(work / 4, FIRST_EXCHANGE_WORK) / root.program.pivot_work)) + 1)

        lower, upper = tighten_bounds(problem, run.cost, deadline, np.ones((2, linear.size), dtype=bool))
        if not (np.isfinite(lower).all() and np.isfinite(upper).all()):
            return
        root.program.set_box(lower, upper)
        root.raise_activity_bounds(least_activity(constraint.matrix, lower, upper))
        root.program.set_cutoff(_level(run))
        run.prove_bound(min(root.cost_bound(), _level(run)))
        if constraint.row_count == 1:
            root.focus = int(max(FOCUS * (root.rows.capacity + 1), CHEAP_ROWS_WORK / root.program.pivot_work))
            root.advance(deadline, min(work, ROOT_WORK))
        else:
            (least,) = strengthened_activity_bounds(problem, run.cost, deadline, work, run.prove_bound)
            root.raise_activity_bounds(np.maximum(root.least, least))
        run.prove_bound(min(root.cost_bound(), _level(run)))
        stacks = MOST_STACK_ENTRIES // tree.stack_entries(root.program.hinges, root.rows)
        # Within a box, only a simplex that fails on these data gives no bound. Its tree would prune nothing.
        if not run.should_stop() and stacks >= 2 and np.isfinite(run.bound):
            _Scheduler(root, incumbents, run, min(run.options.threads, stacks - 1)).run_all()


def _level(run: Run) -> float:
    return np.inf if run.best is None else run.cost - GAP_USED * (run.cost - run.cutoff)


class _Scheduler:
    def __init__(self, root: Strengthening, incumbents: Incumbents, run: Run, threads: int) -> None:
        self.root, self.incumbents, self.run = root, incumbents, run
        self.pivots = max(FEWEST_SLICE_PIVOTS, int(SLICE_WORK / root.program.pivot_work))
        self.explorers = [Explorer(root.program, root.rows) for _ in range(threads)]
        for explorer in self.explorers:
            explorer.set_level(_level(run))
        self.explorers[0].begin(root.rows, _level(run))
        self.trial = Explorer(root.program, root.rows)
        self.trial_step, self.trial_slices = FIRST_TRIAL_STEP, 0
        self.slices = self.exchange_slices = 0
        self.next_trial = TRIAL_PERIOD
        self.deep = root.rows.capacity > MANY_VIOLATIONS

    def run_all(self) -> None:
        run, explorers = self.run, self.explorers
        with ThreadPoolExecutor(len(explorers)) as pool:
            while not run.should_stop() and not any(explorer.event == tree.STUCK for explorer in explorers):
                self._recall(False)
                others = [pool.submit(self._help, explorer) for explorer in explorers[1:] if explorer.busy]
                try:
                    self._next_activity()()
                finally:
                    self._recall(True)
                for other in others:
                    other.result()
                self.slices += 1 + len(others)
                self._share_out()
                if not any(explorer.busy for explorer in explorers):
                    run.prove_bound(_level(run))
                    break
        run.count_nodes(sum(explorer.nodes for explorer in [*explorers, self.trial]))

    def _help(self, explorer: Explorer) -> None:
        """Explore until the first thread's turn ends, and call that thread back if this one needs it."""
        explorer.advance(self.pivots)
        while explorer.event == tree.PAUSED and not explorer.recalled:
            explorer.advance(self.pivots)
        self.explorers[0].recalled = True

    def _recall(self, recalled: bool) -> None:
        for explorer in self.explorers:
            explorer.recalled = recalled

    def _next_activity(self) -> Callable[[], None]:
        paced = max(self.slices / EXCHANGE_PERIOD, EXCHANGE_PACE * self.slices**0.5)
        if self.exchange_slices + 1 < (self.slices / 2 if self.deep else min(self.slices / 3, paced)):
            self.exchange_slices += 1
            return partial(self.incumbents.improve, self.pivots)
        if self.slices >= self.next_trial and self.run.best is not None and np.isfinite(self.run.bound):
            self.next_trial = self.slices + TRIAL_PERIOD
            return self._advance_trial
        return partial(self.explorers[0].advance, self.pivots)

    def _share_out(self) -> None:
        """Polish the candidates, tell everyone the level, and give idle explorers work."""
        for explorer in self.explorers:
            self._polish(explorer)
        level = _level(self.run)
        for explorer in [*self.explorers, self.trial]:
            if level < explorer.level:
                explorer.set_level(level)
        for explorer in self.explorers:
            donors = [other for other in self.explorers if other.waiting]
            if donors and not explorer.busy:
                explorer.take_from(min(donors, key=Explorer.violations_above))

    def _polish(self, explorer: Explorer) -> None:
        if explorer.event == tree.CANDIDATE:
            short = explorer.program.hinges.slack[explorer.program.first :] < -tree.SHORTFALL
            given_up = (short | (explorer.rows.status == VIOLATED)).reshape(-1, explorer.rows.group)
            self.incumbents.polish(given_up.sum(axis=1) > 0)
            explorer.event = tree.PAUSED

    def _advance_trial(self) -> None:
        run, trial = self.run, self.trial
        end = trial.program.work + SLICE_WORK
        while trial.program.work < end and not run.should_stop():
            if trial.event in (tree.EXHAUSTED, tree.STUCK):
                trial.begin(self.root.rows, run.bound + self.trial_step * (_level(run) - run.bound))
                self.trial_slices = 0
            trial.advance(self.pivots)
            self.trial_slices += 1
            if trial.event != tree.EXHAUSTED:
                self._polish(trial)
                return
            run.prove_bound(trial.level)
            self.trial_step = max(
                SMALLEST_TRIAL_STEP, self.trial_step * (0.85 if self.trial_slices == 1 else 0.6)
            )
