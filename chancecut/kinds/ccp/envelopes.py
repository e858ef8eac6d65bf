"""Big-M values and valid rows for a random row that sees the variables through two sums, u and v.

In scenario s such a row reads u >= b_s - f_s v, a line in v. Of any scenarios that together weigh more than
the budget one holds, so u is at least the lowest of their lines. On a short interval of v, take the highest
such scenarios: their minimum is concave, and so lies above its chord. The chords bound how far u can fall
short of each line, and their lower convex hull gives rows without a binary.
Source: Porras, Domínguez, Morales and Pineda (2023), with intervals in place of the exact k-level.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from chancecut.base.arrays import Floats, Sparse
from chancecut.scenarios.budget import highest, most_violations
from chancecut.scenarios.constraint import ChanceConstraint
from chancecut.scenarios.mixing.sorted_rhs import SUM_NOISE

INTERVALS = 24
# A row has this form if what is left of its coefficients is below this share of their spread.
RESIDUAL_SHARE = 1e-4
FIRST_LOOK = 8
# Every bound is weakened by this share of its terms, for the rounding errors.
MARGIN = 1e-13


@dataclass(frozen=True)
class Lines:
    """Scenario s implies `(base + slopes[s] * direction) . x >= heights[s]`, which is `leeway` weaker."""

    base: Floats
    direction: Floats
    slopes: Floats
    heights: Floats
    leeway: Floats


@dataclass(frozen=True)
class Envelope:
    big_m: Floats  # per scenario
    matrix: Floats  # rows that every feasible point keeps, `matrix x >= rhs`
    rhs: Floats


def find_lines(constraint: ChanceConstraint, row: int, sizes: Floats) -> Lines | None:
    """None if the row does not have this form. `sizes` bounds the absolute value of each variable."""
    if not _is_collinear(constraint.matrix[row : FIRST_LOOK * constraint.row_count : constraint.row_count]):
        return None
    rows = constraint.matrix[row :: constraint.row_count]
    columns = np.unique(rows.indices)
    features = (
        sparse.eye_array(len(sizes), format="csr") if constraint.features is None else constraint.features
    )
    base, direction, slopes, residual = _decompose(rows[:, columns].toarray())
    if np.abs(residual).max(initial=0) > RESIDUAL_SHARE * np.abs(slopes).max():
        return None
    terms = np.abs(residual) + MARGIN * (np.abs(base) + np.abs(np.outer(slopes, direction)))
    used = features[columns]
    error = terms @ (abs(used) @ sizes)
    return Lines(base @ used, direction @ used, slopes, constraint.rhs[:, row] - error, 2 * error)


def _is_collinear(rows: Sparse) -> bool:
    *_, slopes, residual = _decompose(rows.toarray())
    return bool(np.abs(residual).max(initial=0) <= RESIDUAL_SHARE * np.abs(slopes).max())


def _decompose(rows: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """rows[s] = base + slopes[s] * direction + residual[s], with a direction of length 1, or 0."""
    differences = rows - rows[0]
    lengths = np.linalg.norm(differences, axis=1)
    direction = differences[lengths.argmax()] / (lengths.max() or 1.0)
    slopes = differences @ direction
    return rows[0], direction, slopes, differences - np.outer(slopes, direction)


def envelope(constraint: ChanceConstraint, lines: Lines, least: Callable[[Floats], float]) -> Envelope:
    """`least` bounds a sum of the variables from below. The constraint must not be vacuous."""
    lowest, top = least(lines.direction), -least(-lines.direction)
    knots = np.linspace(lowest, max(lowest, top), INTERVALS + 1 if top > lowest else 2)
    values = lines.heights[:, None] - np.outer(lines.slopes, knots)
    order = highest(
        values[:, :-1] + values[:, 1:], most_violations(constraint.probabilities, constraint.budget) + 2
    )
    before = np.cumsum(constraint.probabilities[order], axis=0) - constraint.probabilities[order]
    needed, interval = before <= constraint.budget + SUM_NOISE, np.arange(len(knots) - 1)
    left, right = (np.where(needed, values[order, interval + end], np.inf).min(axis=0) for end in (0, 1))
    noise = MARGIN * np.abs(values).max()
    levels = np.minimum(np.append(left, np.inf), np.append(np.inf, right)) - noise
    big_m = (values - levels).max(axis=1) + lines.leeway
    slopes = _hull_slopes(knots, levels)
    rhs = (levels - np.outer(slopes, knots)).min(axis=1) - noise
    return Envelope(big_m, lines.base - np.outer(slopes, lines.direction), rhs)


def _hull_slopes(knots: Floats, levels: Floats) -> Floats:
    """The slopes of the lower convex hull of the points."""
    slopes, at = [], 0
    while at < len(knots) - 1 and (np.diff(knots) > 0).all():
        onward = (levels[at + 1 :] - levels[at]) / (knots[at + 1 :] - knots[at])
        slopes.append(onward.min())
        at += 1 + int(np.flatnonzero(onward <= onward.min() + 1e-9 * np.abs(onward).max())[-1])
    return np.array(slopes or [0.0])
