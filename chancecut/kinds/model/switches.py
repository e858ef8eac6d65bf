"""Finds the binaries of a model that only switch rows off, and the one row that limits how many may."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from chancecut.base import tolerances
from chancecut.base.arrays import Booleans, Floats, Integers
from chancecut.base.linear_model import Rows
from chancecut.kinds.model.problem import ModelProblem

# Weights such as 0.0166667 were rounded when written. A budget forgives this share of its least weight,
# and never more than the check does.
ROUNDED_WEIGHT = 1e-3
FORGIVEN = 0.9 * tolerances.ROW


@dataclass(frozen=True)
class Sides:
    """Each finite side of each row, written `matrix x >= rhs`; `sign` is -1 for an upper side."""

    rows: Rows
    origin: Integers
    sign: Floats


@dataclass(frozen=True)
class SwitchGroup:
    """Column `columns[j]` at the value `off[j]` relaxes the sides with `owner` `j`, and uses `weights[j]`.

    Row `row` of the model keeps the weight in use at most `capacity`, and the count at least `least_off`.
    """

    row: int
    sign: float
    columns: Integers
    off: Integers
    weights: Floats
    capacity: float
    least_off: int
    sides: Integers
    owner: Integers

    @property
    def allowance(self) -> float:
        return self.capacity + _forgiveness(self.weights)


def one_sided(problem: ModelProblem) -> Sides:
    linear = problem.linear
    lower, upper = np.flatnonzero(linear.row_lower > -np.inf), np.flatnonzero(linear.row_upper < np.inf)
    origin = np.concatenate([lower, upper])
    sign = np.concatenate([np.ones(len(lower)), -np.ones(len(upper))])
    matrix = sparse.csr_array(sparse.vstack([linear.matrix[lower], -linear.matrix[upper]]))
    matrix.eliminate_zeros()
    rhs = np.concatenate([linear.row_lower[lower], -linear.row_upper[upper]])
    return Sides(Rows(matrix, rhs, np.full(len(rhs), np.inf)), origin, sign)


def find_switch_groups(
    problem: ModelProblem, sides: Sides, should_stop: Callable[[], bool]
) -> list[SwitchGroup]:
    """A switch is a free binary without cost. One of its values hurts its budget row and no other row."""
    linear, matrix = problem.linear, sides.rows.matrix
    conditional = np.flatnonzero(problem.conditional[sides.origin])
    indicators = problem.indicator[sides.origin[conditional]]
    # An indicator acts on its side as a coefficient would: a value that triggers the row hurts it.
    pull = np.where(problem.trigger[sides.origin[conditional]] == 1, -1.0, 1.0)
    influence = sparse.csc_array(matrix + sparse.csr_array((pull, (conditional, indicators)), matrix.shape))
    hurt_by_one = np.bincount(matrix.indices[matrix.data < 0], minlength=linear.size)
    hurt_by_zero = np.bincount(matrix.indices[matrix.data > 0], minlength=linear.size)
    np.add.at(hurt_by_one, indicators[pull < 0], 1)
    np.add.at(hurt_by_zero, indicators[pull > 0], 1)

    eligible = linear.integer & (linear.lower == 0) & (linear.upper == 1) & (linear.objective == 0)
    eligible[matrix[conditional].indices] = False
    fixed = linear.lower == linear.upper
    hurts_once = np.where(matrix.data < 0, hurt_by_one[matrix.indices], hurt_by_zero[matrix.indices]) == 1
    fits = eligible[matrix.indices] & hurts_once
    side_of_entry = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    switch_count = np.bincount(side_of_entry[fits], minlength=matrix.shape[0])
    switch_count[side_of_entry[~fits & ~fixed[matrix.indices]]] = 0
    switch_count[conditional] = 0

    groups = []
    claimed = np.zeros(len(problem.indicator), dtype=bool)
    for side in np.argsort(-switch_count, kind="stable")[: np.count_nonzero(switch_count > 1)]:
        if should_stop():
            break
        group = _group(problem, sides, int(side), influence, fixed)
        if group is not None and not claimed[rows := np.append(sides.origin[group.sides], group.row)].any():
            claimed[rows] = True
            groups.append(group)
    return sorted(groups, key=lambda group: group.row)


def _group(
    problem: ModelProblem, sides: Sides, side: int, influence: sparse.csc_array, fixed: Booleans
) -> SwitchGroup | None:
    linear, matrix = problem.linear, sides.rows.matrix
    entries = slice(matrix.indptr[side], matrix.indptr[side + 1])
    columns, values = matrix.indices[entries], matrix.data[entries]
    constant = values[fixed[columns]] @ linear.lower[columns[fixed[columns]]]
    columns, values = columns[~fixed[columns]], values[~fixed[columns]]
    row, sign = int(sides.origin[side]), float(sides.sign[side])

    touched = sparse.coo_array(influence[:, columns])
    others = sides.origin[touched.row] != row
    switched, owner = touched.row[others], touched.col[others]
    if not len(switched) or len(np.unique(switched)) < len(switched):
        return None

    weights = np.abs(values)
    all_on = constant + values[values > 0].sum()
    capacity = all_on - sides.rows.lower[side]
    least_weight = all_on - (linear.row_upper[row] if sign > 0 else -linear.row_lower[row])
    forgiveness = _forgiveness(weights)
    least_off = 0
    if least_weight > forgiveness:
        # Switching more off never hurts, so a count can be met by padding. An exact weight cannot.
        least_off = int(np.ceil((least_weight - forgiveness) / weights[0]))
        if np.ptp(weights) > 0 or least_off * weights[0] > capacity + forgiveness:
            return None
    if not 0 <= capacity + forgiveness < weights[np.unique(owner)].sum():
        return None
    return SwitchGroup(
        row, sign, columns, (values < 0).astype(int), weights, capacity, least_off, switched, owner
    )


def _forgiveness(weights: Floats) -> float:
    return min(FORGIVEN, ROUNDED_WEIGHT * float(weights.min()))
