"""The independent check of `ccp`."""

import numpy as np

from chancecut.base.checking import Checked, check_linear_part, require_within_risk
from chancecut.base.run import Candidate
from chancecut.kinds.ccp.problem import ChanceProblem


def check_chance_solution(problem: ChanceProblem, candidate: Candidate) -> Checked:
    x = candidate["x"]
    linear = check_linear_part(problem.linear, x)
    scenarios, weights, paid = [], [], 0.0
    for constraint in problem.constraints:
        violated = constraint.violated(x)
        weights.append(require_within_risk(constraint.probabilities, violated, constraint.risk))
        scenarios.append(np.flatnonzero(violated))
        if constraint.violation_costs is not None:
            paid += float(constraint.violation_costs[violated].sum())
    solution = {**linear.solution, "violated_scenarios": scenarios, "violation_probability": weights}
    return Checked(linear.objective + (-paid if problem.linear.maximize else paid), solution)
