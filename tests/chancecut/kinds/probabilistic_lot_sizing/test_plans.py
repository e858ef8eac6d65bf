import numpy as np
import pytest

from chancecut.kinds.probabilistic_lot_sizing.check import check_lot_solution
from chancecut.kinds.probabilistic_lot_sizing.plans import cheapest_plan
from chancecut.solving.instance import Instance
from tests.chancecut.kinds.probabilistic_lot_sizing.instances import awkward_problem, cheapest_by_lp


def test_the_cheapest_plan_is_that_of_the_linear_program():
    random, feasible = np.random.default_rng(0), 0
    for _ in range(150):
        problem = Instance(awkward_problem(random, 7, 6) | {"setup_cost": 0, "risk": 1 - 1e-10}).problem
        setups, served = random.random(problem.period_count) < 0.7, random.random(len(problem.demand)) < 0.7
        plan = cheapest_plan(problem, setups, served)
        cost = np.inf if plan is None else check_lot_solution(problem, plan).objective
        needed = problem.demand.cumsum(axis=1)[served].max(axis=0, initial=0)
        assert cost == pytest.approx(cheapest_by_lp(problem, setups, needed), abs=1e-7)
        feasible += plan is not None
    assert 50 < feasible < 150
