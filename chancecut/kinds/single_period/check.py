"""The independent check of `single_period`."""

import numpy as np

from chancecut.base.checking import Checked, require_between
from chancecut.base.run import Candidate
from chancecut.kinds.lot_sizing.check import checked_plan, production_and_setups
from chancecut.kinds.single_period.problem import SinglePeriod


def check_single_period(problem: SinglePeriod, candidate: Candidate) -> Checked:
    production, setups = production_and_setups(candidate)
    stock = np.asarray(candidate["stock"], dtype=float)
    require_between("stock", stock, lower=0)
    require_between("the supply of item", production + stock, lower=problem.demand)
    require_between("the time used", production.sum() + problem.setup_time @ setups, upper=problem.capacity)
    cost = problem.unit_cost @ production + problem.setup_cost @ setups + problem.stock_cost @ stock
    return checked_plan(cost, production, setups, stock)
