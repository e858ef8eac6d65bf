"""Level variables: a formulation of a random right-hand side that implies every star inequality.

Per row, the distinct right-hand sides h_0 > h_1 > ... > h_K run down to the quantile h_K that must hold.
A u_k in [0, 1], which need not be declared whole, keeps the row below h_k:

    row + sum (h_k - h_(k+1)) u_k >= h_0,    u_k >= u_(k+1),    z_i >= u_k for the scenarios at h_k.

Source: Luedtke, Ahmed and Nemhauser (2010), with ties merged.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from chancecut.base.arrays import Floats, Integers, Sparse
from chancecut.base.linear_model import ModelBuilder
from chancecut.scenarios.budget import quantiles


@dataclass(frozen=True)
class Levels:
    """The steps of all rows, row by row and from the top down."""

    top: Floats  # per row, h_0
    quantile: Floats  # per row, h_K
    row: Integers  # per step
    height: Floats  # per step, h_k
    step: Floats  # per step, h_k - h_(k+1)
    link_step: Integers  # a step and ...
    link_scenario: Integers  # ... a scenario that stands at its height

    def drops(self) -> Sparse:
        """Rows by steps: row `r` must reach `top[r] - drops[r] @ u`."""
        places = (self.row, np.arange(len(self.row)))
        return sparse.csr_array((self.step, places), shape=(len(self.top), len(self.row)))

    def values_at(self, z: Floats) -> Floats:
        """The largest `u` that the scenario switches `z` allow."""
        u = np.ones(len(self.row))
        np.minimum.at(u, self.link_step, z[self.link_scenario])
        pieces = np.split(u, np.flatnonzero(np.diff(self.row)) + 1)
        return np.concatenate([np.minimum.accumulate(piece) for piece in pieces])


def find_levels(rhs: Floats, probabilities: Floats, budget: float, known: Floats | None = None) -> Levels:
    """`rhs` is scenarios by rows, and not all scenarios may be violated. `known` bounds each row below."""
    quantile = quantiles(rhs, probabilities, budget)
    quantile = quantile if known is None else np.maximum(quantile, known)
    scenario, row = np.nonzero(rhs > quantile)
    order = np.lexsort((-rhs[scenario, row], row))
    scenario, row = scenario[order], row[order]
    height = rhs[scenario, row]
    starts = (np.diff(row, prepend=-1) != 0) | (np.diff(height, prepend=np.inf) != 0)
    row, height = row[starts], height[starts]
    last = np.diff(row, append=-1) != 0
    step = height - np.where(last, quantile[row], np.roll(height, -1))
    return Levels(
        np.maximum(rhs.max(axis=0), quantile), quantile, row, height, step, np.cumsum(starts) - 1, scenario
    )


def add_level_variables(
    builder: ModelBuilder, levels: Levels, z: Integers, cost: Floats | float = 0.0, *, integer: bool = False
) -> Integers:
    """Add `u` with its order and its links to `z`. The caller adds the rows, from `drops` and `top`."""
    u = builder.add_variables(len(levels.row), upper=1.0, cost=cost, integer=integer)
    follows = np.flatnonzero(np.diff(levels.row) == 0)
    builder.add_rows(entries=[(1.0, u[follows]), (-1.0, u[follows + 1])], lower=0.0)
    builder.add_rows(entries=[(1.0, z[levels.link_scenario]), (-1.0, u[levels.link_step])], lower=0.0)
    return u
