"""Strengthens Benders cuts on rows that one binary first-stage variable switches, after Wentges (1996).

Where such rows share no recourse variable, each may have one multiplier for the value 0 of its binary and
another for 1, the other multipliers staying as they are. The cut then counts what opening or closing a
capacity is really worth, and not its size times one price. It holds wherever those variables are binary.
"""

import numpy as np
from scipy import sparse

from chancecut.base.arrays import Floats, Integers
from chancecut.base.compiling import compiled
from chancecut.base.tolerances import RESIDUE
from chancecut.kinds.two_stage.problem import TwoStageProblem
from chancecut.kinds.two_stage.simplex import Program, dual_bound

# A multiplier moves past at most this many breakpoints, so that long rows stay cheap.
BREAKPOINTS = 64


def find_switch_rows(problem: TwoStageProblem) -> tuple[Integers, Integers, Floats]:
    """Rows without common recourse variables, the one first-stage variable of each, and its coefficient."""
    technology = problem.technology.fixed
    places = problem.matrix.places
    pattern = sparse.csr_array((np.ones(len(places[0])), places), shape=problem.matrix.fixed.shape)
    taken = np.zeros(problem.recourse_size, dtype=bool)
    rows = []
    for row in np.setdiff1d(np.flatnonzero(np.diff(technology.indptr) == 1), problem.technology.rows):
        columns = pattern.indices[pattern.indptr[row] : pattern.indptr[row + 1]]
        if problem.binary[technology.indices[technology.indptr[row]]] and not taken[columns].any():
            taken[columns] = True
            rows.append(row)
    chosen = np.array(rows, dtype=np.int64)
    return chosen, technology.indices[technology.indptr[chosen]], technology.data[technology.indptr[chosen]]


@compiled(lean=True)
def _climb(
    program: Program, reduced: Floats, row: int, shift: float, direction: float, breaks: Floats
) -> float:
    """The dual bound's gain as the row's multiplier moves in `direction`, with its bounds less `shift`.

    The rounding error is taken off.
    """
    start, end = program.row_starts[row], program.row_starts[row + 1]
    slope, terms = -direction * shift, abs(shift) + program.shifted[row]
    for entry in range(start, end):
        column, rate = program.row_columns[entry], -direction * program.row_values[entry]
        breaks[entry - start] = -reduced[column] / rate if reduced[column] * rate < 0 else np.inf
        if rate != 0:
            sign = reduced[column] if reduced[column] != 0 else rate
            term = rate * (program.lower[column] if sign > 0 else program.upper[column])
            slope += term
            terms += abs(term)
    gain = position = 0.0
    for _ in range(BREAKPOINTS):
        if not 0 < slope < np.inf:
            break
        nearest = 0
        for index in range(end - start):
            nearest = index if breaks[index] < breaks[nearest] else nearest
        if breaks[nearest] == np.inf:
            break
        gain += slope * (breaks[nearest] - position)
        position, breaks[nearest] = breaks[nearest], np.inf
        column = program.row_columns[start + nearest]
        slope -= abs(program.row_values[start + nearest]) * (program.upper[column] - program.lower[column])
    return max(0.0, gain - RESIDUE * terms * position) if position else 0.0


@compiled(lean=True)
def fill_gains(
    program: Program,
    lowers: Floats,
    uppers: Floats,
    duals: Floats,
    rows: Integers,
    shifts: Floats,
    gains: Floats,
    scratch: Floats,
) -> None:
    """Per scenario, row and value of its binary: how much the bound rises with the best multiplier.

    `shifts` holds, by row and value, how far the row's bounds then lie below the given ones. `scratch`
    has three rows of zeros.
    """
    reduced, breaks, origin = scratch[0], scratch[1], scratch[2]
    for scenario in range(len(lowers)):
        for column in range(len(reduced)):
            program.lower[column], program.upper[column] = lowers[scenario, column], uppers[scenario, column]
        if dual_bound(program, duals[scenario], 1.0, origin, reduced) == -np.inf:
            continue
        for index in range(len(rows)):
            for value in range(2):
                shift = shifts[index, value]
                if shift != 0:
                    up = _climb(program, reduced, rows[index], shift, 1.0, breaks)
                    gains[scenario, index, value] = up or _climb(
                        program, reduced, rows[index], shift, -1.0, breaks
                    )
