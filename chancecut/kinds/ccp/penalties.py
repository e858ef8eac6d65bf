"""Lowers penalties to a height at which the dense simplex still sees the other costs.

A lower cost on a variable that cannot be negative is a relaxation, so bounds and cutoffs stay valid.
Solutions are checked at their true cost.
"""

from dataclasses import replace

import numpy as np

from chancecut.base.arrays import Floats
from chancecut.kinds.ccp.dense import UNIT_ROWS, column_units, fits_dense
from chancecut.kinds.ccp.problem import ChanceProblem

# A penalty costs this many times as much as the cheaper variables, per unit of what it adds to a row.
PENALTY = 1e4
# It is lowered to this multiple of the dearest variable in use.
LOWERED = 1e2


def has_penalties(problem: ChanceProblem) -> bool:
    prices = _prices(problem)
    return bool(
        prices.any() and prices.max() > PENALTY * np.quantile(prices[prices > 0], 0.1, method="lower")
    )


def with_penalties_lowered(problem: ChanceProblem, x: Floats) -> ChanceProblem:
    """Those that the solution `x` does not pay. It is the same object if there are none."""
    linear, prices = problem.linear, _prices(problem)
    idle = (x == 0) & (np.where(linear.cost > 0, linear.lower, linear.upper) == 0)
    dearest = prices[~idle].max(initial=0) or prices[prices > 0].min(initial=np.inf)
    lowered = idle & (prices > PENALTY * dearest)
    if not lowered.any():
        return problem
    objective = linear.objective.copy()
    objective[lowered] *= LOWERED * dearest / prices[lowered]
    return replace(problem, linear=replace(linear, objective=objective))


def _prices(problem: ChanceProblem) -> Floats:
    """Zeros where the dense simplex has no work."""
    linear = problem.linear
    for part in problem.constraints:
        if part.random_matrix and fits_dense(linear, min(part.rhs.size, UNIT_ROWS)):
            rows = part.rows(np.arange(min(part.rhs.size, UNIT_ROWS)))
            return np.abs(linear.cost) * column_units(rows.toarray(), linear.matrix.toarray())
    return np.zeros(linear.size)
