"""The independent check of a two-stage solution."""

import numpy as np

from chancecut.base.arrays import Floats
from chancecut.base.checking import (
    Checked,
    check_linear_part,
    require_between,
    require_meaningful,
    require_whole,
)
from chancecut.base.run import Candidate
from chancecut.kinds.two_stage.problem import TwoStageProblem
from chancecut.kinds.two_stage.random_data import RandomMatrix, RandomVector


def check_two_stage(problem: TwoStageProblem, candidate: Candidate) -> Checked:
    """Check `x`, and each scenario's `y` against that scenario's data."""
    x, y = np.asarray(candidate["x"], dtype=float), np.asarray(candidate["y"], dtype=float)
    first = check_linear_part(problem.first, x)
    require_between("y", y, _by_scenario(problem.lower), _by_scenario(problem.upper))
    require_whole("y", y, problem.integer)
    activity = _activity(problem.technology, x[None, :]) + _activity(problem.matrix, y)
    lower, upper = _by_scenario(problem.row_lower), _by_scenario(problem.row_upper)
    if not ((lower <= activity) & (activity <= upper)).all():
        terms = _activity(problem.technology.sizes, abs(x)[None, :]) + _activity(problem.matrix.sizes, abs(y))
        require_between("recourse row", activity, lower, upper, terms)
    amounts = _by_scenario(problem.objective) * y
    recourse = amounts.sum(axis=1)
    expected = float(problem.probabilities @ recourse)
    size = abs(first.objective) + float(problem.probabilities @ np.abs(amounts).sum(axis=1))
    require_meaningful(first.objective + expected, size)
    solution = {
        **first.solution,
        "first_stage_objective": first.objective,
        "expected_recourse": expected,
        "recourse_objectives": recourse,
        "y": y,
    }
    if problem.names is not None:
        solution["recourse_names"] = problem.names
    return Checked(first.objective + expected + problem.constant, solution)


def _by_scenario(vector: RandomVector) -> Floats:
    if not len(vector.indices):
        return vector.base
    table = np.repeat(vector.base[None, :], len(vector.values), axis=0)
    table[:, vector.indices] = vector.values
    return table


def _activity(matrix: RandomMatrix, points: Floats) -> Floats:
    """Scenarios by rows, for one point per scenario or one for all."""
    activity = np.zeros((len(matrix.values), 1)) + (matrix.fixed @ points.T).T
    for row in np.unique(matrix.rows):
        entries = matrix.rows == row
        activity[:, row] += (matrix.values[:, entries] * points[:, matrix.columns[entries]]).sum(axis=1)
    return activity
