"""The bodies of requests."""

import operator
from functools import reduce
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import Field, SkipValidation

from chancecut.base.errors import InputError
from chancecut.base.options import Options
from chancecut.cuts import separation
from schemas.base import List, Schema, Table, Vector
from schemas.kinds import problem_schemas
from schemas.validation import describe_value, validate

if TYPE_CHECKING:
    AnyProblem = Any
else:
    # The union documents the kinds. `problem_fields` validates, against the one kind that is named.
    AnyProblem = SkipValidation[
        Annotated[reduce(operator.or_, problem_schemas().values()), Field(discriminator="kind")]
    ]


def problem_fields(data: Any) -> dict[str, Any]:
    """Check the JSON types of a problem and return it as `Instance` reads it. Raises InputError."""
    if not isinstance(data, dict):
        raise InputError("/problem", f"Expected an object with a `kind`, got {describe_value(data)}.")
    kind = data.get("kind")
    if not isinstance(kind, str) or kind not in problem_schemas():
        kinds = ", ".join(f'"{name}"' for name in sorted(problem_schemas()))
        fault = f"got {describe_value(kind)}" if "kind" in data else "but `kind` is missing"
        raise InputError("/problem/kind", f"Expected one of {kinds}, {fault}.")
    return validate(problem_schemas()[kind], data, "/problem").as_fields()


class ProblemUpload(Schema):
    problem: AnyProblem


class ProblemRequest(Schema):
    """A request about one problem, given in full or by id."""

    problem: AnyProblem | None = None
    problem_id: str | None = None
    """The `id` from `POST /problems`, in place of `problem`."""

    def rest(self) -> dict[str, Any]:
        """The fields that were sent, less the problem."""
        return {
            name: value for name, value in self.as_fields().items() if name not in ProblemRequest.model_fields
        }


class SolveOptions(Schema):
    time_limit: float | None = Options.time_limit
    """Seconds for the whole solve, preparation included."""
    gap: float | None = Options.gap
    """The relative gap that counts as optimal."""
    threads: int | None = Options.threads
    """Cores for this job."""
    seed: int | None = Options.seed
    """With one thread and no limit reached, the same request gives the same result."""
    method: str | None = Options.method
    """`plain` is the textbook MIP with nothing added; other values name the methods of a kind."""
    engine: Literal["auto", "scip", "cp-sat", "highs"] | None = "auto"
    cuts: Literal["auto", "none"] | List[str] | None = "auto"
    """`auto`, `none`, or a list of the kind's families."""
    start: dict[str, Any] | None = None
    """A solution to start from, shaped like `result.solution`."""
    confidence: float | None = None
    """With at least this probability, no plan is returned whose true risk exceeds `risk`. The scenarios count
    as independent draws."""
    holdout: Literal["random", "last"] | None = "random"
    """Which scenarios test the plan under `confidence`: drawn by `seed`, or the last ones."""


class SolveRequest(ProblemRequest):
    options: SolveOptions | None = None


class SeparateRequest(ProblemRequest):
    point: dict[str, Vector | Table | float]
    """The values of each block of the kind, such as `x` and `z`, in their natural shapes."""
    families: List[str] | None = None
    """By default, all that are quick."""
    max_cuts: int | None = separation.MAX_CUTS
    min_violation: float | None = separation.MIN_VIOLATION
    time_limit: float | None = separation.TIME_LIMIT
    """Seconds."""
