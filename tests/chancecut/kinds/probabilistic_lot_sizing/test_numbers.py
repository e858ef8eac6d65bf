"""Residues, penalties and other units."""

import numpy as np
import pytest

from chancecut.api import solve
from chancecut.kinds.probabilistic_lot_sizing.generators import normal_demand_lots

METHODS = pytest.mark.parametrize("method", ["auto", "levels", "plain"])
BARE = {"kind": "probabilistic_lot_sizing", "risk": 0, "setup_cost": 10, "holding_cost": 0}
MEDIUM = normal_demand_lots(periods=14, scenarios=60, seed=3)


def optimum(problem, **options):
    result = solve(problem, gap=0, time_limit=30, **options)
    assert result.status == "optimal"
    assert "solved_again" not in result.statistics
    return result.objective


@METHODS
def test_demands_that_tie_in_decimals_leave_no_stock_to_pay_for(method):
    problem = BARE | {"demand": [[1.1, 2.2], [3.3, 0]], "holding_cost": [0, 1e9]}
    assert optimum(problem, method=method) == 10


@METHODS
def test_a_holding_penalty_does_not_hide_the_other_costs(method):
    # The second scenario is given up. Only a second setup leaves no stock after the first period.
    problem = BARE | {"demand": [[4.1, 2], [9e5, 0]], "risk": 0.5, "holding_cost": [1e9, 1], "unit_cost": 1}
    assert optimum(problem, method=method) == pytest.approx(26.1, rel=1e-7)


@pytest.mark.parametrize("name", ["unit_cost", "setup_cost"])
def test_the_search_treats_a_penalty_like_a_closed_period(name):
    dear = np.arange(14) % 3 == 1
    result = solve(MEDIUM | {name: np.where(dear, 1e9, MEDIUM[name])}, time_limit=30)
    assert (result.status, result.statistics["method"]) == ("optimal", "cycles")
    assert result.statistics["nodes"] < 100
    assert result.objective == pytest.approx(optimum(MEDIUM | {"capacity": 500 * ~dear}), rel=1e-4)


def test_a_penalty_that_must_be_paid_is_paid_on_the_least_lot():
    problem = BARE | {"demand": [[5, 6, 1, 1]], "capacity": [8, 9, 9, 9], "unit_cost": [1, 1e6, 1, 1]}
    assert optimum(problem) == pytest.approx(3e6 + 8 + 2 + 30, rel=1e-7)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_unit_of_the_amounts_changes_no_plan(unit):
    problem = MEDIUM | {name: MEDIUM[name] * unit for name in ("demand", "capacity", "setup_cost")}
    assert optimum(problem) == pytest.approx(unit * optimum(MEDIUM), rel=2e-7, abs=0)


@METHODS
def test_a_tiny_demand_is_named_and_met(method):
    result = solve(BARE | {"demand": [[0, 0], [0, 3e-7]]}, method=method)
    assert (result.status, result.objective) == ("optimal", 10)
    assert result.warnings[0].startswith("/problem/demand/1/1 is only 3e-07 in size.")
