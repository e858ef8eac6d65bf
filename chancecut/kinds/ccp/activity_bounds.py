"""Lower bounds on the activities of a chance constraint's rows. A big-M is `rhs` less such a bound.

A bound needs to hold only where its scenario is violated. One at or above the right-hand side thus says
that the row holds in every feasible point.
"""

import numpy as np

from chancecut.base.arrays import Floats, Sparse
from chancecut.base.deadline import Deadline
from chancecut.base.linear import LinearPart
from chancecut.base.linear_model import ModelBuilder, Rows
from chancecut.engines.certified import CertifiedProgram
from chancecut.engines.tightening import least_activity, propagated
from chancecut.scenarios.constraint import ChanceConstraint

# A bound from an LP is lowered by this share of its terms, so that no engine finds it a hair too high.
BOUND_MARGIN = 1e-8


def implied_box(linear: LinearPart) -> tuple[Floats, Floats]:
    """The variables' bounds, tightened by what each ordinary row implies on its own."""
    return propagated(Rows(linear.matrix, linear.row_lower, linear.row_upper), (linear.lower, linear.upper))


def linear_program(linear: LinearPart) -> CertifiedProgram:
    builder = ModelBuilder()
    linear.add_to(builder)
    return CertifiedProgram(builder.build())


def least_value(program: CertifiedProgram, direction: Floats, deadline: Deadline) -> float:
    """A safe lower bound on `direction . x` over `program`."""
    program.set_cost(direction)
    solution = program.solve(deadline.remaining, deadline.passed)
    terms = 0.0 if solution.values is None else float(np.abs(direction) @ np.abs(solution.values))
    return solution.bound - BOUND_MARGIN * terms


def dense_row(matrix: Sparse, row: int | np.integer, width: int) -> Floats:
    values = np.zeros(width)
    span = slice(matrix.indptr[row], matrix.indptr[row + 1])
    values[matrix.indices[span]] = matrix.data[span]
    return values


def textbook_activity_bounds(linear: LinearPart, constraint: ChanceConstraint, deadline: Deadline) -> Floats:
    """One per row of the matrix: from the variables' bounds, or failing that from the ordinary rows.

    The constraint has no features: see `lifting`.
    """
    least = least_activity(constraint.matrix, linear.lower, linear.upper)
    if not constraint.random_matrix:
        # Some scenario holds, so each row is at least its smallest right-hand side.
        return np.where(np.isinf(least), constraint.rhs.min(axis=0), least)
    if np.isinf(least).any() and linear.matrix.shape[0]:
        least = np.where(np.isinf(least), least_activity(constraint.matrix, *implied_box(linear)), least)
        program = linear_program(linear)
        for row in np.flatnonzero(np.isinf(least)):
            if deadline.passed():
                break
            least[row] = least_value(program, dense_row(constraint.matrix, row, linear.size), deadline)
    return least
