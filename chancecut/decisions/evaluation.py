"""Tries a solution on scenarios that it was not made for."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import betaincinv

from chancecut.base import tolerances
from chancecut.base.arrays import Floats, as_json
from chancecut.base.checking import falls_short
from chancecut.base.fields import DEFAULT_MAX_ENTRIES, Fields
from chancecut.base.labels import Labels, label_of, numbered
from chancecut.scenarios.trials import Trial
from chancecut.solving import registry
from chancecut.solving.instance import Instance

DEFAULT_CONFIDENCE = 0.95
LISTED = 10


def evaluate(request: Mapping[str, Any], *, max_entries: int = DEFAULT_MAX_ENTRIES) -> dict[str, Any]:
    """Answer `POST /evaluate`: `problem` holds the fresh scenarios, `solution` is that of a result."""
    fields = Fields(request, "", max_entries)
    wire = Fields(fields.raw("problem"), "/problem", max_entries)
    kinds = registry.kinds()
    trials = kinds[wire.choice("kind", [name for name in kinds if kinds[name].trials])].trials
    assert trials
    instance = Instance(wire.data, max_entries=max_entries)
    solution = Fields(fields.raw("solution"), "/solution", max_entries)
    confidence = fields.number("confidence", DEFAULT_CONFIDENCE)
    if not 0 < confidence < 1:
        raise fields.error("confidence", f"Must lie between 0 and 1, got {confidence:g}. Write 95% as 0.95.")
    margins = fields.raw("margins", False)
    fields.refuse_unknown()
    found = trials(instance.problem, wire, solution, instance.labels)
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
