"""Compiled coefficient strengthening for scenarios of which some, up to a total weight, may be violated.

The big-M value M_i of a row is the most by which a feasible point can fall short of it. With the binary of
each scenario s replaced by its least value, every feasible point has

    penalty(x) = sum_s w_s max(0, max over the rows i of s of (b_i - a_i.x) / M_i)  <=  capacity,

and one that violates row i leaves only `capacity - w_i` to the other scenarios. So for any multiplier mu > 0,

    b_i - a_i.x  <=  (capacity - w_i - min [penalty of the others + mu (a_i.x - b_i)]) / mu,

which is one hinge program. Smaller big-M values raise the penalty, so the step is repeated.
Several chance constraints are added up to one surrogate constraint, each with a positive multiplier of its
own.
Source: Qiu, Ahmed, Dey and Wolsey (2014), Algorithm 1, with the budget row dualised.
"""

from typing import NamedTuple

import numpy as np

from chancecut.base.arrays import Floats, Integers
from chancecut.base.compiling import compiled
from chancecut.engines.hinge import solve
from chancecut.engines.hinge_program import HARD, Hinges
from chancecut.engines.vectors import copy

# A row is DROPPED when another row of its scenario is VIOLATED, which has paid for both.
FREE, HOLDS, VIOLATED, DROPPED = range(4)
# Multipliers and the prices of free rows stay well below the price of the rows that must hold, and
# multipliers well above the simplex's tolerances.
LARGEST_MULTIPLIER = HARD / 100
SMALLEST_MULTIPLIER = 1e-6
# A multiplier moves by at most this factor after a try; within NEAR_ENOUGH of its aim it is not tried again.
LARGEST_CORRECTION = 4.0
NEAR_ENOUGH = 1.25
# In choosing a multiplier, a row counts as able to move this far at most, in the program's units.
LONGEST_MOVE = 10.0
# A surrogate multiplier moves by at most this factor a step, and keeps this share of the largest.
SURROGATE_STEP, SMALLEST_SURROGATE = 1.3, 1e-2
SMALLEST_SPARE = 1e-6
# Rescaled weights that filled the capacity exactly must still fit.
CAPACITY_NOISE = 1e-12


class Violable(NamedTuple):
    """The violable rows of a hinge program. They are its last rows, by constraint and then by scenario."""

    starts: Integers  # per scenario its first row, and at the end the number of rows
    scenario: Integers  # per row
    weight: Floats  # per row, that of its scenario
    status: Integers
    big_m: Floats
    pressure: Floats  # per row, its last multiplier, times the distance that it can move, over the room
    sections: Integers  # per chance constraint its first row, and at the end the number of rows
    capacity: Floats
    spare: Floats  # per chance constraint, the capacity that the violated rows leave
    surrogate: Floats  # per chance constraint, its multiplier

    def copy(self) -> "Violable":
        changing = ("status", "big_m", "pressure", "spare", "surrogate")
        return self._replace(**{name: getattr(self, name).copy() for name in changing})


def unit_weights(weight: Floats, capacity: float) -> tuple[Floats, float]:
    """Rescaled to a mean of 1, the size that the prices are made for."""
    fitting = weight[(weight > 0) & (weight <= capacity)]
    unit = float(fitting.mean()) if len(fitting) else 1.0
    return weight / unit, capacity / unit * (1 + CAPACITY_NOISE)


def new_violable(
    scenario: Integers, constraint: Integers, weight: Floats, capacity: Floats, big_m: Floats
) -> Violable:
    """`capacity` is per chance constraint, and the others are per row. The first two must be sorted."""
    opens = np.diff(scenario, prepend=-1) != 0
    return Violable(
        starts=np.append(np.flatnonzero(opens), len(scenario)),
        scenario=np.cumsum(opens) - 1,
        weight=weight,
        status=np.where((big_m <= 0) | (weight > capacity[constraint]), HOLDS, FREE),
        big_m=big_m.astype(float),
        pressure=np.full(len(scenario), 2.0),
        sections=np.searchsorted(constraint, np.arange(len(capacity) + 1)),
        capacity=capacity,
        spare=capacity.copy(),
        surrogate=np.ones(len(capacity)),
    )


@compiled(vector=True, lean=True)
def set_prices(h: Hinges, rows: Violable) -> float:
    """Make the program minimise the penalty of the free rows; return the capacity that is left for them."""
    first, total = len(h.y) - len(rows.status), 0.0
    for c in range(len(rows.capacity)):
        start, end = rows.sections[c], rows.sections[c + 1]
        low, high = h.low[first + start : first + end], h.high[first + start : first + end]
        status, weight, big_m = rows.status[start:end], rows.weight[start:end], rows.big_m[start:end]
        spare, factor = rows.capacity[c], rows.surrogate[c]
        for i in range(end - start):
            price = factor * weight[i] / big_m[i]
            price = price if price < LARGEST_MULTIPLIER else LARGEST_MULTIPLIER
            high[i] = price if status[i] == FREE else (HARD if status[i] == HOLDS else 0.0)
            low[i] = -HARD if status[i] == VIOLATED else 0.0
            spare -= weight[i] if status[i] == VIOLATED else 0.0
        rows.spare[c] = spare
        total += factor * spare
    return total


