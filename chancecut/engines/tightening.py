"""Bound tightening, and the big-M values that it allows (Savelsbergh, 1994)."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from chancecut.base.arrays import Floats, Integers, Sparse, without_residue
from chancecut.base.linear_model import LinearModel, Rows
from chancecut.base.tolerances import RESIDUE

PROPAGATION_ROUNDS = 3
# A big-M is cut only where that divides it by WORTHWHILE. It keeps a share in hand, and stays large enough
# to be seen in a scaled row.
WORTHWHILE, MARGIN, SMALLEST_BIG_M = 10.0, 1e-6, 1.0


def least_activity(matrix: Sparse, lower: Floats, upper: Floats) -> Floats:
    """The least value of each row over a box."""
    terms = matrix.data * np.where(matrix.data > 0, lower[matrix.indices], upper[matrix.indices])
    rows = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    return np.bincount(rows, terms, minlength=matrix.shape[0]).astype(float)


def propagated(rows: Rows, box: tuple[Floats, Floats]) -> tuple[Floats, Floats]:
    """The box, tightened by what each row implies on its own."""
    lower, upper = box[0].copy(), box[1].copy()
    entries = rows.matrix.tocoo()
    row, column = entries.row, entries.col
    for _ in range(PROPAGATION_ROUNDS):
        for values, limit in ((entries.data, rows.upper), (-entries.data, -rows.lower)):
            bound = _left_by_others(row, values, lower[column], upper[column], limit) / values
            np.minimum.at(upper, column[values > 0], bound[values > 0])
            np.maximum.at(lower, column[values < 0], bound[values < 0])
    # Bounds that cross mean an infeasible problem, which is the engine's to find.
    return box if (lower > upper).any() else (lower, upper)


def dually_tightened(model: LinearModel, box: tuple[Floats, Floats]) -> tuple[Floats, Floats]:
    """A part of the box. Clipped to it, a feasible point of the box stays feasible and costs no more.

    A variable that costs something need not pass the value at which it meets, on its own, every row that it
    helps (dual bound strengthening; Achterberg, Bixby, Gu, Rothberg and Weninger, 2020).
    """
    rows = model.all_rows
    entries = rows.matrix.tocoo()
    # Mirrored so, no variable is worse for being smaller. One that costs nothing is bounded on its far side.
    sign = np.where(np.where(model.cost == 0, -box[0] > box[1], model.cost < 0), -1.0, 1.0)
    lower, upper = np.where(sign > 0, box[0], -box[1]), np.where(sign > 0, box[1], -box[0])
    row, column, data = entries.row, entries.col, entries.data * sign[entries.col]
    enough = lower.copy()
    for values, limit in ((data, rows.lower), (-data, -rows.upper)):
        helps = (values > 0) & np.isfinite(limit)[row]
        needed = _left_by_others(row, values, lower[column], upper[column], limit)
        np.maximum.at(enough, column[helps], needed[helps] / values[helps])
    enough = np.where(model.integer, np.ceil(enough), enough)
    enough[model.switches] = np.inf  # these help their rows with no entry
    upper = np.where(np.isfinite(enough), np.minimum(upper, enough), upper)
    return np.where(sign > 0, lower, -upper), np.where(sign > 0, upper, -lower)


def _left_by_others(row: Integers, values: Floats, lower: Floats, upper: Floats, limit: Floats) -> Floats:
    """For each entry, its row's limit less the least activity of the row's other entries, rounded up."""
    count = len(limit)
    terms = values * np.where(values > 0, lower, upper)
    endless = np.isinf(terms)
    terms = np.where(endless, 0.0, terms)
    others_endless = np.bincount(row, endless, count)[row] > endless
    left = limit[row] - (np.bincount(row, terms, count)[row] - terms)
    left += RESIDUE * np.bincount(row, np.abs(terms), count)[row]
    return np.where(others_endless, np.inf, left)


def with_big_m_tightened(model: LinearModel, cutoff: float, *, has_all_rows: bool = False) -> LinearModel:
    """A model with the same points of cost at most `cutoff`, and no others that the model lacks.

    Fixed integers leave the rows. Then the largest binary term of a one-sided row is cut to the most by
    which the other terms can fall short. If the model `has_all_rows`, none being lazy, points may be lost
    as long as one of no higher cost stays.
    """
    known = rows = _without_fixed_integers(model)
    if np.isfinite(cutoff):
        most = cutoff - model.offset + MARGIN * (abs(cutoff) + abs(model.offset))
        cost_row = Rows(sparse.csr_array(model.cost[None]), np.array([-np.inf]), np.array([most]))
        known = Rows.stack([rows, cost_row], model.size)
    lower, upper = propagated(known, (model.lower, model.upper))
    for _ in range(PROPAGATION_ROUNDS if has_all_rows else 0):
        lower, upper = propagated(known, dually_tightened(model, (lower, upper)))

    sign = np.where(np.isinf(rows.upper), 1.0, -1.0)  # that writes the row with >=
    limit = np.where(sign > 0, rows.lower, -rows.upper)
    row = np.repeat(np.arange(len(rows)), np.diff(rows.matrix.indptr))
    binary = (model.integer & (model.lower == 0) & (model.upper == 1))[rows.matrix.indices]
    entries = np.flatnonzero(binary & (np.isinf(rows.lower) != np.isinf(rows.upper))[row])
    entries = entries[np.argsort(-np.abs(rows.matrix.data[entries]), kind="stable")]
    chosen, first = np.unique(row[entries], return_index=True)
    entries, sign, limit = entries[first], sign[chosen], limit[chosen]
    big_m = sign * rows.matrix.data[entries]

    others = rows.matrix.copy()
    others.data[entries] = 0.0
    others = sparse.csr_array(sparse.diags_array(sign) @ others[chosen])
    others.eliminate_zeros()
    least = least_activity(others, lower, upper)
    # The limit where the binary does not help.
    strict = np.where(
        big_m > 0, limit, without_residue(limit - big_m, np.maximum(np.abs(limit), np.abs(big_m)))
    )
    needed = np.maximum(strict - least + MARGIN * (np.abs(strict) + np.abs(least)), SMALLEST_BIG_M)
    cut = WORTHWHILE * needed < np.abs(big_m)

    matrix, ends = rows.matrix.copy(), np.array([rows.lower, rows.upper])
    matrix.data[entries[cut]] = (sign * np.sign(big_m) * needed)[cut]
    matrix.eliminate_zeros()
    ends[(sign[cut] < 0).astype(int), chosen[cut]] = (sign * np.where(big_m > 0, strict, strict - needed))[
        cut
    ]
    return replace(model, rows=Rows(matrix, *ends))


def _without_fixed_integers(model: LinearModel) -> Rows:
    rows, fixed = model.rows, model.integer & (model.lower == model.upper)
    values = np.where(fixed, model.lower, 0.0)
    used, terms = rows.matrix @ values, abs(rows.matrix) @ np.abs(values)
    matrix = rows.matrix.copy()
    matrix.data[fixed[matrix.indices]] = 0.0
    matrix.eliminate_zeros()
    ends = (
        np.where(terms > 0, without_residue(end - used, np.maximum(np.abs(end), terms)), end)
        for end in (rows.lower, rows.upper)
    )
    return Rows(matrix, *ends)
