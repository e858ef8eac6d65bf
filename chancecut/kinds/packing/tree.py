"""Depth-first branch and cut, in slices of bounded work.

The search looks for a profit of at least `target`, its cutoff. A node goes through rounds, each of which

1. solves the LP over the node's cuts, and prunes the node if its bound is below the target;
2. fixes items by their reduced costs, and starts the next round if it has fixed any;
3. finishes the node by `enumeration` if few points seem to be left;
4. otherwise tightens the big-M values and separates cuts, both in `relaxation`;
5. branches, on an item or on a scenario, once the cuts stall.

The node's `gap` is its LP bound less the target. Its reduced-cost row, `reduced`, is the sum of its cuts
times their multipliers and of `profit >= target`. It says that the items which leave the bound that the LP
prefers have reduced costs of at most `gap` together, in absolute value.
"""

from typing import NamedTuple

import numpy as np

from chancecut.base.arrays import Floats, Integers
from chancecut.base.compiling import compiled
from chancecut.kinds.packing.enumeration import MOST_ITEMS, enumerate_points, estimate_points, screen_points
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
# The work of a round besides its loops, of a knapsack's two small programs, and of a step of an enumeration.
ROUND_WORK, KNAPSACK_WORK, STEP_WORK = 2000, 15_000, 30
# An enumeration may take the work of this many rounds, and keep this many points.
ENUMERATION_ROUNDS = 10
MOST_POINTS = 100_000
# Branching weighs an item by how much its weights vary, with this share of the weights themselves.
CERTAIN_SHARE = 0.02
# Its fractionality raises that score by the first factor, or by the second where the LP's solution satisfies
# the chance constraint.
FRACTION, ADMITTED_FRACTION = 1.5, 1e3


class Search(NamedTuple):
    """What stays the same throughout one search. Each thread has its own last three arrays."""

    profit: Floats
    scenarios: Scenarios
    dominance: Integers  # pairs of items: the second is taken only with the first
    permanent: int  # how many of the first cuts are never dropped
    stride: float  # a better solution gains at least this much
    flags: Floats  # zeros, one per scenario
    points: Integers  # room for the points of an enumeration
    most_enumerated: Floats  # one number, learnt as the search goes: the largest estimate worth enumerating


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
    last_gap, enumerated = np.inf, False
    # Each pass is one round on the node at the top of the stack. That node has 0 successors if it is
    # finished, 1 if it gets another round, and 2 if it is branched on.
    while stack and work < limit:
        node = stack.pop()
        size, count, spare = len(node.items), len(node.cuts), node.spare
        objective, x, reduced, used = np.empty(size), np.empty(size), np.empty(size + 1), np.empty(count)
        gap, effort = _relax(node.cuts, node.items, profit, target, node.gained, objective, x, reduced, used)
        work += effort + ROUND_WORK + len(profit)
        state = _copy(node.state)
        successors, gained, place, scenario = 0, -1.0, -1, -1
        if gap < 0 or node.bound < target:
            pass
        elif _fix_items(node.items, reduced, gap, state):
            successors = 1
        else:
            found = -1
            if size == 0:
                search.points[0], found = 0, 1
            elif size <= MOST_ITEMS and rounds > 0 and not enumerated and node.gained < target:
                found, effort = _try_enumeration(
                    node, objective, reduced, gap, target, search.points, search.most_enumerated, search.flags
                )
                work, enumerated = work + effort, effort > 0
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
                    spare, effort = tighten(node, rows, count + 1, reduced, gap, used, search.flags)
                    work += effort
                total, mass, scenario, fractionality = separate(node, spare, x, search.flags, rows, count)
                work += len(node.room) * (size + 10)
                cuts = _useful_cuts(rows, used, total, search.permanent, len(node.table.starts) - 1)
                node = updated(node, cuts, min(node.bound, target + gap), spare)
                last_gap, rounds = gap, rounds + 1
                if mass <= spare:
                    gained = _whole_point(search.scenarios, node.items, objective, x, state)
                if spare < 0:
                    pass
                elif total > count and (not stalled or (fractionality < 0 and rounds < MOST_ROUNDS)):
                    successors = 1
                elif mass > spare and fractionality * size > spare:
                    # Few scenarios may still overflow and many items are free, so choose a scenario.
                    successors = 2
                else:
                    successors, place = 2, _branching_place(node.table, node.slots, x, mass <= spare)
            if gained >= 0 and node.gained + gained >= target:
                best, target = state, _beyond(node.gained + gained, search.stride)
                successors, enumerated = 1, False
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
            nodes, rounds, last_gap, enumerated = nodes + 1, 0, np.inf, False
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
    reduced: Floats,
    used: Floats,
) -> tuple[float, int]:
    """Solve a node's LP. Returns how far its bound lies above the target, and the work.

    Fills `objective`, the solution `x`, the cuts' multipliers `used`, and the reduced-cost row `reduced`.
    """
    size = len(objective)
    for place in range(size):
        objective[place] = profit[items[place]]
    work = maximise(cuts, len(used), objective, x, used)
    combine(cuts, len(used), used, reduced)
    reduced[size] += gained - target + ROUNDING * target
    gap = reduced[size]
    for place in range(size):
        reduced[place] -= objective[place]
        gap += max(-reduced[place], 0.0)
    return gap, work


