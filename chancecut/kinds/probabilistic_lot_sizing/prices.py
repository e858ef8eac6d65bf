"""The Lagrangian bound: a shortest path that pays for the scenarios it violates, less the budget's worth.

The budget has a price. Each scenario's part of it is spread over the periods by `shares`, and a cycle that
violates the scenario pays the shares of its own periods. No plan pays a scenario more than once in all, so
any prices give a bound. Shares move by multiplicative weights towards the periods in which they are paid.
"""

from typing import NamedTuple

import numpy as np

from chancecut.base.arrays import Floats, Integers
from chancecut.base.compiling import compiled
from chancecut.kinds.probabilistic_lot_sizing.network import Network
from chancecut.kinds.probabilistic_lot_sizing.paths import sweep_forward

# The price of the budget moves at this multiple of the shares' rate.
PRICE_RATE = 0.5
# No share falls below this, so that it can come back when the paths change.
SMALLEST_SHARE = 1e-4


class Risk(NamedTuple):
    """The scenarios that can be violated. `ranking` lists them by period, from the highest demand."""

    ranking: Integers
    weights: Floats  # as from `scaled_weights`
    budget: float
    largest_lot: Floats  # by period


class Prices(NamedTuple):
    shares: Floats  # periods by scenarios; each scenario's sum to 1
    price: Floats  # one number, in an array so that kernels can change it

    def copy(self) -> "Prices":
        return Prices(self.shares.copy(), self.price.copy())


class Paths(NamedTuple):
    """The shortest path of each round."""

    steps: Integers  # rounds by periods: the step that covers the period
    weights: Floats  # of all the scenarios that it violates


@compiled()
def ascend(
    network: Network, risk: Risk, prices: Prices, best: Prices, bound: float, rates: Floats, cutoff: float
) -> tuple[float, Paths]:
    """Make a round of multiplier updates per step size in `rates`. Returns the best bound, and the paths.

    `best` takes the prices of any bound above `bound`. The rounds end early once the bound reaches `cutoff`.
    """
    steps, weights = np.empty((len(rates), len(risk.largest_lot)), np.int64), np.zeros(len(rates))
    marks = np.full(len(risk.weights), -1)
    for index, rate in enumerate(rates):
        totals, previous, best_steps = sweep_forward(
            network, risk.largest_lot, step_costs(network, risk, prices)
        )
        step = _last_step(network, totals, best_steps)
        value = totals[step] - prices.price[0] * risk.budget if step >= 0 else np.inf
        if value > bound:
            bound = value
            _copy(prices, best)
        if bound >= cutoff:
            return bound, Paths(steps[:index], weights[:index])
        paid, factor = 0.0, np.exp(rate)
        while step >= 0:
            start, end = network.start[step], network.cells.period[network.cell[step]]
            violated = risk.ranking[end, : network.cells.violated[network.cell[step]]]
            paid += _raise_shares(prices.shares, risk.weights, violated, start, end, factor)
            for scenario in violated:
                weights[index] += risk.weights[scenario] if marks[scenario] < index else 0.0
                marks[scenario] = index
            steps[index, start : end + 1] = step
            step = best_steps[previous[step]] if previous[step] >= 0 else -1
        _normalise(prices.shares)
        prices.price[0] *= np.exp(PRICE_RATE * rate * min((paid - risk.budget) / max(risk.budget, 1.0), 1.0))
    return bound, Paths(steps, weights)


@compiled()
def step_costs(network: Network, risk: Risk, prices: Prices) -> Floats:
    """The cost of each step, with what it pays for the scenarios that it violates."""
    shares, ranking, violated = prices.shares, risk.ranking, network.cells.violated
    due = np.zeros((shares.shape[0] + 1, shares.shape[1]))
    for period in range(shares.shape[0]):
        for scenario in range(shares.shape[1]):
            due[period + 1, scenario] = (
                due[period, scenario] + risk.weights[scenario] * shares[period, scenario]
            )
    costs, price = np.empty(len(network.cost)), prices.price[0]
    for arc in range(len(network.arc_starts) - 1):
        first = network.arc_starts[arc]
        start, end = network.start[first], network.cells.period[network.cell[first]]
        rank, paid = 0, 0.0
        for step in range(network.arc_starts[arc + 1] - 1, first - 1, -1):
            while rank < violated[network.cell[step]]:
                paid += due[end + 1, ranking[end, rank]] - due[start, ranking[end, rank]]
                rank += 1
            costs[step] = network.cost[step] + price * paid
    return costs


@compiled()
def _last_step(network: Network, totals: Floats, best_steps: Integers) -> int:
    """The last step of the shortest path, or -1 if there is no path."""
    last = -1
    for step in best_steps[network.cell_starts[-2] :]:
        if step >= 0 and (last < 0 or totals[step] < totals[last]):
            last = step
    return last


@compiled()
def _raise_shares(
    shares: Floats, weights: Floats, violated: Integers, start: int, end: int, factor: float
) -> float:
    """Raise the shares that a cycle paid, and return the weight that it paid for."""
    paid = 0.0
    for period in range(start, end + 1):
        for scenario in violated:
            paid += weights[scenario] * shares[period, scenario]
            shares[period, scenario] *= factor
    return paid


@compiled()
def _normalise(shares: Floats) -> None:
    sums = np.zeros(shares.shape[1])
    for period in range(shares.shape[0]):
        for scenario in range(shares.shape[1]):
            shares[period, scenario] = max(shares[period, scenario], SMALLEST_SHARE)
            sums[scenario] += shares[period, scenario]
    for scenario in range(len(sums)):
        sums[scenario] = 1 / sums[scenario]
    for period in range(shares.shape[0]):
        for scenario in range(shares.shape[1]):
            shares[period, scenario] *= sums[scenario]


@compiled()
def _copy(source: Prices, target: Prices) -> None:
    target.price[0] = source.price[0]
    for period in range(source.shares.shape[0]):
        for scenario in range(source.shares.shape[1]):
            target.shares[period, scenario] = source.shares[period, scenario]
