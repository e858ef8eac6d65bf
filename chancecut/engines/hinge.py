"""A compiled simplex for small dense programs in hinge form, which re-solves in microseconds:

    minimise  F(x) = g.x + sum_i max(high_i (b_i - a_i.x), low_i (b_i - a_i.x))

Its dual is: maximise y.b with sum y_i a_i = g and low <= y <= high. A row that must hold has `high = HARD`,
one that costs w per unit of shortfall has `high = w`, and one that is switched off has `low = high = 0`.
Since every y is boxed, any basis can start a solve, whatever has changed. Each step walks along an edge past
as many hinges as still lower F (Barrodale and Roberts, 1973). Of the rows of a group only the largest term
counts; `hinge_groups` has the steps for that.

Safety does not rest on the pivots: `solve` returns a bound computed afresh from the data and a y in its box,
which weak duality makes valid however the arithmetic went.
"""

import numpy as np

from chancecut.base.arrays import Integers
from chancecut.base.compiling import compiled
from chancecut.engines import hinge_groups as groups
from chancecut.engines.hinge_program import (
    AGE,
    BLOCK,
    HARD,
    NO_STEP,
    ON_HINGE,
    PIVOTS,
    PIVOTS_PER_INVERSION,
    Hinges,
)
from chancecut.engines.vectors import add_multiple, copy, dot, multiply

# A row this nearly parallel to the edge cannot enter the basis.
PIVOT = 1e-8
# A basic y may leave its box by this much.
DUAL = 1e-9
# The relative error of a sum of products, with room to spare.
ROUNDING = 2e-15
# Towards a bound beyond FAR, a residual counts as zero within these shares of its terms and of all prices.
FAR, RESIDUAL, PRICE_NOISE = 1e6, 1e-12, 1e-16
# Hard prices that cancel must not hide a small gradient, so a larger residual never counts as zero.
LARGEST_RESIDUAL = 1e-10
# Nor may they hide its smallest entry: their noise stays below this share of it.
GRADIENT_NOISE = 1e-3
# After a longer move of a basic row, the point is computed afresh.
LONGEST_MOVE = 1e3
# The ratio test packs a row's index into the low bits of its step, so that one integer minimum finds both.
INDEX_BITS = 20
MOST_ROWS = 1 << INDEX_BITS


@compiled(vector=True, lean=True)
def solve(h: Hinges) -> float:
    """Minimise F from the current basis. Returns a lower bound on F over the box; -inf if it has none."""
    n = len(h.x)
    h.counters[PIVOTS] += 1  # pricing and the bound cost about as much as a pivot
    if h.counters[AGE] >= PIVOTS_PER_INVERSION + n:
        refresh(h)
    _price_rows(h)
    patience = 60 + 6 * n
    for step in range(20 * patience):
        if h.counters[AGE] >= 2 * (PIVOTS_PER_INVERSION + n):
            refresh(h)
            _price_rows(h)
        place = _choose_edge(h, step if step > patience and step % 3 == 0 else -1)
        if place < 0 or h.halt[0]:
            break
        if not _walk(h, place):
            return -np.inf
    return _safe_bound(h)


@compiled(vector=True, lean=True)
def mark_stale(h: Hinges) -> None:
    """Say that rows or right-hand sides have changed."""
    h.counters[AGE] = PIVOTS_PER_INVERSION + len(h.x)


@compiled(vector=True, lean=True)
def move_rhs(h: Hinges, row: int, value: float) -> None:
    """Change the right-hand side of a row that is in no group, and keep the basis."""
    change = value - h.rhs[row]
    if change != 0.0:
        h.rhs[row] = value
        for j in range(len(h.x)):
            if h.basis[j] == row and abs(change) > LONGEST_MOVE:
                mark_stale(h)
            elif h.basis[j] == row:
                multiply(h.columns, h.edges[j], change, h.rates)
                add_multiple(h.slack, 1.0, h.rates)
                add_multiple(h.x, change, h.edges[j])
        h.slack[row] = dot(h.rows[row], h.x) - value


