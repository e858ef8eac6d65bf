"""Small random integer programs, and their points by enumeration."""

from itertools import product

import numpy as np


def small_program(random, size):
    """Binary or integer, with ties, fractional costs, equalities and empty programs."""
    binary = random.random() < 0.5
    lower = np.zeros(size, dtype=int) if binary else random.integers(-2, 2, size)
    upper = np.ones(size, dtype=int) if binary else lower + random.integers(0, 4, size)
    matrix = random.integers(-4, 8, (random.integers(1, 3), size))
    middle = matrix @ (lower + upper) // 2
    return {
        "objective": (random.integers(-5, 6, size) * random.choice([1, 1, 0.37, 1e-6, 1e5])).tolist(),
        "variables": {
            "type": "binary" if binary else "integer",
            "lower": lower.tolist(),
            "upper": upper.tolist(),
        },
        "constraints": {
            "matrix": matrix.tolist(),
            "lower": (middle - random.choice([0, 4, 50, 50])).tolist(),
            "upper": (middle + random.integers(0, 6)).tolist(),
        },
    }


def points_of(program, forbidden=()):
    variables, rows = program["variables"], program["constraints"]
    ranges = [range(low, high + 1) for low, high in zip(variables["lower"], variables["upper"], strict=True)]
    points = np.array(list(product(*ranges)))
    activity = points @ np.transpose(rows["matrix"])
    feasible = ((rows["lower"] <= activity) & (activity <= rows["upper"])).all(axis=1)
    return [point for point in points[feasible].tolist() if point not in forbidden]


def some_points(random, program):
    """A few feasible points, and one far outside the bounds."""
    points = [point for point in points_of(program) if random.random() < 0.2]
    return [*points, [9] * len(program["objective"])]
