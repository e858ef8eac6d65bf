"""Cuts that are tight at a binary first-stage point, whatever the shape of the recourse cost."""

from collections.abc import Sequence

import numpy as np

from chancecut.base.arrays import Floats
from chancecut.base.deadline import Deadline
from chancecut.base.linear_model import ModelBuilder
from chancecut.base.tolerances import RESIDUE
from chancecut.engines.failures import note_failure
from chancecut.engines.lp import LinearProgram
from chancecut.kinds.two_stage.evaluation import Planes
from chancecut.kinds.two_stage.problem import TwoStageProblem

# The cut-generating LP takes in this many known points, the nearest, and this many cuts, the latest.
CGLP_POINTS, CGLP_CUTS = 24, 200


def integer_optimality_cut(links: Floats, value: float, valid_cut: Planes) -> Planes:
    """theta >= f(x) + (Q - f(x*)) (1 - d(x, x*)), where d counts the binaries in which x differs from x*.

    It is valid if Q is at most the expected cost at x*, and the affine f is at most that everywhere. With
    a constant f it is the cut of Laporte and Louveaux (1993); a Benders cut can serve as f too.
    """
    lift = max(0.0, value - float(valid_cut.at(links)[0]))
    intercepts = valid_cut.intercepts + lift * (1 - links.sum())
    rounding = RESIDUE * (
        np.abs(valid_cut.intercepts) + np.abs(valid_cut.slopes) @ links + lift * (1 + links.sum())
    )
    return Planes(intercepts - rounding * (lift > 0), valid_cut.slopes + lift * (2 * links - 1))


