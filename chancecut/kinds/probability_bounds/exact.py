"""The Boolean linear program: one variable for each outcome, priced in as needed (Hailperin, 1965).

An outcome is the set of the events that occur, held as the bits of an integer.
"""

import numpy as np
from scipy import sparse

from chancecut.base.arrays import Floats, Integers
from chancecut.base.linear_model import ModelBuilder
from chancecut.base.run import Run
from chancecut.engines.lp import GrowingProgram
from chancecut.kinds.probability_bounds.check import Certificate
from chancecut.kinds.probability_bounds.problem import EventProblem
from chancecut.kinds.probability_bounds.program import (
    LP_TOLERANCE,
    PRICING_NOISE,
    Bound,
    ImpossibleError,
    probability_unit,
)

# The rows count as met when they are missed by this much in all.
MISS_NOISE = 1e-9
# The outcomes are priced in this many blocks at most, each of which gives its best.
BLOCKS = 256


class ExactProgram:
    """Its first columns let each row be missed, so that it is feasible with any set of outcomes."""

    def __init__(self, problem: EventProblem, radii: list[Floats], run: Run, *, all_at_once: bool) -> None:
        self.problem, self.run = problem, run
        self._unit = probability_unit(problem)
        self._sets = np.concatenate([(1 << level.sets).sum(axis=1) for level in problem.levels])
        self._counts = np.bitwise_count(np.arange(1 << problem.event_count))
        self._outcomes = np.zeros(0, dtype=np.int64)
        self._feasible = False

        given, radius = (
            np.concatenate([level.probabilities for level in problem.levels]),
            np.concatenate(radii),
        )
        builder = ModelBuilder()
        misses = builder.add_variables((len(given), 2))
        self._miss_count = misses.size
        lower, upper = (given - radius) / self._unit, (given + radius) / self._unit
        builder.add_rows(entries=[([1, -1], misses)], lower=lower, upper=upper)
        builder.add_rows([(np.zeros(1), misses[0, :1])], upper=1 / self._unit)
        self._program = GrowingProgram(builder.build(), tolerance=LP_TOLERANCE)
        self._add(np.arange(1, len(self._counts)) if all_at_once else self._sets, np.zeros(len(self._counts)))

    def minimise(self, sign: int) -> Bound:
        if not self._feasible:
            missed = self._optimise(np.zeros(len(self._counts)), miss_cost=1)
            if not missed.final:
                return Bound(min(0, sign), None, final=False)
            if missed.value > MISS_NOISE * self._unit:
                raise ImpossibleError(missed.certificate)
            self._feasible = True
            values = np.array(self._program.highs.getSolution().col_value[: self._miss_count])
            self._program.set_bounds(np.arange(self._miss_count), 0, np.maximum(0, values))
        return self._optimise(sign * (self._counts >= self.problem.at_least).astype(float), miss_cost=0)

    def _optimise(self, cost: Floats, miss_cost: float) -> Bound:
        """Minimise `cost`, one per outcome. A bound that is not final is only as good as its certificate."""
        run = self.run
        self._program.set_cost(np.append(np.full(self._miss_count, miss_cost), cost[self._outcomes]))
        certificate = None
        while not run.interrupted():
            solution = self._program.solve(run.remaining, run.interrupted)
            if solution.row_duals is None:
                break
            weights = solution.row_duals[:-1]
            ends = np.cumsum([len(level.sets) for level in self.problem.levels])[:-1]
            certificate = Certificate(np.split(weights, ends), by_event=False)
            if miss_cost and solution.objective <= MISS_NOISE:
                return Bound(0.0, certificate, final=True)
            reduced = cost - self._weigh(weights) - solution.row_duals[-1]
            reduced[self._outcomes] = reduced[0] = 0
            blocks = reduced.reshape(min(BLOCKS, len(reduced)), -1)
            best = blocks.argmin(axis=1) + blocks.shape[1] * np.arange(len(blocks))
            if not (attractive := best[reduced[best] < -PRICING_NOISE]).size:
                return Bound(solution.objective * self._unit, certificate, final=True)
            self._add(attractive, cost)
        return Bound(np.inf, certificate, final=False)

    def _weigh(self, weights: Floats) -> Floats:
        """For every outcome, the sum of the weights of the sets that it holds."""
        total = np.zeros(len(self._counts))
        total[self._sets] = weights
        for event in range(self.problem.event_count):
            halves = total.reshape(-1, 2, 1 << event)
            halves[:, 1] += halves[:, 0]
        return total

    def _add(self, outcomes: Integers, cost: Floats) -> None:
        self._outcomes = np.append(self._outcomes, outcomes)
        sets = np.append(self._sets, 0)
        holds = sparse.csr_array((outcomes[:, None] & sets) == sets, dtype=float)
        self._program.add_columns(cost[outcomes], holds)
