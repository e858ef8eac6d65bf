"""Penalties, other units and "unlimited" capacities."""

import numpy as np
import pytest

from chancecut import solve
from chancecut.engines.interface import Outcome
from chancecut.kinds.k_best import faces, ranking
from chancecut.kinds.k_best.kind import EXAMPLE

METHODS = ["auto", "faces", "plain"]
PENALISED = {
    "objective": [0.5, 0.4, 0.3, 0.2, 1e9],
    "constraints": {"matrix": [[5, 3, 3, 3, 9]], "lower": 9},
}


def objectives(problem, method):
    result = solve(problem, method=method)
    assert result.status == "optimal"
    return [entry["objective"] for entry in result.solution["solutions"]]


@pytest.mark.parametrize("method", METHODS)
def test_a_penalty_makes_no_ties_of_the_other_costs(method):
    # Any three items cover 9, and no two do.
    problem = {"kind": "k_best", **PENALISED, "count": 4}
    assert objectives(problem, method) == pytest.approx([0.9, 1.0, 1.1, 1.2])


@pytest.mark.parametrize("method", ["auto", "plain"])
def test_nor_does_it_among_members(method):
    result = solve({"kind": "all_different", "members": [PENALISED] * 3}, method=method)
    assert (result.status, result.objective) == ("optimal", pytest.approx(0.9 + 1.0 + 1.1))


@pytest.mark.parametrize("method", METHODS)
def test_a_tiny_row_holds(method):
    rows = {"matrix": np.array([[5, 4, 3, 2]]) * 1e-8, "upper": 9e-8}
    assert objectives({**EXAMPLE, "constraints": rows}, method) == [16, 15, 14]


@pytest.mark.parametrize("method", METHODS)
def test_an_unlimited_capacity_must_be_opened(method):
    problem = {
        "kind": "k_best",
        "sense": "max",
        "objective": [1, -30],
        "variables": {"upper": [900, 1]},
        "constraints": {"matrix": [[1, -1e9]], "upper": 0},
        "count": 2,
    }
    assert objectives(problem, method) == [870, 869]


@pytest.mark.parametrize("method", ["faces", "plain"])
def test_the_list_is_proved_though_the_engine_proves_nothing(method, monkeypatch):
    for module in (faces, ranking):
        monkeypatch.setattr(module, "best_point", lambda model, pool, run: Outcome("limit"))
    assert objectives(EXAMPLE, method) == [16, 15, 14]