@compiled(vector=True, lean=True)
def refresh(h: Hinges) -> None:
    """Compute the edges, the point and the slacks from the basis alone."""
    n = len(h.x)
    while not _invert(h):
        for j in range(n):
            h.basis[j], h.partner[j] = j, -1
    for k in range(n):
        h.x[k] = 0.0
    for j in range(n):
        offset = h.ratio[j] * h.rhs[h.partner[j]] if h.partner[j] >= 0 else 0.0
        add_multiple(h.x, h.rhs[h.basis[j]] - offset, h.edges[j])
    multiply(h.columns, h.x, 1.0, h.slack)
    add_multiple(h.slack, -1.0, h.rhs)
    h.counters[AGE] = 0


@compiled(vector=True, lean=True)
def _invert(h: Hinges) -> bool:
    """Gauss-Jordan elimination with partial pivoting on the transposed basis; False if it is singular."""
    n, square, edges = len(h.x), h.square, h.edges
    for j in range(n):
        _set_normal(h, j)
        for k in range(n):
            square[k, j] = h.normal[k]
            edges[k, j] = 1.0 if j == k else 0.0
    for j in range(n):
        best = j
        for k in range(j + 1, n):
            if abs(square[k, j]) > abs(square[best, j]):
                best = k
        if not abs(square[best, j]) > ON_HINGE:
            return False
        scale = 1.0 / square[best, j]
        for k in range(n):
            square[best, k], square[j, k] = square[j, k], square[best, k] * scale
            edges[best, k], edges[j, k] = edges[j, k], edges[best, k] * scale
        for k in range(n):
            factor = square[k, j]
            if k != j and factor != 0.0:
                add_multiple(square[k], -factor, square[j])
                add_multiple(edges[k], -factor, edges[j])
    return True


@compiled(vector=True, lean=True, inline=True)
def _set_normal(h: Hinges, place: int) -> None:
    copy(h.normal, h.rows[h.basis[place]])
    if h.partner[place] >= 0:
        add_multiple(h.normal, -h.ratio[place], h.rows[h.partner[place]])


@compiled(vector=True, lean=True)
def _price_rows(h: Hinges) -> None:
    """Give each nonbasic row the price of its side of the hinge, and the basic rows what balances them."""
    for i in range(len(h.y)):
        below = (h.slack[i] < -ON_HINGE) | ((h.slack[i] <= ON_HINGE) & (h.side[i] < 0) & (h.high[i] < HARD))
        below |= (h.slack[i] <= ON_HINGE) & (h.high[i] == 0.0)
        h.y[i] = h.high[i] if below else h.low[i]
        h.side[i] = (-1.0 if below else 1.0) if h.low[i] < h.high[i] else 0.0
    if len(h.leader):
        groups.price(h)
    for j in range(len(h.x)):
        if h.kink[j] or not len(h.leader):
            h.kink[j] = 1
            h.y[h.basis[j]] = h.side[h.basis[j]] = 0.0
    _balance(h)


@compiled(vector=True, lean=True)
def _balance(h: Hinges) -> None:
    """Set `pull` to g - sum y_i a_i over the nonbasic rows, and the basic prices to what cancels it."""
    for k in range(len(h.x)):
        h.pull[k] = h.gradient[k]
    for i in range(len(h.y)):
        if h.y[i] != 0.0:
            add_multiple(h.pull, -h.y[i], h.rows[i])
    for j in range(len(h.x)):
        h.basic_y[j] = dot(h.edges[j], h.pull)


@compiled(vector=True, lean=True)
def _choose_edge(h: Hinges, shuffle: int) -> int:
    """The steepest descending edge, or -1. A `shuffle` from 0 up picks an arbitrary one, to break cycles."""
    chosen, steepest = -1, 0.0
    for j in range(len(h.x)):
        i = h.basis[j]
        if h.kink[j]:
            most = groups.price_left(h, j) if len(h.leader) else h.high[i]
            excess = max(h.basic_y[j] - most, h.low[i] - h.basic_y[j])
        else:
            excess = abs(h.basic_y[j])
        if excess > DUAL:
            if shuffle < 0:
                score = excess * excess / dot(h.edges[j], h.edges[j])
            else:
                score = 1.0 + ((shuffle + 1) * (i + 7) * 2654435761) % 1009
            if score > steepest:
                chosen, steepest = j, score
    return chosen


