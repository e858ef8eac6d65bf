"""Variable upper bounds x_j <= u_j y, for rows sum a_j x_j <= C y in which a binary opens a capacity.

They turn the weak formulation of facility location into the strong one. u_j is the most of x_j that a best
solution needs, so they may cut off solutions that waste some.
"""

import numpy as np
from scipy import sparse

from chancecut.base.linear_model import LinearModel, Rows
from chancecut.engines.tightening import dually_tightened

# A bound is worth its row where the capacity alone allows this many times as much.
WORTHWHILE = 1.5
# More rows than this slow the LP by more than they save in nodes.
MOST_ROWS = 20_000


def with_variable_upper_bounds(model: LinearModel) -> LinearModel:
    """A model with the same optimum. It is the same object if no such row is worth adding."""
    rows = model.rows
    at_most, at_least = rows.upper == 0, rows.lower == 0
    entries = sparse.vstack([rows.matrix[at_most], -rows.matrix[at_least]], format="coo")
    row, column, values, count = entries.row, entries.col, entries.data, entries.shape[0]
    binary = model.integer & (model.lower == 0) & (model.upper == 1)
    opens, uses = (values < 0) & binary[column], (values > 0) & (model.lower[column] == 0)
    shaped = (np.bincount(row, opens, count) == 1) & (np.bincount(row, ~opens & ~uses, count) == 0)
    opener, capacity = np.zeros(count, dtype=np.int64), np.zeros(count)
    opener[row[opens]], capacity[row[opens]] = column[opens], -values[opens]
    used = np.flatnonzero(uses & shaped[row] & (capacity[row] > WORTHWHILE * values * binary[column]))
    if not len(used):
        return model
    needed = dually_tightened(model, (model.lower, model.upper))[1][column[used]]
    useful = (needed > 0) & (WORTHWHILE * needed * values[used] <= capacity[row[used]])
    used, needed, added = used[useful], needed[useful], int(useful.sum())
    if not 0 < added <= MOST_ROWS:
        return model
    places = (np.tile(np.arange(added), 2), np.append(column[used], opener[row[used]]))
    matrix = sparse.csr_array((np.append(np.ones(added), -needed), places), shape=(added, model.size))
    return model.with_rows(Rows(matrix, np.full(added, -np.inf), np.zeros(added)))
