import numpy as np
import pytest

from chancecut import solve
from chancecut.base.errors import CheckError, InputError
from chancecut.base.monitor import Monitor
from chancecut.kinds.tpmc import core_problem, knapsack, relaxation
from chancecut.kinds.tpmc import solve as stages
from chancecut.kinds.tpmc.ascent import Ascent
from chancecut.kinds.tpmc.cuts.families import NAMES
from chancecut.kinds.tpmc.generators import market_choice, market_choice_on_a_map, market_choice_small_demands
from chancecut.kinds.tpmc.kind import EXAMPLE
from chancecut.solving.instance import Instance
from tests.chancecut.kinds.tpmc.small import optimum, small_problem


def agrees(problem, expected, **options):
    result = solve(problem, gap=0, **options)
    if expected == np.inf:
        return result.status == "infeasible"
    return result.status == "optimal" and result.objective == pytest.approx(expected, rel=2e-7, abs=1e-6)


@pytest.mark.parametrize(
    ("options", "count"),
    [
        ({}, 400),
        ({"method": "plain"}, 40),
        ({"method": "plain", "engine": "scip"}, 20),
        ({"cuts": list(NAMES)}, 30),
        ({"cuts": list(NAMES), "engine": "scip"}, 20),
    ],
)
def test_agrees_with_enumeration(options, count):
    for seed in range(count):
        problem = small_problem(seed)
        assert agrees(problem, optimum(problem), **options), seed


def test_matching_agrees_with_the_plain_model_at_every_limit_on_rejections():
    statuses = set()
    for seed in range(40):
        random = np.random.default_rng(seed)
        cost = random.integers(-1, 4 + seed % 3 * 20, (6, 9)) * (0.37 if seed % 2 else 1.0)
        problem = {
            "kind": "tpmc",
            "supply": random.integers(0, 5, 6),
            "demand": random.choice([0, 1, 2, 2, 2], 9),
            "revenue": random.integers(-2, 3 + seed % 3 * 10, 9),
            "cost": np.where(random.random((6, 9)) < 0.5, cost, np.inf),
        }
        for limit in range(0, 9, 1 + seed % 3):
            limited = {**problem, "max_rejected": limit}
            expected = solve(limited, method="plain", gap=0)
            statuses.add(expected.status)
            assert agrees(
                limited, np.inf if expected.objective is None else expected.objective, method="matching"
            ), seed
    assert statuses == {"optimal", "infeasible"}


def medium_problem(seed):
    random = np.random.default_rng(seed)
    problem = market_choice_on_a_map(suppliers=7, markets=12, seed=seed)
    problem["cost"] = np.where(random.random((7, 12)) < 0.8, problem["cost"], np.inf)
    if seed % 2:
        problem["demand"] = problem["demand"] * random.uniform(0.9, 1.1, 12)
    return problem | ({"max_rejected": 3} if seed % 3 == 0 else {})


