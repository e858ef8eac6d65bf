"""Derives the big-M values of a random matrix, and strengthens them in rounds."""

from collections.abc import Callable, Iterator
from itertools import count

import numpy as np

from chancecut.base.arrays import Floats
from chancecut.base.deadline import Deadline
from chancecut.base.linear import LinearPart
from chancecut.engines.tightening import least_activity
from chancecut.kinds.ccp import violable
from chancecut.kinds.ccp.bound_tightening import least_over_groups, relaxation, tighten_bounds
from chancecut.kinds.ccp.dense import dense_program, fits_dense
from chancecut.kinds.ccp.problem import ChanceProblem
from chancecut.kinds.ccp.relaxation import Relaxation
from chancecut.scenarios.budget import scaled_weights
from chancecut.scenarios.constraint import ChanceConstraint

# The share of a solve's time limit that strengthening may take.
STRENGTHENING_SHARE = 0.15
# The rounds end when the big-M values shrink by less than this on average.
CONVERGED = 0.02
MOST_ROUNDS = 40
# In the first rounds the multipliers are far from their best, so each row gets several tries.
TRIES = (3, 2, 1)
ROWS_PER_CALL = 32


class Strengthening(Relaxation):
    """Raises the activity bounds of one row of a chance constraint in all scenarios. It can be resumed."""

    def __init__(self, linear: LinearPart, constraint: ChanceConstraint, row: int, least: Floats) -> None:
        chosen = np.arange(row, constraint.rhs.size, constraint.row_count)
        self.rhs = constraint.rhs[:, row]
        program = dense_program(linear, constraint.rows(chosen), self.rhs)
        weight, capacity = violable.unit_weights(*scaled_weights(constraint.probabilities, constraint.budget))
        big_m = (self.rhs - least) / program.lengths
        super().__init__(
            program, violable.new_violable(chosen, 0 * chosen, weight, np.array([capacity]), big_m)
        )
        self._steps = self._rounds()

    @property
    def least(self) -> Floats:
        return self.rhs - self.big_m

    def advance(self, deadline: Deadline, work: float = np.inf) -> None:
        """Go on until the rounds have converged, the deadline has passed or the work is spent."""
        end = self.program.work + work
        while self.program.work < end and not deadline.passed() and next(self._steps, False):
            pass

    def _rounds(self) -> Iterator[bool]:
        rows = self.rows
        for number in count():
            before = np.where(rows.status == violable.FREE, rows.big_m, 0.0)
            free = np.flatnonzero(rows.status == violable.FREE)
            # The rows that are violated where the penalty is least matter most, so they go first.
            self.room()
            free = free[np.argsort(self.slack[free], kind="stable")]
            for start in range(0, len(free), ROWS_PER_CALL):
                if (
                    self.tighten(free[start : start + ROWS_PER_CALL], TRIES[min(number, len(TRIES) - 1)])
                    is None
                ):
                    rows.status[:] = violable.HOLDS  # nothing is feasible, so every statement is valid
                    return
                yield True
            known = free[np.isfinite(before[free])]
            shrunk = 1 - np.maximum(rows.big_m[known], 0) / before[known]
            newly_finite = np.isfinite(rows.big_m[free]).sum() > len(known)
            if number >= MOST_ROUNDS or (not newly_finite and shrunk.sum() <= CONVERGED * len(known)):
                return


def derived_activity_bounds(problem: ChanceProblem, cutoff: float, deadline: Deadline) -> list[Floats]:
    """Per chance constraint, activity bounds for the feasible points within the cutoff, or -inf."""
    wanted = np.zeros((2, problem.linear.size), dtype=bool)
    for constraint in problem.constraints:
        if constraint.random_matrix and not constraint.vacuous:
            wanted[(constraint.matrix.data < 0).astype(int), constraint.matrix.indices] = True
    lower, upper = tighten_bounds(problem, cutoff, deadline, wanted)
    least = [least_activity(constraint.matrix, lower, upper) for constraint in problem.constraints]
    for constraint, lowest in zip(problem.constraints, least, strict=True):
        endless = np.flatnonzero(np.isinf(lowest))
        if constraint.random_matrix and not constraint.vacuous and len(endless):
            linear = relaxation(problem, cutoff)
            lowest[endless] = least_over_groups(problem, linear, constraint.matrix[endless], deadline)
    return least


def strengthenings(
    problem: ChanceProblem, least: list[Floats], cutoff: float
) -> Iterator[tuple[int, Floats, Strengthening]]:
    """Each row of a random matrix that can be strengthened, after its constraint and its view of `least`."""
    linear = relaxation(problem)
    for index, (constraint, lowest) in enumerate(zip(problem.constraints, least, strict=True)):
        if (
            constraint.random_matrix
            and not constraint.vacuous
            and fits_dense(linear, constraint.scenario_count)
        ):
            for row in range(constraint.row_count):
                view = lowest[row :: constraint.row_count]
                strengthening = Strengthening(linear, constraint, row, view)
                strengthening.program.set_cutoff(cutoff)
                yield index, view, strengthening


def strengthened_activity_bounds(
    problem: ChanceProblem,
    cutoff: float,
    deadline: Deadline,
    work: float,
    on_bound: Callable[[float], None] = lambda bound: None,
) -> list[Floats]:
    """`on_bound` hears lower bounds on the cost of the feasible points within the cutoff."""
    least = derived_activity_bounds(problem, cutoff, deadline)
    rows = sum(constraint.row_count for constraint in problem.constraints if constraint.random_matrix)
    for _, view, strengthening in strengthenings(problem, least, cutoff):
        if deadline.passed():
            break
        with strengthening.program.halted_when(deadline.passed):
            on_bound(min(strengthening.cost_bound(), cutoff))
            strengthening.advance(deadline, work / rows)
            on_bound(min(strengthening.cost_bound(), cutoff))
        np.maximum(view, strengthening.least, out=view)
    return least
