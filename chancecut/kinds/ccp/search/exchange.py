"""A compiled local search over which scenarios to give up, and over the values of the integer variables.

A move restores a scenario or two, and then gives some up again, one LP at a time, by their dual price and
some noise. Worse sets are accepted now and then, as in simulated annealing. An integer move forces one
variable to change, frees some others, and rounds them in a dive. It is judged only after some moves of the
first sort, since other scenarios suit the new values.
"""

from typing import NamedTuple

import numpy as np

from chancecut.base.arrays import Floats, Integers
from chancecut.base.compiling import compiled
from chancecut.base.tolerances import INTEGRALITY
from chancecut.engines.hinge import move_rhs, solve
from chancecut.engines.hinge_program import HARD, PIVOTS, Hinges
from chancecut.engines.vectors import copy
from chancecut.kinds.ccp.dense import IntegerColumns
from chancecut.kinds.ccp.violable import Violable

KEPT, GIVEN_UP, RESTORED = range(3)
# The plans: the one that moves start from, the best, the one before the last integer move, and the one in
# work.
ACCEPTED, BEST, ANCHOR, TRIED = range(4)
# Further entries of `values`: what giving up one scenario typically gains, the moves until the next integer
# move, and what an integer move typically loses.
GAIN, COUNTDOWN, LOSS = range(4, 7)
# Kept rows cost less than the ordinary ones, so that an infeasible set shows which rows to give up.
KEPT_PRICE = HARD / 1000
# A move restores one scenario, and each further one with this probability: small moves measure best.
ONE_MORE = 0.08
# The search starts afresh after about this many moves per scenario given up.
MOVES_PER_START = 400
# A plan that is worse by this share of the typical gain, or loss, is accepted with probability 1/e.
TEMPERATURE, INTEGER_TEMPERATURE = 0.35, 0.05
# A plan that loses more than this share of the cost is most likely infeasible, and so not typical.
LARGEST_LOSS = 0.3
# An integer move is followed by up to this many other moves per scenario given up, and by MORE_MOVES for each
# that gains.
MOVES_PER_INTEGER_MOVE, MORE_MOVES = 0.3, 2
# It frees at least this share of the variables in use, since as a rule one of those has to make way.
FREED_IN_USE = 0.5
# A dive rounds up, which mostly keeps a plan feasible, but for fractions below about this.
ROUND_DOWN_BELOW = 0.3
# A row with more slack than this need not be given up.
SLACK = 1e-9
# The weight of the newest gain in the running mean, and of a lesser criterion in a score.
GAIN_MEMORY = 0.05
AFTERTHOUGHT = 1e-3


class Exchange(NamedTuple):
    costs: Floats  # per scenario, what giving it up adds to the scaled cost
    states: Integers  # plans by scenarios
    wholes: Floats  # plans by integer variables
    values: Floats
    integers: IntegerColumns
    lower: Floats  # of the integer variables
    upper: Floats
    seed: Integers


def new_exchange(costs: Floats, integers: IntegerColumns, box: tuple[Floats, Floats], seed: int) -> Exchange:
    return Exchange(
        costs=costs,
        states=np.full((4, len(costs)), KEPT),
        wholes=np.zeros((4, len(integers.column))),
        values=np.array([np.inf] * 4 + [0.0] * 3),
        integers=integers,
        lower=box[0],
        upper=box[1],
        seed=np.array([seed]),
    )


@compiled(vector=True, lean=True)
def improve(h: Hinges, rows: Violable, e: Exchange, pivots: int) -> None:
    """Make moves for about this many pivots. The program's gradient must be the cost."""
    end = h.counters[PIVOTS] + pivots
    while h.counters[PIVOTS] < end and not h.halt[0]:
        given_up = 0
        for s in range(len(e.costs)):
            given_up += e.states[ACCEPTED, s] == GIVEN_UP
        afresh = _random(e) * MOVES_PER_START * (given_up + len(e.lower)) < 1 or e.values[ACCEPTED] == np.inf
        whole = len(e.lower) > 0 and (afresh or e.values[COUNTDOWN] <= 0)
        if whole:
            _judge_integer_move(e)
        _copy_plan(e, TRIED, ACCEPTED)
        # Half of the integer moves choose all scenarios anew.
        if afresh or (whole and _random(e) < 0.5):
            e.states[TRIED, :] = KEPT
        elif not whole:
            _restore_some(e, given_up)
        _bound_integers(h, e, 1.0 if afresh else (_random(e) ** 2 if whole else 0.0), whole and not afresh)
        value = _give_up(h, rows, e)
        if whole:
            value = _give_up(h, rows, e) if value < np.inf and _dive(h, rows, e) else np.inf
            mixed = len(e.lower) < len(h.x) and value < np.inf
            e.values[COUNTDOWN] = MOVES_PER_INTEGER_MOVE * given_up * _random(e) if mixed else 0.0
        else:
            e.values[COUNTDOWN] += MORE_MOVES * (value < e.values[ACCEPTED] - 0.1 * e.values[GAIN]) - 1
        _judge_move(e, value, afresh, whole)


