"""The bodies and replies of `/frontier`, `/evaluate` and `/export`."""

from typing import Any, Literal

from chancecut.decisions.evaluation import DEFAULT_CONFIDENCE
from schemas.kinds.frontier import Levels
from schemas.replies import Reply
from schemas.requests import ProblemRequest, SolveRequest


class FrontierRequest(Levels, SolveRequest):
    pass


class ExportRequest(ProblemRequest):
    format: Literal["mps", "lp"] = "mps"
    plain: bool = False
    """The textbook model, in place of the strengthened one."""


class EvaluateRequest(ProblemRequest):
    """`problem` holds the fresh scenarios."""

    solution: dict[str, Any]
    """The `solution` of a result. Where both sides have names, values are matched by name."""
    confidence: float | None = DEFAULT_CONFIDENCE
    margins: bool | None = False
    """Also return the margin of every scenario."""


class FailingRow(Reply):
    row: int
    name: str
    violation_probability: float
    largest_shortfall: float


class FailingScenario(Reply):
    scenario: int
    name: str
    shortfall: float


class ConstraintEvaluation(Reply):
    scenarios: int
    violated: int
    violation_probability: float
    interval: tuple[float, float] | None
    """The exact (Clopper-Pearson) interval for independent draws; null where probabilities are unequal."""
    risk: float
    verdict: Literal["holds", "fails", "undecided"]
    """Whether the interval lies below the risk, above it, or around it."""
    worst_rows: list[FailingRow]
    worst_scenarios: list[FailingScenario]
    margins: list[float] | None
    """Per scenario, the least slack among its rows; below zero where it is violated."""


class Evaluation(Reply):
    confidence: float
    chance_constraints: list[ConstraintEvaluation]
    warnings: list[str]
