"""Cuts for a chance constraint with a random matrix, over `x` and its own `z`."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from chancecut.base.arrays import Floats, Integers
from chancecut.base.deadline import Deadline
from chancecut.base.linear import LinearPart
from chancecut.cuts.cut import Cut, Point
from chancecut.kinds.ccp.activity_bounds import dense_row, implied_box
from chancecut.kinds.ccp.conditional import ConditionalBounds
from chancecut.scenarios.budget import quantiles, scaled_weights
from chancecut.scenarios.constraint import ChanceConstraint

# One call looks at this many rows, the most violated, as cuts or as directions.
MOST_ROWS = 200
MOST_DIRECTIONS = 60
DISJUNCTIVE_STARTS = 8
# Greedy disjunctions choose among this many times the rows that they need.
DISJUNCTIVE_POOL = 4
# A shifted right-hand side below this share of the original is rounding error, and no divisor.
MEANINGFUL = 1e-9


class Knowledge(NamedTuple):
    least: Floats  # per row of the matrix, a lower bound on its activity
    costs: Floats  # per scenario, a lower bound on the cost where it holds


class MatrixRows:
    """`knowledge` returns what strengthening has found out, after going on as far as a deadline allows."""

    def __init__(
        self, constraint: ChanceConstraint, linear: LinearPart, knowledge: Callable[[Deadline], Knowledge]
    ) -> None:
        self.constraint, self.linear, self.knowledge = constraint, linear, knowledge
        self.rhs = constraint.rhs.ravel()
        self.scenario = np.repeat(np.arange(constraint.scenario_count), constraint.row_count)

    @cached_property
    def conditional(self) -> ConditionalBounds:
        return ConditionalBounds(self.linear, self.constraint)

    @cached_property
    def corner(self) -> tuple[Floats, Floats]:
        """A corner of the variables' box, and per variable the direction into it: 0 for a free one."""
        lower, upper = implied_box(self.linear)
        inward = np.where(np.isfinite(lower), 1.0, np.where(np.isfinite(upper), -1.0, 0.0))
        return np.where(inward > 0, lower, np.where(inward < 0, upper, 0.0)), inward

    def big_m(self, deadline: Deadline) -> Floats:
        return np.maximum(self.rhs - self.knowledge(deadline).least, 0.0)

    def shortfall(self, point: Point) -> Floats:
        return self.rhs - self.constraint.matrix @ point["x"]

    def terms(self, row: int) -> tuple[Integers, Floats]:
        matrix = self.constraint.matrix
        span = slice(matrix.indptr[row], matrix.indptr[row + 1])
        return matrix.indices[span], matrix.data[span]


def separate_coefficient(rows: MatrixRows, point: Point, deadline: Deadline) -> Iterator[Cut]:
    """a_i x + M_i z_i >= b_i, where no feasible point falls short of row i by more than M_i.

    M comes from iterated coefficient strengthening (Qiu, Ahmed, Dey and Wolsey, 2014).
    """
    big_m = rows.big_m(deadline)
    known = np.isfinite(big_m)
    violation = np.where(
        known, rows.shortfall(point) - np.where(known, big_m, 0) * point["z"][rows.scenario], 0
    )
    for row in _largest_positive(violation, MOST_ROWS):
        yield Cut.of(rows.rhs[row], x=rows.terms(row), z=([rows.scenario[row]], [big_m[row]]))


def separate_projection(rows: MatrixRows, point: Point, deadline: Deadline) -> Iterator[Cut]:
    """sum over T of w_i (b_i - a_i x) / M_i <= capacity, for any T with at most one row per scenario.

    It is the probability row with each z_i replaced by its least value (Song, Luedtke and Kucukyavuz, 2014).
    The most violated T takes each scenario's worst row. Rows with M_i = 0 are cuts as they stand.
    """
    constraint, big_m, shortfall = rows.constraint, rows.big_m(deadline), rows.shortfall(point)
    for row in _largest_positive(np.where(big_m == 0, shortfall, 0), MOST_ROWS):
        yield Cut.of(rows.rhs[row], x=rows.terms(row))
    weights, capacity = scaled_weights(constraint.probabilities, constraint.budget)
    share = (shortfall / np.where(big_m > 0, big_m, np.inf)).reshape(constraint.rhs.shape)
    scenarios = np.flatnonzero((share.max(axis=1) > 0) & (weights > 0))
    if len(scenarios):
        chosen = scenarios * constraint.row_count + share.argmax(axis=1)[scenarios]
        factors = weights[scenarios] / big_m[chosen]
        total = factors.sum()  # dividing by it keeps the cut in the units of the rows
        yield Cut.of(
            (factors @ rows.rhs[chosen] - capacity) / total, x=factors @ constraint.matrix[chosen] / total
        )


