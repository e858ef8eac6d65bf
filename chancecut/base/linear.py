"""The parts that many kinds share: objective, variables and rows that must always hold."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from chancecut.base import tolerances
from chancecut.base.arrays import Booleans, Floats, Integers, Sparse, typical_size
from chancecut.base.fields import Fields
from chancecut.base.linear_model import ModelBuilder

# Its limits, and the working arrays that find its size.
NUMBERS_TO_READ_A_ROW = 5


@dataclass(frozen=True)
class LinearPart:
    """Optimise `objective . x` with `lower <= x <= upper` and `row_lower <= matrix x <= row_upper`."""

    maximize: bool
    objective: Floats
    lower: Floats
    upper: Floats
    integer: Booleans
    names: list[str] | None
    matrix: Sparse
    row_lower: Floats
    row_upper: Floats

    @property
    def size(self) -> int:
        return len(self.objective)

    @property
    def cost(self) -> Floats:
        """The objective as one to minimise."""
        return -self.objective if self.maximize else self.objective

    @property
    def cost_size(self) -> float:
        return typical_size(self.objective)

    def add_to(self, builder: ModelBuilder) -> Integers:
        """Add the variables, their cost and the rows; return the variables' columns."""
        x = builder.add_variables(
            self.size, lower=self.lower, upper=self.upper, cost=self.cost, integer=self.integer
        )
        builder.add_rows([(self.matrix, x)], lower=self.row_lower, upper=self.row_upper)
        return x


def read_linear_part(fields: Fields, *, default_type: str = "continuous") -> LinearPart:
    """Read `sense`, `objective`, `variables` and `constraints`."""
    maximize = fields.choice("sense", ("min", "max"), "min") == "max"
    objective = fields.array("objective", {"variables": None})
    shape = {"variables": len(objective)}

    variables = fields.child("variables")
    types = np.array(variables.choices("type", ("continuous", "integer", "binary"), shape, default_type))
    lower, upper = _read_bounds(variables, shape, default_lower=0.0)
    binary, integer = types == "binary", types != "continuous"
    lower = np.where(binary, np.maximum(lower, 0), lower)
    upper = np.where(binary, np.minimum(upper, 1), upper)
    lower = np.where(integer, np.ceil(lower - tolerances.INTEGRALITY), lower)
    upper = np.where(integer, np.floor(upper + tolerances.INTEGRALITY), upper)
    names = variables.names("names", shape)

    constraints = fields.child("constraints")
    matrix = sparse.csr_array((0, len(objective)))
    row_lower: Floats = np.zeros(0)
    row_upper: Floats = np.zeros(0)
    if constraints.data:
        rows = constraints.raw("matrix")
        if not (isinstance(rows, list) and not rows):
            matrix = constraints.matrix("matrix", {"rows": None, **shape})
        constraints.expand("matrix", 0, ahead=NUMBERS_TO_READ_A_ROW * matrix.shape[0])
        row_lower, row_upper = _read_bounds(constraints, {"rows": matrix.shape[0]}, default_lower=-np.inf)
        constraints.warn_if_tiny("matrix/{}", row_sizes(matrix, _larger_limit(row_lower, row_upper)))
    variables.warn_if_tiny("upper/{}", np.where(np.isfinite(upper), _larger_limit(lower, upper), 0.0))
    return LinearPart(maximize, objective, lower, upper, integer, names, matrix, row_lower, row_upper)


def row_sizes(matrix: Sparse, limits: Floats) -> Floats:
    """Per row the size of its limit or, where that is zero, of its largest entry."""
    if limits.all():
        return np.abs(limits)
    return np.where(limits != 0, np.abs(limits), abs(matrix).max(axis=1).toarray().ravel())


def _larger_limit(lower: Floats, upper: Floats) -> Floats:
    return np.maximum(*(np.where(np.isfinite(end), np.abs(end), 0.0) for end in (lower, upper)))


def _read_bounds(fields: Fields, shape: dict[str, int], *, default_lower: float) -> tuple[Floats, Floats]:
    """Bounds that cross are well formed: they make the problem infeasible, and a warning says where."""
    lower = fields.array("lower", shape, default_lower, scalar=True, null=-np.inf)
    upper = fields.array("upper", shape, np.inf, scalar=True, null=np.inf)
    for index in np.flatnonzero(lower > upper)[:1]:
        fields.warnings.append(
            f"{fields.pointer}: entry {index} has lower {lower[index]:g} above upper {upper[index]:g}."
        )
    return lower, upper
