"""Solves with `confidence`: what they return, and that the held-out scenarios reach no candidate."""

import json

import numpy as np
import pytest
from scipy.stats import beta, binom

import chancecut
from benchmarks.confidence.distributions import DISTRIBUTIONS, RISK
from benchmarks.confidence.trial import outcome, with_confidence
from chancecut.base.monitor import Monitor
from chancecut.decisions.confidence import instance as module
from chancecut.decisions.request import prepare
from chancecut.solving.instance import Instance
from schemas.replies import Result
from tests.chancecut.decisions.confidence import problems
from tests.chancecut.decisions.confidence.problems import COUNT, MAKERS, draws

CONFIDENCE = 0.9
LAST = {"confidence": CONFIDENCE, "holdout": "last"}


@pytest.fixture
def sequences(monkeypatch):
    """The candidates that each solve has put to the test."""
    seen, judge = [], module.judge

    def watched(candidates, *rest):
        seen.append([np.concatenate(list(candidate.values())).tolist() for candidate in candidates])
        return judge(candidates, *rest)

    monkeypatch.setattr(module, "judge", watched)
    return seen


def stock(demands, risk=0.05, **fields):
    rows = {"matrix": [[1]], "sense": ">=", "rhs": demands, "risk": risk}
    return {"kind": "ccp", "objective": [1], "chance_constraints": [rows]} | fields


@pytest.mark.parametrize("make", MAKERS, ids=lambda make: make.__name__)
def test_a_plan_passes_on_held_out_scenarios_that_no_candidate_has_seen(make, sequences):
    table = draws()
    result = chancecut.solve(make(table), **LAST)
    Result.model_validate(json.loads(json.dumps(result.to_json(), allow_nan=False)))
    assert (result.status, result.bound, result.limit, result.warnings) == ("feasible", None, None, [])
    (chosen,) = [each for each in result.statistics["holdout"]["candidates"] if each["chosen"]]
    assert chosen["passed"] and chosen["objective"] == pytest.approx(result.objective)
    again = chancecut.solve(make(table), start=result.solution, time_limit=0)
    assert again.objective == pytest.approx(result.objective)

    reports = chancecut.evaluate(make(table), result.solution, margins=True)["chance_constraints"]
    for record, report in zip(result.guarantee["chance_constraints"], reports, strict=True):
        tested, violated = record["tested"], record["violated"]
        assert violated == (np.array(report["margins"][-tested:]) < -1e-5).sum()
        assert report["violation_probability"] <= record["risk"] == report["risk"]
        assert binom.cdf(violated, tested, record["risk"]) <= 1 - CONFIDENCE
        assert record["upper"] == pytest.approx(beta.ppf(CONFIDENCE, violated + 1, tested - violated))

    table[-tested:] = 1.5 * draws(1, tested) ** 2
    chancecut.solve(make(table), **LAST)
    assert len(sequences[0]) > 3
    np.testing.assert_allclose(sequences[1], sequences[0], rtol=1e-7, atol=1e-9)


def test_one_stock_is_the_order_statistic_that_the_test_allows():
    demands = np.random.default_rng(0).normal(100, 10, 1000)
    result = chancecut.solve(stock(demands), confidence=0.95, holdout="last")
    (record,) = result.guarantee["chance_constraints"]
    allowed = int(binom.ppf(0.05, record["tested"], 0.05)) - 1
    assert record["violated"] == allowed
    assert result.objective == pytest.approx(np.sort(demands[-record["tested"] :])[-allowed - 1], abs=0.1)


@pytest.mark.parametrize("name", DISTRIBUTIONS)
def test_plans_keep_and_use_their_risk_under_a_known_distribution(name):
    risks = [outcome(name, 1000, seed, with_confidence).risk for seed in (100, 101)]
    assert min(risks) > RISK / 2.5 and max(risks) <= RISK


def test_no_more_plans_break_their_risk_than_the_confidence_allows():
    """A uniform demand exceeds the stock x with probability 1 - x. Without a test, most plans would break."""
    samples = np.random.default_rng(0).random((20, 60))
    stocks = [chancecut.solve(stock(sample, 0.2), confidence=0.7).objective for sample in samples]
    assert 0 < sum(x < 0.8 for x in stocks) <= binom.ppf(0.95, 20, 0.3)


def test_a_seed_gives_one_result_and_another_seed_another_split():
    problem = problems.random_matrix(draws())
    first, second, third = (chancecut.solve(problem, confidence=0.9, seed=seed) for seed in (1, 1, 2))
    assert first.solution == second.solution != third.solution


def test_a_start_reaches_no_candidate(sequences):
    problem = problems.mixed(draws())
    chancecut.solve(problem, **LAST)
    result = chancecut.solve(problem, start=chancecut.solve(problem).solution, **LAST)
    assert sequences[0] == sequences[1]
    assert result.warnings == ["The start was ignored: it may have been made from the held-out scenarios."]


class StopAtLine(Monitor):
    def __init__(self, lines):
        self.lines, self.published = lines, []

    def interruption(self):
        return "stopped" if self.lines <= 0 else None

    def on_log(self, line):
        self.lines -= 1

    def on_solution(self, solution):
        self.published.append(solution)