@compiled(vector=True, lean=True)
def penalty(h: Hinges, rows: Violable, start: int, end: int) -> float:
    """What the free rows from `start` to `end` add to the penalty at the program's point, by their prices."""
    first = len(h.y) - len(rows.status)
    y, slack, status = h.y[first + start : first + end], h.slack[first + start :], rows.status[start:end]
    total = 0.0
    for i in range(end - start):
        total -= y[i] * slack[i] if (status[i] == FREE) & (y[i] > 0) else 0.0
    return total


@compiled(vector=True, lean=True)
def reweigh(h: Hinges, rows: Violable) -> None:
    """Move the surrogate multipliers towards the constraints that are overdrawn. This outdates the prices."""
    largest = 0.0
    for c in range(len(rows.capacity)):
        if rows.spare[c] > SMALLEST_SPARE:
            used = penalty(h, rows, rows.sections[c], rows.sections[c + 1]) / rows.surrogate[c]
            load = (used + 0.5) / (rows.spare[c] + 0.5)
            rows.surrogate[c] *= min(max(load, 1 / SURROGATE_STEP), SURROGATE_STEP)
            largest = max(largest, rows.surrogate[c])
    for c in range(len(rows.capacity)):
        if rows.spare[c] > SMALLEST_SPARE:
            rows.surrogate[c] = max(rows.surrogate[c] / largest, SMALLEST_SURROGATE)


@compiled(vector=True, lean=True)
def tighten_row(
    h: Hinges, rows: Violable, i: int, spare: float, room: float, slack: float, tries: int
) -> None:
    """Shrink the big-M of free row `i`. The prices must be set, and are left so.

    At the point of least penalty, that leaves `room` of the `spare` capacity, and the row has `slack`.
    """
    first, c = len(h.y) - len(rows.status), 0
    while rows.sections[c + 1] <= i:
        c += 1
    start, end = rows.starts[rows.scenario[i]], rows.starts[rows.scenario[i] + 1]
    weight = rows.surrogate[c] * rows.weight[i]
    for k in range(start, end):
        h.high[first + k] = 0.0 if rows.status[k] == FREE else h.high[first + k]
    wanted = max(room - weight, 0.05 * room, SMALLEST_MULTIPLIER)
    multiplier = rows.pressure[i] * wanted / _move(rows.big_m[i], slack)
    for _ in range(tries):
        multiplier = min(max(multiplier, SMALLEST_MULTIPLIER), LARGEST_MULTIPLIER)
        h.low[first + i] = h.high[first + i] = -multiplier
        bound = solve(h)
        rows.big_m[i] = min(rows.big_m[i], (spare - weight - bound) / multiplier)
        if rows.big_m[i] <= 0:
            rows.status[i] = HOLDS
            break
        # The best multiplier uses up the room exactly, and the penalty grows about as its square.
        used = penalty(h, rows, 0, len(rows.status)) - (spare - room)
        factor = np.sqrt(wanted / used) if used > 0 else LARGEST_CORRECTION
        factor = min(max(factor if bound > -np.inf else 0.0, 1 / LARGEST_CORRECTION), LARGEST_CORRECTION)
        multiplier *= factor
        if 1 / NEAR_ENOUGH < factor < NEAR_ENOUGH:
            break
    rows.pressure[i] = min(multiplier, LARGEST_MULTIPLIER) * _move(rows.big_m[i], slack) / wanted
    h.low[first + i], h.high[first + i] = 0.0, HARD
    for k in range(start, end):
        if rows.status[k] == FREE:
            h.high[first + k] = min(weight / rows.big_m[k], LARGEST_MULTIPLIER)


@compiled(vector=True, lean=True, inline=True)
def _move(big_m: float, slack: float) -> float:
    return min(max(big_m + slack, 0.1 * big_m, SMALLEST_MULTIPLIER), LONGEST_MOVE)


@compiled(vector=True, lean=True)
def tighten_rows(h: Hinges, rows: Violable, chosen: Integers, tries: int, points: Floats) -> bool:
    """Shrink the big-M values of the chosen rows. False if that shows that no point is feasible.

    Each line of `points` receives the point at which the program left a row.
    """
    first = len(h.y) - len(rows.status)
    spare = set_prices(h, rows)
    least = solve(h)
    if least > spare:
        return False
    for j in range(len(chosen)):
        points[j, 0] = h.slack[first + chosen[j]]
    for j in range(len(chosen)):
        if rows.status[chosen[j]] == FREE and not h.halt[0]:
            tighten_row(h, rows, chosen[j], spare, spare - max(least, 0.0), points[j, 0], tries)
        copy(points[j], h.x)
    return True
