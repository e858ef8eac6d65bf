"""Takes ruins and jackpots out of the values, which would hide the others from an engine."""

from dataclasses import dataclass, replace

import numpy as np

from chancecut.base import tolerances
from chancecut.base.arrays import Booleans, typical_size
from chancecut.kinds.expected_utility.problem import UtilityProblem

# From a total of this many risk tolerances on, the utility is 1 to the last digit.
SATURATED = 40.0
# An engine sees a typical value as the first number, and an item's mean size as at least the second.
TYPICAL_VALUE, SMALLEST_VALUE = 50.0, 0.01
# Whatever those ask for, it sees no value beyond this.
LARGEST_VALUE = 1e12


@dataclass(frozen=True)
class Presolved:
    """`problem` gives each choice of `eligible` items its true utility, and no other choice is needed."""

    problem: UtilityProblem
    eligible: Booleans
    unit: float  # in which values go to an engine


def presolve(problem: UtilityProblem) -> Presolved:
    likely, tolerance = problem.probabilities > 0, problem.risk_tolerance
    values, probabilities = problem.values[likely], problem.probabilities[likely]
    eligible = problem.weights <= problem.capacity * (1 + tolerances.RESIDUE)
    while True:
        values = values * eligible
        losses = -np.minimum(values, 0).sum(axis=1, keepdims=True)
        values = np.minimum(values, SATURATED * tolerance + losses)
        # The empty choice has the utility 0. A choice is worse if one scenario's loss outweighs all that
        # the others can gain, or if its mean total is negative (Jensen's inequality).
        gains, means = np.maximum(values, 0).sum(axis=1, keepdims=True), probabilities @ values
        bearable = gains + tolerance * (1 - np.log(probabilities))[:, None]
        ruinous = (values < -bearable).any(axis=0) | (means < -2 * np.maximum(means, 0).sum())
        if not ruinous.any():
            break
        eligible &= ~ruinous
    sizes = probabilities @ np.abs(values)
    unit = min(typical_size(sizes), tolerance) / TYPICAL_VALUE
    unit = min(unit, sizes[sizes > 0].min(initial=np.inf) / SMALLEST_VALUE)
    weights = problem.weights * eligible
    factor = 2.0 ** max(0, -np.floor(np.log2(typical_size(weights))))  # a typical weight is at least 1
    reduced = replace(
        problem,
        values=values,
        probabilities=probabilities,
        weights=factor * weights,
        capacity=factor * min(problem.capacity, 2 * weights.sum()),
    )
    return Presolved(reduced, eligible, float(max(unit, np.abs(values).max() / LARGEST_VALUE)))
