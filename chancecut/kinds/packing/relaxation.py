"""The relaxation of a node: projection cuts whose big-M values are tightened for that node."""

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

# About half of the detours raise a given load, so the marginal one lies at twice the gap, or late among all.
DETOUR_REACH = 2.0
DETOUR_SHARE = 0.9
# Loads are bounded at no price, at the typical price and at this multiple of it.
HIGH_PRICE = 2.5
# A cut must be violated by more than the simplex forgives, or it would be found again and again.
LEAST_VIOLATION = 100 * FEASIBILITY


@compiled(vector=True, inner=True)
def tighten(
    node: Node, rows: Floats, count: int, detour: Floats, gap: float, used: Floats, flags: Floats
) -> tuple[float, int]:
    """Lower the big-M values and close the rows whose fate is sure. Returns the spare mass and the work.

    Any valid row `t x <= T` bounds a load: `a x <= T + sum(max(a - t, 0))`, and likewise from below.
    Here `t` is best for the knapsack's typical weights over the first `count` of `rows`, plus some multiple
    of `detour`, the row which says that reduced profits of at most `gap` may be given up.
    `used` collects the multipliers of the rows; `flags` is a scratch array of zeros, one per scenario.
    """
    table, room, excess, size = node.table, node.room, node.excess, len(node.items)
    masses = node.masses
    objective, x, multipliers, bounding = np.empty(size), np.empty(size), np.empty(count), np.empty(size + 1)
    reach = np.empty(len(room))
    spare, work = node.spare, 0
    for knapsack in range(len(table.starts) - 1):
        first, last = table.starts[knapsack], table.starts[knapsack + 1]
        row = first
        while row < last and (room[row] == np.inf or masses[table.scenario[row]] > spare):
            row += 1
        # Only rows that may overflow have a use for a big-M.
        if row == last or work > MOST_WORK:
            continue
        price = _detour_price(table.deviation[knapsack], node.slots, detour, gap)
        for side in range(2):
            sign = 1.0 - 2 * side
            for place in range(size):
                objective[place] = sign * table.typical[knapsack, node.slots[place]]
            work += maximise(rows, count, objective, x, multipliers) + 2 * (last - first) * size
            combine(rows, count, multipliers, bounding)
            _bound_loads(table.columns, node.slots, first, sign, bounding, detour, price, reach[first:last])
            if side == 0:
                for row in range(count):
                    used[row] += multipliers[row]
                for row in range(first, last):
                    excess[row] = min(excess[row], reach[row] - room[row])
            else:
                for row in range(first, last):
                    if -reach[row] > room[row] and flags[table.scenario[row]] == 0:
                        flags[table.scenario[row]] = 1
                        spare -= masses[table.scenario[row]]
    for row in range(len(room)):
        scenario = table.scenario[row]
        # A row that must hold stays open: its own cut may be the only reason why it cannot overflow.
        if flags[scenario] > 0 or (excess[row] <= 0 and masses[scenario] <= spare):
            room[row] = np.inf
    for row in range(len(room)):
        flags[table.scenario[row]] = 0
    return spare, work + 20 * len(room)


@compiled(vector=True, inner=True)
def _detour_price(deviation: Floats, slots: Integers, detour: Floats, gap: float) -> float:
    """The load that a unit of reduced profit buys at the margin, in a typical scenario."""
    size = len(slots)
    keys, sizes, order = np.empty(size), np.empty(size), np.empty(size, np.int64)
    count, total = 0, 0.0
    for place in range(size):
        if abs(detour[place]) > FEASIBILITY * gap:
            sizes[place] = abs(detour[place])
            keys[place] = -deviation[slots[place]] / sizes[place]
            total += sizes[place]
            order[count] = place
            count += 1
    position = critical_position(keys, sizes, order, count, min(DETOUR_REACH * gap, DETOUR_SHARE * total))
    return -keys[order[position]] if position < count else 0.0


