"""A model whose many rows come in only once they are violated. It serves heuristics, and proves nothing."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from chancecut.base.arrays import Floats
from chancecut.base.deadline import Deadline
from chancecut.base.linear_model import LinearModel, Rows
from chancecut.engines.interface import Hooks, Settings
from chancecut.engines.lp import LP_TOLERANCE, LinearProgram, LpSolution
from chancecut.engines.mip import solve_mip

# Returns rows that cut off these column values or, if the flag is set, that stop a ray in their direction.
Separator = Callable[[Floats, bool], Rows]

# The work of a round of solving and separating, apart from its pivots and the separator's own arithmetic.
ROUND_WORK = 500_000
# A MIP is solved again at most this often for the rows that its solution violates.
MOST_MIP_ROUNDS = 6
MIP_GAP = 1e-3
# Below both of these, the engine's own heuristics cost more than the branching that they save.
FEW_ENTRIES, FEW_COSTS = 20_000, 40


class LazyProgram:
    def __init__(
        self, model: LinearModel, separate: Separator, separation_work: float, deadline: Deadline
    ) -> None:
        self.work = 0.0
        self._model = replace(model, cost=model.cost * model.cost_scale)
        self._parts = [model.rows]
        self._row_lower = model.rows.lower.copy()
        self._program = LinearProgram(self._model, tolerance=LP_TOLERANCE)
        self._separate, self._round_work, self._deadline = separate, ROUND_WORK + separation_work, deadline

    @property
    def row_count(self) -> int:
        return len(self._row_lower)

    @property
    def model(self) -> LinearModel:
        """With the rows that have come in so far, and with scaled costs."""
        self._parts = [Rows.stack(self._parts, self._model.size)]
        return replace(self._model, rows=replace(self._parts[0], lower=self._row_lower.copy()))

    def add_rows(self, rows: Rows) -> None:
        self._parts.append(rows)
        self._row_lower = np.append(self._row_lower, rows.lower)
        self._program.add_rows(rows)

    def set_row_limits(self, rows: Any, lower: Floats) -> None:
        """For rows that have no upper limit."""
        changed = self._row_lower[rows] != lower
        self._row_lower[rows] = lower
        self._program.set_row_bounds(rows[changed], lower[changed], np.inf)

    def set_bounds(self, columns: Any, lower: Any, upper: Any) -> None:
        self._model = self._model.with_bounds(columns, lower, upper)
        self._program.set_bounds(columns, lower, upper)

    def solve(self, most_work: float = np.inf) -> LpSolution:
        """The relaxation. Once `work` passes `most_work` it ends as "limit", with rows still violated."""
        while not self._deadline.passed():
            before = self._program.work
            solution = self._program.solve(self._deadline.remaining, self._deadline.passed)
            self.work += self._program.work - before + self._round_work
            unbounded = solution.ending == "unbounded"
            values = self._program.primal_ray() if unbounded else solution.values
            if values is None or not self._cut_off(values, unbounded):
                return solution
            if self.work > most_work and not unbounded:
                return replace(solution, ending="limit")
        return LpSolution("limit")

    def solve_integer(self, node_limit: int, seed: int) -> Floats | None:
        """Values with whole integers. They violate rows only if the rounds have run out."""
        values = None
        for _ in range(MOST_MIP_ROUNDS):
            model = self.model
            costs = np.count_nonzero(model.cost[model.lower < model.upper])
            lean = model.rows.matrix.nnz < FEW_ENTRIES and costs <= FEW_COSTS
            settings = Settings(
                time_limit=self._deadline.remaining,
                gap=MIP_GAP,
                seed=seed,
                node_limit=node_limit,
                lean=bool(lean),
                proves=False,
            )
            outcome = solve_mip("highs", model, settings, Hooks(should_stop=self._deadline.passed))
            if outcome.values is None:
                break
            values = model.rounded(outcome.values)
            if not self._cut_off(values, False) or self._deadline.passed():
                break
        return values

    def _cut_off(self, values: Floats, ray: bool) -> bool:
        rows = self._separate(values / (np.abs(values).max() or 1.0) if ray else values, ray)
        if len(rows):
            self.add_rows(rows)
        return bool(len(rows))
