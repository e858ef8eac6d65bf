import itertools

import numpy as np
import pytest

from chancecut.api import solve
from chancecut.base.monitor import Monitor
from chancecut.engines.interface import Settings
from chancecut.engines.mip import solve_mip
from chancecut.kinds.lot_sizing import proof, scheduler, search
from chancecut.kinds.lot_sizing.files import read_trigeiro
from chancecut.kinds.lot_sizing.generators import setup_time_lot_sizing
from chancecut.kinds.lot_sizing.kind import EXAMPLE
from chancecut.solving.instance import Instance
from tests.chancecut.kinds.lot_sizing.reference import lot_sizing_minimum, random_lot_sizing


def assert_solves(problem, **options):
    optimum, result = lot_sizing_minimum(problem), solve(problem, gap=0, **options)
    assert result.status == ("infeasible" if optimum is None else "optimal")
    assert result.objective == pytest.approx(optimum, abs=1e-3)
    return result


class Recorder(Monitor):
    """Keeps the bounds, and stops the solve at its `patience`-th question."""

    def __init__(self, patience=np.inf):
        self.patience, self.bounds = patience, []

    def interruption(self):
        self.patience -= 1
        return "stopped" if self.patience <= 0 else None

    def on_progress(self, progress):
        self.bounds += [] if progress.bound is None else [progress.bound]


def watched(problem, monitor, **options):
    instance = Instance(problem)
    return instance.solve(instance.read_options(options), monitor)


def test_the_search_alone_agrees_with_the_reference():
    results = [assert_solves(random_lot_sizing(seed)) for seed in range(120)]
    assert {result.statistics["engine"] for result in results} == {None}
    assert {result.status for result in results} == {"optimal", "infeasible"}


@pytest.mark.parametrize("threads", [1, 3])
def test_passes_in_short_slices_agree_with_the_reference(monkeypatch, threads):
    monkeypatch.setattr(proof, "DIVE_WORK", 0)
    monkeypatch.setattr(proof, "DIVE_WORK_PER_CELL", 0)
    monkeypatch.setattr(search, "SLICE_PIVOTS", 3)
    for seed in range(200, 230):
        assert_solves(random_lot_sizing(seed, 5, 6), threads=threads)


@pytest.mark.parametrize("threads", [1, 3])
def test_trials_of_an_engine_beside_the_search_agree_with_the_reference(monkeypatch, threads):
    for name in ("DIVE_WORK", "DIVE_WORK_PER_CELL", "PLAN_TRIAL_WORK_PER_ITEM"):
        monkeypatch.setattr(scheduler, name, 0)
    monkeypatch.setattr(scheduler, "RELAXATION_TRIAL_WORK_PER_CELL", 0)
    monkeypatch.setattr(scheduler, "ROOT_TRIAL_WORK_PER_CELL", 0)
    monkeypatch.setattr(search, "SLICE_PIVOTS", 1)

    def engines():
        problems = (random_lot_sizing(seed, 5, 6) for seed in range(200, 225))
        return {assert_solves(problem, threads=threads).statistics["engine"] for problem in problems}

    # The other threads may end every proof before a trial does. That is rare, and no fault.
    assert any("highs" in engines() for _ in range(10))


def test_a_failure_in_one_thread_ends_the_others(monkeypatch):
    advance, calls = search.Search.advance, itertools.count()

    def fail_once(self, cutoff):
        if next(calls) == 40:
            raise MemoryError
        return advance(self, cutoff)

    monkeypatch.setattr(search.Search, "advance", fail_once)
    with pytest.raises(MemoryError):
        watched(setup_time_lot_sizing(items=20, periods=40), Monitor(), threads=3)


def test_a_full_stack_leaves_the_proof_to_an_engine(monkeypatch):
    monkeypatch.setattr(search, "STACK_BYTES", 0)
    results = [assert_solves(random_lot_sizing(seed, 5, 6)) for seed in range(200, 225)]
    assert "mip" in {result.statistics["method"] for result in results}


