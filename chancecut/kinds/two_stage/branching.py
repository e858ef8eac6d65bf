"""A compiled branch-and-bound for the small integer programs of the scenarios.

It searches depth first under a trial cutoff a little above the proven bound, and doubles that distance each
time it finds no solution. A low cutoff lets the reduced costs fix most columns, and each such pass proves a
better bound, so that a search that runs out of pivots is still of use. A dive has no trial cutoff, and ends
at its first solution.
"""

from typing import NamedTuple

import numpy as np

from chancecut.base.arrays import Booleans, Floats, Integers
from chancecut.base.compiling import compiled
from chancecut.kinds.two_stage.simplex import (
    FAILED,
    INFEASIBLE,
    OPTIMAL,
    PIVOTS,
    PRECISE,
    PRIMAL,
    Program,
    Tableau,
    refine_values,
    satisfies_rows,
    solve_program,
)

# A value this close to a whole number is rounded; the rows are then tested again.
FRACTION = 1e-7
# A continuous value within this share of the primal tolerance of a whole number is that number.
WHOLE = 0.1
# A bound may be this much too high, relative to its size, before it is rounded up to a possible objective.
BOUND_NOISE = 1e-9
# The first trial cutoff lies this share above the bound, or the allowed slack if that is more.
FIRST_RISE = 1e-4
DEPTH_LIMIT = 2000
LOWER, UPPER = 0, 1


class Tree(NamedTuple):
    integer: Booleans
    solution: Floats
    interval: Floats  # the proven bound, and the objective of `solution`
    changed: Integers  # the trail: the columns whose bounds were tightened, oldest first
    old_bounds: Floats
    branches: Floats  # per open sibling: the trail's length, the column, its bounds, the parent's bound


def new_tree(integer: Booleans) -> Tree:
    trail = DEPTH_LIMIT + 4 * len(integer)
    return Tree(
        integer=integer,
        solution=np.zeros(len(integer)),
        interval=np.zeros(2),
        changed=np.zeros(trail, dtype=np.int64),
        old_bounds=np.zeros((trail, 2)),
        branches=np.zeros((DEPTH_LIMIT, 5)),
    )


@compiled(lean=True)
def _is_whole(values: Floats) -> bool:
    for value in values:  # noqa: SIM110 (Numba compiles no generators)
        if value != np.floor(value):
            return False
    return True


@compiled(lean=True, inner=True)
def whole_objective(program: Program, integer: Booleans, unit: float) -> bool:
    """Whether the best objective for any values of the integer columns is a whole number of `unit`.

    A continuous column with a cost must be a mere slack among whole data.
    """
    priced, slacks = False, True
    for column in range(len(integer)):
        steps = program.cost[column] / unit
        if abs(steps - np.rint(steps)) > 1e-15 * abs(steps):
            return False
        if not integer[column]:
            start, end = program.column_starts[column], program.column_starts[column + 1]
            priced = priced or steps != 0
            slacks = slacks and (
                end == start or (end == start + 1 and abs(program.column_values[start]) == 1)
            )
    if not priced:
        return True
    return slacks and _is_whole(program.row_values) and _is_whole(program.lower) and _is_whole(program.upper)


@compiled(lean=True)
def _rounded_up(bound: float, step: float) -> float:
    if step == 0 or np.isinf(bound):
        return bound
    return max(bound, step * np.ceil((bound - BOUND_NOISE * (1 + abs(bound))) / step))


@compiled(inline=True)
def _tighten(program: Program, tree: Tree, length: int, column: int, lower: float, upper: float) -> int:
    tree.changed[length] = column
    tree.old_bounds[length, 0], tree.old_bounds[length, 1] = program.lower[column], program.upper[column]
    program.lower[column], program.upper[column] = lower, upper
    return length + 1


