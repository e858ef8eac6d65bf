"""The nodes of a depth-first tree that wait, each with the basis of its parent."""

from typing import NamedTuple

import numpy as np

from chancecut.base.arrays import Floats, Integers
from chancecut.base.compiling import compiled
from chancecut.engines.hinge_program import AGE, PIVOTS, Hinges
from chancecut.engines.vectors import copy
from chancecut.kinds.ccp.violable import Violable

# The entries of `notes`: the pivots since the basis was inverted; the count of pivots when the node was
# saved; those spent on its earlier siblings since its big-M values were tightened; and the integer branch
# that led here, if any: twice its variable, plus 1 if up; how far it moved; the room before.
AGE_NOTE, SAVED_AT, SPENT, BRANCH, DISTANCE, PARENT_ROOM = range(6)


class Stack(NamedTuple):
    """The shallowest node comes first. The last line of `notes` is that of the current node."""

    status: Integers
    big_m: Floats
    limits: Floats  # the right-hand sides of the rows that are not violable
    basis: Integers
    partner: Integers
    ratio: Floats
    edges: Floats
    x: Floats
    slack: Floats
    notes: Floats


def entries_per_node(h: Hinges) -> int:
    m, n = h.rows.shape
    return 3 * m + n * (n + 4)


def new_stack(h: Hinges, rows: Violable, depth: int) -> Stack:
    (m, n), count = h.rows.shape, len(rows.weight)
    notes = np.zeros((depth + 1, 6))
    notes[-1, BRANCH] = -1
    return Stack(
        status=np.zeros((depth, count), dtype=np.int64),
        big_m=np.zeros((depth, count)),
        limits=np.zeros((depth, m - count)),
        basis=np.zeros((depth, n), dtype=np.int64),
        partner=np.zeros((depth, n), dtype=np.int64),
        ratio=np.zeros((depth, n)),
        edges=np.zeros((depth, n, n)),
        x=np.zeros((depth, n)),
        slack=np.zeros((depth, m)),
        notes=notes,
    )


@compiled(vector=True, lean=True)
def save(h: Hinges, rows: Violable, stack: Stack, slot: int) -> None:
    for i in range(len(rows.status)):
        stack.status[slot, i], stack.big_m[slot, i] = rows.status[i], rows.big_m[i]
    for i in range(stack.limits.shape[1]):
        stack.limits[slot, i] = h.rhs[i]
    for j in range(len(h.x)):
        stack.basis[slot, j], stack.partner[slot, j] = h.basis[j], h.partner[j]
        stack.ratio[slot, j], stack.x[slot, j] = h.ratio[j], h.x[j]
        copy(stack.edges[slot, j], h.edges[j])
    copy(stack.slack[slot], h.slack)
    copy(stack.notes[slot], stack.notes[-1])
    stack.notes[slot, AGE_NOTE], stack.notes[slot, SAVED_AT] = h.counters[AGE], h.counters[PIVOTS]
    stack.notes[-1, SPENT] = 0.0


@compiled(vector=True, lean=True)
def restore(h: Hinges, rows: Violable, stack: Stack, slot: int) -> None:
    """Make the node in `slot` the current one."""
    for i in range(len(rows.status)):
        rows.status[i], rows.big_m[i] = stack.status[slot, i], stack.big_m[slot, i]
    copy(h.rhs, stack.limits[slot])
    for j in range(len(h.x)):
        h.basis[j], h.partner[j] = stack.basis[slot, j], stack.partner[slot, j]
        h.ratio[j], h.x[j] = stack.ratio[slot, j], stack.x[slot, j]
        copy(h.edges[j], stack.edges[slot, j])
    copy(h.slack, stack.slack[slot])
    copy(stack.notes[-1], stack.notes[slot])
    stack.notes[-1, SPENT] += h.counters[PIVOTS] - stack.notes[slot, SAVED_AT]
    h.counters[AGE] = int(stack.notes[slot, AGE_NOTE])
