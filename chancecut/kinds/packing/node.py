"""A node of the search: the smaller packing problem that is left once some items are decided.

All that a node records holds for the feasible points in it that reach the search's target profit.
"""

from typing import NamedTuple

import numpy as np

from chancecut.base.arrays import Floats, Integers
from chancecut.base.compiling import compiled
from chancecut.kinds.packing.scenarios import ROUNDING, Scenarios

FREE = -1
# A table is rebuilt once no more than this share of its rows can still overflow.
LIVE_SHARE = 0.7
# The root's deviations are taken in this many batches of items, to keep the temporary arrays small.
DEVIATION_BATCHES = 32


class Table(NamedTuple):
    """The rows of all scenarios that are still open, grouped by knapsack. Nodes share a table unchanged."""

    columns: Floats  # items by rows
    typical: Floats  # knapsacks by items: the mean weight
    deviation: Floats  # knapsacks by items: the mean distance from it
    starts: Integers  # where each knapsack's rows begin, and where the last one's end
    scenario: Integers  # of each row


class Node(NamedTuple):
    table: Table
    state: Integers  # 0, 1 or FREE for every item of the problem
    items: Integers  # the free ones
    slots: Integers  # their places in the table
    room: Floats  # per row, the capacity that is left; infinite once the row is of no more account
    big_m: Floats  # per row, the most by which it can overflow
    cuts: Floats  # rows over the free items, right-hand side last
    masses: Floats  # per scenario; infinite once it has been chosen to hold
    bound: float  # on the profit
    gained: float  # the profit of the items taken
    spare: float  # the mass of scenarios that may still overflow


def root_node(scenarios: Scenarios, cuts: Floats) -> Node:
    weights, _, limit, masses, budget = scenarios
    size, knapsacks, count = weights.shape
    typical = weights.mean(axis=2)
    batches = np.array_split(weights, min(size, DEVIATION_BATCHES))
    deviation = np.concatenate(
        [np.abs(batch - batch.mean(axis=2, keepdims=True)).mean(axis=2) for batch in batches]
    )
    starts, scenario = np.arange(knapsacks + 1) * count, np.tile(np.arange(count), knapsacks)
    table = Table(weights.reshape(size, -1), typical.T.copy(), deviation.T.copy(), starts, scenario)
    big_m = weights.sum(axis=0) * (1 + ROUNDING) - limit
    room = np.where(big_m > 0, limit, np.inf)
    items = np.arange(size)
    return Node(
        table,
        np.full(size, FREE, np.int8),
        items,
        items,
        room.ravel(),
        big_m.ravel(),
        cuts,
        masses,
        np.inf,
        0.0,
        budget,
    )


@compiled(vector=True, inner=True)
def decided(node: Node, state: Integers, profit: Floats) -> Node:
    """Return a copy of `node` in which the free items take their values in `state`."""
    size, count = len(node.items), 0
    for item in node.items:
        count += state[item] == FREE
    items, slots = np.empty(count, np.int64), np.empty(count, np.int64)
    room, big_m = np.empty(len(node.room)), np.empty(len(node.room))
    cuts = np.empty((len(node.cuts), count + 1))
    for row in range(len(room)):
        room[row] = node.room[row]
    for row in range(len(room)):
        big_m[row] = node.big_m[row]
    for row in range(len(cuts)):
        cuts[row, count] = node.cuts[row, size]
    gained, kept = node.gained, 0
    for place in range(size):
        item, slot = node.items[place], node.slots[place]
        if state[item] == FREE:
            items[kept], slots[kept] = item, slot
            for row in range(len(cuts)):
                cuts[row, kept] = node.cuts[row, place]
            kept += 1
        elif state[item] == 1:
            gained += profit[item]
            for row in range(len(room)):
                room[row] -= node.table.columns[slot, row]
            for row in range(len(cuts)):
                cuts[row, count] -= node.cuts[row, place]
    return Node(
        node.table, state, items, slots, room, big_m, cuts, node.masses, node.bound, gained, node.spare
    )


@compiled(vector=True, inner=True)
def with_scenario(node: Node, scenario: int, holds: bool) -> Node:
    """Return `node`, which it uses up, with a scenario that must hold or that is given up."""
    table, state, items, slots, room, big_m, cuts, masses, bound, gained, spare = node
    if holds:
        masses = masses.copy()
        masses[scenario] = np.inf
    else:
        spare -= masses[scenario]
        for row in range(len(room)):
            if table.scenario[row] == scenario:
                room[row] = np.inf
    return Node(table, state, items, slots, room, big_m, cuts, masses, bound, gained, spare)


@compiled(vector=True, inner=True)
def updated(node: Node, cuts: Floats, bound: float, spare: float) -> Node:
    """Return `node` with these three fields, and with a smaller table if that pays."""
    table, room, big_m, slots = node.table, node.room, node.big_m, node.slots
    count = 0
    for row in range(len(room)):
        count += room[row] < np.inf
    if count < LIVE_SHARE * len(room):
        live = np.empty(count, np.int64)
        room, big_m = np.empty(count), np.empty(count)
        count = 0
        for row in range(len(node.room)):
            if node.room[row] < np.inf:
                live[count], room[count], big_m[count] = row, node.room[row], node.big_m[row]
                count += 1
        table = _gathered(table, slots, live)
        slots = np.empty(len(slots), np.int64)
        for place in range(len(slots)):
            slots[place] = place
    return Node(
        table, node.state, node.items, slots, room, big_m, cuts, node.masses, bound, node.gained, spare
    )


@compiled(vector=True, inner=True)
def _gathered(table: Table, slots: Integers, live: Integers) -> Table:
    knapsacks = len(table.starts) - 1
    columns = np.empty((len(slots), len(live)))
    typical, deviation = np.empty((knapsacks, len(slots))), np.empty((knapsacks, len(slots)))
    starts, scenario = np.empty(knapsacks + 1, np.int64), np.empty(len(live), np.int64)
    row = 0
    for knapsack in range(knapsacks + 1):
        while row < len(live) and live[row] < table.starts[knapsack]:
            scenario[row] = table.scenario[live[row]]
            row += 1
        starts[knapsack] = row
    for place in range(len(slots)):
        source, column = table.columns[slots[place]], columns[place]
        for row in range(len(live)):
            column[row] = source[np.uint64(live[row])]
        for knapsack in range(knapsacks):
            weights = column[starts[knapsack] : starts[knapsack + 1]]
            mean = distance = 0.0
            for row in range(len(weights)):
                mean += weights[row]
            mean /= max(len(weights), 1)
            for row in range(len(weights)):
                distance += abs(weights[row] - mean)
            typical[knapsack, place] = mean
            deviation[knapsack, place] = distance / max(len(weights), 1)
    return Table(columns, typical, deviation, starts, scenario)
