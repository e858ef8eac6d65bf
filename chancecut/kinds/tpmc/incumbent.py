"""Turns choices of markets into solutions."""

import numpy as np

from chancecut.base.arrays import Booleans, Floats, Integers
from chancecut.base.run import Run
from chancecut.kinds.tpmc.flow import Shipper
from chancecut.kinds.tpmc.problem import MarketProblem

# A bound may err by this share of the dearest cost, which must not round it up to the next whole number.
BOUND_NOISE = 1e-8


class Incumbent:
    """Ships to the markets that the search proposes, and offers the run whatever improves on its best."""

    def __init__(self, problem: MarketProblem, run: Run) -> None:
        self.problem, self.run = problem, run
        self.shipper = Shipper(problem, run.interrupted)
        self._tried: set[bytes] = set()

    def best(self) -> tuple[Booleans, Floats] | None:
        """The rejected markets and the table of shipments of the run's best solution."""
        if self.run.best is None:
            return None
        solution = self.run.best.solution
        shipments = np.zeros(self.problem.cost.shape)
        for shipment in solution["shipments"]:
            shipments[shipment["supplier"], shipment["market"]] += shipment["amount"]
        return np.isin(np.arange(self.problem.market_count), solution["rejected"]), shipments

    def serve(self, markets: Integers) -> None:
        """Serve `markets`, or as many of them as the supply allows, taking new ones in order."""
        self.shipper.serve(markets)
        self._offer()

    def propose(self, rejected: Booleans, loss: Floats) -> bool:
        """Try a choice in which rejecting each market is thought to cost `loss`; False if it came before."""
        key = np.packbits(rejected).tobytes()
        if key in self._tried:
            return False
        self._tried.add(key)
        problem = self.problem
        order = np.argsort(-loss / np.where(problem.demand > 0, problem.demand, 1), kind="stable")
        self.serve(order[~rejected[order]])
        if (self.shipper.served == rejected).any():
            # Some market did not fit, and others may take its place.
            self.serve(order[self.shipper.served[order] | (rejected & (loss > 0))[order]])
        return True

    def prove(self, bound: float) -> None:
        """Report a bound. One well above the cost of any solution shows that there is none."""
        problem = self.problem
        if bound > (2 * problem.dearest_cost or 1.0):
            bound = np.inf
        elif problem.whole_costs:
            bound = max(bound, np.ceil(bound - BOUND_NOISE * problem.dearest_cost))
        self.run.prove_bound(bound)

    def _offer(self) -> None:
        shipper = self.shipper
        if (~shipper.served).sum() <= self.problem.max_rejected and shipper.total_cost() < self.run.cost:
            self.run.offer(shipper.candidate())
