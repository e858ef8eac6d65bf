"""Looks for plain signs that the scenarios are not independent draws. It only warns, and steers nothing."""

import numpy as np

from chancecut.base.arrays import Floats
from chancecut.scenarios.trials import Trial

# A correlation counts from this size, and this many standard errors, on.
LEAST_CORRELATION, STANDARD_ERRORS = 0.15, 4.0


def autocorrelation_warnings(trials: list[Trial]) -> list[str]:
    """From each scenario's least slack at a plan, and its distance from the median, for calm spells."""
    warnings = []
    for index, trial in enumerate(trials):
        slack = (trial.activity - trial.rhs).min(axis=1)
        found = max(map(_rank_autocorrelation, (slack, np.abs(slack - np.median(slack)))), key=abs)
        if abs(found) > max(LEAST_CORRELATION, STANDARD_ERRORS / np.sqrt(len(slack))):
            where = f" of chance constraint {index}" if len(trials) > 1 else ""
            warnings.append(
                f"The scenarios{where} are autocorrelated ({found:.2f} between neighbours), but the "
                "guarantee needs independent draws. Use periods that do not overlap, or thin them out."
            )
    return warnings


def _rank_autocorrelation(values: Floats) -> float:
    _, places, counts = np.unique(values, return_inverse=True, return_counts=True)
    ranks = (counts.cumsum() - counts / 2)[places]
    ranks -= ranks.mean()
    return float(ranks[1:] @ ranks[:-1] / (ranks @ ranks)) if len(counts) > 1 else 0.0
