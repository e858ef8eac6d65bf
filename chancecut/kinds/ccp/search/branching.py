"""What a solved node shows: which rows and integer ranges can be fixed, and what to branch on."""

from typing import NamedTuple

import numpy as np

from chancecut.base.arrays import Floats, Integers
from chancecut.base.compiling import compiled
from chancecut.base.tolerances import INTEGRALITY
from chancecut.engines.hinge import move_rhs
from chancecut.engines.hinge_program import Hinges
from chancecut.kinds.ccp.dense import IntegerColumns
from chancecut.kinds.ccp.search.pool import SHORTFALL
from chancecut.kinds.ccp.search.stack import BRANCH, DISTANCE, PARENT_ROOM, Stack, save
from chancecut.kinds.ccp.violable import (
    DROPPED,
    FREE,
    HOLDS,
    VIOLATED,
    Violable,
)

# The counters. TIGHTENING_PIVOTS are those of the last tightening. Another thread sets RECALLED to make
# `explore` return after its current node.
# SHALLOWEST is the least depth that the search has come back to.
DEPTH, NODES, TIGHTENING_PIVOTS, RECALLED, SHALLOWEST = range(5)
# What the point of a node violates: no more than is allowed, more, or a row that has just been made to hold.
ALLOWED, TOO_MUCH, OUTDATED = range(3)
# Keeps a branch that takes no room from spoiling the product of the two.
LEAST_GAIN = 0.01
# Fixing a variable also shrinks the big-M values below it, which its pseudocosts do not show. So its score
# grows by this multiple of its fraction.
INTEGER_PREFERENCE = 2.0


class Tree(NamedTuple):
    counters: Integers
    limit: Floats  # one number: the right-hand side of the cutoff row while no scenario is paid for
    costs: Floats  # per violable row, what giving up its scenario adds to that; empty if all are 0
    integers: IntegerColumns
    # Per integer variable and direction: the room that its branches have taken, per unit moved, and their
    # number.
    # The last two lines are for all branches on rows: the row holds, or it is violated.
    pseudocosts: Floats


@compiled(vector=True, lean=True)
def inspect_rows(h: Hinges, rows: Violable, tree: Tree, room: float) -> tuple[int, int]:
    """Make the scenarios hold that cannot be afforded. Returns the row to branch on, and what is violated.

    Giving up a scenario raises the penalty by at least its reduced cost, w - sum y_i M_i.
    """
    first = len(h.y) - len(rows.status)
    y, slack = h.y[first:], h.slack[first:]
    chosen, deepest, violation, cost = -1, -1.0, ALLOWED, 0.0
    for c in range(len(rows.capacity)):
        start, lost = rows.sections[c], 0.0
        while start < rows.sections[c + 1]:
            end = rows.starts[rows.scenario[start] + 1]
            weight, paid, worst = rows.weight[start], 0.0, -1
            for i in range(start, end):
                if rows.status[i] == FREE and weight > 0:
                    paid += y[i] * rows.big_m[i]
                    if (y[i] > 0 or -slack[i] > SHORTFALL) and (worst < 0 or slack[i] < slack[worst]):
                        worst = i
            violated = worst >= 0 and -slack[worst] > SHORTFALL
            if weight > rows.spare[c] or rows.surrogate[c] * weight - paid > room:
                for i in range(start, end):
                    rows.status[i] = HOLDS if rows.status[i] == FREE else rows.status[i]
                violation = OUTDATED if violated else violation
            elif worst >= 0:
                lost += weight if violated else 0.0
                cost += tree.costs[start] if violated and len(tree.costs) else 0.0
                depth = max(-slack[worst], 0.0) / np.sqrt(rows.big_m[worst])
                if chosen < 0 or depth > deepest:
                    chosen, deepest = worst, depth
            start = end
        violation = max(violation, TOO_MUCH) if lost > rows.spare[c] else violation
    return chosen, max(violation, TOO_MUCH) if cost > max(h.slack[first - 1], 0.0) else violation


