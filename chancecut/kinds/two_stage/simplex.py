"""A compiled dual simplex for the many small, similar programs of the scenarios.

It minimises `cost . z` with `A z = 0` and `lower <= z <= upper`, where `A = [W, -I]`, on a dense inverse of
the basis. Nothing rests on its arithmetic: bounds are recomputed from the multipliers and the original data
by `dual_bound`, solutions are tested by `satisfies_rows`, and an engine takes over where those disagree.
"""

from typing import NamedTuple

import numpy as np

from chancecut.base.arrays import Booleans, Floats, Integers
from chancecut.base.compiling import compiled
from chancecut.base.tolerances import RESIDUE, ROW
from chancecut.engines.certificates import SOLVED_RESIDUE

OPTIMAL, INFEASIBLE, CUT_OFF, FAILED = 0, 1, 2, 3

# Stands in for an absent bound while pivoting. An optimum that rests on it fails its proof.
ARTIFICIAL_BOUND = 1e9
# A bound beyond this is far: a column whose reduced cost is as good as zero neither rests nor counts there.
FAR = 1e3
# Pivoting ends once rows and bounds hold to this, and an optimum must be as near to its bound.
PRIMAL = 1e-8
# It goes on to this where a solution misses its rows, as with amounts in the billions.
PRECISE = 1e-13
# A solution may miss a row by this share of its terms, and by no more than this in the user's unit.
SLIP = ROW / 10
# It may miss the row by this share besides, which is a little less than the check allows.
ROW_RESIDUE = 3 * RESIDUE
# Reduced costs within this of zero count as ties, for costs in the problem's unit.
DUAL = 1e-9
# A smaller pivot would ruin the inverse.
PIVOT = 1e-8
# Entries of the inverse's rows and columns below this are the residue of cancellation.
DROPPED = 1e-13
# A multiplier below this share of the largest is noise.
DUAL_NOISE = 1e-14
# The inverse is dropped, for a fresh slack basis, after this many pivots per row.
LIFETIME = 200
# A solve with more pivots per row than this is cycling.
PIVOT_LIMIT = 50
AGE, PIVOTS = 0, 1


class Program(NamedTuple):
    """`A` by rows and by columns, with the costs and bounds of the columns of `W` and then of its rows."""

    row_starts: Integers
    row_columns: Integers
    row_values: Floats
    column_starts: Integers
    column_rows: Integers
    column_values: Floats
    cost: Floats
    lower: Floats
    upper: Floats
    shifted: Floats  # per row, the size of the first stage's terms, which have left a residue in its bounds
    row_units: Floats  # what a unit of each row is to the user


class Tableau(NamedTuple):
    inverse: Floats
    norms: Floats  # the squared length of each row of the inverse, for steepest-edge pricing
    basis: Integers
    basic: Booleans
    values: Floats
    reduced: Floats
    low: Floats  # the bounds, with artificial ones where they are absent
    high: Floats
    duals: Floats  # after a solve: the multipliers of the rows, or a proof of infeasibility
    proven: Floats  # the reduced costs behind the last `dual_bound`
    pivot_row: Floats
    pivot_column: Floats
    candidates: Integers
    counters: Integers
    tolerance: Floats  # one number: PRIMAL or PRECISE


def new_tableau(row_count: int, size: int) -> Tableau:
    """`size` counts the columns of `A`. The first solve starts from the slack basis."""
    return Tableau(
        inverse=np.zeros((row_count, row_count)),
        norms=np.zeros(row_count),
        basis=np.zeros(row_count, dtype=np.int64),
        basic=np.zeros(size, dtype=bool),
        values=np.zeros(size),
        reduced=np.zeros(size),
        low=np.zeros(size),
        high=np.zeros(size),
        duals=np.zeros(row_count),
        proven=np.zeros(size),
        pivot_row=np.zeros(size),
        pivot_column=np.zeros(row_count),
        candidates=np.zeros(size, dtype=np.int64),
        counters=np.array([-1, 0]),
        tolerance=np.array([PRIMAL]),
    )


@compiled(inline=True)
def _reduced_cost(program: Program, duals: Floats, cost_weight: float, column: int) -> tuple[float, float]:
    """The reduced cost, and the size of its terms."""
    value = cost_weight * program.cost[column]
    terms = abs(value)
    for entry in range(program.column_starts[column], program.column_starts[column + 1]):
        term = duals[program.column_rows[entry]] * program.column_values[entry]
        value -= term
        terms += abs(term)
    return value, terms


