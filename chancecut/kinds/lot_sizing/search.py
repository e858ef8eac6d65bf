"""Lays a problem out for the compiled branch and bound, and runs that in slices."""

from math import prod

import numpy as np

from chancecut.base.arrays import Floats, typical_size
from chancecut.base.work import SLICE_WORK
from chancecut.kinds.lot_sizing import tree
from chancecut.kinds.lot_sizing.master import Basis, lagrangian_bound, start_afresh
from chancecut.kinds.lot_sizing.plans import FREE, OFF, TABLE_ROWS, Items
from chancecut.kinds.lot_sizing.problem import LotSizing

STACK_BYTES = 2**27
# A slice is this many pivots, or fewer where they could take more than SLICE_WORK.
SLICE_PIVOTS = 2000
# Production this close to a whole number, relative to its size, is that number but for rounding.
SNAP = 1e-11


class Search:
    """One depth-first search. Costs and bounds come and go in the problem's own units."""

    def __init__(self, problem: LotSizing) -> None:
        demand = problem.net_demand
        item_count, period_count = demand.shape
        size = item_count + period_count
        self._totals = demand.sum(axis=1)
        self._possible = problem.largest_lot > 0
        self._offset = float((problem.holding_cost * problem.leftover).sum())
        self._pivot_work = 12 * demand.size + size**2 // 2
        self._slice = int(np.clip(SLICE_WORK // (demand.size * period_count + size**2), 1, SLICE_PIVOTS))

        unit_time, setup_time = problem.unit_time * self._possible, problem.setup_time * self._possible
        lot = (2 * unit_time * demand.mean(axis=1, keepdims=True) + setup_time).mean(axis=0)
        lot = np.minimum(lot, problem.capacity)
        lot = np.where(lot > 0, lot, 1)
        costs = np.hstack([problem.unit_cost, problem.setup_cost])
        times = np.hstack([unit_time / lot, setup_time / lot])
        demand, holding, cost, usage = (
            np.array(table, order="C") for table in (demand, problem.holding_cost, costs, times)
        )
        plan = 2 * period_count
        node, (status, *state) = _one_block(demand.shape, (size, size), *[(size,)] * 4, (size, plan), (1,))
        self._items = Items(demand, holding, status, cost, usage, np.zeros((TABLE_ROWS, period_count + 1)))
        space = map(np.zeros, (size, period_count, size, plan, plan))
        self._basis = Basis(problem.capacity / lot, *state, *space)
        self._tree = tree.new_tree(
            node, demand.shape, int(np.clip(STACK_BYTES // node.nbytes, 2, demand.size + 2))
        )

        # The unit of cost is an item's optimum without capacity, which pays no penalty that can be avoided.
        status[:] = np.where(self._possible, FREE, OFF)
        least = lagrangian_bound(self._items, self._basis) / item_count
        self._unit = least if 0 < least < np.inf else typical_size(holding * demand, problem.setup_cost)
        dearest = (problem.unit_cost.max(axis=1) + holding.sum(axis=1)) @ self._totals
        dearest += problem.setup_cost.sum()
        self.ceiling = 2 * (self._offset + float(dearest)) + self._unit  # no solution costs this much
        cost /= self._unit
        holding /= self._unit

    @property
    def nodes(self) -> int:
        return int(self._tree.counts[tree.NODES])

    @property
    def work(self) -> int:
        """The effort so far, in the unit of `base.work`."""
        return int(self._tree.counts[tree.PIVOTS]) * self._pivot_work

    @property
    def exhausted(self) -> bool:
        return bool(self._tree.counts[tree.NEEDS_NODE]) and not self._tree.counts[tree.DEPTH]

    def start(self, status: Floats | float = FREE) -> None:
        """Go to the root, with the setups in `status` decided. The pseudo-costs stay."""
        self._items.status[:] = np.where(self._possible, status, OFF)
        start_afresh(self._items, self._basis)
        self.clear()
        self._tree.counts[tree.NEEDS_NODE] = 0
        self._tree.counts[tree.NODES] += 1

    def clear(self) -> None:
        """Drop all nodes."""
        counts, marks = self._tree.counts, self._tree.marks
        counts[tree.DEPTH] = counts[tree.NODE_PIVOTS] = counts[tree.RESTARTS] = 0
        counts[tree.NEEDS_NODE], counts[tree.LAST_CELL] = 1, -1
        marks[tree.UNRESOLVED], marks[tree.BOUND] = np.inf, -np.inf

    def advance(self, cutoff: float) -> tuple[Floats, Floats] | None:
        """Search one slice for solutions below `cutoff`. Returns production and setups if it meets one."""
        scaled = (min(cutoff, self.ceiling) - self._offset) / self._unit
        if not tree.explore(self._items, self._basis, self._tree, scaled, self._slice):
            return None
        production, setups = np.hsplit(self._tree.solution, 2)
        # The shares of an item's plans sum to 1 only roughly, and a penalty would magnify what is left over.
        made = production.sum(axis=1)
        production = production * (self._totals / np.where(made > 0, made, 1))[:, None]
        whole, setups = production.round(), setups.round()
        production = np.where(np.abs(production - whole) <= SNAP * whole, whole, production) * setups
        return production, setups * (production > 0)

    def bound(self) -> float:
        """The least cost of a solution that was not discarded for reaching a cutoff."""
        counts, marks = self._tree.counts, self._tree.marks
        least = self._tree.waiting[: counts[tree.DEPTH], tree.WAITING_BOUND].min(
            initial=marks[tree.UNRESOLVED]
        )
        if not counts[tree.NEEDS_NODE]:
            least = min(least, max(marks[tree.BOUND], lagrangian_bound(self._items, self._basis)))
        return float(least) * self._unit + self._offset

    def learn_with(self, other: "Search") -> None:
        """Keep pseudo-costs in common with `other`. An update that is lost between threads does no harm."""
        self._tree = self._tree._replace(gains=other._tree.gains, trials=other._tree.trials)

    def give_work(self, idle: "Search") -> bool:
        """Hand the waiting node nearest the root to the exhausted search `idle`. False if none waits."""
        own, other = self._tree, idle._tree
        depth = own.counts[tree.DEPTH]
        if depth:
            for source, target in ((own.stack, other.stack), (own.waiting, other.waiting)):
                target[0] = source[0]
                source[: depth - 1] = source[1:depth]
            own.counts[tree.DEPTH], other.counts[tree.DEPTH] = depth - 1, 1
        return bool(depth)


def _one_block(*shapes: tuple[int, ...]) -> tuple[Floats, list[Floats]]:
    """Arrays of `shapes` that lie in one block of memory, so that one copy saves them all."""
    block = np.zeros(sum(map(prod, shapes)))
    arrays: list[Floats] = []
    start = 0
    for shape in shapes:
        arrays.append(block[start : start + prod(shape)].reshape(shape))
        start += prod(shape)
    return block, arrays
