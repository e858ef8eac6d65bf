"""The problem `frontier`: its reader and its check."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from chancecut.base.checking import Checked
from chancecut.base.errors import CheckError, InputError
from chancecut.base.fields import Fields
from chancecut.base.result import Result
from chancecut.base.run import Candidate
from chancecut.scenarios.risk_parameter import RiskParameter, violations_within
from chancecut.solving import registry
from chancecut.solving.instance import Instance

# Every point keeps its solution, so this bounds the size of a result.
MOST_LEVELS = 200


@dataclass(frozen=True)
class FrontierProblem:
    parameter: RiskParameter
    risks: list[float]  # ascending, so that each level's solution is feasible at the next
    loosest: Instance
    max_entries: int

    @property
    def maximize(self) -> bool:
        return self.loosest.kind.maximizes(self.loosest.problem)

    def instance(self, level: int) -> Instance:
        if level == len(self.risks) - 1:
            return self.loosest
        return Instance(self.parameter.at(self.risks[level]), max_entries=self.max_entries)


def kinds_with_a_risk() -> list[str]:
    return [name for name, kind in registry.kinds().items() if kind.risk_parameter]


def read_frontier(fields: Fields) -> FrontierProblem:
    wire = fields.raw("problem")
    Fields(wire, f"{fields.pointer}/problem").choice("kind", kinds_with_a_risk())
    inner = _read_inner(fields, wire)
    assert inner.kind.risk_parameter
    parameter = inner.kind.risk_parameter(inner.problem, wire, fields)
    risks = _read_risks(fields, parameter.count)
    loosest = _read_inner(fields, parameter.at(risks[-1]))
    fields.warnings += loosest.warnings
    return FrontierProblem(parameter, risks, loosest, fields.max_entries)


def _read_inner(fields: Fields, wire: Any) -> Instance:
    try:
        return Instance(wire, max_entries=fields.max_entries)
    except InputError as error:
        raise InputError(fields.pointer + error.pointer, error.detail) from None


def _read_risks(fields: Fields, count: int | None) -> list[float]:
    if fields.has("risks") == fields.has("max_violations"):
        raise fields.error("risks", "Give either `risks` or `max_violations`, as a list of levels.")
    if fields.has("risks"):
        name, risks = "risks", fields.array("risks", {"levels": None}, minimum=0)
        fields.refuse_entries(name, risks, risks >= 1, "A risk is below 1, got {}. Write 5% as 0.05.")
    elif count is None:
        raise fields.error("max_violations", "Counts need equally likely scenarios. Give `risks` instead.")
    else:
        name = "max_violations"
        risks = fields.integers(name, {"levels": None}, maximum=count - 1) / count
    if len(risks) > MOST_LEVELS:
        raise fields.error(name, f"At most {MOST_LEVELS} levels fit one job, got {len(risks)}. Give fewer.")
    return np.unique(risks).tolist()


def read_frontier_start(problem: FrontierProblem, fields: Fields) -> Candidate:
    """Read the `points` of an earlier frontier. Each serves at the lowest level that allows its risk."""
    starts = {}
    for point in fields.children("points"):
        level = int(np.searchsorted(problem.risks, point.number("risk")))
        if point.has("solution") and level < len(problem.risks):
            starts[level] = problem.loosest.kind.read_start(problem.loosest.problem, point.child("solution"))
    return {"starts": starts}


def check_frontier(problem: FrontierProblem, candidate: Candidate) -> Checked:
    """`results` were checked by their own solves. `starts` come from the user and are checked here."""
    results = list(candidate.get("results") or [Result("unknown")] * len(problem.risks))
    for level, start in candidate.get("starts", {}).items():
        instance = problem.instance(level)
        checked = instance.kind.check(instance.problem, start)
        results[level] = Result("feasible", objective=checked.objective, solution=checked.solution)
    objectives = [result.objective for result in results if result.objective is not None]
    if not objectives:
        raise CheckError("no level has a solution")
    count = problem.parameter.count
    points = [
        {
            "risk": risk,
            "max_violations": count and violations_within(risk, count),
            **{name: getattr(result, name) for name in ("status", "objective", "bound", "gap")},
            "seconds": result.statistics.get("seconds"),
            "solution": result.solution,
        }
        for risk, result in zip(problem.risks, results, strict=True)
    ]
    return Checked((max if problem.maximize else min)(objectives), {"points": points})
