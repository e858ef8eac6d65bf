"""The independent check. A candidate has `points`, one per member."""

import numpy as np

from chancecut.base.checking import Checked, check_linear_part
from chancecut.base.run import Candidate
from chancecut.kinds.all_different.problem import AllDifferentProblem
from chancecut.kinds.k_best.check import require_distinct


def check_all_different(problem: AllDifferentProblem, candidate: Candidate) -> Checked:
    points = candidate["points"]
    require_distinct(points, problem.forbidden)
    checked = [check_linear_part(member, x) for member, x in zip(problem.members, points, strict=True)]
    solution = {"x": np.asarray(points), "objectives": [each.objective for each in checked]}
    if any("by_name" in each.solution for each in checked):
        solution["by_name"] = [each.solution.get("by_name") for each in checked]
    return Checked(sum(each.objective for each in checked), solution)
