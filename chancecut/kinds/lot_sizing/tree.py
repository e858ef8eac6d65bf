"""Depth-first branch and bound on the setups, over the relaxation in `master`.

It uses reliability branching (Achterberg, Koch and Martin, 2005): pseudo-costs, which strong branching
initialises. A cell is one item in one period, and the sides 0 and 1 of a branching fix that cell's setup.
"""

from typing import NamedTuple

import numpy as np

from chancecut.base.arrays import Floats, Integers
from chancecut.base.compiling import compiled
from chancecut.kinds.lot_sizing.master import (
    CUT_OFF,
    OBJECTIVE_NOISE,
    SOLVED,
    UNFINISHED,
    Basis,
    copy,
    decide,
    lagrangian_bound,
    mix,
    optimize,
    start_afresh,
)
from chancecut.kinds.lot_sizing.plans import FREE, Items, cheapest, fix_setups

# The entries of `Tree.counts`. NEEDS_NODE is 1 once the current node is finished. NODE_PIVOTS and RESTARTS
# are that node's. LAST_CELL and LAST_SIDE are the branching that made it; the cell is -1 once the gain in the
# bound has entered the pseudo-costs.
DEPTH, NODES, PIVOTS, NEEDS_NODE, NODE_PIVOTS, RESTARTS, LAST_CELL, LAST_SIDE = range(8)
# The entries of `Tree.marks`. UNRESOLVED is the least bound of the nodes that were dropped below the cutoff:
# for a solution, a numerical failure or a full stack. BOUND is the current node's bound and PARENT its
# parent's. MOVE is how far the branching moved the setup from its value in the parent.
UNRESOLVED, BOUND, PARENT, MOVE = range(4)
# The columns of `Tree.waiting`.
WAITING_CELL, WAITING_SIDE, WAITING_BOUND, WAITING_MOVE = range(4)

# A setup gets strong branching, of this many pivots a side, until each side has this many observations.
STRONG_PIVOTS, RELIABLE = 10, 50
# The choice of a setup ends after this many candidates in a row were no better.
LOOKAHEAD = 4
# A setup this close to 0 or 1 is whole.
WHOLE = 1e-7
# A bound this far from the objective of the simplex shows that the basis has drifted.
DRIFT = 1e-6
# A node that takes this many pivots per row of the basis is cycling.
CYCLING = 200
# Gains in the bound count as at least this, so that one side without gain does not hide the other.
LEAST_GAIN = 1e-7
# The gain that is expected before any has been seen.
FIRST_GAIN = 1e-3
# Shorter moves count as this long, since they say little about the gain per unit.
SHORTEST_MOVE = 0.01


class Tree(NamedTuple):
    node: Floats  # the memory behind all of `Items` and `Basis` that changes from node to node
    stack: Floats  # copies of `node`, one per branching whose second side is waiting
    waiting: Floats  # for each of them, how to enter that side
    solution: Floats
    gains: Floats  # pseudo-costs per side and cell, summed over `trials`; the last cell sums over all
    trials: Floats
    scores: Floats
    counts: Integers
    marks: Floats


def new_tree(node: Floats, shape: tuple[int, ...], depth: int) -> Tree:
    """A tree whose stack holds `depth` nodes. `shape` is items by periods; each such pair is a cell."""
    cell_count = shape[0] * shape[1]
    gains, trials = np.zeros((2, 2, cell_count + 1))
    gains[:, -1], trials[:, -1] = FIRST_GAIN, 1
    return Tree(
        node=node,
        stack=np.empty((depth, len(node))),
        waiting=np.zeros((depth, 4)),
        solution=np.zeros((shape[0], 2 * shape[1])),
        gains=gains,
        trials=trials,
        scores=np.zeros(cell_count),
        counts=np.zeros(8, dtype=np.int64),
        marks=np.zeros(4),
    )


