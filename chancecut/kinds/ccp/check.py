"""The independent check of `ccp`."""

import numpy as np

from chancecut.base.checking import Checked, check_linear_part, require_within_risk, rows_fall_short
from chancecut.base.run import Candidate
from chancecut.kinds.ccp.problem import ChanceProblem


def check_chance_solution(problem: ChanceProblem, candidate: Candidate) -> Checked:
    x = candidate["x"]
    linear = check_linear_part(problem.linear, x)
    scenarios, weights = [], []
    for constraint in problem.constraints:
        violated = rows_fall_short(constraint.matrix, x, constraint.rhs).sum(axis=1) > 0
        weights.append(require_within_risk(constraint.probabilities, violated, constraint.risk))
        scenarios.append(np.flatnonzero(violated))
    solution = {**linear.solution, "violated_scenarios": scenarios, "violation_probability": weights}
    return Checked(linear.objective, solution)
