"""A compiled tabu search for a solution that reaches a target, where branching is slow to hit one.

That is the case where rows must be filled exactly, so that the relaxation says nothing until the last
column is fixed. The search moves columns by one unit to lessen the violation of the rows and of the target.
A column in an equation moves together with another of that equation, which keeps it satisfied.
"""

from typing import NamedTuple

import numpy as np

from chancecut.base.arrays import Booleans, Floats, Integers
from chancecut.base.compiling import compiled
from chancecut.kinds.two_stage.simplex import Program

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


@compiled()
def tabu_search(
    program: Program, free: Booleans, point: Floats, target: float, ceiling: float, moves: int, seed: int
) -> bool:
    """Try `moves` moves of the `free` columns towards the objective `target`.

    Returns whether a point below `ceiling` kept all rows. The best of those then replaces `point`.
    """
    columns, equations = _by_equation(program, free)
    landscape = _landscape(program, columns, equations, point, target)
    found = _walk(landscape, ceiling, moves, seed)
    for place in range(len(columns) if found else 0):
        point[columns[place]] = landscape.best[place]
    return found


@compiled(inner=True)
def _by_equation(program: Program, free: Booleans) -> tuple[Integers, Integers]:
    """The columns that can move, sorted by the last equation that each is in, and those equations."""
    size = len(free)
    equations, ends = np.full(size, -1), np.zeros(len(program.row_starts) + 1, np.int64)
    for column in range(size):
        if free[column]:
            for entry in range(program.column_starts[column], program.column_starts[column + 1]):
                row = program.column_rows[entry]
                if program.column_values[entry] and program.lower[size + row] == program.upper[size + row]:
                    equations[column] = row
            ends[equations[column] + 2] += 1
    for row in range(1, len(ends)):
        ends[row] += ends[row - 1]
    columns, sorted_equations = np.zeros(ends[-1], np.int64), np.zeros(ends[-1], np.int64)
    for column in range(size):
        if free[column]:
            place = ends[equations[column] + 1]
            columns[place], sorted_equations[place] = column, equations[column]
            ends[equations[column] + 1] += 1
    return columns, sorted_equations


@compiled(inner=True)
def _landscape(
    program: Program, columns: Integers, equations: Integers, point: Floats, target: float
) -> Landscape:
    count, last, most = len(columns), len(program.row_starts) - 1, len(program.column_rows) + len(columns)
    landscape = Landscape(
        np.zeros(count + 1, np.int64),
        np.zeros(most, np.int64),
        np.zeros(most),
        np.full(last + 1, -np.inf),
        np.full(last + 1, target),
        np.zeros(last + 1),
        equations,
        np.zeros(count),
        np.zeros(count),
        np.zeros(count),
        np.zeros(last + 1),
        np.zeros((count, 2), np.int64),
        np.zeros(count),
    )
    _fill_columns(landscape, program, columns, point)
    _fill_rows(landscape, program, point)
    return landscape


@compiled(lean=True, inner=True)
def _fill_columns(landscape: Landscape, program: Program, columns: Integers, point: Floats) -> None:
    end = 0
    for place, column in enumerate(columns):
        stop = program.column_starts[column + 1]
        for entry in range(program.column_starts[column], stop + 1):
            landscape.rows[end] = program.column_rows[entry] if entry < stop else len(landscape.activity) - 1
            landscape.entries[end] = program.column_values[entry] if entry < stop else program.cost[column]
            end += landscape.entries[end] != 0
        landscape.starts[place + 1], landscape.values[place] = end, point[column]
        landscape.lower[place], landscape.upper[place] = program.lower[column], program.upper[column]


@compiled(unchecked=True, inner=True)
def _fill_rows(landscape: Landscape, program: Program, point: Floats) -> None:
    """A row's weight is in units of the mean size of its free entries."""
    size, last = len(point), len(landscape.activity) - 1
    for column in range(size):
        landscape.activity[last] += program.cost[column] * point[column]
        for entry in range(program.column_starts[column], program.column_starts[column + 1]):
            landscape.activity[program.column_rows[entry]] += program.column_values[entry] * point[column]
    counts, sums = np.zeros(last + 1), np.zeros(last + 1)
    for entry in range(landscape.starts[-1]):
        counts[landscape.rows[entry]] += 1
        sums[landscape.rows[entry]] += abs(landscape.entries[entry])
    for row in range(last + 1):
        weight = TARGET_WEIGHT
        if row < last:
            lower, upper = program.lower[size + row], program.upper[size + row]
            landscape.row_lower[row], landscape.row_upper[row] = lower, upper
            weight = EQUATION_WEIGHT if lower == upper else 1.0
        landscape.weights[row] = weight * counts[row] / sums[row] if counts[row] else weight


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


@compiled(lean=True, inner=True)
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


@compiled(lean=True, inner=True)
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
