"""A joint chance constraint over finitely many scenarios, and its reader."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from chancecut.base import tolerances
from chancecut.base.arrays import Booleans, Floats, Integers, Sparse
from chancecut.base.checking import falls_short, term_sizes
from chancecut.base.fields import NUMBERS_PER_ROW, Fields
from chancecut.scenarios.budget import quantiles
from chancecut.scenarios.factors import ScenarioRows, read_factor_form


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
        """Per row of a random right-hand side, a lower bound on its activity at every feasible point."""
        return quantiles(self.rhs, self.probabilities, self.budget)

    @cached_property
    def coefficient_sizes(self) -> Floats:
        """Per row of `matrix`, its largest coefficient on a variable; with features, its largest term."""
        sizes = abs(self.matrix)
        if self.features is not None:
            sizes.data *= abs(self.features).max(axis=1).toarray().ravel()[sizes.indices]
        return np.asarray(sizes.max(axis=1).toarray().ravel())

    def activity(self, x: Floats) -> Floats:
        """The left-hand sides at `x`, scenarios by rows."""
        values = x if self.features is None else self.features @ x
        return np.broadcast_to((self.matrix @ values).reshape(-1, self.row_count), self.rhs.shape)

    def rows(self, chosen: Integers) -> Sparse:
        """Some left-hand sides, over the variables. `chosen` counts through `rhs.ravel()`."""
        rows = self.matrix[chosen if self.random_matrix else chosen % self.row_count]
        return rows if self.features is None else product_without_residue(rows, self.features)

    def term_sizes(self, x: Floats) -> Any:
        """The size of what adds up to `activity(x)`, or 0 where it is too small to leave a residue."""
        values = x if self.features is None else abs(self.features) @ np.abs(x)
        return term_sizes(self.matrix, values, (-1, self.row_count))

    def violated(self, x: Floats) -> Booleans:
        """The scenarios in which some row fails by more than the tolerance of the check."""
        return np.asarray(falls_short(self.activity(x), self.rhs, self.term_sizes(x)).any(axis=1))


def product_without_residue(left: Sparse, right: Sparse) -> Sparse:
    """`left @ right`, without the entries that are only what rounding leaves of terms that cancel."""
    product = sparse.csr_array(left @ right)
    product = product.multiply(abs(product) > tolerances.RESIDUE * (abs(left) @ abs(right))).tocsr()
    product.sort_indices()
    return product


def read_chance_constraint(
    fields: Fields, variable_count: int, *, maximize: bool = False
) -> ChanceConstraint:
    matrix, rhs, random_matrix, features = _read_rows(fields, variable_count)
    senses = fields.choices("sense", (">=", "<="), {"rows": rhs.shape[1]})
    signs = np.where(np.array(senses) == ">=", 1.0, -1.0)
    matrix = sparse.csr_array(sparse.diags_array(np.resize(signs, matrix.shape[0])) @ matrix)
    matrix.eliminate_zeros()
    matrix.sort_indices()
    probabilities, risk = fields.probabilities(len(rhs)), fields.risk()
    constraint = ChanceConstraint(matrix, rhs * signs, probabilities, risk, random_matrix, features)
    sizes = np.abs(rhs).ravel() if random_matrix else np.abs(rhs).max(axis=0)
    sizes = sizes if sizes.all() else np.where(sizes > 0, sizes, constraint.coefficient_sizes)
    fields.warn_if_tiny("rhs, in row {},", sizes.reshape(-1, rhs.shape[1]).max(axis=0))
    return replace(constraint, violation_costs=_read_violation_costs(fields, constraint, maximize))


def read_limits(fields: Fields, name: str, scenario_count: int, row_count: int) -> Floats:
    """Scenarios by rows, from that, from one number or from a list: by row, or for one row by scenario."""
    value = fields.raw(name)
    if row_count == 1 and nesting(value) == 1 and len(value) != 1:
        return fields.array(name, {"scenarios": scenario_count})[:, None]
    shape = {"scenarios": scenario_count, "rows": row_count}
    return fields.array(name, shape, or_without=[["scenarios"]], scalar=True)


def nesting(value: Any) -> int:
    """How many axes a list or an array has, by its first entry."""
    depth = 0
    while isinstance(value, list | tuple | range):
        depth, value = depth + 1, value[0] if value else None
    return depth + int(getattr(value, "ndim", 0))


def _read_rows(fields: Fields, variable_count: int) -> ScenarioRows:
    if fields.has("matrices") == fields.has("matrix"):
        raise fields.error(
            "matrices" if fields.has("matrices") else "matrix",
            "Give either `matrix`, if only the right-hand side is random or there are `samples`, "
            "or `matrices`, one per scenario.",
        )
    if fields.has("samples"):
        if fields.has("matrices"):
            raise fields.error("samples", "Samples go with one `matrix`. Remove them, or `matrices`.")
        return read_factor_form(fields, variable_count)
    for name in filter(fields.has, ("matrix_terms", "rhs_terms")):
        raise fields.error(name, f"`{name}` needs `samples`, as scenarios by factors. Add them.")
    if fields.has("matrices"):
        matrix, count = _read_matrices(fields, variable_count)
        return ScenarioRows(matrix, read_limits(fields, "rhs", count, matrix.shape[0] // count), True)
    matrix = fields.matrix("matrix", {"rows": None, "variables": variable_count})
    if matrix.shape[0] == 1 and nesting(fields.raw("rhs")) == 1:
        return ScenarioRows(matrix, fields.array("rhs", {"scenarios": None})[:, None], False)
    return ScenarioRows(matrix, fields.array("rhs", {"scenarios": None, "rows": matrix.shape[0]}), False)


def _read_violation_costs(fields: Fields, constraint: ChanceConstraint, maximize: bool) -> Floats | None:
    name, sign = "failure_cost", -1.0 if maximize else 1.0
    if not fields.has(name):
        return None
    costs = fields.array(name, {"scenarios": constraint.scenario_count}, scalar=True)
    cure = (
        "is maximised, so write a loss as a negative number"
        if maximize
        else "is minimised, so give 0 or more"
    )
    given = costs if nesting(fields.raw(name)) else costs[0]
    fields.refuse_entries(
        name, given, sign * given < 0, f"{{}} would reward a violation. The objective {cure}."
    )
    costs = sign * costs * constraint.probabilities + 0.0
    if costs.any() and constraint.vacuous:
        raise fields.error("risk", "With `failure_cost`, some scenario must hold. Lower the risk.")
    return costs if costs.any() else None


def _read_matrices(fields: Fields, variable_count: int) -> tuple[Sparse, int]:
    matrices = fields.raw("matrices")
    if isinstance(matrices, Mapping) or nesting(matrices) == 2:
        lines = fields.matrix("matrices", {"scenarios": None, "variables": variable_count})
        return lines, lines.shape[0]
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
