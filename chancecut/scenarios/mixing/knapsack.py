"""Lifted cover inequalities of the probability row, `alpha . z <= limit` with whole coefficients.

A table holds, for each value, the least weight at which items reach at least that value.
"""

import numpy as np

from chancecut.base.arrays import Floats, Integers
from chancecut.base.compiling import compiled
from chancecut.scenarios.mixing.sorted_rhs import SUM_NOISE

# Lifting takes about the number of items times the size of the cover in steps; it is left out beyond this.
MAX_WORK = 30_000_000


def lift_cover(weights: Floats, capacity: float, z: Floats) -> tuple[Integers, int] | None:
    """Cover `capacity` with the items of the largest `z`; None if they all fit, or lifting is too much work.

    Items with a positive `z` are lifted in sequence (Zemel 1989), and the others all at once by the
    superadditive function of Zhao, Huang and Zeng (2016), Remark 3. Items without weight get no coefficient.
    """
    order = np.lexsort((weights, -z))
    order = order[weights[order] > 0]
    size = int(weights[order].cumsum().searchsorted(capacity, "right")) + 1
    if size > len(order) or size * len(order) > MAX_WORK:
        return None
    alpha, table = _lift_in_sequence(weights, capacity, z, order, size)
    steps = np.append(table[1:], capacity) - table
    thresholds = np.sort(steps)[::-1].cumsum()
    rest = order[(z[order] == 0) & (alpha[order] == 0)]
    # The margin keeps equal weights from missing their own step by rounding; the budget's margin pays for it.
    alpha[rest] = thresholds.searchsorted(weights[rest] * (1 + SUM_NOISE / 2), "right")
    return alpha, len(table) - 1


@compiled()
def _lift_in_sequence(
    weights: Floats, capacity: float, z: Floats, order: Integers, size: int
) -> tuple[Integers, Floats]:
    """Thin the first `size` items to a minimal cover and lift those in use; return `alpha` and its table."""
    alpha = np.zeros(len(weights), np.int64)
    excess, limit = -capacity, -1
    for item in order[:size]:
        excess += weights[item]
    for place in range(size - 1, -1, -1):
        if weights[order[place]] < excess:
            excess -= weights[order[place]]
        else:
            alpha[order[place]], limit = 1, limit + 1
    table = empty_table(max(limit, 0) + 1)
    for item in order[:size]:
        add_item(table, alpha[item], weights[item])
    for item in order:
        if alpha[item] == 0 and z[item] > 0:
            alpha[item] = len(table) - 1 - best_value(table, capacity - weights[item])
            add_item(table, alpha[item], weights[item])
    return alpha, table


@compiled()
def empty_table(size: int) -> Floats:
    table = np.full(size, np.inf)
    table[0] = 0.0
    return table


@compiled()
def add_item(table: Floats, value: int, weight: float) -> None:
    if value > 0:
        for total in range(len(table) - 1, 0, -1):
            table[total] = min(table[total], table[max(total - value, 0)] + weight)


@compiled()
def best_value(table: Floats, capacity: float) -> int:
    """The most that fits, or -1 if the capacity is negative."""
    value = len(table) - 1
    while value >= 0 and table[value] > capacity:
        value -= 1
    return value
