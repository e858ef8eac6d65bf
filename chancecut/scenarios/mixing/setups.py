"""Variables that a binary switches off, as in `x <= M w`, and rows in which the binary can stand for them.

Take a row `y` that is a sum of terms `a x >= 0`, with the highest right-hand side `h`. Replace some terms by
`(h - q) w`, where `q` bounds the terms before from below. If one of these `w` is 1, the first such takes the
new row to `h`; otherwise it equals `y`. So it satisfies every scenario that `y` does, and every inequality
of the row's mixing set holds for it. `q` is 0, or the quantile of another row that those terms contain.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from chancecut.base.arrays import Floats, Integers, Sparse
from chancecut.base.linear import LinearPart

# Rows are compared with one another only if that takes no more than this many comparisons.
MAX_COMPARISONS = 20_000_000


@dataclass(frozen=True)
class Setups:
    """For each entry of `matrix` the column that may replace it, and its coefficient; itself if none may."""

    matrix: Sparse
    columns: Integers
    values: Floats

    def least_rows(self, x: Floats) -> Sparse:
        """The rows with each term replaced where that makes it smaller at `x`."""
        matrix = self.matrix
        replaced = self.values * x[self.columns] < matrix.data * x[matrix.indices]
        entries = (
            np.where(replaced, self.values, matrix.data),
            np.where(replaced, self.columns, matrix.indices),
        )
        rows = sparse.csr_array((*entries, matrix.indptr.copy()), matrix.shape)
        rows.sum_duplicates()
        rows.eliminate_zeros()
        return rows


def find_setups(matrix: Sparse, linear: LinearPart, tops: Floats, quantiles: Floats) -> Setups | None:
    """Each row lies above its quantile, and need not pass its top. None if no term can be replaced."""
    switches = _switches(linear)[matrix.indices]
    rows = np.repeat(np.arange(len(tops)), np.diff(matrix.indptr))
    signed = (matrix.data < 0) | (linear.lower[matrix.indices] < 0)
    suited = (np.bincount(rows, signed, len(tops)) == 0) & (tops > 0)
    usable = (switches >= 0) & suited[rows]
    if not usable.any():
        return None
    values = np.maximum(tops[rows] - _quantiles_before(matrix, np.where(suited, quantiles, 0)), 0)
    return Setups(matrix, np.where(usable, switches, matrix.indices), np.where(usable, values, matrix.data))


def _quantiles_before(matrix: Sparse, quantiles: Floats) -> Floats:
    """For each entry, the highest quantile among the rows that the entries before it contain, or 0."""
    before = np.zeros(matrix.nnz)
    used, columns = np.unique(matrix.indices, return_inverse=True)
    if len(quantiles) ** 2 * len(used) > MAX_COMPARISONS:
        return before
    dense = matrix[:, used].toarray()
    ends = ((dense != 0) * np.arange(1, len(used) + 1)).max(axis=1)
    for row, entries in enumerate(dense):
        contained, known = (dense <= entries).all(axis=1), np.zeros(len(used) + 1)
        np.maximum.at(known, ends[contained], quantiles[contained])
        span = slice(*matrix.indptr[row : row + 2])
        before[span] = np.maximum.accumulate(known)[columns[span]]
    return before


def _switches(linear: LinearPart) -> Integers:
    """For each variable, a binary without which it cannot be positive, or -1."""
    switches = np.full(linear.size, -1)
    binary = linear.integer & (linear.lower >= 0) & (linear.upper <= 1)
    pairs = np.flatnonzero(np.diff(linear.matrix.indptr) == 2)
    for sign, bounds in ((1, linear.row_upper), (-1, linear.row_lower)):
        starts = linear.matrix.indptr[pairs[sign * bounds[pairs] <= 0]]
        for own, other in ((starts, starts + 1), (starts + 1, starts)):
            found = (sign * linear.matrix.data[own] > 0) & binary[linear.matrix.indices[other]]
            switches[linear.matrix.indices[own[found]]] = linear.matrix.indices[other[found]]
    return switches
