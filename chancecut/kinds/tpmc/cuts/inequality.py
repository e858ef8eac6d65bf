"""The shape that nearly all inequalities of `tpmc` have."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from chancecut.base.arrays import Booleans, Floats, Integers, Sparse
from chancecut.cuts.cut import Cut, Point
from chancecut.kinds.tpmc.problem import MarketProblem

# An inequality over more lanes than this is written over the other suppliers' lanes if those are fewer.
MANY_LANES = 1000
# A family's cuts hold about this many lanes in all, so that a reply stays small. Its best cut always goes.
MAX_LANES = 100_000
# Two forms of an inequality whose violations differ by less than this share are equally violated.
SAME_VIOLATION = 1e-6


@dataclass(frozen=True)
class Inequality:
    """`sign` times what `suppliers` ship to `markets`, plus `weights . z`, is at least `rhs`."""

    sign: int
    suppliers: Booleans
    markets: Booleans
    weights: Floats
    rhs: float

    def violation(self, point: Point) -> float:
        shipped = point["x"][self.suppliers].sum(axis=0) @ self.markets
        return float(self.rhs - self.sign * shipped - self.weights @ point["z"])

    def over_other_suppliers(self, problem: MarketProblem) -> "Inequality":
        """The same inequality wherever the markets' rows hold."""
        demand = self.sign * problem.demand * self.markets
        return Inequality(
            -self.sign, ~self.suppliers, self.markets, self.weights - demand, self.rhs - float(demand.sum())
        )

    def sparser(self, problem: MarketProblem, supplier: Integers, market: Integers) -> "Inequality":
        """Of its two forms, the one that holds fewer of the given lanes."""
        inside = self.suppliers[supplier[self.markets[market]]]
        return self if 2 * inside.sum() <= len(inside) else self.over_other_suppliers(problem)

    def lanes(self, problem: MarketProblem) -> Booleans:
        return problem.lanes & self.suppliers[:, None] & self.markets


def on_lanes(inequalities: list[Inequality], supplier: Integers, market: Integers) -> Sparse:
    """The coefficient of each of the given lanes in each inequality."""
    lines = [each.sign * (each.suppliers[supplier] & each.markets[market]) for each in inequalities]
    return sparse.csr_array(np.array(lines, dtype=np.int8).reshape(len(lines), len(market)), dtype=float)


def as_cuts(problem: MarketProblem, point: Point, found: Iterable[tuple[float, Inequality]]) -> Iterator[Cut]:
    """Turn inequalities with their violations into cuts, in order, while there is room."""
    room = MAX_LANES
    for violation, inequality in found:
        if room <= 0:
            return
        lanes = inequality.lanes(problem)
        if np.count_nonzero(lanes) > MANY_LANES:
            other = inequality.over_other_suppliers(problem)
            fewer = np.count_nonzero(other.lanes(problem)) < np.count_nonzero(lanes)
            if fewer and other.violation(point) >= violation * (1 - SAME_VIOLATION):
                inequality, lanes = other, other.lanes(problem)
        indices = np.flatnonzero(lanes)
        room -= len(indices)
        yield Cut.of(inequality.rhs, x=(indices, inequality.sign), z=inequality.weights)
