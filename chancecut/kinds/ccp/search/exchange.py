"""A compiled local search over which scenarios to give up.

A move restores a scenario or two, and then gives some up again, one LP at a time, by their dual
price and some noise. Worse sets are accepted now and then, as in simulated annealing.
"""

from typing import NamedTuple

import numpy as np

from chancecut.base.arrays import Floats, Integers
from chancecut.base.compiling import compiled
from chancecut.engines.hinge import HARD, PIVOTS, Hinges, solve
from chancecut.kinds.ccp.violable import Violable

KEPT, GIVEN_UP, RESTORED = range(3)
CURRENT, BEST, GAIN = range(3)
# Kept rows cost less than the ordinary ones, so that an infeasible set shows which rows to give up.
KEPT_PRICE = HARD / 1000
# A move restores one row, and each further one with this probability: small moves measure best.
ONE_MORE = 0.08
# The search starts afresh after about this many moves per row given up.
MOVES_PER_START = 400
# A set that is worse by this share of what giving up one row gains is accepted with probability 1/e.
TEMPERATURE = 0.35
# A row with more slack than this need not be given up.
SLACK = 1e-9
# The weight of the newest gain in the running mean, and of a lesser criterion in a score.
GAIN_MEMORY = 0.05
AFTERTHOUGHT = 1e-3


class Exchange(NamedTuple):
    group: int  # rows per scenario
    weight: Floats
    capacity: float
    state: Integers  # per scenario
    accepted: Integers  # the state that moves start from
    best: Integers
    values: Floats  # the cost of the accepted and of the best set, and what giving up one row typically gains
    seed: Integers


def new_exchange(rows: Violable, seed: int) -> Exchange:
    weight = rows.scenario_weights
    state, accepted, best = (np.full(len(weight), KEPT) for _ in range(3))
    return Exchange(
        rows.group,
        weight,
        rows.capacity,
        state,
        accepted,
        best,
        np.array([np.inf, np.inf, 0.0]),
        np.array([seed]),
    )


@compiled(vector=True, lean=True)
def improve(h: Hinges, e: Exchange, pivots: int) -> None:
    """Make moves for about this many pivots. The program's gradient must be the cost."""
    end = h.counters[PIVOTS] + pivots
    while h.counters[PIVOTS] < end and not h.halt[0]:
        h.counters[PIVOTS] += 1
        _restore_some(e)
        value = _give_up(h, e)
        if value < e.values[CURRENT] - TEMPERATURE * e.values[GAIN] * np.log(_random(e)):
            e.values[CURRENT] = value
            for i in range(len(e.state)):
                e.accepted[i] = GIVEN_UP if e.state[i] == GIVEN_UP else KEPT
        if value < e.values[BEST]:
            e.values[BEST] = value
            for i in range(len(e.state)):
                e.best[i] = e.accepted[i]


@compiled(vector=True, lean=True)
def _restore_some(e: Exchange) -> None:
    given_up = 0
    for i in range(len(e.state)):
        e.state[i] = e.accepted[i]
        given_up += e.state[i] == GIVEN_UP
    if _random(e) * MOVES_PER_START * given_up < 1:
        e.state[:] = KEPT
        e.values[CURRENT] = np.inf
    wanted = 1 + int(np.log(_random(e)) / np.log(ONE_MORE))
    for i in range(len(e.state)):
        if e.state[i] == GIVEN_UP:
            if _random(e) * given_up < wanted:
                e.state[i] = RESTORED
                wanted -= 1
            given_up -= 1


@compiled(vector=True, lean=True)
def _give_up(h: Hinges, e: Exchange) -> float:
    """Fill the capacity, and return the cost then reached; infinite if an LP has no optimum."""
    first = len(h.y) - len(e.state) * e.group
    before = np.inf
    for _ in range(4 * len(e.state) + 1):
        for scenario in range(len(e.state)):
            for i in range(first + scenario * e.group, first + (scenario + 1) * e.group):
                h.high[i] = 0.0 if e.state[scenario] == GIVEN_UP else KEPT_PRICE
        value = solve(h)
        if value == -np.inf or h.halt[0]:
            return np.inf
        if before < np.inf:
            e.values[GAIN] += GAIN_MEMORY * (before - value - e.values[GAIN])
        before = value
        for i in range(first, len(h.y)):
            before = before if h.y[i] < KEPT_PRICE else np.inf  # an infeasible set tells nothing of gains
        chosen = _dearest(e, h.y[first:], h.slack[first:], _spare_capacity(e, h.slack[first:]))
        if chosen < 0:
            return value
        e.state[chosen] = GIVEN_UP
    return np.inf


@compiled(vector=True, lean=True)
def _spare_capacity(e: Exchange, slack: Floats) -> float:
    """Take back the scenarios that hold anyway, and return the weight that may still be given up."""
    spare = e.capacity
    for scenario in range(len(e.state)):
        if e.state[scenario] == GIVEN_UP:
            needed = False
            for i in range(scenario * e.group, (scenario + 1) * e.group):
                needed |= slack[i] <= SLACK
            e.state[scenario] = GIVEN_UP if needed else KEPT
            spare -= e.weight[scenario] if needed else 0.0
    return spare


@compiled(vector=True, lean=True)
def _dearest(e: Exchange, prices: Floats, slack: Floats, spare: float) -> int:
    """Violated scenarios go first, those just restored last, and light ones before heavy ones."""
    chosen, best = -1, 0.0
    for i in range(len(prices)):
        if prices[i] > 0:
            scenario = i // e.group
            if e.state[scenario] != GIVEN_UP and e.weight[scenario] <= spare:
                score = prices[i] * (AFTERTHOUGHT - slack[i]) * _random(e) / (e.weight[scenario] + SLACK)
                score *= AFTERTHOUGHT if e.state[scenario] == RESTORED else 1.0
                if score > best:
                    chosen, best = scenario, score
    return chosen


@compiled(vector=True, lean=True)
def _random(e: Exchange) -> float:
    """Uniform in (0, 1), by the minimal standard generator; its state travels with the search."""
    e.seed[0] = (e.seed[0] * 48271 + 1) % 2147483647
    return (e.seed[0] + 0.5) / 2147483647
