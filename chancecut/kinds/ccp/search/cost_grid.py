"""Where only integer variables have a cost, costs are multiples of one step, and cutoffs are rounded."""

import numpy as np

from chancecut.base.arrays import decimal_step
from chancecut.kinds.ccp.search.pool import RowPool

MOST_DECIMALS, LARGEST_MULTIPLE = 6, 1e9
# A level stays this share of a step clear of the multiples, for the rounding errors.
CLEARANCE = 1e-3


class CostGrid:
    def __init__(self, pool: RowPool) -> None:
        cost = pool.linear.cost
        step = (
            0.0 if pool.costs.any() or cost[~pool.linear.integer].any() else decimal_step(cost, MOST_DECIMALS)
        )
        self.step = step if np.abs(cost).max() <= LARGEST_MULTIPLE * step else 0.0

    def level(self, level: float) -> float:
        """A level that is no higher, and admits the same costs."""
        return (
            min(level, self.step * (float(np.floor(level / self.step)) + CLEARANCE))
            if self._applies(level)
            else level
        )

    def bound(self, level: float) -> float:
        """The bound that follows if no cost is below `level`."""
        if not self._applies(level):
            return level
        return max(level, self.step * float(np.ceil(level / self.step - CLEARANCE / 2)))

    def _applies(self, level: float) -> bool:
        return abs(level) < self.step * LARGEST_MULTIPLE
