"""The state that the cut families of one chance constraint share."""

from copy import copy
from functools import cached_property

import numpy as np

from chancecut.base.arrays import Floats
from chancecut.base.linear import LinearPart
from chancecut.cuts.cut import Cut, Point, Terms
from chancecut.scenarios.constraint import ChanceConstraint
from chancecut.scenarios.mixing.setups import Setups, find_setups
from chancecut.scenarios.mixing.sorted_rhs import SortedRhs, sort_rhs

# A cut whose violation is below this is not worth building.
NEGLIGIBLE = 1e-10


class MixingRows:
    """The rows `y = matrix x` of a constraint with a random right-hand side. Sorting waits for first use."""

    def __init__(self, constraint: ChanceConstraint, linear: LinearPart) -> None:
        self.constraint = constraint
        self.matrix = constraint.matrix.copy()
        self.matrix.sum_duplicates()
        self.matrix.eliminate_zeros()
        self._linear = linear

    @cached_property
    def sorted_rhs(self) -> SortedRhs:
        matrix = self.matrix.tocoo()
        bounds = np.where(matrix.data > 0, self._linear.lower[matrix.col], self._linear.upper[matrix.col])
        lowest = np.bincount(matrix.row, matrix.data * bounds, matrix.shape[0]).astype(float)
        return sort_rhs(self.constraint, lowest)

    def with_setups(self, point: Point) -> "MixingRows":
        """These rows, with binaries in place of the variables that they switch where that cuts deeper."""
        if self._setups is None:
            return self
        rows = copy(self)
        rows.matrix = self._setups.least_rows(point["x"])
        return rows

    def read(self, point: Point) -> tuple[Floats, Floats]:
        """Return `y` and `z` at the point. Cuts are chosen for the nearest `z` within its bounds."""
        return self.matrix @ point["x"], np.minimum(np.maximum(point["z"], 0.0, dtype=float), 1.0)

    def terms(self, row: int) -> Terms:
        start, stop = self.matrix.indptr[row : row + 2].tolist()
        return self.matrix.indices[start:stop].astype(np.int64), self.matrix.data[start:stop]

    def cut(self, row: int, on_z: Floats, rhs: float) -> Cut:
        """The cut `y[row] + on_z . z >= rhs`."""
        used = on_z.nonzero()[0]
        blocks = {"x": self.terms(row), "z": (used, on_z[used])}
        return Cut({name: terms for name, terms in blocks.items() if len(terms[0])}, float(rhs))

    @cached_property
    def _setups(self) -> Setups | None:
        return find_setups(
            self.matrix, self._linear, self.sorted_rhs.heights[:, 0], self.sorted_rhs.heights[:, -1]
        )


def best_rows(violations: Floats, limit: int) -> list[int]:
    """The rows with the largest violations, at most `limit`, leaving out those that have none."""
    best = np.argsort(-violations, kind="stable")[:limit]
    return best[violations[best] > NEGLIGIBLE].tolist()