@compiled(lean=True)
def dual_bound(program: Program, duals: Floats, cost_weight: float, near: Floats, reduced: Floats) -> float:
    """The least `(cost_weight cost - duals A) . z` within the bounds, less its rounding error.

    It is a valid bound for any `duals` (Neumaier and Shcherbina, 2004). With a weight of 0, a positive result
    proves infeasibility. Multipliers that are noise or meet an absent row bound are first set to zero. A
    reduced cost that is a mere residue counts at the point `near`, rather than at a far or absent bound.
    """
    lower, upper = program.lower, program.upper
    first_slack = len(lower) - len(duals)
    bound = magnitude = largest = 0.0
    for dual in duals:
        largest = max(largest, abs(dual))
    for row in range(len(duals)):
        side = lower[first_slack + row] if duals[row] > 0 else upper[first_slack + row]
        if np.isinf(side) or abs(duals[row]) < DUAL_NOISE * largest:
            duals[row] = 0.0
        magnitude += abs(duals[row]) * program.shifted[row]
    for column in range(len(lower)):
        value, terms = _reduced_cost(program, duals, cost_weight, column)
        side = lower[column] if value > 0 else upper[column]
        reduced[column] = value
        if abs(side) > FAR:
            if abs(value) <= SOLVED_RESIDUE * terms:
                side, reduced[column] = min(max(near[column], lower[column]), upper[column]), 0.0
            elif np.isinf(side):
                return -np.inf
        bound += value * side
        magnitude += terms * abs(side)
    return bound - RESIDUE * magnitude


@compiled(lean=True)
def satisfies_rows(program: Program, values: Floats) -> bool:
    """Whether the values of the columns of `W` keep every row, but for the slip and a residue."""
    starts, columns, entries = program.row_starts, program.row_columns, program.row_values
    first_slack = len(program.cost) - len(starts) + 1
    for row in range(len(starts) - 1):
        activity, terms = 0.0, program.shifted[row]
        for entry in range(starts[row], starts[row + 1] - 1):
            term = entries[entry] * values[columns[entry]]
            activity += term
            terms += abs(term)
        excess = max(program.lower[first_slack + row] - activity, activity - program.upper[first_slack + row])
        if not excess <= SLIP * min(terms, 1 / program.row_units[row]) + ROW_RESIDUE * terms:
            return False
    return True


@compiled(lean=True)
def refine_values(program: Program, tableau: Tableau) -> None:
    """A step of iterative refinement on the basic columns."""
    residuals, values = tableau.pivot_column, tableau.values
    for row in range(len(residuals)):
        residuals[row] = 0.0
        for entry in range(program.row_starts[row], program.row_starts[row + 1]):
            residuals[row] += program.row_values[entry] * values[program.row_columns[entry]]
    for row in range(len(residuals)):
        correction = 0.0
        for other in range(len(residuals)):
            correction += tableau.inverse[row, other] * residuals[other]
        values[tableau.basis[row]] -= correction


@compiled(lean=True, inner=True)
def _refine_duals(program: Program, tableau: Tableau, cost_weight: float) -> None:
    """The same on the multipliers. A ray has a reduced cost of 1 or -1 on the column that it shows stuck."""
    residuals, duals = tableau.pivot_column, tableau.duals
    for row in range(len(duals)):
        value = _reduced_cost(program, duals, cost_weight, tableau.basis[row])[0]
        residuals[row] = value if cost_weight else value - np.rint(value)
    for row in range(len(duals)):
        if residuals[row] != 0:
            for other in range(len(duals)):
                duals[other] += residuals[row] * tableau.inverse[row, other]


@compiled(lean=True, inner=True)
def _reprice(program: Program, tableau: Tableau) -> None:
    """Compute the reduced costs anew. The updated ones keep the residue of any penalty that was basic."""
    for row in range(len(tableau.duals)):
        tableau.duals[row] = 0.0
    for _ in range(2):
        _refine_duals(program, tableau, 1.0)
    for column in range(len(program.cost)):
        value, terms = _reduced_cost(program, tableau.duals, 1.0, column)
        is_zero = tableau.basic[column] or abs(value) <= RESIDUE * terms
        tableau.reduced[column] = 0.0 if is_zero else value


@compiled(lean=True)
def _reset(program: Program, tableau: Tableau) -> None:
    row_count, size = len(tableau.basis), len(program.cost)
    for column in range(size):
        tableau.basic[column] = column >= size - row_count
        tableau.reduced[column] = program.cost[column]
        tableau.values[column] = 0.0
    for row in range(row_count):
        for other in range(row_count):
            tableau.inverse[row, other] = -1.0 if row == other else 0.0
        tableau.norms[row] = 1.0
        tableau.basis[row] = size - row_count + row
    tableau.counters[AGE] = 0


