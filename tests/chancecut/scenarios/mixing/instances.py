"""Small constraints over `y` itself, and all their extreme feasible points."""

import itertools

import numpy as np

from chancecut.base.deadline import Deadline
from chancecut.base.fields import Fields
from chancecut.kinds.ccp.problem import read_chance_problem
from chancecut.scenarios.mixing.families import FAMILIES, MixingRows


def problem_of(rhs, weights, risk, *, matrix=None, lower=None, objective=None):
    rhs = np.array(rhs, dtype=float).reshape(len(weights), -1)
    matrix = np.eye(rhs.shape[1]) if matrix is None else np.array(matrix)
    constraint = {
        "matrix": matrix,
        "sense": ">=",
        "rhs": rhs,
        "probabilities": np.array(weights) / np.sum(weights),
        "risk": risk,
    }
    fields = {
        "objective": np.ones(matrix.shape[1]) if objective is None else objective,
        "variables": {"lower": lower},
        "chance_constraints": [constraint],
    }
    return read_chance_problem(Fields(fields))


def random_problem(random):
    """With ties, data of either sign, and probabilities that are equal, unequal, zero or above the risk."""
    count, rows = random.integers(1, 11), random.integers(1, 5)
    rhs = random.integers(-5, random.choice([0, 5, 50]), (count, rows)) * random.choice([1, 0.37])
    low, high = [(1, 2), (0, 4), (2, 4), (1, 100)][random.integers(4)]
    weights = random.integers(low, high, count)
    weights[0] += not weights.any()
    risk = random.integers(weights.sum()) / weights.sum() if random.random() < 0.7 else random.random()
    return problem_of(rhs, weights, risk, lower=[None, None, 0, -3][random.integers(4)])


def random_point(random, problem):
    constraint = problem.constraints[0]
    z = random.random(constraint.scenario_count)
    z = np.where(random.random(len(z)) < random.choice([0, 0.3, 0.6]), z.round(), z)
    if random.random() < 0.5 and (z < 1) @ (z * constraint.probabilities) > 0:
        room = max(constraint.risk - (z == 1) @ constraint.probabilities, 0)
        z = np.where(z < 1, np.minimum(z * room / ((z < 1) @ (z * constraint.probabilities)), 1), 1)
    if random.random() < 0.1:
        z = z * 2 - 0.5
    return {"x": np.quantile(constraint.rhs, random.random(), axis=0), "z": z}


def feasible_points(problem):
    """Every feasible `z`, with the least `y` that it allows."""
    constraint = problem.constraints[0]
    z = np.array(list(itertools.product((0, 1), repeat=constraint.scenario_count)))
    z = z[z @ constraint.probabilities <= constraint.budget]
    y = np.where(z[:, :, None] == 0, constraint.rhs, -np.inf).max(axis=1)
    return np.maximum(y, problem.linear.lower), z


def dense(cut, block, size):
    values = np.zeros(size)
    if block in cut.terms:
        values[cut.terms[block][0]] = cut.terms[block][1]
    return values


def assert_valid(cut, y, z):
    on_y = dense(cut, "x", y.shape[1])
    assert (on_y >= 0).all()
    assert (y @ on_y + z @ dense(cut, "z", z.shape[1])).min() >= cut.rhs - 1e-8 * max(1, abs(cut.rhs))


def cuts_of(family, problem, point):
    rows = MixingRows(problem.constraints[0], problem.linear)
    point = {name: np.array(values, dtype=float) for name, values in point.items()}
    cuts = FAMILIES[family].separate(rows, point, Deadline(np.inf))
    return [(cut, cut.violation(point)) for cut in cuts]
