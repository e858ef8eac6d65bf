"""Finishes a small node by enumerating its points: one costs nanoseconds, where a node costs microseconds.

A depth-first enumeration first tests the node's cuts and its reduced-cost row (see `tree`). The points that
pass are screened against the scenarios in single precision, and the caller tests those that remain exactly.
A point is a bit mask over the node's free items, which come by falling profit.
"""

import numpy as np

from chancecut.base.arrays import Floats, Integers
from chancecut.base.compiling import compiled
from chancecut.kinds.packing.node import Node

MOST_ITEMS = 62
# How many rows filter the points. A fixed number lets the compiler unroll the inner loop.
FILTERS = 16
# The estimate of a node's points rounds reduced costs to this many parts of the gap.
BUCKETS = 32
# Loads are screened in single precision, which is off by less than this share over MOST_ITEMS terms.
SINGLE_NOISE = 1e-5
# Below this, single precision loses digits.
SINGLE_TINY = 1e-30
# Scenarios are padded to a multiple of this, so that vector loops have no remainder.
PADDING = 32


@compiled(vector=True, inner=True)
def estimate_points(reduced: Floats, gap: float) -> float:
    """About how many points satisfy the reduced-cost row: a count of knapsack solutions on rounded costs."""
    counts = np.empty(BUCKETS + 1)
    for bucket in range(BUCKETS + 1):
        counts[bucket] = 1.0
    for place in range(len(reduced) - 1):
        cost = int(BUCKETS * abs(reduced[place]) / gap + 0.5) if gap > 0 else 0
        for bucket in range(BUCKETS, cost - 1, -1):
            counts[bucket] += counts[bucket - cost]
    return float(counts[BUCKETS])


@compiled(vector=True, inner=True)
def enumerate_points(
    cuts: Floats, reduced: Floats, profit: Floats, need: float, limit: int, points: Integers
) -> tuple[int, int]:
    """Enumerate the points that pass the rows, and whose last item brings their profit up to `need`.

    Returns their number, or -1 if there are too many or it takes more than `limit` steps, and the steps.
    """
    size = len(profit)
    costs, slack = _filters(cuts, reduced, profit, need)
    gained = np.empty(size + 1)
    gained[0] = 0.0
    count = depth = point = 0
    take = 1
    for step in range(limit):
        passes = depth < size
        if passes:
            here = np.uint64(depth)
            failed = False
            for row in range(FILTERS):
                left = slack[here, row] - costs[here, np.uint64(take), row]
                slack[here + np.uint64(1), row] = left
                failed |= left < 0
            passes = not failed
        if passes:
            profit_so_far = gained[here] + take * profit[here]
            if profit_so_far < need:
                point |= take << depth
                depth, take = depth + 1, 1
                gained[depth] = profit_so_far
                continue
            if count == len(points):
                return -1, step
            points[count] = point | take << depth
            count += 1
        if take == 0 or depth == size:
            if point == 0:
                return count, step
            depth -= 1
            while not point >> depth:
                depth -= 1
            point ^= 1 << depth
        take = 0
    return -1, limit


