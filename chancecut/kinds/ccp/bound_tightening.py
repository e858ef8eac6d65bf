"""Derives bounds for variables and rows that the problem leaves unbounded.

Split scenarios into disjoint groups such that giving up one scenario from each would exceed the risk.
Some group then holds as a whole, so the least value over the groups' LPs bounds every feasible point.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from chancecut.base.arrays import Booleans, Floats, Integers, Sparse
from chancecut.base.deadline import Deadline
from chancecut.base.linear import LinearPart
from chancecut.base.work import WORK_PER_SECOND
from chancecut.kinds.ccp.activity_bounds import dense_row, implied_box, least_value, linear_program
from chancecut.kinds.ccp.problem import ChanceProblem
from chancecut.scenarios.constraint import ChanceConstraint

# Larger groups bound more, but their LPs cost more.
LARGEST_GROUP = 64
# One pass over the groups gets this much work; directions that do not fit stay without a bound. An LP takes
# the second, and the third for each entry.
MOST_WORK, LP_WORK, ENTRY_WORK = 10 * WORK_PER_SECOND, 300_000, 50


def with_rows(linear: LinearPart, matrix: Sparse, lower: Floats) -> LinearPart:
    return replace(
        linear,
        matrix=sparse.vstack([linear.matrix, matrix], format="csr"),
        row_lower=np.append(linear.row_lower, lower),
        row_upper=np.append(linear.row_upper, np.full(len(lower), np.inf)),
    )


def relaxation(problem: ChanceProblem, cutoff: float = np.inf) -> LinearPart:
    """The linear part, with the quantile rows of random right-hand sides and `cost . x <= cutoff`."""
    linear = problem.linear
    for constraint in problem.constraints:
        if not constraint.random_matrix:
            linear = with_rows(linear, constraint.matrix, constraint.quantiles)
    if np.isfinite(cutoff):
        linear = with_rows(linear, sparse.csr_array(-linear.cost[None]), np.array([-cutoff]))
    return linear


def tighten_bounds(
    problem: ChanceProblem, cutoff: float, deadline: Deadline, wanted: Booleans
) -> tuple[Floats, Floats]:
    """A box around the feasible points within the cutoff. Sides stay infinite where no bound is found.

    `wanted` has a row for the lower and one for the upper bounds, and marks those worth an LP.
    """
    linear = relaxation(problem, cutoff)
    lower, upper = implied_box(linear)
    least = np.stack([lower, -upper])
    side, column = np.nonzero(wanted & np.isinf(least))
    directions = sparse.csr_array(
        (1.0 - 2 * side, (np.arange(len(side)), column)), shape=(len(side), linear.size)
    )
    least[side, column] = least_over_groups(problem, linear, directions, deadline)
    if np.isposinf(least).any():  # there is no such point, so any box will do
        return np.zeros(linear.size), np.zeros(linear.size)
    return least[0], -least[1]


def least_over_groups(
    problem: ChanceProblem, linear: LinearPart, directions: Sparse, deadline: Deadline
) -> Floats:
    """A lower bound on each row of `directions` over the feasible points in `linear`."""
    least = _least_over(iter([linear]), 1, directions, deadline)
    for constraint in problem.constraints:
        still = np.flatnonzero(least == -np.inf)
        if len(still) and constraint.random_matrix and not constraint.vacuous:
            groups = _groups(constraint)
            parts = (_holding(linear, constraint, group) for group in groups)
            least[still] = _least_over(parts, len(groups), directions[still], deadline)
    return least


def _least_over(parts: Iterator[LinearPart], count: int, directions: Sparse, deadline: Deadline) -> Floats:
    least = np.full(directions.shape[0], np.inf)
    for part in parts:
        affordable = MOST_WORK // (count * (LP_WORK + ENTRY_WORK * part.matrix.nnz))
        least[np.flatnonzero(least > -np.inf)[affordable + 1 :]] = -np.inf
        alive = np.flatnonzero(least > -np.inf)
        if not len(alive):
            break
        program = linear_program(part)
        for row in alive:
            direction = dense_row(directions, row, part.size)
            least[row] = (
                -np.inf if deadline.passed() else min(least[row], least_value(program, direction, deadline))
            )
    return least


def _groups(constraint: ChanceConstraint) -> list[Integers]:
    """Disjoint groups of scenarios, as large as can be, of which at least one holds as a whole."""
    order = np.argsort(-constraint.probabilities, kind="stable")
    for size in range(min(LARGEST_GROUP, len(order)), 0, -1):
        lightest = constraint.probabilities[order[size - 1 :: size]]
        count = int(np.searchsorted(np.cumsum(lightest), constraint.budget, side="right")) + 1
        if count <= len(lightest):
            return list(order[: count * size].reshape(count, size))
    return [order[:0]]


def _holding(linear: LinearPart, constraint: ChanceConstraint, scenarios: Integers) -> LinearPart:
    rows = (scenarios[:, None] * constraint.row_count + np.arange(constraint.row_count)).ravel()
    return with_rows(linear, constraint.rows(rows), constraint.rhs.ravel()[rows])
