"""Floors: lower bounds on the left-hand sides of a chance constraint. A big-M is `rhs - floor`.

A floor needs to hold only where its scenario is given up. One at or above the right-hand side thus says
that the row holds in every feasible point.
"""

import numpy as np

from chancecut.arrays import Floats, Sparse
from chancecut.chance.problem import ChanceConstraint
from chancecut.cuts.separation import Deadline
from chancecut.engines.certified import CertifiedProgram
from chancecut.engines.model import ModelBuilder
from chancecut.linear import LinearPart

PROPAGATION_ROUNDS = 3
# A floor from an LP is lowered by this share of its terms, so that no engine finds it a hair too high.
FLOOR_MARGIN = 1e-8


def least_activity(matrix: Sparse, lower: Floats, upper: Floats) -> Floats:
    """The least value of each row over a box."""
    terms = matrix.data * np.where(matrix.data > 0, lower[matrix.indices], upper[matrix.indices])
    rows = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    return np.bincount(rows, terms, minlength=matrix.shape[0]).astype(float)


def implied_box(linear: LinearPart) -> tuple[Floats, Floats]:
    """The variables' bounds, tightened by what each ordinary row implies on its own."""
    lower, upper = linear.lower.copy(), linear.upper.copy()
    entries = linear.matrix.tocoo()
    row, column, count = entries.row, entries.col, linear.matrix.shape[0]
    for _ in range(PROPAGATION_ROUNDS):
        for values, limit in ((entries.data, linear.row_upper), (-entries.data, -linear.row_lower)):
            terms = values * np.where(values > 0, lower[column], upper[column])
            endless = np.isinf(terms)
            terms = np.where(endless, 0.0, terms)
            others_endless = np.bincount(row, endless, count)[row] > endless
            room = limit[row] - (np.bincount(row, terms, count)[row] - terms)
            room += np.finfo(float).eps * 8 * np.bincount(row, np.abs(terms), count)[row]
            bound = np.where(others_endless, np.inf, room) / values
            np.minimum.at(upper, column[values > 0], bound[values > 0])
            np.maximum.at(lower, column[values < 0], bound[values < 0])
    # Bounds that cross mean an infeasible problem, which is the engine's to find.
    return (linear.lower, linear.upper) if (lower > upper).any() else (lower, upper)


def linear_program(linear: LinearPart) -> CertifiedProgram:
    builder = ModelBuilder()
    linear.add_to(builder)
    return CertifiedProgram(builder.build())


def least_value(program: CertifiedProgram, direction: Floats, deadline: Deadline) -> float:
    """A safe lower bound on `direction . x` over `program`."""
    program.set_cost(direction)
    solution = program.solve(deadline.remaining, deadline.passed)
    terms = 0.0 if solution.values is None else float(np.abs(direction) @ np.abs(solution.values))
    return solution.bound - FLOOR_MARGIN * terms


def dense_row(matrix: Sparse, row: int | np.integer, width: int) -> Floats:
    values = np.zeros(width)
    span = slice(matrix.indptr[row], matrix.indptr[row + 1])
    values[matrix.indices[span]] = matrix.data[span]
    return values


def textbook_floors(linear: LinearPart, constraint: ChanceConstraint, deadline: Deadline) -> Floats:
    """One floor per row of the matrix: from the variables' bounds, or failing that from the ordinary rows."""
    floors = least_activity(constraint.matrix, linear.lower, linear.upper)
    if not constraint.random_matrix:
        # Some scenario holds, so each row reaches its smallest right-hand side.
        return np.where(np.isinf(floors), constraint.rhs.min(axis=0), floors)
    if np.isinf(floors).any() and linear.matrix.shape[0]:
        floors = np.where(np.isinf(floors), least_activity(constraint.matrix, *implied_box(linear)), floors)
        program = linear_program(linear)
        for row in np.flatnonzero(np.isinf(floors)):
            if deadline.passed():
                break
            floors[row] = least_value(program, dense_row(constraint.matrix, row, linear.size), deadline)
    return floors
