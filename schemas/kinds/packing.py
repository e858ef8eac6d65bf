from typing import Literal

from schemas.base import List, ProblemSchema, Schema, Table, Vector


class NormalWeights(Schema):
    """The jointly normal weights of the items in one row."""

    mean: Vector
    """One mean per item, at least 0."""
    covariance: Table
    """Items by items, symmetric and positive semidefinite."""


class PackingProblem(ProblemSchema):
    """Choose the most profitable items whose random weights fit all rows with probability `1 - risk`."""

    kind: Literal["packing"]
    profit: Vector
    """One number per item."""
    weights: List[Table] | Table | None = None
    """Scenarios by rows by items, or for one row scenarios by items; each at least 0. Or give `normal`."""
    normal: NormalWeights | None = None
    """For one row, in place of `weights`."""
    capacity: float | Vector | Table
    """One value for all rows, one per row, or scenarios by rows; for one row also one per scenario."""
    probabilities: Vector | None = None
    """One per scenario; equal by default."""
    risk: float
    """The largest probability with which some row may overflow, from 0 up to but not 1."""


SCHEMA = PackingProblem
