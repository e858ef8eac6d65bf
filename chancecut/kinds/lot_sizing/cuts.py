"""The cut families of `lot_sizing`, written over production `x`, setups `y` and stock `s`."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from chancecut.base.arrays import Floats, Integers
from chancecut.base.deadline import Deadline
from chancecut.base.tolerances import RESIDUE
from chancecut.cuts.cut import Cut, Point
from chancecut.cuts.separation import CutFamilies, Family
from chancecut.kinds.lot_sizing.covers import NONE, Knapsack, violated_inequalities
from chancecut.kinds.lot_sizing.problem import LotSizing, stock_before, sum_onward

# A period's inequalities sum an item's demand over runs of at most this many periods.
LONGEST_RUN = 12
# Of those runs, each item offers the ones that fit the point best.
RUNS_PER_ITEM = 4
# A path inequality that is violated by less than this share of its demand holds but for rounding.
PATH_NOISE = 1e-12

_Separator = Callable[..., Iterator[Cut]]


@dataclass(frozen=True)
class Period:
    """The set PI at a point, in units of time. `demand` and `stock` are items by the runs they offer."""

    capacity: float
    setup_time: Floats
    production: Floats
    setups: Floats
    demand: Floats
    stock: Floats


@dataclass(frozen=True)
class PeriodCut:
    """`production . x + setups . y` and the stocks of `items` for their `runs` sum to at least `rhs`."""

    production: Floats
    setups: Floats
    items: Integers
    runs: Integers
    rhs: float


def period_cuts(period: Period, deadline: Deadline, **family: bool) -> Iterator[PeriodCut]:
    setups, demand = period.setups[:, None], period.demand
    weight = period.setup_time[:, None] + demand
    # A run without demand needs no stock.
    slack = (demand > 0) * period.stock + demand * (setups - 1)
    useful = (weight > 0) & (slack < weight * setups)
    useful[:, 1:] &= demand[:, 1:] > demand[:, :-1]
    misfit = np.where(useful, 2 * slack - weight * setups, np.inf)
    useful &= misfit.argsort(axis=1, kind="stable").argsort(axis=1) < RUNS_PER_ITEM
    order = np.argsort(-weight[useful], kind="stable")
    item, run = (indices[order] for indices in np.nonzero(useful))
    load = period.production + period.setup_time * period.setups
    # A small difference of large decimals, such as capacity less setup time, must not be rounded down.
    whole = not (np.concatenate([[period.capacity], period.setup_time, weight[item, run]]) % 1).any()
    capacity = period.capacity * (1 if whole else 1 + RESIDUE)
    knapsack = Knapsack(capacity, period.setups.copy(), load, item, weight[item, run], slack[item, run])
    for answer in violated_inequalities(knapsack, **family):
        if deadline.passed():
            return
        if answer is None:
            continue
        found, rhs = answer
        options = found.option[found.option != NONE]
        options = options[demand[item[options], run[options]] > 0]
        items, runs = item[options], run[options]
        setup_factors = -found.setup_factor - found.load_factor * period.setup_time
        setup_factors[items] += demand[items, runs]
        yield PeriodCut(-found.load_factor, setup_factors, items, runs, demand[items, runs].sum() - rhs)


def _lot_sizing_paths(problem: LotSizing, point: Point, deadline: Deadline) -> Iterator[Cut]:
    """The (l, S) inequalities of Barany, Van Roy and Wolsey (1984), separated exactly. Always valid.

    For an item, a period l and a set S of periods up to l, with D(u, l) the net demand from u to l,
    `sum_S x(u) <= sum_S D(u, l) y(u) + s(l) - what is left of the initial stock after l`.
    """
    period_count = problem.demand.shape[1]
    for last in range(period_count):
        if deadline.passed():
            return
        onward = sum_onward(problem.net_demand[:, : last + 1])
        surplus = point["x"][:, : last + 1] - onward * point["y"][:, : last + 1]
        violation = np.maximum(surplus, 0).sum(axis=1) - point["s"][:, last] + problem.leftover[:, last]
        for item in np.flatnonzero(violation > PATH_NOISE * onward[:, 0]):
            periods = np.flatnonzero(surplus[item] > 0)
            cells = item * period_count + periods
            yield Cut.of(
                problem.leftover[item, last],
                x=(cells, np.full(len(cells), -1.0)),
                y=(cells, onward[item, periods]),
                s=([item * period_count + last], [1.0]),
            )


def _lot_sizing_covers(problem: LotSizing, point: Point, deadline: Deadline, **family: bool) -> Iterator[Cut]:
    """The inequalities that `covers` states, for each period t and for demand summed from t to some l.

    What stands for the stock is all else that can meet that demand: the net stock before t, and for each u
    in t + 1..l either x(u) or D(u, l) y(u), whichever is less at the point. With x(t) it makes up an (l, S)
    inequality, so every plan gives a point of the single-period set.
    """
    item_count, period_count = problem.demand.shape
    entering = stock_before(point["s"] - problem.leftover, np.zeros(item_count))
    for start in range(period_count):
        if deadline.passed():
            return
        span = slice(start, start + LONGEST_RUN)
        total = problem.net_demand[:, span].cumsum(axis=1)
        # Axes: item, last period of the run, period after `start` that may supply it.
        onward = np.maximum(total[:, :, None] - total[:, None, :-1], 0)
        made = point["x"][:, None, span][:, :, 1:]
        allowed = onward * point["y"][:, None, span][:, :, 1:]
        by_production = (onward > 0) & (made < allowed)
        stock = entering[:, start, None] + np.where(by_production, made, allowed).sum(axis=2)
        time = problem.unit_time[:, start]
        period = Period(
            float(problem.capacity[start]),
            problem.setup_time[:, start],
            time * point["x"][:, start],
            point["y"][:, start],
            time[:, None] * total,
            time[:, None] * stock,
        )
        cells = np.arange(item_count)[:, None] * period_count + np.arange(period_count)[span]
        for cut in period_cuts(period, deadline, **family):
            x, y = np.zeros(cells.shape), np.zeros(cells.shape)
            x[:, 0], y[:, 0] = time * cut.production, cut.setups
            chosen, scale = (cut.items, cut.runs), time[cut.items, None]
            x[cut.items, 1:] = scale * by_production[chosen]
            y[cut.items, 1:] = scale * ~by_production[chosen] * onward[chosen]
            stocked = cut.items if start else cut.items[:0]
            rhs = cut.rhs + time[stocked] @ problem.leftover[stocked, start - 1]
            yield Cut.of(rhs, x=(cells, x), y=(cells, y), s=(cells[stocked, 0] - 1, time[stocked]))


def cut_families(
    paths: _Separator, covers: _Separator, example_point: dict[str, Any]
) -> CutFamilies[Any, Any]:
    return CutFamilies(
        blocks=lambda problem: dict.fromkeys("xys", problem.demand.shape),
        prepare=lambda problem: problem,
        families={
            "path": Family(paths),
            "cover": Family(partial(covers, reverse=False, lifted=False)),
            "reverse_cover": Family(partial(covers, reverse=True, lifted=False)),
            "lifted_cover": Family(partial(covers, reverse=False, lifted=True)),
            "lifted_reverse_cover": Family(partial(covers, reverse=True, lifted=True)),
        },
        example_point=example_point,
    )


LOT_SIZING_CUTS = cut_families(
    _lot_sizing_paths,
    _lot_sizing_covers,
    {
        "x": [[20, 30, 40, 30], [10, 20, 30, 20], [0, 25, 20, 45]],
        "y": [[1, 1, 1, 0.5], [1, 0.5, 0.5, 0.5], [0, 1, 1, 0.5]],
        "s": [[0, 0, 0, 0], [0, 20, 0, 0], [0, 0, 0, 0]],
    },
)


def warm_up_cuts() -> None:
    """Both kinds separate covers with the same kernels."""
    demand = np.array([5.0, 4.0])
    period = Period(9.0, np.array([2.0, 1.0]), demand, demand, demand[:, None], demand[:, None])
    list(period_cuts(period, Deadline(np.inf), reverse=False, lifted=False))
