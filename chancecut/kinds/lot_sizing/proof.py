"""Proves an optimum by depth-first passes under trial cutoffs, which rise from the root bound.

A single depth-first search would keep the root's bound until it ends, and waste nodes under a poor incumbent.
A pass prunes at its trial cutoff instead. If it finds no solution below that, the cutoff is a proven bound.
Each pass takes a few times the work of the one before, so all together cost little more than the last, which
prunes at the incumbent and branches on the pseudo-costs that the others have gathered.
"""

from collections.abc import Iterator
from math import log
from threading import Condition

import numpy as np

from chancecut.base.run import Run
from chancecut.kinds.lot_sizing.problem import LotSizing
from chancecut.kinds.lot_sizing.search import Search

# First comes a dive: a pass without a trial cutoff, which settles easy problems and finds an incumbent for
# the rest. It gets this much work. Until it has a solution it may go on, to this much per item and period.
DIVE_WORK = 30_000_000
DIVE_WORK_PER_CELL = 1_000_000
# A trial cutoff lies one `rise` above the proven bound. The first rise is this share of the gap, or without
# an incumbent this share of the bound. The second is half the first, and `_next_rise` gives the others.
FIRST_RISE, FIRST_BLIND_RISE = 0.1, 0.002
# Each pass aims at GROWTH times the work of the last. If a pass at the incumbent's cutoff is expected to take
# at most FINAL_GROWTH times that work, it comes next.
GROWTH, FINAL_GROWTH = 5.0, 25.0


class Proof:
    """Any number of threads may call `step`. All work on the same pass, each in a subtree of its own."""

    def __init__(self, problem: LotSizing, run: Run) -> None:
        self._problem, self._run = problem, run
        self.bound = run.bound  # without what an engine has proved meanwhile
        self.ended = False  # with a proof, or because the search cannot give one
        self._searches = [Search(problem)]
        self._busy: set[Search] = set()
        self._bounds: dict[Search, float] = {}  # as last seen, since a busy search cannot be asked
        self._changed = Condition()
        self._trial_cutoffs = self._rising_cutoffs()
        self._diving, self._found_solution = True, False
        self._least_cutoff: float  # of any slice of this pass
        self._begin_pass(np.inf)

    @property
    def work(self) -> int:
        return sum(search.work for search in self._searches)

    def step(self) -> None:
        """Search one slice and prove its bound. If other threads hold all nodes, wait for one of theirs."""
        with self._changed:
            search = self._free_search()
            if search is None:
                if self._busy:
                    self._changed.wait()
                return
            self._busy.add(search)
            self._least_cutoff = cutoff = min(self._least_cutoff, self._run.search_cutoff)
        try:
            self._advance(search, cutoff)
        finally:
            with self._changed:
                self._busy.remove(search)
                self._changed.notify_all()

    def _advance(self, search: Search, cutoff: float) -> None:
        run, nodes = self._run, search.nodes
        if (found := search.advance(cutoff)) is not None:
            self._found_solution = True
            run.offer({"production": found[0], "setups": found[1]})
        run.count_nodes(search.nodes - nodes)
        with self._changed:
            if not self._diving:
                self._share_work(search)
            self._bounds[search] = search.bound()
            bound = min(self._least_cutoff, *self._bounds.values())
            self.bound = max(self.bound, np.inf if bound >= search.ceiling else bound)
            run.prove_bound(self.bound)

    def _free_search(self) -> Search | None:
        """A search that has nodes and no thread. The next pass begins here once the last is over."""
        if not self._busy and not self.ended and self._pass_is_over():
            self._diving = False
            if (trial_cutoff := next(self._trial_cutoffs, None)) is None:
                self.ended = True
            else:
                self._begin_pass(trial_cutoff)
        free = (search for search in self._searches if search not in self._busy and not search.exhausted)
        return None if self.ended else next(free, None)

    def _pass_is_over(self) -> bool:
        first = self._searches[0]
        longest = DIVE_WORK_PER_CELL * self._problem.demand.size
        dived = (
            first.work >= DIVE_WORK and (self._found_solution or first.work >= longest) and first.nodes > 1
        )
        return (self._diving and dived) or all(search.exhausted for search in self._searches)

    def _rising_cutoffs(self) -> Iterator[float]:
        """The cutoff of each pass after the dive, asked for when the pass before is over."""
        run = self._run
        rise = FIRST_RISE * (run.cost - run.bound) if run.best else FIRST_BLIND_RISE * run.bound
        last_work = 0
        while np.isfinite(run.bound):
            trial_cutoff, before = run.bound + rise if rise > 0 else np.inf, self.work
            yield trial_cutoff
            if trial_cutoff == np.inf or run.bound < min(trial_cutoff, run.search_cutoff):
                return
            work = self.work - before
            rise = _next_rise(rise, work / last_work, run.cost - trial_cutoff) if last_work else rise / 2
            last_work = work

    def _begin_pass(self, trial_cutoff: float) -> None:
        for search in self._searches:
            search.clear()
        self._searches[0].start()
        self._bounds = {self._searches[0]: -np.inf}
        self._least_cutoff = trial_cutoff
        self._run.count_nodes(1)

    def _share_work(self, giver: Search) -> None:
        """Give each search that has run out of nodes a subtree, and start one more if a thread has none."""
        searches = self._searches
        idle = [search for search in searches if search not in self._busy and search.exhausted]
        if not idle and len(searches) < self._run.options.threads:
            idle.append(Search(self._problem))
            idle[0].learn_with(giver)
            idle[0].clear()
            searches.append(idle[0])
        for search in idle:
            if giver.give_work(search):
                self._bounds[search] = search.bound()


def _next_rise(rise: float, growth: float, gap: float) -> float:
    """Extrapolate from the last `rise`, which multiplied the work of a pass by `growth`.

    The logarithm of the work is about linear in the cutoff. `gap` is what remains up to the incumbent. A rise
    at most doubles, since a cutoff that is too high costs far more than one more pass.
    """
    per_rise = max(log(growth), log(GROWTH) / 2) / rise
    return np.inf if per_rise * gap <= log(FINAL_GROWTH) else log(GROWTH) / per_rise
