"""Variable upper bounds (14)."""

from collections.abc import Iterator

import numpy as np

from chancecut.cuts.cut import Point
from chancecut.kinds.tpmc.cuts.inequality import Inequality
from chancecut.kinds.tpmc.problem import MarketProblem

# A point may violate the bound of every lane; only this many, the most violated, are reported.
MAX_BOUNDS = 500


def variable_bounds(problem: MarketProblem, point: Point) -> Iterator[Inequality]:
    """Yield `x_ij <= min(s_i, d_j) (1 - z_j)`, which always holds (Damci-Kurt, Dey and Kucukyavuz, 2013)."""
    most = np.minimum(problem.supply[:, None], problem.demand) * problem.lanes
    violation = (point["x"] - most * (1 - point["z"])).ravel()
    violated = np.flatnonzero(violation > 0)
    for lane in violated[np.argsort(-violation[violated], kind="stable")[:MAX_BOUNDS]]:
        supplier, market = divmod(lane, problem.market_count)
        suppliers, markets = np.arange(len(most)) == supplier, np.arange(problem.market_count) == market
        yield Inequality(-1, suppliers, markets, -most[supplier, market] * markets, -most[supplier, market])
