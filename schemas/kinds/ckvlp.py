from typing import Literal

from schemas.base import LinearProblemSchema, Matrix, Vector


class CoveringProblem(LinearProblemSchema):
    """A linear program in which all rows of `matrix x >= rhs` hold but `max_violations` of them."""

    kind: Literal["ckvlp"]
    matrix: Matrix
    """The rows that may be violated, by variables."""
    rhs: float | Vector | None = 1
    """One value for all rows, or one per row."""
    max_violations: int


SCHEMA = CoveringProblem
