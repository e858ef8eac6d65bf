"""Writes a linear part and some violable rows as a scaled program for the hinge simplex."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from chancecut.base.arrays import Floats, Sparse
from chancecut.base.linear import LinearPart
from chancecut.engines.hinge import HARD, MOST_ROWS, PIVOTS, Hinges, mark_stale, new_hinges
from chancecut.engines.watching import watching
from chancecut.kinds.ccp.activity_bounds import implied_box

# Beyond these sizes dense pivots cost more than sparse ones, or the program too much memory.
MOST_VARIABLES = 500
MOST_ENTRIES = 4_000_000

# Budgets count multiplications, so as not to depend on the clock. A core does about this many a second.
WORK_PER_SECOND = 5e9


def fits_dense(linear: LinearPart, violable_rows: int) -> bool:
    rows = 2 * linear.size + 2 * linear.matrix.shape[0] + violable_rows + 1
    return linear.size <= MOST_VARIABLES and rows * linear.size <= MOST_ENTRIES and rows < MOST_ROWS


@dataclass(frozen=True)
class DenseProgram:
    """Its rows are bounds and ordinary rows, the cutoff `-cost . x >= -level`, and the violable rows."""

    hinges: Hinges
    first: int  # the first violable row
    units: Floats  # x is `units` times the program's x
    lengths: Floats  # each violable row was divided by its length
    cost_length: float

    def copy(self) -> "DenseProgram":
        h = self.hinges
        return replace(self, hinges=new_hinges(h.rows, h.rhs, (h.low, h.high), (h.lower, h.upper), h.halt))

    @property
    def x(self) -> Floats:
        return self.hinges.x * self.units

    @property
    def pivot_work(self) -> int:
        """About how many multiplications one pivot takes."""
        m, n = self.hinges.rows.shape
        return (m + 4 * n) * (n + 10) + 500

    @property
    def work(self) -> int:
        return int(self.hinges.counters[PIVOTS]) * self.pivot_work

    @contextmanager
    def halted_when(self, should_stop: Callable[[], bool]) -> Iterator[None]:
        """Make the kernels of this program and its copies return early once `should_stop()`."""
        try:
            with watching(should_stop, lambda: self.hinges.halt.fill(1)):
                yield
        finally:
            self.hinges.halt.fill(0)

    def aim_at_cost(self, factor: float) -> None:
        """Add `factor` times the scaled cost to what the program minimises, in place of any other aim."""
        self.hinges.gradient[:] = -factor * self.hinges.rows[self.first - 1]

    def set_cutoff(self, level: float) -> None:
        """Keep to points that cost at most `level`, which may be infinite."""
        h, row = self.hinges, self.first - 1
        h.rhs[row], h.high[row] = (-level / self.cost_length, HARD) if np.isfinite(level) else (0.0, 0.0)
        mark_stale(h)

    def set_box(self, lower: Floats, upper: Floats) -> None:
        self.hinges.lower[:], self.hinges.upper[:] = lower / self.units, upper / self.units


def dense_program(linear: LinearPart, matrix: Sparse, rhs: Floats) -> DenseProgram:
    """The violable rows `matrix x >= rhs` and the cutoff start switched off. Integrality is dropped."""
    fixed, fixed_rhs, low, high = _fixed_rows(linear)
    rows = np.vstack([fixed, -linear.cost, matrix.toarray()])
    first = len(fixed) + 1
    limits = np.concatenate([fixed_rhs, [0.0], rhs])
    units = column_units(rows[first:], linear.matrix.toarray())
    rows *= units
    lengths = np.linalg.norm(rows, axis=1)
    lengths[lengths == 0] = 1.0
    rows /= lengths[:, None]
    # One more factor for all variables brings the typical right-hand side to 1.
    distances = np.abs(limits / lengths)
    typical = [part[part > 0] for part in (distances[first:], distances)]
    scale = next((float(np.median(part)) for part in typical if len(part)), 1.0)
    units, lengths = units * scale, lengths * scale
    off = np.zeros(len(rhs) + 1)
    lower, upper = implied_box(linear)
    prices, box = (np.append(low, off), np.append(high, off)), (lower / units, upper / units)
    hinges = new_hinges(rows, limits / lengths, prices, box, np.zeros(1, dtype=np.int64))
    return DenseProgram(hinges, first, units, lengths[first:], float(lengths[first - 1]))


def _fixed_rows(linear: LinearPart) -> tuple[Floats, Floats, Floats, Floats]:
    """Rows, right-hand sides and the least and largest prices. Every variable has one of the first rows."""
    identity = np.eye(linear.size)
    has_lower, has_upper = np.isfinite(linear.lower), np.isfinite(linear.upper)
    own = identity * np.where(has_lower, 1.0, -1.0)[:, None]
    own_rhs = np.where(has_lower, linear.lower, np.where(has_upper, -linear.upper, 0.0))
    _, implied = implied_box(replace(linear, upper=np.where(has_lower, np.inf, linear.upper)))
    capped = has_lower & has_upper & ~(implied <= linear.upper) & ~np.isclose(implied, linear.upper, 1e-14, 0)

    matrix, equal = linear.matrix.toarray(), linear.row_lower == linear.row_upper
    has_row_lower, has_row_upper = np.isfinite(linear.row_lower), np.isfinite(linear.row_upper) & ~equal
    rows = np.vstack([own, matrix[has_row_lower], -matrix[has_row_upper], -identity[capped]])
    rhs = np.concatenate(
        [own_rhs, linear.row_lower[has_row_lower], -linear.row_upper[has_row_upper], -linear.upper[capped]]
    )
    low, high = np.zeros(len(rhs)), np.full(len(rhs), HARD)
    high[: linear.size][~has_lower & ~has_upper] = 0.0
    low[linear.size + np.flatnonzero(equal[has_row_lower])] = -HARD
    return rows, rhs, low, high


def column_units(violable: Floats, ordinary: Floats) -> Floats:
    """Units in which each variable's largest coefficient is 1, once the rows are of like size.

    A row of one entry says nothing of how the units compare, and is left out.
    """
    largest = np.zeros(violable.shape[1])
    for rows in (violable, ordinary):
        block = rows[np.count_nonzero(rows, axis=1) > 1]
        sizes = np.abs(block).max(axis=1, keepdims=True, initial=0)
        shares = (np.abs(block) / np.where(sizes > 0, sizes, 1)).max(axis=0, initial=0)
        largest = np.where(largest > 0, largest, shares)
    return 1 / np.where(largest > 0, largest, 1)
