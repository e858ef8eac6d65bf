"""Shares the work among the proof, the bound and the search for solutions, in slices of equal work.

A depth-first tree has no bound to report until it ends. So beside the tree at the incumbent's cutoff, which
ends in the proof, trees are run at lower trial cutoffs, and each that ends proves its cutoff. Their work
grows about exponentially with the cutoff, which also tells whether the proof is in sight. If not, the trials
get most slices.
"""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from chancecut.base.arrays import Floats
from chancecut.base.run import Run
from chancecut.base.work import WORK_PER_SECOND
from chancecut.kinds.ccp.search import tree
from chancecut.kinds.ccp.search.cost_grid import CostGrid
from chancecut.kinds.ccp.search.explorer import Explorer
from chancecut.kinds.ccp.search.incumbents import Incumbents
from chancecut.kinds.ccp.search.neighbourhoods import Neighbourhoods
from chancecut.kinds.ccp.search.prover import Prover
from chancecut.kinds.ccp.search.root import Root
from chancecut.kinds.ccp.search.trial_cutoffs import TrialCutoffs

TURN_WORK = 0.02 * WORK_PER_SECOND
PROOF, TRIAL, EXCHANGES, NEIGHBOURHOODS = range(4)
# The shares of these while a proof is in sight, and while it is not.
IN_SIGHT, OUT_OF_SIGHT = np.array([0.93, 0.03, 0.04, 0]), np.array([0.03, 0.82, 0.15, 0])
# The share of the exchanges is at least EARLY_EXCHANGES over the square root of the number of turns. It is
# MOST_EXCHANGES until they have taken PATIENCE times the work of their last success.
EARLY_EXCHANGES, MOST_EXCHANGES, PATIENCE = 0.5, 1 / 3, 2.5
# Small proofs need no more than the first exchanges, so the next ones start with this debt.
FIRST_WAIT = 3 * TURN_WORK
# The proof has this much work to itself before any trial begins.
HEAD_START = 0.3 * WORK_PER_SECOND
# A proof is out of sight once it has taken this many times its estimate, and this share of the time limit.
# Before there is an estimate, it moves out of sight over that share.
OVERDUE, OVERDUE_SHARE = 3, 0.1
# Estimates tend to be low. So a proof that should just fit the time limit counts this much as out of sight.
HEDGE = 0.4
# The proof starts again, with stronger big-M values, once the incumbent has closed this share of its gap.
# A tree that has taken GROWN times the work of its root has more to lose, and needs the second share.
RESTART_SHARES, GROWN = (0.15, 0.35), 50


