import numpy as np
import pytest

from chancecut import solve
from chancecut.kinds.probabilistic_lot_sizing import network
from chancecut.kinds.probabilistic_lot_sizing.cycles import cycle_ceilings
from chancecut.kinds.probabilistic_lot_sizing.kind import EXAMPLE
from chancecut.solving.instance import Instance


def test_a_cycle_holds_no_stock_that_a_setup_would_make_more_cheaply():
    # A setup of 20 in period 1 saves 2 a unit, so period 0 makes at most 10 beyond its demand of 30.
    data = EXAMPLE | {"demand": [[30, 40, 35]], "unit_cost": 1, "setup_cost": [20, 20, 0], "holding_cost": 2}
    ceilings = cycle_ceilings(Instance(data).problem)
    assert ceilings[1, 1:] == pytest.approx([100, 40, -np.inf])


def test_too_many_cycles_are_left_to_the_level_model(monkeypatch):
    monkeypatch.setattr(network, "MAX_STEPS", 10)
    result = solve(EXAMPLE)
    assert (result.statistics["method"], result.objective) == ("levels", pytest.approx(506))


def test_rounding_in_summed_demand_costs_no_second_setup():
    # 0.1 + 0.2 exceeds 0.3 in floating point, and the first plan takes the cheaper units of period 1.
    data = {"demand": [[0.1, 0.2]], "risk": 0, "unit_cost": [2, 1], "holding_cost": 0, "capacity": 0.3}
    assert solve(EXAMPLE | data).objective == pytest.approx(100.6)