@compiled(vector=True, lean=True, inline=True)
def _judge_move(e: Exchange, value: float, afresh: bool, whole: bool) -> None:
    e.values[TRIED] = value
    e.values[ANCHOR] = np.inf if afresh else e.values[ANCHOR]
    leeway = np.inf if whole else -TEMPERATURE * e.values[GAIN] * np.log(_random(e))
    if afresh or value < e.values[ACCEPTED] + leeway:
        _copy_plan(e, ACCEPTED, TRIED)
    if value < e.values[BEST]:
        _copy_plan(e, BEST, TRIED)


@compiled(vector=True, lean=True)
def _copy_plan(e: Exchange, target: int, source: int) -> None:
    for s in range(len(e.costs)):
        e.states[target, s] = GIVEN_UP if e.states[source, s] == GIVEN_UP else KEPT
    copy(e.wholes[target], e.wholes[source])
    e.values[target] = e.values[source]


@compiled(vector=True, lean=True, inline=True)
def _judge_integer_move(e: Exchange) -> None:
    """Keep what the last integer move has led to, or go back to the plan before it."""
    loss = e.values[ACCEPTED] - e.values[ANCHOR]
    if 0 < loss < LARGEST_LOSS * abs(e.values[ANCHOR]) < np.inf:  # a running median
        e.values[LOSS] = (
            e.values[LOSS] * (1.1 if loss > e.values[LOSS] else 0.9) if e.values[LOSS] > 0 else loss
        )
    if loss > -INTEGER_TEMPERATURE * e.values[LOSS] * np.log(_random(e)):
        _copy_plan(e, ACCEPTED, ANCHOR)
    _copy_plan(e, ANCHOR, ACCEPTED)


@compiled(vector=True, lean=True, inline=True)
def _restore_some(e: Exchange, given_up: int) -> None:
    state, wanted = e.states[TRIED], 1 + int(np.log(_random(e)) / np.log(ONE_MORE))
    for s in range(len(state)):
        if state[s] == GIVEN_UP:
            if _random(e) * given_up < wanted:
                state[s] = RESTORED
                wanted -= 1
            given_up -= 1


@compiled(vector=True, lean=True)
def _bound_integers(h: Hinges, e: Exchange, freed: float, force: bool) -> None:
    """Fix the integer variables at their tried values, but for a share. `force` moves one by a step."""
    count = len(e.lower)
    forced = int(_random(e) * count) if force else -1
    for k in range(count):
        value = e.wholes[TRIED, k]
        if k == forced:
            up = value <= e.lower[k] or (value < e.upper[k] and _random(e) < 0.5)
            value = min(value + 1, e.upper[k]) if up else value - 1
            _set_range(h, e, k, value, value)
        elif _random(e) < (freed if value == e.lower[k] or freed == 0 else max(freed, FREED_IN_USE)):
            _set_range(h, e, k, e.lower[k], e.upper[k])
        else:
            _set_range(h, e, k, value, value)


@compiled(vector=True, lean=True)
def _set_range(h: Hinges, e: Exchange, k: int, lower: float, upper: float) -> None:
    below, above, unit = e.integers.column[k], e.integers.upper_row[k], e.integers.unit[k]
    h.high[below], h.high[above] = HARD if lower > -np.inf else 0.0, HARD if upper < np.inf else 0.0
    if lower > -np.inf:
        move_rhs(h, below, lower / unit)
    if upper < np.inf:
        move_rhs(h, above, -upper / unit)


