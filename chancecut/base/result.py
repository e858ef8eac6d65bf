"""What a solve reports, while it runs and when it ends."""

from dataclasses import dataclass, field
from typing import Any, Literal

from chancecut.base.arrays import as_json

Status = Literal["optimal", "feasible", "infeasible", "unbounded", "unknown"]
Limit = Literal["time", "stopped", "memory"]


@dataclass(frozen=True)
class Progress:
    objective: float | None
    bound: float | None
    gap: float | None
    seconds: float

    def to_json(self) -> dict[str, Any]:
        return as_json(vars(self))


@dataclass(frozen=True)
class Result:
    """The end of a solve. Every field holds plain JSON values."""

    status: Status
    limit: Limit | None = None
    objective: float | None = None
    bound: float | None = None
    gap: float | None = None
    solution: dict[str, Any] | None = None
    statistics: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    # None unless `confidence` was asked for. Old pickles lack it, and find this default on the class.
    guarantee: dict[str, Any] | None = None

    def to_json(self) -> dict[str, Any]:
        return {**vars(self), "guarantee": self.guarantee}
