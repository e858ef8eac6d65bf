"""Supply covers (15), and their coefficient update (19)."""

from collections.abc import Iterator

import numpy as np

from chancecut.base.arrays import Booleans, Floats, Integers
from chancecut.base.compiling import compiled
from chancecut.kinds.tpmc.cuts.inequality import Inequality
from chancecut.kinds.tpmc.cuts.regions import WHOLE, Region
from chancecut.kinds.tpmc.problem import MarketProblem

MAX_UPDATES = 8
# Each greedy pass tries this many markets as the one that completes the cover.
MAX_CLOSINGS = 8
# The pass is repeated without each of the last few markets that it took.
MAX_OMISSIONS = 4


def supply_covers(problem: MarketProblem, region: Region, z: Floats) -> Iterator[Inequality]:
    """Yield `x(I, J) + sum over J of min(e, d_j) z_j >= e`, where `e = d(J) - s(suppliers not in I)`.

    It holds whenever `e > 0` (Damci-Kurt, Dey and Kucukyavuz, 2013): the suppliers outside `I` fall short of
    the demand of `J` by `e`, and that much must come from `I` or be rejected.
    """
    return _supply_cover(problem, region, region.markets)


def cover_updates(problem: MarketProblem, region: Region, z: Floats) -> Iterator[Inequality]:
    """Yield supply covers after one update and after more (Damci-Kurt, Dey and Kucukyavuz, 2013).

    Let `t + b . z >= b_0` hold with `t >= 0`, and let `C` be a minimal set of `p` markets whose `b` exceed
    `b_0`, by `e`. The inequality still holds with `b_0` less `(p - 1) e`, and `b_j` less `e` for `j` in `C`
    and wherever it is no smaller than all of those. Then no coefficient need exceed the new `b_0`.
    """
    extended = region.markets | (z >= 1 - WHOLE)
    for markets in [region.markets] if (extended == region.markets).all() else [region.markets, extended]:
        for base in _supply_cover(problem, region, markets):
            weights, rhs = base.weights, base.rhs
            for _ in range(MAX_UPDATES):
                order = np.lexsort((-weights, -z))
                weights, updated = _best_update(weights, rhs, z, order[weights[order] > 0])
                if (rhs := updated - region.residue) <= 0:
                    break
                yield Inequality(1, base.suppliers, markets, weights, rhs)


def _supply_cover(problem: MarketProblem, region: Region, markets: Booleans) -> Iterator[Inequality]:
    excess = float(problem.demand @ markets) - region.capacity
    if excess > 0:
        yield Inequality(1, ~region.suppliers, markets, np.minimum(excess, problem.demand) * markets, excess)


@compiled()
def _update(weights: Floats, rhs: float, order: Integers, cover: Booleans, updated: Floats) -> float:
    """Make `cover` minimal, write its update into `updated`, and return the new right-hand side."""
    excess, size, largest = -rhs, 0, 0.0
    for market in order:
        excess += weights[market] * cover[market]
    for market in order[::-1]:
        if cover[market] and weights[market] < excess:
            cover[market] = False
            excess -= weights[market]
        elif cover[market]:
            size, largest = size + 1, max(largest, weights[market])
    if excess <= 0:
        return 0.0
    rhs -= (size - 1) * excess
    for market in order:
        reduced = cover[market] or weights[market] >= largest
        updated[market] = min(rhs, weights[market] - excess * reduced)
    return rhs


@compiled()
def _best_update(weights: Floats, rhs: float, z: Floats, order: Integers) -> tuple[Floats, float]:
    """Try covers that take the markets greedily in `order`. The right-hand side is 0 if there is none."""
    best, best_rhs, best_violation = np.zeros(len(z)), 0.0, -np.inf
    updated, omitted = np.zeros(len(z)), len(order)
    first = np.zeros(len(z), dtype=np.bool_)
    for omission in range(MAX_OMISSIONS + 1):
        taken, total, closings = np.zeros(len(z), dtype=np.bool_), 0.0, 0
        for place, market in enumerate(order):
            if place == omitted or closings == MAX_CLOSINGS:
                continue
            if total + weights[market] <= rhs:
                taken[market], total = True, total + weights[market]
                continue
            closings += 1
            cover = taken.copy()
            cover[market] = True
            violation = new_rhs = _update(weights, rhs, order, cover, updated)
            for other in order:
                violation -= updated[other] * z[other]
            if new_rhs > 0 and violation > best_violation:
                best, best_rhs, best_violation = updated.copy(), new_rhs, violation
        first = taken if omission == 0 else first
        omitted -= 1
        while omitted >= 0 and not first[order[omitted]]:
            omitted -= 1
        if omitted < 0:
            break
    return best, best_rhs
