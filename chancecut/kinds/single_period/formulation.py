"""The MIP models of `single_period`, over production `x`, setups `y` and stock `s`."""

import numpy as np

from chancecut.base.linear_model import Formulation, ModelBuilder
from chancecut.kinds.lot_sizing.formulation import LOOSE_CAPACITY
from chancecut.kinds.single_period.problem import SinglePeriod

# The textbook's big-M of a single period gives way to the demand once it is this many times as large.
LOOSE_LOT = 1e3


def single_period_model(problem: SinglePeriod, *, paths: bool = False) -> Formulation:
    """The textbook model; with `paths`, also `s + d y >= d` for each item.

    Making more than the demand pays only at a negative unit cost. So the capacity is cut to what can be used,
    and with `paths` so is each lot.
    """
    builder = ModelBuilder()
    count, demand, possible = len(problem.demand), problem.demand, problem.room >= 0
    room, setup_time = problem.room * possible, problem.setup_time * possible
    useful = np.where(problem.unit_cost < 0, room, np.minimum(room, demand))
    usable = LOOSE_CAPACITY * float((useful + setup_time).sum())
    x = builder.add_variables(count, cost=problem.unit_cost)
    y = builder.add_binaries(count, cost=problem.setup_cost * possible, upper=possible)
    s = builder.add_variables(count, cost=problem.stock_cost)
    builder.add_rows(entries=[(1, x), (1, s)], lower=demand)
    builder.add_rows([(np.ones(count), x), (setup_time, y)], upper=min(problem.capacity, usable))
    lots = np.where(paths | (room > LOOSE_LOT * useful), useful, room)
    builder.add_rows(entries=[(1, x), (-lots, y)], upper=0)
    if paths:
        builder.add_rows(entries=[(1, s), (demand, y)], lower=demand)
    return Formulation(builder.build(), {"x": x, "y": y, "s": s})
