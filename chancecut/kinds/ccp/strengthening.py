"""Derives the big-M values of a random matrix, and strengthens them in rounds."""

from collections.abc import Callable, Iterator
from itertools import count

import numpy as np

from chancecut.base.arrays import Floats
from chancecut.base.deadline import Deadline
from chancecut.base.linear import LinearPart
from chancecut.engines import hinge
from chancecut.engines.tightening import least_activity
from chancecut.kinds.ccp import violable
from chancecut.kinds.ccp.bound_tightening import least_over_groups, relaxation, tighten_bounds
from chancecut.kinds.ccp.conditional import TALLEST
from chancecut.kinds.ccp.dense import dense_program, fits_dense
from chancecut.kinds.ccp.problem import ChanceProblem
from chancecut.scenarios.budget import scaled_weights
from chancecut.scenarios.constraint import ChanceConstraint

# The share of a solve's time limit that strengthening may take.
STRENGTHENING_SHARE = 0.15
# The rounds end when the reaches shrink by less than this on average.
CONVERGED = 0.02
MOST_ROUNDS = 40
# In the first rounds the multipliers are far from their best, so each row gets several tries.
TRIES = (3, 2, 1)
ROWS_PER_CALL = 32
COST_BOUND_TRIES = 10
# The bound is divided by the factor of the cost, and so are its rounding errors.
SMALLEST_COST_FACTOR = 1e-3
# The multiplier that is best for the whole is tried at these multiples where one row is made to hold.
CONDITIONAL_FACTORS = (1.0, 1.5)


class Strengthening:
    """Tightens the floors of one row of a chance constraint, in all its scenarios. It can be resumed.

    With `row` None it holds all rows; where a scenario has several, it bounds the cost but cannot `advance`.
    """

    def __init__(
        self, linear: LinearPart, constraint: ChanceConstraint, row: int | None, least: Floats
    ) -> None:
        chosen = slice(None) if row is None else slice(row, None, constraint.row_count)
        self.rhs = constraint.rhs.ravel()[chosen]
        self.program = dense_program(linear, constraint.matrix[chosen], self.rhs)
        self._weights = scaled_weights(constraint.probabilities, constraint.budget)
        self.raise_activity_bounds(least)
        self.focus = len(self.rhs)  # how many rows a round tightens, the most violated first
        self._steps = self._rounds()
        self._cost_factor = max(1.0, self.rows.capacity) * 10

    def raise_activity_bounds(self, least: Floats) -> None:
        """Start from these floors; for use before the first `advance`."""
        self.rows = violable.new_violable(*self._weights, (self.rhs - least) / self.program.lengths)

    @property
    def least(self) -> Floats:
        short = np.where(self.rows.status == violable.HOLDS, 0.0, self.rows.big_m)
        return self.rhs - short * self.program.lengths

    def advance(self, deadline: Deadline, work: float = np.inf) -> None:
        """Go on until the rounds have converged, the deadline has passed or the work is spent."""
        end = self.program.work + work
        while self.program.work < end and not deadline.passed() and next(self._steps, False):
            pass

    def cost_bound(self) -> float:
        """A lower bound on the cost of the feasible points within the cutoff, from the same dualisation."""
        program, h = self.program, self.program.hinges
        spare, best, step = violable.set_prices(h, self.rows), -np.inf, 4.0
        rising = None
        for _ in range(COST_BOUND_TRIES):
            program.aim_at_cost(self._cost_factor)
            value = hinge.solve(h)
            best = max(best, (value - spare) / self._cost_factor * program.cost_length)
            was_rising, rising = rising, value > -np.inf and violable.penalty(h, self.rows, -1) < spare
            step = step if was_rising in (None, rising) else step**0.5
            factor = self._cost_factor * (step if rising else 1 / step)
            self._cost_factor = min(max(factor, SMALLEST_COST_FACTOR), violable.LARGEST_MULTIPLIER)
        program.aim_at_cost(0.0)
        return best

    def conditional_cost_bounds(self, deadline: Deadline) -> Floats:
        """Per scenario, a lower bound on the cost of the feasible points at which its row holds."""
        program, h = self.program, self.program.hinges
        bounds = np.full(len(self.rhs), self.cost_bound())
        spare, prices = violable.set_prices(h, self.rows), h.high[program.first :]
        for factor in CONDITIONAL_FACTORS:
            program.aim_at_cost(factor * self._cost_factor)
            hinge.solve(h)
            for row in np.flatnonzero(h.slack[program.first :] < 0):
                if deadline.passed():
                    break
                price, prices[row] = prices[row], hinge.HARD
                bound = (hinge.solve(h) - spare) / (factor * self._cost_factor) * program.cost_length
                bounds[row], prices[row] = max(bounds[row], min(bound, TALLEST * program.cost_length)), price
        program.aim_at_cost(0.0)
        return bounds

    def _rounds(self) -> Iterator[bool]:
        h, rows = self.program.hinges, self.rows
        for number in count():
            before = np.where(rows.status == violable.FREE, rows.big_m, 0.0)
            free = np.flatnonzero(rows.status == violable.FREE)
            # The rows that are violated where the penalty is least matter most, so they go first.
            violable.set_prices(h, rows)
            hinge.solve(h)
            free = free[np.argsort(h.slack[self.program.first + free], kind="stable")]
            free = free[: self.focus]
            for start in range(0, len(free), ROWS_PER_CALL):
                tries = TRIES[min(number, len(TRIES) - 1)]
                if not violable.tighten_rows(h, rows, free[start : start + ROWS_PER_CALL], tries):
                    rows.status[:] = violable.HOLDS  # nothing is feasible, so every statement is valid
                    return
                yield True
            known = free[np.isfinite(before[free])]
            shrunk = 1 - np.maximum(rows.big_m[known], 0) / before[known]
            newly_finite = np.isfinite(rows.big_m[free]).sum() > len(known)
            if number >= MOST_ROUNDS or (not newly_finite and shrunk.sum() <= CONVERGED * len(known)):
                return


def derived_activity_bounds(problem: ChanceProblem, cutoff: float, deadline: Deadline) -> list[Floats]:
    """Per chance constraint, floors for the feasible points within the cutoff; -inf where none is found."""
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
    """Each row of a random matrix that can be strengthened, after its constraint and its view of `floors`."""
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
