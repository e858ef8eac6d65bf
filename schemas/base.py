"""The parts that problem schemas share.

Schemas settle JSON types and document the fields. Shapes, ranges and defaults belong to each kind's reader
in `chancecut`, so that callers in process get the same errors. A reader takes null for absent, so every
field with a default admits it.
"""

from typing import Annotated, Any, Literal, TypeVar

from pydantic import BaseModel, ConfigDict, Field

Item = TypeVar("Item")

List = Annotated[list[Item], Field(fail_fast=True)]
Vector = List[float]
Table = List[Vector]
Bounds = float | List[float | None] | None
VariableType = Literal["continuous", "integer", "binary"]


class Schema(BaseModel):
    model_config = ConfigDict(strict=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True)

    def as_fields(self) -> dict[str, Any]:
        """The fields that were sent, as `chancecut` reads them. Lists of numbers are not copied."""
        return {
            name: _plain(getattr(self, name))
            for name in type(self).model_fields
            if name in self.model_fields_set
        }


class ProblemSchema(Schema):
    """A problem of one kind. Subclasses in `schemas.kinds` declare `kind` as a literal."""

    labels: dict[str, List[str]] | None = None
    """Names along each axis, such as `scenarios` or `markets`. They come back in `solution.labelled`."""


class SparseMatrix(Schema):
    """A matrix by its nonzero entries: `values[k]` stands in row `rows[k]` and column `columns[k]`."""

    shape: Annotated[List[int], Field(min_length=2, max_length=2)]
    rows: List[int]
    columns: List[int]
    values: Vector


Matrix = Table | SparseMatrix


class Variables(Schema):
    """Each field is one value for all variables, or a list."""

    lower: Bounds = 0
    """Lower bounds; null is no bound."""
    upper: Bounds = None
    """Upper bounds; null is no bound."""
    type: VariableType | List[VariableType] | None = "continuous"
    names: List[str] | None = None
    """Names that come back in the solution's `by_name`."""


class Constraints(Schema):
    """Rows that always hold: `lower <= matrix x <= upper`."""

    matrix: Matrix
    lower: Bounds = None
    upper: Bounds = None


class LinearProblemSchema(ProblemSchema):
    sense: Literal["min", "max"] | None = "min"
    objective: Vector
    """One number per variable."""
    variables: Variables | None = None
    constraints: Constraints | None = None


def _plain(value: Any) -> Any:
    if isinstance(value, Schema):
        return value.as_fields()
    if isinstance(value, list) and any(isinstance(item, Schema) for item in value):
        return [_plain(item) for item in value]
    return value
