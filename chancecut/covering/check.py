"""The independent check of `ckvlp`."""

import numpy as np

from chancecut.checking import Checked, check_linear_part, rows_fall_short
from chancecut.covering.problem import CoveringProblem
from chancecut.errors import CheckError
from chancecut.run import Candidate


def check_covering_solution(problem: CoveringProblem, candidate: Candidate) -> Checked:
    linear = check_linear_part(problem.linear, candidate["x"])
    violated = np.flatnonzero(rows_fall_short(problem.matrix, candidate["x"], problem.rhs))
    if len(violated) > problem.max_violations:
        raise CheckError(f"{len(violated)} rows are violated, more than the {problem.max_violations} allowed")
    return Checked(linear.objective, {**linear.solution, "violated_rows": violated})
