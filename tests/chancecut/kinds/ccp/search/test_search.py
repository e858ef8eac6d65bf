import numpy as np
import pytest

import chancecut
from chancecut.base.monitor import Monitor
from chancecut.kinds.ccp.search import driver, incumbents, tree
from chancecut.kinds.ccp.search.explorer import Explorer
from chancecut.kinds.ckvlp.generators import portfolio, vaccination
from chancecut.solving.instance import Instance

JOINT_FROM = 1000


def awkward(seed):
    """Large enough for a real tree, with ties, repeated rows, signs, units and side rows."""
    random = np.random.default_rng(seed)
    size, rows = random.integers(3, 7), random.integers(18, 28)
    matrix = random.uniform(random.choice([-1, 0, 1]), 4, (rows, size))
    matrix = matrix.round() if seed % 2 else matrix
    matrix[-2:] = matrix[:2]
    units, lengths = (
        10.0 ** random.integers(-2, 4, count) if seed % 3 == 0 else np.ones(count) for count in (size, rows)
    )
    weights = np.ones(rows) if seed % 4 else random.uniform(0, 1, rows).round(random.choice([1, 9]))
    constraint = {
        "matrices": (matrix * units * lengths[:, None])[:, None],
        "sense": ">=",
        "rhs": (random.integers(2, 4, rows) * lengths)[:, None],
        "probabilities": weights / weights.sum(),
        "risk": random.choice([0.1, 0.2, 0.3]),
    }
    if seed >= JOINT_FROM:
        more = random.uniform(0, 4, (rows, random.integers(1, 4), size)).round(seed % 2 * 9) * units
        constraint["matrices"] = np.hstack([constraint["matrices"], more])
        constraint["rhs"] = np.hstack([constraint["rhs"], random.integers(1, 3, more.shape[:2])])
    problem = {
        "kind": "ccp",
        "objective": random.integers(2, 5, size) * units,
        "variables": {"lower": random.choice([0, 0, -1], size) / units, "upper": 3 / units},
        "chance_constraints": [constraint],
    }
    if seed % 5 < 2:
        problem["constraints"] = {"matrix": [units], "lower": 1.5 if seed % 5 else None, "upper": 1.5}
    return problem


@pytest.mark.parametrize("first", [0, JOINT_FROM])
def test_the_search_agrees_with_the_plain_model(first, monkeypatch):
    for seed in range(first, first + 30):
        problem = awkward(seed)
        expected = chancecut.solve(problem, method="plain", gap=0)
        with monkeypatch.context() as patch:
            # Without the exchanges and in tiny slices, the trees must find the optimum and share their work.
            patch.setattr(incumbents.Incumbents, "improve", lambda self, pivots: None)
            patch.setattr(driver, "SLICE_WORK", 1)
            unaided = chancecut.solve(problem, gap=0, threads=1 + seed % 3)
        for result in (unaided, chancecut.solve(problem, gap=0)):
            assert (result.status, result.statistics["engine"]) == (expected.status, "search"), seed
            assert (result.objective or 0) == pytest.approx(expected.objective or 0, rel=1e-5, abs=1e-7), seed


def test_scip_finds_the_optimum_of_a_badly_scaled_problem():
    problem = awkward(1194)
    assert chancecut.solve(problem, engine="scip", gap=0).objective == pytest.approx(4.330625933)


def test_tightening_inside_the_tree_keeps_the_optimum(monkeypatch):
    tightened = []
    explore = tree.explore

    def recording(hinges, rows, stack, counters, *rest):
        event = explore(hinges, rows, stack, counters, *rest)
        tightened.append(counters[tree.TIGHTENING_PIVOTS])
        return event

    monkeypatch.setattr(tree, "explore", recording)
    monkeypatch.setattr(incumbents.Incumbents, "improve", lambda self, pivots: None)
    for seed in range(3):
        problem = portfolio(variables=4, rows=45, violations=14, seed=seed)
        expected = chancecut.solve(problem, engine="highs", gap=0).objective
        assert chancecut.solve(problem, gap=0).objective == pytest.approx(expected)
    assert max(tightened) > 0