@pytest.mark.parametrize("seed", range(24))
def test_the_core_alone_finds_the_optimum_from_too_few_lanes_and_a_coarse_knapsack(seed, monkeypatch):
    problem = medium_problem(seed)
    expected = solve(problem, method="plain", engine="scip", gap=0).objective
    monkeypatch.setattr(core_problem, "FIRST_LANES", 1)
    monkeypatch.setattr(relaxation, "FEW_LANES", 0)
    monkeypatch.setattr(knapsack, "MAX_CELLS", 200)
    monkeypatch.setattr(knapsack, "MAX_EXACT_CELLS", 1000)
    monkeypatch.setattr(knapsack, "WINDOW", 4)
    monkeypatch.setattr(Ascent, "alternate", lambda self: None)
    monkeypatch.setattr(stages, "strong_model", None)
    assert agrees(problem, expected or np.inf, engine=["auto", "highs"][seed // 12])


@pytest.mark.parametrize("seed", range(12))
def test_demands_of_two_need_no_branching(seed):
    problem = market_choice_small_demands(suppliers=20, markets=24, density=0.15, seed=seed)
    problem["revenue"] = np.random.default_rng(seed).integers(20, 110, 24) * problem["demand"]
    if seed % 2:
        problem["max_rejected"] = max(0, len(solve(problem).solution["rejected"]) - 1)
    assert agrees(problem, solve(problem, method="plain", engine="scip", gap=0).objective or np.inf)
    assert solve(problem, gap=0).statistics["nodes"] == 0


@pytest.mark.parametrize(("max_rejected", "expected"), [(0, np.inf), (1, 12), (2, 12), (3, 12)])
def test_example_2_of_the_paper(max_rejected, expected):
    # The market of 3 shares a supplier with each of the others, so either it is served or they are.
    lanes = [{0}, {1}, {2}, {0, 3}, {1, 3}, {2, 3}]
    cost = [[1 if market in own else None for market in range(4)] for own in lanes]
    problem = {
        "kind": "tpmc",
        "supply": [1] * 6,
        "demand": [2, 2, 2, 3],
        "revenue": [3, 3, 3, 6],
        "cost": cost,
    }
    assert agrees(problem | {"max_rejected": max_rejected}, expected)


def test_matching_in_two_triangles():
    # Each market is an edge that needs both its ends. A triangle holds one such edge, and its relaxation 1.5.
    ends = [(0, 1), (1, 2), (0, 2), (3, 4), (4, 5), (3, 5)]
    cost = [[0 if supplier in edge else None for edge in ends] for supplier in range(6)]
    result = solve({"kind": "tpmc", "supply": [1] * 6, "demand": [2] * 6, "revenue": [1] * 6, "cost": cost})
    assert (result.objective, result.bound) == (4, 4)
    assert (result.statistics["method"], result.statistics["nodes"]) == ("blossom", 0)


@pytest.mark.parametrize(("suppliers", "markets"), [(200, 230), (200, 240), (300, 350), (500, 550)])
def test_the_instances_of_the_paper_end_without_an_engine(suppliers, markets):
    result = solve(market_choice(suppliers=suppliers, markets=markets, seed=1))
    assert (result.status, result.statistics["engine"]) == ("optimal", None)
    assert all(shipment["amount"].is_integer() for shipment in result.solution["shipments"])


@pytest.mark.parametrize(("amounts", "money"), [(1e-4, 1), (1e10, 1), (1, 1e-7), (1, 1e7), (1e6, 1e-3)])
def test_units_do_not_matter(amounts, money):
    problem = market_choice_on_a_map(suppliers=7, markets=12, seed=3)
    factors = {"supply": amounts, "demand": amounts, "revenue": money, "cost": money / amounts}
    scaled = problem | {name: factor * problem[name] for name, factor in factors.items()}
    result = solve(scaled, gap=0)
    assert result.status == "optimal"
    assert result.objective / money == pytest.approx(solve(problem, gap=0).objective, rel=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_a_huge_revenue_forces_service_and_a_huge_supply_is_no_limit(seed):
    problem = market_choice_on_a_map(suppliers=8, markets=16, seed=seed)
    problem["cost"][0] += 45
    modest, huge = (
        problem | {"revenue": [big, *problem["revenue"][1:]], "supply": [big, *problem["supply"][1:]]}
        for big in (1e4, 1e12)
    )
    assert agrees(huge, solve(modest, gap=0).objective)


def test_decimals_that_fit_exactly():
    problem = {"kind": "tpmc", "supply": [0.3], "demand": [0.1, 0.2], "revenue": [5, 5], "cost": [[1, 1]]}
    assert solve(problem | {"max_rejected": 0}).objective == pytest.approx(0.3)


@pytest.mark.parametrize("polls", [0, 3, 10, 40, 200])
def test_a_stop_leaves_a_solution_and_a_valid_bound(polls):
    class StopSoon(Monitor):
        left = polls

        def interruption(self):
            self.left -= 1
            return "stopped" if self.left < 0 else None

    problem = market_choice_on_a_map(suppliers=10, markets=20, seed=1)
    instance = Instance(problem)
    result = instance.solve(instance.read_options({}), StopSoon())
    best = solve(problem, gap=0).objective
    assert result.bound - 1e-6 <= best <= result.objective + 1e-6


def test_requested_cuts_are_reported():
    statistics = solve(medium_problem(2), cuts=["supply_cover", "cover_update"]).statistics
    assert set(statistics["cuts"]) == {"supply_cover", "cover_update"}
    assert statistics["root_bound_after_cuts"] > statistics["root_bound_before_cuts"]


@pytest.mark.parametrize("method", ["auto", "plain"])
def test_starts(method):
    best = solve(EXAMPLE)
    for start in (best.solution, {"rejected": best.solution["rejected"]}):
        result = solve(EXAMPLE, start=start, time_limit=0, method=method)
        assert (result.objective, result.warnings) == (best.objective, [])
    assert "start was ignored" in solve(EXAMPLE, start={"rejected": []}, method=method).warnings[0]


@pytest.mark.parametrize(
    ("rejected", "shipments", "fault"),
    [
        ([0, 1, 2], [(1, 3, 13)], "3 markets are rejected"),
        ([0, 1], [(0, 2, 8), (0, 3, 13)], "no lane"),
        ([0, 1], [(1, 2, 8), (1, 3, 13)], "shipped by supplier"),
        ([0, 1], [(0, 2, 7), (1, 3, 13)], "received by market"),
        ([0, 1], [(0, 2, 8), (1, 3, 13), (0, 0, 1)], "received by market"),
        ([0, 1], [(0, 2, 9), (1, 2, -1), (1, 3, 13)], "amount"),
    ],
)
def test_the_check_finds_faults(rejected, shipments, fault):
    instance = Instance(EXAMPLE)
    candidate = dict(zip(("supplier", "market", "amount"), np.transpose(shipments), strict=True))
    with pytest.raises(CheckError, match=fault):
        instance.kind.check(instance.problem, candidate | {"rejected": np.isin(range(4), rejected)})


@pytest.mark.parametrize(
    ("change", "options", "pointer", "words"),
    [
        ({"supply": [25, -1]}, {}, "/problem/supply/1", "at least 0"),
        ({"revenue": [1, 2]}, {}, "/problem/revenue", "4 entries"),
        ({"cost": [[1, 2]] * 4}, {}, "/problem/cost", "one for each of the suppliers"),
        ({"cost": None}, {}, "/problem/cost", "required"),
        ({"max_rejected": 1.5}, {}, "/problem/max_rejected", "whole"),
        ({}, {"engine": "cp-sat"}, "/options/engine", "shipments are continuous"),
        ({}, {"start": {"rejected": [4]}}, "/options/start/rejected/0", "at most 3"),
    ],
)
def test_bad_input(change, options, pointer, words):
    with pytest.raises(InputError) as error:
        solve(EXAMPLE | change, **options)
    assert error.value.pointer == pointer
    assert words in error.value.detail
