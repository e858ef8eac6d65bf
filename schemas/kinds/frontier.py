import importlib
import operator
from functools import reduce
from typing import Annotated, Any, Literal

from pydantic import Field

from chancecut.decisions.frontier.problem import kinds_with_a_risk
from schemas.base import List, ProblemSchema, Schema, Vector

_SCHEMAS = [importlib.import_module(f"schemas.kinds.{kind}").SCHEMA for kind in kinds_with_a_risk()]
RiskyProblem: Any = Annotated[reduce(operator.or_, _SCHEMAS), Field(discriminator="kind")]


class Levels(Schema):
    risks: Vector | None = None
    """The risk levels, each from 0 up to but not 1."""
    max_violations: List[int] | None = None
    """In place of `risks`, where the scenarios are equally likely: how many may be violated."""
    constraint: int | None = None
    """The chance constraint whose risk is varied; all of them by default."""


class FrontierProblem(Levels, ProblemSchema):
    """One problem at several levels of risk. The solution's `points` give the objective against the risk."""

    kind: Literal["frontier"]
    problem: RiskyProblem


SCHEMA = FrontierProblem
