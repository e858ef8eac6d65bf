"""The cheapest plan for given setups and a given choice of the scenarios to serve."""

import numpy as np

from chancecut.base.arrays import Booleans, Floats, Integers
from chancecut.base.compiling import compiled
from chancecut.base.run import Candidate
from chancecut.base.tolerances import RESIDUE
from chancecut.kinds.probabilistic_lot_sizing.problem import SUM_NOISE, LotProblem, RisingDemand


def first_plan(problem: LotProblem) -> Candidate | None:
    """Give up the scenarios beyond capacity, then those with the most demand; None if that is too many."""
    demanded = problem.cumulative
    beyond = (demanded > problem.capacity.cumsum()).any(axis=1)
    order = np.lexsort((-demanded.sum(axis=1), ~beyond))
    served = np.empty(len(order), dtype=bool)
    served[order] = problem.probabilities[order].cumsum() > problem.budget
    return cheapest_plan(problem, np.ones(problem.period_count, dtype=bool), served)


def enough_setups(problem: LotProblem, setups: Booleans, served: Booleans) -> Booleans:
    """Add a setup, as late as possible, wherever the capacity so far falls short of the served demand."""
    needed, setups = problem.cumulative[served].max(axis=0, initial=0), setups.copy()
    while True:
        short = needed > (problem.largest_lots * setups).cumsum() * (1 + 2 * SUM_NOISE)
        closed = np.flatnonzero(~setups[: short.argmax() + 1])
        if not short.any() or not len(closed):
            return setups
        setups[closed[-1]] = True


def cheapest_plan(problem: LotProblem, setups: Booleans, served: Booleans) -> Candidate | None:
    """None if these setups cannot serve these scenarios. Setups that the plan does not use are dropped."""
    needed = problem.cumulative[served].max(axis=0, initial=0)
    starts = np.flatnonzero(setups)
    bounds = np.append(starts, problem.period_count)
    lots, due = problem.largest_lots[starts], needed[bounds[1:] - 1]
    if needed[: bounds[0]].any() or (due > lots.cumsum() * (1 + 2 * SUM_NOISE)).any():
        return None
    slopes = -np.diff(problem.unit_cost[starts], append=0)
    outputs = _cheapest_outputs(problem.rising_demand, problem.holding_cost, bounds, lots, due, slopes)
    production = np.zeros(problem.period_count)
    growth = np.diff(outputs, prepend=0)
    production[starts] = np.where(growth > RESIDUE * outputs, np.minimum(growth, lots), 0.0)
    return {"production": production, "setups": (production > 0).astype(float)}


@compiled()
def _cheapest_outputs(
    demand: RisingDemand, holding_cost: Floats, bounds: Integers, lots: Floats, due: Floats, slopes: Floats
) -> Floats:
    """The best cumulative output of each cycle, given what is `due` by its end and its cost per unit.

    The least cost of reaching each cumulative output is convex, and is carried from cycle to cycle as its
    kinks: the `places` where they lie, and the `rises` of the slope there.
    """
    outputs, places, rises = np.zeros(len(lots)), np.zeros(1), np.zeros(1)
    highest = 0.0
    for cycle in range(len(lots)):
        highest += lots[cycle]
        span = (min(due[cycle], highest), highest)
        for period in range(bounds[cycle], bounds[cycle + 1]):
            places, rises = _with_kinks(
                places, rises, demand.amounts[period], demand.weights[period], holding_cost[period], span
            )
        rises[0] += slopes[cycle]
        next_lot = lots[cycle + 1] if cycle + 1 < len(lots) else 0.0
        outputs[cycle], places, rises = _stretched(places, rises, highest, next_lot)
    for cycle in range(len(lots) - 2, -1, -1):
        outputs[cycle] = min(max(outputs[cycle], outputs[cycle + 1] - lots[cycle + 1]), outputs[cycle + 1])
    return outputs


@compiled(inner=True)
def _with_kinks(
    places: Floats, rises: Floats, amounts: Floats, weights: Floats, factor: float, span: tuple[float, float]
) -> tuple[Floats, Floats]:
    """Add kinks of `factor * weights` at `amounts`, and restrict the function to `span`.

    Both lists of kinks are sorted. The first rise of the result is its slope at the low end.
    """
    size = len(places) + len(amounts) + 1
    new_places, new_rises = np.zeros(size), np.zeros(size)
    new_places[0], count, old, added = span[0], 1, 0, 0
    for _ in range(size - 1):
        if added == len(amounts) or (old < len(places) and places[old] <= amounts[added]):
            place, rise, old = places[old], rises[old], old + 1
        else:
            place, rise, added = amounts[added], factor * weights[added], added + 1
        if place <= span[0]:
            new_rises[0] += rise
        elif place < span[1]:
            new_places[count], new_rises[count], count = place, rise, count + 1
    return new_places[:count], new_rises[:count]


@compiled(inner=True)
def _stretched(places: Floats, rises: Floats, highest: float, lot: float) -> tuple[float, Floats, Floats]:
    """Where the function is least, and its kinks once a further `lot` has made its bottom that much wider."""
    new_places, new_rises = np.zeros(len(places) + 1), np.zeros(len(places) + 1)
    falling, slope = 0, 0.0
    while falling < len(places) and slope + rises[falling] < 0:
        new_places[falling], new_rises[falling] = places[falling], rises[falling]
        slope, falling = slope + rises[falling], falling + 1
    least = places[falling] if falling < len(places) else highest
    new_places[falling], new_rises[falling] = least, -slope
    for kink in range(falling, len(places)):
        new_places[kink + 1] = places[kink] + lot
        new_rises[kink + 1] = rises[kink] + (slope if kink == falling else 0.0)
    return least, new_places, new_rises
