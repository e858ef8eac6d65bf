import numpy as np
import pytest

from chancecut.kinds.tpmc.flow import Shipper
from chancecut.solving.instance import Instance
from tests.chancecut.kinds.tpmc.small import cheapest_shipments, small_problem


def test_shipments_stay_cheapest_as_markets_come_and_go():
    for seed in range(150):
        random, problem = np.random.default_rng(seed), small_problem(seed)
        shipper = Shipper(Instance(problem).problem)
        for _ in range(6):
            wanted = random.random(len(problem["demand"])) < 0.6
            shipper.serve(np.flatnonzero(wanted))
            rejected = ~shipper.served
            expected = cheapest_shipments(problem, rejected, problem["cost"]) + rejected @ problem["revenue"]
            assert shipper.total_cost() == pytest.approx(expected), seed
            possible = cheapest_shipments(problem, ~wanted, problem["cost"]) < np.inf
            assert (shipper.served == wanted).all() == possible, seed
