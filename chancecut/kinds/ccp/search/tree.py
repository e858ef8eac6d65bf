"""The compiled depth-first branch and bound, which looks for a feasible point within a cutoff.

A node can hold one only if the least penalty of its free rows, as `violable` defines it, fits the capacity
that is left. The difference is the node's room. A branch splits the range of an integer variable, or else
decides a row: it holds, or it is reversed and its scenario is paid for (Qiu, Ahmed, Dey and Wolsey, 2014).
Pseudocosts, in room, choose between the two. The search enters the violated child first, so the stack holds
one waiting sibling per violation.
"""

from chancecut.base.compiling import compiled
from chancecut.engines.hinge import move_rhs, solve
from chancecut.engines.hinge_program import PIVOTS, Hinges
from chancecut.kinds.ccp.search.branching import (
    ALLOWED,
    DEPTH,
    NODES,
    OUTDATED,
    RECALLED,
    SHALLOWEST,
    TIGHTENING_PIVOTS,
    Tree,
    branch_on_integer,
    branch_on_row,
    inspect_integers,
    inspect_rows,
    row_score,
)
from chancecut.kinds.ccp.search.pool import SHORTFALL
from chancecut.kinds.ccp.search.stack import BRANCH, DISTANCE, PARENT_ROOM, SPENT, Stack, restore, save
from chancecut.kinds.ccp.violable import (
    FREE,
    VIOLATED,
    Violable,
    penalty,
    reweigh,
    set_prices,
    tighten_row,
)

# Why `explore` returned. At a CANDIDATE the program's point is feasible as far as the search can tell.
PAUSED, EXHAUSTED, CANDIDATE, STUCK = range(4)
# A node tightens its big-M values once its earlier siblings have taken this many times the pivots that the
# last tightening did, since its own subtree is then large too. It takes the rows whose slack is within NEAR
# of their big-M, for at most TIGHTEN_SLICES slices.
TIGHTEN_AFTER, NEAR, TIGHTEN_SLICES = 16, 0.1, 8
# With several chance constraints, a node that other surrogate multipliers might prune is solved again this
# often.
REWEIGHINGS = 2


@compiled(vector=True, lean=True)
def explore(h: Hinges, rows: Violable, stack: Stack, tree: Tree, pivots: int, resume: bool) -> int:
    """Search for about this many pivots. `resume` says that the last candidate brought nothing."""
    end, counters, notes = h.counters[PIVOTS] + pivots, tree.counters, stack.notes[-1]
    while h.counters[PIVOTS] < end:
        counters[NODES] += 1
        spare, least = _solve_node(h, rows, tree)
        if h.halt[0]:
            break
        room = spare - least
        if notes[BRANCH] >= 0:
            tree.pseudocosts[int(notes[BRANCH]), 0] += (
                max(notes[PARENT_ROOM] - max(room, 0.0), 0.0) / notes[DISTANCE]
            )
            tree.pseudocosts[int(notes[BRANCH]), 1] += 1
            notes[BRANCH] = -1
        row, violation = inspect_rows(h, rows, tree, room) if room >= 0 else (-1, OUTDATED)
        # With no price on a free row, a positive penalty means that the fixed rows contradict each other.
        if room < 0 or (row < 0 and least > 0):
            if counters[DEPTH] == 0:
                return EXHAUSTED
            counters[DEPTH] -= 1
            counters[SHALLOWEST] = min(counters[SHALLOWEST], counters[DEPTH])
            restore(h, rows, stack, counters[DEPTH])
        else:
            variable, score = inspect_integers(h, tree, room, resume and row < 0)
            if violation == ALLOWED and variable < 0 and not resume:
                return CANDIDATE
            if counters[DEPTH] == len(stack.x) or (row < 0 and variable < 0 and violation != OUTDATED):
                return STUCK
            if row >= 0 and notes[SPENT] > TIGHTEN_AFTER * counters[TIGHTENING_PIVOTS] + len(rows.status):
                counters[TIGHTENING_PIVOTS] = _tighten_here(h, rows, stack, tree, min(room, spare), pivots)
                notes[SPENT] = 0.0
            elif variable >= 0 and (
                row < 0 or violation == ALLOWED or score >= row_score(h, rows, tree, row, room)
            ):
                branch_on_integer(h, rows, stack, tree, variable, min(room, spare))
            elif row >= 0:
                branch_on_row(h, rows, stack, tree, row, min(room, spare))
        resume = False
        if counters[RECALLED]:
            break
    return PAUSED


@compiled(vector=True, lean=True, inline=True)
def _solve_node(h: Hinges, rows: Violable, tree: Tree) -> tuple[float, float]:
    """Returns the spare capacity, and a lower bound on the least penalty."""
    limit = tree.limit[0]
    for i in range(len(tree.costs)):
        limit += tree.costs[i] if rows.status[i] == VIOLATED else 0.0
    move_rhs(h, len(h.y) - len(rows.status) - 1, limit)
    tries = REWEIGHINGS if len(rows.capacity) > 1 else 0
    while True:
        spare = set_prices(h, rows)
        least = solve(h)
        tries -= 1
        if tries < 0 or least > spare or not _is_overdrawn(h, rows):
            return spare, least
        reweigh(h, rows)


@compiled(vector=True, lean=True, inline=True)
def _is_overdrawn(h: Hinges, rows: Violable) -> bool:
    for c in range(len(rows.capacity)):
        if (
            penalty(h, rows, rows.sections[c], rows.sections[c + 1])
            > rows.surrogate[c] * rows.spare[c] + SHORTFALL
        ):
            return True
    return False


@compiled(vector=True, lean=True)
def _tighten_here(h: Hinges, rows: Violable, stack: Stack, tree: Tree, room: float, pivots: int) -> int:
    """Shrink the big-M values for this subtree, and come back to the node's basis. Returns the pivots."""
    before, first, slot = h.counters[PIVOTS], len(h.y) - len(rows.status), tree.counters[DEPTH]
    spare = set_prices(h, rows)
    save(h, rows, stack, slot)
    for i in range(len(rows.status)):
        slack = stack.slack[slot, first + i]
        if (
            rows.status[i] == FREE
            and slack < NEAR * rows.big_m[i]
            and h.counters[PIVOTS] < before + TIGHTEN_SLICES * pivots
            and not h.halt[0]
        ):
            tighten_row(h, rows, i, spare, room, slack, 1)
            stack.status[slot, i], stack.big_m[slot, i] = rows.status[i], rows.big_m[i]
    restore(h, rows, stack, slot)
    return h.counters[PIVOTS] - before
