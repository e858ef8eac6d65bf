"""Recognises a `ccp` that is a packing problem, and solves it as one."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from chancecut.base.run import Run
from chancecut.kinds.ccp.problem import ChanceProblem
from chancecut.kinds.packing.presolve import Presolved
from chancecut.kinds.packing.problem import ScenarioPacking
from chancecut.kinds.packing.scenarios import ROUNDING
from chancecut.kinds.packing.solve import solve_presolved

# Packing keeps its weights dense. A sparse `ccp` that would grow past this many is left as it is.
MOST_WEIGHTS = 30_000_000


def solve_if_packing(problem: ChanceProblem, run: Run) -> bool:
    """Solve `problem` and return True if it is a packing problem; otherwise do nothing and return False.

    It is one if all variables are binary, there is one chance constraint, with a random matrix and no
    failure cost, and no variable can help to satisfy any row. A request for cut families is left to `ccp`,
    whose names they are.
    """
    packing = None if run.options.cuts else _as_packing(problem)
    if packing is None:
        return False
    presolved, base = Presolved.of(packing), problem.linear.lower
    solve_presolved(replace(presolved, base=base, offset=float(-problem.linear.cost @ base)), run, "auto")
    return True


def _as_packing(problem: ChanceProblem) -> ScenarioPacking | None:
    """The problem over the variables that are not fixed; the fixed ones gain nothing and are never taken."""
    linear = problem.linear
    binary = linear.integer & (linear.lower >= 0) & (linear.lower <= linear.upper) & (linear.upper <= 1)
    if len(problem.constraints) != 1 or not binary.all():
        return None
    if problem.has_features or problem.violation_costs:
        return None
    chance = problem.constraints[0]
    above, below = np.isfinite(linear.row_upper), np.isfinite(linear.row_lower)
    sides = sparse.vstack([linear.matrix[above], -linear.matrix[below]], format="csr")
    limits = np.concatenate([linear.row_upper[above], -linear.row_lower[below]])
    # A side that holds for all binary points, such as `sum >= 0`, is no obstacle.
    binding = sides.maximum(0).sum(axis=1) > limits
    sides, limits = sides[binding], limits[binding]
    # Rows that must always hold fill further scenarios, each too likely to be given up.
    rows = chance.row_count
    extra = -(-len(limits) // rows)
    count = chance.scenario_count + extra
    if (
        not chance.random_matrix
        or count * rows * linear.size > MOST_WEIGHTS
        or (chance.matrix.data > 0).any()
        or (sides.data < 0).any()
    ):
        return None
    padding = extra * rows - len(limits)
    matrix = sparse.vstack([-chance.matrix, sides, sparse.csr_array((padding, linear.size))], format="csr")
    capacity = np.concatenate([-chance.rhs.ravel(), limits, np.zeros(padding)])
    room = capacity - matrix @ linear.lower
    # The allowance for noise is a share of the room, so a row that the fixed items fill needs its own.
    room = np.where(linear.lower.any(), room + ROUNDING * np.abs(capacity), room)
    return ScenarioPacking(
        np.where(linear.lower < linear.upper, -linear.cost, 0.0),
        matrix.toarray().reshape(count, rows, linear.size),
        room.reshape(count, rows),
        np.concatenate([chance.probabilities, np.full(extra, 2.0)]),
        chance.risk,
    )
