"""Chooses trial cutoffs so that each takes a few times the work of the one before.

Work grows about exponentially with the cutoff. That of the tree grows faster than that of the root, which
hides it at first, so a forecast takes the worse of the two rates: of the whole, and of the tree alone.
"""

import numpy as np

from chancecut.base.arrays import Floats
from chancecut.base.work import WORK_PER_SECOND

# The first trial lies this share of the gap above the bound, and no later one further.
FIRST_SHARE, LARGEST_SHARE = 0.3, 0.5
# A trial should take GROWTH times the work of the last, and is abandoned at TOO_HARD times.
GROWTH, TOO_HARD = 2.5, 12.0
# A step lies between these multiples of the one before.
SHORTEST_STEP, LONGEST_STEP = 0.25, 1.5
# A trial, and its tree, count as at least this much work.
LEAST_WORK = np.array([0.05, 0.02]) * WORK_PER_SECOND


class TrialCutoffs:
    def __init__(self) -> None:
        self._level, self._work = -np.inf, LEAST_WORK  # of the last trial that was proved, and of its tree
        self._rates: Floats | None = None  # of the logarithms of those two
        self._step, self._too_hard = np.inf, np.inf
        self._patience, self._most_work = 1.0, LEAST_WORK[0]

    def next_level(self, bound: float, incumbent: float) -> float:
        gap = incumbent - bound
        step = min(self._step, (LARGEST_SHARE if self._level > -np.inf else FIRST_SHARE) * gap)
        if self._too_hard > bound:
            step = min(step, (self._too_hard - bound) / 3)
        self._step = step
        return bound + step

    def note_proved(self, level: float, work: float, root_work: float) -> None:
        self._too_hard, self._patience = np.inf, 1.0
        if level <= self._level:
            return
        works, wanted = np.maximum([work, work - root_work], LEAST_WORK), np.inf
        if self._level > -np.inf:
            self._rates = np.log(np.maximum(works / self._work, 1.01)) / (level - self._level)
            wanted = float((np.log(GROWTH * works[0] / works) / self._rates).min())
        self._step = min(max(wanted, SHORTEST_STEP * self._step), LONGEST_STEP * self._step)
        self._level, self._work, self._most_work = level, works, max(self._most_work, work)

    def note_abandoned(self, level: float) -> None:
        self._too_hard = level
        self._patience *= 1.5

    def is_too_hard(self, work: float, root_work: float) -> bool:
        """`root_work` is about what strengthening alone may take."""
        return bool(work > TOO_HARD * self._patience * max(self._most_work, root_work / 4))

    def work_at(self, level: float) -> float:
        """A forecast; 0 before two trials are proved."""
        if self._rates is None:
            return 0.0
        return float((self._work * np.exp(np.minimum(self._rates * (level - self._level), 50.0))).max())
