"""Compiled coefficient strengthening for rows of which some, up to a total weight, may be violated.

The reach M_i of a row is the most by which a feasible point can fall short of it. Every feasible point has

    penalty(x) = sum_j w_j max(0, b_j - a_j.x) / M_j  <=  capacity,

and one that violates row i leaves only `capacity - w_i` to the others. So for any multiplier mu > 0,

    b_i - a_i.x  <=  (capacity - w_i - min [penalty of the others + mu (a_i.x - b_i)]) / mu,

which is one hinge program. Smaller reaches raise the penalty, so the step is repeated.
Where a scenario has several rows, its largest term counts. Any average of its terms is no larger, so its
weight is shared out among them, and `reshare` moves the shares towards the rows that are violated.
Source: Qiu, Ahmed, Dey and Wolsey (2014), Algorithm 1, with the budget row dualised.
"""

from typing import NamedTuple

import numpy as np

from chancecut.base.arrays import Floats, Integers
from chancecut.base.compiling import compiled
from chancecut.engines.hinge import HARD, Hinges, solve

# A row is DROPPED when another row of its scenario is VIOLATED, which has paid for both.
FREE, HOLDS, VIOLATED, DROPPED = range(4)
# Multipliers stay well below the price of the rows that must hold, and well above the simplex's tolerances.
LARGEST_MULTIPLIER = HARD / 100
SMALLEST_MULTIPLIER = 1e-6
# A multiplier moves by at most this factor after a try; within NEAR_ENOUGH of its aim it is not tried again.
LARGEST_CORRECTION = 4.0
NEAR_ENOUGH = 1.25
# The part of a scenario's weight that moves to its worst row in one step.
SHARE_STEP = 0.4
SMALLEST_SHARE = 1e-6
# Rescaled weights that filled the capacity exactly must still fit.
CAPACITY_NOISE = 1e-12


class Violable(NamedTuple):
    """The violable rows of a hinge program, which are its last rows, scenario by scenario."""

    group: int  # rows per scenario
    weight: Floats  # per row, that of its scenario
    capacity: float
    status: Integers
    big_m: Floats
    multiplier: Floats
    share: Floats

    def copy(self) -> "Violable":
        return self._replace(
            status=self.status.copy(),
            big_m=self.big_m.copy(),
            multiplier=self.multiplier.copy(),
            share=self.share.copy(),
        )

    @property
    def scenario_weights(self) -> Floats:
        return self.weight[:: self.group].copy()


def new_violable(weight: Floats, capacity: float, big_m: Floats) -> Violable:
    """`weight` is per scenario, and is rescaled to a mean of 1, the size that the prices are made for."""
    fitting = weight[(weight > 0) & (weight <= capacity)]
    unit = float(fitting.mean()) if len(fitting) else 1.0
    group = len(big_m) // len(weight)
    weight, capacity = np.repeat(weight / unit, group), capacity / unit * (1 + CAPACITY_NOISE)
    status = np.where((big_m <= 0) | (weight > capacity), HOLDS, FREE)
    multiplier = np.clip(
        max(capacity, 1.0) / np.maximum(big_m, 1 / HARD), SMALLEST_MULTIPLIER, LARGEST_MULTIPLIER
    )
    return Violable(
        group, weight, float(capacity), status, big_m.astype(float), multiplier, np.ones(len(big_m))
    )


@compiled(vector=True, lean=True)
def set_prices(h: Hinges, rows: Violable) -> float:
    """Make the program minimise the penalty of the free rows; return the capacity that is left for them."""
    first = len(h.y) - len(rows.status)
    low, high = h.low[first:], h.high[first:]
    spare = rows.capacity
    for i in range(len(rows.status)):
        status = rows.status[i]
        price = rows.weight[i] / rows.big_m[i]
        price = price if (price < HARD) & (status == FREE) else HARD
        high[i] = 0.0 if status >= VIOLATED else price
        low[i] = -HARD if status == VIOLATED else 0.0
        spare -= rows.weight[i] if status == VIOLATED else 0.0
    for start in range(0, len(rows.status) if rows.group > 1 else 0, rows.group):
        total = 0.0
        for i in range(start, start + rows.group):
            total += rows.share[i] if rows.status[i] == FREE else 0.0
        for i in range(start, start + rows.group):
            high[i] *= rows.share[i] / total if rows.status[i] == FREE else 1.0
    return spare