@compiled(vector=True, lean=True)
def _dive(h: Hinges, rows: Violable, e: Exchange) -> bool:
    """Round one variable after another, and fix all. False if the ordinary rows do not allow it."""
    last, other = -1, 0.0
    for _ in range(2 * len(e.lower) + 2):
        if _solve_kept(h, rows, e) == np.inf:
            if last < 0:
                return False
            _set_range(h, e, last, other, other)
            last = -1
            continue
        last, best = -1, 0.0
        for k in range(len(e.lower)):
            value = h.x[e.integers.column[k]] * e.integers.unit[k]
            e.wholes[TRIED, k] = min(max(np.rint(value), e.lower[k]), e.upper[k])
            score = (value - np.floor(value)) * (0.5 + _random(e))
            if abs(value - e.wholes[TRIED, k]) > INTEGRALITY and score > best:
                last, best, other = k, score, np.floor(value)
        if last < 0:
            _bound_integers(h, e, 0.0, False)
            return True
        value, other = (other + 1, other) if best > ROUND_DOWN_BELOW * _random(e) else (other, other + 1)
        _set_range(h, e, last, value, value)
    return False


@compiled(vector=True, lean=True)
def _solve_kept(h: Hinges, rows: Violable, e: Exchange) -> float:
    """The least cost with the tried scenarios kept, at a price; infinite if the ordinary rows fail."""
    first, state, value = len(h.y) - len(rows.status), e.states[TRIED], 0.0
    for i in range(len(rows.status)):
        h.high[first + i] = 0.0 if state[rows.scenario[i]] == GIVEN_UP or rows.weight[i] == 0 else KEPT_PRICE
    for s in range(len(state)):
        value += e.costs[s] if state[s] == GIVEN_UP else 0.0
    value += solve(h)
    for i in range(first):
        value = value if abs(h.y[i]) < HARD else np.inf
    return np.inf if value == -np.inf or h.halt[0] else value


@compiled(vector=True, lean=True)
def _give_up(h: Hinges, rows: Violable, e: Exchange) -> float:
    """Fill the capacities, as long as that pays, and return the cost then reached."""
    first, state = len(h.y) - len(rows.status), e.states[TRIED]
    before, chosen = np.inf, -1
    for _ in range(4 * len(state) + 1):
        value = _solve_kept(h, rows, e)
        if value == np.inf:
            return np.inf
        if chosen >= 0 and e.costs[chosen] > 0 and value > before and _random(e) < 0.5:
            state[chosen] = KEPT
            return _solve_kept(h, rows, e)
        if before < np.inf:
            e.values[GAIN] += GAIN_MEMORY * (abs(before - value) - e.values[GAIN])
        before = value
        for i in range(first, len(h.y)):
            before = before if h.y[i] < KEPT_PRICE else np.inf  # an infeasible set tells nothing of gains
        _take_back(rows, state, h.slack[first:])
        chosen = _dearest(rows, e, h.y[first:], h.slack[first:])
        if chosen < 0:
            return value
        state[chosen] = GIVEN_UP
    return np.inf


@compiled(vector=True, lean=True, inline=True)
def _take_back(rows: Violable, state: Integers, slack: Floats) -> None:
    """Keep the scenarios that hold anyway, and note the weight that may still be given up."""
    copy(rows.spare, rows.capacity)
    c = 0
    for s in range(len(state)):
        if state[s] == GIVEN_UP:
            needed = False
            for i in range(rows.starts[s], rows.starts[s + 1]):
                needed |= slack[i] <= SLACK
            while rows.sections[c + 1] <= rows.starts[s]:
                c += 1
            state[s] = GIVEN_UP if needed else KEPT
            rows.spare[c] -= rows.weight[rows.starts[s]] if needed else 0.0


@compiled(vector=True, lean=True, inline=True)
def _dearest(rows: Violable, e: Exchange, prices: Floats, slack: Floats) -> int:
    """Violated scenarios go first, those just restored last, and light ones before heavy ones."""
    chosen, best, state = -1, 0.0, e.states[TRIED]
    for c in range(len(rows.capacity)):
        for i in range(rows.sections[c], rows.sections[c + 1]):
            if prices[i] > 0 and state[rows.scenario[i]] != GIVEN_UP and rows.weight[i] <= rows.spare[c]:
                score = prices[i] * (AFTERTHOUGHT - slack[i]) * _random(e) / (rows.weight[i] + SLACK)
                score *= AFTERTHOUGHT if state[rows.scenario[i]] == RESTORED else 1.0
                if score > best:
                    chosen, best = rows.scenario[i], score
    return chosen


@compiled(vector=True, lean=True)
def _random(e: Exchange) -> float:
    """Uniform in (0, 1), by the minimal standard generator; its state travels with the search."""
    e.seed[0] = (e.seed[0] * 48271 + 1) % 2147483647
    return (e.seed[0] + 0.5) / 2147483647
