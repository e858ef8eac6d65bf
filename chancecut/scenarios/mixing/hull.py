"""Separation from the convex hull of one row's mixing set, with the knapsack relaxed to a polytope."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from chancecut.base.arrays import Floats, Integers
from chancecut.base.deadline import Deadline
from chancecut.base.linear_model import LinearModel, ModelBuilder
from chancecut.cuts.cut import Cut, Point
from chancecut.engines.failures import note_failure
from chancecut.engines.lp import LinearProgram
from chancecut.scenarios.mixing.knapsack import lift_cover
from chancecut.scenarios.mixing.rows import MixingRows, best_rows
from chancecut.scenarios.mixing.sorted_rhs import SortedRhs, level_starts

# Neighbouring heights of a row are merged, which relaxes the hull, to keep an LP within this many copies.
MAX_COPIES = 20_000
# The point is moved this far towards the interior, so that among equally violated cuts a strong one wins.
INWARD = 1e-5
# No coefficient of `z` exceeds this multiple of the row's range. It normalises the LP.
LARGEST_COEFFICIENT = 4.0
# Duals below this, on that scale, are rounding error.
DUAL_NOISE = 1e-9
# Rounding rows divide the weights by these quantiles of them, and are left out beyond this right-hand side.
DIVISORS = (0.0, 0.5, 1.0)
LARGEST_QUOTIENT = 1e4
# Quotients are nudged up by this share before rounding down, so that equal weights count as 1 each.
QUOTIENT_NOISE = 1e-13


@dataclass(frozen=True)
class _Level:
    """The row is at `height`, scaled to [0, 1]; `forced` are violated, and `matrix z[free] <= limits`."""

    height: float
    forced: Integers
    free: Integers
    matrix: Floats
    limits: Floats


def separate_hull(rows: MixingRows, point: Point, deadline: Deadline) -> Iterator[Cut]:
    """The most violated `y + alpha . z >= beta` of each row, found by a linear program.

    It is valid if `h[k] + min alpha . z >= beta` at each height `h[k]`, over the `z` that violate the
    scenarios above it and fit a relaxation of the budget: its own row, rounded copies and a lifted cover.
    `beta` is derived from the multipliers of those rows, so it does not rest on the LP's accuracy.
    Abdi and Fukasawa (2016), Theorem 1 and program (35).
    """
    rows = rows.with_setups(point)
    sorted_rhs = rows.sorted_rhs
    y, z = rows.read(point)
    for row in best_rows(np.where(sorted_rhs.depths > 0, sorted_rhs.heights[:, 0] - y, 0), len(y)):
        if deadline.passed():
            return
        scenarios = np.flatnonzero((z > 0) | (sorted_rhs.positions[row] < sorted_rhs.depths[row]))
        inner = (1 - INWARD) * z[scenarios] + INWARD * sorted_rhs.budget / 2
        levels = _levels(sorted_rhs, row, scenarios, inner)
        duals = (
            LinearProgram(_decomposition(levels, inner)).solve(deadline.remaining, deadline.passed).row_duals
        )
        if duals is not None:
            alpha, beta = _cut_of(levels, np.where(np.abs(duals) > DUAL_NOISE, duals, 0), len(scenarios))
            quantile = sorted_rhs.heights[row, -1]
            span = sorted_rhs.heights[row, 0] - quantile
            on_z = np.zeros(len(z))
            on_z[scenarios] = span * alpha
            yield rows.cut(row, on_z, quantile + span * beta)
        else:
            note_failure("the hull's LP gave no multipliers")
    deadline.passed()


def _levels(sorted_rhs: SortedRhs, row: int, scenarios: Integers, z: Floats) -> list[_Level]:
    starts = level_starts(sorted_rhs, row)
    heights = sorted_rhs.heights[row, starts]
    heights = (heights - heights[-1]) / (heights[0] - heights[-1])
    groups = np.array_split(np.arange(len(starts)), min(len(starts), max(2, MAX_COPIES // len(scenarios))))
    positions, weights = sorted_rhs.positions[row, scenarios], sorted_rhs.weights[scenarios]
    levels = []
    for group in groups:
        start = starts[group[0]]
        free = np.flatnonzero(positions >= start)
        room = sorted_rhs.budget - (sorted_rhs.spent[row, start - 1] if start else 0.0)
        relaxation = _relaxation(weights[free], room, z[free], sorted_rhs.weights.mean())
        levels.append(_Level(heights[group[-1]], np.flatnonzero(positions < start), free, *relaxation))
    return levels


def _relaxation(weights: Floats, room: float, z: Floats, unit: float) -> tuple[Floats, Floats]:
    """Rows that every set of these scenarios within `room` obeys."""
    rows = [(weights / unit, room / unit), ((weights > room).astype(float), 0.0)]
    light = np.sort(weights[(weights > room / LARGEST_QUOTIENT) & (weights <= room)])
    for divisor in {light[int(share * (len(light) - 1))] for share in DIVISORS if len(light)}:
        factor = (1 + QUOTIENT_NOISE) / divisor
        rows.append((np.floor(np.minimum(weights, room) * factor), np.floor(room * factor)))
    if (cover := lift_cover(weights, room, z)) is not None:
        rows.append((cover[0].astype(float), cover[1]))
    binding = [(values, limit) for values, limit in rows if values.sum() > limit]
    matrix = np.array([values for values, _ in binding]).reshape(len(binding), len(weights))
    return matrix, np.array([limit for _, limit in binding], dtype=float)


def _decomposition(levels: list[_Level], z: Floats) -> LinearModel:
    """The dual of the separation LP: the lowest mean height of a mix of the levels' points that gives `z`.

    Its first rows are those of `z`, and the levels' relaxations follow.
    """
    builder = ModelBuilder()
    shares = builder.add_variables(len(levels), cost=[level.height for level in levels])
    misses = builder.add_variables((len(z), 2), cost=LARGEST_COEFFICIENT)
    owners = np.repeat(shares, [len(level.free) for level in levels])
    copies = builder.add_variables(len(owners))
    scenarios = np.concatenate([level.free for level in levels] + [level.forced for level in levels])
    columns = np.append(copies, np.repeat(shares, [len(level.forced) for level in levels]))
    sums = sparse.coo_array((np.ones(len(columns)), (scenarios, columns)), (len(z), builder.size))
    builder.add_rows([(sums, np.arange(builder.size))], entries=[([1, -1], misses)], lower=z, upper=z)
    builder.add_rows(
        [(sparse.block_diag([level.matrix for level in levels]), copies)],
        entries=[
            (
                -np.concatenate([level.limits for level in levels]),
                np.repeat(shares, [len(level.limits) for level in levels]),
            )
        ],
        upper=0,
    )
    builder.add_rows(entries=[(1, copies), (-1, owners)], upper=0)
    builder.add_rows([(np.ones(len(shares)), shares)], lower=1, upper=1)
    return builder.build()


def _cut_of(levels: list[_Level], duals: Floats, count: int) -> tuple[Floats, float]:
    """Return `alpha`, and the largest `beta` that the multipliers of the relaxations prove for it."""
    alpha, beta, start = -duals[:count], np.inf, count
    for level in levels:
        multipliers = np.maximum(-duals[start : start + len(level.limits)], 0)
        start += len(level.limits)
        least = (
            np.minimum(alpha[level.free] + multipliers @ level.matrix, 0).sum() - multipliers @ level.limits
        )
        beta = min(beta, level.height + alpha[level.forced].sum() + least)
    return alpha, beta
