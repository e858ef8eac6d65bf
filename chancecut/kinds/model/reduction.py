"""A model with fewer columns than the file's and the same feasible set, and the way back to the file's."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from chancecut.base.arrays import Floats, Integers
from chancecut.kinds.model.problem import ModelProblem


@dataclass(frozen=True)
class Reduction:
    """The rows and then the columns of the file are numbered as *limits*: each has a lower and an upper one.

    `limit_class` gives equal numbers to those that were merged. Moving all limits of the class
    `row_class[i]` moves that of row `i` by as much, and `column_class` does so for the bounds.
    """

    model: ModelProblem
    columns: Integers  # the file's column of each column
    limit_class: Integers
    row_class: Integers
    column_class: Integers
    steps: tuple[Callable[[Floats], Floats], ...] = ()  # each undoes one reduction

    def restore(self, x: Floats) -> Floats:
        """The file's solution for one of `model`."""
        for step in reversed(self.steps):
            x = step(x)
        return x


def unreduced(model: ModelProblem) -> Reduction:
    height, width = model.linear.matrix.shape
    limits = np.arange(height + width)
    return Reduction(model, np.arange(width), limits, limits[:height], limits[height:])
