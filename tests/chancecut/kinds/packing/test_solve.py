import numpy as np
import pytest

from chancecut.api import separate, solve
from chancecut.base.errors import InputError
from chancecut.base.monitor import Monitor
from chancecut.engines.interface import Settings
from chancecut.engines.mip import solve_mip
from chancecut.kinds.packing import search
from chancecut.kinds.packing.files import read_ccmknap
from chancecut.kinds.packing.generators import (
    normal_knapsack,
    random_knapsacks,
    random_set_packing,
    sample_around,
)
from chancecut.kinds.packing.kind import EXAMPLE, warm_up
from chancecut.kinds.packing.relaxation import separate as separate_kernel
from chancecut.kinds.packing.tree import explore
from chancecut.solving.instance import Instance
from tests.chancecut.kinds.packing.instances import awkward, awkward_normal, optimum


def assert_solved(problem, **options):
    result, best = solve(problem, gap=0, **options), optimum(problem)
    if best is None:
        assert result.status == "infeasible"
    else:
        assert result.status == "optimal"
        assert result.objective == pytest.approx(best)
        assert result.bound == pytest.approx(best, abs=1e-5)
        assert result.solution["violation_probability"] <= problem["risk"] + 1e-9
    return result


def test_example():
    # Items 0 and 1 overflow only in scenario 3; three items fit together only without item 0.
    result = solve(EXAMPLE)
    assert (result.status, result.objective) == ("optimal", 17)


def test_auto_agrees_with_enumeration():
    results = [assert_solved(awkward(seed, 13)) for seed in range(150)]
    assert {result.status for result in results} == {"optimal", "infeasible"}
    assert {result.statistics["method"] for result in results} >= {"search", "covers"}


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("method", ["big_m", "covers"])
def test_an_engine_takes_over_certain_weights_and_sparse_rows(method, seed, monkeypatch):
    monkeypatch.setattr("chancecut.kinds.packing.solve.TRIAL_WORK", 0)
    problem, random = random_knapsacks(items=11, rows=4, scenarios=30, seed=seed), np.random.default_rng(seed)
    if method == "big_m":
        problem["weights"] = np.repeat(problem["weights"][:1], 30, axis=0)
        problem["capacity"] = np.round(problem["capacity"] * random.normal(1, 0.1, (30, 4)))
    else:
        problem["weights"] *= np.arange(11) % 4 == np.arange(4)[:, None]
        problem["capacity"] = problem["capacity"] / 3
    assert assert_solved(problem).statistics["method"] == method


def test_the_search_goes_on_from_an_engine_s_trial(monkeypatch):
    monkeypatch.setattr("chancecut.kinds.packing.solve.TRIAL_WORK", 1)
    monkeypatch.setattr("chancecut.kinds.packing.solve.TRIAL_NODES", 1)
    monkeypatch.setattr(search, "SLICE_WORK", 20)
    problems = [random_knapsacks(items=14, rows=2, scenarios=5, risk=0.2, seed=seed) for seed in range(12)]
    statistics = [assert_solved(problem).statistics for problem in problems]
    assert {(each["method"], each["engine"]) for each in statistics} >= {("search", "scip")}


