"""A compiled simplex for small dense programs in hinge form, which re-solves in microseconds:

    minimise  F(x) = g.x + sum_i max(high_i (b_i - a_i.x), low_i (b_i - a_i.x))

Its dual is: maximise y.b with sum y_i a_i = g and low <= y <= high. A row that must hold has `high = HARD`,
one that costs w per unit of shortfall has `high = w`, and one that is switched off has `low = high = 0`.
Since every y is boxed, any basis can start a solve, whatever has changed. Each step walks along an edge past
as many hinges as still lower F (Barrodale and Roberts, 1973).

Safety does not rest on the pivots: `solve` returns a bound computed afresh from the data and a y in its box,
which weak duality makes valid however the arithmetic went.
"""

from typing import NamedTuple

import numpy as np

from chancecut.base.arrays import Floats, Integers
from chancecut.base.compiling import compiled

# The price of a row that must hold. Rows have length 1, and a finite price only ever relaxes the program.
HARD = 1e7
# A row this nearly parallel to the edge cannot enter the basis.
PIVOT = 1e-8
# A basic y may leave its box by this much.
DUAL = 1e-9
# A row with less slack than this is on its hinge.
ON_HINGE = 1e-12
# The relative error of a sum of products, with room to spare.
ROUNDING = 2e-15
# Towards a bound beyond FAR, a residual counts as zero within these shares of its terms and of all prices.
FAR, RESIDUAL, PRICE_NOISE = 1e6, 1e-12, 1e-16
# Hard prices that cancel must not hide a small gradient, so a larger residual never counts as zero.
LARGEST_RESIDUAL = 1e-10
# Nor may they hide its smallest entry: their noise stays below this share of it.
GRADIENT_NOISE = 1e-3
PIVOTS_PER_INVERSION = 150
# The ratio test packs a row's index into the low bits of its step, so that one integer minimum finds both.
INDEX_BITS = 20
MOST_ROWS = 1 << INDEX_BITS
NO_STEP = 1e300
AGE, PIVOTS = range(2)


class Hinges(NamedTuple):
    """The first n rows must be plus or minus the unit vectors: they are the basis to fall back on."""

    rows: Floats  # m by n
    columns: Floats  # its transpose
    rhs: Floats
    low: Floats
    high: Floats
    gradient: Floats
    lower: Floats  # a box that holds every x of interest, used for the safe bound alone
    upper: Floats
    basis: Integers
    edges: Floats  # edge j raises basic row j by 1 and keeps the other basic rows
    x: Floats
    slack: Floats
    side: Floats  # 1 above the hinge, -1 below it, 0 for a row that is basic or has no hinge
    y: Floats
    counters: Integers
    halt: Integers  # one entry; another thread sets it to make every kernel return soon
    # Scratch space.
    rates: Floats
    steps: Floats
    keys: Integers  # the memory of `steps`
    basic_y: Floats
    pull: Floats
    square: Floats


def new_hinges(
    rows: Floats, rhs: Floats, prices: tuple[Floats, Floats], box: tuple[Floats, Floats], halt: Integers
) -> Hinges:
    """`prices` is (low, high). `rows` and `halt` are shared, and the other arrays copied."""
    m, n = rows.shape
    steps = np.zeros(m)
    return Hinges(
        rows=np.ascontiguousarray(rows),
        columns=np.ascontiguousarray(rows.T),
        rhs=rhs.copy(),
        low=prices[0].copy(),
        high=prices[1].copy(),
        gradient=np.zeros(n),
        lower=box[0].copy(),
        upper=box[1].copy(),
        basis=np.arange(n),
        edges=np.zeros((n, n)),
        x=np.zeros(n),
        slack=np.zeros(m),
        side=np.ones(m),
        y=np.zeros(m),
        counters=np.array([PIVOTS_PER_INVERSION + n, 0]),
        halt=halt,
        rates=np.zeros(m),
        steps=steps,
        keys=steps.view(np.int64),
        basic_y=np.zeros(n),
        pull=np.zeros(n),
        square=np.zeros((n, n)),
    )


