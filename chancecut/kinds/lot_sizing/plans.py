"""The cheapest plan of one item without capacities, by the recursion of Wagner and Whitin (1958).

A plan meets the net demand and leaves nothing over. It has one entry per period for production, and then one
per period for the setup. Its cost is a sum of terms that are never negative, so a penalty that it does not
pay costs it no digits.
"""

from typing import NamedTuple

import numpy as np

from chancecut.base.arrays import Floats
from chancecut.base.compiling import compiled

# What the search has decided about a setup.
OFF, ON, FREE = 0.0, 1.0, 2.0
# The rows of `Items.table`, which describes the item that was priced last.
_UNIT, _FEE, _ONWARD, _LOT_END, _BEFORE, _WITH, _WITHOUT, _ROUTE = range(8)
TABLE_ROWS = 8


class Items(NamedTuple):
    demand: Floats  # net
    holding: Floats
    status: Floats
    cost: Floats  # per entry of a plan
    usage: Floats  # of its period's capacity, per entry of a plan
    table: Floats


@compiled(lean=True, inner=True)
def cheapest(items: Items, item: int, prices: Floats) -> float:
    """The least cost with capacity at `prices`; infinite if the setups that are off leave no plan."""
    demand, table = items.demand, items.table
    count = items.status.shape[1]
    committed = 0.0
    table[_ONWARD, count] = 0.0
    for start in range(count - 1, -1, -1):
        unit = items.cost[item, start] + prices[start] * items.usage[item, start]
        fee = items.cost[item, count + start] + prices[start] * items.usage[item, count + start]
        best = table[_ONWARD, start + 1] if demand[item, start] == 0 else np.inf
        best_end = start
        if items.status[item, start] == OFF:
            fee = np.inf
        else:
            if items.status[item, start] == ON:
                committed += fee
                fee = 0.0
            lot, delivered = fee, unit
            for end in range(start + 1, count + 1):
                lot += delivered * demand[item, end - 1]
                delivered += items.holding[item, end - 1]
                cost = lot + table[_ONWARD, end]
                if cost < best:
                    best, best_end = cost, end
                if end == count or _splits(items, item, delivered, end):
                    break
        table[_UNIT, start], table[_FEE, start] = unit, fee
        table[_ONWARD, start], table[_LOT_END, start] = best, best_end
    return committed + table[_ONWARD, 0]


@compiled(lean=True, inner=True)
def _splits(items: Items, item: int, unit: float, period: int) -> bool:
    """Whether a new lot in `period` beats every lot that reaches it from earlier at the price `unit`."""
    return (unit - items.table[_UNIT, period]) * items.demand[item, period] > items.table[_FEE, period]


@compiled(lean=True, inner=True)
def write_plan(items: Items, item: int, plan: Floats) -> None:
    """Write the plan that `cheapest` has just found."""
    count = items.status.shape[1]
    start = covered = 0
    for period in range(count):
        end = int(items.table[_LOT_END, period])
        plan[period] = 0.0
        plan[count + period] = items.table[_FEE, period] == 0
        if covered <= period < end:
            plan[count + period] = 1.0
            start, covered = period, end
        plan[start] += items.demand[item, period]


@compiled(lean=True, inner=True)
def fix_setups(items: Items, item: int, allowance: float) -> None:
    """After `cheapest`, decide each setup whose other value would cost `allowance` more."""
    table = items.table
    _price_alternatives(items, item)
    limit = table[_ONWARD, 0] + allowance
    for period in range(items.status.shape[1]):
        if items.status[item, period] == FREE:
            if table[_WITHOUT, period] >= limit:
                items.status[item, period] = ON
            elif table[_WITH, period] >= limit and table[_FEE, period] >= allowance:
                items.status[item, period] = OFF


@compiled(lean=True, inner=True)
def _price_alternatives(items: Items, item: int) -> None:
    """For each period, the least cost with a lot that starts there, and without one."""
    demand, table = items.demand, items.table
    count = items.status.shape[1]
    for period in range(count + 1):
        table[_BEFORE, period] = table[_WITH, period] = table[_WITHOUT, period] = np.inf
    table[_BEFORE, 0] = 0.0
    for start in range(count):
        before, delivered = table[_BEFORE, start], table[_UNIT, start]
        if demand[item, start] == 0:
            table[_BEFORE, start + 1] = min(table[_BEFORE, start + 1], before)
            table[_WITHOUT, start] = min(table[_WITHOUT, start], before + table[_ONWARD, start + 1])
        if before + table[_FEE, start] == np.inf:
            continue
        # One of the periods that would split the lot may be the one that is left out, so it takes two.
        end, splits, cost = start, 0, before + table[_FEE, start]
        while end < count and splits < 2:
            cost += delivered * demand[item, end]
            delivered += items.holding[item, end]
            end += 1
            table[_BEFORE, end] = min(table[_BEFORE, end], cost)
            table[_ROUTE, end] = cost + table[_ONWARD, end]
            splits += end < count and _splits(items, item, delivered, end)
        least = table[_ROUTE, end]
        for inside in range(end - 1, start, -1):
            table[_WITHOUT, inside] = min(table[_WITHOUT, inside], least)
            least = min(least, table[_ROUTE, inside])
        table[_WITH, start] = least
