"""Undoes the ways of writing a model that hide its chance constraints."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from chancecut.kinds.model.copies import merge_copies
from chancecut.kinds.model.elimination import eliminate
from chancecut.kinds.model.problem import ModelProblem
from chancecut.kinds.model.reduction import Reduction, unreduced
from chancecut.kinds.model.switches import Sides, SwitchGroup, find_switch_groups, one_sided

# Enough for a row with a loss, a shortfall and a surplus, each of which takes a round.
MOST_ROUNDS = 4


@dataclass(frozen=True)
class Presolved:
    reduction: Reduction
    sides: Sides
    groups: list[SwitchGroup]

    @property
    def merit(self) -> tuple[int, int]:
        """More switches are better, and then fewer variables in the rows that they switch."""
        switches = sum(len(group.columns) for group in self.groups)
        if switches == self.reduction.model.linear.size:
            return 0, 0
        matrix = self.sides.rows.matrix
        return switches, -sum(len(np.unique(matrix[group.sides].indices)) for group in self.groups)


def presolve(model: ModelProblem, should_stop: Callable[[], bool] = lambda: False) -> Presolved:
    """Merge copies, and eliminate variables as far as that lays chance constraints open."""
    stages = []
    for reduction in _reductions(model):
        sides = one_sided(reduction.model)
        stages.append(Presolved(reduction, sides, find_switch_groups(reduction.model, sides, should_stop)))
        if should_stop():
            break
    best = max(stages, key=lambda stage: stage.merit)
    # Without a chance constraint, the last stage shows best what is in the way of one.
    return best if best.groups else stages[-1]


def _reductions(model: ModelProblem) -> Iterator[Reduction]:
    """The model as it stands, and then ever smaller."""
    yield (reduction := unreduced(model))
    if (merged := merge_copies(model)) is not None:
        yield (reduction := merged)
    for _ in range(MOST_ROUNDS):
        if (smaller := eliminate(reduction)) is None:
            return
        yield (reduction := smaller)
