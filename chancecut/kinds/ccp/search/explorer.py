"""One thread's share of a tree."""

import numpy as np

from chancecut.base.arrays import Booleans, Floats, Integers
from chancecut.engines.hinge_program import PIVOTS, PIVOTS_PER_INVERSION
from chancecut.kinds.ccp.search import stack, tree
from chancecut.kinds.ccp.search.branching import DEPTH, NODES, RECALLED, SHALLOWEST, Tree
from chancecut.kinds.ccp.search.root import Root
from chancecut.kinds.ccp.violable import DROPPED, FREE, VIOLATED

# The stacks of one tree, over all threads: 500 MB. A tree that needs more is left to an engine.
MOST_STACK_ENTRIES = 64_000_000
# The depth that is kept free for each integer variable, or its range if that is less.
BRANCHES_PER_INTEGER = 32


class Explorer:
    """Looks for points that cost at most the level of its root. It starts idle."""

    def __init__(self, root: Root, threads: int) -> None:
        pool = root.pool
        self.program, self.rows = root.relaxation.program.copy(), root.relaxation.rows.copy()
        self.event, self._resume = tree.EXHAUSTED, False
        ranges = (pool.linear.upper - pool.linear.lower)[pool.linear.integer]
        depth = pool.violations + 2 + int(np.clip(ranges, 0, BRANCHES_PER_INTEGER).sum())
        depth = min(depth, MOST_STACK_ENTRIES // threads // stack.entries_per_node(self.program.hinges))
        self._stack = stack.new_stack(self.program.hinges, self.rows, depth)
        costs = pool.costs[pool.scenario[root.rows]] / self.program.cost_length
        self._tree = Tree(
            counters=np.array([0, 0, 0, 0, depth]),
            limit=np.zeros(1),
            costs=costs if costs.any() else costs[:0].copy(),
            integers=self.program.integers,
            pseudocosts=np.zeros((2 * len(ranges) + 2, 2)),
        )
        self.set_level(root.level)

    @property
    def busy(self) -> bool:
        return self.event != tree.EXHAUSTED

    @property
    def nodes(self) -> int:
        return int(self._tree.counters[NODES])

    @property
    def waiting(self) -> int:
        return int(self._tree.counters[DEPTH])

    @property
    def shallowest(self) -> int:
        return int(self._tree.counters[SHALLOWEST])

    @property
    def recalled(self) -> bool:
        """Any thread may set this. While it holds, `advance` returns after one node."""
        return bool(self._tree.counters[RECALLED])

    @recalled.setter
    def recalled(self, recalled: bool) -> None:
        self._tree.counters[RECALLED] = recalled

    def violations_above(self) -> int:
        """How many rows the shallowest waiting node violates: the fewer, the larger its subtree."""
        return int((self._stack.status[0] == VIOLATED).sum())

    def set_level(self, level: float) -> None:
        """The level may only fall: what was pruned at a higher one stays pruned."""
        self.program.set_cutoff(level)
        self._tree.limit[0] = self.program.hinges.rhs[self.program.first - 1]
        self._resume = False

    def fix(self, chosen: Booleans, values: Floats) -> None:
        """Before the first node: keep some of the integer variables at these values."""
        column, upper_row, unit = self.program.integers
        rhs, limits = self.program.hinges.rhs, (values / unit)[chosen]
        rhs[column[chosen]], rhs[upper_row[chosen]] = limits, -limits

    def advance(self, pivots: int) -> None:
        if self.busy:
            self.event = tree.explore(
                self.program.hinges, self.rows, self._stack, self._tree, pivots, self._resume
            )
            self._resume = self.event == tree.CANDIDATE

    def take_from(self, other: "Explorer") -> None:
        """Take over the shallowest node that waits in `other`, which has the same root."""
        for mine, theirs in zip(self._stack, other._stack, strict=True):
            mine[0] = theirs[0]
            theirs[: other.waiting - 1] = theirs[1 : other.waiting]
        other._tree.counters[DEPTH] -= 1
        self._stack.notes[0, stack.SAVED_AT] += (
            self.program.hinges.counters[PIVOTS] - other.program.hinges.counters[PIVOTS]
        )
        stack.restore(self.program.hinges, self.rows, self._stack, 0)
        self.event, self._resume = tree.PAUSED, False

    def carry_on(self, old: "Explorer", places: Integers) -> None:
        """Go on with the nodes of `old`, whose root had only the violable rows at these places."""
        self._tree.counters[:], self._tree.pseudocosts[:] = old._tree.counters, old._tree.pseudocosts
        self.program.hinges.counters[:] = old.program.hinges.counters
        self.event, count = old.event, old.waiting + 1
        if count > min(len(self._stack.x), len(old._stack.x)):
            self.event = tree.STUCK if old.busy else old.event
            return
        stack.save(old.program.hinges, old.rows, old._stack, old.waiting)
        new, first = self._stack, self.program.first
        moved = np.concatenate([np.arange(first), first + places, [-1]])
        for name in ("limits", "ratio", "notes"):
            getattr(new, name)[:count] = getattr(old._stack, name)[:count]
        new.basis[:count], new.partner[:count] = (
            moved[old._stack.basis[:count]],
            moved[old._stack.partner[:count]],
        )
        new.notes[:count, stack.AGE_NOTE] = PIVOTS_PER_INVERSION + len(self.program.units)
        new.status[:count], new.big_m[:count] = self.rows.status, self.rows.big_m
        new.status[:count, places], new.big_m[:count, places] = (
            old._stack.status[:count],
            old._stack.big_m[:count],
        )
        status = new.status[:count]
        if status.size:
            paid = np.logical_or.reduceat(status == VIOLATED, self.rows.starts[:-1], axis=1)
            status[paid[:, self.rows.scenario] & (status == FREE)] = DROPPED
        stack.restore(self.program.hinges, self.rows, new, old.waiting)
