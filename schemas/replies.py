"""The bodies of replies, for the OpenAPI description."""

from datetime import datetime
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict

from chancecut.base.result import Limit, Status

State = Literal["queued", "running", "finished", "failed", "cancelled"]


class Reply(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True)


class Progress(Reply):
    objective: float | None
    bound: float | None
    gap: float | None
    seconds: float
    """Since the current attempt began."""


class Statistics(Reply):
    """Methods add figures of their own."""

    model_config = ConfigDict(extra="allow")
    seconds: float
    method: str
    engine: str | None
    nodes: int
    cuts: dict[str, int]
    """How many of each family were added."""


class HeldOutRecord(Reply):
    """How the plan fared under one chance constraint, in the scenarios that were held out."""

    risk: float
    tested: int
    violated: int
    upper: float
    """The one-sided exact bound on the true risk."""


class Guarantee(Reply):
    confidence: float
    chance_constraints: list[HeldOutRecord]
    """Empty if no plan passed."""


class Result(Reply):
    status: Status
    """`optimal` is within the gap; `feasible` and `unknown` mean that a limit ended the search."""
    limit: Limit | None
    objective: float | None
    bound: float | None
    gap: float | None
    solution: dict[str, Any] | None
    """Checked against the problem as it was sent. Its fields depend on the kind."""
    statistics: Statistics
    warnings: list[str]
    guarantee: Guarantee | None = None
    """Null unless `confidence` was asked for."""


class Terms(Reply):
    indices: list[int]
    """Flat, row by row."""
    values: list[float]


class Cut(Reply):
    """An inequality that every feasible point satisfies and the given point violates."""

    family: str
    sense: Literal[">="]
    rhs: float
    violation: float
    coefficients: dict[str, Terms]
    text: str


class Cuts(Reply):
    cuts: list[Cut]
    """Strongest first."""
    complete: bool
    """False when the time limit came first."""
    seconds: float


class JobError(Reply):
    cause: Literal["crash", "worker_lost", "error", "input"]
    detail: str


class JobSummary(Reply):
    id: str
    task: Literal["solve", "separate"]
    kind: str
    state: State
    """An infeasible problem is a `finished` job."""
    attempts: int
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
    progress: Progress | None
    error: JobError | None


class Job(JobSummary):
    result: Result | Cuts | None


class JobPage(Reply):
    jobs: list[JobSummary]
    """Newest first."""
    next_cursor: str | None
    """Pass this as `cursor` for the next page; null on the last."""


class StoredProblem(Reply):
    id: str
    kind: str
    warnings: list[str]
    options: dict[str, Any] | None = None
    """Those of an uploaded request body. They are not stored."""


class Health(Reply):
    status: Literal["ok"]
    version: str
    workers: int


class FieldError(Reply):
    pointer: str
    """A JSON pointer into the body; empty for the whole of it, and for a parameter."""
    parameter: str | None = None
    """The query parameter or header at fault."""
    detail: str


class ProblemDetails(Reply):
    """An error, after RFC 9457."""

    type: str
    title: str
    status: int
    detail: str
    errors: list[FieldError] = []
