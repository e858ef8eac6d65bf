"""What a solve reports, while it runs and when it ends."""

from dataclasses import dataclass, field
from typing import Any, Literal

from chancecut.base.arrays import as_json
from chancecut.base.summary import as_html, as_text, facts_of

Status = Literal["optimal", "feasible", "infeasible", "unbounded", "unknown"]
Limit = Literal["time", "stopped", "memory"]


@dataclass(frozen=True)
class Progress:
    """The state of a solve that is still running.

    Attributes:
        objective: That of the best checked solution so far; None before there is one.
        bound: No solution has a better objective; None before one is proved.
        gap: The distance between the two, as a share of the objective.
        seconds: The time since the solve began.
    """

    objective: float | None
    bound: float | None
    gap: float | None
    seconds: float

    def to_json(self) -> dict[str, Any]:
        return as_json(vars(self))


@dataclass(frozen=True)
class Result:
    """The end of a solve. It prints as a summary, and every field holds plain JSON values.

    Attributes:
        status: "optimal" within the gap; "feasible", a checked solution without that proof; "infeasible";
            "unbounded"; or "unknown", with neither a solution nor a proof.
        limit: What ended the solve before a proof: "time", "stopped", "memory" or None.
        objective: That of the solution; None without one.
        bound: No solution has a better objective; None where none was proved.
        gap: The distance between the two, as a share of the objective.
        solution: The fields that the problem's kind lists, such as `x`, `by_name` and `violated_scenarios`.
        statistics: `seconds`, `method`, `engine`, `nodes`, `cuts`, and what the method adds.
        warnings: What was doubtful in the input or the solve, in words.
        guarantee: Under the option `confidence`, that level and, per chance constraint, its `risk`, how many
            scenarios were `tested` and `violated`, and the `upper` bound on the true risk. Otherwise None.
    """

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

    def __repr__(self) -> str:
        return as_text(facts_of(self.to_json()))

    def _repr_html_(self) -> str:
        return as_html(facts_of(self.to_json()))
