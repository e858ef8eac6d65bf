"""Finds solutions for the search: by the compiled exchanges, and by polishing the tree's candidates."""

import numpy as np

from chancecut.base.arrays import Booleans
from chancecut.base.linear import LinearPart
from chancecut.base.run import Run
from chancecut.engines import hinge
from chancecut.kinds.ccp.dense import DenseProgram
from chancecut.kinds.ccp.search import exchange
from chancecut.kinds.ccp.violable import Violable

# A variable this close to a bound, in the program's units, is on it.
ON_BOUND = 1e-12


class Incumbents:
    def __init__(self, linear: LinearPart, program: DenseProgram, rows: Violable, run: Run) -> None:
        self.program = program.copy()
        self.program.set_cutoff(np.inf)
        self.program.aim_at_cost(1.0)
        self._linear, self._run = linear, run
        self._exchange = exchange.new_exchange(rows, int(run.random.integers(2**30)))

    def improve(self, pivots: int) -> None:
        before = self._exchange.values[exchange.BEST]
        exchange.improve(self.program.hinges, self._exchange, pivots)
        if self._exchange.values[exchange.BEST] < before:
            self.polish(self._exchange.best == exchange.GIVEN_UP)

    def polish(self, given_up: Booleans) -> None:
        """Offer the best point at which the other scenarios hold. Exchanges go on from a new best."""
        program, linear, run = self.program, self._linear, self._run
        prices = np.where(given_up, 0.0, hinge.HARD)
        program.hinges.high[program.first :] = prices.repeat(self._exchange.group)
        value = hinge.solve(program.hinges)
        hinge.refresh(program.hinges)
        x = np.clip(program.x, linear.lower, linear.upper)
        for bound in (linear.lower, linear.upper):
            x = np.where(np.abs(x - bound) <= ON_BOUND * program.units, bound, x)
        before = run.cost
        run.offer({"x": x}, guessed=True)
        if run.cost < before and np.isfinite(value):
            self._exchange.accepted[:] = np.where(given_up, exchange.GIVEN_UP, exchange.KEPT)
            self._exchange.values[[exchange.CURRENT, exchange.BEST]] = value
