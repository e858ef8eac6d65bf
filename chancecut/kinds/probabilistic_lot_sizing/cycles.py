"""Which production cycles a best plan can have, and how much it can have produced in them.

Suppose a cycle from `s` runs through `k` with a cumulative output `Y` above the largest demand before `k`.
A setup in `k` could take over that surplus, up to its capacity, from the lots before. Each unit then saves at
least the least cost of making it by `s` and holding it until `k`, less the unit cost in `k`. If that exceeds
the setup cost, the plan is not a best one. A setup that costs nothing can always be added.
"""

import numpy as np

from chancecut.base.arrays import Floats
from chancecut.kinds.probabilistic_lot_sizing.problem import SUM_NOISE, LotProblem


def cycle_ceilings(problem: LotProblem) -> Floats:
    """By start and end, the largest cumulative output of a cycle; below the quantile if there is no cycle.

    Both axes begin with an added period, before the first, in which nothing can be produced.
    """
    count, tops = problem.period_count, np.append(0, problem.cumulative.max(axis=0))
    held = np.append(0, problem.holding_cost.cumsum())[:-1]
    # A saving counts only as far as it exceeds the noise of the costs that it is computed from.
    delivered, noise = problem.unit_cost - held, SUM_NOISE * (problem.unit_cost + held)
    savings = np.minimum.accumulate(delivered - noise)[:, None] - (delivered + noise)
    paying = savings * problem.largest_lots > problem.setup_cost
    surplus = np.divide(problem.setup_cost, savings, out=np.full((count, count), np.inf), where=paying)
    limits = np.full((count + 1, count + 1), np.inf)
    limits[1:, 1:] = tops[:-1] + surplus
    limits[:, 1:][:, problem.setup_cost == 0] = -np.inf
    later = ~np.tri(count + 1, dtype=bool)
    ceilings = np.minimum.accumulate(np.where(later, limits, np.inf), axis=1)
    reachable = np.minimum(np.append(0, problem.capacity.cumsum()), tops[-1])
    return np.where(later.T, -np.inf, np.minimum(ceilings, reachable[:, None]))