@compiled(lean=True)
def _undo(program: Program, tree: Tree, length: int, kept: int) -> int:
    for index in range(length - 1, kept - 1, -1):
        column = tree.changed[index]
        program.lower[column], program.upper[column] = tree.old_bounds[index, 0], tree.old_bounds[index, 1]
    return kept


@compiled(lean=True)
def _fix_by_reduced_cost(
    program: Program, tableau: Tableau, tree: Tree, length: int, room: float
) -> tuple[int, float]:
    """Fix the columns whose least move costs more than `room`; return the trail's length and that cost."""
    least = np.inf
    for column in range(len(tree.integer)):
        reduced = tableau.proven[column]
        if abs(reduced) > room and tree.integer[column] and program.lower[column] < program.upper[column]:
            value = program.lower[column] if reduced > 0 else program.upper[column]
            if value == tableau.values[column]:
                length = _tighten(program, tree, length, column, value, value)
                least = min(least, abs(reduced))
    return length, least


@compiled(lean=True)
def _branching_column(program: Program, tableau: Tableau, tree: Tree) -> int:
    """The fractional column whose rounding moves the objective most, or -1."""
    chosen, best = -1, 0.0
    for column in tableau.basis:
        if column < len(tree.integer) and tree.integer[column]:
            distance = abs(tableau.values[column] - np.rint(tableau.values[column]))
            score = distance * (abs(program.cost[column]) + FRACTION)
            if distance > FRACTION and score > best:
                chosen, best = column, score
    return chosen


@compiled(lean=True)
def keep_solution(program: Program, tableau: Tableau, tree: Tree) -> bool:
    """Round the values of the tableau, and keep them if they are the best so far; False if a row forbids."""
    values, objective = tableau.pivot_row, 0.0
    for column in range(len(tree.integer)):
        value = np.rint(tableau.values[column]) if tree.integer[column] else tableau.values[column]
        value = np.rint(value) if abs(value - np.rint(value)) < WHOLE * tableau.tolerance[0] else value
        values[column] = min(max(value, program.lower[column]), program.upper[column])
        objective += program.cost[column] * values[column]
    if objective < tree.interval[UPPER]:
        if not satisfies_rows(program, values):
            return False
        tree.interval[UPPER] = objective
        for column in range(len(tree.integer)):
            tree.solution[column] = values[column]
    return True


@compiled(lean=True, inner=True)
def _keep_precise_solution(program: Program, tableau: Tableau, tree: Tree) -> None:
    tableau.tolerance[0] = PRECISE
    solve_program(program, tableau, np.inf)
    refine_values(program, tableau)
    keep_solution(program, tableau, tree)
    tableau.tolerance[0] = PRIMAL


@compiled(lean=True)
def _depth_first(
    program: Program,
    tableau: Tableau,
    tree: Tree,
    trial_cutoff: float,
    step: float,
    slack: float,
    last_pivot: int,
) -> float:
    """Look for solutions up to `trial_cutoff` that gain more than `slack`; if it is infinite, for any one.

    Returns the least bound of the leaves and of the nodes left open, which holds for the whole program.
    """
    least, parent = np.inf, tree.interval[LOWER]
    length = depth = np.int64(0)
    while True:
        cutoff = min(trial_cutoff, tree.interval[UPPER] - max(slack, step * (1 - FIRST_RISE)))
        ending, value = solve_program(program, tableau, cutoff)
        tableau.counters[PIVOTS] += 1
        bound = np.inf if ending == INFEASIBLE else max(parent, value)
        column = _branching_column(program, tableau, tree) if ending == OPTIMAL and bound <= cutoff else -2
        if column >= 0 and depth < DEPTH_LIMIT and length + len(tree.integer) + 1 < len(tree.changed):
            length, fixed_cost = _fix_by_reduced_cost(program, tableau, tree, length, cutoff - value)
            least = min(least, value + fixed_cost)
            lower, upper, down = (
                program.lower[column],
                program.upper[column],
                np.floor(tableau.values[column]),
            )
            goes_down = tableau.values[column] - down < 0.5
            sibling = tree.branches[depth]
            sibling[0], sibling[1], sibling[4] = length, column, bound
            sibling[2], sibling[3] = (down + 1, upper) if goes_down else (lower, down)
            lower, upper = (lower, down) if goes_down else (down + 1, upper)
            length = _tighten(program, tree, length, column, lower, upper)
            depth, parent = depth + 1, bound
            continue
        if column == -1 and not keep_solution(program, tableau, tree):
            _keep_precise_solution(program, tableau, tree)
        least = min(least, bound)
        found = tree.interval[UPPER] < np.inf
        enough = found and (trial_cutoff == np.inf or tree.interval[UPPER] - slack <= tree.interval[LOWER])
        if depth == 0 or enough or ending == FAILED or tableau.counters[PIVOTS] >= last_pivot:
            break
        depth -= 1
        sibling = tree.branches[depth]
        length = _undo(program, tree, length, np.int64(sibling[0]))
        length = _tighten(program, tree, length, np.int64(sibling[1]), sibling[2], sibling[3])
        parent = sibling[4]
    for level in range(depth):
        least = min(least, tree.branches[level, 4])
    _undo(program, tree, length, np.int64(0))
    return least


