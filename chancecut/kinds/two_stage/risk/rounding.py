"""Rounds a row `slopes . x >= height` on its integer variables.

Measured from the bound at which it helps least, each variable is some v >= 0 with a slope a >= 0. Those of a
set C are granted their whole range, which leaves a need r > 0 to the others, and no integer variable counts
for more than r: the knapsack cover inequality of Carr, Fleischer, Leung and Phillips (2000). That is divided
by some d and rounded (Nemhauser and Wolsey, 1990): with f in (0, 1] the fraction of r / d,

    sum over integers of (f floor(a / d) + min(f, frac(a / d))) v + sum over the rest of (a / d) v
        >= f ceil(r / d).
"""

from typing import NamedTuple

import numpy as np

from chancecut.base.arrays import Booleans, Floats, Integers
from chancecut.base.compiling import compiled
from chancecut.base.tolerances import INTEGRALITY, RESIDUE

# C holds the variables that have used at least such a share of their range.
GRANTED_SHARES = (2.0, 1 - INTEGRALITY, 0.5)
# A smaller need, beside the terms of the row, or a smaller fraction would magnify rounding errors.
LEAST_NEED, LEAST_FRACTION = 1e-9, 0.01
# The need is at most this many times the divisor.
MOST_STEPS = 1e3
# A cut's right-hand side is lowered by this share, for the rounding of its coefficients.
MARGIN = 1e-12


class Domain(NamedTuple):
    lower: Floats
    upper: Floats
    integer: Booleans


@compiled(inline=True)
def _used(domain: Domain, x: Floats, slope: float, column: int) -> float:
    return x[column] - domain.lower[column] if slope > 0 else domain.upper[column] - x[column]


@compiled(lean=True, inner=True)
def _remaining(
    slopes: Floats,
    height: float,
    domain: Domain,
    x: Floats,
    share: float,
    support: Integers,
    others: Integers,
) -> tuple[float, int]:
    """The need that C leaves, less its rounding error, and how many variables it has put into `others`."""
    need, terms, count = height, abs(height), 0
    for column in support:
        slope = slopes[column]
        width = domain.upper[column] - domain.lower[column]
        granted = _used(domain, x, slope, column) >= share * width and width < np.inf
        term = slope * (domain.upper[column] if (slope > 0) == granted else domain.lower[column])
        need -= term
        terms += abs(term)
        others[count] = column
        count += not granted
    return (need - RESIDUE * terms if LEAST_NEED * terms < need < np.inf else 0.0), count


@compiled(lean=True, inner=True)
def _round(
    slopes: Floats, need: float, divisor: float, domain: Domain, x: Floats, others: Integers, cut: Floats
) -> tuple[float, float]:
    """Fill `cut` at `others`; return its right-hand side and its distance from `x`."""
    steps = np.ceil(need / divisor)
    fraction = need / divisor - (steps - 1)
    if fraction < LEAST_FRACTION or steps > MOST_STEPS:
        return 0.0, 0.0
    rhs = violation = fraction * steps * (1 - MARGIN * (steps > 1))
    squares = 0.0
    for column in others:
        slope = slopes[column]
        value = abs(slope) / divisor
        if domain.integer[column]:
            value = min(value, need / divisor)
            value = fraction * np.floor(value) + min(fraction, value - np.floor(value))
        cut[column] = value if slope > 0 else -value
        term = cut[column] * (domain.lower[column] if slope > 0 else domain.upper[column])
        rhs += term - RESIDUE * abs(term)
        violation -= value * _used(domain, x, slope, column)
        squares += value * value
    return rhs, violation / np.sqrt(squares) if squares else violation


@compiled(unchecked=True)
def round_rows(slopes: Floats, heights: Floats, domain: Domain, x: Floats) -> tuple[Floats, Floats, Floats]:
    """Per row its deepest cut at `x`: the slopes, the right-hand side, and the depth, which is 0 for none."""
    count, size = slopes.shape
    cuts, sides, depths = np.empty((count, size)), np.zeros(count), np.zeros(count)
    cut, support, rest = np.zeros(size), np.zeros(size, np.int64), np.zeros(size, np.int64)
    for row in range(count):
        line, length = slopes[row], 0
        for column in range(size):
            support[length] = column
            length += line[column] != 0
        for share in GRANTED_SHARES:
            need, left = _remaining(line, heights[row], domain, x, share, support[:length], rest)
            others, covered = rest[:left], 0.0
            for column in others:
                slope = abs(line[column])
                covered += (min(slope, need) if domain.integer[column] else slope) * _used(
                    domain, x, line[column], column
                )
            if need == 0 or not covered < 2 * need:  # rounding gains less than one divisor
                continue
            for place in range(-1, left):
                divisor = need
                if place >= 0:
                    column = others[place]
                    divisor, fractional = abs(line[column]), abs(x[column] - np.rint(x[column])) > INTEGRALITY
                    if not (domain.integer[column] and fractional and covered - need < divisor < need):
                        continue
                rhs, depth = _round(line, need, divisor, domain, x, others, cut)
                if depth > depths[row]:
                    sides[row], depths[row] = rhs, depth
                    for column in range(size):
                        cuts[row, column] = 0.0
                    for column in others:
                        cuts[row, column] = cut[column]
    return cuts, sides, depths