class Scheduler:
    def __init__(self, root: Root, incumbents: Incumbents, run: Run) -> None:
        self.incumbents, self.run = incumbents, run
        self.proof = Prover(root, run.options.threads)
        self.trial: Prover | None = None
        self._first_level = root.level  # of the present proof
        self._cutoffs, self._grid = TrialCutoffs(), CostGrid(root.pool)
        self._neighbourhoods = Neighbourhoods(incumbents, run)
        self._abandoned: Root | None = None  # the last trial that was too hard, from which lower ones start
        self._credit, self.work = np.zeros(4), 0.0
        self._credit[EXCHANGES] = -incumbents.work - FIRST_WAIT

    def advance(self, work: float = np.inf) -> None:
        """Go on until the run should stop, the proof is stuck, or this much work is done."""
        run, end, nodes = self.run, self.work + work, self._nodes()
        with ThreadPoolExecutor(run.options.threads) as pool:
            while self.work < end and not run.should_stop() and not self.proof.stuck:
                shares = self._shares()
                activity = int(np.argmax(np.where(shares > 0, self._credit, -np.inf)))
                spent = max(self._take_turn(activity, shares, pool), TURN_WORK / 100)
                self._settle()
                self._credit += shares * spent
                self._credit[activity] -= spent
                self.work += spent
        run.count_nodes(self._nodes() - nodes)

    def _doubt(self) -> float:
        """From 0, where the proof should take little of the time limit, to 1, where it is out of sight."""
        needed, spent = self._cutoffs.work_at(self.proof.level), self.proof.work
        budget = self.run.work_budget(self.run.options.threads)
        if not needed:
            return min(self.work / (OVERDUE_SHARE * budget), 1.0)
        if needed - spent > budget - self.work or spent > max(OVERDUE * needed, OVERDUE_SHARE * budget):
            return 1.0
        return HEDGE * min(max(needed, 2 * spent) / budget, 1.0)

    def _nodes(self) -> int:
        return self.proof.nodes + (self.trial.nodes if self.trial else 0)

    def _shares(self) -> Floats:
        shares = IN_SIGHT + self._doubt() * (OUT_OF_SIGHT - IN_SIGHT)
        if self.work < HEAD_START or not self.run.bound + self._grid.step < self.proof.level < np.inf:
            shares[PROOF], shares[TRIAL] = shares[PROOF] + shares[TRIAL], 0.0
        early = min(EARLY_EXCHANGES / np.sqrt(1 + self.work / TURN_WORK), MOST_EXCHANGES)
        if self.run.best is None or self.incumbents.work < PATIENCE * self.incumbents.work_at_success:
            early = MOST_EXCHANGES
        shares[EXCHANGES] = max(shares[EXCHANGES], early)
        if self.run.best is not None and (whole := self.proof.root.pool.linear.integer.mean()):
            shares[[EXCHANGES, NEIGHBOURHOODS]] = shares[EXCHANGES] * np.array([1.1 - whole**2, whole])
        return shares / shares.sum()

    def _take_turn(self, activity: int, shares: Floats, pool: ThreadPoolExecutor) -> float:
        """Returns the work."""
        if activity == NEIGHBOURHOODS:
            return self._neighbourhoods.search(self.proof.root, TURN_WORK) + TURN_WORK / 20
        if activity == TRIAL and self.trial is None:
            self._begin_trial()
        actor = (self.proof, self.trial, self.incumbents)[activity]
        assert actor is not None
        before = actor.work
        self._take_slice(actor, self.trial if shares[TRIAL] > shares[PROOF] else self.proof, pool)
        return actor.work - before

    def _begin_trial(self) -> None:
        level = self._cutoffs.next_level(self.run.bound, self.proof.level)
        level = self._grid.level(max(level, self.run.bound + self._grid.step / 2))
        base = self._abandoned if self._abandoned and self._abandoned.level >= level else self.proof.root
        self.trial = Prover(base.lowered(level), self.run.options.threads)

    def _take_slice(
        self, actor: Prover | Incumbents, favoured: Prover | None, pool: ThreadPoolExecutor
    ) -> None:
        """The first thread follows the schedule. Meanwhile the others explore the favoured tree."""
        own = actor if isinstance(actor, Prover) else None
        shared = own if own and own.explorers and not own.explorers[0].busy else favoured
        explorers = shared.explorers if shared else []
        for explorer in [*explorers, *(own.explorers if own else [])]:
            explorer.recalled = False
        others = [
            pool.submit(_explore_beside, explorer, explorers[0], shared.pivots_in(TURN_WORK))
            for explorer in explorers[1:]
            if shared and explorer.busy
        ]
        try:
            actor.advance(TURN_WORK)
        finally:
            for explorer in explorers:
                explorer.recalled = True
        for other in others:
            other.result()

    def _settle(self) -> None:
        run = self.run
        for prover in filter(None, (self.proof, self.trial)):
            prover.settle(self.incumbents)
            run.prove_bound(self._grid.bound(prover.level if prover.refuted else prover.bound))
        level = self._grid.level(run.search_cutoff)
        if self.trial and self._is_over(self.trial, level):
            run.count_nodes(self.trial.nodes)
            self.trial = None
        self.proof.lower_level(level)
        share = RESTART_SHARES[int(self.proof.work > GROWN * self.proof.root.work)]
        improved = (level - run.bound) < (1 - share) * (self._first_level - run.bound)
        if not self.proof.prepared:
            self._first_level = level
        elif improved and not run.proved:
            run.count_nodes(self.proof.nodes)
            self.proof, self._first_level = Prover(self.proof.root.lowered(level), run.options.threads), level

    def _is_over(self, trial: Prover, level: float) -> bool:
        if trial.refuted:
            self._cutoffs.note_proved(trial.level, trial.work, trial.root.work)
        elif trial.stuck or self._cutoffs.is_too_hard(trial.work, self.proof.root.work):
            self._cutoffs.note_abandoned(trial.level)
            self._abandoned = trial.root
            return True
        return not self.run.bound < trial.level < level


def _explore_beside(explorer: Explorer, first: Explorer, pivots: int) -> None:
    """Explore until the first thread's slice ends, and call that thread back if this one needs it sooner."""
    explorer.advance(pivots)
    while explorer.event == tree.PAUSED and not explorer.recalled:
        explorer.advance(pivots)
    first.recalled = True
