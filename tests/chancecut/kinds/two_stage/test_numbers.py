"""Penalties, "unlimited" bounds, other units and budgets that are met exactly."""

import numpy as np
import pytest
from scipy import sparse

import chancecut
from chancecut.base.linear_model import ModelBuilder, Rows
from chancecut.kinds.two_stage.generators import server_location
from chancecut.kinds.two_stage.penalties import without_penalties

METHODS = ["integer_l_shaped", "scenario_decomposition"]
FAMILIES = ["benders", "integer_optimality", "cglp"]


def budget(prices, total, *, equation=False):
    """Both purchases are worth 10, and spend the budget to the cent, which leaves nothing for a third."""
    return {
        "kind": "two_stage",
        "sense": "max",
        "objective": [10, 10],
        "variables": {"type": "binary"},
        "recourse": {
            "objective": [1],
            "variables": {"type": "binary"},
            "technology": [prices],
            "constraints": {"matrix": [[250]], "lower": total if equation else None, "upper": total},
        },
    }


BUDGETS = [
    budget([65870616.24, 91725259.68], 157595875.92),
    budget([78037214.9, 26774418.43], 104811633.33, equation=True),
    budget([7822964156.59, 8594568516.02], 16417532672.61),
]


def depots(*, first="binary", quantity=1.0, money=1.0, capacity=8.0, penalty=50.0, upper=None):
    """Depots cost 10 and 16, and ship at 2 and 1. With a demand of 3 or 7, the first is best: 10 + 2 * 5."""
    return {
        "kind": "two_stage",
        "objective": np.array([10, 16]) * quantity * money,
        "variables": {"type": first, "upper": 1},
        "recourse": {
            "objective": np.array([2, 1, penalty]) * money,
            "variables": {"upper": upper},
            "technology": -capacity * quantity * np.eye(3, 2),
            "constraints": {"matrix": [[1, 0, 0], [0, 1, 0], [1, 1, 1]], "upper": [0, 0, upper]},
        },
        "scenarios": {"row_lower": {"indices": [2], "values": [[3 * quantity], [7 * quantity]]}},
    }


RESTATED = [
    {"penalty": 1e9},
    {"capacity": 1e9},
    {"penalty": 1e9, "capacity": 1e9, "upper": 1e9},
    {"quantity": 1e9},
    {"quantity": 1e-7},
    {"money": 1e-11},
]


@pytest.mark.parametrize("engine", ["auto", "highs"])
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("problem", BUDGETS)
def test_a_budget_that_is_met_exactly_holds(problem, method, engine):
    result = chancecut.solve(problem, method=method, engine=engine)
    assert (result.status, result.objective, result.statistics["method"]) == ("optimal", 20, method)


@pytest.mark.parametrize("problem", BUDGETS)
def test_no_family_cuts_off_a_budget_that_is_met_exactly(problem):
    point = {"x": [1, 1], "theta": [0]}
    assert chancecut.separate(problem, point, families=FAMILIES)["cuts"] == []


@pytest.mark.parametrize("cuts", ["auto", ["cglp"]], ids=["listed master", "model master"])
@pytest.mark.parametrize("change", RESTATED, ids=str)
def test_the_l_shaped_method_keeps_its_optimum(change, cuts):
    result = chancecut.solve(depots(**change), method="integer_l_shaped", cuts=cuts)
    unit = change.get("quantity", 1) * change.get("money", 1)
    assert (result.status, result.statistics["method"]) == ("optimal", "integer_l_shaped")
    assert result.objective == pytest.approx(20 * unit, rel=1e-9, abs=0)


@pytest.mark.parametrize("change", [{"penalty": 1e9, "upper": 1e9}, {"quantity": 1e9}, {"quantity": 1e-7}])
def test_so_it_does_with_a_continuous_first_stage(change):
    # A unit of capacity costs 1.25 or 2. The first 3 are always used, and are cheapest at the second depot,
    # for 2 + 1 each. The other 4 are used half the time, and cost 1.25 + 2 / 2 at the first.
    result = chancecut.solve(depots(first="continuous", **change), method="integer_l_shaped", gap=1e-6)
    assert (result.status, result.statistics["method"]) == ("optimal", "integer_l_shaped")
    assert result.objective == pytest.approx(18 * change.get("quantity", 1), rel=1e-6, abs=0)


@pytest.mark.parametrize("x", [[0, 0], [0, 1], [0.3, 1e-9]])
def test_cuts_beside_a_penalty_and_an_unlimited_capacity_keep_every_plan(x):
    problem = depots(penalty=1e9 / 3, capacity=1e9 / 7)
    cuts = chancecut.separate(problem, {"x": x, "theta": [-1e12]}, families=FAMILIES)["cuts"]
    assert cuts
    for cut in cuts:
        slopes = cut["coefficients"].get("x", {"indices": [], "values": []})
        for plan, recourse in (([1, 0], 10), ([0, 1], 5), ([1, 1], 5)):
            assert np.take(plan, np.array(slopes["indices"], int)) @ slopes["values"] + recourse >= cut["rhs"]


@pytest.mark.parametrize("unit", [1.0, 1e7, 1e-6])
def test_server_location_with_a_penalty_in_any_unit_stays_with_the_decomposition(unit):
    problem = server_location(4, 10, 8, seed=1)
    plain = chancecut.solve(problem)
    assert not np.any(np.array(plain.solution["y"])[:, -4:])  # no overload, so its price does not matter
    recourse = problem["recourse"]
    matrix = recourse["constraints"]["matrix"]
    matrix["values"] = matrix["values"] * np.where(matrix["values"] < 0, unit, 1)
    recourse["technology"] = recourse["technology"] * unit
    recourse["objective"] = np.append(recourse["objective"][:-4], [1e9] * 4)
    result = chancecut.solve(problem)
    assert (result.status, result.statistics["method"]) == ("optimal", "integer_l_shaped")
    assert result.objective == pytest.approx(plain.objective, rel=1e-4)


def test_a_steep_cut_becomes_a_limit_that_keeps_the_points_within_the_level():
    # Minimise 10 x + theta, with theta >= 0 and theta >= 1e9 (1 - x) + 5. Up to a cost of 100, x is 1.
    builder = ModelBuilder()
    builder.add_binaries(1, cost=10)
    builder.add_variables(1, lower=-np.inf, cost=1)
    cut = Rows(sparse.csr_array([[1e9, 1.0]]), np.array([1e9 + 5]), np.array([np.inf]))
    relaxed = without_penalties(builder.build(), cut, np.zeros(1), 100.0)
    assert relaxed.rows.matrix.toarray().tolist() == [[pytest.approx(100), 0]]
    assert relaxed.rows.lower[0] == pytest.approx(100 * (1 - 95e-9), rel=1e-12)


def test_tiny_demands_get_a_warning():
    warnings = chancecut.solve(depots(quantity=1e-7)).warnings
    assert any("/problem/scenarios/row_lower/values" in warning for warning in warnings)


def test_the_check_allows_the_residue_of_large_terms_that_cancel():
    problem = budget([7822964156.59, 8594568516.02], 0)
    problem["recourse"]["constraints"] = {"matrix": [[-16417532672.61]], "lower": 0, "upper": 0}
    result = chancecut.solve(problem, start={"x": [1, 1], "y": [[1]]}, time_limit=0)
    assert (result.objective, result.warnings) == (21, [])
