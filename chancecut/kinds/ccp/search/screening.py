"""Chooses the rows of the pool that a relaxation works with. Leaving rows out only ever relaxes it."""

import numpy as np

from chancecut.base.arrays import Floats, Integers
from chancecut.kinds.ccp.search.pool import RowPool

# Programs of this many entries are so cheap that they may as well be full.
SMALL_ENTRIES = 6000
# A row that fewer points than this share violate is left out. Its share in the choice before counts with
# MEMORY.
RARE, MEMORY = 0.02, 0.5
# Rows that must always hold come first, and then those whose shortfall nearly uses up their big-M.
HARD_BONUS, DEPTH_BONUS = 100, 5
# A row this close to a point, in the units of the programs, binds there.
BINDING = 1e-7
# The work of one choice: the more rows there are, the fewer points are tried.
MOST_WORK, FEWEST_POINTS, MOST_POINTS = 2e7, 12, 96


class Screen:
    """Looks at the rows that a positive big-M leaves open. Others enter through the candidates."""

    def __init__(self, pool: RowPool, big_m: Floats) -> None:
        self._pool = pool
        self._rows = np.flatnonzero((big_m > 0) | (len(big_m) * pool.linear.size <= SMALL_ENTRIES))
        self._parts = []
        for part, local in pool.by_constraint(self._rows):
            matrix = part.matrix[local if part.random_matrix else local % part.row_count]
            dense = 4 * matrix.nnz > matrix.shape[0] * matrix.shape[1]
            self._parts.append((matrix.toarray() if dense else matrix, part.features))
        self._work_per_point = sum(matrix.size for matrix, _ in self._parts) // 20 + 5 * len(self._rows) + 1
        self.work = 0.0

    def choose(
        self, points: Floats, breadth: float, big_m: Floats, earlier: Floats
    ) -> tuple[Integers, Floats]:
        """The rows that most of the points violate or touch, and the share of the points that does so.

        There are at most `breadth` times `pool.telling` rows. `big_m`
        and the `earlier` shares are per row of the pool.
        """
        pool, rows = self._pool, self._rows
        fewest, most = SMALL_ENTRIES // pool.linear.size + 1, breadth * pool.telling
        if not len(rows):
            return rows, np.zeros(0)
        count = int(np.clip(MOST_WORK / self._work_per_point, FEWEST_POINTS, MOST_POINTS))
        points = points[np.unique(np.linspace(0, len(points) - 1, count).astype(int))].T
        self.work += self._work_per_point * points.shape[1]
        shortfall = pool.rhs[rows, None] - np.vstack(
            [matrix @ (points if features is None else features @ points) for matrix, features in self._parts]
        )
        lengths = pool.lengths[rows]
        hits = (shortfall > -BINDING * lengths[:, None]).mean(axis=1)
        hits = np.maximum(hits, MEMORY * earlier[rows])
        deepest = shortfall.max(axis=1)
        hard = pool.weight[pool.scenario[rows]] > pool.capacity[pool.constraint[pool.scenario[rows]]]
        depth = np.clip(deepest / np.maximum(big_m[rows], 1e-9 * lengths), 0, 1)
        score = hits * (1 + HARD_BONUS * hard + DEPTH_BONUS * depth) + 1e-3 * np.arctan(deepest / lengths)
        wanted = int(np.clip(np.count_nonzero(hits > RARE), fewest, max(most, fewest)))
        chosen = np.sort(np.argpartition(-score, min(wanted, len(rows)) - 1)[:wanted])
        return rows[chosen], hits[chosen]