@compiled(vector=True, lean=True)
def _place(program: Program, tableau: Tableau) -> float:
    """Put each nonbasic column at the bound its reduced cost asks for, and return the objective."""
    values, reduced, rhs, basic = tableau.values, tableau.reduced, tableau.pivot_column, tableau.basic
    starts, rows, entries = program.column_starts, program.column_rows, program.column_values
    lowers, uppers, lows, highs, inverse = (
        program.lower,
        program.upper,
        tableau.low,
        tableau.high,
        tableau.inverse,
    )
    for row in range(len(rhs)):
        rhs[row] = 0.0
    objective = 0.0
    for column in range(len(values)):
        lower, upper = lowers[column], uppers[column]
        lows[column] = lower if lower > -np.inf else min(upper, 0.0) - ARTIFICIAL_BOUND
        highs[column] = upper if upper < np.inf else max(lower, 0.0) + ARTIFICIAL_BOUND
        if basic[column]:
            continue
        if abs(reduced[column]) > DUAL:
            value = lows[column] if reduced[column] > 0 else highs[column]
        else:
            value = upper if values[column] >= upper or lower == -np.inf else lower
            if abs(value) > FAR:
                value = min(max(0.0, lower), upper)
        values[column] = value
        if value != 0:
            objective += reduced[column] * value
            for entry in range(starts[column], starts[column + 1]):
                rhs[rows[entry]] -= entries[entry] * value
    for row in range(len(rhs)):
        value = 0.0
        for other in range(len(rhs)):
            value += inverse[row, other] * rhs[other]
        values[tableau.basis[row]] = value
    return objective


@compiled(inline=True)
def _leaving_row(program: Program, tableau: Tableau) -> tuple[int, float]:
    """The steepest infeasible row, or -1, and the step that takes its column to the bound it breaks."""
    chosen, step, best = -1, 0.0, 0.0
    first_slack, tolerance = len(program.cost) - len(tableau.basis), tableau.tolerance[0]
    for row in range(len(tableau.basis)):
        column = tableau.basis[row]
        value = tableau.values[column]
        move = min(max(value, tableau.low[column]), tableau.high[column]) - value
        if abs(move) > tolerance and move * move > best * tableau.norms[row]:
            residue = RESIDUE * program.shifted[column - first_slack] if column >= first_slack else 0.0
            if abs(move) > residue:
                chosen, step, best = row, move, move * move / tableau.norms[row]
    return chosen, step


@compiled(inline=True)
def _price(program: Program, tableau: Tableau, row: int, sign: float) -> int:
    """Fill `pivot_row` with what each column gains for `row`; return how many candidates can move so."""
    gains, values = tableau.pivot_row, tableau.values
    for column in range(len(gains)):
        gains[column] = 0.0
    for other in range(len(tableau.basis)):
        weight = sign * tableau.inverse[row, other]
        if abs(weight) > DROPPED:
            for entry in range(program.row_starts[other], program.row_starts[other + 1]):
                gains[program.row_columns[entry]] -= weight * program.row_values[entry]
    count = 0
    for column in range(len(gains)):
        gain = gains[column]
        rises = (gain > PIVOT) & (values[column] < tableau.high[column])
        falls = (gain < -PIVOT) & (values[column] > tableau.low[column])
        tableau.candidates[count] = column
        count += (rises | falls) & (not tableau.basic[column])
    return count


@compiled(inline=True)
def _take_candidate(tableau: Tableau, count: int) -> int:
    """Remove and return the largest pivot among the candidates whose ratio is least within the tolerance."""
    candidates, gains, reduced = tableau.candidates, tableau.pivot_row, tableau.reduced
    limit = np.inf
    for index in range(count):
        column = candidates[index]
        limit = min(limit, (abs(reduced[column]) + DUAL) / abs(gains[column]))
    chosen, largest = 0, 0.0
    for index in range(count):
        gain = abs(gains[candidates[index]])
        if gain > largest and abs(reduced[candidates[index]]) <= limit * gain:
            chosen, largest = index, gain
    column = candidates[chosen]
    candidates[chosen] = candidates[count - 1]
    return column


@compiled(inline=True)
def _move(program: Program, tableau: Tableau, column: int, step: float) -> None:
    """Move a nonbasic column, and the basic ones with it. Its column of the tableau is left behind."""
    direction = tableau.pivot_column
    for row in range(len(direction)):
        direction[row] = 0.0
    for entry in range(program.column_starts[column], program.column_starts[column + 1]):
        other, value = program.column_rows[entry], program.column_values[entry]
        for row in range(len(direction)):
            direction[row] += tableau.inverse[row, other] * value
    for row in range(len(direction)):
        tableau.values[tableau.basis[row]] -= step * direction[row]
    tableau.values[column] += step


@compiled(vector=True, lean=True)
def _update_inverse(inverse: Floats, norms: Floats, direction: Floats, row: int) -> None:
    pivot = inverse[row]
    scale = 1 / direction[row]
    for other in range(len(pivot)):
        pivot[other] *= scale
    norms[row] *= scale * scale
    for target in range(len(pivot)):
        factor = direction[target]
        if target != row and abs(factor) > DROPPED:
            line, norm = inverse[target], 0.0
            for other in range(len(pivot)):
                line[other] -= factor * pivot[other]
                norm += line[other] * line[other]
            norms[target] = norm


