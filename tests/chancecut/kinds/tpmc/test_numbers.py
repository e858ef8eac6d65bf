"""Residues, penalties, "unlimited" supplies and other units."""

import numpy as np
import pytest

from chancecut.api import separate, solve
from chancecut.kinds.tpmc.generators import market_choice_on_a_map, market_choice_small_demands

METHODS = pytest.mark.parametrize("method", ["auto", "plain"])
MEDIUM = market_choice_on_a_map(suppliers=10, markets=24)


def optimum(problem, **options):
    result = solve({"kind": "tpmc", **problem}, gap=0, **options)
    assert result.status == "optimal"
    assert "solved_again" not in result.statistics
    return result.objective


@METHODS
def test_a_supply_that_is_met_to_the_cent_serves_a_small_market_too(method):
    problem = {"supply": [9_000_000_000.3], "demand": [9e9, 0.3], "revenue": [50, 40], "cost": [[0, 0]]}
    assert optimum(problem | {"max_rejected": 0}, method=method) == 0


def test_a_supply_that_is_a_cent_short_does_not():
    problem = {"supply": [900_000_000.29], "demand": [9e8, 0.3], "revenue": [50, 40], "cost": [[0, 0]]}
    assert optimum(problem) == 40


@pytest.mark.parametrize("method", ["auto", "matching", "plain"])
def test_a_penalty_does_not_round_the_small_costs(method):
    problem = {"supply": [1, 1], "demand": [1, 1], "revenue": [1e12, 1e12]}
    cost = [[2e-4, 1.3e-4], [1.3e-4, 0.7e-4]]
    assert optimum(problem | {"cost": cost}, method=method) == pytest.approx(2.6e-4, rel=1e-7)


def test_blossoms_prove_an_optimum_where_missing_lanes_are_penalties():
    problem = market_choice_small_demands(suppliers=40, markets=50, density=0.1, seed=1)
    cost = np.nan_to_num(np.array(problem["cost"], dtype=float), nan=1e9)
    result = solve(problem | {"cost": cost})
    assert (result.status, result.statistics["method"]) == ("optimal", "blossom")
    assert result.objective == optimum(problem, method="matching")


def test_markets_that_must_be_served_hide_no_other_cost():
    def with_penalty(size):
        return MEDIUM | {"revenue": np.where(np.arange(24) % 5, MEDIUM["revenue"], size)}

    assert optimum(with_penalty(1e9)) == pytest.approx(optimum(with_penalty(1e4)), rel=1e-7)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_unit_of_the_amounts_changes_no_choice(unit):
    problem = MEDIUM | {name: MEDIUM[name] * unit for name in ("supply", "demand", "revenue")}
    assert optimum(problem) == pytest.approx(unit * optimum(MEDIUM), rel=2e-7, abs=0)


def test_no_update_beside_a_huge_market_cuts_off_rejecting_all():
    problem = {"kind": "tpmc", "supply": [0, 0.7], "demand": [1e9, 13_278_961.18], "revenue": [1, 1]}
    point = {"x": [[0, 0], [0.3, 0.4]], "z": [0.5, 0.9]}
    cuts = separate(problem | {"cost": [[1, 1], [1, 1]]}, point=point, min_violation=0)["cuts"]
    assert {"cover_update", "knapsack_update"} & {cut["family"] for cut in cuts}
    for cut in cuts:
        on_z = cut["coefficients"].get("z", {"values": []})["values"]
        assert sum(on_z) >= cut["rhs"] - 1e-12 * abs(cut["rhs"]), cut["text"]


def test_a_tiny_demand_is_named_and_not_served_from_nothing():
    result = solve(
        {"kind": "tpmc", "supply": [0], "demand": [3e-7], "revenue": [5], "cost": [[1]]}, method="plain"
    )
    assert (result.status, result.objective) == ("optimal", 5)
    assert result.warnings[0].startswith("/problem/demand/0 is only 3e-07 in size.")
