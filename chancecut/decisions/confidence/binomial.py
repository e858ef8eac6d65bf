"""The exact test of a risk, from the violations among independent draws."""

import math

import numpy as np
from scipy.special import betaincc, betaincinv

from chancecut.base.arrays import Integers


def allowed_violations(tested: Integers, risk: float, confidence: float) -> Integers:
    """For each count of draws, the most violations that pass; -1 where not even none would.

    That is the largest k for which Binomial(tested, risk) <= k has a probability of at most 1 - confidence.
    """
    if risk >= 1:
        return tested
    passing, failing = np.full(len(tested), -1), tested
    while (open_ := failing - passing > 1).any():
        middle = np.maximum((passing + failing) // 2, 0)
        passes = betaincc(middle + 1, tested - middle, risk) <= 1 - confidence
        passing = np.where(open_ & passes, middle, passing)
        failing = np.where(open_ & ~passes, middle, failing)
    return passing


def fewest_tests(risk: float, confidence: float) -> float:
    """The least count of draws on which a plan can pass; infinite at risk 0."""
    if not 0 < risk < 1:
        return 1 if risk else math.inf
    return float(np.floor(math.log1p(-confidence) / math.log1p(-risk))) + 1


def upper_bound(violated: int, tested: int, confidence: float) -> float:
    """The one-sided bound of Clopper and Pearson (1934)."""
    return float(betaincinv(violated + 1, tested - violated, confidence)) if violated < tested else 1.0
