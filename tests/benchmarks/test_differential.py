"""A quick slice of the differential tester, and tests of the tester itself."""

import os
import signal
from contextlib import nullcontext
from dataclasses import replace
from fractions import Fraction
from math import inf

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint

from benchmarks.differential import runner
from benchmarks.differential.as_large import as_if_large
from benchmarks.differential.claims import judge_claims
from benchmarks.differential.oracle import Program
from benchmarks.differential.subject import subjects
from benchmarks.differential.trial import FAULTS, Verdict, try_case
from chancecut.cuts.cut import Cut
from chancecut.solving import registry
from tests.chancecut.exact import minimise

CASES_PER_WEIGHT = 25


def test_every_kind_is_a_subject():
    assert set(subjects()) == set(registry.kinds())


@pytest.mark.parametrize("kind", subjects())
def test_no_claim_is_false(kind):
    count = CASES_PER_WEIGHT * subjects()[kind].weight
    verdicts = {seed: try_case(kind, seed) for seed in range(count)}
    assert {seed: verdict for seed, verdict in verdicts.items() if verdict.ending in FAULTS} == {}
    assert sum(verdict.ending == "right" for verdict in verdicts.values()) >= 0.9 * count
    assert any(verdict.families for verdict in verdicts.values()) == bool(registry.kinds()[kind].cuts)


def test_no_claim_is_false_on_the_paths_of_large_models():
    with as_if_large():
        verdicts = [try_case(kind, seed) for kind in ("ccp", "model") for seed in range(1000, 1030)]
    assert [verdict for verdict in verdicts if verdict.ending in FAULTS] == []


# The kind, the seed, whether the case is solved as if it were large, and the worst verdict allowed.
RARE_CASES = {
    "a cut on capacity less a setup time of 1e9": ("lot_sizing", 400709, True, "right"),
    "a row of binaries from 1 to 1e9, filled to the cent": ("packing", 502193, True, "right"),
    "the same in scenarios": ("packing", 505935, True, "right"),
    "only SCIP can serve, and one of its settings errs": ("ckvlp", 501399, True, "open"),
    "both of its settings err": ("ckvlp", 652674, True, "open"),
    "demands of 1e7 and 1e-4 fill their capacities": ("probabilistic_lot_sizing", 655966, True, "open"),
    "a ray at a cost of 0.01, beside a penalty": ("two_stage", 751153, True, "right"),
    "big-M terms that cancel exactly": ("two_stage", 619365, False, "right"),
    "a row of one entry in other units": ("ccp", 706848, False, "right"),
    "a cost of 1e-7 along a ray, beside a penalty": ("ccp", 708817, False, "right"),
    "shifted integers that fill a budget to the cent": ("all_different", 722909, False, "right"),
    "a tangent with a slope of 1e-32": ("expected_utility", 1101897, True, "open"),
    "an integer's entry of 5e-6 in a row that reaches 3e5": ("ccp", 1300391, True, "right"),
}


@pytest.mark.parametrize(("kind", "seed", "large", "ending"), RARE_CASES.values(), ids=RARE_CASES)
def test_rare_cases_get_no_false_claim(kind, seed, large, ending):
    with as_if_large() if large else nullcontext():
        assert try_case(kind, seed).ending in ("right", ending)


def test_the_oracle_agrees_with_another_solver():
    random, feasible = np.random.default_rng(0), 0
    for _ in range(60):
        cost, matrix = random.integers(-9, 10, 4), random.integers(-9, 10, (3, 4))
        lower, integer = random.integers(-20, 30, 3), random.random(4) < 0.5
        program = Program()
        x = [program.variable(c, -2, 5, integer=bool(whole)) for c, whole in zip(cost, integer, strict=True)]
        for values, limit in zip(matrix, lower, strict=True):
            program.row(zip(x, values, strict=True), limit, limit + 15)
        found = minimise(cost, [LinearConstraint(matrix, lower, lower + 15)], Bounds(-2, 5), integer)
        assert float(program.minimum()) == pytest.approx(found.fun if found.success else inf, abs=1e-5)
        feasible += found.success
    assert 20 < feasible < 60


@pytest.mark.parametrize(
    ("status", "objective", "bound", "optimum", "ending"),
    [
        ("optimal", 10, 10, 10, "right"),
        ("optimal", 11, 10, 10, "false"),
        ("feasible", 11, 10.1, 10, "false"),
        ("feasible", 11, 9, 10, "open"),
        ("optimal", 9.5, 9.5, 10, "tolerance"),
        ("optimal", 8, 8, 10, "false"),
        ("optimal", 0, 0, -inf, "false"),
        ("infeasible", None, None, 10, "false"),
        ("infeasible", None, None, inf, "right"),
        ("unbounded", None, None, 10, "false"),
    ],
)
def test_claims_are_judged(status, objective, bound, optimum, ending):
    result = {"status": status, "objective": objective, "bound": bound}
    assert judge_claims(result, lambda slack: optimum - Fraction(slack > 0), 1, 1e-4)[0] == ending


def test_a_cut_that_is_a_little_too_deep_is_caught(monkeypatch):
    to_json = Cut.to_json
    monkeypatch.setattr(
        Cut, "to_json", lambda cut, *rest: to_json(replace(cut, rhs=cut.rhs + 1e-4 * abs(cut.rhs)), *rest)
    )
    assert any("cuts off" in try_case("ckvlp", seed).detail for seed in range(50))


def test_a_crash_is_a_verdict(monkeypatch):
    def crash_at_one(kind, seed):
        return os.kill(os.getpid(), signal.SIGKILL) if seed == 1 else Verdict("right")

    monkeypatch.setattr(runner, "try_case", crash_at_one)
    verdicts = runner.run_cases([("ccp", seed) for seed in range(3)])
    assert [verdict.ending for verdict in verdicts] == ["right", "crash", "right"]
