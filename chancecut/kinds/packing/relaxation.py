"""The relaxation of a node: projection cuts whose big-M values are tightened for that node.

A row is one knapsack in one scenario, and its load is its activity `a x`. `tree` defines `reduced` and `gap`.
"""

import numpy as np

from chancecut.base.arrays import Floats, Integers
from chancecut.base.compiling import compiled
from chancecut.kinds.packing.node import Node
from chancecut.kinds.packing.scenarios import ROUNDING
from chancecut.kinds.packing.simplex import (
    FEASIBILITY,
    MOST_WORK,
    combine,
    critical_position,
    maximise,
    normalise,
)

# The reduced-cost row lets items leave their LP values at a total cost of `gap`. To raise one scenario's load
# most, a fractional knapsack would spend that on the moves with the most load per cost, and its critical item
# gives the row's best multiplier. One multiplier serves all scenarios, so moves are ranked by the items' mean
# deviations. Only about half of them raise the load in a given scenario, so the knapsack gets GAP_MULTIPLE
# times the gap, but at most MOST_COST_SHARE of all reduced costs, which leaves it a critical item.
GAP_MULTIPLE = 2.0
MOST_COST_SHARE = 0.9
# Each load is bounded three times: with the multiplier 0, with that one, and with this multiple of it.
HIGH_MULTIPLE = 2.5
# A cut must be violated by more than the simplex forgives, or it would be found again and again.
LEAST_VIOLATION = 100 * FEASIBILITY


@compiled(vector=True, inner=True)
def tighten(
    node: Node, rows: Floats, count: int, reduced: Floats, gap: float, used: Floats, flags: Floats
) -> tuple[float, int]:
    """Lower the big-M values, and close the rows that surely hold or whose scenario surely overflows.

    Any valid row `t x <= T` bounds a load: `a x <= T + sum(max(a - t, 0))`, and likewise from below. For each
    knapsack, one LP maximises its mean load over the first `count` of `rows`, and one minimises it. `t` is
    the sum of those rows times the LP's multipliers, plus a multiple of the reduced-cost row.

    `used` collects the multipliers of the rows; `flags` is a scratch array of zeros, one per scenario.
    Returns the probability mass that may still overflow, and the work.
    """
    table, room, big_m, size = node.table, node.room, node.big_m, len(node.items)
    masses = node.masses
    objective, x, multipliers, bounding = np.empty(size), np.empty(size), np.empty(count), np.empty(size + 1)
    loads = np.empty(len(room))
    spare, work = node.spare, 0
    for knapsack in range(len(table.starts) - 1):
        first, last = table.starts[knapsack], table.starts[knapsack + 1]
        row = first
        while row < last and (room[row] == np.inf or masses[table.scenario[row]] > spare):
            row += 1
        # Only rows that may overflow have a use for a big-M.
        if row == last or work > MOST_WORK:
            continue
        multiplier = _reduced_row_multiplier(table.deviation[knapsack], node.slots, reduced, gap)
        for side in range(2):
            sign = 1.0 - 2 * side
            for place in range(size):
                objective[place] = sign * table.typical[knapsack, node.slots[place]]
            work += maximise(rows, count, objective, x, multipliers) + 2 * (last - first) * size
            combine(rows, count, multipliers, bounding)
            _bound_loads(
                table.columns, node.slots, first, sign, bounding, reduced, multiplier, loads[first:last]
            )
            if side == 0:
                for row in range(len(used)):
                    used[row] += multipliers[row]
                for row in range(first, last):
                    big_m[row] = min(big_m[row], loads[row] - room[row])
            else:
                for row in range(first, last):
                    if -loads[row] > room[row] and flags[table.scenario[row]] == 0:
                        flags[table.scenario[row]] = 1
                        spare -= masses[table.scenario[row]]
    for row in range(len(room)):
        scenario = table.scenario[row]
        # A row that must hold stays open: its own cut may be the only reason why it cannot overflow.
        if flags[scenario] > 0 or (big_m[row] <= 0 and masses[scenario] <= spare):
            room[row] = np.inf
    for row in range(len(room)):
        flags[table.scenario[row]] = 0
    return spare, work + 20 * len(room)


@compiled(vector=True, inner=True)
def _reduced_row_multiplier(deviation: Floats, slots: Integers, reduced: Floats, gap: float) -> float:
    """The critical item's load per unit of reduced cost, in the knapsack described at GAP_MULTIPLE."""
    size = len(slots)
    keys, sizes, order = np.empty(size), np.empty(size), np.empty(size, np.int64)
    count, total = 0, 0.0
    for place in range(size):
        if abs(reduced[place]) > FEASIBILITY * gap:
            sizes[place] = abs(reduced[place])
            keys[place] = -deviation[slots[place]] / sizes[place]
            total += sizes[place]
            order[count] = place
            count += 1
    position = critical_position(keys, sizes, order, count, min(GAP_MULTIPLE * gap, MOST_COST_SHARE * total))
    return -keys[order[position]] if position < count else 0.0