@compiled(vector=True, lean=True)
def _walk(h: Hinges, place: int) -> bool:
    """Follow one edge to its lowest point, and pivot there. False if F falls for ever."""
    _release(h, place)
    edge, grouped = h.edges[place], len(h.leader) > 0
    sign, slope = -1.0 if h.basic_y[place] > 0 else 1.0, -abs(h.basic_y[place])
    multiply(h.columns, edge, sign, h.rates)
    least_rate = PIVOT * np.sqrt(dot(edge, edge))
    _list_hinges(h, least_rate)
    if grouped:
        groups.list_all_kinks(h, least_rate)
    for k in range(len(h.x)):
        h.pull[k] = 0.0
    _find_nearest(h.keys, h.nearest, 0, len(h.side))
    while True:
        entering = _nearest_hinge(h.nearest)
        if h.steps[entering] > 0.5 * NO_STEP:
            return False
        shared = grouped and groups.shares(h.group[entering], h.high[entering])
        partner, ratio = groups.rival(h, entering) if shared else (-1, 0.0)
        rate = h.rates[entering] - (ratio * h.rates[partner] if partner >= 0 else 0.0)
        jump = h.high[entering] - h.low[entering]
        slope += abs(rate) * jump
        if slope >= -DUAL or (shared and groups.is_tied(h, h.group[entering])):
            break
        add_multiple(h.pull, -h.side[entering] * jump, h.rows[entering])
        h.y[entering] = h.high[entering] if h.side[entering] > 0 else h.low[entering]
        h.side[entering] = -h.side[entering]
        h.steps[entering] = NO_STEP
        if shared:
            groups.overtake(h, entering, least_rate)
            _find_nearest(h.keys, h.nearest, h.starts[h.group[entering]], h.starts[h.group[entering] + 1])
        else:
            _find_nearest(h.keys, h.nearest, entering, entering + 1)
    length = -(h.slack[entering] - (ratio * h.slack[partner] if partner >= 0 else 0.0)) / rate
    add_multiple(h.slack, length, h.rates)
    add_multiple(h.x, sign * length, edge)
    h.basis[place], h.partner[place], h.ratio[place], h.kink[place] = entering, partner, ratio, 1
    _exchange(h, place)
    if shared and h.leader[h.group[entering]] == entering:
        groups.return_to_zero(h, place)
    return True


@compiled(vector=True, lean=True, inline=True)
def _release(h: Hinges, place: int) -> None:
    """Give the row that leaves the price of the side that it moves to. The rest stays in `basic_y`."""
    i = h.basis[place]
    if h.kink[place] and len(h.leader) and groups.shares(h.group[i], h.high[i]):
        groups.release(h, place)
    elif h.kink[place]:
        downward = h.basic_y[place] > h.high[i]
        h.y[i] = h.high[i] if downward else h.low[i]
        h.side[i] = (-1.0 if downward else 1.0) if h.low[i] < h.high[i] else 0.0
        h.basic_y[place] -= h.y[i]
    h.kink[place] = 0


@compiled(vector=True, lean=True)
def _list_hinges(h: Hinges, least_rate: float) -> None:
    """The step at which each row meets its hinge."""
    side, rates, slack, steps = h.side, h.rates, h.slack, h.steps
    for i in range(len(side)):
        approach = -side[i] * rates[i]
        distance = side[i] * slack[i]
        # The least distance makes the fastest row win among those already on their hinge.
        step = (distance if distance > ON_HINGE else ON_HINGE) / approach
        steps[i] = step if approach > least_rate else NO_STEP


