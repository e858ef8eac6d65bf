"""The method `search`: branch and cut, with a large neighbourhood search around the incumbent.

A thread takes the open node with the best bound, and `tree.explore` searches below it depth first for one
slice of work. The nodes that it leaves go back among the open ones. Between slices, the first thread fixes
most items as in the incumbent and searches the rest with the same kernel.

The kernel maximises the profit of the presolved items, where the run minimises a cost.
"""

import threading
from functools import partial
from math import floor

import numpy as np

from chancecut.base.arrays import Floats, Integers, decimal_step
from chancecut.base.run import Run
from chancecut.base.work import SLICE_WORK
from chancecut.kinds.packing.node import FREE, Node, root_node
from chancecut.kinds.packing.presolve import Presolved
from chancecut.kinds.packing.tree import MOST_POINTS, Search, explore
from chancecut.search.best_first import OpenNodes
from chancecut.search.threads import run_on_threads

# The open nodes may hold this many bytes. An array takes ARRAY_BYTES besides its entries.
MOST_BYTES, ARRAY_BYTES = 200_000_000, 200
# Profits are multiples of a step if these many decimals make them whole, and their sum is at most this
# many steps: the noise of a sum is then far below STEP_NOISE of a step.
STEP_DECIMALS = 4
MOST_STEPS = 1e9
STEP_NOISE = 1e-3
# Neighbourhoods get this share of the work at first; it halves with every PATIENCE failures in a row.
NEIGHBOURHOOD_SHARE = 0.5
PATIENCE = 10
LEAST_NEIGHBOURHOOD_SHARE = 0.03
NEIGHBOURHOOD_WORK = SLICE_WORK // 5
# The first neighbourhood frees this many items. It grows while its searches finish, and otherwise shrinks.
FIRST_NEIGHBOURHOOD = 20
# At first, nodes that seem to hold at most this many points are enumerated. The kernel adapts the number.
FIRST_ENUMERATION_SIZE = 1e3


class TreeSearch:
    """`cliques` are rows of ones with a right-hand side of 1. The run must have an incumbent."""

    def __init__(self, presolved: Presolved, run: Run, cliques: Floats) -> None:
        self._presolved, self._run = presolved, run
        self._root = root_node(presolved.scenarios, np.column_stack([cliques, np.ones(len(cliques))]))
        self._open = OpenNodes(
            self._root,
            bound_of=lambda node: -node.bound,
            bytes_of=_bytes_of,
            most_bytes=MOST_BYTES,
            newest_first=True,
        )
        self._step = profit_step(presolved.profit)
        self._dominance = presolved.dominance
        self._lock = threading.Lock()
        self._found = -np.inf  # the most profit that the tree has found, whatever the check made of it
        self._work = self._neighbourhood_work = self._failures = 0
        self._neighbourhood = float(FIRST_NEIGHBOURHOOD)

    def advance(self, work_limit: float = np.inf) -> None:
        """Search until the run should stop, or until this much work is done."""
        self._run.describe(method="search")
        run_on_threads(self._run.options.threads, partial(self._serve, work_limit), self._open.abandon)

    def _serve(self, work_limit: float, thread: int) -> None:
        presolved, run = self._presolved, self._run
        scratch = (
            np.zeros(len(presolved.scenarios.masses)),
            np.zeros(MOST_POINTS, np.int64),
            np.array([FIRST_ENUMERATION_SIZE]),
        )
        stride = self._step * (1 - STEP_NOISE)
        search = Search(
            presolved.profit, presolved.scenarios, self._dominance, len(self._root.cuts), stride, *scratch
        )

        def should_stop() -> bool:
            return self._work >= work_limit or run.should_stop()

        while node := self._open.take(should_stop):
            # Slices are short at the start and while threads lack nodes, so that neither these threads nor
            # the first neighbourhoods wait long.
            short = self._work < SLICE_WORK or len(self._open) < run.options.threads - 1
            self._open.finish(self._explore(search, node, node.state, SLICE_WORK // (20 if short else 1))[0])
            self._prove()
            while thread == 0 and self._neighbourhood_is_due() and not should_stop():
                self._search_neighbourhood(search)

    def _explore(self, search: Search, node: Node, state: Integers, limit: int) -> tuple[list[Node], int]:
        best, rest, nodes, work = explore(search, node, state, self._target(), limit)
        with self._lock:
            self._work += work
            self._run.count_nodes(nodes)
            if len(best):
                self._found = max(self._found, float(self._presolved.profit @ best))
                self._run.offer(self._presolved.candidate(best))
        return rest, work

    def _target(self) -> float:
        """The cutoff as a profit of the presolved items, rounded up to the next that they can make."""
        wanted = -self._run.search_cutoff - self._presolved.offset
        if not self._step:
            return wanted
        return (floor(wanted / self._step + STEP_NOISE) + 1 - STEP_NOISE) * self._step

    def _prove(self) -> None:
        # The target only rises, so it is read after the open nodes: it then bounds all that has left them.
        bound = max(-self._open.bound(), self._target(), self._found)
        if self._step and np.isfinite(bound):
            bound = floor(bound / self._step + STEP_NOISE / 2) * self._step
        self._run.prove_bound(-bound - self._presolved.offset)

    def _neighbourhood_is_due(self) -> bool:
        share = max(NEIGHBOURHOOD_SHARE * 0.5 ** (self._failures / PATIENCE), LEAST_NEIGHBOURHOOD_SHARE)
        return self._neighbourhood_work < share * self._work and self._neighbourhood < len(
            self._presolved.profit
        )

    def _search_neighbourhood(self, search: Search) -> None:
        """Free some items, mostly taken ones of low profit per size and others of high, and search them."""
        run, order = self._run, self._presolved.efficiency_order
        taken = self._presolved.incumbent(run)
        state = taken.astype(np.int8)
        for ranked in (order[taken[order]][::-1], order[~taken[order]]):
            keys = (np.arange(len(ranked)) + self._neighbourhood / 4) * run.random.exponential(
                size=len(ranked)
            )
            state[ranked[np.argsort(keys)[: int(self._neighbourhood / 2)]]] = FREE
        cost = run.cost
        rest, work = self._explore(
            search,
            self._root,
            state,
            NEIGHBOURHOOD_WORK + 20 * self._root.room.size * int(self._neighbourhood),
        )
        self._neighbourhood_work += work + NEIGHBOURHOOD_WORK // 50
        self._failures = 0 if run.cost < cost else self._failures + 1
        self._neighbourhood = max(self._neighbourhood * (0.9 if rest else 1.05), FIRST_NEIGHBOURHOOD / 2)


def _bytes_of(node: Node) -> int:
    """An overestimate, since nodes share their tables."""
    arrays = (*node.table, node.state, node.items, node.slots, node.room, node.big_m, node.cuts, node.masses)
    return sum(array.nbytes + ARRAY_BYTES for array in arrays)


def profit_step(profit: Floats) -> float:
    """The largest number of which all profits are multiples, or 0 if there is no useful one."""
    step = decimal_step(profit, STEP_DECIMALS)
    return step if profit.min() > 0 and profit.sum() <= MOST_STEPS * step else 0.0