@compiled(vector=True, lean=True)
def reshare(h: Hinges, rows: Violable) -> float:
    """Move each violated scenario's shares towards its worst row. Returns the point's true penalty."""
    first, total = len(h.y) - len(rows.status), 0.0
    for start in range(0, len(rows.status), rows.group):
        worst, depth = -1, 0.0
        for i in range(start, start + rows.group):
            if rows.status[i] == FREE and -h.slack[first + i] > depth * rows.big_m[i]:
                worst, depth = i, -h.slack[first + i] / rows.big_m[i]
        if worst >= 0:
            total += rows.weight[worst] * depth
            shares = 0.0
            for i in range(start, start + rows.group):
                shares += rows.share[i]
            for i in range(start, start + rows.group):
                rows.share[i] = max(rows.share[i] / shares * (1 - SHARE_STEP), SMALLEST_SHARE)
            rows.share[worst] += SHARE_STEP
    return total


@compiled(vector=True, lean=True)
def penalty(h: Hinges, rows: Violable, without: int) -> float:
    """The penalty of the free rows, but for one, at the program's point."""
    first = len(h.y) - len(rows.status)
    high, slack = h.high[first:], h.slack[first:]
    total = 0.0
    for i in range(len(rows.status)):
        counted = (rows.status[i] == FREE) & (slack[i] < 0) & (i != without)
        total -= high[i] * slack[i] if counted else 0.0
    return total


@compiled(vector=True, lean=True)
def tighten_row(h: Hinges, rows: Violable, i: int, spare: float, least: float, tries: int) -> None:
    """Shrink the reach of free row `i`. Scenarios must have one row.

    The prices must be set, and `least` is about the least penalty.
    """
    row = len(h.y) - len(rows.status) + i
    room = spare - rows.weight[i]
    for _ in range(tries):
        multiplier = rows.multiplier[i]
        h.low[row] = h.high[row] = -multiplier
        bound = solve(h)
        rows.big_m[i] = min(rows.big_m[i], (room - bound) / multiplier)
        if rows.big_m[i] <= 0:
            rows.status[i] = HOLDS
            break
        # The best multiplier uses up the room exactly, and the penalty grows about as its square.
        wanted, used = max(room - least, 0.05 * (spare - least)), penalty(h, rows, i) - least
        factor = np.sqrt(max(wanted, 0.0) / used) if used > 0 else LARGEST_CORRECTION
        factor = min(max(factor if bound > -np.inf else 0.0, 1 / LARGEST_CORRECTION), LARGEST_CORRECTION)
        rows.multiplier[i] = min(max(multiplier * factor, SMALLEST_MULTIPLIER), LARGEST_MULTIPLIER)
        if 1 / NEAR_ENOUGH < factor < NEAR_ENOUGH:
            break
    h.low[row] = 0.0
    h.high[row] = HARD if rows.status[i] == HOLDS else min(rows.weight[i] / rows.big_m[i], HARD)


@compiled(vector=True, lean=True)
def tighten_rows(h: Hinges, rows: Violable, chosen: Integers, tries: int) -> bool:
    """Shrink the reaches of the chosen rows. False if that shows that no point is feasible."""
    spare = set_prices(h, rows)
    least = solve(h)
    if least > spare:
        return False
    for i in chosen:
        if rows.status[i] == FREE and not h.halt[0]:
            tighten_row(h, rows, i, spare, max(least, 0.0), tries)
    return True
