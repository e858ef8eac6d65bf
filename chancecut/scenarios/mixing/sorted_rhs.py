"""The right-hand sides of each row, sorted from the highest down to the one that must hold."""

from typing import NamedTuple

import numpy as np

from chancecut.base.arrays import Floats, Integers
from chancecut.scenarios.constraint import ChanceConstraint

# Sums of the same probabilities differ by their order. A set counts as too heavy only beyond this much.
SUM_NOISE = 1e-12


class SortedRhs(NamedTuple):
    """A row `y` that stays below `heights[k]` violates the scenarios `order[0..k]`, which weigh `spent[k]`.

    Those before `depths` fit the budget, so `y >= heights[depth]`, the quantile, which also pads `heights`.
    The arrays of two axes have one line per row, and only `positions` covers all scenarios.
    """

    order: Integers
    positions: Integers  # the inverse of the whole order
    heights: Floats
    spent: Floats
    depths: Integers
    weights: Floats
    budget: float


def sort_rhs(constraint: ChanceConstraint, lowest: Floats | float = -np.inf) -> SortedRhs:
    """`lowest` is a known lower bound on each row. One with no quantile gets heights of minus infinity."""
    rhs = np.ascontiguousarray(constraint.rhs.T)
    weights, budget = np.array(constraint.probabilities, dtype=float), constraint.budget + SUM_NOISE
    order = np.argsort(-rhs, axis=1, kind="stable")
    positions = np.empty(rhs.shape, dtype=np.int32)
    np.put_along_axis(positions, order, np.arange(rhs.shape[1], dtype=np.int32), axis=1)
    spent = weights[order].cumsum(axis=1)
    fitting = (spent <= budget).sum(axis=1)
    width = int(fitting.max())
    heights = np.full((len(rhs), width + 1), -np.inf)
    heights[:, : rhs.shape[1]] = np.take_along_axis(rhs, order[:, : width + 1], axis=1)
    quantiles = np.maximum(heights[np.arange(len(rhs)), fitting], lowest)[:, None]
    heights = np.where(np.isfinite(quantiles), np.maximum(heights, quantiles), -np.inf)
    depths = (heights > quantiles).sum(axis=1)
    return SortedRhs(
        order[:, :width].copy(), positions, heights, spent[:, :width].copy(), depths, weights, budget
    )


def level_starts(sorted_rhs: SortedRhs, row: int) -> Integers:
    """The first position of each distinct height of the row, down to its quantile."""
    heights = sorted_rhs.heights[row]
    return np.flatnonzero(np.append(True, heights[1:] < heights[:-1]))
