"""The big-M relaxation of some violable rows, projected onto the variables, as a dense program."""

import numpy as np

from chancecut.base.arrays import Floats, Integers
from chancecut.base.deadline import Deadline
from chancecut.engines import hinge
from chancecut.engines.hinge_program import HARD
from chancecut.kinds.ccp import violable
from chancecut.kinds.ccp.conditional import TALLEST
from chancecut.kinds.ccp.dense import DenseProgram
from chancecut.kinds.ccp.violable import Violable

COST_BOUND_TRIES = 10
# The bound is divided by the factor of the cost, and so are its rounding errors.
SMALLEST_COST_FACTOR = 1e-3
# The multiplier that is best for the whole is tried at these multiples where one row is made to hold.
CONDITIONAL_FACTORS = (1.0, 1.5)
# The surrogate multipliers of several chance constraints get this many steps at a time.
SURROGATE_STEPS = 4


class Relaxation:
    def __init__(self, program: DenseProgram, rows: Violable) -> None:
        self.program, self.rows = program, rows
        self._cost_factor = max(1.0, rows.capacity.sum()) * 10

    @property
    def big_m(self) -> Floats:
        """In the units of the problem; 0 for a row that must hold."""
        return np.where(self.rows.status == violable.HOLDS, 0.0, self.rows.big_m) * self.program.lengths

    @property
    def slack(self) -> Floats:
        return self.program.hinges.slack[self.program.first :]

    def room(self) -> float:
        """Go to the point of least penalty, and return the capacity left; below 0 nothing is feasible."""
        h, rows = self.program.hinges, self.rows
        for step in range(SURROGATE_STEPS if len(rows.capacity) > 1 else 1):
            if step:
                violable.reweigh(h, rows)
            spare = violable.set_prices(h, rows)
            if (room := spare - max(hinge.solve(h), 0.0)) < 0:
                break
        return room

    def tighten(self, chosen: Integers, tries: int) -> Floats | None:
        """Returns, per row, a point near the rim of the relaxation; None if no point is feasible."""
        points = np.zeros((len(chosen), len(self.program.units)))
        if len(self.rows.capacity) > 1:
            self.room()
        feasible = violable.tighten_rows(self.program.hinges, self.rows, chosen, tries, points)
        return points * self.program.units if feasible else None

    def cost_bound(self) -> float:
        """A lower bound on the cost of the feasible points within the cutoff, with the budget dualised."""
        program, h, rows = self.program, self.program.hinges, self.rows
        spare, best, step = violable.set_prices(h, rows), -np.inf, 4.0
        rising = None
        for _ in range(COST_BOUND_TRIES):
            program.aim_at_cost(self._cost_factor)
            value = hinge.solve(h)
            best = max(best, (value - spare) / self._cost_factor * program.cost_length)
            was_rising = rising
            rising = value > -np.inf and violable.penalty(h, rows, 0, len(rows.status)) < spare
            step = step if was_rising in (None, rising) else step**0.5
            factor = self._cost_factor * (step if rising else 1 / step)
            self._cost_factor = min(max(factor, SMALLEST_COST_FACTOR), violable.LARGEST_MULTIPLIER)
        program.aim_at_cost(0.0)
        return best

    def conditional_cost_bounds(self, deadline: Deadline) -> Floats:
        """Per row, a lower bound on the cost of the feasible points at which it holds."""
        program, h = self.program, self.program.hinges
        bounds = np.full(len(self.slack), self.cost_bound())
        spare, prices = violable.set_prices(h, self.rows), h.high[program.first :]
        for factor in CONDITIONAL_FACTORS:
            program.aim_at_cost(factor * self._cost_factor)
            hinge.solve(h)
            for row in np.flatnonzero(self.slack < 0):
                if deadline.passed():
                    break
                price, prices[row] = prices[row], HARD
                bound = (hinge.solve(h) - spare) / (factor * self._cost_factor) * program.cost_length
                bounds[row], prices[row] = max(bounds[row], min(bound, TALLEST * program.cost_length)), price
        program.aim_at_cost(0.0)
        return bounds
