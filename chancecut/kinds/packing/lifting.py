"""Approximate sequential lifting (Song, Luedtke and Küçükyavuz, 2014, section 3.3, after Zemel, 1989)."""

from bisect import bisect_left
from collections.abc import Iterator

import numpy as np

from chancecut.base.arrays import Floats, Integers
from chancecut.base.deadline import Deadline
from chancecut.cuts.cut import Cut
from chancecut.kinds.packing.scenarios import Scenarios

# A lifting whose table would grow past this many numbers is given up.
MOST_ENTRIES = 20_000_000


def lift(
    scenarios: Scenarios, coefficients: Integers, rhs: int, ones: Integers, x: Floats, deadline: Deadline
) -> Iterator[Cut]:
    """Yield the lifting of `coefficients . x <= rhs` to all items, unless time or memory runs out first.

    The inequality must hold where the items `ones` are taken and all others without a coefficient are not.
    Fractional items of `x` are lifted up first, then `ones` down in their order, then the rest up.
    """
    others = np.setdiff1d(np.flatnonzero(coefficients == 0), ones)
    others = others[np.argsort(-x[others], kind="stable")]
    lifting = _Lifting(scenarios, rhs, scenarios.weights[ones].sum(axis=0), deadline)
    try:
        for item in np.flatnonzero(coefficients):
            lifting.enter(int(item), int(coefficients[item]))
        # An item that does not fit beside `ones` has no finite coefficient yet, and waits.
        waiting = [item for item in others if x[item] <= 0 or not lifting.up(item)]
        for position, item in enumerate(ones):
            lifting.down(item, ones[position + 1 :])
        for item in waiting:
            if not lifting.up(item):
                lifting.coefficients[item] = max(lifting.rhs, 0) + 1
    except _GivenUpError:
        return
    yield Cut.of(-lifting.rhs, x=-lifting.coefficients)


class _GivenUpError(Exception):
    pass


class _Lifting:
    """`_least[y]` is the least load, row by row and scenario by scenario, of items worth `y` or more.

    A feasible point worth `y` weighs at least that, so the largest `y` whose least load keeps to the budget
    bounds the left-hand side. This is the paper's quantile of the lifting problems of single rows.
    """

    def __init__(self, scenarios: Scenarios, rhs: int, fixed: Floats, deadline: Deadline) -> None:
        self.coefficients = np.zeros(len(scenarios.weights))
        self.rhs = rhs
        self._scenarios, self._fixed, self._deadline = scenarios, fixed, deadline
        self._least = np.zeros((1, *fixed.shape))

    def up(self, item: int) -> bool:
        most = self._most(self._fixed + self._scenarios.weights[item])
        if most >= 0:
            self.enter(item, self.rhs - most)
        return most >= 0

    def down(self, item: int, still_fixed: Integers) -> None:
        self._fixed = self._scenarios.weights[still_fixed].sum(axis=0)
        coefficient = max(self._most(self._fixed) - self.rhs, 0)
        self.rhs += coefficient
        self.enter(item, coefficient)

    def enter(self, item: int, coefficient: int) -> None:
        least = self._least
        if self._deadline.passed() or (len(least) + coefficient) * self._fixed.size > MOST_ENTRIES:
            raise _GivenUpError
        if coefficient > 0:
            self.coefficients[item] = coefficient
            grown = least[(np.arange(len(least) + coefficient) - coefficient).clip(0)]
            grown += self._scenarios.weights[item]
            np.minimum(grown[: len(least)], least, out=grown[: len(least)])
            # Levels that do not fit even on their own never will.
            self._least = grown
            self._least = grown[: max(self._most(np.zeros(self._fixed.shape)), 0) + 1]

    def _most(self, load: Floats) -> int:
        """A bound on the left-hand side beside `load`, or -1 if that alone does not fit."""
        return bisect_left(self._least, True, key=lambda least: not self._scenarios.admits(least + load)) - 1  # type: ignore[call-overload]
