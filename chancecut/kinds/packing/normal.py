"""Linear rows that the constraint `mean . x + safety * deviation(x) <= capacity` implies for binary `x`."""

from functools import cached_property

import numpy as np

from chancecut.base.arrays import Floats
from chancecut.kinds.packing.problem import COVARIANCE_NOISE, NormalPacking
from chancecut.kinds.packing.scenarios import LOOSE

# A slope is divided by a deviation that may have cancelled, so a row is off by this share of its terms.
SLOPE_NOISE = 1e-10


class NormalRow:
    def __init__(self, problem: NormalPacking) -> None:
        self._problem = problem

    def near(self, x: Floats) -> tuple[Floats, float]:
        """Return `(a, b)` such that `a . y <= b` for every feasible `y`, chosen to be tight at `x`."""
        problem, x = self._problem, x.clip(0, 1)
        slope, constant = (self._below(x), 0.0) if problem.safety >= 0 else self._above(x.round())
        row, limit = problem.mean + problem.safety * slope, problem.capacity - problem.safety * constant
        relief = -float(row.clip(max=0).sum())
        limit += SLOPE_NOISE * (abs(problem.capacity) + abs(problem.safety * constant) + relief)
        # An item that overflows the row whatever else is taken need not be any heavier than that.
        return (np.minimum(row, LOOSE * (limit + relief)) if limit + relief > 0 else row), limit

    @cached_property
    def _own_variance(self) -> Floats:
        """As much of the diagonal, in proportion, as can leave the covariance and keep it semidefinite."""
        covariance = self._problem.covariance
        deviation = np.sqrt(covariance.diagonal())
        scale = np.where(deviation > 0, deviation, 1)
        correlation = covariance / np.outer(scale, scale)
        np.fill_diagonal(correlation, 1)
        alone = np.count_nonzero(correlation, axis=1) == 1
        share = max(float(np.linalg.eigvalsh(correlation)[0]) - COVARIANCE_NOISE, 0.0)
        return covariance.diagonal() * np.where(alone, 1, share)

    def _below(self, x: Floats) -> Floats:
        """A slope `g` with `g . y <= deviation(y)`.

        The deviation is the norm of two parts. That of the items' own variances is submodular, and lies above
        its increments in any order (Atamtürk and Narayanan, 2009). The rest is convex: above its tangent.
        """
        order = np.argsort(-x, kind="stable")
        own = np.empty(len(x))
        own[order] = np.diff(np.sqrt(np.cumsum(self._own_variance[order])), prepend=0)
        pull = self._problem.covariance @ x - self._own_variance * x
        noise = COVARIANCE_NOISE * (self._problem.covariance.diagonal() @ x**2)
        if pull @ x <= noise:
            return own
        return (own * (own @ x) + pull) / np.sqrt((own @ x) ** 2 + pull @ x)

    def _above(self, x: Floats) -> tuple[Floats, float]:
        """A slope `g` and a constant `h` with `g . y + h >= deviation(y)`, from a binary `x`.

        Each item that differs from `x` adds at most its own change and its adverse products to the variance,
        and the square root lies below its tangent.
        """
        covariance, signs = self._problem.covariance, 1 - 2 * x
        variance = float(x @ covariance @ x)
        change = signs * (2 * signs * (covariance @ x) + (np.outer(signs, signs) * covariance).clip(0).sum(1))
        touch = np.sqrt(max(variance, COVARIANCE_NOISE * covariance.trace())) or 1.0
        return change / (2 * touch), (variance - change @ x) / (2 * touch) + touch / 2
