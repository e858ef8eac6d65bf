"""The Dantzig-Wolfe master, in which each item mixes its plans (Manne, 1958), by a dual simplex method.

The basis has one row per period and then one per item, so its inverse is small and kept
dense. Plans are never enumerated: the ratio test asks `plans.cheapest` for the first whose reduced cost turns
negative. The objective of the simplex only steers. A bound is always `lagrangian_bound`, which holds for any
duals, so rounding errors in the basis cost time but never a wrong answer.
"""

from typing import NamedTuple

from chancecut.base.arrays import Floats
from chancecut.base.compiling import compiled
from chancecut.kinds.lot_sizing.plans import Items, cheapest, write_plan

SOLVED, CUT_OFF, UNFINISHED = range(3)
# The owner of a basic slack variable.
SLACK = -1.0
# Rows and costs are scaled so that a lot and a plan are of the order of 1. These tolerances rely on that.
PRIMAL_TOLERANCE = 1e-9
DUAL_TOLERANCE = 1e-11
SMALLEST_PIVOT = 1e-8
# A step that cuts a node off aims this far past the cutoff, so that the bound confirms it despite rounding.
OVERSHOOT = 1e-7
# A penalty that must be paid makes the objective far larger than 1. It is then known only to this share.
OBJECTIVE_NOISE = 1e-9
# The sums behind a bound or a step of the ratio test are off by less than this share of their terms.
ROUNDING = 1e-13


class Basis(NamedTuple):
    """A reduced cost is `cost + duals . column`. The fields from `ray` on are working space."""

    capacity: Floats
    inverse: Floats
    values: Floats
    duals: Floats
    owner: Floats
    banned: Floats  # 1 for a basic plan that a decision has since ruled out
    plans: Floats
    objective: Floats  # one number
    ray: Floats
    prices: Floats
    column: Floats
    candidate: Floats
    entering: Floats


@compiled(lean=True)
def start_afresh(items: Items, basis: Basis) -> None:
    """Take the slacks and each item's cheapest plan as the basis, which is dual feasible."""
    rows, size = len(basis.capacity), len(basis.values)
    for position in range(size):
        for other in range(size):
            basis.inverse[position, other] = position == other
        basis.duals[position] = basis.banned[position] = 0.0
        basis.owner[position] = SLACK if position < rows else position - rows
        basis.values[position] = basis.capacity[position] if position < rows else 1.0
    basis.objective[0] = lagrangian_bound(items, basis)
    for item in range(size - rows):
        basis.duals[rows + item] = -cheapest(items, item, basis.duals)
        write_plan(items, item, basis.plans[rows + item])
        _write_column(items, item, basis.plans[rows + item], basis.column)
        for row in range(rows):
            basis.inverse[row, rows + item] = -basis.column[row]
            basis.values[row] -= basis.column[row]


@compiled(lean=True)
def lagrangian_bound(items: Items, basis: Basis) -> float:
    """A lower bound on all solutions that obey `items.status`."""
    credit = paid = 0.0
    for row in range(len(basis.capacity)):
        basis.duals[row] = max(basis.duals[row], 0.0)
        credit += basis.duals[row] * basis.capacity[row]
    for item in range(len(items.cost)):
        paid += cheapest(items, item, basis.duals)
    return paid * (1 - ROUNDING) - credit * (1 + ROUNDING)


@compiled(lean=True, inner=True)
def decide(items: Items, basis: Basis, item: int, period: int, value: float) -> None:
    items.status[item, period] = value
    for position in range(len(basis.owner)):
        if basis.owner[position] == item and basis.plans[position, items.status.shape[1] + period] != value:
            basis.banned[position] = 1.0


@compiled(lean=True, inner=True)
def mix(basis: Basis, solution: Floats) -> None:
    """Write each item's mixture of plans."""
    for item in range(len(solution)):
        for entry in range(solution.shape[1]):
            solution[item, entry] = 0.0
    for position in range(len(basis.owner)):
        item, share = int(basis.owner[position]), basis.values[position]
        if item >= 0 and share > PRIMAL_TOLERANCE:
            for entry in range(solution.shape[1]):
                solution[item, entry] += share * basis.plans[position, entry]