@compiled(lean=True)
def search(
    program: Program, tableau: Tableau, tree: Tree, step: float, slack: float, pivots: int, dive_only: bool
) -> None:
    """Narrow `tree.interval` to `slack` in about `pivots`. Objectives are multiples of a nonzero `step`."""
    interval = tree.interval
    last_pivot = tableau.counters[PIVOTS] + pivots
    ending, value = solve_program(program, tableau, np.inf)
    interval[LOWER] = max(interval[LOWER], np.inf if ending == INFEASIBLE else _rounded_up(value, step))
    rise = 0.0
    while ending == OPTIMAL and interval[LOWER] < interval[UPPER] - slack:
        least_rise = max(slack, FIRST_RISE * max(abs(interval[LOWER]), step or 1.0))
        trial_cutoff = np.inf if dive_only else interval[LOWER] + max(rise, least_rise)
        rise = max(2 * rise, 2 * least_rise, step * (1 + FIRST_RISE))
        bound = _rounded_up(_depth_first(program, tableau, tree, trial_cutoff, step, slack, last_pivot), step)
        stalled = bound <= interval[LOWER]
        interval[LOWER] = min(max(interval[LOWER], bound), interval[UPPER])
        if dive_only or stalled or tableau.counters[PIVOTS] >= last_pivot:
            return


@compiled(lean=True)
def search_while_easy(
    program: Program,
    tableau: Tableau,
    tree: Tree,
    bounds: tuple[Floats, Floats],
    unit: float,
    slack: float,
    pivots: int,
    table: Floats,
) -> tuple[int, float]:
    """Search for each row of bounds in turn, until a program stays open or all have taken `pivots`.

    A row of `table` takes the interval and the solution. Returns the row of the last program, which stays
    loaded, and the step of its objectives: `unit` or 0.
    """
    interval, last_pivot = tree.interval, tableau.counters[PIVOTS] + pivots
    index, step = 0, 0.0
    for index in range(len(table)):
        for column in range(len(program.cost)):
            program.lower[column], program.upper[column] = bounds[0][index, column], bounds[1][index, column]
        step = unit if whole_objective(program, tree.integer, unit) else 0.0
        interval[LOWER], interval[UPPER] = -np.inf, np.inf
        search(program, tableau, tree, step, slack, pivots, np.bool_(False))
        table[index, LOWER], table[index, UPPER] = interval[LOWER], interval[UPPER]
        for column in range(len(tree.solution)):
            table[index, 2 + column] = tree.solution[column]
        closed = interval[LOWER] + slack + PRIMAL * (1 + abs(interval[LOWER])) >= interval[UPPER]
        if not closed or tableau.counters[PIVOTS] >= last_pivot:
            break
    return index, step
