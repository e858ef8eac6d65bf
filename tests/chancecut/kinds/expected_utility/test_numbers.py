"""Jackpots, ruins, other units and capacities that are met exactly."""

import numpy as np
import pytest

import chancecut
from chancecut.kinds.expected_utility.generators import capital_budgeting
from chancecut.kinds.expected_utility.kind import EXAMPLE

pytestmark = pytest.mark.parametrize("method", ["auto", "plain", "scenario_decomposition"])


def choice(problem, method):
    result = chancecut.solve(problem, method=method)
    assert result.status == "optimal" and "solved_again" not in result.statistics
    return result.solution["x"]


def test_a_ruin_does_not_hide_the_other_values(method):
    problem = {"values": [[23, 29, 19, 4, 12, -1e8]], "weights": [1, 2, 12, 5, 9, 9], "capacity": 14}
    assert choice({"kind": "expected_utility", **problem, "risk_tolerance": 1e4}, method) == [
        1,
        1,
        0,
        0,
        1,
        0,
    ]


def test_a_rare_jackpot_does_not_hide_the_other_values(method):
    values = [*EXAMPLE["values"], [1e9, 0, 0, 0]]
    problem = {**EXAMPLE, "values": values, "probabilities": [0.33333, 0.33333, 0.33333, 0.00001]}
    assert choice(problem, method) == [0, 1, 1, 0]


def test_weights_with_cents_may_fill_the_capacity(method):
    weights = [7822964156.59, 8594568516.02, 3377235231.58, 250]
    problem = {"values": [[28, 15, 6, 1]], "weights": weights, "capacity": 19794767904.19}
    assert choice({"kind": "expected_utility", **problem, "risk_tolerance": 100}, method) == [1, 1, 1, 0]


def test_a_tiny_utility_is_not_taken_for_zero(method):
    assert choice({**EXAMPLE, "risk_tolerance": 1e12}, method) == [0, 1, 0, 1]


def test_tiny_weights_keep_the_optimum_and_get_a_warning(method):
    problem = capital_budgeting(items=7, scenarios=3, seed=1) | {"capacity": 0.4}
    tiny = problem | {"weights": np.multiply(problem["weights"], 1e-7), "capacity": 0.4e-7}
    assert choice(tiny, method) == choice(problem, method)
    assert "/problem/capacity is only 4e-08" in chancecut.solve(tiny, method=method).warnings[0]