@compiled(vector=True, lean=True, inner=True)
def _fix_items(items: Integers, reduced: Floats, gap: float, state: Integers) -> bool:
    """Reduced-cost fixing: set the items whose reduced cost exceeds the gap. Tells whether there are any."""
    fixed = False
    for place in range(len(items)):
        if abs(reduced[place]) > gap:
            state[items[place]] = reduced[place] < 0
            fixed = True
    return fixed


@compiled(vector=True, inner=True)
def _try_enumeration(
    node: Node,
    objective: Floats,
    reduced: Floats,
    gap: float,
    target: float,
    points: Integers,
    most_enumerated: Floats,
    flags: Floats,
) -> tuple[int, int]:
    """Enumerate the node's points if they seem few. Returns how many may fit, or -1, and the work."""
    estimate = estimate_points(reduced, gap)
    if estimate > most_enumerated[0]:
        return -1, 0
    allowance = ENUMERATION_ROUNDS * (
        len(node.room) * (len(objective) + 10) + KNAPSACK_WORK * (len(node.table.starts) - 1)
    )
    most_steps = int(allowance / STEP_WORK)
    most_points = min(MOST_POINTS, int(4 * allowance / (len(node.room) + 100)))
    need = target * (1 - ROUNDING) - node.gained
    found, steps = enumerate_points(node.cuts, reduced, objective, need, most_steps, points[:most_points])
    work = STEP_WORK * (steps + 1)
    if found < 0:
        most_enumerated[0] = max(estimate / 2, 1.0)
        return -1, work
    headroom = min(most_steps / (steps + 1), most_points / (found + 1))
    most_enumerated[0] = max(most_enumerated[0], min(2 * most_enumerated[0], estimate * headroom / 2))
    if found == 0:
        return 0, work
    found, effort = screen_points(node, points, found, flags)
    return found, work + effort


@compiled(vector=True, inner=True)
def _best_point(
    scenarios: Scenarios, items: Integers, objective: Floats, points: Integers, count: int, state: Integers
) -> float:
    """Write the best of `points` that fits into `state`, and return what its items gain, or -1."""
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
def _useful_cuts(rows: Floats, used: Floats, total: int, permanent: int, knapsacks: int) -> Floats:
    """Keep the permanent and new cuts and those with a multiplier, then the latest others up to a limit."""
    order, filled = np.empty(total, np.int64), 0
    for row in range(total):
        if row < permanent or row >= len(used) or used[row] > 0:
            order[filled] = row
            filled += 1
    for row in range(permanent, len(used)):
        if used[row] <= 0 and filled < permanent + knapsacks + SPARE_CUTS:
            order[filled] = row
            filled += 1
    cuts = np.empty((filled, rows.shape[1]))
    for row in range(filled):
        for place in range(rows.shape[1]):
            cuts[row, place] = rows[order[row], place]
    return cuts


@compiled(vector=True, inner=True)
def _branching_place(table: Table, slots: Integers, x: Floats, admitted: bool) -> int:
    """The item whose weights vary most among the scenarios, even if it is whole in `x`.

    Fixing it shrinks the big-M values most. But if `x` is `admitted`, that is, satisfies the chance
    constraint, smaller big-M values will not cut it off, and a fractional item comes first.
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