def separate_star(rows: MatrixRows, point: Point, deadline: Deadline) -> Iterator[Cut]:
    """d x + sum (h_t - h_next) z_t >= h_first, over scenarios t of falling h that end at a bound on d x.

    h_t is the least `d x` where scenario t holds, for the objective and violated rows as directions d
    (Luedtke, 2010; Qiu, Ahmed, Dey and Wolsey, 2014). The separation is exact for each direction.
    """
    constraint, known = rows.constraint, rows.knowledge(deadline)
    for row in [-1, *_largest_positive(rows.shortfall(point), MOST_DIRECTIONS)]:
        direction = rows.linear.cost if row < 0 else dense_row(constraint.matrix, row, rows.linear.size)
        heights = rows.conditional.heights(row, direction, deadline)
        if heights is None:
            return
        heights = np.maximum(heights, known.costs) if row < 0 else heights
        lowest = quantiles(heights[:, None], constraint.probabilities, constraint.budget)[0]
        if row >= 0:
            lowest = max(lowest, min(known.least[row], rows.rhs[row]))
            heights[rows.scenario[row]] = max(heights[rows.scenario[row]], rows.rhs[row])
        if np.isfinite(lowest):
            yield _best_star(direction, heights, lowest, point["z"])


def separate_disjunctive(rows: MatrixRows, point: Point, deadline: Deadline) -> Iterator[Cut]:
    """sum_j max over S of (a_ij / b_i) x_j >= 1, for x >= 0, b > 0 and rows S of which one must hold.

    Variables are measured from a corner of their box, and rows with a free variable stay out. Exact
    separation is NP-hard, so S grows greedily from several first rows (Qiu, Ahmed, Dey and Wolsey, 2014).
    """
    constraint, (corner, inward) = rows.constraint, rows.corner
    rhs = rows.rhs - constraint.matrix @ corner
    usable = (rhs > MEANINGFUL * np.abs(rows.rhs)) & (abs(constraint.matrix) @ (inward == 0) == 0)
    share = np.where(usable, rows.shortfall(point) / np.where(usable, rhs, 1), 0).reshape(
        constraint.rhs.shape
    )
    scenarios = _largest_positive(share.max(axis=1), constraint.scenario_count)
    needed = (
        np.searchsorted(np.cumsum(constraint.probabilities[scenarios]), constraint.budget, side="right") + 1
    )
    if needed > len(scenarios):
        return
    scenarios = scenarios[: DISJUNCTIVE_POOL * needed]
    chosen = scenarios * constraint.row_count + share.argmax(axis=1)[scenarios]
    used = np.unique(constraint.matrix[chosen].indices)
    scaled = constraint.matrix[chosen][:, used].toarray() * inward[used] / rhs[chosen, None]
    distance = np.maximum((point["x"] - corner) * inward, 0)[used]
    for first in range(min(DISJUNCTIVE_STARTS, len(chosen))):
        envelope, weight, left = (
            scaled[first],
            constraint.probabilities[scenarios[first]],
            np.ones(len(chosen), bool),
        )
        left[first] = False
        while weight <= constraint.budget and left.any() and not deadline.passed():
            added = np.argmin(np.where(left, np.maximum(scaled, envelope) @ distance, np.inf))
            envelope, left[added] = np.maximum(envelope, scaled[added]), False
            weight += constraint.probabilities[scenarios[added]]
        if weight > constraint.budget:
            coefficients = envelope * inward[used]
            yield Cut.of(1 + coefficients @ corner[used], x=(used, coefficients))


def _best_star(direction: Floats, heights: Floats, lowest: float, z: Floats) -> Cut:
    """Going down the heights, take each scenario whose z is below all before it."""
    above = np.flatnonzero(heights > lowest)
    order = above[np.argsort(-heights[above], kind="stable")]
    before = np.minimum.accumulate(np.append(np.inf, z[order]))[:-1]
    taken = order[z[order] < before]
    steps = np.append(heights[taken], lowest)
    return Cut.of(steps[0], x=direction, z=(taken, -np.diff(steps)))


def _largest_positive(values: Floats, most: int) -> Integers:
    positive = np.flatnonzero(values > 0)
    return positive[np.argsort(-values[positive], kind="stable")[:most]]