@compiled(vector=True, lean=True)
def _find_nearest(keys: Integers, nearest: Integers, start: int, end: int) -> None:
    """Bring the blocks of the rows from `start` to `end` up to date."""
    for block in range(start // BLOCK, (end - 1) // BLOCK + 1):
        least, part = np.int64(0x7FFFFFFFFFFFFFFF), keys[block * BLOCK :]
        for i in range(BLOCK):
            least = min(least, (part[i] & -MOST_ROWS) | i)
        nearest[block] = least + block * BLOCK


@compiled(vector=True, lean=True)
def _nearest_hinge(nearest: Integers) -> int:
    least = nearest[0]
    for block in range(len(nearest)):
        least = min(least, nearest[block])
    return int(least & (MOST_ROWS - 1))


@compiled(vector=True, lean=True)
def _exchange(h: Hinges, place: int) -> None:
    """Bring the edges and prices up to a new hyperplane. `pull` holds what the hinges passed have added."""
    _set_normal(h, place)
    n, entering, row, edge = len(h.x), h.basis[place], h.normal, h.edges[place]
    inverse = 1.0 / dot(row, edge)
    shift = (h.basic_y[place] + dot(edge, h.pull)) * inverse
    for k in range(n):
        edge[k] *= inverse
    for j in range(n):
        if j != place:
            along = pulled = 0.0
            for k in range(n):
                along += h.edges[j, k] * row[k]
                pulled += h.edges[j, k] * h.pull[k]
            h.basic_y[j] += pulled - shift * along
            if along != 0.0:
                add_multiple(h.edges[j], -along, edge)
    h.basic_y[place] = h.y[entering] + shift
    h.y[entering] = h.side[entering] = 0.0
    h.slack[entering] = h.ratio[place] * h.slack[h.partner[place]] if h.partner[place] >= 0 else 0.0
    h.counters[AGE] += 1
    h.counters[PIVOTS] += 1


@compiled(vector=True, lean=True)
def _safe_bound(h: Hinges) -> float:
    """For y in its box, F(x) >= y.b + (g - sum y_i a_i).x; the last term is bounded over the box of x."""
    _balance(h)
    bound = _bound_at_basic_prices(h)
    if bound == -np.inf:  # a step of iterative refinement may leave a residual that counts as zero
        for j in range(len(h.x)):
            h.basic_y[j] = dot(h.edges[j], h.pull)
        bound = _bound_at_basic_prices(h)
    return bound


@compiled(vector=True, lean=True)
def _bound_at_basic_prices(h: Hinges) -> float:
    """Add `basic_y` to the prices, as far as their boxes allow, and return the bound that they prove."""
    for j in range(len(h.x)):
        if h.kink[j]:
            added = _add_to_price(h, h.basis[j], h.basic_y[j])
            if h.partner[j] >= 0:
                _add_to_price(h, h.partner[j], -h.ratio[j] * added)
    if len(h.leader):
        groups.cap_prices(h)
    bound = prices = size = 0.0
    for i in range(len(h.y)):
        bound += h.y[i] * h.rhs[i]
        prices += abs(h.y[i])
        size += abs(h.y[i] * h.rhs[i])
    for k in range(len(h.x)):
        worst = h.lower[k] if h.pull[k] > 0 else h.upper[k]
        if abs(worst) > FAR and _is_residue(h, k, prices):
            worst = h.x[k]
        bound += h.pull[k] * worst
        size += prices * abs(h.x[k])
    bound -= ROUNDING * size
    return bound if bound < np.inf else -np.inf


@compiled(vector=True, lean=True, inline=True)
def _add_to_price(h: Hinges, i: int, change: float) -> float:
    wanted, before = h.y[i] + change, h.y[i]
    h.y[i] = min(wanted, h.high[i]) if wanted > h.low[i] else h.low[i]
    add_multiple(h.pull, before - h.y[i], h.rows[i])
    return h.y[i] - before


@compiled(vector=True, lean=True)
def _is_residue(h: Hinges, k: int, prices: float) -> bool:
    """Whether entry `k` of `pull` is no more than what rounding leaves of its terms."""
    if abs(h.pull[k]) > LARGEST_RESIDUAL:
        return False
    noise = PRICE_NOISE * prices
    for entry in h.gradient:
        noise = min(noise, GRADIENT_NOISE * abs(entry)) if entry != 0.0 else noise
    if abs(h.pull[k]) <= noise:
        return True
    terms, column = abs(h.gradient[k]), h.columns[k]
    for i in range(len(h.y)):
        terms += abs(h.y[i] * column[i])
    return abs(h.pull[k]) <= RESIDUAL * terms
