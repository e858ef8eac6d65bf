"""A few scenarios that stand for many, so that a good first-stage point is found cheaply."""

from dataclasses import replace
from typing import Any

import numpy as np

from chancecut.base.arrays import Floats, Integers
from chancecut.kinds.two_stage.problem import TwoStageProblem

RANDOM_PARTS = ("objective", "lower", "upper", "technology", "matrix", "row_lower", "row_upper")


def sample(problem: TwoStageProblem, size: int, random: np.random.Generator) -> TwoStageProblem:
    """The problem on at most `size` scenarios, drawn by their probabilities."""
    shares = problem.probabilities / problem.probabilities.sum()
    chosen, counts = np.unique(random.choice(problem.scenario_count, size, p=shares), return_counts=True)
    return restricted(problem, chosen, counts / size)


def restricted(problem: TwoStageProblem, chosen: Integers, probabilities: Floats) -> TwoStageProblem:
    """The problem on these scenarios alone."""
    parts: dict[str, Any] = {name: getattr(problem, name) for name in RANDOM_PARTS}
    parts = {name: replace(part, values=part.values[chosen]) for name, part in parts.items()}
    return replace(problem, probabilities=probabilities, failure=problem.failure[chosen], **parts)
