"""A dense dual simplex for small programs over the unit cube.

A set of rows is one matrix whose last column holds the right-hand sides. Callers derive their bounds from
the multipliers alone, by `combine`, so an inexact solve weakens a bound but never falsifies it.
"""

import numpy as np

from chancecut.base.arrays import Floats, Integers
from chancecut.base.compiling import compiled
from chancecut.kinds.packing.scenarios import ROUNDING

# Rows are scaled to a largest coefficient of 1; smaller violations and pivots than these are noise.
FEASIBILITY = 1e-9
SMALLEST_PIVOT = 1e-9
# An infeasible program has no best multipliers. This step along their ray makes the bound hopeless.
RAY_STEP = 1e6
# A solve ends early after this much work, about a tenth of a second, so that the time limit holds.
MOST_WORK = 300_000_000


@compiled(vector=True, lean=True, inner=True)
def critical_position(keys: Floats, sizes: Floats, order: Integers, count: int, amount: float) -> int:
    """Return where the sizes, taken by rising key, first reach `amount`, or `count` if they never do.

    `order[:count]` is rearranged around that position, in linear time.
    """
    low, high = 0, count
    while low < high:
        middle = (low + high) // 2
        chosen = order[middle]
        order[middle] = order[high - 1]
        split, below = low, 0.0
        for position in range(low, high - 1):
            entry = order[position]
            if keys[entry] < keys[chosen] or (keys[entry] == keys[chosen] and position & 1):
                order[position] = order[split]
                order[split] = entry
                below += sizes[entry]
                split += 1
        order[high - 1] = order[split]
        order[split] = chosen
        if below >= amount and split > low:
            high = split
        elif below + sizes[chosen] >= amount:
            return split
        else:
            amount -= below + sizes[chosen]
            low = split + 1
    return low


@compiled(vector=True, inner=True)
def maximise(rows: Floats, count: int, objective: Floats, x: Floats, multipliers: Floats) -> int:
    """Maximise over the first `count` rows and the cube. Fills `x` and `multipliers`; returns the work."""
    size = len(objective)
    # Row i says how far basic variable i falls as each other one rises; the last row holds minus the gains.
    tableau = np.empty((count + 1, size))
    value = np.empty(size + count)  # of the items, then of the slacks
    variable = np.empty(size + count, np.int64)  # in each column, then in each row of the tableau
    keys, sizes, order = np.empty(size), np.empty(size), np.empty(size, np.int64)
    largest = 0.0
    for column in range(size):
        tableau[count, column] = -objective[column]
        value[column] = objective[column] > 0
        variable[column] = column
        largest = max(largest, abs(objective[column]))
    for row in range(count):
        slack = rows[row, size]
        for column in range(size):
            tableau[row, column] = rows[row, column]
            slack -= rows[row, column] * value[column]
        value[size + row] = slack
        variable[size + row] = size + row

    pivots = 0
    pivot_work = (count + 40) * (size + 1)
    while pivots < 10 * count + 10 and pivots * pivot_work < MOST_WORK:
        row, shortfall = _leaving_row(value, variable, size)
        if row < 0:
            break
        pivots += 1
        candidates = 0
        for column in range(size):
            entry = tableau[row, column]
            pull = entry if (value[variable[column]] > 0) == (shortfall > 0) else -entry
            if pull > SMALLEST_PIVOT:
                keys[column] = abs(tableau[count, column]) / pull
                sizes[column] = pull if variable[column] < size else np.inf
                order[candidates] = column
                candidates += 1
        position = critical_position(keys, sizes, order, candidates, abs(shortfall) - FEASIBILITY / 2)
        if position == candidates:
            step = RAY_STEP * largest if shortfall > 0 else -RAY_STEP * largest
            for column in range(size):
                tableau[count, column] += step * tableau[row, column]
            if variable[size + row] >= size:
                multipliers[variable[size + row] - size] = step
            break
        for flipped in range(position):
            column = order[flipped]
            _move(tableau, value, variable, column, 1 - 2 * value[variable[column]])
        _exchange(tableau, value, variable, row, order[position], 0.0 if shortfall > 0 else 1.0)
        row = -1

    for other in range(count):
        if other != row and variable[size + other] >= size:
            multipliers[variable[size + other] - size] = 0.0
    for column in range(size):
        x[column] = min(max(value[column], 0.0), 1.0)
        if variable[column] >= size:
            multipliers[variable[column] - size] = max(tableau[count, column], 0.0)
    return (pivots + 1) * pivot_work


@compiled(vector=True, lean=True, inner=True)
def combine(rows: Floats, count: int, multipliers: Floats, combined: Floats) -> None:
    """Fill `combined` with the sum of the rows times their multipliers, widened for rounding."""
    size = len(combined) - 1
    magnitude = 0.0
    for column in range(size + 1):
        combined[column] = 0.0
    for row in range(count):
        if multipliers[row] > 0:
            for column in range(size + 1):
                term = multipliers[row] * rows[row, column]
                combined[column] += term
                magnitude += abs(term)
    combined[size] += ROUNDING * magnitude


@compiled(vector=True, lean=True, inner=True)
def normalise(row: Floats) -> None:
    """Scale a row to a largest coefficient of 1, and widen it for rounding."""
    size = len(row) - 1
    largest, magnitude = 0.0, abs(row[size])
    for column in range(size):
        largest = max(largest, abs(row[column]))
        magnitude += abs(row[column])
    row[size] += ROUNDING * magnitude
    if largest > 0:
        for column in range(size + 1):
            row[column] /= largest


@compiled(vector=True, lean=True, inner=True)
def _leaving_row(value: Floats, variable: Integers, size: int) -> tuple[int, float]:
    """The row whose variable is furthest out of bounds, or -1, and by how much it must rise."""
    chosen, shortfall = -1, FEASIBILITY
    for row in range(len(variable) - size):
        basic = variable[size + row]
        needed = 1 - value[basic] if basic < size and value[basic] > 1 else max(-value[basic], 0.0)
        if abs(needed) > abs(shortfall):
            chosen, shortfall = row, needed
    return chosen, shortfall


@compiled(vector=True, lean=True, inner=True)
def _move(tableau: Floats, value: Floats, variable: Integers, column: int, step: float) -> None:
    size = tableau.shape[1]
    value[variable[column]] += step
    for row in range(len(tableau) - 1):
        value[variable[size + row]] -= step * tableau[row, column]


@compiled(vector=True, lean=True, inner=True)
def _exchange(tableau: Floats, value: Floats, variable: Integers, row: int, column: int, to: float) -> None:
    """Bring the variable of `row` to the bound `to`, and swap it with that of `column`."""
    size = tableau.shape[1]
    leaving, inverse = variable[size + row], 1 / tableau[row, column]
    _move(tableau, value, variable, column, (value[leaving] - to) * inverse)
    value[leaving] = to
    variable[size + row] = variable[column]
    variable[column] = leaving
    tableau[row, column] = 1.0
    for other in range(size):
        tableau[row, other] *= inverse
    for target in range(len(tableau)):
        factor = tableau[target, column]
        if target != row and factor != 0:
            tableau[target, column] = 0.0
            for other in range(size):
                tableau[target, other] -= factor * tableau[row, other]
