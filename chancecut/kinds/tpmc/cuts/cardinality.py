"""Bounds on the number of markets that a set of suppliers can serve."""

from collections.abc import Iterator

import numpy as np

from chancecut.base.arrays import Booleans, Floats, Integers
from chancecut.base.compiling import compiled
from chancecut.kinds.tpmc.cuts.inequality import Inequality
from chancecut.kinds.tpmc.cuts.regions import WHOLE, Region
from chancecut.kinds.tpmc.problem import MarketProblem

# The count leaves out at most this many of the smallest markets, or all but this many of the largest.
MAX_THRESHOLDS = 24


def count_limits(problem: MarketProblem) -> Iterator[Inequality]:
    """Yield the limits on the number of rejections: `max_rejected`, and the least that the supply forces."""
    nobody, nowhere = np.zeros(problem.supplier_count, dtype=bool), np.zeros(problem.market_count, dtype=bool)
    ones = np.ones(problem.market_count)
    yield Inequality(1, nobody, nowhere, -ones, -problem.max_rejected)
    yield Inequality(1, nobody, nowhere, ones, problem.market_count - problem.most_served)
    yield Inequality(1, nobody, nowhere, ones * ~problem.servable, float((~problem.servable).sum()))


def cardinality_cuts(problem: MarketProblem, region: Region, z: Floats) -> Iterator[Inequality]:
    """Yield `x(I, C and P) + sum over P of d_j z_j >= r (the number served in C - k)`.

    Besides the markets `P`, the suppliers outside `I` can serve the `k` smallest markets of `C`, and fall
    short by `r` with the next. Each market beyond that needs at least `r` more from `I`. Where `I` has no
    lane to these markets and `P` is empty, this says that at most `k` of `C` are served.
    """
    members = np.flatnonzero(region.markets | (z >= 1 - WHOLE))
    members = members[np.argsort(problem.demand[members], kind="stable")]
    found = _best_count(problem.demand, region.capacity, z, region.outside, members)
    counted, assumed, shortfall, fitting = found
    if shortfall > 0:
        markets = counted | assumed
        pure = not assumed.any() and not (~region.suppliers @ problem.lanes @ markets)
        step = 1.0 if pure else shortfall
        weights = step * counted + problem.demand * assumed
        yield Inequality(1, ~region.suppliers, markets, weights, step * float(counted.sum() - fitting))


@compiled()
def _best_count(
    demand: Floats, capacity: float, z: Floats, outside: Floats, members: Integers
) -> tuple[Booleans, Booleans, float, int]:
    """Count the `members` from some size up; the smaller ones that are served stay as `P`, or are dropped."""
    nothing = np.zeros(len(z), dtype=np.bool_)
    best, best_violation = (nothing, nothing, 0.0, 0), 0.0
    for first in range(len(members)):
        if MAX_THRESHOLDS <= first < len(members) - MAX_THRESHOLDS:
            continue
        for served_below in (-1.0, WHOLE, 0.5):
            counted, assumed = nothing.copy(), nothing.copy()
            shortfall, fitting, served, cost = -capacity, -1, 0.0, 0.0
            for market in members[:first]:
                if z[market] < served_below:
                    assumed[market] = True
                    shortfall += demand[market]
                    cost += outside[market] + demand[market] * z[market]
            for market in members[first:]:
                counted[market] = True
                served, cost = served + 1 - z[market], cost + outside[market]
                if shortfall <= 0:
                    shortfall, fitting = shortfall + demand[market], fitting + 1
            violation = shortfall * (served - fitting) - cost
            if shortfall > 0 and fitting >= 0 and violation > best_violation:
                best, best_violation = (counted, assumed, shortfall, fitting), violation
    return best
