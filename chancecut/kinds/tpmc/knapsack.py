"""The cheapest set of markets whose rejection brings the demand down to the total supply."""

from dataclasses import dataclass

import numpy as np

from chancecut.base.arrays import Booleans, Floats, Integers
from chancecut.base.compiling import compiled
from chancecut.kinds.tpmc.problem import MarketProblem

# Whole demands are taken as they are if the dynamic program then has at most this many cells, of a byte each.
MAX_EXACT_CELLS = 100_000_000
# Other demands are rounded so that it has this many. So are all where each cell must keep its value.
MAX_CELLS = 2_000_000
# Where demands are rounded, this many markets at the margin get a dynamic program of their own.
WINDOW = 64
# A quotient of amounts this close to a whole number may be that number.
ROUNDING_NOISE = 1e-9
# A sum of priced demands is off by less than this share, which counts where the price is very high.
SUM_NOISE = 1e-14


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
    def pair(
        cls, demand: Floats, excess: float, whole: bool, most_exact_cells: int
    ) -> tuple["Knapsack", "Knapsack"]:
        """Return a relaxation and a restriction of `demand . z >= excess`: one twice, if none is rounded."""
        if excess <= 0:
            return (cls(np.zeros(len(demand), dtype=np.int64), 0),) * 2
        if whole:
            unit = int(np.gcd.reduce(demand.astype(np.int64))) or 1
            exact = cls(demand.astype(np.int64) // unit, -(-int(excess) // unit))
            if exact.cells <= most_exact_cells:
                return exact, exact
        width = max(2, MAX_CELLS // len(demand))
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


class SupplyRow:
    """The knapsack of a problem: the rejected markets must demand at least the excess over the total supply.

    Rounding costs a little per market, so with many markets it leaves little of the row. Then the linear
    relaxation decides all but a window of markets, those with the least reduced losses, which is rounded far
    more finely. Any other market that goes against the relaxation adds its reduced loss to that bound.
    """

    def __init__(self, problem: MarketProblem) -> None:
        self._demand, self._whole = problem.demand * problem.servable, problem.whole
        self._excess = float(self._demand.sum()) - problem.total_supply
        self._all = Knapsack.pair(self._demand, self._excess, self._whole, MAX_EXACT_CELLS)
        self._windowed = self._all[0] is not self._all[1] and len(self._demand) > WINDOW

    @property
    def work(self) -> int:
        """About how many table entries a solve reads."""
        return self._all[0].cells + self._windowed * MAX_CELLS

    def solve(self, loss: Floats) -> tuple[float, Booleans]:
        """Return a bound on the total `loss` of the rejected markets, and a good choice of them."""
        bound, rejected = _bound_and_choice(self._all, loss, self._demand, self._excess)
        if not self._windowed:
            return bound, rejected
        linear, reduced = self._relax(loss)
        order = np.argsort(np.abs(reduced), kind="stable")
        window, choice = order[:WINDOW], reduced < 0
        choice[window] = False
        demand, excess = self._demand[window], self._excess - float(self._demand @ choice)
        pair = Knapsack.pair(demand, excess, self._whole, MAX_CELLS)
        outside = float(loss @ choice)
        inside, choice[window] = _bound_and_choice(pair, loss[window], demand, excess)
        bound = max(bound, linear, min(outside + inside, linear + abs(reduced[order[WINDOW]])))
        return bound, min(choice, rejected, key=lambda z: (self._demand @ z < self._excess, loss @ z))

    def solve_each_way(self, loss: Floats) -> tuple[Floats, Floats]:
        """Return bounds on the total with each market served, and with each rejected."""
        knapsack = Knapsack.pair(self._demand, self._excess, self._whole, MAX_CELLS)[0]
        if_served, if_rejected = knapsack.solve_each_way(loss)
        linear, reduced = self._relax(loss)
        return (
            np.maximum(if_served, linear - reduced.clip(max=0)),
            np.maximum(if_rejected, linear + reduced.clip(min=0)),
        )

    def _relax(self, loss: Floats) -> tuple[float, Floats]:
        """The bound of the linear relaxation, from its price per unit of demand, and the reduced losses."""
        ratios = np.divide(loss, self._demand, out=np.zeros(len(loss)), where=self._demand > 0)
        order = np.argsort(ratios, kind="stable")
        critical = order[np.argmax(self._demand[order].cumsum() >= self._excess)]
        price = max(float(ratios[critical]), 0.0) if self._excess > 0 else 0.0
        reduced = loss - price * self._demand
        covered = self._excess - SUM_NOISE * float(self._demand.sum())
        return price * covered + float(reduced.clip(max=0).sum()), reduced


def _bound_and_choice(
    pair: tuple[Knapsack, Knapsack], loss: Floats, demand: Floats, excess: float
) -> tuple[float, Booleans]:
    """The relaxation's optimum, and its choice if that truly suffices, or else that of the restriction."""
    bound, rejected = pair[0].solve(loss)
    if pair[0] is not pair[1] and demand @ rejected < excess:
        total, cautious = pair[1].solve(loss)
        rejected = cautious if np.isfinite(total) else np.ones(len(loss), dtype=bool)
    return bound, rejected