@compiled(lean=True, inner=True)
def optimize(items: Items, basis: Basis, cutoff: float, max_pivots: int) -> tuple[int, int]:
    """Pivot until the basis is feasible or the objective passes `cutoff`. Returns how, and after how many."""
    rows = len(basis.capacity)
    for pivots in range(max_pivots):
        if basis.objective[0] >= cutoff:
            return CUT_OFF, pivots
        leaving = _choose_leaving(basis)
        if leaving < 0:
            return SOLVED, pivots
        excess = abs(basis.values[leaving])
        sign = 1.0 if basis.values[leaving] < 0 else -1.0
        for position in range(len(basis.ray)):
            basis.ray[position] = sign * basis.inverse[leaving, position]
        longest = (cutoff + OVERSHOOT + OBJECTIVE_NOISE * cutoff - basis.objective[0]) / excess
        step, entering = _ratio_test(items, basis, longest, max(0, int(basis.owner[leaving])))
        for position in range(len(basis.duals)):
            basis.duals[position] += step * basis.ray[position]
        basis.objective[0] += step * excess
        if entering < 0:
            return CUT_OFF, pivots + 1
        if entering < rows:
            for position in range(len(basis.column)):
                basis.column[position] = position == entering
        else:
            _write_column(items, entering - rows, basis.entering, basis.column)
            copy(basis.entering, basis.plans[leaving])
        basis.owner[leaving] = SLACK if entering < rows else entering - rows
        basis.banned[leaving] = 0.0
        _pivot(basis, leaving, entering)
    return UNFINISHED, max_pivots


@compiled(lean=True, inner=True)
def _choose_leaving(basis: Basis) -> int:
    """The infeasible position with the steepest dual edge, or -1."""
    best, best_score = -1, 0.0
    for position in range(len(basis.values)):
        value = basis.values[position]
        if value < -PRIMAL_TOLERANCE or (basis.banned[position] and value > PRIMAL_TOLERANCE):
            score = value * value / _dot(basis.inverse[position], basis.inverse[position])
            if score > best_score:
                best, best_score = position, score
    return best


@compiled(lean=True, inner=True)
def _ratio_test(items: Items, basis: Basis, step: float, first: int) -> tuple[float, int]:
    """Shorten `step` until no reduced cost is negative. Returns it and the row of what limits it, or -1.

    An item's least reduced cost is concave in the step, so Newton's method finds its zero in a few rounds.
    """
    rows, item_count = len(basis.capacity), len(items.cost)
    entering = -1
    for row in range(rows):
        if basis.ray[row] < -SMALLEST_PIVOT and basis.duals[row] + step * basis.ray[row] < 0:
            step, entering = max(0.0, -basis.duals[row] / basis.ray[row]), row
    for offset in range(item_count):
        item = (first + offset) % item_count
        row = rows + item
        while step > 0:
            for period in range(rows):
                basis.prices[period] = basis.duals[period] + step * basis.ray[period]
            reduced = cheapest(items, item, basis.prices) + basis.duals[row] + step * basis.ray[row]
            if not reduced < -DUAL_TOLERANCE * (1 + step) - ROUNDING * abs(basis.duals[row]):
                break
            write_plan(items, item, basis.candidate)
            _write_column(items, item, basis.candidate, basis.column)
            slope = _dot(basis.ray, basis.column)
            if slope > -SMALLEST_PIVOT:
                break
            # After a long first step the zero is known only roughly. Stopping short of it leaves the rest
            # to the next round.
            shorter = step - reduced / slope + ROUNDING * step
            if not shorter < step:
                break
            step = max(0.0, shorter)
            entering = row
            copy(basis.candidate, basis.entering)
    return step, entering


@compiled(lean=True, inner=True)
def _pivot(basis: Basis, leaving: int, entering: int) -> None:
    """Put `basis.column` in position `leaving`. Below the periods it has a 1 in row `entering` at most."""
    inverse, size, rows = basis.inverse, len(basis.values), len(basis.capacity)
    scale = 1 / _dot(inverse[leaving], basis.column)
    for other in range(size):
        basis.ray[other] = inverse[leaving, other] = inverse[leaving, other] * scale
    basis.values[leaving] *= scale
    loads = basis.column[:rows]
    for position in range(size):
        factor = _dot(loads, inverse[position]) + (inverse[position, entering] if entering >= rows else 0.0)
        if position != leaving and factor != 0:
            basis.values[position] -= factor * basis.values[leaving]
            for other in range(size):
                inverse[position, other] -= factor * basis.ray[other]


@compiled(lean=True, inner=True)
def _write_column(items: Items, item: int, plan: Floats, column: Floats) -> None:
    count, usage = items.status.shape[1], items.usage[item]
    for period in range(count):
        column[period] = usage[period] * plan[period] + usage[count + period] * plan[count + period]
    for other in range(len(items.status)):
        column[count + other] = other == item


@compiled(lean=True, inner=True)
def copy(source: Floats, target: Floats) -> None:
    for index in range(len(source)):
        target[index] = source[index]


@compiled(vector=True, lean=True, inner=True)
def _dot(left: Floats, right: Floats) -> float:
    """Over the length of `left`."""
    total = 0.0
    for index in range(len(left)):
        total += left[index] * right[index]
    return total