@compiled(vector=True, lean=True)
def inspect_integers(h: Hinges, tree: Tree, room: float, any_open: bool) -> tuple[int, float]:
    """Narrow ranges by reduced costs. Returns the variable to branch on, and its product of pseudocosts.

    With `any_open`, a variable that looks whole is chosen too, unless its range is a single number.
    """
    integers, costs = tree.integers, tree.pseudocosts
    chosen, best, total, count = -1, -1.0, 1e-6, 1e-6
    for k in range(len(costs) - 2):
        total, count = total + costs[k, 0], count + costs[k, 1]
    for k in range(len(integers.column)):
        below, above, unit = integers.column[k], integers.upper_row[k], integers.unit[k]
        lower, upper = np.rint(h.rhs[below] * unit), np.rint(-h.rhs[above] * unit)
        # One step further would use more than the room. The bound that moves must have no price itself.
        if h.y[above] == 0 and h.y[below] * (upper - lower) > room * unit:
            upper = min(upper, lower + np.floor(room * unit / h.y[below] + INTEGRALITY))
            if h.slack[above] > 0 and h.x[below] * unit <= upper + INTEGRALITY:
                move_rhs(h, above, -upper / unit)
        elif h.y[below] == 0 and h.y[above] * (upper - lower) > room * unit:
            lower = max(lower, upper - np.floor(room * unit / h.y[above] + INTEGRALITY))
            if h.slack[below] > 0 and h.x[below] * unit >= lower - INTEGRALITY:
                move_rhs(h, below, lower / unit)
        value = h.x[below] * unit
        down = value - np.floor(value)
        if np.rint(-h.rhs[above] * unit) > np.rint(h.rhs[below] * unit) and (
            any_open or INTEGRALITY < down < 1 - INTEGRALITY
        ):
            gain_down = down * (costs[2 * k, 0] + total / count) / (costs[2 * k, 1] + 1)
            gain_up = (1 - down) * (costs[2 * k + 1, 0] + total / count) / (costs[2 * k + 1, 1] + 1)
            score = (gain_down + LEAST_GAIN) * (gain_up + LEAST_GAIN) * (1 + INTEGER_PREFERENCE * down)
            if score > best:
                chosen, best = k, score
    return chosen, best


@compiled(vector=True, lean=True, inline=True)
def _row_distances(h: Hinges, rows: Violable, row: int, room: float) -> tuple[float, float]:
    """What the room that the two branches on a row take is about proportional to."""
    share = min(max(-h.slack[len(h.y) - len(rows.status) + row] / rows.big_m[row], 0.01), 0.99)
    return share * (room + 0.01), 1 - share


@compiled(vector=True, lean=True, inline=True)
def row_score(h: Hinges, rows: Violable, tree: Tree, row: int, room: float) -> float:
    held, violated = _row_distances(h, rows, row, room)
    costs = tree.pseudocosts
    gain_held = held * (costs[-2, 0] + 0.1) / (costs[-2, 1] + 1)
    gain_violated = violated * (costs[-1, 0] + 1) / (costs[-1, 1] + 1)
    return (gain_held + LEAST_GAIN) * (gain_violated + LEAST_GAIN)


@compiled(vector=True, lean=True, inline=True)
def branch_on_integer(h: Hinges, rows: Violable, stack: Stack, tree: Tree, k: int, room: float) -> None:
    """The child that rounds up comes first."""
    below, above, unit = tree.integers.column[k], tree.integers.upper_row[k], tree.integers.unit[k]
    lower, upper, value = np.rint(h.rhs[below] * unit), np.rint(-h.rhs[above] * unit), h.x[below] * unit
    split = min(max(np.floor(value), lower), upper - 1)
    notes, slot = stack.notes[-1], tree.counters[DEPTH]
    notes[BRANCH], notes[DISTANCE], notes[PARENT_ROOM] = 2 * k, max(value - split, 0.01), room
    move_rhs(h, above, -split / unit)
    save(h, rows, stack, slot)
    tree.counters[DEPTH] += 1
    notes[BRANCH], notes[DISTANCE] = 2 * k + 1, max(split + 1 - value, 0.01)
    move_rhs(h, above, -upper / unit)
    move_rhs(h, below, (split + 1) / unit)


@compiled(vector=True, lean=True, inline=True)
def branch_on_row(h: Hinges, rows: Violable, stack: Stack, tree: Tree, row: int, room: float) -> None:
    notes, slot = stack.notes[-1], tree.counters[DEPTH]
    held, violated = _row_distances(h, rows, row, room)
    notes[BRANCH], notes[DISTANCE], notes[PARENT_ROOM] = len(tree.pseudocosts) - 2, held, room
    save(h, rows, stack, slot)
    notes[BRANCH], notes[DISTANCE] = len(tree.pseudocosts) - 1, violated
    stack.status[slot, row] = HOLDS
    tree.counters[DEPTH] += 1
    for i in range(rows.starts[rows.scenario[row]], rows.starts[rows.scenario[row] + 1]):
        rows.status[i] = DROPPED if rows.status[i] == FREE else rows.status[i]
    rows.status[row] = VIOLATED
