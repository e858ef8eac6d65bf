"""Tries a solution on scenarios that it was not made for."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import betaincinv

from chancecut import tolerances
from chancecut.arrays import Floats, as_json
from chancecut.chance.problem import ChanceProblem
from chancecut.checking import falls_short, term_sizes
from chancecut.errors import InputError
from chancecut.fields import DEFAULT_MAX_ENTRIES, Fields
from chancecut.files.labels import Labels, distinct_labels, label_of, numbered
from chancecut.files.model_solver import as_chance_instance
from chancecut.files.recognition import recognize
from chancecut.instance import Instance
from chancecut.linear import LinearPart, read_linear_part

DEFAULT_CONFIDENCE = 0.95
LISTED = 10


@dataclass(frozen=True)
class Trial:
    """Rows written `activity >= rhs`, as scenarios by rows."""

    activity: Floats
    rhs: Floats
    probabilities: Floats
    risk: float
    row_axis: str = "rows"
    terms: Any = 0.0  # their sizes, where they may cancel


def evaluate(request: Mapping[str, Any], *, max_entries: int = DEFAULT_MAX_ENTRIES) -> dict[str, Any]:
    """Answer `POST /evaluate`: `problem` holds the fresh scenarios, `solution` is that of a result."""
    fields = Fields(request, "", max_entries)
    wire = Fields(fields.raw("problem"), "/problem", max_entries)
    trials = _TRIALS[wire.choice("kind", list(_TRIALS))]
    instance = Instance(wire.data, max_entries=max_entries)
    solution = Fields(fields.raw("solution"), "/solution", max_entries)
    confidence = fields.number("confidence", DEFAULT_CONFIDENCE)
    if not 0 < confidence < 1:
        raise fields.error("confidence", f"Must lie between 0 and 1, got {confidence:g}. Write 95% as 0.95.")
    margins = fields.raw("margins", False)
    fields.refuse_unknown()
    found = trials(instance, wire, solution)
    if not found:
        raise wire.error("", "This problem has no chance constraint. Send one with fresh scenarios.")
    reports = [_report(trial, confidence, instance.labels, index) for index, trial in enumerate(found)]
    for report, trial in zip(reports, found, strict=True):
        report["margins"] = (trial.activity - trial.rhs).min(axis=1) if margins else None
    return as_json({"confidence": confidence, "chance_constraints": reports, "warnings": instance.warnings})


def exact_interval(violated: int, count: int, confidence: float) -> tuple[float, float]:
    """The two-sided binomial interval of Clopper and Pearson (1934)."""
    tail = (1 - confidence) / 2
    lower = betaincinv(violated, count - violated + 1, tail) if violated else 0.0
    upper = betaincinv(violated + 1, count - violated, 1 - tail) if violated < count else 1.0
    return float(lower), float(upper)


def _report(trial: Trial, confidence: float, labels: Labels, constraint: int) -> dict[str, Any]:
    failed = falls_short(trial.activity, trial.rhs, trial.terms)
    shortfall = np.where(failed, trial.rhs - trial.activity, 0.0)
    violated = failed.any(axis=1)
    count, violations = len(failed), int(violated.sum())
    # Weighted scenarios are a distribution rather than a sample, so their probability has no interval.
    sampled = np.ptp(trial.probabilities) == 0
    probability = violations / count if sampled else float(trial.probabilities[violated].sum())
    lower, upper = exact_interval(violations, count, confidence) if sampled else (probability, probability)
    allowed = trial.risk + tolerances.RISK
    by_row, by_scenario = trial.probabilities @ failed, shortfall.max(axis=1)
    row_axis, scenario_axis = (numbered(axis, constraint) for axis in (trial.row_axis, "scenarios"))
    return {
        "scenarios": count,
        "violated": violations,
        "violation_probability": probability,
        "interval": [lower, upper] if sampled else None,
        "risk": trial.risk,
        "verdict": "holds" if upper <= allowed else "fails" if lower > allowed else "undecided",
        "worst_rows": [
            {
                "row": row,
                "name": label_of(labels, row_axis, row),
                "violation_probability": by_row[row],
                "largest_shortfall": shortfall[:, row].max(),
            }
            for row in _largest(by_row)
        ],
        "worst_scenarios": [
            {
                "scenario": index,
                "name": label_of(labels, scenario_axis, index),
                "shortfall": by_scenario[index],
            }
            for index in _largest(by_scenario)
        ],
    }


def _largest(values: Floats) -> list[int]:
    return [int(index) for index in np.argsort(-values, kind="stable")[:LISTED] if values[index] > 0]


def _values(
    solution: Fields, name: str, axis: str, count: int, names: list[str] | None, named: Any
) -> Floats:
    """Read by name where both sides have names, since fresh data may order its columns otherwise."""
    if not names or not isinstance(named, Mapping):
        return solution.array(name, {axis: count})
    if odd := sorted(set(names) ^ set(named)):
        listed = ", ".join(odd[:5])
        raise solution.error("", f"The solution and the problem name different {axis}: {listed:.200}.")
    return Fields({name: [named[key] for key in names]}, solution.pointer).array(name, {axis: count})


def _variables(linear: LinearPart, solution: Fields) -> Floats:
    return _values(solution, "x", "variables", linear.size, linear.names, solution.raw("by_name", None))


def _labelled(labels: Labels, solution: Fields, name: str, axis: str, count: int) -> Floats:
    named = solution.child("labelled").raw(name, None)
    names = distinct_labels(labels, axis, count) if labels.get(axis) else None
    return _values(solution, name, axis, count, names, named)


def _chance_trials(problem: ChanceProblem, x: Floats) -> list[Trial]:
    return [
        Trial(
            part.activity(x),
            part.rhs,
            part.probabilities,
            part.risk,
            terms=term_sizes(part.matrix, x, (-1, part.row_count)),
        )
        for part in problem.constraints
    ]


def _chance(instance: Instance, wire: Fields, solution: Fields) -> list[Trial]:
    return _chance_trials(instance.problem, _variables(instance.problem.linear, solution))


def _model(instance: Instance, wire: Fields, solution: Fields) -> list[Trial]:
    recognition = recognize(instance.problem)
    if recognition is None or (chance := as_chance_instance(recognition)) is None:
        return []
    linear, named = chance.problem.linear, solution.raw("by_name", None)
    if linear.names and isinstance(named, Mapping):
        # The switches of the fresh scenarios are not those of the old ones.
        named = {name: named[name] for name in linear.names if name in named}
        return _chance_trials(
            chance.problem, _values(solution, "x", "variables", linear.size, linear.names, named)
        )
    return _chance_trials(chance.problem, _variables(instance.problem.linear, solution)[recognition.kept])


def _covering(instance: Instance, wire: Fields, solution: Fields) -> list[Trial]:
    linear = read_linear_part(wire)
    matrix = wire.matrix("matrix", {"rows": None, "variables": linear.size})
    count = matrix.shape[0]
    rhs = wire.array("rhs", {"rows": count}, 1.0, scalar=True)
    x = _variables(linear, solution)
    risk = min(1.0, wire.integer("max_violations") / count)
    return [
        Trial(
            (matrix @ x)[:, None],
            rhs[:, None],
            np.full(count, 1 / count),
            risk,
            terms=term_sizes(matrix, x, (-1, 1)),
        )
    ]


def _packing(instance: Instance, wire: Fields, solution: Fields) -> list[Trial]:
    if not wire.has("weights"):
        raise InputError("/problem/normal", "An evaluation needs scenarios. Give them as `weights`.")
    problem = instance.problem
    x = _labelled(instance.labels, solution, "x", "items", len(problem.profit))
    return [Trial(-(problem.weights @ x), -problem.capacity, problem.probabilities, problem.risk)]


def _lot_sizing(instance: Instance, wire: Fields, solution: Fields) -> list[Trial]:
    demand = wire.array("demand", {"scenarios": None, "periods": None}).cumsum(axis=1)
    supply = _labelled(instance.labels, solution, "production", "periods", demand.shape[1]).cumsum()
    probabilities = wire.probabilities(len(demand))
    return [Trial(np.broadcast_to(supply, demand.shape), demand, probabilities, wire.risk(), "periods")]


_TRIALS: dict[str, Callable[[Instance, Fields, Fields], list[Trial]]] = {
    "ccp": _chance,
    "ckvlp": _covering,
    "model": _model,
    "packing": _packing,
    "probabilistic_lot_sizing": _lot_sizing,
}
