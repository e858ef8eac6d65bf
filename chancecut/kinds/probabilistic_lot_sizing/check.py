"""The independent check of `probabilistic_lot_sizing`."""

import numpy as np

from chancecut.base.checking import (
    RESIDUES,
    Checked,
    falls_short,
    require_between,
    require_whole,
    require_within_risk,
)
from chancecut.base.run import Candidate
from chancecut.kinds.probabilistic_lot_sizing.problem import LotProblem


def check_lot_solution(problem: LotProblem, candidate: Candidate) -> Checked:
    production, setups = candidate["production"], candidate["setups"]
    require_between("setups", setups, 0, 1)
    require_whole("setups", setups)
    require_between("production", production, 0, np.where(setups == 1, problem.capacity, 0))
    made, demanded = production.cumsum(), problem.demand.cumsum(axis=1)
    short = np.count_nonzero(falls_short(made, demanded), axis=1) > 0
    weight = require_within_risk(problem.probabilities, short, problem.risk)
    left = made - demanded
    stock = problem.probabilities @ np.where(left > RESIDUES * np.abs(made), left, 0.0)
    cost = problem.unit_cost @ production + problem.setup_cost @ setups + problem.holding_cost @ stock
    solution = {
        "production": production,
        "setups": setups.astype(int),
        "violation_probability": weight,
        "violated_scenarios": np.flatnonzero(short),
        "expected_stock": stock,
    }
    return Checked(float(cost), solution)
