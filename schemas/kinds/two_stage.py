from typing import Literal

from schemas.base import Constraints, LinearProblemSchema, List, Matrix, Schema, Table, Variables, Vector


class Recourse(Schema):
    """The second stage before the scenarios' changes: `lower <= technology x + matrix y <= upper`."""

    objective: Vector
    """One number per second-stage variable, in the problem's `sense`."""
    variables: Variables | None = None
    constraints: Constraints | None = None
    technology: Matrix | None = None
    """The rows of `constraints` by the first-stage variables."""


class CostChanges(Schema):
    """The entries of the second stage's objective that vary."""

    indices: List[int] | None = None
    """All entries by default."""
    values: Table
    """Scenarios by entries. They replace the base values."""


class BoundChanges(Schema):
    """The bounds that vary."""

    indices: List[int] | None = None
    """All entries by default."""
    values: List[List[float | None]]
    """Scenarios by entries. They replace the base values; null is no bound."""


class MatrixChanges(Schema):
    """The entries of a matrix that vary: entry `k` stands in row `rows[k]` and column `columns[k]`."""

    rows: List[int]
    columns: List[int]
    values: Table
    """Scenarios by entries. They replace the base values."""


class ScenarioChanges(Schema):
    """What varies in the second stage. For a random equation, change `row_lower` and `row_upper` alike."""

    objective: CostChanges | None = None
    variable_lower: BoundChanges | None = None
    variable_upper: BoundChanges | None = None
    row_lower: BoundChanges | None = None
    row_upper: BoundChanges | None = None
    technology: MatrixChanges | None = None
    matrix: MatrixChanges | None = None


class TwoStageProblem(LinearProblemSchema):
    """Choose `x` now and a recourse `y` in each scenario, for the best expected objective."""

    kind: Literal["two_stage"]
    constant: float | None = 0
    """Added to the objective."""
    recourse: Recourse
    scenarios: ScenarioChanges | None = None
    probabilities: Vector | None = None
    """One per scenario; equal by default."""
    risk: float | None = None
    """Scenarios that weigh at most this may be given up, and need no recourse. By default none may."""
    failure_cost: float | Vector | None = None
    """What a scenario that is given up adds in place of its recourse objective: one value, or one each."""
    sampled: bool | None = None
    """The scenarios were drawn from a larger distribution. Each result then says so in a warning."""


SCHEMA = TwoStageProblem
