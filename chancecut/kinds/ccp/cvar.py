"""The best plan under CVaR limits in place of the chance constraints.

With g_s(x) the largest scaled shortfall among the rows of scenario s, the limit at level a is

    t + sum_s p_s max(g_s(x) - t, 0) / a <= 0   for some t

(Rockafellar and Uryasev, 2000). It implies that the violated scenarios weigh at most a. The sum is split into
groups of scenarios, each with a variable u whose rows come in once violated. A group is one scenario unless
the tail is long, where few groups keep the LP small (Künzi-Bay and Mayer, 2006).
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from chancecut.base.arrays import Floats, Integers
from chancecut.base.deadline import Deadline
from chancecut.base.linear_model import ModelBuilder, Rows
from chancecut.engines.lazy import LazyProgram
from chancecut.kinds.ccp.problem import ChanceProblem
from chancecut.kinds.ccp.shortfalls import Shortfalls, most_violated, worst_rows

NODE_LIMIT = 20
# A tail of more scenarios than this is split into GROUPS groups.
LONGEST_TAIL, GROUPS = 400, 40
# A row comes in if it is violated by more than this share of its size; that is above the LP's tolerance.
VIOLATION = 1e-8


def cvar_plan(
    problem: ChanceProblem,
    levels: Sequence[float],
    deadline: Deadline,
    *,
    margins: Sequence[Floats | float] | None = None,
    node_limit: int = NODE_LIMIT,
    seed: int = 0,
) -> Floats | None:
    """Return `x`, unchecked; None if the limits cannot be met, the cost is unbounded or the time runs out.

    `levels` has one value from 0 to 1 per chance constraint, whose `risk` and failure costs play no part.
    `margins` has for each a number, or one per row, by which its rows must be kept, in their own units.
    With integer variables it is the best plan that `node_limit` nodes find. Raises EngineError.
    """
    program = CvarProgram(problem, levels, deadline, margins)
    x = program.solve()
    if x is not None and problem.linear.integer.any():
        x = program.solve_integer(node_limit, seed)
    return x if program.met else None


class CvarProgram:
    """`met` says whether the last plan keeps the limits. One that does not still ranks the scenarios."""

    def __init__(
        self,
        problem: ChanceProblem,
        levels: Sequence[float],
        deadline: Deadline,
        margins: Sequence[Floats | float] | None = None,
    ) -> None:
        self.met = False
        self._linear, builder = problem.linear, ModelBuilder()
        self._x = problem.linear.add_to(builder)
        margins = [0.0] * len(levels) if margins is None else margins
        self._limits = [
            _Limit(builder, Shortfalls(constraint, margin), level, problem.linear.size)
            for constraint, level, margin in zip(problem.constraints, levels, margins, strict=True)
        ]
        self._width, work = builder.size, sum(2 * limit.shortfalls.work for limit in self._limits)
        self._program = LazyProgram(builder.build(), self._separate, work, deadline)

    @property
    def work(self) -> float:
        return self._program.work

    def solve(self, most_work: float = np.inf) -> Floats | None:
        """With the integers relaxed."""
        solution = self._program.solve(most_work)
        self.met = solution.ending == "optimal"
        if solution.values is None:
            return None
        return np.clip(solution.values[self._x], self._linear.lower, self._linear.upper)

    def solve_integer(self, node_limit: int, seed: int) -> Floats | None:
        """Call it last: it leaves the integers fixed."""
        self.met, integer = False, np.flatnonzero(self._linear.integer)
        values = self._program.solve_integer(node_limit, seed)
        if values is None:
            return None
        self._program.set_bounds(integer, values[integer], values[integer])
        x = self.solve()
        return values[self._x] if x is None else np.where(self._linear.integer, values[self._x], x)

    def _separate(self, values: Floats, ray: bool) -> Rows:
        return Rows.stack([limit.violated_rows(values, ray) for limit in self._limits], self._width)


class _Limit:
    """u of a group is the mean of max(g_s(x) - t, 0) over its scenarios."""

    def __init__(self, builder: ModelBuilder, shortfalls: Shortfalls, level: float, size: int) -> None:
        self.shortfalls, self._size = shortfalls, size
        probabilities = shortfalls.constraint.probabilities
        count = len(probabilities)
        self._tail = int(np.ceil(level * count))
        self._grouped = self._tail > LONGEST_TAIL
        self._group = np.arange(count) % (GROUPS if self._grouped else count)
        weights = np.bincount(self._group, probabilities)
        self._shares = probabilities / np.where(weights > 0, weights, 1.0)[self._group]
        self._t = builder.add_variables(1, lower=-np.inf, upper=0.0)
        self._u = builder.add_variables(len(weights), upper=np.inf if level > 0 else 0.0)
        builder.add_rows([(np.ones(1), self._t), (weights / (level or 1.0), self._u)], upper=0.0)
        self._noise = VIOLATION * np.maximum(np.abs(shortfalls.rhs).mean(axis=0), 1.0)

    def violated_rows(self, values: Floats, ray: bool) -> Rows:
        beyond = self.shortfalls.at(values[: self._size], ray) - (values[self._t] + self._noise)
        u = values[self._u]
        excess = beyond * self._shares[:, None] - u[self._group, None]
        chosen = most_violated(excess, 0 if self._grouped else 2 * self._tail + self._size)
        cuts: Integers = np.arange(len(chosen))
        groups = self._group[chosen // beyond.shape[1]]
        if self._grouped:
            tail = worst_rows(beyond)
            owners = self._group[tail // beyond.shape[1]]
            sums = np.bincount(owners, beyond.ravel()[tail] * self._shares[tail // beyond.shape[1]], len(u))
            short = (sums > u)[owners]
            more, place = np.unique(owners[short], return_inverse=True)
            chosen, cuts = np.append(chosen, tail[short]), np.append(cuts, len(cuts) + place)
            groups = np.append(groups, more)
        return self._sums(chosen, cuts, groups)

    def _sums(self, chosen: Integers, cuts: Integers, groups: Integers) -> Rows:
        """u >= sum of share * (shortfall - t). Row `chosen[i]` goes into cut `cuts[i]`, of a group."""
        count, shares = len(groups), self._shares[chosen // self.shortfalls.rhs.shape[1]]
        adding = sparse.csr_array((shares, (cuts, np.arange(len(chosen)))), shape=(count, len(chosen)))
        on_x = (adding @ self.shortfalls.rows(chosen)).tocoo()
        every = np.arange(count)
        values = np.concatenate([on_x.data, np.bincount(cuts, shares, count), np.ones(count)])
        columns = np.concatenate([on_x.col, self._t.repeat(count), self._u[groups]])
        matrix = sparse.csr_array(
            (values, (np.concatenate([on_x.row, every, every]), columns)), shape=(count, self._u[-1] + 1)
        )
        return Rows(matrix, adding @ self.shortfalls.rhs.ravel()[chosen], np.full(count, np.inf))
