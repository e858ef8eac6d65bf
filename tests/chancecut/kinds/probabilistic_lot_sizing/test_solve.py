import json
from pathlib import Path

import numpy as np
import pytest

from chancecut import solve
from chancecut.base.errors import InputError
from chancecut.base.monitor import Monitor
from chancecut.kinds.probabilistic_lot_sizing import network, search
from chancecut.kinds.probabilistic_lot_sizing.generators import normal_demand_lots
from chancecut.kinds.probabilistic_lot_sizing.kind import EXAMPLE
from chancecut.solving.instance import Instance
from tests.chancecut.kinds.probabilistic_lot_sizing.instances import (
    awkward_problem,
    cheapest_by_lp,
    feasible_choices,
)


def assert_same_optimum(result, expected):
    assert result.status == expected.status
    assert (result.objective or 0) == pytest.approx(expected.objective or 0, rel=1e-6, abs=1e-8)


def test_every_method_agrees_with_enumeration():
    random, statuses = np.random.default_rng(0), set()
    for _ in range(25):
        data = awkward_problem(random, 3, 4)
        problem = Instance(data).problem
        costs = [cheapest_by_lp(problem, y, needed) for y, _, needed in feasible_choices(problem)]
        for method in ("auto", "levels", "plain"):
            result = solve(data, method=method, gap=0)
            statuses.add(result.status)
            assert result.status == ("optimal" if costs else "infeasible")
            assert result.objective == pytest.approx(min(costs, default=None), abs=1e-6)
    assert statuses == {"optimal", "infeasible"}


def test_the_search_agrees_with_the_plain_model():
    random = np.random.default_rng(1)
    for _ in range(100):
        data = awkward_problem(random, 8, 14)
        assert_same_optimum(solve(data, gap=0), solve(data, method="plain", gap=0))


@pytest.mark.parametrize("seed", range(4))
def test_coarse_cells_little_memory_and_two_threads_change_no_optimum(seed, monkeypatch):
    data = normal_demand_lots(10, 40, 0.3, equal_probabilities=seed == 0, seed=seed)
    expected = solve(data, method="levels", gap=0)
    monkeypatch.setattr(network, "FIRST_CELLS", 8)
    monkeypatch.setattr(search, "MOST_BYTES", 0)
    monkeypatch.setattr(search, "SLICE_WORK", 25_000)
    result = solve(data, gap=0, threads=2)
    assert result.statistics["method"] == "cycles"
    assert_same_optimum(result, expected)


@pytest.mark.parametrize(
    "options",
    [
        {"engine": "scip"},
        {"engine": "scip", "method": "levels"},
        {"engine": "scip", "method": "plain"},
        {"cuts": "none"},
        {"cuts": ["path", "mixing", "blending", "lifted_cover"], "engine": "scip"},
    ],
)
def test_engines_and_cuts_change_no_optimum(options):
    data = normal_demand_lots(7, 15, seed=3)
    result = solve(data, gap=0, **options)
    assert_same_optimum(result, solve(data, gap=0))
    if "engine" in options:
        assert result.statistics["engine"] == options["engine"]
    if isinstance(options.get("cuts"), list):
        assert result.statistics["root_bound_after_cuts"] > result.statistics["root_bound_before_cuts"]


def test_the_example():
    # Scenario 3 is given up, so 80 are needed by period 1 and 125 in all: two setups, the first for 80.
    # That costs 200 + 2 * 125, and the expected stock is 41, 5 and 10.
    body = json.loads((Path(__file__).parents[4] / "examples/probabilistic_lot_sizing.json").read_text())
    result = solve(body["problem"])
    assert body["problem"] == EXAMPLE
    assert result.objective == pytest.approx(506)
    assert result.solution["production"] == pytest.approx([80, 0, 45])
    assert result.solution["violation_probability"] == pytest.approx(0.2)


def test_the_same_request_gives_the_same_result():
    first, second = (solve(normal_demand_lots(15, 60)) for _ in range(2))
    assert (first.solution, first.bound) == (second.solution, second.bound)


@pytest.mark.parametrize("polls", [0, 3, 10])
def test_a_stopped_search_has_a_plan_and_a_valid_bound(polls):
    class Impatient(Monitor):
        count = 0

        def interruption(self):
            self.count += 1
            return "stopped" if self.count > polls else None

    instance = Instance(normal_demand_lots(20, 100))
    result = instance.solve(instance.read_options({}), Impatient())
    assert (result.status, result.limit) == ("feasible", "stopped")
    assert result.bound <= solve(normal_demand_lots(20, 100)).objective <= result.objective + 2


def test_a_start_is_kept():
    best = solve(EXAMPLE)
    assert solve(EXAMPLE, start=best.solution, time_limit=0).objective == best.objective


@pytest.mark.parametrize(
    ("start", "reason"),
    [
        ({"production": [80, 0, 40]}, "more than the risk"),
        ({"production": [125, 0, 0]}, "production[0] is 125"),
        ({"production": [80, 0, 45], "setups": [1, 0, 0]}, "production[2] is 45"),
        ({"production": [80, 0, 45], "setups": [1, 0.5, 1]}, "not a whole number"),
    ],
)
def test_the_check_refuses_a_wrong_plan(start, reason):
    assert reason in solve(EXAMPLE, start=start).warnings[0]


def test_infeasible_data_names_the_period():
    result = solve(EXAMPLE | {"capacity": [100, 0, 0]})
    assert result.status == "infeasible"
    assert "by period 2" in result.warnings[0]


def test_a_risk_that_admits_every_scenario_produces_nothing():
    assert solve(EXAMPLE | {"risk": 1 - 1e-10}).objective == 0


@pytest.mark.parametrize(
    ("change", "options", "pointer"),
    [
        ({"demand": [[1, 2, 3], [1, -2, 3]]}, {}, "/problem/demand/1/1"),
        ({"demand": [[1, 2, 3], [1, 2]]}, {}, "/problem/demand/1"),
        ({"capacity": [1, 2]}, {}, "/problem/capacity"),
        ({"holding_cost": [1, 1, -1]}, {}, "/problem/holding_cost/2"),
        ({}, {"engine": "cp-sat"}, "/options/engine"),
    ],
)
def test_bad_input_is_pointed_at(change, options, pointer):
    with pytest.raises(InputError) as caught:
        solve(EXAMPLE | change, **options)
    assert caught.value.pointer == pointer
