"""The compiled branch and bound over which rows hold.

A node fixes some rows to hold and reverses others, which then count as violated (the branching rule of Qiu,
Ahmed, Dey and Wolsey, 2014). It can hold a point within the cutoff only if the least penalty of its free
rows, as `chancecut.kinds.ccp.big_m` defines it, fits the capacity that is left. The search goes into the
violated child first, so the stack holds one waiting sibling per violation.
"""

from typing import NamedTuple

import numpy as np

from chancecut.base.arrays import Floats, Integers
from chancecut.base.compiling import compiled
from chancecut.engines.hinge import AGE, PIVOTS, Hinges, solve
from chancecut.kinds.ccp.violable import (
    DROPPED,
    FREE,
    HOLDS,
    VIOLATED,
    Violable,
    reshare,
    set_prices,
    tighten_row,
)
from chancecut.scenarios.budget import most_violations

# Why `explore` returned. At a CANDIDATE the program's point is feasible as far as the search can tell.
PAUSED, EXHAUSTED, CANDIDATE, STUCK = range(4)
# The counters. Another thread sets RECALLED to make `explore` return after its current node.
DEPTH, NODES, TIGHTENING_PIVOTS, RECALLED = range(4)
# A row that falls short by less than this holds.
SHORTFALL = 1e-10
# Reaches are tightened again where this many violations are spare, so that the subtree is large enough to
# repay it; each time that number has fallen by TIGHTEN_STEP; for rows whose slack is within NEAR of their
# reach; and with at most TIGHTEN_SHARE of the pivots, or TIGHTEN_SLICES slices at one node.
TIGHTEN_FROM = 5.0
TIGHTEN_STEP = 1.0
NEAR = 0.1
TIGHTEN_SHARE = 0.4
TIGHTEN_SLICES = 8
# With several rows a scenario, a node that better shares might prune is solved again, up to this often.
RESHARES = 2


class Stack(NamedTuple):
    """The nodes that wait, the shallowest first, each with the basis of its parent."""

    status: Integers
    big_m: Floats
    basis: Integers
    edges: Floats
    x: Floats
    slack: Floats
    age: Integers
    tightened_at: (
        Floats  # the room when the reaches were last tightened; the last entry is the current node's
    )


def _depth(rows: Violable) -> int:
    weights = rows.scenario_weights
    return most_violations(weights[weights > 0], rows.capacity) + 1


def stack_entries(h: Hinges, rows: Violable) -> int:
    m, n = h.rows.shape
    return (_depth(rows)) * (3 * m + n * n)


def new_stack(h: Hinges, rows: Violable) -> Stack:
    depth = _depth(rows)
    (m, n), count = h.rows.shape, len(rows.weight)
    return Stack(
        status=np.zeros((depth, count), dtype=np.int64),
        big_m=np.zeros((depth, count)),
        basis=np.zeros((depth, n), dtype=np.int64),
        edges=np.zeros((depth, n, n)),
        x=np.zeros((depth, n)),
        slack=np.zeros((depth, m)),
        age=np.zeros(depth, dtype=np.int64),
        tightened_at=np.append(np.zeros(depth), np.inf),
    )


@compiled(vector=True, lean=True)
def explore(h: Hinges, rows: Violable, stack: Stack, counters: Integers, pivots: int, resume: bool) -> int:
    """Search for about this many pivots. `resume` says that the last candidate brought nothing."""
    end = h.counters[PIVOTS] + pivots
    while h.counters[PIVOTS] < end:
        counters[NODES] += 1
        h.counters[PIVOTS] += 1
        spare = set_prices(h, rows)
        least = solve(h)
        for _ in range(RESHARES if rows.group > 1 else 0):
            if least > spare or reshare(h, rows) <= spare:
                break
            set_prices(h, rows)
            least = solve(h)
        if h.halt[0]:
            break
        room = spare - least
        chosen, lost = _inspect(h, rows, spare, room) if room >= 0 else (-1, np.inf)
        # With no price on a free row, a positive penalty means that the fixed rows contradict each other.
        if room < 0 or (chosen < 0 and least > 0):
            if counters[DEPTH] == 0:
                return EXHAUSTED
            counters[DEPTH] -= 1
            restore(h, rows, stack, counters[DEPTH])
        elif lost <= spare and not resume:
            return CANDIDATE
        elif chosen < 0:
            if lost < np.inf:
                return STUCK
        elif (
            rows.group == 1
            and TIGHTEN_FROM <= room <= stack.tightened_at[-1] - TIGHTEN_STEP
            and counters[TIGHTENING_PIVOTS] <= TIGHTEN_SHARE * h.counters[PIVOTS]
        ):
            stack.tightened_at[-1] = room
            most = TIGHTEN_SLICES * pivots
            counters[TIGHTENING_PIVOTS] += _tighten_here(
                h, rows, stack, counters[DEPTH], max(least, 0.0), most
            )
        else:
            rows.status[chosen] = HOLDS
            _save(h, rows, stack, counters[DEPTH])
            counters[DEPTH] += 1
            _violate(rows, chosen)
        resume = False
        if counters[RECALLED]:
            break
    return PAUSED


