"""Finds the binaries of a model that only switch rows off, and the one row that limits how many may."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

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
    The switches cost `base_cost`, and `costs[j]` more for each that is off.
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
    costs: Floats
    base_cost: float

    @property
    def allowance(self) -> float:
        return self.capacity + _forgiveness(self.weights)


@dataclass(frozen=True)
class Obstacle:
    """Why the row of this name was not taken for the limit of a chance constraint."""

    row: str
    reason: str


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
    """A switch is a free binary. One of its values hurts its budget row and no other row."""
    finder = _Finder(problem, sides)
    switch_count = finder.count(finder.fits)
    switch_count[finder.count(~finder.fits & ~finder.fixed[sides.rows.matrix.indices]) > 0] = 0

    groups = []
    claimed = np.zeros(len(problem.indicator), dtype=bool)
    for side in np.argsort(-switch_count, kind="stable")[: np.count_nonzero(switch_count > 1)]:
        if should_stop():
            break
        group = finder.group(int(side))
        if isinstance(group, Obstacle):
            continue
        if not claimed[rows := np.append(sides.origin[group.sides], group.row)].any():
            claimed[rows] = True
            groups.append(group)

    # Binaries that each open variables of their own choose assets or sites, and stand for no scenarios.
    choices = [finder.is_choice(group) for group in groups]
    groups = [
        group
        for group, choice in zip(groups, choices, strict=True)
        if not choice or (all(choices) and not group.costs.any())
    ]
    return sorted(groups, key=lambda group: group.row)


def nearest_miss(problem: ModelProblem, sides: Sides) -> Obstacle | None:
    """Why the row that looks most like a limit on switches is none. None if no row looks like one."""
    finder, matrix = _Finder(problem, sides), sides.rows.matrix
    relaxing = finder.count(finder.binary[matrix.indices] & (finder.hurts(-matrix.data) > 0))
    relaxing[2 * relaxing <= np.diff(matrix.indptr)] = 0
    sides_by_size = np.argsort(-relaxing, kind="stable")[: min(2, np.count_nonzero(relaxing > 1))]
    # Both sides of an equation are alike in that, but only one is the limit.
    twins = [side for side in sides_by_size if sides.origin[side] == sides.origin[sides_by_size[0]]]
    if not twins:
        return None
    found = finder.group(int(max(twins, key=finder.count(finder.fits).__getitem__)))
    return found if isinstance(found, Obstacle) else None


class _Finder:
    def __init__(self, problem: ModelProblem, sides: Sides) -> None:
        self.problem, self.sides = problem, sides
        linear, matrix = problem.linear, sides.rows.matrix
        self.conditional = conditional = np.flatnonzero(problem.conditional[sides.origin])
        indicators = problem.indicator[sides.origin[conditional]]
        # An indicator acts on its side as a coefficient would: a value that triggers the row hurts it.
        pull = np.where(problem.trigger[sides.origin[conditional]] == 1, -1.0, 1.0)
        pulls = sparse.csr_array((pull, (conditional, indicators)), matrix.shape)
        self.influence = sparse.csc_array(matrix + pulls)
        columns, values = np.r_[matrix.indices, indicators], np.r_[matrix.data, pull]
        self.hurt_by_one = np.bincount(columns[values < 0], minlength=linear.size)
        self.hurt_by_zero = np.bincount(columns[values > 0], minlength=linear.size)

        self.fixed = linear.lower == linear.upper
        self.binary = linear.integer & (linear.lower == 0) & (linear.upper == 1)
        self.eligible = self.binary.copy()
        self.eligible[matrix[conditional].indices] = False
        self.fits: Booleans = self.eligible[matrix.indices] & (self.hurts(matrix.data) == 1)

    def hurts(self, values: Floats) -> Integers:
        """Per entry, how many sides are hurt by the value of its column that hurts a term with this sign."""
        columns = self.sides.rows.matrix.indices
        return np.where(values < 0, self.hurt_by_one[columns], self.hurt_by_zero[columns])

    def count(self, chosen: Booleans) -> Integers:
        """Per side that always holds, how many of its entries are chosen."""
        counts = np.diff(np.r_[0, np.cumsum(chosen)][self.sides.rows.matrix.indptr])
        counts[self.conditional] = 0
        return counts

    def is_choice(self, group: SwitchGroup) -> bool:
        """Whether all rows are big-M rows, and those of different switches share no variable."""
        entries = sparse.coo_array(self.sides.rows.matrix[group.sides])
        uses = np.unique(entries.col.astype(np.int64) * len(group.columns) + group.owner[entries.row])
        shared = len(uses) > len(np.unique(entries.col))
        return not shared and not self.problem.conditional[self.sides.origin[group.sides]].any()

    def group(self, side: int) -> SwitchGroup | Obstacle:
        problem, sides = self.problem, self.sides
        linear, matrix = problem.linear, sides.rows.matrix
        entries = slice(matrix.indptr[side], matrix.indptr[side + 1])
        columns, values = matrix.indices[entries], matrix.data[entries]
        fixed = self.fixed[columns]
        constant = values[fixed] @ linear.lower[columns[fixed]]
        columns, values, fits = columns[~fixed], values[~fixed], self.fits[entries][~fixed]
        row, sign = int(sides.origin[side]), float(sides.sign[side])
        obstacle = partial(Obstacle, problem.row_name(row))
        if not fits.all():
            return obstacle(self._misfit(side, columns[~fits], values[~fits]))

        touched = sparse.coo_array(self.influence[:, columns])
        others = sides.origin[touched.row] != row
        switched, owner = touched.row[others], touched.col[others]
        if not len(switched):
            return obstacle("its binaries switch no row off.")
        if (uses := np.bincount(switched)).max() > 1:
            crowded = problem.row_name(sides.origin[uses.argmax()])
            return obstacle(f"the row {crowded} has several of its binaries. Give each row one.")

        weights, off = np.abs(values), (values < 0).astype(int)
        all_on = constant + values[values > 0].sum()
        capacity = all_on - sides.rows.lower[side]
        least_weight = all_on - (linear.row_upper[row] if sign > 0 else -linear.row_lower[row])
        forgiveness = _forgiveness(weights)
        costs = linear.cost[columns] * (2 * off - 1)
        base_cost, least_off = float(linear.cost[columns] @ (1 - off)), 0
        if least_weight > forgiveness:
            # Switching more off hurts no row, so a count can be met by padding. An exact weight cannot.
            least_off = int(np.ceil((least_weight - forgiveness) / weights[0]))
            if np.ptp(weights) > 0 or least_off * weights[0] > capacity + forgiveness:
                return obstacle("it limits a weighted sum from both sides. Keep only the limit on failures.")
            if costs.any() and (np.ptp(costs) > 0 or (least_off + 1) * weights[0] <= capacity + forgiveness):
                return obstacle("it forces failures that have a cost. Keep only the limit on failures.")
            base_cost, costs = base_cost + least_off * float(costs[0]), np.zeros(len(costs))
        if costs.min() < 0:
            name = problem.column_name(columns[costs.argmin()])
            return obstacle(f"the objective rewards {name} for switching its rows off. Check the sign.")
        if capacity + forgiveness < 0:
            return obstacle("no values of its binaries satisfy it. Check its limit.")
        if capacity + forgiveness >= weights[np.unique(owner)].sum():
            return obstacle("it lets all scenarios fail at once. Check its limit.")
        return SwitchGroup(
            row, sign, columns, off, weights, capacity, least_off, switched, owner, costs, base_cost
        )

    def _misfit(self, side: int, columns: Integers, values: Floats) -> str:
        """Why one of these columns is no switch."""
        problem, origin = self.problem, self.sides.origin
        place = int(np.argmin(self.binary[columns]))
        column, name = columns[place], problem.column_name(columns[place])
        if not self.binary[column]:
            return f"it also holds {name}, which is not binary. Limit the binaries by a number."
        if not self.eligible[column]:
            return f"{name} is a term of a row that has an indicator. Use another binary there."
        own = sparse.coo_array(self.influence[:, [column]])
        other = own.row[(own.data * values[place] > 0) & (own.row != side)][0]
        return (
            f"{name} is also limited by the row {problem.row_name(origin[other])}. "
            "A scenario's binary may only relax its other rows."
        )


def _forgiveness(weights: Floats) -> float:
    return min(FORGIVEN, ROUNDED_WEIGHT * float(weights.min()))
