from typing import Literal

from schemas.base import LinearProblemSchema, List, Matrix, Schema, Table, Vector

Sense = Literal[">=", "<="]


class MatrixTerms(Schema):
    """The entries of all `A_k`: `values[i]` stands in `rows[i]` and `columns[i]` for `k = factors[i]`."""

    factors: List[int]
    rows: List[int]
    columns: List[int]
    values: Vector


class ChanceConstraint(Schema):
    """Rows that hold jointly in all scenarios but some of total probability at most `risk`."""

    sense: Sense | List[Sense]
    """One for all rows, or one per row."""
    matrix: Matrix | None = None
    """Rows by variables, where only the right-hand side is random, or where there are `samples`."""
    matrices: List[Matrix] | Matrix | None = None
    """One matrix per scenario, in place of `matrix`. For one row, scenarios by variables will do."""
    rhs: Table | Vector | float
    """Scenarios by rows, or for one row one per scenario. With `matrices`, one value per row or one number
    may serve all scenarios; with `samples` it must."""
    samples: Table | None = None
    """Scenarios by factors. A sample `f` has the rows `(matrix + sum f[k] A_k) x` and `rhs + rhs_terms f`."""
    matrix_terms: MatrixTerms | None = None
    rhs_terms: Matrix | None = None
    """Rows by factors."""
    failure_cost: float | Vector | None = None
    """One value or one per scenario: what a violated scenario adds to the objective, times its probability.
    At least 0 where the objective is minimised, and at most 0 where it is maximised."""
    probabilities: Vector | None = None
    """One per scenario; equal by default."""
    risk: float
    """From 0 up to but not 1: write 5% as 0.05."""


class ChanceProblem(LinearProblemSchema):
    """A linear or mixed-integer program with chance constraints over finitely many scenarios."""

    kind: Literal["ccp"]
    chance_constraints: List[ChanceConstraint]
    """Separate requirements, each with its own scenarios and risk."""


SCHEMA = ChanceProblem
