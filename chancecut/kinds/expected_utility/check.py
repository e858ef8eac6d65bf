"""The independent check of a choice of items."""

import numpy as np
from scipy.special import logsumexp

from chancecut.base.checking import Checked, require_between, require_whole
from chancecut.base.run import Candidate
from chancecut.kinds.expected_utility.problem import UtilityProblem

# The exponential of more than this is not a floating-point number.
LARGEST_EXPONENT = 700.0


def check_choice(problem: UtilityProblem, candidate: Candidate) -> Checked:
    x = np.asarray(candidate["x"], dtype=float)
    require_between("x", x, 0, 1)
    require_whole("x", x)
    require_between("weight", problem.weights @ x, upper=problem.capacity)
    totals = problem.values @ x
    exponents = -totals / problem.risk_tolerance
    utility = float(problem.probabilities @ -np.expm1(np.minimum(exponents, LARGEST_EXPONENT)))
    logarithm = np.log1p(-utility) if abs(utility) < 0.5 else logsumexp(exponents, b=problem.probabilities)
    solution = {
        "x": x,
        "weight": problem.weights @ x,
        "expected_value": problem.probabilities @ totals,
        "certainty_equivalent": -problem.risk_tolerance * logarithm,
    }
    if problem.names is not None:
        solution["by_name"] = dict(zip(problem.names, x.tolist(), strict=True))
    return Checked(utility, solution)