def test_a_recalled_explorer_takes_one_node_and_loses_none(monkeypatch):
    steps = []
    advance = Explorer.advance

    def recalled(explorer, pivots):
        before, explorer.recalled = explorer.nodes, True
        advance(explorer, pivots)
        steps.append(explorer.nodes - before)

    monkeypatch.setattr(Explorer, "advance", recalled)
    monkeypatch.setattr(incumbents.Incumbents, "improve", lambda self, pivots: None)
    for seed in range(3):
        problem = portfolio(variables=4, rows=30, violations=5, seed=seed)
        expected = chancecut.solve(problem, method="plain", gap=0).objective
        assert chancecut.solve(problem, gap=0, threads=1 + seed).objective == pytest.approx(expected)
    assert max(steps) == 1


class Recorder(Monitor):
    def __init__(self, stop_after):
        self.bounds, self.stop_after = [], stop_after

    def on_progress(self, progress):
        if progress.bound is not None and progress.bound not in self.bounds:
            self.bounds.append(progress.bound)

    def interruption(self):
        return "stopped" if len(self.bounds) >= self.stop_after else None


def test_a_stopped_search_has_a_solution_and_only_valid_bounds(monkeypatch):
    monkeypatch.setattr(driver, "SLICE_WORK", 1e6)
    instance = Instance(portfolio(rows=140, violations=10))
    optimum = instance.solve(instance.read_options({})).objective
    recorder = Recorder(stop_after=3)
    result = instance.solve(instance.read_options({}), recorder)
    assert (result.status, result.limit) == ("feasible", "stopped")
    assert max(recorder.bounds) == result.bound < optimum <= result.objective * (1 + 1e-4)


def test_the_same_request_gives_the_same_result():
    first, second = (chancecut.solve(portfolio(rows=90, violations=8, seed=3), seed=5) for _ in range(2))
    assert (first.solution, first.statistics["nodes"]) == (second.solution, second.statistics["nodes"])


def test_the_vaccination_model_agrees_with_the_plain_one():
    problem = vaccination(rows=60)
    expected = chancecut.solve(problem, method="plain")
    assert chancecut.solve(problem).objective == pytest.approx(expected.objective, rel=2e-4)


def test_a_wide_sparse_problem_ends_in_the_engine():
    problem = portfolio(variables=150, rows=30, violations=2, density=0.04)
    result = chancecut.solve(problem)
    assert (result.status, result.statistics["engine"]) == ("optimal", "scip")
    assert result.objective == pytest.approx(chancecut.solve(problem, engine="scip").objective, rel=2e-4)


def test_an_undecided_node_hands_the_problem_to_an_engine(monkeypatch):
    problem = portfolio(variables=8, rows=40, violations=5)
    expected = chancecut.solve(problem, gap=0).objective
    monkeypatch.setattr(tree, "explore", lambda *arguments: tree.STUCK)
    result = chancecut.solve(problem, gap=0)
    assert (result.status, result.statistics["method"]) == ("optimal", "strengthened")
    assert result.objective == pytest.approx(expected)


@pytest.mark.parametrize(
    "settings", [{"FOCUS": 0.5, "CHEAP_ROWS_WORK": 0}, {"MANY_VIOLATIONS": 0}, {"MOST_STACK_ENTRIES": 0}]
)
def test_the_ways_of_large_problems_keep_the_optimum(settings, monkeypatch):
    for name, value in settings.items():
        monkeypatch.setattr(driver, name, value)
    for seed in (*range(10), *range(JOINT_FROM, JOINT_FROM + 3)):
        problem = awkward(seed)
        expected, result = (chancecut.solve(problem, method=method, gap=0) for method in ("plain", "auto"))
        assert result.status == expected.status, seed
        assert (result.objective or 0) == pytest.approx(expected.objective or 0, rel=1e-5, abs=1e-7), seed
