"""The chance constraint in the layout that the solvers and the separators work on."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from chancecut.base import tolerances
from chancecut.base.arrays import Booleans, Floats, Integers
from chancecut.kinds.packing.problem import ScenarioPacking
from chancecut.scenarios.budget import scaled_weights

# A load may pass its capacity by this share, so that 0.1 + 0.2 fits in 0.3. The check allows more.
LOAD_NOISE = 1e-12
# Sums of doubles are off by less than this share of their terms; every derived row is widened by it.
ROUNDING = 1e-13
# A weight or a capacity of more than this multiple of what it is compared with is cut down to that.
LOOSE = 2


def clipped(weights: Floats, capacity: Floats) -> tuple[Floats, Floats]:
    """The same rows without the heights of "never fits" and "unlimited". Both have scenarios first."""
    totals = weights.sum(axis=2)
    heaviest = LOOSE * np.where(totals > capacity, capacity, 0).max(axis=0)
    heaviest = np.where(heaviest > 0, heaviest, np.inf)
    if (totals > heaviest).any() and (weights.max(axis=(0, 2)) > heaviest).any():
        weights = np.minimum(weights, heaviest[:, None])
        totals = weights.sum(axis=2)
    most = LOOSE * totals.max(axis=0)
    return weights, np.clip(capacity, -np.where(most > 0, most, 1), most)


class Scenarios(NamedTuple):
    """The scenarios in which some row overflows may have a mass of at most `budget` together."""

    weights: Floats  # items by rows by scenarios
    capacity: Floats  # rows by scenarios
    limit: Floats  # the capacity with its allowance for noise
    masses: Floats
    budget: float

    @staticmethod
    def of(problem: ScenarioPacking) -> "Scenarios":
        """Leaves out the scenarios that never matter, and pays for those that always overflow."""
        masses, budget = scaled_weights(problem.probabilities, problem.risk + tolerances.RISK)
        weights, capacity = clipped(problem.weights, problem.capacity)
        limit = capacity * (1 + LOAD_NOISE)
        lost = (limit < 0).any(axis=1)
        kept = (masses > 0) & ~lost & (weights.sum(axis=2) > limit).any(axis=1)
        return Scenarios(
            weights.T.compress(kept, axis=2),
            capacity.T.compress(kept, axis=1),
            limit.T.compress(kept, axis=1),
            masses[kept],
            budget * (1 + ROUNDING) - float(masses[lost].sum()),
        )

    @property
    def weights_are_certain(self) -> bool:
        return all((item == item[:, :1]).all() for item in self.weights)

    def load(self, x: Floats | Booleans) -> Floats:
        return np.tensordot(x, self.weights, 1)

    def sizes(self) -> Floats:
        """How large each item is on average, in shares of the capacities."""
        if not len(self.masses):
            return np.zeros(len(self.weights))
        typical = self.weights.mean(axis=2)
        scale = np.maximum(self.limit.mean(axis=1), typical.max(axis=0, initial=0))
        return typical @ (1 / np.where(scale > 0, scale, 1))

    def fill(self, order: Integers, should_stop: Callable[[], bool]) -> Iterator[int]:
        """Yield each item of `order` that still fits beside those before it."""
        load = np.zeros(self.limit.shape)
        for item in order:
            if should_stop():
                return
            if self.admits(heavier := load + self.weights[item]):
                load = heavier
                yield item

    def admits(self, load: Floats) -> Booleans:
        """Whether a load of rows by scenarios, or each of a stack of them, keeps to the budget."""
        return (load > self.limit).any(axis=-2) @ self.masses <= self.budget
