"""The coefficient update (27) of supply rows."""

from collections.abc import Iterator

import numpy as np

from chancecut.base.arrays import Booleans, Floats, Integers
from chancecut.base.compiling import compiled
from chancecut.kinds.tpmc.cuts.inequality import Inequality
from chancecut.kinds.tpmc.cuts.regions import WHOLE, Region
from chancecut.kinds.tpmc.problem import MarketProblem

MAX_UPDATES = 8
# Of the sets that are assumed served, the longest few that fit are tried, each also without one market.
MAX_PREFIXES = 6


def knapsack_updates(problem: MarketProblem, region: Region, z: Floats) -> Iterator[Inequality]:
    """Yield supply rows after one update and after more (Damci-Kurt, Dey and Kucukyavuz, 2013).

    Let `x(I, J) + a . z <= a_0` hold, so that serving market `j` adds at most `g_j = max(0, d_j - a_j)` to
    its left side. Split `J` into `P` and `K`. If serving `P` and the `m < |K|` largest `g` of `K` leaves room
    `r > 0`, and one more would leave none, then `r (m + 1 - the number served in K)` may be added to the left
    side.
    """
    markets = region.markets | (z >= 1 - WHOLE)
    members = np.flatnonzero(markets)
    weights, limit = np.zeros(len(z)), region.capacity
    for _ in range(MAX_UPDATES):
        growth = np.maximum(0, problem.demand - weights)
        by_growth = members[np.argsort(-growth[members], kind="stable")]
        by_z = members[np.lexsort((growth[members], z[members]))]
        counted, step, fitting = _best_split(growth, limit - weights.sum(), z, by_growth, by_z)
        if step <= 0:
            return
        weights, limit = (
            weights + step * counted,
            limit + step * (counted.sum() - fitting - 1) + region.residue,
        )
        yield Inequality(-1, region.suppliers, markets, -weights, -limit)


@compiled()
def _gain(
    growth: Floats, room: float, z: Floats, by_growth: Integers, counted: Booleans
) -> tuple[float, float, int]:
    """Return the gain in violation, `r` and `m` where `K` is `counted` and `P` leaves `room`."""
    fitting, served, full = 0, 0.0, False
    for market in by_growth:
        if counted[market]:
            served += 1 - z[market]
            full = full or growth[market] >= room
            if not full:
                room, fitting = room - growth[market], fitting + 1
    return (room * (fitting + 1 - served), room, fitting) if full and room > 0 else (0.0, 0.0, 0)


@compiled()
def _best_split(
    growth: Floats, room: float, z: Floats, by_growth: Integers, by_z: Integers
) -> tuple[Booleans, float, int]:
    """Try as `P` the first markets of `by_z`, and those with one swapped out. `r` is 0 if none gains."""
    longest, left = 0, room
    while longest < len(by_z) and growth[by_z[longest]] < left:
        left, longest = left - growth[by_z[longest]], longest + 1
    counted = np.zeros(len(z), dtype=np.bool_)
    for market in by_z:
        counted[market] = True
    best, best_gain, best_step, best_fitting = counted.copy(), 0.0, 0.0, 0
    for length in range(min(longest + 1, len(by_z)) + 1):
        if length:
            counted[by_z[length - 1]] = False
            room -= growth[by_z[length - 1]]
        if 0 < length <= longest - MAX_PREFIXES:
            continue
        for place in range(max(0, length - MAX_PREFIXES), length + 1):
            freed = 0.0
            if place < length:
                counted[by_z[place]], freed = True, growth[by_z[place]]
            gain, step, fitting = _gain(growth, room + freed, z, by_growth, counted)
            if gain > best_gain:
                best, best_gain, best_step, best_fitting = counted.copy(), gain, step, fitting
            if place < length:
                counted[by_z[place]] = False
    return best, best_step, best_fitting
