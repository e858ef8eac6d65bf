"""The least value of a direction where one scenario holds, for every scenario in turn."""

import numpy as np

from chancecut.base.arrays import Floats
from chancecut.base.compiling import compiled
from chancecut.base.deadline import Deadline
from chancecut.base.linear import LinearPart
from chancecut.engines.hinge import mark_stale, solve
from chancecut.engines.hinge_program import HARD, Hinges, new_hinges
from chancecut.kinds.ccp.dense import dense_program, fits_dense
from chancecut.scenarios.constraint import ChanceConstraint

MOST_CACHED_ENTRIES = 2_000_000
# A scenario that cannot hold has an infinite height; any lower one is valid, and this one keeps cuts usable.
TALLEST = 1e3
WORK_PER_CALL = 100_000


class ConditionalBounds:
    """Works on a program with the ordinary rows and room for the rows of one scenario."""

    def __init__(self, linear: LinearPart, constraint: ChanceConstraint) -> None:
        self._cache: dict[int, Floats] = {}
        self._fits = fits_dense(linear, constraint.matrix.shape[0])
        if not self._fits:
            return
        whole = dense_program(linear, constraint.matrix, constraint.rhs.ravel())
        h, end = whole.hinges, whole.first + constraint.row_count
        self._hinges = new_hinges(
            h.rows[:end].copy(), h.rhs[:end], (h.low[:end], h.high[:end]), (h.lower, h.upper), h.halt
        )
        self._hinges.high[whole.first :] = HARD
        self._rows = h.rows[whole.first :].reshape(*constraint.rhs.shape, -1)
        self._rhs = h.rhs[whole.first :].reshape(constraint.rhs.shape)
        self._units = whole.units

    def heights(self, key: int, direction: Floats, deadline: Deadline) -> Floats | None:
        """One lower bound per scenario, remembered under `key`; None if time or size does not allow it."""
        if key not in self._cache:
            if not self._fits:
                return None
            scaled = direction * self._units
            length = float(np.linalg.norm(scaled)) or 1.0
            self._hinges.gradient[:] = scaled / length
            heights = np.zeros(len(self._rhs))
            step = 1 + WORK_PER_CALL // self._hinges.rows.size
            for start in range(0, len(heights), step):
                if deadline.passed():
                    return None
                span = slice(start, start + step)
                _least_per_scenario(self._hinges, self._rows[span], self._rhs[span], heights[span])
            if len(self._cache) * len(heights) > MOST_CACHED_ENTRIES:
                self._cache.clear()
            self._cache[key] = np.minimum(heights, TALLEST) * length
        return self._cache[key].copy()


@compiled(vector=True, lean=True)
def _least_per_scenario(h: Hinges, rows: Floats, rhs: Floats, heights: Floats) -> None:
    first = len(h.y) - rhs.shape[1]
    for scenario in range(len(heights)):
        for row in range(rhs.shape[1]):
            h.rhs[first + row] = rhs[scenario, row]
            for k in range(len(h.x)):
                h.rows[first + row, k] = h.columns[k, first + row] = rows[scenario, row, k]
        mark_stale(h)
        heights[scenario] = solve(h)
