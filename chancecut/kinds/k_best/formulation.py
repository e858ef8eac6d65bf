"""The textbook model. Points are told apart by the binary digits of their variables."""

import numpy as np
from scipy import sparse

from chancecut.base.arrays import Floats, Integers
from chancecut.base.linear_model import Formulation, ModelBuilder
from chancecut.kinds.k_best.problem import RankingProblem


class Digits:
    """The binary digits of `x - lower`, for `x` up to `upper`."""

    def __init__(self, lower: Floats, upper: Floats) -> None:
        self._lower, self._upper = lower, upper
        counts = [max(1, int(max(0, width)).bit_length()) for width in upper - lower]
        self._variable = np.repeat(np.arange(len(counts)), counts)
        self._power = np.concatenate([np.arange(count) for count in counts])
        self._binary = len(self._variable) == len(lower) and not lower.any()

    def add_to(self, builder: ModelBuilder, x: Integers) -> Integers:
        """Return the columns of the digits of `x`. A binary variable is its own digit."""
        if self._binary:
            return x
        digits = builder.add_binaries(len(self._variable))
        places = sparse.csr_array((-(2.0**self._power), (self._variable, np.arange(len(digits)))))
        builder.add_rows([(places, digits)], entries=[(1, x)], lower=self._lower, upper=self._lower)
        return digits

    def exclude(self, builder: ModelBuilder, digits: Integers, points: Floats) -> None:
        """Require some digit to differ from those of each point."""
        points = points[((self._lower <= points) & (points <= self._upper)).all(axis=1)]
        ones = ((points - self._lower).astype(np.int64)[:, self._variable] >> self._power) & 1
        if len(points):
            builder.add_rows([(1 - 2 * ones, digits)], lower=1 - ones.sum(axis=1))


def ranking_model(problem: RankingProblem, excluded: Floats) -> Formulation:
    """The best point that is neither forbidden nor `excluded`."""
    builder = ModelBuilder()
    x = problem.linear.add_to(builder)
    if len(points := np.vstack([problem.forbidden, excluded])):
        digits = Digits(problem.linear.lower, problem.linear.upper)
        digits.exclude(builder, digits.add_to(builder, x), points)
    return Formulation(builder.build(), {"x": x})
