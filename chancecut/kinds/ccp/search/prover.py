"""Decides whether any feasible point costs at most a given level."""

import numpy as np

from chancecut.base.arrays import Integers
from chancecut.base.work import WORK_PER_SECOND
from chancecut.kinds.ccp.search import tree
from chancecut.kinds.ccp.search.explorer import Explorer
from chancecut.kinds.ccp.search.incumbents import Incumbents
from chancecut.kinds.ccp.search.pool import SHORTFALL, deepest_rows
from chancecut.kinds.ccp.search.root import Root
from chancecut.kinds.ccp.violable import HOLDS, VIOLATED

FEWEST_SLICE_PIVOTS = 50
# No tree ends in fewer pivots than about this many for each violation.
DIVE_PIVOTS = 40
# The tree is tried between the rounds, once they have taken PROBE_FROM and whenever that work has tripled. If
# it is small, that saves the other rounds. It is dropped when it has not come back nearer to its root within
# PROBE_SHARE of their work.
PROBE_FROM, PROBE_GROWTH, PROBE_SHARE = 0.15 * WORK_PER_SECOND, 3, 0.4
# On thousands of rows one round takes seconds, so the bound is also read off after this much work.
BOUND_PERIOD = 0.25 * WORK_PER_SECOND


class Prover:
    """First it strengthens its root. Then its explorers, one for each thread, share the tree."""

    def __init__(self, root: Root, threads: int) -> None:
        self.root, self._threads = root, threads
        self.explorers: list[Explorer] = []
        self.bound = -np.inf  # on the cost of any feasible point, from the root's relaxation
        self.prepared = False  # whether the rounds are over
        self._rounds = root.rounds()
        self._next_probe, self._probe_ends = PROBE_FROM, np.inf
        self._next_bound = BOUND_PERIOD
        self._past_nodes, self._past_work = 0, 0.0

    @property
    def level(self) -> float:
        return self.root.level

    @property
    def refuted(self) -> bool:
        """Whether no feasible point is within the level."""
        return self.root.refuted or (bool(self.explorers) and not any(one.busy for one in self.explorers))

    @property
    def stuck(self) -> bool:
        return any(explorer.event == tree.STUCK for explorer in self.explorers)

    @property
    def nodes(self) -> int:
        return self._past_nodes + sum(explorer.nodes for explorer in self.explorers)

    @property
    def work(self) -> float:
        return self.root.work + self._past_work + sum(explorer.program.work for explorer in self.explorers)

    def pivots_in(self, work: float) -> int:
        return max(FEWEST_SLICE_PIVOTS, int(work / self.root.relaxation.program.pivot_work))

    def advance(self, work: float) -> None:
        """One slice of the first thread."""
        if self.explorers:
            first, depth = self.explorers[0], self.explorers[0].shallowest
            first.advance(self.pivots_in(work))
            if first.shallowest < depth:
                self._probe_ends = max(self._probe_ends, self.work + PROBE_SHARE * self.root.work)
            return
        end = self.root.work + work
        for round_is_over in self._rounds:
            if self.root.work > (PROBE_FROM if round_is_over else self._next_bound):
                self._note_bound()
            dive = DIVE_PIVOTS * self.root.pool.violations * self.root.relaxation.program.pivot_work
            if round_is_over and self.root.work > max(self._next_probe, dive / PROBE_SHARE):
                self._next_probe = PROBE_GROWTH * self.root.work
                self.start_tree(PROBE_SHARE * self.root.work)
                return
            if self.root.work >= end:
                return
        self.prepared = True
        if not self.root.refuted:
            self._note_bound()
            self.start_tree()

    def _note_bound(self) -> None:
        self._next_bound = self.root.work + BOUND_PERIOD
        self.bound = max(self.bound, min(self.root.relaxation.cost_bound(), self.level))

    def start_tree(self, work: float = np.inf) -> None:
        self._probe_ends = self.work + work
        self.explorers = [Explorer(self.root, self._threads) for _ in range(self._threads)]
        self.explorers[0].event = tree.PAUSED

    def lower_level(self, level: float) -> None:
        if level < self.level:
            self.root.set_level(level)
            for explorer in self.explorers:
                explorer.set_level(level)

    def settle(self, incumbents: Incumbents) -> None:
        """While no thread is at work: follow up the candidates, and give idle explorers a node."""
        missing = np.zeros(0, dtype=int)
        for explorer in self.explorers:
            if explorer.event == tree.CANDIDATE:
                explorer.event = tree.PAUSED
                missing = np.union1d(missing, self._follow_up(explorer, incumbents))
        if len(missing):
            self._add_rows(missing)
        if self.explorers and self.work >= self._probe_ends and not self.refuted:
            self._past_nodes, self._past_work, self.explorers = self.nodes, self.work - self.root.work, []
        for explorer in self.explorers:
            donors = [other for other in self.explorers if other.waiting]
            if donors and not explorer.busy:
                explorer.take_from(min(donors, key=Explorer.violations_above))

    def _follow_up(self, explorer: Explorer, incumbents: Incumbents) -> Integers:
        """Returns the rows outside the tree that the candidate violates without having paid for them."""
        pool, rows, program = self.root.pool, self.root.rows, explorer.program
        short = (program.hinges.slack[program.first :] < -SHORTFALL) | (explorer.rows.status == VIOLATED)
        given_up = np.zeros(len(pool.weight), dtype=bool)
        given_up[pool.scenario[rows[short & (explorer.rows.status != HOLDS)]]] = True
        shortfall = pool.shortfall(program.x)
        shortfall[rows] = 0
        missing = (shortfall > SHORTFALL) & ~given_up[pool.scenario] & (pool.weight[pool.scenario] > 0)
        given_up[pool.scenario[missing]] = True
        if (np.bincount(pool.constraint, pool.weight * given_up) <= pool.capacity).all():
            incumbents.polish(given_up, program.x)
        return deepest_rows(np.where(missing, shortfall, 0.0), len(rows) // 8 + 10)

    def _add_rows(self, missing: Integers) -> None:
        before, old = self.root.rows, self.explorers
        self.root.use_rows(np.union1d(before, missing))
        self.explorers = [Explorer(self.root, self._threads) for _ in old]
        for explorer, predecessor in zip(self.explorers, old, strict=True):
            explorer.carry_on(predecessor, np.searchsorted(self.root.rows, before))
