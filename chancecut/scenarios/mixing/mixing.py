"""Mixing inequalities: a star that ends early, and scenarios that must hold if the row sinks further."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from chancecut.base.arrays import Floats, Integers
from chancecut.base.compiling import compiled
from chancecut.base.deadline import Deadline
from chancecut.cuts.cut import Cut, Point
from chancecut.scenarios.mixing.rows import MixingRows, best_rows
from chancecut.scenarios.mixing.sorted_rhs import SortedRhs
from chancecut.scenarios.mixing.star import add_star, star_violations

# Cuts for this many rows are returned, and a row tries this many ends for its star, evenly spread.
MAX_CUTS = 8
MAX_ENDS = 40


class Pool(NamedTuple):
    """The scenarios from which the set `L` is drawn, in the order of drawing; each has a slot."""

    scenarios: Integers
    weights: Floats
    slacks: Floats  # 1 - z
    by_slack: Integers  # the slots, from the largest slack
    by_weight: Integers  # the slots, from the heaviest
    weight_ranks: Integers  # the inverse of `by_weight`
    slots: Integers  # by scenario; past the last slot for one outside the pool


def separate_mixing(rows: MixingRows, point: Point, deadline: Deadline) -> Iterator[Cut]:
    """`y + star(z) + sum_(l in L) delta_l (1 - z_l) >= h[t_1]`, where the star ends at a height `h[c]`.

    `L` must be too heavy to be violated together with the scenarios down to `c`. At each lower height some
    number of its members must hold, and that many of the smallest `delta` make up the drop from `h[c]`.
    Zhao, Huang and Zeng (2016), inequality (5), which contains the `(T, Pi_L)` inequalities of Küçükyavuz
    (2012) and inequality (17) of Abdi and Fukasawa (2016). With an empty `L` it is a star inequality.
    """
    rows = rows.with_setups(point)
    sorted_rhs = rows.sorted_rhs
    y, z = rows.read(point)
    pool = make_pool(sorted_rhs, z, drawing_order(sorted_rhs, z))
    ends, violations = _best_ends(sorted_rhs, pool, star_violations(sorted_rhs, y, z))
    # A plain star is left to its own family, unless no row has anything better.
    worthwhile = (ends < sorted_rhs.depths) | (violations == violations.max())
    for row in best_rows(np.where(worthwhile, violations, 0), MAX_CUTS):
        on_z = np.zeros(len(z))
        rhs = add_mixing(sorted_rhs, pool, row, ends[row], z, on_z)
        yield rows.cut(row, on_z, rhs)


def drawing_order(sorted_rhs: SortedRhs, z: Floats) -> Integers:
    """Scenarios that the point violates in part, by slack per weight, until they exceed the budget."""
    used = np.flatnonzero(z * sorted_rhs.weights)
    weights = sorted_rhs.weights[used]
    order = np.lexsort((-weights, (1 - z[used]) / weights))
    return used[order[: weights[order].cumsum().searchsorted(sorted_rhs.budget, "right") + 1]]


def make_pool(sorted_rhs: SortedRhs, z: Floats, scenarios: Integers) -> Pool:
    weights, slacks = sorted_rhs.weights[scenarios], 1 - z[scenarios]
    slots = np.full(len(z), len(scenarios))
    slots[scenarios] = np.arange(len(scenarios))
    by_slack, by_weight = (-slacks).argsort(kind="stable"), (-weights).argsort(kind="stable")
    return Pool(scenarios, weights, slacks, by_slack, by_weight, by_weight.argsort(), slots)


@compiled()
def _best_ends(sorted_rhs: SortedRhs, pool: Pool, stars: Floats) -> tuple[Integers, Floats]:
    """For each row, the end of the most violated inequality that was tried, and its violation."""
    ends, violations = sorted_rhs.depths.copy(), np.empty(len(stars))
    deltas = np.empty(len(pool.scenarios))
    for row in range(len(stars)):
        depth = sorted_rhs.depths[row]
        violations[row] = stars[row, depth]
        stride, due = 1 + depth // MAX_ENDS, depth
        for end in range(depth - 1, -1, -1):
            allowance = stars[row, end] - max(violations[row], 0.0)
            if (
                end <= due
                and allowance > 0
                and sorted_rhs.heights[row, end] > sorted_rhs.heights[row, end + 1]
            ):
                due = end - stride
                cost = fill_deltas(sorted_rhs, pool, row, end, allowance, deltas)
                if cost < allowance:
                    ends[row], violations[row] = end, stars[row, end] - cost
    return ends, violations


@compiled()
def add_mixing(sorted_rhs: SortedRhs, pool: Pool, row: int, end: int, z: Floats, on_z: Floats) -> float:
    """Add the inequality's coefficients to `on_z`, and return its right-hand side."""
    add_star(sorted_rhs.order[row], sorted_rhs.heights[row], end, z, on_z)
    rhs = sorted_rhs.heights[row, 0]
    if end < sorted_rhs.depths[row]:
        deltas = np.empty(len(pool.scenarios))
        fill_deltas(sorted_rhs, pool, row, end, np.inf, deltas)
        for slot in range(len(deltas)):
            on_z[pool.scenarios[slot]] -= deltas[slot]
            rhs -= deltas[slot]
    return rhs


