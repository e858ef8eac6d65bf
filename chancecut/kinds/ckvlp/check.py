"""The independent check of `ckvlp`."""

import numpy as np

from chancecut.base.checking import Checked, check_linear_part, rows_fall_short
from chancecut.base.errors import CheckError
from chancecut.base.run import Candidate
from chancecut.kinds.ckvlp.problem import CoveringProblem


def check_covering_solution(problem: CoveringProblem, candidate: Candidate) -> Checked:
    linear = check_linear_part(problem.linear, candidate["x"])
    violated = np.flatnonzero(rows_fall_short(problem.matrix, candidate["x"], problem.rhs))
    if len(violated) > problem.max_violations:
        raise CheckError(f"{len(violated)} rows are violated, more than the {problem.max_violations} allowed")
    return Checked(linear.objective, {**linear.solution, "violated_rows": violated})
