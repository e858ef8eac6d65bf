"""Writes a linear part and some violable rows as a scaled program for the hinge simplex."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from chancecut.base.arrays import Floats, Integers, Sparse
from chancecut.base.linear import LinearPart
from chancecut.engines.hinge import MOST_ROWS, mark_stale
from chancecut.engines.hinge_program import HARD, PIVOTS, Hinges, new_hinges
from chancecut.engines.watching import watching
from chancecut.kinds.ccp.activity_bounds import implied_box

# Beyond these sizes dense pivots cost more than sparse ones, or the program too much memory.
MOST_VARIABLES = 500
MOST_ENTRIES = 4_000_000
# This many rows are enough to choose units by.
UNIT_ROWS = 4000


def fits_dense(linear: LinearPart, violable_rows: int) -> bool:
    rows = 2 * linear.size + 2 * linear.matrix.shape[0] + violable_rows + 1
    return linear.size <= MOST_VARIABLES and rows * linear.size <= MOST_ENTRIES and rows < MOST_ROWS


class IntegerColumns(NamedTuple):
    """The lower bound of an integer variable is the row that has the index of its column."""

    column: Integers
    upper_row: Integers
    unit: Floats


@dataclass(frozen=True)
class DenseProgram:
    """Its rows are bounds and ordinary rows, the cutoff `-cost . x >= -level`, and the violable rows."""

    hinges: Hinges
    first: int  # the first violable row
    units: Floats  # x is `units` times the program's x
    lengths: Floats  # each violable row was divided by its length
    cost_length: float
    integers: IntegerColumns

    def copy(self) -> "DenseProgram":
        h = self.hinges
        hinges = new_hinges(h.rows, h.rhs, (h.low, h.high), (h.lower, h.upper), h.halt, h.starts)
        return replace(self, hinges=hinges)

    @property
    def x(self) -> Floats:
        return self.hinges.x * self.units

    @property
    def pivot_work(self) -> int:
        m, n = self.hinges.rows.shape
        return m * (n + (150 if len(self.hinges.leader) else 60)) // 12 + n * n // 2 + 100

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


class DenseFrame:
    """What the programs on one linear part share, whichever violable rows they hold."""

    def __init__(self, linear: LinearPart, units: Floats) -> None:
        fixed, fixed_rhs, low, high = _fixed_rows(linear)
        rows, limits = np.vstack([fixed, -linear.cost]), np.append(fixed_rhs, 0.0)
        self.units, (self.lower, self.upper) = units, implied_box(linear)
        self.halt = np.zeros(1, dtype=np.int64)
        self._lengths = _lengths(rows * self.units)
        self._rows, self._rhs = rows * self.units / self._lengths[:, None], limits / self._lengths
        self._prices = np.append(low, 0.0), np.append(high, 0.0)
        column = np.flatnonzero(linear.integer)
        self._integers = IntegerColumns(
            column, len(fixed) - len(column) + np.arange(len(column)), self.units[column]
        )

    def program(self, matrix: Sparse, rhs: Floats, starts: Integers | None = None) -> DenseProgram:
        """The violable rows and the cutoff start switched off. The rows between two `starts` are a group."""
        rows, first = matrix.toarray() * self.units, len(self._rhs)
        lengths, off = _lengths(rows), np.zeros(len(rhs))
        hinges = new_hinges(
            np.vstack([self._rows, rows / lengths[:, None]]),
            np.append(self._rhs, rhs / lengths),
            (np.append(self._prices[0], off), np.append(self._prices[1], off)),
            (self.lower / self.units, self.upper / self.units),
            self.halt,
            None if starts is None or len(starts) > len(rhs) else first + starts,
        )
        return DenseProgram(hinges, first, self.units, lengths, float(self._lengths[-1]), self._integers)


def dense_program(linear: LinearPart, matrix: Sparse, rhs: Floats) -> DenseProgram:
    return DenseFrame(linear, suitable_units(linear, matrix, rhs)).program(matrix, rhs)


def suitable_units(linear: LinearPart, matrix: Sparse, rhs: Floats) -> Floats:
    """Units in which `matrix x >= rhs` has like coefficients, and a typical right-hand side of 1."""
    violable = matrix.toarray()
    units = column_units(violable, linear.matrix.toarray())
    distances = np.abs(rhs) / _lengths(violable * units)
    if not distances.any():
        fixed, limits, _, _ = _fixed_rows(linear)
        distances = np.abs(limits) / _lengths(fixed * units)
    units *= float(np.median(distances[distances > 0])) if distances.any() else 1.0
    switch = linear.integer & (linear.upper - linear.lower == 1) & ~violable.any(axis=0)
    return np.where(switch, 1.0, units)


def _lengths(rows: Floats) -> Floats:
    lengths = np.linalg.norm(rows, axis=1)
    return np.where(lengths > 0, lengths, 1.0)


def _fixed_rows(linear: LinearPart) -> tuple[Floats, Floats, Floats, Floats]:
    """Rows, right-hand sides and the least and largest prices.

    Every variable has one of the first rows, and every integer one its upper bound as one of the last.
    """
    identity = np.eye(linear.size)
    has_lower, has_upper = np.isfinite(linear.lower), np.isfinite(linear.upper)
    from_above = has_upper & ~has_lower & ~linear.integer
    own = identity * np.where(from_above, -1.0, 1.0)[:, None]
    own_rhs = np.where(has_lower, linear.lower, np.where(from_above, -linear.upper, 0.0))
    _, implied = implied_box(replace(linear, upper=np.where(has_lower, np.inf, linear.upper)))
    capped = has_lower & has_upper & ~(implied <= linear.upper) & ~np.isclose(implied, linear.upper, 1e-14, 0)

    matrix, equal = linear.matrix.toarray(), linear.row_lower == linear.row_upper
    has_row_lower, has_row_upper = np.isfinite(linear.row_lower), np.isfinite(linear.row_upper) & ~equal
    capped = np.append(np.flatnonzero(capped & ~linear.integer), np.flatnonzero(linear.integer))
    rows = np.vstack([own, matrix[has_row_lower], -matrix[has_row_upper], -identity[capped]])
    caps = np.where(has_upper, linear.upper, 0.0)[capped]
    rhs = np.concatenate([own_rhs, linear.row_lower[has_row_lower], -linear.row_upper[has_row_upper], -caps])
    low, high = np.zeros(len(rhs)), np.full(len(rhs), HARD)
    high[: linear.size][~has_lower & ~from_above] = 0.0
    high[len(rhs) - len(capped) :][~has_upper[capped]] = 0.0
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
