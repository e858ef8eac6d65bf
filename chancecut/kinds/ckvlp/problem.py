"""The problem `ckvlp`, and its reader."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from chancecut.base.arrays import Floats, Sparse
from chancecut.base.fields import Fields
from chancecut.base.linear import LinearPart, read_linear_part, row_sizes
from chancecut.kinds.ccp.problem import ChanceProblem
from chancecut.scenarios.constraint import ChanceConstraint


@dataclass(frozen=True)
class CoveringProblem:
    """All rows of `matrix x >= rhs` hold, but for at most `max_violations`."""

    linear: LinearPart
    matrix: Sparse
    rhs: Floats
    max_violations: int

    @cached_property
    def as_chance(self) -> ChanceProblem:
        """The same problem, with each row as one of equally likely scenarios."""
        count = len(self.rhs)
        risk = min(self.max_violations, count) / count
        constraint = ChanceConstraint(self.matrix, self.rhs[:, None], np.full(count, 1 / count), risk, True)
        return ChanceProblem(self.linear, (constraint,))


def read_covering_problem(fields: Fields) -> CoveringProblem:
    linear = read_linear_part(fields)
    matrix = fields.matrix("matrix", {"rows": None, "variables": linear.size})
    rhs = fields.array("rhs", {"rows": matrix.shape[0]}, 1.0, scalar=True)
    fields.warn_if_tiny("rhs", row_sizes(matrix, rhs).max(keepdims=True))
    return CoveringProblem(linear, matrix, rhs, fields.integer("max_violations"))