@compiled(lean=True)
def _iterate(program: Program, tableau: Tableau, cutoff: float) -> int:
    """Pivot with a long-step ratio test, which takes columns to their other bound while that gains."""
    objective = _place(program, tableau)
    gains, reduced, values = tableau.pivot_row, tableau.reduced, tableau.values
    for _ in range(PIVOT_LIMIT * (len(tableau.basis) + 1)):
        row, step = _leaving_row(program, tableau)
        if row < 0:
            return OPTIMAL
        if objective > cutoff:
            return CUT_OFF
        sign, missing = np.sign(step), abs(step)
        count = _price(program, tableau, row, sign)
        entering, ratio = -1, 0.0
        while entering < 0 and count > 0:
            column = _take_candidate(tableau, count)
            count -= 1
            gain = gains[column]
            ratio = max(reduced[column] / gain, 0.0)
            target = tableau.high[column] if gain > 0 else tableau.low[column]
            capacity = gain * (target - values[column])
            share = capacity if capacity < missing - tableau.tolerance[0] else missing
            _move(program, tableau, column, share / gain)
            objective += ratio * share
            if share == missing:
                entering = column
            else:
                values[column] = target
                missing -= share
        if entering < 0:
            for other in range(len(tableau.duals)):
                tableau.duals[other] = -sign * tableau.inverse[row, other]
            return INFEASIBLE
        for column in range(len(reduced)):
            reduced[column] -= ratio * gains[column]
        leaving = tableau.basis[row]
        values[leaving] = tableau.low[leaving] if sign > 0 else tableau.high[leaving]
        reduced[entering] = 0.0
        tableau.basic[leaving], tableau.basic[entering], tableau.basis[row] = False, True, entering
        _update_inverse(tableau.inverse, tableau.norms, tableau.pivot_column, row)
        tableau.counters[AGE] += 1
        tableau.counters[PIVOTS] += 1
    return FAILED


@compiled(lean=True)
def solve_program(program: Program, tableau: Tableau, cutoff: float) -> tuple[int, float]:
    """Solve from the last basis, or afresh where that fails; return the ending and its proven value.

    The value is a lower bound, above `cutoff` if cut off, or the violation of the proof of infeasibility.
    The costs and the matrix must be those of the last solve, unless the age has been set to -1.
    """
    row_count = len(tableau.basis)
    first_slack = len(program.cost) - row_count
    ending = OPTIMAL
    # From the last basis and then afresh; each as it comes and then with refinement.
    for attempt in range(4):
        refined = attempt % 2 == 1
        if refined:
            if ending == FAILED:
                continue
            _reprice(program, tableau)
        elif attempt or not 0 <= tableau.counters[AGE] <= LIFETIME * row_count:
            _reset(program, tableau)
        ending = _iterate(program, tableau, np.inf if attempt else cutoff)
        cost_weight = 0.0 if ending == INFEASIBLE else 1.0
        if ending != INFEASIBLE:
            for row in range(row_count):
                tableau.duals[row] = (
                    0.0 if tableau.basic[first_slack + row] else tableau.reduced[first_slack + row]
                )
        if refined:
            refine_values(program, tableau)
            _refine_duals(program, tableau, cost_weight)
        bound = dual_bound(program, tableau.duals, cost_weight, tableau.values, tableau.proven)
        if (ending == INFEASIBLE and bound > 0) or (ending == CUT_OFF and bound > cutoff):
            return ending, bound
        if ending == OPTIMAL:
            objective = 0.0
            for column in range(first_slack):
                objective += program.cost[column] * tableau.values[column]
            if abs(objective - bound) <= PRIMAL * (1 + abs(objective)):
                return OPTIMAL, bound
    tableau.counters[AGE] = -1
    return FAILED, -np.inf


@compiled(lean=True)
def solve_programs(
    program: Program,
    tableau: Tableau,
    lowers: Floats,
    uppers: Floats,
    endings: Floats,
    duals: Floats,
    solutions: Floats,
) -> None:
    """Solve for each row of bounds in turn. A row of `endings` takes the ending and its value."""
    for index in range(len(lowers)):
        for column in range(len(program.cost)):
            program.lower[column], program.upper[column] = lowers[index, column], uppers[index, column]
        endings[index, 0], endings[index, 1] = solve_program(program, tableau, np.inf)
        for row in range(len(tableau.duals)):
            duals[index, row] = tableau.duals[row]
        for column in range(solutions.shape[1]):
            value = tableau.values[column]
            solutions[index, column] = min(max(value, program.lower[column]), program.upper[column])
