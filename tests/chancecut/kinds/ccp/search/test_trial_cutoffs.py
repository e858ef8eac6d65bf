import numpy as np
import pytest

from chancecut.base.work import WORK_PER_SECOND
from chancecut.kinds.ccp.search.trial_cutoffs import GROWTH, TrialCutoffs

ROOT = 2.0 * WORK_PER_SECOND


def work(level):
    """A root that hides its tree at first."""
    return ROOT + 0.03 * WORK_PER_SECOND * np.exp(level)


def test_the_forecast_follows_the_tree_while_the_root_hides_it():
    cutoffs = TrialCutoffs()
    assert cutoffs.work_at(10) == 0
    for level in (1, 2):
        cutoffs.note_proved(level, work(level), ROOT)
    assert cutoffs.work_at(10) == pytest.approx(work(10), rel=0.01)


def test_trials_settle_at_the_wanted_growth():
    cutoffs, levels = TrialCutoffs(), [0.0]
    for _ in range(9):
        levels.append(cutoffs.next_level(levels[-1], levels[-1] + 4))
        cutoffs.note_proved(levels[-1], work(levels[-1]), ROOT)
    growths = work(np.array(levels[1:])) / work(np.array(levels[:-1]))
    assert growths.max() < 1.5 * GROWTH
    assert growths[-1] == pytest.approx(GROWTH, rel=0.05)
