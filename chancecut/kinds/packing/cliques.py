"""Sets of items of which at most one can be taken, where the weights are those of a set packing."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from chancecut.base.arrays import Booleans, Floats
from chancecut.kinds.packing.scenarios import Scenarios

# Each row yields at most this many cliques, and is passed over if it has more large items than this.
CLIQUES_PER_ROW = 4
MOST_MEMBERS = 2000
# All rows together compare at most this many pairs of weights, in matrix products. Besides those, a pair of
# items costs as much as this many.
CONFLICT_WORK = 5e9
PAIR_WORK = 100


@dataclass(frozen=True)
class Cliques:
    members: Floats  # cliques by items, 0 or 1
    certainty: float  # the share of conflicts among the pairs of items that meet in a row


def find_cliques(scenarios: Scenarios, should_stop: Callable[[], bool]) -> Cliques:
    """Two items conflict if the scenarios in which each fills over half of a row exceed the budget."""
    size, rows, count = scenarios.weights.shape
    found, meetings, conflicts, work = [], 0, 0, 0
    for row in range(rows):
        weights = scenarios.weights[:, row]
        present = int(weights.any(axis=1).sum())
        meetings += present * (present - 1)
        large = 2 * weights > scenarios.limit[row]
        support = np.flatnonzero(large @ scenarios.masses > scenarios.budget)
        effort = len(support) ** 2 * (count + PAIR_WORK)
        if not 1 < len(support) <= MOST_MEMBERS or work + effort > CONFLICT_WORK or should_stop():
            continue
        work += effort
        conflict = (large[support] * scenarios.masses) @ large[support].T > scenarios.budget
        np.fill_diagonal(conflict, False)
        conflicts += int(conflict.sum())
        for clique in _greedy_cliques(conflict):
            found.append(np.zeros(size))
            found[-1][support[clique]] = 1
    members = np.array(list({clique.tobytes(): clique for clique in found}.values())).reshape(-1, size)
    return Cliques(members, conflicts / max(meetings, 1))


def _greedy_cliques(conflict: Booleans) -> list[Booleans]:
    """Maximal cliques, each grown from an item that the earlier ones leave out."""
    order = np.argsort(-conflict.sum(axis=1), kind="stable")
    uncovered = conflict.sum(axis=1) > 0
    cliques: list[Booleans] = []
    while uncovered.any() and len(cliques) < CLIQUES_PER_ROW:
        clique, eligible = np.zeros(len(order), dtype=bool), np.ones(len(order), dtype=bool)
        for item in (order[uncovered[order]][0], *order):
            if eligible[item]:
                clique[item] = True
                eligible &= conflict[item]
        uncovered &= ~clique
        cliques.append(clique)
    return cliques