@pytest.mark.parametrize(("sizes", "engine"), [(100, "scip"), (4, "highs")])
def test_an_engine_settles_profits_that_follow_steady_weights(sizes, engine, monkeypatch):
    monkeypatch.setattr("chancecut.kinds.packing.solve.TRIAL_WORK", 0)
    random = np.random.default_rng(2)
    nominal = random.choice(random.integers(1, 101, sizes), 100)
    base = {"profit": nominal + 10, "weights": [[nominal]], "capacity": [nominal.sum() // 2]}
    problem = sample_around(base, scenarios=12, failure=0.0005, spread=0)
    result = solve(problem, gap=0)
    assert (result.statistics["method"], result.statistics["engine"]) == ("big_m", engine)
    assert (result.status, result.objective) == ("optimal", solve(problem, gap=0, method="plain").objective)


def test_search_agrees_with_the_reference_by_branching_alone_and_in_short_slices(monkeypatch):
    monkeypatch.setattr(search, "FIRST_ENUMERATION_SIZE", 0.0)
    monkeypatch.setattr(search, "SLICE_WORK", 20)
    monkeypatch.setattr(search, "MOST_BYTES", 10_000)
    nodes = [
        assert_solved(awkward(seed, 13), method="search").statistics["nodes"] for seed in range(150, 300)
    ]
    assert max(nodes) > 20


@pytest.mark.parametrize(
    "options",
    [
        {"method": "plain"},
        {"method": "plain", "engine": "scip"},
        {"method": "big_m"},
        {"method": "covers"},
        {"method": "covers", "engine": "highs"},
        {"method": "covers", "cuts": "none"},
        {"engine": "cp-sat"},
        {"engine": "scip", "cuts": ["cover", "pack", "projection", "local"]},
    ],
    ids=str,
)
def test_models_agree_with_enumeration(options):
    for seed in range(16):
        assert_solved(awkward(seed, 8), **options)


@pytest.mark.parametrize(
    "options", [{}, {"method": "plain"}, {"engine": "scip"}, {"engine": "cp-sat"}], ids=str
)
def test_normal_weights_agree_with_enumeration(options):
    for seed in range(20):
        assert_solved(awkward_normal(seed), **options)


def test_strong_model_keeps_the_optimum():
    for seed in range(24):
        problem = awkward(seed, 8)
        instance = Instance(problem)
        outcome = solve_mip("highs", instance.kind.strong_model(instance.problem).model, Settings())
        best = optimum(problem)
        assert outcome.ending == "infeasible" if best is None else -outcome.bound == pytest.approx(best)


@pytest.mark.parametrize(
    "problem",
    [
        random_knapsacks(items=30, scenarios=40, seed=1),
        random_knapsacks(items=20, rows=3, scenarios=20, seed=2),
        random_set_packing(items=25, rows=8, scenarios=20, risk=0.4, failure=0.6, seed=3),
    ],
)
@pytest.mark.parametrize("threads", [1, 2])
def test_search_agrees_with_the_big_m_model_beyond_enumeration(problem, threads, monkeypatch):
    monkeypatch.setattr(search, "SLICE_WORK", 200_000)
    result = solve(problem, gap=0, method="search", threads=threads)
    assert (result.status, result.objective) == ("optimal", solve(problem, gap=0, method="big_m").objective)


def test_ccmknap_files_agree_with_plain(data):
    paths = [path for path in sorted((data / "ccmknap").glob("*.csv")) if path.stem != "ccmknap-2-2-5"]
    assert len(paths) == 9
    for path in paths:
        problem = read_ccmknap(path.read_text(), 0.1)
        result = solve(problem, gap=0)
        assert result.status == "optimal"
        assert result.objective == pytest.approx(solve(problem, gap=0, method="plain").objective)


def test_the_same_request_gives_the_same_search():
    problem = random_knapsacks(items=40, scenarios=300)
    first, second = solve(problem), solve(problem)
    assert (first.solution, first.statistics["nodes"]) == (second.solution, second.statistics["nodes"])


def test_no_shape_or_memory_layout_needs_another_compilation():
    warm_up()
    for seed in range(24):
        problem = awkward(seed)
        problem["weights"] = np.asfortranarray(problem["weights"]) if seed % 3 else problem["weights"]
        solve(problem, method="search")
        separate(problem, {"x": np.ones(len(problem["profit"]))}, families=["projection"])
    assert (len(explore.signatures), len(separate_kernel.signatures)) == (1, 1)


def test_a_wide_gap_leaves_a_true_bound():
    for seed in range(40):
        problem = awkward(seed, 12)
        if (best := optimum(problem)) is not None:
            result = solve(problem, gap=0.2)
            assert result.status == "optimal"
            assert result.objective - 1e-9 <= best <= result.bound + 1e-9 <= 1.2 * result.objective + 1e-8


class Bounds(Monitor):
    def __init__(self):
        self.seen = []

    def on_progress(self, progress):
        self.seen += [] if progress.bound is None else [progress.bound]


@pytest.mark.parametrize("engine", ["scip", "highs", "cp-sat"])
@pytest.mark.parametrize("method", ["big_m", "covers"])
def test_no_bound_on_the_way_is_below_the_optimum(method, engine):
    # The greedy start of this instance is not optimal, so a premature proof would show.
    problem = random_knapsacks(items=12, rows=2, scenarios=10, seed=1)
    instance, bounds = Instance(problem), Bounds()
    result = instance.solve(
        instance.read_options({"method": method, "engine": engine, "cuts": "none"}), bounds
    )
    assert result.objective == optimum(problem) <= min(bounds.seen) + 1e-6


class StopAfter(Monitor):
    def __init__(self, polls):
        self.polls = polls

    def interruption(self):
        self.polls -= 1
        return "stopped" if self.polls < 0 else None


@pytest.mark.parametrize("polls", [0, 20, 50, 90])
def test_a_stopped_search_has_a_solution_and_a_true_bound(polls, monkeypatch):
    problem = random_knapsacks(items=40, scenarios=200)
    best = solve(problem, gap=0).objective
    monkeypatch.setattr(search, "SLICE_WORK", 100_000)
    instance = Instance(problem)
    result = instance.solve(instance.read_options({}), StopAfter(polls))
    assert (result.status, result.limit) == ("feasible", "stopped")
    assert result.objective <= best <= result.bound


def test_a_start_is_kept_when_there_is_no_time():
    result = solve(EXAMPLE, start={"x": [1, 0, 1, 0]}, time_limit=0)
    assert result.solution == {"x": [1, 0, 1, 0], "violation_probability": 0}


def test_an_overfull_start_is_ignored():
    result = solve(EXAMPLE, start={"x": np.ones(4)})
    assert result.objective == 17
    assert "more than the risk" in result.warnings[0]


@pytest.mark.parametrize(
    ("problem", "options", "pointer"),
    [
        (EXAMPLE, {"method": "search", "engine": "scip"}, "/options/engine"),
        (EXAMPLE, {"method": "search", "cuts": ["cover"]}, "/options/cuts"),
        (normal_knapsack(items=3), {"method": "big_m"}, "/options/method"),
    ],
)
def test_options_that_cannot_serve_are_refused(problem, options, pointer):
    with pytest.raises(InputError) as caught:
        solve(problem, **options)
    assert caught.value.pointer == pointer
