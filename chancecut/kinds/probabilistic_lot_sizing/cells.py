"""What a cycle costs and violates when its output lies in a cell. Periods and cells are as in `network`."""

from typing import NamedTuple

import numpy as np

from chancecut.base.arrays import Floats, Integers
from chancecut.base.compiling import compiled
from chancecut.kinds.probabilistic_lot_sizing.problem import LotProblem

# A step's cost is lowered by this share of its terms, to cover their rounding and that of a path's sum.
ROUNDING = 1e-13


class CycleCosts(NamedTuple):
    """By period. `unit` has a last entry of 0 for the period after the end."""

    setup: Floats
    unit: Floats
    holding: Floats
    demands: Floats  # cumulative, rising
    weight_below: Floats  # of none, the first, the first two and so on of `demands`
    demand_below: Floats  # the same sums of weight times demand


def cycle_costs(problem: LotProblem) -> CycleCosts:
    _, amounts, weights = problem.rising_demand
    return CycleCosts(
        setup=np.pad(problem.setup_cost, (1, 0)),
        unit=np.pad(problem.relaxed_unit_cost, 1),
        holding=np.pad(problem.holding_cost, (1, 0)),
        demands=np.pad(amounts, ((1, 0), (0, 0))),
        weight_below=np.pad(weights.cumsum(axis=1), (1, 0)),
        demand_below=np.pad((weights * amounts).cumsum(axis=1), (1, 0)),
    )


@compiled()
def count_violated(demands: Floats, period: Integers, low: Floats, high: Floats) -> Integers:
    """For each cell, how many demands of its period no output in it meets."""
    violated = np.empty(len(low), np.int64)
    for cell in range(len(low)):
        own = demands[period[cell]]
        violated[cell] = len(own) - max(_count_below(own, high[cell]), _count_met(own, low[cell]))
    return violated


@compiled()
def split_points(demands: Floats, period: Integers, low: Floats, high: Floats) -> Floats:
    """For each cell the middle one of the demands inside it, or without any its own middle."""
    points = np.empty(len(low))
    for cell in range(len(low)):
        own = demands[period[cell]]
        first, stop = _count_met(own, low[cell]), _count_below(own, high[cell])
        points[cell] = own[(first + stop) // 2] if first < stop else (low[cell] + high[cell]) / 2
    return points


@compiled()
def price_steps(
    costs: CycleCosts, end: Integers, low: Floats, high: Floats, start: Integers, cell: Integers
) -> Floats:
    """The least cost of each step, from the period `start` to `cell`. Steps are sorted by their start.

    A cycle's cost is convex in its output, so the tangent at a cell's low end bounds it there. Each cell sums
    its holding costs backwards from its `end`, as far as the steps into it reach.
    """
    prices = np.empty(len(cell))
    holding, slope, summed = np.zeros(len(low)), np.zeros(len(low)), np.zeros(len(low), np.int64)
    for step in range(len(cell) - 1, -1, -1):
        own = cell[step]
        for period in range(end[own] - summed[own], start[step] - 1, -1):
            met = _count_met(costs.demands[period], low[own])
            weight = costs.weight_below[period, met]
            stock = weight * low[own] * (1 - ROUNDING) - costs.demand_below[period, met]
            holding[own] += costs.holding[period] * max(stock, 0.0)
            slope[own] += costs.holding[period] * weight
            summed[own] += 1
        unit = costs.unit[start[step]] - costs.unit[end[own] + 1]
        dip = min(slope[own] + unit, 0.0) * (high[own] - low[own])
        terms = costs.setup[start[step]] + abs(unit) * high[own]
        prices[step] = costs.setup[start[step]] + unit * low[own] + holding[own] + dip - ROUNDING * terms
    return prices


@compiled(lean=True, inner=True)
def _count_met(rising: Floats, output: float) -> int:
    """How many of `rising` are at most `output`."""
    first, stop = 0, len(rising)
    while first < stop:
        middle = (first + stop) // 2
        first, stop = (middle + 1, stop) if rising[middle] <= output else (first, middle)
    return first


@compiled(lean=True, inner=True)
def _count_below(rising: Floats, output: float) -> int:
    return _count_met(rising, np.nextafter(output, -np.inf))
