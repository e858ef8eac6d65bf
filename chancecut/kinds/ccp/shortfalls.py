"""By how much the rows of a chance constraint fall short, in units that make them comparable."""

import numpy as np
from scipy import sparse

from chancecut.base.arrays import Floats, Integers, Sparse
from chancecut.scenarios.constraint import ChanceConstraint

# The work per row and per entry of finding the worst shortfalls.
ROW_WORK, ENTRY_WORK = 10, 2


class Shortfalls:
    """Each row is divided by its mean largest coefficient. `margin` raises its right-hand side first."""

    def __init__(self, constraint: ChanceConstraint, margin: Floats | float = 0.0) -> None:
        self.constraint = constraint
        sizes = constraint.coefficient_sizes.reshape(-1, constraint.row_count).mean(axis=0)
        self.factors = 1 / np.where(sizes > 0, sizes, 1.0)
        self.rhs = (constraint.rhs + margin) * self.factors
        self.work = ROW_WORK * self.rhs.size + ENTRY_WORK * constraint.matrix.nnz

    def at(self, x: Floats, ray: bool = False) -> Floats:
        """Scenarios by rows. For a `ray`, how fast the shortfalls grow along it."""
        activity = self.constraint.activity(x) * self.factors
        return -activity if ray else self.rhs - activity

    def rows(self, chosen: Integers) -> Sparse:
        """`chosen` counts through `rhs.ravel()`."""
        rows = sparse.csr_array(self.constraint.rows(chosen))
        rows.data *= np.repeat(self.factors[chosen % self.constraint.row_count], np.diff(rows.indptr))
        return rows


def worst_rows(excess: Floats) -> Integers:
    """For scenarios by rows, the flat place of each scenario's largest entry, where that is positive."""
    places = np.arange(0, excess.size, excess.shape[1]) + excess.argmax(axis=1)
    return places[excess.ravel()[places] > 0]


def most_violated(excess: Floats, count: int) -> Integers:
    """The `count` largest of `worst_rows`, and each row in its own worst scenario."""
    places = worst_rows(excess)
    if not len(places):
        return places
    if len(places) > count:
        places = places[np.argpartition(-excess.ravel()[places], count)[:count]]
    rows = np.flatnonzero(excess.max(axis=0) > 0)
    return np.union1d(places, excess[:, rows].argmax(axis=0) * excess.shape[1] + rows)