def cglp_cut(
    problem: TwoStageProblem,
    known: Sequence[tuple[Floats, float]],
    valid_cuts: Planes,
    target: Floats,
    deadline: Deadline,
    *,
    tight: bool = False,
) -> Planes | None:
    """theta >= a . x + b, highest at `target`, by the cut-generating LP of Angulo, Ahmed and Dey (2016).

    `known` holds binary points with bounds on their expected cost; the cut keeps below those. At all other
    binary points, which form a few subcubes, it keeps below a mean of the `valid_cuts`, plus a
    multiple of the first-stage rows' slack. If `tight`, it meets the last known point's value.
    """
    unit, last = problem.cost_unit, known[-1][0]
    order = np.argsort([np.abs(links - last).sum() for links, _ in known], kind="stable")[:CGLP_POINTS]
    points, values = np.array([known[i][0] for i in order]), np.array([known[i][1] for i in order]) / unit
    valid_cuts = Planes(valid_cuts.intercepts[-CGLP_CUTS:] / unit, valid_cuts.slopes[-CGLP_CUTS:] / unit)
    finite = np.isfinite(values)
    if not finite.any():
        return None
    limits, others_low, others_high = _first_stage_limits(problem)
    size, others = len(last), len(others_low)
    prefixes, free = _other_subcubes(points)
    # Wide enough for the cut of Laporte and Louveaux at each point.
    steepest = (
        1
        + np.abs(valid_cuts.slopes).max(initial=0)
        + np.abs(values[finite, None] - valid_cuts.at(points[finite])).max()
    )

    builder = ModelBuilder()
    slopes = builder.add_variables(size, lower=-steepest, upper=steepest, cost=-target.clip(0, 1))
    intercept = builder.add_variables(1, lower=-np.inf, cost=-1.0)
    mix, multipliers = builder.add_variables(len(valid_cuts)), builder.add_variables(len(limits))
    # The cut less that mean and the limits is `excess . x + base`; `peak` bounds each term over its range.
    excess, base = (
        builder.add_variables(size + others, lower=-np.inf),
        builder.add_variables(1, lower=-np.inf),
    )
    peak = builder.add_variables(size + others, lower=-np.inf)
    identity, padded = np.eye(size + others), np.pad(valid_cuts.slopes, [(0, 0), (0, others)])
    builder.add_rows([(np.ones(len(valid_cuts)), mix)], lower=1, upper=1)
    builder.add_rows(
        [(identity, excess), (-identity[:, :size], slopes), (padded.T, mix), (limits.slopes.T, multipliers)],
        lower=0,
        upper=0,
    )
    builder.add_rows(
        [([1.0], base), ([-1.0], intercept), (valid_cuts.intercepts, mix), (limits.intercepts, multipliers)],
        lower=0,
        upper=0,
    )
    ends = (np.concatenate([np.zeros(size), others_low]), np.concatenate([np.ones(size), others_high]))
    for end in ends:
        builder.add_rows(entries=[(1.0, peak), (-end, excess)], lower=0)
    free = np.pad(free, [(0, 0), (0, others)], constant_values=1.0)
    builder.add_rows([(prefixes, excess[:size]), (free, peak), (np.ones((len(free), 1)), base)], upper=0)
    lower = np.where(tight & (points == last).all(axis=1), values, -np.inf)[finite]
    ones = np.ones((finite.sum(), 1))
    builder.add_rows([(points[finite], slopes), (ones, intercept)], lower=lower, upper=values[finite])
    solution = LinearProgram(builder.build()).solve(deadline.remaining, deadline.passed).values
    if solution is None:
        note_failure("the cut-generating LP gave no solution")
        return None

    # The intercept is derived again from the multipliers, so that the LP's tolerances cannot spoil the cut.
    shares, weights = solution[mix].clip(0) / solution[mix].clip(0).sum(), solution[multipliers].clip(0)
    terms = np.pad(solution[slopes], (0, others)) - shares @ padded - weights @ limits.slopes
    highest = prefixes @ terms[:size] + free @ np.maximum(terms * ends[0], terms * ends[1])
    elsewhere = shares @ valid_cuts.intercepts + weights @ limits.intercepts - highest.max(initial=-np.inf)
    safe = min(elsewhere, (values - points @ solution[slopes]).min())
    sizes = (
        np.pad(np.abs(solution[slopes]), (0, others))
        + shares @ np.abs(padded)
        + weights @ np.abs(limits.slopes)
    )
    constants = shares @ np.abs(valid_cuts.intercepts) + weights @ np.abs(limits.intercepts)
    safe -= RESIDUE * (sizes @ np.abs(ends).max(axis=0) + constants + abs(safe))
    return Planes(np.array([safe * unit]), solution[slopes][None, :] * unit)


def _first_stage_limits(problem: TwoStageProblem) -> tuple[Planes, Floats, Floats]:
    """The first-stage rows in bounded variables as functions that are not positive, linking columns first.

    Also returns the bounds of the other columns.
    """
    first = problem.first
    bounded = np.isfinite(first.lower) & np.isfinite(first.upper)
    others = np.setdiff1d(np.flatnonzero(bounded), problem.linking)
    usable = abs(first.matrix) @ (~bounded).astype(float) == 0
    matrix = first.matrix[usable][:, np.concatenate([problem.linking, others])].toarray()
    intercepts = np.concatenate([-first.row_upper[usable], first.row_lower[usable]])
    present = np.isfinite(intercepts)
    return (
        Planes(intercepts[present], np.vstack([matrix, -matrix])[present]),
        first.lower[others],
        first.upper[others],
    )


def _other_subcubes(points: Floats) -> tuple[Floats, Floats]:
    """Split the binary vectors that are not among `points` into subcubes: fixed prefixes, and free places."""
    size = points.shape[1]
    taken = {tuple(point[:length]) for point in points.tolist() for length in range(1, size + 1)}
    branches = sorted({(*prefix[:-1], 1 - prefix[-1]) for prefix in taken} - taken)
    prefixes, free = np.zeros((len(branches), size)), np.ones((len(branches), size))
    for row, branch in enumerate(branches):
        prefixes[row, : len(branch)], free[row, : len(branch)] = branch, 0.0
    return prefixes, free