@compiled(vector=True, lean=True)
def solve(h: Hinges) -> float:
    """Minimise F from the current basis. Returns a lower bound on F over the box; -inf if it has none."""
    n = len(h.x)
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
def refresh(h: Hinges) -> None:
    """Compute the edges, the point and the slacks from the basis alone."""
    n = len(h.x)
    while not _invert(h):
        for j in range(n):
            h.basis[j] = j
    for k in range(n):
        h.x[k] = 0.0
    for j in range(n):
        _add_multiple(h.x, h.rhs[h.basis[j]], h.edges[j])
    _multiply(h.columns, h.x, 1.0, h.slack)
    _add_multiple(h.slack, -1.0, h.rhs)
    h.counters[AGE] = 0


@compiled(vector=True, lean=True)
def _invert(h: Hinges) -> bool:
    """Gauss-Jordan elimination with partial pivoting on the transposed basis; False if it is singular."""
    n, square, edges = len(h.x), h.square, h.edges
    for j in range(n):
        for k in range(n):
            square[k, j] = h.rows[h.basis[j], k]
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
                _add_multiple(square[k], -factor, square[j])
                _add_multiple(edges[k], -factor, edges[j])
    return True


@compiled(vector=True, lean=True)
def _price_rows(h: Hinges) -> None:
    """Give each nonbasic row the price of its side of the hinge, and the basic rows what balances them."""
    for i in range(len(h.y)):
        below = (h.slack[i] < -ON_HINGE) | ((h.slack[i] <= ON_HINGE) & (h.side[i] < 0) & (h.high[i] < HARD))
        below |= (h.slack[i] <= ON_HINGE) & (h.high[i] == 0.0)
        h.y[i] = h.high[i] if below else h.low[i]
        h.side[i] = (-1.0 if below else 1.0) if h.low[i] < h.high[i] else 0.0
    for i in h.basis:
        h.y[i] = h.side[i] = 0.0
    _balance(h)


@compiled(vector=True, lean=True)
def _balance(h: Hinges) -> None:
    """Set `pull` to g - sum y_i a_i over the nonbasic rows, and the basic prices to what cancels it."""
    for k in range(len(h.x)):
        h.pull[k] = h.gradient[k]
    for i in range(len(h.y)):
        if h.y[i] != 0.0:
            _add_multiple(h.pull, -h.y[i], h.rows[i])
    for j in range(len(h.x)):
        h.basic_y[j] = _dot(h.edges[j], h.pull)


@compiled(vector=True, lean=True)
def _choose_edge(h: Hinges, shuffle: int) -> int:
    """The steepest descending edge, or -1. A `shuffle` from 0 up picks an arbitrary one, to break cycles."""
    chosen, steepest = -1, 0.0
    for j in range(len(h.x)):
        i = h.basis[j]
        excess = max(h.basic_y[j] - h.high[i], h.low[i] - h.basic_y[j])
        if excess > DUAL:
            if shuffle < 0:
                score = excess * excess / _dot(h.edges[j], h.edges[j])
            else:
                score = 1.0 + ((shuffle + 1) * (i + 7) * 2654435761) % 1009
            if score > steepest:
                chosen, steepest = j, score
    return chosen


@compiled(vector=True, lean=True)
def _walk(h: Hinges, place: int) -> bool:
    """Follow one edge to its lowest point, and pivot there. False if F falls for ever."""
    leaving, edge = h.basis[place], h.edges[place]
    downward = h.basic_y[place] > h.high[leaving]
    sign = -1.0 if downward else 1.0
    price = h.high[leaving] if downward else h.low[leaving]
    slope = -abs(h.basic_y[place] - price)
    _multiply(h.columns, edge, sign, h.rates)
    _list_hinges(h, PIVOT * np.sqrt(_dot(edge, edge)))
    for k in range(len(h.x)):
        h.pull[k] = 0.0
    while True:
        entering = _nearest_hinge(h.keys)
        if h.steps[entering] > 0.5 * NO_STEP:
            return False
        jump = h.high[entering] - h.low[entering]
        slope += abs(h.rates[entering]) * jump
        if slope >= -DUAL:
            break
        _add_multiple(h.pull, -h.side[entering] * jump, h.rows[entering])
        h.y[entering] = h.high[entering] if h.side[entering] > 0 else h.low[entering]
        h.side[entering] = -h.side[entering]
        h.steps[entering] = NO_STEP
    length = -h.slack[entering] / h.rates[entering]
    _add_multiple(h.slack, length, h.rates)
    _add_multiple(h.x, sign * length, edge)
    _exchange(h, place, entering, price)
    h.y[leaving] = price
    h.side[leaving] = sign if h.low[leaving] < h.high[leaving] else 0.0
    return True


