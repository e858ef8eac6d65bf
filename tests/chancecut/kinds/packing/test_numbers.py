"""Residues, penalties, "unlimited" capacities and other units."""

from itertools import permutations

import numpy as np
import pytest

from chancecut.api import solve
from chancecut.base.deadline import Deadline
from chancecut.kinds.packing.cuts import minimal_cover
from chancecut.kinds.packing.generators import normal_knapsack, random_knapsacks
from chancecut.kinds.packing.problem import ScenarioPacking
from chancecut.kinds.packing.scenarios import Scenarios

METHODS = pytest.mark.parametrize("method", ["search", "big_m", "covers", "plain"])
NORMAL_METHODS = pytest.mark.parametrize("method", ["auto", "plain"])


def optimum(problem, **options):
    result = solve({"kind": "packing", "risk": 0, **problem}, gap=0, time_limit=30, **options)
    assert result.status == "optimal"
    assert "solved_again" not in result.statistics
    return result.objective


@METHODS
def test_a_budget_that_is_met_to_the_cent_holds_its_items(method):
    problem = {"profit": [5, 4, 7], "weights": [[[8_727_421_128.97, 357_145_239.3, 9e9]]]}
    assert optimum(problem | {"capacity": 9_084_566_368.27}, method=method) == 9


def test_the_search_lets_no_load_pass_a_large_capacity_by_a_whole_unit():
    assert optimum({"profit": [5, 4], "weights": [[[3e9, 2e9 + 1]]], "capacity": 5e9}, method="search") == 5


def test_profits_that_are_nearly_whole_are_not_rounded():
    problem = {"profit": [1, 1.0000008], "weights": [[[1, 2]]], "capacity": 2}
    assert optimum(problem, method="search") == 1.0000008


def test_the_residue_of_dropped_items_makes_no_cover():
    # One scenario may overflow. The last two items overflow the second, and any other one the first.
    weights = np.array([[[1e-5, 0.3, 4.7, 0, 0]], [[0, 0, 0, 2, 1]]])
    scenarios = Scenarios.of(
        ScenarioPacking(np.ones(5), weights, np.array([[0], [2.5]]), np.full(2, 0.5), 0.5)
    )
    for order in permutations(range(5)):
        cover = minimal_cover(scenarios, np.array(order), Deadline(np.inf))
        assert not scenarios.admits(scenarios.weights[cover].sum(axis=0))


@METHODS
def test_weights_that_never_fit_and_unlimited_capacities_count_as_any_large_ones(method):
    def with_size(size):
        problem = random_knapsacks(items=12, scenarios=20, risk=0.2)
        problem["weights"][::7, 0, ::3] = size
        return problem | {"capacity": np.where(np.arange(20)[:, None] % 5 == 1, size, problem["capacity"])}

    assert optimum(with_size(1e9), method=method) == optimum(with_size(2e3), method="search")


@METHODS
def test_a_tiny_capacity_is_named_and_kept(method):
    problem = {"kind": "packing", "profit": [5, 4], "weights": [[[3e-7, 2e-7]]], "capacity": 4e-7, "risk": 0}
    result = solve(problem, method=method)
    assert (result.status, result.objective) == ("optimal", 5)
    assert result.warnings[0].startswith("/problem/capacity is only 4e-07 in size.")


@NORMAL_METHODS
def test_tiny_normal_weights_do_not_all_fit(method):
    problem = normal_knapsack(items=7)
    normal = {"mean": problem["normal"]["mean"] * 1e-9, "covariance": problem["normal"]["covariance"] * 1e-18}
    tiny = problem | {"normal": normal, "capacity": problem["capacity"][0] * 1e-9}
    assert optimum(tiny, method=method) == optimum(problem)


@NORMAL_METHODS
def test_normal_weights_that_hedge_each_other_fill_the_capacity(method):
    loadings = np.array([110.1, 220.2, -330.3])
    normal = {"mean": [0.1, 0.2, 0.4], "covariance": np.outer(loadings, loadings).round(2)}
    assert optimum({"profit": [1, 2, 3], "normal": normal, "capacity": 0.7}, method=method) == 6


@NORMAL_METHODS
@pytest.mark.parametrize("risk", [0.1, 0.6])
def test_a_normal_item_that_never_fits_changes_nothing(risk, method):
    problem = normal_knapsack(items=8, risk=risk)
    without = optimum(
        problem | {"profit": problem["profit"] * (np.arange(8) > 0) - 1e3 * (np.arange(8) == 0)}
    )
    problem["normal"]["mean"][0] = problem["profit"][0] = 1e9
    assert optimum(problem, method=method) == without
