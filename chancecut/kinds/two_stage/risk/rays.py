"""Turns the proof that one scenario has no recourse into a row for every scenario (Luedtke, 2014).

For any multipliers u of the recourse rows, a scenario s that has a recourse at x satisfies

    (u T_s) x >= u . limits_s - max {(u W_s) y : y within its bounds} = h_s.

With a fixed technology T only h differs by scenario: a random right-hand side. Otherwise each scenario's row
is restated in the slopes of one of them, over the bounds of x.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from chancecut.base.arrays import Floats, Integers
from chancecut.base.deadline import Deadline
from chancecut.base.tolerances import RESIDUE
from chancecut.engines.certificates import SOLVED_RESIDUE
from chancecut.kinds.two_stage import simplex
from chancecut.kinds.two_stage.problem import NARROW, TwoStageProblem
from chancecut.kinds.two_stage.random_data import RandomMatrix, RandomVector
from chancecut.kinds.two_stage.subproblems import Subproblems

Box = tuple[Floats, Floats]

# Stands in for an absent bound while a multiplier is chosen. The row is then derived from the true bounds.
ARTIFICIAL_BOUND = 1e30
# A program with one cost is so degenerate that, beyond this many rows, HiGHS beats the compiled simplex.
COMPILED_ROWS = 100


@dataclass(frozen=True)
class Ray:
    """Multipliers of the recourse rows, which show that `scenario` has no recourse at some point."""

    scenario: int
    multipliers: Floats


class RayFinder:
    """Finds the ray that is most violated for the size of its first-stage terms.

    Any ray would prove as much, but this normalisation (Fischetti, Salvagnin and Zanette, 2010) gives rows
    with few variables, which round well. It keeps its basis from call to call.
    """

    def __init__(self, problem: TwoStageProblem) -> None:
        self._row_count = problem.row_count
        shortfall, self._origins = _shortfall_problem(problem)
        self._subproblems = Subproblems(shortfall)
        self._engine = "auto" if shortfall.row_count <= COMPILED_ROWS else "highs"

    def find(self, x: Floats, scenario: int, deadline: Deadline) -> Ray | None:
        ending, value, multipliers = self._subproblems.multipliers(x, scenario, self._engine, deadline)
        if ending == simplex.FAILED or value <= 0:
            return None
        return Ray(scenario, np.bincount(self._origins, multipliers, self._row_count).astype(float))


def _shortfall_problem(problem: TwoStageProblem) -> tuple[TwoStageProblem, Integers]:
    """Minimise one more variable, which relaxes each row by the size of its first-stage terms.

    Also returns the row of `problem` behind each row.
    """
    split, origins, sides = problem.one_sided()
    column = sides * (split.technology.envelope @ problem.units.first)
    relaxed = replace(split, integer=np.zeros(problem.recourse_size, dtype=bool))
    return relaxed.with_slacks(sparse.csr_array(column[:, None])), origins


def shared_row(problem: TwoStageProblem, ray: Ray, box: Box) -> tuple[Floats, Floats]:
    """Slopes in the linking variables, and per scenario the least that they reach where it has a recourse.

    It holds within the `box` of those variables, with rounding errors counted against it.
    """
    links, multipliers = problem.linking, ray.multipliers[None, :]
    heights = _least(multipliers, RESIDUE * np.abs(multipliers), problem.row_lower, problem.row_upper)
    reduced, errors = _combined(problem.matrix, -ray.multipliers)
    heights += _least(reduced, errors, problem.lower, problem.upper)
    heights -= (errors * (reduced == 0)) @ _sizes(
        problem.lower.base, problem.upper.base, problem.units.recourse
    )
    slopes, errors = (part[:, links] for part in _combined(problem.technology, ray.multipliers))
    heights -= errors @ _sizes(*box, problem.units.first[links])
    if not problem.technology.varies:
        return slopes[0], heights
    own = slopes[ray.scenario]
    restated = _restated(own, slopes, heights, box)
    same = (slopes == own).all(axis=1)
    return own, np.where(same, np.maximum(heights, restated), restated)


def _sizes(lower: Floats, upper: Floats, units: Floats) -> Floats:
    """What the error of a coefficient is multiplied by: the variable's bounds, or its least size if loose."""
    largest = np.maximum(np.abs(lower), np.abs(upper))
    return np.where(largest <= NARROW * units, largest, np.abs(np.clip(0.0, lower, upper)))