@compiled(vector=True, inner=True)
def _bound_loads(
    columns: Floats,
    slots: Integers,
    first: int,
    sign: float,
    bounding: Floats,
    detour: Floats,
    price: float,
    reach: Floats,
) -> None:
    """Fill `reach` with upper bounds on `sign * load` for the rows from `first`: the best of three prices."""
    size, length = len(slots), len(reach)
    high_price = HIGH_PRICE * price
    low, high = np.empty(length), np.empty(length)
    magnitude = 0.0
    for place in range(size + 1):
        magnitude += abs(bounding[place]) + high_price * abs(detour[place])
    base = bounding[size] + ROUNDING * magnitude
    for row in range(length):
        low[row] = base
        reach[row] = base + price * detour[size]
        high[row] = base + high_price * detour[size]
    for place in range(size):
        weights = columns[slots[place], first : first + length]
        low_level = bounding[place]
        level = bounding[place] + price * detour[place]
        high_level = bounding[place] + high_price * detour[place]
        for row in range(length):
            weight = sign * weights[row]
            low[row] += max(weight - low_level, 0.0)
            reach[row] += max(weight - level, 0.0)
            high[row] += max(weight - high_level, 0.0)
    for row in range(length):
        reach[row] = min(reach[row], min(low[row], high[row]))


@compiled(vector=True)
def separate(
    node: Node, spare: float, x: Floats, worst: Floats, cuts: Floats, count: int
) -> tuple[int, float, int, float]:
    """Append the cuts that `x` violates to `cuts[:count]`.

    They are the projection cut (Song, Luedtke and Küçükyavuz, 2014), and per knapsack the row that is
    furthest beyond its limit. `worst` is a scratch array of zeros, one per scenario.
    Returns the new count, the mass that overflows, and the scenario whose switch `z` is most in doubt, with
    that doubt: `mass z (1 - z)`, or -1 if a row that must hold is violated.
    """
    table, room, excess, masses, size = node.table, node.room, node.excess, node.masses, len(node.items)
    over = np.empty(len(room))
    for row in range(len(room)):
        over[row] = -room[row]
    for place in range(size):
        if x[place] > 0:
            weights, share = table.columns[node.slots[place]], x[place]
            for row in range(len(room)):
                over[row] += share * weights[row]

    overflowing = np.empty(len(room), np.int64)
    found, firm = 0, False
    for knapsack in range(len(table.starts) - 1):
        furthest, distance, limit = -1, 0.0, 0.0
        for row in range(table.starts[knapsack], table.starts[knapsack + 1]):
            if over[row] > 0:
                overflowing[found] = row
                found += 1
                scenario = table.scenario[row]
                allowed = max(excess[row], 0.0) if masses[scenario] <= spare else 0.0
                if over[row] - allowed > distance:
                    furthest, distance, limit = row, over[row] - allowed, room[row] + allowed
                # From here on it is the scenario switch that this row asks for; any positive value marks it.
                over[row] = over[row] / allowed if allowed > 0 else ROUNDING
                worst[scenario] = max(worst[scenario], over[row])
        if furthest >= 0:
            for place in range(size):
                cuts[count, place] = table.columns[node.slots[place], furthest]
            cuts[count, size] = limit
            violated = _cuts_off(cuts[count], x)
            count += violated
            firm |= violated > 0 and masses[table.scenario[furthest]] > spare

    factors = np.empty(found)
    mass, limit, kept = 0.0, spare, 0
    doubtful, doubt = -1, 0.0
    for position in range(found):
        row = overflowing[position]
        scenario = table.scenario[row]
        if worst[scenario] == over[row]:
            worst[scenario] = 0.0
            mass += masses[scenario]
            if excess[row] > 0 and masses[scenario] <= spare:
                overflowing[kept], factors[kept] = row, masses[scenario] / excess[row]
                limit += factors[kept] * room[row]
                kept += 1
                own_doubt = masses[scenario] * over[row] * (1 - over[row])
                if own_doubt > doubt:
                    doubtful, doubt = scenario, own_doubt
    for place in range(size):
        weights, total = table.columns[node.slots[place]], 0.0
        for position in range(kept):
            total += factors[position] * weights[np.uint64(overflowing[position])]
        cuts[count, place] = total
    cuts[count, size] = limit
    return count + _cuts_off(cuts[count], x), mass, doubtful, -1.0 if firm else doubt


@compiled(vector=True, lean=True, inner=True)
def _cuts_off(cut: Floats, x: Floats) -> int:
    normalise(cut)
    violation = -cut[len(x)]
    for place in range(len(x)):
        violation += cut[place] * x[place]
    return 1 if violation > LEAST_VIOLATION else 0
