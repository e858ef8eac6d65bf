"""Chooses how to split a network.

Every path has one step that covers a given period, so any partition of those steps partitions the plans.
"""

from collections.abc import Iterator

import numpy as np

from chancecut.base.arrays import Booleans, Floats, Integers
from chancecut.kinds.probabilistic_lot_sizing.network import Network

# A setup is branched on first if at least this share of the paths disagrees with the others about it.
DISPUTED = 0.1


def split(network: Network, violated: Floats, starts: Integers, weights: Floats) -> list[Booleans]:
    """Return the steps of two smaller networks, or nothing if the setups are decided and the paths agree.

    `violated` is the weight that each step violates. For recent paths, by period, `starts` has the start of
    the covering step and `weights` its weight. The split sets those paths apart if it can.
    """
    usage = (starts == np.arange(starts.shape[1])).mean(axis=0)
    undecided = _open_setups(network)
    disputes = np.where(undecided, np.minimum(usage, 1 - usage), -1)
    if disputes.max() < DISPUTED:
        for period, threshold in _thresholds(weights):
            halves = _halves(network, period, violated >= threshold)
            if not any(half.all() for half in halves):
                return halves
    period = int(disputes.argmax())
    return _halves(network, period, network.start == period) if undecided.any() else []


def _halves(network: Network, period: int, side: Booleans) -> list[Booleans]:
    elsewhere = (network.start > period) | (network.end < period)
    return [elsewhere | side, elsewhere | ~side]


def _open_setups(network: Network) -> Booleans:
    """The periods in which some cycles start, and which others run through."""
    firsts, count = network.arc_starts[:-1], len(network.cell_starts)
    start, end = network.start[firsts], network.end[firsts]
    running = (np.bincount(start + 1, minlength=count) - np.bincount(end + 1, minlength=count)).cumsum()
    return ((np.bincount(start, minlength=count) > 0) & (running > 0))[:-1]


def _thresholds(weights: Floats) -> Iterator[tuple[int, float]]:
    """For each period the threshold with the largest variance between its two groups; the largest first."""
    ordered = np.sort(weights, axis=0)
    below = np.arange(1, len(ordered))[:, None]
    deviations = (ordered - ordered.mean(axis=0)).cumsum(axis=0)[:-1]
    scores = np.where(ordered[1:] > ordered[:-1], deviations**2 / (below * (len(ordered) - below)), 0)
    best = scores.max(axis=0)
    for period in np.argsort(-best, kind="stable")[: np.count_nonzero(best)].tolist():
        place = scores[:, period].argmax()
        yield period, ordered[place : place + 2, period].mean()
