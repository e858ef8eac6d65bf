"""The problem `expected_utility`, and its reader."""

from dataclasses import dataclass

import numpy as np

from chancecut.base.arrays import Floats, typical_size
from chancecut.base.fields import Fields
from chancecut.base.run import Candidate

# With a risk tolerance below this share of the largest value, the utility is a step that no model follows.
SMALLEST_TOLERANCE = 1e-12


@dataclass(frozen=True)
class UtilityProblem:
    """Maximise the mean of `1 - exp(-values[s] . x / risk_tolerance)` with `weights . x <= capacity`."""

    values: Floats  # scenarios by items
    probabilities: Floats
    weights: Floats
    capacity: float
    risk_tolerance: float
    names: list[str] | None

    @property
    def size(self) -> int:
        return len(self.weights)

    @property
    def utility_size(self) -> float:
        """About what a typical item adds, where that is little."""
        return typical_size(self.probabilities @ np.abs(self.values)) / self.risk_tolerance


def read_utility_problem(fields: Fields) -> UtilityProblem:
    values = fields.array("values", {"scenarios": None, "items": None})
    items = {"items": values.shape[1]}
    risk_tolerance = fields.number("risk_tolerance", minimum=0)
    if risk_tolerance <= SMALLEST_TOLERANCE * abs(values).max():
        raise fields.error(
            "risk_tolerance",
            f"Must be positive and of the order of the values, got {risk_tolerance:g}. "
            "It is in their unit: the larger, the less averse to risk.",
        )
    weights, capacity = fields.array("weights", items, minimum=0), fields.number("capacity", minimum=0)
    fields.warn_if_tiny("capacity" if capacity else "weights/{}", np.array(capacity) if capacity else weights)
    return UtilityProblem(
        values=values,
        probabilities=fields.probabilities(len(values)),
        weights=weights,
        capacity=capacity,
        risk_tolerance=risk_tolerance,
        names=fields.names("names", items),
    )


def read_start(problem: UtilityProblem, fields: Fields) -> Candidate:
    return {"x": fields.array("x", {"items": problem.size})}