@compiled()
def fill_deltas(
    sorted_rhs: SortedRhs, pool: Pool, row: int, end: int, allowance: float, deltas: Floats
) -> float:
    """Draw `L`, write `delta` by slot, and return `sum delta (1 - z)`. The row must step down after `end`.

    The result is infinite if the pool is too light, or once it reaches `allowance`. Going down the row's
    heights, `needed` counts the heaviest members that it takes to shed the excess weight. As many members,
    from the largest slack, are `counted` towards the drop, and those not yet counted get no smaller `delta`.
    A member that the row has passed is violated for sure, and leaves both counts.
    """
    positions, heights, scenarios = sorted_rhs.positions[row], sorted_rhs.heights[row], pool.scenarios
    size, excess = _draw(positions, pool, end, sorted_rhs.spent[row, end] - sorted_rhs.budget)
    if excess <= 0:
        return np.inf
    deltas[:] = 0.0
    heavy = loose = needed = counted = last = 0
    shed = covered = cost = delta = 0.0
    for position in range(end, sorted_rhs.depths[row]):
        passed = pool.slots[sorted_rhs.order[row, position]]
        if position > end and passed >= size:
            excess += sorted_rhs.weights[sorted_rhs.order[row, position]]
        elif position > end:
            if pool.weight_ranks[passed] < heavy:
                shed, needed = shed - pool.weights[passed], needed - 1
            if deltas[passed] > 0:
                covered, counted = covered - deltas[passed], counted - 1
            else:
                deltas[passed], cost = delta, cost + delta * pool.slacks[passed]
        while shed < excess and heavy < len(scenarios):
            slot, heavy = pool.by_weight[heavy], heavy + 1
            if slot < size and positions[scenarios[slot]] > position:
                shed, needed = shed + pool.weights[slot], needed + 1
        if position == end:
            delta = (heights[end] - heights[end + 1]) / max(needed, 1)
        while counted < needed and loose < len(scenarios):
            slot, loose = pool.by_slack[loose], loose + 1
            if slot < size and positions[scenarios[slot]] > position:
                deltas[slot], last, counted = delta, slot, counted + 1
                covered, cost = covered + delta, cost + delta * pool.slacks[slot]
        short = heights[end] - heights[position + 1] - covered
        if short > 0:
            deltas[last] += short
            delta, covered, cost = deltas[last], covered + short, cost + short * pool.slacks[last]
        if cost >= allowance:
            return np.inf
    for slot in range(size):
        if deltas[slot] == 0 and positions[scenarios[slot]] > end:
            deltas[slot], cost = delta, cost + delta * pool.slacks[slot]
    return cost


@compiled()
def _draw(positions: Integers, pool: Pool, end: int, excess: float) -> tuple[int, float]:
    """How many slots it takes to exceed the budget with scenarios past `end`, and by how much they do."""
    size = 0
    while excess <= 0 and size < len(pool.scenarios):
        if positions[pool.scenarios[size]] > end:
            excess += pool.weights[size]
        size += 1
    return size, excess
