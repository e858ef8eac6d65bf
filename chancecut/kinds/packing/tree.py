"""Depth-first branch and bound, in slices of bounded work.

Work is counted in table entries that pass through a vector loop; a core does some billions a second.
"""

from typing import NamedTuple

import numpy as np

from chancecut.base.arrays import Floats, Integers
from chancecut.base.compiling import compiled
from chancecut.kinds.packing.enumeration import MOST_ITEMS, count_detours, list_points, screen_points
from chancecut.kinds.packing.node import FREE, Node, Table, decided, updated, with_scenario
from chancecut.kinds.packing.relaxation import separate, tighten
from chancecut.kinds.packing.scenarios import ROUNDING, Scenarios
from chancecut.kinds.packing.simplex import FEASIBILITY, MOST_WORK, combine, maximise, normalise

# A node is split once a round of cuts leaves more than this share of its gap.
STALL = 0.9
# But the rounds go on, up to this many, while they find rows that must hold and are violated.
MOST_ROUNDS = 20
# Besides the cuts in use, a node keeps this many, and one per knapsack.
SPARE_CUTS = 6
# The work of a round besides its loops, of a knapsack's two small programs, and of a step of a listing.
ROUND_WORK, KNAPSACK_WORK, STEP_WORK = 2000, 15_000, 30
# A listing may take the work of this many rounds.
LISTING_ROUNDS = 10
MOST_POINTS = 100_000
# Branching weighs an item by how much its weights vary, with this share of the weights themselves.
CERTAIN_SHARE = 0.02
# What a fractional value adds to that: a little, or nearly everything where the scenarios admit the point.
FRACTION, ADMITTED_FRACTION = 1.5, 1e3


class Search(NamedTuple):
    """What stays the same throughout one search. Each thread has its own last three arrays."""

    profit: Floats
    scenarios: Scenarios
    dominance: Integers  # pairs of items: the second is taken only with the first
    lasting: int  # how many of the first cuts are never dropped
    stride: float  # a better solution gains at least this much
    flags: Floats  # zeros, one per scenario
    points: Integers  # room for a listing
    listable: Floats  # one number, learnt as the search goes: how many detours a listing can manage


@compiled(vector=True)
def explore(
    search: Search, start: Node, state: Integers, target: float, limit: int
) -> tuple[Integers, list[Node], int, int]:
    """Look for a profit of `target` or more in `start`, with the items set as in `state`.

    Returns the best solution (empty if none), the nodes left open after `limit` work, the nodes and the work.
    """
    profit = search.profit
    node = decided(start, state, profit)
    stack = [node]
    best: Integers = np.empty(0, np.int8)
    nodes = work = rounds = 0
    last_gap, listed = np.inf, False
    # Each turn is one round on the node at the top of the stack.
    while stack and work < limit:
        node = stack.pop()
        size, count, spare = len(node.items), len(node.cuts), node.spare
        objective, x, detour, used = np.empty(size), np.empty(size), np.empty(size + 1), np.empty(count)
        gap, effort = _relax(node.cuts, node.items, profit, target, node.gained, objective, x, detour, used)
        work += effort + ROUND_WORK + len(profit)
        state = _copy(node.state)
        successors, gained, place, scenario = 0, -1.0, -1, -1
        if gap < 0 or node.bound < target:
            pass
        elif _fix_items(node.items, detour, gap, state):
            successors = 1
        else:
            found = -1
            if size == 0:
                search.points[0], found = 0, 1
            elif size <= MOST_ITEMS and rounds > 0 and not listed and node.gained < target:
                found, effort = _try_listing(
                    node, objective, detour, gap, target, search.points, search.listable, search.flags
                )
                work, listed = work + effort, effort > 0
                # The exact test of too many points on a large problem would overrun the slice.
                found = -1 if found * search.scenarios.weights.size > MOST_WORK else found
            if found >= 0:
                gained = _best_point(search.scenarios, node.items, objective, search.points, found, state)
            else:
                rows = _rows_with_target(
                    node.cuts, objective, node.gained, target, len(node.table.starts) - 1
                )
                stalled = gap >= STALL * last_gap
                if not stalled:
                    spare, effort = tighten(node, rows, count + 1, detour, gap, used, search.flags)
                    work += effort
                total, mass, scenario, doubt = separate(node, spare, x, search.flags, rows, count)
                work += len(node.room) * (size + 10)
                cuts = _useful_cuts(rows, used, total, search.lasting, len(node.table.starts) - 1)
                node = updated(node, cuts, min(node.bound, target + gap), spare)
                last_gap, rounds = gap, rounds + 1
                if mass <= spare:
                    gained = _whole_point(search.scenarios, node.items, objective, x, state)
                if spare < 0:
                    pass
                elif total > count and (not stalled or (doubt < 0 and rounds < MOST_ROUNDS)):
                    successors = 1
                elif mass > spare and doubt * size > spare:
                    # Few scenarios may still overflow and many items are free, so choose a scenario.
                    successors = 2
                else:
                    successors, place = 2, _branching_place(node.table, node.slots, x, mass <= spare)
            if gained >= 0 and node.gained + gained >= target:
                best, target = state, _beyond(node.gained + gained, search.stride)
                successors, listed = 1, False
            state = node.state

        for side in range(successors):
            if successors == 2 and place >= 0:
                state = _copy(node.state)
                _set_item(state, node.items[place], int((x[place] > 0.5) == side), search.dominance)
            child = node if successors == 1 and state is node.state else decided(node, state, profit)
            stack.append(
                with_scenario(child, scenario, side == 1) if successors == 2 and place < 0 else child
            )
        if successors != 1:
            nodes, rounds, last_gap, listed = nodes + 1, 0, np.inf, False
    return best, stack, nodes, work


