"""The linear relaxation of a model, kept in HiGHS so that it re-solves from its last basis.

Its answers are HiGHS's word, and serve as guidance. For a bound use `certified.CertifiedProgram`, or give
the multipliers to `certificates.safe_bound`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import highspy
import numpy as np

from chancecut.base.arrays import Floats, Sparse
from chancecut.base.linear_model import LinearModel, Rows
from chancecut.engines import highs
from chancecut.engines.failures import note_failure

# Polling from Python slows the simplex, so only programs with this many entries are polled.
POLLED_ENTRIES = 50_000
DUAL_SIMPLEX, PRIMAL_SIMPLEX = 1, 4
# An LP whose multipliers are to prove a bound is solved to this tolerance.
LP_TOLERANCE = 1e-9
# The work of a pivot, and what each row and each entry of the program adds to it.
PIVOT_WORK, PIVOT_ROW_WORK, PIVOT_ENTRY_WORK = 10_000, 20, 2


@dataclass(frozen=True)
class LpSolution:
    """`objective` is the optimum, +inf if infeasible, and otherwise -inf. It proves nothing."""

    ending: Literal["optimal", "infeasible", "unbounded", "limit", "failed"]
    objective: float = -np.inf
    values: Floats | None = None
    row_duals: Floats | None = None
    reduced_costs: Floats | None = None


class LinearProgram:
    def __init__(self, model: LinearModel, *, tolerance: float | None = None) -> None:
        self.highs = highs.load(model, relax=True)
        self.work = 0.0  # of all pivots so far
        self._size = model.size
        if tolerance is not None:
            self.highs.setOptionValue("primal_feasibility_tolerance", tolerance)
            self.highs.setOptionValue("dual_feasibility_tolerance", tolerance)

    def add_rows(self, rows: Rows) -> None:
        matrix = rows.matrix
        starts, indices = matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32)
        self.highs.addRows(len(rows), rows.lower, rows.upper, matrix.nnz, starts, indices, matrix.data)

    def start_from(self, other: "LinearProgram", columns: int, rows: int) -> None:
        """Start from the basis of a program that shares this many first columns and rows."""
        basis, status = other.highs.getBasis(), highspy.HighsBasisStatus
        basis.col_status = basis.col_status[:columns] + [status.kLower] * (self._size - columns)
        basis.row_status = basis.row_status[:rows] + [status.kBasic] * (self.highs.getNumRow() - rows)
        basis.alien = True
        self.highs.setBasis(basis)

    def set_cost(self, cost: Floats) -> None:
        self.highs.changeColsCost(self._size, np.arange(self._size, dtype=np.int32), cost)

    def set_bounds(self, columns: Any, lower: Any, upper: Any) -> None:
        self.highs.changeColsBounds(*_ranges(columns, lower, upper))

    def set_row_bounds(self, rows: Any, lower: Any, upper: Any) -> None:
        self.highs.changeRowsBounds(*_ranges(rows, lower, upper))

    def solve(self, time_limit: float = np.inf, should_stop: Callable[[], bool] | None = None) -> LpSolution:
        # HiGHS measures its limit over all the solves of one object.
        self.highs.setOptionValue("time_limit", self.highs.getRunTime() + float(time_limit))
        polled = should_stop if self.highs.getNumNz() >= POLLED_ENTRIES else None
        if polled is not None:
            self.highs.cbSimplexInterrupt += lambda event: event.interrupt(polled())
        try:
            ending = self._run()
        finally:
            if polled is not None:
                self.highs.cbSimplexInterrupt.clear()
        size = PIVOT_ROW_WORK * self.highs.getNumRow() + PIVOT_ENTRY_WORK * self.highs.getNumNz()
        self.work += max(0, self.highs.getInfoValue("simplex_iteration_count")[1]) * (PIVOT_WORK + size)
        if ending == "optimal":
            solution = self.highs.getSolution()
            parts = map(np.array, (solution.col_value, solution.row_dual, solution.col_dual))
            return LpSolution(ending, self.highs.getObjectiveValue(), *parts)
        if ending == "infeasible":
            return LpSolution(ending, np.inf)
        if ending != "unbounded":
            note_failure("an LP was left unsolved")
        return LpSolution(ending if ending in ("unbounded", "limit") else "failed")

    def dual_ray(self) -> Floats | None:
        """After "infeasible": multipliers that combine the rows into a contradiction."""
        _, found, ray = self.highs.getDualRay()
        return np.array(ray) if found else None

    def primal_ray(self) -> Floats | None:
        """After "unbounded": a direction in which the cost falls for ever."""
        _, found, ray = self.highs.getPrimalRay()
        return np.array(ray) if found else None

    def dual_correction(self, reduced_costs: Floats) -> Floats | None:
        """What the multipliers lack to bring these reduced costs to zero on the basic columns."""
        status, basic = self.highs.getBasicVariables()
        if status != highspy.HighsStatus.kOk:
            return None
        residual = np.where(basic >= 0, reduced_costs[np.maximum(basic, 0)], 0.0)
        size = float(np.abs(residual).max(initial=0)) or 1.0  # HiGHS drops entries below 1e-14
        status, correction = self.highs.getBasisTransposeSolve(residual / size)
        return np.array(correction) * size if status == highspy.HighsStatus.kOk else None

    def _run(self) -> Any:
        """Solve; where that gives no clear answer, solve afresh by the primal simplex without presolve."""
        presolved = not self.highs.getBasis().valid
        self.highs.run()
        ending = highs.ENDINGS.get(self.highs.getModelStatus())
        # Presolve is known to call some unbounded programs infeasible.
        if ending in (None, "undecided") or (ending == "infeasible" and presolved):
            self.highs.clearSolver()
            self.highs.setOptionValue("presolve", "off")
            self.highs.setOptionValue("simplex_strategy", PRIMAL_SIMPLEX)
            self.highs.run()
            self.highs.setOptionValue("simplex_strategy", DUAL_SIMPLEX)
            ending = highs.ENDINGS.get(self.highs.getModelStatus(), ending)
        return ending


class GrowingProgram(LinearProgram):
    """New columns leave a basis feasible and new rows leave it optimal, so each has its simplex method."""

    def add_rows(self, rows: Rows) -> None:
        super().add_rows(rows)
        self.highs.setOptionValue("simplex_strategy", DUAL_SIMPLEX)

    def add_columns(self, cost: Floats, transposed: Sparse) -> None:
        """Add variables from 0 up. Line `k` of `transposed` holds the entries of the `k`-th in the rows."""
        starts, rows = transposed.indptr[:-1].astype(np.int32), transposed.indices.astype(np.int32)
        lower, upper = np.zeros(len(cost)), np.full(len(cost), np.inf)
        self.highs.addCols(len(cost), cost, lower, upper, transposed.nnz, starts, rows, transposed.data)
        if self.highs.getBasis().valid:
            self.highs.setOptionValue("simplex_strategy", PRIMAL_SIMPLEX)
        self._size += len(cost)


def _ranges(indices: Any, lower: Any, upper: Any) -> tuple[int, Any, Floats, Floats]:
    indices = np.atleast_1d(indices).astype(np.int32)
    return len(indices), indices, np.full(len(indices), lower, float), np.full(len(indices), upper, float)