@compiled(lean=True)
def explore(items: Items, basis: Basis, tree: Tree, cutoff: float, pivots: int) -> bool:
    """Search for about `pivots` pivots, or until `tree.solution` has whole setups, and say whether it has.

    What is discarded costs at least `cutoff` or `marks[UNRESOLVED]`.
    """
    counts = tree.counts
    end = counts[PIVOTS] + pivots
    while counts[PIVOTS] < end:
        if counts[NEEDS_NODE]:
            if counts[DEPTH] == 0:
                break
            _backtrack(items, basis, tree)
        ending, used = optimize(items, basis, cutoff, pivots)
        counts[PIVOTS] += used + 1
        counts[NODE_PIVOTS] += used
        if ending == UNFINISHED and counts[NODE_PIVOTS] < CYCLING * len(basis.values):
            continue
        bound = lagrangian_bound(items, basis)
        tree.marks[BOUND] = max(tree.marks[BOUND], bound)
        if tree.counts[LAST_CELL] >= 0:
            _update_pseudo_cost(
                tree,
                tree.counts[LAST_CELL],
                tree.counts[LAST_SIDE],
                (min(bound, cutoff) - tree.marks[PARENT]),
                tree.marks[MOVE],
            )
            tree.counts[LAST_CELL] = -1
        drift = DRIFT + OBJECTIVE_NOISE * abs(bound)
        if bound >= cutoff:
            counts[NEEDS_NODE] = 1
        elif ending != SOLVED or not abs(bound - basis.objective[0]) <= drift:
            _recover(items, basis, tree)
        else:
            for item in range(len(items.status)):
                cheapest(items, item, basis.duals)
                fix_setups(items, item, cutoff - bound + drift)
            mix(basis, tree.solution)
            if not _branch(items, basis, tree, cutoff, end + pivots):
                _leave_unresolved(tree)
                return True
    return False


@compiled(lean=True, inner=True)
def _recover(items: Items, basis: Basis, tree: Tree) -> None:
    """Solve a node whose basis has gone bad from scratch, but only once."""
    if tree.counts[RESTARTS]:
        _leave_unresolved(tree)
    else:
        tree.counts[RESTARTS], tree.counts[NODE_PIVOTS] = 1, 0
        start_afresh(items, basis)


@compiled(lean=True, inner=True)
def _leave_unresolved(tree: Tree) -> None:
    tree.marks[UNRESOLVED] = min(tree.marks[UNRESOLVED], tree.marks[BOUND])
    tree.counts[NEEDS_NODE] = 1


@compiled(lean=True, inner=True)
def _branch(items: Items, basis: Basis, tree: Tree, cutoff: float, last_pivot: int) -> bool:
    """Go on to a child, or fix a setup whose other side is cut off. False if no setup is fractional."""
    count = items.status.shape[1]
    bound, depth = basis.objective[0], tree.counts[DEPTH]
    if not _score_cells(items, tree):
        return False
    copy(tree.node, tree.stack[depth])
    best_cell, best_score, best_side, idle = -1, -1.0, 0, 0
    while idle < LOOKAHEAD:
        cell = _take_best(tree.scores)
        if cell < 0:
            break
        item, period = divmod(cell, count)
        setup = tree.solution[item, count + period]
        down, up = _expected_gains(tree, cell, setup)
        unreliable = min(tree.trials[0, cell], tree.trials[1, cell]) < RELIABLE
        for side in range(2 if unreliable and tree.counts[PIVOTS] < last_pivot else 0):
            decide(items, basis, item, period, float(side))
            ending, used = optimize(items, basis, cutoff, np.int64(STRONG_PIVOTS))
            tree.counts[PIVOTS] += used + 1
            gain = basis.objective[0] - bound
            closed = ending == CUT_OFF and lagrangian_bound(items, basis) >= cutoff
            _update_pseudo_cost(tree, cell, side, gain, abs(side - setup))
            copy(tree.stack[depth], tree.node)
            if closed:
                decide(items, basis, item, period, 1.0 - side)
                return True
            down, up = (down, gain) if side else (gain, up)
        score = max(down, LEAST_GAIN) * max(up, LEAST_GAIN)
        idle += 1
        if score > best_score:
            best_cell, best_score, best_side, idle = cell, score, int(up <= down), 0
    _descend(items, basis, tree, best_cell, best_side)
    return True