@pytest.mark.parametrize(
    "options",
    [
        {"method": "plain"},
        {"method": "plain", "engine": "scip"},
        {"engine": "highs"},
        {"engine": "scip", "cuts": ["path", "reverse_cover", "lifted_cover"]},
    ],
)
def test_engines_agree_with_the_reference(options):
    for seed in range(12):
        assert_solves(random_lot_sizing(seed), **options)


def test_the_strong_model_has_the_optimum():
    for seed in range(25):
        problem = random_lot_sizing(seed)
        instance = Instance(problem)
        outcome = solve_mip("highs", instance.kind.strong_model(instance.problem).model, Settings())
        optimum = None if outcome.ending == "infeasible" else outcome.bound
        assert optimum == pytest.approx(lot_sizing_minimum(problem), abs=1e-3)


@pytest.mark.parametrize(("amounts", "money"), [(1e6, 1), (1e-2, 1e7), (1e3, 1e-6)])
def test_units_do_not_matter(amounts, money):
    problem = setup_time_lot_sizing(items=4, periods=8, seed=1)
    scaled = problem | {name: problem[name] * amounts for name in ("demand", "capacity", "setup_time")}
    scaled["setup_cost"] = problem["setup_cost"] * money
    scaled["holding_cost"] = problem["holding_cost"] * money / amounts
    assert solve(scaled, gap=0).objective == pytest.approx(money * solve(problem, gap=0).objective)


@pytest.mark.parametrize(
    "sizes",
    [
        {"items": 1, "periods": 30, "utilization": 0.8, "seed": 26},
        {"items": 2, "periods": 30, "utilization": 0.8, "seed": 25},
        {"items": 2, "periods": 24, "utilization": 0.7, "setup_cost": 3000, "seed": 1},
    ],
)
def test_lots_that_fill_their_period_soon_go_to_an_engine(sizes):
    problem = setup_time_lot_sizing(**sizes)
    result = solve(problem)
    assert (result.status, result.statistics["method"]) == ("optimal", "mip")
    assert result.objective == pytest.approx(solve(problem, method="plain").objective, rel=2e-4)
    assert result.statistics["nodes"] < 3000


def test_an_engine_is_soon_asked_whether_one_item_has_any_plan():
    result = solve(setup_time_lot_sizing(items=1, periods=30, seed=17))
    assert (result.status, result.statistics["first_unmet_period"]) == ("infeasible", 27)
    assert result.statistics["nodes"] < 1500


@pytest.mark.parametrize(("name", "optimum"), [("G30", 37809), ("G53", 74634), ("G57", 136509)])
@pytest.mark.parametrize("threads", [1, 2])
def test_published_optima_and_no_bound_above_them(data, name, optimum, threads):
    recorder = Recorder()
    problem = read_trigeiro((data / "trigeiro" / f"{name}.DAT").read_text())
    result = watched(problem, recorder, gap=0, threads=threads)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, abs=1e-4))
    assert max(recorder.bounds) <= optimum + 1e-4


def test_a_stop_keeps_a_plan_and_a_bound():
    result = watched(setup_time_lot_sizing(items=60, periods=40), Recorder(patience=50))
    assert (result.status, result.limit) == ("feasible", "stopped")
    assert 0 < result.bound < result.objective


def test_the_same_request_gives_the_same_result():
    problem = setup_time_lot_sizing(items=8, periods=20, seed=2)
    first, second = solve(problem), solve(problem)
    assert (first.solution, first.statistics["nodes"]) == (second.solution, second.statistics["nodes"])


def test_a_start_is_kept_when_there_is_no_time():
    best = solve(EXAMPLE)
    for start in (best.solution, {"production": best.solution["production"]}):
        assert solve(EXAMPLE, start=start, time_limit=0).objective == best.objective


def test_too_many_items_for_the_search_go_to_an_engine_with_a_bound(monkeypatch):
    monkeypatch.setattr("chancecut.kinds.lot_sizing.solve.LARGEST_BASIS", 5)
    monkeypatch.setattr("chancecut.kinds.lot_sizing.solve.ITEMS_AT_ONCE", 2)
    methods = {assert_solves(random_lot_sizing(seed)).statistics["method"] for seed in range(20)}
    assert {"mip", "branch_and_price"} <= methods
