"""Residues, penalties, "unlimited" capacities and other units."""

import numpy as np
import pytest

from chancecut.api import solve
from chancecut.kinds.lot_sizing.generators import setup_time_lot_sizing
from chancecut.kinds.single_period.generators import single_period_items

METHODS = pytest.mark.parametrize("method", ["auto", "plain"])
ONE_ITEM = {"kind": "lot_sizing", "capacity": 1e9, "setup_time": 1, "setup_cost": 100, "holding_cost": 0}
MEDIUM = setup_time_lot_sizing(items=5, periods=10, utilization=0.9, seed=2)


def optimum(problem, **options):
    result = solve(problem, gap=0, **options)
    assert result.status == "optimal"
    assert "solved_again" not in result.statistics
    return result.objective


@METHODS
@pytest.mark.parametrize(
    ("demand", "stock"),
    [([0.1] * 300, 30), ([8_727_421_128.97, 0.07, 0.14], 8_727_421_129.18), ([1 / 3] * 7, sum([1 / 3] * 7))],
    ids=["long", "cents", "computed"],
)
def test_a_stock_that_meets_the_demand_needs_no_setup(demand, stock, method):
    assert optimum(ONE_ITEM | {"demand": [demand], "initial_stock": stock}, method=method) == 0


@METHODS
def test_a_lot_that_fills_its_period_to_the_cent_fits(method):
    problem = ONE_ITEM | {"demand": [[0.3]], "setup_time": 1e9, "capacity": 1_000_000_000.3}
    assert optimum(problem, method=method) == 100


@METHODS
def test_no_residue_of_stock_pays_a_penalty(method):
    # One lot for the first two periods, and one for the last.
    problem = ONE_ITEM | {"demand": [[1.1, 2.2, 5]], "holding_cost": [[0, 1e9, 1e9]]}
    assert optimum(problem, method=method) == 200


@METHODS
def test_a_small_rest_of_a_large_stock_is_charged_as_it_is_written(method):
    problem = ONE_ITEM | {
        "demand": [[208_602_234.04, 2.282e-5]],
        "initial_stock": 208_602_234.04002282,
        "holding_cost": 1e6,
    }
    assert optimum(problem, method=method) == pytest.approx(22.82, rel=1e-9)


@pytest.mark.parametrize("name", ["holding_cost", "setup_cost", "unit_cost", "setup_time"])
def test_the_search_proves_an_optimum_beside_a_penalty(name):
    def with_penalty(size):
        table = np.zeros((5, 10)) + np.reshape(MEDIUM.get(name, 0), (-1, 1))
        table[2, 6] = size
        return MEDIUM | {name: table}

    result = solve(with_penalty(1e12), gap=0)
    assert (result.status, result.statistics["method"]) == ("optimal", "branch_and_price")
    assert result.objective == pytest.approx(optimum(with_penalty(1e5)), rel=1e-7)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_unit_of_the_amounts_changes_no_plan(unit):
    problem = (
        MEDIUM | {name: MEDIUM[name] * unit for name in ("demand", "setup_cost")} | {"unit_time": 1 / unit}
    )
    assert optimum(problem) == pytest.approx(unit * optimum(MEDIUM), rel=1e-7, abs=0)


@METHODS
def test_a_tiny_demand_is_named_and_met(method):
    result = solve(ONE_ITEM | {"demand": [[0, 0], [0, 3e-7]]}, method=method)
    assert (result.status, result.objective) == ("optimal", 100)
    assert result.warnings[0].startswith("/problem/demand/1/1 is only 3e-07 in size.")


@METHODS
def test_one_period_with_an_unlimited_capacity_makes_what_pays(method):
    problem = single_period_items(items=30) | {"capacity": 1e9}
    made = problem["setup_cost"] + problem["unit_cost"] * problem["demand"]
    stocked = problem["stock_cost"] * problem["demand"]
    assert optimum(problem, method=method) == pytest.approx(np.minimum(made, stocked).sum(), rel=1e-7)


@METHODS
def test_one_period_that_is_filled_exactly_pays_no_penalty_for_stock(method):
    problem = {"kind": "single_period", "demand": [1.1, 2.2], "capacity": 3.6, "setup_time": [0.1, 0.2]}
    costs = {"unit_cost": 0, "setup_cost": 1, "stock_cost": 1e9}
    assert optimum(problem | costs, method=method) == pytest.approx(2, rel=1e-7)
