"""The cheapest set of markets whose rejection brings the demand down to the total supply."""

from dataclasses import dataclass

import numpy as np

from chancecut.arrays import Booleans, Floats, Integers
from chancecut.compiling import compiled
from chancecut.markets.problem import MarketProblem

# Whole demands are taken as they are if the dynamic program then has at most this many cells, of a byte each.
MAX_EXACT_CELLS = 100_000_000
# Other demands are rounded so that it has this many. So are all where each cell must keep its value.
MAX_CELLS = 2_000_000
# A quotient of amounts this close to a whole number may be that number.
ROUNDING_NOISE = 1e-9


@compiled()
def _extend(least: Floats, loss: float, weight: int, extended: Floats, taken: Booleans) -> None:
    """`least[w]` is the least loss of markets that weigh at least `w`. Extend it by one more market."""
    own = min(weight, len(least))
    for needed in range(own):
        taken[needed] = least[0] + loss < least[needed]
        extended[needed] = min(least[needed], least[0] + loss)
    without, beyond, marks = least[own:], extended[own:], taken[own:]
    for needed in range(len(without)):
        marks[needed] = least[needed] + loss < without[needed]
        beyond[needed] = min(without[needed], least[needed] + loss)


@compiled()
def _fill(loss: Floats, weights: Integers, table: Floats, taken: Booleans) -> float:
    """Go through the markets and return the optimum. A `table` with too few lines uses them over again."""
    for needed in range(table.shape[1]):
        table[0, needed] = np.inf if needed else 0.0
    for market in range(len(loss)):
        least, extended = table[market % len(table)], table[(market + 1) % len(table)]
        _extend(least, loss[market], weights[market], extended, taken[market])
    return table[len(loss) % len(table), -1]


@compiled()
def _trace(weights: Integers, taken: Booleans) -> Booleans:
    chosen = np.zeros(len(weights), dtype=np.bool_)
    needed = taken.shape[1] - 1
    for market in range(len(weights) - 1, -1, -1):
        if taken[market, needed]:
            chosen[market], needed = True, max(0, needed - weights[market])
    return chosen


@dataclass(frozen=True)
class Knapsack:
    """The rejected markets must weigh at least `excess`."""

    weights: Integers
    excess: int

    @classmethod
    def pair(cls, problem: MarketProblem, *, small: bool = False) -> tuple["Knapsack", "Knapsack"]:
        """Return a relaxation and a restriction of the supply row; they are one where nothing is rounded."""
        demand = problem.demand * problem.servable
        excess = max(0.0, float(demand.sum()) - problem.total_supply)
        if not excess:
            return (cls(np.zeros(len(demand), dtype=np.int64), 0),) * 2
        if problem.whole:
            unit = int(np.gcd.reduce(demand.astype(np.int64)))
            exact = cls(demand.astype(np.int64) // unit, -(-int(excess) // unit))
            if exact.cells <= (MAX_CELLS if small else MAX_EXACT_CELLS):
                return exact, exact
        width = max(2, MAX_CELLS // problem.market_count)
        scaled = np.minimum(demand / excess, 1) * width
        return (
            cls(np.ceil(scaled + ROUNDING_NOISE).astype(np.int64), width),
            cls(np.floor(scaled).astype(np.int64), width),
        )

    @property
    def cells(self) -> int:
        return len(self.weights) * (self.excess + 1)

    def solve(self, loss: Floats) -> tuple[float, Booleans]:
        """Return the least total of `loss` over the rejected markets, and those markets."""
        taken = np.empty((len(loss), self.excess + 1), dtype=bool)
        total = _fill(loss, self.weights, np.empty((2, self.excess + 1)), taken)
        return float(total), _trace(self.weights, taken)

    def solve_each_way(self, loss: Floats) -> tuple[Floats, Floats]:
        """Return the least total with each market served, and with each rejected. Small knapsacks only."""
        before = self._table(loss, self.weights)[:-1]
        after = self._table(loss[::-1].copy(), self.weights[::-1].copy())[-2::-1]
        rest = np.arange(self.excess, -1, -1)
        if_served = (before + after[:, ::-1]).min(axis=1)
        shifted = np.take_along_axis(after, np.maximum(0, rest - self.weights[:, None]), axis=1)
        return if_served, (before + shifted).min(axis=1) + loss

    def _table(self, loss: Floats, weights: Integers) -> Floats:
        table = np.empty((len(loss) + 1, self.excess + 1))
        _fill(loss, weights, table, np.empty(table.shape, dtype=bool))
        return table