@compiled(vector=True, inner=True)
def _filters(cuts: Floats, reduced: Floats, profit: Floats, need: float) -> tuple[Floats, Floats]:
    """Return what leaving and taking each item costs in each row, and the rows' slack at depth 0."""
    size = len(profit)
    costs, slack = np.empty((size, 2, FILTERS)), np.empty((size + 1, FILTERS))
    for row in range(FILTERS):
        # The first two filters are the reduced-cost row and `profit >= need`. Then each cut serves twice: as
        # it is, and plus the multiple of `profit >= need` that makes its coefficients sum to zero.
        cut, share, multiplier = reduced, 1.0, 0.0
        if row == 1:
            share, multiplier = 0.0, 1.0
        elif 1 <= row // 2 <= len(cuts):
            cut = cuts[row // 2 - 1]
            total = 0.0
            for place in range(size * (row & 1)):
                multiplier += cut[place]
                total += profit[place]
            multiplier = multiplier / total if total > 0 else 0.0
        slack[0, row] = share * cut[size] - multiplier * need
        for place in range(size):
            entry = share * cut[place] - multiplier * profit[place]
            costs[place, 0, row], costs[place, 1, row] = max(-entry, 0.0), max(entry, 0.0)
            slack[0, row] += max(-entry, 0.0)
    return costs, slack


@compiled(vector=True, inner=True)
def screen_points(node: Node, points: Integers, count: int, places: Floats) -> tuple[int, int]:
    """Keep the first `count` of `points` that may fit the open rows. Returns their number and the work.

    `places` is a scratch array of zeros, one per scenario.
    """
    weights, room, mass = _dense_rows(node, places)
    size, length, width = len(weights), room.shape[1], len(mass)
    worst = np.empty(width, np.float32)
    spare = node.spare * (1 + SINGLE_NOISE * (1 + width / 100))
    path = np.empty(size, np.int64)
    depth = previous = kept = 0
    work = 4 * size * length
    for index in range(count):
        point = points[index]
        # The loads of the items that the last point shares with this one, from the first on, are kept.
        differ = point ^ previous
        shared = (differ & -differ) - 1
        while depth > 0 and not shared >> path[depth - 1]:
            depth -= 1
        for place in range(path[depth - 1] + 1 if depth else 0, size):
            if point >> place & 1:
                before, after, weight = room[depth], room[depth + 1], weights[place]
                for row in range(length):
                    after[row] = before[row] - weight[row]
                path[depth] = place
                depth += 1
                work += length // 4
        previous = point
        left = room[depth]
        for scenario in range(width):
            worst[scenario] = left[scenario]
        for first in range(width, length, width):
            other = left[first : first + width]
            for scenario in range(width):
                worst[scenario] = min(worst[scenario], other[scenario])
        lost = np.float32(0)
        for scenario in range(width):
            lost += mass[scenario] * np.float32(worst[scenario] < 0)
        if lost <= spare:
            points[kept] = point
            kept += 1
    return kept, work


@compiled(vector=True, inner=True)
def _dense_rows(node: Node, places: Floats) -> tuple[Floats, Floats, Floats]:
    """Lay the open rows out as knapsacks by open scenarios, padded with rows that never overflow.

    Returns the weights of each item, the room with a line for each depth, and the mass of each scenario.
    """
    table, size = node.table, len(node.items)
    target = np.empty(len(node.room), np.int64)
    width = 0
    for row in range(len(node.room)):
        if node.room[row] < np.inf and places[table.scenario[row]] == 0:
            width += 1
            places[table.scenario[row]] = width
    width = (width // PADDING + 1) * PADDING
    mass = np.zeros(width, np.float32)
    length = 0
    for knapsack in range(len(table.starts) - 1):
        open_rows = False
        for row in range(table.starts[knapsack], table.starts[knapsack + 1]):
            target[row] = -1
            if node.room[row] < np.inf:
                place = int(places[table.scenario[row]]) - 1
                target[row], open_rows = length + place, True
                mass[place] = min(node.masses[table.scenario[row]], 2 * node.spare + 1)
        length += width * open_rows
    length = max(length, width)
    weights, room = np.zeros((size, length), np.float32), np.empty((size + 1, length), np.float32)
    for row in range(length):
        room[0, row] = np.inf
    for row in range(len(node.room)):
        places[table.scenario[row]] = 0
        if target[row] >= 0:
            room[0, target[row]] = node.room[row] + SINGLE_NOISE * abs(node.room[row]) + SINGLE_TINY
    for place in range(size):
        column = table.columns[node.slots[place]]
        for row in range(len(node.room)):
            if target[row] >= 0:
                weights[place, target[row]] = column[row]
    return weights, room, mass