def test_a_solve_that_is_cut_short_publishes_nothing_and_tests_what_it_has():
    statuses = []
    for lines in (0, 3, 6, 8):
        instance, options = prepare(Instance(problems.random_rhs(draws())), LAST)
        result = instance.solve(options, monitor := StopAtLine(lines))
        records = result.guarantee["chance_constraints"]
        assert (result.limit, monitor.published) == ("stopped", [])
        assert bool(records) == (result.solution is not None)
        assert all(record["upper"] <= record["risk"] for record in records)
        statuses.append(result.status)
    assert statuses == ["unknown", "unknown", "feasible", "feasible"]


def test_no_time_gives_no_plan():
    result = chancecut.solve(problems.lots(draws()), time_limit=0, **LAST)
    assert (result.status, result.limit, result.solution) == ("unknown", "time", None)
    assert "more time" in result.warnings[0]


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"variables": {"upper": 0.89}}, "Even the safest plan found fails in"),
        ({"variables": {"upper": 0.5}}, "Even the safest plan cannot keep the risk"),
        ({"sense": "max"}, "unbounded"),
    ],
)
def test_a_limit_that_cannot_be_met_says_so(fields, words):
    demands = np.random.default_rng(3).random(300)
    result = chancecut.solve(stock(demands, 0.12, **fields), confidence=0.99, holdout="last")
    assert (result.status, result.objective, result.solution) == ("unknown", None, None)
    assert result.guarantee == {"confidence": 0.99, "chance_constraints": []}
    assert words in result.warnings[0]


def test_margins_go_beyond_the_worst_fitting_scenario():
    table = draws()
    table[COUNT // 2 :] *= 1.5
    for make in (problems.random_rhs, problems.lots):
        assert chancecut.solve(make(table), **LAST).status == "feasible"


def test_a_big_m_that_is_too_small_still_binds_the_plan_that_is_returned():
    table = draws()
    table[-1] *= 0.03  # even when switched off, this row needs far more than the risk does
    result = chancecut.solve(problems.big_m_model(table), **LAST)
    assert table[-1] @ result.solution["x"][:4] >= 0.1 * table.max() - 1e-6
    table[-1] *= 1e-3
    assert "fail the problem as sent" in chancecut.solve(problems.big_m_model(table), **LAST).warnings[0]


def test_tiny_rows_are_not_passed_by_the_tolerance():
    demands = 1e-7 * np.random.default_rng(0).random(300)
    result = chancecut.solve(stock(demands, 0.1), **LAST)
    (record,) = result.guarantee["chance_constraints"]
    assert 0 < (demands[-record["tested"] :] > result.objective * (1 + 1e-5)).sum() == record["violated"]


@pytest.mark.parametrize("pattern", ["overlapping", "calm spells"])
def test_autocorrelated_scenarios_bring_a_warning(pattern):
    noise = np.random.default_rng(0).normal(size=603)
    spells = noise[:600] * np.repeat(np.resize([1, 4], 20), 30)
    demands = 20 + (np.convolve(noise, np.ones(4), "valid") if pattern == "overlapping" else spells)
    (warning,) = chancecut.solve(stock(demands), confidence=0.9).warnings
    assert "autocorrelated" in warning


NORMAL = {"kind": "packing", "profit": [1], "capacity": 2, "risk": 0.1}
WEIGHTED = {"probabilities": np.linspace(1, 2, COUNT) / (1.5 * COUNT)}
NO_SWITCHES = {"kind": "model", "objective": [1]}


@pytest.mark.parametrize(
    ("problem", "options", "pointer", "words"),
    [
        (stock([1] * 72), {"confidence": 0.95}, "/options/confidence", "73 would do"),
        (stock([1] * 99), {"confidence": 95}, "/options/confidence", "Write 95% as 0.95"),
        (stock([1] * 99), {"holdout": "last"}, "/options/holdout", "only under `confidence`"),
        (stock([1] * 99, 0), LAST, "/problem/chance_constraints/0/risk", "Allow some risk"),
        (problems.covering(draws(0, 9)), LAST, "/problem/max_violations", "Allow some risk"),
        (problems.lots(draws()) | WEIGHTED, LAST, "/problem/probabilities", "equally likely"),
        (NORMAL | {"normal": {"mean": [1], "covariance": [[1]]}}, LAST, "/options/confidence", "is exact"),
        (NO_SWITCHES, LAST, "/options/confidence", "No chance constraint was recognised"),
        (stock([1]) | {"chance_constraints": []}, LAST, "/options/confidence", "no chance constraint"),
        ({"kind": "frontier", "risks": [0], "problem": stock([1])}, LAST, "/options/confidence", "These do"),
    ],
)
def test_what_cannot_be_tested_is_refused(problem, options, pointer, words):
    with pytest.raises(chancecut.InputError) as raised:
        chancecut.solve(problem, **options)
    assert raised.value.pointer == pointer
    assert words in raised.value.detail


def test_as_many_scenarios_as_the_error_names_will_do():
    demands = np.random.default_rng(0).random(73)
    assert chancecut.solve(stock(demands), confidence=0.95).status == "feasible"
