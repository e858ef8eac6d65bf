"""Whether points keep their rows, for the methods that list points or take them from an engine."""

import numpy as np

from chancecut.base import tolerances
from chancecut.base.arrays import Booleans, Floats, Sparse
from chancecut.base.checking import RESIDUES
from chancecut.base.linear import LinearPart
from chancecut.base.linear_model import Rows


def keeps_rows(rows: Rows, sizes: Sparse, points: Floats) -> Booleans:
    """For one point, or for one point a row. `sizes` is the absolute value of the matrix.

    It is at least as strict as the check: the tolerance shrinks with a tiny row, and grows with no limit.
    """
    activity, terms = (rows.matrix @ points.T).T, (sizes @ np.abs(points).T).T
    excess = np.maximum(rows.lower - activity, activity - rows.upper)
    allowed = tolerances.ROW * np.minimum(terms, 1.0) + RESIDUES * terms
    return np.asarray((excess <= allowed).all(axis=-1))


class Region:
    """The bounds and the rows of a linear part."""

    def __init__(self, part: LinearPart) -> None:
        self._part, self._sizes = part, abs(part.matrix)
        self._rows = Rows(part.matrix, part.row_lower, part.row_upper)

    def holds(self, points: Floats) -> Booleans:
        inside = ((self._part.lower <= points) & (points <= self._part.upper)).all(axis=-1)
        return inside & keeps_rows(self._rows, self._sizes, points)