@compiled(vector=True, lean=True)
def _inspect(h: Hinges, rows: Violable, spare: float, room: float) -> tuple[int, float]:
    """Fix the rows that cannot be afforded, and return the row to branch on and the weight that is violated.

    Giving up a scenario raises the penalty by at least its reduced cost, w - sum y_i M_i. The weight is
    infinite if the point violates a row that has just been fixed.
    """
    first = len(h.y) - len(rows.status)
    y, slack = h.y[first:], h.slack[first:]
    chosen, deepest, lost = -1, -1.0, 0.0
    for start in range(0, len(rows.status), rows.group):
        weight, paid, worst = rows.weight[start], 0.0, -1
        for i in range(start, start + rows.group):
            if rows.status[i] == FREE and weight > 0:
                paid += y[i] * rows.big_m[i]
                if (y[i] > 0 or -slack[i] > SHORTFALL) and (worst < 0 or slack[i] < slack[worst]):
                    worst = i
        violated = worst >= 0 and -slack[worst] > SHORTFALL
        if weight > spare or weight - paid > room:
            for i in range(start, start + rows.group):
                rows.status[i] = HOLDS if rows.status[i] == FREE else rows.status[i]
            lost += np.inf if violated else 0.0
        elif worst >= 0:
            lost += weight if violated else 0.0
            if chosen < 0 or -slack[worst] > deepest:
                chosen, deepest = worst, -slack[worst]
    return chosen, lost


@compiled(vector=True, lean=True)
def _violate(rows: Violable, row: int) -> None:
    start = row - row % rows.group
    for i in range(start, start + rows.group):
        rows.status[i] = DROPPED if rows.status[i] == FREE else rows.status[i]
    rows.status[row] = VIOLATED


@compiled(vector=True, lean=True)
def _tighten_here(h: Hinges, rows: Violable, stack: Stack, free_slot: int, least: float, most: int) -> int:
    """Shrink the reaches for this subtree, and come back to the node's basis. Returns the pivots taken."""
    before, first = h.counters[PIVOTS], len(h.y) - len(rows.status)
    spare = set_prices(h, rows)
    _save(h, rows, stack, free_slot)
    for i in range(len(rows.status)):
        if (
            rows.status[i] == FREE
            and stack.slack[free_slot, first + i] < NEAR * rows.big_m[i]
            and h.counters[PIVOTS] < before + most
            and not h.halt[0]
        ):
            tighten_row(h, rows, i, spare, least, 1)
            stack.status[free_slot, i], stack.big_m[free_slot, i] = rows.status[i], rows.big_m[i]
    restore(h, rows, stack, free_slot)
    return h.counters[PIVOTS] - before


@compiled(vector=True, lean=True)
def _save(h: Hinges, rows: Violable, stack: Stack, slot: int) -> None:
    for i in range(len(rows.status)):
        stack.status[slot, i], stack.big_m[slot, i] = rows.status[i], rows.big_m[i]
    for j in range(len(h.x)):
        stack.basis[slot, j], stack.x[slot, j] = h.basis[j], h.x[j]
        _copy(stack.edges[slot, j], h.edges[j])
    _copy(stack.slack[slot], h.slack)
    stack.age[slot], stack.tightened_at[slot] = h.counters[AGE], stack.tightened_at[-1]


@compiled(vector=True, lean=True)
def restore(h: Hinges, rows: Violable, stack: Stack, slot: int) -> None:
    """Make the node in `slot` the current one."""
    for i in range(len(rows.status)):
        rows.status[i], rows.big_m[i] = stack.status[slot, i], stack.big_m[slot, i]
    for j in range(len(h.x)):
        h.basis[j], h.x[j] = stack.basis[slot, j], stack.x[slot, j]
        _copy(h.edges[j], stack.edges[slot, j])
    _copy(h.slack, stack.slack[slot])
    h.counters[AGE], stack.tightened_at[-1] = stack.age[slot], stack.tightened_at[slot]


@compiled(vector=True, lean=True)
def _copy(target: Floats, source: Floats) -> None:
    for i in range(len(source)):
        target[i] = source[i]