def _combined(matrix: RandomMatrix, multipliers: Floats) -> tuple[Floats, Floats]:
    """The weighted sum of the rows without its residues, and its errors: per scenario, or once for all."""
    scenarios = np.arange(len(matrix.values) if matrix.varies else 1)
    weights = np.tile(multipliers, (len(scenarios), 1))
    sums = matrix.weighted_rows(weights, scenarios)
    terms = matrix.sizes.weighted_rows(np.abs(weights), scenarios)
    residues = np.where(np.abs(sums) <= SOLVED_RESIDUE * terms, sums, 0.0)
    return sums - residues, RESIDUE * terms + np.abs(residues)


def _least(slopes: Floats, errors: Floats, lower: RandomVector, upper: RandomVector) -> Floats:
    """Per scenario, the least of `slopes . v` for `v` between its bounds. One line may serve for all."""
    total = np.zeros(len(lower.values))
    for bound, used in ((lower, slopes > 0), (upper, slopes < 0)):
        fixed = np.asarray(used.any(axis=0))
        varying = fixed[bound.indices]
        fixed[bound.indices] = False
        for columns, values in (
            (fixed, bound.base[fixed]),
            (bound.indices[varying], bound.values[:, varying]),
        ):
            values = np.where(used[:, columns], values, 0.0)
            total += (slopes[:, columns] * values - errors[:, columns] * np.abs(values)).sum(axis=1)
    return total


def _restated(wanted: Floats, slopes: Floats, heights: Floats, box: Box) -> Floats:
    """Per line, a bound on `wanted . x` over the points of the box with `slopes . x >= heights`.

    It is `m heights + min (wanted - m slopes) . x`, which holds for any m >= 0, at the best breakpoint m.
    """
    lower, upper = (end.clip(-ARTIFICIAL_BOUND, ARTIFICIAL_BOUND) for end in box)
    known = np.isfinite(heights)
    heights = np.where(known, heights, 0.0)
    ratios = np.divide(wanted, slopes, out=np.zeros(slopes.shape), where=slopes != 0).clip(min=0)
    breakpoints = np.sort(np.hstack([np.zeros((len(slopes), 1)), ratios]), axis=1)
    lines = np.arange(len(slopes))
    # The bound is concave in m, so bisection finds the first breakpoint after which it falls.
    first, last = np.zeros(len(slopes), dtype=int), np.full(len(slopes), len(wanted))
    for _ in range(len(wanted).bit_length()):
        middle = (first + last) // 2
        passed = ratios <= breakpoints[lines, middle][:, None]
        rises = (slopes * np.where((slopes > 0) == passed, upper, lower)).sum(axis=1) < heights
        first, last = np.where(rises, np.minimum(middle + 1, last), first), np.where(rises, last, middle)
    factors = np.where(known, breakpoints[lines, first], 0.0)
    reduced, terms = wanted - factors[:, None] * slopes, np.abs(wanted) + np.abs(factors[:, None] * slopes)
    reduced = np.where(np.abs(reduced) <= RESIDUE * terms, 0.0, reduced)
    corner = np.where(reduced > 0, box[0], np.where(reduced < 0, box[1], 0.0))
    least = (reduced * corner - 2 * RESIDUE * terms * np.abs(corner)).sum(axis=1)
    return factors * heights - 2 * RESIDUE * np.abs(factors * heights) + least
