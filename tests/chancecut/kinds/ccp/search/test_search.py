import numpy as np
import pytest

import chancecut
from benchmarks.differential.as_large import search_as_if_large
from chancecut.base.monitor import Monitor
from chancecut.kinds.ccp import solve
from chancecut.kinds.ccp.practice_generators import feed_mix, sourcing
from chancecut.kinds.ccp.search import branching, explorer, incumbents, scheduler, tree
from chancecut.kinds.ccp.search.explorer import Explorer
from chancecut.kinds.ccp.search.neighbourhoods import Neighbourhoods
from chancecut.kinds.ccp.search.trial_cutoffs import TrialCutoffs
from chancecut.kinds.ckvlp.generators import portfolio, vaccination
from chancecut.solving.instance import Instance

JOINT_FROM, SEEDS = 1000, 30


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


def general(seed):
    """With integer variables, a second chance constraint of either form, and costs of failure."""
    random = np.random.default_rng([seed, 1])
    problem = awkward(seed + JOINT_FROM * (seed // 2 % 2))
    variables, (first,) = problem["variables"], problem["chance_constraints"]
    size, units = len(problem["objective"]), 3 / variables["upper"]
    whole = (random.random(size) < random.choice([0, 0.5, 1])) & (units <= 1)
    variables["type"] = np.where(whole, "integer", "continuous").tolist()
    if seed % 3:
        count, rows = random.integers(5, 14), random.integers(1, 3)
        second = {"sense": ">=", "rhs": random.uniform(0, 4, (count, rows)).round(1), "risk": 0.25}
        shape = (count, rows, size) if seed % 3 == 1 else (rows, size)
        second["matrices" if seed % 3 == 1 else "matrix"] = random.uniform(0, 4, shape) * units
        problem["chance_constraints"].append(second)
    if seed % 7 < 2:
        first["failure_cost"] = random.uniform(0, 8, len(first["rhs"]))
    return problem


def lines(seed):
    """Rows that see the variables through two sums, as envelopes need; one is off by a rounding."""
    random = np.random.default_rng([seed, 2])
    size, rows, count = random.integers(2, 6), random.integers(1, 4), random.integers(12, 25)
    factor = random.normal(size=(count, 1, 1)).round(1 + seed % 2 * 8)
    matrices = random.uniform(0, 3, (rows, size)) + factor * random.normal(size=(rows, size))
    weights = np.ones(count) if seed % 3 else random.integers(0, 4, count) + (np.arange(count) == 0)
    constraint = {"matrices": matrices.round(6) if seed % 4 == 0 else matrices, "sense": ">=", "risk": 0.2}
    constraint |= {"rhs": random.uniform(0, 3, (count, rows)), "probabilities": weights / weights.sum()}
    return {
        "kind": "ccp",
        "objective": random.integers(1, 5, size),
        "variables": {"lower": random.choice([0, -1], size), "upper": 4},
        "chance_constraints": [constraint],
    }


def without_heuristics(patch):
    """But for the first move, whose plan bounds the variables."""
    advance = incumbents.Incumbents.advance
    patch.setattr(
        incumbents.Incumbents, "advance", lambda self, work: advance(self, 1) if work == 1 else None
    )
    patch.setattr("chancecut.kinds.ccp.search.driver.FIRST_EXCHANGES", 0)
    patch.setattr(Neighbourhoods, "search", lambda self, root, work: work)
    patch.setattr("chancecut.kinds.ccp.search.driver.offer_first_plan", lambda *arguments, **keywords: None)


def counting(patch, owner, name, counts):
    method = getattr(owner, name)

    def counted(*arguments):
        counts[name] = counts.get(name, 0) + 1
        return method(*arguments)

    patch.setattr(owner, name, counted)


@pytest.mark.parametrize(
    "make",
    [awkward, lambda seed: awkward(JOINT_FROM + seed), general, lines],
    ids=["single", "joint", "general", "lines"],
)
def test_the_search_agrees_with_the_plain_model(make, monkeypatch):
    counts = {}
    counting(monkeypatch, Explorer, "carry_on", counts)
    counting(monkeypatch, TrialCutoffs, "note_proved", counts)
    for seed in range(SEEDS):
        problem = make(seed)
        expected = chancecut.solve(problem, method="plain", gap=0)
        instance = Instance(problem)
        with monkeypatch.context() as patch, search_as_if_large():
            # Without heuristics and in tiny slices, the trees must find the optimum and share their work.
            without_heuristics(patch)
            patch.setattr(solve, "_suits_engine", lambda problem: False)
            unaided = instance.solve(instance.read_options({"gap": 0, "threads": 1 + seed % 3}))
        for result in (unaided, chancecut.solve(problem, gap=0)):
            assert (result.status, result.statistics["engine"]) == (expected.status, "search"), seed
            assert "solved_again" not in result.statistics, seed
            assert (result.objective or 0) == pytest.approx(expected.objective or 0, rel=1e-5, abs=1e-7), seed
    assert counts.keys() == {"carry_on", "note_proved"}


def test_an_engine_that_takes_over_the_big_m_values_keeps_the_optimum(monkeypatch):
    counts = {}
    counting(monkeypatch, solve.Strengthened, "raise_bounds", counts)
    monkeypatch.setattr(solve, "_suits_engine", lambda problem: True)
    for seed in range(SEEDS):
        problem = general(seed)
        expected = chancecut.solve(problem, method="plain", gap=0)
        monkeypatch.setattr(solve, "HEAD_START_WORK", 1e5 * (1 + seed % 4))
        with search_as_if_large():
            result = chancecut.solve(problem, gap=0)
        assert result.status == expected.status, seed
        assert (result.objective or 0) == pytest.approx(expected.objective or 0, rel=1e-5, abs=1e-7), seed
    assert counts["raise_bounds"] >= 5


@pytest.mark.parametrize(
    "problem", [sourcing(suppliers=7, scenarios=60), feed_mix(ingredients=8, scenarios=100)]
)
def test_models_from_practice_agree_with_the_plain_one(problem):
    result = chancecut.solve(problem, gap=0)
    assert (result.status, result.statistics["engine"]) == ("optimal", "search")
    assert result.objective == pytest.approx(chancecut.solve(problem, method="plain", gap=0).objective)


def test_scip_finds_the_optimum_of_a_badly_scaled_problem():
    problem = awkward(1194)
    assert chancecut.solve(problem, engine="scip", gap=0).objective == pytest.approx(4.330625933)


def test_tightening_inside_the_tree_keeps_the_optimum(monkeypatch):
    tightened = []
    explore = tree.explore

    def recording(hinges, rows, stack, state, *rest):
        event = explore(hinges, rows, stack, state, *rest)
        tightened.append(state.counters[branching.TIGHTENING_PIVOTS])
        return event

    monkeypatch.setattr(tree, "explore", recording)
    without_heuristics(monkeypatch)
    for seed in range(3):
        problem = portfolio(variables=8, rows=45, violations=9, seed=seed)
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
    without_heuristics(monkeypatch)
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
    monkeypatch.setattr(scheduler, "TURN_WORK", 2e5)
    monkeypatch.setattr(scheduler, "HEAD_START", 0)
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


def test_a_tree_too_deep_for_its_stack_is_left_to_an_engine(monkeypatch):
    problem = portfolio(variables=8, rows=40, violations=5)
    expected = chancecut.solve(problem, gap=0).objective
    monkeypatch.setattr(explorer, "MOST_STACK_ENTRIES", 600)
    result = chancecut.solve(problem, gap=0)
    assert (result.status, result.statistics["method"]) == ("optimal", "strengthened")
    assert result.objective == pytest.approx(expected)