@compiled(vector=True, inner=True)
def _copy(state: Integers) -> Integers:
    copy = np.empty(len(state), np.int8)
    for item in range(len(state)):
        copy[item] = state[item]
    return copy


@compiled(vector=True, lean=True, inner=True)
def _beyond(gained: float, stride: float) -> float:
    return gained + max(stride, 10 * ROUNDING * gained)


@compiled(vector=True, inner=True)
def _relax(
    cuts: Floats,
    items: Integers,
    profit: Floats,
    target: float,
    gained: float,
    objective: Floats,
    x: Floats,
    detour: Floats,
    used: Floats,
) -> tuple[float, int]:
    """Solve a node's program. Returns how far its bound lies above the target, and the work.

    `detour` becomes the sum of the cuts and of `profit >= target`: minus the reduced profits.
    """
    size = len(objective)
    for place in range(size):
        objective[place] = profit[items[place]]
    work = maximise(cuts, len(used), objective, x, used)
    combine(cuts, len(used), used, detour)
    detour[size] += gained - target + ROUNDING * target
    gap = detour[size]
    for place in range(size):
        detour[place] -= objective[place]
        gap += max(-detour[place], 0.0)
    return gap, work


@compiled(vector=True, lean=True, inner=True)
def _fix_items(items: Integers, detour: Floats, gap: float, state: Integers) -> bool:
    """Set the items whose reduced profit is more than the gap, and tell whether there are any."""
    fixed = False
    for place in range(len(items)):
        if abs(detour[place]) > gap:
            state[items[place]] = detour[place] < 0
            fixed = True
    return fixed


@compiled(vector=True, inner=True)
def _try_listing(
    node: Node,
    objective: Floats,
    detour: Floats,
    gap: float,
    target: float,
    points: Integers,
    listable: Floats,
    flags: Floats,
) -> tuple[int, int]:
    """List the node's points if they seem few. Returns how many may fit, or -1, and the work."""
    detours = count_detours(detour, gap)
    if detours > listable[0]:
        return -1, 0
    allowance = LISTING_ROUNDS * (
        len(node.room) * (len(objective) + 10) + KNAPSACK_WORK * (len(node.table.starts) - 1)
    )
    most_steps = int(allowance / STEP_WORK)
    most_points = min(MOST_POINTS, int(4 * allowance / (len(node.room) + 100)))
    need = target * (1 - ROUNDING) - node.gained
    found, steps = list_points(node.cuts, detour, objective, need, most_steps, points[:most_points])
    work = STEP_WORK * (steps + 1)
    if found < 0:
        listable[0] = max(detours / 2, 1.0)
        return -1, work
    headroom = min(most_steps / (steps + 1), most_points / (found + 1))
    listable[0] = max(listable[0], min(2 * listable[0], detours * headroom / 2))
    if found == 0:
        return 0, work
    found, effort = screen_points(node, points, found, flags)
    return found, work + effort


@compiled(vector=True, inner=True)
def _best_point(
    scenarios: Scenarios, items: Integers, objective: Floats, points: Integers, count: int, state: Integers
) -> float:
    """Write the best of the listed points that fits into `state`, and return what its items gain, or -1."""
    best, most = 0, -1.0
    for index in range(count):
        gained = 0.0
        for place in range(len(items)):
            state[items[place]] = points[index] >> place & 1
            gained += state[items[place]] * objective[place]
        if gained > most and _fits(scenarios, state):
            best, most = points[index], gained
    for place in range(len(items)):
        state[items[place]] = best >> place & 1
    return most


