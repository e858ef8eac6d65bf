"""The cut families of `single_period`, written over production `x`, setups `y` and stock `s`."""

from collections.abc import Iterator

import numpy as np

from chancecut.base.deadline import Deadline
from chancecut.cuts.cut import Cut, Point
from chancecut.kinds.lot_sizing.cuts import PATH_NOISE, Period, cut_families, period_cuts
from chancecut.kinds.single_period.problem import SinglePeriod


def _paths(problem: SinglePeriod, point: Point, deadline: Deadline) -> Iterator[Cut]:
    """`s + d y >= d` for each item: (12) of Miller, Nemhauser and Savelsbergh (2003). Always valid."""
    demand = problem.demand
    shortfall = demand * (1 - point["y"]) - point["s"]
    for item in np.argsort(-shortfall, kind="stable")[: np.count_nonzero(shortfall > PATH_NOISE * demand)]:
        yield Cut.of(demand[item], y=([item], [demand[item]]), s=([item], [1.0]))


def _covers(problem: SinglePeriod, point: Point, deadline: Deadline, **family: bool) -> Iterator[Cut]:
    """The inequalities that `lot_sizing.covers` states."""
    demand, stock = problem.demand[:, None], point["s"][:, None]
    period = Period(problem.capacity, problem.setup_time, point["x"], point["y"], demand, stock)
    for cut in period_cuts(period, deadline, **family):
        yield Cut.of(cut.rhs, x=cut.production, y=cut.setups, s=(cut.items, np.ones(len(cut.items))))


SINGLE_PERIOD_CUTS = cut_families(
    _paths,
    _covers,
    {"x": [5, 4, 2.5, 0], "y": [1, 1, 0.5, 0], "s": [0, 0, 2.5, 10]},
)
