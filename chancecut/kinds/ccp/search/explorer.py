"""One thread's share of the tree."""

import numpy as np

from chancecut.engines.hinge import PIVOTS_PER_INVERSION
from chancecut.kinds.ccp.dense import DenseProgram
from chancecut.kinds.ccp.search import tree
from chancecut.kinds.ccp.violable import VIOLATED, Violable


class Explorer:
    """Looks for points that cost at most `level`. It starts idle."""

    def __init__(self, program: DenseProgram, root: Violable) -> None:
        self.program = program.copy()
        self.rows = root.copy()
        self.event = tree.EXHAUSTED
        self.level = np.inf
        self._stack = tree.new_stack(self.program.hinges, root)
        self._counters = np.zeros(4, dtype=np.int64)
        self._resume = False

    @property
    def busy(self) -> bool:
        return self.event != tree.EXHAUSTED

    @property
    def nodes(self) -> int:
        return int(self._counters[tree.NODES])

    @property
    def waiting(self) -> int:
        return int(self._counters[tree.DEPTH])

    @property
    def recalled(self) -> bool:
        """Any thread may set this. While it holds, `advance` returns after one node."""
        return bool(self._counters[tree.RECALLED])

    @recalled.setter
    def recalled(self, recalled: bool) -> None:
        self._counters[tree.RECALLED] = recalled

    def violations_above(self) -> int:
        """How many rows the shallowest waiting node violates: the fewer, the larger its subtree."""
        return int((self._stack.status[0] == VIOLATED).sum())

    def begin(self, root: Violable, level: float) -> None:
        self.rows = root.copy()
        self._counters[tree.DEPTH] = 0
        self._stack.tightened_at[-1] = np.inf
        self.event = tree.PAUSED
        self.set_level(level)

    def set_level(self, level: float) -> None:
        """While it is busy the level may only fall: what was pruned at a higher one stays pruned."""
        self.level = level
        self.program.set_cutoff(level)
        self._stack.age[:] = PIVOTS_PER_INVERSION + len(self.program.units)
        self._resume = False

    def advance(self, pivots: int) -> None:
        if self.busy:
            self.event = tree.explore(
                self.program.hinges, self.rows, self._stack, self._counters, pivots, self._resume
            )
            self._resume = self.event == tree.CANDIDATE

    def take_from(self, other: "Explorer") -> None:
        """Take over the shallowest node that waits in `other`, which is at the same level."""
        for mine, theirs in zip(self._stack, other._stack, strict=True):
            mine[0] = theirs[0]
            theirs[: other.waiting - 1] = theirs[1 : other.waiting]
        other._counters[tree.DEPTH] -= 1
        tree.restore(self.program.hinges, self.rows, self._stack, 0)
        self.event, self._resume = tree.PAUSED, False
