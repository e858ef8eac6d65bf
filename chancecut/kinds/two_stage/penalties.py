"""Takes the height of a penalty out of the cuts of a master problem."""

import numpy as np
from scipy import sparse

from chancecut.base.arrays import Floats
from chancecut.base.linear_model import LinearModel, Rows
from chancecut.base.tolerances import RESIDUE
from chancecut.engines.ranges import LARGE

# A cut that has become a limit is scaled to this largest slope.
STEEPEST = 100.0


def without_penalties(
    master: LinearModel, cuts: Rows, least_costs: Floats, level: float
) -> LinearModel | None:
    """A relaxation of the master for the points that cost at most `level`; None if no cut is steep.

    The last columns are the groups' costs, at least `least_costs`. Under the cutoff `level` they have upper
    bounds too, so a steep cut `theta >= f(x)` can become the row `upper >= f(x)`, whose scale is free.
    """
    size = master.size - len(least_costs)
    master = master.with_bounds(slice(size, None), least_costs, np.inf)
    terms = master.cost * np.where(
        master.cost > 0, master.lower, np.where(master.cost < 0, master.upper, 0.0)
    )
    spare = level - master.offset - terms.sum() + RESIDUE * (abs(master.offset) + np.abs(terms).sum())
    if not (np.isfinite(spare) and np.isfinite(least_costs).all() and len(cuts)):
        return None
    slopes, shares, weights = cuts.matrix[:, :size], cuts.matrix[:, size:].toarray(), master.cost[size:]
    rates = np.divide(shares, weights, out=np.where(shares > 0, np.inf, 0.0), where=weights > 0).max(axis=1)
    steepest = abs(slopes).max(axis=1).toarray().ravel()
    steep = (steepest > LARGE) & (rates > 0) & np.isfinite(rates)
    if not steep.any():
        return None
    ceilings = shares[steep] @ least_costs + max(spare, 0.0) * rates[steep]
    lower = cuts.lower[steep] - ceilings - RESIDUE * (np.abs(cuts.lower[steep]) + np.abs(ceilings))
    factors = STEEPEST / steepest[steep]
    limits = Rows(
        sparse.csr_array(sparse.diags_array(factors) @ slopes[steep]), factors * lower, cuts.upper[steep]
    )
    return master.with_rows(Rows.stack([cuts.subset(~steep), limits], master.size))
