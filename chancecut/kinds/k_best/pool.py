"""The best points of an integer program found so far."""

from bisect import insort

import numpy as np

from chancecut.base.arrays import Floats
from chancecut.base.feasibility import Region
from chancecut.kinds.k_best.problem import RankingProblem

# Costs are tied if they differ by the first share of the smallest coefficient, or the second of their terms.
TIE, TERMS_TIE = 1e-9, 1e-12
# An engine's bound may err by this share of a coefficient, which must not round it up to a whole number.
BOUND_NOISE = 1e-6


def key_of(point: Floats) -> bytes:
    return (point + 0.0).tobytes()  # adding zero turns -0.0 into 0.0


class Pool:
    """Holds up to `count` feasible points that are not forbidden, cheapest first."""

    def __init__(self, problem: RankingProblem) -> None:
        self.problem = problem
        self.cost = problem.linear.cost
        self.region = Region(problem.linear)
        self.cutoff = np.inf  # a part of the search with this bound holds no point that the pool needs
        self.bound = -np.inf  # no point outside the pool costs less, unless the pool is full and is as good
        self._whole = bool((self.cost == np.round(self.cost)).all())
        self._sizes = np.abs(self.cost)
        self._smallest = float(self._sizes[self._sizes > 0].min()) if self.cost.any() else 1.0
        self._entries: list[tuple[float, bytes]] = []
        self._known = {key_of(point) for point in problem.forbidden}

    def __len__(self) -> int:
        return len(self._entries)

    @property
    def points(self) -> Floats:
        return np.frombuffer(b"".join(key for _, key in self._entries)).reshape(-1, len(self.cost))

    @property
    def complete(self) -> bool:
        return self.bound >= self.cutoff

    @property
    def ranked(self) -> int:
        """How many of the first points are proved to be in their places."""
        return (
            len(self)
            if self.complete
            else sum(cost <= self.bound + self._tie(self._terms(key)) for cost, key in self._entries)
        )

    def add(self, values: Floats) -> None:
        """Keep `values`, rounded, if that is a new feasible point and good enough."""
        point = np.round(values)
        key = key_of(point)
        if key in self._known:
            return
        self._known.add(key)
        if not self.region.holds(point):
            return
        insort(self._entries, (float(self.cost @ point), key))
        del self._entries[self.problem.count :]
        if len(self) == self.problem.count:
            cost, terms = self._entries[-1][0], self._terms(self._entries[-1][1])
            noise = BOUND_NOISE * max(1.0, min(terms, self._sizes.max())) + TERMS_TIE * terms
            self.cutoff = min(self.cutoff, cost - max(1 - noise if self._whole else 0, self._tie(terms)))

    def _terms(self, key: bytes) -> float:
        return float(self._sizes @ np.abs(np.frombuffer(key)))

    def _tie(self, terms: float) -> float:
        return max(TIE * self._smallest, TERMS_TIE * terms)
