"""Branching by pseudocosts, which strong branching initialises (Achterberg, Koch and Martin, 2005)."""

from collections.abc import Callable

import numpy as np

from chancecut.base.arrays import Floats, Integers

# A node tries at most this many candidates whose pseudocosts rest on fewer than RELIABLE observations.
TRIED, RELIABLE = 8, 8
# A gain counts as at least this share of the mean, so that a product still ranks the other side.
LEAST_GAIN = 1e-3


class Pseudocosts:
    """Side 0 is the branch down, and side 1 the branch up."""

    def __init__(self, size: int) -> None:
        self._gains, self._counts = np.zeros((2, size)), np.zeros((2, size))

    def observe(self, variable: int, side: int, distance: float, gain: float) -> None:
        if np.isfinite(gain):
            self._gains[side, variable] += max(gain, 0.0) / distance
            self._counts[side, variable] += 1

    def choose(self, candidates: Integers, values: Floats, gain_of: Callable[[int, int], float]) -> int:
        """`values` are those of all variables. `gain_of(variable, side)` solves that child."""
        fractions = values[candidates] - np.floor(values[candidates])
        distances = np.array([fractions, 1 - fractions])
        mean = self._gains.sum() / max(self._counts.sum(), 1) or 1.0
        counts = self._counts[:, candidates]
        gains = distances * np.where(counts > 0, self._gains[:, candidates] / np.maximum(counts, 1), mean)
        ranked = np.argsort(-np.maximum(gains, LEAST_GAIN * mean).prod(axis=0), kind="stable")[:TRIED]
        for place in ranked[counts.min(axis=0)[ranked] < RELIABLE] if len(candidates) > 1 else ():
            for side in (0, 1):
                gains[side, place] = gain_of(candidates[place], side)
                self.observe(candidates[place], side, distances[side, place], gains[side, place])
        scores = np.maximum(gains[:, ranked], LEAST_GAIN * mean).prod(axis=0)
        return int(candidates[ranked[np.argmax(scores)]])
