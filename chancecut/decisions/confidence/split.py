"""Which scenarios fit the plans and which test them. Counts, names and the seed decide, never values."""

import math
from dataclasses import dataclass

import numpy as np

from chancecut.base.arrays import Integers
from chancecut.base.errors import InputError
from chancecut.base.labels import Labels, numbered
from chancecut.base.options import Options
from chancecut.decisions.confidence.binomial import allowed_violations, fewest_tests
from chancecut.scenarios.sample import Sample

# The fit gets at least one in so many scenarios, and this many; the test at least LEAST_TESTING_SHARE.
FITTING_ONE_IN, FEWEST_FITTING = 5, 4
LEAST_TESTING_SHARE = 0.4
# Fitting d variables to n scenarios costs about as much as lowering the logarithm of the risk by this times
# sqrt(d) / (n risk). The best split is flat in it.
FITTING_LOSS = 0.8
# This many evenly spaced counts of test scenarios are compared, and then as many just below the best.
MOST_COUNTS = 4000
# Probabilities that were written with a few digits count as equal.
EQUAL = 1e-6


@dataclass(frozen=True)
class Split:
    """Per chance constraint, its scenarios on each side in rising order, and the violations that pass."""

    fitting: list[Integers]
    held_out: list[Integers]
    allowed: list[int]
    warnings: list[str]


def split(sample: Sample, labels: Labels, options: Options) -> Split:
    """One cut through all draws, so that none is fitted under one constraint and tested under another."""
    confidence = options.confidence
    assert confidence is not None
    _require_testable(sample, confidence)
    named = _draws_by_name(sample.counts, labels)
    draws = named or [np.arange(count) for count in sample.counts]
    ranks = np.arange(max(map(max, draws)) + 1)
    if options.holdout == "random":
        ranks = np.random.default_rng(options.seed).permutation(ranks)
    cut = min(
        np.sort(ranks[own])[-testing_count(len(own), risk, confidence, sample.variable_count)]
        for own, risk in zip(draws, sample.risks, strict=True)
    )
    fitting: list[Integers] = [np.flatnonzero(ranks[own] < cut) for own in draws]
    held_out: list[Integers] = [np.flatnonzero(ranks[own] >= cut) for own in draws]
    if min(map(len, fitting)) < FEWEST_FITTING:
        raise InputError(
            "/options/holdout",
            "The scenarios that test one chance constraint leave another too few for the fit. "
            "Give all of them the same scenarios.",
        )
    allowed = [
        int(allowed_violations(np.array([len(own)]), risk, confidence)[0])
        for own, risk in zip(held_out, sample.risks, strict=True)
    ]
    doubt = (
        "The chance constraints differ in their numbers of scenarios. The guarantee takes scenarios at "
        "different positions to be independent. If some are the same draw, give them the same label."
    )
    return Split(fitting, held_out, allowed, [doubt] if not named and len(set(sample.counts)) > 1 else [])


def testing_count(count: int, risk: float, confidence: float, variable_count: int) -> int:
    """How many of `count` scenarios to hold out.

    If k of m may fail, the last plan that passes has a true risk of about (k + 1) / (m + 1). The risk left
    unused is weighed against a worse fit. That picks an m which only just allows its k, and so wastes none
    of the confidence.
    """
    most = count - _fewest_fitting(count)
    least = min(math.ceil(LEAST_TESTING_SHARE * count), most)

    def best_of(tested: Integers) -> int:
        allowed = allowed_violations(tested, risk, confidence)
        tested, allowed = tested[allowed >= 0], allowed[allowed >= 0]
        fitting = FITTING_LOSS * math.sqrt(variable_count) / ((count - tested) * risk)
        return int(tested[np.argmin(np.log((tested + 1) / (allowed + 1)) + fitting)])

    rough = best_of(np.arange(most, least - 1, -(1 + (most - least) // MOST_COUNTS)))
    return best_of(np.arange(max(least, rough - MOST_COUNTS), rough + 1))


def _fewest_fitting(count: int) -> int:
    return max(FEWEST_FITTING, count // FITTING_ONE_IN)


def _require_testable(sample: Sample, confidence: float) -> None:
    if not sample.risks:
        raise InputError("/options/confidence", "This problem has no chance constraint. Leave it out.")
    paths = zip(sample.risk_paths, sample.probability_paths, strict=True)
    for weights, risk, (risk_path, weight_path) in zip(
        sample.probabilities, sample.risks, paths, strict=True
    ):
        if np.ptp(weights) > EQUAL * weights.max():
            raise InputError(
                f"/problem/{weight_path}",
                "With `confidence` the scenarios are independent draws, so they must be equally likely. "
                "Draw a sample by these probabilities, and send it without them.",
            )
        tests = fewest_tests(risk, confidence)
        if math.isinf(tests):
            raise InputError(
                f"/problem/{risk_path}",
                "No sample can show that a risk is 0. Allow some risk, or leave `confidence` out.",
            )
        if len(weights) - _fewest_fitting(len(weights)) < tests:
            enough = tests + max(FEWEST_FITTING, (tests - 1) // (FITTING_ONE_IN - 1))
            raise InputError(
                "/options/confidence",
                f"{len(weights)} scenarios are too few to show a risk of {risk:g} with confidence "
                f"{confidence:g}; {enough:.0f} would do. Send more, or ask for less.",
            )


def _draws_by_name(counts: list[int], labels: Labels) -> list[Integers] | None:
    """Numbers the draws by their labels, if all have their own and each constraint shares some."""
    names = [labels.get(numbered("scenarios", index), []) for index in range(len(counts))]
    if any(len(own) != count or len(set(own)) != count for own, count in zip(names, counts, strict=True)):
        return None
    numbers: dict[str, int] = {}
    for own in sorted(names, key=len, reverse=True):
        if numbers and numbers.keys().isdisjoint(own):
            return None
        for name in own:
            numbers.setdefault(name, len(numbers))
    return [np.array([numbers[name] for name in own]) for own in names]