@compiled(lean=True, inner=True)
def _score_cells(items: Items, tree: Tree) -> bool:
    """Score each fractional setup by its pseudo-costs, and the others -1. Returns whether there is one."""
    count = items.status.shape[1]
    found = False
    for item in range(len(items.status)):
        for period in range(count):
            cell, setup = item * count + period, tree.solution[item, count + period]
            tree.scores[cell] = -1.0
            if WHOLE < setup < 1 - WHOLE and items.status[item, period] == FREE:
                down, up = _expected_gains(tree, cell, setup)
                tree.scores[cell] = max(LEAST_GAIN, down) * max(LEAST_GAIN, up)
                found = True
    return found


@compiled(lean=True, inner=True)
def _take_best(scores: Floats) -> int:
    best, best_score = -1, 0.0
    for cell in range(len(scores)):
        if scores[cell] > best_score:
            best, best_score = cell, scores[cell]
    if best >= 0:
        scores[best] = -1.0
    return best


@compiled(lean=True, inner=True)
def _expected_gains(tree: Tree, cell: int, setup: float) -> tuple[float, float]:
    down, up = (cell if tree.trials[0, cell] else -1), (cell if tree.trials[1, cell] else -1)
    return (
        setup * tree.gains[0, down] / tree.trials[0, down],
        (1 - setup) * tree.gains[1, up] / tree.trials[1, up],
    )


@compiled(lean=True, inner=True)
def _update_pseudo_cost(tree: Tree, cell: int, side: int, gain: float, move: float) -> None:
    if 0 <= gain < np.inf:
        for place in (cell, -1):
            tree.gains[side, place] += gain / max(move, SHORTEST_MOVE)
            tree.trials[side, place] += 1


@compiled(lean=True, inner=True)
def _descend(items: Items, basis: Basis, tree: Tree, cell: int, side: int) -> None:
    """Enter one side of a branching. The other waits on the stack, or is dropped if that is full."""
    count, depth = items.status.shape[1], tree.counts[DEPTH]
    move = abs(side - tree.solution[cell // count, count + cell % count])
    if depth + 1 < len(tree.stack):
        waiting = tree.waiting[depth]
        waiting[WAITING_CELL], waiting[WAITING_SIDE] = cell, 1 - side
        waiting[WAITING_BOUND], waiting[WAITING_MOVE] = tree.marks[BOUND], 1 - move
        tree.counts[DEPTH] += 1
    else:
        _leave_unresolved(tree)
    _enter(items, basis, tree, cell, side, move)


@compiled(lean=True, inner=True)
def _backtrack(items: Items, basis: Basis, tree: Tree) -> None:
    tree.counts[DEPTH] -= 1
    depth = tree.counts[DEPTH]
    copy(tree.stack[depth], tree.node)
    waiting = tree.waiting[depth]
    tree.marks[BOUND] = waiting[WAITING_BOUND]
    _enter(items, basis, tree, int(waiting[WAITING_CELL]), int(waiting[WAITING_SIDE]), waiting[WAITING_MOVE])


@compiled(lean=True, inner=True)
def _enter(items: Items, basis: Basis, tree: Tree, cell: int, side: int, move: float) -> None:
    tree.counts[NODES] += 1
    tree.counts[NODE_PIVOTS] = tree.counts[RESTARTS] = tree.counts[NEEDS_NODE] = 0
    tree.counts[LAST_CELL], tree.counts[LAST_SIDE] = cell, side
    tree.marks[PARENT], tree.marks[MOVE] = basis.objective[0], move
    count = items.status.shape[1]
    decide(items, basis, cell // count, cell % count, float(side))