@compiled(vector=True, inner=True)
def _whole_point(
    scenarios: Scenarios, items: Integers, objective: Floats, x: Floats, state: Integers
) -> float:
    """If `x` is whole and fits, write it into `state` and return what its items gain. Else return -1."""
    gained = 0.0
    for place in range(len(x)):
        if min(x[place], 1 - x[place]) > FEASIBILITY:
            return -1.0
        state[items[place]] = x[place] > 0.5
        gained += state[items[place]] * objective[place]
    return gained if _fits(scenarios, state) else -1.0


@compiled(vector=True, inner=True)
def _fits(scenarios: Scenarios, state: Integers) -> bool:
    weights, _, limit, masses, budget = scenarios
    load, overflows = np.empty(len(masses)), np.zeros(len(masses))
    for knapsack in range(len(limit)):
        for scenario in range(len(load)):
            load[scenario] = 0.0
        for item in range(len(state)):
            if state[item] == 1:
                for scenario in range(len(load)):
                    load[scenario] += weights[item, knapsack, scenario]
        for scenario in range(len(load)):
            overflows[scenario] += load[scenario] > limit[knapsack, scenario]
    mass = 0.0
    for scenario in range(len(load)):
        mass += masses[scenario] * (overflows[scenario] > 0)
    return mass <= budget


@compiled(vector=True, inner=True)
def _rows_with_target(
    cuts: Floats, objective: Floats, gained: float, target: float, knapsacks: int
) -> Floats:
    """The node's cuts, then `profit >= target`, then room for the cuts of one round."""
    count, size = len(cuts), len(objective)
    rows = np.empty((count + knapsacks + 1, size + 1))
    for row in range(count):
        for place in range(size + 1):
            rows[row, place] = cuts[row, place]
    for place in range(size):
        rows[count, place] = -objective[place]
    rows[count, size] = gained - target + ROUNDING * target
    normalise(rows[count])
    return rows


@compiled(vector=True, inner=True)
def _useful_cuts(rows: Floats, used: Floats, total: int, lasting: int, knapsacks: int) -> Floats:
    """Keep the lasting, the used and the new cuts, and then the most recent others while there is room."""
    order, filled = np.empty(total, np.int64), 0
    for row in range(total):
        if row < lasting or row >= len(used) or used[row] > 0:
            order[filled] = row
            filled += 1
    for row in range(lasting, len(used)):
        if used[row] <= 0 and filled < lasting + knapsacks + SPARE_CUTS:
            order[filled] = row
            filled += 1
    cuts = np.empty((filled, rows.shape[1]))
    for row in range(filled):
        for place in range(rows.shape[1]):
            cuts[row, place] = rows[order[row], place]
    return cuts


@compiled(vector=True, inner=True)
def _branching_place(table: Table, slots: Integers, x: Floats, admitted: bool) -> int:
    """The item whose weights vary most, since it loosens the big-M values most, fractional or not.

    Where the scenarios admit `x`, only its fractions stand in the way, and a fractional item comes first.
    """
    size = len(x)
    scores = np.zeros(size)
    for knapsack in range(len(table.starts) - 1):
        total = 0.0
        for slot in slots:
            total += table.typical[knapsack, slot]
        share = (table.starts[knapsack + 1] - table.starts[knapsack]) / total if total > 0 else 0.0
        for place in range(size):
            slot = slots[place]
            scores[place] += share * (
                table.deviation[knapsack, slot] + CERTAIN_SHARE * table.typical[knapsack, slot]
            )
    chosen = 0
    for place in range(size):
        fraction = min(x[place], 1 - x[place])
        scores[place] = (scores[place] + FEASIBILITY) * (
            1 + (ADMITTED_FRACTION if admitted else FRACTION) * fraction
        )
        if scores[place] > scores[chosen]:
            chosen = place
    return chosen


@compiled(vector=True, lean=True, inner=True)
def _set_item(state: Integers, item: int, value: int, dominance: Integers) -> None:
    """Taking an item takes those that dominate it; leaving it leaves those that it dominates."""
    state[item] = value
    for pair in range(len(dominance)):
        if dominance[pair, value] == item and state[dominance[pair, 1 - value]] == FREE:
            state[dominance[pair, 1 - value]] = value
