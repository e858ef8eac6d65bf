"""A compiled tabu search for a solution that reaches a target, where branching is slow to hit one.

That is the case where rows must be filled exactly, so that the relaxation says nothing until the last
column is fixed. The search moves columns by one unit to lessen the violation of the rows and of the target.
A column in an equation moves together with another of that equation, which keeps it satisfied.
"""

from typing import NamedTuple

import numpy as np

from chancecut.arrays import Floats, Integers, Sparse
from chancecut.compiling import compiled

# A column that has moved may not move back for up to this many steps.
TENURE = 6
# What a violated equation and a missed target weigh, where another row weighs 1.
EQUATION_WEIGHT, TARGET_WEIGHT = 10.0, 0.5
# A row counts as satisfied within this. The caller tests the solution again.
SATISFIED = 1e-9


class Landscape(NamedTuple):
    """The rows by columns, with the objective as the last row. Columns of one equation are adjacent."""

    starts: Integers
    rows: Integers
    entries: Floats
    row_lower: Floats
    row_upper: Floats
    weights: Floats
    equations: Integers  # the equation of each column, or -1
    lower: Floats
    upper: Floats
    values: Floats
    activity: Floats
    barred_until: Integers  # per column, for going down and for going up
    best: Floats


def tabu_search(
    matrix: Sparse,
    row_lower: Floats,
    row_upper: Floats,
    lower: Floats,
    upper: Floats,
    start: Floats,
    ceiling: float,
    moves: int,
    seed: int,
) -> Floats | None:
    """Try `moves` moves from `start`; return the best point that keeps all rows but the last, if any.

    `matrix` is by columns. Its last row is the objective, with the target as its upper bound; only points
    below `ceiling` count.
    """
    free = np.flatnonzero(lower < upper)
    part = matrix[:, free]
    owners = np.repeat(np.arange(len(free)), np.diff(part.indptr))
    is_equation = row_lower == row_upper
    equations = np.full(len(free), -1)
    np.maximum.at(equations, owners, np.where(is_equation[part.indices], part.indices, -1))
    order = np.argsort(equations, kind="stable")
    free, part = free[order], part[:, order]
    count = len(row_lower)
    sizes = np.bincount(part.indices, np.abs(part.data), count) / np.bincount(part.indices, None, count).clip(
        1
    )
    weights = np.where(is_equation, EQUATION_WEIGHT, 1.0) / np.where(sizes > 0, sizes, 1.0)
    weights[-1] *= TARGET_WEIGHT
    landscape = Landscape(
        part.indptr.astype(np.int64),
        part.indices.astype(np.int64),
        part.data,
        row_lower,
        row_upper,
        weights,
        equations[order],
        lower[free],
        upper[free],
        start[free],
        matrix @ start,
        np.zeros((len(free), 2), dtype=np.int64),
        np.zeros(len(free)),
    )
    if not _walk(landscape, ceiling, moves, seed):
        return None
    point = start.copy()
    point[free] = landscape.best
    return point


@compiled(inline=True)
def _excess(activity: float, lower: float, upper: float) -> float:
    return max(lower - activity, activity - upper, 0.0)


@compiled(inline=True)
def _change(landscape: Landscape, column: int, step: float) -> float:
    """By how much this step would raise the weighted violation."""
    change = 0.0
    for entry in range(landscape.starts[column], landscape.starts[column + 1]):
        row = landscape.rows[entry]
        activity, lower, upper = landscape.activity[row], landscape.row_lower[row], landscape.row_upper[row]
        after = _excess(activity + step * landscape.entries[entry], lower, upper)
        change += landscape.weights[row] * (after - _excess(activity, lower, upper))
    return change


@compiled(inline=True)
def _shift(landscape: Landscape, column: int, step: float) -> None:
    landscape.values[column] += step
    for entry in range(landscape.starts[column], landscape.starts[column + 1]):
        landscape.activity[landscape.rows[entry]] += step * landscape.entries[entry]


@compiled(unchecked=True)
def _best_move(landscape: Landscape, now: int) -> tuple[int, int, int]:
    """The column to lower and the column to raise, either of them -1 for none, and the moves tried."""
    values, lower, upper, equations = landscape.values, landscape.lower, landscape.upper, landscape.equations
    barred = landscape.barred_until
    least, lowered, raised, tried = np.inf, -1, -1, 1
    first = 0
    while first < len(values):
        row, end = equations[first], first + 1
        while row >= 0 and end < len(values) and equations[end] == row:
            end += 1
        alone = row < 0 or abs(landscape.activity[row] - landscape.row_lower[row]) > SATISFIED
        for column in range(first, end):
            if alone and values[column] + 1 <= upper[column] and barred[column, 1] <= now:
                tried += 1
                change = _change(landscape, column, 1.0)
                if change < least:
                    least, lowered, raised = change, -1, column
            if values[column] - 1 < lower[column] or barred[column, 0] > now:
                continue
            down = _change(landscape, column, -1.0)
            tried += 1
            if alone and down < least:
                least, lowered, raised = down, column, -1
            _shift(landscape, column, -1.0)
            for other in range(first, end):
                if other != column and values[other] + 1 <= upper[other] and barred[other, 1] <= now:
                    tried += 1
                    change = _change(landscape, other, 1.0) + down
                    if change < least:
                        least, lowered, raised = change, column, other
            _shift(landscape, column, 1.0)
        first = end
    return lowered, raised, tried


@compiled(unchecked=True)
def _walk(landscape: Landscape, ceiling: float, moves: int, seed: int) -> bool:
    activity, row_lower, row_upper = landscape.activity, landscape.row_lower, landscape.row_upper
    found, now, state = False, np.int64(0), seed
    while moves > 0:
        worst = 0.0
        for row in range(len(activity) - 1):
            worst = max(worst, _excess(activity[row], row_lower[row], row_upper[row]))
        if worst <= SATISFIED and activity[-1] < ceiling:
            found, ceiling = True, activity[-1]
            for column in range(len(landscape.values)):
                landscape.best[column] = landscape.values[column]
            if ceiling <= row_upper[-1]:
                break
        now += 1
        lowered, raised, tried = _best_move(landscape, now)
        moves -= tried
        state = (state * 1103515245 + 12345) % 2**31  # a linear congruential generator
        until = now + 2 + (state >> 16) % TENURE
        if lowered >= 0:
            _shift(landscape, lowered, -1.0)
            landscape.barred_until[lowered, 1] = until
        if raised >= 0:
            _shift(landscape, raised, 1.0)
            landscape.barred_until[raised, 0] = until
    return found
