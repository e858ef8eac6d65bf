"""Gives up scenarios in batches, the dearest by their dual prices first, and solves again after each."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from chancecut.base.arrays import Booleans, Floats, Integers
from chancecut.base.deadline import Deadline
from chancecut.base.linear_model import LinearModel, ModelBuilder, Rows
from chancecut.engines.lazy import LazyProgram
from chancecut.kinds.ccp.problem import ChanceProblem
from chancecut.kinds.ccp.shortfalls import Shortfalls, most_violated
from chancecut.scenarios.budget import highest, most_violations
from chancecut.scenarios.constraint import ChanceConstraint

BATCHES = 25
# How often the scenarios that hold anyway are taken back, to spend their weight on others.
REFILLS = 4
MOST_BATCHES = 150
# Rows may fall short at this multiple of the largest cost, so that an infeasible start still has prices.
SHORTFALL_PRICE = 1e4
# How much the distance to the quantile counts beside the immediate gain; it breaks ties between scenarios.
FORESIGHT = 0.1
# A row that falls short by less than this share of its size holds.
NOISE = 1e-12
# A round brings in this many rows of a random matrix, and one more per variable.
ROWS_PER_ROUND = 50


class Dropping:
    """The LP over the scenarios that are kept. Its plans are unchecked, and may fall short of kept rows."""

    def __init__(self, problem: ChanceProblem, deadline: Deadline) -> None:
        self._linear = linear = problem.linear
        builder = ModelBuilder()
        linear.add_to(builder)
        price = SHORTFALL_PRICE * (np.abs(linear.cost).max() or 1.0)
        self._parts = [
            (_KeptMatrices if part.random_matrix else _KeptLimits)(part, builder, price, linear.size)
            for part in problem.constraints
            if not part.vacuous
        ]
        self._width, self._integer = builder.size, np.flatnonzero(linear.integer)
        work = sum(part.shortfalls.work for part in self._parts if part.constraint.random_matrix)
        self._program = LazyProgram(builder.build(), self._separate, work, deadline)
        for part in self._parts:
            self._program.add_rows(part.first_rows(self._program.row_count, self._width))

    @property
    def work(self) -> float:
        return self._program.work

    def keep_all_but_worst(self, x: Floats, share: float) -> None:
        """Start over: spend this share of each risk on the scenarios that are worst at `x`."""
        for part in self._parts:
            part.kept[:] = True
            if share:
                part.give_up(np.argsort(-part.shortfalls.at(x).max(axis=1), kind="stable"), share)

    def fix_integers(self, x: Floats | None) -> None:
        """None frees them."""
        lower, upper = (self._linear.lower, self._linear.upper) if x is None else (x, x)
        self._program.set_bounds(self._integer, lower[self._integer], upper[self._integer])

    def descend(self, work: float, on_plan: Callable[[Floats], object]) -> Floats | None:
        """Give up batches until the risks are spent, and return the last plan. `on_plan` hears the others.

        Once `work` is spent, one last batch takes what is left of the risks.
        """
        end, x = self._program.work + work, None
        for part in self._parts:
            part.refills = REFILLS
        for number in range(MOST_BATCHES, -1, -1):
            self._set_limits()
            late, solution = self._program.work > end, self._program.solve()
            if solution.values is None or solution.row_duals is None:
                break
            x = np.clip(solution.values[: self._linear.size], self._linear.lower, self._linear.upper)
            last = number == 1 or self._program.work > end
            if (
                late
                or not number
                or not sum(p.give_up_batch(x, solution.row_duals, last) for p in self._parts)
            ):
                break
            on_plan(x)
        return x

    def solve_integer(self, node_limit: int, seed: int) -> Floats | None:
        """A plan with whole integers for the scenarios that are kept, or else one that falls least short."""
        self.fix_integers(None)
        self._set_limits()
        elastic = np.arange(self._linear.size, self._width)
        for shortfall in (0.0, np.inf):
            self._program.set_bounds(elastic, 0.0, shortfall)
            if (values := self._program.solve_integer(node_limit, seed)) is not None:
                break
        self._program.set_bounds(elastic, 0.0, np.inf)
        return None if values is None else values[: self._linear.size]

    def kept_model(self) -> LinearModel:
        """The problem's own columns, under the kept rows that have come in, in their own units."""
        builder = ModelBuilder()
        x = self._linear.add_to(builder)
        for part in self._parts:
            chosen = part.kept_rows()
            builder.add_rows([(part.constraint.rows(chosen), x)], lower=part.constraint.rhs.ravel()[chosen])
        return builder.build()

    def _set_limits(self) -> None:
        for part in self._parts:
            self._program.set_row_limits(part.rows, part.limits())

    def _separate(self, values: Floats, ray: bool) -> Rows:
        found: list[Rows] = []
        for part in self._parts:
            if isinstance(part, _KeptMatrices):
                first = self._program.row_count + sum(map(len, found))
                found += part.violated_rows(values, ray, first)
        return found[0] if len(found) == 1 else Rows.stack(found, self._width)


