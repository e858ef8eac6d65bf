from typing import Literal

from schemas.base import LinearProblemSchema, List, Schema


class Indicator(Schema):
    """Row `row` of `constraints` holds only where the binary `variable` equals `value`."""

    row: int
    variable: int
    value: int
    """0 or 1."""


class ModelProblem(LinearProblemSchema):
    """A mixed-integer program, as in an MPS or LP file. Big-M chance constraints in it are recognised."""

    kind: Literal["model"]
    offset: float | None = 0
    """A constant in the objective."""
    row_names: List[str] | None = None
    indicators: List[Indicator] | None = None


SCHEMA = ModelProblem