@compiled(vector=True, inner=True)
def _bound_loads(
    columns: Floats,
    slots: Integers,
    first: int,
    sign: float,
    bounding: Floats,
    reduced: Floats,
    multiplier: float,
    loads: Floats,
) -> None:
    """Fill `loads` with upper bounds on `sign * load` for the rows from `first`, each the best of three."""
    size, length = len(slots), len(loads)
    high_multiplier = HIGH_MULTIPLE * multiplier
    low, high = np.empty(length), np.empty(length)
    magnitude = 0.0
    for place in range(size + 1):
        magnitude += abs(bounding[place]) + high_multiplier * abs(reduced[place])
    base = bounding[size] + ROUNDING * magnitude
    for row in range(length):
        low[row] = base
        loads[row] = base + multiplier * reduced[size]
        high[row] = base + high_multiplier * reduced[size]
    for place in range(size):
        weights = columns[slots[place], first : first + length]
        low_level = bounding[place]
        level = bounding[place] + multiplier * reduced[place]
        high_level = bounding[place] + high_multiplier * reduced[place]
        for row in range(length):
            weight = sign * weights[row]
            low[row] += max(weight - low_level, 0.0)
            loads[row] += max(weight - level, 0.0)
            high[row] += max(weight - high_level, 0.0)
    for row in range(length):
        loads[row] = min(loads[row], min(low[row], high[row]))


@compiled(vector=True)
def separate(
    node: Node, spare: float, x: Floats, worst: Floats, cuts: Floats, count: int
) -> tuple[int, float, int, float]:
    """Append the cuts that `x` violates to `cuts[:count]`.

    They are the projection cut (Song, Luedtke and Küçükyavuz, 2014), and per knapsack the row that is
    furthest beyond its limit. `worst` is a scratch array of zeros, one per scenario.
    Returns the new count, the mass that overflows, the scenario whose binary `z` would be most fractional at
    `x`, and its fractionality `mass z (1 - z)`. That is -1 if a row that must hold is violated.
    """
    table, room, big_m, masses, size = node.table, node.room, node.big_m, node.masses, len(node.items)
    over = np.empty(len(room))
    for row in range(len(room)):
        over[row] = -room[row]
    for place in range(size):
        if x[place] > 0:
            weights, share = table.columns[node.slots[place]], x[place]
            for row in range(len(room)):
                over[row] += share * weights[row]

    overflowing = np.empty(len(room), np.int64)
    found, hard_row_violated = 0, False
    for knapsack in range(len(table.starts) - 1):
        furthest, distance, limit = -1, 0.0, 0.0
        for row in range(table.starts[knapsack], table.starts[knapsack + 1]):
            if over[row] > 0:
                overflowing[found] = row
                found += 1
                scenario = table.scenario[row]
                allowed = max(big_m[row], 0.0) if masses[scenario] <= spare else 0.0
                if over[row] - allowed > distance:
                    furthest, distance, limit = row, over[row] - allowed, room[row] + allowed
                # From here on `over` is the least `z` that this row's big-M constraint allows, and positive.
                over[row] = over[row] / allowed if allowed > 0 else ROUNDING
                worst[scenario] = max(worst[scenario], over[row])
        if furthest >= 0:
            for place in range(size):
                cuts[count, place] = table.columns[node.slots[place], furthest]
            cuts[count, size] = limit
            violated = _cuts_off(cuts[count], x)
            count += violated
            hard_row_violated |= violated > 0 and masses[table.scenario[furthest]] > spare

    factors = np.empty(found)
    mass, limit, kept = 0.0, spare, 0
    most_fractional, fractionality = -1, 0.0
    for position in range(found):
        row = overflowing[position]
        scenario = table.scenario[row]
        if worst[scenario] == over[row]:
            worst[scenario] = 0.0
            mass += masses[scenario]
            if big_m[row] > 0 and masses[scenario] <= spare:
                overflowing[kept], factors[kept] = row, masses[scenario] / big_m[row]
                limit += factors[kept] * room[row]
                kept += 1
                own = masses[scenario] * over[row] * (1 - over[row])
                if own > fractionality:
                    most_fractional, fractionality = scenario, own
    for place in range(size):
        weights, total = table.columns[node.slots[place]], 0.0
        for position in range(kept):
            total += factors[position] * weights[np.uint64(overflowing[position])]
        cuts[count, place] = total
    cuts[count, size] = limit
    return (
        count + _cuts_off(cuts[count], x),
        mass,
        most_fractional,
        -1.0 if hard_row_violated else fractionality,
    )


@compiled(vector=True, lean=True, inner=True)
def _cuts_off(cut: Floats, x: Floats) -> int:
    normalise(cut)
    violation = -cut[len(x)]
    for place in range(len(x)):
        violation += cut[place] * x[place]
    return 1 if violation > LEAST_VIOLATION else 0
