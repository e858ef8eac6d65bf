"""Chooses trial cutoffs so that each takes a few times the work of the one before."""

import numpy as np

from chancecut.base.work import WORK_PER_SECOND

# The first trial lies this share of the gap above the bound, and no later one further.
FIRST_SHARE, LARGEST_SHARE = 0.3, 0.5
# A trial should take GROWTH times the work of the last, and is abandoned at TOO_HARD times.
GROWTH, TOO_HARD = 2.5, 12.0
LEAST_WORK = 0.05 * WORK_PER_SECOND


class TrialCutoffs:
    def __init__(self) -> None:
        self._proved: list[tuple[float, float]] = []  # cutoffs, and their work
        self._step, self._too_hard = np.inf, np.inf
        self._patience = 1.0

    def next_level(self, bound: float, incumbent: float) -> float:
        gap = incumbent - bound
        step = min(self._step, (LARGEST_SHARE if self._proved else FIRST_SHARE) * gap)
        if self._too_hard > bound:
            step = min(step, (self._too_hard - bound) / 3)
        self._step = step
        return bound + step

    def note_proved(self, level: float, work: float) -> None:
        work = max(work, LEAST_WORK)
        growth = work / self._proved[-1][1] if self._proved else 1.0
        self._step *= float(np.clip(np.log(GROWTH) / np.log(max(growth, 1.01)), 0.4, 1.5))
        if not self._proved or level > self._proved[-1][0]:
            self._proved.append((level, work))
        self._too_hard, self._patience = np.inf, 1.0

    def note_abandoned(self, level: float) -> None:
        self._too_hard = level
        self._patience *= 1.5

    def is_too_hard(self, work: float, root_work: float) -> bool:
        """`root_work` is about what strengthening alone may take."""
        last = max(LEAST_WORK, root_work / 4, *(work for _, work in self._proved))
        return work > TOO_HARD * self._patience * last

    def work_at(self, level: float) -> float:
        """An estimate, from the last trials; 0 before there are any."""
        if len(self._proved) < 2:
            return 0.0
        (low, less), (high, more) = self._proved[-min(3, len(self._proved))], self._proved[-1]
        rate = max(np.log(more / less), 0.0) / (high - low)
        return more * float(np.exp(min(rate * (level - high), 50.0)))
