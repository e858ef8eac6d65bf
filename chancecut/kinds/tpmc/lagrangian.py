"""The Lagrangian relaxation of the supplies and of the limit of rejections. Its multipliers are prices.

At given prices each market buys from its cheapest suppliers, and what is left is a knapsack: the markets that
are served must fit the total supply. Solving it in whole markets closes the gap that makes the textbook model
hard, and its choice of markets is a good solution too.
"""

from dataclasses import dataclass

import numpy as np

from chancecut.base.arrays import Booleans, Floats, Integers
from chancecut.base.compiling import compiled
from chancecut.kinds.tpmc.flow import Network
from chancecut.kinds.tpmc.knapsack import SUM_NOISE, SupplyRow
from chancecut.kinds.tpmc.problem import MarketProblem

# A market buys from at most this many suppliers. The last sells it all the rest, which errs on the low side.
MAX_PURCHASES = 8


@compiled()
def _buy(
    network: Network, price: Floats, supply: Floats, demand: Floats
) -> tuple[Floats, Floats, Integers, Floats]:
    """Return each market's bill, the dearest unit on it, and the supplier and amount of each purchase."""
    bill, dearest = np.zeros(len(demand)), np.zeros(len(demand))
    sellers = np.zeros((len(demand), MAX_PURCHASES), dtype=np.int64)
    amounts = np.zeros((len(demand), MAX_PURCHASES))
    last_buyer = np.full(len(supply), -1)
    suppliers, costs = network.supplier, network.cost
    for market in range(len(demand)):
        need = demand[market]
        for purchase in range(MAX_PURCHASES):
            seller, least = -1, np.inf
            for lane in range(network.start[market], network.start[market + 1] if need > 0 else 0):
                supplier = suppliers[lane]
                offer = costs[lane] + price[supplier]
                if offer < least and last_buyer[supplier] != market and supply[supplier] > 0:
                    seller, least = supplier, offer
            if seller < 0:
                break
            amount = need if purchase == MAX_PURCHASES - 1 else min(need, supply[seller])
            sellers[market, purchase], amounts[market, purchase] = seller, amount
            last_buyer[seller], dearest[market] = market, least
            bill[market] += amount * least
            need -= amount
    return bill, dearest, sellers, amounts


@dataclass(frozen=True)
class Prices:
    supply: Floats  # per unit, none negative
    rejection: float = 0.0  # per rejected market


@dataclass(frozen=True)
class Evaluation:
    """The relaxation at `prices`: its bound is `base` plus the least `loss` of rejected markets.

    A market whose `loss` is negative is rejected in `base` already, so a bill that holds a penalty is not
    added and taken off again.
    """

    prices: Prices
    bound: float
    base: float
    loss: Floats
    rejected: Booleans
    dearest: Floats  # the highest unit price that each market pays
    overdraft: Floats  # what the served markets buy from each supplier, less its supply


class Lagrangian:
    def __init__(self, problem: MarketProblem, network: Network) -> None:
        self.problem = problem
        self._supply_row = SupplyRow(problem)
        self._network = network
        self._demand = problem.demand * problem.servable

    @property
    def work(self) -> int:
        """About how many table entries an evaluation reads."""
        return 3 * len(self._network.cost) + self._supply_row.work

    def evaluate(self, prices: Prices) -> Evaluation:
        problem = self.problem
        bill, dearest, sellers, amounts = _buy(self._network, prices.supply, problem.supply, self._demand)
        lost = problem.revenue + prices.rejection
        loss = np.where(problem.servable, lost - bill, 0)
        least = np.where(problem.servable, np.minimum(lost, bill), lost)
        credit = prices.supply @ problem.supply + prices.rejection * problem.max_rejected
        total, rejected = self._supply_row.solve(loss.clip(min=0))
        rejected |= ~problem.servable | (loss < 0)
        base = (
            least.sum()
            - credit
            - SUM_NOISE * (np.abs(least).sum() + credit + (total if total < np.inf else 0))
        )
        bought = np.bincount(sellers[~rejected].ravel(), amounts[~rejected].ravel(), problem.supplier_count)
        overdraft = bought - problem.supply
        return Evaluation(prices, float(base + total), float(base), loss, rejected, dearest, overdraft)

    def bounds_each_way(self, evaluation: Evaluation) -> tuple[Floats, Floats]:
        """Return the bound with each market served, and with each rejected."""
        if_served, if_rejected = self._supply_row.solve_each_way(evaluation.loss.clip(min=0))
        if_served = np.where(self.problem.servable, if_served - evaluation.loss.clip(max=0), np.inf)
        return evaluation.base + if_served, evaluation.base + if_rejected

    def step(self, evaluation: Evaluation, rise: float) -> Prices | None:
        """Move along the subgradient so far that the bound would gain `rise` if it were linear."""
        problem, prices = self.problem, evaluation.prices
        # A rejection is weighed as a typical demand, so that both kinds of price move alike.
        size = float(problem.demand.mean()) or 1.0
        slope = np.append(evaluation.overdraft, size * (evaluation.rejected.sum() - problem.max_rejected))
        point = np.append(prices.supply, prices.rejection / size)
        slope[(point <= 0) & (slope < 0)] = 0
        if not slope.any():
            return None
        point = np.maximum(0, point + rise / (slope @ slope) * slope)
        return Prices(point[:-1], float(point[-1]) * size)
