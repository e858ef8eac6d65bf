"""The independent check of a two-stage solution."""

import numpy as np

from chancecut.base.arrays import Booleans, Floats
from chancecut.base.checking import (
    Checked,
    check_linear_part,
    require_between,
    require_meaningful,
    require_whole,
    require_within_risk,
)
from chancecut.base.errors import CheckError
from chancecut.base.run import Candidate
from chancecut.kinds.two_stage.problem import TwoStageProblem
from chancecut.kinds.two_stage.random_data import RandomMatrix, RandomVector


def check_two_stage(problem: TwoStageProblem, candidate: Candidate) -> Checked:
    """Check `x`, and each scenario's `y` against that scenario's data, unless it is `given_up`."""
    x, y = np.asarray(candidate["x"], dtype=float), np.asarray(candidate["y"], dtype=float)
    first = check_linear_part(problem.first, x)
    given_up = np.asarray(candidate.get("given_up", np.zeros(len(y))), dtype=bool)
    if problem.risk is None and given_up.any():
        raise CheckError("it gives up a scenario, and the problem has no risk")
    weight = require_within_risk(problem.probabilities, given_up, problem.risk or 0.0)
    y = np.where(given_up[:, None], 0.0, y) if given_up.any() else y
    require_between("y", y, *_limits(problem.lower, problem.upper, given_up))
    require_whole("y", y, problem.integer)
    activity = _activity(problem.technology, x[None, :]) + _activity(problem.matrix, y)
    lower, upper = _limits(problem.row_lower, problem.row_upper, given_up)
    if not ((lower <= activity) & (activity <= upper)).all():
        require_between("recourse row", activity, lower, upper, row_activities(problem, x, y)[1])
    amounts = _by_scenario(problem.objective) * y
    recourse = np.where(given_up, problem.failure, amounts.sum(axis=1))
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
    if problem.risk is not None:
        solution["y"] = [None if absent else line for absent, line in zip(given_up, y, strict=True)]
        solution |= {"violated_scenarios": np.flatnonzero(given_up), "violation_probability": weight}
    if problem.names is not None:
        solution["recourse_names"] = problem.names
    return Checked(first.objective + expected + problem.constant, solution)


def row_activities(problem: TwoStageProblem, x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Scenarios by rows: the activity, and the size of its terms."""
    return (
        _activity(problem.technology, x[None, :]) + _activity(problem.matrix, y),
        _activity(problem.technology.sizes, abs(x)[None, :]) + _activity(problem.matrix.sizes, abs(y)),
    )


def _limits(lower: RandomVector, upper: RandomVector, given_up: Booleans) -> tuple[Floats, Floats]:
    """A scenario that is given up has none."""
    if not given_up.any():
        return _by_scenario(lower), _by_scenario(upper)
    free = given_up[:, None]
    return np.where(free, -np.inf, _by_scenario(lower)), np.where(free, np.inf, _by_scenario(upper))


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
