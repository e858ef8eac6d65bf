"""A joint chance constraint over finitely many scenarios, and its reader."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from chancecut.base import tolerances
from chancecut.base.arrays import Floats, Integers, Sparse
from chancecut.base.fields import NUMBERS_PER_ROW, Fields
from chancecut.base.linear import row_sizes
from chancecut.scenarios.budget import quantiles


@dataclass(frozen=True)
class ChanceConstraint:
    """Rows that hold jointly, except in scenarios that weigh at most `risk`. All are written `>=`.

    A random matrix has the rows of scenario 0, then those of scenario 1, and so on. Where there are
    `features`, its columns are not the variables but the few sums `features @ x` that the rows depend on.
    """

    matrix: Sparse
    rhs: Floats  # scenarios by rows
    probabilities: Floats
    risk: float
    random_matrix: bool
    features: Sparse | None = None
    # Per scenario, what violating it adds to the cost that is minimised. No entry is negative.
    violation_costs: Floats | None = None

    @property
    def scenario_count(self) -> int:
        return self.rhs.shape[0]

    @property
    def row_count(self) -> int:
        return self.rhs.shape[1]

    @property
    def budget(self) -> float:
        """The most that the violated scenarios may weigh."""
        return self.risk + tolerances.RISK

    @property
    def vacuous(self) -> bool:
        """Whether all scenarios may be violated at once."""
        return bool(np.cumsum(self.probabilities)[-1] <= self.budget)

    @cached_property
    def quantiles(self) -> Floats:
        """Per row of a random right-hand side, the level that every feasible point reaches."""
        return quantiles(self.rhs, self.probabilities, self.budget)

    def activity(self, x: Floats) -> Floats:
        """The left-hand sides at `x`, scenarios by rows."""
        values = x if self.features is None else self.features @ x
        return np.broadcast_to((self.matrix @ values).reshape(-1, self.row_count), self.rhs.shape)

    def rows(self, chosen: Integers) -> Sparse:
        """Some left-hand sides, over the variables. `chosen` counts through `rhs.ravel()`."""
        rows = self.matrix[chosen if self.random_matrix else chosen % self.row_count]
        return rows if self.features is None else sparse.csr_array(rows @ self.features)


def read_chance_constraint(fields: Fields, variable_count: int) -> ChanceConstraint:
    random_matrix = fields.has("matrices")
    if random_matrix == fields.has("matrix"):
        raise fields.error(
            "matrices" if random_matrix else "matrix",
            "Give either `matrix`, if only the right-hand side is random, or `matrices`, one per scenario.",
        )
    if random_matrix:
        matrix, scenario_count = _read_matrices(fields, variable_count)
        shape = {"scenarios": scenario_count, "rows": matrix.shape[0] // scenario_count}
        rhs = fields.array("rhs", shape, or_without=[["scenarios"]])
    else:
        matrix = fields.matrix("matrix", {"rows": None, "variables": variable_count})
        rhs = fields.array("rhs", {"scenarios": None, "rows": matrix.shape[0]})
    senses = fields.choices("sense", (">=", "<="), {"rows": rhs.shape[1]})
    signs = np.where(np.array(senses) == ">=", 1.0, -1.0)
    matrix = sparse.csr_array(sparse.diags_array(np.resize(signs, matrix.shape[0])) @ matrix)
    matrix.eliminate_zeros()
    sizes = row_sizes(matrix, rhs.ravel() if random_matrix else np.abs(rhs).max(axis=0))
    fields.warn_if_tiny("rhs, in row {},", sizes.reshape(-1, rhs.shape[1]).max(axis=0))
    return ChanceConstraint(matrix, rhs * signs, fields.probabilities(len(rhs)), fields.risk(), random_matrix)


def _read_matrices(fields: Fields, variable_count: int) -> tuple[Sparse, int]:
    matrices = fields.raw("matrices")
    if not isinstance(matrices, list | tuple) or all(
        isinstance(item, list | np.ndarray) for item in matrices
    ):
        dense = fields.array("matrices", {"scenarios": None, "rows": None, "variables": variable_count})
        return sparse.csr_array(dense.reshape(-1, variable_count)), len(dense)
    parts: list[Sparse] = []
    for index, item in enumerate(matrices):
        shape = {"rows": parts[0].shape[0] if parts else None, "variables": variable_count}
        parts.append(fields.matrix(f"matrices/{index}", shape, item))
        fields.require_size("matrices", len(matrices) * parts[0].shape[0])
        fields.expand("matrices", 0, ahead=NUMBERS_PER_ROW * (len(matrices) - len(parts)) * parts[0].shape[0])
    return sparse.vstack(parts, format="csr"), len(parts)