@compiled(vector=True, lean=True)
def _list_hinges(h: Hinges, least_rate: float) -> None:
    """The step at which each row meets its hinge."""
    side, rates, slack, steps = h.side, h.rates, h.slack, h.steps
    for i in range(len(steps)):
        approach = -side[i] * rates[i]
        distance = side[i] * slack[i]
        # The floor on the distance makes the fastest row win among those already on their hinge.
        step = (distance if distance > ON_HINGE else ON_HINGE) / approach
        steps[i] = step if approach > least_rate else NO_STEP


@compiled(vector=True, lean=True)
def _nearest_hinge(keys: Integers) -> int:
    least = np.int64(0x7FFFFFFFFFFFFFFF)
    for i in range(len(keys)):
        least = min(least, (keys[i] & -MOST_ROWS) | i)
    return int(least & (MOST_ROWS - 1))


@compiled(vector=True, lean=True)
def _exchange(h: Hinges, place: int, entering: int, leaving_price: float) -> None:
    """Put `entering` in the basis. `pull` holds what the hinges passed have added to the residual."""
    n, row, edge = len(h.x), h.rows[entering], h.edges[place]
    inverse = 1.0 / _dot(row, edge)
    shift = (h.basic_y[place] + _dot(edge, h.pull) - leaving_price) * inverse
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
                _add_multiple(h.edges[j], -along, edge)
    h.basic_y[place] = h.y[entering] + shift
    h.basis[place] = entering
    h.y[entering] = h.side[entering] = h.slack[entering] = 0.0
    h.counters[AGE] += 1
    h.counters[PIVOTS] += 1


@compiled(vector=True, lean=True)
def _safe_bound(h: Hinges) -> float:
    """For y in its box, F(x) >= y.b + (g - sum y_i a_i).x; the last term is bounded over the box of x."""
    _balance(h)
    bound = _bound_at_basic_prices(h)
    if bound == -np.inf:  # a step of iterative refinement may leave a residual that counts as zero
        for j in range(len(h.x)):
            h.basic_y[j] = h.y[h.basis[j]] + _dot(h.edges[j], h.pull)
        bound = _bound_at_basic_prices(h)
    return bound


@compiled(vector=True, lean=True)
def _bound_at_basic_prices(h: Hinges) -> float:
    for j in range(len(h.x)):
        i = h.basis[j]
        price = min(h.basic_y[j], h.high[i]) if h.basic_y[j] > h.low[i] else h.low[i]
        _add_multiple(h.pull, h.y[i] - price, h.rows[i])
        h.y[i] = price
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


@compiled(vector=True, lean=True)
def _multiply(columns: Floats, vector: Floats, scale: float, result: Floats) -> None:
    """result = scale * A vector, four columns at a time and skipping those whose entry is zero."""
    for i in range(len(result)):
        result[i] = 0.0
    first = second = third = -1
    for k in range(len(vector)):
        if vector[k] == 0.0:
            continue
        if third < 0:
            first, second, third = k, first, second
            continue
        p, q, r, s = scale * vector[first], scale * vector[second], scale * vector[third], scale * vector[k]
        a, b, c, d = columns[first], columns[second], columns[third], columns[k]
        for i in range(len(result)):
            result[i] += p * a[i] + q * b[i] + r * c[i] + s * d[i]
        first = second = third = -1
    for k in (first, second, third):
        if k >= 0:
            _add_multiple(result, scale * vector[k], columns[k])


@compiled(vector=True, lean=True)
def _add_multiple(target: Floats, factor: float, source: Floats) -> None:
    for i in range(len(target)):
        target[i] += factor * source[i]


@compiled(vector=True, lean=True)
def _dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for i in range(len(left)):
        total += left[i] * right[i]
    return total
