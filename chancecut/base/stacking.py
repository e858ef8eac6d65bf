"""The field `matrices` of a chance constraint, from the rows of all its scenarios."""

from typing import Any

from chancecut.base.arrays import Sparse

# One dense array is read much sooner than a sparse matrix per scenario. It is used in their place up to
# this size, and wherever it has at most this many entries for each nonzero.
DENSE_ENTRIES = 10_000_000
DENSE_FILL = 4


def as_matrices(stacked: Sparse, height: int) -> Any:
    """`stacked` has the `height` rows of scenario 0, then those of scenario 1, and so on."""
    count, width = stacked.shape
    if count * width <= max(DENSE_FILL * stacked.nnz, DENSE_ENTRIES * (height > 1)):
        return stacked.toarray().reshape(-1, height, width)
    if height == 1:
        return stacked
    return [stacked[start : start + height] for start in range(0, count, height)]