class _Kept:
    """The scenarios of one chance constraint that still have to hold, and their `rows` in the LP."""

    def __init__(self, constraint: ChanceConstraint, elastic: Integers, size: int) -> None:
        self.constraint, self.shortfalls = constraint, Shortfalls(constraint)
        self.kept: Booleans = np.ones(constraint.scenario_count, dtype=bool)
        self.rows: Integers = np.zeros(0, dtype=np.int64)
        self.refills = REFILLS
        self._elastic, self._size = elastic, size
        self._most = most_violations(constraint.probabilities, constraint.budget)
        self._noise = NOISE * np.maximum(np.abs(self.shortfalls.rhs).mean(axis=0), 1.0)
        costs = constraint.violation_costs
        self._burdens = constraint.probabilities + (0 if costs is None else costs / costs.sum()) + 1e-100

    def first_rows(self, first: int, width: int) -> Rows:
        return Rows.stack([], width)

    def limits(self) -> Floats:
        """The lower limits of `rows`."""
        raise NotImplementedError

    def kept_rows(self) -> Integers:
        raise NotImplementedError

    def gains(self, x: Floats, duals: Floats) -> Floats:
        """Per scenario, a measure of what giving it up would save. `duals` are those of `rows`."""
        raise NotImplementedError

    def give_up(self, order: Integers, share: float = 1.0, count: int | None = None) -> bool:
        """Give up the first `count` of these scenarios that fit in this share of the risk."""
        probabilities = self.constraint.probabilities
        spare = share * self.constraint.budget - probabilities[~self.kept].sum()
        order = order[self.kept[order] & (probabilities[order] <= spare)][:count]
        chosen = order[np.cumsum(probabilities[order]) <= spare]
        self.kept[chosen] = False
        return bool(len(chosen))

    def give_up_batch(self, x: Floats, duals: Floats, last: bool) -> bool:
        """Once nothing more fits, take back the scenarios that hold anyway, which frees their weight."""
        if self._give_up_dearest(x, duals[self.rows], last):
            return True
        self.refills -= 1
        self.kept |= (self.shortfalls.at(x) <= self._noise).all(axis=1)
        return self.refills >= 0 and self._give_up_dearest(x, duals[self.rows], last)

    def _give_up_dearest(self, x: Floats, duals: Floats, last: bool) -> bool:
        gains, batch = self.gains(x, duals), self._most if last else -(-self._most // BATCHES)
        order = np.flatnonzero(gains > 0)
        order = order[np.argsort(-gains[order] / self._burdens[order], kind="stable")]
        if 0 < len(order) < batch and (last or self.constraint.random_matrix):
            nearest = np.argsort(-self.shortfalls.at(x).max(axis=1), kind="stable")
            order = np.append(order, nearest[gains[nearest] <= 0])
        return self.give_up(order, count=batch)

    def _elastic_rows(self, chosen: Integers, columns: Integers) -> Rows:
        rows, count = self.shortfalls.rows(chosen), len(chosen)
        ends = rows.indptr[1:]
        parts = (np.insert(rows.data, ends, 1.0), np.insert(rows.indices, ends, columns))
        matrix = sparse.csr_array(
            (*parts, rows.indptr + np.arange(count + 1)), (count, self._elastic[-1] + 1)
        )
        return Rows(matrix, self.shortfalls.rhs.ravel()[chosen], np.full(count, np.inf))


class _KeptMatrices(_Kept):
    """The rows of a random matrix come in once violated. Those of a scenario share an elastic variable."""

    def __init__(self, constraint: ChanceConstraint, builder: ModelBuilder, price: float, size: int) -> None:
        super().__init__(constraint, builder.add_variables(constraint.scenario_count, cost=price), size)
        self._chosen: Integers = np.zeros(0, dtype=np.int64)  # per row in the LP, its place in `rhs`

    def limits(self) -> Floats:
        kept = self.kept[self._chosen // self.constraint.row_count]
        return np.where(kept, self.shortfalls.rhs.ravel()[self._chosen], -np.inf)

    def kept_rows(self) -> Integers:
        return self._chosen[self.kept[self._chosen // self.constraint.row_count]]

    def gains(self, x: Floats, duals: Floats) -> Floats:
        scenarios = self._chosen // self.constraint.row_count
        shortfall = np.maximum(self.shortfalls.at(x).ravel()[self._chosen], 0)
        return np.bincount(scenarios, duals * (1 + shortfall), len(self.kept)) * self.kept.astype(float)

    def violated_rows(self, values: Floats, ray: bool, first: int) -> list[Rows]:
        """They will be the rows of the LP from `first` on."""
        excess = self.shortfalls.at(values[: self._size], ray) - self._noise
        excess -= np.where(self.kept, values[self._elastic], np.inf)[:, None]
        excess.ravel()[self._chosen] = 0.0
        chosen = most_violated(excess, ROWS_PER_ROUND + self._size)
        if not len(chosen):
            return []
        self._chosen = np.append(self._chosen, chosen)
        self.rows = np.append(self.rows, first + np.arange(len(chosen)))
        return [self._elastic_rows(chosen, self._elastic[chosen // self.constraint.row_count])]


class _KeptLimits(_Kept):
    """Each row of a random right-hand side stands in the LP once, with the highest limit that is kept."""

    def __init__(self, constraint: ChanceConstraint, builder: ModelBuilder, price: float, size: int) -> None:
        super().__init__(constraint, builder.add_variables(constraint.row_count, cost=price), size)
        # Only these scenarios can be the highest or second highest that is kept.
        self._top = highest(constraint.rhs, self._most + 2)
        self._heights = np.take_along_axis(self.shortfalls.rhs, self._top, 0)
        self._quantiles = constraint.quantiles * self.shortfalls.factors

    def first_rows(self, first: int, width: int) -> Rows:
        self.rows = first + np.arange(self.constraint.row_count)
        return self._elastic_rows(self.kept_rows(), self._elastic)

    def limits(self) -> Floats:
        return self.shortfalls.rhs.ravel()[self.kept_rows()]

    def kept_rows(self) -> Integers:
        rows = np.arange(self.constraint.row_count)
        return self._top[self.kept[self._top].argmax(axis=0), rows] * len(rows) + rows

    def gains(self, x: Floats, duals: Floats) -> Floats:
        needed = np.where(self.kept[self._top], self._heights, -np.inf)
        place = max(0, len(needed) - 2)
        following = np.maximum(np.partition(needed, place, axis=0)[place], self._quantiles)
        on_top = needed >= needed.max(axis=0)
        drops = np.maximum(needed - following, 0) + FORESIGHT * np.maximum(needed - self._quantiles, 0)
        return np.bincount(self._top.ravel(), (on_top * drops * duals).ravel(), len(self.kept)).astype(float)
