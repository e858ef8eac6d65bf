"""A first solution: keep every scenario, then give up the dearest by their dual prices, in batches."""

import numpy as np

from chancecut.base.arrays import Floats, Integers
from chancecut.base.checking import falls_short
from chancecut.base.linear_model import ModelBuilder
from chancecut.base.run import Run
from chancecut.engines.lp import LinearProgram
from chancecut.engines.verified import Plan, solve_model
from chancecut.kinds.ccp.lifting import lifted
from chancecut.kinds.ccp.problem import ChanceProblem
from chancecut.scenarios.budget import highest, most_violations
from chancecut.scenarios.constraint import ChanceConstraint

BATCHES = 25
REFILLS = 4
MOST_SOLVES = 150
TIME_SHARE = 0.3
# Rows may fall short at this multiple of the largest cost, so that an infeasible start still has prices.
SHORTFALL_PRICE = 1e4
# How much the distance to the quantile counts beside the immediate gain; it breaks ties between scenarios.
FORESIGHT = 0.1
NODE_LIMIT = 20
# Below both of these, the engine's own heuristics cost more than the branching that they save.
FEW_ENTRIES, FEW_VARIABLES = 5000, 30


class _Kept:
    """The scenarios of one chance constraint that still have to hold."""

    def __init__(self, constraint: ChanceConstraint, rows: Integers) -> None:
        self.constraint = constraint
        self.rows = rows  # in the LP
        self.kept = np.ones(constraint.scenario_count, dtype=bool)
        self._refills = REFILLS
        self._most = most_violations(constraint.probabilities, constraint.budget)
        # Of a random right-hand side only these scenarios can be the highest or second highest that is kept.
        self._top = highest(constraint.rhs, self._most + 2)
        self._heights = np.take_along_axis(constraint.rhs, self._top, 0)

    def rhs(self) -> Floats:
        if self.constraint.random_matrix:
            return np.where(self.kept[:, None], self.constraint.rhs, -np.inf).ravel()
        return np.where(self.kept[self._top], self._heights, -np.inf).max(axis=0)

    def give_up_batch(self, x: Floats, duals: Floats) -> bool:
        """Once nothing more fits, take back the scenarios that hold anyway, which frees their weight."""
        if self._give_up(x, duals):
            return True
        self._refills -= 1
        self.kept |= falls_short(self.constraint.rhs, self.constraint.activity(x)).all(axis=1)
        return self._refills >= 0 and self._give_up(x, duals)

    def _give_up(self, x: Floats, duals: Floats) -> bool:
        constraint = self.constraint
        batch = -(-self._most // BATCHES)
        spare = constraint.budget - constraint.probabilities[~self.kept].sum()
        gains = np.where(self.kept & (constraint.probabilities <= spare), self._gains(x, duals[self.rows]), 0)
        order = np.argsort(-gains / (constraint.probabilities + 1e-100), kind="stable")[:batch]
        order = order[gains[order] > 0]
        chosen = order[np.cumsum(constraint.probabilities[order]) <= spare]
        self.kept[chosen] = False
        return bool(len(chosen))

    def _gains(self, x: Floats, duals: Floats) -> Floats:
        constraint = self.constraint
        if constraint.random_matrix:
            shortfall = np.maximum(constraint.rhs - constraint.activity(x), 0)
            return (duals.reshape(constraint.rhs.shape) * (1 + shortfall)).sum(axis=1)
        needed = np.where(self.kept[self._top], self._heights, -np.inf)
        place = max(0, len(needed) - 2)
        following = np.maximum(np.partition(needed, place, axis=0)[place], constraint.quantiles)
        on_top = needed >= needed.max(axis=0)
        drops = np.maximum(needed - following, 0) + FORESIGHT * np.maximum(needed - constraint.quantiles, 0)
        return np.bincount(self._top.ravel(), (on_top * drops * duals).ravel(), len(self.kept)).astype(float)


def offer_greedy_solution(problem: ChanceProblem, run: Run) -> None:
    size, problem = problem.linear.size, lifted(problem)
    linear = problem.linear
    builder = ModelBuilder()
    x = linear.add_to(builder)
    row_count, parts = linear.matrix.shape[0], []
    for constraint in (constraint for constraint in problem.constraints if not constraint.vacuous):
        count = constraint.matrix.shape[0]
        parts.append(_Kept(constraint, row_count + np.arange(count)))
        sizes = abs(constraint.matrix).max(axis=1).toarray().ravel()
        short = builder.add_variables(count, cost=SHORTFALL_PRICE * (np.abs(linear.cost).max() or 1.0))
        builder.add_rows(
            [(constraint.matrix, x)], entries=[(np.where(sizes > 0, sizes, 1), short)], lower=parts[-1].rhs()
        )
        row_count += count
    program = LinearProgram(builder.build())
    end = run.seconds + TIME_SHARE * run.remaining
    for _ in range(MOST_SOLVES):
        solution = program.solve(run.remaining, run.should_stop)
        if solution.values is None or solution.row_duals is None:
            break
        point = np.clip(solution.values[x], linear.lower, linear.upper)
        if run.best is None:
            run.offer({"x": point[:size]}, guessed=True)
        progress = [part.give_up_batch(point, solution.row_duals) for part in parts]
        if not any(progress) or run.seconds > end or run.should_stop():
            if run.offer({"x": point[:size]}, guessed=True) is not None:
                return
            break
        for part in parts:
            program.set_row_bounds(part.rows, part.rhs(), np.inf)

    builder = ModelBuilder()
    x = linear.add_to(builder)
    for part in parts:
        builder.add_rows([(part.constraint.matrix, x)], lower=part.rhs())
    model = builder.build()
    lean = model.rows.matrix.nnz < FEW_ENTRIES and linear.size < FEW_VARIABLES
    plan = Plan(proves=False, lean=lean, node_limit=NODE_LIMIT, time_share=TIME_SHARE)
    solve_model(model, run, lambda values: {"x": values[x[:size]]}, plan)
