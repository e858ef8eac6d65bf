"""The presolved packing problem, its greedy solution and its dominance among items."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from chancecut.base.arrays import Booleans, Floats, Integers
from chancecut.base.run import Candidate, Run
from chancecut.kinds.packing.problem import ScenarioPacking
from chancecut.kinds.packing.scenarios import Scenarios

# The search for dominance compares at most this many weights, and keeps at most this many pairs per item.
DOMINANCE_WORK = 20_000_000
PAIRS_PER_ITEM = 20


@dataclass(frozen=True)
class Presolved:
    """The items that gain something and fit on their own, by falling profit and then by rising size."""

    profit: Floats
    scenarios: Scenarios
    items: Integers  # their places in the solution's `x`
    base: Floats  # the solution's `x` when none of them is taken
    offset: float  # the profit of `base`

    @staticmethod
    def of(problem: ScenarioPacking) -> "Presolved":
        scenarios = Scenarios.of(problem)
        items = np.flatnonzero((problem.profit > 0) & scenarios.admits(scenarios.weights))
        items = items[np.lexsort((scenarios.sizes()[items], -problem.profit[items]))]
        scenarios = scenarios._replace(weights=scenarios.weights[items])
        return Presolved(problem.profit[items], scenarios, items, np.zeros(len(problem.profit)), 0.0)

    def candidate(self, chosen: Floats | Integers | Booleans) -> Candidate:
        x = self.base.copy()
        x[self.items] = chosen
        return {"x": x}

    def incumbent(self, run: Run) -> Booleans:
        """The items of the run's best solution; call it once there is one."""
        assert run.best is not None
        return np.asarray(run.best.solution["x"])[self.items] > 0

    @cached_property
    def efficiency_order(self) -> Integers:
        return np.argsort(self.scenarios.sizes() / self.profit, kind="stable")

    @property
    def twin_share(self) -> float:
        """The share of the items that equal the one before them."""
        weights = self.scenarios.weights
        same = (self.profit[1:] == self.profit[:-1]) & (weights[1:] == weights[:-1]).all(axis=(1, 2))
        return float(same.sum() / len(self.profit))

    def offer_greedy(self, run: Run, preferred: Floats | None = None) -> None:
        """Take every item that still fits: by falling `preferred` value, and then by profit per size."""
        order = self.efficiency_order
        if preferred is not None:
            order = order[np.argsort(-preferred[order], kind="stable")]
        chosen = np.zeros(len(order))
        chosen[list(self.scenarios.fill(order, run.interrupted))] = 1
        run.offer(self.candidate(chosen))

    @cached_property
    def dominance(self) -> Integers:
        """Pairs in which the first item gains no less than the second and never weighs more.

        Some best solution takes the first wherever it takes the second (Song, Luedtke and Küçükyavuz, 2014),
        since a swap towards an earlier item loses nothing. So this serves solvers, and never `/separate`.
        """
        count = len(self.profit)
        weights = self.scenarios.weights.reshape(count, -1)
        pairs, work = [], 0
        for first in range(count):
            seconds, start = np.arange(first + 1, count), 0
            while len(seconds) and start < weights.shape[1] and work <= DOMINANCE_WORK:
                span = slice(start, 4 * start + 8)
                compared = weights[seconds, span]
                seconds, start = seconds[(compared >= weights[first, span]).all(axis=1)], span.stop
                work += compared.size + 1000
            if work > DOMINANCE_WORK:
                break
            pairs += [(first, second) for second in seconds[:PAIRS_PER_ITEM]]
        return np.array(pairs, dtype=np.int64).reshape(-1, 2)
