"""Subgradient ascent on the Lagrangian bound, with Polyak's step size, and solutions along the way."""

import numpy as np

from chancecut.base.work import WORK_PER_SECOND
from chancecut.kinds.tpmc.incumbent import Incumbent
from chancecut.kinds.tpmc.lagrangian import Evaluation, Lagrangian, Prices
from chancecut.kinds.tpmc.relaxation import RelaxedSolution

ALTERNATIONS = 2
MAX_STEPS = 150
# The subgradient steps together get this much work.
MAX_WORK = WORK_PER_SECOND
# The step is halved after this many in a row have not raised the bound, and ends below the least share.
PATIENCE = 6
LEAST_SHARE = 0.02
# Without a solution to aim at, a step aims this share of the dearest cost above the bound.
BLIND_RISE = 1e-3


class Ascent:
    """`best` is the evaluation with the highest bound so far. Unless it `proves`, it only finds solutions."""

    def __init__(self, incumbent: Incumbent, *, proves: bool = True) -> None:
        self._proves = proves
        self.incumbent, self.problem, self.run = incumbent, incumbent.problem, incumbent.run
        self.lagrangian = Lagrangian(self.problem, incumbent.shipper.network)
        self.best = self.lagrangian.evaluate(Prices(np.zeros(self.problem.supplier_count)))
        self._use(self.best)

    def alternate(self) -> None:
        """Choose markets at the prices of the last shipments, and ship to them."""
        for _ in range(ALTERNATIONS):
            if not self.run.should_stop():
                self._try(Prices(self.incumbent.shipper.prices))

    def climb_from(self, relaxed: RelaxedSolution) -> None:
        """Take subgradient steps from the prices of the linear relaxation."""
        run, lagrangian, shipper = self.run, self.lagrangian, self.incumbent.shipper
        # The knapsack enforces the total supply, so the part of the price that all suppliers share can go.
        supply = relaxed.prices.supply
        self._try(relaxed.prices)
        current = self._try(Prices(supply - supply.min(), relaxed.prices.rejection))
        self.incumbent.propose(relaxed.z > 0.5, current.loss)
        current = self.best
        share, stalled, work_before = 1.0, 0, shipper.work
        for step in range(MAX_STEPS):
            if run.should_stop() or step * lagrangian.work + shipper.work - work_before > MAX_WORK:
                break
            blind = self.best.bound + BLIND_RISE * self.problem.dearest_cost
            prices = lagrangian.step(current, share * (min(run.cost, blind) - current.bound))
            if prices is None or share < LEAST_SHARE:
                break
            current = self._try(prices)
            stalled = 0 if current is self.best else stalled + 1
            if stalled == PATIENCE:
                current, share, stalled = self.best, share / 2, 0

    def _try(self, prices: Prices) -> Evaluation:
        evaluation = self.lagrangian.evaluate(prices)
        if evaluation.bound > self.best.bound:
            self.best = evaluation
        self._use(evaluation)
        return evaluation

    def _use(self, evaluation: Evaluation) -> None:
        if self._proves:
            self.incumbent.prove(evaluation.bound)
        if not self.run.should_stop():
            self.incumbent.propose(evaluation.rejected, evaluation.loss)
