"""What the L-shaped method asks of its master problem."""

from typing import Protocol

import numpy as np
from scipy import sparse

from chancecut.base.arrays import Floats, Sparse
from chancecut.kinds.two_stage.evaluation import Planes


class Master(Protocol):
    """The first stage, with what is known so far of the expected recourse cost."""

    def propose(self, count: int) -> tuple[float, list[Floats]]:
        """A bound on the problem, and about `count` of the best points: none if it reaches the cutoff."""

    def add_costs(self, planes: Planes) -> None:
        """Each scenario's cost is at least its function."""

    def add_limits(self, planes: Planes) -> None:
        """No function is positive at a feasible point."""

    def add_value(self, links: Floats, value: float, cut: Planes) -> None:
        """The expected cost at these binary `links` is at least `value`, and everywhere at least `cut`."""


def group_weights(probabilities: Floats, count: int) -> tuple[Floats, Sparse]:
    """Deal the scenarios into groups: each group's probability, and its scenarios' shares of that."""
    scenarios = np.arange(len(probabilities))
    groups = scenarios * count // len(scenarios)
    totals = np.bincount(groups, probabilities).astype(float)
    shares = probabilities / np.where(totals > 0, totals, 1)[groups]
    return totals, sparse.csr_array((shares, (groups, scenarios)))
