"""The three aggregated models.

`w_i` is the probability that exactly `i` events occur, and `y_ij` that event `j` is one of them. The sets of
`t` events that hold `j` have probabilities that sum to the sum over `i` of `C(i - 1, t - 1) y_ij`.

- fully aggregated: these rows summed over `j`, in `w` alone (Prekopa, 1988);
- partially aggregated: one row for each `t` and `j`, and `y_ij` summing to `i w_i` (Prekopa and Gao, 2005);
- strengthened: also `y_ij <= w_i`, which is (15) and (16) of Qiu, Ahmed and Dey (2013).
"""

import numpy as np
from scipy.special import comb

from chancecut.base.arrays import Floats, Integers
from chancecut.base.linear_model import ModelBuilder
from chancecut.base.run import Run
from chancecut.engines.lp import LinearProgram, LpSolution
from chancecut.kinds.probability_bounds.check import Certificate
from chancecut.kinds.probability_bounds.problem import EventProblem
from chancecut.kinds.probability_bounds.program import (
    LP_TOLERANCE,
    PRICING_NOISE,
    Bound,
    ImpossibleError,
    probability_unit,
)

# Each round adds the counts with the lowest reduced costs: this many, or a third as many as there are.
COUNTS_PER_ROUND = 4
FIRST_COUNTS = 8


class AggregatedProgram:
    """An optimum uses few of the counts `i`, so their variables and rows are priced in as needed."""

    def __init__(
        self, problem: EventProblem, model: str, radii: list[Floats], run: Run, *, all_at_once: bool
    ) -> None:
        self.problem, self.model, self.run = problem, model, run
        self._unit = probability_unit(problem)
        events = problem.event_count
        self._all_counts = np.arange(1, events + 1)
        self._first_counts = self._all_counts
        if not all_at_once:
            spread = np.geomspace(1, events, FIRST_COUNTS).round().astype(np.int64)
            self._first_counts = np.union1d(spread, [max(1, problem.at_least - 1), problem.at_least])
        # For each level: the events that have a row, their sums' range, and the sets that a count holds.
        self._used, self._ranges, self._sets = [], [], []
        for level, radius in zip(problem.levels, radii, strict=True):
            used = level.complete_events(events)
            used &= used.all() or model != "fully_aggregated"
            sums = [level.sum_by_event(level.probabilities + side * radius, events) for side in (-1, 1)]
            self._used.append(used)
            self._ranges.append(np.array(sums)[:, used] / self._unit)
            self._sets.append(comb(self._all_counts - 1, level.size - 1) if used.any() else np.zeros(events))

    def minimise(self, sign: int) -> Bound:
        counts, certificate = self._first_counts, None
        while True:
            cost = sign * (self._all_counts >= self.problem.at_least)
            solution = self._solve(counts, cost)
            if infeasible := solution.ending == "infeasible":
                cost, solution = 0 * cost, self._solve(counts, None)
            if solution.row_duals is None:
                return Bound(np.inf, certificate, final=False)
            weights = self._weights(solution.row_duals[1:])
            certificate = Certificate(weights, by_event=True)
            absent = np.setdiff1d(self._all_counts, counts)
            reduced = cost[absent - 1] - solution.row_duals[0] - self._heaviest(weights, absent)
            order = np.argsort(reduced, kind="stable")[: max(COUNTS_PER_ROUND, len(counts) // 3)]
            if (attractive := absent[order[reduced[order] < -PRICING_NOISE]]).size:
                counts = np.union1d(counts, attractive)
                self._first_counts = counts if infeasible else self._first_counts
            elif infeasible:
                raise ImpossibleError(certificate)
            else:
                return Bound(solution.objective * self._unit, certificate, final=True)

    def _solve(self, counts: Integers, cost: Integers | None) -> LpSolution:
        """Solve over `counts`. Without a `cost` per count, minimise how much the data are missed."""
        events, builder = self.problem.event_count, ModelBuilder()
        w = builder.add_variables(len(counts), cost=0 if cost is None else cost[counts - 1])
        builder.add_rows([(np.ones(len(w)), w)], upper=1 / self._unit)
        whole = self.model == "fully_aggregated"
        y = builder.add_variables((0 if whole else len(counts), events))
        for used, ranges, sets in zip(self._used, self._ranges, self._sets, strict=True):
            if not used.any():
                continue
            lower, upper = ranges.sum(axis=1, keepdims=True) if whole else ranges
            terms = [(counts * sets[counts - 1], w[None]) if whole else (sets[counts - 1], y.T[used])]
            if cost is None:
                terms.append((np.array([1, -1]), builder.add_variables((len(lower), 2), cost=1)))
            builder.add_rows(entries=terms, lower=lower, upper=upper)
        if not whole:
            builder.add_rows(entries=[(1, y), (-counts, w)], lower=0, upper=0)
        if self.model == "strengthened":
            builder.add_rows(entries=[(1, y.ravel()), (-1, np.repeat(w, events))], upper=0)
        program = LinearProgram(builder.build(), tolerance=LP_TOLERANCE)
        return program.solve(self.run.remaining, self.run.interrupted)

    def _weights(self, duals: Floats) -> list[Floats]:
        """Spread the duals of the rows of the data over the levels and events."""
        weights: list[Floats] = [np.zeros(len(used)) for used in self._used]
        for own, used in zip(weights, self._used, strict=True):
            rows = int(used.any() if self.model == "fully_aggregated" else used.sum())
            own[used], duals = duals[:rows], duals[rows:]
        return weights

    def _heaviest(self, weights: list[Floats], counts: Integers) -> Floats:
        """The most that the duals pay for a unit of `w_i`, for each of the `counts`."""
        gains = np.array(self._sets)[:, counts - 1].T @ np.array(weights)
        if self.model != "strengthened":
            return counts * gains.max(axis=1)
        return -np.cumsum(np.sort(-gains), axis=1)[np.arange(len(counts)), counts - 1]
