"""The independent check of a choice of items."""

import numpy as np
from scipy.special import ndtr

from chancecut.base import tolerances
from chancecut.base.arrays import Floats
from chancecut.base.checking import (
    RESIDUES,
    Checked,
    falls_short,
    require_between,
    require_whole,
    require_within_risk,
)
from chancecut.base.errors import CheckError
from chancecut.base.run import Candidate
from chancecut.kinds.packing.problem import NormalPacking, Packing


def check_packing(problem: Packing, candidate: Candidate) -> Checked:
    x = np.asarray(candidate["x"], dtype=float)
    require_between("x", x, 0, 1)
    require_whole("x", x)
    if isinstance(problem, NormalPacking):
        probability = _normal_overflow(problem, x)
    else:
        violated = falls_short(-(problem.weights @ x), -problem.capacity).sum(axis=1) > 0
        probability = require_within_risk(problem.probabilities, violated, problem.risk)
    return Checked(float(problem.profit @ x), {"x": x.astype(int), "violation_probability": probability})


def _normal_overflow(problem: NormalPacking, x: Floats) -> float:
    """The probability of an overflow. One that is too high is taken again with the tolerance of a row."""
    mean, variance = float(problem.mean @ x), float(x @ problem.covariance @ x)
    deviation = (
        float(np.sqrt(variance)) if variance > RESIDUES * (x @ np.abs(problem.covariance) @ x) else 0.0
    )

    def beyond(capacity: float) -> float:
        return float(ndtr((mean - capacity) / deviation) if deviation else mean > capacity)

    probability, margin = beyond(problem.capacity), problem.safety * deviation
    if probability <= problem.risk + tolerances.RISK:
        return probability
    if falls_short(-(mean + margin), -problem.capacity, mean + abs(margin)):
        raise CheckError(
            f"it overflows with probability {probability:.10g}, more than the risk {problem.risk:.10g}"
        )
    return min(beyond(problem.capacity + tolerances.ROW * max(1.0, abs(problem.capacity))), problem.risk)
